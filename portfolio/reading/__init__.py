"""The one reader of users' tables. Importing it loads neither pyarrow nor pandas."""

from typing import TYPE_CHECKING

from ...base.types import TableOrValue
from .cells.values import read_values
from .options import CsvStyle, ReadOptions

if TYPE_CHECKING:
    from .source import Chunk, Source

__all__ = ["Chunk", "CsvStyle", "ReadOptions", "Source", "open_table", "read_values"]


def open_table(source: "TableOrValue | Source", options: ReadOptions | None = None) -> "Source":
    """Open a path, a pandas DataFrame or an Arrow-compatible table. A Source is returned as is."""
    from .formats.detect import open_source

    return open_source(source, options or ReadOptions())


def __getattr__(name: str) -> type:
    if name in ("Chunk", "Source"):
        from . import source

        return getattr(source, name)
    raise AttributeError(name)
