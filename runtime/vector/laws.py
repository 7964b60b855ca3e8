"""Expressions on laws, for a batch of rows.

A law's Vector holds one Law in `law`, each of whose parameters is a number or has one number per
row. On a row with a fault it holds some valid law, which means nothing.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial, reduce
from typing import Any

import numpy as np

from ..faults import Fault
from ..laws import lines
from ..laws.base import Law, LawError, Real
from ..laws.build import as_law
from ..laws.formulas import LawFormulas
from ..laws.mixtures import Constant
from ..laws.operations import STATISTICS, apply, moved
from ..laws.piecewise import Piecewise
from ..model import Call, Chain, Expression, Name, Number, Step
from . import edges, operators
from .evaluator import Evaluator
from .values import Faults, Vector, at, first_faults


def evaluate(node: Chain | Call, operands: list[Vector], batch: Evaluator) -> Vector:
    """A call that makes or reads a law, or a sum or product that holds one."""
    if (formulas := _formulas(batch)).needs_pieces(node):
        return _piecewise(node, batch, formulas)
    if isinstance(node, Chain):
        return _chain(node, operands, batch)
    if node.function == "if":
        return _choose(node, operands, batch)
    values, faults = _arguments(batch, node.operands, operands)
    build = law_where_sound if node.function not in STATISTICS else numbers_where_sound
    return build(batch, lambda *given: apply(node.function, given, node.labels), values, faults)


def law_where_sound(
    batch: Evaluator,
    make: Callable[..., Law],
    arguments: Sequence[Law | Real],
    faults: Faults = None,
) -> Vector:
    """`make(*arguments)`. A LawError becomes the fault of the rows that it marks."""
    law, places, faults = _where_sound(batch, make, arguments, faults)
    law = Constant(0) if law is None else law if places is None else law.take(places)
    return Vector(np.float64(0), faults, law=law)


def numbers_where_sound(
    batch: Evaluator,
    read: Callable[..., Real],
    arguments: Sequence[Law | Real],
    faults: Faults = None,
) -> Vector:
    """The same for a function that gives a number, or one for each row."""
    values, places, faults = _where_sound(batch, read, arguments, faults)
    values = np.float64(0) if values is None else at(np.asarray(values, float)[()], places)
    return Vector(values, faults, faithful=True)


def _where_sound(
    batch: Evaluator, compute: Callable[..., Any], arguments: Sequence[Law | Real], faults: Faults
) -> tuple[Any, np.ndarray | None, Faults]:
    """The result on the rows with no fault, and each row's place in it."""
    while True:
        sound = np.ones(batch.size, bool) if faults is None else batch.spread(faults) == 0
        if not sound.any():
            return None, None, faults
        rows = None if sound.all() else np.flatnonzero(sound)
        try:
            result = compute(*(_on_rows(argument, rows) for argument in arguments))
        except LawError as error:
            failed = sound.copy()
            if error.rows is not None and error.rows.any():
                failed[sound] = error.rows
            fault = Fault(f"in `{batch.where}`, {error}" if batch.where else str(error))
            faults = first_faults(faults, batch.fail(failed, fault))
        else:
            return result, None if rows is None else np.maximum(np.cumsum(sound) - 1, 0), faults


def _on_rows(argument: Law | Real, rows: np.ndarray | None) -> Law | Real:
    if isinstance(argument, Law):
        return argument if rows is None else argument.take(rows)
    return at(argument, rows)


def _arguments(
    batch: Evaluator, nodes: Sequence[Expression], operands: Sequence[Vector]
) -> tuple[list[Law | Real], Faults]:
    found = [_argument(batch, *each) for each in zip(nodes, operands, strict=True)]
    return [value for value, _ in found], first_faults(*(faults for _, faults in found))


def _argument(batch: Evaluator, node: Expression, operand: Vector) -> tuple[Law | Real, Faults]:
    """Numbers lose their binary noise, so that 1 − 90% − 10% is a weight of 0."""
    if operand.law is not None:
        return operand.law, operand.faults
    constant = np.ndim(operand.values) == 0
    if constant and operand.faithful:
        return np.float64(operand.values), operand.faults
    values, faults = edges.tidy(batch, node, operand)
    return values[0] if constant and batch.size else values, faults


def _chain(node: Chain, operands: list[Vector], batch: Evaluator) -> Vector:
    """The compiler lets through one law, which is added or multiplied."""
    place = next(at for at, operand in enumerate(operands) if operand.law is not None)
    law, is_sum = operands[place], node.is_sum

    def without_law() -> Chain:
        parts = list(node.operands)
        parts[place] = Number(value=Decimal(0 if is_sum else 1))
        return Chain(operators=node.operators, operands=tuple(parts))

    rest = batch.plan.once(node, "without its law", without_law)
    numbers = [*operands[:place], batch.evaluate(rest.operands[place]), *operands[place + 1 :]]
    amount, faults = _argument(batch, rest, operators.chain(batch, rest, numbers))
    faults = first_faults(law.faults, faults)
    return law_where_sound(batch, partial(moved, is_sum=is_sum), [law.law, amount], faults)


