"""An automatic factor of the file, with its bins and its `fixed` rows, and the rows to write."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import groupby, product

import numpy as np

from ....base.diagnostics import TariffError
from ....grammar.rewriter import FactorRow
from ....runtime.model import (
    MISSING,
    OTHERWISE,
    Interval,
    Level,
    Table,
    level_source,
    written_rows,
)
from ...experience.tabulation import by
from ...long_factors import MOST_INLINE
from ...results.fitted import format_factor
from .bins import Bins

_TRENDS = {"increasing": 1, "decreasing": -1, None: 0}


def trend_of(table: Table) -> int:
    return _TRENDS[table.trend]


@dataclass(frozen=True)
class Factor:
    table: Table
    bins: Bins

    @cached_property
    def fixed(self) -> np.ndarray:
        """For each bin, the position of the `fixed` row that holds it, or -1."""
        result = np.full(self.bins.size, -1)
        for positions, (levels,) in written_rows(self.table.rows):
            row = self.table.rows[positions[0]]
            if row.mark != "fixed":
                continue
            if not (row.value or 0) > 0 or (self.bins.chain and OTHERWISE in levels):
                why = "`otherwise` would leave nothing to choose" if row.value else "it is 0"
                message = f"{by(self.table)} = {level_source(levels[0])} cannot be fixed: {why}"
                raise TariffError(message, "fix a band or a level, at a number above 0")
            for level in levels:
                result[self.bins.within(level)] = positions[0]
        return result

    @property
    def free(self) -> np.ndarray:
        return self.fixed < 0

    @cached_property
    def known(self) -> np.ndarray:
        """The logarithm of each bin's `fixed` number, or 0."""
        return np.log(
            [1.0 if at < 0 else float(self.table.rows[at].value or 1) for at in self.fixed]
        )

    @cached_property
    def _stated(self) -> np.ndarray | None:
        """The free bins of the row that the file calls `reference`."""
        levels = [row.levels[0] for row in self.table.rows if row.mark == "reference"]
        if not levels or (OTHERWISE in levels and len(self.table.rows) == 1):
            return None
        held = np.any([self.bins.within(level) for level in levels], axis=0) & self.free
        return held if self.bins.weight[held].any() else None

    def _heaviest(self, among: np.ndarray) -> int:
        return int(np.argmax(np.where(among, self.bins.weight.round(6), -1)))

    @cached_property
    def centre(self) -> int:
        """The bin whose factor is 1 while fitting, and so what `fixed` rows are relative to."""
        usable = self.free & (np.arange(self.bins.size) < (self.bins.chain or self.bins.size))
        stated = None if self.free.all() else self._stated
        return self._heaviest(
            usable if stated is None or not usable[stated].any() else usable & stated
        )

    def rows(self, values: np.ndarray, step: Decimal | None, anchored: bool) -> list[FactorRow]:
        """From the bins' logarithms. With `anchored`, the base is fixed, and so is their scale."""
        bins, values = self.bins, self._in_order(values)
        if self.free.all() and np.ptp(values) < 1e-9 and (not anchored or not values.any()):
            flat = [FactorRow("missing", format_factor(1, step))] * (MISSING in bins.levels)
            return [*flat, FactorRow("otherwise", "reference")]
        centre = self.centre
        if self.free.all() and not anchored:
            centre = self._reference(values)
            values = values - values[centre]
        texts = [
            format_factor(value, step) if at < 0 else at
            for value, at in zip(np.exp(values).tolist(), self.fixed.tolist(), strict=True)
        ]
        is_long = not bins.chain and bins.size > MOST_INLINE
        groups = _groups(bins, texts, self.table.automatic != "smooth" and not is_long)
        if not bins.chain and not is_long:
            is_special = [level in (MISSING, OTHERWISE) for level in bins.levels]
            groups.sort(key=lambda group: np.inf if is_special[group[0]] else values[group[0]])
        rows, kept = [], set()
        for group in _needed(bins, groups):
            text = texts[group[0]]
            if isinstance(text, int):
                rows += [FactorRow(kept=text - len(self.table.rows))] * (text not in kept)
                kept.add(text)
            else:
                is_reference = centre in group and abs(values[centre]) < 1e-9 and not is_long
                rows.append(FactorRow(heading(bins, group), "reference" if is_reference else text))
        return rows + [FactorRow(kept=at - len(self.table.rows)) for at in self._idle(kept)]

    def _reference(self, values: np.ndarray) -> int:
        """A bin of the row that the file calls `reference`, or else of the most exposed row."""
        if self._stated is not None:
            return self._heaviest(self._stated)
        groups = _groups(self.bins, values.round(9).tolist(), self.table.automatic != "smooth")
        heaviest = max(groups, key=lambda group: self.bins.weight[group].sum().round(6))
        return self._heaviest(np.isin(range(self.bins.size), heaviest))

    def _idle(self, written: set[int]) -> Iterator[int]:
        """The `fixed` rows that no value can reach. They are still the user's."""
        for positions, _ in written_rows(self.table.rows):
            if self.table.rows[positions[0]].mark == "fixed" and positions[0] not in written:
                yield positions[0]

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        """Under a trend, no free bin passes a `fixed` one."""
        trend, chain = trend_of(self.table), self.bins.chain
        if self.free.all() or not trend:
            return values
        known, fixed = trend * self.known[:chain], ~self.free[:chain]
        floor = np.maximum.accumulate(np.where(fixed, known, -np.inf))
        ceiling = np.minimum.accumulate(np.where(fixed, known, np.inf)[::-1])[::-1]
        return np.append(trend * np.clip(trend * values[:chain], floor, ceiling), values[chain:])


