"""The sections of a study that treat a clause or a scale as a Markov chain."""

from decimal import Decimal

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import DataTable, Field, Figure, Figures, Item, Paragraph, Section
from ...runtime.bonus_malus.clause import ClausePeriod
from ...runtime.model import Interval
from ..experience.cells import ratio
from .markov import MarkovChain
from .observed import Observed, replayed
from .population import Outlook, outlook, population, project
from .situation import Situation

# A clause has hundreds of coefficients. Its tables end a band at each of these.
_BAND_ENDS = (0.5, 0.6, 0.7, 0.85, 1.0, 1.25, 2.0)
_FREQUENCIES = (0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15, 0.175, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1)
_SHARE = Interval(Decimal(0), Decimal(1), True, True)


def sections(case: Situation, variance: float, years: int) -> list[Item]:
    shared = _shared_rate(case)
    chain = case.typical.chain(case.block, shared)
    driver = outlook(chain, population(np.array([case.frequency]), np.ones(1), 0), years)
    people = outlook(chain, population(case.priors, case.weights, variance), years)
    clause = case.block.method == "coefficient"
    grouped = _bands(people, clause, clause)
    grouped = list(case.block.level_names) or grouped[0], grouped[1]
    every = clause and case.data.arguments.text("levels") == "all"
    listed = _bands(people, False, clause) if every else grouped
    found: list[Item] = [
        Section("A driver of known frequency", _driver(case, chain, driver, shared), key="driver"),
        Section("New policies, year by year", _drift(people, driver, *grouped), key="drift"),
        Section("The long run, by level", _levels(people, driver, *listed), key="levels"),
    ]
    if case.observed is not None and case.observed.expected.any():
        found.append(_in_force(case, case.observed, variance, shared, years))
    return found


def _shared_rate(case: Situation) -> float:
    node, observed = case.block.shared_claims, case.observed
    if node is None:
        return 0.0
    seen = 0.0
    if observed is not None and observed.claims.any():
        seen = float(observed.rows.numbers(node).sum() / observed.claims.sum())
    return case.data.arguments.number("shared_rate", seen, _SHARE) or 0.0


def _bands(people: Outlook, grouped: bool, clause: bool) -> tuple[list[str], np.ndarray]:
    """The labels, and the matrix that sums levels into them."""
    levels = people.levels
    band = np.searchsorted(_BAND_ENDS, levels) if grouped else np.arange(len(levels))
    members = band[:, None] == np.unique(band)
    places = max(2, *(len(f"{level:.10g}".partition(".")[2]) for level in levels)) if clause else 0
    ends = [
        dict.fromkeys(f"{level:.{places}f}" for level in levels[each][[0, -1]])
        for each in members.T
    ]
    return ["-".join(each) for each in ends], members.astype(float)


def _driver(case: Situation, chain: MarkovChain, driver: Outlook, shared: float) -> list[Item]:
    figures = [
        Figure(
            "mean_coefficient", "Long-run mean coefficient", driver.mean_coefficient[-1], "factor"
        ),
        Figure("rsal", "RSAL", driver.rsal),
        Figure("efficiency", "Loimaranta efficiency", chain.efficiency(case.frequency)),
    ]
    words = (
        f"Claims are Poisson, with a frequency of {case.frequency:.4g}"
        + f", of which {shared:.1%} are shared" * bool(shared)
        + ". RSAL places the long-run mean between the lowest coefficient (0) and the highest (1). "
        "At an efficiency of 1, a driver with 1% more claims ends up paying 1% more."
    )
    means, efficiencies = (
        [measure(each) for each in _FREQUENCIES] for measure in (chain.mean, chain.efficiency)
    )
    fields = [
        Field("frequency", "Frequency", "percent", 1),
        Field("mean_coefficient", "Mean coefficient", "factor"),
        Field("efficiency", "Efficiency", "factor"),
    ]
    series = [
        Series("Mean coefficient", _FREQUENCIES, means, "line"),
        Series("Loimaranta efficiency", _FREQUENCIES, efficiencies, "line"),
    ]
    title, guide = "The long run, by frequency", Guide("x", case.frequency, "Studied")
    return [
        Figures(figures),
        Paragraph(words, "remark"),
        Chart(title, series, Axis("Frequency", "percent"), guides=[guide]),
        DataTable(
            "efficiency", title, fields, list(zip(_FREQUENCIES, means, efficiencies, strict=True))
        ),
    ]


def _drift(people: Outlook, driver: Outlook, labels: list[str], bands: np.ndarray) -> list[Item]:
    years = list(range(len(people.shares) - 1))
    means, income = people.mean_coefficient, ratio(people.income, people.income[0]) - 1
    figures = [
        Figure(
            "portfolio_mean_coefficient",
            "Portfolio's long-run mean coefficient",
            means[-1],
            "factor",
        ),
        Figure("portfolio_rsal", "Portfolio's RSAL", people.rsal),
        Figure("income_change", "Change in income, in the long run", income[-1], "change"),
    ]
    fields = [
        Field("year", "Year", "integer"),
        Field("mean_coefficient", "Mean coefficient", "factor"),
        Field("income", "Change in income", "change"),
        Field("driver", "Driver of known frequency", "factor"),
    ]
    rows = list(zip([*years, "Long run"], means, income, driver.mean_coefficient, strict=True))
    series = [
        Series("Portfolio", years, list(means[:-1]), "line"),
        Series("Driver of known frequency", years, list(driver.mean_coefficient[:-1]), "line"),
    ]
    title, axes = "Drift of the mean coefficient", (Axis("Year", "integer"), Axis("Coefficient"))
    remark = (
        "Every policy is new in year 0, none leaves, and the base premium does not change. "
        "Income weighs each coefficient by the policy's prior."
    )
    columns = [Field(label, label, "percent", 1, heat="scale") for label in labels]
    shares = [[row[0], *each] for row, each in zip(rows, people.shares @ bands, strict=True)]
    return [
        Figures(figures),
        Chart(title, series, *axes, guides=[Guide("y", means[-1], "Long run")]),
        DataTable("drift", title, fields, rows[:-1], total=rows[-1], remark=remark),
        DataTable(
            "distribution",
            "Share of policies",
            [fields[0], *columns],
            shares[:-1],
            total=shares[-1],
            across="Level",
        ),
    ]


