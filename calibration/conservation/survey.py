"""One pass over the fleets, which reads every figure from each one's distribution."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...runtime.aggregate import fourier
from ...runtime.aggregate.lattice import Grid, node_masses, paired
from ...runtime.aggregate.measures import Contract, Measure
from ...runtime.aggregate.total import Total
from ...runtime.laws import LawError
from .contracts import Contracts, Yardstick

# A portfolio's figures inform and price nothing, so they are held to less than a fleet's.
TOLERANCE = 1e-3


class Pool:
    """Fleets are added one at a time, and none is kept."""

    def __init__(self, reach: float) -> None:
        grid = Grid(reach / Grid(1.0, fourier.POINTS).kept, fourier.POINTS)
        self._grids = (grid, grid.control)
        self._transforms = [np.ones(each.points // 2 + 1, complex) for each in self._grids]
        self.mean = 0.0

    def add(self, total: Total, conservation: float) -> None:
        grid = self._grids[0]
        amounts = conservation + grid.step * np.arange(grid.kept + 1)
        with np.errstate(all="ignore"):
            insured = fourier.stop_losses(total.parts, amounts)
        self.mean += float(insured[0])
        cells = -np.diff(insured) / grid.step
        for place, each in enumerate((cells, paired(cells))):
            self._transforms[place] *= self._grids[place].transform(node_masses(each))

    def cdf(self, amounts: np.ndarray) -> np.ndarray:
        """For a chart. NaN beyond the reach."""
        return np.interp(amounts, *self._curve(0), right=np.nan)

    def quantile(self, probability: float) -> float | None:
        """None beyond the reach, or where the two grids disagree."""
        value, control = (
            float(np.interp(probability, *self._curve(place)[::-1], left=0.0, right=np.nan))
            for place in (0, 1)
        )
        return value if fourier.SAFETY * abs(value - control) <= TOLERANCE * value else None

    def _curve(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        grid = self._grids[place]
        chances = np.maximum.accumulate(np.cumsum(grid.masses(self._transforms[place])))
        return grid.step * (np.arange(grid.kept) + 0.5), chances


TAIL = 0.95
# Beyond this many fleets, only the smallest and the largest are drawn.
_MOST_CHARTS = 10
# A pool's grid reaches this many times the premiums.
_REACH = 8


class Curves(NamedTuple):
    """The chance that the loss ratio exceeds each of `ratios`, by what is drawn."""

    ratios: np.ndarray
    without: np.ndarray
    unloaded: np.ndarray
    loaded: np.ndarray


class Survey:
    """`shares` are those that are tried, `kept` the share at which each fleet is studied.

    `charged` holds the table's loadings at `kept`, where the block has a table.
    """

    def __init__(
        self,
        contracts: Contracts,
        shares: Sequence[float],
        measures: Sequence[Yardstick],
        kept: np.ndarray,
        charged: np.ndarray | None,
    ) -> None:
        fleets = self.fleets = contracts.fleets
        self.terms, self.measures = contracts.terms._replace(share=kept), measures
        # By fleet, measure and share; the last share is the fleet's own.
        self.loadings = np.zeros((fleets.size, len(measures), len(shares) + 1))
        self.charged = np.zeros(fleets.size) if charged is None else charged
        self.curves: dict[int, Curves] = {}
        self.pools = self._pools() if fleets.size > 1 else None
        order = np.argsort(self.terms.pure_premium)
        drawn = order if fleets.size <= _MOST_CHARTS else order[[0, -1]]
        figures = defaultdict(list)
        for row in fleets.each():
            contract, attempt = contracts[row].at(float(kept[row])), partial(fleets.attempt, row)
            tried = [*map(contract.at, shares), contract]
            for at, measure in enumerate(measures):
                self.loadings[row, at] = [attempt(each.loading, measure.of(row)) for each in tried]
            if charged is None:
                self.charged[row] = np.maximum(self.loadings[row, 0, -1], 0.0)
            for side, each in (("before", contract.at(0.0)), ("after", contract)):
                figures[f"mean_{side}"].append(attempt(each.expected_ratio))
                for name in ("var", "tvar"):
                    figures[f"{name}_{side}"].append(attempt(each.risk, Measure(name, TAIL)))
            figures["unspent"].append(attempt(contract.unspent))
            figures["chance_unspent"].append(attempt(contract.chance_unspent))
            attempt(self._pool, contract)
            if row in drawn:
                attempt(self._draw, row, contract)
        self.figures = {key: np.array(values, float) for key, values in figures.items()}

    def _pools(self) -> tuple[Pool, Pool]:
        reach = _REACH * float(self.terms.without.premium.sum())
        return Pool(reach), Pool(reach)

    def _pool(self, contract: Contract) -> None:
        if self.pools is None:
            return
        try:
            for pool, amount in zip(self.pools, (0.0, contract.terms.amount), strict=True):
                pool.add(contract.total, amount)
        except LawError:
            self.pools = None
            raise

    def _draw(self, row: int, contract: Contract) -> None:
        total, terms = contract
        ratios = _ratios(float(total.mean()) / terms.without.premium, terms.break_even)
        amounts = [
            ratios * terms.without.premium,
            terms.amount + ratios * terms.premium,
            terms.amount + ratios * terms.premium * (1 + np.nan_to_num(self.charged[row])),
        ]
        self.curves[row] = Curves(ratios, *(1 - total.curve(np.ravel(amounts)).reshape(3, -1)))

    @property
    def premiums(self) -> tuple[float, float, float]:
        """The portfolio's premium: with no conservation, with them, and once loaded."""
        after = self.terms.premium
        return self.terms.without.premium.sum(), after.sum(), (after * (1 + self.charged)).sum()

    def portfolio_curves(self) -> Curves | None:
        if self.pools is None:
            return None
        (before, after), premiums = self.pools, self.premiums
        ratios = _ratios(before.mean / premiums[0], self.terms.pure_premium.sum() / premiums[0])
        pairs = zip((before, after, after), premiums, strict=True)
        return Curves(ratios, *(1 - pool.cdf(ratios * premium) for pool, premium in pairs))


def _ratios(mean: float, break_even: float) -> np.ndarray:
    return np.linspace(0, 3 * min(max(mean, break_even), 2.5 * break_even), 151)
