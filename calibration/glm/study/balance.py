"""Actual against expected: by level, by band of each slope, and by rank of prediction."""

from typing import Any, NamedTuple

import numpy as np

from ....base.charts import Axis, Chart, Guide, Series
from ....base.diagnostics import BaremeError
from ....base.report import DataTable, Field, Item, Paragraph, Section, table_of
from ....runtime.model import Glm
from ...experience.cells import bands, ratio
from ...experience.findings import cost_basis, qualified
from ...experience.rows import Rows
from ...long_factors import MOST_INLINE
from ..results import Results, ranking
from ..sample import Subset
from .relativities import weight_name

# Rounding the numbers to four decimals moves a prediction by less.
_DIFFERENT = 1e-3
_UNITS = {"frequency": "Frequency", "severity": "Mean cost", "pure_premium": "Pure premium"}


class Prediction(NamedTuple):
    field: Field
    part: Subset
    mean: np.ndarray


def predicted(rows: Rows, block: Glm) -> np.ndarray:
    """Each row's prediction from the numbers in the file, offset included."""
    offset = block.offset
    return rows.doubles(block.name) * (1 if offset is None else rows.doubles(offset))


def total_fields(results: Results) -> tuple[Field, Field, Field]:
    """The columns of a group's weight, of its actual total and of its expected one."""
    digits, what = int(results.sample.predicts == "frequency"), _total_name(results)
    return (
        Field("weight", weight_name(results), "integer"),
        Field("actual", f"Actual {what}", "number", digits),
        Field("expected", f"Expected {what}", "number", digits),
    )


def _total_name(results: Results) -> str:
    return _qualified(
        results, "Claims" if results.sample.predicts == "frequency" else "Cost"
    ).lower()


def _qualified(results: Results, label: str) -> str:
    return qualified(label, cost_basis(results.sample.summary()))


def unit_of(results: Results) -> str:
    return _qualified(results, _UNITS[results.sample.predicts])


def actual_and_expected(results: Results) -> list[Item]:
    sample, items = results.sample, []
    predictions = [
        Prediction(Field("ratio", "A/E", "number", 3), sample.fitted, results.solution.mean)
    ]
    if held := sample.held_out:
        field = Field("held_out", "A/E held out", "number", 3)
        predictions.append(Prediction(field, held, results.mean_on(held)))
    if (written := _as_written(results)) is not None:
        predictions.append(
            Prediction(Field("in_file", "A/E of the file", "number", 3), sample.fitted, written)
        )
        seen = sample.fitted.observations
        text = (
            "The numbers in the file are not those that these data give. Against them, the actual "
            f"total is {seen.actual.sum() / (seen.w @ written):.1%} of the expected one."
        )
        if sample.block.balance:
            text += " `balance: total` scales the file's base, and not this study's."
        items.append(Paragraph(text))
    for term in results.model.terms.values():
        if term.factor.table.automatic and not 1 < len(term.marks) <= MOST_INLINE:
            continue
        groups = [term.factor.of_class[each.part.classes] for each in predictions]
        labels = [line.label for line in term.factor.lines]
        name, key = " × ".join(term.keys), "_".join(term.keys)
        items += _by_group(results, name, key, labels, list(zip(predictions, groups, strict=True)))
    for at, slope in enumerate(results.record.slopes):
        edges, labels = bands(sample.fitted.slopes[at], sample.fitted.observations.w)
        grouped = [(each, np.searchsorted(edges, each.part.slopes[at])) for each in predictions]
        items += _by_group(results, slope.variable, f"slope_{at + 1}", labels, grouped)
    return [Section("Actual against expected", items, key="actual_expected")] if items else []


def _as_written(results: Results) -> np.ndarray | None:
    sample = results.sample
    try:
        mean = sample.fitted.observations.of(predicted(sample.experience, sample.block))
    except BaremeError:
        # A draft, or a level that the file has no row for.
        return None
    return mean if np.abs(mean / results.solution.mean - 1).max() > _DIFFERENT else None


