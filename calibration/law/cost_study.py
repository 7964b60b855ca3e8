"""Families of costs side by side: likelihood, tests of fit and plots."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Caution, DataTable, Field, Item, Section
from ...runtime.laws import Law, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS, described, plain
from ...runtime.model import LawBlock
from ..experience.data import Data
from ..experience.findings import data_section
from ..results.fitted import changed
from .comparison import Candidate, compared
from .costs import fit_costs
from .fitting import whole_law
from .goodness import FEWEST_FOR_HALF, CostTests, cost_cells, cost_statistics
from .mixture import Climb, fit_mixture
from .samples import Costs, costs_of, fixed_parameters, setting

_MOST_DRAWN = 4


def compare_costs(block: LawBlock, data: Data, families: Sequence[str], draws: int) -> list[Item]:
    costs, searches = costs_of(block, data), []

    def fit(family: str) -> Candidate:
        (amounts, below), fixed = costs.measured(family), fixed_parameters(block, family)
        if family == MIXTURE and "x0" not in fixed:
            searches.append(fit_mixture(amounts, fixed))
            parameters = searches[0].parameters
        else:
            parameters = fit_costs(family, amounts, below=below, fixed=fixed)
        likelihood = float(plain(family, parameters, below).log_density(amounts).sum())
        if likelihood == float("-inf"):
            raise LawError("some claims lie outside the law's range")
        return Candidate(family, parameters, likelihood, whole_law(costs, family, parameters))

    candidates, items = compared(block, families, fit, costs.mean, len(costs.amounts))
    items[1:1] = map(Caution, costs.cautions())
    items.append(_tests(costs, candidates, data, draws))
    laws = _drawn(block, candidates)
    plots = [qq_chart(costs.amounts, laws), tail_chart(costs.amounts, laws)]
    items.append(Section("Plots", plots, key="plots"))
    return [*items, *map(_search, searches), data_section(costs.summary)]


def _drawn(block: LawBlock, candidates: list[Candidate]) -> dict[str, Law]:
    """The best few and the block's own, without the flat amounts."""
    own = [each for each in candidates if each.family == block.family]
    chosen = list({each.family: each for each in own + candidates}.values())[:_MOST_DRAWN]
    above, below = setting(block, "above"), setting(block, "below")
    laws = {x.family: described(x.family, x.parameters, above=above, below=below) for x in chosen}
    if not block.missing:
        family = block.family
        written = {key: float(block.number(key) or 0) for key in PARAMETERS[family]}
        if not own or any(
            changed(own[0].parameters[key], block.number(key))
            for key in written
            if key in block.settings
        ):
            laws["As in the tariff"] = described(family, written, above=above, below=below)
    return laws


def _tests(costs: Costs, candidates: list[Candidate], data: Data, draws: int) -> Section:
    rows, size = [], len(costs.amounts)
    for done, (family, parameters, *_) in enumerate(candidates):
        amounts, below = costs.measured(family)
        tests = CostTests(family, amounts, below, fixed_parameters(costs.block, family))
        found = cost_statistics(plain(family, parameters, below), amounts)
        simulated, used = tests.bootstrap(parameters, data.seed, draws)
        half = tests.half_sample(data.seed)
        halves = (half.ks, half.ad) if half else (None, None)
        rows.append(((family, *found), (family, *simulated, used, *halves)))
        data.progress((done + 1) / len(candidates))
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
        "Under 0.05, the family is rejected. The first three come from a parametric bootstrap, "
        "which is skipped where even the p-values of a known law are under one in a million. "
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


def qq_chart(amounts: np.ndarray, laws: Mapping[str, Law]) -> Chart:
    ranks = _ranks(len(amounts))
    ends = [amounts[0], amounts[-1]]
    # Coming first, as the claims do in the tail plot, it leaves each law the same colour in both.
    series = [Series("Perfect fit", ends, ends, "line", dashed=True)]
    for name, law in laws.items():
        with np.errstate(all="ignore"):
            expected = law.inverse((ranks + 0.5) / len(amounts))
        # The axes are logarithmic, and one wild quantile would flatten the rest.
        shown = (expected > amounts[0] / 10) & (expected < amounts[-1] * 100)
        series.append(
            Series(name, expected[shown].tolist(), amounts[ranks][shown].tolist(), "points")
        )
    axes = Axis("Quantile of the law", log=True), Axis("Claim", log=True)
    remark = "Points above the diagonal are claims dearer than the law expects."
    return Chart("Q-Q plot", series, *axes, remark=remark)


def tail_chart(amounts: np.ndarray, laws: Mapping[str, Law]) -> Chart:
    size, ranks = len(amounts), _ranks(len(amounts))
    series = [
        Series("Claims", amounts[ranks].tolist(), (1 - (ranks + 0.5) / size).tolist(), "points")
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
