"""Tables already in memory: pandas frames, and anything that Arrow can import."""

import copy
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf
from typing import Any

import pyarrow as pa

from ....base.diagnostics import DataError, UsageError
from ....runtime.model import Input
from ...arrays import from_numpy, from_texts, whole
from ...threads import WORKERS
from ..cells.stored import Cells
from ..cells.values import cell_text
from ..options import ReadOptions
from ..source import CHUNK_ROWS, CellBatch, Chunk, Source, counting_from, spans
from .footers import last_row, refuse_totals
from .labels import labelled
from .layout import is_figure

_MOST_ROWS = 400_000


class MemorySource(Source):
    """`fetch` gives a column by position, so that only those needed are touched."""

    def __init__(
        self, header: Sequence, rows: int, fetch: Callable[[int], Cells], options: ReadOptions
    ) -> None:
        super().__init__("the table", None, map(str, header), options)
        self.row_count = self._rows = rows
        # Equal shares for the threads, and large ones: threads take turns between numpy's calls.
        shares = WORKERS * -(-rows // (WORKERS * _MOST_ROWS))
        self._fetch, self._step = fetch, max(CHUNK_ROWS, -(-rows // max(shares, 1)))

    def read(self, inputs: Sequence[Input], *, keep: bool = False, most: float = inf) -> Chunk:
        """Every row in one batch, so that no column is cut up only to be joined again."""
        single = copy.copy(self)
        single._step = max(self._rows, 1)
        return Source.read(single, inputs, keep=keep, most=most)

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        wanted = self.header if keep else headers
        columns = {header: self._fetch(self.header.index(header)) for header in wanted}
        columns = {name: x if isinstance(x, list) else labelled(x) for name, x in columns.items()}
        table = pa.table({name: _array(cells) for name, cells in columns.items()}) if keep else None
        for start, size, progress in spans(self._rows, self._step):
            cells = {header: columns[header][start : start + size] for header in headers}
            original = None if table is None else table.slice(start, size)
            yield CellBatch(size, cells, counting_from(start + 2), progress, original)


def open_in_memory(table: Any, options: ReadOptions) -> Source:
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame):
        source = open_frame(table, options)
        refuse_frame_totals(table, source, "leave it out with `.iloc[:-1]`")
        return source
    if not (isinstance(table, Mapping) or hasattr(table, "__arrow_c_stream__")):
        raise UsageError(
            f"cannot read a table from an object of type {type(table).__name__}",
            "give a file's path, a pandas DataFrame or an Arrow-compatible table",
        )
    try:
        arrow: Any = pa.table(table)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise DataError(f"cannot read the table: {error}") from None
    source = MemorySource(arrow.column_names, arrow.num_rows, arrow.column, options)
    if arrow.num_rows > 2:
        refuse_totals(last_row(arrow), source, "leave it out")
    return source


def refuse_frame_totals(frame: Any, source: Source, hint: str) -> None:
    """A frame's results line up with its rows, so a row of totals cannot be left out."""
    if len(frame) < 3:
        return
    row = dict(zip(source.header, map(cell_text, frame.iloc[-1].tolist()), strict=False))
    # `frame.loc["Total"] = frame.sum()` puts the label in the index.
    label = frame.index[-1]
    named = [{"\0": label} | row] if isinstance(label, str) and not is_figure(label) else []
    for each in [*named, row]:
        refuse_totals(each, source, hint)


def open_frame(frame: Any, options: ReadOptions) -> Source:
    header = list(frame.columns)
    # A named index, such as the policy number, can be read like a column.
    levels = [name for name in frame.index.names if name is not None and name not in header]

    def fetch(position: int) -> Cells:
        if position < len(header):
            return _cells(frame.iloc[:, position])
        return _cells(frame.index.get_level_values(levels[position - len(header)]))

    return MemorySource([*header, *levels], len(frame), fetch, options)


def _cells(series: Any) -> Cells:
    try:
        if series.dtype == "category" and (codes := series.array.codes).min(initial=0) >= 0:
            # Arrow's own conversion checks every code again.
            levels = _cells(series.array.categories)
            if isinstance(levels, pa.Array | pa.ChunkedArray):
                return pa.DictionaryArray.from_arrays(from_numpy(codes), whole(levels), safe=False)
        if series.dtype != object:
            return pa.array(series)
        # Left to guess the type of Python objects, Arrow would make True and 1 alike.
        return pa.array(series, pa.large_string())
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return series.tolist()


def _array(cells: Cells) -> pa.Array | pa.ChunkedArray:
    return from_texts([cell_text(cell) for cell in cells]) if isinstance(cells, list) else cells
