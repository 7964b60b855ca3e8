"""`export_sql`: a tariff as a query."""

from collections.abc import Iterable

from ..base.types import FilePath
from ..exports.sql import write_query
from ..runtime.model import Tariff
from .load import load


def export_sql(
    tariff: Tariff | FilePath,
    dialect: str,
    *,
    table: str = "policies",
    show: Iterable[str] | str = (),
    columns: Iterable[str] | None = None,
) -> str:
    """One SELECT that gives the rows of `table` with the columns that `rate` adds.

    `dialect` is "duckdb", "postgresql" or "spark". `columns` are the table's own: with them, inputs
    find their columns as they do in `rate`. Without, each input needs a column of its exact name.

    >>> "SELECT" in bareme.export_sql("motor.tariff", "duckdb")
    True
    """
    return write_query(load(tariff), dialect, table, show, columns)
