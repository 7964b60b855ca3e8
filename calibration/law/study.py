"""The study of a law: the families side by side on the data or, without data, what the law says."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.currencies import amount_text
from ...base.diagnostics import DataError, UsageError, listing, near_matches
from ...base.report import (
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
)
from ...runtime.batch import Batch
from ...runtime.laws import COSTS, COUNTS, Law, LawError
from ...runtime.laws.build import MIXTURE, plain
from ...runtime.model import Input, Interval, LawBlock, Step
from ..experience.data import Data
from ..experience.findings import data_section
from ..fleets.selection import Fleets
from .comparison import OWN, Candidate, compared, own_items, own_law
from .cost_study import compare_costs, qq_chart, tail_chart
from .counts import Tally, fit_counts, log_likelihood
from .goodness import count_test, count_tops, expected_rows, observed_rows
from .samples import counts_of, fixed_parameters, single_claims
from .solving import Parameters

DRAWS = 199
_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999)


def study(block: LawBlock | Step, data: Data) -> Report:
    title, given = f"Law: {block.name}", data.has("policies") or data.has("claims")
    if isinstance(block, LawBlock) and given:
        draws = data.arguments.whole(
            "draws", DRAWS, Interval(Decimal(0), Decimal(100_000), True, True)
        )
        counts = block.family in COUNTS
        families = _families(block, data, list(COUNTS) if counts else [*COSTS, MIXTURE])
        with np.errstate(all="ignore"):
            items = (compare_counts if counts else compare_costs)(block, data, families, draws or 0)
        return Report(
            title, items, subtitle=f"Candidate laws of claim {'counts' if counts else 'costs'}"
        )
    if block.missing:
        raise DataError(f"`{block.name}` is a draft, so its study needs data", "give the claims")
    law = _law(block.name, data)
    items = _described(law)
    if given and not law.is_count and not _inputs(block.name, data):
        items += _against_claims(block.name, law, data)
    return Report(title, items)


def _families(block: LawBlock, data: Data, possible: list[str]) -> list[str]:
    """The block's own family comes first."""
    unsuited = {"binomial": not block.n, MIXTURE: bool(block.below or block.censored)}
    possible = [name for name in possible if not unsuited.get(name)]
    asked = [
        name.strip() for name in (data.arguments.text("families") or "").split(",") if name.strip()
    ]
    for name in asked:
        if name not in possible:
            hint = near_matches(name, possible) or f"they are {listing(possible)}"
            raise UsageError(f"`families`: `{name}` is not a candidate for `{block.name}`", hint)
    return list(dict.fromkeys([block.family, *(asked or possible)]))


def _inputs(name: str, data: Data) -> list[str]:
    return [each.name for each in data.tariff.needed([name]) if isinstance(each, Input)]


def _law(name: str, data: Data) -> Law:
    if inputs := _inputs(name, data):
        fleets = Fleets(data) if data.arguments.inputs() else None
        if fleets is None or fleets.size > 1:
            message = f"`{name}` depends on {listing(f'`{each}`' for each in inputs)}"
            raise UsageError(message, "give one policy's values as `name=value`")
        return fleets.totals(name).take(0)
    batch = Batch(data.tariff, {}, 1)
    vector = batch.value(name)
    if vector.faults is not None and vector.faults[0]:
        raise DataError(str(batch.faults[vector.faults[0]]))
    return vector.law.take(0)


def _described(law: Law) -> list[Item]:
    cautions: dict[str, None] = {}

    def read(statistic: str, *level: float) -> float | None:
        try:
            return float(getattr(law, statistic)(*level))
        except LawError as error:
            cautions[str(error)] = None
            return None

    format = "number" if law.is_count else "money"
    figures = [
        Figure("mean", "Mean", read("mean"), format),
        Figure("sd", "Standard deviation", read("sd"), format),
    ]
    fields = [
        Field("level", "Level", "percent"),
        Field("quantile", "Quantile", format),
        Field("tvar", "TVaR", format),
    ]
    rows = [(level, read("quantile", level), read("tvar", level)) for level in _LEVELS]
    items: list[Item] = [Paragraph(str(law), "code"), Figures(figures), *map(Caution, cautions)]
    items.append(DataTable("quantiles", "Quantiles", fields, rows))
    low, high = read("quantile", 0.01), read("quantile", 0.999)
    if low is not None and high is not None and low < high:
        spread = low > 0 and high > 20 * low
        grid = (np.geomspace if spread else np.linspace)(low, high, 100)
        grid = np.unique(grid.round()) if law.is_count else grid
        series = Series(
            "", grid.tolist(), law.cdf(grid).tolist(), "steps" if law.is_count else "line"
        )
        axes = (
            Axis("Claims" if law.is_count else "Amount", log=spread),
            Axis("Chance of at most that", "percent"),
        )
        items.append(Chart("Distribution", [series], *axes))
    return items


