"""Exposure, frequency, mean cost, pure premium and loss ratio by group, with 95% intervals."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Figure, Figures, Item, Paragraph, table_of
from ...runtime.model import Name
from ..experience.cells import Cells, cells_of, ratio
from ..experience.class_costs import costs_by_class
from ..experience.class_ranks import ranks_by_year, years_of
from ..experience.findings import qualified
from ..experience.intervals import CLUSTERED, Parts, clustered_variance, poisson_interval
from ..experience.joining import reads_from
from ..experience.measures import Claims, Experience, removes
from ..experience.rows import Levels
from ..results.statistics import NORMAL_95

_MOST_CELLS = 20_000
_MOST_ACROSS = 25
_EXPOSURE = Field("exposure", "Exposure", "number", 1)
_CLAIMS = Field("claims", "Claims", "integer")
_COST = Field("cost", "Cost", "integer")
_FREQUENCY = Field("frequency", "Frequency", "percent", 2)
_MEAN_COST = Field("mean_cost", "Mean cost", "integer")
_PURE_PREMIUM = Field("pure_premium", "Pure premium", "money")
_LOSS_RATIO = Field("loss_ratio", "Loss ratio", "percent", 1)
_RATIOS = (_FREQUENCY, _MEAN_COST, _PURE_PREMIUM, _LOSS_RATIO)

Columns = dict[Field, np.ndarray]


class Key(NamedTuple):
    """A value cut into levels. Its codes are the policies' or, for an attribute of the claim, those
    of the claims that `attributed` gives.
    """

    name: str
    levels: Levels
    of_claims: bool = False


class _Entries(NamedTuple):
    """Counts or amounts, each with its group and its row of the experience."""

    values: np.ndarray
    groups: np.ndarray
    rows: np.ndarray | slice


class _Groups(NamedTuple):
    """The lines of a table. Several share a cell of policies where a key describes the claim."""

    experience: Experience
    cells: Cells
    cell: np.ndarray

    def base(self, by_row: np.ndarray) -> np.ndarray:
        return self.cells.sum(by_row)[self.cell]

    def variance(self, usual: np.ndarray, entries: _Entries, base: np.ndarray) -> np.ndarray:
        """Of each total: `usual`, or more where a policy's rows are alike."""
        if (policies := self.experience.clusters) is None:
            return usual
        above = Parts(entries.values, entries.groups, policies[entries.rows])
        below = Parts(base, self.cells.of_row, policies)
        return np.maximum(usual, clustered_variance(above, below, self.cell))


def attributed(experience: Experience) -> Claims:
    """The claims of the claims file, with their costs where it has them."""
    reading = experience.reading
    if "cost" in reading.needs and reading.per_claim("cost"):
        return experience.amounts
    return experience.listed(reading.setting("claims") if reading.per_claim("claims") else None)


def _crossed(
    experience: Experience, keys: Sequence[Key], whole: bool = False
) -> tuple[list[np.ndarray], Columns]:
    """Each key's code in each cell, and the cells' measures. With `whole`, all is one cell.

    A policy is exposed to every kind of claim, so an attribute of the claim divides no exposure.
    """
    reading, used = experience.reading, () if whole else keys
    own = [key for key in used if not key.of_claims]
    cells = cells_of([key.levels.codes for key in own], experience.size)
    codes = {key.name: each for key, each in zip(own, cells.codes, strict=True)}
    if not any(key.of_claims for key in keys):
        counts = amounts = None
        if "claims" in reading.needs:
            counts = _Entries(experience.claims, cells.of_row, slice(None))
        if "cost" in reading.needs:
            amounts = experience.amounts, cells.of_row[experience.amounts.owner]
        groups = _Groups(experience, cells, np.arange(cells.size))
        return list(codes.values()), _measures(groups, counts, amounts)
    claims, kinds = attributed(experience), [key for key in used if key.of_claims]
    shape = cells.size, *(len(key.levels.labels) for key in kinds)
    group = np.ravel_multi_index(
        [cells.of_row[claims.owner], *(x.levels.codes for x in kinds)], shape
    )
    cell, *kind_codes = np.indices(shape).reshape(len(shape), -1)
    codes = {name: each[cell] for name, each in codes.items()}
    codes |= {key.name: each for key, each in zip(kinds, kind_codes, strict=True)}
    has_costs = "cost" in reading.needs and reading.per_claim("cost")
    found = _measures(
        _Groups(experience, cells, cell),
        _Entries(claims.count, group, claims.owner),
        (claims, group) if has_costs else None,
    )
    return [codes[key.name] for key in used], found


