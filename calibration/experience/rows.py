"""Some rows of a user's table, and the tariff's values on them."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...base.types import PerRow
from ...runtime.columns import Column, Taken
from ...runtime.model import (
    MISSING,
    Expression,
    Input,
    Interval,
    Level,
    Table,
    Tariff,
    Type,
    level_label,
)
from ...runtime.vector.evaluator import Related
from ..results.statistics import DataFile

if TYPE_CHECKING:
    from ...portfolio.reading import Chunk, Source

import re
from collections.abc import Sequence
from copy import copy
from decimal import Decimal
from typing import Any, NamedTuple, Self

from ...base.diagnostics import DataError, Diagnostic, UsageError
from ...base.texts import fold
from ...runtime.batch import Batch
from ...runtime.faults import unknown_name
from ...runtime.problems import Problems
from ...runtime.scalars import from_day_number
from ...runtime.vector.values import Faults
from .cells import bands, cells_of


class File(Mapping[str, Column]):
    """The columns by input name. The inputs that are `expected` are all read in one pass."""

    def __init__(
        self, source: "Source", role: str, inputs: list[Input], expected: Iterable[str]
    ) -> None:
        self.source = source
        self.name = source.name if source.path else f"the {role}"
        # Findings go into the statistics file, which must not depend on the user's folders.
        self.short_name = source.path.name if source.path else self.name
        self.headers = source.locate(inputs)
        self._inputs = {each.name: each for each in inputs}
        first = self._read(expected)
        self.size: int = first.size
        self.row_number: Callable[[int], int] = first.row_number
        self._columns = dict(first.columns)
        # The file that is joined to this one, in which a column may stand just as well.
        self.joined: File | None = None

    def _read(self, names: Iterable[str]) -> "Chunk":
        wanted = [
            self._inputs[name].model_copy(update={"column": self.headers[name]})
            for name in names
            if name in self.headers
        ]
        return self.source.read(wanted)

    def __getitem__(self, name: str) -> Column:
        if name not in self._columns and name in self.headers:
            self._columns |= self._read([name]).columns
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.headers

    def __iter__(self) -> Iterator[str]:
        return iter(self.headers)

    def __len__(self) -> int:
        return len(self.headers)

    def problems(self, batch: Batch, faults: np.ndarray, rows: np.ndarray) -> list[Problems]:
        """The faults of the rows at these positions, grouped by cause."""
        beside = (
            None if self.joined is None else (self.joined.short_name, self.joined.source.header)
        )
        found = Problems(self.name, self.source.header, beside)
        found.add(batch, faults, lambda row: self.row_number(int(rows[row])))
        return [found]

    @property
    def description(self) -> DataFile:
        path = self.source.path
        return DataFile(name=path and path.name, rows=self.size)

    @cached_property
    def sha256(self) -> str:
        """The hash of the file or, for a table in memory, of the columns read."""
        path = self.source.path
        if path is not None and path.is_file():
            with path.open("rb") as stored:
                return hashlib.file_digest(stored, "sha256").hexdigest()
        digest = hashlib.sha256()
        for name, column in sorted(self._columns.items()):
            digest.update("\0".join([name, *column.levels]).encode(errors="replace"))
            for values in (column.values, column.empty):
                digest.update(b"" if values is None else np.ascontiguousarray(values).data)
        return digest.hexdigest()


class RecordFile(File):
    """A kind's records, each with the columns of its policy. `records` says which that is."""

    def __init__(self, own: File, policies: File, records: Related) -> None:
        self.own, self.policies, self._records = own, policies, records
        self.source, self.name, self.short_name = own.source, own.name, own.short_name
        self.headers, self.size, self.joined = (
            policies.headers | own.headers,
            records.rows.size,
            None,
        )
        self.row_number = records.row_number
        self._own, self._theirs = records.rows.columns, Taken(policies, records.owner)

    def __getitem__(self, name: str) -> Column:
        return self._own[name] if name in self.own else self._theirs[name]

    def problems(self, batch: Batch, faults: np.ndarray, rows: np.ndarray) -> list[Problems]:
        """A fault in one of the policy's columns is told on the policy's row."""
        inputs = batch.tariff.inputs_of(None)
        theirs = {each.header for each in inputs if each.name not in self.own}
        is_theirs = np.array([x.header in theirs and not x.file for x in batch.faults])[faults]
        return [
            *self.policies.problems(batch, faults * is_theirs, self._records.owner[rows]),
            *super().problems(batch, faults * ~is_theirs, rows),
        ]


