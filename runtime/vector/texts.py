"""Texts are positions in a list of levels, so the work is done once for each level."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.texts import folded_alike
from .. import faults
from ..columns import text_codes
from ..comparisons import LEFT
from ..model import Call, Input
from ..normalising import comparable, cut
from .evaluator import Evaluator
from .values import Vector, first_faults


def on_same_levels(vectors: list[Vector]) -> tuple[list[str], list[Vector]]:
    """The same texts, as positions in one list of distinct levels."""
    positions: dict[str, int] = {}
    recoded = []
    for vector in vectors:
        codes = [positions.setdefault(level, len(positions)) for level in vector.levels or ()]
        recoded.append(vector.replace(values=np.array(codes, np.intp)[vector.values]))
    return list(positions), recoded


def comparable_codes(
    batch: Evaluator, node: Call, sides: Sequence[Vector]
) -> tuple[int, list[Any]]:
    """Both sides of an `==` as codes that are equal where the texts are, and how many there are."""
    (x, y), apart = sides, batch.plan.kept_apart(node)
    both: Sequence[str] = [*(x.levels or ()), *(y.levels or ())]
    if apart is not None:
        both = [comparable(text, apart) for text in both] if apart else folded_alike(both)
    codes = text_codes(both)
    return len(both), [codes[x.values], codes[len(x.levels or ()) :][y.values]]


def compare(batch: Evaluator, node: Call, x: Vector, y: Vector) -> Vector:
    _, (first, second) = comparable_codes(batch, node, [x, y])
    values = first == second if node.function == "==" else first != second
    return Vector(values, first_faults(x.faults, y.faults), faithful=True)


def part(batch: Evaluator, node: Call, operands: list[Vector]) -> Vector:
    text, length = operands
    starts = [cut(node.function, level, int(length.values)) for level in text.levels or ()]
    normaliser = batch.plan.normalisers[LEFT]
    codes = text.levels or () if node.function == "left" else ()
    if any(normaliser.may_lack_a_zero(code, int(length.values)) for code in codes):
        batch.warn(faults.lost_zero(batch.where))
    return normalise(batch, text, starts, None)


def normalise(batch: Evaluator, text: Vector, levels: Sequence[str], given: Input | None) -> Vector:
    """The texts in the tariff's spelling. A doubtful one is a fault."""
    normaliser = batch.plan.normalisers[given.name if given else LEFT]
    if normaliser.leaves_alone(levels):
        return text.replace(levels=levels)
    found = list(map(normaliser, levels))
    doubts = {
        at: faults.ambiguous_text(given, level, why) for at, (level, why) in enumerate(found) if why
    }
    row_faults = first_faults(text.faults, batch.fail_levels(text.values, len(levels), doubts))
    return text.replace(levels=[level for level, _ in found], faults=row_faults)
