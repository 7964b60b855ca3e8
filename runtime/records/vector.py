"""Aggregates over the records of a batch of policies, with the exact evaluator's results."""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

import numpy as np

from .. import faults
from ..model import Aggregate, Expression
from ..spellings import bare
from ..vector import texts
from ..vector.arithmetic import divide
from ..vector.evaluator import Evaluator, Related
from ..vector.values import EPSILON, FAITHFUL_BELOW, Faults, Vector, at, first_faults
from .ranking import exact_numbers, ranks


class _Groups(NamedTuple):
    """The records that an aggregate keeps, and the group that each counts in."""

    # Positions among the records, in order; None for all of them.
    rows: np.ndarray | None
    group: np.ndarray
    size: int


def aggregate(batch: Evaluator, node: Aggregate) -> Vector:
    """Its value on each row of the batch: that of the policies, or that of the kind it is for."""
    records = batch.policies.records(node.over.name)
    records.rows.where = batch.where
    operands = [records.rows.evaluate(each) for each in node.operands]
    if node.each and node.function != "rank":
        return _matched(batch, node, records, operands)
    kept, doubts = _tested(records.rows, node.condition)
    row_faults = first_faults(doubts, _among(kept, *(each.faults for each in operands)))
    rows = None if kept is None else np.flatnonzero(kept)
    blamed = first_faults(records.key_faults, records.blamed(row_faults))
    if node.function == "rank":
        return ranks(batch, node, records, operands, rows, blamed)
    groups = _Groups(rows, at(records.owner, rows), batch.size)
    result = _reduced(batch, node, records, operands, groups)
    result.faults = first_faults(blamed, result.faults)
    return result


def _tested(rows: Evaluator, condition: Expression | None) -> tuple[np.ndarray | None, Faults]:
    """Where a condition is known to hold (None for everywhere), and its faults."""
    if condition is None:
        return None, None
    test = rows.evaluate(condition)
    holds = rows.spread(test.values)
    return (holds, None) if test.faults is None else (holds & (test.faults == 0), test.faults)


def _among(kept: np.ndarray | None, *row_faults: Faults) -> Faults:
    merged = first_faults(*row_faults)
    return merged if merged is None or kept is None else merged * kept


def _matched(batch: Evaluator, node: Aggregate, records: Related, operands: list[Vector]) -> Vector:
    """One value for each row of the batch, from the records of its policy that have its key."""
    parts, own = batch.plan.conditions(node), records.rows
    assert parts.match is not None and node.each is not None
    askers = batch.policies.records(node.each)
    keys = [side.evaluate(x) for side, x in zip((own, batch), parts.match.operands, strict=True)]
    (own_missing, own_errors), (other_missing, other_errors) = (
        side.split_missing(key.faults) for side, key in zip((own, batch), keys, strict=True)
    )
    asks, ask_faults = _tested(batch, parts.other)
    ask_faults = first_faults(ask_faults, _among(asks, other_errors))
    asks = _all(batch, asks, _sound(other_errors), _not(other_missing))

    kept, doubts = _tested(own, parts.own)
    # A record that its own condition rules out raises nothing.
    open_ = kept if doubts is None or kept is None else kept | (doubts != 0)
    keyed = _all(own, open_, _sound(own_errors), _not(own_missing))
    own_codes, other_codes, span = _codes(batch, node, own, keys)
    rows = np.flatnonzero(keyed)
    cells = records.owner[rows] * span + own_codes[rows]
    order = np.argsort(cells, kind="stable")
    is_first = np.diff(cells[order], prepend=-1) != 0
    distinct, index = cells[order[is_first]], np.empty(len(rows), np.intp)
    index[order] = np.cumsum(is_first) - 1
    wanted = askers.owner * span + other_codes
    group = np.searchsorted(distinct, wanted)
    # One more group, with no records, serves the rows that match none.
    group[~asks | (np.append(distinct, -1)[group] != wanted)] = len(distinct)
    if keys[0].levels is not None:
        is_asked = np.zeros(len(distinct) + 1, bool)
        is_asked[group] = True
        alone = rows[~is_asked[index]], np.flatnonzero(asks & (group == len(distinct)))
        _warn_of_near_match(batch, node, (records, askers), keys, alone)

    groups = _Groups(rows, index, len(distinct) + 1)
    table = batch.on({}, groups.size)
    table.where = batch.where
    result = _reduced(table, node, records, operands, groups)
    row_faults = first_faults(doubts, _among(kept, *(each.faults for each in operands)))
    result.faults = first_faults(records.blamed(row_faults, table, rows, index), result.faults)
    result = batch.taken(result, table, group)
    unread = batch.brought(records.blamed(_among(open_, own_errors)), batch.policies, askers.owner)
    result.faults = first_faults(
        batch.brought(records.key_faults, batch.policies, askers.owner),
        askers.blamed(ask_faults, batch, index=np.arange(batch.size)),
        batch.gravest(_among(asks, unread), result.faults),
    )
    return result


def _warn_of_near_match(
    batch: Evaluator,
    node: Aggregate,
    sides: Sequence[Related],
    keys: Sequence[Vector],
    alone: Sequence[np.ndarray],
) -> None:
    """`alone` are each side's rows that match nothing. Only their distinct texts are looked at."""
    if not all(map(len, alone)):
        return
    owners = [side.owner[rows] for side, rows in zip(sides, alone, strict=True)]
    numbers: dict[str, int] = {}
    found = []
    for side, key, rows, opposite in zip(sides, keys, alone, owners[::-1], strict=True):
        rows = rows[np.isin(side.owner[rows], opposite)]
        used, index = np.unique(side.rows.spread(key.values)[rows], return_inverse=True)
        written: list[str] = list(map((key.levels or ()).__getitem__, used.tolist()))
        codes = np.array([numbers.setdefault(bare(x), len(numbers)) for x in written], np.int64)
        found.append((codes[index] * batch.policies.size + side.owner[rows], written, index))
    _, *places = np.intersect1d(found[0][0], found[1][0], return_indices=True)
    if len(places[0]):
        own, other = (x[index[at[0]]] for (_, x, index), at in zip(found, places, strict=True))
        batch.warn(faults.near_match(batch.where, (node.over.name, own), (node.each or "", other)))


