"""CSV and its kin. Arrow parses regular blocks; any other block is gone through row by row."""

import codecs
import copy
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ....base.texts import shown, tidy
from ...arrays import compute, from_numpy, from_texts, text_scalar, to_bytes, to_numpy, whole
from ...threads import ahead
from ..options import ReadOptions
from ..source import CellBatch, Source, counting_from
from . import decoding
from .decoding import TextFaultError, utf8_blocks
from .files import InputFile
from .footers import FOOTER_ROWS, is_row_count, refuse_leading_totals, rows_of_totals
from .layout import REPEATED_HEADER
from .records import split_rows, whole_rows
from .sniffing import SEPARATORS, sniff


class _Parsed(NamedTuple):
    columns: dict[str, pa.Array]
    # The rows gone through, and which of them are kept, if some were empty.
    rows: int
    kept: np.ndarray | None = None
    # About the row after those.
    fault: TextFaultError | None = None


class DelimitedSource(Source):
    untyped = True

    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self._file, self._format = file, sniff(file, options)
        row, names = self._format.layout
        super().__init__(file.name, file.path, names.values(), options, row + 1)
        self._positions = {name: position for position, name in names.items()}
        self.dialect = self._format.dialect
        self.presumed = (".",) if self._format.points else ()
        # How many of the last rows hold totals; None until they are met.
        self._totals: int | None = None

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        wanted = self.header if keep else headers or self.header[:1]

        def parse(item: tuple[bytes | TextFaultError, float]) -> tuple[_Parsed, float]:
            block, progress = item
            if isinstance(block, TextFaultError):
                return _Parsed({}, 0, fault=block), progress
            return self._regular(block, wanted) or self._irregular(block, wanted), progress

        first, given = self._format.layout.row + 2 + self._format.ruled, False
        for (columns, count, kept, fault), progress in ahead(parse, self._blocks(len(wanted))):
            if fault:
                raise self._file.error(*fault.args, row=first + count)
            if size := count if kept is None else len(kept):
                numbers = counting_from(first) if kept is None else (kept + first).item
                yield CellBatch(
                    size, columns, numbers, progress, pa.table(columns) if keep else None
                )
                given = True
            first += count
        if not given:
            columns = dict.fromkeys(wanted, from_texts([]))
            yield CellBatch(
                0, columns, counting_from(first), 1.0, pa.table(columns) if keep else None
            )

    def _blocks(self, columns: int) -> Iterator[tuple[bytes | TextFaultError, float]]:
        """The text under the header. A fault is passed on in its turn, to learn its row."""
        separator, skip = (
            self._format.separator,
            self._format.layout.row + 1 + self._format.declared + self._format.ruled,
        )
        size = decoding.BLOCK_BYTES
        if pa.default_memory_pool().backend_name == "system":
            # Arrow reserves a block's room for each column, and only its own allocators reuse it.
            size = min(size, max(1 << 16, (64 << 20) // columns))
        blocks = utf8_blocks(self._file, self.options.encoding, size)
        # The last rows are held back, since they may be a footer.
        held, blank = b"", f"{separator} \r\n".encode()
        try:
            for block, progress in whole_rows(blocks, separator, self._format.spaced):
                if skip:
                    block, skip = _after_rows(block, skip, separator, self._format.spaced)
                if held and (_outlasts_footer(block, blank) or len(held) > decoding.ROW_BYTES):
                    yield held, progress
                    held = b""
                held += block
        except TextFaultError as fault:
            yield from [(held, 1.0)] * bool(held)
            yield fault, 1.0
            return
        if held := self._without_footer(held, blank):
            yield held, 1.0

    def _without_footer(self, block: bytes, blank: bytes) -> bytes:
        starts, rows = [len(block)], []
        for start, line in islice(_last_lines(block, blank), 2 * FOOTER_ROWS):
            # The end of a cell of several lines is no row.
            if line.count(b'"') % 2:
                break
            cells = []
            with suppress(TextFaultError):
                cells = next(split_rows(line.decode(), self._format.separator), [])
            if not rows and is_row_count(cells):
                starts = [start]
                continue
            starts.append(start)
            rows.insert(0, self._by_header(cells))
        if self._totals is None:
            whole_table = copy.copy(self)
            whole_table._totals, whole_table.readers = 0, {}
            refuse_leading_totals(self._by_header(self._format.first_row), whole_table)
            self._totals = rows_of_totals(rows[-FOOTER_ROWS:], whole_table)
        return block[: starts[self._totals]]

    def _by_header(self, cells: list[str]) -> dict[str, str]:
        return {name: cells[at] for name, at in self._positions.items() if at < len(cells)}

    def _regular(self, block: bytes, wanted: Sequence[str]) -> _Parsed | None:
        """The block parsed by Arrow, or None unless every row has the usual number of cells."""
        # A byte-order mark further down may start a second header.
        if self._format.spaced or (b"\xef" in block and codecs.BOM_UTF8 in block):
            return None
        everything = range(self._format.widths[2])
        unnamed = [position for position in everything if position not in self._format.layout.names]
        cells = self._arrow(block, [*(self._positions[name] for name in wanted), *unnamed])
        if cells is None or any(to_bytes(cells[position])[1].size for position in unnamed):
            return None
        columns = {name: cells[self._positions[name]] for name in wanted}
        count, kept = len(columns[wanted[0]]), None
        if compute.any(compute.equal(columns[wanted[0]], text_scalar(wanted[0]))).as_py():
            return None
        if _blank_rows(list(columns.values())) is not None:
            if len(wanted) < len(self.header):
                cells = self._arrow(block, everything) or cells
            if (blank := _blank_rows(list(cells.values()))) is not None:
                kept = np.flatnonzero(~blank)
                columns = {name: texts.take(from_numpy(kept)) for name, texts in columns.items()}
        return _Parsed(columns, count, kept)

    def _arrow(self, block: bytes, positions: Sequence[int]) -> dict[int, pa.Array] | None:
        names = [str(position) for position in range(self._format.widths[2])]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._format.separator,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in positions],
                ),
            )
        except pa.ArrowInvalid:
            return None
        return dict(zip(positions, map(whole, table.columns), strict=True))

    def _irregular(self, block: bytes, wanted: Sequence[str]) -> _Parsed:
        rows, kept, count = [], [], 0
        try:
            for row in split_rows(block.decode(), self._format.separator, self._format.spaced):
                if "".join(row).strip():
                    self._check(row)
                    rows.append(row + [""] * (self._format.widths[1] - len(row)))
                    kept.append(count)
                count += 1
        except TextFaultError as fault:
            return _Parsed({}, count, fault=fault)
        columns = {
            name: from_texts([row[self._positions[name]] for row in rows]) for name in wanted
        }
        return _Parsed(columns, count, np.array(kept, np.intp))

    def _check(self, row: list[str]) -> None:
        fewest, most, _ = self._format.widths
        names = self._format.layout.names
        stray = len(row) > len(names) and any(
            cell.strip() for position, cell in enumerate(row) if position not in names
        )
        if stray and len(row) <= max(names) + 1:
            raise TextFaultError("the row has a cell in a column with no header", "name the column")
        if stray or not fewest <= len(row) <= most:
            separator = self._format.separator
            name = SEPARATORS.get(separator, "separator")
            few = len(row) < fewest
            cause = (
                "the row may be cut short, or broken over two lines"
                if few
                else f"a cell that holds a {name} must be in quotes"
            )
            raise TextFaultError(
                f"the row has too {'few' if few else 'many'} cells: {len(row)}, where the header "
                f"has {fewest}: {shown(separator.join(row))}",
                f"{cause}; if the separator is not a {name}, give --separator",
            )
        if len(names) > 1 and all(
            tidy(row[position]) == tidy(name)
            for position, name in names.items()
            if position < fewest
        ):
            raise TextFaultError(*REPEATED_HEADER)


