"""A year's total claims, as a law."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..laws import Law, LawError, Real, require
from . import fourier, simulation
from .distribution import SKEWNESS_RANGE, Approximation, Distribution, Part, Reading, cumulant

METHODS = ("fft", "monte_carlo", *SKEWNESS_RANGE)


class WithError(NamedTuple):
    value: float
    # The checked error of an FFT, the standard error of a simulation; None for an approximation.
    error: float | None


class Total(Law):
    """The law of a year's total. Its moments are closed forms; `method` computes the rest."""

    counts: tuple[Law, ...]
    costs: tuple[Law, ...]
    method: str = "fft"
    draws: Real = simulation.DRAWS
    seed: Real = 0

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(map(Part, self.counts, self.costs))

    def by(self, method: str, **settings: int) -> Self:
        return replace(self, method=method, **settings)

    def read(self, reading: Reading, unit: float = 0.0) -> float:
        """One figure of one row's total. An FFT's error is relative to it, or to a larger unit."""
        with np.errstate(all="ignore"):
            if self.method == "fft":
                return fourier.read(self.parts, reading, unit).value
            return reading(self._distribution())

    def estimate(self, reading: Reading, unit: float = 0.0) -> WithError:
        """The same figure with its error."""
        with np.errstate(all="ignore"):
            if self.method == "fft":
                return WithError(*fourier.read(self.parts, reading, unit)[:2])
            found = self._distribution()
            if not isinstance(found, simulation.SimulatedYears):
                return WithError(reading(found), None)
            return WithError(reading(found), found.standard_error(reading, float(self.cumulant(2))))

    def curve(self, amounts: np.ndarray) -> np.ndarray:
        """One row's P(S <= amount) at many amounts, for a chart."""
        with np.errstate(all="ignore"):
            if self.method == "fft":
                found = fourier.covering(self.parts, float(amounts.max()))
            else:
                found = self._distribution()
            return np.array([found.cdf(amount) for amount in amounts.tolist()])

    def _distribution(self) -> Distribution:
        if self.method == "monte_carlo":
            return simulation.simulate(self.parts, int(self.draws), int(self.seed))
        skewness = 0.0 if self.method == "normal" else float(self.skewness())
        return Approximation(self.method, float(self.mean()), float(self.sd()), skewness)

    def each_row(self, figure: Callable[..., float], *arguments: Real) -> Real:
        """`figure(total, *numbers)` for each row's own total and arguments."""
        columns = np.broadcast_arrays(np.arange(self.rows) if self.rows else 0, *arguments)
        values = np.zeros(columns[0].shape)
        failed: dict[str, np.ndarray] = {}
        for place in np.ndindex(values.shape):
            row, *numbers = (column[place].item() for column in columns)
            try:
                values[place] = figure(self.take(row), *numbers)
            except LawError as error:
                failed.setdefault(str(error), np.zeros(values.shape, bool))[place] = True
        for message, rows in failed.items():
            require(~rows, message)
        return values[()]

    @property
    def amount_unit(self) -> float:
        """The amount against which errors are measured, for figures far smaller than the mean."""
        return float(self.cumulant(1)) / 100

    # What every law gives

    def cumulant(self, order: int) -> Real:
        return cumulant(self.parts, order)

    def survival(self, x: Real) -> Real:
        def figure(total: Total, amount: float) -> float:
            return 1.0 if amount < 0 else 1 - total.read(lambda s: s.cdf(amount), 1.0)

        return self.each_row(figure, x)

    def inverse(self, level: Real) -> Real:
        def figure(total: Total, probability: float) -> float:
            if probability <= 0:
                return sum(float(p.count.lowest() * p.cost.lowest()) for p in total.parts)
            return total.read(lambda s: s.quantile(probability))

        return self.each_row(figure, level)

    def excess(self, x: Real) -> Real:
        def figure(total: Total, amount: float) -> float:
            if amount <= 0:
                return float(total.cumulant(1)) - amount
            return total.read(lambda s: s.stop_loss(amount), total.amount_unit)

        return self.each_row(figure, x)

    def tvar(self, level: Real) -> Real:
        require((level > 0) & (level < 1), "the level of `tvar` must be above 0 and below 100%")
        # One reading, so that the check bears on the result and not on its terms.
        return self.each_row(lambda total, p: total.read(lambda s: s.tvar(p)), level)

    def draw(self, generator: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        years = np.zeros(size)
        if years.size:
            columns = years.reshape(-1, self.rows or 1)
            for row in range(columns.shape[1]):
                parts = self.take(row).parts
                columns[:, row] = simulation.draw_years(parts, len(columns), generator)
        return years

    def __str__(self) -> str:
        return " + ".join(f"{count} claims of {cost}" for count, cost in self.parts)


def total_of(parts: dict[str, Part], method: str = "fft", **settings: int) -> Total:
    """The total of the named parts, once each is found fit to be summed."""
    for name, (count, cost) in parts.items():
        check_part(f" of part `{name}`", count, cost)
    counts, costs = zip(*parts.values(), strict=True)
    return Total(counts, costs, method, **settings)


def check_part(place: str, count: Law, cost: Law) -> None:
    if not count.is_count:
        rows = [count.take(row).is_count for row in range(count.rows)] if count.rows else False
        require(
            np.array(rows),
            f"the `count`{place} must take the values 0, 1, 2…: write `poisson(mean: …)`, "
            "`negative_binomial(…)`, `binomial(…)` or a whole number",
        )
    if _holds_total(cost):
        raise LawError(f"the `cost`{place} is one claim's, and cannot be a `losses` result")
    try:
        cost.mean()
    except LawError as error:
        message = f"the `cost`{place} has no mean: {error}. Cap it with `min(law, limit)`"
        raise LawError(message, error.rows) from None
    require(cost.lowest() >= 0, f"the `cost`{place} can be negative: floor it with `max(law, 0)`")


def _holds_total(law: Law) -> bool:
    return isinstance(law, Total) or any(map(_holds_total, law._inner()))
