"""Completes a table with the rows that the data call for, and writes numbers into it."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...base.diagnostics import DataError, TariffError, listing
from ...base.texts import fold
from ...base.types import TABLE_CELLS
from ...grammar.rewriter import AddRow, Edit, SetRow
from ...runtime.model.definitions import Segment, Table
from ...runtime.model.expressions import Name
from ...runtime.model.levels import (
    MISSING,
    OTHERWISE,
    Interval,
    Level,
    Type,
    level_label,
    level_source,
)
from ...runtime.model.rows import written_rows
from ...runtime.vector.lookups import find
from .cells import cells_of
from .rows import Order, Rows

NO_LINE = -1
# Whole numbers within this span are their own codes.
_SPAN = 1 << 16


class Classes(NamedTuple):
    """Rows that agree on every key, and one member of each class to stand for it."""

    of_row: np.ndarray
    members: Rows

    @property
    def size(self) -> int:
        return self.members.size


def classes_of(rows: Rows, tables: Sequence[Table]) -> Classes:
    variables: dict[object, np.ndarray] = {}
    for table in tables:
        kinds = {rows.tariff.types[key].kind for key in table.keys}
        if kinds & {"number", "date"} and table.rows:
            variables[table.keys] = rows.rows_of(table)
            continue
        if kinds & {"number", "date"}:
            hint = "cut it into bands with a `segment`, or declare it as an integer"
            raise TariffError(f"{by(table)} has no levels: a key can take any value", hint)
        variables |= {key: _codes(rows, key) for key in table.keys if key not in variables}
    cells = cells_of(list(variables.values()), rows.size)
    members = Rows(rows.take(cells.member).batch, rows.file)
    for key in (key for table in tables for key in table.keys if key in variables):
        faults = members.whole.split_missing(members.whole.value(key).faults)[1]
        if faults is not None and faults.any():
            # On all the rows, so that the error counts and places them.
            rows.levels(key)
    return Classes(cells.of_row, members)


def _codes(rows: Rows, key: str) -> np.ndarray:
    column = rows.file.get(key)
    if column is not None and column.levels and column.empty is None:
        # A text's spelling and domain need only be checked on one member of each class.
        return rows.own(column.values)
    vector = rows.whole.value(key)
    if vector.faults is not None and rows.own(vector.faults).any():
        return rows.levels(key).codes
    values = rows.own(vector.values)
    if vector.levels is not None or values.dtype == bool:
        return values
    low, high = values.min(), values.max()
    if float(high) - float(low) > _SPAN or abs(float(low)) > 1e15:
        return rows.levels(key).codes
    if values.dtype.kind == "i" and 0 <= low < 8:
        return values
    codes = values.astype(np.intp)
    codes -= int(low)
    return codes


def by(table: Table) -> str:
    return f"`{', '.join(table.keys)}`"


class Line(NamedTuple):
    """A row of the table as it will be written."""

    levels: tuple[Level, ...]
    # Its position among the table's rows; for a new one, that of the row it goes before.
    position: int
    new: bool = True
    value: Decimal | None = None
    mark: str = ""
    # For each key, the levels that `or` joins, of which `levels` has the first. Empty with no `or`.
    options: tuple[tuple[Level, ...], ...] = ()

    @property
    def alternatives(self) -> tuple[tuple[Level, ...], ...]:
        return self.options or tuple((level,) for level in self.levels)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(" or ".join(map(level_label, each)) for each in self.alternatives)

    @property
    def label(self) -> str:
        return ", ".join(self.labels)


@dataclass(frozen=True)
class Tabulation:
    table: Table
    lines: list[Line]
    # NO_LINE for a class that has no row, and no data to make one from.
    of_class: np.ndarray
    # The levels of such classes.
    unwritten: list[str]
    # For each key, the labels that are a band's own interval, and so need no quotes.
    bare: list[set[str]]

    def sum(self, by_class: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_class + 1, by_class, len(self.lines) + 1)[1:]

    @property
    def twins(self) -> list[str]:
        """The lines found in the data that look like another spelling of some other line."""
        spellings = Counter(fold(line.label) for line in self.lines)
        return [x.label for x in self.lines if x.new and spellings[fold(x.label)] > 1]

    def source(self, at: int) -> str:
        """A line's levels as the file writes them."""
        pairs = zip(self.lines[at].alternatives, self.bare, strict=True)
        return ", ".join(
            " or ".join(str(x) if x in bare else level_source(x) for x in levels)
            for levels, bare in pairs
        )

    def named(self, which: np.ndarray) -> str:
        """Some lines, for a message: `zone` = paris, west."""
        lines = [self.lines[at] for at in np.flatnonzero(which)]
        many = len(self.table.keys) > 1
        return f"{by(self.table)} = " + listing(f"({x.label})" if many else x.label for x in lines)

    def edits(self, block: str, table: int | None, texts: Sequence[str | None]) -> Iterator[Edit]:
        """`texts` has each line's new value, or None to leave it."""
        for at, (line, text) in enumerate(zip(self.lines, texts, strict=True)):
            if text is not None and line.new:
                before = line.position if line.position < len(self.table.rows) else None
                yield AddRow(block, table, self.source(at), text, before)
            elif text is not None:
                yield SetRow(block, table, line.position, text)


