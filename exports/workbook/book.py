"""The workbook being written: its sheets and styles, its lists, and the calculator's page."""

import math
import re
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from functools import cache
from io import BytesIO
from typing import Any

from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from ...base.diagnostics import TariffError
from ...base.formats import printable
from ...base.types import Value
from ...portfolio.writing.excel import SHEET_ROWS, new_workbook, sheet_name, write_cell
from ...reports.render.templates import Templates
from ...runtime.columns import Scalar
from ...runtime.faults import Fault
from ...runtime.model import Tariff
from ...runtime.printer import Formulas
from ...runtime.scalars import day_number

# An optional input left empty is #N/A. Any other error of a policy is one of Excel's others.
MISSING_VALUE, ERROR = "NA()", "#VALUE!"
# What a table gives where its cell declines, and the number of that error for ERROR.TYPE.
DECLINED, DECLINED_TYPE = "#REF!", 4
GREY = "#666666"
LONGEST_FORMULA = 8_192
_DAYS_TO_1970 = 25_569
# What a cell holds until the workbook is calculated again.
Stored = Scalar | int | Fault


def serial(day: date | int) -> int:
    """Excel's number for a date, or for a number of days since 1970."""
    return (day if isinstance(day, int) else day_number(day)) + _DAYS_TO_1970


def qualified(sheet: Worksheet, cells: str) -> str:
    """Cells, as another sheet names them."""
    name = str(sheet.name).replace("'", "''")
    return f"'{name}'!{cells}"


def area(sheet: Worksheet, column: int, first: int, last: int) -> str:
    return qualified(sheet, xl_range_abs(first, column, last, column))


class Book:
    def __init__(self, tariff: Tariff, templates: Templates) -> None:
        self.tariff, self.templates, self.words = tariff, templates, Formulas(templates)
        self.accent = templates.theme["accent"]
        self.date_format = "dd/mm/yyyy" if templates.formats.lang == "fr" else "yyyy-mm-dd"
        self._output = BytesIO()
        self._file = file = new_workbook(self._output, printable(tariff.name))
        self.style = cache(lambda **properties: file.add_format(properties))
        # Excel keeps this name for itself.
        self._names = {"history", "historique"}
        self._lists_name = sheet_name(self.say("lists"), self._names)
        self._lists: list[tuple[str, Sequence[str]]] = []
        self._texts: dict[str, str] = {}

    def say(self, key: str, /, **values: object) -> str:
        return self.templates.say(f"workbook.{key}", **values)

    def sheet(self, name: str) -> Worksheet:
        return self._add(sheet_name(name, self._names))

    def _add(self, name: str) -> Worksheet:
        sheet = self._file.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        sheet.set_paper(9 if self.templates.theme["paper"] == "a4" else 1)
        sheet.set_footer(f"&L&8 {self.tariff.fingerprint}&R&8&P / &N")
        return sheet

    def write(
        self, sheet: Worksheet, line: int, column: int, value: Value, **style: object
    ) -> None:
        cell_style = self.style(**{"valign": "top"} | style)
        if isinstance(value, date | Fraction):
            value = serial(value) if isinstance(value, date) else float(value)
        if value is None or value == "":
            sheet.write_blank(line, column, None, cell_style)
        else:
            write_cell(sheet, line, column, value, cell_style)

    def title(self, sheet: Worksheet, title: str, subtitle: str) -> None:
        self.write(sheet, 0, 0, title, bold=True, font_size=14, font_color=self.accent)
        self.write(sheet, 1, 0, " ".join(subtitle.split()), font_color=GREY)

    def heading(
        self, sheet: Worksheet, line: int, column: int, label: str, side: str, indented: bool = True
    ) -> None:
        style = {"bold": True, "font_color": "white", "bg_color": self.accent, "align": side}
        self.write(sheet, line, column, label, indent=int(side == "left" and indented), **style)

    def listed(self, label: str, texts: Sequence[str]) -> str:
        """Puts the texts in a column of the sheet of lists, and gives its range."""
        if len(texts) >= SHEET_ROWS:
            raise TariffError(f"`{label}` has more levels than an Excel sheet has rows")
        if (label, texts) not in self._lists:
            self._lists.append((label, texts))
        column = self._lists.index((label, texts))
        return f"'{self._lists_name}'!{xl_range_abs(1, column, len(texts), column)}"

    def text(self, value: str) -> str:
        """A text for a formula. An unusual one stays in a cell, where nothing can misread it."""
        if re.fullmatch(r"[\w .,;:'’%+<>=/-]{0,80}", value) and "_x" not in value:
            return f'"{value}"'
        if value not in self._texts:
            self._texts[value] = self.listed(self.say("text"), [value])
        return self._texts[value]

    def finish(self) -> bytes:
        if self._lists:
            sheet = self._add(self._lists_name)
            sheet.set_column(0, len(self._lists) - 1, 26)
            sheet.freeze_panes(1, 0)
            for column, (label, texts) in enumerate(self._lists):
                self.heading(sheet, 0, column, label, "left", indented=False)
                for line, text in enumerate(texts, 1):
                    self.write(sheet, line, column, text, num_format="@")
        self._file.close()
        return self._output.getvalue()


NAME, VALUE, ABOUT, WORKING = range(4)


_WIDTHS = (30, 18, 70, 14)


