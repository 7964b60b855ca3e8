"""The rows under a table that are not part of it: totals, and a query tool's count of rows."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
import pyarrow as pa

from ....base.diagnostics import DataError, Diagnostic
from ....base.texts import fold, shown
from ....runtime.model import Input, Type
from ...arrays import is_text
from ..cells.values import cell_text
from ..source import Source
from .layout import is_figure

# A row's cells, by header.
Cells = Mapping[str, str]
Verdict = Literal["data", "totals", "doubtful", "subtotal"]

# The most rows that a footer may have.
FOOTER_ROWS = 5

_TAIL_ROWS = 100_000
_NUMERIC = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
_SUM = re.compile(
    r"(grand |sous[- ]?|sub[- ]?)?(total|totals|totaux|sum|somme|ensemble|cumul)\b.*|.* total"
    r"|tot\.?|gesamt(summe|ergebnis)?|summe"
)
# These name real levels as often as totals, so they count for no more than no label at all.
_VAGUE = re.compile(r"\(?all\)?|tous|toutes|global|resultat( global)?|(.* )?totales?")
_MEAN = re.compile(r"(moyennes?|averages?|mean)\b.*")
_COUNT = re.compile(
    r"\([0-9][0-9 ,.]* (row|ligne|record|enregistrement)(s|\(s\))?( [a-z]+(\(s\))?)?\)"
    r"|[0-9]+ (row|ligne|record)(s|\(s\))? (selected|affected|in set|selectionnee).*"
    r"|(completion time|heure de fin|heure d'achevement) ?: ?[0-9]{4}-.*"
)
_REFUSALS = {
    "doubtful": (
        "looks like a row of totals, but not plainly enough to be left out",
        "delete it; if it is a row like the others, move it above one of them",
    ),
    "subtotal": (
        "ends a table that has subtotals",
        "delete the totals and subtotals (in Excel: Data, Subtotal, Remove All)",
    ),
}


def is_row_count(cells: Collection[str]) -> bool:
    """Whether a row is a query tool's last word, such as "(3 rows)"."""
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) == 1 and _COUNT.fullmatch(fold(filled[0][:100])) is not None


def rows_of_totals(last: Sequence[Cells], table: Source, hidden: Collection[int] = ()) -> int:
    """How many of the table's last rows are totals or means. Raises DataError if it is unclear.

    A label alone proves nothing: Total is also a fine name for a fleet or a cover. `hidden` are
    the positions of the rows that a filter hides, which Excel leaves out of its totals.
    """
    suspects = 0
    while suspects < len(last) and _may_end(last[-suspects - 1]):
        suspects += 1
    for count in range(suspects, 0, -1):
        rows = last[-count:]
        if not _figures(rows[0]):
            continue
        columns, numbers = _evidence(table, rows, hidden)
        verdicts = [_verdict(row, rank, columns) for rank, row in enumerate(rows)]
        if "data" in verdicts[:1]:
            continue
        for row, number, verdict in zip(rows, numbers, verdicts, strict=True):
            if verdict != "totals":
                what, hint = _REFUSALS.get(verdict, _REFUSALS["doubtful"])
                start = next(cell for cell in row.values() if cell.strip())
                message = f"the row that starts with {shown(start)} {what}"
                raise DataError(Diagnostic(message, hint, file=table.name, row=number))
        return count
    return 0


def refuse_leading_totals(first: Cells, table: Source) -> None:
    """Dashboards put the totals under the header."""
    if _SUM.fullmatch(_label(first) or "") and _figures(first):
        columns = _evidence(table, [first], ())[0].values()
        if 2 * sum(column.starts_with_sum for column in columns) > len(columns):
            hint = "delete it; if it is a row like the others, move it below one of them"
            raise DataError(Diagnostic("the first row holds totals", hint, file=table.name))


def last_row(table: pa.Table) -> Cells:
    """Its texts and numbers, which are all that tell a row of totals."""
    cells = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if is_text(kind) or any(test(kind) for test in _NUMERIC):
            cells[name] = cell_text(column[-1].as_py())
    return cells


def refuse_totals(last: Cells, table: Source, hint: str) -> None:
    """For a table whose rows cannot be left out."""
    if rows_of_totals([last], table):
        raise DataError(Diagnostic("the last row holds totals", hint, file=table.name))


def _may_end(row: Cells) -> bool:
    return _label(row) is not None or _is_note(row)


def _is_note(row: Cells) -> bool:
    """Such as "Source: …", which is only known for one under a row of totals."""
    return sum(bool(cell.strip()) for cell in row.values()) == 1 and not _figures(row)


def _label(row: Cells) -> str | None:
    """The words that may announce totals. Bare figures after an empty cell have the label ""."""
    words = next((cell for cell in row.values() if cell.strip() and not is_figure(cell)), None)
    if words is None:
        return "" if _figures(row) and not next(iter(row.values())).strip() else None
    label = fold(words[:80].replace("_", " "))
    if _VAGUE.fullmatch(label):
        return ""
    return label if _SUM.fullmatch(label) or _MEAN.fullmatch(label) else None


def _figures(row: Cells) -> list[str]:
    return [header for header, cell in row.items() if is_figure(cell) and re.search("[1-9]", cell)]


