"""A million policy keys, joined by sorting their hashes: a dict of that size is far slower."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

# Below this, a dict is as quick.
LEAST_KEYS = 10_000


class HashedKeys(Mapping[Any, int]):
    """Each text's position. It only serves where `are_distinct`."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts
        hashes = np.fromiter(map(hash, texts), np.int64, len(texts))
        self._order = np.argsort(hashes)
        self._hashes = hashes[self._order]
        self.are_distinct = bool((self._hashes[1:] != self._hashes[:-1]).all())

    def among(self, other: "HashedKeys") -> np.ndarray:
        """For each text, its position among the other's, or -1."""
        places = np.searchsorted(other._hashes, self._hashes)
        found = np.empty(len(self), np.intp)
        found[self._order] = other._order.take(places, mode="clip")
        # The texts themselves decide, so that two which share a hash are never taken for one.
        found[other._array[found] != self._array] = -1
        return found

    @cached_property
    def _array(self) -> np.ndarray:
        return np.fromiter(self._texts, object, len(self._texts))

    @cached_property
    def positions(self) -> dict[Any, int]:
        return dict(zip(self._texts, count(), strict=False))

    def __getitem__(self, text: Any) -> int:
        return self.positions[text]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)
