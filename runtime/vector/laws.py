"""Expressions on laws, for a batch of rows.

A law's Vector holds one Law in `law`, each of whose parameters is a number or has one number per
row. On a row with a fault it holds some valid law, which means nothing.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ..faults import Fault
from ..laws.base import Law, LawError, Real
from ..laws.build import as_law
from ..laws.mixtures import Constant
from ..laws.operations import STATISTICS, apply, moved
from ..model import Call, Chain, Expression, Number
from . import edges, operators
from .evaluator import Evaluator
from .values import Faults, Vector, at, first_faults


def evaluate(node: Chain | Call, operands: list[Vector], batch: Evaluator) -> Vector:
    """A call that makes or reads a law, or a sum or product that holds one."""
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
