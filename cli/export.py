"""`bareme export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .flags import Json, Output, Show, TariffArgument, names, records
from .showing import print_json, say


def command(
    tariff: TariffArgument,
    dialect: Annotated[
        str, typer.Option("--sql", metavar="DIALECT", help="duckdb, postgresql or spark.")
    ],
    table: Annotated[
        str, typer.Option("--table", metavar="NAME", help="The table to rate, or schema.table.")
    ] = "policies",
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--columns",
            metavar="A,B",
            help="The table's columns, where they are not exactly those that the inputs name.",
        ),
    ] = None,
    each: Annotated[
        list[str] | None,
        typer.Option(
            "--each",
            metavar="KIND[=TABLE]",
            help="A kind of record and its table. With none, the policies have one row for each.",
        ),
    ] = None,
    per: Annotated[
        str | None, typer.Option("--per", metavar="KIND", help="Give a row for each such record.")
    ] = None,
    tables: Annotated[
        Path | None,
        typer.Option(
            "--tables", metavar="FOLDER", help="Write the big tables there, as files to load."
        ),
    ] = None,
    show: Show = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Write one SELECT that rates a table in a database. Without -o, it goes to standard output."""
    from ..operations.export import export_sql
    from ..operations.load import load
    from ..portfolio.writing import write_output

    loaded = load(tariff)
    kinds = {kind: name and str(name) for kind, name in records(each).items()}
    sql = export_sql(
        loaded,
        dialect,
        table=table,
        show=names(show),
        columns=names(columns) or None,
        each=kinds,
        tables=tables,
        per=per,
    )
    if tables:
        say(f"Wrote {tables / 'load.sql'}: run it once, before the query")
    if output:
        write_output(output, sql, loaded.origin.files)
        say(f"Wrote {output}")
    if as_json:
        print_json({"fingerprint": loaded.fingerprint, "sql": sql})
    elif not output:
        sys.stdout.write(sql)
