"""Finds the table among a sheet's rows: its header, under any titles."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

Row = Sequence[str]

REPEATED_HEADER = (
    "the header is repeated on this row",
    "remove it: the file seems to be several files put end to end",
)

_MOST_TITLES = 50
_FIGURE = re.compile(r"[-+−(]?[€$£]?\s*[.,]?\d[\d\s.,:/'’%€$£)-]*(EUR|USD|GBP|CHF)?")


class TableLayout(NamedTuple):
    # The header's position among the rows, from 0.
    row: int
    # The name of each column that is used, by position.
    names: dict[int, str]


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def reach(row: Row) -> int:
    """The number of cells up to the last one that holds something."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def is_figure(cell: str) -> bool:
    return _FIGURE.fullmatch(cell.strip()[:50]) is not None


def find_header(rows: Sequence[Row]) -> int | None:
    """The position of the first row that is neither empty nor a title."""
    positions = [position for position, row in enumerate(rows) if filled(row)]
    used = [rows[position] for position in positions]
    for rank, row in enumerate(used[:_MOST_TITLES]):
        below = used[rank + 1 : rank + 1 + _MOST_TITLES]
        steps = [after - before for before, after in pairwise(positions[rank : rank + 3])]
        apart = len(steps) == 2 and steps[0] > steps[1]
        if not (_above_wider_header(row, below) or _above_like_header(row, below, apart)):
            return positions[rank]
    return positions[0] if positions else None


def _above_wider_header(row: Row, below: Sequence[Row]) -> bool:
    width = filled(row)
    rank = next((rank for rank, other in enumerate(below) if filled(other) > width), None)
    if rank is None:
        return False
    header, data = below[rank], below[rank + 1 :]
    # A header may leave out the name of a first column of row labels.
    if not row[0].strip() and header[0].strip() and width == reach(header) - 1:
        return False
    wider = bool(data) and 2 * sum(filled(each) > width for each in data) >= len(data)
    if not _only_labels(header):
        # Such as "zone;2025;2026".
        return width == 1 and wider and not all(map(is_figure, filter(None, header)))
    if width > 1:
        return wider
    return 2 * sum(len(each) >= reach(header) for each in data) >= len(data) if data else not rank


def _above_like_header(row: Row, below: Sequence[Row], apart: bool) -> bool:
    """Whether a line above the table only looks like a header: "Exported on;2026-01-05"."""
    if len(below) < 2 or (_only_labels(row) and not apart):
        return False
    return filled(below[0]) == filled(row) and _only_labels(below[0]) and not _only_labels(below[1])


def _only_labels(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return len(set(cells)) == len(cells) and not any(map(is_figure, cells))


def find_layout(rows: Sequence[Row], header_row: int) -> TableLayout:
    """The table's header and columns, less those that have neither a name nor a cell."""
    header, data = rows[header_row], rows[header_row + 1 :]
    names: dict[int, str] = {}
    for position, name in enumerate(header):
        if name.strip():
            names[position] = name
        elif any(position < len(row) and row[position].strip() for row in data):
            names[position] = f"column {position + 1}" if "" in names.values() else ""
    return TableLayout(header_row, names)
