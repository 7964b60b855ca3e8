"""What calamine does not tell of a sheet, for .xlsx, .xlsb, .ods and .xls.

It gives a failed formula as an empty cell, and a postcode that is shown as 06100 as 6100.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat

from ..cells.flaws import UNCALCULATED
from . import binary

# A row and a column, from 0.
Place = tuple[int, int]

_BLOCK_BYTES = 1 << 22
_WORKBOOK, _LINKS, _STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
_BINARY_WORKBOOK, _BINARY_LINKS = "xl/workbook.bin", "xl/_rels/workbook.bin.rels"
_FAR_RIGHT = re.compile(rb' r="([A-Z]{2,})[0-9]+"[^>/]*>')
_FAR_DOWN = re.compile(rb' r="[A-Z]+([0-9]{4,})"[^>/]*>')
_FORMULA_OR_ERROR = (b"<f", b":f>", b":f ", b'"e"', b"'e'")
_YES = ("1", "true")
# LibreOffice writes hidden="false" on every row.
_HIDDEN = [f" hidden={quote}{yes}".encode() for quote in "\"'" for yes in _YES]
# The number format of a code, such as 00000 or 00 000, perhaps after a locale.
_PADDED = re.compile(r'(?:\[\$-\w+\])?(0(?:(?:\\? |" ")?0){1,19})(;@)?')


@dataclass
class Survey:
    # What a failed or uncalculated formula shows.
    failed: dict[Place, str] = field(default_factory=dict)
    # The number of digits that a cell's format fills with zeros.
    padded: dict[Place, int] = field(default_factory=dict)
    # Corners of merged cells, where calamine gives none.
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    # At least as many cells as it takes to reach every one from A1, where that is known beforehand.
    cells: int = 0
    # Whether day numbers count from 1904, as on old Macs.
    from_1904: bool = False


class Surveyor:
    """Surveys the sheets of one workbook. None is gone through beyond `most` cells."""

    def __init__(self, content: bytes, most: int) -> None:
        self._most, self._old, self._archive = most, None, None
        if content.startswith(b"PK"):
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        else:
            import xlrd

            self._old = xlrd.open_workbook(
                file_contents=content,
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
                ignore_workbook_corruption=True,
            )

    def of(self, sheet: str) -> Survey:
        if self._archive is None:
            return _xls(self._old, sheet)
        members = set(self._archive.namelist())
        if {_WORKBOOK, _LINKS} <= members:
            return _xlsx(self._archive, sheet, self._most)
        if {_BINARY_WORKBOOK, _BINARY_LINKS} <= members:
            return _xlsb(self._archive, sheet)
        if "content.xml" not in members:
            return Survey()
        with self._archive.open("content.xml") as stream:
            return _OpenDocumentCells(sheet, self._most).read(stream)


def _width(number_format: str) -> int:
    match = _PADDED.fullmatch(number_format)
    return match[1].count("0") if match else 0


def _xls(book: Any, name: str) -> Survey:
    import xlrd

    sheet, survey = book.sheet_by_name(name), Survey(from_1904=bool(book.datemode))
    widths = {key: _width(each.format_str or "") for key, each in book.format_map.items()}
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = sheet.cell_value(row, column)
                survey.failed[row, column] = xlrd.error_text_from_code.get(code, "#VALUE!")
            elif kind == xlrd.XL_CELL_NUMBER:
                style = book.xf_list[sheet.cell_xf_index(row, column)]
                if width := widths.get(style.format_key):
                    survey.padded[row, column] = width
    survey.hidden_rows = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
    return survey


def _xlsb(archive: zipfile.ZipFile, sheet: str) -> Survey:
    from xlrd import error_text_from_code

    survey, links = Survey(), []
    for kind, data in binary.records(archive.read(_BINARY_WORKBOOK)):
        if kind == binary.PROPERTIES:
            survey.from_1904 = bool(data[0] & 1)
        elif kind == binary.SHEET:
            link, end = binary.text(data, 8)
            links += [link] * (binary.text(data, end)[0] == sheet)
    if (member := _linked(archive, _BINARY_LINKS, links)) is None:
        return survey
    styles = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    widths = {rank: _width(code) for rank, code in enumerate(binary.number_formats(styles))}
    row, padded = 0, any(widths.values())
    for kind, data in binary.records(archive.read(member)):
        if kind == binary.ROW:
            row = int.from_bytes(data[:4], "little")
            if data[11] & binary.HIDDEN:
                survey.hidden_rows.add(row)
        elif kind in binary.ERRORS:
            column, _, code = struct.unpack_from("<IIB", data)
            survey.failed[row, column] = error_text_from_code.get(code, "#VALUE!")
        elif padded and kind in binary.NUMBERS:
            column, style = struct.unpack_from("<II", data)
            if width := widths.get(style & 0xFFFFFF):
                survey.padded[row, column] = width
        elif kind == binary.MERGED:
            top, bottom, left, right = struct.unpack_from("<4I", data)
            survey.merged.append(((top, left), (bottom, right)))
    return survey


def _xlsx(archive: zipfile.ZipFile, sheet: str, most: int) -> Survey:
    book = ElementTree.fromstring(archive.read(_WORKBOOK))

    def is_set(element: str, key: str) -> bool:
        return any(each.get(key) in _YES for each in book.iterfind("{*}" + element))

    survey = Survey(from_1904=is_set("workbookPr", "date1904"))
    if (member := _member(archive, book, sheet)) is None:
        return survey
    widths = _padded_styles(archive)
    signs = [*_FORMULA_OR_ERROR, *_HIDDEN, *(f' s="{style}"'.encode() for style in widths)]
    rows, columns, plain = 1000, 26, True
    for block in _blocks(archive, member):
        rows = max([rows, *map(int, _FAR_DOWN.findall(block))])
        columns = max([columns, *(_column(x.decode()) for x in set(_FAR_RIGHT.findall(block)))])
        plain = plain and not any(sign in block for sign in signs)
    survey.cells = rows * columns
    # Parsing in Python is slow, so a sheet of plain values is spared it.
    if not plain and survey.cells <= most:
        with archive.open(member) as stream:
            _ExcelCells(survey, widths, is_set("calcPr", "fullCalcOnLoad")).read(stream)
    return survey


def _member(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str | None:
    links = [
        value
        for each in book.iterfind("{*}sheets/{*}sheet")
        for key, value in each.items()
        if each.get("name") == sheet and key.endswith("}id")
    ]
    return _linked(archive, _LINKS, links)


def _linked(archive: zipfile.ZipFile, index: str, links: list[str]) -> str | None:
    for each in ElementTree.fromstring(archive.read(index)):
        member = posixpath.normpath(posixpath.join("xl", each.get("Target", ""))).lstrip("/")
        if each.get("Id") in links and member in archive.namelist():
            return member
    return None


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    if _STYLES not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(_STYLES))
    widths = {
        each.get("numFmtId"): _width(each.get("formatCode", ""))
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(rank): width
        for rank, each in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (width := widths.get(each.get("numFmtId")))
    }


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """The XML, cut between tags."""
    with archive.open(member) as stream:
        rest = b""
        while data := stream.read(_BLOCK_BYTES):
            block, cut, after = (rest + data).rpartition(b">")
            rest = after[-_BLOCK_BYTES:]
            yield block + cut


@lru_cache(1 << 14)
def _column(letters: str) -> int:
    return reduce(lambda number, letter: number * 26 + ord(letter) - ord("A") + 1, letters, 0)


class _Cells:
    """Goes through a sheet's XML. `text` gathers all the text since it was last cleared."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.row, self.column = survey, -1, -1
        self.cell: dict[str, str] = {}
        self.text: list[str] = []

    def read(self, stream: IO[bytes]) -> Survey:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.text.append
        parser.ParseFile(stream)
        return self.survey

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...


