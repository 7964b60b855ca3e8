"""CSV output: quoted only where needed, and marked as UTF-8 only where Excel needs it."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ..arrays import compute, from_texts, text_scalar, to_bytes
from ..reading import CsvStyle
from ..threads import WORKERS, Workers
from .texts import csv_texts

_BATCH_ROWS = 65_536
_MOVE_BYTES = 1 << 22


class _Writer:
    """Batches are turned into text on other threads, and written in order on this one."""

    def __init__(
        self,
        file: IO[bytes],
        dialect: CsvStyle,
        places: Mapping[str, int],
        pool: Workers[np.ndarray],
    ) -> None:
        self._file, self._dialect, self._places, self._pool = file, dialect, places, pool
        self._started = False
        self.ascii = True

    def write(self, table: pa.Table) -> None:
        if not self._started:
            self._started = True
            names = table.column_names
            header = self._lines(pa.table([from_texts([name]) for name in names], names)).tobytes()
            # Excel takes a file that starts with ID for its old SYLK format, unless it is quoted.
            first = re.match(rb"ID[^\n%b]*" % re.escape(self._dialect.separator).encode(), header)
            header = b'"%b"%b' % (first[0], header[first.end() :]) if first else header
            self.ascii = header.isascii()
            self._file.write(header)
        for start in range(0, table.num_rows, _BATCH_ROWS):
            self._submit(table.slice(start, _BATCH_ROWS))

    def flush(self, left: int = 0) -> None:
        for data in self._pool.results(left):
            self.ascii = self.ascii and data.max(initial=0) < 128
            self._file.write(data.data)

    def _submit(self, table: pa.Table) -> None:
        self._pool.submit(lambda: self._lines(table))
        self.flush(WORKERS)

    def _lines(self, table: pa.Table) -> np.ndarray:
        texts = [
            csv_texts(column, self._dialect, self._places.get(name))
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        separator = text_scalar(self._dialect.separator)
        # An empty last cell leaves a separator where each line's end goes.
        lines = compute.binary_join_element_wise(
            *texts, text_scalar(""), separator, null_handling="replace"
        )
        offsets, data = to_bytes(lines)
        data = data if data.flags.writeable else data.copy()
        data[offsets[1:] - 1] = ord("\n")
        return data


@contextmanager
def delimited_writer(
    file: IO[bytes], dialect: CsvStyle, places: Mapping[str, int], compressed: bool, marked: bool
) -> Iterator[_Writer]:
    """With `marked`, a file that is not plain ASCII starts with a byte-order mark."""
    target: Any = gzip.GzipFile("", "wb", 4, file, mtime=0) if compressed else nullcontext(file)
    with target as stream, Workers[np.ndarray]() as pool:
        writer = _Writer(stream, dialect, places, pool)
        yield writer
        writer.flush()
    if marked and not writer.ascii:
        _prepend(file, gzip.compress(codecs.BOM_UTF8, mtime=0) if compressed else codecs.BOM_UTF8)


def _prepend(file: IO[bytes], prefix: bytes) -> None:
    """Puts a byte-order mark at the start of a written file: an accent may come on its last row."""
    for end in range(file.seek(0, io.SEEK_END), 0, -_MOVE_BYTES):
        start = file.seek(max(0, end - _MOVE_BYTES))
        data = file.read(end - start)
        file.seek(start + len(prefix))
        file.write(data)
    file.seek(0)
    file.write(prefix)
