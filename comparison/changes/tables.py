"""Changes to a table, to a GLM's factor, or to a table inside another block."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ...runtime.domains import common
from ...runtime.lookup import Lookup
from ...runtime.model import OTHERWISE, Interval, Level, Row, Table, level_label
from ...runtime.printer import cell_source
from ...runtime.scalars import to_decimal
from ..atoms import atoms, is_ordered
from ..meaning import relative_change
from .bands import band_changes, labels_of
from .cells import Pairing, RowPair
from .change import Change, Versions

# A table with more changes than this is summarised.
MOST_TOLD = 12


def table_changes(
    versions: Versions,
    name: str,
    what: str,
    old: Table,
    new: Table,
    pairing: Pairing,
    *,
    whole: str,
) -> Iterator[Change]:
    """A table's changes. `what` precedes a cell's levels (`frequency`); `whole` names the table."""
    if set(old.keys) != set(new.keys):
        keys = [", ".join(each.keys) for each in (old, new)]
        yield versions.setting(name, versions.say("keys", name=what), *keys, effect=True)
    effects = {"interpolated": True, "trend": False, "automatic": False, "kind": False}
    for word, effect in effects.items():
        if getattr(old, word) != getattr(new, word):
            values = getattr(old, word), getattr(new, word)
            yield versions.setting(
                name, f"{whole}, {versions.say(f'word.{word}')}", *values, effect
            )
    if old.extended != new.extended:
        values = [versions.format(each.extended, "text") for each in (old, new)]
        yield versions.setting(
            name, f"{whole}, {versions.say('word.extended')}", *values, effect=True
        )
    for position, key in enumerate(pairing.keys):
        if key in old.keys and key in new.keys and key not in (old.interpolated, new.interpolated):
            yield from _band_changes(versions, name, whole, pairing, position)

    changed, regrouped, marked = [], [], []
    for cell in pairing.cells:
        a, b = cell
        if a is None or b is None or a.cell != b.cell:
            changed.append(cell)
        elif a.levels != b.levels and _otherwise(a.levels) != _otherwise(b.levels):
            regrouped.append(cell)
        if a and b and a.mark != b.mark and (a.value == b.value or "fixed" in (a.mark, b.mark)):
            marked.append(cell)
    if len(changed) > MOST_TOLD:
        yield _summary(versions, name, whole, pairing, changed)
    else:
        for cell in changed:
            yield _cell_change(versions, name, what, pairing.keys, cell)
    for phrase, cells in (("regrouped", regrouped), ("marked", marked)):
        if cells:
            places = versions.listing(place(versions, pairing.keys, cell) for cell in cells)
            text = versions.say(phrase, what=what, places=places)
            details = {"cells": [record(pairing.keys, cell) for cell in cells]}
            yield Change("setting", name, text, affects_premiums=False, details=details)


def _otherwise(levels: Sequence[Level]) -> list[bool]:
    return [level == OTHERWISE for level in levels]


def _band_changes(
    versions: Versions, name: str, what: str, pairing: Pairing, position: int
) -> Iterator[Change]:
    """The changes to a key's bands, where all the rows use the same bands."""
    key, types = pairing.keys[position], pairing.types[position]
    if not all(map(is_ordered, types)):
        return
    sides = [
        list(dict.fromkeys(row.levels[position] for row in rows if row))
        for rows in zip(*pairing.cells, strict=True)
    ]
    if not sides or set(sides[0]) == set(sides[1]):
        return
    lookups = [Lookup([(level,) for level in levels], [True]) for levels in sides]
    if any(lookup.overlaps() for lookup in lookups):
        return
    pieces = atoms([*sides[0], *sides[1]], types)
    before, after = (
        labels_of(lookup, list(map(level_label, levels)), given, pieces)
        for lookup, levels, given in zip(lookups, sides, types, strict=True)
    )
    # A band has no name to change, and rows that come or go are told with their numbers.
    found = [
        change
        for change in band_changes(versions, name, what, key, pieces, before, after)
        if change.kind in ("split", "merged", "moved")
    ]
    if len(found) <= MOST_TOLD:
        yield from found
    else:
        moves = [move for change in found for move in change.details["moves"]]
        text = versions.say("many_bands", what=what, key=key, count=len(found))
        yield Change("moved", name, text, details={"moves": moves})


