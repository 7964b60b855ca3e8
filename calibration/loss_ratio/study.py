"""`study` for the S/C method."""

from collections.abc import Callable, Sequence

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Caution, DataTable, Field, Item, Report, Section
from ...runtime.model import Table
from ..experience.cells import ratio
from ..experience.data import Data
from ..experience.departures import Amounts, Departures, tables
from ..experience.findings import data_section
from ..experience.intervals import CLUSTERED
from ..experience.measures import Experience
from ..experience.tabulation import NO_LINE
from .fitting import Ratios, key_figures, ratios


def study(block: Table, data: Data, compare: Callable[[Ratios, Data], list[Item]]) -> Report:
    """`compare` gives the last section, which may have to fit other models."""
    found = ratios(block, data)
    results, experience = found.results, found.experience
    labels = [", ".join(row.levels) for row in results.rows]
    columns = {
        Field("premium", "Premium", "integer"): [row.premium for row in results.rows],
        Field("cost", found.named("Cost"), "integer"): [row.cost for row in results.rows],
        Field("loss_ratio", found.named("S/C"), "percent", 1): [x.loss_ratio for x in results.rows],
        Field("target", found.named("Target"), "percent", 1): [x.target for x in results.rows],
        Field("coefficient", "Coefficient", "factor"): [row.value for row in results.rows],
    }
    if any(row.mark for row in results.rows):
        columns[Field("indicated", "Indicated", "factor")] = [x.indicated for x in results.rows]
    low, high = ([getattr(row, end) for row in results.rows] for end in ("low", "high"))
    if has_intervals := bool(np.isfinite(low).any()):
        columns |= {
            Field("low", "Low 95%", "factor"): low,
            Field("high", "High 95%", "factor"): high,
        }
    if experience.reading.grave:
        raw, premium = found.uncapped_cost, found.column("premium")
        columns[Field("uncapped_loss_ratio", "Raw S/C", "percent", 1)] = [*ratio(raw, premium)]
        columns[Field("uncapped", "Raw coefficient", "factor")] = [*found.relative(raw, premium)]
    if experience.held_out:
        label = found.named("S/C held out, once corrected")
        columns[Field("held_out", label, "percent", 1)] = _held_out(found)
    fields = [*(Field(key, key) for key in block.keys), *columns]
    rows = [
        (*row.levels, *more) for row, *more in zip(results.rows, *columns.values(), strict=True)
    ]
    group = f"its {', '.join(results.within)}" if results.within else "the whole portfolio"
    aim = found.named("Loss ratio").lower()
    remark = f"A coefficient brings its row to the {aim} of {group}, at the same total premium."
    if experience.reading.grave:
        remark += " Raw figures are on the whole costs."
    if not has_intervals:
        remark += " Intervals need the amounts of single claims."
    elif experience.clusters is not None:
        remark += f" {CLUSTERED}"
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
    items: list[Item] = [key_figures(found), *map(Caution, found.warnings)]
    items += [data_section(experience), Section("The S/C method", [table, chart])]
    if data.by:
        items.append(_left_out(found, data.by))
    items += compare(found, data)
    return Report(f"Study of {block.name}", items, subtitle="Loss ratio method (S/C)")


def _held_out(found: Ratios) -> list[float]:
    held, rows = found.experience.held_out, found.results.rows
    assert held is not None
    # A level that only held-out rows have has no line, and falls in the first bin.
    lines = held.among(found.lines) + 1
    cost, premium = (np.bincount(lines, x, len(rows) + 1)[1:] for x in (held.cost, held.premium))
    return ratio(cost, premium * [row.value for row in rows]).tolist()


def _left_out(found: Ratios, by: Sequence[str]) -> Section:
    """A row expects its corrected premium times the loss ratio that the coefficients aim at."""
    rates = np.nan_to_num(found.column("value") * found.column("target"))

    def amounts(rows: Experience) -> Amounts:
        rows = rows.take(rows.among(found.lines) != NO_LINE)
        expected = rows.premium * rates[rows.among(found.lines)]
        return Amounts(rows, rows.premium, rows.cost, expected)

    rows, cost = found.experience, found.named("Cost").lower()
    fitted = amounts(rows)
    # One dispersion for all: a thin level's own claims say little of those that it could have had.
    spread = ratio(rows.amounts.variance(np.zeros(rows.size, np.intp), 1), rows.cost.sum())
    fields = (
        Field("weight", "Premium", "integer"),
        Field("actual", f"Actual {cost}", "integer"),
        Field("expected", f"Expected {cost}", "integer"),
    )
    held = rows.held_out and amounts(rows.held_out)
    departures = Departures(fitted, held, spread * fitted.expected, rows.clusters, fields)
    items = list(tables(departures, {key: departures.levels(key) for key in by}))
    return Section("Values that the coefficients may lack", items, key="by")
