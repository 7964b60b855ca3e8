"""The rows that a query joins with: written in it, or as files to load beside it."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from .dialects import Dialect
from .syntax import IDENTIFIER, TEXT, decoded, identifier

# With a folder for them, rows that have more cells than this go to a file.
MOST_CELLS_INLINE = 2_000
LOADER = "load.sql"


@dataclass
class Listing:
    """Columns of SQL literals, by their identifiers. `types` holds those that must be cast."""

    title: str
    columns: dict[str, Sequence[str]]
    types: dict[str, str] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return sum(map(len, self.columns.values()))

    def values(self, alias: str) -> str:
        rows = ",\n  ".join(
            f"({', '.join(row)})" for row in zip(*self.columns.values(), strict=True)
        )
        return f"(VALUES\n  {rows}\n) AS {alias}({', '.join(self.columns)})"

    def select(self) -> str:
        items = (
            f"CAST({name} AS {self.types[name]}) AS {name}" if name in self.types else name
            for name in self.columns
        )
        return "SELECT\n  " + ",\n  ".join(items) + f"\nFROM {self.values('written')}"


class Files:
    """By name, the content of a CSV file for each listing, and of the script that loads them."""

    def __init__(self, dialect: Dialect, folder: str) -> None:
        self._dialect, self._folder = dialect, folder
        self.contents: dict[str, str] = {LOADER: ""}

    def table(self, listing: Listing) -> str:
        """The name of its table, which changes with its rows: a query never reads older ones."""
        headers = [IDENTIFIER.sub(decoded, name) for name in listing.columns]
        columns = [list(map(_field, column)) for column in listing.columns.values()]
        rows = [map(_quoted, headers), *zip(*columns, strict=True)]
        content = "".join(",".join(row) + "\n" for row in rows)
        stem = re.sub("[^a-z0-9]+", "_", listing.title.lower()).strip("_")[:30]
        name = f"bareme_{stem}_{hashlib.sha256(content.encode()).hexdigest()[:12]}"
        if f"{name}.csv" not in self.contents:
            types = (
                listing.types.get(key) or self._type(column)
                for key, column in listing.columns.items()
            )
            quote = self._dialect.quote_name
            declared = ", ".join(map("{} {}".format, map(quote, headers), types))
            self.contents[f"{name}.csv"] = content
            self.contents[LOADER] += self._dialect.loading(
                name, declared, f"{self._folder}/{name}.csv"
            )
        return identifier(name)

    def _type(self, literals: Sequence[str]) -> str:
        first = literals[0]
        if TEXT.fullmatch(first):
            return self._dialect.string
        if first[0].isalpha():
            return "DATE" if first.startswith("DATE") else "BOOLEAN"
        parts = [each.lstrip("-").partition(".") for each in set(literals)]
        whole, scale = (max(len(part[at]) for part in parts) for at in (0, 2))
        if not scale and whole < 10:
            return "INTEGER"
        return f"DECIMAL({whole + scale}, {scale})" if self._dialect.digits else "NUMERIC"


def _quoted(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'


def _field(literal: str) -> str:
    if found := TEXT.fullmatch(literal):
        return _quoted(decoded(found))
    return literal.removeprefix("DATE ").strip("'")
