"""Checks that a value is of the kind wanted, and gives the type of what is computed from it."""

from collections.abc import Sequence

from ..grammar import tree
from ..runtime import domains
from ..runtime.model import Call, Name, Type, Typed
from ..runtime.model.levels import Kind
from .literals import noun
from .log import Log

_NOT_DATES = ("number", "integer", "text")


_ADVICE = {
    ("number", "boolean"): "turn it into a number with `if … then 1 else 0`",
    ("number", "date"): "measure time with `years(from, to)`, `months(…)` or `days(…)`",
    ("number", "text"): "give each level a number in a `table`",
    ("number", "level"): "give each level a number in a `table`",
    ("number", "law"): "take its `mean(…)`, `sd(…)`, `quantile(…)` or `tvar(…)`",
    **{("date", kind): "a date is written 2026-01-31, with no quotes" for kind in _NOT_DATES},
    ("boolean", "number"): "compare it with something, as in `x > 0`",
    ("boolean", "integer"): "compare it with something, as in `x > 0`",
    ("boolean", "text"): 'compare it with a level, as in `x == "A"`',
    ("boolean", "level"): 'compare it with a level, as in `x == "A"`',
}


def family(kind: Type) -> str:
    """The kind of a value, with integers counted as numbers, and levels as texts."""
    return "number" if kind.numeric else "text" if kind.textual else kind.kind


def result(kind: Kind, operands: Sequence[Typed], domain: domains.Domain = ()) -> Type:
    return Type(kind=kind, domain=domain, optional=any(x.type.optional for x in operands))


def applied(node: tree.Call, operands: Sequence[Typed]) -> Call:
    return Call(function=node.function, operands=tuple(operand.node for operand in operands))


def common_kind(kinds: Sequence[Type]) -> Kind:
    names: set[Kind] = {kind.kind for kind in kinds}
    if len(names) == 1:
        return names.pop()
    return "law" if "law" in names else "number" if kinds[0].numeric else "text"


def suits(log: Log, node: tree.Expression, typed: Typed, kind: str) -> bool:
    """Whether the value is of this kind, or else logs an error. A number passes for a law."""
    found = typed.type
    if kind in ("any", found.kind, family(found)) or (kind == "law" and found.numeric):
        return True
    hint = _ADVICE.get((kind, found.kind), "round it" if kind == "integer" else None)
    wanted = "a condition" if kind == "boolean" else noun(kind)
    message = f"`{log.excerpt(node.span)}` is {noun(found.kind)}, but {wanted} is needed here"
    cause = log.surprises.get(typed.node.name) if isinstance(typed.node, Name) else None
    log.error(node.span, message, hint, *filter(None, [cause]), code="wrong-type")
    return False


def all_suit(log: Log, node: tree.Chain | tree.Call, operands: Sequence[Typed], kind: str) -> bool:
    suited = [suits(log, *pair, kind) for pair in zip(node.operands, operands, strict=True)]
    return all(suited)
