"""The language's operators, on vectors."""

from typing import assert_never

import numpy as np

from ...base.types import PerRow
from ..model import Call, Chain
from ..model.expressions import Operator
from . import arithmetic, edges, texts
from .evaluator import Evaluator
from .values import Faults, Vector, either, first_faults

_OPERATIONS = {"+": arithmetic.add, "-": arithmetic.subtract, "*": arithmetic.multiply}


def chain(batch: Evaluator, node: Chain, operands: list[Vector]) -> Vector:
    total = operands[0]
    for sign, part, operand in zip(node.operators, node.operands[1:], operands[1:], strict=True):
        if sign == "/":
            total = edges.quotient(batch, total, part, operand)
        else:
            row_faults = batch.gravest(total.faults, operand.faults)
            total = _OPERATIONS[sign](total, operand)
            total.faults = row_faults
    return total


def apply(batch: Evaluator, node: Call, operator: Operator, operands: list[Vector]) -> Vector:
    x = operands[0]
    match operator:
        case "==" | "!=" | "<" | "<=" | ">" | ">=":
            if x.levels is not None:
                return texts.compare(batch, node, *operands)
            return edges.compare(batch, node, *operands)
        case "and" | "or":
            return _connect(batch, operator == "and", operands)
        case "not":
            return x.replace(values=np.logical_not(x.values))
        case "negate":
            return arithmetic.negate(x)
        case "if":
            return choose(batch, operands[:-1:2], [*operands[1::2], operands[-1]])
        case "missing":
            missing, others = batch.split_missing(x.faults)
            return Vector(np.False_ if missing is None else missing, others, faithful=True)
        case _:
            assert_never(operator)


def _connect(batch: Evaluator, conjunction: bool, operands: list[Vector]) -> Vector:
    """Where one operand settles the answer, the faults of the others do not count."""
    settled = np.False_
    for operand in operands:
        settles = np.not_equal(operand.values, conjunction)
        settled = settled | (settles if operand.faults is None else settles & (operand.faults == 0))
    row_faults = batch.gravest(*(operand.faults for operand in operands))
    row_faults = None if row_faults is None else row_faults * ~settled
    return Vector(~settled if conjunction else settled, row_faults, faithful=True)


def choose(batch: Evaluator, tests: list[Vector], options: list[Vector]) -> Vector:
    """The option of the first test that holds, or else the last option."""
    levels = None
    if options[0].levels is not None:
        levels, options = texts.on_same_levels(options)
    values, row_faults = options[-1].values, options[-1].faults
    for test, option in zip(reversed(tests), reversed(options[:-1]), strict=True):
        values = np.where(test.values, option.values, values)
        if option.faults is not None or row_faults is not None:
            row_faults = np.where(test.values, _or_zero(option.faults), _or_zero(row_faults))
        row_faults = first_faults(test.faults, row_faults)
    result = either(options, values, row_faults)
    result.levels = levels
    if result.has_absolute:
        # A branch not taken may hold infinite errors.
        result.absolute = options[-1].absolute
        for test, option in zip(reversed(tests), reversed(options[:-1]), strict=True):
            result.absolute = np.where(test.values, option.absolute, result.absolute)
    return result


def _or_zero(row_faults: Faults) -> PerRow:
    return 0 if row_faults is None else row_faults
