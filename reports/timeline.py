"""The report of `timeline`: the versions and their index, then each year at the latest rates."""

from datetime import date

import numpy as np

from ..base.charts import Axis, Chart, Series
from ..base.report import (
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
from ..comparison.timeline import Timeline


def timeline_report(found: Timeline) -> Report:
    tariffs = found.versions.tariffs
    figures = [
        Figure("versions", "Versions", len(tariffs), "integer"),
        Figure("policies", "Policies", found.rows, "integer"),
        Figure("change", "Change since the first", found.index[-1] - 1, "change", 2),
    ]
    items: list[Item] = [Figures(figures), *(Caution(each.unlabelled) for each in found.warnings)]
    if found.not_rated_again:
        message = (
            f"the latest version gives no premium to {found.not_rated_again:,} of the policies"
        )
        items.append(Caution(f"{message}, which are left out of each year's premiums"))
    items += [
        Section("Rate changes", [_versions(found), _chart(found)], key="changes"),
        Section("Premiums at the latest rates", _years(found), key="on_level"),
    ]
    subtitle = f"Versions {tariffs[0].version} to {tariffs[-1].version}, in {tariffs[-1].currency}"
    title = f"Timeline of {tariffs[-1].name}"
    return Report(title, items, subtitle=subtitle, decimals=tariffs[-1].decimals)


def _versions(found: Timeline) -> DataTable:
    tariffs, decimals = found.versions.tariffs, found.versions.tariffs[-1].decimals
    fields = [
        Field("version", "Version"),
        Field("effective", "From"),
        Field("last_day", "To"),
        Field("policies", "Policies rated", "integer"),
        Field("premium", "Premium", "money"),
        Field("change", "Change", "change", 2),
        Field("index", "Index", "factor"),
    ]
    columns = (
        [tariff.version for tariff in tariffs],
        [tariff.effective for tariff in tariffs],
        found.versions.last_days,
        found.counts.tolist(),
        found.totals.round(decimals).tolist(),
        [None, *found.changes],
        found.index,
    )
    remark = "Each change is measured on the policies that both it and the version before rate."
    rows = list(zip(*columns, strict=True))
    return DataTable("versions", "Each version on the whole portfolio", fields, rows, remark=remark)


def _as_year(day: date) -> float:
    start, end = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    return day.year + (day - start) / (end - start)


def _chart(found: Timeline) -> Chart:
    years, index = found.years, found.index
    starts = [_as_year(tariff.effective) for tariff in found.versions.tariffs]
    edges = [starts[0], *np.repeat(starts[1:], 2).tolist(), years[-1] + 1]
    earned = (index[-1] / found.factors()["earned"]).tolist()
    series = [
        Series("Rates in force", edges, np.repeat(index, 2).tolist(), "line"),
        Series("Mean earned in the year", [year + 0.5 for year in years], earned, "points"),
    ]
    return Chart("Rate index", series, Axis("Year", "text"), Axis("Index", "factor"))


def _years(found: Timeline) -> list[Item]:
    decimals, items = found.versions.tariffs[-1].decimals, []
    premiums = found.premiums() if found.by_day else {}
    for basis, factors in found.factors().items():
        columns = {
            Field("year", "Year", "text"): found.years,
            Field("parallelogram_factor", "Factor, parallelogram", "factor"): factors.tolist(),
        }
        if premiums:
            before, after = premiums[basis].T

            def money(key: str, label: str, amounts: np.ndarray) -> dict[Field, list]:
                return {Field(key, label, "money"): amounts.round(decimals).tolist()}

            with np.errstate(all="ignore"):
                columns[Field("factor", "Factor, rated again", "factor")] = (
                    after / before
                ).tolist()
            columns |= money("premium", "At the rates of the day", before)
            columns |= money("parallelogram_premium", "Latest, parallelogram", before * factors)
            columns |= money("on_level_premium", "Latest, rated again", after)
        rows = list(zip(*columns.values(), strict=True))
        items.append(DataTable(basis, f"{basis.capitalize()} premium", list(columns), rows))
    remark = (
        f"Policies last {found.months} month{'s' * (found.months > 1)}, and earn by the day. "
        "The parallelogram method takes them to be written evenly, and the first version's rates "
        "to have held before it."
    )
    hint = "" if premiums else " With --on and a date for each policy, they are also rated again."
    return [*items, Paragraph(remark + hint, "remark")]