class Levels(NamedTuple):
    """Each row's position among the levels that occur, which are in the tariff's order."""

    codes: np.ndarray
    labels: list[str]
    levels: list[Level]

    def sum(self, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.codes, values, len(self.levels))


class Rows:
    """Some rows of a file. Values are computed on all of it, but only their faults count."""

    def __init__(self, whole: Batch, file: File, positions: np.ndarray | None = None) -> None:
        self.whole, self.file, self.positions = whole, file, positions
        self.tariff = whole.tariff

    @property
    def size(self) -> int:
        return self.whole.size if self.positions is None else len(self.positions)

    @cached_property
    def batch(self) -> Batch:
        return self.whole if self.positions is None else self.whole.take(self.positions)

    def take(self, rows: np.ndarray) -> Self:
        """The rows at these positions, or where this mask holds."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        taken = copy(self)
        for name in list(vars(taken)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(taken, name)
        taken.positions = rows if self.positions is None else self.positions[rows]
        return taken

    def own(self, values: PerRow) -> np.ndarray:
        """These rows' share of an array over the whole file."""
        values = self.whole.spread(values)
        return values if self.positions is None else values[self.positions]

    def row_number(self, row: int) -> int:
        return self.file.row_number(int(row if self.positions is None else self.positions[row]))

    def first(self, mask: np.ndarray) -> str:
        """A hint that places the first of these rows."""
        return f"the first is row {self.row_number(int(mask.argmax()))} of {self.file.short_name}"

    def check(self, faults: Faults) -> None:
        """Raise the faults of `batch`, grouped by cause."""
        if faults is not None:
            self._raise(self.batch, faults)

    def check_whole(self, faults: Faults) -> None:
        if faults is not None:
            self._raise(self.whole, self.own(faults))

    def _raise(self, batch: Batch, faults: np.ndarray) -> None:
        if faults.any():
            found = self.file.problems(batch, faults, self.own(np.arange(self.whole.size)))
            raise DataError(each for problems in found for each in problems.diagnostics())

    def refuse(self, wrong: np.ndarray, message: str, hint: str | None = None) -> None:
        """Raise, naming the first row, if the mask holds anywhere."""
        if wrong.any():
            count = np.count_nonzero(wrong)
            message += f" ({count:,} rows in all)" if count > 1 else ""
            row = self.row_number(int(wrong.argmax()))
            raise DataError(Diagnostic(message, hint, file=self.file.name, row=row))

    def can_read(self, node: Expression) -> bool:
        """Whether the file has the columns that the expression needs."""
        faults = self.whole.evaluate(node).faults
        absent = np.array([fault.kind == "absent" for fault in self.whole.faults])
        return faults is None or not absent[faults].any()

    def numbers(self, node: Expression | str) -> np.ndarray:
        """The expression's value on each row. The array is shared: do not change it."""
        vector = self.whole.evaluate(node)
        if vector.faithful:
            self.check_whole(vector.faults)
            return self.own(vector.values).astype(np.float64, copy=False)
        values, faults = self.whole.numbers(node)
        self.check_whole(faults)
        return self.own(values)

    def doubles(self, node: Expression | str) -> np.ndarray:
        """As `numbers`, but quicker, where the last binary digit is of no account."""
        vector = self.whole.evaluate(node)
        self.check_whole(vector.faults)
        values = self.own(vector.values).astype(np.float64, copy=False)
        return values if np.isfinite(values.sum()) else self.numbers(node)

    def flags(self, node: Expression | str) -> np.ndarray:
        vector = self.whole.evaluate(node)
        self.check_whole(vector.faults)
        return self.own(vector.values).astype(bool, copy=False)

    def rows_of(self, table: Table) -> np.ndarray:
        positions, faults = self.whole.rows_of(table)
        self.check_whole(faults)
        return self.own(positions)

    def levels(self, name: str) -> Levels:
        """Each row's level of a value. An optional input left empty has the level `missing`."""
        vector, kind = self.whole.value(name), self.tariff.types[name]
        missing, faults = self.whole.split_missing(vector.faults)
        self.check_whole(faults)
        known = np.ones(self.size, bool) if missing is None else ~self.own(missing)
        exact = kind.kind != "number" or vector.faithful
        values = self.own(vector.values if exact else self.whole.numbers(name)[0])[known]
        if vector.levels is None:
            distinct = np.unique(values)
            codes = np.searchsorted(distinct, values)
            found: Sequence[Level] = [_level(value, kind) for value in distinct.tolist()]
        else:
            cells = cells_of([values], len(values))
            codes, found = cells.of_row, [vector.levels[int(code)] for code in cells.codes[0]]
        levels: list[Level] = sorted(set(found), key=Order(kind.levels))
        ranks = {level: rank for rank, level in enumerate(levels)}
        ranked = np.full(self.size, len(levels))
        ranked[known] = np.array([ranks[level] for level in found], np.intp)[codes]
        levels += [] if known.all() else [MISSING]
        return Levels(ranked, list(map(level_label, levels)), levels)