def _by_group(
    results: Results,
    name: str,
    key: str,
    labels: list[str],
    grouped: list[tuple[Prediction, np.ndarray]],
) -> list[Item]:
    unit = unit_of(results)
    columns: dict[Field, Any] = {Field("level", name): labels}
    series = []
    for (field, part, mean), groups in grouped:
        seen = part.observations
        weight, actual, expected = (
            np.bincount(groups, each, len(labels)) for each in (seen.w, seen.actual, seen.w * mean)
        )
        if field.key == "ratio":
            columns |= zip(total_fields(results), (weight, actual, expected), strict=True)
            series.append(Series(weight_name(results), labels, weight.tolist(), "volume"))
            series.append(Series("Actual", labels, ratio(actual, weight).tolist(), "points"))
        if field.key != "held_out":
            label = "Expected" if field.key == "ratio" else "Expected by the file"
            line = ratio(expected, weight).tolist()
            series.append(Series(label, labels, line, "line", dashed=field.key != "ratio"))
        columns[field] = ratio(actual, expected)
    # The actual points are drawn last, since the model often passes through them.
    series.sort(key=lambda each: each.kind == "points")
    chart = Chart(f"{unit} by {name}", series, Axis(name), Axis(unit))
    return [table_of(f"actual_expected_{key}", name, columns), chart]


def validation(results: Results) -> list[Item]:
    sample, unit = results.sample, unit_of(results)
    parts = {"Fitted on": sample.fitted} | (
        {"Held out": sample.held_out} if sample.held_out else {}
    )
    rows, curves, lifts = [], [], []
    for label, part in parts.items():
        seen, found = part.observations, results.validation(part)
        ranked = ranking(seen.y, seen.w, results.mean_on(part))
        balance = found.actual / found.expected
        rows.append((label, found.rows, found.deviance, found.explained, balance, found.gini))
        lifts.append(ranked.lift())
        if found.actual > 0:
            x, y = ranked.curve()
            curves.append(Series(label, x.tolist(), y.tolist(), "line"))
    fields = [
        Field("sample", "Rows"),
        Field("observations", "Observations", "integer"),
        Field("deviance", "Deviance", "number", 2),
        Field("explained", "Deviance explained", "percent", 2),
        Field("ratio", "A/E", "number", 3),
        Field("gini", "Gini", "number", 4),
    ]
    remark = "The deviance explained is against one constant for every row."
    if sample.fitted.offset is not None:
        remark += " It includes what the offset explains, as do the Gini index and the lift."
    table = DataTable("validation", "Deviance and Gini index", fields, rows, remark=remark)
    items: list[Item] = [table]
    if not sample.held_out:
        items.append(
            Paragraph("No row is held out, so these figures flatter the model: set `holdout`.")
        )
    lift, where = lifts[-1], "rows held out" if sample.held_out else "rows fitted on"
    groups = [str(rank + 1) for rank in range(len(lift.weight))]
    actual, expected = lift.actual / lift.weight, lift.expected / lift.weight
    columns = {
        Field("group", "Group"): groups,
        Field("weight", weight_name(results), "integer"): lift.weight,
        Field("actual", f"Actual {unit.lower()}", "number"): actual,
        Field("expected", f"Expected {unit.lower()}", "number"): expected,
        Field("ratio", "A/E", "number", 3): ratio(actual, expected),
        Field("lift", "Actual over its mean", "number", 3): ratio(
            actual, np.average(actual, weights=lift.weight)
        ),
    }
    remark = "The lowest predictions first, in groups as even as equal predictions allow."
    series = [
        Series("Actual", groups, actual.tolist(), "bars"),
        Series("Expected", groups, expected.tolist(), "line"),
    ]
    axes = (
        Axis(f"Share of {weight_name(results).lower()}, lowest predictions first", "percent"),
        Axis(f"Share of {_total_name(results)}", "percent"),
    )
    items += [
        table_of("lift", f"Lift, on the {where}", columns, remark=remark),
        Chart(f"{unit} by group of predictions", series, Axis("Group"), Axis(unit)),
        Chart("Lorenz curve", curves, *axes, guides=[Guide("diagonal")]),
    ]
    return [Section("Validation", items, key="validation")]
