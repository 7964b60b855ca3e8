"""Parquet files, and folders of them as Spark writes, a batch at a time."""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet

from ....base.diagnostics import DataError, Diagnostic, listing
from ....base.texts import shown
from ...arrays import from_numpy, from_texts
from ..options import ReadOptions
from ..source import CHUNK_ROWS, CellBatch, Source, counting_from
from .files import InputFile
from .footers import last_row, refuse_totals
from .labels import is_labelled, labelled

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_BATCH_CELLS = 1_500_000


class _Part(NamedTuple):
    file: InputFile
    schema: pa.Schema
    rows: int
    # The columns that its folders' names give, such as zone=A.
    keys: dict[str, str]


class ParquetSource(Source):
    _checking = False

    def __init__(self, path: Path, files: Sequence[InputFile], options: ReadOptions) -> None:
        self._parts = [_part(file, path) for file in files]
        first = self._parts[0]
        super().__init__(str(path), path, [*first.schema.names, *first.keys], options)
        self.row_count = sum(part.rows for part in self._parts)
        self._schema = first.schema
        for part in self._parts[1:]:
            self._unify(part)

    def _unify(self, part: _Part) -> None:
        first, hint = shown(self._parts[0].file.path.name), "a folder holds the parts of one table"
        if odd := set(self.header) ^ {*part.schema.names, *part.keys}:
            message = f"its columns differ from those of {first}: {listing(sorted(odd))}"
            raise part.file.error(message, hint)
        try:
            schemas = [self._schema, part.schema]
            self._schema = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as error:
            raise part.file.error(
                f"its types differ from those of {first}: {error}", hint
            ) from None

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        done, wanted = 0, self.header if keep else headers
        size = min(CHUNK_ROWS, max(1024, _BATCH_CELLS // max(len(wanted), 1)))
        for part in self._parts:
            stored = [name for name in wanted if name not in part.keys]
            with _opened(part.file, len(stored)) as opened:
                columns = None if keep else stored
                for rows in opened.iter_batches(size, columns=columns, use_threads=False):
                    rows.validate(full=True)
                    table = self._completed(pa.Table.from_batches([rows]), part, wanted)
                    if rows.num_rows and done + rows.num_rows == self.row_count:
                        self._refuse_totals(table)
                    yield self._batch(table, headers, keep, done)
                    done += rows.num_rows
        if not done:
            part = self._parts[0]
            table = self._completed(pa.Table.from_batches([], part.schema), part, wanted)
            yield self._batch(table, headers, keep, 0)

    def _refuse_totals(self, table: pa.Table) -> None:
        """Looks only at the columns being read, so the row cannot be left out of every pass."""
        if not self._checking:
            other = copy.copy(self)
            other._checking, other.readers = True, {}
            refuse_totals(last_row(table), other, "write the file again without it")

    def _completed(self, table: pa.Table, part: _Part, wanted: Sequence[str]) -> pa.Table:
        """The rows in the types of the whole table, with the columns that folders give."""
        if table.num_columns and part.schema != self._schema:
            fields = [field for field in self._schema if field.name in table.column_names]
            table = table.select([field.name for field in fields]).cast(pa.schema(fields))
        for position, field in enumerate(table.schema):
            if is_labelled(field):
                table = table.set_column(position, field.name, labelled(table[position], field))
        for name in self.header if part.keys else ():
            if name in part.keys and name in wanted:
                rows = from_numpy(np.zeros(table.num_rows, np.int8))
                table = table.append_column(name, from_texts([part.keys[name]]).take(rows))
        return table

    def _batch(self, table: pa.Table, headers: Sequence[str], keep: bool, done: int) -> CellBatch:
        cells = {header: table.column(header) for header in headers}
        progress = (done + table.num_rows) / self.row_count if self.row_count else 1.0
        original = table.replace_schema_metadata() if keep else None
        return CellBatch(table.num_rows, cells, counting_from(done + 2), progress, original)


def open_folder(folder: Path, options: ReadOptions) -> Source:
    def refusal(message: str, hint: str) -> DataError:
        return DataError(Diagnostic(message, hint, file=str(folder)))

    # These keep the parts of earlier versions, whose rows would count twice.
    logs = ("_delta_log", ".hoodie", "metadata/*.metadata.json")
    if any(any(folder.glob(pattern)) for pattern in logs):
        hint = "export it as plain Parquet"
        raise refusal("this is a Delta, Hudi or Iceberg table, whose log Barème cannot read", hint)
    files = []
    for path in _parts_in(folder):
        file = InputFile(path)
        if not file.start.startswith(b"PAR1"):
            hint = f"a folder is read only if all its files are Parquet; {shown(path.name)} is not"
            raise refusal("this is a folder, not a file", hint)
        files.append(file)
    if not files:
        raise refusal("this is a folder, not a file", "it holds no Parquet part")
    return ParquetSource(folder, files, options)


def _parts_in(folder: Path) -> Iterator[Path]:
    """The files in order, part-2 before part-10, less markers such as _SUCCESS."""

    def order(path: Path) -> str:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name)

    for path in sorted(folder.glob("*"), key=order):
        if not path.name.startswith((".", "_")) or "=" in path.name:
            if path.is_dir() and not path.is_symlink():
                yield from _parts_in(path)
            elif path.is_file() or path.is_dir():
                yield path


def _part(file: InputFile, root: Path) -> _Part:
    with _opened(file) as opened:
        schema, rows = opened.schema_arrow.remove_metadata(), opened.metadata.num_rows
    pairs = (name.split("=", 1) for name in file.path.relative_to(root).parts[:-1] if "=" in name)
    keys = {unquote(key): "" if value == _NO_VALUE else unquote(value) for key, value in pairs}
    return _Part(file, schema, rows, {x: keys[x] for x in keys if x not in schema.names})


@contextmanager
def _opened(file: InputFile, columns: int = 1) -> Iterator[parquet.ParquetFile]:
    # Each column has a buffer of its own.
    buffer = min(1 << 20, (64 << 20) // max(columns, 1))
    with file.open() as stream:
        try:
            yield parquet.ParquetFile(stream, buffer_size=buffer, pre_buffer=False)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise file.error(
                "this Parquet file is damaged or truncated", f"the Parquet reader says: {cause}"
            ) from None
