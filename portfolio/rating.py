"""Rates a portfolio, a chunk at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, UsageError, warning
from ..base.types import FilePath, Progress
from ..runtime.batch import Batch
from ..runtime.columns import Taken
from ..runtime.model import Tariff
from ..runtime.otherwise import OtherwiseTally, near_miss_warnings
from ..runtime.problems import Problems, absent_column
from ..runtime.rating import Rated, batch_rows, rate_batch, rating_names, shown_names
from ..runtime.records.table import RecordTable
from ..runtime.related import inputs_needed, key_names
from .reading import open_table, source
from .records import known_kind, opened
from .related import UserTables, defaults_used, open_related, repeated_policies
from .results import Totals, beside, result_table
from .threads import ahead
from .writing import table_writer


class Job:
    """One pass over a portfolio. `warnings` is complete once its chunks are."""

    # The kind of record for each of which results are asked.
    per: str | None = None

    def __init__(
        self,
        tariff: Tariff,
        given: UserTables,
        *,
        show: str | Iterable[str] = (),
        keep_going: bool = False,
        per: str | None = None,
    ) -> None:
        self.tariff, self.keep_going, self.per = tariff, keep_going, per
        self.show = shown_names(tariff, show, per=per and known_kind([tariff], per))
        self.results = tariff.results
        refuse_result_names(self.show)
        names = rating_names(tariff, [*self.show, *filter(None, [per])])
        self.otherwise, self._needs = OtherwiseTally(), tariff.needed(names)
        self.given = given = opened(given, tariff)
        self.source = open_table(given.policies, given.options)
        self._needed = inputs_needed(tariff, names)
        self.warnings = defaults_used(self.source, self._needed)
        self.tables = open_related(tariff, names, given, warnings=self.warnings)
        keys = key_names(tariff, "policy", "period") if self.tables else []
        self.inputs = inputs_needed(tariff, [*names, *keys]) if keys else self._needed
        self._rows = batch_rows(tariff, names)
        # By kind, how many records each batch took.
        self._taken: dict[str, list[int]] = {kind: [] for kind in tariff.record_kinds}

    def chunks(self, keep: bool = False) -> Iterator[tuple[source.Chunk, Rated]]:
        """Each chunk with its results. Without `keep_going`, bad rows end in a DataError."""
        problems = Problems(self.source.name, self.source.header)
        notes: dict[str, None] = {}
        negative = 0
        for chunk, batch, rated in ahead(self._rate, self._read(keep)):
            problems.add(batch, rated.faults, chunk.row_number)
            notes |= batch.warnings
            if problems.lacks_a_column:
                raise DataError(dict.fromkeys([*self._absent_columns(), *problems.diagnostics()]))
            premium = rated.values.get("premium")
            if premium and premium.values.min(initial=0) < 0:
                negative += np.count_nonzero((premium.values < 0) & (rated.status == 0))
            if self.keep_going or not problems.count:
                yield chunk, rated
        last_warnings = list(self._last_warnings())
        orphans = [each for each in last_warnings if each.severity == "error"]
        if orphans and not self.keep_going and not problems.count:
            raise DataError(orphans)
        if problems.count and not self.keep_going:
            count = f"{problems.count:,} {'row' if problems.count == 1 else 'rows'}"
            hint = "correct the data, or use --keep-going (`keep_going=True`) to rate the others"
            last = Diagnostic(f"{count} cannot be rated", hint, file=self.source.name)
            raise DataError([*problems.diagnostics(), *orphans, last])
        if negative:
            notes[f"the premium is negative on {negative:,} of the rows"] = None
        self.warnings += problems.diagnostics("warning")
        self.warnings += [warning("doubtful-result", note) for note in notes]
        self.warnings += [replace(each, severity="warning") for each in last_warnings]
        self.warnings += near_miss_warnings(self.otherwise.taken())

    def _read(self, keep: bool) -> Iterator[source.Chunk]:
        return pieces(self.source.chunks(self.inputs, keep=keep), self._rows)

    def _last_warnings(self) -> Iterable[Diagnostic]:
        yield from filter(None, (table.unmatched() for table in self.tables.values()))
        records = (each for each in self.tables.values() if isinstance(each, RecordTable))
        if any(sum(self._taken[each.kind.name]) > each.claimed for each in records):
            yield repeated_policies(self.tariff, self.source)

    def _rate(self, chunk: source.Chunk) -> tuple[source.Chunk, Batch, Rated]:
        batch = Batch(self.tariff, chunk.columns, chunk.size, self.tables)
        rated = rate_batch(batch, self.show, self.per)
        self.otherwise.add(batch, self._needs)
        for kind in self._taken.keys() & batch.memo.keys():
            self._taken[kind].append(batch.records(kind).rows.size)
        batch.release()
        return chunk, batch, rated

    def _absent_columns(self) -> Iterator[Diagnostic]:
        """An error for each needed column that the table lacks, so that all are told at once."""
        found = self.source.locate(self.inputs)
        for each in self._needed:
            if each.name not in found and each.default is None and not each.type.optional:
                yield absent_column(each.header, self.source.name, self.source.header)


def refuse_result_names(show: Iterable[str], *others: str) -> None:
    for name in {"status", "reason", *others}.intersection(show):
        hint = f"add a step such as `own_{name} = {name}`, and show that"
        raise UsageError(f"`{name}` cannot be shown, since a result has that name", hint)


def pieces(chunks: Iterable[source.Chunk], rows: int) -> Iterator[source.Chunk]:
    """The same rows, at most so many at a time."""
    done = 0.0
    for chunk in chunks:
        if chunk.size <= rows:
            yield chunk
        else:
            for start in range(0, chunk.size, rows):
                yield _piece(chunk, start, min(rows, chunk.size - start), done)
        done = chunk.progress


def _piece(chunk: source.Chunk, start: int, size: int, done: float) -> source.Chunk:
    original = None if chunk.original is None else chunk.original.slice(start, size)
    progress = done + (chunk.progress - done) * (start + size) / chunk.size
    rows = source.CellBatch(size, {}, lambda row: chunk.row_number(start + row), progress, original)
    return source.Chunk(rows, lambda: dict(Taken(chunk.columns, np.arange(start, start + size))))


def write_results(
    job: Job, output: FilePath | None, inputs: Sequence[object], advance: Progress
) -> Totals:
    """Every policy's row with its results after it."""
    totals, results = Totals(decimals=job.tariff.decimals), job.results
    places = dict.fromkeys(results, job.tariff.decimals)
    with table_writer(
        output, like=job.source, inputs=inputs, rows=job.source.row_count, places=places
    ) as writer:
        for chunk, rated in job.chunks(keep=True):
            assert chunk.original is not None
            writer.write(beside(chunk.original, result_table(rated)))
            totals.add(rated, results)
            advance(chunk.progress)
    return totals
