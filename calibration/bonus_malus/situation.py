"""What a study takes for granted: a frequency, a variance, and where each comes from."""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ...base.diagnostics import BaremeError, DataError, Diagnostic, TariffError, UsageError
from ...base.types import PerRow
from ...portfolio.reading import read_values
from ...runtime.batch import Batch
from ...runtime.bonus_malus.settings import AMOUNT, STEPWISE, variance_of
from ...runtime.bonus_malus.weighted import collective_of
from ...runtime.model import BonusMalusBlock, Input, Interval, Tariff
from ..experience.data import Data
from ..experience.joining import reads_from
from . import variance as estimators
from .observed import Observed, observe, priors_of
from .typical import Typical

# With nothing to go by, a study still shows how a rule behaves, and says that it assumed these.
_USUAL_FREQUENCY, _USUAL_VARIANCE = 0.1, 1.0
ABOVE_ZERO = Interval(Decimal(0))


def blocks_of(tariff: Tariff) -> list[BonusMalusBlock]:
    return tariff.all(BonusMalusBlock)


def _frequency_blocks(tariff: Tariff) -> list[BonusMalusBlock]:
    """The blocks that describe one driver's frequency, those with a lasting risk first."""
    methods = ("poisson_gamma", "dynamic", *STEPWISE)
    found = [each for each in blocks_of(tariff) if each.method in methods]
    return sorted(found, key=lambda each: methods.index(each.method))


@dataclass
class Situation:
    data: Data
    block: BonusMalusBlock
    typical: Typical
    observed: Observed | None
    # The block whose `prior` is used: a clause or a scale need not have one.
    prior_block: BonusMalusBlock | None
    # What the user asked for, if anything.
    asked: float | None
    priors: np.ndarray = field(default_factory=lambda: np.ones(1))
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    source: str = ""

    @property
    def frequency(self) -> float:
        return float(np.average(self.priors, weights=self.weights))

    def find_priors(self) -> None:
        data, prior_block, observed = self.data, self.prior_block, self.observed
        named = f"the prior of {prior_block.name}" if prior_block else ""
        if self.asked is not None:
            self._set(self.asked, "as given")
        elif observed is not None and observed.expected.any():
            self.weights = observed.exposure
            rebalanced = (
                f"that of the history, shared out by {named}"
                if prior_block
                else "that of the history"
            )
            self._set(
                observed.prior,
                f"{named}, on the history" if prior_block is self.block else rebalanced,
            )
        elif prior_block and data.has("policies"):
            priors = priors_of(prior_block, data.rows("policies"))
            self.weights = np.ones(len(priors))
            self._set(priors, f"{named}, on the portfolio")
        elif prior_block or self.block.method not in STEPWISE:
            prior = self.typical.setting(prior_block or self.block, "prior", AMOUNT)
            self._set(1.0 if prior is None else float(prior), named or "the collective")
        else:
            self._set(
                _USUAL_FREQUENCY, "assumed, since nothing gives one (add frequency=… to the call)"
            )
        if not self.weights.any() or not self.frequency > 0:
            raise TariffError("the prior expects no claim", "give a frequency with `frequency=…`")

    def _set(self, priors: PerRow, source: str) -> None:
        collective = float(collective_of(self.block)) if self.asked is None else 1
        self.priors, self.source = np.atleast_1d(priors) * collective, source

    def variance(self) -> tuple[float, str]:
        """For a clause or a scale: that of the hidden risk, and where it comes from."""
        arguments, tariff = self.data.arguments, self.data.tariff
        variance = arguments.number(
            "variance", within=Interval(Decimal(0), Decimal(50), True, True)
        )
        shape = arguments.number("shape", within=Interval(Decimal("0.02"), None, True))
        if variance is not None and shape is not None:
            raise UsageError("give `shape` or `variance`, not both: each is 1 over the other")
        if shape is not None or variance is not None:
            return 1 / shape if shape else variance or 0.0, "as given"
        if (own := variance_of(Batch(tariff), self.block)) is not None:
            return float(own), f"that of {self.block.name}"
        if self.observed is not None and self.observed.expected.any():
            found = estimators.by_moments(*self.observed.by_policy())
            return max(found, 0.0), "estimated on the history, by moments"
        for other in _frequency_blocks(tariff):
            if (borrowed := variance_of(Batch(tariff), other)) is not None:
                return float(borrowed), f"that of {other.name}"
        return _USUAL_VARIANCE, "assumed (add variance=… to the call)"


def situation(block: BonusMalusBlock, data: Data) -> Situation:
    """What the study assumes, but for the priors, which wait until a draft is estimated."""
    tariff = data.tariff
    given = read_values(tariff.all(Input), data.arguments.inputs(), data.options)
    tables = [data.rows(role).whole for role in ("policies", "history") if data.has(role)]
    if data.has("policies") and not data.rows("policies").size:
        raise DataError(Diagnostic("the table has no rows", file=data.rows("policies").file.name))
    asked = data.arguments.number("frequency", within=ABOVE_ZERO)
    typical, stepwise = Typical(tariff, given, *tables), block.method in STEPWISE
    # A table of policies with a period is itself a history.
    period = tariff.experience.period
    dated = data.has("policies") and reads_from(data.rows("policies"), period)
    observed = observe(block, data) if data.has("history") or dated else None
    prior_block = block if block.prior else None
    if stepwise and prior_block is None:
        prior_block = _block_with_prior(tariff, typical, observed, data)
        if observed is not None:
            shares = priors_of(prior_block, observed.rows) if prior_block else observed.prior
            level = observed.claims.sum() / max(shares @ observed.exposure, 1e-300)
            observed = observed.with_prior(shares * level)
    return Situation(data, block, typical, observed, prior_block, asked)


def _block_with_prior(
    tariff: Tariff, typical: Typical, observed: Observed | None, data: Data
) -> BonusMalusBlock | None:
    """The first block whose prior can be had from what the study was given."""
    rows = observed.rows if observed else data.rows("policies") if data.has("policies") else None
    for other in _frequency_blocks(tariff):
        if other.prior:
            try:
                _ = (
                    priors_of(other, rows)
                    if rows
                    else Typical(tariff, typical.given).setting(other, "prior", AMOUNT)
                )
            except BaremeError:
                continue
            return other
    return None
