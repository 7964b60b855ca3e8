"""What the code that works on vectors may ask of a batch of rows. runtime/batch.py is the batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...base.types import PerRow, Role
from ..columns import Column, Scalar, distinct_rows
from ..faults import Fault
from ..model import Expression, Tariff
from ..plan import plan
from .values import Faults, Vector, first_faults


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
        merged = first_faults(*row_faults)
        for warning in self.rows.warnings:
            self.policies.warn(warning)
        if merged is None:
            return self.key_faults
        bad = np.flatnonzero(merged)
        owners, firsts = np.unique(self.owner[bad], return_index=True)
        found = np.zeros(self.policies.size, np.int32)
        for owner, row in zip(owners.tolist(), bad[firsts].tolist(), strict=True):
            fault = self.rows.faults[merged[row]]
            number = None if fault.kind == "absent" else self.row_number(row)
            kind = "error" if fault.kind == "missing" else fault.kind
            placed = replace(fault, file=self.file, row=number, kind=kind, columns=self.header)
            found[owner] = self.policies.number_of(placed)
        return first_faults(self.key_faults, found)

    def row_number(self, row: int) -> int:
        return self.number_in_file(int(self.position[row]))


class Known(NamedTuple):
    """Values that a batch starts from, in place of columns."""

    vectors: dict[str, Vector]
    # The same values on one row, exactly.
    on_row: Callable[[int], dict[str, Scalar]]