class _ExcelCells(_Cells):
    def __init__(self, survey: Survey, widths: dict[str, int], never_opened: bool) -> None:
        super().__init__(survey)
        self._widths, self._never_opened = widths, never_opened
        self._formula, self._value = False, ""
        # By column: the rows whose formula gives 0, and whether any gives something else.
        self._zeros: dict[int, list[int]] = defaultdict(list)
        self._calculated: set[int] = set()

    def read(self, stream: IO[bytes]) -> Survey:
        super().read(stream)
        # A program that cannot calculate stores 0 for each result, and asks Excel to do it.
        for column in self._zeros.keys() - self._calculated if self._never_opened else ():
            self.survey.failed |= {(row, column): UNCALCULATED for row in self._zeros[column]}
        return self.survey

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        if tag == "c":
            self.cell, self._formula, self._value = attributes, False, ""
            self.column += 1
            if name := attributes.get("r"):
                letters = name.rstrip("0123456789")
                self.row, self.column = int(name[len(letters) :]) - 1, _column(letters) - 1
        elif tag == "f":
            self._formula = True
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            if attributes.get("hidden") in _YES:
                self.survey.hidden_rows.add(self.row)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("v", "t"):
            self._value = "".join(self.text).strip()
        elif tag == "c":
            place, kind = (self.row, self.column), self.cell.get("t")
            if kind == "e":
                self.survey.failed[place] = self._value or UNCALCULATED
            elif self._formula and self._value == "0":
                self._zeros[self.column].append(self.row)
            elif self._formula and (self._value or kind == "str"):
                self._calculated.add(self.column)
            elif self._formula:
                self.survey.failed[place] = UNCALCULATED
            if self._value and (width := self._widths.get(self.cell.get("s", ""))):
                self.survey.padded[place] = width


