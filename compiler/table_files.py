"""Opens the file of a table or of a segment, and finds the columns that its settings name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ..base.diagnostics import BaremeError, DataError, Diagnostic, listing
from ..base.texts import fold
from ..base.types import TABLE_CELLS
from ..grammar import tree
from ..grammar.parser import FILE_SETTINGS
from ..runtime.columns import Column
from ..runtime.model import Input, Type
from ..runtime.scalars import to_decimal
from . import shapes
from .log import Also, FileRow
from .names import Names

if TYPE_CHECKING:
    from ..portfolio.reading import Source

# The header of a key's column, or those of the two ends of its bands.
Headers = tuple[str] | tuple[str, str]
# What follows a key's name in the headers of those two ends.
_ENDS = (("from", "to"), ("min", "max"), ("left", "right"), ("low", "high"), ("start", "end"))
_ENDS += (("de", "a"), ("debut", "fin"))
_MOST_ERRORS = 20


def is_setting(entry: tree.Entry) -> bool:
    """`sheet: "Zones"` says how to read the file; `otherwise: 1` is one more row."""
    match entry:
        case tree.Entry(keys=[tree.Word(text=key)], values=[first, *_]):
            is_cell = isinstance(first, tree.Number | tree.Chain) or _is_call(first, "decline")
            return key in FILE_SETTINGS and not is_cell
    return False


def _is_call(node: tree.Expression, function: str) -> bool:
    return isinstance(node, tree.Call) and node.function == function


class _Abandoned(Exception):
    """The file cannot be read further, for errors that are already logged."""


class TableFile:
    """A file that a block reads. `sound` becomes false at the first error."""

    def __init__(self, names: Names, block: tree.Block, entries: Sequence[tree.Entry]) -> None:
        self.names, self._written = names, block.files[0]
        self._shown, self._errors = self._written.text, 0
        # By header, the cell that makes a column one of texts.
        self.text_cells: dict[str, Also] = {}
        mark = len(names.log.problems)
        if len(block.files) > 1:
            hint = 'name a sheet with `sheet: "…"`'
            names.log.error(block.files[1].span, f"a {block.kind.text} comes from one file", hint)
        self._settings = shapes.by_key(names.log, entries)
        if "column" in self._settings and "columns" in self._settings:
            names.log.error(self._settings["column"].span, "`columns` is given too", "keep one")
        self.sound = not names.log.failed_since(mark)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """While it is read. A problem of the whole file ends the reading, and is logged."""
        try:
            yield
        except _Abandoned:
            pass
        except BaremeError as error:
            self.sound = False
            for problem in error.diagnostics:
                message = problem.message
                if problem.file:
                    message = f"{replace(problem, file=self._shown).place}: {message}"
                self.names.log.error(self._written.span, message, _as_settings(problem.hint))

    def open(self) -> None:
        from ..portfolio.reading import ReadOptions

        options: dict[str, Any] = {
            key: self._texts(key, entry.values, 1, "one text")[0]
            for key, entry in self._settings.items()
            if key not in ("column", "columns", "keys")
        }
        folder, name = self.names.folder, self._written.text
        self._source: Source = folder.table(name, ReadOptions(**options))
        self._shown = folder.shown(name)
        # A workbook's many tables are told apart by their sheets.
        self._shown += f', sheet "{options["sheet"]}"' if "sheet" in options else ""
        self.header = self._source.header

    def _texts(
        self, key: str, nodes: Sequence[tree.Expression], count: int, what: str
    ) -> list[str]:
        texts = [node.text for node in nodes if isinstance(node, tree.Word | tree.Text)]
        if len(texts) != count or len(nodes) != count:
            raise DataError(f"`{key}` takes {what}", "put each between quotes")
        return texts

    def find(self, *names: str, among: Sequence[str] | None = None) -> str | None:
        """The column of the first name that has one. Failing any, `BI_` stands for `bi`."""
        among = self.header if among is None else among
        for header in map(self._source.find, names):
            if header in among:
                return header
        for name in names:
            alike = [header for header in among if _loosely(header) == _loosely(name)]
            if len(alike) > 1:
                raise self.refusal(
                    f'several columns could be "{name}"', "name the right one exactly"
                )
            if alike:
                return alike[0]
        return None

    def _named(self, name: str, setting: str) -> str:
        if (header := self.find(name)) is None:
            raise self.refusal(f'there is no column "{name}"', f"correct the setting `{setting}`")
        return header

    def named_keys(self, keys: Sequence[str]) -> list[Headers] | None:
        """The columns that the setting `keys` names, if it is given."""
        if (entry := self._settings.get("keys")) is None:
            return None
        if len(entry.values) != len(keys):
            raise DataError(f"`keys` names one column for each key: {', '.join(keys) or 'none'}")
        found: list[Any] = []
        for node in entry.values:
            if isinstance(node, tree.Call) and node.function == "between":
                texts = self._texts("between", node.operands, 2, "the names of two columns")
            else:
                texts = self._texts("keys", [node], 1, 'names of columns, or `between("…", "…")`')
            found.append(tuple(self._named(text, "keys") for text in texts))
        return found

    def named_columns(self, given: Sequence[str]) -> list[str] | None:
        """The columns that the setting `columns`, or `column`, names for these values."""
        for key in {"column", "columns"}.intersection(self._settings):
            what = f"one column for each value given: {listing(given, 20)}"
            texts = self._texts(key, self._settings[key].values, len(given), what)
            return [self._named(text, key) for text in texts]
        return None

    def key_headers(self, key: str, kind: Type) -> Headers | None:
        """The column, or the pair of columns, that is named after a key."""
        unit = self.names.units.get(key)
        given = unit.definition if unit else None
        spellings = [key, *([given.header] if isinstance(given, Input) else []), key.split(".")[-1]]
        if header := self.find(*spellings):
            return (header,)
        for name in spellings if kind.numeric or kind.kind == "date" else ():
            for ends in _ENDS:
                for form in ("{0}_{1}", "{1}_{0}"):
                    low, high = (self.find(form.format(name, end)) for end in ends)
                    if low and high:
                        return low, high
        return None

    def read(
        self, wanted: Sequence[tuple[str, str]], cells: int = 1
    ) -> dict[tuple[str, str], Column]:
        """Each column, by its header and the kind of value that it is read as.

        A row counts for so many `cells` against the limit, past which reading stops.
        """
        inputs = {
            pair: Input.model_validate({"name": f"\0{at}", "type": kind, "column": pair[0]})
            for at, pair in enumerate(dict.fromkeys(wanted))
            for kind in [{"kind": pair[1]}]
        }
        most = (TABLE_CELLS - self.names.table_cells) // cells
        chunk = self._source.read(list(inputs.values()), most=most)
        if chunk.size > most:
            raise DataError(f"the tariff's tables pass the limit of {TABLE_CELLS:,} cells")
        if not chunk.size:
            raise self.refusal("the file has no rows", "check that it is the right file and sheet")
        self.size, self._row_number = chunk.size, chunk.row_number
        columns = {pair: chunk.columns[given.name] for pair, given in inputs.items()}
        # Such as #N/A, which no kind of value can be.
        flawed = [
            x
            for (_, kind), column in columns.items()
            if kind == "text"
            for x in column.unreadable.items()
        ]
        for row, why in sorted(flawed):
            self.fail(row, why)
        if flawed:
            raise _Abandoned
        return columns

    def place(self, row: int) -> FileRow:
        return FileRow(self._shown, self._row_number(row) if row >= 0 else 1)

    def fail(self, row: int, message: str, hint: str | None = None) -> None:
        """An error of a row, from 0; -1 is the header."""
        self._errors, self.sound = self._errors + 1, False
        if self._errors <= _MOST_ERRORS:
            self.names.log.error(self.place(row), message, hint)

    def refusal(self, message: str, hint: str) -> DataError:
        hint += f"; the columns are {listing(self.header, 15)}"
        return DataError(Diagnostic(message, hint, file=self._shown))


def _loosely(header: str) -> str:
    return fold(header.replace("_", " "))


def _as_settings(hint: str | None) -> str | None:
    """Adds to a hint that names a flag the setting that does the same inside a `table`."""
    flags = [key for key in FILE_SETTINGS if hint and f"--{key.replace('_', '-')}" in hint]
    advice = f' (for a table, put `{flags[0]}: "…"` between its braces)' if flags else ""
    return hint and hint + advice


def decimal_at(column: Column, row: int) -> Decimal:
    if column.written:
        return to_decimal(column.written(row))
    return as_written(column.values.item(row) + 0)


def as_written(number: float) -> Decimal:
    """The shortest decimal that gives a double, with no exponent."""
    text = repr(number).removesuffix(".0")
    return Decimal(f"{Decimal(text):f}" if "e" in text else text)
