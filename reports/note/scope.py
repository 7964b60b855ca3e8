"""What is covered and asked, how risks are classed and refused, and what may not be priced on."""

from collections.abc import Sequence
from itertools import pairwise
from typing import get_args

from ...base.formats import Labelled
from ...base.report import DataTable, Item
from ...runtime.model import (
    ALL_SCOPES,
    Aggregate,
    Band,
    Cover,
    Decline,
    Glm,
    Input,
    Interval,
    Segment,
    Type,
    names_in,
    walk,
)
from ...runtime.model.expressions import Aggregation
from ...runtime.protection import routes
from ...runtime.related import inputs_read, key_names, roles_needed
from .context import Note, cell, condition_of, flowed

# More levels than this make a cell too long to read: each then has a row of its own.
_MOST_IN_A_CELL = 200


def items(note: Note) -> list[Item]:
    segments: list[Item] = [_segment(note, each) for each in note.tariff.all(Segment)]
    return [
        *note.section("covers", _covers(note)),
        *note.section("records", _records(note)),
        *note.section("inputs", _inputs(note)),
        *note.section("segments", segments and [note.paragraph("segments.about"), *segments]),
        *note.section("declines", _declines(note)),
    ]


def _covers(note: Note) -> list[Item]:
    rows = [
        (
            note.labels.cell(cover.name),
            note.each(kind),
            note.formulas.expression(condition)
            if (condition := condition_of(cover))
            else note.say("covers.every_record" if kind else "covers.always"),
            Labelled(cell(cover.note), note.say("covers.same_note"))
            if cover.note and before and before.note == cover.note
            else cell(cover.note),
        )
        for before, cover in pairwise([None, *note.tariff.all(Cover)])
        if cover
        for kind in [note.tariff.types.get(f"{cover.name}.premium", Type(kind="number")).each]
    ]
    columns = [note.field(key) for key in ("cover", "priced_for", "applies", "note")]
    return [note.table("covers", "", columns, rows)] if rows else []


def _records(note: Note) -> list[Item]:
    rows = [
        (
            note.labels.cell(kind.name),
            Labelled(kind.by, note.labels.part(kind.by)) if kind.by else "",
            cell(kind.note),
        )
        for kind in note.tariff.record_kinds.values()
    ]
    if not rows:
        return []
    columns = [note.field(key) for key in ("record", "known_by", "note")]
    nodes = (node for formula in note.tariff.formulas() for node in walk(formula))
    used = {node.function for node in nodes if isinstance(node, Aggregate)}
    meanings = [
        (note.templates.say(f"aggregate.{name}"), note.say(f"aggregate.{name}"))
        for name in get_args(Aggregation)
        if name in used
    ]
    fields = [note.field("function", "code"), note.field("meaning")]
    title, remark = note.say("records.aggregates"), note.say("records.when")
    return [
        note.paragraph("records.about"),
        note.table("records", "", columns, rows),
        *([note.table("aggregates", title, fields, meanings, remark=remark)] if meanings else []),
    ]


def _inputs(note: Note) -> list[Item]:
    uses = _uses(note)
    rows = [
        (
            note.labels.cell(given.name),
            note.say(f"type.{given.type.kind}"),
            _domain(note, given),
            _if_empty(note, given),
            given.column or "",
            ", ".join(note.say(f"use.{use}") for use, names in uses.items() if given.name in names)
            or note.say("use.none"),
            cell(given.note),
        )
        for given in note.tariff.all(Input)
    ]
    keys = ("input", "type", "values", "if_empty", "column", "use", "note")
    table = note.table("inputs", "", [note.field(key) for key in keys], rows)
    lists = [
        note.table(
            f"levels.{given.name}",
            note.labels.title(given.name),
            [note.field("value")],
            [[_level(note, given, level)] for level in levels],
        )
        for given in note.tariff.all(Input)
        if len(levels := given.type.levels or ()) > _MOST_IN_A_CELL
    ]
    return [note.paragraph("inputs.about"), table, *lists] if rows else []


def _uses(note: Note) -> dict[str, set[str]]:
    """The inputs under each use. The last three are for those that have no better."""
    tariff = note.tariff
    rules = names_in(*(rule.condition for rule in tariff.rules))
    roles = roles_needed([*note.priced, *note.screened])
    found = {
        "premium": tariff.needed(tariff.results, ["policy"]),
        "rules": tariff.needed(rules, ["policy"]),
    }
    found |= {role: inputs_read(tariff, role, readers) for role, readers in roles.items()}
    uses = {use: {each.name for each in inputs} for use, inputs in found.items()}
    if tariff.record_kinds:
        keys = {each.name for each in tariff.needed(key_names(tariff, "policy"))}
        uses["records"] = keys - uses["premium"]
    studied = tariff.experience.reads(ALL_SCOPES)
    studied += [name for each in tariff.definitions for name in each.reads(["fit"])]
    computed = [name for each in tariff.definitions for name in each.reads()]
    models = [each.name for each in tariff.all(Glm)]
    for use, names in (("models", models), ("estimation", studied), ("other", computed)):
        uses[use] = {each.name for each in tariff.needed(names)} - set().union(*uses.values())
    return uses


