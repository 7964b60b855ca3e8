"""`rank`, on vectors. Two doubles that may stand for one number never decide an order."""

from fractions import Fraction

import numpy as np

from .. import faults
from ..columns import sorted_by
from ..model import Aggregate, Expression
from ..vector.evaluator import Evaluator, Related
from ..vector.values import FAITHFUL_BELOW, Faults, Vector, first_faults


def ranks(
    batch: Evaluator,
    node: Aggregate,
    records: Related,
    operands: list[Vector],
    rows: np.ndarray | None,
    policy_faults: Faults,
) -> Vector:
    """Each record's place in its policy. `rows` are those that are ranked, or None for all."""
    kind = batch.tariff.record_kinds[node.over.name]
    places, unsure = np.ones(batch.size, np.int64), np.zeros(records.policies.size, bool)
    tied = np.arange(batch.size) if rows is None else rows
    if policy_faults is not None:
        tied = tied[policy_faults[records.owner[tied]] == 0]
    # Each key only orders the records that those before it have left in a tie.
    ties = records.owner[tied]
    for key in [*operands, *([batch.value(kind.by)] if kind.by else [])]:
        same = ties[1:] == ties[:-1]
        shared = np.append(same, False)[: len(ties)] | np.append(False, same)[: len(ties)]
        tied, ties = tied[shared], ties[shared]
        if not len(tied):
            break
        values, errors = _ordered(batch, key, tied)
        order = sorted_by(ties, values)
        tied, ties, values = tied[order], ties[order], values[order]
        starts = np.append(True, ties[1:] != ties[:-1])
        differs = values[1:] != values[:-1]
        if errors is not None:
            error = errors[order][1:] + errors[order][:-1]
            differs = values[1:] - values[:-1] > error
            doubtful = ~(differs | starts[1:] | (error * key.denominator * key.spread**2 < 0.25))
            unsure[records.owner[tied[1:][doubtful]]] = True
        steps, positions = starts | np.append(True, differs), np.arange(len(tied))
        latest_step = np.maximum.accumulate(positions * steps)
        places[tied] += latest_step - np.maximum.accumulate(positions * starts)
        ties = latest_step

    ranked = np.zeros(batch.size, bool)
    ranked[slice(None) if rows is None else rows] = True
    row_faults = first_faults(
        batch.brought(policy_faults, records.policies, records.owner),
        batch.fail(~ranked, faults.not_ranked(kind.name, batch.where)),
    )
    if unsure.any():
        doubts = np.flatnonzero(unsure[records.owner] & ranked)
        row_faults = batch.settle(node, doubts, places, row_faults, int)
    return Vector(places, row_faults, spread=1, faithful=True, never_negative=True)


def _ordered(
    batch: Evaluator, key: Vector, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Numbers in the order of the key on these rows; and their errors, unless they are sure."""
    values = batch.spread(key.values)[rows]
    if key.levels is not None:
        used, codes = np.unique(values, return_inverse=True)
        texts = np.array(list(map(key.levels.__getitem__, used.tolist())))
        return np.unique(texts, return_inverse=True)[1][codes], None
    if values.dtype.kind != "f":
        return values.astype(np.int64), None
    errors = np.broadcast_to(key.error(rows), values.shape)
    largest = np.abs(values).max() * key.denominator
    if key.spread == 1 and errors.max() * key.denominator < 0.25 and largest < FAITHFUL_BELOW:
        return np.rint(values * key.denominator).astype(np.int64), None
    return values, None if key.faithful else errors


def exact_numbers(batch: Evaluator, node: Expression, key: Vector) -> np.ndarray:
    """A computed number on each row as a Fraction, for a match that doubles could get wrong."""
    found = np.full(batch.size, Fraction(0), object)
    rows = np.arange(batch.size) if key.faults is None else np.flatnonzero(key.faults == 0)
    batch.settle(node, rows, found, None, Fraction)
    return found
