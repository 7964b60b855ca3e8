"""One portfolio under several versions of a tariff, which may not read the same columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from ..base.diagnostics import DataError, Diagnostic
from ..runtime.batch import Batch
from ..runtime.columns import Column, Taken
from ..runtime.model import Input, Tariff, Type
from ..runtime.problems import absent_column
from ..runtime.rating import batch_rows, rating_names
from ..runtime.related import RelatedTable, inputs_needed, key_names, records_needed, roles_needed
from ..runtime.scalars import day_number, from_day_number
from ..runtime.vector import inputs
from ..runtime.vector.values import Faults, first_faults
from ..runtime.versions import TariffVersions
from .rating import pieces
from .reading import Chunk, open_table, read_values
from .records import opened
from .related import UserTables, defaults_used, open_related


class SharedReading:
    """Converts each column once for all the tariffs. `shown` names the other values of each."""

    def __init__(
        self, tariffs: Sequence[Tariff], shown: Sequence[Sequence[str]], tables: UserTables
    ) -> None:
        self.given = opened(tables, *tariffs)
        self.tariffs, self.source = tariffs, open_table(self.given.policies, tables.options)
        self.names = [rating_names(*each) for each in zip(tariffs, shown, strict=True)]
        self.rows = min(map(batch_rows, tariffs, self.names))
        self.needs = [x.needed(own) for x, own in zip(tariffs, self.names, strict=True)]
        self._roles = [roles_needed(each).keys() for each in self.needs]
        self._inputs = dict[tuple[str, str], Input]()
        self._columns: list[dict[str, str]] = []
        for tariff, names, roles in zip(tariffs, self.names, self._roles, strict=True):
            joins = roles or records_needed(tariff, names)
            keys = key_names(tariff, "policy", "period") if joins else []
            self._columns.append(self.locate(inputs_needed(tariff, [*names, *keys])))
        # Both are filled in when a version is first used, since an old one may never be.
        self.tables: dict[int, dict[str, RelatedTable]] = {}
        self.warnings: list[Diagnostic] = []

    def locate(self, wanted: Sequence[Input]) -> dict[str, str]:
        """Asks for these inputs too. Gives the name under which each one that exists is read."""
        headers, found = self.source.locate(wanted), {}
        for each in wanted:
            if (header := headers.get(each.name)) is not None:
                name = f"column {len(self._inputs)}"
                fresh = each.model_copy(update={"name": name, "column": header})
                found[each.name] = self._inputs.setdefault((header, each.type.kind), fresh).name
        return found

    def require(self, wanted: Input) -> str:
        """The same for a column that must exist."""
        if not (found := self.locate([wanted])):
            problem = absent_column(wanted.header, self.source.name, self.source.header)
            raise DataError(replace(problem, hint=(problem.hint or "").rpartition(" (")[0] or None))
        return found[wanted.name]

    def require_inputs(self, at: int, names: Sequence[str]) -> None:
        """Refuses a table that lacks a column which these values of a version need."""
        lacking = [
            absent_column(each.header, self.source.name, self.source.header)
            for each in inputs_needed(self.tariffs[at], names)
            if not (each.name in self._columns[at] or each.default or each.type.optional)
        ]
        if lacking:
            raise DataError(lacking)

    def cells(self, given: Input, rows: Sequence[int]) -> dict[int, str]:
        """One column on a few rows, as the table has it. Nothing if it lacks the column."""
        header, found, start = self.source.locate([given]).get(given.name), {}, 0
        text = Input(name="cell", type=Type(kind="text"), column=header)
        for chunk in self.source.chunks([text]) if header and rows else ():
            for row in (row for row in rows if start <= row < start + chunk.size):
                column = chunk.columns["cell"]
                blank = column.empty is not None and column.empty[row - start]
                found[row] = "" if blank else column.levels[column.values[row - start]]
            start += chunk.size
        return found

    @property
    def inputs(self) -> list[Input]:
        return list(self._inputs.values())

    def chunks(self, rows: int | None = None, keep: bool = False) -> Iterator[Chunk]:
        return pieces(self.source.chunks(self.inputs, keep=keep), min(self.rows, rows or self.rows))

    def open(self, at: int) -> dict[str, RelatedTable]:
        """A version's history, claims and records. A table is only unused if none reads it."""
        if at not in self.tables:
            tariff, names, warnings = self.tariffs[at], self.names[at], []
            others = {role for roles in self._roles for role in roles} - self._roles[at]
            given = replace(self.given, **dict.fromkeys(others))
            tables = open_related(tariff, names, given, warnings=warnings)
            warnings += defaults_used(self.source, inputs_needed(tariff, names))
            self.warnings += (each for each in warnings if each not in self.warnings)
            self.tables.setdefault(at, tables)
        return self.tables[at]

    def unmatched(self, keep_going: bool = True) -> list[Diagnostic]:
        """Warns of the history, claims and records that no version has found a policy for.

        Without `keep_going` such records are a DataError, since a premium may lack them.
        """
        found = self.left_over()
        if not keep_going and (orphans := [x for x in found if x.severity == "error"]):
            raise DataError(orphans)
        return [replace(each, severity="warning") for each in found]

    def left_over(self) -> list[Diagnostic]:
        """The same as they are: warnings, and errors for records."""
        found = []
        for role in dict.fromkeys(role for tables in self.tables.values() for role in tables):
            (at, first), *rest = ((x, y[role]) for x, y in self.tables.items() if role in y)
            others = [table for _, table in rest]
            if role in self.tariffs[at].record_kinds and first.unmatched(*others):
                # Their policies may have gone to a version that reads no such records, or to none.
                for chunk in self.chunks():
                    first.of(self.batch(chunk, at))
            found += filter(None, [first.unmatched(*others)])
        return found

    def batch(
        self, chunk: Chunk, at: int, rows: np.ndarray | None = None, tariff: Tariff | None = None
    ) -> Batch:
        """A chunk, or some of its rows, as one version reads it. `tariff` can stand in for it."""
        columns: Mapping[str, Column] = {x: chunk.columns[y] for x, y in self._columns[at].items()}
        columns, size = (columns, chunk.size) if rows is None else (Taken(columns, rows), len(rows))
        return Batch(tariff or self.tariffs[at], columns, size, self.open(at))


