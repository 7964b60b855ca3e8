"""The `experience` block. Each setting is built apart, since blocks inherit them one by one."""

from functools import partial

from ..grammar import tree
from ..runtime.model import ExperienceBlock, Setting
from . import shapes
from .expressions import Typer
from .names import Names, Unit

_KINDS = {
    **dict.fromkeys(("policy", "period", "claim_period"), "any"),
    **dict.fromkeys(("exposure", "claims", "cost", "premium"), "number"),
    **dict.fromkeys(("where", "holdout"), "boolean"),
}
_KEYS = {"policy": ("text", "level", "integer", "number"), "period": ("integer", "number", "date")}
_KEYS["claim_period"] = _KEYS["period"]


def declare_experience(names: Names, block: tree.Block) -> None:
    log = names.log
    shapes.check_header(log, block, "experience { … }")
    entries = shapes.by_key(log, shapes.lines_of(log, block, tree.Entry, "write `key: value`"))
    for key, entry in entries.items():
        if key not in _KINDS:
            shapes.unknown_setting(log, block, entry.keys[0].span, _KINDS)
        elif not entry.values:
            log.error(entry.span, f"`{key}` has no value", "give one, or remove the line")
        elif value := shapes.only_value(log, entry):
            build = partial(_build, key, value)
            names.declare(
                Unit(f"experience.{key}", entry.keys[0].span, "experience", build, "experience")
            )


def _build(key: str, value: tree.Expression, names: Names, unit: Unit) -> None:
    typed = Typer(names).expect(value, _KINDS[key])
    if typed and key in _KEYS and typed.type.kind not in _KEYS[key]:
        wanted = (
            "a text or a number" if key == "policy" else "a number or a date, which have an order"
        )
        names.log.error(value.span, f"`{key}` must be {wanted}")
    elif typed:
        unit.setting, unit.types = (
            Setting(values=(typed.node,), scope="fit"),
            {unit.name: typed.type},
        )


def experience(names: Names, note: str) -> ExperienceBlock:
    units = (unit for unit in names.units.values() if unit.kind == "experience")
    settings = {unit.name.partition(".")[2]: unit.setting for unit in units if unit.setting}
    return ExperienceBlock(name="experience", note=note, settings=settings)
