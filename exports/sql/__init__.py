"""A tariff as one SELECT, for DuckDB, PostgreSQL or Spark."""

import re
from collections.abc import Iterable, Sequence

from ...base.diagnostics import DataError, Diagnostic, TariffError, UsageError
from ...runtime.model import Block, Input, Tariff
from ...runtime.plan import plan
from ...runtime.problems import absent_column
from ...runtime.rating import rating_names, shown_names
from .dialects import Dialect, dialect_named
from .query import ROW, SOURCE, Query
from .results import results
from .syntax import identifier
from .translator import Translator

_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^."]+)')


def write_query(
    tariff: Tariff,
    dialect: str,
    table: str,
    show: Iterable[str] | str,
    columns: Iterable[str] | None,
) -> str:
    """The SELECT that `bareme.export_sql` describes."""
    target = dialect_named(dialect)
    shown = shown_names(tariff, show)
    for name in {"status", "reason"}.intersection(shown):
        raise UsageError(f"`{name}` cannot be shown, since a result has that name")
    names, inputs = [*tariff.results, *shown], _inputs(tariff, rating_names(tariff, shown))
    added, query = [*names, "status", "reason"], Query(target)
    if columns is None:
        headers = {given.name: given.header for given in inputs}
        carried, selected = target.row(SOURCE, added), [target.unpacked(ROW)]
    else:
        from ...portfolio.results import kept_names

        columns = columns.split(",") if isinstance(columns, str) else list(columns)
        headers, carried = _headers(inputs, columns), ""
        selected = [
            f"{query.read(f'{SOURCE}.{identifier(old)}', f'{old} given')} AS {identifier(new)}"
            for old, new in zip(columns, kept_names(columns, added), strict=True)
        ]
    found = results(Translator(tariff, query, headers), inputs, names)
    selected += [f"{sql} AS {identifier(name)}" for name, sql in zip(added, found, strict=True)]
    return _heading(tariff, target) + query.write(_table_name(table), carried, selected)


def _inputs(tariff: Tariff, names: Sequence[str]) -> list[Input]:
    """The inputs that the values need, once it is sure that SQL can compute those values."""
    needed: dict[str, None] = {}
    for name in names:
        needed |= dict.fromkeys(plan(tariff).order(name, needed))
    refused = {}
    for name in needed:
        owner = tariff.owner(name)
        if isinstance(owner, Block) and plan(tariff).formula(owner, name) is None:
            refused[owner.name] = f"SQL cannot express the `{owner.kind}` block `{owner.name}`"
        elif tariff.types[name].kind == "law":
            refused[owner.name] = f"SQL cannot express the law `{name}`"
    if refused:
        hint = "`bareme.spark.rate` rates any tariff on a cluster; or make that value an input"
        raise TariffError(Diagnostic(message, hint) for message in refused.values())
    return [owner for owner in map(tariff.owner, needed) if isinstance(owner, Input)]


def _headers(inputs: Sequence[Input], columns: Sequence[str]) -> dict[str, str]:
    from ...portfolio.reading import open_table

    headers = open_table({name: [] for name in columns}).locate(inputs)
    absent = [
        absent_column(given.header, None, columns)
        for given in inputs
        if given.name not in headers and given.default is None and not given.type.optional
    ]
    if absent:
        raise DataError(absent)
    return headers


def _table_name(table: str) -> str:
    """A table, maybe after its schema and a dot. A part that holds a dot is in double quotes."""
    parts = list(_NAME_PART.finditer(table))
    if not parts or ".".join(part[0] for part in parts) != table:
        hint = 'write `policies`, `schema.policies`, or `schema."a.name.with.dots"`'
        raise UsageError(f'"{table}" is not the name of a table', hint)
    return ".".join(identifier(part[2] or part[1].replace('""', '"')) for part in parts)


def _heading(tariff: Tariff, dialect: Dialect) -> str:
    title = f"{tariff.name}, version {tariff.version}, effective {tariff.effective}"
    # A line break would end the comment, and Spark reads ${name} even here.
    title = "".join(each if each.isprintable() else " " for each in title).replace("${", "$ {")
    return (
        f"-- {title}\n"
        f"-- Fingerprint {tariff.fingerprint}\n"
        f"-- Written for {dialect.title} by `bareme export`: change the tariff, not this query.\n"
    )
