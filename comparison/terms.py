"""The terms of a GLM, matched between two versions and named."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

from ..runtime.model import Glm, Slope, Table
from ..runtime.printer import source
from .meaning import form

Term = TypeVar("Term", Table, Slope)


class Match(NamedTuple, Generic[Term]):
    """A GLM's term in both versions. `name` depends on neither language nor order."""

    name: str
    old: Term | None
    new: Term | None

    @property
    def either(self) -> Term:
        found = self.new or self.old
        assert found is not None
        return found


def base_name(model: Glm) -> str:
    return f"{model.name}.base"


def factors(old: Glm, new: Glm) -> list[Match[Table]]:
    def name(factor: Table) -> str:
        keys = "*".join(sorted(factor.keys))
        return f"{new.name}.{'factor(base)' if keys == 'base' else keys}"

    return _matched(old.factors, new.factors, lambda factor: frozenset(factor.keys), name)


def slopes(old: Glm, new: Glm) -> list[Match[Slope]]:
    def name(slope: Slope) -> str:
        return f"{new.name}.slope({source(slope.variable)})"

    return _matched(old.slopes, new.slopes, lambda slope: form(slope.variable), name)


def _matched(
    old: Iterable[Term],
    new: Iterable[Term],
    identity: Callable[[Term], Hashable],
    name: Callable[[Term], str],
) -> list[Match[Term]]:
    sides: list[dict[tuple[Hashable, int], Term]] = [{}, {}]
    for side, terms in zip(sides, (old, new), strict=True):
        seen: Counter[Hashable] = Counter()
        for term in terms:
            seen[identity(term)] += 1
            side[identity(term), seen[identity(term)]] = term
    return [
        Match(
            min(name(side[key]) for side in sides if key in side) + f" {key[1]}" * (key[1] > 1),
            sides[0].get(key),
            sides[1].get(key),
        )
        for key in sides[1] | sides[0]
    ]
