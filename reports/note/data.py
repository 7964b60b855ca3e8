"""The data that the numbers were estimated on."""

from collections import defaultdict

from ...base.report import DataTable, Field, Item
from ...calibration.experience.findings import cost_basis
from ...calibration.results.statistics import Finding, Reconciliation
from .context import Note, quotes
from .settings import settings_table


def items(note: Note) -> list[Item]:
    experience = note.tariff.experience
    reading = quotes(experience.note)
    if experience.settings and (reading or note.fitted):
        reading.append(settings_table(note, experience, note.say("data.reading")))
    if not note.fitted:
        return reading
    found = [note.paragraph("data.about"), _files(note), *reading, _volumes(note), _findings(note)]
    walks = [
        walk_table(note, entry)
        for entry in (note.statistics.reconciliation if note.statistics else ())
        if all(name in note.tariff.by_name and name not in note.stale for name in entry.blocks)
    ]
    about = [note.paragraph("reconciliation.about")] * bool(walks)
    return [*found, *note.section("reconciliation", [*about, *walks])]


def walk_table(note: Note, entry: Reconciliation) -> DataTable:
    lines = [(note.say(f"reconciliation.actual_{entry.unit}"), entry.actual)]
    lines += [
        (_stored(note, f"reconciliation.{step.code}", step.label), step.amount)
        for step in entry.steps
    ]
    lines.append((note.say(f"reconciliation.modelled_{entry.unit}"), entry.modelled))
    *rows, total = [(*x, x[1] / entry.actual if entry.actual else None) for x in lines]
    fields = [
        Field("step", note.say("reconciliation.step")),
        Field("amount", note.say("reconciliation.amount"), *entry.format),
        Field("share", note.say("reconciliation.share"), "percent", 2),
    ]
    title = " × ".join(map(note.labels.title, entry.formula.split(" × ")))
    return note.table(f"reconciliation.{entry.name}", title, fields, rows, total=total)


def _stored(note: Note, key: str, english: str) -> str:
    """The wording of a code. That of a later release has only the words that were stored."""
    return note.word(key, otherwise="") or note.translated(english) or note.say("label.other")


def _files(note: Note) -> Item:
    files = {
        (role, file.sha256): file
        for block in note.fitted.values()
        for role, file in block.data.files.items()
    }
    rows = [
        (
            note.word(f"role.{role}", otherwise=note.labels.title(role)),
            file.name or note.say("data.in_memory"),
            file.rows,
            file.sha256,
        )
        for (role, _), file in files.items()
    ]
    fields = [
        *map(note.field, ("content", "file")),
        note.field("rows", "integer"),
        note.field("sha256", "code"),
    ]
    return note.table("files", note.say("data.files"), fields, rows)


def _volumes(note: Note) -> Item:
    rows = [
        (
            note.labels.cell(name),
            " – ".join(dict.fromkeys(data.periods or ())),
            data.rows,
            data.held_out or None,
            data.exposure,
            data.claims,
            data.cost,
            data.premium,
            cost_basis(data) and note.say(f"label.{cost_basis(data)}_cost"),
        )
        for name, block in note.fitted.items()
        for data in [block.data]
    ]
    keys = ("rows", "held_out", "exposure", "claims", "cost", "premium")
    fields = [*map(note.field, ("model", "periods")), *(note.field(key, "integer") for key in keys)]
    return note.table("volumes", note.say("data.volumes"), [*fields, note.field("note")], rows)


def _findings(note: Note) -> Item:
    blocks: dict[Finding, list[str]] = defaultdict(list)
    for name, block in note.fitted.items():
        for finding in block.data.findings:
            blocks[finding].append(name)
    if not blocks:
        return note.paragraph("data.clean")
    rows = [
        (
            _stored(note, f"finding.{finding.code}", finding.message),
            finding.count,
            note.say("data.left_out" if finding.left_out else "data.kept"),
            note.cells(names),
        )
        for finding, names in blocks.items()
    ]
    fields = [
        note.field("finding"),
        note.field("count", "integer"),
        *map(note.field, ("treatment", "model")),
    ]
    return note.table("findings", note.say("data.findings"), fields, rows)
