"""Excel and OpenDocument workbooks. A sheet is held in memory whole."""

import io
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ....base.diagnostics import DataError, listing
from ....base.texts import fold, shown
from ....runtime.model import EPOCH
from ...arrays import from_numpy, from_texts
from ..cells.flaws import Merged
from ..cells.values import cell_text
from ..options import ReadOptions
from ..source import CellBatch, Source, spans
from .files import InputFile
from .footers import FOOTER_ROWS, is_row_count, refuse_leading_totals, rows_of_totals
from .layout import REPEATED_HEADER, find_header, is_figure
from .surveys import Place, Survey, Surveyor

SHEET_CELLS = 50_000_000

_SAMPLE_ROWS = 100


class SheetSource(Source):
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
        self.from_1904 = sheet.survey.from_1904
        while self._numbers and is_row_count(self._row(-1).values()):
            self._drop_last_row()
        last = list(map(self._row, range(len(self._numbers))[-FOOTER_ROWS:]))
        hidden = sheet.survey.hidden_rows
        unseen = [rank for rank, number in enumerate(self._numbers) if number - 1 in hidden]
        for _ in range(rows_of_totals(last, self, unseen)):
            self._drop_last_row()
        if self._numbers:
            refuse_leading_totals(self._row(0), self)
        self.readers.clear()
        self.row_count = len(self._numbers)

    def _row(self, rank: int) -> dict[str, str]:
        return {name: cell_text(_own(cells[rank])) for name, cells in self._columns.items()}

    def _drop_last_row(self) -> None:
        for cells in (self._numbers, *self._columns.values()):
            cells.pop()

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        table = None
        if keep:
            table = pa.table(
                {name: _typed(list(map(_own, x))) for name, x in self._columns.items()}
            )
        for start, size, progress in spans(len(self._numbers)):
            rows = slice(start, start + size)
            cells = {name: _as_shown(self._columns[name][rows]) for name in headers}
            original = None if table is None else table.slice(start, size)
            yield CellBatch(size, cells, self._numbers[rows].__getitem__, progress, original)


class _Sheet:
    """The header and the rows that are not empty, with their numbers."""

    def __init__(
        self, name: str, rows: list[list[Any]], merged: list[tuple[Place, Place]], survey: Survey
    ) -> None:
        used = [(number, row) for number, row in enumerate(rows, 1) if not all(map(_is_blank, row))]
        merged = [
            ((top, left), end)
            for (top, left), end in merged
            if top < len(rows) and left < len(rows[top]) and not _is_blank(rows[top][left])
        ]
        for (top, left), (bottom, _) in merged:
            value = rows[top][left]
            is_amount = type(value) in (int, float) or (type(value) is str and is_figure(value))
            for row in rows[top + 1 : bottom + 1]:
                row[left] = Merged(value) if is_amount else value
        start = find_header([list(map(cell_text, row)) for _, row in used[:_SAMPLE_ROWS]]) or 0
        # Titles are merged across too, and so is a wide column under one header.
        for (top, left), (bottom, right) in merged:
            for row in rows[max(top, used[start][0]) : bottom + 1]:
                for column in range(left + 1, min(right + 1, len(row))):
                    if not _is_blank(used[start][1][column]):
                        row[column] = Merged(rows[top][left], across=True)
        self.survey = survey
        self.name = name
        self.numbers = [number for number, _ in used[start:]]
        self.rows = [row for _, row in used[start:]]
        self.header = {fold(cell_text(cell)) for row in self.rows[:1] for cell in row} - {""}


def open_workbook(
    file: InputFile, options: ReadOptions, opened: dict[Path, tuple[CalamineWorkbook, Surveyor]]
) -> Source:
    with file.open() as stream:
        content = b"" if file.path in opened else stream.read()
    try:
        if file.path not in opened:
            opened[file.path] = _book(content), Surveyor(content, SHEET_CELLS)
        book, surveyor = opened[file.path]
        names = _candidates(book, file, options.sheet)
        sheets = [_sheet(book, name, surveyor.of(name), file) for name in names]
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # A panic in the Rust reader is not an Exception.
    except BaseException as error:
        if _has_password(content, error):
            raise file.error("the workbook has a password", "save a copy without one") from None
        # Calamine gives no reason where it refuses an OpenDocument sheet for its size.
        if b"mimetype" in file.start[:64]:
            raise _too_large(file, "this file is damaged, is no spreadsheet, or") from None
        raise file.error(
            "cannot read this file as a workbook: it is damaged, or another kind of archive",
            "unzip it if it is a .zip; otherwise save it again as .xlsx",
        ) from None
    sheet = _chosen([sheet for sheet in sheets if sheet.rows], file)
    name = file.name + f", sheet {shown(sheet.name)}" * (len(book.sheet_names) > 1)
    return SheetSource(file, name, sheet, options)


def visible_sheets(file: InputFile) -> list[str]:
    """Their names. None for a damaged file, whose fault is told when it is opened as a table."""
    with file.open() as stream:
        content = stream.read()
    try:
        return _candidates(_book(content), file, None)
    except Exception:
        return []


def _book(content: bytes) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except Exception:
        if not content.startswith(b"PK"):
            raise
    # Calamine refuses an archive whose two copies of a header differ, if only by a time. Excel
    # does not mind, and neither does Python.
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        old.getinfo("[Content_Types].xml" if b"mimetype" not in content[:64] else "content.xml")
        for member in dict.fromkeys(old.namelist()):
            with old.open(member) as source, new.open(member, "w") as target:
                shutil.copyfileobj(source, target)
    return CalamineWorkbook.from_filelike(io.BytesIO(packed.getvalue()))


def _has_password(content: bytes, error: BaseException) -> bool:
    if "password" in str(error).lower():
        return True
    try:
        if not content.startswith(b"PK"):
            if "EncryptedPackage".encode("utf-16-le") in content:
                return True
            Surveyor(content, SHEET_CELLS)
            return False
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return b"encryption-data" in archive.read("META-INF/manifest.xml")
    except Exception as refusal:
        return "Workbook is encrypted" in str(refusal)


def _sheet(book: CalamineWorkbook, name: str, survey: Survey, file: InputFile) -> _Sheet:
    if survey.cells > SHEET_CELLS:
        raise _too_large(file, f"the sheet {shown(name)}")
    sheet = book.get_sheet_by_name(name)
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > SHEET_CELLS:
        raise _too_large(file, f"the sheet {shown(name)}")
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (row, column), width in survey.padded.items():
        cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        if cell is not None and type(cell) in (int, float) and cell >= 0 and cell % 1 == 0:
            rows[row][column] = f"{int(cell):0{width}}"
    if survey.failed:
        # To calamine, a last row or column of failed formulas may be no part of the sheet.
        height = max(len(rows), 1 + max(row for row, _ in survey.failed))
        width = max(len(rows[0]) if rows else 0, 1 + max(column for _, column in survey.failed))
        if height * width > SHEET_CELLS:
            raise _too_large(file, f"the sheet {shown(name)}")
        rows += [[] for _ in range(height - len(rows))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (row, column), text in survey.failed.items():
            rows[row][column] = text
    return _Sheet(name, rows, survey.merged or list(sheet.merged_cell_ranges or ()), survey)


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


def _own(cell: object) -> object:
    """A merged amount is written back once, so that the column keeps its sum."""
    return "" if type(cell) is Merged else cell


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
