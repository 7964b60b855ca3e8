"""How well each block foretells the last period, with everything fitted on those before it."""

import numpy as np
from scipy import special

from ...base.charts import Axis, Chart, Guide, Series
from ...base.diagnostics import BaremeError
from ...base.report import DataTable, Field, Item, Paragraph, Section
from ...runtime.batch import Batch
from ...runtime.bonus_malus.dynamic import ages
from ...runtime.bonus_malus.settings import STEPWISE
from ...runtime.bonus_malus.weighted import ageing_of, collective_of, predict
from ...runtime.model import BonusMalusBlock, Name
from ...runtime.scalars import from_day_number
from ..experience.cells import ratio
from .estimates import estimate, free_settings
from .observed import Observed, ThinHistoryError, observe, replayed
from .refinement import glm_behind, refitted
from .situation import Situation, blocks_of

_GROUPS = 10


def backtest(case: Situation, observed: Observed) -> Section:
    tariff, period = case.data.tariff, observed.panel.period
    last = period == period.max()
    node = tariff.experience.period
    dated = isinstance(node, Name) and tariff.types[node.name].kind == "date"
    label = from_day_number(int(period.max())) if dated else f"{period.max():.15g}"
    title = f"Foretelling period {label} from those before"
    if not observed.claims[~last].any() or not observed.expected[last].any():
        why = "The periods before the last hold no claim to learn from."
        return Section(title, [Paragraph(why)], key="backtest")
    observed, how = _with_earlier_prior(case, observed, ~last)
    claims, prior = observed.claims[last], observed.expected[last]
    forecasts: dict[str, np.ndarray] = {}
    remarks: list[Item] = []
    for block in blocks_of(tariff):
        own = block.name == case.block.name
        try:
            if own or _comparable(case, block, observed):
                forecasts[block.name] = _forecast(case, block, observed, last)
            else:
                why = "its prior, its claims or its rows are not the same"
                remarks.append(Paragraph(f"`{block.name}` is left out: {why}.", "remark"))
        except BaremeError as error:
            if own and not isinstance(error, ThinHistoryError):
                raise
            why = error.diagnostics[0].message
            remarks.append(Paragraph(f"`{block.name}` is left out: {why}.", "remark"))
    items: list[Item] = [_deviances(claims, prior, forecasts, how), *remarks]
    if case.block.name in forecasts:
        items += _by_coefficient(case.block.name, claims, prior, forecasts[case.block.name])
    return Section(title, items, key="backtest")


def _with_earlier_prior(
    case: Situation, observed: Observed, on: np.ndarray
) -> tuple[Observed, str]:
    glm = glm_behind(case.data.tariff, case.prior_block) if case.prior_block else None
    if glm is not None and not glm.fixed:
        how = f"The GLM {glm.name} is fitted again on the earlier periods, by Poisson likelihood."
        return observed.with_prior(refitted(glm, observed, on)), how
    if case.prior_block is case.block and case.block.method != "buhlmann_straub":
        return observed, "The prior is taken as the tariff gives it."
    level = observed.claims[on].sum() / observed.expected[on].sum()
    return observed.with_prior(
        observed.prior * level
    ), "The prior's level is that of the earlier periods."


def _comparable(case: Situation, block: BonusMalusBlock, observed: Observed) -> bool:
    """Whether the block counts the same claims on the same rows, against the same prior."""
    prior = case.prior_block.prior if case.prior_block else None
    if block.method not in STEPWISE and block.prior != prior:
        return False
    theirs = observe(block, case.data)
    pairs = (theirs.rows.positions, observed.rows.positions), (theirs.claims, observed.claims)
    return all(np.array_equal(one, other) for one, other in pairs)  # pyright: ignore[reportArgumentType]


