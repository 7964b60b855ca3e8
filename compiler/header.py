"""The blocks that a file has only one of: `tariff` and `experience`.

Each setting of `experience` is built apart, since blocks inherit them one by one.
"""

from datetime import date
from functools import partial
from typing import Any

from ..base.diagnostics import near_matches
from ..base.types import Span
from ..grammar import tree
from ..runtime.model import ExperienceBlock, Setting, Typed
from . import shapes
from .expressions import Typer
from .log import Log
from .names import Names, Unit

USAGE = 'tariff "Name" { version: "1" … }'


_REQUIRED = {"version": '"2026.1"', "effective": "2026-01-01", "currency": "EUR"}


HEADER_KEYS = (*_REQUIRED, "expires", "author", "approver", "protected")


def read_header(names: Names, block: tree.Block) -> tuple[dict[str, Any], dict[str, Span]]:
    """The tariff's own fields, and where each protected input is named."""
    log = names.log
    shapes.check_header(log, block, USAGE)
    if len(block.titles) != 1:
        log.error(block.span, "a tariff has one name, in quotes", f"write `{USAGE}`")
    entries = shapes.by_key(log, shapes.lines_of(log, block, tree.Entry, "write `key: value`"))
    fields: dict[str, Any] = {"name": block.name, "note": block.note}
    protected: dict[str, Span] = {}
    for key, entry in entries.items():
        if key not in HEADER_KEYS:
            shapes.unknown_setting(log, block, entry.keys[0].span, HEADER_KEYS)
        elif not entry.values:
            log.error(entry.span, f"`{key}` has no value", "give one, or remove the line")
        elif key == "protected":
            protected = _protected(names, entry)
        elif value := shapes.only_value(log, entry):
            fields[key] = (
                _date(log, value) if key in ("effective", "expires") else _text(log, value)
            )
    for key, example in _REQUIRED.items():
        if key not in entries and not block.damaged:
            log.error(block.span, f"the tariff has no `{key}`", f"add `{key}: {example}`")
    names.dates = {key: fields[key] for key in ("effective", "expires") if fields.get(key)}
    if len(names.dates) == 2 and fields["expires"] < fields["effective"]:
        log.error(entries["expires"].values[0].span, "the tariff expires before it takes effect")
    return fields | {"protected": tuple(protected)}, protected


def _date(log: Log, value: tree.Expression) -> date | None:
    if isinstance(value, tree.Date):
        return value.value
    log.error(value.span, "a date is needed here", "write year-month-day, such as 2026-01-31")
    return None


def _text(log: Log, value: tree.Expression) -> str | None:
    if isinstance(value, tree.Text | tree.Word | tree.Number):
        return value.text
    log.error(value.span, "a text is needed here", "put it in quotes")
    return None


def _protected(names: Names, entry: tree.Entry) -> dict[str, Span]:
    inputs = [unit.name for unit in names.units.values() if unit.kind == "input"]
    found = {}
    for value in entry.values:
        word = (
            value.text
            if isinstance(value, tree.Word | tree.Text)
            else names.log.excerpt(value.span)
        )
        if word in inputs:
            found[word] = value.span
        elif word not in names.units or names.units[word].kind != "broken":
            hint = near_matches(word, inputs) or "declare it in `inputs`, even if nothing uses it"
            names.log.error(
                value.span, f"`{word}` is not an input, so it cannot be protected", hint
            )
    return found


EXPERIENCE_KINDS = {
    **dict.fromkeys(("policy", "period", "claim_period", "until", "claim_id"), "any"),
    **dict.fromkeys(("exposure", "claims", "cost", "premium"), "number"),
    **dict.fromkeys(("where", "holdout"), "boolean"),
}
_ORDERED = ("period", "claim_period", "until")


def declare_experience(names: Names, block: tree.Block) -> None:
    log = names.log
    shapes.check_header(log, block, "experience { … }")
    entries = shapes.by_key(log, shapes.lines_of(log, block, tree.Entry, "write `key: value`"))
    for key, entry in entries.items():
        if key not in EXPERIENCE_KINDS:
            shapes.unknown_setting(log, block, entry.keys[0].span, EXPERIENCE_KINDS)
        elif not entry.values:
            log.error(entry.span, f"`{key}` has no value", "give one, or remove the line")
        elif key == "policy" or shapes.only_value(log, entry):
            build = partial(_build, key, entry.values)
            names.declare(
                Unit(f"experience.{key}", entry.keys[0].span, "experience", build, "experience")
            )


def _build(key: str, values: list[tree.Expression], names: Names, unit: Unit) -> None:
    found: list[Typed] = []
    for value in values:
        typed = Typer(names).expect(
            value, shapes.setting_kind(names.log, key, value, EXPERIENCE_KINDS[key])
        )
        if typed and (problem := _problem(names, key, typed, found)):
            names.log.error(value.span, *problem)
        elif typed:
            found.append(typed)
    if len(found) == len(values):
        unit.setting = Setting(values=tuple(each.node for each in found), scope="fit")
        unit.types = {unit.name: found[0].type}


def _problem(
    names: Names, key: str, typed: Typed, earlier: list[Typed]
) -> tuple[str, str | None] | None:
    """Why a value does not suit its setting, and a hint."""
    kind = typed.type
    if key in _ORDERED and not (kind.numeric or kind.kind == "date"):
        hint = "a text that tells rows apart belongs to the key, as in `policy: client, vehicle`"
        message = f"`{key}` must be a number or a date, which have an order"
        return message, hint if kind.textual and key == "period" else None
    if kind.kind == "law":
        return f"`{key}` must be a text, a number or a date", None
    if any(typed.node == each.node for each in earlier):
        return f"this value is in `{key}` twice", None
    if key != "until":
        return None
    if "experience.period" not in names.units:
        return "`until` needs `period`", "add the day on which the row's cover starts"
    for other in ("period", "claim_period"):
        name = f"experience.{other}"
        built = names.built(name) if name in names.units else None
        if built and built.types and built.types[name].numeric != kind.numeric:
            hint = "write `period: start_date`, `until: end_date` and `claim_period: claim_date`"
            return f"`until` and `{other}` must both be dates, or both numbers", hint
    return None


def experience(names: Names, note: str) -> ExperienceBlock:
    units = (unit for unit in names.units.values() if unit.kind == "experience")
    settings = {unit.name.partition(".")[2]: unit.setting for unit in units if unit.setting}
    return ExperienceBlock(name="experience", note=note, settings=settings)
