"""Shares each policy's change of premium among the causes.

A cause gets the mean of two effects: made alone to the old version, and made last, after all the
others. That halves the interaction of any two causes, as the Shapley value does, for two ratings a
cause rather than 2 to the power of their number. What three or more leave over goes to the causes
that interact, in proportion to the gap between their two effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...runtime.batch import Batch
from ...runtime.model import Block
from ...runtime.vector import texts
from .hybrids import Hybrid, HybridMaker
from .reuse import hybrid_premiums

NO_CAUSE = -1
# Below this share of the rows, picking them out costs less than rating all.
_FEW = 0.6


@dataclass(frozen=True)
class Shares:
    """Each cause's part of the change, in `UNITS`, then the part that no cause explains."""

    amounts: np.ndarray
    alone: np.ndarray
    policies: np.ndarray
    # For each row, the cause that weighs most.
    main: np.ndarray


@dataclass(frozen=True)
class _Effect:
    rows: Any
    alone: float
    mean: np.ndarray
    gap: np.ndarray


class Sharer:
    def __init__(self, maker: HybridMaker) -> None:
        self.causes = list(maker.causes)
        self._parts = list(maker.causes.values())
        self._hybrids = [[maker.hybrid(base, each) for base in (0, 1)] for each in self.causes]

    def share(
        self, batches: Sequence[Batch], old: np.ndarray, new: np.ndarray, compared: np.ndarray
    ) -> Shares:
        """Shares a chunk's change among causes. `old` and `new` are 0 on rows left out."""
        effects = [self._effect(batches, old, new, compared, at) for at in range(len(self.causes))]
        left, gaps = new - old, np.zeros(len(old))
        for effect in effects:
            left[effect.rows] -= effect.mean
            gaps[effect.rows] += effect.gap
        if (stuck := (gaps == 0) & (left != 0)).any():
            for weigh in (np.abs, np.ones_like):
                for effect in effects:
                    weights = weigh(effect.mean) * stuck[effect.rows]
                    effect.gap[:] += weights
                    gaps[effect.rows] += weights
                stuck &= gaps == 0
        ratios = left / np.maximum(gaps, 0.5)
        amounts, counts = np.zeros(len(effects) + 1), np.zeros(len(effects) + 1, np.int64)
        main, largest = np.full(len(old), NO_CAUSE, np.int32), np.zeros(len(old))
        for at, effect in enumerate(effects):
            shares = effect.mean + effect.gap * ratios[effect.rows]
            amounts[at], counts[at] = shares.sum(), np.count_nonzero(shares)
            sizes, before = np.abs(shares), largest[effect.rows]
            main[effect.rows] = np.where(sizes > before, at, main[effect.rows])
            largest[effect.rows] = np.maximum(sizes, before)
        amounts[-1], counts[-1] = left[stuck].sum(), np.count_nonzero(stuck)
        main[stuck] = len(effects)
        return Shares(amounts, np.array([*(x.alone for x in effects), amounts[-1]]), counts, main)

    def _effect(
        self,
        batches: Sequence[Batch],
        old: np.ndarray,
        new: np.ndarray,
        compared: np.ndarray,
        at: int,
    ) -> _Effect:
        hybrids = self._hybrids[at]
        touched = compared & _touched(batches, hybrids, self._parts[at])
        few = np.count_nonzero(touched) < _FEW * len(old) and all(map(_can_pick, hybrids))
        picked = np.flatnonzero(touched) if few else None
        rows: Any = slice(None) if picked is None else picked
        if few and not touched.any():
            return _Effect(rows, 0, np.zeros(0), np.zeros(0))
        first, without = (hybrid_premiums(each, batches, picked) for each in hybrids)
        alone, last = first - old[rows], new[rows] - without
        if not few and not touched.all():
            alone[~touched] = last[~touched] = 0
        total = alone.sum()
        if not np.isfinite(total + last.sum()):
            # A change that cannot be made without another has only one of its two effects.
            alone = np.where(np.isfinite(alone), alone, np.where(np.isfinite(last), last, 0))
            last, total = np.where(np.isfinite(last), last, alone), alone.sum()
        return _Effect(rows, total, (alone + last) / 2, np.abs(last - alone))


def _can_pick(hybrid: Hybrid | None) -> bool:
    """Whether the hybrid can be rated on some rows alone, which a law does not allow."""
    return hybrid is None or all(hybrid.tariff.types[x].kind != "law" for x in hybrid.lent)


def _touched(batches: Sequence[Batch], hybrids: list[Hybrid | None], parts: list[str]) -> Any:
    """The rows whose premium the cause may change. All of them, unless it is plain which."""
    touched: Any = np.False_
    for name in parts:
        lent = [each.lent.get(name) if each else None for each in hybrids]
        if lent != [(1, name), (0, name)] or any(
            isinstance(each.tariff.by_name[name], Block) for each in batches
        ):
            return np.True_
        old, new = (each.value(name) for each in batches)
        if (
            old.law is not None
            or new.law is not None
            or (old.levels is None) != (new.levels is None)
        ):
            return np.True_
        if old.levels is not None:
            _, (old, new) = texts.on_same_levels([old, new])
        touched = touched | (old.values != new.values)
        for faults in (old.faults, new.faults):
            touched = touched if faults is None else touched | (faults != 0)
    return touched


def to_the_cent(
    amounts: Sequence[float], total: Decimal, units: int, decimals: int
) -> list[Decimal]:
    """Each amount rounded, the last cents going to those that lost most by it."""
    exact = [Fraction(amount) * 10**decimals / units for amount in amounts]
    cents = [round(each) for each in exact]
    left = int(total.scaleb(decimals)) - sum(cents)
    step = 1 if left > 0 else -1
    order = sorted(
        range(len(exact)), key=lambda at: (not exact[at], step * (cents[at] - exact[at]))
    )
    for turn in range(abs(left)):
        cents[order[turn % len(order)]] += step
    return [Decimal(each).scaleb(-decimals) for each in cents]
