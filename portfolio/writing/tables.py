"""Write a table a batch at a time, in the format that the file's extension names."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from ...base.diagnostics import Diagnostic, UsageError
from ...base.types import FilePath
from .files import output_file, redirected_to_new_file, standard_output

if TYPE_CHECKING:
    import pyarrow as pa

    from ..reading import CsvStyle, Source

_EXTENSIONS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".parquet", ".xlsx")


class TableWriter(Protocol):
    def write(self, table: "pa.Table") -> None:
        """Add rows. Every table has the same columns."""


@contextmanager
def table_writer(
    path: FilePath | None,
    *,
    like: "Source | None" = None,
    dialect: "CsvStyle | None" = None,
    inputs: Iterable[object] = (),
    rows: int | None = None,
    places: Mapping[str, int] | None = None,
) -> Iterator[TableWriter]:
    """A writer whose output appears only if the block ends well. No path means standard output.

    `like` is the table whose separator and decimal mark to follow, unless `dialect` gives them.
    `rows` is the number of rows to come if it is known, and `places` the columns that are shown
    with at least that many decimals.
    """
    extension, places = _extension(path), places or {}
    with standard_output() if path is None else output_file(path, [*inputs, like]) as file:
        if extension == ".parquet":
            from .parquet import parquet_writer

            writer = parquet_writer(file)
        elif extension == ".xlsx":
            from .workbook import workbook_writer

            writer = workbook_writer(file, str(path), like, rows, places)
        else:
            from ..reading import CsvStyle
            from .delimited import delimited_writer

            dialect = dialect or (like.dialect if like else CsvStyle())
            if extension.startswith(".tsv"):
                dialect = dialect._replace(separator="\t")
            compressed = extension.endswith(".gz")
            marked = path is not None or redirected_to_new_file()
            writer = delimited_writer(file, dialect, places, compressed, marked)
        with writer as opened:
            yield opened


def _extension(path: FilePath | None) -> str:
    if path is None or (Path(path).exists() and not Path(path).is_file()):
        return ".csv"
    for extension in _EXTENSIONS:
        if str(path).lower().endswith(extension):
            return extension
    hint = "end its name with .csv, .tsv, .csv.gz, .parquet or .xlsx"
    raise UsageError(Diagnostic("cannot tell which format to write", hint, file=str(path)))
