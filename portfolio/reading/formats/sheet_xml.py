"""What calamine does not tell of an .xlsx sheet: its failed formulas, and its size beforehand."""

import html
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple
from xml.etree import ElementTree

_BLOCK_BYTES = 1 << 22
_WORKBOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"

_PLACE = rb'<c r="([A-Z]+)([0-9]+)"'
_FAILED = re.compile(_PLACE + rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]*)')
# A program such as openpyxl writes a formula without its result.
_UNCOMPUTED = re.compile(
    _PLACE + rb'(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FAR_RIGHT = re.compile(rb'<c r="([A-Z]{2,})[0-9]+"[^>/]*>')
_FAR_DOWN = re.compile(rb'<c r="[A-Z]+([0-9]{4,})"[^>/]*>')


class SheetScan(NamedTuple):
    # (Row, column), from 0 -> what the cell shows. Calamine would give these cells as empty.
    failed: dict[tuple[int, int], str]
    # At least the rows and the columns that it takes to reach every cell.
    rows: int
    columns: int


def survey_sheet(archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    failed: dict[tuple[int, int], str] = {}
    rows, columns = 1000, 26
    for block in _blocks(archive, sheet):
        rows = max([rows, *map(int, _FAR_DOWN.findall(block))])
        columns = max([columns, *map(_column, set(_FAR_RIGHT.findall(block)))])
        if b"<f" in block:
            for letters, row in _UNCOMPUTED.findall(block):
                failed[int(row) - 1, _column(letters) - 1] = "#UNCALCULATED!"
        if b't="e"' in block:
            for letters, row, text in _FAILED.findall(block):
                failed[int(row) - 1, _column(letters) - 1] = html.unescape(text.decode())
    return SheetScan(failed, rows, columns)


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: number * 26 + letter - ord("A") + 1, letters, 0)


def _blocks(archive: zipfile.ZipFile, sheet: str) -> Iterator[bytes]:
    """The sheet's XML, cut between cells. Nothing, for an archive of another kind."""
    if not {_WORKBOOK, _LINKS} <= set(archive.namelist()):
        return
    entry = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind("{*}sheets/{*}sheet")
    link = next(
        (value for each in entry if each.get("name") == sheet
         for key, value in each.items() if key.endswith("}id")),
        None,
    )  # fmt: skip
    for each in ElementTree.fromstring(archive.read(_LINKS)):
        member = posixpath.normpath(posixpath.join("xl", each.get("Target", ""))).lstrip("/")
        if each.get("Id") == link and member in archive.namelist():
            with archive.open(member) as stream:
                rest = b""
                while data := stream.read(_BLOCK_BYTES):
                    block, cut, after = (rest + data).rpartition(b"</c>")
                    rest = after[-_BLOCK_BYTES:]
                    yield block + cut
