"""Counts the rows that take an `otherwise`, and spots the values that seem meant for another row.

A misspelt value takes `otherwise` as readily as an unlisted one, and no error shows it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from ..base.diagnostics import Diagnostic, listing, warning
from ..base.near_texts import NearTexts, can_be_near, same_letters
from ..base.texts import shown
from .batch import Batch
from .lookup import Lookup
from .model import OTHERWISE, Declined, Definition, Expression, Segment, Table, Tariff, tables_of
from .model.rows import KeyLevels
from .plan import Plan, plan
from .printer import source
from .vector import lookups
from .vector.evaluator import Evaluator

# A key can have a value for each policy, so only the commonest are followed.
_MOST_FOLLOWED = 2_000
_MOST_NAMED, _MOST_WARNINGS = 5, 10
Value = str | int


class NearMiss(NamedTuple):
    value: str
    rows: int
    listed: str
    # Whether some other row has the listed spelling.
    matched: bool


class Fallback(NamedTuple):
    """The rows that took `otherwise` for one key of a segment, a table or a GLM."""

    name: str
    key: str
    rows: int
    # The commonest values with their rows. Only texts and whole numbers are named.
    values: list[tuple[Value, int]]
    near: list[NearMiss]

    @property
    def commonest(self) -> str:
        texts = [f"{shown(x) if isinstance(x, str) else x} ({rows:,})" for x, rows in self.values]
        return ", ".join(texts + ["…"] * (0 < sum(rows for _, rows in self.values) < self.rows))

    def __str__(self) -> str:
        rows = f"{self.rows:,} row{'s' * (self.rows > 1)}"
        values = f": {self.commonest}" * bool(self.values)
        return f"{rows} took `otherwise` for {self.key} in `{self.name}`{values}"

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {
            "values": [{"value": value, "rows": rows} for value, rows in self.values],
            "near": [{"value": x.value, "rows": x.rows, "listed": x.listed} for x in self.near],
        }


@dataclass(eq=False)
class _Key:
    """One key of a lookup, for which some row says `otherwise`."""

    name: str
    lookup: Lookup
    subjects: Sequence[Expression]
    position: int
    # For each row of the lookup.
    is_open: np.ndarray
    # The texts that a value may have been meant for. Empty where all its values are declared.
    listed: frozenset[str]

    @cached_property
    def label(self) -> str:
        return source(self.subjects[self.position])

    @cached_property
    def near(self) -> NearTexts:
        return NearTexts(sorted(self.listed))


def open_subjects(tariff: Tariff, definition: Definition) -> list[Expression]:
    """What the definition looks up, in those of its tables that have an `otherwise`."""
    return [subject for key in _open_keys(tariff, definition) for subject in key.subjects]


def _open_keys(tariff: Tariff, definition: Definition) -> list[_Key]:
    own = plan(tariff)
    return own.once(definition, "otherwise", lambda: _keys(own, definition))


def _title(definition: Definition) -> str:
    """The columns of one table count as one."""
    return definition.title if isinstance(definition, Table) else definition.name


def _keys(own: Plan, definition: Definition) -> list[_Key]:
    def of(
        lookup: Lookup, subjects: list[Expression], rows: KeyLevels, rated: Any = True
    ) -> Iterator[_Key]:
        for at, (subject, column) in enumerate(zip(subjects, rows.columns, strict=True)):
            levels = column.items
            is_open = column.spread([level == OTHERWISE for level in levels]) & rated
            if is_open.any():
                kind = own.tariff.types.get(source(subject))
                texts = () if kind and kind.levels else {x for x in levels if isinstance(x, str)}
                listed = frozenset(filter(can_be_near, texts))
                yield _Key(_title(definition), lookup, subjects, at, is_open, listed)

    found: list[_Key] = []
    if isinstance(definition, Segment) and definition.subject is not None:
        rows = [(level,) for band in definition.bands for level in band.levels]
        found += of(own.bands(definition)[0], [definition.subject], KeyLevels.of(rows, 1))
    for table in tables_of(definition):
        # In a pair or a dropped factor that `fit` wrote, `otherwise` is meant to take most values.
        if table.automatic and (len(table.keys) > 1 or len(table.rows) <= 2):
            continue
        if any(OTHERWISE in column.items for column in table.key_levels.columns):
            rows, cells = table.key_levels, table.cells
            # A row that declines already tells each policy why.
            rated = cells.spread([not isinstance(row.other, Declined) for row in cells.items])
            if table.interpolated:
                rows = KeyLevels.of([x.levels for x in own.pieces(table)], len(table.keys))
                rated = rated[[x.rows[0] for x in own.pieces(table)]]
            found += of(own.lookup(table), [own.name(key) for key in table.keys], rows, rated)
    return found


@dataclass
class _Count:
    keys: list[_Key] = field(default_factory=list)
    rows: int = 0
    values: Counter[Value] = field(default_factory=Counter)
    matched: set[str] = field(default_factory=set)

    def near_misses(self) -> Iterator[NearMiss]:
        for value, rows in _commonest(self.values, _MOST_FOLLOWED):
            # On several keys, a listed value takes `otherwise` where its combination has no row.
            if not isinstance(value, str) or any(value in key.listed for key in self.keys):
                continue
            for listed in (x for key in self.keys if key.listed for x in key.near(value)):
                if listed not in self.matched or same_letters(value, listed):
                    yield NearMiss(value, rows, listed, listed in self.matched)
                    break


def _commonest(values: Counter[Value], most: int) -> list[tuple[Value, int]]:
    return sorted(values.items(), key=lambda each: (-each[1], str(each[0])))[:most]


class OtherwiseTally:
    """Adds up batches, from any thread and of any version of a tariff.

    Unless `every_key` is set first, it saves the time of the keys that can give no warning.
    """

    def __init__(self, every_key: bool = False) -> None:
        self.every_key, self._lock = every_key, Lock()
        self._counts: dict[tuple[str, str], _Count] = {}

    def add(self, batch: Batch, definitions: Iterable[Definition]) -> None:
        """Counts the batch's rows in the lookups of these definitions."""
        where, warnings = batch.where, dict(batch.warnings)
        for definition in {_title(each): each for each in definitions}.values():
            # A GLM may have one key in several factors. A row then counts once.
            by_label: dict[str, list[_Key]] = {}
            for key in _open_keys(batch.tariff, definition):
                if key.listed or self.every_key:
                    by_label.setdefault(key.label, []).append(key)
            for keys in by_label.values():
                kind = batch.tariff.each_for(definition)
                with np.errstate(all="ignore"):
                    self._add(
                        batch if kind == batch.each or not kind else batch.records(kind).rows, keys
                    )
        batch.where, batch.warnings = where, warnings

    def _add(self, batch: Evaluator, keys: list[_Key]) -> None:
        taken, first = np.zeros(batch.size, bool), keys[0]
        vector = batch.evaluate(first.subjects[first.position])
        for key in keys:
            vectors = [
                vector if at == key.position else batch.evaluate(subject)
                for at, subject in enumerate(key.subjects)
            ]
            found = lookups.find(batch, key.lookup, key.subjects, vectors)
            own = found.pick(key.is_open) & ~found.unmatched()
            taken |= own if found.faults is None else own & (found.faults == 0)
        values, matched = Counter[Value](), set[str]()
        codes = batch.spread(vector.values)
        if (levels := vector.levels) is not None:
            sound = codes if vector.faults is None else codes[vector.faults == 0]
            if listed := frozenset().union(*(key.listed for key in keys)):
                present = np.flatnonzero(np.bincount(sound)).tolist()
                matched = set(listed.intersection(map(levels.__getitem__, present)))
            counts = np.bincount(codes[taken])
            # Several spellings in the data can stand for one text.
            for at in _largest(counts):
                values[levels[at]] += int(counts[at])
        elif codes.dtype.kind == "i" and not first.lookup.axes[first.position].dates:
            numbers, counts = np.unique(codes[taken], return_counts=True)
            values.update({int(numbers[at]): int(counts[at]) for at in _largest(counts)})
        with self._lock:
            count = self._counts.setdefault((first.name, first.label), _Count())
            count.keys += (key for key in keys if key not in count.keys)
            count.rows += int(np.count_nonzero(taken))
            count.matched |= matched
            count.values.update(values)
            if len(count.values) > 10 * _MOST_FOLLOWED:
                count.values = Counter(dict(_commonest(count.values, _MOST_FOLLOWED)))

    def taken(self) -> list[Fallback]:
        """Each `otherwise` that some row took, the most taken first."""
        found = [
            Fallback(name, key, x.rows, _commonest(x.values, _MOST_NAMED), list(x.near_misses()))
            for (name, key), x in self._counts.items()
            if x.rows
        ]
        return sorted(found, key=lambda each: (-each.rows, each.name, each.key))


