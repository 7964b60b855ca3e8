"""What each method makes of a few simple histories."""

from collections.abc import Sequence

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.diagnostics import TariffError
from ...base.report import DataTable, Field, Item, Paragraph, Section
from ...runtime.batch import Batch
from ...runtime.bonus_malus.panel import Panel
from ...runtime.bonus_malus.settings import AMOUNT, STEPWISE
from ...runtime.bonus_malus.weighted import ageing_of, collective_of, mean_sizes, predict
from ...runtime.model import BonusMalusBlock
from ...runtime.plan import refuse_drafts
from .situation import ABOVE_ZERO, Situation, blocks_of

_CLAIMS = range(5)
_USUAL_FLEET = 100.0
# For a risk with many claims a period: its claims as a share of those expected.
_RATIOS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


class Paths:
    """One block's coefficients, for a policy with the same exposure and prior in each period."""

    def __init__(
        self, case: Situation, block: BonusMalusBlock, frequency: float, exposure: float = 1
    ) -> None:
        refuse_drafts([block])
        self.case, self.block = case, block
        self.exposure, self.expected = exposure, exposure * frequency
        self.stepwise = block.method in STEPWISE

    def longest(self, years: int) -> int:
        if self.block.method != "dynamic":
            return years
        return min(years, ageing_of(Batch(self.case.data.tariff), self.block).oldest)

    def after(self, claims: Sequence[float]) -> float:
        return self.weigh(claims)[0]

    def weigh(self, claims: Sequence[float]) -> tuple[float, float]:
        """The coefficient, and the credibility of the history."""
        typical, size = self.case.typical, len(claims)
        if self.stepwise:
            return typical.coefficient(self.block, list(map(int, claims))), np.nan
        panel = Panel(1, np.zeros(size, np.intp), np.arange(size))
        columns = (
            np.array(claims, float),
            np.full(size, self.exposure),
            np.full(size, self.expected),
        )
        start = typical.start(self.block)
        coefficient, credibility = predict(
            Batch(typical.tariff), self.block, panel, *columns, None, start
        )
        return float(coefficient[0]), float(credibility[0])


def sections(case: Situation, years: int) -> list[Item]:
    paths = Paths(case, case.block, case.frequency, _exposure(case))
    length = paths.longest(years)
    return [
        Section("Coefficients", [_coefficients(paths, length)], key="coefficients"),
        Section("The weight of each period", _ages(paths, length), key="ages"),
        Section("The response to one claim", _responses(case, years), key="response"),
    ]


def _exposure(case: Situation) -> float:
    """A period's exposure: 1, except for the methods that rate whole fleets."""
    if case.block.method not in ("fleet", "buhlmann_straub"):
        return 1.0
    asked = case.data.arguments.number("exposure", within=ABOVE_ZERO)
    if asked is not None:
        return asked
    if (observed := case.observed) is not None:
        sizes = mean_sizes(observed.panel, observed.exposure)
        return float(np.median(sizes[sizes > 0]))
    try:
        return float(case.typical.setting(case.block, "exposure", AMOUNT) or 1)
    except TariffError:
        return _USUAL_FLEET


def _coefficients(paths: Paths, length: int) -> DataTable:
    years = range(1, length + 1)
    if paths.stepwise or paths.expected < 1:
        labels = [(f"claims_{count}", str(count)) for count in _CLAIMS]
        rows = [[n, *(paths.after([0] * (n - 1) + [count]) for count in _CLAIMS)] for n in years]
        across, remark = "Claims", ""
        if paths.stepwise or paths.block.method == "dynamic":
            remark = "The claims all fall in the last period. "
    else:
        labels = [(f"ratio_{100 * ratio:.0f}", f"{ratio:.0%}") for ratio in _RATIOS]
        rows = [[n, *(paths.after([r * paths.expected] * n) for r in _RATIOS)] for n in years]
        across, remark = "Claims", "Claims are shown as a share of those expected. "
    if not paths.stepwise:
        remark += (
            f"Each period has an exposure of {paths.exposure:,.6g} and "
            f"{paths.expected:,.6g} expected claims."
        )
    fields = [Field(key, label, "factor", heat="around_one") for key, label in labels]
    title = "Coefficient by periods and claims"
    fields = [Field("periods", "Periods", "integer"), *fields]
    return DataTable("coefficients", title, fields, rows, remark=remark.strip(), across=across)


def _ages(paths: Paths, length: int) -> list[Item]:
    # From a history that matches its prior, so that no coefficient is held at 0.
    usual = [0.0 if paths.stepwise else paths.expected] * length
    base, total = paths.weigh(usual)
    ages = list(range(1, length + 1))
    effects = [
        paths.after([each + (at == length - age) for at, each in enumerate(usual)]) - base
        for age in ages
    ]
    fields = [Field("age", "Age", "integer"), Field("effect", "Effect of a claim", "number")]
    remark = (
        f"In a history of {length} periods, of which the last is of age 1. The effect is what one "
        "more claim in that period adds to the coefficient."
    )
    if paths.stepwise:
        rows = list(zip(ages, np.round(effects, 12).tolist(), strict=True))
        return [DataTable("ages", "A claim, by its age", fields, rows, remark=remark)]
    credibilities = [effect * paths.expected for effect in effects]
    fields.append(Field("credibility", "Credibility", "percent", 2))
    rows, title = list(zip(ages, effects, credibilities, strict=True)), "Credibility by age"
    table = DataTable("ages", title, fields, rows, remark=remark, total=("Total", None, total))
    if paths.block.method != "dynamic":
        return [table]
    series = [Series("Credibility", ages, credibilities, "bars")]
    return [table, Chart(title, series, Axis("Age, in periods", "integer"), Axis("", "percent"))]


def _responses(case: Situation, years: int) -> list[Item]:
    lines: dict[str, list[float]] = {}
    items: list[Item] = []
    for other in blocks_of(case.data.tariff):
        block = case.block if other.name == case.block.name else other
        try:
            paths = Paths(case, block, _frequency(case, block))
            found = [paths.after(([1] + [0] * n)[:n]) for n in range(paths.longest(years) + 1)]
        except TariffError as error:
            if block is case.block:
                raise
            why = error.diagnostics[0].message
            items.append(Paragraph(f"`{block.name}` is left out: {why}.", "remark"))
        else:
            lines[block.name] = found + [np.nan] * (years + 1 - len(found))
    periods = list(range(years + 1))
    title = "Coefficient after one claim in the first period, and none since"
    series = [Series(name, periods, values, "line") for name, values in lines.items()]
    fields = [Field("periods", "Periods", "integer"), *(Field(n, n, "factor") for n in lines)]
    axes = Axis("Periods", "integer"), Axis("Coefficient")
    rows = list(zip(periods, *lines.values(), strict=True))
    return [
        Chart(title, series, *axes, guides=[Guide("y", 1)]),
        DataTable("response", title, fields, rows, remark="Each period has an exposure of 1."),
        *items,
    ]


def _frequency(case: Situation, block: BonusMalusBlock) -> float:
    """The claim frequency to assume: the study's, unless the block has another prior."""
    prior = block.prior
    same = block is case.block or (case.prior_block and prior == case.prior_block.prior)
    if same or case.asked is not None or block.method in STEPWISE:
        return case.frequency
    return float((case.typical.setting(block, "prior", AMOUNT) or 1) * collective_of(block))
