"""Exposure, frequency, mean cost, pure premium and loss ratio by group, with 95% intervals."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Figure, Figures, Item, Paragraph, table_of
from ..experience.cells import cells_of, ratio
from ..experience.measures import Experience
from ..experience.rows import Levels
from ..results.statistics import NORMAL_95

_MOST_CELLS = 20_000
_MOST_ACROSS = 25
_EXPOSURE = Field("exposure", "Exposure", "number", 1)
_FREQUENCY = Field("frequency", "Frequency", "percent", 2)
_MEAN_COST = Field("mean_cost", "Mean cost", "integer")
_PURE_PREMIUM = Field("pure_premium", "Pure premium", "money")
_LOSS_RATIO = Field("loss_ratio", "Loss ratio", "percent", 1)
_RATIOS = (_FREQUENCY, _MEAN_COST, _PURE_PREMIUM, _LOSS_RATIO)

Columns = dict[Field, np.ndarray]


def measures(experience: Experience, groups: np.ndarray, size: int) -> Columns:
    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups, values, size)

    needs, exposure = experience.reading.needs, total(experience.exposure)
    columns = {_EXPOSURE: exposure}
    if "claims" in needs:
        claims = columns[Field("claims", "Claims", "integer")] = total(experience.claims)
        # Garwood's exact interval for a Poisson count.
        low = np.nan_to_num(special.gammaincinv(claims, 0.025))
        high = special.gammaincinv(claims + 1, 0.975)
        columns |= _with_interval(_FREQUENCY, *(ratio(x, exposure) for x in (claims, low, high)))
    if "cost" in needs:
        amounts = experience.amounts
        cost = columns[Field("cost", "Cost", "integer")] = total(experience.cost)
        count = np.bincount(groups[amounts.owner], amounts.count, size)
        variance = np.where(count > 1, amounts.variance(groups, size), np.nan)
        if amounts.has_counts:
            around_mean = (variance - ratio(cost**2, count)) * ratio(count, count - 1)
            columns |= _per(_MEAN_COST, cost, np.maximum(around_mean, 0), count)
        columns |= _per(_PURE_PREMIUM, cost, variance, exposure)
        if "premium" in needs:
            premium = columns[Field("premium", "Premium", "integer")] = total(experience.premium)
            columns |= _per(_LOSS_RATIO, cost, variance, premium)
    elif "premium" in needs:
        columns[Field("premium", "Premium", "integer")] = total(experience.premium)
    return columns


def _per(field: Field, cost: np.ndarray, variance: np.ndarray, base: np.ndarray) -> Columns:
    """A ratio and its 95% interval, which is normal on the logarithm and so stays above 0."""
    with np.errstate(all="ignore"):
        reach = np.exp(NORMAL_95 * ratio(np.sqrt(variance), np.maximum(cost, 0)))
        value = ratio(cost, base)
        return _with_interval(field, value, value / reach, value * reach)


def _ends(field: Field) -> tuple[Field, Field]:
    low, high = (
        Field(f"{field.key}_{end}", label, field.format, field.digits)
        for end, label in (("low", f"{field.label} from"), ("high", "to"))
    )
    return low, high


def _with_interval(field: Field, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> Columns:
    ends = dict(zip(_ends(field), (low, high), strict=True)) if np.isfinite(low).any() else {}
    return {field: value} | ends


def overall(experience: Experience) -> Figures:
    found = measures(experience, np.zeros(experience.size, np.intp), 1)
    shown = [field for field in _RATIOS if field in found]
    return Figures([Figure(x.key, x.label, found[x][0], x.format, x.digits) for x in shown])


def one_way(experience: Experience, key: str, levels: Levels) -> Iterator[Item]:
    labels = levels.labels
    found = measures(experience, levels.codes, len(labels))
    whole = measures(experience, np.zeros(experience.size, np.intp), 1)
    yield from _tables(key, f"by {key}", {Field("level", key): labels}, found, whole)
    volume = Series("Exposure", labels, found[_EXPOSURE].tolist(), "volume")
    for field in (each for each in _RATIOS if each in found):
        low, high = (found[end].tolist() if end in found else None for end in _ends(field))
        points = Series(field.label, labels, found[field].tolist(), "points", low=low, high=high)
        axis = Axis(field.label, field.format)
        yield Chart(f"{field.label} by {key}", [volume, points], Axis(key), axis)


def two_way(experience: Experience, keys: dict[str, Levels]) -> Iterator[Item]:
    (first, down), (second, across) = keys.items()
    cells = cells_of([down.codes, across.codes], experience.size)
    if cells.size > _MOST_CELLS:
        yield Paragraph(f"`{first}` by `{second}` has over {_MOST_CELLS:,} cells: not shown.")
        return
    found = measures(experience, cells.of_row, cells.size)
    for field in (each for each in (_EXPOSURE, *_RATIOS) if each in found):
        if len(across.labels) > _MOST_ACROSS:
            break
        grid = np.full((len(down.labels), len(across.labels)), np.nan)
        grid[*cells.codes] = found[field]
        fields = [Field(x, x, field.format, field.digits, heat="scale") for x in across.labels]
        rows = [(label, *line) for label, line in zip(down.labels, grid.tolist(), strict=True)]
        key, title = f"{field.key}_{first}_{second}", f"{field.label} by {first} and {second}"
        yield DataTable(key, title, [Field(first, first), *fields], rows, across=second)
    labels = {
        Field(f"level_{rank}", key): [levels.labels[code] for code in codes]
        for rank, (key, levels), codes in zip((1, 2), keys.items(), cells.codes, strict=True)
    }
    yield from _tables(f"{first}_{second}", f"by {first} and {second}", labels, found, None)


def _tables(
    key: str, title: str, labels: dict[Field, list[str]], found: Columns, whole: Columns | None
) -> Iterator[DataTable]:
    """The measures, then their intervals: in one table they would not fit a page."""
    ends = [end for field in _RATIOS for end in _ends(field) if end in found]
    values = [field for field in found if field not in ends]
    kinds = [("by", f"Experience {title}", values), ("intervals", f"95% intervals {title}", ends)]
    for kind, heading, fields in kinds:
        total = whole and ["Total", *(whole[x][0] if x in whole else None for x in fields)]
        if fields:
            columns = labels | {field: found[field] for field in fields}
            yield table_of(f"{kind}_{key}", heading, columns, total=total)


# A key with more levels is only shown when asked for.
MOST_LEVELS = 60
