"""Aggregates over one policy's records, exactly. This defines what each must give."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol, assert_never

from .. import faults
from ..faults import Fault
from ..model import Aggregate, Expression
from ..normalising import comparable
from ..plan import Plan
from ..spellings import bare

# Each vehicle of a fleet looks at the same drivers.
_bare = lru_cache(maxsize=4096)(bare)


class Row(Protocol):
    """The evaluator of a policy, or of one of its records."""

    where: str
    memo: dict[int, Any]
    warnings: list[str]

    @property
    def policy(self) -> "Row": ...

    def records(self, kind: str) -> Sequence["Row"]: ...

    def evaluate_in(self, where: str, node: Expression) -> Any: ...

    def placed(self, fault: Fault) -> Fault: ...


def aggregate(plan: Plan, node: Aggregate, asker: Row) -> Any:
    """The aggregate's value for the policy or the record that asks for it."""
    policy, where = asker.policy, asker.where
    if node.function == "rank":
        place = _remembered(policy, node, lambda: _ranks(plan, node, policy, where)).get(id(asker))
        if place is None:
            raise faults.not_ranked(node.over.name, where)
        return place

    def compute() -> Any:
        return _reduced(node, kept_records(plan, node, asker, where), where)

    return compute() if node.each else _remembered(policy, node, compute)


def kept_records(plan: Plan, node: Aggregate, asker: Row, where: str) -> "Kept":
    """The records that an aggregate runs over, each with the values of its operands."""
    if plan.conditions(node).match:
        return _matching(plan, node, asker, where)
    return _kept(node, asker.policy.records(node.over.name), where)


def _remembered(policy: Row, node: Aggregate, compute: Callable[[], Any]) -> Any:
    """Each of a fleet's vehicles may ask for the same aggregate."""
    if id(node) not in policy.memo:
        policy.memo[id(node)] = node, compute()
    return policy.memo[id(node)][1]


Kept = list[tuple[Row, list[Any]]]


def _kept(
    node: Aggregate,
    records: Sequence[Row],
    where: str,
    test: Callable[[Row], bool] | None = None,
    operands: Sequence[Expression] | None = None,
) -> Kept:
    kept, found = [], []
    for record in records:
        try:
            if test(record) if test else _holds(record, node.condition, where):
                values = [record.evaluate_in(where, x) for x in operands or node.operands]
                kept.append((record, values))
        except Fault as fault:
            found.append(record.placed(fault))
    if found:
        raise faults.gravest(found)
    return kept


def _holds(record: Row, condition: Expression | None, where: str) -> bool:
    return condition is None or record.evaluate_in(where, condition)


def _matching(plan: Plan, node: Aggregate, asker: Row, where: str) -> Kept:
    parts, records = plan.conditions(node), asker.policy.records(node.over.name)
    assert parts.match is not None
    (own, other), apart = parts.match.operands, plan.kept_apart(parts.match)

    def key(record: Row, side: Expression) -> Any:
        value = faults.or_missing(record.evaluate_in, where, side)
        return comparable(value, apart) if apart is not None and isinstance(value, str) else value

    try:
        wanted = key(asker, other) if _holds(asker, parts.other, where) else None
    except Fault as fault:
        raise asker.placed(fault) from None

    others: list[Row] = []

    def test(record: Row) -> bool:
        """As `and` does: a side that is false settles it, whatever the other lacks."""
        try:
            matches = key(record, own) == wanted
        except Fault as fault:
            try:
                if not _holds(record, parts.own, where):
                    return False
            except Fault:
                pass
            raise fault from None
        if not matches:
            others.append(record)
        return matches and _holds(record, parts.own, where)

    kept = [] if wanted is None else _kept(node, records, where, test)
    if isinstance(wanted, str) and len(others) == len(records):
        written = asker.evaluate_in(where, other)
        for text in (faults.or_missing(each.evaluate_in, where, own) for each in others):
            if isinstance(text, str) and _bare(text) == _bare(written):
                sides = (node.over.name, text), (node.each or "", written)
                asker.warnings.append(faults.near_match(where, *sides))
    return kept


def _reduced(node: Aggregate, kept: Kept, where: str) -> Any:
    function, values = node.function, [value for _, own in kept for value in own]
    if not kept and function in ("mean", "min", "max", "only"):
        raise faults.no_record(node.over.name, function, where)
    match function:
        case "count" | "rank":
            return len(kept)
        case "sum":
            return sum(values)
        case "mean":
            return Fraction(sum(values), len(values))
        case "min":
            return min(values)
        case "max":
            return max(values)
        case "any":
            return any(values)
        case "all":
            return all(values)
        case "only":
            if len(kept) > 1:
                raise kept[1][0].placed(faults.several_records(node.over.name, where))
            return values[0]
        case _:
            assert_never(function)


def _ranks(plan: Plan, node: Aggregate, policy: Row, where: str) -> dict[int, int]:
    kind = plan.tariff.record_kinds[node.over.name]
    keys = (*node.operands, *([plan.name(kind.by)] if kind.by else []))
    kept = _kept(node, policy.records(kind.name), where, operands=keys)
    kept.sort(key=lambda each: each[1])
    return {id(record): place for place, (record, _) in enumerate(kept, 1)}
