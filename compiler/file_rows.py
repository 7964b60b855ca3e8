"""The rows that a table or a segment reads from its file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..runtime.columns import distinct_rows
from ..runtime.model import OTHERWISE, Level, Row, Text
from ..runtime.model.rows import Coded, KeyLevels
from .coverage import CoveredKey
from .file_columns import STAR, cells_of, key_levels, level_of, texts_of, wanted
from .log import Also, FileRow
from .table_files import Headers, TableFile

_VALUES = ("value", "valeur")


@dataclass
class FileRows:
    file: TableFile
    levels: list[Coded[Any]]
    # For each value that the table gives, each row's cell.
    cells: list[Coded[Row]]
    # Each row's position in the file.
    origins: np.ndarray
    # For each of those values that is a text, the cell that makes it one.
    texts: Sequence[Also | None] = ()

    def __len__(self) -> int:
        return len(self.origins)

    def place(self, at: int) -> FileRow:
        return self.file.place(int(self.origins[at]))

    def settle(self, keys: Sequence[CoveredKey], written: Collection[tuple[Level, ...]]) -> None:
        """Leaves out rows with no level, reads stars, and counts a repeated row once.

        `written` has the levels of the rows between the braces.
        """
        for at in range(len(keys)):
            if None in (column := self.levels[at]).items:
                self._keep(np.flatnonzero(column.codes != column.items.index(None)))
        self._read_stars(keys, written)
        sizes = [len(column.items) for column in self.levels]
        codes = [column.codes for column in self.levels]
        if codes and prod(sizes) < 2**62 and len(self):
            ordered = np.sort(np.ravel_multi_index(codes, sizes))
            if (ordered[1:] != ordered[:-1]).all():
                return
        codes += [column.codes for column in self.cells]
        self._keep(np.sort(distinct_rows(codes, np.arange(len(self)))[0]))

    def _keep(self, rows: np.ndarray) -> None:
        self.levels = [column.take(rows) for column in self.levels]
        self.cells = [column.take(rows) for column in self.cells]
        self.origins = self.origins[rows]

    def _read_stars(
        self, keys: Sequence[CoveredKey], written: Collection[tuple[Level, ...]]
    ) -> None:
        """Makes `otherwise` of `*`, for texts with no list.

        It stays a text beside `**`, which makes it a grade, and if the braces have that same row.
        """
        stars: dict[int, np.ndarray] = {}
        for at, (key, column) in enumerate(zip(keys, self.levels, strict=True)):
            if key.type.textual and key.type.levels is None and STAR in column.items:
                levels = {*column.items, *(row[at] for row in written)}
                if {x for x in levels if isinstance(x, str) and not x.strip(STAR)} == {STAR}:
                    stars[at] = column.codes == column.items.index(STAR)
        for row in np.flatnonzero(np.any(list(stars.values()), 0)).tolist() if stars else ():
            meant = tuple(
                OTHERWISE if at in stars and stars[at][row] else column[row]
                for at, column in enumerate(self.levels)
            )
            for starred in stars.values() if meant in written else ():
                starred[row] = False
        for at, starred in stars.items():
            items, codes = self.levels[at].items, self.levels[at].codes
            column = Coded([*items, OTHERWISE], np.where(starred, len(items), codes))
            self.levels[at] = column.mapped(lambda level: level).tidied()

    def key_levels(self, more: Sequence[tuple[Level, ...]]) -> KeyLevels:
        """The levels of these rows, then of more."""
        columns = (
            column.followed_by([row[at] for row in more]).mapped(lambda level: level)
            for at, column in enumerate(self.levels)
        )
        return KeyLevels(columns, len(self) + len(more))


def table_rows(
    file: TableFile, keys: Sequence[CoveredKey], name: str, gives: Sequence[str]
) -> FileRows | None:
    """One row a line; or, for two keys, a grid whose headers are the second key's levels."""
    with file.opened():
        file.open()
        named = file.named_keys([key.name for key in keys])
        found = named or [file.key_headers(*key) for key in keys]
        values = file.named_columns(gives or [name])
        is_free = len(keys) == 2 and found[1] is None and not (values or gives)
        if is_free and _is_grid(file, found[0], name):
            return _grid(file, keys, found[0] or (file.header[0],))
        headers = [each for each in found if each]
        if len(headers) < len(found):
            lacking = keys[list(found).index(None)].name
            hint = "name it after the table's key, or say which it is with `keys`"
            raise file.refusal(f'there is no column "{lacking}"', hint)
        others = [x for x in file.header if not any(x in each for each in headers)]
        values = values or [_given(file, each, others) for each in gives]
        values = values or [_value_header(file, name, others)]
        columns = file.read(
            [
                *(x for pair in zip(keys, headers, strict=True) for x in wanted(*pair)),
                *((header, "number") for header in values),
            ],
            len(values),
        )
        levels = [key_levels(file, columns, *pair) for pair in zip(keys, headers, strict=True)]
        cells = [cells_of(file, x, columns[x, "number"], bool(gives)) for x in values]
        texts = list(map(file.text_cells.get, values))
        return FileRows(file, levels, cells, np.arange(file.size), texts)
    return None


