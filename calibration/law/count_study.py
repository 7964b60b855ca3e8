"""Families of claim counts side by side: likelihood, χ², and the rows with each count."""

from collections.abc import Sequence

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Item, Section
from ...runtime.laws.build import plain
from ...runtime.model import LawBlock
from ..experience.data import Data
from ..experience.findings import data_section
from .comparison import Candidate, compared
from .counts import Tally, fit_counts, log_likelihood
from .goodness import count_test, count_tops, expected_rows, observed_rows
from .samples import counts_of, fixed_parameters


def compare_counts(block: LawBlock, data: Data, families: Sequence[str], draws: int) -> list[Item]:
    tally, summary = counts_of(block, data)

    def fit(family: str) -> Candidate:
        parameters = fit_counts(family, tally, fixed=fixed_parameters(block, family))
        likelihood = log_likelihood(family, parameters, tally)
        return Candidate(family, parameters, likelihood, plain(family, parameters))

    frequency = tally.total(tally.counts) / tally.total(tally.exposure)
    candidates, items = compared(block, families, fit, frequency, int(tally.rows.sum()))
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
    remark = (
        "Under 0.05, the family is rejected. Cells are merged until each expects five rows; with "
        "no degree of freedom left there is no test."
    )
    tests = DataTable("p_values", "χ² test", fields, rows, remark=remark)
    section = Section("Tests of fit", [tests, *_cells(tally, candidates)], key="tests")
    return [*items, section, data_section(summary)]


def _cells(tally: Tally, candidates: list[Candidate]) -> list[Item]:
    tops = count_tops(tally)
    starts = [0, *(tops + 1)]
    labels = [
        f"{a:.0f}" if a == b else f"{a:.0f} to {b:.0f}" for a, b in zip(starts, tops, strict=False)
    ]
    labels.append(f"{starts[-1]:.0f}+")
    observed = observed_rows(tally, tops)
    expected = {x.family: expected_rows(x.family, x.parameters, tally, tops) for x in candidates}
    fields = [Field("claims", "Claims"), Field("observed", "Observed", "integer")]
    fields += [Field(family, family, "number", 1) for family in expected]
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
