"""The coefficient for the coming period, from each policy's history."""

from fractions import Fraction

from ..bonus_malus.settings import STEPWISE
from ..bonus_malus.stepwise import Stepwise
from ..bonus_malus.weighted import Dynamic, LastingRisk
from ..model import BonusMalusBlock
from ..vector.evaluator import Evaluator
from ..vector.values import Vector


def evaluate(block: BonusMalusBlock, batch: Evaluator, output: str) -> Vector:
    return applied(block, batch).vector(output)


def exact(block: BonusMalusBlock, batch: Evaluator, output: str, row: int) -> Fraction | None:
    return applied(block, batch).exact(output, row)


def explain(block: BonusMalusBlock, batch: Evaluator) -> list[str]:
    return applied(block, batch).trace()


def applied(block: BonusMalusBlock, batch: Evaluator) -> Stepwise | LastingRisk | Dynamic:
    """The method's work on the batch, which all the block's outputs share."""
    key, method = (block.kind, block.name), block.method
    if key not in batch.memo:
        kind = Stepwise if method in STEPWISE else Dynamic if method == "dynamic" else LastingRisk
        batch.memo[key] = kind(block, batch)
    return batch.memo[key]