def shared_levels(cell: RowPair) -> list[Level]:
    """The policies that both rows of a cell hold, in the new version's labels."""
    rows = [row for row in cell if row]
    return [
        (common(a, b) or b)
        if isinstance(a, Interval) and isinstance(b, Interval)
        else a
        if b == OTHERWISE
        else b
        for a, b in zip(rows[0].levels, rows[-1].levels, strict=True)
    ]


def place(versions: Versions, keys: Sequence[str], cell: RowPair) -> str:
    """The policies that a cell stands for: `age 81+ (was 71+)`."""
    texts = []
    for position, level in enumerate(shared_levels(cell)):
        text = versions.level(keys[position] if keys else "", level).strip()
        was = cell.old.levels[position] if cell.old else level
        relabelled = isinstance(was, str) and was != level
        texts.append(versions.say("was", now=text, was=was) if relabelled else text)
    return ", ".join(texts)


def _numbers(cell: RowPair) -> tuple[Decimal | None, Decimal | None]:
    old, new = (
        to_decimal(row.cell) if isinstance(row.cell, Fraction) else row.value
        for row in (each or Row((), None) for each in cell)
    )
    return old, new


def _texts(versions: Versions, cell: RowPair) -> tuple[str, str]:
    """The two cells for a reader. Those that are no plain number are as the file writes them."""
    numbers = versions.numbers(*(row and row.value for row in cell))
    old, new = (
        cell_source(x) if x and x.other else text for x, text in zip(cell, numbers, strict=True)
    )
    return old, new


def record(keys: Sequence[str], cell: RowPair) -> dict[str, Any]:
    old, new = _numbers(cell)
    levels = [
        dict(zip(keys or ["row"], map(level_label, row.levels), strict=False)) if row else None
        for row in cell
    ]
    change = relative_change(old, new)
    old, new = (
        cell_source(row) if row and row.other and number is None else number
        for row, number in zip(cell, (old, new), strict=True)
    )
    return {"old_row": levels[0], "new_row": levels[1], "old": old, "new": new, "change": change}


def _cell_change(
    versions: Versions, name: str, what: str, keys: list[str], cell: RowPair
) -> Change:
    what = f"{what}{', ' if keys else ' '}{place(versions, keys, cell)}"
    old, new = _numbers(cell)
    before, after = _texts(versions, cell)
    if cell.old is None:
        change = versions.added(name, what, after, new=new)
    elif cell.new is None:
        change = versions.removed(name, what, before, old=old)
    else:
        change = versions.value(name, what, old, new, (before, after))
    return replace(change, details={"cells": [record(keys, cell)]})


def _summary(
    versions: Versions, name: str, what: str, pairing: Pairing, changed: list[RowPair]
) -> Change:
    records = [record(pairing.keys, cell) for cell in changed]
    rates = [(each["change"], at) for at, each in enumerate(records) if each["change"] is not None]
    added, removed = (sum(cell[side] is None for cell in changed) for side in (0, 1))
    text = versions.say(
        "cells",
        what=what,
        cells=len(pairing.cells),
        changed=len(changed) - added - removed,
        added=added,
        removed=removed,
        lowest=versions.rate(min(rates)[0]) if rates else "",
        highest=versions.rate(max(rates)[0]) if rates else "",
    )
    rises = sorted((each for each in rates if each[0] > 0), key=lambda each: -each[0])
    falls = sorted(each for each in rates if each[0] < 0)
    shown = [
        at for _, at in [*rises[: max(5, 10 - len(falls))], *falls[: max(5, 10 - len(rises))][::-1]]
    ]
    largest = [
        {"place": place(versions, pairing.keys, changed[at])} | records[at]
        for at in shown or range(10)
    ]
    return Change("cells", name, text, details={"largest": largest, "cells": records})


def table_text(versions: Versions, table: Table) -> str:
    """The rows of a table that only one version has."""
    if len(table.rows) <= 8:
        return versions.listing(
            f"{place(versions, table.keys, RowPair(row, row))} = "
            + _texts(versions, RowPair(row, row))[0]
            for row in table.rows
        )
    values = [row.value for row in table.cells.items if row.value is not None]
    low, high = versions.numbers(min(values, default=None), max(values, default=None))
    return versions.say("rows", count=len(table.rows), low=low, high=high)


def table_details(table: Table, added: bool) -> dict[str, Any]:
    cells = (RowPair(None, row) if added else RowPair(row, None) for row in table.rows)
    return {"cells": [record(table.keys, cell) for cell in cells]}
