"""The values of a tariff as SQL. It follows runtime/exact.py, case by case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import partial, reduce
from typing import Any, ClassVar, assert_never

from ...base.diagnostics import TariffError
from ...runtime import faults, model
from ...runtime.comparisons import CUTS, LEFT
from ...runtime.faults import UNDEFINED
from ...runtime.functions import FUNCTIONS
from ...runtime.model import Block, Call, Chain, Cover, Expression, Glm, Input, Segment, Step, Table
from ...runtime.model.tariff import in_order
from ...runtime.scalars import ROUNDINGS
from . import cells, lookups
from .doubles import Double
from .lookups import Translation
from .normalising import equal, lost_zero, normalised, spaced, trimmed
from .numbers import SIGNS, Number
from .powers import power
from .query import POLICIES, Query
from .records import Records
from .syntax import FALSE, TRUE, all_of, any_of, case, literal, negation
from .values import Checks, Value, merged


class Translator(Translation):
    """Translates values to SQL. `headers` gives, for each table, the column of each input it has.

    The policy's own inputs are read from `table`. `flat` is as for `Records`.
    """

    def __init__(
        self,
        tariff: model.Tariff,
        query: Query,
        headers: Mapping[str, Mapping[str, str]],
        flat: str | None = None,
        table: str = POLICIES,
    ) -> None:
        super().__init__(tariff, query)
        self._headers, self._share, self._table = headers, query.share, table
        self._values: dict[str, Value] = {}
        self.kinds = [kind for kind in headers if kind != POLICIES]
        if self.kinds and table == POLICIES:
            on = partial(Translator, tariff, query, headers, None)
            self.records = Records(self, on, self.kinds, flat)

    def value(self, name: str) -> Value:
        where = self.query.where
        for current in in_order([name], self.plan.reads, self._values):
            self.query.where = current
            self._values[current] = self._named(self._compute(current), current)
        self.query.where = where
        return self._values[name]

    def _named(self, value: Value, name: str) -> Value:
        found, label = value.of, partial(self.query.name, keep=False)
        if not isinstance(found, Number):
            found = self.query.name(found, name)
        elif found.constant is None:
            whole = found.bottom.constant == 1
            if found.double:
                label(found.double.sql, name, keep=True)
                label(found.double.size or "0", f"{name} size")
            suffix = " numerator" if not whole else " exact" if found.double else ""
            label(found.top.sql, name + suffix, keep=not found.double)
            label(found.bottom.sql, f"{name} denominator")
        return Value(found, self.errors.gathered(value.checks))

    def _compute(self, name: str) -> Value:
        definition = self.tariff.owner(name)
        match definition:
            case Input():
                table = definition.type.each or self._table
                return cells.read(self, definition, self._headers[table].get(name), table)
            case model.RecordKind():
                return Value(TRUE)
            case Cover():
                return self.evaluate(definition.condition) if definition.condition else Value(TRUE)
            case Step():
                return self._step(definition)
            case Segment(subject=None):
                tests = [self.evaluate(it.condition) for it in definition.bands if it.condition]
                return self._choice(tests, [Value(literal(it.label)) for it in definition.bands])
            case Segment():
                assert definition.subject
                return lookups.segment(self, definition, definition.subject)
            case Table():
                return lookups.table(self, definition)
            case Glm():
                return self._glm(definition)
            case Block():
                formula = self.plan.formula(definition, name)
                assert formula is not None
                if isinstance(formula, Table):
                    return lookups.table(self, formula)
                return self.evaluate(formula)
            case _:
                assert_never(definition)

    def _fault(self, test: str, what: str) -> Checks:
        return self.errors.check((test, faults.arithmetic(what, self.query.where)))

    def _step(self, step: Step) -> Value:
        value = self.evaluate(step.formula)
        if step.subject_to is None:
            return value
        kind = self.tariff.types[step.name]
        nothing = Value(self.placeholder(kind))
        if not kind.numeric and kind.kind != "boolean":
            checks = self.errors.check((TRUE, faults.not_covered(step.name, step.subject_to)))
            nothing = replace(nothing, checks=checks)
        return self._choice([self.value(step.subject_to)], [value, nothing])

    def _glm(self, glm: Glm) -> Value:
        terms = [Value(self.numbers.constant(Fraction(glm.base or 0)))]
        for factor in glm.factors:
            name = f"{glm.name}.{'.'.join(factor.keys)}"
            terms.append(self._named(lookups.table(self, factor), name))
        for at, slope in enumerate(glm.slopes, 1):
            terms.append(
                self._named(self.evaluate(self.plan.slope(slope)), f"{glm.name}.slope {at}")
            )
        return self._chain("*" * (len(terms) - 1), terms)

    def evaluate(self, node: Expression) -> Value:
        match node:
            case model.Name():
                return self.value(node.name)
            case model.Number():
                return Value(self.numbers.constant(Fraction(node.value)))
            case Chain():
                return self._chain(node.operators, list(map(self.evaluate, node.operands)))
            case Call():
                return self._call(node, list(map(self.evaluate, node.operands)))
            case model.Within():
                key = lookups.LookupKey(self, self.evaluate(node.subject), node.levels)
                return Value(self._share(key.within(node.levels)), key.all_checks())
            case model.Aggregate():
                return self.records.aggregate(node)
            case model.Text() | model.Boolean() | model.Date():
                return Value(literal(node.value))
            case _:
                assert_never(node)

    def _chain(self, operators: str, operands: Sequence[Value]) -> Value:
        groups = [operand.checks for operand in operands]
        for at, sign in enumerate(operators, 1):
            if sign == "/":
                zero = self._refusing(operands[at].of, "==", faults.DIVISION_BY_ZERO)
                groups[at] = merged(groups[at], zero)
        checks = self.errors.gravest(groups)
        return Value(self.numbers.chain(operators, [each.of for each in operands]), checks)

    def _compared(self, left: Any, function: str, right: Any) -> Value:
        if not isinstance(left, Number):
            return Value(self._share(f"{left} {SIGNS.get(function, function)} {right}"))
        test, sure = self.numbers.compared(left, function, right)
        return Value(
            test, self.errors.check((FALSE if sure else f"{test} IS NULL", self.too_close()))
        )

    def _refusing(self, number: Number, function: str, what: str) -> Checks:
        """The fault, where the number compares so with zero."""
        test = self._compared(number, function, self._zero)
        return merged(test.checks, self._fault(test.of, what))

    def _choice(self, tests: Sequence[Value], values: Sequence[Value]) -> Value:
        """The value after the first test that holds, or else the last. Only its errors count."""
        checks: Checks = ()
        branches: list[tuple[str, Value]] = []
        reached = TRUE
        for test, value in zip([*tests, Value(TRUE)], values, strict=False):
            checks = merged(checks, self.errors.where(reached, test.checks, checks))
            if test.of != FALSE:
                branches.append((test.of, value))
            if test.of == TRUE:
                break
            reached = self._share(all_of([reached, negation(test.of)]))
        checks = merged(checks, self.errors.chosen([(t, it.checks) for t, it in branches], checks))
        conditions, options = [test for test, _ in branches], [it.of for _, it in branches]
        if len(options) == 1:
            return Value(options[0], checks)
        if isinstance(options[0], Number):
            return Value(self.numbers.chosen(conditions[:-1], options), checks)
        return Value(self._share(case(zip(conditions, options, strict=True))), checks)

    def _logical(self, function: str, operands: Sequence[Value]) -> Value:
        """Where one operand settles the answer, the errors of the others do not count."""
        checks = self.errors.gravest(operand.checks for operand in operands)
        if len({operand.checks for operand in operands}) == 1:
            join = all_of if function == "and" else any_of
            return Value(self._share(join(operand.of for operand in operands)), checks)
        tests = []
        for operand in operands:
            sound = f"{self.errors.first(operand.checks).sql} IS NULL" if operand.checks else TRUE
            tests.append(all_of([sound, negation(operand.of) if function == "and" else operand.of]))
        settled = self._share(any_of(tests))
        unsettled = self._share(negation(settled))
        found = unsettled if function == "and" else settled
        return Value(found, self.errors.where(unsettled, checks))

    def _call(self, node: Call, operands: list[Value]) -> Value:
        operator, values = node.operator, [operand.of for operand in operands]
        match operator:
            case "if":
                return self._choice(operands[:-1:2], [*operands[1::2], operands[-1]])
            case "and" | "or":
                return self._logical(operator, operands)
            case "missing":
                return Value(*self.errors.split_missing(operands[0].checks))
            case "==" | "!=" | "<" | "<=" | ">" | ">=":
                if (apart := self.plan.kept_apart(node)) is None:
                    result = self._compared(values[0], operator, values[1])
                else:
                    same, doubts = equal(
                        self.query, values[0], values[1], apart, self.plan.known_texts
                    )
                    same = same if operator == "==" else self._share(negation(same))
                    result = Value(same, self.errors.check(*doubts))
            case "not":
                result = Value(self._share(negation(values[0])))
            case "negate":
                result = self._signed(operator, *values)
            case None if node.function in self.FUNCTIONS:
                name, form = node.function, self.FUNCTIONS[node.function]
                if isinstance(form, str):
                    result = self._filled(name, form, values)
                else:
                    result = form(self, name, *values)
            case None:
                where = self.query.where
                raise TariffError(f"`{where}` uses `{node.function}`, which SQL cannot express")
            case _:
                assert_never(operator)
        checks = self.errors.gravest(operand.checks for operand in operands)
        return Value(result.of, merged(checks, result.checks))

    def _signed(self, function: str, number: Number) -> Value:
        return Value(self.numbers.signed(function, number))

    def _rounded(self, function: str, value: Number, step: Number) -> Value:
        checks = self._refusing(step, "<=", faults.STEP_NOT_POSITIVE)
        number, doubt = self.numbers.rounded(function, value, step)
        return Value(number, merged(checks, self.errors.check((doubt, self.too_close()))))

    def _extreme(self, function: str, *values: Any) -> Value:
        if isinstance(values[0], Number):
            return Value(reduce(partial(self.numbers.extreme, function), values))
        name = "LEAST" if function == "min" else "GREATEST"
        return Value(self._share(f"{name}({', '.join(values)})"))

    def _part(self, function: str, code: str, count: Number) -> Value:
        length, normaliser = min(int(count.constant or 0), 10**9), self.plan.normalisers[LEFT]
        start = self._share(trimmed(f"{function.upper()}({spaced(self.query, code)}, {length})"))
        found, doubts = normalised(self.query, start, normaliser, None)
        if function == "left":
            doubts += lost_zero(self.query, code, normaliser, length)
        return Value(self._share(found), self.errors.check(*doubts))

    def _transcendental(self, function: str, *operands: Number) -> Value:
        number, _, large = self.numbers.function(function, operands)
        checks: Checks = ()
        if sign := {"log": "<=", "sqrt": "<"}.get(function):
            checks = self._refusing(operands[0], sign, UNDEFINED[function])
        return Value(number, merged(checks, self._fault(large, faults.TOO_LARGE)))

    def _power(self, function: str, base: Number, exponent: Number) -> Value:
        found = power(self.query, self.numbers, base, exponent)
        checks = merged(
            self._fault(found.undefined, faults.UNDEFINED_POWER),
            self._fault(found.large, faults.TOO_LARGE),
            self.errors.check((found.long, self.too_close())),
        )
        return Value(found.number, checks)

    def _elapsed(self, function: str, start: str, end: str) -> Value:
        def months(start: str, end: str) -> str:
            year, month, day = (f"EXTRACT({unit} FROM {{}})" for unit in ("YEAR", "MONTH", "DAY"))
            early = case([(f"{day.format(end)} < {day.format(start)}", "1")], "0")
            count = f"({year.format(end)} - {year.format(start)}) * 12"
            count += f" + {month.format(end)} - {month.format(start)} - {early}"
            return self._share(count if function == "months" else f"FLOOR(({count}) / 12.0)")

        if function == "days":
            sql = self.query.dialect.days(start, end)
        else:
            sql = case([(f"{end} < {start}", f"- {months(end, start)}")], months(start, end))
        return Value(Number(self.numbers.decimals.typed(sql, 0, Fraction(3_700_000))))

    def _filled(self, function: str, pattern: str, values: Sequence[Any]) -> Value:
        """A function that is one piece of SQL, which is given numbers as doubles."""
        arguments = (self.numbers.double(x).sql if isinstance(x, Number) else x for x in values)
        sql = pattern.format(*arguments)
        match FUNCTIONS[function].gives:
            case "integer":
                return Value(Number(self.numbers.decimals.typed(sql, 0, Fraction(3_700_000))))
            case "number" | None:
                doubles = [self.numbers.double(x) for x in values if isinstance(x, Number)]
                double = Double(self._share(sql), 4 + sum(each.roundings for each in doubles))
                return Value(self.numbers.from_double(double, False, 3))
        return Value(self._share(sql))

    def _shift(self, function: str, day: str, count: Number) -> Value:
        dialect, steps = self.query.dialect, self._share(self.numbers.shown(count))
        if function == "add_days":
            low, high = (dialect.days(day, literal(end)) for end in (date.min, date.max))
        else:
            month = f"EXTRACT(YEAR FROM {day}) * 12 + EXTRACT(MONTH FROM {day})"
            low, high = (f"{end.year * 12 + end.month} - ({month})" for end in (date.min, date.max))
        inside = self._share(f"{steps} >= {low} AND {steps} <= {high}")
        # The database must never be asked for a date that it would stop the whole query for.
        whole = self._share(f"CAST(ROUND({case([(inside, steps)], '0')}) AS INTEGER)")
        sql = f"{day} + {whole}" if function == "add_days" else dialect.add_months(day, whole)
        return Value(self._share(sql), self._fault(negation(inside), faults.DATE_OUT_OF_RANGE))

    # A pattern; or a method, which takes the function's name and its arguments as SQL.
    FUNCTIONS: ClassVar[dict[str, str | Callable[..., Value]]] = {
        "abs": _signed,
        **dict.fromkeys(("log", "exp", "sqrt"), _transcendental),
        "pow": _power,
        **dict.fromkeys(ROUNDINGS, _rounded),
        **dict.fromkeys(("years", "months", "days"), _elapsed),
        **dict.fromkeys(("min", "max"), _extreme),
        **dict.fromkeys(CUTS, _part),
        "year": "EXTRACT(YEAR FROM {0})",
        "month": "EXTRACT(MONTH FROM {0})",
        "day": "EXTRACT(DAY FROM {0})",
        **dict.fromkeys(("add_days", "add_months"), _shift),
    }