def _groups(bins: Bins, values: Sequence[object], merged: bool = True) -> list[list[int]]:
    """The bins of each row: neighbours in order, or any levels, that have one value."""
    if not merged:
        return [[at] for at in range(bins.size)]
    found = [list(run) for _, run in groupby(range(bins.chain), values.__getitem__)]
    alike: dict[object, list[int]] = {}
    for at in range(bins.chain, bins.size):
        is_alone = bins.chain or bins.levels[at] in (MISSING, OTHERWISE)
        alike.setdefault((at,) if is_alone else (0, values[at]), []).append(at)
    return found + list(alike.values())


def _needed(bins: Bins, groups: list[list[int]]) -> list[list[int]]:
    """Without `otherwise`, where the key can take no other value than those named."""
    declared = (False, True) if bins.type.kind == "boolean" else bins.type.levels
    named = {bins.levels[at] for group in groups for at in group}
    if not declared or not named.issuperset(declared):
        return groups
    return [group for group in groups if bins.levels[group[0]] != OTHERWISE]


def span(bins: Bins, group: Sequence[int]) -> list[Level]:
    """The levels of a row that holds these bins."""
    first, last = bins.levels[group[0]], bins.levels[group[-1]]
    if group[0] >= bins.chain or not (isinstance(first, Interval) and isinstance(last, Interval)):
        return [bins.levels[at] for at in group]
    band = first._replace(high=last.high, high_closed=last.high_closed)
    if band.low is None and band.high is None:
        return [OTHERWISE]
    if bins.type.kind == "integer" and band.low is not None and band.high == band.low + 1:
        return [Interval.point(band.low)]
    return [band]


def heading(bins: Bins, group: Sequence[int]) -> str:
    return " or ".join(map(level_source, span(bins, group)))


def pair_rows(a: Bins, b: Bins, values: np.ndarray, step: Decimal | None) -> list[FactorRow]:
    """The cells of a two-way factor, line by line. Lines, or columns, that are alike are one."""
    spelt = {x: format_factor(np.exp(x), step) for x in np.unique(values).tolist()}
    texts = np.vectorize(spelt.__getitem__, otypes=[object])(values)
    down, across = (
        _pair_groups(bins, [tuple(line) for line in table])
        for bins, table in ((a, texts), (b, texts.T))
    )
    return [
        FactorRow(heading(a, line), texts[line[0], column[0]], across=heading(b, column))
        for line, column in product(down, across)
    ]


def _pair_groups(bins: Bins, lines: Sequence[object]) -> list[list[int]]:
    groups = _groups(bins, lines)
    if not bins.chain:
        # Levels that the pair does not single out need no line of their own.
        groups = [
            group
            for group in groups
            if lines[group[0]] != lines[-1] or bins.levels[group[0]] in (MISSING, OTHERWISE)
        ]
    return _needed(bins, groups)
