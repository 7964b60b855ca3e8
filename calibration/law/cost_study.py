"""Families of costs side by side: likelihood, tests of fit and plots."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Caution, DataTable, Field, Item, Section
from ...runtime.batch import Batch
from ...runtime.laws import Law, LawError
from ...runtime.laws.build import MIXTURE, described, plain
from ...runtime.model import LawBlock
from ..experience.data import Data
from ..experience.findings import data_section
from .censoring import kaplan_meier
from .comparison import OWN, Candidate, Own, compared, own_items, own_law
from .costs import NO_CLAIMS
from .fitting import whole_law
from .goodness import FEWEST_FOR_HALF, CostTests, cost_cells, cost_statistics, known_law_p
from .mixture import Climb, fit_mixture
from .samples import Costs, costs_of, fixed_parameters, setting
from .solving import Parameters

_MOST_DRAWN = 4


def compare_costs(block: LawBlock, data: Data, families: Sequence[str], draws: int) -> list[Item]:
    costs, searches = costs_of(block, data), []

    def candidate(family: str, parameters: Parameters) -> Candidate:
        likelihood = costs.log_likelihood(family, parameters)
        return Candidate(family, parameters, likelihood, whole_law(costs, family, parameters))

    def fit(family: str) -> Candidate:
        if family == MIXTURE and "x0" not in (fixed := fixed_parameters(block, family)):
            searches.append(fit_mixture(costs.measured(family)[0], fixed))
            found = candidate(family, searches[0].parameters)
        else:
            found = candidate(family, costs.fit(family))
        if found.log_likelihood == float("-inf"):
            raise LawError("some claims lie outside the law's range")
        return found

    size = len(costs.amounts) + len(costs.censored)
    candidates, items = compared(block, families, fit, costs.observed, size)
    items[1:1] = map(Caution, costs.cautions())
    if own := own_law(block, candidates, lambda: costs.fit(block.family, block.method)):
        found = candidate(block.family, own.parameters)
        if not block.missing:
            found = found._replace(law=_rated_law(block, data))
        items += own_items(block, found, own.is_fitted)
    laws = _laws(block, candidates, own)
    if len(costs.censored):
        items.append(_censored_tests(costs, laws))
    else:
        items.append(_tests(costs, candidates, own, data, draws))
    # The block's family, the best few others, and its own law.
    names = [block.family] * (block.family in laws) + [each.family for each in candidates]
    names = list(dict.fromkeys(names))[:_MOST_DRAWN] + [OWN] * bool(own)
    drawn = {name.capitalize() if name == OWN else name: laws[name] for name in names}
    plots = [chart(costs.amounts, drawn, costs.censored) for chart in (qq_chart, tail_chart)]
    items.append(Section("Plots", plots, key="plots"))
    return [*items, *map(_search, searches), data_section(costs.summary)]


def _rated_law(block: LawBlock, data: Data) -> Law:
    return Batch(data.tariff, {}, 1).value(block.name).law


def _laws(block: LawBlock, candidates: list[Candidate], own: Own | None) -> dict[str, Law]:
    """Without the flat amounts."""
    make = partial(described, above=setting(block, "above"), below=setting(block, "below"))
    laws = {each.family: make(each.family, each.parameters) for each in candidates}
    return laws | ({OWN: make(block.family, own.parameters)} if own else {})


def _censored_tests(costs: Costs, laws: Mapping[str, Law]) -> Section:
    amounts = np.append(costs.amounts, max(costs.amounts[-1], costs.censored[-1]))
    chances = kaplan_meier(costs.amounts, costs.censored)
    steps = np.array([np.append(1, chances), np.append(chances, chances[-1])])
    rows = [(name, np.abs(steps - law.survival(amounts)).max()) for name, law in laws.items()]
    fields = [Field("family", "Family", "code"), Field("ks", "Kolmogorov-Smirnov", "number", 4)]
    remark = (
        "The largest gap from Kaplan and Meier's estimate, up to the largest amount. With censored "
        "claims there is no χ², Anderson-Darling or p-value."
    )
    table = DataTable("statistics", "Statistics", fields, rows, remark=remark)
    return Section("Tests of fit", [table], key="tests")


def _tests(
    costs: Costs, candidates: list[Candidate], own: Own | None, data: Data, draws: int
) -> Section:
    rows, size, block = [], len(costs.amounts), costs.block
    for done, (family, parameters, *_) in enumerate(candidates):
        amounts, below = costs.measured(family)
        tests = CostTests(family, amounts, below, fixed_parameters(block, family))
        found = cost_statistics(plain(family, parameters, below), amounts)
        simulated, used = tests.bootstrap(parameters, data.seed, draws)
        half = tests.half_sample(data.seed)
        halves = (half.ks, half.ad) if half else (None, None)
        rows.append(((family, *found), (family, *simulated, used, *halves)))
        data.progress((done + 1) / len(candidates))
    if own:
        family, (amounts, below) = block.family, costs.measured(block.family)
        found = cost_statistics(plain(family, own.parameters, below), amounts)
        simulated, used = known_law_p(found, size), 0
        if own.is_fitted:
            tests = CostTests(family, amounts, below, fixed_parameters(block, family), block.method)
            simulated, used = tests.bootstrap(own.parameters, data.seed, draws)
        rows.append(((OWN, *found), (OWN, *simulated, used, None, None)))
    name = Field("family", "Family", "code")
    statistics = [
        Field("chi2", "χ²", "number", 1),
        Field("ks", "Kolmogorov-Smirnov", "number", 4),
        Field("ad", "Anderson-Darling", "number", 3),
    ]
    p_values = [
        Field("chi2", "χ²", "p_value"),
        Field("ks", "KS", "p_value"),
        Field("ad", "AD", "p_value"),
        Field("draws", "Draws", "integer"),
        Field("ks_half", "KS, half sample", "p_value"),
        Field("ad_half", "AD, half sample", "p_value"),
    ]
    cells = f"χ² has {cost_cells(size)} equally likely cells. Anderson-Darling stresses the tails."
    how = (
        "At 0.05 or under, the family is rejected. The first three come from a parametric "
        "bootstrap, which is skipped where even a known law's p-values are under one in a million. "
        f"The half-sample method fits on a random half (seed {data.seed}) and tests on all; it "
        f"needs {FEWEST_FOR_HALF} claims, and changes with the seed."
    )
    tables = [
        DataTable(
            "statistics", "Statistics", [name, *statistics], [x for x, _ in rows], remark=cells
        ),
        DataTable("p_values", "p-values", [name, *p_values], [x for _, x in rows], remark=how),
    ]
    return Section("Tests of fit", tables, key="tests")


def _search(best: Climb) -> Section:
    fields = [
        Field("x0", "x0", "number"),
        Field("log_likelihood", "Log-likelihood", "number", 2),
        Field("weight", "First weight", "percent", 2),
        Field("sigma2", "sigma2", "number", 3),
    ]
    sound = [each for each in best.tried if not each.failure]
    rows = [
        (x.x0, x.log_likelihoods[-1], x.parameters["weight"], x.parameters["sigma2"]) for x in sound
    ]
    remark = (
        f"Of {len(best.tried)} values tried, {len(best.tried) - len(sound)} gave no estimate. "
        "To choose x0 yourself, write it in the block and mark it `fixed`."
    )
    stressed = [at for at, each in enumerate(sound) if each.x0 == best.x0]
    series = [Series("", [row[0] for row in rows], [row[1] for row in rows], "points")]
    axes = Axis("x0", log=True), Axis("Log-likelihood")
    items = [
        DataTable("x0", "EM at each x0", fields, rows, stressed=stressed, remark=remark),
        Chart("Likelihood by x0", series, *axes, guides=[Guide("x", best.x0, "Best")]),
    ]
    return Section("Where the mixture's second law starts", items, key="mixture")


def _ranks(size: int) -> np.ndarray:
    """Ranks from 0: evenly spread, and ever closer towards the largest claims."""
    even, top = np.linspace(0, size - 1, 120), size - np.geomspace(1, size, 120)
    return np.unique(np.concatenate([even, top]).round().astype(int))


def _chances(amounts: np.ndarray, censored: np.ndarray) -> np.ndarray:
    """The chance of costing more than each claim, midway down its step."""
    after = kaplan_meier(amounts, censored)
    return (after + np.append(1, after[:-1])) / 2


def qq_chart(
    amounts: np.ndarray, laws: Mapping[str, Law], censored: np.ndarray = NO_CLAIMS
) -> Chart:
    ranks = _ranks(len(amounts))
    ends = [amounts[0], amounts[-1]]
    # Coming first, as the claims do in the tail plot, it leaves each law the same colour in both.
    series = [Series("Perfect fit", ends, ends, "line", dashed=True)]
    for name, law in laws.items():
        with np.errstate(all="ignore"):
            expected = law.inverse(1 - _chances(amounts, censored)[ranks])
        # The axes are logarithmic, and one wild quantile would flatten the rest.
        shown = (expected > amounts[0] / 10) & (expected < amounts[-1] * 100)
        series.append(
            Series(name, expected[shown].tolist(), amounts[ranks][shown].tolist(), "points")
        )
    axes = Axis("Quantile of the law", log=True), Axis("Claim", log=True)
    remark = "Points above the diagonal are claims dearer than the law expects."
    return Chart("Q-Q plot", series, *axes, remark=remark)


def tail_chart(
    amounts: np.ndarray, laws: Mapping[str, Law], censored: np.ndarray = NO_CLAIMS
) -> Chart:
    size, ranks = len(amounts), _ranks(len(amounts))
    series = [
        Series(
            "Claims", amounts[ranks].tolist(), _chances(amounts, censored)[ranks].tolist(), "points"
        )
    ]
    grid = np.geomspace(amounts[0], amounts[-1], 150)
    for name, law in laws.items():
        with np.errstate(all="ignore"):
            chances = law.survival(grid)
        shown = chances > 0.05 / size
        series.append(Series(name, grid[shown].tolist(), chances[shown].tolist(), "line"))
    axes = Axis("Cost", log=True), Axis("Chance of costing more", log=True)
    remark = "A law whose line falls below the points understates large claims."
    return Chart("Tail plot", series, *axes, remark=remark)
