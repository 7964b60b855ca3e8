"""The sheet of a table or a segment, and the formula that finds a policy's row in it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from ...base.diagnostics import TariffError
from ...base.formats import NOTHING, places
from ...base.types import Value
from ...portfolio.writing.excel import SHEET_ROWS, number_format
from ...runtime.faults import declined
from ...runtime.lookup import Piece
from ...runtime.model import (
    MISSING,
    OTHERWISE,
    Chain,
    Declined,
    Interval,
    Level,
    Number,
    Row,
    Special,
    Table,
    Text,
)
from .book import ERROR, GREY, Book, area, serial

_HEADER = 3
# These keep a search within Excel's 8,192 characters and 64 levels.
_LONGEST_SEARCH, _DEEPEST_SEARCH = 6_000, 20
_RULE = {"bottom": 1, "bottom_color": "#dddddd"}


class Live(NamedTuple):
    """A formula, and the value that it has."""

    formula: str
    value: Any


class SheetColumn(NamedTuple):
    label: str
    cells: Sequence[Value]
    format: str = "@"
    side: str = ""


class RowSheet:
    """Rows of levels, then fields. Rows that say `otherwise` come last, as they are tried last."""

    def __init__(
        self,
        book: Book,
        name: str,
        subtitle: str,
        keys: Sequence[str],
        rows: Sequence[Sequence[Level]],
        fields: Sequence[SheetColumn],
    ) -> None:
        if len(rows) + _HEADER >= SHEET_ROWS:
            raise TariffError(
                f"`{name}` has {len(rows):,} rows, and an Excel sheet only {SHEET_ROWS:,}",
                "`bareme grid` writes a table of any size as CSV",
            )
        self._book, self._rows, self.sheet = book, rows, book.sheet(name)
        groups = defaultdict(list)
        for at, row in enumerate(rows):
            groups[tuple(level if isinstance(level, Special) else None for level in row)].append(at)
        self._groups = sorted(groups.items(), key=lambda group: group[0].count(OTHERWISE))
        self._order = [at for _, members in self._groups for at in members]
        self._lines = {at: line for line, at in enumerate(self._order, _HEADER + 1)}
        self._width = 0
        book.title(self.sheet, name, subtitle)
        self._keys = [self._key(key, [row[at] for row in rows]) for at, key in enumerate(keys)]
        self._fields = [self._column(field) for field in fields]
        self.formats = [field.format for field in fields]
        self.sheet.freeze_panes(_HEADER + 1, 0)
        self.sheet.repeat_rows(_HEADER)

    def _column(self, field: SheetColumn, least_width: int = 12) -> int:
        book, column = self._book, self._width
        side = field.side or ("left" if field.format == "@" else "right")
        book.heading(self.sheet, _HEADER, column, field.label, side)
        style = {"num_format": field.format, "align": side, "indent": int(side == "left"), **_RULE}
        for at, line in self._lines.items():
            cell = field.cells[at]
            if isinstance(cell, Live):
                self.sheet.write_formula(
                    line, column, cell.formula, book.style(**style), cell.value
                )
            elif isinstance(cell, Special):
                words = book.words.level(cell)
                book.write(self.sheet, line, column, words, italic=True, font_color=GREY, **style)
            else:
                book.write(self.sheet, line, column, cell, **style)
        lengths = (len(str(cell)) for cell in field.cells[:500] if not isinstance(cell, Live))
        width = max(len(field.label), *lengths, 0) + 4
        self.sheet.set_column(column, column, min(max(width, least_width), 60))
        self._width += 1
        return column

    def _key(self, name: str, levels: Sequence[Level]) -> tuple[str, int]:
        """Writes a key's columns. Gives how it is compared, and its first column."""
        bands = [level for level in levels if isinstance(level, Interval)]
        if not bands:
            truths = any(isinstance(level, bool) for level in levels)
            column = self._column(SheetColumn(name, levels, "General" if truths else "@"))
            return "equal" if truths else "text", column
        dates = any(band.dates for band in bands)
        format = self._book.date_format if dates else "General"

        def ends(side: int) -> list[Value]:
            found = (
                it[side] if isinstance(it, Interval) else None if side else it for it in levels
            )
            return [serial(int(x)) if dates and isinstance(x, Decimal) else x for x in found]

        def signs(side: int, symbols: str) -> SheetColumn:
            cells = [
                symbols[bool(it[side + 2])]
                if isinstance(it, Interval) and it[side] is not None
                else ""
                for it in levels
            ]
            return SheetColumn("", cells, "General")

        if all(band.is_point for band in bands):
            return "equal", self._column(SheetColumn(name, ends(0), format))
        first = self._column(signs(0, ">≥"), 4)
        self._column(SheetColumn(self._book.say("from", name=name), ends(0), format, "left"))
        self._column(signs(1, "<≤"), 4)
        self._column(SheetColumn(self._book.say("to"), ends(1), format, "left"))
        return "band", first

    def row_number(self, row: int) -> int:
        """What Excel calls the line of this row."""
        return self._lines[row] + 1

    def cell(self, field: int, row: int) -> str:
        line = self._lines[row]
        return area(self.sheet, self._fields[field], line, line)

    def field(self, field: int, found: str) -> str:
        """The field's value, where the cell `found` holds a row's number."""
        return (
            f"INDEX({area(self.sheet, self._fields[field], 0, _HEADER + len(self._rows))},{found})"
        )

    def search(self, keys: Sequence[str], aside: Callable[[str, int], str]) -> str:
        """An array formula for the number of the row that these values match.

        A long one is cut. `aside` puts a part in a cell of its own: it gives the row where that is
        at most the given number, and otherwise 0.
        """
        optional = [any(it[at] == MISSING for it, _ in self._groups) for at in range(len(keys))]
        runs: list[list[tuple[str, int]]] = [[]]
        for pattern, members in self._groups:
            first, last = self._lines[members[0]], self._lines[members[-1]]
            tests = [
                f"ISNA({key})"
                if level == MISSING
                else f"NOT(ISNA({key}))"
                if level == OTHERWISE
                else self._test(key, *layout, first, last)
                for key, level, layout, lacks in zip(
                    keys, pattern, self._keys, optional, strict=True
                )
                if level != OTHERWISE or lacks
            ]
            test = "*".join(tests) or "1"
            if first == last:
                head = f"IF(IFERROR(1*{test},0)=1,{first + 1},"
            else:
                head = f"IFERROR({first}+MATCH(1,1*{test},0),"
            length = sum(len(each) for each, _ in runs[-1]) + len(head)
            if runs[-1] and (length > _LONGEST_SEARCH or len(runs[-1]) == _DEEPEST_SEARCH):
                runs.append([])
            runs[-1].append((head, last + 1))
        # A key that is in error must not fall into `otherwise`, nor hide behind a missing one.
        required = [key for key, lacks in zip(keys, optional, strict=True) if not lacks]
        guards = [*(("ISERR", key) for key in keys), *(("ISNA", key) for key in required)]
        if len(keys) == len(required) == 1:
            guards = [("ISERROR", keys[0])]
        before = ""
        for run in runs[:-1]:
            faulty = ",".join(f"{test}({key})" for test, key in guards)
            before = aside(f"IF(OR({faulty}),0,{_first_found(before, run, '0')})", run[-1][1])
        heads = "".join(f"IF({test}({key}),{key}," for test, key in guards)
        return heads + _first_found(before, runs[-1], ERROR) + ")" * len(guards)

    def _test(self, key: str, how: str, column: int, first: int, last: int) -> str:
        above, low, below, high = (area(self.sheet, column + n, first, last) for n in range(4))
        if how != "band":
            # MATCH on a text would ignore case, and read * and ? as wildcards.
            return f"EXACT({above},{key})" if how == "text" else f"({above}={key})"
        return (
            f'(({above}="")+({key}>{low})+({above}="≥")*({key}={low})>0)'
            f'*(({below}="")+({key}<{high})+({below}="≤")*({key}={high})>0)'
        )


