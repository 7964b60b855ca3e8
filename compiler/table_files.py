"""The rows of a table, read from a CSV or Excel file."""

from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ..base.diagnostics import BaremeError, DataError, Diagnostic, listing
from ..base.types import TABLE_CELLS, Span
from ..grammar import tree
from ..grammar.parser import parse
from ..runtime.columns import Column
from ..runtime.model import OTHERWISE, Input, Interval, Level, Row, Type
from ..runtime.normalising import Normaliser
from ..runtime.scalars import to_decimal
from . import literals, shapes
from .coverage import CoveredKey
from .literals import SPECIALS, Misfit
from .log import FileRow
from .names import Names
from .rows import RowReader

if TYPE_CHECKING:
    from ..portfolio.reading import Chunk, Source

SETTINGS = ("sheet", "column", "decimal", "separator", "encoding", "date_format")
_TEXT, _NUMBER = Type(kind="text"), Type(kind="number")
_MOST_ERRORS = 20
_STAR = "*"


def is_setting(entry: tree.Entry) -> bool:
    """`sheet: "Zones"` says how to read the file; `otherwise: 1` is one more row."""
    match entry:
        case tree.Entry(keys=[tree.Word(text=key)], values=[tree.Word() | tree.Text()]):
            return key in SETTINGS
    return False


def read_file(names: Names, block: tree.Block, entries: list[tree.Entry], rows: RowReader) -> None:
    from ..portfolio.reading import ReadOptions, open_table

    written, shown = block.files[0], block.files[0].text
    settings: dict[str, Any] = {
        key: getattr(entry.values[0], "text", "")
        for key, entry in shapes.by_key(names.log, entries).items()
    }
    if len(block.files) > 1:
        rows.fail(
            block.files[1].span, "a table comes from one file", 'name a sheet with `sheet: "…"`'
        )
    try:
        column = settings.pop("column", None)
        source = open_table(names.folder.file(written.text), ReadOptions(**settings))
        shown = names.folder.shown(written.text)
        _File(names, source, shown, rows).read(block.name, column)
    except BaremeError as error:
        rows.sound = False
        for problem in error.diagnostics:
            message = problem.message
            if problem.file:
                message = f"{replace(problem, file=shown).place}: {message}"
            names.log.error(written.span, message, _as_settings(problem.hint))


def read_stars(rows: RowReader, from_file: int) -> None:
    """Makes `otherwise` of `*` in the first rows, which are a file's, for texts with no list.

    It stays a text beside `**`, which makes it a grade, and where the braces have that same row.
    """
    wild = set()
    for at, key in enumerate(rows.keys if from_file else ()):
        if key.type.textual and key.type.levels is None:
            levels = {row.levels[at] for row in rows.rows}
            if {x for x in levels if isinstance(x, str) and not x.strip(_STAR)} == {_STAR}:
                wild.add(at)
    written = {row.levels for row in rows.rows[from_file:]}
    for number, row in enumerate(rows.rows[:from_file] if wild else ()):
        levels = tuple(
            OTHERWISE if at in wild and level == _STAR else level
            for at, level in enumerate(row.levels)
        )
        if levels not in written:
            rows.rows[number] = row._replace(levels=levels)


def _as_settings(hint: str | None) -> str | None:
    """Adds to a hint that names a flag the setting that does the same inside a `table`."""
    flags = [key for key in SETTINGS if hint and f"--{key.replace('_', '-')}" in hint]
    advice = f' (for a table, put `{flags[0]}: "…"` between its braces)' if flags else ""
    return hint and hint + advice


