"""Rates each row of a portfolio by the version in force on its date, in one pass."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np
import pyarrow as pa

from ..base.diagnostics import Diagnostic, UsageError
from ..base.texts import listed_names
from ..runtime.batch import Batch
from ..runtime.model import Tariff
from ..runtime.otherwise import OtherwiseTally
from ..runtime.rating import ERROR, RATED, Rated, Shown, rate_batch, shown_names
from ..runtime.versions import TariffVersions
from .rating import Job, refuse_result_names
from .reading.cells.columns import joined
from .reading.source import CellBatch, Chunk
from .related import UserTables
from .versions import Dates, SharedReading, rows_by_version

VERSION = "tariff_version"
# Chunks are joined up to this size, so that each version has enough rows to be worth a batch.
_MOST_BYTES = 64 << 20
Part = tuple[int, np.ndarray, Rated]


def job_for(
    given: Tariff | TariffVersions,
    tables: UserTables,
    on: object,
    show: str | Iterable[str],
    keep_going: bool,
    per: str | None = None,
) -> Job:
    if isinstance(given, Tariff):
        return Job(given, tables, show=show, keep_going=keep_going, per=per)
    if per:
        raise UsageError("--per does not go with a folder of versions", "rate by one of them")
    return DatedJob(given, tables, on, show, keep_going)


class DatedJob(Job):
    """Results gain `tariff_version`. A cover that a row's version lacks costs 0 there."""

    def __init__(
        self,
        versions: TariffVersions,
        tables: UserTables,
        on: object,
        show: str | Iterable[str],
        keep_going: bool,
    ) -> None:
        tariffs = self._tariffs = versions.tariffs
        self.tariff, self.keep_going = tariffs[-1], keep_going
        results = dict.fromkeys(name for tariff in tariffs[::-1] for name in tariff.results)
        self.results = tuple(sorted(results, key=lambda name: name == "premium"))
        self.show = [name for name in listed_names(show) if name not in results]
        refuse_result_names(self.show, VERSION)
        self._kinds = dict.fromkeys(results, "number") | {x: self._kind(x) for x in self.show}
        self._shown = [shown_names(x, [y for y in self.show if y in x.types]) for x in tariffs]
        self._reading = SharedReading(tariffs, self._shown, tables)
        self._dates = Dates(versions, self._reading, on, tables)
        self.source, self.warnings, self.otherwise = self._reading.source, [], OtherwiseTally()

    def _kind(self, name: str) -> str:
        types = [tariff.types[name] for tariff in self._tariffs if name in tariff.types]
        if not types:
            shown_names(self.tariff, [name])
        kinds = {"text" if each.textual else each.kind for each in types}
        if kinds == {"number", "integer"}:
            return "number"
        if len(kinds) > 1:
            raise UsageError(f"`{name}` cannot be shown, since its type differs between versions")
        return kinds.pop()

    def _read(self, keep: bool) -> Iterator[Chunk]:
        held, size, weight = [], 0, 0
        for chunk in self._reading.chunks(keep=keep):
            if held and (size + chunk.size > self._reading.rows or weight > _MOST_BYTES):
                yield _together(held)
                held, size, weight = [], 0, 0
            held.append(chunk)
            size, weight = (
                size + chunk.size,
                weight + (chunk.original.nbytes if chunk.original else 0),
            )
        yield _together(held)

    def _rate(self, chunk: Chunk) -> tuple[Chunk, Batch, Rated]:
        _, positions, told, faults = self._dates.of(chunk)
        status, reason = np.full(chunk.size, ERROR, np.int8), np.zeros(chunk.size, np.int32)
        reasons, parts = [""], list[Part]()
        if faults is not None:
            reasons, reason = ["", *map(str, told.faults[1:])], faults.copy()
        for at, rows in rows_by_version(positions):
            batch = self._reading.batch(chunk, at, None if len(rows) == chunk.size else rows)
            rated = rate_batch(batch, self._shown[at])
            self.otherwise.add(batch, self._reading.needs[at])
            batch.release()
            told.warnings |= batch.warnings
            status[rows] = rated.status
            if len(rated.reasons) > 1:
                unrated = np.flatnonzero(rated.reason)
                reason[rows[unrated]] = rated.reason[unrated] + len(reasons) - 1
                reasons += rated.reasons[1:]
            if rated.faults is not None:
                faults = np.zeros(chunk.size, np.int32) if faults is None else faults
                faults[rows] = np.array([0, *map(told.number_of, batch.faults[1:])])[rated.faults]
            parts.append((at, rows, rated))
        unrated = status != RATED
        values = {name: self._column(name, parts, unrated) for name in [*self.results, *self.show]}
        labels = [tariff.version for tariff in self._tariffs]
        values[VERSION] = Shown("level", np.maximum(positions, 0), positions < 0, labels)
        return chunk, told, Rated(values, status, reason, reasons, faults)

    def _column(self, name: str, parts: Sequence[Part], unrated: np.ndarray) -> Shown:
        kind, levels, is_result = self._kinds[name], dict[str, int](), name in self.results
        values = np.zeros(len(unrated), {"number": float, "boolean": bool}.get(kind, np.int64))
        empty = unrated if is_result and name != "premium" else np.ones(len(unrated), bool)
        if is_result and all(name in rated.values for _, _, rated in parts):
            empty = unrated
        for _, rows, rated in parts:
            if (own := rated.values.get(name)) is None:
                continue
            codes = [levels.setdefault(level, len(levels)) for level in own.levels or ()]
            values[rows] = np.take(codes, own.values) if codes else own.values
            if empty is not unrated:
                empty[rows] = False if own.empty is None else own.empty
        return Shown(kind, values, empty, [*levels] or [""] if kind == "text" else None)

    def _absent_columns(self) -> Iterator[Diagnostic]:
        return iter(())

    def _last_warnings(self) -> Iterable[Diagnostic]:
        return [*self._reading.warnings, *self._reading.left_over()]


def _together(chunks: Sequence[Chunk]) -> Chunk:
    """Consecutive chunks as one, whose columns are still converted on first use."""
    starts = [0, *accumulate(chunk.size for chunk in chunks)]

    def row_number(row: int) -> int:
        rank = bisect_right(starts, row, hi=len(chunks)) - 1
        return chunks[rank].row_number(row - starts[rank])

    originals = [chunk.original for chunk in chunks if chunk.original is not None]
    original = pa.concat_tables(originals) if originals else None
    return Chunk(
        CellBatch(starts[-1], {}, row_number, chunks[-1].progress, original),
        lambda: {name: joined([x.columns[name] for x in chunks]) for name in chunks[0].columns},
    )
