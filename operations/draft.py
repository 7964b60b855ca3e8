"""`draft`: a first tariff from a user's own table."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..base.diagnostics import DataError, Diagnostic, TariffError, UsageError
from ..base.types import FilePath, TableLike
from ..compiler.importing import import_tables
from ..portfolio.reading import ReadOptions, open_table
from ..portfolio.writing import write_output
from ..runtime.model import Tariff
from .load import loads


@dataclass(frozen=True)
class Draft:
    """`source` is the tariff's text, and `remarks` say what was assumed. Print it to read it."""

    source: str
    tariff: Tariff
    remarks: tuple[str, ...]

    def save(self, path: FilePath) -> None:
        """Write the text. A file that exists is never replaced, since it may hold a user's work."""
        if Path(path).suffix.lower() != ".tariff":
            raise UsageError(f'"{path}" is not a tariff file', "end its name with .tariff")
        if Path(path).exists():
            raise DataError(Diagnostic("this file exists", "name a new one", file=str(path)))
        write_output(path, self.source)

    def __str__(self) -> str:
        return self.source


def draft(
    *,
    tables: TableLike,
    currency: str = "EUR",
    effective: date | None = None,
    options: ReadOptions | None = None,
) -> Draft:
    """A tariff from a long table of factors: that of `grid --tables`, or factor, level, relativity.

    `effective` is the tariff's first day; by default, 1 January of this year.

    >>> rates = {"factor": ["base", "age", "age"], "level": ["", "< 25", ">= 25"],
    ...          "relativity": [300, 1.8, 1]}
    >>> bareme.quote(bareme.draft(tables=rates).tariff, age=22).premium
    Decimal('540.00')
    """
    source = open_table(tables, options)
    name = source.path.stem if source.path else "Imported"
    text, remarks = import_tables(
        source, name, currency, effective or date(date.today().year, 1, 1)
    )
    try:
        return Draft(text, loads(text, name="<draft>"), tuple(remarks))
    except TariffError as error:
        problem = Diagnostic("these rows do not make a valid tariff", file=source.name)
        raise DataError([problem, *error.diagnostics]) from None