def _largest(counts: np.ndarray) -> list[int]:
    used = np.flatnonzero(counts)
    return used[np.argsort(-counts[used], kind="stable")[:_MOST_FOLLOWED]].tolist()


def near_miss_warnings(taken: Iterable[Fallback]) -> list[Diagnostic]:
    """One for each doubtful value, however many tables it falls through."""
    names: dict[tuple[str, NearMiss], list[str]] = {}
    for each in taken:
        for miss in each.near:
            names.setdefault((each.key, miss), []).append(f"`{each.name}`")
    hint = "if they are the same, list both spellings in the tariff, or correct the data"
    found = [
        warning(
            "near-otherwise",
            f"{key} {shown(miss.value)} takes `otherwise` in {listing(own, 3)} on {miss.rows:,} "
            f"row{'s' * (miss.rows > 1)}, but is near the listed {shown(miss.listed)}"
            + ", which matches no row"
            * (not miss.matched),
            hint,
        )
        for (key, miss), own in sorted(names.items(), key=lambda each: -each[0][1].rows)
    ]
    if (more := len(found) - _MOST_WARNINGS) > 0:
        message = f"{more:,} more of the values that take `otherwise` are near listed ones"
        found[_MOST_WARNINGS:] = [warning("near-otherwise", message, "--json lists them all")]
    return found
