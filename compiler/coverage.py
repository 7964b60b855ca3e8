"""Whether rows cover the values of their keys exactly once."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress, groupby, islice
from math import prod
from typing import NamedTuple

import numpy as np

from ..base.diagnostics import listing
from ..base.types import TABLE_CELLS
from ..runtime import domains
from ..runtime.lookup import AMBIGUOUS, NO_ROW, Axis, Lookup, TooManyCells
from ..runtime.model import MISSING, OTHERWISE, Interval, Level, Type, level_source
from ..runtime.model.rows import KeyLevels
from .log import Log, Place

_STRIDE = 1 << 19
_MOST_LISTED = 2_000
_MOST_CLASHES = 20


class CoveredKey(NamedTuple):
    name: str
    type: Type

    @property
    def ordered(self) -> bool:
        return self.type.numeric or self.type.kind == "date"


class Coverage:
    """Finds gaps and overlaps. With `lenient`, a key may list only some of endless numbers."""

    def __init__(
        self, keys: Sequence[CoveredKey], rows: Sequence[Sequence[Level]], lenient: bool = False
    ) -> None:
        self.keys, self.rows = keys, KeyLevels.of(rows, len(keys))
        self.lookup = Lookup(self.rows, [key.ordered for key in keys], 2 * TABLE_CELLS)
        self.axes = self.lookup.axes
        # The rows alone say what the values of such keys are.
        self.open = [self._is_open(at, lenient) for at in range(len(keys))]
        self._atoms = [np.array(self._required(at), np.int64) for at in range(len(keys))]

    def _is_open(self, at: int, lenient: bool) -> bool:
        kind = self.keys[at].type
        if not self.keys[at].ordered:
            return kind.textual and kind.levels is None
        levels = self.rows.columns[at].items
        if not all(level.is_point for level in levels if isinstance(level, Interval)):
            return False
        if kind.kind == "integer" and not kind.domain:
            return True
        parts = kind.domain or (domains.ANYWHERE,)
        endless = any(part.low is None or part.high is None for part in parts)
        return lenient and (
            endless or (kind.kind != "integer" and not all(x.is_point for x in parts))
        )

    def _required(self, at: int) -> list[int]:
        axis, kind = self.axes[at], self.keys[at].type
        missing = [axis.missing] * (axis.has_missing and kind.optional)
        if not axis.ordered:
            others = not self.open[at] and bool(self._unnamed(at))
            return [*range(len(axis.named) + others), *missing]
        atoms = range(1, axis.missing, 2) if self.open[at] else range(axis.missing)
        if kind.domain or not self.open[at]:
            atoms = [atom for atom in atoms if domains.within(axis.interval(atom, atom), kind)]
        return [*atoms, *missing]

    def _unnamed(self, at: int) -> list[Level]:
        kind = self.keys[at].type
        levels = (True, False) if kind.kind == "boolean" else kind.levels or ()
        return [level for level in levels if level not in self.axes[at].named]

    def _matches(self, result: int, atoms: Sequence[np.ndarray]) -> Iterator[tuple[int, ...]]:
        """The combinations of atoms whose lookup gives this result."""
        sizes = [len(each) for each in atoms]
        # Rows fill at most half of this, so a gap shows unless `otherwise` fills the rest.
        total = min(prod(sizes), 4 * TABLE_CELLS)
        for start in range(0, total, _STRIDE):
            rest, columns = np.arange(start, min(start + _STRIDE, total)), []
            for each in reversed(atoms):
                rest, position = np.divmod(rest, len(each))
                columns.insert(0, each[position])
            hits = np.flatnonzero(self.lookup.find(columns) == result)[:_MOST_LISTED]
            yield from zip(*(column[hits].tolist() for column in columns), strict=True)

    def gaps(self) -> list[str]:
        """The values that no row covers, in words."""
        if any(layer.rank == 0 for layer in self.lookup.layers):
            return []
        return self.describe(self._unmatched(self._atoms, under_otherwise=False))

    def missing_gaps(self) -> list[str]:
        """The missing values that only an `otherwise` row faces, which does not take them."""
        axes = zip(self.axes, self.keys, strict=True)
        optional = [
            at for at, (axis, key) in enumerate(axes) if axis.has_missing and key.type.optional
        ]
        if not optional or not any(layer.open_keys for layer in self.lookup.layers):
            return []
        # A text that the rows do not name can take `otherwise` too.
        atoms = [
            np.arange(axis.missing + (at in optional)) if self.open[at] else self._atoms[at]
            for at, axis in enumerate(self.axes)
        ]
        found: dict[tuple[int, ...], None] = {}
        for at in optional:
            lacking = [*atoms[:at], np.array([self.axes[at].missing]), *atoms[at + 1 :]]
            found |= dict.fromkeys(self._unmatched(lacking, under_otherwise=True))
        return self.describe(list(found))

    def _unmatched(
        self, atoms: Sequence[np.ndarray], under_otherwise: bool
    ) -> list[tuple[int, ...]]:
        found = list(islice(self._matches(NO_ROW, atoms), _MOST_LISTED))
        if not found:
            return found
        columns, faced = list(np.array(found).T), np.zeros(len(found), bool)
        for layer in self.lookup.layers:
            faced |= layer.find(columns) >= 0
        return list(compress(found, (faced == under_otherwise).tolist()))

    def check(self, log: Log, what: str, place: Callable[[int], Place]) -> bool:
        """Report rows that clash, and warn of rows that nothing can reach."""
        clashes = list(islice(self.lookup.overlaps().items(), _MOST_CLASHES))
        for (first, second), atoms in clashes:
            values = listing(self.describe(atoms), 5)
            if self.rows[first] == self.rows[second]:
                message, hint = f"{what} has two rows for {values}", "keep one"
            else:
                message = f"two rows of {what} overlap on {values}"
                hint = "a square bracket includes its end, and a round one leaves it out"
            log.error(place(second), message, hint, (place(first), "this is the other row"))
        ranks = [layer.rank for layer in self.lookup.layers]
        if not clashes and len(set(ranks)) < len(ranks):
            clashes = list(islice(self._matches(AMBIGUOUS, self._atoms), _MOST_LISTED))
            if clashes:
                rows = [
                    layer.find([np.array(x) for x in clashes[0]])
                    for layer in self.lookup.layers
                    if all(clashes[0][at] != self.axes[at].missing for at in layer.open_keys)
                ]
                first, second = sorted([int(row) for row in rows if row >= 0][:2])
                message = f"two rows of {what} both apply to {listing(self.describe(clashes), 5)}"
                hint = "add a row that names those values, to say which number they take"
                log.error(place(second), message, hint, (place(first), "this is the other row"))
        self._warn_of_idle_rows(log, place)
        return not clashes

    def _warn_of_idle_rows(self, log: Log, place: Callable[[int], Place]) -> None:
        for (name, kind), column in zip(self.keys, self.rows.columns, strict=True):
            for level, row in zip(column.items, column.firsts(), strict=True):
                if isinstance(level, Interval):
                    checked = kind.domain or not level.is_point or level.low != int(level.low or 0)
                    if checked and not domains.within(level, kind):
                        log.warning(place(row), f"`{name}` is never {level}, so this row is idle")
                elif level is MISSING and not kind.optional:
                    hint = "an empty cell is only `missing` for an `optional` input"
                    log.warning(place(row), f"`{name}` is never missing, so this row is idle", hint)

    def describe(self, combinations: list[tuple[int, ...]]) -> list[str]:
        """Combinations in words. Neighbours along the last ordered key make one interval."""
        ordered = [at for at, axis in enumerate(self.axes) if axis.ordered]
        along = ordered[-1] if ordered else len(self.axes) - 1

        def others(atoms: tuple[int, ...]) -> tuple[int, ...]:
            return atoms[:along] + atoms[along + 1 :]

        found = []
        for _, group in groupby(sorted(combinations, key=others), others):
            members = list(group)
            for first, last in self._runs(along, sorted(atoms[along] for atoms in members)):
                spans = [
                    (first, last) if at == along else (x, x) for at, x in enumerate(members[0])
                ]
                parts = [self._values(at, *span) for at, span in enumerate(spans)]
                pairs = (f"{key.name} {part}" for key, part in zip(self.keys, parts, strict=True))
                found.append(parts[0] if len(parts) == 1 else f"({', '.join(pairs)})")
        return found

    def _runs(self, at: int, atoms: list[int]) -> Iterator[tuple[int, int]]:
        axis, first = self.axes[at], atoms[0]
        for atom, following in zip(atoms, [*atoms[1:], None], strict=True):
            joined = axis.ordered and atom >= 0 and following == atom + 1 != axis.missing
            if not joined:
                yield first, atom
                first = following or 0

    def _values(self, at: int, first: int, last: int) -> str:
        axis: Axis = self.axes[at]
        if first < 0 or first == axis.missing:
            return str(OTHERWISE if first < 0 else MISSING)
        if axis.ordered:
            interval = axis.interval(first, last)
            return " and ".join(
                map(str, domains.within(interval, self.keys[at].type) or [interval])
            )
        named = next(islice(axis.named, first, None), None)
        levels = self._unnamed(at) if named is None else [named]
        written = [level_source(x) for x in levels if isinstance(x, str | bool)]
        return listing(written) if written else str(OTHERWISE)


def covering(
    log: Log,
    place: Place,
    keys: Sequence[CoveredKey],
    rows: Sequence[Sequence[Level]],
    lenient: bool = False,
) -> Coverage | None:
    try:
        return Coverage(keys, rows, lenient)
    except TooManyCells:
        message = f"the bands of these rows cut the table past the limit of {TABLE_CELLS:,} cells"
        log.error(place, message, "split it into tables with fewer keys")
        return None