def _level(note: Note, given: Input, level: str) -> Labelled:
    """With its spelling in the data, where it has a label of its own."""
    label = note.tariff.label(given.name, level)
    return Labelled(level, level if label == level else f"{label} ({level})")


def _domain(note: Note, given: Input) -> str:
    if (levels := given.type.levels) is not None:
        if len(levels) > _MOST_IN_A_CELL:
            return Labelled(", ".join(levels), note.say("inputs.many", count=len(levels)))
        return Labelled(", ".join(levels), ", ".join(_level(note, given, x).shown for x in levels))
    parts = map(note.formulas.level, given.type.domain)
    return note.formulas.separator.join(parts) or "–"


def _if_empty(note: Note, given: Input) -> str:
    if given.default is not None:
        return note.formulas.expression(given.default)
    return note.say("inputs.optional") if given.type.optional else ""


def _segment(note: Note, segment: Segment) -> DataTable:
    joint = note.formulas.separator
    rows = [
        (note.labels.level_cell(segment.name, band.label), text, cell(band.note))
        for band in segment.bands
        for texts in [definitions(note, segment, band)]
        for text in (texts if len(texts) > _MOST_IN_A_CELL else [joint.join(texts)])
    ]
    name, of = (
        note.labels.title(segment.name),
        segment.subject and note.worded.expression(segment.subject),
    )
    title = note.say(f"segments.{'of' if of else 'ordered'}", name=name, of=of or "")
    columns = [note.field(key) for key in ("level", "definition", "note")]
    remark = " ".join([*note.for_each(segment), *flowed(segment.note)])
    return note.table(f"segment.{segment.name}", title, columns, rows, remark=remark)


def definitions(note: Note, segment: Segment, band: Band) -> list[str]:
    """What a segment's row holds: its condition, or each of its values and bands."""
    subject = note.formulas.expression(segment.subject) if segment.subject else ""
    if band.condition is not None:
        return [note.formulas.expression(band.condition)]
    texts = [note.formulas.level(level, subject) for level in band.levels]
    if len(texts) == 1 and isinstance(only := band.levels[0], Interval) and only.is_point:
        return [f"{subject} = {texts[0]}"]
    return texts or [note.templates.say("formula.otherwise")]


def _declines(note: Note) -> list[Item]:
    tariff = note.tariff
    found = _rules(note, "declines", tariff.declines) + _rules(note, "referrals", tariff.referrals)
    on_records = any(tariff.each_of(rule.condition) for rule in tariff.rules)
    return [*found, note.remark("records.rules")] if on_records else found


def _rules(note: Note, key: str, rules: Sequence[Decline]) -> list[Item]:
    rows = [
        (
            rule.reason,
            note.each(note.tariff.each_of(rule.condition)),
            note.formulas.expression(rule.condition),
            cell(rule.note),
        )
        for rule in rules
    ]
    columns = [note.field(each) for each in ("reason", "tested_for", "condition", "note")]
    return [note.paragraph(f"{key}.about"), note.table(key, "", columns, rows)] if rows else []


def protected_items(note: Note) -> list[Item]:
    tariff = note.tariff
    if not tariff.protected:
        return []
    fitting = tariff.needed(tariff.experience.reads(ALL_SCOPES), ALL_SCOPES)
    fitting += tariff.needed((name for d in note.priced for name in d.reads(["fit"])), ALL_SCOPES)
    rules = names_in(*(rule.condition for rule in tariff.rules))
    groups = tariff.results, rules, [each.name for each in fitting]
    readers = [{route.protected for route in routes(tariff, names)} for names in groups]
    rows = [
        (note.labels.cell(name), *(name in names for names in readers)) for name in tariff.protected
    ]
    fields = [note.field(key) for key in ("input", "in_premium", "in_rules", "in_estimation")]
    names = note.names(tariff.protected)
    clear = note.priced and readers[0].isdisjoint(tariff.protected)
    return [
        note.paragraph("protected.about", names=names, count=len(rows), clear=clear),
        note.table("protected", "", fields, rows),
        note.remark("protected.proxies"),
    ]
