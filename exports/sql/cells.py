"""From a column of any type to an input's value: reading, default and domain.

Every column is read through its text. That takes a FLOAT for the decimal that it shows, and lets a
bad cell be the error of its row, not of the whole query.
"""

import re
from dataclasses import replace
from fractions import Fraction

from ...base.texts import fold
from ...portfolio.reading.cells.values import BOOLEANS, MISSING_WORDS, NOT_WHOLE
from ...runtime import faults
from ...runtime.faults import Fault
from ...runtime.model import Boolean, Input
from .decimals import largest
from .dialects import REWRITTEN_TYPES
from .doubles import Double
from .lookups import LookupKey, Translation
from .normalising import normalised, trimmed
from .numbers import DOUBLE_DIGITS, FAITHFUL_DIGITS, Number
from .query import SOURCE
from .syntax import TRUE, all_of, among, any_of, case, identifier, negation, text, when
from .values import Value, beyond_sql

_NUMBER = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-2]?[0-9]?[0-9])?$"
_DECIMALS = 6
Cases = list[tuple[str, Fault]]


def read(sql: Translation, given: Input, header: str | None, table: str) -> Value:
    """An input's value and its errors. `header` is None where the table lacks the column."""
    query, dialect, errors = sql.query, sql.query.dialect, sql.errors
    default = given.default and sql.evaluate(given.default)
    if header is None:
        return default or Value(
            sql.placeholder(given.type), errors.check((TRUE, faults.empty(given)))
        )
    column = f"{SOURCE}.{identifier(header)}"
    stored = (
        dialect.composed(dialect.code(column)) if given.type.textual else dialect.as_text(column)
    )
    cell = query.read(f"COALESCE({trimmed(stored)}, '')", f"{given.name} cell", table)
    if given.type.textual:
        empty = f"{cell} = ''"
        value, cases = normalised(query, cell, sql.plan.normalisers[given.name], given)
        stored_as = query.read(dialect.type_of(column), f"{given.name} type", table)
        cases = _rewritten(sql, given, stored_as, cell) + cases
        if given.type.levels is not None:
            cases.append((f"{value} IS NULL", faults.outside(given, cell)))
    else:
        empty = among(f"LOWER({cell})", ["''", *map(text, sorted(MISSING_WORDS))])
        reader = _READERS.get(given.type.kind, _number)
        value, cases = reader(sql, given, cell)
    empty = query.share(empty)
    if default:
        checks = errors.where(negation(empty), errors.check(*cases))
    else:
        checks = errors.check((empty, faults.empty(given)), *cases)
    if not given.type.numeric:
        return Value(case([(empty, default.of)], value) if default else value, checks)
    number = _bounded(sql, given, when(f"{checks[0].sql} IS NULL", value))
    return Value(sql.numbers.chosen([empty], [default.of, number]) if default else number, checks)


def _rewritten(sql: Translation, given: Input, stored: str, cell: str) -> Cases:
    """The rows of a text input whose column has a type that does not keep the spelling.

    DuckDB loads "yes" as the boolean `true`, which must not take `otherwise`.
    """
    dialect, known = sql.query.dialect, sql.plan.normalisers[given.name].known
    folded = set(map(fold, known))
    # A tariff that writes these texts as the database does expects such a column.
    expected = ["boolean"] * bool(folded & {"true", "false"})
    expected += ["date"] * any(re.fullmatch(r"\d{4}-\d\d-\d\d", each) for each in folded)
    rewritten = all_of(
        [
            dialect.matches(stored, REWRITTEN_TYPES),
            negation(among(stored, list(map(text, expected)))),
        ]
    )
    # Past these lengths, a number has lost digits of the code.
    tests = [rewritten]
    for kinds, digits in (("^double", FAITHFUL_DIGITS + 1), ("^(float|real)$", 8)):
        long = dialect.matches(cell, f"^-?[0-9]{{{digits}}}|[0-9][eE]")
        tests.append(all_of([dialect.matches(stored, kinds), long]))
    message = f'"{cell}" is stored as {stored}, which may have altered it: load it as a text'
    return [(any_of(tests), beyond_sql(message, given.header))]


