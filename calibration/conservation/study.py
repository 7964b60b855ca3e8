"""What a conservation does to the insurer's risk, and to the client's budget."""

from decimal import Decimal

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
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
from ...runtime.blocks.conservation import TABLE
from ...runtime.model import ConservationBlock, Interval
from ...runtime.vector.settings import percent
from ..experience.data import Data
from ..experience.findings import counted, data_section
from ..fleets.losses import LEVELS, key_of
from ..fleets.selection import Column, Fleets
from .budget import Budget
from .contracts import SHARES, Contracts, Yardstick
from .premiums import premiums
from .survey import TAIL, Curves, Survey

_MEASURES = {"var": (0.9, 0.95), "tvar": (0.5, 0.95)}


def study(block: ConservationBlock, data: Data) -> Report:
    arguments = data.arguments
    shares = sorted(set(arguments.numbers("shares", LEVELS))) or list(SHARES)
    asked = {name: arguments.numbers(name, LEVELS) for name in _MEASURES}
    asked["omega"] = arguments.numbers("omega", Interval(Decimal(0)))
    k, p = (arguments.number(name, within=LEVELS) for name in ("tolerance", "probability"))
    budget_name = arguments.text("budget")
    fleets = Fleets(data)
    arguments.refuse_unused(block.name)

    contracts, budget = Contracts(block, fleets), Budget(block, fleets, budget_name)
    kept, items = contracts.terms.share, []
    if not kept.any():
        kept = np.full(fleets.size, shares[-1])
        text = f"No fleet has a conservation, so each is studied at {percent(shares[-1])}."
        items.append(Paragraph(text))
    tabled = TABLE in block.tables and not block.missing
    measures = _measures(contracts, asked)
    survey = Survey(contracts, shares, measures, kept, budget.from_table(kept) if tabled else None)
    # What the tariff would charge each fleet at each share.
    charged = np.maximum(survey.loadings[:, 0, :-1].T, 0.0)
    if tabled:
        charged = np.array([budget.from_table(share) for share in shares])
    largest = None if budget.obstacle else np.array([budget.largest_loading(s) for s in shares])
    figures, money = _budgets(survey, budget, shares, charged, largest)
    items += [
        Figures([*_headline(contracts, survey), *figures]),
        premiums(contracts, (k or 0.2, p or 0.8) if k or p else None),
        ratios(survey),
        _loadings(survey, shares, charged if tabled else None, largest),
        Section("The client's budget", money, key="budget"),
    ]
    if fleets.size > 1:
        items.append(Section("Fleet by fleet", fleet_charts(survey), key="fleets"))
    items = [*fleets.cautions(), *items, data_section(fleets.summary())]
    return Report(f"Conservation: {block.name}", items, subtitle=fleets.subtitle)


def _measures(contracts: Contracts, asked: dict[str, list[float]]) -> list[Yardstick]:
    """The risk measures to show: the block's own, then those asked for or else the usual ones."""
    size, usual = contracts.fleets.size, not any(asked.values())
    found = [contracts.measure] if contracts.measure else []
    for name, levels in (_MEASURES if usual else asked).items():
        found += [Yardstick(name, np.full(size, level)) for level in levels]
    if usual:
        found += [Yardstick("omega", contracts.terms.break_even), Yardstick("sd", np.zeros(size))]
    first: dict[str, Yardstick] = {}
    for measure in found:
        first.setdefault(measure.key, measure)
    return list(first.values())


def _headline(contracts: Contracts, survey: Survey) -> list[Figure]:
    modelled = np.broadcast_to(contracts.totals.mean(), survey.fleets.size).sum()
    _, remaining, loaded = survey.premiums
    return [
        Figure("own_premium", "Own pure premium", survey.terms.pure_premium.sum(), "integer"),
        Figure("modelled_premium", "Modelled pure premium", modelled, "integer"),
        Figure("conservation", "Conservation", survey.terms.amount.sum(), "integer"),
        Figure("loading", "Loading of the whole premium", loaded / remaining - 1, "percent", 2),
    ]