def _measures(
    groups: _Groups, counts: _Entries | None, amounts: tuple[Claims, np.ndarray] | None
) -> Columns:
    """`amounts` come with the group of each."""
    experience, size = groups.experience, len(groups.cell)
    exposure = groups.base(experience.exposure)
    columns = {_EXPOSURE: exposure}
    if counts is not None:
        claims = columns[_CLAIMS] = np.bincount(counts.groups, counts.values, size)
        spread = ratio(groups.variance(claims, counts, experience.exposure), claims)
        ends = poisson_interval(claims, np.nan_to_num(spread, nan=1))
        columns |= _with_interval(_FREQUENCY, *(ratio(x, exposure) for x in (claims, *ends)))
    premium = groups.base(experience.premium) if "premium" in experience.reading.needs else None
    premiums = {} if premium is None else {Field("premium", "Premium", "integer"): premium}
    if amounts is None:
        return columns | premiums
    each, group = amounts
    cost = columns[_COST] = np.bincount(group, each.amount, size)
    count = np.bincount(group, each.count, size)
    usual = np.where(count > 1, replace(each, owner=group).variance(np.arange(size), size), np.nan)
    if each.has_counts:
        around_mean = np.maximum((usual - ratio(cost**2, count)) * ratio(count, count - 1), 0)
        if (policies := experience.clusters) is not None:
            above, below = (
                Parts(x, group, policies[each.owner]) for x in (each.amount, each.count)
            )
            around_mean = np.maximum(around_mean, clustered_variance(above, below, np.arange(size)))
        columns |= _per(_MEAN_COST, cost, around_mean, count)
    costs = _Entries(each.amount, group, each.owner)
    variance = groups.variance(usual, costs, experience.exposure)
    columns |= _per(_PURE_PREMIUM, cost, variance, exposure) | premiums
    if premium is None:
        return columns
    variance = groups.variance(usual, costs, experience.premium)
    return columns | _per(_LOSS_RATIO, cost, variance, premium)


def _label(experience: Experience, field: Field) -> str:
    """The field's label, which says so where a grave rule has changed the figure."""
    grave, costs = experience.reading.grave, (_COST, _MEAN_COST, _PURE_PREMIUM, _LOSS_RATIO)
    changed = (*costs, _CLAIMS, _FREQUENCY) if removes(grave) else costs
    if grave is None or field.key.removesuffix("_low") not in {each.key for each in changed}:
        return field.label
    return qualified(field.label, "attritional" if removes(grave) else "capped")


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
    found = _crossed(experience, [])[1]
    shown = [field for field in _RATIOS if field in found]
    return Figures(
        [Figure(x.key, _label(experience, x), found[x][0], x.format, x.digits) for x in shown]
    )


