"""The costs or the counts that a `law` block is fitted on."""

from dataclasses import dataclass

import numpy as np

from ...base.diagnostics import DataError, listing
from ...base.report import Figure
from ...runtime.laws.build import PARAMETERS, origin, plain
from ...runtime.model import Configured, LawBlock
from ..experience.data import Data
from ..experience.findings import counted
from ..experience.measures import Claims
from ..experience.selection import claim_costs, select
from ..results.statistics import DataSummary
from .censoring import at_a_limit, censored_among, is_many, limited_mean
from .costs import FEWEST_CLAIMS, fit_costs, log_likelihood
from .counts import Tally
from .solving import Parameters

_FEW_CLAIMS = 30


def setting(block: LawBlock, key: str) -> float | None:
    value = block.number(key)
    return None if value is None else float(value)


def fixed_parameters(block: LawBlock, family: str) -> Parameters:
    """What is not estimated when the block's claims are given to that family."""
    above = setting(block, "above")
    fixed = {"minimum": above} if family == "pareto" and above else {}
    if family == block.family:
        for key in PARAMETERS[family]:
            value = setting(block, key)
            if value is not None and (key == "n" or block.settings[key].fixed):
                fixed[key] = value
    return fixed


def _range(block: LawBlock) -> str:
    ends = (("above", setting(block, "above")), ("up to", setting(block, "below")))
    return " and".join(f" {word} {end:,.12g}" for word, end in ends if end is not None)


def _within(block: LawBlock, amounts: np.ndarray) -> np.ndarray:
    return (amounts > (setting(block, "above") or 0)) & (
        amounts <= (setting(block, "below") or np.inf)
    )


@dataclass(frozen=True)
class Costs:
    block: LawBlock
    # Sorted, and without the flat or the censored amounts.
    amounts: np.ndarray
    flat_shares: list[float]
    # That of all the claims in the block's range, the flat ones too. If some are censored, it is
    # an estimate of the mean of their costs capped at `top`, the largest amount.
    mean: float
    summary: DataSummary
    censored: np.ndarray
    top: float
    # The amounts that look stopped at a limit, though not `censored`, and the test for them.
    stopped: np.ndarray
    limit_test: str

    @property
    def observed(self) -> Figure:
        if not len(self.censored):
            return Figure("observed_mean", "Observed mean", self.mean)
        label = f"Kaplan-Meier mean, capped at {self.top:,.12g}"
        return Figure("observed_capped_mean", label, self.mean)

    def _least(self, family: str) -> np.ndarray:
        """The censored amounts, from the family's origin."""
        return self.censored - origin(family, setting(self.block, "above"))

    def fit(self, family: str, method: str = "likelihood") -> Parameters:
        (amounts, below), fixed = self.measured(family), fixed_parameters(self.block, family)
        least = self._least(family)
        return fit_costs(family, amounts, method=method, below=below, fixed=fixed, censored=least)

    def log_likelihood(self, family: str, parameters: Parameters) -> float:
        amounts, below = self.measured(family)
        return log_likelihood(plain(family, parameters, below), amounts, self._least(family))

    def measured(self, family: str) -> tuple[np.ndarray, float | None]:
        """The amounts and `below`, from the family's origin."""
        start, below = origin(family, setting(self.block, "above")), setting(self.block, "below")
        return self.amounts - start, None if below is None else below - start

    def cautions(self) -> list[str]:
        size, found = len(self.amounts), []
        if size < _FEW_CLAIMS:
            found.append(
                f"the law rests on only {size} claims, so its tail is little more than a guess"
            )
        if len(self.stopped):
            limits = listing(f"{each:,.12g}" for each in np.unique(self.stopped))
            as_flat = np.isin(self.stopped, list(map(float, self.block.flat))).any()
            found.append(
                f"{len(self.stopped):,} claims stop at exactly {limits}, which looks like a limit: "
                "if they cost more, the law understates large claims. Write "
                f"`censored: {self.limit_test}`" + " in place of `flat`" * bool(as_flat)
            )
        if len(self.censored) and any(each > self.censored[0] for each in self.block.flat):
            found.append("some claims are censored under a flat amount, and taken not to be flat")
        values, times = np.unique(self.amounts, return_counts=True)
        times[np.isin(values, self.stopped)] = 0
        tied = [at for at in np.argsort(-times)[:6] if is_many(int(times[at]), size)]
        if tied:
            shares = listing(f"{values[at]:,.12g} ({times[at] / size:.1%})" for at in tied)
            amounts = sorted([*map(float, self.block.flat), *values[tied].tolist()])
            flat = ", ".join(f"{amount:_.12g}" for amount in amounts)
            found.append(
                f"many claims cost exactly {shares}, which no continuous law can give, so the "
                f"tests of fit fail: set them apart with `flat: {flat}`"
            )
        return found


