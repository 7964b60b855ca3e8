"""Tries laws on the numbers that the file fixes, so that `check` finds what every row would."""

from operator import add, mul, sub, truediv
from typing import Any
from weakref import WeakKeyDictionary

from ..runtime.laws import FAMILIES, Law, LawError, as_law
from ..runtime.laws.operations import STATISTICS, apply, check_statistic, moved
from ..runtime.model import Call, Chain, Expression, Name, Step, Typed
from .names import Names

_SIGNS = {"+": add, "-": sub, "*": mul, "/": truediv}
# For each file, the constant laws by the identity of their expression, which is kept alive.
_KNOWN: WeakKeyDictionary[Names, dict[int, tuple[Expression, Law]]] = WeakKeyDictionary()


def try_out(names: Names, node: Call | Chain, operands: list[Typed]) -> None:
    """Builds the law now, to raise any LawError. An argument that varies by row is taken as 1."""
    known = _KNOWN.setdefault(names, {})
    values = [constant_value(names, operand) for operand in operands]
    if isinstance(node, Chain):
        law = _chain(node, operands, values)
    elif node.function in STATISTICS:
        return check_statistic(node.function, *values)
    elif node.function == "mixture" and None in values[::2]:
        return None
    elif node.function == "mixture" or node.function in FAMILIES or None not in values:
        law = apply(node.function, [1.0 if x is None else x for x in values], node.labels)
    else:
        return None
    if law is not None and None not in values:
        known[id(node)] = node, law


def constant_value(names: Names, typed: Typed) -> Any:
    """The number or the law, or None where it may vary by row."""
    if typed.type.kind != "law":
        points = typed.type.domain
        sure = len(points) == 1 and points[0].is_point
        return float(points[0].low or 0) if sure else None
    node = typed.node
    while isinstance(node, Name) and isinstance(
        step := getattr(names.units.get(node.name), "definition", None), Step
    ):
        node = step.formula
    return _KNOWN.get(names, {}).get(id(node), (None, None))[1]


def _chain(node: Chain, operands: list[Typed], values: list[Any]) -> Law | None:
    is_sum = node.is_sum
    place = next(at for at, operand in enumerate(operands) if operand.type.kind == "law")
    numbers = [*values[:place], float(not is_sum), *values[place + 1 :]]
    if None in numbers:
        return None
    amount = numbers[0]
    for sign, number in zip(node.operators, numbers[1:], strict=True):
        if sign == "/" and not number:
            raise LawError("this divides a law by zero")
        amount = _SIGNS[sign](amount, number)
    return moved(as_law(values[place] or 0), amount, is_sum)
