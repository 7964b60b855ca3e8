"""Excel and OpenDocument workbooks. A sheet is held in memory whole."""

import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ....base.diagnostics import DataError, listing
from ....base.texts import fold, shown
from ....runtime.model import EPOCH
from ...arrays import from_numpy, from_texts
from ..cells.values import cell_text
from ..options import ReadOptions
from ..source import CellBatch, Source, spans
from .files import InputFile
from .layout import REPEATED_HEADER, find_header, holds_totals
from .sheet_xml import SheetScan, survey_sheet

SHEET_CELLS = 50_000_000

_SAMPLE_ROWS = 100


class SheetSource(Source):
    presumed = (".", "excel")

    def __init__(self, file: InputFile, name: str, sheet: "_Sheet", options: ReadOptions) -> None:
        header, rows = sheet.rows[0], sheet.rows[1:]
        names: dict[int, str] = {}
        for position, cell in enumerate(header):
            if not _is_blank(cell):
                names[position] = cell_text(cell)
            elif not all(_is_blank(row[position]) for row in rows):
                names[position] = f"column {position + 1}" if "" in names.values() else ""
        super().__init__(name, file.path, names.values(), options, sheet.numbers[0])
        if len(names) > 1 and header in rows:
            raise file.error(*REPEATED_HEADER, row=sheet.numbers[rows.index(header) + 1])
        self._columns = {name: [row[position] for row in rows] for position, name in names.items()}
        self._numbers = sheet.numbers[1:]
        last = {name: cell_text(cells[-1]) for name, cells in self._columns.items() if cells}
        if holds_totals(last, self):
            for cells in (self._numbers, *self._columns.values()):
                cells.pop()
            self.readers.clear()
        self.row_count = len(self._numbers)

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        table = None
        if keep:
            table = pa.table({name: _typed(cells) for name, cells in self._columns.items()})
        for start, size, progress in spans(len(self._numbers)):
            rows = slice(start, start + size)
            cells = {name: _as_shown(self._columns[name][rows]) for name in headers}
            original = None if table is None else table.slice(start, size)
            yield CellBatch(size, cells, self._numbers[rows].__getitem__, progress, original)


class _Sheet:
    """The header and the rows that are not empty, with their numbers."""

    def __init__(self, name: str, rows: list[list[Any]]) -> None:
        used = [(number, row) for number, row in enumerate(rows, 1) if not all(map(_is_blank, row))]
        start = find_header([list(map(cell_text, row)) for _, row in used[:_SAMPLE_ROWS]]) or 0
        self.name = name
        self.numbers = [number for number, _ in used[start:]]
        self.rows = [row for _, row in used[start:]]
        self.header = {fold(cell_text(cell)) for row in self.rows[:1] for cell in row} - {""}


def open_workbook(file: InputFile, options: ReadOptions) -> Source:
    with file.open() as stream:
        try:
            book = CalamineWorkbook.from_filelike(stream)
            names = _candidates(book, file, options.sheet)
            archive = zipfile.ZipFile(stream) if file.start.startswith(b"PK") else None
            sheets = [_Sheet(name, _cells(book, archive, name, file)) for name in names]
        except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        # A panic in the Rust reader is not an Exception.
        except BaseException as error:
            # Calamine gives no reason where it refuses an OpenDocument sheet for its size.
            if b"mimetype" in file.start:
                raise _too_large(file, "this file is damaged, is no spreadsheet, or") from None
            if "password" in str(error).lower():
                raise file.error("the workbook has a password", "save a copy without one") from None
            raise file.error(
                "cannot read this file as a workbook: it is damaged, or another kind of archive",
                "unzip it if it is a .zip; otherwise save it again as .xlsx",
            ) from None
    sheet = _chosen([sheet for sheet in sheets if sheet.rows], file)
    name = file.name + f", sheet {shown(sheet.name)}" * (len(book.sheet_names) > 1)
    return SheetSource(file, name, sheet, options)


def _cells(
    book: CalamineWorkbook, archive: zipfile.ZipFile | None, name: str, file: InputFile
) -> list[list[Any]]:
    survey = survey_sheet(archive, name) if archive else SheetScan({}, 0, 0)
    if survey.rows * survey.columns > SHEET_CELLS:
        raise _too_large(file, f"the sheet {shown(name)}")
    sheet = book.get_sheet_by_name(name)
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > SHEET_CELLS:
        raise _too_large(file, f"the sheet {shown(name)}")
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (row, column), text in survey.failed.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    # A cell merged down a column is seen on each of its rows. An amount is not, as it may be a sum.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            for row in rows[top + 1 : bottom + 1] if isinstance(label, str) else ():
                row[left] = label
    return rows


def _too_large(file: InputFile, sheet: str) -> DataError:
    return file.error(
        f"{sheet} spans more than {SHEET_CELLS:,} cells, the limit",
        "delete any stray cell far from the table, or save the sheet as CSV",
    )


def _candidates(book: CalamineWorkbook, file: InputFile, asked: str | int | None) -> list[str]:
    names = book.sheet_names
    if asked is None:
        return [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    found = (
        [name for name in names if name == asked]
        or [name for name in names if fold(name) == fold(str(asked))]
        or [name for position, name in enumerate(names, 1) if str(position) == str(asked)]
    )
    if not found:
        hint = f"--sheet takes one of {listing(map(shown, names), 20)}"
        raise file.error(f"the workbook has no sheet {shown(asked)}", hint)
    return found


def _chosen(sheets: list[_Sheet], file: InputFile) -> _Sheet:
    """The first sheet that holds a table, unless another has the same columns."""
    if not sheets:
        raise file.error("the sheet is empty")
    first = next((each for each in sheets if len(each.header) > 1 < len(each.rows)), sheets[0])
    alike = [shown(each.name) for each in sheets if each.header == first.header and each.rows[1:]]
    if len(alike) > 1:
        raise file.error(
            f"the sheets {listing(alike)} have the same columns", "choose with --sheet"
        )
    return first


def _is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _as_shown(cells: list) -> pa.Array | list:
    """Numbers to the 15 digits that Excel shows: a formula's 0.1 + 0.2 is 0.3."""
    kinds = set(map(type, cells))
    if float in kinds:
        cells = [float(f"{cell:.15g}") if type(cell) is float else cell for cell in cells]
    array = _typed(cells)
    return cells if array.type == pa.string() and kinds != {str} else array


def _typed(cells: list) -> pa.Array:
    """An array of the cells' own type, or of text where they have several."""
    empty = np.array([cell == "" for cell in cells], bool)
    kinds = {type(cell) for cell in cells if cell != ""}
    if kinds and kinds <= {int, float}:
        return from_numpy(np.array([cell or 0 for cell in cells], np.float64), empty)
    if kinds == {bool}:
        return from_numpy(np.array(list(map(bool, cells)), bool), empty)
    if kinds == {date}:
        days = np.array([((cell or EPOCH) - EPOCH).days for cell in cells], np.int32)
        return from_numpy(days, empty).cast(pa.date32())
    return from_texts([cell_text(cell) for cell in cells])