def single_claims(block: Configured, data: Data) -> Claims:
    claims = claim_costs(data, block).positive()
    several = claims.count > 1
    claims, count = claims.take(~several), int(np.sum(several))
    message = f"{counted(count, 'row')} with only the total of several claims: left out"
    claims.note("claim_totals", count, message, hint="give the single claims with --claims")
    return claims


def costs_of(block: LawBlock, data: Data) -> Costs:
    claims = single_claims(block, data)
    inside = _within(block, claims.amount)
    stopped, limit_test = at_a_limit(block, claims)
    stopped = stopped[inside]
    claims, count = claims.take(inside), int(np.sum(~inside))
    message = f"the law is that of the claims{_range(block)}, which leaves out {count:,}"
    claims.note("outside_range", count, message, warning=False)
    censored = censored_among(block, claims)
    least = np.sort(claims.amount[censored])
    message = f"{counted(len(least), 'claim')} censored: each costs at least its amount"
    claims.note("censored", len(least), message, False, warning=False)
    flat = [(claims.amount == float(amount)) & ~censored for amount in block.flat]
    amounts = np.sort(claims.amount[~np.any([censored, *flat], axis=0)])
    if len(amounts) < FEWEST_CLAIMS:
        found = (
            counted(len(amounts), "claim") + _range(block) + " besides the flat ones" * bool(flat)
        ) + " with a known cost" * bool(len(least))
        message = f"`{block.name}` has {found}, and a law needs at least {FEWEST_CLAIMS}"
        raise DataError(message, "use more years of claims" + ", or a wider range" * bool(count))
    for amount, equal in zip(block.flat, flat, strict=True):
        message = f"no claim costs exactly {amount:,f}, which is in `flat`"
        claims.note("flat_unused", int(not equal.any()), message, False)
    return Costs(
        block,
        amounts,
        [float(each.mean()) for each in flat],
        limited_mean(np.sort(claims.amount[~censored]), least)
        if len(least)
        else float(claims.amount.mean()),
        claims.summary(),
        least,
        float(claims.amount.max()),
        claims.amount[stopped & ~censored],
        limit_test,
    )


def counts_of(block: LawBlock, data: Data) -> tuple[Tally, DataSummary]:
    """With `above` or `below`, only the claims of that size are counted."""
    if _range(block):
        experience = select(data, block, "exposure", "cost")
        claims = experience.amounts
        each = np.maximum(claims.count, 1)
        inside = _within(block, claims.amount / each)
        counts = np.bincount(claims.owner, each * inside, experience.size)
        count = int(np.sum(each > 1))
        message = (
            f"{counted(count, 'row')} with only the total of several claims: each takes their mean"
        )
        experience.note(
            "claim_totals", count, message, False, "give the single claims with --claims"
        )
    else:
        experience = select(data, block, "exposure", "claims")
        counts = experience.claims
    message = f"`{block.name}` needs whole numbers of claims, and this row's is not"
    experience.refuse(counts != np.round(counts), message)
    if not counts.any():
        raise DataError(f"`{block.name}` has no claim{_range(block)} to count")
    summary = experience.summary().model_copy(update={"claims": counts.sum(), "cost": None})
    return Tally.of(counts, experience.exposure), summary
