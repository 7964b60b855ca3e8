"""The largest sum of terms that each depend on a few variables, by eliminating them one by one.

The cost is that of the largest group of variables that interactions tie together, not of the grid.
"""

from collections.abc import Hashable, Sequence
from math import prod
from typing import TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)
# A term's variables, and its value for each combination of them: -inf for one that cannot be.
Term = tuple[tuple[Key, ...], np.ndarray]

MOST_COMBINATIONS = 12_000_000


class TooEntangled(Exception):
    pass


def largest(terms: Sequence[Term[Key]]) -> tuple[float, dict[Key, int]]:
    """The largest sum, and for each variable the position of a value that attains it."""
    sizes = {
        x: size for scope, values in terms for x, size in zip(scope, values.shape, strict=True)
    }
    left, choices = list(terms), []

    def neighbours(variable: Key) -> list[Key]:
        tied = (x for scope, _ in left if variable in scope for x in scope if x != variable)
        return list(dict.fromkeys(tied))

    remaining = list(sizes)
    while remaining:
        variable = min(remaining, key=lambda each: prod(sizes[x] for x in neighbours(each)))
        others = neighbours(variable)
        order = [*others, variable]
        if prod(sizes[x] for x in order) > MOST_COMBINATIONS:
            raise TooEntangled
        total = np.zeros([sizes[x] for x in order])
        for scope, values in left:
            if variable in scope:
                turned = values.transpose(np.argsort([order.index(x) for x in scope]))
                total += turned.reshape([sizes[x] if x in scope else 1 for x in order])
        left = [term for term in left if variable not in term[0]]
        left.append((tuple(others), total.max(axis=-1)))
        choices.append((variable, others, total.argmax(axis=-1)))
        remaining.remove(variable)
    best: dict[Key, int] = {}
    for variable, others, positions in reversed(choices):
        best[variable] = int(positions[tuple(best[x] for x in others)])
    return float(sum(values for _, values in left)), best
