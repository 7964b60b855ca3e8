"""What the code that works on vectors may ask of a batch of rows. runtime/batch.py is the batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...base.types import PerRow, Role
from ..columns import Column, Scalar, distinct_rows
from ..faults import Fault
from ..model import Expression, Tariff
from ..plan import plan
from ..scalars import format_value
from .values import Faults, Vector, at, first_faults, scalar


class Evaluator(ABC):
    """Gives values as vectors. Rows carry the numbers of their faults, which are kept here."""

    def __init__(self, tariff: Tariff, columns: Mapping[str, Column], size: int) -> None:
        self.tariff, self.plan, self.columns, self.size = tariff, plan(tariff), columns, size
        # The definition being evaluated, for messages.
        self.where = ""
        # Room for a block's work that several of its outputs share.
        self.memo: dict[object, Any] = {}
        self.folds = True
        self.faults: list[Fault] = [Fault("no fault")]
        self.warnings: dict[str, None] = {}
        self._numbers: dict[Fault, int] = {}
        self._any_missing = False
        # The kind of record that its rows are. None for policies.
        self.each: str | None = None
        # Set where they are the records of a batch of policies, whose values they then share.
        self.belonging: Related | None = None

    @abstractmethod
    def value(self, name: str) -> Vector: ...

    @abstractmethod
    def evaluate(self, node: Expression | str) -> Vector:
        """An expression, or the value of that name."""

    @abstractmethod
    def numbers(self, node: Expression | str) -> tuple[np.ndarray, Faults]:
        """A double for each row, rid of binary noise, and the rows' faults."""

    @abstractmethod
    def exactly(self, node: Expression, row: int, where: str = "") -> Any:
        """One row's exact value. Raises its Fault, which names the definition `where`."""

    @abstractmethod
    def settle(
        self,
        node: Expression,
        rows: np.ndarray,
        values: np.ndarray,
        row_faults: Faults,
        convert: Callable[[Any], object] = float,
    ) -> Faults:
        """Put the exact value of the expression into `values` on these rows."""

    @abstractmethod
    def on(
        self, columns: Mapping[str, Column], size: int, known: "Known | None" = None
    ) -> "Evaluator":
        """A new batch of the same tariff."""

    @abstractmethod
    def related(self, role: Role) -> "Related": ...

    @abstractmethod
    def records(self, kind: str) -> "Related":
        """The policies' records of a kind."""

    @property
    def policies(self) -> "Evaluator":
        """Itself, unless its rows are records of another batch."""
        return self.belonging.policies if self.belonging else self

    def brought(self, row_faults: Faults, source: "Evaluator", rows: np.ndarray) -> Faults:
        """The faults that another batch has on `rows`, one of which goes with each row here."""
        if row_faults is None or not (found := row_faults[rows]).any():
            return None
        numbers = np.zeros(len(source.faults), np.int32)
        for number in (np.flatnonzero(np.bincount(found)[1:]) + 1).tolist():
            numbers[number] = self.number_of(replace(source.faults[number], placed=True))
        return numbers[found]

    def taken(self, vector: Vector, source: "Evaluator", rows: np.ndarray) -> Vector:
        """The same for a whole value."""
        return vector.replace(
            values=at(vector.values, rows),
            absolute=at(vector.absolute, rows),
            faults=self.brought(vector.faults, source, rows),
        )

    @property
    def history(self) -> "Related":
        return self.related("history")

    @property
    def claims(self) -> "Related":
        return self.related("claims")

    def spread(self, values: PerRow) -> np.ndarray:
        """One value for each row, even of a constant. Not to be written to."""
        return (
            values if isinstance(values, np.ndarray) and values.ndim else np.full(self.size, values)
        )

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def number_of(self, fault: Fault) -> int:
        if fault not in self._numbers:
            self._numbers[fault] = len(self.faults)
            self.faults.append(fault.with_traceback(None))
            self._any_missing |= fault.kind == "missing"
        return self._numbers[fault]

    def fail(self, mask: PerRow, fault: Fault) -> Faults:
        """The fault, on the rows where the mask holds."""
        if not np.count_nonzero(mask):
            return None
        return self.spread(mask) * np.int32(self.number_of(fault))

    def fail_levels(self, codes: PerRow, count: int, by_code: Mapping[int, Fault]) -> Faults:
        if not by_code:
            return None
        numbers = np.zeros(count, np.int32)
        numbers[list(by_code)] = list(map(self.number_of, by_code.values()))
        found = numbers.take(self.spread(codes))
        return found if found.any() else None

    def fail_each(
        self, mask: PerRow, columns: Sequence[PerRow], fault: Callable[[int], Fault]
    ) -> Faults:
        """`fault(row)` where the mask holds, called once for rows that agree on the columns."""
        if not np.count_nonzero(mask):
            return None
        rows = np.flatnonzero(self.spread(mask))
        firsts, twins = distinct_rows(columns, rows)
        found = np.zeros(self.size, np.int32)
        found[rows] = np.array([self.number_of(fault(row)) for row in firsts.tolist()])[twins]
        return found

    def split_missing(self, row_faults: Faults) -> tuple[np.ndarray | None, Faults]:
        """The rows where an optional input is missing, and the other faults."""
        if row_faults is None:
            return None, None
        missing = np.array([fault.kind == "missing" for fault in self.faults])[row_faults]
        return missing, row_faults * ~missing

    def gravest(self, *row_faults: Faults) -> Faults:
        """Of several operands' faults, each row's first error, or else its first missing value."""
        given = [each for each in row_faults if each is not None]
        if len(given) < 2 or not self._any_missing:
            return first_faults(*given)
        return first_faults(*(self.split_missing(each)[1] for each in given), *given)


