"""A column of cells to a typed Column, a batch at a time, with one verdict for the whole column."""

import threading
from collections.abc import Callable, Iterable
from datetime import date
from fractions import Fraction
from itertools import chain, count

import numpy as np
import pyarrow as pa

from ....base.texts import shown
from ....runtime.columns import Column, Scalar
from ....runtime.model import EPOCH, Type
from ...arrays import compute, from_numpy, is_text, text_scalar, to_bytes
from ..options import ReadOptions
from . import stored
from .ambiguity import Evidence, Question, Readings, UnreadableError, Witness
from .numbers import DECIMAL
from .values import NOT_WHOLE, cell_text, read_cell, settled

RowNumber = Callable[[int], int]
Answers = dict[Question, str]
# A batch that has been looked at, and that becomes a Column once the column's doubts are settled.
Pending = Callable[[Answers], Column]

_REMEMBERED = 50_000
_DTYPES = {"boolean": bool, "date": np.int32}


class ColumnReader:
    """Converts the batches of one column, in any order and on any thread."""

    def __init__(
        self,
        wanted: Type,
        options: ReadOptions,
        doubts: Evidence,
        survey: Callable[[], Iterable[tuple[stored.Cells, RowNumber]]],
        from_1904: bool = False,
    ) -> None:
        self.wanted, self._from_1904 = wanted, from_1904
        self._options, self._doubts = options, doubts
        self._survey: Callable[[], Iterable[tuple[stored.Cells, RowNumber]]] | None = survey
        self._known: dict[str, Scalar | Readings | UnreadableError | None] = {}
        self._lock = threading.RLock()

    def convert(self, cells: stored.Cells, row_number: RowNumber) -> Column:
        if self.wanted.textual:
            return stored.text_column(stored.simplified(cells), self.wanted)
        pending = self._examine(cells, row_number)
        with self._lock:
            # Only a doubt that nothing so far has settled costs a second pass over the column.
            if self._doubts.unsettled and self._survey:
                for batch in self._survey():
                    self._examine(*batch)
                    if not self._doubts.unsettled:
                        break
                else:
                    self._survey = None
            answers = self._doubts.answers()
        return pending(answers)

    def _examine(self, cells: stored.Cells, row_number: RowNumber) -> Pending:
        cells = stored.simplified(cells)
        if isinstance(cells, list):
            return self._one_by_one(cells, row_number)
        if is_text(cells.type) and self.wanted.numeric:
            texts = cells.cast(pa.string())
            texts = texts.fill_null(text_scalar("")) if texts.null_count else texts
            return self._plain(texts, row_number) or self._partly_plain(texts, row_number)
        column = stored.stored_column(cells, self.wanted.kind)
        return (lambda _: column) if column else self._one_by_one(cells, row_number)

    def _plain(self, texts: pa.Array, row_number: RowNumber) -> Pending | None:
        plain, decimal = stored.plain_numbers(texts), self._options.decimal
        if plain is None or (decimal and plain.mark not in (None, decimal)):
            return None
        doubtful = self.wanted.kind == "integer" and plain.mark
        if doubtful and np.diff(to_bytes(texts)[0]).max() > stored.FLOAT_DIGITS:
            return None
        for row in (plain.evidence, *plain.doubtful[:1]):
            if row is not None:
                self._read(texts[row].as_py(), lambda row=row: row_number(int(row)))
        return lambda answers: self._plain_column(plain, texts, answers)

    def _plain_column(self, plain: stored.Plain, texts: pa.Array, answers: Answers) -> Column:
        values = plain.values
        if plain.doubtful.size and answers.get(DECIMAL, plain.mark) != plain.mark:
            values = values.copy()
            values[plain.doubtful] = np.rint(values[plain.doubtful] * 1000)
        unreadable = {}
        if plain.mark and self.wanted.kind == "integer":
            rows = np.flatnonzero(values != np.floor(values))
            cells = texts.take(from_numpy(rows)).to_pylist()
            unreadable = {
                row: f"{shown(cell)} {NOT_WHOLE}"
                for row, cell in zip(rows.tolist(), cells, strict=True)
            }

        def written(row: int) -> Fraction:
            value = read_cell(texts[row].as_py(), self.wanted, self._options) or 0
            value = settled(value, answers) if isinstance(value, Readings) else value
            return value if isinstance(value, Fraction) else Fraction(0)

        return Column(values, (), plain.empty, unreadable, written if plain.long else None)

    def _partly_plain(self, texts: pa.Array, row_number: RowNumber) -> Pending:
        """Reads the plain numbers of a batch quickly, and only its odd cells one by one."""
        trimmed = compute.utf8_trim_whitespace(texts)
        data = to_bytes(trimmed)[1]
        mark = self._options.decimal or max(".,", key=lambda mark: (data == ord(mark)).sum())
        easy = stored.plain_rows(trimmed, mark)
        plain, odd = np.flatnonzero(easy), np.flatnonzero(~easy)
        first = self._plain(trimmed.filter(from_numpy(easy)), lambda row: row_number(plain[row]))
        assert first is not None
        second = self._one_by_one(texts.take(from_numpy(odd)), lambda row: row_number(odd[row]))
        places = np.argsort(np.concatenate([plain, odd]), kind="stable")
        return lambda answers: joined([first(answers), second(answers)]).take(places)

    def _one_by_one(self, cells: stored.Cells, row_number: RowNumber) -> Pending:
        """Each distinct cell through the rules for a single value."""
        codes, uniques = stored.distinct(cells)
        # A categorical may have categories that no row uses.
        used = np.bincount(codes, minlength=len(uniques)).tolist()
        uniques = [cell if count else None for cell, count in zip(uniques, used, strict=True)]
        results = [
            self._read(cell, lambda code=code: row_number(int((codes == code).argmax())))
            for code, cell in enumerate(uniques)
        ]
        return lambda answers: self._column(uniques, results, answers).take(codes)

    def _read(
        self, cell: object, row: Callable[[], int]
    ) -> Scalar | Readings | UnreadableError | None:
        if isinstance(cell, str) and cell in self._known:
            return self._known[cell]
        try:
            value = read_cell(cell, self.wanted, self._options, self._from_1904)
        except UnreadableError as error:
            value = UnreadableError(*error.args)
        if isinstance(value, Readings) and self._doubts.is_news(value):
            with self._lock:
                self._doubts.note(Witness(cell_text(cell), row(), value))
        if isinstance(cell, str) and len(self._known) < _REMEMBERED:
            self._known[cell] = value
        return value

    def _column(self, cells: list, results: list, answers: Answers) -> Column:
        values = np.zeros(len(cells), _DTYPES.get(self.wanted.kind, np.float64))
        empty = np.zeros(len(cells), bool)
        unreadable: dict[int, str] = {}
        exact: dict[int, Fraction] = {}
        for code, result in enumerate(results):
            value = settled(result, answers) if isinstance(result, Readings) else result
            if isinstance(value, Fraction):
                if self.wanted.kind == "integer" and value.denominator > 1:
                    value = UnreadableError(NOT_WHOLE)
                else:
                    exact[code] = value
            if value is None:
                empty[code] = True
            elif isinstance(value, UnreadableError):
                unreadable[code] = f"{shown(cell_text(cells[code]))} {value}"
            else:
                values[code] = (value - EPOCH).days if isinstance(value, date) else value
        long = any(map(_outgrows_float, exact.values()))
        written = (lambda code: exact.get(code, Fraction(0))) if long else None
        return Column(values, (), empty if empty.any() else None, unreadable, written)


