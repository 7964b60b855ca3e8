"""Reads a portfolio once for both versions, rates each chunk, and keeps what the report needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import DataError, Diagnostic
from ...portfolio.rating import pieces
from ...portfolio.reading import Chunk, open_table
from ...portfolio.reading.cells.values import cell_text
from ...portfolio.related import UserTables, defaults_used, open_related
from ...runtime.batch import Batch
from ...runtime.model import Input, Tariff
from ...runtime.problems import absent_column
from ...runtime.rating import ERROR, RATED, Rated, batch_rows, rate_batch, rating_names
from ...runtime.related import RelatedTable, inputs_needed, key_names, roles_needed
from . import groups
from .groups import Grouping, GroupTotal, Label
from .reuse import UNITS
from .sharing import Sharer, Shares

# Each cause keeps its effect on each row of a chunk.
_MOST_EFFECTS = 1 << 21


class Portfolio:
    """The policies, read for both versions. `shown` names the other values wanted of each."""

    def __init__(
        self, tariffs: Sequence[Tariff], shown: Sequence[Sequence[str]], tables: UserTables
    ) -> None:
        self.tariffs, self.source = tariffs, open_table(tables.policies, tables.options)
        tables = replace(tables, policies=self.source)
        self.warnings: list[Diagnostic] = []
        names = [rating_names(*each) for each in zip(tariffs, shown, strict=True)]
        roles = [roles_needed(x.needed(own)) for x, own in zip(tariffs, names, strict=True)]
        self._rows = min(map(batch_rows, tariffs, names))
        self.tables: list[dict[str, RelatedTable]] = []
        self._columns: list[dict[str, str]] = []
        # A column is converted once, unless the versions give it different types.
        self._inputs: dict[tuple[str, str], Input] = {}
        for side, tariff in enumerate(tariffs):
            # A table is only said to be ignored if neither version reads it.
            given = replace(tables, **dict.fromkeys(roles[1 - side].keys() - roles[side].keys()))
            self.tables.append(open_related(tariff, names[side], given, warnings=self.warnings))
            self.warnings += defaults_used(self.source, inputs_needed(tariff, names[side]))
            keys = key_names(tariff, "policy", "period") if roles[side] else []
            self._columns.append(self._locate(inputs_needed(tariff, [*names[side], *keys])))
            lacking = [
                absent_column(each.header, self.source.name, self.source.header)
                for each in inputs_needed(tariff, shown[side])
                if not (each.name in self._columns[side] or each.default or each.type.optional)
            ]
            if lacking:
                raise DataError(lacking)

    def _locate(self, inputs: Sequence[Input]) -> dict[str, str]:
        """For each input that the table has, the name under which its column is read."""
        headers, found = self.source.locate(inputs), {}
        for each in inputs:
            if (header := headers.get(each.name)) is not None:
                fresh = each.model_copy(update={"name": str(len(self._inputs)), "column": header})
                found[each.name] = self._inputs.setdefault((header, each.type.kind), fresh).name
        return found

    def chunks(self, causes: int = 0) -> Iterator[Chunk]:
        rows = min(self._rows, max(_MOST_EFFECTS // (causes + 1), 256))
        return pieces(self.source.chunks(list(self._inputs.values())), rows)

    def batch(self, chunk: Chunk, side: int, tariff: Tariff | None = None) -> Batch:
        """A chunk as one version reads it. `tariff` can stand in for that version."""
        columns = {name: chunk.columns[read] for name, read in self._columns[side].items()}
        return Batch(tariff or self.tariffs[side], columns, chunk.size, self.tables[side])

    def cells(self, given: Input, rows: Sequence[int]) -> dict[int, str]:
        """One column on a few rows, as the table has it. Nothing if it lacks the column."""
        header = self.source.locate([given]).get(given.name)
        found, start = {}, 0
        for batch in self.source.batches([header], False) if header and rows else ():
            for row in (row for row in rows if start <= row < start + batch.size):
                cell = batch.cells[header or ""][row - start]
                found[row] = cell_text(cell.as_py() if hasattr(cell, "as_py") else cell)
            start += batch.size
        return found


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
    portfolio: Portfolio, sharer: Sharer, groupings: Sequence[Grouping], chunk: Chunk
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
    return ChunkImpact(
        chunk,
        batches,
        rated,
        premiums,
        sharer.share(batches, old, new, compared),
        covers,
        {name: groups.totals(*each, old, new, left_out) for name, each in coded.items()},
        _crossings(rated, premiums, left_out),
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
