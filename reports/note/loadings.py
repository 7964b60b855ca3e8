"""What stands between a cover's models and its premium: trends, and loadings for expenses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.report import Item
from ...base.types import Value
from ...runtime.batch import Batch
from ...runtime.model import Call, Chain, Expression, Glm, Input, Name, Step, Tariff, names_in, walk
from ...runtime.model.blocks import LossesBlock
from ...runtime.related import roles_needed
from ...runtime.scalars import ROUNDINGS
from .context import Note
from .expected import Basis, modelled_cost


class Loading(NamedTuple):
    """A number that is the same for every policy. A divisor below 1 leaves room for expenses."""

    formula: Expression
    value: float
    divides: bool


def loadings(tariff: Tariff, start: Expression) -> list[Loading]:
    """The constants that multiply or divide the models, on their way to this value."""
    return [
        Loading(node, value, divides)
        for node, divides in _path(tariff, start)
        if (value := _constant(tariff, node)) and value > 0 and value != 1
    ]


def _path(tariff: Tariff, node: Expression) -> Iterator[tuple[Expression, bool]]:
    """It ends where the models come by several ways, since no one number then stands for all."""

    def carries(each: Expression) -> bool:
        needed = tariff.needed(names_in(each), ["policy"])
        return any(isinstance(x, Glm | LossesBlock) for x in needed)

    pending = [node]
    while pending:
        node = pending.pop(0)
        carriers = list(filter(carries, node.children))
        if isinstance(node, Name) and isinstance(step := tariff.by_name.get(node.name), Step):
            pending.append(step.formula)
        elif isinstance(node, Chain) and not node.is_sum:
            for sign, operand in zip("*" + node.operators, node.operands, strict=True):
                if operand not in carriers:
                    yield operand, sign == "/"
                elif sign == "*":
                    pending.append(operand)
        elif len(carriers) == 1 and _passes_on(node, carriers[0]):
            pending += carriers


def _passes_on(node: Expression, operand: Expression) -> bool:
    if isinstance(node, Call):
        return node.function in (*ROUNDINGS, "min", "max")
    return isinstance(node, Chain) and ("+" + node.operators)[node.operands.index(operand)] == "+"


def _constant(tariff: Tariff, node: Expression) -> float | None:
    def uncovered(each: Expression) -> Expression:
        """A cover's own step reads the cover's condition, which is of no account here."""
        step = tariff.by_name.get(each.name) if isinstance(each, Name) else None
        if isinstance(step, Step) and step.cover:
            return uncovered(step.formula)
        if isinstance(each, Chain | Call):
            return each.model_copy(update={"operands": tuple(map(uncovered, each.operands))})
        return each

    node = uncovered(node)
    needed = tariff.needed(names_in(node))
    if any(isinstance(x, Input) or x.kind == "each" for x in needed) or roles_needed(needed):
        return None
    vector = Batch(tariff, {}, 1).evaluate(node)
    faulty = vector.law is not None or (vector.faults is not None and vector.faults.any())
    return None if faulty else float(np.ravel(vector.floats)[0])


class Margins(NamedTuple):
    items: list[Item]
    # The expected and the actual combined ratio.
    combined: tuple[float | None, ...]
    # The expected loss ratio with the multipliers that it left out, where there are some.
    trended: float | None = None


def margins(note: Note, basis: Basis, expected: float | None, actual: float | None) -> Margins:
    """From a cover's loss ratios to what is left of its premium. `actual` has no trend in it."""
    tariff = note.tariff
    models = modelled_cost(tariff, basis.premium, basis.cover)
    own = list(walk(models)) if models else []
    found = [x for x in loadings(tariff, Name(name=basis.premium)) if x.formula not in own]
    stated = [x.formula for x in loadings(tariff, basis.cost)] if basis.cost else []
    kept = [each for each in found if each.divides and each.value < 1]
    if not found or (expected is None and actual is None):
        return Margins([], (expected, actual))
    ratios = [expected, actual]
    rows: list[tuple[Value, ...]] = [(note.say("margins.loss_ratio"), *ratios)]
    for each in (x for x in found if x not in kept):
        factor = 1 / each.value if each.divides else each.value
        # A stated expected cost may hold it already.
        factors = 1 if each.formula in stated else factor, factor
        ratios = [ratio and ratio * by for ratio, by in zip(ratios, factors, strict=True)]
        name = note.worded.expression(each.formula)
        rows.append((note.say("margins.with", name=name, factor=factor), *ratios))
    trended = ratios[0] if ratios[0] != expected else None
    if kept:
        share = 1 - float(np.prod([each.value for each in kept]))
        names = note.listing(note.worded.operand(each.formula) for each in kept)
        rows.append(
            (
                note.say("margins.expenses", names=names),
                *(None if x is None else share for x in ratios),
            )
        )
        ratios = [None if each is None else each + share for each in ratios]
        rows.append((note.say("margins.combined"), *ratios))
    total = (note.say("margins.left"), *(None if each is None else 1 - each for each in ratios))
    fields = [
        note.field("step"),
        note.field("expected", "percent"),
        note.field("actual", "percent"),
    ]
    title = note.cover_title(basis.cover)
    table = note.table(f"margins.{basis.name}", title, fields, rows, total=total)
    return Margins([table], tuple(ratios), trended)
