"""Each term of a model: its estimates with their intervals, and what it adds to the others."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....base.charts import Axis, Chart, Guide, Series
from ....base.report import Caution, DataTable, Field, Item, Paragraph, Section, table_of
from ...experience.intervals import CLUSTERED
from ...results.fitted import changed
from ...results.statistics import Coefficient, FactorResults
from ..results import Results
from ..terms import Term

# With this many claims, a frequency is known to within about a half.
_FEW_CLAIMS = 15
_OVERDISPERSED = 1.2


def weight_name(results: Results) -> str:
    return "Claims" if results.sample.predicts == "severity" else "Exposure"


def relativities(results: Results) -> list[Item]:
    items: list[Item] = [_base_and_slopes(results)]
    for term, factor in zip(results.model.terms.values(), results.record.factors, strict=True):
        if not results.sample.block.chooses(term.factor.table):
            items += _factor(results, term, factor)
    remark = (
        "One-way is the level's raw mean over the reference's. It differs from the relativity by "
        f"what the other terms{' and the offset' * (results.sample.fitted.offset is not None)} "
        "explain."
    )
    if results.record.clusters:
        remark += f" {CLUSTERED}"
    elif results.family.counts and (dispersion := results.solution.dispersion) > _OVERDISPERSED:
        remark += (
            f" The intervals take the dispersion as 1; at the {dispersion:.2f} measured, they "
            f"would be {np.sqrt(dispersion) - 1:.0%} wider, as under `family: quasi_poisson`."
        )
    return [Section("Relativities", [*items, Paragraph(remark, "remark")], key="relativities")]


def _estimates(rows: Sequence[Coefficient], written: list[Any], name: Field) -> dict[Field, list]:
    stale = any(
        old is not None and changed(x.value, old) for x, old in zip(rows, written, strict=True)
    )
    has_fixed = any(row.mark == "fixed" for row in rows)
    return {
        name: [row.value for row in rows],
        Field("in_file", "In the file", name.format): written if stale else [None] * len(rows),
        Field("indicated", "Indicated", name.format): [
            x.indicated if has_fixed else None for x in rows
        ],
        Field("low", "Low 95%", name.format): [row.low for row in rows],
        Field("high", "High 95%", name.format): [row.high for row in rows],
    }


def _marks(rows: Sequence[Coefficient]) -> dict[Field, list]:
    marks = [row.mark for row in rows]
    return {Field("mark", "Note"): marks} if any(marks) else {}


def _base_and_slopes(results: Results) -> DataTable:
    record, block = results.record, results.sample.block
    rows = [record.base, *record.slopes]
    written = [block.base, *(slope.coefficient for slope in block.slopes)]
    columns = {
        Field("term", "Term", "code"): ["base", *(slope.variable for slope in record.slopes)],
        **_estimates(rows, written, Field("value", "Value", "number")),
        Field("standard_error", "Standard error", "number"): [x.standard_error for x in rows],
        **_marks(rows),
    }
    remark = "The base's standard error is that of its logarithm."
    return table_of("coefficients", "Base and slopes", columns, remark=remark)


def _factor(results: Results, term: Term, factor: FactorResults) -> Iterator[Item]:
    rows, name = factor.rows, " × ".join(factor.keys)
    labels = [", ".join(row.levels) for row in rows]
    written = [line.value for line in term.factor.lines]
    columns = {
        Field("level", name): labels,
        Field("exposure", "Exposure", "integer"): [row.exposure for row in rows],
        Field("claims", "Claims", "integer"): [row.claims for row in rows],
        **_estimates(rows, written, Field("relativity", "Relativity", "factor")),
        Field("one_way", "One-way", "factor"): [row.one_way for row in rows],
        **_marks(rows),
    }
    yield table_of("relativities_" + "_".join(factor.keys), name, columns)
    centres = [row.value if row.indicated is None else row.indicated for row in rows]
    low, high = [row.low for row in rows], [row.high for row in rows]
    series = [
        Series(weight_name(results), labels, term.weight.tolist(), "volume"),
        Series("Estimate, with its 95% interval", labels, centres, "points", low=low, high=high),
        Series("One-way", labels, [row.one_way for row in rows], "line", dashed=True),
    ]
    if any(row.mark == "fixed" for row in rows):
        fixed = [row.value if row.mark == "fixed" else None for row in rows]
        series.append(Series("Fixed", labels, fixed, "points"))
    yield Chart(
        f"Relativities by {name}", series, Axis(name), Axis("Relativity"), guides=[Guide("y", 1)]
    )
    few = np.array([row.claims is not None and row.claims < _FEW_CLAIMS for row in rows])
    if (few := few & term.free).any():
        yield Caution(
            f"{term.factor.named(few)}: fewer than {_FEW_CLAIMS} claims, so the estimate is frail"
        )
