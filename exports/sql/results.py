"""The columns that `rate` adds, by the rules of runtime/rating.py."""

from collections.abc import Sequence
from fractions import Fraction

from ...runtime import faults
from ...runtime.model import Input
from ...runtime.rating import LARGEST_PREMIUM, is_priced
from .numbers import Number
from .syntax import FALSE, NULL, all_of, case, coalesce, text, when
from .translator import Translator
from .values import Checks, merged


def results(sql: Translator, inputs: Sequence[Input], names: Sequence[str]) -> list[str]:
    """The value of each name, then the status and the reason."""
    query, errors, tariff = sql.query, sql.errors, sql.tariff
    for given in inputs:
        sql.value(given.name)
    query.stage = "tariff"
    values = {name: sql.value(name) for name in names}
    query.stage = "result"
    declined, checks = _declines(sql)
    columns = {}
    for name, value in values.items():
        query.where = name
        own = merged(value.checks, _too_large(sql, name, value.of))
        if name not in tariff.results:
            checks = merged(checks, errors.split_missing(own)[1])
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


def _declines(sql: Translator) -> tuple[str, Checks]:
    """The reasons that are known to hold, NULL where none does; and the errors of the rules."""
    tests: dict[str, list[str]] = {}
    reasons = []
    checks: Checks = ()
    for rule in sql.tariff.declines:
        sql.query.where = f'decline "{rule.reason}"'
        test = sql.evaluate(rule.condition)
        sound = [f"{sql.errors.first(test.checks).sql} IS NULL"] if test.checks else []
        if test.of != FALSE:
            # A reason that several rules give is only told once.
            earlier, holds = (
                tests.setdefault(rule.reason, []),
                sql.query.share(all_of([test.of, *sound])),
            )
            reasons.append(case([*((each, NULL) for each in earlier), (holds, text(rule.reason))]))
            earlier.append(holds)
        checks = merged(checks, test.checks)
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
