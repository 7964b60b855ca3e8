"""The one way to write a file. Importing it loads neither pyarrow nor pandas."""

from .files import check_output, is_closed_pipe, output_file, write_output
from .tables import TableWriter, table_writer

__all__ = [
    "TableWriter",
    "check_output",
    "is_closed_pipe",
    "output_file",
    "table_writer",
    "write_output",
]
