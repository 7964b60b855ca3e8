"""What changed since the previous version: each factor's numbers, the rest, and the impact."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...base.formats import NOTHING, Labelled
from ...base.report import Bullets, Caution, DataTable, Field, Item, Paragraph, Section
from ...base.types import Value
from ...base.wording import Wording
from ...comparison.analysis import Differences, find_differences
from ...comparison.changes import Change
from ...comparison.meaning import relative_change
from ...portfolio.related import UserTables
from ...runtime.model import Block, Configured, Glm, Table, Tariff
from ..changes import items as diff_items
from ..labels import Labels, in_statement, labelled_items
from . import settings
from .changed_factors import factor_sections
from .context import Note, Part

_MOST_CAUSES = 3


class _Recorder(Wording):
    """Keeps the values of each sentence, so that a change can also be laid out in columns."""

    def __init__(self, wording: Wording) -> None:
        super().__init__(wording.formats.lang, wording.folder)
        self.said: dict[str, tuple[str, Mapping[str, Any]]] = {}

    def say(self, key: str, /, **values: object) -> str:
        text = super().say(key, **values)
        self.said[text] = key.removeprefix("diff."), values
        return text


def part(note: Note, old: Tariff, tables: UserTables, keep_going: bool) -> Part:
    wording, labels = _Recorder(note.templates), Labels(note.templates, note.tariff, old)
    analysis = find_differences(old, note.tariff, tables, wording, keep_going=keep_going)
    identity = {key: getattr(old, key) for key in ("name", "version", "effective", "fingerprint")}
    items: list[Item] = [note.paragraph("changes.about", **identity)]
    factors, others = factor_sections(note, analysis, labels, tables)
    items += note.section("changed_factors", factors)
    rest, largest = [], []
    for item in diff_items(analysis):
        if isinstance(item, Section) and item.key == "changes":
            largest = [each for each in item.items if isinstance(each, DataTable)]
        else:
            rest += _publishable(note, wording, item)
    found = list(_others(note, analysis, labels, wording, others))
    found += labelled_items(largest, labels)
    if found:
        title = note.say("changes.others") if factors else analysis.versions.say("changes.title")
        items.append(Section(title, found, key="changes"))
    return _summed_up(note, analysis, labels, [*items, *labelled_items(rest, labels)])


def _summed_up(note: Note, analysis: Differences, labels: Labels, items: list[Item]) -> Part:
    changes = [each for each in analysis.changes if each.affects_premiums]
    text = note.say("summary.changes", version=analysis.versions.old.version, count=len(changes))
    if analysis.effects is None:
        blocks = (each.name.partition(".")[0] for each in changes)
        names = list(dict.fromkeys(filter(labels.knows, blocks)))
        named = [
            *map(labels.quoted, names[:6]),
            *[note.say("summary.others", count=len(names) - 6)] * (len(names) > 6),
        ]
        text += f" {note.say('summary.changed', names=note.listing(named))}" * bool(names)
        points = [note.say("summary.no_impact")] * bool(changes)
        return Part(items, summary=[Paragraph(text)], points=points)
    impact = analysis.effects.impact
    rises, falls = (
        int((impact.after > impact.before).sum()),
        int((impact.after < impact.before).sum()),
    )
    if count := len(impact.before):
        text += " " + note.say("summary.moves", rises=rises / count, falls=falls / count)
    largest = sorted(impact.shares, key=lambda each: -abs(each.amount))[:_MOST_CAUSES]
    causes = [
        f"{in_statement(labels, each.label)} ({note.formats.format(share, 'change')})"
        for each in largest
        if (share := relative_change(impact.old, impact.old + each.amount))
    ]
    if causes:
        text += " " + note.say(
            "summary.causes", causes=(analysis.versions.say("separator") + " ").join(causes)
        )
    figure = note.figure("overall_change", relative_change(impact.old, impact.new), "change", 2)
    return Part(items, figures=[figure], summary=[Paragraph(text)])


def _others(
    note: Note, analysis: Differences, labels: Labels, wording: _Recorder, changes: list[Change]
) -> Iterator[Item]:
    """A table of those that have an old and a new value, and a list of those that are a story."""
    say = analysis.versions.say
    fields = [Field("item", note.say("label.item")), Field("old", say("field.old"))]
    fields += [Field("new", say("field.new")), Field("change", say("field.rate"), "change")]
    for key, effect in (("other_changes", True), ("neutral_changes", False)):
        own = [each for each in changes if each.affects_premiums == effect]
        rows = [_row(note, analysis, labels, wording, each) for each in own]
        told = [
            in_statement(labels, each.description, whole=True)
            for each, row in zip(own, rows, strict=True)
            if row is None
        ]
        if own and not effect:
            yield Paragraph(say("changes.no_effect"))
        if any(rows):
            yield note.table(key, "", fields, list(filter(None, rows)))
        if told:
            yield Bullets(told)


def _row(
    note: Note, analysis: Differences, labels: Labels, wording: _Recorder, change: Change
) -> tuple[Value, ...] | None:
    phrase, said = wording.said.get(change.description, ("", {}))
    if phrase not in ("value", "setting", "formula", "added", "removed"):
        return None
    what = in_statement(labels, said["what"], whole=True)
    versions = analysis.versions.old, analysis.versions.new
    if "content" in said:
        # The note describes a new model or table in full, and the previous note did an old one.
        described = any(
            isinstance(x.by_name.get(change.name), Block | Glm | Table) for x in versions
        )
        content = (
            said["content"] if said["content"] and not described else note.formats.format(True)
        )
        texts = [NOTHING, content] if phrase == "added" else [content, NOTHING]
    else:
        words = (said[side] for side in ("old", "new"))
        texts = [note.word(f"type.{x}", f"changes.{x}", otherwise=x) for x in words]
    name, _, key = change.name.partition(".")
    blocks = [x.experience if name == "experience" else x.by_name.get(name) for x in versions]
    owners = [
        x for x in blocks if isinstance(x, Configured) and key in x.settings and key != "base"
    ]
    if owners:
        owner = note.say("data.reading") if name == "experience" else labels.title(name)
        what = note.say("changes.setting", name=owner, setting=settings.label(note, owners[0], key))
        texts = [settings.formatted(note, x)[key] if x in owners else NOTHING for x in blocks]
    rate = relative_change(change.old, change.new) if phrase == "value" else None
    return Labelled(change.name, what), *texts, "" if rate is None else rate


def _publishable(note: Note, wording: _Recorder, item: Item) -> list[Item]:
    """A note leaves the company, so it names no policy. And it is in one language."""
    if isinstance(item, Section):
        parts = [each for part in item.items for each in _publishable(note, wording, part)]
        return [replace(item, items=parts)]
    if isinstance(item, DataTable) and item.key in ("rises", "falls"):
        return []
    if isinstance(item, DataTable) and item.key == "acceptance":
        errors = [wording.say(f"diff.acceptance.{x}_in_error") for x in ("newly", "no_longer")]
        rows = [
            (outcome, why and (note.translated if outcome in errors else note.reason)(why), *rest)
            for outcome, why, *rest in item.rows
        ]
        return [replace(item, rows=rows)]
    if isinstance(item, Caution):
        phrase, said = wording.said.get(item.text, ("", {}))
        if "problems" in said:
            told = {**said, "problems": note.translated(said["problems"])}
            return [Caution(wording.say(f"diff.{phrase}", **told))]
        return (
            [Caution(text)] if (text := item.text if phrase else note.translated(item.text)) else []
        )
    return [item]