_RULE = {"bottom": 1, "bottom_color": "#e4e4e4", "valign": "top"}


_LINE_HEIGHT, _LONGEST_ABOUT = 15, 600


class Page:
    """Lines of formulas. `columns` and `widths` are those of NAME, VALUE, ABOUT and WORKING."""

    def __init__(
        self,
        book: Book,
        sheet: Worksheet,
        columns: Sequence[int] = range(4),
        widths: Sequence[int] = _WIDTHS,
    ) -> None:
        self._book, self.sheet, self._columns, self._widths = book, sheet, columns, widths
        for column, width in zip(columns, widths, strict=True):
            self.sheet.set_column(column, column, width)
        self.line, self._name = 2, ""

    def section(self, *labels: str) -> None:
        """`labels` are the wording's keys for the columns."""
        self.line += 1
        for column, key in enumerate([*labels, "", "", ""][: len(_WIDTHS)]):
            label, at = self.heading(column, key), self._columns[column]
            side = "right" if column in (VALUE, WORKING) else "left"
            self._book.heading(self.sheet, self.line, at, label, side, column == ABOUT)
        self.line += 1

    def heading(self, column: int, key: str) -> str:
        return key and self._book.say(key)

    def add(self, name: str, about: str = "", **style: object) -> int:
        """Starts the next line, and gives its position."""
        line, write = self.line, self._book.write
        self.line, self._name = line + 1, name
        about = "\n".join(filter(None, [self._book.tariff.labelled.get(name), about]))
        about = about if len(about) <= _LONGEST_ABOUT else about[:_LONGEST_ABOUT] + "…"
        write(self.sheet, line, NAME, name, text_wrap=True, **_RULE | style)
        look = {"text_wrap": True, "align": "left", "indent": 1, "font_color": GREY}
        write(self.sheet, line, self._columns[ABOUT], about, **look | _RULE)
        write(self.sheet, line, self._columns[WORKING], None, **_RULE)
        lines = max(_lines(name, self._widths[NAME]), _lines(about, self._widths[ABOUT]))
        if lines > 1:
            self.sheet.set_row(line, _LINE_HEIGHT * lines)
        return line

    def cell(self, line: int, column: int = VALUE) -> str:
        return xl_rowcol_to_cell(line, self._columns[column])

    def validate(self, line: int, validation: dict[str, Any]) -> None:
        column = self._columns[VALUE]
        self.sheet.data_validation(line, column, line, column, validation)

    def guarded(self, formula: str, value: Stored) -> tuple[str, Stored]:
        """A formula and its first value, as they are written on this page."""
        return formula, value

    def given(self, line: int, value: Scalar | None, format: str, *, entry: bool = False) -> str:
        """A plain value. An entry is one for the user to fill in."""
        look = {"bg_color": "#fff8dc", "border": 1, "border_color": "#c9b971"} if entry else _RULE
        column = self._columns[VALUE]
        self._book.write(self.sheet, line, column, value, num_format=format, align="right", **look)
        return self.cell(line)

    def formula(
        self,
        line: int,
        column: int,
        formula: str,
        value: Stored,
        format: str = "General",
        array: bool = False,
        **style: object,
    ) -> str:
        """`value` is stored too, for the viewers that do not recalculate."""
        if isinstance(value, bool):
            # For LibreOffice, which would show 1 or 0. Excel has its own words.
            format = '"{0}";"{0}";"{1}"'.format(
                *map(self._book.templates.formats.format, (True, False))
            )
        elif format == "General" and isinstance(value, Fraction) and abs(value) >= 0.01:
            format = "#,##0.00####" if value.denominator > 1 else format
        style = _RULE | {"align": "right", "num_format": format} | style
        if column == WORKING:
            style["font_color"] = GREY
        (formula, value), at = self.guarded(formula, value), self._columns[column]
        if len(formula) >= LONGEST_FORMULA:
            raise TariffError(
                f"`{self._name}` needs a formula past Excel's {LONGEST_FORMULA:,} characters",
                "split it into several steps, or into tables with fewer keys",
            )
        look, stored = self._book.style(**style), _stored(value)
        # Only the formulas that search a range hold these.
        if array or "MATCH(" in formula or "ROW(" in formula:
            self.sheet.write_array_formula(line, at, line, at, f"={formula}", look, stored)
        else:
            self.sheet.write_formula(line, at, f"={formula}", look, stored)
        return self.cell(line, column)

    def finish(self) -> None:
        """Errors are red, except a value that is only missing."""
        first, last = self._columns[VALUE], self._columns[WORKING]
        for test, colour in (("ISERR", "#c00000"), ("ISNA", "#aaaaaa")):
            look = self._book.style(font_color=colour, bold=test == "ISERR")
            rule = {"type": "formula", "criteria": f"={test}({self.cell(0)})", "format": look}
            self.sheet.conditional_format(0, first, self.line, last, rule)


def _lines(text: str, width: int) -> int:
    return sum(math.ceil(max(len(part), 1) / (width * 1.15)) for part in text.split("\n"))


def _stored(value: Stored) -> Any:
    if isinstance(value, Fault):
        return {"missing": "#N/A", "decline": DECLINED}.get(value.kind, ERROR)
    if isinstance(value, Fraction):
        return float(value) if abs(value) < 10**308 else "#NUM!"
    return serial(value) if isinstance(value, date) else value