def tabulate(table: Table, members: Rows, used: np.ndarray, crossed: bool = False) -> Tabulation:
    """The table's rows, those that the `used` classes lack, and those that its keys declare.

    With `crossed`, it also has every combination of the levels that occur.
    """
    positions = _positions(table, members)
    lacking = np.flatnonzero(positions < 0)
    keys = [members.take(lacking).levels(key) for key in table.keys]
    cells = cells_of([key.codes for key in keys], len(lacking))
    found = [
        tuple(key.levels[code] for key, code in zip(keys, codes, strict=True))
        for codes in zip(*(each.tolist() for each in cells.codes), strict=True)
    ]
    wanted = {found[cell] for cell in np.flatnonzero(cells.sum(used[lacking])).tolist()}
    if wanted and (table.fixed or table.file):
        some = listing(sorted(Line(levels, 0).label for levels in wanted))
        why = f'read from "{table.file}"' if table.file else "`fixed`"
        raise DataError(f"{by(table)} has no row for {some}, and is {why}", "add these rows")
    lines = _merged(table, members, wanted | _declared(table, members, wanted, crossed))
    places = {line.levels if line.new else line.position: at for at, line in enumerate(lines)}
    firsts = (x.positions[0] for x in written_rows(table.rows) for _ in x.positions)
    old = np.array([*(places[at] for at in firsts), NO_LINE])
    of_class = old[np.maximum(positions, -1)]
    of_class[lacking] = np.array([places.get(each, NO_LINE) for each in found], int)[cells.of_row]
    unwritten = [Line(levels, 0).label for levels in found if levels not in places]
    bare = [_bare(members.tariff.by_name.get(key)) for key in table.keys]
    return Tabulation(table, lines, of_class, unwritten, bare)


def _bare(key: object) -> set[str]:
    bands = key.bands if isinstance(key, Segment) else ()
    ranges = (band for band in bands if band.levels and isinstance(band.levels[0], Interval))
    return {band.label for band in ranges if band.label == str(band.levels[0])}


def _positions(table: Table, members: Rows) -> np.ndarray:
    """Each class's row, or a negative number."""
    if not table.rows:
        return np.full(members.size, -1)
    batch, nodes = members.batch, [Name(name=key) for key in table.keys]
    with np.errstate(all="ignore"):
        found = find(batch, batch.plan.lookup(table), nodes, list(map(batch.evaluate, nodes)))
    rows = found.rows if found.index is None else found.rows.take(found.index, mode="clip")
    # The only faults left are optional inputs for which the table has no `missing` row.
    return rows if found.faults is None else np.where(found.faults != 0, -1, rows)


def _declared(
    table: Table, members: Rows, found: set[tuple[Level, ...]], crossed: bool
) -> set[tuple[Level, ...]]:
    """The rows without which the table would remain a draft, whether or not the data have them."""
    listed = [_listed(members.tariff.types[key]) for key in table.keys]
    is_open = listed.count([]) > 1
    if is_open and (not crossed or table.fixed or table.file):
        return set()
    rows = [*found, *(row.levels for row in table.rows)]
    options = [
        {*own, *(row[at] for row in rows if _is_single(row[at]))} for at, own in enumerate(listed)
    ]
    if prod(map(len, options)) > TABLE_CELLS:
        if is_open:
            return set()
        raise TariffError(f"{by(table)} would have over {TABLE_CELLS:,} rows")
    lookup = members.whole.plan.lookup(table) if table.rows else None
    combinations = product(*options)
    return {x for x in combinations if not lookup or lookup.find_one(list(map(_value, x))) < 0}


def _listed(kind: Type) -> list[Level]:
    if kind.kind == "boolean":
        return [False, True]
    if kind.kind != "integer":
        return list(kind.levels or ())
    ends = [end for part in kind.domain for end in (part.low, part.high) if end is not None]
    if not ends or len(ends) < 2 * len(kind.domain) or max(ends) - min(ends) > _SPAN:
        return []
    span = range(int(min(ends)), int(max(ends)) + 1)
    return [Interval.point(x) for x in span if any(part.holds(x) for part in kind.domain)]


def _is_single(level: Level) -> bool:
    return level.is_point if isinstance(level, Interval) else level != OTHERWISE


def _value(level: Level) -> Any:
    if isinstance(level, Interval):
        return Fraction(level.low or 0)
    return None if level == MISSING else level


def _merged(table: Table, members: Rows, new: set[tuple[Level, ...]]) -> list[Line]:
    """The old rows and the new, each new one before the first old one that sorts after it."""
    orders = [Order(members.tariff.types[key].levels) for key in table.keys]

    def rank(levels: tuple[Level, ...]) -> list[Any]:
        return [order(level) for order, level in zip(orders, levels, strict=True)]

    fixed = table.fixed or table.file is not None
    lines = [
        Line(
            row.levels,
            at[0],
            False,
            row.value,
            row.mark or "fixed" * fixed,
            options * (len(at) > 1),
        )
        for at, options in written_rows(table.rows)
        for row in [table.rows[at[0]]]
    ]
    if new:
        highest = list(accumulate((rank(line.levels) for line in lines), max))
        starts = [*(line.position for line in lines), len(table.rows)]
        lines += [Line(x, starts[bisect_right(highest, rank(x))]) for x in sorted(new, key=rank)]
    return sorted(lines, key=lambda line: (line.position, not line.new))
