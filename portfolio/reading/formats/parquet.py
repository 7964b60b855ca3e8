"""Parquet files, a batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as parquet

from ..options import ReadOptions
from ..source import CHUNK_ROWS, CellBatch, Source, counting_from
from .files import InputFile


class ParquetSource(Source):
    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self._file = file
        with self._open() as opened:
            self._schema = opened.schema_arrow.remove_metadata()
            self.row_count = opened.metadata.num_rows
        super().__init__(file.name, file.path, self._schema.names, options)

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        done = 0
        with self._open() as opened:
            wanted = None if keep else list(headers)
            for rows in opened.iter_batches(CHUNK_ROWS, columns=wanted, use_threads=False):
                rows.validate(full=True)
                yield self._batch(pa.Table.from_batches([rows]), headers, keep, done)
                done += rows.num_rows
        if not done:
            yield self._batch(pa.Table.from_batches([], self._schema), headers, keep, 0)

    def _batch(self, table: pa.Table, headers: Sequence[str], keep: bool, done: int) -> CellBatch:
        cells = {header: table.column(header) for header in headers}
        progress = (done + table.num_rows) / self.row_count if self.row_count else 1.0
        original = table.replace_schema_metadata() if keep else None
        return CellBatch(table.num_rows, cells, counting_from(done + 2), progress, original)

    @contextmanager
    def _open(self) -> Iterator[parquet.ParquetFile]:
        with self._file.open() as stream:
            try:
                yield parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
                cause = str(error).strip().partition("\n")[0]
                raise self._file.error(
                    "this Parquet file is damaged or truncated", f"the Parquet reader says: {cause}"
                ) from None