def _first_found(before: str, run: Sequence[tuple[str, int]], otherwise: str) -> str:
    heads = [f"IF({before}>0,{before},"] * bool(before) + [head for head, _ in run]
    return "".join(heads) + otherwise + ")" * len(heads)


def _format(values: Sequence[Decimal | Fraction]) -> str:
    decimals = (places(each) if isinstance(each, Decimal) else 6 for each in values)
    return number_format(max(decimals, default=0))


def _cell(row: Row) -> Value:
    match row.other:
        case Chain(operands=(Number(value=above), Number(value=below))):
            return Live(f"={above:f}/{below:f}", float(row.number))
        case Declined():
            return NOTHING
    return row.cell


def table_sheet(book: Book, name: str, table: Table, note: str) -> RowSheet:
    """Its first field has the values. If some cells decline, the second has their reasons."""
    cells = list(table.cells)
    is_text = any(isinstance(row.other, Text) for row in cells)
    format = "@" if is_text else _format([row.number for row in cells])
    fields = [SheetColumn(book.say("value"), list(map(_cell, cells)), format)]
    reasons = [
        declined(table, x.other).message if isinstance(x.other, Declined) else "" for x in cells
    ]
    if any(reasons):
        fields.append(SheetColumn(book.say("declined"), reasons))
    marks = [
        " ".join(filter(None, [book.say("reference") * (row.mark == "reference"), row.note]))
        for row in cells
    ]
    if any(marks):
        fields.append(SheetColumn(book.say("note"), marks))
    # A table with no keys, such as a scale's, still has a level on each row.
    keys = table.keys or [book.say("level")] * len(table.rows[0].levels if table.rows else ())
    return RowSheet(book, name, note, keys, [row.levels for row in table.rows], fields)


def piece_sheet(
    book: Book, name: str, table: Table, pieces: Sequence[Piece], rows: RowSheet
) -> RowSheet:
    """The straight lines of an interpolated table. They follow the values on its own sheet."""
    starts, slopes, origins, reasons = [], [], [], []
    for piece in pieces:
        first, second = (rows.cell(0, row) for row in piece.rows)
        slope, origin, cell = Fraction(0), None, table.rows[piece.rows[0]].other
        if first != second:
            slope = Live(f"=({second}-{first})/{piece.run:f}", float(piece.slope))
            origin = piece.origin
        reasons.append(declined(table, cell).message if isinstance(cell, Declined) else "")
        starts.append(Live(f"={first}", NOTHING if reasons[-1] else float(piece.start)))
        slopes.append(slope)
        origins.append(origin)
    fields = [
        SheetColumn(book.say("start"), starts, _format([piece.start for piece in pieces])),
        SheetColumn(book.say("slope"), slopes, "0.0#####"),
        SheetColumn(book.say("origin"), origins, "General"),
    ]
    if any(reasons):
        fields.append(SheetColumn(book.say("declined"), reasons))
    title, subtitle = book.say("lines", name=name), book.say("lines_note", name=table.interpolated)
    return RowSheet(book, title, subtitle, table.keys, [piece.levels for piece in pieces], fields)
