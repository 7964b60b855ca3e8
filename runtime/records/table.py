"""A whole table of one kind of record, joined to the policies of each batch."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base.diagnostics import Diagnostic, listing, warning
from ...base.texts import folded_alike
from ..columns import text_codes
from ..faults import Fault
from ..problems import Problems
from ..related import RelatedTable
from ..scalars import format_value
from ..vector.evaluator import Evaluator, Related
from ..vector.values import first_faults, scalar

_ROWS_SHOWN = 5
_TOTAL = re.compile(r"^(sous[- ]?|sub[- ]?)?total\b.*", re.IGNORECASE | re.MULTILINE)


class RecordTable(RelatedTable):
    """`batch` holds the records of its kind. A policy with a doubtful `by` is in error."""

    def __init__(
        self,
        batch: Evaluator,
        name: str,
        row_number: Callable[[int], int],
        *,
        single: bool = False,
        header: Sequence[str] = (),
    ) -> None:
        self.kind, self._batch = batch.tariff.record_kinds[batch.each or ""], batch
        super().__init__(
            batch, self.kind.name, name, row_number, single=single, header=tuple(header)
        )
        # For each row, the earlier one whose `by` it repeats, or -1.
        self._repeats = np.full(self.size, -1)
        self._by_faults = batch.value(self.kind.by).faults if self.kind.by else None
        later, earlier = self._order[1:], self._order[:-1]
        codes = self._keys.codes[self._order]
        same = (codes[1:] == codes[:-1]) & (np.diff(self._periods[self._order]) == 0)
        self._repeats[later[same]] = earlier[same]
        self._doubtful = self._repeats >= 0
        if self._by_faults is not None:
            self._doubtful |= self._by_faults != 0

    def _ordering(self, batch: Evaluator, problems: Problems, in_order: bool) -> np.ndarray:
        """Numbers that are equal where two records' `by` are."""
        if self.kind.by is None or not batch.size:
            return np.arange(batch.size)
        by = batch.value(self.kind.by)
        values = batch.spread(by.values)
        if by.levels is None:
            numbers = np.where(np.isfinite(values), values, 0)
            return numbers if numbers.dtype.kind == "f" else numbers.astype(np.int64)
        return text_codes(folded_alike(by.levels))[values]

    def of(self, batch: Evaluator) -> Related:
        found = super().of(batch)
        doubtful = np.flatnonzero(self._doubtful[found.position])
        if len(doubtful):
            numbers = np.zeros(batch.size, np.int32)
            for row in doubtful[::-1].tolist():
                numbers[found.owner[row]] = batch.number_of(self._fault(int(found.position[row])))
            found.key_faults = first_faults(found.key_faults, numbers)
        return found

    def _fault(self, row: int) -> Fault:
        batch, kind, number = self._batch, self.kind.name, self.row_number(row)
        if self._by_faults is not None and self._by_faults[row]:
            fault = batch.faults[self._by_faults[row]]
            place = None if fault.kind == "absent" else number
            return replace(fault, file=self.name, row=place, placed=True)
        by, given = batch.value(self.kind.by or ""), batch.tariff.owner(self.kind.by or "")
        value = format_value(scalar(batch.tariff.types[given.name].kind, by.values[row], by.levels))
        first = self.row_number(int(self._repeats[row]))
        return Fault(
            f"this policy has {kind} {value} twice: it is also on row {first}",
            f"each {kind} of a policy needs its own `{given.name}`",
            value=value,
            group=f"repeated {kind}",
            file=self.name,
            row=number,
            code="repeated-record",
            placed=True,
        )

    def split_policies(self) -> Diagnostic | None:
        """For a table that is also that of the policies, where each spelling of a key makes one."""
        if not (twins := self._spellings.twins()):
            return None
        message = f"these keys are rated as different policies: {'; '.join(twins[:_ROWS_SHOWN])}"
        message += f" ({len(twins):,} in all)" * (len(twins) > _ROWS_SHOWN)
        hint = "if they are one policy, write its key alike on all its rows"
        return warning("doubtful-result", message, hint, self.name)

    def subtotals(self) -> Diagnostic | None:
        """A sheet may add up each policy's records in a row that keeps the policy's key."""
        by = self._batch.value(self.kind.by) if self.kind.by and self.size else None
        texts = "\n".join(by.levels or ()) if by else ""
        found = _TOTAL.search(texts) if "otal" in texts or "OTAL" in texts else None
        if by is None or found is None:
            return None
        rows = np.flatnonzero(self._batch.spread(by.values) == texts.count("\n", 0, found.start()))
        if not len(rows):
            return None
        message = f'this row is rated as a {self.kind.name} named "{found[0]}"'
        hint = "if it is a subtotal, delete it and any others"
        warned = warning("doubtful-result", message, hint, self.name)
        return replace(warned, row=self.row_number(int(rows[0])))

    @property
    def claimed(self) -> int:
        """How many of the records have met their policy so far."""
        return int(self._counts[self._matched].sum())

    def unmatched(self, *others: RelatedTable) -> Diagnostic | None:
        """The error of the records that no policy has claimed: a premium may lack them."""
        rows = np.flatnonzero(~self._matched_by_any(others)[self._keys.codes])
        if not len(rows) or not self._keyed or self.single:
            return None
        labels = self.keys
        keys = dict.fromkeys(labels[code] for code in self._keys.codes[rows[:1000]].tolist())
        message = f"this {self.kind.name} belongs to no policy: there is no {next(iter(keys))}"
        if len(rows) > 1:
            others_shown = listing(map(self.row_number, rows[1 : _ROWS_SHOWN + 2]), _ROWS_SHOWN)
            message += f" ({len(rows):,} rows in all; also {others_shown}; keys {listing(keys, 5)})"
        hint = "add its policy, remove the row, or write the key alike in both tables"
        number = self.row_number(int(rows[0]))
        return Diagnostic(message, hint, file=self.name, row=number, code="orphan-record")


class OneEach:
    """Gives each policy one record of a kind, whose inputs are among the policy's own columns.

    A grid's cells are such policies, and any value of that record is then theirs too.
    """

    def of(self, batch: Evaluator) -> Related:
        rows, records = np.arange(batch.size), batch.on(batch.columns, batch.size)
        return Related(records, rows, rows, rows, np.ones_like(rows), None, "", int, batch)
