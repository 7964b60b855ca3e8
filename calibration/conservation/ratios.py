"""The loss ratio with and without the conservation."""

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import DataTable, Field, Item, Paragraph, Section
from ...runtime.vector.settings import percent
from ..fleets.selection import Column
from .survey import TAIL, Curves, Survey

_LEVELS = (0.5, 0.9, 0.95, 0.995)
_CASES = ("No conservation", "Conservation, not loaded", "Conservation, loaded")


def ratios(survey: Survey) -> Section:
    fleets, figures, terms = survey.fleets, survey.figures, survey.terms
    kept: list[Column] = [
        ("share", "Share", "percent", terms.share),
        ("amount", "Conservation", "integer", terms.amount),
        ("chance_unspent", "Chance that it is not used up", "percent", figures["chance_unspent"]),
        ("unspent", "Expected unspent", "integer", figures["unspent"]),
        ("loading", "Loading", "percent", survey.charged),
    ]
    premiums = survey.premiums
    total = {
        "share": terms.amount.sum() / terms.pure_premium.sum(),
        "amount": terms.amount.sum(),
        "unspent": figures["unspent"].sum(),
        "loading": premiums[2] / premiums[1] - 1,
    }
    labels = {"mean": "Mean", "var": f"VaR {percent(TAIL)}", "tvar": f"TVaR {percent(TAIL)}"}
    risks: list[Column] = []
    for name, label in labels.items():
        after = figures[f"{name}_after"]
        risks += [
            (f"{name}_without", f"{label} without", "percent", figures[f"{name}_before"]),
            (f"{name}_with", f"{label} with", "percent", after),
            (f"{name}_loaded", f"{label} loaded", "percent", after / (1 + survey.charged)),
        ]
    items: list[Item] = [
        Paragraph(
            "S/P is what the insurer pays over the premium that it receives, before tax. A "
            "conservation takes the surest claims away from both, so what is left varies more."
        ),
        fleets.table("conservations", "Conservations", kept, total=total),
        fleets.table("ratios", "S/P without the conservation, with it, and once loaded", risks),
    ]
    if curves := survey.portfolio_curves():
        break_even = terms.pure_premium.sum() / premiums[0]
        items += [_portfolio(survey), _chart("S/P of the portfolio", curves, break_even)]
    if fleets.size == 1:
        items += fleet_charts(survey)
    return Section("The loss ratio", items, key="ratios")


def fleet_charts(survey: Survey) -> list[Chart]:
    fleets, terms = survey.fleets, survey.terms
    return [
        _chart(
            "S/P"
            + f" of fleet {fleets.labels[row]}" * (fleets.size > 1)
            + f", at a share of {percent(terms.share[row])}",
            curves,
            terms.break_even[row],
        )
        for row, curves in survey.curves.items()
    ]


def _portfolio(survey: Survey) -> DataTable:
    assert survey.pools is not None
    before, after = survey.pools
    cases = list(zip((before, after, after), survey.premiums, strict=True))
    rows = [("Mean", *(pool.mean / premium for pool, premium in cases))]
    for level in _LEVELS:
        values = [(pool.quantile(level), premium) for pool, premium in cases]
        rows.append((f"VaR {percent(level)}", *(np.nan if v is None else v / p for v, p in values)))
    keys = ("without", "with", "loaded")
    fields = [Field(*names, "percent") for names in zip(keys, _CASES, strict=True)]
    remark = "Fleets are taken as independent. By FFT; a dash could not be checked to 0.1%."
    title = "S/P of the portfolio"
    return DataTable("portfolio", title, [Field("figure", "S/P"), *fields], rows, remark=remark)


def _chart(title: str, curves: Curves, break_even: float) -> Chart:
    x, *chances = curves
    return Chart(
        title,
        [
            Series(label, list(x), list(y), "line", dashed=label == _CASES[1])
            for label, y in zip(_CASES, chances, strict=True)
        ],
        Axis("S/P", "percent"),
        Axis("Chance of a worse year", "percent"),
        guides=[Guide("x", break_even, "Break-even")],
    )
