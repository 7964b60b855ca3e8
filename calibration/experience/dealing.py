"""Deals rows out at random, yet the same way on any machine and in any order of the rows."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from ...base.texts import fold
from ...runtime.lookup import ranks_within
from ...runtime.model import Input
from .joining import reads_from
from .rows import Rows


def mixed(numbers: np.ndarray, salt: int = 0) -> np.ndarray:
    """SplitMix64 (Steele, Lea and Flood, 2014). Holdouts rest on it, so it must never change."""
    x = numbers.astype(np.uint64) + np.uint64((salt + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    return x ^ (x >> np.uint64(31))


def bits(values: np.ndarray, levels: Sequence[str] | None = None) -> np.ndarray:
    """A number for each value, which for a text does not depend on its place among `levels`."""
    if not levels:
        return (values.astype(np.float64) + 0.0).view(np.uint64)
    sums = (zlib.crc32(text.encode(errors="replace")) for text in levels)
    return np.fromiter(sums, np.uint64, len(levels))[values]


def policy_hashes(rows: Rows) -> np.ndarray | None:
    """One for each policy, on each of its rows. None where the file has no key."""
    nodes = rows.tariff.experience.values("policy")
    if not nodes or not all(reads_from(rows, node) for node in nodes):
        return None
    total = np.zeros(rows.size, np.uint64)
    for node in nodes:
        key = rows.whole.evaluate(node)
        rows.check_whole(key.faults)
        total = mixed(total ^ bits(rows.own(key.values), key.levels))
    return total


def told_apart(hashes: np.ndarray) -> np.ndarray:
    """Equal rows get different hashes. Which gets which is of no account, since they are equal."""
    order = np.argsort(hashes)
    ordered = hashes[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    ranks = np.empty(len(hashes), np.uint64)
    ranks[order] = ranks_within(np.diff(starts, append=len(hashes)))
    return mixed(hashes + ranks)


def _cells(rows: Rows) -> Iterable[np.ndarray]:
    for each in rows.tariff.all(Input):
        if each.name in rows.file:
            column = rows.file[each.name]
            found = bits(column.values, column.levels)
            found = found if column.empty is None else np.where(column.empty, np.uint64(1), found)
            yield mixed(found, zlib.crc32(fold(rows.file.headers[each.name]).encode()))


def held_out(rows: Rows, share: float) -> np.ndarray:
    """About that share of the policies: by their key, or by the row's cells where there is none."""
    hashes = policy_hashes(rows)
    if hashes is None:
        # On the whole file, so that blocks with different `where` hold out the same rows.
        hashes = rows.own(told_apart(sum(_cells(rows), np.zeros(rows.whole.size, np.uint64))))
    return hashes < np.uint64(int(share * 2**53) << 11)