def _outgrows_float(value: Fraction) -> bool:
    if 10**6 % value.denominator == 0 and abs(value.numerator) < 10**9:
        return False
    return Fraction(repr(float(value))) != value


def joined(parts: list[Column]) -> Column:
    """Consecutive batches of a column as one."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    levels = dict(zip(dict.fromkeys(chain(*(x.levels for x in parts))), count(), strict=False))
    values = []
    for part in parts:
        codes = np.fromiter(map(levels.__getitem__, part.levels), np.int32, len(part.levels))
        values.append(codes[part.values] if part.levels else part.values)
    empty = None
    if any(part.empty is not None for part in parts):
        empty = np.concatenate(
            [
                np.zeros(len(part.values), bool) if part.empty is None else part.empty
                for part in parts
            ]
        )
    unreadable = {
        int(start) + row: why
        for start, part in zip(starts, parts, strict=False)
        for row, why in part.unreadable.items()
    }

    def written(row: int) -> Fraction:
        rank = int(np.searchsorted(starts, row, "right")) - 1
        part, row = parts[rank], row - int(starts[rank])
        return part.written(row) if part.written else Fraction(repr(part.values[row].item()))

    long = any(part.written for part in parts)
    return Column(
        np.concatenate(values), list(levels), empty, unreadable, written if long else None
    )
