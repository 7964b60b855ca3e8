"""Gathers the faults of many rows into a short list, one entry for each cause."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, Severity, listing, near_matches
from ..base.texts import fold
from .faults import Fault
from .vector.evaluator import Evaluator
from .vector.values import Faults

_SHOWN = 5

# The name and the columns of a joined table, which could have held a column too.
Beside = tuple[str, Sequence[str]] | None


@dataclass
class _Group:
    first: Fault
    count: int = 0
    rows: list[int] = field(default_factory=list)
    values: dict[str, None] = field(default_factory=dict)


class Problems:
    def __init__(self, file: str | None, header: Sequence[str] = (), beside: Beside = None) -> None:
        self._file, self._header, self._beside = file, header, beside
        self._groups: dict[object, _Group] = {}
        self.count = 0

    def add(self, batch: Evaluator, row_faults: Faults, row_number: Callable[[int], int]) -> None:
        if row_faults is None:
            return
        rows = np.flatnonzero(row_faults)
        self.count += len(rows)
        numbers, firsts, counts = np.unique(row_faults[rows], return_index=True, return_counts=True)
        for at in np.argsort(firsts).tolist():
            fault = batch.faults[numbers[at]]
            key = fault.group or fault.message, fault.header, fault.file
            group = self._groups.setdefault(key, _Group(fault))
            group.count += int(counts[at])
            if len(group.values) <= _SHOWN:
                group.values[fault.value or ""] = None
            if len(group.rows) < _SHOWN:
                own = rows[row_faults[rows] == numbers[at]][:_SHOWN].tolist()
                group.rows += [fault.row] if fault.row else map(row_number, own)

    @property
    def lacks_a_column(self) -> bool:
        return any(group.first.kind == "absent" for group in self._groups.values())

    def diagnostics(self, severity: Severity = "error") -> list[Diagnostic]:
        return [self._diagnostic(group, severity) for group in self._groups.values()]

    def raise_any(self) -> None:
        if self.count:
            raise DataError(self.diagnostics())

    def _diagnostic(self, group: _Group, severity: Severity) -> Diagnostic:
        fault = group.first
        if fault.kind == "absent":
            if fault.file:
                return absent_column(fault.header or "", fault.file, fault.columns)
            return absent_column(fault.header or "", self._file, self._header, self._beside)
        rows, message = sorted(group.rows)[:_SHOWN], fault.message
        if group.count > 1:
            others = ", ".join(map(str, rows[1:])) + (", …" if group.count > len(rows) else "")
            message += f" ({group.count:,} rows in all; also {others}"
            if len(group.values) > 1:
                message += f"; values {listing(list(group.values)[:_SHOWN])}"
            message += ")"
        return Diagnostic(
            message,
            fault.hint,
            severity,
            fault.file or self._file,
            row=rows[0],
            header=fault.header,
            value=fault.value,
            code=fault.code,
        )


def absent_column(
    name: str, file: str | None, header: Sequence[str], beside: Beside = None
) -> Diagnostic:
    hint = near_matches(name, header) or (header and f"its columns are {listing(header, 15)}")
    message = f'the table has no column "{name}"'
    if beside and fold(name) not in map(fold, beside[1]):
        message += f", and neither has {beside[0]}"
        hint = near_matches(name, [*header, *beside[1]]) or (
            f"{hint}; those of {beside[0]} are {listing(beside[1], 15)}"
        )
    advice = 'an input reads another column with `from "Column"`'
    hint = f"{hint} ({advice})" if hint else advice
    return Diagnostic(message, hint, file=file, code="no-column")
