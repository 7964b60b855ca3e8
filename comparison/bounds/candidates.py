"""The values of a variable at which an extreme can lie."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from ...runtime.model import Interval
from ..atoms import Example, atoms, exact, is_whole
from .variables import Variable, count

# Where a piece is open, two points near its end tell a limit from an endless rise.
_NEAR, _NEARER = Fraction(1, 10**9), Fraction(1, 10**13)
_FIRST_DAY, _LAST_DAY = -25_567, 84_006  # The years 1900 and 2200.
_SAMPLES = 16
_MOST_SAMPLES = 2_000


class TrialValue(NamedTuple):
    value: Example
    # The end that it stands for, if it is not a value of its own: an edge, or ±infinity.
    approach: Literal["", "above", "below", "up", "down"] = ""
    edge: Fraction | int = 0
    nearer: bool = False


def candidates(variable: Variable) -> list[TrialValue]:
    """The values to try for a variable. The plainest come first, since the first wins a tie."""
    pieces = atoms(variable.cuts, variable.types)
    found = [TrialValue(piece.example) for piece in pieces if piece.example is not None]
    gaps = [x.level for x in pieces if isinstance(x.level, Interval) and not x.level.is_point]
    if variable.counted and all(count(each) < np.inf for each in variable.types):
        ends = [(gap.low, gap.high) for gap in gaps if gap.low is not None and gap.high is not None]
        found += [TrialValue(x) for low, high in ends for x in range(int(low), int(high) + 1)]
    elif variable.smooth or variable.counted:
        whole, samples = is_whole(variable.types), min(_SAMPLES, _MOST_SAMPLES // (len(gaps) + 1))
        ends = [list(_ends(gap, whole)) for gap in gaps]
        found += sorted((end for each in ends for end in each), key=lambda end: end.nearer)
        for gap, each in zip(gaps, ends, strict=True):
            numbers = [float(end.value or 0) for end in each if not end.nearer]
            found += _between(min(numbers), max(numbers), samples, whole, gap)
    distinct = {each.value: each for each in reversed(found)}
    kept = [each for each in found if distinct[each.value] is each]
    return kept + [TrialValue(None)] * variable.may_be_empty


def _ends(gap: Interval, whole: bool) -> Iterator[TrialValue]:
    for edge, other, sign in ((gap.low, gap.high, 1), (gap.high, gap.low, -1)):
        if edge is None and gap.dates:
            yield TrialValue(_FIRST_DAY if sign > 0 else _LAST_DAY)
        elif edge is None:
            for share in (_NEAR, _NEARER):
                far = int(other or 0) - sign * int(1 / share)
                yield TrialValue(far, "down" if sign > 0 else "up", nearer=share == _NEARER)
        elif whole:
            yield TrialValue(int(edge))
        else:
            size = Fraction(10) ** (edge.adjusted() if edge else 0)
            size = size if other is None else min(size, abs(Fraction(other - edge)) * 10**8)
            for share in (_NEAR, _NEARER):
                value = exact(edge) + sign * size * share
                yield TrialValue(
                    value, "above" if sign > 0 else "below", exact(edge), share == _NEARER
                )


def _between(
    low: float, high: float, samples: int, whole: bool, gap: Interval | None = None
) -> list[TrialValue]:
    """Values inside an interval: evenly spread, or ever further apart towards an unbounded end."""
    if gap is not None and not gap.dates and None in (gap.low, gap.high):
        steps = np.geomspace(1e-2, 1e9, 4 * samples + 2)[:-1]
        start = float(gap.low if gap.low is not None else gap.high or 0)
        numbers = np.concatenate([start + steps, start - steps])
    else:
        numbers = np.linspace(low, high, samples + 2)
    values = (round(x) if whole else exact(Decimal(f"{x:.12g}")) for x in numbers.tolist())
    return [TrialValue(value) for value in values if low < value < high]


def around(variable: Variable, tried: Sequence[TrialValue], best: TrialValue) -> list[TrialValue]:
    """More values between the neighbours of the best one so far: a curve may peak there."""
    if not variable.smooth or best.value is None or best.approach in ("up", "down"):
        return []
    known = {each.value for each in tried}
    numbers = sorted(float(each.value) for each in tried if each.value is not None)
    at = float(best.value)
    low = max((x for x in numbers if x < at - 2e-9 * abs(at)), default=at)
    high = min((x for x in numbers if x > at + 2e-9 * abs(at)), default=at)
    low, high = at if best.approach == "above" else low, at if best.approach == "below" else high
    found = _between(low, high, _SAMPLES, is_whole(variable.types))
    return [each for each in dict.fromkeys(found) if each.value not in known]
