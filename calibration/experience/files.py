"""A user's table, whose columns are read once, when first needed."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...runtime.columns import Column
from ...runtime.model import Input
from ..results.statistics import DataFile

if TYPE_CHECKING:
    from ...portfolio.reading import Chunk, Source


class File(Mapping[str, Column]):
    """The columns by input name. The inputs that are `expected` are all read in one pass."""

    def __init__(
        self, source: "Source", role: str, inputs: list[Input], expected: Iterable[str]
    ) -> None:
        self.source = source
        self.name = source.name if source.path else f"the {role}"
        # Findings go into the statistics file, which must not depend on the user's folders.
        self.short_name = source.path.name if source.path else self.name
        self.headers = source.locate(inputs)
        self._inputs = {each.name: each for each in inputs}
        first = self._read(expected)
        self.size: int = first.size
        self.row_number: Callable[[int], int] = first.row_number
        self._columns = dict(first.columns)

    def _read(self, names: Iterable[str]) -> "Chunk":
        wanted = [
            self._inputs[name].model_copy(update={"column": self.headers[name]})
            for name in names
            if name in self.headers
        ]
        return self.source.read(wanted)

    def __getitem__(self, name: str) -> Column:
        if name not in self._columns and name in self.headers:
            self._columns |= self._read([name]).columns
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.headers

    def __iter__(self) -> Iterator[str]:
        return iter(self.headers)

    def __len__(self) -> int:
        return len(self.headers)

    @property
    def description(self) -> DataFile:
        path = self.source.path
        return DataFile(name=path and path.name, rows=self.size)

    @cached_property
    def sha256(self) -> str:
        """Of the file or, for a table in memory, of the columns read."""
        path = self.source.path
        if path is not None and path.is_file():
            with path.open("rb") as stored:
                return hashlib.file_digest(stored, "sha256").hexdigest()
        digest = hashlib.sha256()
        for name, column in sorted(self._columns.items()):
            digest.update("\0".join([name, *column.levels]).encode(errors="replace"))
            for values in (column.values, column.empty):
                digest.update(b"" if values is None else np.ascontiguousarray(values).data)
        return digest.hexdigest()