def _levels(people: Outlook, driver: Outlook, labels: list[str], bands: np.ndarray) -> list[Item]:
    shares, premiums = people.shares[-1], people.priors[-1] * people.coefficients
    # Shares below this are rounding noise, and so would their ratios be.
    held = np.where(shares @ bands > 1e-12, shares @ bands, 0)
    alone = people.coefficients @ bands / bands.sum(axis=0)
    coefficients = np.where(held > 0, ratio((shares * people.coefficients) @ bands, held), alone)
    relative = ratio(coefficients, people.mean_coefficient[-1])
    optimal = ratio(people.risks[-1] @ bands, held)
    overall = ratio(people.claims[-1].sum(), premiums.sum())
    loss_ratios = ratio(people.claims[-1] @ bands, (premiums @ bands) * (held > 0) * overall)
    fields = [
        Field("level", "Level"),
        Field("coefficient", "Coefficient", "factor"),
        Field("driver_share", "Driver", "percent", 2),
        Field("share", "Portfolio", "percent", 2),
        Field("relativity", "Relativity", "percent", 1),
        Field("optimal_relativity", "Norberg", "percent", 1),
        Field("loss_ratio", "Relative loss ratio", "percent", 1),
    ]
    columns = (
        coefficients,
        driver.shares[-1] @ bands,
        shares @ bands,
        relative,
        optimal,
        loss_ratios,
    )
    remark = (
        "Driver and Portfolio are the shares of time spent at each level. The relativity is the "
        "coefficient over its mean; Norberg's is the mean hidden risk of those at the level, which "
        "is the fair one. The loss ratio is 100% for the whole portfolio: a level above that pays "
        "too little."
    )
    rows, title = list(zip(labels, *columns, strict=True)), "Relativities, charged and fair"
    series = [
        Series("Share of policies", labels, list(shares @ bands), "volume"),
        Series("Charged", labels, list(relative), "line"),
        Series("Fair (Norberg)", labels, list(optimal), "line"),
    ]
    return [
        Chart(title, series, Axis("Level"), Axis("Relativity", "percent")),
        DataTable("levels", title, fields, rows, remark=remark),
    ]


def _in_force(
    case: Situation, observed: Observed, variance: float, shared: float, years: int
) -> Section:
    replay, place = replayed(case.block, case.data, observed)
    panel, count = observed.panel, replay.batch.size
    latest, known = panel.starts + panel.lengths - 1, place >= 0
    claims, expected, prior = np.zeros(count), np.zeros(count), np.full(count, case.frequency)
    claims[place[known]], expected[place[known]] = (each[known] for each in observed.by_policy())
    if case.asked is None:
        prior[place[known]] = observed.prior[latest][known]
    # A history alone also holds the policies that have left.
    staying = np.ones(count, bool)
    if not (case.data.has("history") and case.data.has("policies")):
        staying[place] = panel.period[latest] == panel.period.max()
    period = case.typical.period(case.block)
    forget = period.forget if isinstance(period, ClausePeriod) else int
    present, final = np.unique(replay.final[staying], return_inverse=True)
    states = [forget(replay.states[each]) for each in present.tolist()]
    chain = case.typical.chain(case.block, shared, dict.fromkeys(states, 1 / len(states)))
    numbers = {state: number for number, state in enumerate(chain.states)}
    state = np.array([numbers[each] for each in states], np.intp)[final]
    prior, claims, expected = (each[staying] for each in (prior, claims, expected))
    means, weighted = project(chain, state, prior, claims, expected, variance, years)
    seen = replay.past.panel.lengths[staying]
    income, periods = ratio(weighted, weighted[0]) - 1, list(range(years + 1))
    figures = [
        Figure("policies_in_force", "Policies", len(state), "integer"),
        Figure("with_history", "With a history", np.count_nonzero(seen), "integer"),
        Figure("current_coefficient", "Mean coefficient now", means[0], "factor"),
        Figure("next_income_change", "Change in income, a year later", income[1], "change", 2),
    ]
    fields = [
        Field("year", "Year", "integer"),
        Field("mean_coefficient", "Mean coefficient", "factor"),
        Field("income", "Change in income", "change"),
    ]
    remark = (
        "Each policy starts from its own coefficient, with the risk that its own claims suggest. "
        "None joins or leaves."
    )
    title, rows = "Drift of the policies in force", list(zip(periods, means, income, strict=True))
    series = [Series("Change in income", periods, list(income), "line")]
    items = [
        Figures(figures),
        Chart(title, series, Axis("Year", "integer"), Axis("Change in income", "change")),
        DataTable("in_force", title, fields, rows, remark=remark),
    ]
    return Section("The policies in force", items, key="in_force")
