"""Tells whether a formula is a function of one law, for the compiler and the evaluator alike."""

from collections.abc import Callable

from ..model import Call, Chain, Expression, Name
from .build import FAMILIES

_BOUNDS = ("min", "max")


class LawFormulas:
    """`is_law` tells it of a name, and `formula` gives a step's, or None for any other name."""

    def __init__(
        self, is_law: Callable[[str], bool], formula: Callable[[str], Expression | None]
    ) -> None:
        self._is_law, self._formula = is_law, formula
        self._sources: dict[str, list[Expression]] = {}

    def is_law(self, node: Expression) -> bool:
        """A condition on a law counts as one."""
        if isinstance(node, Name):
            return self._is_law(node.name)
        if isinstance(node, Call) and (node.function == "mixture" or node.function in FAMILIES):
            return True
        return _passes_on(node) and any(map(self.is_law, node.children))

    def sources(self, node: Expression) -> list[Expression]:
        """The different laws that a formula is a function of.

        A step that transforms one is that one. Two laws that are written out are different, even
        with the same parameters.
        """
        if not self.is_law(node):
            return []
        if isinstance(node, Name):
            if node.name not in self._sources:
                formula = self._formula(node.name)
                inner = self.sources(formula) if formula else []
                is_derived = len(inner) == 1 and isinstance(inner[0], Name)
                self._sources[node.name] = inner if is_derived else [node]
            return self._sources[node.name]
        if not _passes_on(node):
            return [node]
        found = [each for child in node.children for each in self.sources(child)]
        return list({x.name if isinstance(x, Name) else id(x): x for x in found}.values())

    def needs_pieces(self, node: Chain | Call) -> bool:
        """Whether it does more than shift, scale, cap or floor a law, or choose one by policy."""
        laws = [at for at, operand in enumerate(node.operands) if self.is_law(operand)]
        if not laws or not _passes_on(node):
            return False
        if isinstance(node, Chain):
            return len(laws) > 1 or (laws[0] > 0 and node.operators[laws[0] - 1] == "-")
        if node.function == "if":
            return any(at % 2 == 0 and at < len(node.operands) - 1 for at in laws)
        return len(laws) > 1 or node.function not in _BOUNDS


def _passes_on(node: Expression) -> bool:
    if isinstance(node, Call):
        return node.function in _BOUNDS or node.operator not in (None, "missing")
    return isinstance(node, Chain)
