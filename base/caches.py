"""Memory for results that are slow to get, with a bound."""

from typing import TypeVar

Key = TypeVar("Key")
Kept = TypeVar("Kept")


class BoundedCache(dict[Key, Kept]):
    """A dict that empties itself when it is full, so that a long-running process stays small."""

    def __init__(self, most: int) -> None:
        self._most = most

    def keep(self, key: Key, value: Kept) -> Kept:
        """The value for this key. Of two threads that bring one, the first wins."""
        if len(self) >= self._most:
            self.clear()
        return self.setdefault(key, value)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """A copy that is sent to another process starts empty."""
        return BoundedCache, (self._most,)