def _loadings(
    survey: Survey, shares: list[float], table: np.ndarray | None, largest: np.ndarray | None
) -> Section:
    fleets, measures, loadings = survey.fleets, survey.measures, survey.loadings
    named = [(each.key, each.label) for each in measures]
    columns = list(loadings[:, :, :-1].mean(axis=0))
    if table is not None:
        named, columns = [("table", "The tariff's table"), *named], [table.mean(axis=1), *columns]
    series = [Series(name[1], shares, y, "line") for name, y in zip(named, columns, strict=True)]
    if largest is not None:
        label = "Largest loading that saves"
        named, columns = [*named, ("largest", label)], [*columns, largest.min(axis=1)]
        series.append(Series(label, shares, columns[-1], "line", dashed=True))
    fields = [
        Field("share", "Share kept", "percent"),
        *(Field(*name, "percent", 2) for name in named),
    ]
    title = "Loadings by share and measure"
    remark = f"Unweighted means over {counted(fleets.size, 'fleet')}. " * (fleets.size > 1)
    remark += "A negative loading is shown here, and a premium uses 0."
    items: list[Item] = [
        Paragraph("The loading brings the measure of S/P back to its value with no conservation."),
        DataTable(
            "loadings", title, fields, list(zip(shares, *columns, strict=True)), remark=remark
        ),
        Chart(title, series, Axis("Share kept", "percent"), Axis("Loading", "percent")),
    ]
    if fleets.size > 1:
        by_share: list[Column] = [
            (key_of("share", share), percent(share), "percent", loadings[:, 0, at])
            for at, share in enumerate(shares)
        ]
        title = f"{measures[0].label}: each fleet's loading, by share"
        items.append(fleets.table("loadings_by_share", title, by_share))
    by_measure: list[Column] = [
        (each.key, each.label, "percent", loadings[:, at, -1]) for at, each in enumerate(measures)
    ]
    by_measure.insert(0, ("share", "Share kept", "percent", survey.terms.share))
    items.append(
        fleets.table("loadings_by_measure", "Each fleet's loading, by measure", by_measure)
    )
    return Section("Loadings", items, key="loadings")


def _budgets(
    survey: Survey,
    budget: Budget,
    shares: list[float],
    charged: np.ndarray,
    largest: np.ndarray | None,
) -> tuple[list[Figure], list[Item]]:
    if largest is None:
        return [], [Caution(f"The client's budget is left out: {budget.obstacle}.")]
    kept, before = survey.terms.share, budget.at(0.0, 0.0, checked=True)
    unloaded, loaded = budget.at(kept, 0.0), budget.at(kept, survey.charged)
    columns: list[Column] = [
        ("without", "No conservation", "integer", before),
        ("with", "Not loaded", "integer", unloaded),
        ("loaded", "Loaded", "integer", loaded),
        ("saving", "Saving", "integer", before - loaded),
        ("saving_rate", "Share saved", "percent", 1 - loaded / before),
        ("loading", "Loading", "percent", survey.charged),
        ("largest", "Largest loading that saves", "percent", budget.largest_loading(kept)),
    ]
    total = {key: values.sum() for key, _, _, values in columns[:4]}
    total["saving_rate"] = total["saving"] / total["without"]
    rows = []
    for share, loadings, limit in zip(shares, charged, largest, strict=True):
        after = budget.at(share, loadings).sum()
        saving = before.sum() - after
        rows.append(
            (share, budget.at(share, 0.0).sum(), after, saving, saving / before.sum(), limit.min())
        )
    fields = [
        Field("share", "Share kept", "percent"),
        *(Field(*column[:3]) for column in columns[1:5]),
        Field("largest", "Largest loading that saves", "percent", 2),
    ]
    items: list[Item] = [
        Paragraph(
            f"The budget is the tariff's `{budget.name}`, at each share and loading. Its `decline` "
            "rules are not applied."
        ),
        survey.fleets.table("budgets", "Budgets", columns, total=total),
        DataTable("budgets_by_share", "The whole budget, by share", fields, rows),
    ]
    if losers := np.count_nonzero(loaded > before):
        text = (
            f"Once it is loaded, the conservation raises the budget of {counted(losers, 'fleet')}."
        )
        items.append(Caution(text))
    figures = [
        Figure("budget", "Client's budget", total["loaded"], "integer"),
        Figure("saving", "Client's saving", total["saving"], "integer"),
    ]
    return figures, items


_LEVELS = (0.5, 0.9, 0.95, 0.995)


_CASES = ("No conservation", "Conservation, not loaded", "Conservation, loaded")


def ratios(survey: Survey) -> Section:
    fleets, figures, terms = survey.fleets, survey.figures, survey.terms
    kept: list[Column] = [
        ("share", "Share kept", "percent", terms.share),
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
