"""Laws of costs drawn against the claims, which come sorted."""

from collections.abc import Mapping

import numpy as np

from ...base.report import Axis, Chart, Series
from ...runtime.laws import Law


def _drawn(size: int) -> np.ndarray:
    """Ranks from 0: evenly spread, and ever closer towards the largest claims."""
    even, top = np.linspace(0, size - 1, 120), size - np.geomspace(1, size, 120)
    return np.unique(np.concatenate([even, top]).round().astype(int))


def qq_chart(amounts: np.ndarray, laws: Mapping[str, Law]) -> Chart:
    ranks = _drawn(len(amounts))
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
    size, ranks = len(amounts), _drawn(len(amounts))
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
