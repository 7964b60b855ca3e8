"""`export_sql`: a tariff as a query."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ..base.types import FilePath
from ..exports.sql import write_query
from ..portfolio.records import known_kind
from ..portfolio.writing import write_output
from ..runtime.model import Tariff
from .load import load


def export_sql(
    tariff: Tariff | FilePath,
    dialect: str,
    *,
    table: str = "policies",
    show: Iterable[str] | str = (),
    columns: Iterable[str] | None = None,
    each: Mapping[str, str | None] | str | None = None,
    per: str | None = None,
    tables: FilePath | None = None,
) -> str:
    """One SELECT that gives the rows of `table` with the columns that `rate` adds.

    `dialect` is "duckdb", "postgresql" or "spark". `columns` are the table's own: with them, inputs
    find their columns as they do in `rate`. Without, each input needs a column of its exact name.

    `each` names the table of each kind of record, where that is not the kind's own name. A kind
    alone says that `table` has a row for each such record. `per` gives results for each record.

    `tables` is a folder to write the big tables in, with the `load.sql` to run before the query.

    >>> "SELECT" in bareme.export_sql("motor.tariff", "duckdb")
    True
    """
    tariff, records = load(tariff), {each: None} if isinstance(each, str) else dict(each or {})
    for kind in filter(None, [*records, per]):
        known_kind([tariff], kind)
    folder = None if tables is None else Path(tables)
    sql, files = write_query(
        tariff, dialect, table, show, columns, records, per, folder and folder.as_posix()
    )
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_output(folder / name, content, tariff.origin.files)
    return sql
