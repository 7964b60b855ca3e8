"""Poisson against negative binomial, on the distribution of claim counts (Boulanger, 2.1)."""

import numpy as np

from ....base.charts import Axis, Chart, Series
from ....base.report import DataTable, Field, Figure, Figures, Item, Paragraph, Section, table_of
from ..counts import Counts, chi_square, explained, well_classified
from ..families import POISSON, NegativeBinomial, family_named
from ..newton import NoConvergence
from ..results import Results, without_terms
from ..solution import POISSON_SHAPE, Solution, solve

_LABELS = ["0", "1", "2", "3+"]
# Rows that average more claims are cells or fleets, not policies.
_MOST_CLAIMS = 3


def claim_counts(results: Results) -> list[Item]:
    if results.sample.predicts != "frequency":
        return []
    counts = results.sample.fitted.observations.actual
    if counts.mean() > _MOST_CLAIMS or (counts % 1).any():
        items: list[Item] = [
            Paragraph("Not studied: it needs whole counts, by policy and not by cell.")
        ]
    else:
        try:
            items = _items(results, counts)
        except NoConvergence:
            items = [Paragraph("Not studied: the fit of one of the two laws does not converge.")]
    return [Section("Distribution of claim counts", items, key="counts")]


def _items(results: Results, counts: np.ndarray) -> list[Item]:
    own, binomial = results.solution, family_named("negative_binomial")
    fits = {
        family.name: own if own.family.name == family.name else solve(own.problem, family)
        for family in (POISSON, binomial)
    }
    names = {"poisson": "Poisson", "negative_binomial": "Negative binomial"}
    observed = np.bincount(np.minimum(counts, 3).astype(np.intp), minlength=len(_LABELS))
    columns = {
        Field("claims", "Claims"): _LABELS,
        Field("observed", "Observed", "integer"): observed,
    }
    series = [Series("Observed", _LABELS, observed.tolist(), "bars")]
    tests = []
    for key, solution in fits.items():
        expected, row = _tested(solution, counts, results.sample.cells[0])
        columns[Field(key, names[key], "number", 1)] = expected
        series.append(Series(names[key], _LABELS, expected.tolist(), "bars"))
        tests.append((names[key], *row))
    fields = [
        Field("law", "Law"),
        Field("chi_square", "χ²", "number", 2),
        Field("p_value", "p-value", "p_value"),
        Field("d1", "D1", "number", 1),
        Field("d1_degrees", "Its degrees", "integer"),
        Field("d2", "D2", "number", 1),
        Field("d2_degrees", "Its degrees", "integer"),
        Field("well_classified", "Well classified", "percent", 1),
        Field("testable", "Testable", "percent", 1),
    ]
    remark = (
        "D1 compares each cell's claims with those expected, and D2 its whole distribution. On a "
        "large portfolio, read both as distances between models. Well classified is the share of "
        "rows whose cell passes a χ² test at 5%, among those whose cell is large enough to test."
    )
    part = results.sample.fitted
    before = _shape(solve(without_terms(part, offset=False), binomial))
    after = _shape(fits["negative_binomial"])
    share, included = explained(before, after), ", offset included" * (part.offset is not None)
    figures = [
        Figure("shape_before", "Shape a, unsegmented", before),
        Figure("shape_after", f"Shape a, segmented{included}", after),
        Figure(
            "heterogeneity_explained", f"Heterogeneity explained{included}", share, "percent", 1
        ),
    ]
    if included:
        alone = _shape(solve(without_terms(part, offset=True), binomial))
        figures.insert(1, Figure("shape_offset", "Shape a, with the offset alone", alone))
    meaning = "1 / a is the relative variance of the risks within a cell."
    if after >= POISSON_SHAPE:
        meaning += " None is left: the counts are not overdispersed."
    return [
        table_of("counts", "Rows by number of claims", columns),
        Chart("Rows by number of claims", series, Axis("Claims"), Axis("Rows", log=True)),
        DataTable("count_tests", "Tests of the two laws", fields, tests, remark=remark),
        Figures(figures),
        Paragraph(meaning, "remark"),
    ]


def _shape(solution: Solution) -> float:
    return solution.family.shape if isinstance(solution.family, NegativeBinomial) else np.inf


def _tested(
    solution: Solution, observed: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, tuple]:
    shape = _shape(solution)
    extra = int(np.isfinite(shape))
    expected = solution.problem.w * solution.mean
    counts = Counts(
        observed, expected, shape if extra else None, cells, solution.parameters + extra
    )
    seen, due = counts.by_class()
    test = chi_square(seen.sum(axis=0), due.sum(axis=0), 1 + extra)
    row = test.statistic, test.p_value, *counts.d1(), *counts.d2(), *well_classified(seen, due)
    return due.sum(axis=0), row