class _OpenDocumentCells(_Cells):
    """One element may stand for many equal cells, or rows."""

    def __init__(self, sheet: str, most: int) -> None:
        super().__init__(Survey())
        self._sheet, self._most, self._inside = sheet, most, False
        self.row, self._rows, self._shown, self._written = 0, 1, "", False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:null-date":
            self.survey.from_1904 = attributes.get("table:date-value", "").startswith("1904")
        elif tag == "table:table":
            self._inside = attributes.get("table:name") == self._sheet
        elif tag == "table:table-row" and self._inside:
            self.column, self._rows = 0, int(attributes.get("table:number-rows-repeated", 1))
            if attributes.get("table:visibility", "visible") != "visible":
                last = self.row + min(self._rows, 1 << 20)
                self.survey.hidden_rows.update(range(self.row, min(last, 1 << 21)))
        elif tag.endswith("table-cell"):
            self.cell, self._shown, self._written = attributes, "", False
        elif tag == "text:p":
            self.text.clear()

    def end(self, tag: str) -> None:
        if tag == "text:p":
            self._shown, self._written = "".join(self.text), True
        elif tag == "table:table-row" and self._inside:
            self.row += self._rows
        elif tag.endswith("table-cell") and self._inside:
            columns = int(self.cell.get("table:number-columns-repeated", 1))
            self._note(columns)
            self.column += columns

    def _note(self, columns: int) -> None:
        cell, shown, survey = self.cell, self._shown, self.survey
        kind = cell.get("office:value-type")
        down, across = (int(cell.get(f"table:number-{x}-spanned", 1)) for x in ("rows", "columns"))
        if down * across > 1:
            corner = self.row + down - 1, self.column + across - 1
            survey.merged.append(((self.row, self.column), corner))
        if "error" in (kind, cell.get("calcext:value-type")):
            notes, note = survey.failed, shown or "#VALUE!"
        elif "table:formula" in cell and kind is None and not self._written:
            notes, note = survey.failed, UNCALCULATED
        elif kind == "float" and re.fullmatch("0[0-9]{1,19}", shown):
            notes, note = survey.padded, len(shown)
        else:
            return
        survey.cells = max(survey.cells, (self.row + self._rows) * (self.column + columns))
        for row in range(self.row, self.row + self._rows) if survey.cells <= self._most else ():
            notes.update({(row, self.column + at): note for at in range(columns)})  # pyright: ignore
