"""Old and new numbers side by side, grouped by what they are looked up by."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.diagnostics import DataError
from ...base.formats import Labelled
from ...base.report import Field, Item, Section
from ...base.types import Value
from ...calibration.experience.data import Data
from ...comparison.analysis import Differences
from ...comparison.changes import Change, Versions
from ...comparison.changes.cells import RowPair, pair
from ...comparison.changes.models import line_up
from ...comparison.changes.tables import shared_levels
from ...comparison.meaning import factors
from ...portfolio.related import UserTables
from ...runtime.model import Block, Glm, Row, Segment, Table, Tariff
from ..labels import Labels, capitalised
from . import selection
from .context import Note
from .scope import definitions
from .tables import cell_value, level_text

# A longer table lists only the rows that changed, and has no chart.
_MOST_WHOLE = 40


class Changed(NamedTuple):
    """A table of either version or of both. `name` is that of its changes."""

    name: str
    title: str
    old: Table | None
    new: Table | None
    keys: list[str]
    cells: list[RowPair]


def factor_sections(
    note: Note, analysis: Differences, labels: Labels, tables: UserTables
) -> tuple[list[Item], list[Change]]:
    """A section for each factor, and the changes that these do not show."""
    versions, rated = analysis.versions, [x for x in analysis.changes if x.affects_premiums]
    names = {each.name for each in rated}
    groups: dict[tuple[str, ...], list[Item]] = {}
    told, exposure = set(), _Exposure(note, versions, tables)
    for name, new in versions.new.by_name.items():
        old = versions.old.by_name.get(name)
        if not (name in names and isinstance(old, Segment) and isinstance(new, Segment)):
            continue
        if found := _bands(note, versions, labels, old, new):
            groups[name,] = found
            told.add(name)
    for each in _tables(note, versions, labels, names):
        if any(map(_differs, each.cells)):
            found = _numbers(note, versions, labels, each, exposure)
            groups.setdefault(tuple(each.keys), []).extend(found)
            told.add(each.name)
    sections: list[Item] = [
        Section(" × ".join(map(labels.title, keys)), items, key="changed_factor")
        for keys, items in groups.items()
    ]

    def is_shown(change: Change) -> bool:
        of_rows = change.details.keys() & {"cells", "moves"} and change.kind != "setting"
        return change.name in told and bool(of_rows)

    return sections, [each for each in analysis.changes if not is_shown(each)]


def _tables(note: Note, versions: Versions, labels: Labels, names: set[str]) -> Iterator[Changed]:
    def paired(name: str, title: str, old: Table, new: Table) -> Changed:
        found = pair(versions, old, new)
        return Changed(name, title, old, new, found.keys, found.cells)

    for name, new in versions.new.by_name.items():
        old, title = versions.old.by_name.get(name), labels.title(name)
        if isinstance(old, Table) and isinstance(new, Table) and name in names:
            yield paired(name, title, old, new)
        elif isinstance(old, Block) and isinstance(new, Block):
            for key in (x for x in new.tables if x in old.tables and f"{name}.{x}" in names):
                inner = note.word(f"inner.{key}", otherwise=key)
                text = note.say("changes.setting", name=title, setting=inner)
                yield paired(f"{name}.{key}", text, old.tables[key], new.tables[key])
        elif isinstance(old, Glm) and isinstance(new, Glm):
            models = line_up(versions, old, new)
            for match in (each for each in factors(old, new) if each.name in names):
                rebasing, (own, a, b) = models.rebased.get(match.name), match
                if found := (rebasing.pairing if rebasing else models.pairings.get(own)):
                    text = versions.say("on_old_reference", name=title) if rebasing else title
                    yield Changed(own, text, a, b, found.keys, found.cells)
                else:
                    cells = [RowPair(a and row, b and row) for row in match.either.rows]
                    yield Changed(own, title, a, b, list(match.either.keys), cells)


def _differs(cell: RowPair) -> bool:
    return cell.old is None or cell.new is None or cell.old.cell != cell.new.cell


def _bands(
    note: Note, versions: Versions, labels: Labels, old: Segment, new: Segment
) -> list[Item]:
    sides: list[dict[str, list[str]]] = [{}, {}]
    for side, segment in zip(sides, (old, new), strict=True):
        for band in segment.bands:
            side.setdefault(band.label, []).extend(definitions(note, segment, band))
    rows = []
    for level in sides[1] | sides[0]:
        before, after = (side.get(level, []) for side in sides)
        if len(before) > 1 and len(after) > 1:
            # A level of many values shows those that leave it, and those that join it.
            both = set(before) & set(after)
            before, after = ([*(x for x in side if x not in both), "…"] for side in (before, after))
        if before != after:
            texts = (
                note.formulas.separator.join(side)[:30_000] or None for side in (before, after)
            )
            rows.append((labels.level_cell(new.name, level), *texts))
    fields = [note.field("level"), *(Field(x, versions.say(f"field.{x}")) for x in ("old", "new"))]
    title = note.say("changes.bands")
    return [note.table(f"change.{new.name}", title, fields, rows)] if rows else []


def _numbers(
    note: Note, versions: Versions, labels: Labels, table: Changed, exposure: "_Exposure"
) -> list[Item]:
    whole = len(table.cells) <= _MOST_WHOLE
    measure, volumes = exposure.of(table)
    rows, stressed = [], []
    for cell, volume in zip(table.cells, volumes, strict=True):
        if whole or _differs(cell):
            stressed += [len(rows)] * (whole and _differs(cell))
            old, new = (row and cell_value(note, row) for row in cell)
            rate = _rate(cell) if _differs(cell) else ""
            rows.append(
                (*_levels(note, versions, labels, table.keys, cell), old, new, rate, volume)
            )
    fields = [Field(key, labels.title(key)) for key in table.keys]
    fields += [Field(key, versions.say(f"field.{key}"), "exact") for key in ("old", "new")]
    fields += [
        Field("change", versions.say("field.rate"), "change"),
        note.field(measure, "integer"),
    ]
    remark = "" if whole else note.say("changes.only_changed", rows=len(table.cells))
    options = {"stressed": stressed, "remark": remark, "key_columns": len(table.keys)}
    found: list[Item] = [note.table(f"change.{table.name}", table.title, fields, rows, **options)]
    if whole and len(table.keys) == 1 and len(rows) > 3:
        x = [row[0] for row in rows]
        series = [
            Series(versions.say(f"field.{side}"), x, list(map(_number, own)), "points")
            for side, own in zip(("old", "new"), zip(*table.cells, strict=True), strict=True)
            if any(each and each.value is not None for each in own)
        ]
        if series and any(volumes):
            series.append(Series(note.say(f"label.{measure}"), x, volumes, "volume"))
        title = note.say("changes.chart", name=table.title, key=labels.inline(table.keys[0]))
        axes = Axis(labels.title(table.keys[0])), Axis(note.say("label.value"))
        found += [Chart(capitalised(title), series, *axes)] if series else []
    return found


def _number(row: Row | None) -> float | None:
    return float(row.cell) if row and isinstance(row.cell, Fraction | Decimal) else None


def _rate(cell: RowPair) -> float | None:
    old, new = map(_number, cell)
    return new / old - 1 if old and new is not None else None


def _levels(
    note: Note, versions: Versions, labels: Labels, keys: list[str], cell: RowPair
) -> Iterator[Value]:
    for at, (key, level) in enumerate(zip(keys, shared_levels(cell), strict=True)):
        text, was = level_text(note, key, (level,), labels), cell.old and cell.old.levels[at]
        if isinstance(was, str) and was != level:
            shown = versions.say("was", now=text.shown, was=labels.level(key, was))
            text = Labelled(versions.say("was", now=text, was=was), shown)
        yield text


class _Exposure:
    """What stands behind each row: the portfolio's exposure or policies, or else the fit's."""

    def __init__(self, note: Note, versions: Versions, tables: UserTables) -> None:
        self._note, self._tables = note, tables
        self._tariffs, self._data = (versions.old, versions.new), dict[int, Data]()

    def of(self, table: Changed) -> tuple[str, list[Value]]:
        if any(each and each.interpolated for each in (table.old, table.new)):
            # A policy stands between two rows, and belongs to neither.
            return "exposure", [None] * len(table.cells)
        if self._tables.policies is not None:
            # Bad rows have already stopped the note, unless they are left out on purpose.
            with suppress(DataError):
                return self._measured(table)
        model = self._note.tariff.by_name.get(table.name.partition(".")[0])
        if not isinstance(model, Glm) or table.new is None:
            return "exposure", [None] * len(table.cells)
        estimates = selection.factor_estimates(selection.glm_results(self._note, model), table.new)
        counts = Counter(cell.new.levels for cell in table.cells if cell.new)
        found = (new and counts[new.levels] == 1 and estimates.of(new) for _, new in table.cells)
        return "exposure", [getattr(each, "exposure", None) for each in found]

    def _rows(self, side: int, table: Table) -> Data:
        tariff: Tariff = self._tariffs[side]
        if side not in self._data:
            self._data[side] = Data(tariff, self._tables, names=tariff.results)
        kinds = (tariff.types[key].each for key in table.keys)
        return self._data[side].of(next(filter(None, kinds), None))

    def _measured(self, table: Changed) -> tuple[str, list[Value]]:
        owners = table.old, table.new
        data = {at: self._rows(at, each) for at, each in enumerate(owners) if each}
        if len({each.each for each in data.values()}) > 1:
            return "exposure", [None] * len(table.cells)
        last = data[max(data)]
        rows, node = last.rows("policies"), last.tariff.experience.expression("exposure")
        measure, weights = "records" if last.each else "policies", np.ones(rows.size)
        if node and last.tariff.each_of(node) in (None, last.each) and rows.can_read(node):
            values, faults = rows.whole.numbers(node)
            measure, weights = "exposure", values if faults is None else values * (faults == 0)
        # For each side, the position of the row that each policy matches, and that of each cell.
        matched, places = np.full((2, rows.size), -1), np.full((2, len(table.cells)), -1)
        for at, own in enumerate(owners):
            if own:
                found, faults = data[at].rows("policies").whole.rows_of(own)
                matched[at] = found if faults is None else np.where(faults == 0, found, -1)
                positions = {row.levels: n for n, row in enumerate(own.rows)}
                order = [table.keys.index(key) for key in own.keys]
                places[at] = [
                    positions.get(tuple(row.levels[k] for k in order), -2) if row else -1
                    for row in (cell[at] for cell in table.cells)
                ]
        # A row that is paired only once has all its policies, even those that change class.
        side = np.where(places[1] >= 0, 1, 0)
        alone = [Counter(each.tolist()) for each in places]
        margins = [np.bincount(x + 1, weights, places.max() + 2) for x in matched]
        volumes: list[Value] = []
        for at, (old, new) in zip(side, places.T, strict=True):
            place = (old, new)[at]
            if place >= 0 and alone[at][place] == 1:
                volumes.append(margins[at][place + 1])
            else:
                known = min(old, new) > -2
                volumes.append(
                    weights[(matched[0] == old) & (matched[1] == new)].sum() if known else None
                )
        return measure, volumes
