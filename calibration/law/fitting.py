"""Writes the parameters of a `law` block."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...base.diagnostics import DataError
from ...base.report import Figure, Figures
from ...grammar.rewriter import SetSetting
from ...runtime.laws import COUNTS, Law, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS, described, plain
from ...runtime.model import LawBlock
from ..experience.data import Data
from ..results.fitted import Fitted, format_estimate
from ..results.statistics import DataSummary
from .costs import FEWEST_CLAIMS, fit_costs
from .counts import fit_counts, log_likelihood
from .samples import Costs, costs_of, counts_of, fixed_parameters, setting
from .solving import Parameters

# A fitted mean this far from the claims' own would misprice them.
_MEAN_GAP = 0.1


def estimable(block: LawBlock) -> bool:
    return bool(_settings(block))


def _settings(block: LawBlock) -> list[str]:
    family = block.family
    keys = [key for key in PARAMETERS[family] if key not in fixed_parameters(block, family)]
    shares = block.settings.get("flat_shares")
    return keys + ["flat_shares"] * bool(block.flat and not (shares and shares.fixed))


@contextmanager
def fitting(block: LawBlock) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except LawError as error:
        hint = f"`bareme study` of `{block.name}` sets the families side by side"
        raise DataError(f"`{block.name}` cannot be fitted: {error}", hint) from None


def fit(block: LawBlock, data: Data) -> Fitted:
    family, method = block.family, block.method
    fixed = fixed_parameters(block, family)
    if family in COUNTS:
        tally, summary = counts_of(block, data)
        with fitting(block):
            parameters = fit_counts(family, tally, method=method, fixed=fixed)
            likelihood = log_likelihood(family, parameters, tally)
            law = plain(family, parameters)
        claims = tally.total(tally.counts)
        few = [f"the law rests on only {claims:.0f} claims"] * (claims < FEWEST_CLAIMS)
        observed = claims / tally.total(tally.exposure)
        return _fitted(block, parameters, [], law, likelihood, observed, summary, few)
    costs = costs_of(block, data)
    amounts, below = costs.measured(family)
    with fitting(block):
        parameters = costs.fit(family, method)
        densities = plain(family, parameters, below).log_density(amounts)
        likelihood = costs.log_likelihood(family, parameters)
        law = whole_law(costs, family, parameters)
    warnings = costs.cautions()
    if impossible := int(np.isneginf(densities).sum()):
        warnings.append(
            f"{impossible:,} of the {len(amounts):,} claims lie outside the range of the fitted "
            "law, which gives them no chance: compare the families with `bareme study`"
        )
    if family == MIXTURE:
        warnings += _doubts(amounts, parameters, likelihood, len(parameters) - len(fixed))
    shares, top = costs.flat_shares, costs.top if len(costs.censored) else None
    return _fitted(
        block, parameters, shares, law, likelihood, costs.mean, costs.summary, warnings, top
    )


def _doubts(
    amounts: np.ndarray, mixture: Parameters, likelihood: float, estimated: int
) -> Iterator[str]:
    if (rare := (1 - mixture["weight"]) * len(amounts)) < FEWEST_CLAIMS:
        yield f"the mixture's second law rests on about {rare:.0f} claims"
    single = plain("lognormal", fit_costs("lognormal", amounts)).log_density(amounts).sum()
    if 2 * (likelihood - single) < (estimated - 2) * np.log(len(amounts)):
        yield "a single `lognormal` has a lower BIC: these claims do not show two populations"


def whole_law(costs: Costs, family: str, parameters: Parameters) -> Law:
    """The fitted law, with the block's thresholds and its flat amounts."""
    block = costs.block
    shares = costs.flat_shares if "flat_shares" in _settings(block) else block.flat_shares
    flat = list(zip(map(float, block.flat), map(float, shares), strict=True))
    above, below = setting(block, "above"), setting(block, "below")
    return described(family, parameters, above=above, below=below, flat=flat)


def _fitted(
    block: LawBlock,
    parameters: Parameters,
    shares: list[float],
    law: Law,
    likelihood: float,
    observed: float,
    summary: DataSummary,
    warnings: list[str],
    top: float | None = None,
) -> Fitted:
    """With `top`, some claims are censored, and `observed` is their mean capped there."""
    written, edits = _settings(block), []
    for key in written:
        values, old = shares if key == "flat_shares" else [parameters[key]], block.numbers(key)
        before = old if len(old) == len(values) else [None] * len(values)
        texts = list(map(format_estimate, values, before))
        if list(map(float, texts)) != list(map(float, old)):
            edits.append(SetSetting(block.name, key, ", ".join(texts)))
    mean = None
    try:
        mean = float(law.mean())
    except LawError as error:
        warnings.append(f"{error}; cap it with `min({block.name}, limit)` before taking its mean")
    own, capped = mean, ""
    means = [Figure("observed_mean", "Observed mean", observed)]
    if top is not None:
        own, capped = float(law.limited(top)), f" capped at {top:,.12g}"
        means = [
            Figure("fitted_capped_mean", f"Mean of the law,{capped}", own),
            Figure("observed_capped_mean", f"Kaplan-Meier mean,{capped}", observed),
        ]
    if own is not None and abs(own / observed - 1) > _MEAN_GAP:
        warnings.append(
            f"the law's mean{capped}, {own:,.6g}, is {own / observed - 1:+.0%} from that of the "
            f"claims, {observed:,.6g}: compare the families with `bareme study`"
        )
    estimated = len(written) - ("flat_shares" in written)
    figures = [
        *(Figure(key, key, value) for key, value in parameters.items()),
        Figure("fitted_mean", "Mean of the law", mean),
        *means,
        Figure("log_likelihood", "Log-likelihood", likelihood, "number", 2),
        Figure("aic", "AIC", 2 * estimated - 2 * likelihood, "number", 2),
    ]
    results = {figure.key: figure.value for figure in figures} | (
        {"flat_shares": shares} if shares else {}
    )
    return Fitted(edits, results, summary, warnings, [Figures(figures, listed=True)], written)
