"""The columns that a query adds: the premiums, the values shown, the status and the reason."""

from collections.abc import Sequence
from fractions import Fraction

from ...runtime import faults
from ...runtime.model import Decline
from ...runtime.rating import LARGEST_PREMIUM, is_priced
from ...runtime.rules import rule_name
from .numbers import Number
from .syntax import FALSE, NULL, all_of, among, any_of, case, coalesce, text, when
from .translator import Translator
from .values import DECLINED, Check, Checks, Value, merged, starts_with


def results(
    sql: Translator, shown: Sequence[str], per: str | None, first: Checks
) -> dict[str, str]:
    """By name; with `per`, for each record of that kind. The errors in `first` come first."""
    query, errors, tariff = sql.query, sql.errors, sql.tariff
    query.stage = "tariff"
    premiums = {name: _premium(sql, name) for name in tariff.results}
    values = {name: sql.value(name) for name in shown}
    query.stage = "result"
    declines, referrals = (
        [_rule(sql, x) for x in it] for it in (tariff.declines, tariff.referrals)
    )
    checks = merged(first, *(each.checks for each in (*declines, *referrals)))
    read = [each.checks for each in (*premiums.values(), *declines, *referrals)]
    declined = _listed(
        sql, [*(each.of for each in declines), *_declining_cells(sql, read)], "declined"
    )
    referred = _listed(sql, [each.of for each in referrals], "referred")
    columns = {}
    for name, value in premiums.items():
        query.where = name
        checks = merged(checks, value.checks, _too_large(sql, name, value.of))
        if per is None or tariff.types[name].each == per:
            columns[name] = _typed(sql, name, (sql.value(name) if per else value).of), ()
    checks = merged(checks, sql.records.joined(per) if per else ())
    for name, value in values.items():
        query.where = name
        own = merged(value.checks, _too_large(sql, name, value.of))
        bad = _without_declines(sql, errors.split_missing(own)[1])
        checks = merged(checks, sql.records.blamed(per, bad) if per else bad)
        columns[name] = _typed(sql, name, value.of), own
    query.where = "status"
    outcomes = [
        (sql.records.orphans if sql.kinds else NULL, "error"),
        (declined, "declined"),
        (query.name(errors.first(checks).sql, "error"), "error"),
        (referred, "referred"),
    ]
    cases = [(f"{test} IS NOT NULL", text(word)) for test, word in outcomes if test != NULL]
    status = query.name(case(cases, text("rated")), "outcome")
    priced = among(status, [text("rated"), *[text("referred")] * (referred != NULL)])
    found = {}
    for name, (column, own) in columns.items():
        tests = [priced] if cases and is_priced(tariff, name) else []
        tests += [f"{errors.first(own).sql} IS NULL"] if own else []
        tests += [f"{sql.records.orphans} IS NULL"] if sql.kinds and name in values else []
        found[name] = when(all_of(tests), column)
    return found | {"status": status, "reason": coalesce([*(it for it, _ in outcomes), "''"])}


def _premium(sql: Translator, name: str) -> Value:
    """For the policy: a cover that is priced for each record gives their sum."""
    sql.query.where = name
    return sql.evaluate(sql.plan.total(name)) if sql.tariff.types[name].each else sql.value(name)


def _rule(sql: Translator, rule: Decline) -> Value:
    """Its reason where it is known to hold, and NULL elsewhere."""
    sql.query.where = rule_name(sql.tariff, rule)
    test = sql.evaluate(rule.condition)
    if kind := sql.tariff.each_of(rule.condition):
        names, checks = sql.records.holders(kind, test)
        return Value(
            sql.query.share(f"{text(f'{rule.reason} (')} || {names} || {text(')')}"), checks
        )
    sound = [f"{sql.errors.first(test.checks).sql} IS NULL"] if test.checks else []
    return Value(sql.query.share(when(all_of([test.of, *sound]), text(rule.reason))), test.checks)


def _declining_cells(sql: Translator, read: Sequence[Checks]) -> list[str]:
    """For each reason that a table's cells give: itself where one of the faults `read` is that."""
    firsts, found = [sql.errors.first(each).sql for each in read if each], []
    for reason in dict.fromkeys(fault.message for fault in faults.decline_cells(sql.tariff)):
        branches = []
        for fault in dict.fromkeys(firsts):
            # A record's cell adds the record's name.
            named = starts_with(fault, f"{DECLINED}{reason} (") if sql.kinds else FALSE
            met = any_of([f"{fault} = {text(DECLINED + reason)}", named])
            branches.append((met, f"SUBSTRING({fault}, {len(DECLINED) + 1})"))
        found.append(sql.query.share(case(branches)))
    return found


def _without_declines(sql: Translator, checks: Checks) -> Checks:
    """For a value that is only shown, a cell that declines is empty."""
    if not checks or not faults.decline_cells(sql.tariff):
        return checks
    first = sql.errors.first(checks).sql
    return (Check(sql.query.share(case([(starts_with(first, DECLINED), NULL)], first))),)


def _listed(sql: Translator, reasons: Sequence[str], name: str) -> str:
    """The reasons that hold, or NULL. One that several rules give is only told once."""
    reasons = [each for each in dict.fromkeys(reasons) if each != NULL]
    if len(reasons) < 2:
        return sql.query.name(reasons[0], name) if reasons else NULL
    written = [rule.reason for rule in sql.tariff.rules]
    written += dict.fromkeys(fault.message for fault in faults.decline_cells(sql.tariff))
    if len(set(written)) < len(written):
        reasons = [case([(among(it, reasons[:at]), NULL)], it) for at, it in enumerate(reasons)]
    joined = ",\n  ".join([text("; "), *reasons])
    return sql.query.name(f"NULLIF(CONCAT_WS({joined}), '')", name)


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
