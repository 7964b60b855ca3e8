"""Tables too long to print: the note sums each up, and a workbook beside it holds their rows."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ...base.formats import as_decimal, shown
from ...base.report import DataTable, Figures, Item, Paragraph, Report, Section
from ...base.texts import fold
from ...base.types import Value
from .context import Note

# The tables of numbers and of levels. Formulas and worked examples are always printed whole.
_KINDS = ("table.", "factor.", "segment.", "levels.", "list.", "change.", "by_")
_FIRST_ROWS = 3
# A row counts for one more line for each so many letters in its longest cell.
_LINE = 100
_EXCEL_DIGITS = 15


class Annex(NamedTuple):
    name: str
    content: bytes


def abridged(note: Note, report: Report) -> tuple[Report, Annex | None]:
    """The note as it is printed, and its workbook if it needs one."""
    most = note.templates.longest_table
    if not any(_is_long(table, most) for table in report.all(DataTable)):
        return report, None
    from ...portfolio.writing.excel import sheet_name
    from ..render.excel import report_excel

    moved: list[DataTable] = []
    taken = {"history", note.templates.say("report.summary").casefold()}

    def printed(items: Sequence[Item], title: str = "") -> list[Item]:
        found: list[Item] = []
        for item in items:
            if isinstance(item, Section):
                item = replace(item, items=printed(item.items, item.title))
            elif isinstance(item, DataTable) and _is_long(item, most):
                sheet = sheet_name(item.key.removeprefix("table."), taken)
                moved.append(replace(item, key=sheet, title=item.title or title))
                item = _summed_up(note, item, sheet)
            found.append(item)
        return found

    items = printed(report.items)
    sheets = [note.say("annex.sheet", sheet=x.key, title=x.title, rows=len(x.rows)) for x in moved]
    book = Report(
        report.title,
        [*map(Paragraph, sheets), *map(_exact, moved)],
        subtitle=note.say("annex.title"),
        lang=report.lang,
        footer=report.footer,
    )
    content = report_excel(book, note.templates)
    digest = hashlib.sha256(content).hexdigest()
    # The hash is in the name, so that a later note never replaces the workbook of an earlier one.
    stem = "-".join(re.findall("[a-z0-9]+", fold(report.title)))[:40].strip("-") or "tariff"
    name = f"{stem}-tables-{digest[:8]}.xlsx"
    identity = [note.figure("file", name), note.figure("sha256", digest, "code")]
    about = note.paragraph("annex.about", count=len(moved), most=most)
    items += note.section("annex", [about, Figures(identity, listed=True)])
    return replace(report, items=items), Annex(name, content)


def _is_long(table: DataTable, most: int) -> bool:
    if not table.key.startswith(_KINDS) or len(table.rows) <= _FIRST_ROWS:
        return False
    if len(table.rows) > most:
        return True
    longest = (max((len(x) for x in row if isinstance(x, str)), default=0) for row in table.rows)
    return sum(1 + letters // _LINE for letters in longest) > most


def _summed_up(note: Note, table: DataTable, sheet: str) -> DataTable:
    """Its first rows, then the lowest and the highest number of each column."""
    rows = [[_cut(cell) for cell in row] for row in table.rows[:_FIRST_ROWS]]
    rows.append(["…"] * len(table.fields))
    numbers = [
        [] if field.format in ("text", "code") else [x for x in cells if as_decimal(x) is not None]
        for field, cells in zip(table.fields, zip(*table.rows, strict=True), strict=True)
    ]
    for key, pick in (("lowest", min), ("highest", max)) if any(numbers) else ():
        rows.append([note.say(f"label.{key}"), *(pick(x, default="") for x in numbers[1:])])
    remark = note.say("annex.summed_up", rows=len(table.rows), sheet=sheet)
    stressed = [at for at in table.stressed if at < _FIRST_ROWS]
    remark = f"{table.remark} {remark}".strip()
    return replace(table, rows=rows, remark=remark, stressed=stressed)


def _cut(cell: Value) -> Value:
    text = shown(cell)
    return text[:_LINE] + "…" if isinstance(text, str) and len(text) > _LINE else cell


def _exact(table: DataTable) -> DataTable:
    """A number with more digits than Excel keeps goes as a text."""

    def cell(value: Value) -> Value:
        if isinstance(value, Decimal) and len(value.as_tuple().digits) > _EXCEL_DIGITS:
            return f"{value:f}"
        return str(value) if isinstance(value, Fraction) else value

    return replace(table, rows=[tuple(map(cell, row)) for row in table.rows])
