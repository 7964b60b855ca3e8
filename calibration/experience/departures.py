"""Actual against expected on values that a block leaves out: `study --by`."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import DataTable, Field, Item, Paragraph, table_of
from ...runtime.model import Name
from .cells import cells_of, ratio
from .intervals import Parts, clustered_variance, poisson_interval
from .rows import Levels, Rows, grouped

_MOST_CELLS = 20_000
_MOST_ACROSS = 25
_MOST_CHARTED = 120


class Amounts(NamedTuple):
    """Observations, and the row that each was read on."""

    rows: Rows
    weight: np.ndarray
    actual: np.ndarray
    expected: np.ndarray


class Departures(NamedTuple):
    fitted: Amounts
    held_out: Amounts | None
    # Of each actual amount; NaN where it is not known.
    variance: np.ndarray
    # Each observation's policy, where errors are clustered.
    policies: np.ndarray | None
    # The columns of the weight, the actual total and the expected one.
    fields: tuple[Field, Field, Field]

    def levels(self, key: str) -> Levels:
        """The level of each observation, those held out coming last."""
        parts = [each.rows for each in (self.fitted, self.held_out) if each]
        rows = Rows(parts[0].whole, parts[0].file)
        rows = rows.take(np.concatenate([x.own(np.arange(x.whole.size)) for x in parts]))
        if not rows.can_read(Name(name=key)):
            # Refuses the key, naming the column that it lacks.
            rows.levels(key)
        return grouped(rows, key)

    def columns(self, groups: np.ndarray, size: int) -> dict[Field, Any]:
        own, held = np.split(groups, [len(self.fitted.actual)])
        weight, actual, expected = (np.bincount(own, each, size) for each in self.fitted[1:])
        dispersion = ratio(np.bincount(own, self.variance, size), expected)
        if self.policies is not None:
            above, below = (Parts(each, own, self.policies) for each in self.fitted[2:])
            seen = clustered_variance(above, below, np.arange(size))
            dispersion = np.maximum(dispersion, np.nan_to_num(ratio(seen, actual)))
        low, high = poisson_interval(actual, dispersion)
        columns: dict[Field, Any] = dict(zip(self.fields, (weight, actual, expected), strict=True))
        for field, each in ((_RATIO, actual), (_LOW, low), (_HIGH, high)):
            columns[field] = ratio(each, expected)
        if self.held_out:
            totals = (np.bincount(held, each, size) for each in self.held_out[2:])
            columns[Field("held_out", "A/E held out", "number", 3)] = ratio(*totals)
        return columns


_RATIO = Field("ratio", "A/E", "number", 3)
_LOW = Field("low", "Low 95%", "number", 3)
_HIGH = Field("high", "High 95%", "number", 3)
_REMARK = "In bold, the interval leaves out 1: chance alone does so to one row in twenty."


def tables(found: Departures, keys: dict[str, Levels]) -> Iterator[Item]:
    """A table and a chart for each key, then the cells of each pair of keys."""
    for key, levels in keys.items():
        labels = levels.labels
        if len(labels) > _MOST_CELLS:
            yield Paragraph(f"`{key}` has over {_MOST_CELLS:,} levels: not shown.")
            continue
        columns = found.columns(levels.codes, len(labels))
        yield _table(f"by_{key}", f"By {key}", {Field("level", key): labels} | columns)
        volume = Series(found.fields[0].label, labels, columns[found.fields[0]].tolist(), "volume")
        middle, low, high = (columns[each].tolist() for each in (_RATIO, _LOW, _HIGH))
        points = Series("A/E, with its 95% interval", labels, middle, "points", low=low, high=high)
        if len(labels) <= _MOST_CHARTED:
            title = f"Actual over expected by {key}"
            yield Chart(title, [volume, points], Axis(key), Axis("A/E"), guides=[Guide("y", 1)])
    for pair in combinations(keys, 2):
        yield from _crossed(found, pair, [keys[each] for each in pair])


def _crossed(found: Departures, keys: tuple[str, str], levels: Sequence[Levels]) -> Iterator[Item]:
    down, across = levels
    cells = cells_of([down.codes, across.codes], len(down.codes))
    key, title = "_".join(keys), " and ".join(keys)
    if cells.size > _MOST_CELLS:
        yield Paragraph(f"`{keys[0]}` by `{keys[1]}` has over {_MOST_CELLS:,} cells: not shown.")
        return
    columns = found.columns(cells.of_row, cells.size)
    if len(across.labels) <= _MOST_ACROSS:
        grid = np.full((len(down.labels), len(across.labels)), np.nan)
        grid[*cells.codes] = columns[_RATIO]
        fields = [Field(keys[0], keys[0])]
        fields += [Field(each, each, "number", 2, heat="around_one") for each in across.labels]
        rows = [(label, *line) for label, line in zip(down.labels, grid.tolist(), strict=True)]
        yield DataTable(f"ratio_{key}", f"A/E by {title}", fields, rows, across=keys[1])
    labels = {
        Field(f"level_{at + 1}", keys[at]): [levels[at].labels[code] for code in codes]
        for at, codes in enumerate(cells.codes)
    }
    yield _table(f"by_{key}", f"By {title}", labels | columns)


def _table(key: str, title: str, columns: dict[Field, Any]) -> DataTable:
    stressed = np.flatnonzero((columns[_LOW] > 1) | (columns[_HIGH] < 1)).tolist()
    return table_of(key, title, columns, stressed=stressed, remark=_REMARK * bool(stressed))
