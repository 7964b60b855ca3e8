"""The fleets that a study or a fit bears on: a table's rows, or one fleet given by its values."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, UsageError, listing
from ...base.report import Caution, DataTable, Field
from ...base.texts import fold
from ...base.types import Format, Value
from ...portfolio.reading import read_values
from ...runtime.aggregate.total import Total
from ...runtime.batch import Batch
from ...runtime.columns import Scalar
from ...runtime.laws import LawError
from ...runtime.model import Expression, Input, Name
from ...runtime.problems import Problems
from ...runtime.related import RelatedTable, policy_keys, policy_label
from ...runtime.scalars import format_value
from ...runtime.vector.inputs import column_of
from ...runtime.vector.settings import is_sound
from ...runtime.vector.values import Faults
from ..experience.data import Data
from ..experience.findings import counted
from ..results.statistics import DataSummary

# A table's key, label and format, then its values for each fleet.
Column = tuple[str, str, Format, Any]


class Fleets:
    """The fleets of a study. `name=value` replaces a column, or picks a fleet if it is the key."""

    def __init__(self, data: Data) -> None:
        self.data, self.tariff = data, data.tariff
        self._refusals: dict[str, dict[str, None]] = {}
        given = read_values(self.tariff.all(Input), data.arguments.inputs(), data.options)
        self._positions: np.ndarray | None = None
        self.batch = self._table(given) if data.has("policies") else self._alone(given)
        self.size = self.batch.size
        if not self.size:
            raise DataError(Diagnostic("the table has no fleets", file=data.file("policies").name))

    def _columns(self, given: Mapping[str, Scalar | None], size: int) -> dict[str, Any]:
        inputs = [each for each in self.tariff.all(Input) if each.name in given]
        rows = np.zeros(size, np.intp)
        return {each.name: column_of(each, [given[each.name]]).take(rows) for each in inputs}

    def _alone(self, given: Mapping[str, Scalar | None]) -> Batch:
        if not given:
            hint = "give the file of fleets, or one fleet's inputs as `name=value`"
            raise DataError("this needs some fleets", hint)
        tables = {}
        for role in ("history", "claims"):
            file = self.data.file(role) if self.data.has(role) else None
            if file is not None:
                rows = file, file.size, file.name, file.row_number
                tables[role] = RelatedTable(
                    Batch(self.tariff, *rows[:2]), role, *rows[2:], single=True
                )
            elif role == "history":
                tables[role] = RelatedTable(Batch(self.tariff, {}, 0), role, role, int, single=True)
        return Batch(self.tariff, self._columns(given, 1), 1, tables)

    def _table(self, given: dict[str, Scalar | None]) -> Batch:
        batch = self.data.rows("policies").batch
        asked = {
            at: format_value(given.pop(key.name))
            for at, key in enumerate(self.tariff.experience.policy)
            if isinstance(key, Name) and key.name in given
        }
        if asked:
            found = policy_keys(batch)
            self.check(found.faults, batch)
            parts = (key if isinstance(key, tuple) else (key,) for key in found.keys)
            wanted = [
                all(fold(policy_label(x[at])) == fold(asked[at]) for at in asked) for x in parts
            ]
            self._positions = np.flatnonzero(np.array(wanted, bool)[found.codes])
            if not len(self._positions):
                message = f'there is no fleet "{policy_label(tuple(asked.values()))}"'
                raise UsageError(message, f"there are {listing(found.labels())}")
            batch = batch.take(self._positions)
        columns: Any = [self._columns(given, batch.size), batch.columns]
        return Batch(self.tariff, ChainMap(*columns), batch.size, batch.tables) if given else batch

    def _labels(self, batch: Batch) -> list[str]:
        """The policies' keys or, where they have none, their row numbers."""
        key = policy_keys(batch) if self.tariff.experience.policy else None
        if key is None or not is_sound(key.faults):
            numbers = map(self.row_number, range(batch.size))
            return [f"row {n}" for n in numbers] if self.data.has("policies") else ["1"]
        return key.labels()

    @cached_property
    def labels(self) -> list[str]:
        return self._labels(self.batch)

    def row_number(self, row: int) -> int:
        position = row if self._positions is None else int(self._positions[row])
        return self.data.file("policies").row_number(position)

    def check(self, faults: Faults, batch: Batch | None = None) -> None:
        """Raise the rows' faults, which are those of `batch` if it is given."""
        if faults is None or not faults.any():
            return
        batch = batch or self.batch
        if not self.data.has("policies"):
            fault = batch.faults[faults[0]]
            given = fault.kind == "absent" and not fault.file
            message = str(fault) if fault.file else fault.message
            raise DataError(message, "give it as `name=value`" if given else fault.hint)
        file = self.data.file("policies")
        problems = Problems(file.name, file.source.header)
        problems.add(batch, faults, self.row_number)
        problems.raise_any()

    def numbers(self, node: Expression | str) -> np.ndarray:
        """Each fleet's value, or NaN where it is missing."""
        values, faults = self.batch.numbers(node)
        missing, faults = self.batch.split_missing(faults)
        self.check(faults)
        return values if missing is None else np.where(missing, np.nan, values)

    def totals(self, name: str) -> Total:
        """The law of a `losses` block, whose `take(row)` is one fleet's."""
        vector = self.batch.value(name)
        self.check(vector.faults)
        return vector.law

    def each(self) -> Iterator[int]:
        for row in range(self.size):
            yield row
            self.data.progress((row + 1) / self.size)

    def attempt(self, row: int, figure: Callable[..., Any], *arguments: Any) -> Any:
        """NaN for a figure that does not exist or cannot be had, and a caution that says why."""
        try:
            return figure(*arguments)
        except LawError as error:
            self._refusals.setdefault(str(error), {})[self.labels[row]] = None
            return np.nan

    def warnings(self) -> list[str]:
        found = list(self.batch.warnings)
        if "history" in self.batch.memo and not self.data.has("history"):
            found.append("No --history is given, so this fleet is studied as a new one.")
        for why, labels in self._refusals.items():
            found.append(f"Some figures are left out for fleet {listing(labels, 5)}: {why}.")
        if self._positions is None:
            for role in ("history", "claims"):
                table = self.batch.tables[role] if role in self.batch.memo else None
                if isinstance(table, RelatedTable) and (left := table.unmatched()):
                    found.append(f"{left.message} ({left.hint})")
        return found

    def cautions(self) -> list[Caution]:
        return list(map(Caution, self.warnings()))

    def summary(self) -> DataSummary:
        roles = ["policies", *(role for role in ("history", "claims") if role in self.batch.memo)]
        files = {role: self.data.file(role).description for role in roles if self.data.has(role)}
        return DataSummary(files=files, rows=self.size)

    @property
    def subtitle(self) -> str:
        if self.size > 1:
            return counted(self.size, "fleet")
        return f"Fleet {self.labels[0]}" if self.data.has("policies") else "One fleet"

    def table(
        self,
        key: str,
        title: str,
        columns: Sequence[Column],
        *,
        total: Mapping[str, Value] | None = None,
        remark: str = "",
    ) -> DataTable:
        """One row for each fleet. `total` holds the portfolio's values, by the columns' keys."""
        fields = [Field("fleet", "Fleet"), *(Field(*column[:3]) for column in columns)]
        rows = list(zip(self.labels, *(column[3] for column in columns), strict=True))
        last = None
        if total and self.size > 1:
            last = ["Portfolio", *(total.get(column[0]) for column in columns)]
        return DataTable(key, title, fields, rows, total=last, remark=remark)