def _choose(node: Call, operands: list[Vector], batch: Evaluator) -> Vector:
    def option(place: int) -> Vector:
        value, faults = _argument(batch, node.operands[place], operands[place])
        return law_where_sound(batch, as_law, [value], faults)

    tests = operands[:-1:2]
    options = [option(place) for place in (*range(1, len(operands) - 1, 2), -1)]
    # One flat mixture of the branches that some row takes, however long the chain of `else if`.
    left, taken = np.ones(batch.size, bool), []
    for holds, each in zip([*(test.values for test in tests), True], options, strict=True):
        if (rows := left & holds).any():
            taken.append((rows, each.law))
            left = left & ~rows
    arguments = [each for pair in taken for each in pair]
    faults = operators.choose(batch, tests, options).faults
    if len(taken) == 1:
        return Vector(np.float64(0), faults, law=taken[0][1])
    return law_where_sound(batch, lambda *pairs: apply("mixture", pairs), arguments, faults)


def _formulas(batch: Evaluator) -> LawFormulas:
    tariff = batch.tariff

    def formula(name: str) -> Expression | None:
        return step.formula if isinstance(step := tariff.by_name.get(name), Step) else None

    if LawFormulas not in batch.memo:
        batch.memo[LawFormulas] = LawFormulas(lambda x: tariff.types[x].kind == "law", formula)
    return batch.memo[LawFormulas]


def _piecewise(node: Chain | Call, batch: Evaluator, formulas: LawFormulas) -> Vector:
    """The compiler lets through functions of one law."""
    source = formulas.sources(node)[0]
    law = batch.evaluate(source)
    try:
        function, faults = _Tracer(batch, formulas, source).of(node)
    except LawError as error:
        fault = Fault(f"in `{batch.where}`, {error}")
        return Vector(np.float64(0), batch.fail(np.True_, fault), law=Constant(0))
    size = len(function.high)

    def make(inner: Law, *numbers: Real) -> Law:
        return Piecewise(inner, numbers[:size], numbers[size:-size], numbers[-size:])

    numbers = [row[0] if len(row) == 1 else row for each in function for row in each]
    return law_where_sound(batch, make, [law.law, *numbers], first_faults(law.faults, faults))


Traced = tuple[lines.Lines, Faults]


class _Tracer:
    """Turns a formula into a piecewise linear function of `source`, with the rows' faults."""

    def __init__(self, batch: Evaluator, formulas: LawFormulas, source: Expression) -> None:
        self._batch, self._formulas, self._source = batch, formulas, source
        self._steps: dict[str, Traced] = {}

    def of(self, node: Expression) -> Traced:
        if not self._formulas.is_law(node):
            value, faults = self._number(node)
            return lines.line(0, value), faults
        if node == self._source:
            return lines.line(1, 0), None
        if isinstance(node, Name):
            if node.name not in self._steps:
                step = self._batch.tariff.by_name[node.name]
                assert isinstance(step, Step)
                self._steps[node.name] = self.of(step.formula)
            return self._steps[node.name]
        if isinstance(node, Chain):
            return self._sum(node) if node.is_sum else self._product(node)
        assert isinstance(node, Call)
        return self._call(node)

    def _number(self, node: Expression) -> tuple[Real, Faults]:
        vector = self._batch.evaluate(node)
        is_flag = np.asarray(vector.values).dtype == bool
        value, faults = (
            (1.0 * vector.values, vector.faults)
            if is_flag
            else _argument(self._batch, node, vector)
        )
        assert not isinstance(value, Law)
        return value if faults is None else np.where(faults == 0, value, 0.0), faults

    def _sum(self, node: Chain) -> Traced:
        parts, faults = zip(*map(self.of, node.operands), strict=True)
        signs = (-1 if sign == "-" else 1 for sign in "+" + node.operators)
        return reduce(lines.plus, map(lines.times, parts, signs)), first_faults(*faults)

    def _product(self, node: Chain) -> Traced:
        law = next(filter(self._formulas.is_law, node.operands))
        operands = tuple(Number(value=Decimal(1)) if x is law else x for x in node.operands)
        rest = self._batch.plan.once(
            node, "without its law", lambda: Chain(operators=node.operators, operands=operands)
        )
        (function, own), (factor, faults) = self.of(law), self._number(rest)
        return lines.times(function, factor), first_faults(own, faults)

    def _call(self, node: Call) -> Traced:
        found = list(map(self.of, node.operands))
        parts, faults = [each for each, _ in found], first_faults(*(each for _, each in found))
        no, yes = (lines.line(0, 0), None), (lines.line(0, 1), None)
        match node.function:
            case "min" | "max":
                return reduce(partial(lines.extreme, node.function), parts), faults
            case "negate":
                return lines.times(parts[0], -1), faults
            case "not":
                return _either(found[0], no, yes)
            case "and":
                return reduce(lambda first, second: _either(first, second, no), found)
            case "or":
                return reduce(lambda first, second: _either(first, yes, second), found)
            case "if":
                result = found[-1]
                for test in reversed(range(0, len(found) - 1, 2)):
                    result = _either(found[test], found[test + 1], result)
                return result
            case _:
                return lines.compared(node.function, *parts), faults


def _either(test: Traced, then: Traced, otherwise: Traced) -> Traced:
    """A branch's faults count on the rows where some amount takes it."""
    holds, real = test[0].intercept != 0, test[0].low < test[0].high
    faults = [
        None if branch is None else branch * (taken & real).any(axis=0)
        for (_, branch), taken in ((then, holds), (otherwise, ~holds))
    ]
    return lines.chosen(test[0], then[0], otherwise[0]), first_faults(test[1], *faults)