@dataclass
class Related:
    """The rows that belong to a batch's policies, sorted by policy, then by period."""

    rows: Evaluator
    # For each row: its policy's position in the batch, its period, and its position in the table.
    owner: np.ndarray
    period: np.ndarray
    position: np.ndarray
    # For each policy: how many rows it has, and the fault of its own key.
    counts: np.ndarray
    key_faults: Faults
    file: str
    number_in_file: Callable[[int], int]
    policies: Evaluator
    header: tuple[str, ...] = ()

    def blame(self, *row_faults: Faults) -> Faults:
        """For each policy, the fault of its key or of its first faulty row, placed in the file."""
        for warning in self.rows.warnings:
            self.policies.warn(warning)
        return first_faults(self.key_faults, self.blamed(first_faults(*row_faults)))

    def blamed(
        self,
        row_faults: Faults,
        groups: Evaluator | None = None,
        rows: np.ndarray | None = None,
        index: np.ndarray | None = None,
    ) -> Faults:
        """For each policy, the gravest fault of its rows, placed.

        Or the same for each row of `groups`, where `index` gives the group of each of `rows`.
        """
        if row_faults is None or not len(bad := np.flatnonzero(at(row_faults, rows))):
            return None
        groups, owners = groups or self.policies, (self.owner if index is None else index)[bad]
        bad = bad if rows is None else rows[bad]
        is_error = np.array([fault.kind != "decline" for fault in self.rows.faults])
        order = np.argsort(is_error[row_faults[bad]], kind="stable")
        owners, firsts = np.unique(owners[order], return_index=True)
        found = np.zeros(groups.size, np.int32)
        for owner, row in zip(owners.tolist(), bad[order[firsts]].tolist(), strict=True):
            found[owner] = groups.number_of(self.placed(row, self.rows.faults[row_faults[row]]))
        return found

    def placed(self, row: int, fault: Fault) -> Fault:
        """A row's fault as that of its policy, for which a missing value is an error."""
        kind = "error" if fault.kind == "missing" else fault.kind
        if fault.placed:
            return replace(fault, kind=kind)
        if kind == "decline" and self.rows.belonging is self:
            return replace(fault, message=f"{fault.message} ({self.label(row)})", placed=True)
        if not self.file:
            return replace(fault, kind=kind, placed=True)
        number = None if fault.kind == "absent" else self.row_number(row)
        return replace(
            fault, file=self.file, row=number, kind=kind, columns=self.header, placed=True
        )

    def label(self, row: int) -> str:
        """A record as a reader knows it: `vehicle AB-123-CD`, or by its row if it has no `by`."""
        kind = self.rows.tariff.record_kinds[self.rows.each or ""]
        if kind.by is None or not self.file:
            return f"{kind.name} of row {self.row_number(row)}" if self.file else kind.name
        by, given = self.rows.value(kind.by), self.rows.tariff.types[kind.by]
        value = scalar(given.kind, self.rows.spread(by.values)[row], by.levels)
        return f"{kind.name} {format_value(value)}"

    def row_number(self, row: int) -> int:
        return self.number_in_file(int(self.position[row]))


class Joinable(Protocol):
    """A table that can give each policy of a batch its rows."""

    def of(self, batch: Evaluator) -> Related: ...


class Known(NamedTuple):
    """Values that a batch starts from, in place of columns."""

    vectors: dict[str, Vector]
    # The same values on one row, exactly.
    on_row: Callable[[int], dict[str, Scalar]]
