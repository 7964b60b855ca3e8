"""The lines of the `inputs` block."""

from typing import Any

from ..base.diagnostics import near_matches
from ..grammar import tree
from ..runtime import domains
from ..runtime.model import Input, Interval, Special, Type
from . import literals
from .log import Log
from .names import Names, Unit

_KINDS = ("number", "integer", "text", "boolean", "date")
_SYNONYMS = {
    **dict.fromkeys(("float", "decimal", "real", "nombre", "amount"), "number"),
    **dict.fromkeys(("int", "entier"), "integer"),
    **dict.fromkeys(("string", "str", "level", "category"), "text"),
}


def build_input(line: tree.Input, names: Names, unit: Unit) -> None:
    log, kind = names.log, line.type.text
    if kind not in _KINDS:
        hint = near_matches(_SYNONYMS.get(kind.lower(), kind), _KINDS)
        log.error(line.type.span, f"`{kind}` is not a type", hint or f"use {', '.join(_KINDS)}")
        return
    declared = _type(log, line, kind)
    if declared is None:
        return
    default = line.default and literals.constant(log, line.default, declared, unit.name)
    if line.default and line.optional:
        hint = "keep `default` to fill empty cells, or `optional` to leave them missing"
        log.error(line.span, f"`{unit.name}` cannot be both optional and have a default", hint)
    column = line.column and literals.label(line.column)
    if line.column and not (column or "").strip():
        log.error(line.column.span, "a column's name cannot be empty")
    unit.definition = Input(
        name=unit.name, note=line.note, type=declared, column=column, default=default
    )
    unit.types = {unit.name: declared}


def _type(log: Log, line: tree.Input, kind: Any) -> Type | None:
    bare = Type(kind=kind, optional=line.optional)
    if not line.domain:
        return bare
    if kind == "boolean":
        log.error(line.domain[0].span, "a boolean has no domain: it is true or false")
        return None
    levels: dict[Any, None] = {}
    for written in line.domain:
        level = literals.read_level(log, written, bare, line.name.text)
        if isinstance(level, Special):
            hint = f'write `optional` to allow empty cells, or "{level}" for that very text'
            log.error(written.span, f"`{level}` cannot be part of a domain", hint)
        elif level in levels:
            log.error(written.span, f"`{log.excerpt(written.span)}` is listed twice", "keep one")
        elif isinstance(level, Interval) and not domains.within(level, bare):
            log.error(written.span, f"{level} holds no whole number", "use the type `number`")
        elif level is not None:
            levels[level] = None
    if len(levels) < len(line.domain):
        return None
    if not literals.check_alternatives(log, line.domain, list(levels)):
        return None
    if kind == "text":
        return Type(kind=kind, levels=tuple(levels), optional=line.optional)
    return Type(kind=kind, domain=tuple(levels), optional=line.optional)
