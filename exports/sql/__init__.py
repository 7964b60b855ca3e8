"""A tariff as one SELECT, for DuckDB, PostgreSQL or Spark."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from ...base.diagnostics import DataError, Diagnostic, TariffError, UsageError
from ...runtime import faults
from ...runtime.model import Block, Input, Tariff
from ...runtime.plan import plan
from ...runtime.problems import absent_column
from ...runtime.rating import LARGEST_PREMIUM, is_priced, rating_names, shown_names
from .dialects import Dialect, dialect_named
from .numbers import Number
from .query import ROW, SOURCE, Query
from .syntax import FALSE, NULL, all_of, among, case, coalesce, identifier, text, when
from .translator import Translator
from .values import DECLINED, Check, Checks, merged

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


def results(sql: Translator, inputs: Sequence[Input], names: Sequence[str]) -> list[str]:
    """The value of each name, then the status and the reason."""
    query, errors, tariff = sql.query, sql.errors, sql.tariff
    for given in inputs:
        sql.value(given.name)
    query.stage = "tariff"
    values = {name: sql.value(name) for name in names}
    query.stage = "result"
    declined, checks = _declines(sql, [values[x].checks for x in names if x in tariff.results])
    columns = {}
    for name, value in values.items():
        query.where = name
        own = merged(value.checks, _too_large(sql, name, value.of))
        if name not in tariff.results:
            checks = merged(checks, _without_declines(sql, errors.split_missing(own)[1]))
        else:
            checks = merged(checks, own)
        columns[name] = _typed(sql, name, value.of), own
    query.where = "status"
    error = query.name(errors.first(checks).sql, "error")
    outcomes = [(declined, "declined"), (error, "error")]
    cases = [(f"{test} IS NOT NULL", text(word)) for test, word in outcomes if test != NULL]
    status = query.name(case(cases, text("rated")), "outcome")
    found = []
    for name, (column, own) in columns.items():
        tests = [f"{status} = {text('rated')}"] if cases and is_priced(tariff, name) else []
        if own and name not in tariff.results:
            tests.append(f"{errors.first(own).sql} IS NULL")
        found.append(when(all_of(tests), column))
    return [*found, status, coalesce([declined, error, "''"])]


def _without_declines(sql: Translator, checks: Checks) -> Checks:
    """For a value that is only shown, a cell that declines is empty."""
    texts = [text(DECLINED + fault.message) for fault in faults.decline_cells(sql.tariff)]
    if not texts or not checks:
        return checks
    first = sql.errors.first(checks).sql
    return (Check(sql.query.share(case([(among(first, texts), NULL)], first))),)


def _declines(sql: Translator, premiums: Sequence[Checks]) -> tuple[str, Checks]:
    """The reasons that are known to hold, NULL where none does; and the errors of the rules."""
    read = list(premiums)
    tests: dict[str, list[str]] = {}
    reasons = []
    checks: Checks = ()

    def add(reason: str, holds: str) -> None:
        # A reason that several rules give is only told once.
        earlier, holds = tests.setdefault(reason, []), sql.query.share(holds)
        reasons.append(case([*((each, NULL) for each in earlier), (holds, text(reason))]))
        earlier.append(holds)

    for rule in sql.tariff.declines:
        sql.query.where = f'decline "{rule.reason}"'
        test = sql.evaluate(rule.condition)
        sound = [f"{sql.errors.first(test.checks).sql} IS NULL"] if test.checks else []
        if test.of != FALSE:
            add(rule.reason, all_of([test.of, *sound]))
        checks = merged(checks, test.checks)
        read.append(test.checks)
    for reason in dict.fromkeys(fault.message for fault in faults.decline_cells(sql.tariff)):
        if firsts := [sql.errors.first(each).sql for each in read if each]:
            add(reason, f"{text(DECLINED + reason)} IN ({', '.join(firsts)})")
    if len(reasons) > 1:
        joined = ",\n  ".join([text("; "), *reasons])
        reasons = [f"NULLIF(CONCAT_WS({joined}), '')"]
    return sql.query.name(reasons[0], "declined") if reasons else NULL, checks


def _too_large(sql: Translator, name: str, number: object) -> Checks:
    premium = name in sql.tariff.results
    if not isinstance(number, Number) or not (premium or sql.tariff.types[name].kind == "integer"):
        return ()
    most = Fraction(LARGEST_PREMIUM) if premium else Fraction(10**15)
    bounded = sql.query.dialect.digits and not number.partial and number.bottom.constant == 1
    if bounded and number.top.bound < most:
        return ()
    size = sql.numbers.signed("abs", number)
    test, sure = sql.numbers.compared(size, ">=", sql.numbers.constant(most))
    return sql.errors.check((test if sure else f"COALESCE({test}, TRUE)", faults.too_large(name)))


def _typed(sql: Translator, name: str, value: Number | str) -> str:
    if not isinstance(value, Number):
        return value
    shown = sql.numbers.shown(value)
    if sql.tariff.types[name].kind != "integer" or name in sql.tariff.results:
        return shown
    return f"CAST({when(f'ABS({shown}) < 1e15', f'ROUND({shown})')} AS BIGINT)"
