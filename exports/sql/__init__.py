"""A tariff as one SELECT, for DuckDB, PostgreSQL or Spark."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ...base.diagnostics import DataError, Diagnostic, TariffError, UsageError
from ...runtime.model import Block, Input, Tariff
from ...runtime.model.tariff import in_order
from ...runtime.plan import plan
from ...runtime.problems import absent_column
from ...runtime.rating import rating_names, shown_names
from ...runtime.related import inputs_needed, key_names, records_needed
from .dialects import Dialect, dialect_named
from .listings import Files
from .query import POLICIES, ROW, SOURCE, Join, Query
from .results import results
from .syntax import identifier
from .translator import Translator

# A tariff with more definitions than this, a column of a table being one, makes a large query.
_LARGE = 300
_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^."]+)')


def write_query(
    tariff: Tariff,
    dialect: str,
    table: str,
    show: Iterable[str] | str,
    columns: Iterable[str] | None,
    each: Mapping[str, str | None],
    per: str | None,
    folder: str | None = None,
) -> tuple[str, dict[str, str]]:
    """The SELECT that `bareme.export_sql` describes; and by name, the files to put in `folder`."""
    target, asked = dialect_named(dialect), [per] if per else []
    shown = shown_names(tariff, show, per=per)
    for name in {"status", "reason"}.intersection(shown):
        raise UsageError(f"`{name}` cannot be shown, since a result has that name")
    names = rating_names(tariff, [*shown, *asked])
    kinds = [kind.name for kind in records_needed(tariff, names)]
    keys = key_names(tariff, "policy") if kinds else []
    inputs, flat = _inputs(tariff, [*keys, *names, *kinds]), _flat(each, kinds)
    listed = _listed(columns, tariff, flat)
    read = {POLICIES: [it for it in inputs if it.type.each is None]}
    for kind in kinds:
        read[kind] = [*inputs_needed(tariff, keys), *(it for it in inputs if it.type.each == kind)]
    headers = {name: _headers(own, listed.get(name)) for name, own in read.items()}
    files = None if folder is None else Files(target, folder)
    query = Query(target, files, large=len(tariff.needed(names)) > _LARGE)
    sql = Translator(tariff, query, headers, flat)
    values = {given.name: sql.value(given.name) for given in inputs}
    own = {given.name: values[given.name] for given in read[POLICIES] if given.name not in keys}
    found = results(sql, shown, per, sql.records.agreeing(own) if flat else ())
    # Of a table of records, only the policy's own columns go with a policy's results.
    kept = [*headers[POLICIES].values()] if flat and not per else listed.get(per or POLICIES)
    carried, selected = _carried(sql.query, per or POLICIES, kept, list(found))
    selected += [f"{column} AS {identifier(name)}" for name, column in found.items()]
    tables = {
        kind: _table_name(table if kind == flat else each.get(kind) or kind) for kind in kinds
    }
    join = (
        Join(tables, sql.records.source, sql.records.given(per), per or POLICIES) if kinds else None
    )
    written = _heading(tariff, target) + query.write(_table_name(table), carried, selected, join)
    return written, files.contents if files else {}


def _flat(each: Mapping[str, str | None], kinds: Sequence[str]) -> str | None:
    """The kind of record for each of which the policies' table has a row, if there is one."""
    flat = [kind for kind, table in each.items() if table is None]
    if len(flat) > 1:
        message = f"the policies cannot have one row for each {' and for each '.join(flat)}"
        raise UsageError(message, f"give one of them its own table: --each {flat[0]}=TABLE")
    if flat and flat[0] not in kinds:
        raise UsageError(f"no result reads a {flat[0]}", f"leave out --each {flat[0]}")
    return flat[0] if flat else None


def _listed(
    columns: Iterable[str] | None, tariff: Tariff, flat: str | None
) -> dict[str, list[str]]:
    """By table, the columns that the user lists. `driver.age` is one of the drivers' table."""
    found: dict[str, list[str]] = {}
    for name in columns.split(",") if isinstance(columns, str) else columns or ():
        kind, dot, own = name.partition(".")
        table, name = (kind, own) if dot and kind in tariff.record_kinds else (POLICIES, name)
        found.setdefault(POLICIES if table == flat else table, []).append(name)
    return found | ({flat: found[POLICIES]} if flat and POLICIES in found else {})


def _carried(
    query: Query, table: str, columns: Sequence[str] | None, added: list[str]
) -> tuple[str, list[str]]:
    """The table's whole row, if no columns are listed; and what the query gives before `added`."""
    if columns is None:
        return query.dialect.row(SOURCE, added), [query.dialect.unpacked(ROW)]
    from ...portfolio.results import kept_names

    columns = list(dict.fromkeys(columns))
    cells = (query.read(f"{SOURCE}.{identifier(it)}", f"{it} given", table) for it in columns)
    names = map(identifier, kept_names(columns, added))
    return "", [f"{cell} AS {name}" for cell, name in zip(cells, names, strict=True)]


def _inputs(tariff: Tariff, names: Sequence[str]) -> list[Input]:
    """The inputs that the values need, once it is sure that SQL can compute those values."""
    needed, refused = in_order(names, plan(tariff).reads), {}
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


def _headers(inputs: Sequence[Input], columns: Sequence[str] | None) -> dict[str, str]:
    if columns is None:
        return {given.name: given.header for given in inputs}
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
