"""A report as a workbook: its figures and remarks on one sheet, then a sheet for each table."""

from collections.abc import Callable
from datetime import date
from functools import cache
from io import BytesIO
from typing import Any

from xlsxwriter.worksheet import Worksheet

from ...base.diagnostics import DataError
from ...base.formats import default_decimals, printable, shown
from ...base.report import Caution, DataTable, Figures, Paragraph, Report
from ...base.types import Format, Value
from ...portfolio.writing import excel
from .layout import shades
from .templates import Templates


def report_excel(report: Report, templates: Templates, tables_first: bool = False) -> bytes:
    output = BytesIO()
    book = excel.new_workbook(output, report.title)
    style = cache(lambda **properties: book.add_format(properties))
    summary = templates.say("report.summary")
    taken = {"history"}
    contents: list[DataTable | None] = [*report.tables.values()]
    contents.insert(len(contents) if tables_first else 0, None)
    for table in contents:
        sheet = book.add_worksheet(excel.sheet_name(table.key if table else summary, taken))
        # Excel reads "&" as a code, and takes 255 characters in all.
        sheet.set_footer("&L&8 " + printable(report.footer)[-120:].replace("&", "&&") + "&R&8&P")
        writer = _Sheet(sheet, style, templates)
        if table:
            writer.table(table)
        else:
            writer.summary(report)
    book.close()
    return output.getvalue()


class _Sheet:
    def __init__(self, sheet: Worksheet, style: Callable[..., Any], templates: Templates) -> None:
        self._sheet, self._style, self._templates = sheet, style, templates
        sheet.fit_to_pages(1, 0)

    def summary(self, report: Report) -> None:
        self._sheet.set_column(0, 0, 44)
        self._sheet.set_column(1, 1, 24)
        accent = self._templates.theme["accent"]
        self._write(0, 0, report.title, bold=True, font_size=14, font_color=accent)
        self._write(1, 0, report.subtitle)
        self._write(2, 0, report.footer)
        figures = [*report.cover, *(each for group in report.all(Figures) for each in group.items)]
        for line, figure in enumerate(figures, 4):
            self._write(line, 0, figure.label)
            self._write(line, 1, figure.value, num_format=_pattern(figure.format, figure.digits))
        texts = [each.text for each in (*report.all(Caution), *report.all(Paragraph))]
        for line, text in enumerate(texts, len(figures) + 5):
            self._write(line, 0, text)

    def table(self, table: DataTable) -> None:
        if len(table.rows) > excel.SHEET_ROWS - 6 or len(table.fields) > excel.SHEET_COLUMNS:
            raise DataError(
                f"{len(table.rows):,} rows by {len(table.fields):,} columns do not fit in a sheet",
                "Excel takes 1,048,576 rows by 16,384 columns: write CSV instead",
            )
        header = {"bold": True, "font_color": "white", "bg_color": self._templates.theme["accent"]}
        colours = shades(table.fields, table.rows)
        top = 1 if table.across else 0
        shaded = next((n for n, field in enumerate(table.fields) if field.heat), 0)
        if table.across:
            self._write(0, shaded, table.across, bold=True)
        for position, field in enumerate(table.fields):
            side = "left" if field.format in ("text", "code") else "right"
            self._write(top, position, field.label, align=side, **header)
            pattern = _pattern(field.format, field.digits)
            for line, row in enumerate(table.rows):
                colour = colours[line][position] if colours else ""
                fill = {"align": side} | ({"bg_color": colour} if colour else {})
                self._write(top + 1 + line, position, row[position], num_format=pattern, **fill)
            if table.total:
                line = top + 1 + len(table.rows)
                self._write(line, position, table.total[position], num_format=pattern, bold=True)
            text_of = self._templates.formats.format
            texts = [text_of(row[position], field.format, field.digits) for row in table.rows[:200]]
            self._sheet.set_column(
                position, position, min(60, 3 + max(map(len, [field.label, *texts])))
            )
        self._sheet.freeze_panes(top + 1, shaded if table.across else 0)
        self._sheet.repeat_rows(0, top)

    def _write(self, line: int, position: int, value: Value, **properties: object) -> None:
        if isinstance(value, date):
            properties["num_format"] = "yyyy-mm-dd"
        excel.write_cell(self._sheet, line, position, shown(value), self._style(**properties))


def _pattern(format: Format, digits: int | None) -> str:
    digits = default_decimals(format) if digits is None else digits
    if digits is None:
        return "General"
    number = excel.number_format(digits)
    return {"percent": f"{number}%", "change": f"+{number}%;-{number}%;{number}%"}.get(
        format, number
    )