class _File:
    def __init__(self, names: Names, source: "Source", shown: str, rows: RowReader) -> None:
        self._names, self._source, self._shown, self._rows = names, source, shown, rows
        self._errors = 0

    def read(self, table: str, column: str | None) -> None:
        """One row a line; or, for two keys, a grid whose headers are the second key's levels."""
        keys, header = self._rows.keys, self._source.header
        found = [self._header_of(key) for key in keys]
        across: list[tuple[Level | None, ...]] = [()]
        if (
            len(keys) == 2
            and found[1] is None
            and column is None
            and self._is_grid(found[0], table)
        ):
            found, values = [header[0]], list(header[1:])
            across = [(self._level(text, keys[1], 1),) for text in values]
        elif None in found:
            name = keys[found.index(None)].name
            raise self._refusal(f'there is no column "{name}"', "name it after the table's key")
        else:
            values = [self._value_header(table, column, [x for x in header if x not in found])]
        inputs = [
            Input(name=f"\0value {at}", type=_NUMBER, column=x) for at, x in enumerate(values)
        ]
        for at, name in enumerate(found):
            inputs.append(Input(name=f"\0text {at}", type=_TEXT, column=name))
            if not keys[at].type.textual:
                kind = _NUMBER if keys[at].type.numeric else Type(kind=keys[at].type.kind)
                inputs.append(Input(name=f"\0typed {at}", type=kind, column=name))
        # Counted first, since building millions of rows only to refuse them takes minutes.
        cells = self._names.table_cells
        for chunk in self._source.chunks([]):
            if (cells := cells + chunk.size * len(values)) > TABLE_CELLS:
                raise DataError(f"the tariff's tables pass the limit of {TABLE_CELLS:,} cells")
        for chunk in self._source.chunks(inputs):
            self._add(chunk, len(found), across)
        if not self._rows.rows and self._rows.sound:
            raise self._refusal("the file has no rows", "check that it is the right file and sheet")

    def _is_grid(self, first: str | None, table: str) -> bool:
        header = self._source.header
        has_values = any(self._source.find(x) in header[1:] for x in (table, "value", "valeur"))
        return len(header) > 2 and first in (None, header[0]) and not has_values

    def _header_of(self, key: CoveredKey) -> str | None:
        unit = self._names.units.get(key.name)
        given = unit.definition if unit else None
        return self._source.find(key.name) or (
            self._source.find(given.header) if isinstance(given, Input) else None
        )

    def _value_header(self, table: str, column: str | None, others: list[str]) -> str:
        for name in [table, "value", "valeur"] if column is None else [column]:
            if (header := self._source.find(name)) in others:
                return header
        if column is None and len(others) == 1:
            return others[0]
        hint = f'name it "{table}", or put `column: "…"` between the table\'s braces'
        if column is not None:
            raise self._refusal(f'there is no column "{column}"', "correct the setting `column`")
        raise self._refusal("it is not clear which column holds the numbers", hint)

    def _refusal(self, message: str, hint: str) -> DataError:
        hint += f"; the columns are {listing(self._source.header, 15)}"
        return DataError(Diagnostic(message, hint, file=self._shown))

    def _add(self, chunk: "Chunk", count: int, across: list[tuple[Level | None, ...]]) -> None:
        down = list(zip(*(self._levels(chunk, at) for at in range(count)), strict=True))
        columns = [chunk.columns[f"\0value {at}"] for at in range(len(across))]
        for row, levels in enumerate(down):
            place = FileRow(self._shown, chunk.row_number(row))
            for column, last in zip(columns, across, strict=True):
                whole: Any = levels + last
                if row in column.unreadable:
                    self._fail(place.row, column.unreadable[row])
                elif column.empty is not None and column.empty[row]:
                    self._fail(place.row, "this row has no number", "fill it in, or remove the row")
                elif None not in whole:
                    self._rows.rows.append(Row(whole, _decimal(column, row)))
                    self._rows.places.append(place)

    def _levels(self, chunk: "Chunk", at: int) -> list[Level | None]:
        key, texts = self._rows.keys[at], chunk.columns[f"\0text {at}"]
        typed, normaliser = chunk.columns.get(f"\0typed {at}"), Normaliser(key.type.levels or ())
        known: dict[int, Level | None] = {}
        levels = []
        codes: list[int] = texts.values.tolist()
        for row, code in enumerate(codes):
            if row in texts.unreadable:
                self._fail(chunk.row_number(row), texts.unreadable[row])
                levels.append(None)
                continue
            if (texts.empty is not None and texts.empty[row]) or not texts.levels[code].strip():
                hint = "write `missing` for the policies that have no value"
                self._fail(chunk.row_number(row), f"this row has no `{key.name}`", hint)
                levels.append(None)
                continue
            if code not in known:
                plain = typed and row not in typed.unreadable
                if typed and plain and (typed.empty is None or not typed.empty[row]):
                    known[code] = _plain_level(typed, row, key.type)
                else:
                    text = normaliser(texts.levels[code])[0]
                    known[code] = self._level(text, key, chunk.row_number(row))
            levels.append(known[code])
        return levels

    def _level(self, text: str, key: CoveredKey, row: int) -> Level | None:
        text = text.strip()
        try:
            if text in SPECIALS and text not in key.type.level_set:
                return SPECIALS[text]
            # For a text with no list, `read_stars` decides once it has all the rows.
            unlisted = key.type.textual and key.type.levels is None
            graded = any(not level.strip(_STAR) for level in key.type.levels or ())
            if text == _STAR and not unlisted and not graded:
                return OTHERWISE
            if key.type.textual:
                return literals.text_level(text, key.type, key.name)
            return literals.level(_parsed(text), key.type, key.name)
        except Misfit as misfit:
            self._fail(row, misfit.message, misfit.hint)
            return None

    def _fail(self, row: int, message: str, hint: str | None = None) -> None:
        self._errors += 1
        if self._errors <= _MOST_ERRORS:
            self._rows.fail(FileRow(self._shown, row), message, hint)


def _parsed(text: str) -> tree.Level:
    """A cell such as `[18, 21)`, read by the language's own grammar."""
    file = parse(f"segment cell {{\n{text}\n}}")
    match file.lines:
        case [tree.Block(body=[tree.Band(label=None, levels=[level])])] if not file.problems:
            return level
    return tree.Text(Span(0, 0), text)


def _decimal(column: Column, row: int) -> Decimal:
    if column.written:
        return to_decimal(column.written(row))
    return Decimal(f"{Decimal(repr(column.values.item(row) + 0).removesuffix('.0')):f}")


def _plain_level(column: Column, row: int, kind: Type) -> Level:
    if kind.kind == "boolean":
        return bool(column.values[row])
    return Interval.point(_decimal(column, row), kind.kind == "date")
