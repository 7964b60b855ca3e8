"""The spread of claims' costs in each class: quartiles, coefficient of variation, box plots."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import DataTable, Field, Item
from .findings import counted
from .measures import Claims

_MOST_BOXES = 60
_MOST_OUTLIERS = 40
_WHISKER = 1.5


class Spread(NamedTuple):
    claims: int = 0
    mean: float = np.nan
    variation: float = np.nan
    first_quartile: float = np.nan
    median: float = np.nan
    third_quartile: float = np.nan
    largest: float = np.nan


_FIELDS = [
    Field("claims", "Claims above 0", "integer"),
    Field("mean", "Their mean", "integer"),
    Field("coefficient_of_variation", "Coefficient of variation", "number", 2),
    Field("first_quartile", "Q1", "integer"),
    Field("median", "Median", "integer"),
    Field("third_quartile", "Q3", "integer"),
    Field("largest", "Largest", "integer"),
]


def _spread(costs: np.ndarray) -> Spread:
    if not len(costs):
        return Spread()
    variation = costs.std(ddof=1) / costs.mean() if len(costs) > 1 else np.nan
    return Spread(len(costs), costs.mean(), variation, *np.quantile(costs, [0.25, 0.5, 0.75, 1]))


def costs_by_class(
    claims: Claims,
    codes: np.ndarray,
    labels: Sequence[str],
    *,
    key: str,
    by: str,
    cost: str = "Cost",
    guides: Sequence[Guide] = (),
) -> Iterator[Item]:
    """A table named `key` and its chart. `codes` is each amount's class, and `cost` names it."""
    single = (claims.amount > 0) & (claims.count == 1)
    totals = (claims.amount > 0) & (claims.count > 1)
    # Where totals hide most claims, those that are left are no fair sample.
    if not claims.has_counts or single.sum() <= claims.count[totals].sum():
        return
    amounts, codes = claims.amount[single], codes[single]
    ends = np.cumsum(np.bincount(codes, minlength=len(labels)))[:-1]
    classes = np.split(amounts[np.lexsort((amounts, codes))], ends)
    spreads = list(map(_spread, classes))
    remark = "The coefficient of variation is the standard deviation ÷ the mean."
    if totals.any():
        remark += f" Left out: {counted(int(totals.sum()), 'total')} of several claims."
    title = f"{cost} of a claim by {by}"
    rows = [(label, *each) for label, each in zip(labels, spreads, strict=True)]
    total = ("Total", *_spread(amounts))
    yield DataTable(key, title, [Field("level", by), *_FIELDS], rows, total=total, remark=remark)
    if len(labels) <= _MOST_BOXES:
        yield Chart(
            f"Box plots: {title[0].lower()}{title[1:]}",
            _boxes(labels, classes, spreads),
            Axis(by, "text"),
            Axis(cost, "integer", log=True),
            guides=guides,
            remark=f"Whiskers reach the last claim within {_WHISKER} times the box's length, in "
            f"amounts. At most {_MOST_OUTLIERS} claims are drawn above each, the largest included.",
        )


def _thinned(costs: np.ndarray) -> list[float]:
    """Sorted costs, from the least to the largest, with fewer where they are dense."""
    if len(costs) > _MOST_OUTLIERS:
        costs = costs[
            np.unique(len(costs) - np.geomspace(1, len(costs), _MOST_OUTLIERS).round().astype(int))
        ]
    return costs.tolist()


def _boxes(labels: Sequence[str], classes: list[np.ndarray], spreads: list[Spread]) -> list[Series]:
    """Tukey's box plots of sorted costs."""
    lows, highs, outliers = [], [], []
    for label, costs, each in zip(labels, classes, spreads, strict=True):
        reach = _WHISKER * (each.third_quartile - each.first_quartile)
        above = costs > each.third_quartile + reach
        inside = costs[~above & (costs >= each.first_quartile - reach)]
        lows.append(inside[0] if len(inside) else np.nan)
        highs.append(inside[-1] if len(inside) else np.nan)
        outliers += [(label, cost) for cost in _thinned(costs[above])]
    columns = Spread._make(zip(*spreads, strict=True))._asdict()
    box = columns["first_quartile"], columns["third_quartile"]
    return [
        Series("Quartiles", labels, columns["median"], "boxes", low=lows, high=highs, box=box),
        Series("Mean", labels, columns["mean"], "points"),
        Series("Beyond the whisker", [x for x, _ in outliers], [y for _, y in outliers], "dots"),
    ]