def one_way(experience: Experience, key: Key) -> Iterator[Item]:
    name, labels = key.name, key.levels.labels
    found, whole = (_crossed(experience, [key], each)[1] for each in (False, True))
    yield from _tables(experience, [key], {Field("level", name): labels}, found, whole)
    size = _CLAIMS if key.of_claims else _EXPOSURE
    volume = Series(size.label, labels, found[size].tolist(), "volume")
    for field in (each for each in _RATIOS if each in found):
        low, high = (found[end].tolist() if end in found else None for end in _ends(field))
        label = _label(experience, field)
        points = Series(label, labels, found[field].tolist(), "points", low=low, high=high)
        yield Chart(f"{label} by {name}", [volume, points], Axis(name), Axis(label, field.format))
    if _COST in found:
        claims, cost = experience.amounts, _label(experience, _COST)
        codes = key.levels.codes if key.of_claims else key.levels.codes[claims.owner]
        yield from costs_by_class(claims, codes, labels, key=f"costs_{name}", by=name, cost=cost)


def by_year(experience: Experience, keys: Iterable[Key]) -> Iterator[Item]:
    """The stability of each key's ranking, where the rows have costs and several periods."""
    if "cost" not in experience.reading.needs or not (years := years_of(experience)):
        return
    costs = {_label(experience, _PURE_PREMIUM): experience.cost}
    dating = reads_from(experience, experience.tariff.experience.period)
    for name, levels, of_claims in keys:
        if (
            not of_claims
            and len(levels.labels) > 1
            and reads_from(experience, Name(name=name)) - dating
        ):
            yield from ranks_by_year(
                experience, years, levels.codes, levels.labels, costs, key=f"_{name}", by=name
            )


def two_way(experience: Experience, keys: Sequence[Key]) -> Iterator[Item]:
    (first, down, _), (second, across, _) = keys
    if any(key.of_claims for key in keys):
        size = len(down.labels) * len(across.labels)
    else:
        size = cells_of([down.codes, across.codes], experience.size).size
    if size > _MOST_CELLS:
        yield Paragraph(f"`{first}` by `{second}` has over {_MOST_CELLS:,} cells: not shown.")
        return
    codes, found = _crossed(experience, keys)
    for field in (each for each in (_EXPOSURE, *_RATIOS) if each in found):
        if len(across.labels) > _MOST_ACROSS:
            break
        grid = np.full((len(down.labels), len(across.labels)), np.nan)
        grid[*codes] = found[field]
        fields = [Field(x, x, field.format, field.digits, heat="scale") for x in across.labels]
        rows = [(label, *line) for label, line in zip(down.labels, grid.tolist(), strict=True)]
        key, title = (
            f"{field.key}_{first}_{second}",
            f"{_label(experience, field)} by {first} and {second}",
        )
        yield DataTable(key, title, [Field(first, first), *fields], rows, across=second)
    labels = {
        Field(f"level_{rank}", key.name): [key.levels.labels[code] for code in each]
        for rank, key, each in zip((1, 2), keys, codes, strict=True)
    }
    yield from _tables(experience, keys, labels, found, None)


def _tables(
    experience: Experience,
    keys: Sequence[Key],
    labels: dict[Field, list[str]],
    found: Columns,
    whole: Columns | None,
) -> Iterator[DataTable]:
    """The measures, then their intervals: in one table they would not fit a page."""
    names = [key.name for key in keys]
    title, remark = f"by {' and '.join(names)}", ""
    if kinds := [f"`{key.name}`" for key in keys if key.of_claims]:
        remark = (
            f"The levels of {' and '.join(kinds)} describe the claim, so they share one exposure: "
            "their frequencies, pure premiums and loss ratios add up."
        )
    ends = [end for field in _RATIOS for end in _ends(field) if end in found]
    values = [field for field in found if field not in ends]
    tables = [("by", f"Experience {title}", values), ("intervals", f"95% intervals {title}", ends)]
    for kind, heading, fields in tables:
        total = whole and ["Total", *(whole[x][0] if x in whole else None for x in fields)]
        if fields:
            columns = labels | {replace(x, label=_label(experience, x)): found[x] for x in fields}
            key = "_".join([kind, *names])
            said = remark if kind == "by" else CLUSTERED * (experience.clusters is not None)
            yield table_of(key, heading, columns, total=total, remark=said)


# A key with more levels is only shown when asked for.
MOST_LEVELS = 60
