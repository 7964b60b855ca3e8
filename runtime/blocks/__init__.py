"""The code that computes each kind of block, for the outputs that are not plain formulas."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, assert_never

from ...base.types import BlockKind
from ..model import Block
from ..vector.evaluator import Evaluator
from ..vector.values import Vector


class Method(NamedTuple):
    """Each function takes the block, then a batch. An output is "" for the block's own value."""

    evaluate: Callable[[Any, Evaluator, str], Vector]
    # The lines that `quote` shows, for a batch of one row.
    explain: Callable[[Any, Evaluator], list[str]]
    # An output on one row, where it can be had exactly.
    exact: Callable[[Any, Evaluator, str, int], Fraction | None] = lambda *_: None


def method(block: Block) -> Method:
    return _method(block.kind)


@cache
def _method(kind: BlockKind) -> Method:
    """Each is imported when a tariff first needs it."""
    match kind:
        case "grave":
            return Method(_formulas_only, lambda *_: [])
        case "bonus_malus":
            from .bonus_malus import evaluate, exact, explain

            return Method(evaluate, explain, exact)
        case "law":
            from .law import evaluate, explain
        case "credibility":
            from .credibility import evaluate, explain
        case "burning_cost":
            from .burning_cost import evaluate, explain
        case "losses":
            from .losses import evaluate, explain
        case "conservation":
            from .conservation import evaluate, explain
        case _:
            assert_never(kind)
    return Method(evaluate, explain)


def _formulas_only(block: Block, batch: Evaluator, output: str) -> Vector:
    raise AssertionError(f"`{block.name}.{output}` has no formula, so it is a draft")
