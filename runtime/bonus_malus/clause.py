"""The rules for one period: the French clause (Code des assurances, annex to article A121-1), and a
scale of levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple

# A numerator and a denominator. Fraction's own operators are ten times as slow.
Ratio = tuple[int, int]
# Equal coefficients are then one object, which is quick to compare.
_fraction = lru_cache(maxsize=4096)(Fraction)


class Standing(NamedTuple):
    """All that the clause remembers of a policy."""

    coefficient: Fraction
    claim_free: int = 0
    # Claim-free periods in a row that began at the floor.
    at_floor: int = 0
    # Only recorded where the protection cannot be earned again.
    protection_spent: bool = False

    def __hash__(self) -> int:
        # A Fraction's own hash takes a modular inverse.
        return hash((self.coefficient.as_integer_ratio(), *self[1:]))


@dataclass(frozen=True)
class ClausePeriod:
    """A period's claims, and the terms in force. The fields are named after the settings."""

    bonus: Fraction
    malus: Fraction
    claims: int = 0
    shared_claims: int = 0
    earns_bonus: bool = True
    round_down: Fraction | None = None
    floor: Fraction | None = None
    cap: Fraction | None = None
    reset_after: int | None = None
    protect_after: int | None = None
    round_once: bool = False
    shared_first: bool = False
    protect_again: bool = True

    def step(self, before: Standing) -> Standing:
        if self.claims or self.shared_claims:
            return self._with_claims(before)
        return self._claim_free(before) if self.earns_bonus else before

    def events(self, before: Standing) -> list[str]:
        """What the clause does in this period, in words."""
        if self.claims or self.shared_claims:
            forgiven = self._protects(before)
            raised = self.claims + self.shared_claims > forgiven
            words = ["first claim forgiven"] * forgiven + ["malus"] * raised
        elif not self.earns_bonus:
            return ["no bonus earned"]
        else:
            top, bottom = self._times(before.coefficient.as_integer_ratio(), self._discount)
            words = ["back to 1" if top > bottom and self._resets(before) else "bonus"]
        after = self.step(before).coefficient
        return words + ["floor"] * (after == self.floor) + ["cap"] * (after == self.cap)

    def forget(self, standing: Standing) -> Standing:
        """The standing with its counters stopped where more would change nothing."""
        return standing._replace(
            claim_free=min(standing.claim_free, (self.reset_after or 1) - 1),
            at_floor=min(standing.at_floor, self.protect_after or 0),
        )

    @cached_property
    def _discount(self) -> Ratio:
        return (1 - self.bonus).as_integer_ratio()

    @cached_property
    def _increases(self) -> list[Ratio]:
        """What each claim multiplies by, in the order in which they count."""
        top, bottom = self.malus.as_integer_ratio()
        full = [(bottom + top, bottom)] * self.claims
        shared = [(2 * bottom + top, 2 * bottom)] * self.shared_claims
        return shared + full if self.shared_first else full + shared

    @cached_property
    def _limits(self) -> tuple[Ratio | None, ...]:
        terms = self.round_down, self.floor, self.cap
        return tuple(None if each is None else each.as_integer_ratio() for each in terms)

    def _claim_free(self, before: Standing) -> Standing:
        top, bottom = self._times(before.coefficient.as_integer_ratio(), self._discount)
        if self._resets(before):
            top = min(top, bottom)
        at_floor = before.at_floor + 1 if before.coefficient == self.floor else 0
        return Standing(
            self._bounded(top, bottom), before.claim_free + 1, at_floor, before.protection_spent
        )

    def _with_claims(self, before: Standing) -> Standing:
        forgiven = self._protects(before)
        factors = self._increases[forgiven:]
        if self.round_once:
            factors = [(prod(top for top, _ in factors), prod(bottom for _, bottom in factors))]
        coefficient = before.coefficient.as_integer_ratio()
        for factor in factors:
            coefficient = self._times(coefficient, factor)
        spent = before.protection_spent or (forgiven and not self.protect_again)
        return Standing(self._bounded(*coefficient), 0, 0, spent)

    def _resets(self, before: Standing) -> bool:
        return self.reset_after is not None and before.claim_free + 1 >= self.reset_after

    def _protects(self, before: Standing) -> bool:
        earned = self.protect_after is not None and before.at_floor >= self.protect_after
        return earned and before.coefficient == self.floor and not before.protection_spent

    def _times(self, coefficient: Ratio, factor: Ratio) -> Ratio:
        """The product, rounded down."""
        top, bottom = coefficient[0] * factor[0], coefficient[1] * factor[1]
        if (step := self._limits[0]) is None:
            return top, bottom
        units, scale = step
        return top * scale // (bottom * units) * units, scale

    def _bounded(self, top: int, bottom: int) -> Fraction:
        _, floor, cap = self._limits
        if floor and top * floor[1] < floor[0] * bottom:
            top, bottom = floor
        elif cap and top * cap[1] > cap[0] * bottom:
            top, bottom = cap
        return _fraction(top, bottom)


@dataclass(frozen=True)
class ScalePeriod:
    """A period's claims, and the moves in force. The fields are named after the settings."""

    lowest: int
    highest: int
    claims: int = 0
    earns_bonus: bool = True
    claim_free: int = 0
    per_claim: int = 0
    first_claim: int | None = None
    # Level -> the next level after 0, 1, 2… claims. The last also stands for more claims.
    transitions: Mapping[int, Sequence[int]] | None = None
    # Each level's name, where they have names.
    names: Sequence[str] = ()

    def step(self, level: int) -> int:
        if not self.claims and not self.earns_bonus:
            return level
        if self.transitions is not None:
            targets = self.transitions[level]
            return targets[min(self.claims, len(targets) - 1)]
        move = self.claim_free
        if self.claims:
            first = self.per_claim if self.first_claim is None else self.first_claim
            move = first + (self.claims - 1) * self.per_claim
        return min(max(level + move, self.lowest), self.highest)

    def events(self, level: int) -> list[str]:
        """What the scale does in this period, in words."""
        idle = not self.claims and not self.earns_bonus
        before, after = (self.names[x] if self.names else x for x in (level, self.step(level)))
        move = f"stays at level {before}" if after == before else f"level {before} to {after}"
        return ["no bonus earned"] * idle + [move]