def _forecast(
    case: Situation, block: BonusMalusBlock, observed: Observed, last: np.ndarray
) -> np.ndarray:
    """The claims expected on each row of the last period."""
    tariff, panel = case.data.tariff, observed.panel
    prior, owner, coming = observed.expected[last], panel.owner[last], panel.period.max()
    if block.method in STEPWISE:
        replay, place = replayed(block, case.data, observed, coming)
        coefficients, rated = replay.vector("").values[place[owner]], place[owner] >= 0
        income = prior[rated] @ coefficients[rated]
        if not income or not coefficients[rated].all():
            raise observed.refusal("a coefficient of 0 cannot foretell claims")
        # A rule's level drifts, so its coefficients are brought to a mean of 1.
        return prior * np.where(rated, coefficients * prior[rated].sum() / income, 1)
    earlier = observed.take(~last)
    if free_settings(block):
        block = estimate(tariff, block, earlier).applied_to(block)
    collective, comings = float(collective_of(block)), np.full(panel.policies, coming)
    oldest = ageing_of(Batch(tariff), block).oldest if block.method == "dynamic" else np.inf
    if ages(earlier.panel, comings).max() > oldest:
        raise observed.refusal("the history is longer than it can weigh")
    columns = earlier.claims, earlier.exposure, earlier.expected * collective
    coefficients, _ = predict(Batch(tariff), block, earlier.panel, *columns, comings)
    return prior * collective * coefficients[owner]


def _deviance(claims: np.ndarray, expected: np.ndarray) -> float:
    return float(2 * special.kl_div(claims, expected).sum())


def _deviances(
    claims: np.ndarray, prior: np.ndarray, forecasts: dict[str, np.ndarray], how: str
) -> DataTable:
    alone = _deviance(claims, prior)
    rows = [("prior alone", prior.sum(), claims.sum(), alone, np.nan)]
    for name, expected in forecasts.items():
        deviance = _deviance(claims, expected)
        change = deviance / alone - 1 if 0 < alone < np.inf else np.nan
        rows.append((name, expected.sum(), claims.sum(), deviance, change))
    fields = [
        Field("model", "Model"),
        Field("expected", "Expected claims", "number", 1),
        Field("claims", "Claims", "number", 1),
        Field("deviance", "Deviance", "number", 1),
        Field("change", "Change from the prior's", "change", 2),
    ]
    remark = (
        f"Poisson deviance on {len(claims):,} rows: lower is better. {how} The numbers that "
        "a fit would write are estimated without that period."
    )
    return DataTable("backtest", "Deviance on the last period", fields, rows, remark=remark)


def _by_coefficient(
    name: str, claims: np.ndarray, prior: np.ndarray, forecast: np.ndarray
) -> list[Item]:
    claims, prior, forecast = (each[prior > 0] for each in (claims, prior, forecast))
    coefficients = np.round(forecast / prior, 9)
    edges = np.quantile(coefficients, np.arange(1, _GROUPS) / _GROUPS, method="lower")
    _, group = np.unique(np.searchsorted(edges, coefficients), return_inverse=True)
    counts, expected, foretold = (np.bincount(group, each) for each in (claims, prior, forecast))
    mean, seen = foretold / expected, counts / expected
    fields = [
        Field("coefficient", "Coefficient", "factor"),
        Field("rows", "Rows", "integer"),
        Field("claims", "Claims", "integer"),
        Field("observed", "Claims / prior", "factor"),
        Field("loss_ratio", "Claims / foretold", "percent", 1),
    ]
    rows = list(zip(mean, np.bincount(group), counts, seen, ratio(counts, foretold), strict=True))
    seen_in_all = counts.sum() / expected.sum()
    total = (
        "Total",
        len(group),
        counts.sum(),
        seen_in_all,
        ratio(counts.sum(), foretold.sum()).item(),
    )
    title = f"Claims of the last period, by the coefficient of {name}"
    remark = "Rows are grouped by tenths. A clause or a scale is brought to a mean of 1."
    series = [Series("Observed", list(mean), list(seen), "points")]
    axes = Axis("Coefficient"), Axis("Claims / prior")
    fair = "A fair system's points lie on the diagonal, if the period as a whole is as expected."
    return [
        DataTable("backtest_groups", title, fields, rows, remark=remark, total=total),
        Chart(title, series, *axes, guides=[Guide("diagonal")], remark=fair),
    ]