def one_date(on: object, tables: UserTables) -> date | None:
    """The date that `on` writes out, or None where it names a column."""
    if isinstance(on, str) and not on.strip()[:1].isdigit():
        return None
    day = read_values([Input(name="on", type=Type(kind="date"))], {"on": on}, tables.options)["on"]
    if not isinstance(day, date):
        raise DataError("`on` is empty", "give a date such as 2026-03-01")
    return day


class Dates:
    """Each row's date, and so its version. `on` is a column, an input's name, or one date."""

    def __init__(
        self, versions: TariffVersions, reading: SharedReading, on: object, tables: UserTables
    ) -> None:
        self._versions, is_column = versions, isinstance(on, str) and reading.source.find(on)
        self._day = None if is_column else one_date(on, tables)
        if self._day is not None:
            versions.on(self._day)
            return
        named = (tariff.by_name.get(str(on)) for tariff in reversed(versions.tariffs))
        header = next((x.header for x in named if isinstance(x, Input) and not is_column), str(on))
        self._input = Input(name=str(on), type=Type(kind="date"), column=header)
        self._column = reading.require(self._input)

    def of(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray, Batch, Faults]:
        """Day numbers; versions, -1 for none; and the rows' faults, after their batch."""
        versions, tariff = self._versions, self._versions.tariffs[-1]
        if self._day is not None:
            days = np.full(chunk.size, day_number(self._day))
            return days, versions.positions(days), Batch(tariff, {}, chunk.size), None
        batch = Batch(tariff, {self._input.name: chunk.columns[self._column]}, chunk.size)
        vector, header = inputs.read(batch, self._input), self._input.header
        days = batch.spread(vector.values).astype(np.int64, copy=False)
        positions = versions.positions(days)
        if vector.faults is not None:
            positions[vector.faults != 0] = -1
        uncovered = (
            positions < 0 if vector.faults is None else (positions < 0) & (vector.faults == 0)
        )
        faults = batch.fail_each(
            uncovered, [days], lambda row: versions.none_on(from_day_number(int(days[row])), header)
        )
        return days, positions, batch, first_faults(vector.faults, faults)


def rows_by_version(positions: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each version that has rows, and those rows in order."""
    order = np.argsort(positions, kind="stable")
    ends = np.cumsum(np.bincount(positions + 1, minlength=1)).tolist()
    for at, (start, end) in enumerate(pairwise(ends)):
        if end > start:
            yield at, order[start:end]