def _level(value: Any, kind: Type) -> Level:
    if kind.kind == "boolean":
        return bool(value)
    number = int(value) if value == int(value) else Decimal(repr(value))
    return Interval.point(number, kind.kind == "date")


class Order:
    """A sort key: the declared order, else the natural one, in which B2 comes before B10."""

    def __init__(self, declared: Sequence[str] | None) -> None:
        self._ranks = {level: rank for rank, level in enumerate(declared or ())}

    def __call__(self, level: Level) -> tuple[Any, ...]:
        if isinstance(level, Interval):
            return 0, Decimal("-Infinity") if level.low is None else level.low, not level.low_closed
        if isinstance(level, bool):
            return 0, level
        if not isinstance(level, str):
            return 2, level.special
        if level in self._ranks:
            return 0, self._ranks[level]
        parts = re.split(r"([0-9]{1,18})", fold(level))
        return 1, [int(part) if at % 2 else part for at, part in enumerate(parts)], level


def check_keys(tariff: Tariff, keys: Iterable[str]) -> None:
    """Refuses the names of `--by` that rows cannot be grouped by."""
    for key in keys:
        if key not in tariff.types:
            unknown = unknown_name(tariff, key)
            hint = f"{unknown.hint}; a column of the data first needs a line in `inputs`"
            raise UsageError(Diagnostic(unknown.message, hint, code=unknown.code))
        if tariff.types[key].kind == "law":
            raise UsageError(f"`{key}` is a law, so it has no levels")


_MOST_NUMBERS = 30


def grouped(rows: Rows, name: str) -> Levels:
    """A value as a few levels: numbers are cut into bands, and missing ones come last."""
    kind, faults = rows.tariff.types[name].kind, rows.whole.value(name).faults
    missing, wrong = (
        np.zeros(rows.size, bool) if each is None else rows.own(each) != 0
        for each in rows.whole.split_missing(faults)
    )
    sound = ~missing & ~wrong
    known = rows if sound.all() else rows.take(sound)
    values = known.numbers(name) if kind in ("number", "integer", "date") else None
    if values is not None and len(np.unique(values)) > _MOST_NUMBERS:
        text_of = (lambda day: str(from_day_number(int(day)))) if kind == "date" else None
        edges, labels = bands(values, None, text_of)
        found = Levels(np.searchsorted(edges, values), labels, list[Level](labels))
    else:
        found = known.levels(name)
    codes = np.zeros(rows.size, np.intp)
    codes[sound] = found.codes
    for label, mask in (("missing", missing), ("(in error)", wrong)):
        if mask.any():
            codes[mask] = len(found.labels)
            found.labels.append(label)
            found.levels.append(MISSING)
    return found._replace(codes=codes)
