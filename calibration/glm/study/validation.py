"""How the model ranks risks, on its own rows and on those held out."""

import numpy as np

from ....base.charts import Axis, Chart, Guide, Series
from ....base.report import DataTable, Field, Item, Paragraph, Section, table_of
from ...experience.cells import ratio
from ..results import Results, ranking
from .relativities import UNITS, weight_name


def validation(results: Results) -> list[Item]:
    sample, unit = results.sample, UNITS[results.sample.predicts]
    parts = {"Fitted on": sample.fitted} | (
        {"Held out": sample.held_out} if sample.held_out else {}
    )
    rows, curves, lifts = [], [], []
    for label, part in parts.items():
        seen, found = part.observations, results.validation(part)
        ranked = ranking(seen.y, seen.w, results.mean_on(part))
        explained = 1 - ratio(found.deviance, found.null_deviance).item()
        balance = found.actual / found.expected
        rows.append((label, found.rows, found.deviance, explained, balance, found.gini))
        lifts.append(ranked.lift())
        if found.actual > 0:
            x, y = ranked.curve()
            curves.append(Series(label, x.tolist(), y.tolist(), "line"))
    fields = [
        Field("sample", "Rows"),
        Field("observations", "Observations", "integer"),
        Field("deviance", "Deviance", "number", 2),
        Field("explained", "Explained", "percent", 2),
        Field("ratio", "A/E", "number", 3),
        Field("gini", "Gini", "number", 4),
    ]
    items: list[Item] = [DataTable("validation", "Deviance and Gini index", fields, rows)]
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
        Field("actual", "Actual", "number"): actual,
        Field("expected", "Expected", "number"): expected,
        Field("ratio", "A/E", "number", 3): ratio(actual, expected),
        Field("lift", "Lift", "number", 3): ratio(actual, np.average(actual, weights=lift.weight)),
    }
    remark = "Groups of about equal weight, the lowest predictions first."
    series = [
        Series("Actual", groups, actual.tolist(), "bars"),
        Series("Expected", groups, expected.tolist(), "line"),
    ]
    axes = (
        Axis(f"Share of {weight_name(results).lower()}, lowest predictions first", "percent"),
        Axis(f"Share of {'claims' if sample.predicts == 'frequency' else 'cost'}", "percent"),
    )
    items += [
        table_of("lift", f"Lift, on the {where}", columns, remark=remark),
        Chart(f"{unit} by group of predictions", series, Axis("Group"), Axis(unit)),
        Chart("Lorenz curve", curves, *axes, guides=[Guide("diagonal")]),
    ]
    return [Section("Validation", items, key="validation")]
