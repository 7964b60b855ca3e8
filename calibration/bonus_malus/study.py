"""The study of a `bonus_malus` block."""

from decimal import Decimal
from itertools import compress

import numpy as np

from ...base.diagnostics import UsageError, listing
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
from ...runtime.batch import Batch
from ...runtime.bonus_malus.settings import STEPWISE
from ...runtime.bonus_malus.weighted import collective_of, predict, small_fleet_warning, too_small
from ...runtime.model import BonusMalusBlock, Interval
from ...runtime.plan import refuse_drafts
from ...runtime.scalars import format_value
from ..experience.data import Data
from ..experience.findings import data_section
from . import long_run, paths
from .backtest import backtest
from .estimates import estimate
from .fitting import estimate_items
from .observed import Observed, ThinHistoryError
from .situation import Situation, situation

_YEARS = Interval(Decimal(1), Decimal(100), True, True)
_LISTED_POLICIES = 500
_METHODS = {
    "coefficient": "A coefficient that each period multiplies",
    "scale": "A scale of levels",
    "poisson_gamma": "Poisson-gamma credibility",
    "dynamic": "Credibility with ageing claims",
    "buhlmann_straub": "Bühlmann-Straub credibility",
    "fleet": "A fleet's frequency index",
}


def study(block: BonusMalusBlock, data: Data) -> Report:
    case, stepwise = situation(block, data), block.method in STEPWISE
    years = data.arguments.whole("years", within=_YEARS)
    estimates = [] if stepwise or case.observed is None else [_estimates(case, case.observed)]
    refuse_drafts([case.block])
    case.find_priors()
    figures = [Figure("frequency", "A priori frequency", case.frequency)]
    words = f"The frequency is {case.source}."
    items = paths.sections(case, years or 10)
    if stepwise:
        variance, source = case.variance()
        _check_range(case.frequency, variance)
        figures.append(Figure("variance", "Variance of the hidden risk", variance))
        words += f" The hidden risk follows a gamma law; its variance is {source}."
        items += long_run.sections(case, variance, years or 30)
    items += estimates
    if case.observed is not None:
        if block.method in ("fleet", "buhlmann_straub"):
            items += _policies(case, case.observed)
        items += [backtest(case, case.observed), data_section(case.observed.rows)]
    if assumed := case.typical.assumed:
        pairs = ", ".join(f"{name} = {format_value(value)}" for name, value in assumed.items())
        words += f" The policy studied has {pairs}."
    items = [Figures(figures), Paragraph(words), *items]
    return Report(f"Study of {block.name}", items, subtitle=_METHODS[block.method])


def _check_range(frequency: float, variance: float) -> None:
    if not 1e-4 <= frequency <= 5:
        hint = "give claims per period, as in `frequency=10%`"
        raise UsageError(f"a frequency of {frequency:g} is outside 0.0001 to 5", hint)
    if variance > 50:
        raise UsageError(f"a variance of {variance:g} is over 50", "give one with `variance=…`")


def _estimates(case: Situation, observed: Observed) -> Section:
    """The section of estimates. A draft uses them for the rest of the study."""
    tariff, block, title = case.data.tariff, case.block, "What the history gives"
    try:
        found = estimate(tariff, block, observed)
    except ThinHistoryError as error:
        if block.missing:
            raise
        return Section(title, [Caution(error.diagnostics[0].message)], key="estimates")
    words = "The rest of the study uses the tariff's own numbers."
    if block.missing:
        words = "The block is a draft: the rest of the study uses these estimates."
        case.block = found.applied_to(block)
        case.prior_block = case.block if case.prior_block else None
    items = [*map(Caution, found.warnings), *estimate_items(tariff, block, found)]
    return Section(title, [*items, Paragraph(words, "remark")], key="estimates")


def _policies(case: Situation, observed: Observed) -> list[Item]:
    tariff, panel = case.data.tariff, observed.panel
    if not tariff.experience.policy:
        return []
    expected = observed.expected * float(collective_of(case.block))
    batch, block, cautions = Batch(tariff), case.block, []
    keys = observed.rows.reading.keys.policies
    names = keys._replace(codes=observed.rows.own(keys.codes)[panel.starts]).labels()
    if block.method == "fleet":
        small = list(compress(names, too_small(batch, block, panel, observed.exposure, expected)))
        text = (
            f"{small_fleet_warning(batch, block)}. This holds for {len(small):,}: {listing(small)}"
        )
        cautions = [Caution(text)] if small else []
    if panel.policies > _LISTED_POLICIES:
        return [*cautions]
    coefficient, credibility = predict(
        batch, block, panel, observed.claims, observed.exposure, expected
    )
    fields = [
        Field("policy", "Policy"),
        Field("exposure", "Exposure", "number", 1),
        Field("claims", "Claims", "number", 1),
        Field("expected", "Expected", "number", 1),
        Field("credibility", "Credibility", "percent", 1),
        Field("coefficient", "Coefficient", "factor"),
    ]
    totals = (panel.totals(each) for each in (observed.exposure, observed.claims, expected))
    rows = list(zip(names, *totals, credibility, coefficient, strict=True))
    rows = [
        rows[at]
        for at in np.argsort(observed.rows.own(np.arange(observed.rows.whole.size))[panel.starts])
    ]
    table = DataTable(
        "policies", "Each policy's history", fields, rows, remark="From a start of 1."
    )
    return [Section("By policy", [*cautions, table], key="policies")]
