"""The one way into XlsxWriter, for tables, reports and the calculator. Text stays text."""

import re
from datetime import date, datetime
from typing import IO

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from ...base.diagnostics import DataError
from ...base.formats import json_value, native

# Excel's limits.
SHEET_ROWS, SHEET_COLUMNS, CELL_LETTERS = 1_048_576, 16_384, 32_767


def new_workbook(file: IO[bytes], title: str = "", **settings: object) -> xlsxwriter.Workbook:
    book = xlsxwriter.Workbook(file, settings or {"in_memory": True})
    # A fixed date, so that the same content gives the same bytes.
    book.set_properties({"created": datetime(2000, 1, 1)} | ({"title": title} if title else {}))
    return book


def number_format(decimals: int, percent: bool = False) -> str:
    return "#,##0" + "." * bool(decimals) + "0" * min(decimals, 15) + "%" * percent


def write_text(sheet: Worksheet, line: int, column: int, text: str, style: Format | None) -> None:
    if len(text) > CELL_LETTERS:
        raise DataError(f"a text of {len(text):,} characters does not fit in an Excel cell")
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy such a text into the sheet as markup, but escapes it in pieces.
        sheet.write_rich_string(line, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        sheet.write_string(line, column, text, style)


def write_cell(sheet: Worksheet, line: int, position: int, value: object, style: Format) -> None:
    """Writes a value by its type. XlsxWriter's own `write` would take "=1+1" for a formula."""
    if isinstance(day := native(value), date):
        sheet.write_datetime(line, position, day, style)  # pyright: ignore[reportArgumentType]
        return
    value = json_value(value)
    if isinstance(value, bool):
        sheet.write_boolean(line, position, value, style)
    elif isinstance(value, int | float):
        sheet.write_number(line, position, value, style)
    elif value:
        write_text(sheet, line, position, str(value), style)


def sheet_name(wanted: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[^\w .-]", "_", wanted)[:27] or "table"
    count = 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem[: 30 - len(str(count))]}_{count}"
    taken.add(name.casefold())
    return name