def _last_lines(block: bytes, blank: bytes) -> Iterator[tuple[int, bytes]]:
    """The lines that hold something, from the last, each with its place."""
    end = len(block)
    while end:
        # A little at a time, since stripping copies the text.
        start = max(0, end - 4096)
        if not (kept := len(block[start:end].rstrip(blank))):
            end = start
            continue
        last = start + kept
        start = block.rfind(b"\n", 0, last) + 1
        start = max(start, block.rfind(b"\r", start, last) + 1)
        ends = [at for byte in b"\r\n" if (at := block.find(byte, last, end)) >= 0]
        yield start, block[start : min(ends, default=end)]
        end = start


def _outlasts_footer(block: bytes, blank: bytes) -> bool:
    return any(islice(_last_lines(block, blank), 2 * FOOTER_ROWS, None))


def _after_rows(block: bytes, count: int, separator: str, spaced: bool) -> tuple[bytes, int]:
    """A block without its first rows, and how many more are still to be skipped."""
    lines = io.TextIOWrapper(io.BytesIO(block), "utf-8", newline="")
    taken: list[str] = []
    rows = split_rows((taken.append(line) or line for line in lines), separator, spaced)
    count -= sum(1 for _ in islice(rows, count))
    return block[len("".join(taken).encode()) :], count


def _blank_rows(columns: list[pa.Array]) -> np.ndarray | None:
    """The rows that hold only spaces in all these columns, if any do."""
    blank = True
    for texts in columns:
        offsets, data = to_bytes(texts)
        empty = offsets[1:] == offsets[:-1]
        if data.size and (data.min() <= ord(" ") or data.max() > 127):
            empty |= to_numpy(compute.utf8_is_space(texts))
        blank = empty & blank
        if not blank.any():
            return None
    return np.asarray(blank)
