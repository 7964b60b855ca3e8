"""What runs on an executor: Arrow batches in and out, and warnings sent to the driver."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..base.diagnostics import DataError, Diagnostic, listing
from ..compiler.stored import dumps, parse_stored
from ..portfolio.rating import Job
from ..portfolio.reading import ReadOptions, Source, open_table
from ..portfolio.related import UserTables
from ..portfolio.results import result_table
from ..runtime.batch import Batch
from ..runtime.model import Tariff
from ..runtime.rating import Rated
from ..runtime.related import inputs_needed, key_names, policy_keys
from ..runtime.spellings import rough

# Rows are brought together by KEY, which all the spellings of a key share; the engine then joins
# them. SPELT is a row's own key, and TWINS those of all the policies that share its KEY.
KEY, SPELT, TWINS = "policy", "spelt", "twins"
# A row's place in a batch means nothing to the user.
_ROW = re.compile(r"(?:^(\w+), |: it is also on |(?<=\w) of )row \d+")


@lru_cache(maxsize=4)
def _tariff(stored: str) -> Tariff:
    return parse_stored(stored, "the tariff sent by the driver")


def read_key(written: str) -> Any:
    key = json.loads(written)
    return tuple(key) if isinstance(key, list) else key


def rows_of(role: str) -> str:
    """The column that holds, for each policy, its rows of another table."""
    return f"rows of {role}"


def _twins(rows: pa.RecordBatch) -> set[Any]:
    return set(map(read_key, rows[TWINS].flatten().to_pylist()))


@dataclass(frozen=True)
class Work:
    """All that Spark sends to the executors. The tariff travels as its compiled file."""

    stored: str
    # The user's headers, for "policies" and for each table of past rows or of records.
    headers: dict[str, list[str]]
    roles: tuple[str, ...]
    show: list[str]
    keep_going: bool
    options: ReadOptions | None
    per: str | None

    @classmethod
    def of(
        cls, job: Job, headers: dict[str, list[str]], keep_going: bool, options: ReadOptions | None
    ) -> "Work":
        roles = tuple({table.role: None for table in job.tables.values()})
        return cls(dumps(job.tariff), headers, roles, job.show, keep_going, options, job.per)

    def _source(self, columns: list[pa.Array], role: str) -> Source:
        source = open_table(pa.Table.from_arrays(columns, self.headers[role]), self.options)
        # Another batch could show that "1.250" means 1250, so this one must not presume.
        source.name, source.presumed = role, ()
        return source

    def _job(self, columns: list[pa.Array], past: dict[str, Any]) -> Job:
        tables: dict[str, Any] = {role: past.get(role, []) for role in self.roles}
        source, tariff = self._source(columns, "policies"), _tariff(self.stored)
        each = {kind: tables.pop(kind) for kind in tariff.record_kinds if kind in tables}
        given = UserTables(source, options=self.options, each=each, **tables)
        return Job(tariff, given, show=self.show, keep_going=True, per=self.per)

    def check_columns(self, rows: pa.Table) -> None:
        """Raises where these policies need a column that the table lacks."""
        list(self._job(rows.columns, {}).chunks())

    def key(self, batches: Iterable[pa.RecordBatch], role: str) -> Iterator[pa.RecordBatch]:
        tariff = _tariff(self.stored)
        inputs = inputs_needed(tariff, key_names(tariff, "policy"))
        for rows in batches:
            chunk = self._source(rows.columns, role).read(inputs)
            batch = Batch(tariff, chunk.columns, chunk.size)
            codes, keys, faults = policy_keys(batch)
            bad = np.zeros(chunk.size, bool) if faults is None else faults != 0
            if faults is not None and bad.any() and role != "policies":
                fault = batch.faults[faults[bad.argmax()]]
                raise DataError(
                    Diagnostic(fault.message, fault.hint, file=role, header=fault.header)
                )
            positions = pa.array(codes, mask=bad)
            for name, each in ((KEY, map(rough, keys)), (SPELT, keys)):
                texts = pa.array(map(json.dumps, each), pa.string())
                rows = rows.append_column(name, texts.take(positions))
            yield rows

    def rate(
        self, batches: Iterable[pa.RecordBatch], tell: Callable[[set[str]], None]
    ) -> Iterator[pa.RecordBatch]:
        names = [f"c{at}" for at in range(len(self.headers["policies"]))]
        for rows in batches:
            columns, start = rows.select(names).columns, 0
            try:
                cells = {it: self._cells(rows, it) for it in self.roles if it in self.headers}
                job = self._job(columns, {it: self._source(cells[it], it) for it in cells})
                for role in cells.keys() & job.tables.keys():
                    job.tables[role].serve(partial(_twins, rows))
                parts = [rated for _, rated in job.chunks()]
            except DataError as error:
                raise DataError(replace(each, row=None) for each in error.diagnostics) from None
            tell({each.message for each in job.warnings if each.file is None})
            for rated in parts:
                rated.reasons[:] = [_ROW.sub(r"\1", reason) for reason in rated.reasons]
                own = [column.slice(start, len(rated.status)) for column in columns]
                start += len(rated.status)
                if rated.faults is not None and not self.keep_going:
                    raise self._refusal(job, own, rated)
                if self.per and rated.records:
                    own = [each.take(rated.records.positions) for each in cells[self.per]]
                added = result_table(rated.records.rated if rated.records else rated).columns
                labels = [
                    *(f"c{at}" for at in range(len(own))),
                    *(f"r{at}" for at in range(len(added))),
                ]
                yield from pa.Table.from_arrays([*own, *added], labels).to_batches()

    def _cells(self, rows: pa.RecordBatch, role: str) -> list[pa.Array]:
        """Another table's rows for a batch's policies, once each even if a policy is repeated."""
        codes = rows[KEY].dictionary_encode(null_encoding="encode").indices
        firsts = np.unique(codes.to_numpy(), return_index=True)[1]
        return rows[rows_of(role)].take(firsts).flatten().flatten()

    def _refusal(self, job: Job, columns: list[pa.Array], rated: Rated) -> DataError:
        """Rows have no number, so the first bad one is told by its cells."""
        assert rated.faults is not None
        row, header = int(np.flatnonzero(rated.faults)[0]), self.headers["policies"]
        read = dict.fromkeys([header[0], *job.source.locate(job.inputs).values()])
        cells = (f"{name} = {columns[header.index(name)][row].as_py()}" for name in read)
        return DataError(
            f"{rated.reasons[rated.reason[row]]}, in the row where {listing(cells, 12)}",
            "correct the data, or use `keep_going=True` to rate the others",
        )


_MOST = 20


def _tell(notes: Iterable[str]) -> None:
    # Not `warnings.warn`: as an error, it would stop the thread that Spark waits for.
    for note in sorted(notes):
        print(f"warning: in a batch of rows, {note}", file=sys.stderr)


class _Told:
    """An accumulator's rule. Spark applies it on the executor, then on the driver."""

    def zero(self, _: set[str]) -> set[str]:
        return set()

    def addInPlace(self, told: set[str], notes: set[str]) -> set[str]:
        new = sorted(notes - told)[: max(_MOST - len(told), 0)]
        _tell(new)
        return told.union(new)


def messenger(frame: "DataFrame") -> Callable[[set[str]], None]:
    """What an executor calls with its warnings. Spark Connect has only the executors' logs."""
    context = getattr(frame.sparkSession, "sparkContext", None)
    return _tell if context is None else context.accumulator(set(), _Told()).add