class _Column:
    """What is known of a column above the footer, and the footer's own figures."""

    def __init__(self, count: int) -> None:
        self._count, self.tail, self._first = count, np.empty(0), math.nan
        self._sum, self._filled, self._terms, self.hidden = 0.0, 0, 0, 0.0

    def add(self, values: np.ndarray) -> None:
        """More rows, with NaN where there is no number."""
        self._first = self._first if len(self.tail) or not len(values) else values[0]
        self._sum += np.nansum(values)
        self._filled += np.count_nonzero(~np.isnan(values))
        self._terms += np.count_nonzero(np.nan_to_num(values))
        self.tail = np.concatenate([self.tail, values])[-_TAIL_ROWS:]

    @property
    def starts_with_sum(self) -> bool:
        return bool(self._terms > 2) and _close(self._first, self._sum - self._first)

    def meanings(self, rank: int, cell: str) -> set[str]:
        """What the figure in this row of the footer could be."""
        above, footer = np.nan_to_num(self.tail[: -self._count]), self.tail[-self._count :]
        figure, whole = footer[rank], self._sum - np.nansum(footer)
        filled = self._filled - np.count_nonzero(~np.isnan(footer))
        if self._terms - np.count_nonzero(np.nan_to_num(footer)) < 2:
            return {"copy"} if len(above) == 1 and _close(figure, whole) else set()
        decimals = re.search(r"[.,]([0-9]+)", cell)
        rounding = 0.5001 * 0.1 ** (len(decimals[1] if decimals else "") + 2 * ("%" in cell))
        terms = above[above != 0][::-1]
        found = {
            "sum": _close(figure, whole) or _close(figure, whole - self.hidden),
            # With no label, a small sum of a few terms may well be chance.
            "long sum": _close(figure, whole) and len(terms) > 2 and figure > 20,
            "mean": abs(figure - whole / filled) <= min(rounding, abs(figure) / 20) + 1e-9,
            "long": filled > 2,
            "count": figure == filled,
            # Subtotals count everything twice, and the last of them sums the last rows.
            "subtotal": (len(terms) > 2 and _close(figure, whole / 2))
            or bool(np.isclose(np.cumsum(terms)[1:-1], figure, 1e-9, 0.005).any()),
            "large": figure > above.max(initial=0),
        }
        return {meaning for meaning, holds in found.items() if holds}


def _close(figure: float, total: float) -> bool:
    return math.isclose(figure, total, rel_tol=1e-4, abs_tol=0.005)


def _evidence(
    table: Source, rows: Sequence[Cells], hidden: Collection[int]
) -> tuple[dict[str, _Column], list[int]]:
    """The columns in which these rows have figures. An ambiguous one is no evidence."""
    headers = list(dict.fromkeys(header for row in rows for header in _figures(row)))
    columns, numbers = {}, []
    for group in [headers, *([header] for header in headers if len(headers) > 1)]:
        if not columns.keys() >= set(group):
            # Reading the table itself will tell of the fault, if the column is needed.
            with suppress(DataError):
                found, numbers = _columns(table, group, len(rows), hidden)
                columns |= found
    return columns, numbers


def _columns(
    table: Source, headers: list[str], count: int, hidden: Collection[int]
) -> tuple[dict[str, _Column], list[int]]:
    """The columns under these headers, and the numbers of the last `count` rows."""
    columns = {header: _Column(count) for header in headers}
    numbers: list[int] = []
    inputs = [Input(name=header, type=Type(kind="number")) for header in headers]
    start = 0
    for chunk in table.chunks(inputs):
        unseen = np.isin(np.arange(start, start + chunk.size), list(hidden))
        for header, column in chunk.columns.items():
            values = column.values.astype(float)
            values[list(column.unreadable)] = np.nan
            if column.empty is not None:
                values[column.empty] = np.nan
            columns[header].add(values)
            columns[header].hidden += np.nansum(values[unseen])
        numbers = [*numbers, *map(chunk.row_number, range(chunk.size)[-count:])][-count:]
        start += chunk.size
    return columns, numbers


def _verdict(row: Cells, rank: int, columns: Mapping[str, _Column]) -> Verdict:
    label = _label(row)
    meanings = [columns[x].meanings(rank, row[x]) for x in _figures(row) if x in columns]

    def most(*wanted: str) -> bool:
        return 2 * sum(not each.isdisjoint(wanted) for each in meanings) > len(meanings)

    if _is_note(row):
        return "totals"
    if not label:
        return "doubtful" if most("sum") and any("long sum" in x for x in meanings) else "data"
    if _MEAN.fullmatch(label):
        # "Moyenne" is also a size of car, whose rate may well be the mean of the others.
        if rank:
            return "totals" if most("mean") else "data"
        sure = len(meanings) > 1 and all({"mean", "long"} <= each for each in meanings)
        return "doubtful" if sure else "data"
    if any("sum" in each for each in meanings):
        return "totals" if most("sum", "mean", "count") else "doubtful"
    # Under a single row, a total cannot be told from a second row just like it.
    if label in ("total", "totaux") and meanings and all("copy" in each for each in meanings):
        return "doubtful"
    if most("subtotal"):
        return "subtotal"
    gaps = not all(cell.strip() for cell in row.values())
    return "doubtful" if gaps and most("large") else "data"
