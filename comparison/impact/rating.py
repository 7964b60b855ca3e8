"""Rates a chunk of the portfolio under both versions, and keeps what the report needs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...portfolio.reading import Chunk
from ...portfolio.versions import SharedReading
from ...runtime.batch import Batch
from ...runtime.rating import ERROR, RATED, Rated, rate_batch
from . import groups
from .groups import Grouping, GroupTotal, Label
from .reuse import UNITS
from .sharing import Sharer, Shares

MOST_MOVERS = 10
_OUTCOMES = ("newly_declined", "newly_in_error"), ("newly_accepted", "no_longer_in_error")


class Mover(NamedTuple):
    """One of the policies that gain or lose most. `position` counts from the chunk's first row."""

    position: int
    row: int
    levels: dict[str, Label]


class Crossing(NamedTuple):
    """What becomes of policies that only one version rates, and the other's rule, if it has one."""

    outcome: str
    reason: str


@dataclass(frozen=True)
class ChunkImpact:
    chunk: Chunk
    batches: list[Batch]
    rated: list[Rated]
    # For each version: the premiums in units, which are 0 where there is none.
    premiums: list[np.ndarray]
    shares: Shares
    covers: dict[str, GroupTotal]
    levels: dict[str, list[tuple[Label, GroupTotal]]]
    crossings: list[tuple[Crossing, GroupTotal]]
    movers: list[Mover]


def rate_chunk(
    portfolio: SharedReading, sharer: Sharer, groupings: Sequence[Grouping], chunk: Chunk
) -> ChunkImpact:
    batches = [portfolio.batch(chunk, side) for side in (0, 1)]
    rated = [rate_batch(batch) for batch in batches]
    has = [each.status == RATED for each in rated]
    compared = has[0] & has[1]
    left_out = np.flatnonzero(~compared)
    premiums = [
        _units(each, "premium", left_out[~x[left_out]]) for each, x in zip(rated, has, strict=True)
    ]
    old, new = (each.copy() for each in premiums)
    old[left_out] = new[left_out] = 0

    covers = {}
    for name in dict.fromkeys(x for batch in batches[::-1] for x in batch.tariff.results):
        if name != "premium":
            sides = [_units(x, name, left_out) if name in x.values else np.zeros(1) for x in rated]
            count = int(np.count_nonzero((sides[0] != 0) | (sides[1] != 0)))
            covers[name.partition(".")[0]] = GroupTotal(count, sides[0].sum(), sides[1].sum())
    coded = {name: groups.levels_of(batches[side], name) for name, side in groupings}
    movers = [
        Mover(at, chunk.row_number(at), {name: x[codes[at]] for name, (codes, x) in coded.items()})
        for change in (new - old, old - new)
        for at in largest(change)
    ]
    crossings = [*_crossings(rated, premiums, left_out), *_referrals(rated, premiums[1], compared)]
    return ChunkImpact(
        chunk,
        batches,
        rated,
        premiums,
        sharer.share(batches, old, new, compared),
        covers,
        {name: groups.totals(*each, old, new, left_out) for name, each in coded.items()},
        [(each._replace(reason=_rules_alone(each.reason, batches)), x) for each, x in crossings],
        movers,
    )


def _units(rated: Rated, name: str, without: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        units = np.rint(np.asarray(rated.values[name].values, np.float64) * UNITS)
    units[without] = 0
    return units


def largest(changes: np.ndarray) -> list[int]:
    """The positions of the largest positive changes. Of equal ones, the first come first."""
    sample = np.sort(changes[:: max(len(changes) // 2_000, 1)])
    least = sample[-MOST_MOVERS] if len(sample) >= MOST_MOVERS else 0
    rows = np.flatnonzero(changes >= max(least, 1))
    return rows[np.argsort(-changes[rows], kind="stable")[:MOST_MOVERS]].tolist()


def _crossings(
    rated: list[Rated], premiums: list[np.ndarray], left_out: np.ndarray
) -> list[tuple[Crossing, GroupTotal]]:
    found = []
    for side, other in ((0, rated[1]), (1, rated[0])):
        rows = left_out[rated[side].status[left_out] == RATED]
        # Errors are told by cause elsewhere: their texts quote each row's value.
        reasons = np.where(other.status[rows] == ERROR, -1, other.reason[rows])
        for reason in np.unique(reasons).tolist():
            own = premiums[side][rows[reasons == reason]]
            text = "" if reason < 0 else other.reasons[reason]
            total = GroupTotal(len(own), own.sum() * (side == 0), own.sum() * side)
            found.append((Crossing(_OUTCOMES[side][reason < 0], text), total))
    return found


def _referrals(
    rated: list[Rated], premiums: np.ndarray, compared: np.ndarray
) -> Iterator[tuple[Crossing, GroupTotal]]:
    """Of the policies that both versions rate, those that only one refers, at the new premium."""
    for side, outcome in enumerate(("no_longer_referred", "newly_referred")):
        own, other = rated[side], rated[1 - side]
        rows = np.flatnonzero(compared & (own.reason != 0) & (other.reason == 0))
        counts, sums = (np.bincount(own.reason[rows], x) for x in (None, premiums[rows]))
        for reason in np.flatnonzero(counts).tolist():
            total = GroupTotal(int(counts[reason]), 0, float(sums[reason]))
            yield Crossing(outcome, own.reasons[reason]), total


def _rules_alone(reason: str, batches: Sequence[Batch]) -> str:
    """Without the records that it names, which would make a line of each policy."""
    kinds = "|".join(kind for batch in batches for kind in batch.tariff.record_kinds)
    return re.sub(rf" \((?:{kinds}) [^;]*\)(?=;|$)", "", reason) if kinds else reason