def _unreadable(given: Input, cell: str, why: str) -> Fault:
    return faults.unreadable(given, f'"{cell}" {why}')


def _boolean(sql: Translation, given: Input, cell: str) -> tuple[str, Cases]:
    branches = [
        (
            among(f"LOWER({cell})", [text(word) for word, it in BOOLEANS.items() if it == truth]),
            sql.evaluate(Boolean(value=truth)).of,
        )
        for truth in (True, False)
    ]
    value = sql.query.name(case(branches), f"{given.name} read")
    why = "is not true or false, yes or no, oui or non, 1 or 0"
    return value, [(f"{value} IS NULL", _unreadable(given, cell, why))]


def _date(sql: Translation, given: Input, cell: str) -> tuple[str, Cases]:
    value = sql.query.name(sql.query.dialect.to_date(cell), f"{given.name} read")
    cases = [(f"{value} IS NULL", _unreadable(given, cell, "is not a date (YYYY-MM-DD)"))]
    return value, cases + _outside(sql, given, value, cell)


def _number(sql: Translation, given: Input, cell: str) -> tuple[str, Cases]:
    dialect = sql.query.dialect
    cast = f"TRY_CAST({cell} AS DOUBLE)" if dialect.digits else f"CAST({cell} AS NUMERIC)"
    value = sql.query.name(when(dialect.matches(cell, _NUMBER), cast), f"{given.name} read")
    cases = [(f"{value} IS NULL", _unreadable(given, cell, "is not a number"))]
    if given.type.kind == "integer":
        # As in files, 57.99999999999999 is a spreadsheet's way of writing 58.
        whole = sql.query.share(f"ROUND({value})", "whole")
        broken = f"ABS({value} - {whole}) > 1e-15 * LEAST(ABS({whole}), 1e9)"
        cases.append((broken, _unreadable(given, cell, NOT_WHOLE)))
        value = whole
    cases += _outside(sql, given, _any_number(sql, value, None, False), cell)
    if dialect.digits and given.type.kind == "integer" and _bound(given) is None:
        message = f"{cell} has over {FAITHFUL_DIGITS} digits"
        cases.append((f"ABS({value}) >= 1e{FAITHFUL_DIGITS}", beyond_sql(message, given.header)))
    return value, cases


def _outside(sql: Translation, given: Input, value: Number | str, cell: str) -> Cases:
    if not given.type.domain:
        return []
    key = LookupKey(sql, Value(value), given.type.domain)
    outside = negation(key.within(given.type.domain))
    doubts = [(test, sql.too_close()) for test in key.doubts]
    return [*doubts, (outside, faults.outside(given, cell))]


def _bound(given: Input) -> Fraction | None:
    ends = [end for part in given.type.domain for end in (part.low, part.high)]
    if not ends or None in ends:
        return None
    bound = max(abs(Fraction(end or 0)) for end in ends)
    return bound if bound < 10**FAITHFUL_DIGITS else None


def _any_number(sql: Translation, value: str, bound: Fraction | None, positive: bool) -> Number:
    numbers = sql.numbers
    if not sql.query.dialect.digits:
        return Number(numbers.decimals.typed(value, 20, Fraction(0)), never_negative=positive)
    double = Double(sql.query.share(value), 1, None, float(bound or "inf"))
    # A share of a year such as 1 / 12 falls a hair beside many a tie, so all its digits matter.
    scale = DOUBLE_DIGITS if bound and bound < 10 else _DECIMALS
    return replace(numbers.from_double(double, positive, scale), faithful=True)


def _bounded(sql: Translation, given: Input, value: str) -> Number:
    """An input as a number of the shortest type that its domain allows. It is NULL outside it."""
    domain, bound = given.type.domain, _bound(given)
    positive = bool(domain) and all(part.low is not None and part.low >= 0 for part in domain)
    if given.type.kind == "number":
        return _any_number(sql, value, bound, positive)
    whole = sql.numbers.decimals.typed(value, 0, bound or largest(FAITHFUL_DIGITS, 0))
    return Number(whole, never_negative=positive)


_READERS = {"boolean": _boolean, "date": _date}