def _is_grid(file: TableFile, first: Headers | None, table: str) -> bool:
    down = first or file.header[:1]
    across = file.header[len(down) :]
    has_values = file.find(table, *_VALUES, among=across)
    return len(across) > 1 and file.header[: len(down)] == down and not has_values


def _grid(file: TableFile, keys: Sequence[CoveredKey], first: Headers) -> FileRows:
    values = file.header[len(first) :]
    across = [level_of(file, text, keys[1], -1) for text in values]
    columns = file.read(
        [*wanted(keys[0], first), *((header, "number") for header in values)], len(values)
    )
    down = key_levels(file, columns, keys[0], first)
    parts = [cells_of(file, header, columns[header, "number"], False) for header in values]
    starts = np.cumsum([0, *(len(part.items) for part in parts)])
    codes = np.stack([x.codes + start for x, start in zip(parts, starts, strict=False)], 1).ravel()
    cells = Coded((item for part in parts for item in part.items), codes).mapped(lambda row: row)
    origins, places = np.divmod(np.arange(len(codes)), len(values))
    levels = [Coded(down.items, down.codes[origins]), Coded(across, places).mapped(lambda x: x)]
    return FileRows(file, levels, [cells], origins)


def _given(file: TableFile, name: str, others: Sequence[str]) -> str:
    if (header := file.find(name, among=others)) is None:
        hint = "name it after the value that it gives, or say which it is with `columns`"
        raise file.refusal(f'there is no column "{name}"', hint)
    return header


def _value_header(file: TableFile, table: str, others: Sequence[str]) -> str:
    if header := file.find(table, *_VALUES, among=others):
        return header
    if len(others) == 1:
        return others[0]
    hint = f'name it "{table}", or put `column: "…"` between the table\'s braces'
    raise file.refusal("it is not clear which column holds the numbers", hint)


def segment_rows(file: TableFile, key: CoveredKey, name: str) -> FileRows | None:
    """Each row's level of the key, and its label as a cell."""
    with file.opened():
        file.open()
        (headers,) = file.named_keys([key.name]) or [None]
        (label,) = file.named_columns([name]) or [file.find(name)]
        headers = headers or file.key_headers(*key)
        others = [x for x in file.header if x != label and x not in (headers or ())]
        if label is None and not (headers and len(others) == 1):
            hint = 'name it after the segment, or put `column: "…"` between the braces'
            raise file.refusal(f'there is no column "{name}"', hint)
        if headers is None and len(others) != 1:
            message = f"it is not clear which column holds `{key.name}`"
            raise file.refusal(message, 'put `keys: "…"` between the braces')
        label, headers = label or others[0], headers or (others[0],)
        columns = file.read([*wanted(key, headers), (label, "text")])
        labels = texts_of(columns[label, "text"])
        for row in np.flatnonzero(labels.spread([not x for x in labels.items]))[:21].tolist():
            file.fail(row, f"this row has no `{name}`", "fill it in, or remove the row")
        cells = labels.mapped(lambda text: Row((), None, other=Text(value=text)))
        levels = key_levels(file, columns, key, headers)
        return FileRows(file, [levels], [cells], np.arange(file.size))
    return None
