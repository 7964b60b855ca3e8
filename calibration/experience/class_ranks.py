"""Whether the classes keep their ranking by pure premium from one year to the next."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Item
from ...base.types import Format
from ...runtime.model import Name
from .cells import ratio
from .joining import reads_from
from .measures import Experience

_MOST_YEARS = 10
_MOST_NAMED = 30


def years_of(experience: Experience) -> tuple[np.ndarray, list[str]] | None:
    """Each row's position among the periods, and their labels. A date counts in its year."""
    node = experience.tariff.experience.period
    if node is None or not reads_from(experience, node) or not experience.can_read(node):
        return None
    periods, faults = experience.whole.numbers(node)
    if faults is not None and experience.own(faults).any():
        return None
    periods = experience.own(periods)
    if isinstance(node, Name) and experience.tariff.types[node.name].kind == "date":
        periods = periods.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    years, codes = np.unique(periods, return_inverse=True)
    return (codes, [f"{year:.15g}" for year in years]) if len(years) > 1 else None


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 1 for the lowest. Equal values share their mean rank, and NaN has none."""
    known = np.sort(values[np.isfinite(values)])
    ends = np.searchsorted(known, values, "left") + np.searchsorted(known, values, "right")
    return np.where(np.isfinite(values), (ends + 1) / 2, np.nan)


def _agreement(first: np.ndarray, second: np.ndarray) -> tuple[int, float, int]:
    """How many classes both years have, Spearman's ρ, and how many move by more than one place."""
    both = np.isfinite(first + second)
    a, b = _ranks(first[both]), _ranks(second[both])
    varies = len(a) > 1 and a.std() > 0 and b.std() > 0
    return len(a), np.corrcoef(a, b)[0, 1] if varies else np.nan, int((np.abs(a - b) > 1).sum())


def ranks_by_year(
    experience: Experience,
    years: tuple[np.ndarray, list[str]],
    codes: np.ndarray,
    labels: Sequence[str],
    costs: Mapping[str, np.ndarray],
    *,
    key: str,
    by: str,
) -> Iterator[Item]:
    """`costs` holds each row's cost under the name of its pure premium. The last one is shown."""
    of_row, names = years

    def totals(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(of_row * len(labels) + codes, values, len(names) * len(labels))
        return sums.reshape(len(names), -1)[-_MOST_YEARS:]

    exposure, shown = totals(experience.exposure), names[-_MOST_YEARS:]
    premiums = {name: ratio(totals(cost), exposure) for name, cost in costs.items()}
    name, last = list(premiums.items())[-1]
    ranks = [[Decimal(f"{x:g}") if x > 0 else None for x in _ranks(year)] for year in last]

    def table(kind: str, title: str, values: list, format: Format, remark: str = "") -> DataTable:
        fields = [Field("level", by), *(Field(x, x, format, heat="scale") for x in shown)]
        rows = list(zip(labels, *values, strict=True))
        return DataTable(
            f"yearly_{kind}{key}", f"{title} by {by} and year", fields, rows, remark=remark
        )

    yield table("premiums", name, last.tolist(), "money")
    yield table("ranks", "Rank", ranks, "exact", f"1 is the lowest {name.lower()}.")
    fields = [
        Field("years", "Years"),
        Field("ranked_on", "Ranked on"),
        Field("classes", "Classes", "integer"),
        Field("rank_correlation", "Rank correlation", "number", 2),
        Field("moved", "Moved by more than one place", "integer"),
    ]
    rows = [
        (f"{shown[a]} to {shown[b]}", each, *_agreement(values[a], values[b]))
        for a, b in pairwise(range(len(shown)))
        for each, values in premiums.items()
    ]
    remark = (
        "Spearman's correlation, on the classes with exposure in both years: 1 keeps the order."
    )
    title = f"Ranking by {by}, one year against the next"
    yield DataTable(f"stability{key}", title, fields, rows, remark=remark)
    named = list(labels) if len(labels) <= _MOST_NAMED else None
    yield Chart(
        f"{name} by {by}: {shown[-1]} against {shown[-2]}",
        [Series("", last[-2].tolist(), last[-1].tolist(), "points", names=named)],
        Axis(shown[-2]),
        Axis(shown[-1]),
    )
