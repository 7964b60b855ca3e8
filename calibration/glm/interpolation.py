"""Estimates the rows of an `interpolated` factor whose numbers are left out.

The factor is linear between rows, not its logarithm, so the model is no longer log-linear. Each
round fits its tangent, in which a row's share of the factor is a slope (Gauss-Newton).
"""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ...base.diagnostics import DataError, listing
from ...grammar.rewriter import Edit, SetRow
from ...runtime.lookup import pieces
from ...runtime.model import Glm, Name, Slope, Table, level_label, written_rows
from ..experience.data import Data
from ..experience.rows import Rows
from ..experience.tabulation import by
from ..results.fitted import format_factor
from .estimation import estimate
from .newton import Constraints, NoConvergence
from .sample import sample_of
from .solution import solve

_ROUNDS = 50
_SETTLED = 1e-8
_HINT = "remove the row, or give it a number"


@dataclass
class Knots:
    """The rows of an interpolated factor, as the file writes them."""

    table: Table
    positions: list[range]
    # One line for each row: its weight in each observation's factor.
    shares: np.ndarray
    values: np.ndarray
    free: np.ndarray
    # The row that is 1, where the file has no number at all.
    reference: int | None

    def label(self, at: int | np.integer) -> str:
        return ", ".join(map(level_label, self.table.rows[self.positions[at][0]].levels))

    def rises(self) -> list[tuple[int, int]]:
        """Pairs of neighbours, the second being at least the first."""
        table = self.table
        if not table.trend or table.interpolated != table.keys[0]:
            return []
        owner = {row: at for at, rows in enumerate(self.positions) for row in rows}
        pairs = [(owner[a], owner[b]) for a, b in (x.rows for x in pieces(table)) if a != b]
        return pairs if table.trend == "increasing" else [(b, a) for a, b in pairs]


def knots_of(table: Table, rows: Rows, weight: np.ndarray) -> Knots:
    positions, shares = [each.positions for each in written_rows(table.rows)], []
    for own in positions:
        marked = (x._replace(value=Decimal(at in own)) for at, x in enumerate(table.rows))
        vector = rows.whole.look_up(table.model_copy(update={"rows": tuple(marked), "missing": ()}))
        rows.check_whole(vector.faults)
        shares.append(rows.own(vector.floats))
    written = [table.rows[own[0]].value for own in positions]
    values = np.array([1.0 if value is None else float(value) for value in written])
    free, reference = np.array([value is None for value in written]), None
    volume = (np.abs(shares) @ weight).round(6)
    if not volume[~free].any():
        free[reference := int(volume.argmax())] = False
    return Knots(table, positions, np.array(shares), values, free, reference)


def estimated_knots(block: Glm, data: Data) -> list[Edit]:
    given = tuple(table for table in block.factors if not table.lacks_knots)
    sample = sample_of(block.model_copy(update={"factors": given}), data)
    part, seen = sample.fitted, sample.fitted.observations
    rows = seen.experience if seen.owner is None else seen.experience.take(seen.owner)
    curves = {at: knots_of(x, rows, seen.w) for at, x in enumerate(block.factors) if x.lacks_knots}
    names = []
    for knots in curves.values():
        barren = knots.free & ~(np.abs(knots.shares) @ seen.actual > 0)
        if barren.any():
            where = (
                f"{by(knots.table)} = {listing(map(knots.label, np.flatnonzero(barren).tolist()))}"
            )
            raise DataError(f"`{block.name}`: there is no claim around {where}", _HINT)
        names += [f"{knots.table.name} = {knots.label(at)}" for at in np.flatnonzero(knots.free)]
    slopes = (*block.slopes, *(Slope(variable=Name(name=name)) for name in names))
    sample = replace(sample, block=sample.block.model_copy(update={"slopes": slopes}))
    for _ in range(_ROUNDS):
        offset, lines = 0 if part.offset is None else part.offset, [part.slopes]
        for knots in curves.values():
            factor = knots.values @ knots.shares
            rows.refuse(factor <= 0, f"{by(knots.table)} would not be above 0", _HINT)
            offset = offset + np.log(factor)
            lines.append((knots.values[:, None] * knots.shares / factor)[knots.free])
        tangent = replace(part, offset=np.asarray(offset), slopes=np.vstack(lines))
        fit = estimate(replace(sample, fitted=tangent, held_out=None))
        beta, problem = fit.solution.beta, fit.solution.problem
        more = _orders(list(curves.values()), len(beta))
        try:
            if len(more.floor):
                both = (np.concatenate(x) for x in zip(problem.constraints, more, strict=True))
                problem = replace(problem, constraints=Constraints(*both))
                beta = solve(problem, fit.solution.family, hold=True).beta
        except NoConvergence:
            break
        steps = left = beta[len(beta) - len(names) :]
        for knots in curves.values():
            own, left = np.split(left, [np.count_nonzero(knots.free)])
            knots.values[knots.free] *= np.exp(own)
        if np.abs(steps).max(initial=0) < _SETTLED:
            return [edit for at, knots in curves.items() for edit in _edits(block, at, knots)]
    tables = listing(by(knots.table) for knots in curves.values())
    raise DataError(f"`{block.name}`: the rows of {tables} do not settle", "give it fewer rows")


def _orders(curves: list[Knots], size: int) -> Constraints:
    """The trends, as limits on the steps of the free rows, which are the last parameters."""
    matrix, floors = [], []
    start = size - sum(np.count_nonzero(knots.free) for knots in curves)
    for knots in curves:
        columns = start + np.cumsum(knots.free) - 1
        for low, high in knots.rises():
            line = np.zeros(size)
            for at, sign in ((low, -1), (high, 1)):
                line[columns[at]] += sign * knots.free[at]
            if line.any():
                matrix.append(line)
                floors.append(np.log(knots.values[low] / knots.values[high]))
        start += np.count_nonzero(knots.free)
    return Constraints(np.reshape(matrix, (len(matrix), size)), np.array(floors))


def _edits(block: Glm, table: int, knots: Knots) -> list[Edit]:
    texts = {
        at: format_factor(knots.values[at], block.precision)
        for at in np.flatnonzero(knots.free).tolist()
    }
    texts |= {} if knots.reference is None else {knots.reference: "reference"}
    return [SetRow(block.name, table, knots.positions[at][0], text) for at, text in texts.items()]
