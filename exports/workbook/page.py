"""The calculator's sheet: one value a line, with what it is beside it."""

import math
from datetime import date
from fractions import Fraction
from typing import Any

from ...runtime.columns import Scalar
from ...runtime.faults import Fault
from .book import GREY, Book, serial

NAME, VALUE, ABOUT, WORKING = range(4)
_WIDTHS = (30, 18, 70, 14)
_RULE = {"bottom": 1, "bottom_color": "#e4e4e4", "valign": "top"}
_LINE_HEIGHT, _LONGEST_ABOUT = 15, 600


class Page:
    def __init__(self, book: Book) -> None:
        self._book, self.sheet = book, book.sheet(book.say("calculator"))
        for column, width in enumerate(_WIDTHS):
            self.sheet.set_column(column, column, width)
        self.line = 2

    def section(self, *labels: str) -> None:
        """`labels` are the wording's keys for the columns."""
        self.line += 1
        for column, key in enumerate([*labels, "", "", ""][: len(_WIDTHS)]):
            label = key and self._book.say(key)
            side = "right" if column in (VALUE, WORKING) else "left"
            self._book.heading(self.sheet, self.line, column, label, side, column == ABOUT)
        self.line += 1

    def add(self, name: str, about: str = "", **style: object) -> int:
        """Starts the next line, and gives its position."""
        line, write = self.line, self._book.write
        self.line += 1
        about = about if len(about) <= _LONGEST_ABOUT else about[:_LONGEST_ABOUT] + "…"
        write(self.sheet, line, NAME, name, text_wrap=True, **_RULE | style)
        look = {"text_wrap": True, "align": "left", "indent": 1, "font_color": GREY}
        write(self.sheet, line, ABOUT, about, **look | _RULE)
        write(self.sheet, line, WORKING, None, **_RULE)
        lines = max(_lines(name, _WIDTHS[NAME]), _lines(about, _WIDTHS[ABOUT]))
        if lines > 1:
            self.sheet.set_row(line, _LINE_HEIGHT * lines)
        return line

    def cell(self, line: int, column: int = VALUE) -> str:
        return f"{'ABCD'[column]}{line + 1}"

    def given(self, line: int, value: Scalar | None, format: str, *, entry: bool = False) -> str:
        """A plain value. An entry is one for the user to fill in."""
        look = {"bg_color": "#fff8dc", "border": 1, "border_color": "#c9b971"} if entry else _RULE
        self._book.write(self.sheet, line, VALUE, value, num_format=format, align="right", **look)
        return self.cell(line)

    def formula(
        self,
        line: int,
        column: int,
        formula: str,
        value: Scalar | Fault,
        format: str = "General",
        **style: object,
    ) -> str:
        """`value` is stored too, for the viewers that do not recalculate."""
        if isinstance(value, bool):
            # For LibreOffice, which would show 1 or 0. Excel has its own words.
            format = '"{0}";"{0}";"{1}"'.format(
                *map(self._book.templates.formats.format_value, (True, False))
            )
        elif format == "General" and isinstance(value, Fraction) and abs(value) >= 0.01:
            format = "#,##0.00####" if value.denominator > 1 else format
        style = _RULE | {"align": "right", "num_format": format} | style
        if column == WORKING:
            style["font_color"] = GREY
        look, stored = self._book.style(**style), _stored(value)
        # Only the formulas that search a range hold these.
        if "MATCH(" in formula or "ROW(" in formula:
            self.sheet.write_array_formula(line, column, line, column, f"={formula}", look, stored)
        else:
            self.sheet.write_formula(line, column, f"={formula}", look, stored)
        return self.cell(line, column)

    def finish(self) -> None:
        """Errors are red, except a value that is only missing."""
        for test, colour in (("ISERR", "#c00000"), ("ISNA", "#aaaaaa")):
            look = self._book.style(font_color=colour, bold=test == "ISERR")
            rule = {"type": "formula", "criteria": f"={test}(B1)", "format": look}
            self.sheet.conditional_format(0, VALUE, self.line, WORKING, rule)


def _lines(text: str, width: int) -> int:
    return sum(math.ceil(max(len(part), 1) / (width * 1.15)) for part in text.split("\n"))


def _stored(value: Scalar | Fault) -> Any:
    if isinstance(value, Fault):
        return "#N/A" if value.kind == "missing" else "#VALUE!"
    if isinstance(value, Fraction):
        return float(value) if abs(value) < 10**308 else "#NUM!"
    return serial(value) if isinstance(value, date) else value