def _against_claims(name: str, law: Law, data: Data) -> list[Item]:
    claims = single_claims(data.tariff.experience.model_copy(update={"name": name}), data)
    lowest = float(law.lowest())
    under = claims.amount < lowest
    claims, count = claims.take(~under), int(np.sum(under))
    start = amount_text(lowest, data.tariff.decimals)
    message = f"the law starts at {start}, which leaves out {count:,} of the claims"
    claims.note("outside_range", count, message, warning=False)
    amounts = np.sort(claims.amount)
    if len(amounts) < 2:
        start = amount_text(max(lowest, 0), data.tariff.decimals)
        raise DataError(f"too few claims reach {start}, where `{name}` starts")
    items = [
        Figures([Figure("observed_mean", "Observed mean", amounts.mean(), "money")]),
        qq_chart(amounts, {name: law}),
        tail_chart(amounts, {name: law}),
    ]
    return [Section("Against the claims", items, key="claims"), data_section(claims)]


def compare_counts(block: LawBlock, data: Data, families: Sequence[str], draws: int) -> list[Item]:
    tally, summary = counts_of(block, data)

    def estimate(family: str, method: str = "likelihood") -> Parameters:
        return fit_counts(family, tally, method=method, fixed=fixed_parameters(block, family))

    def candidate(family: str, parameters: Parameters) -> Candidate:
        likelihood = log_likelihood(family, parameters, tally)
        return Candidate(family, parameters, likelihood, plain(family, parameters))

    frequency = tally.total(tally.counts) / tally.total(tally.exposure)
    observed = Figure("observed_mean", "Observed claims per unit of exposure", frequency)
    candidates, items = compared(
        block, families, lambda x: candidate(x, estimate(x)), observed, int(tally.rows.sum())
    )
    laws = {each.family: each for each in candidates}
    fields = [
        Field("family", "Family", "code"),
        Field("chi2", "χ²", "number", 2),
        Field("freedom", "Degrees of freedom", "integer"),
        Field("p_value", "p-value", "p_value"),
        Field("bootstrap", "By bootstrap", "p_value"),
        Field("draws", "Draws", "integer"),
    ]
    rows = [
        (family, *count_test(family, tally, fixed_parameters(block, family), data.seed, draws))
        for family, *_ in candidates
    ]
    if own := own_law(block, candidates, lambda: estimate(block.family, block.method)):
        laws[OWN] = candidate(block.family, own.parameters)
        items += own_items(block, laws[OWN], own.is_fitted)
        fixed = fixed_parameters(block, block.family) if own.is_fitted else own.parameters
        rows.append((OWN, *count_test(block.family, tally, fixed, data.seed, draws, block.method)))
    remark = (
        "At 0.05 or under, the family is rejected. Cells are merged until each expects five rows; "
        "with no degree of freedom left there is no test."
    )
    tests = DataTable("p_values", "χ² test", fields, rows, remark=remark)
    section = Section("Tests of fit", [tests, *_cells(tally, laws)], key="tests")
    return [*items, section, data_section(summary)]


def _cells(tally: Tally, laws: dict[str, Candidate]) -> list[Item]:
    tops = count_tops(tally)
    starts = [0, *(tops + 1)]
    labels = [
        f"{a:.0f}" if a == b else f"{a:.0f} to {b:.0f}" for a, b in zip(starts, tops, strict=False)
    ]
    labels.append(f"{starts[-1]:.0f}+")
    observed = observed_rows(tally, tops)
    expected = {key: expected_rows(x.family, x.parameters, tally, tops) for key, x in laws.items()}
    fields = [Field("claims", "Claims"), Field("observed", "Observed", "integer")]
    fields += [Field(family.replace(" ", "_"), family, "number", 1) for family in expected]
    rows = list(zip(labels, observed.astype(int), *expected.values(), strict=True))
    remark = "Each row is expected to follow the law over its own exposure."

    def shown(values: np.ndarray) -> list[float]:
        return np.where(values >= 0.01, values, np.nan).tolist()

    series = [Series("Observed", labels, shown(observed), "points")]
    series += [Series(family, labels, shown(values), "line") for family, values in expected.items()]
    return [
        DataTable("counts", "Rows by number of claims", fields, rows, remark=remark),
        Chart("Observed and expected rows", series, Axis("Claims", "text"), Axis("Rows", log=True)),
    ]
