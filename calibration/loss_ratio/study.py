"""`study` for the S/C method."""

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Caution, DataTable, Field, Item, Report, Section
from ...runtime.model import Table
from ..experience.cells import ratio
from ..experience.data import Data
from ..experience.findings import data_section
from .fitting import Ratios, key_figures, ratios


def study(block: Table, data: Data) -> Report:
    found = ratios(block, data)
    results, experience = found.results, found.experience
    labels = [", ".join(row.levels) for row in results.rows]
    columns = {
        Field("premium", "Premium", "integer"): [row.premium for row in results.rows],
        Field("cost", "Cost", "integer"): [row.cost for row in results.rows],
        Field("loss_ratio", "S/C", "percent", 1): [row.loss_ratio for row in results.rows],
        Field("target", "Target", "percent", 1): [row.target for row in results.rows],
        Field("coefficient", "Coefficient", "factor"): [row.value for row in results.rows],
    }
    if any(row.mark for row in results.rows):
        columns[Field("indicated", "Indicated", "factor")] = [x.indicated for x in results.rows]
    low, high = ([getattr(row, end) for row in results.rows] for end in ("low", "high"))
    if has_intervals := bool(np.isfinite(low).any()):
        columns |= {Field("low", "Low 95%", "factor"): low, Field("high", "High", "factor"): high}
    if experience.reading.grave:
        columns[Field("uncapped", "On raw costs", "factor")] = _uncapped(found)
    if experience.held_out:
        columns[Field("held_out", "Held-out S/C after", "percent", 1)] = _held_out(found)
    fields = [*(Field(key, key) for key in block.keys), *columns]
    rows = [
        (*row.levels, *more) for row, *more in zip(results.rows, *columns.values(), strict=True)
    ]
    group = f"its {', '.join(results.within)}" if results.within else "the whole portfolio"
    remark = (
        f"A coefficient brings its row to the loss ratio of {group}, at the same total premium."
    )
    if not has_intervals:
        remark += " Intervals need the amounts of single claims."
    indicated = [row.indicated for row in results.rows]
    series = [
        Series("Premium", labels, [row.premium for row in results.rows], "volume"),
        Series("Coefficient", labels, indicated, "points", low=low, high=high),
    ]
    axis = Axis(", ".join(block.keys))
    chart = Chart(
        "Indicated coefficients", series, axis, Axis("Coefficient"), guides=[Guide("y", 1)]
    )
    table = DataTable("coefficients", "Coefficients", fields, rows, remark=remark)
    items: list[Item] = [key_figures(results), *map(Caution, found.warnings)]
    items += [data_section(experience), Section("The S/C method", [table, chart])]
    return Report(f"Study of {block.name}", items, subtitle="Loss ratio method (S/C)")


def _uncapped(found: Ratios) -> list[float]:
    experience, rows = found.experience, found.results.rows
    raw, lines = experience.uncapped, experience.among(found.lines)
    cost = np.bincount(lines[raw.owner], raw.amount, len(rows))
    premium = np.array([row.premium for row in rows])
    target = ratio(np.bincount(found.groups, cost), np.bincount(found.groups, premium))
    return ratio(ratio(cost, premium), target[found.groups]).tolist()


def _held_out(found: Ratios) -> list[float]:
    held, rows = found.experience.held_out, found.results.rows
    assert held is not None
    # A level that only held-out rows have has no line, and falls in the first bin.
    lines = held.among(found.lines) + 1
    cost, premium = (np.bincount(lines, x, len(rows) + 1)[1:] for x in (held.cost, held.premium))
    return ratio(cost, premium * [row.value for row in rows]).tolist()
