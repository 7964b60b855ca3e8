"""Excel output, with typed cells. No text is ever taken for a formula."""

import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import IO, Any

import pyarrow as pa
from xlsxwriter.exceptions import FileCreateError

from ...base.diagnostics import DataError, Diagnostic
from ...runtime.model import EPOCH
from ..arrays import is_text, to_python, whole
from ..reading import Source
from ..reading.cells.values import cell_text
from ..reading.source import counting_from
from .excel import CELL_LETTERS, SHEET_COLUMNS, SHEET_ROWS, new_workbook, number_format, write_text

_DIGITS = 15
# A date is written back without its time only if that is midnight.
_TIME_OF_DAY = re.compile(r"[ T:](0?[1-9]|[1-5][0-9])[:h][0-9]|:00?:(0[1-9]|[1-5][0-9])")
_FIRST_DATE = date(1900, 3, 1)


class _Writer:
    def __init__(
        self, book: Any, name: str, like: Source | None, places: Mapping[str, int]
    ) -> None:
        self._book, self._name, self._like, self._places = book, name, like, places
        self._sheet = book.add_worksheet()
        self._formats: list[Any] = []
        self._dates = book.add_format({"num_format": "yyyy-mm-dd"})
        self._times = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._rows = 0

    def write(self, table: pa.Table) -> None:
        _check_size(self._name, self._rows + table.num_rows, table.num_columns)
        if not self._formats:
            self._start(table.column_names)
        columns = map(self._values, table.column_names, table.columns)
        for cells in zip(*columns, strict=True):
            self._rows += 1
            for column, cell in enumerate(cells):
                if cell is not None and cell != "":
                    self._put(column, cell)
        self._sheet.autofilter(0, 0, self._rows, table.num_columns - 1)

    def _start(self, names: list[str]) -> None:
        bold = self._book.add_format({"bold": True, "bottom": 1})
        for column, name in enumerate(names):
            places = self._places.get(name)
            pattern = None if places is None else number_format(places)
            self._formats.append(pattern and self._book.add_format({"num_format": pattern}))
            self._sheet.set_column(column, column, min(40, max(12, len(name) + 4)))
            self._put_text(column, name, bold)
        self._sheet.freeze_panes(1, 0)

    def _put(self, column: int, cell: Any) -> None:
        if isinstance(cell, bool):
            self._sheet.write_boolean(self._rows, column, cell)
        elif isinstance(cell, float | int | Decimal) and _fits(cell):
            self._sheet.write_number(self._rows, column, cell, self._formats[column])
        elif isinstance(cell, date) and cell.toordinal() >= _FIRST_DATE.toordinal():
            style = self._times if isinstance(cell, datetime) else self._dates
            self._sheet.write_datetime(self._rows, column, cell, style)
        elif text := cell_text(cell):
            self._put_text(column, text, None)

    def _put_text(self, column: int, text: str, style: Any) -> None:
        if len(text) > CELL_LETTERS:
            message = f"a cell has more than {CELL_LETTERS:,} characters, Excel's limit"
            raise _refusal(self._name, message, self._rows + 1)
        write_text(self._sheet, self._rows, column, text, style)

    def _values(self, name: str, column: pa.ChunkedArray) -> list:
        """Python values. Texts that came from the user's file take the type that they show."""
        cells, like = to_python(column), self._like
        if like is None or not is_text(column.type):
            return cells
        header = name if name in like.header else name.removesuffix("_input")
        if header not in like.header:
            return cells
        reader = like.readers.get(header)
        if reader is None:
            return _guessed(cells, like.dialect.decimal) if like.untyped else cells
        if reader.wanted.textual:
            return cells
        typed = reader.convert(whole(column), counting_from(self._rows + 2))
        values = typed.values.tolist()
        for row, value in enumerate(values):
            if (
                row in typed.unreadable
                or (typed.empty is not None and typed.empty[row])
                or (typed.written and abs(value) >= 10**_DIGITS)
            ):
                values[row] = cells[row]
            elif reader.wanted.kind == "date" and not _TIME_OF_DAY.search(cells[row]):
                values[row] = EPOCH + timedelta(value)
            elif reader.wanted.kind == "date":
                values[row] = cells[row]
        return values


def _fits(number: float | int | Decimal) -> bool:
    """Whether Excel can hold the number: it would alter a long policy number."""
    return math.isfinite(number) and (isinstance(number, float) or abs(number) < 10**_DIGITS)


def _guessed(cells: list[str | None], decimal: str) -> list:
    """A column that the tariff does not read: numbers or dates if all are, and none is a code."""
    used = [cell for cell in cells if cell]
    number = re.compile(rf"-?(0|[1-9][0-9]{{0,{_DIGITS - 1}}})([{decimal}][0-9]{{1,20}})?")
    if all(map(number.fullmatch, used)):
        return [float(cell.replace(",", ".")) if cell else None for cell in cells]
    if all(re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", cell) for cell in used):
        with suppress(ValueError):
            return [date.fromisoformat(cell) if cell else None for cell in cells]
    return cells


def _check_size(name: str, rows: int, columns: int) -> None:
    if rows >= SHEET_ROWS:
        message = f"too many rows for Excel, whose limit is {SHEET_ROWS:,} with the header"
        raise _refusal(name, message)
    if columns > SHEET_COLUMNS:
        raise _refusal(name, f"too many columns for Excel, whose limit is {SHEET_COLUMNS:,}")


def _refusal(name: str, message: str, row: int | None = None) -> DataError:
    return DataError(
        Diagnostic(message, "write a .csv or .parquet file instead", file=name, row=row)
    )


@contextmanager
def workbook_writer(
    file: IO[bytes], name: str, like: Source | None, rows: int | None, places: Mapping[str, int]
) -> Iterator[_Writer]:
    if rows is None and like is not None:
        rows = like.row_count or sum(chunk.size for chunk in like.chunks([]))
    _check_size(name, rows or 0, 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        book: Any = new_workbook(
            file, constant_memory=True, tmpdir=folder, remove_timezone=True, use_zip64=True
        )
        try:
            yield _Writer(book, name, like, places)
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
