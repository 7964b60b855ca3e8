"""Splits the `when` of an aggregate into what reads its own records and what matches others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .model import Aggregate, Call, Expression, Type, records_read


class Conditions(NamedTuple):
    """For `only(driver.age when driver.holder and driver.car == vehicle.plate and vehicle.new)`."""

    # What reads the aggregate's own records, or only the policy: `driver.holder`.
    own: Expression | None = None
    # The `==` between two kinds, with the aggregate's own side first.
    match: Call | None = None
    # What reads the matched records alone, `vehicle.new`; and their kind.
    other: Expression | None = None
    other_kind: str | None = None


@dataclass
class BadMatch(Exception):
    message: str
    hint: str


def conditions(node: Aggregate, types: Mapping[str, Type]) -> Conditions:
    """The parts of the aggregate's condition. Only the compiler can meet a BadMatch."""
    over, own, matches, others, kinds = node.over.name, [], [], [], set()
    for part in _parts(node.condition):
        read = set(records_read(part, types))
        kinds |= read - {over}
        (own if read <= {over} else matches if over in read else others).append(part)
    if not kinds:
        return Conditions(node.condition)
    other = min(kinds)
    hint = f"match them with one `==`, as in `{over}.x == {other}.y`; join the rest with `and`"
    if len(kinds) > 1:
        raise BadMatch("a condition can match two kinds of record, and this one reads three", hint)
    if len(matches) == 1 and isinstance(match := matches[0], Call) and match.function == "==":
        sides = {tuple(records_read(side, types)): side for side in match.operands}
        if sides.keys() == {(over,), (other,)}:
            ordered = Call(function="==", operands=(sides[over,], sides[other,]))
            return Conditions(_all(own), ordered, _all(others), other)
    message = f"this condition does not say which {over} goes with which {other}"
    raise BadMatch(message, hint)


def _parts(node: Expression | None) -> Iterator[Expression]:
    if isinstance(node, Call) and node.function == "and":
        for operand in node.operands:
            yield from _parts(operand)
    elif node is not None:
        yield node


def _all(parts: list[Expression]) -> Expression | None:
    return Call(function="and", operands=tuple(parts)) if parts[1:] else next(iter(parts), None)