def _all(batch: Evaluator, *masks: np.ndarray | None) -> np.ndarray:
    found = np.ones(batch.size, bool)
    for mask in masks:
        found = found if mask is None else found & mask
    return found


def _not(mask: np.ndarray | None) -> np.ndarray | None:
    return None if mask is None else ~mask


def _sound(row_faults: Faults) -> np.ndarray | None:
    return None if row_faults is None else row_faults == 0


def _codes(
    batch: Evaluator, node: Aggregate, own: Evaluator, keys: list[Vector]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Both sides of a match as whole numbers that are equal where the sides are, and their span."""
    match = batch.plan.conditions(node).match
    assert match is not None
    if keys[0].levels is not None:
        span, (x, y) = texts.comparable_codes(batch, match, keys)
        return own.spread(x), batch.spread(y), span
    sides = list(zip((own, batch), match.operands, keys, strict=True))
    if all(key.faithful for key in keys):
        values = np.concatenate([side.spread(key.floats) for side, _, key in sides])
    else:
        values = np.concatenate([exact_numbers(*side) for side in sides])
    distinct, codes = np.unique(values, return_inverse=True)
    return codes[: own.size], codes[own.size :], max(len(distinct), 1)


def _reduced(
    batch: Evaluator, node: Aggregate, records: Related, operands: list[Vector], groups: _Groups
) -> Vector:
    """One value for each group, which are the rows of `batch`. The records' faults are left out."""
    function, kind = node.function, node.over.name
    whole = groups.rows is None and batch is records.policies
    counts = records.counts if whole else np.bincount(groups.group, minlength=groups.size)
    number = Vector(counts, spread=1, faithful=True, never_negative=True)
    if function in ("count", "rank"):
        return number
    x = operands[0]
    values = records.rows.spread(x.values)
    if x.faults is not None:
        # A faulty row may hold anything, even infinities.
        values = np.where(x.faults == 0, values, values.dtype.type(0))
    x = x.replace(values=at(values, groups.rows), absolute=at(x.absolute, groups.rows), faults=None)

    def none() -> Faults:
        return batch.fail(counts == 0, faults.no_record(kind, function, batch.where))

    match function:
        case "any" | "all":
            held = np.bincount(groups.group[x.values], minlength=groups.size)
            return Vector(held > 0 if function == "any" else held == counts, faithful=True)
        case "sum":
            return _sum(x, groups, int(counts.max(initial=0)))
        case "mean":
            total = _sum(x, groups, int(counts.max(initial=0)))
            mean = divide(total, number.replace(values=np.maximum(counts, 1)))
            return mean.replace(faults=none())
        case "min" | "max":
            result = _first(x, groups)[0]
            (np.minimum if function == "min" else np.maximum).at(
                result.values, groups.group, x.values
            )
            if np.ndim(x.absolute):
                np.maximum.at(result.absolute, groups.group, x.absolute)
            return result.replace(faults=none())
        case "only":
            result, is_first = _first(x, groups)
            extra = np.zeros(records.rows.size, bool)
            extra[~is_first if groups.rows is None else groups.rows[~is_first]] = True
            several = records.rows.fail(extra, faults.several_records(kind, batch.where))
            blamed = records.blamed(several, batch, groups.rows, groups.group)
            return result.replace(faults=first_faults(blamed, none()))
        case _:
            assert_never(function)


def _first(x: Vector, groups: _Groups) -> tuple[Vector, np.ndarray]:
    """Each group's first value, and whether each record is the first of its group."""
    positions = np.arange(len(groups.group))
    first = np.full(groups.size, len(positions))
    np.minimum.at(first, groups.group, positions)

    def of(values: np.ndarray) -> np.ndarray:
        return np.append(values, values.dtype.type(0))[first]

    absolute = of(x.absolute) if np.ndim(x.absolute) else x.absolute
    return x.replace(values=of(x.values), absolute=absolute), first[groups.group] == positions


def _sum(x: Vector, groups: _Groups, most: int) -> Vector:
    def added(values: np.ndarray) -> np.ndarray:
        # With no rows at all, bincount gives whole numbers.
        return np.bincount(groups.group, values, groups.size).astype(np.float64, copy=False)

    values, relative = x.floats, x.relative + most * EPSILON
    total = Vector(
        added(values),
        relative=relative,
        denominator=x.denominator,
        spread=1 if x.spread == 1 else float(np.float64(x.spread) ** most),
        never_negative=x.never_negative,
    )
    if x.has_absolute or not x.never_negative:
        # Where terms can cancel, their errors are no longer small beside the sum.
        total.absolute = added(relative * np.abs(values) + x.absolute)
        total.relative = EPSILON
    if total.spread == 1 and 10**6 % total.denominator == 0:
        largest = np.abs(total.values).max(initial=0)
        error = total.relative * largest + np.max(total.absolute, initial=0)
        if error * total.denominator < 0.25 and largest * 10**6 < FAITHFUL_BELOW:
            # A sum of cents is cents, with no error left.
            units = np.rint(total.values * total.denominator) + 0.0
            whole = x.values.dtype.kind == "i"
            total.values = units.astype(np.int64) if whole else units / total.denominator
            total.relative, total.absolute, total.faithful = EPSILON, 0.0, True
    return total
