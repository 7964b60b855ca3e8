"""An open table, and the chunks of typed columns that it gives."""

import threading
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from math import inf
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ...base.diagnostics import DataError, Diagnostic, listing
from ...base.texts import fold, shown, tidy
from ...runtime.columns import Column
from ...runtime.model import Input
from .cells.ambiguity import Evidence
from .cells.columns import ColumnReader, RowNumber, joined
from .cells.stored import Cells
from .options import CsvStyle, ReadOptions

CHUNK_ROWS = 65_536


class CellBatch(NamedTuple):
    """Consecutive rows, as the format stores them."""

    size: int
    cells: Mapping[str, Cells]
    row_number: RowNumber
    progress: float
    original: pa.Table | None = None


class Chunk:
    """Consecutive rows. `columns` converts them on first use, so that threads share that work."""

    def __init__(self, batch: CellBatch, convert: Callable[[], dict[str, Column]]) -> None:
        self.size, self.progress, self.original = batch.size, batch.progress, batch.original
        self._row_number, self._convert = batch.row_number, convert
        self._columns: dict[str, Column] | None = None
        self._lock = threading.Lock()

    @property
    def columns(self) -> dict[str, Column]:
        """The typed columns, by input name. Raises DataError where a column is ambiguous."""
        with self._lock:
            if self._columns is None:
                self._columns = self._convert()
            return self._columns

    def row_number(self, row: int) -> int:
        """The number that a spreadsheet shows beside this row of the chunk."""
        return int(self._row_number(int(row)))


class Source(ABC):
    """A table whose header is known. It can be read any number of times."""

    dialect = CsvStyle()
    row_count: int | None = None
    # Whether every cell is text, whatever it stands for.
    untyped = False
    # What a doubtful cell is taken to be where nothing in its column says otherwise.
    presumed: Collection[str] = (".",)
    # Whether Excel's day numbers count from 1904, as in a workbook from an old Mac.
    from_1904 = False

    def __init__(
        self,
        name: str,
        path: Path | None,
        header: Iterable[str],
        options: ReadOptions,
        row: int = 1,
    ) -> None:
        self.name, self.path, self.header, self.options = name, path, tuple(header), options
        # The readers last used, by header. They let a workbook's cells take their inputs' types.
        self.readers: dict[str, ColumnReader] = {}
        for header_name, count in Counter(map(tidy, self.header)).items():
            if count > 1:
                message = f"the header {shown(header_name)} is repeated: {count} columns have it"
                hint = "rename or remove all but one"
                raise DataError(Diagnostic(message, hint, file=name, row=row))

    @abstractmethod
    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        """The cells under these headers, in at least one batch."""

    def find(self, header: str) -> str | None:
        """The table's spelling of a header. Case, accents and spaces count only to break a tie."""
        for spelling in (tidy, fold):
            matches = [each for each in self.header if spelling(each) == spelling(header)]
            if len(matches) > 1:
                message = (
                    f"several columns could be {shown(header)}: {listing(map(shown, matches))}"
                )
                hint = f"name the right one exactly {shown(header)}"
                raise DataError(Diagnostic(message, hint, file=self.name))
            if matches:
                return matches[0]
        return None

    def locate(self, inputs: Sequence[Input]) -> dict[str, str]:
        """The header that each input is read from, by name. Absent ones are left out."""
        exact = {each.header for each in inputs if each.header in self.header}
        found = {}
        for each in inputs:
            header = each.header if each.header in exact else self.find(each.header)
            # A column that is exactly another input's is not a misspelling of this one's.
            if header is not None and (header == each.header or header not in exact):
                found[each.name] = header
        taken = set(found.values())
        for each in inputs:
            for name in dict.fromkeys((each.name, each.short_name)):
                if each.name not in found and (header := self.find(name)) not in (None, *taken):
                    found[each.name] = header
        return found

    def chunks(self, inputs: Sequence[Input], *, keep: bool = False) -> Iterator[Chunk]:
        """The rows in order, in bounded memory. A table with no rows gives one empty chunk."""
        headers = self.locate(inputs)
        readers = {
            each.name: self._reader(each, headers[each.name])
            for each in inputs
            if each.name in headers
        }

        def converter(batch: CellBatch) -> Callable[[], dict[str, Column]]:
            return lambda: {
                name: reader.convert(batch.cells[headers[name]], batch.row_number)
                for name, reader in readers.items()
            }

        for batch in self.batches(list(dict.fromkeys(headers.values())), keep):
            yield Chunk(batch, converter(batch))

    def read(self, inputs: Sequence[Input], *, keep: bool = False, most: float = inf) -> Chunk:
        """Every row at once. It stops early, with more rows than `most`, if there are more."""
        parts, size = [], 0
        for chunk in self.chunks(inputs, keep=keep):
            parts.append((chunk.size, chunk.columns, chunk._row_number, chunk.original))
            if (size := size + chunk.size) > most:
                break
        sizes, columns, numbers, originals = zip(*parts, strict=True)
        starts = [0, *accumulate(sizes)]

        def row_number(row: int) -> int:
            rank = bisect_right(starts, row, hi=len(sizes)) - 1
            return numbers[rank](row - starts[rank])

        merged = {name: joined([part[name] for part in columns]) for name in columns[0]}
        original = pa.concat_tables(originals) if keep else None
        return Chunk(CellBatch(starts[-1], {}, row_number, 1.0, original), lambda: merged)

    def _reader(self, wanted: Input, header: str) -> ColumnReader:
        def survey() -> Iterator[tuple[Cells, RowNumber]]:
            for batch in self.batches([header], False):
                yield batch.cells[header], batch.row_number

        doubts = Evidence(self.name, header, self.presumed)
        self.readers[header] = ColumnReader(
            wanted.type, self.options, doubts, survey, self.from_1904
        )
        return self.readers[header]


def counting_from(first: int) -> RowNumber:
    return lambda row: first + row


def spans(rows: int, step: int = CHUNK_ROWS) -> Iterator[tuple[int, int, float]]:
    """The start, size and progress of each batch of a table held in memory."""
    for start in range(0, max(rows, 1), step):
        size = min(step, rows - start)
        yield start, size, (start + size) / rows if rows else 1.0
