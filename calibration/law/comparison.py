"""What the studies of costs and of counts share: the table of candidate families."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from math import log
from typing import NamedTuple

from ...base.diagnostics import DataError
from ...base.report import (
    Bullets,
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Item,
    Paragraph,
    Section,
)
from ...runtime.laws import Law, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS
from ...runtime.model import LawBlock
from ..results.fitted import changed, format_estimate
from .samples import fixed_parameters
from .solving import Parameters


class Candidate(NamedTuple):
    family: str
    parameters: Parameters
    log_likelihood: float
    # As the block would give it, with its thresholds and flat amounts.
    law: Law

    def score(self, block: LawBlock, penalty: float) -> float:
        """AIC where each estimated parameter costs 2, and BIC where it costs log n."""
        estimated = len(self.parameters.keys() - fixed_parameters(block, self.family).keys())
        return penalty * estimated - 2 * self.log_likelihood

    @property
    def mean(self) -> float | None:
        try:
            return float(self.law.mean())
        except LawError:
            return None


# Names the block's own law, beside the families.
OWN = "as in the tariff"


class Own(NamedTuple):
    """The block's law, where that is not its family's fit by maximum likelihood."""

    parameters: Parameters
    # Whether the block's `method` gives these numbers on these claims.
    is_fitted: bool


def own_law(
    block: LawBlock, candidates: list[Candidate], by_method: Callable[[], Parameters]
) -> Own | None:
    """A draft's law is the one that `fit` would write."""

    def is_written(parameters: Parameters | None) -> bool:
        keys = [key for key in PARAMETERS[block.family] if key in block.settings]
        return bool(parameters and not any(changed(parameters[x], block.number(x)) for x in keys))

    likeliest = next((each.parameters for each in candidates if each.family == block.family), None)
    try:
        fitted = None if block.method == "likelihood" else by_method()
    except LawError:
        fitted = None
    if block.missing:
        return Own(fitted, True) if fitted else None
    if is_written(likeliest):
        return None
    written = {key: float(block.number(key) or 0) for key in PARAMETERS[block.family]}
    return Own(written | fixed_parameters(block, block.family), is_written(fitted))


def own_items(block: LawBlock, own: Candidate, is_fitted: bool) -> list[Item]:
    figures = [
        *(Figure(f"tariff_{key}", key, value) for key, value in own.parameters.items()),
        Figure("tariff_mean", "Mean of the law", own.mean),
        Figure("tariff_log_likelihood", "Log-likelihood", own.log_likelihood, "number", 1),
    ]
    origin = (
        f"is fitted by `{block.method}`"
        if is_fitted
        else "has numbers that were not fitted on these claims, so its tests take them as known"
    )
    text = f'The tariff\'s law {origin}. The tests show it as "{OWN}".'
    return [Section("The tariff's own law", [Paragraph(text), Figures(figures)], key="own")]


def compared(
    block: LawBlock,
    families: Sequence[str],
    fit: Callable[[str], Candidate],
    observed: Figure,
    size: int,
) -> tuple[list[Candidate], list[Item]]:
    """The families that could be fitted, the best first, and the items that present them."""
    found, failures, own = [], {}, block.family
    for family in families:
        try:
            found.append(fit(family))
        except LawError as error:
            failures[family] = f"`{family}` cannot be fitted: {error}"
    if not found:
        raise DataError(f"no law fits `{block.name}`: {failures[families[0]]}")
    # Searching x0 lets the mixture beat a true lognormal's AIC about every other time.
    found.sort(key=lambda each: each.score(block, log(size)))
    fields = [
        Field("family", "Family", "code"),
        Field("log_likelihood", "Log-likelihood", "number", 1),
        Field("aic", "AIC", "number", 1),
        Field("bic", "BIC", "number", 1),
        Field("mean", "Mean of the law", "number"),
    ]
    rows = [
        (
            each.family,
            each.log_likelihood,
            each.score(block, 2),
            each.score(block, log(size)),
            each.mean,
        )
        for each in found
    ]
    remark = (
        "Fitted by maximum likelihood. A lower AIC or BIC is better; a gap under 2 decides nothing."
    )
    if any(each.mean is None for each in found):
        remark += " A dash is an infinite mean."
    if any(each.family == MIXTURE for each in found):
        remark += " The search over x0 flatters the mixture's AIC: trust its BIC."
    stressed = [at for at, each in enumerate(found) if each.family == own]
    figures = [
        Figure("family", "Family in the tariff", own, "code"),
        Figure("best_family", "Lowest BIC", found[0].family, "code"),
        observed,
    ]
    items: list[Item] = [Figures(figures)]
    if own in failures:
        items.append(Caution(failures.pop(own)))
    items.append(DataTable("families", "Families", fields, rows, stressed=stressed, remark=remark))
    items.append(_parameters(found))
    return found, [*items, Bullets(list(failures.values()))] if failures else items


def _parameters(found: list[Candidate]) -> DataTable:
    fields = [
        Field("family", "Family", "code"),
        Field("parameter", "Parameter", "code"),
        Field("value", "Value", "exact", 0),
    ]
    rows = [
        (each.family, key, Decimal(format_estimate(value)))
        for each in found
        for key, value in each.parameters.items()
    ]
    return DataTable("parameters", "Parameters by maximum likelihood", fields, rows)
