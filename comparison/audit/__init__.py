"""Holds the premiums that another system charged against the tariff, and says why they differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, UsageError, listing, warning
from ...base.types import Progress
from ...portfolio.reading import Chunk
from ...portfolio.related import UserTables
from ...portfolio.versions import Dates, SharedReading, rows_by_version
from ...runtime.batch import Batch
from ...runtime.faults import unknown_name, unreadable
from ...runtime.model import Input, Tariff, Type
from ...runtime.problems import Problems
from ...runtime.rating import DECLINED, ERROR, RATED, rate_batch, shown_names
from ...runtime.scalars import from_day_number
from ...runtime.versions import TariffVersions
from .search import Search, agree
from .words import describe


@dataclass
class Explanation:
    kind: str
    description: str
    # The policies that it concerns and that it helps to account for, and its amount on them.
    rows: np.ndarray
    amount: float
    # Other descriptions that fit the same premiums.
    alternatives: list[str] = field(default_factory=list)


class Audit:
    """`charged` gives each compared value its column. Arrays have a line for each such value."""

    def __init__(
        self,
        given: Tariff | TariffVersions,
        tables: UserTables,
        charged: Mapping[str, str],
        on: object,
        tolerance: float,
        keep_going: bool,
        progress: Progress,
    ) -> None:
        self.tariffs = [given] if isinstance(given, Tariff) else given.tariffs
        self.targets, self.tolerance = list(charged), tolerance
        self._check_targets()
        self._own = [[x for x in self.targets if x in each.types] for each in self.tariffs]
        self.reading = reading = SharedReading(self.tariffs, self._own, tables)
        wanted = [Input(name=x, type=Type(kind="number"), column=x) for x in charged.values()]
        columns = list(map(reading.require, wanted))
        dates = None if isinstance(given, Tariff) else Dates(given, reading, on, tables)
        self.chunk = chunk = reading.source.read(reading.inputs)
        self._problems = Problems(reading.source.name, reading.source.header)
        self.warnings: list[Diagnostic] = []
        self.status, self.due = np.full(chunk.size, ERROR), np.zeros((len(charged), chunk.size))
        self.versions, self._days = np.zeros(chunk.size, np.int16), None
        if dates:
            self._days, self.versions, batch, faults = dates.of(chunk)
            self._problems.add(batch, faults, chunk.row_number)
        self.charged, blank = self._read_charged(chunk, wanted, columns)
        parts = [(at, rows, self._rate(at, rows)) for at, rows in rows_by_version(self.versions)]
        self._refuse_or_warn(keep_going)
        left_over = reading.unmatched(keep_going)
        progress(0.3)
        self.compared = self.status == RATED
        self.wrong = self.compared & ~agree(self.charged, self.due, tolerance)
        self.declined = (self.status == DECLINED) & (self.charged != 0).any(axis=0)
        if count := np.count_nonzero(self.wrong & blank):
            message = (
                f"{count:,} of the policies have an empty cell, which counts as nothing charged"
            )
            self.warnings.append(warning("empty-cell", message))
        self.explanations: list[Explanation] = []
        # The premiums once the causes found are allowed for.
        self.allowed = self.due.copy()
        for done, (at, rows, batch) in enumerate(parts, 1):
            if self.wrong[rows].any():
                self._explain(at, rows, batch)
            progress(0.3 + 0.7 * done / len(parts))
        self.explanations.sort(key=lambda each: -abs(each.amount))
        self.unexplained = self.wrong & ~agree(self.charged, self.allowed, tolerance)
        self.warnings += [*reading.warnings, *left_over]

    def total(self, amounts: np.ndarray) -> np.ndarray:
        """Each row's amount: its premium's if that is compared, or else the sum of the others."""
        if "premium" in self.targets:
            return amounts[self.targets.index("premium")]
        return amounts.sum(axis=0)

    def _check_targets(self) -> None:
        for name in self.targets:
            kinds = [tariff.types[name] for tariff in self.tariffs if name in tariff.types]
            if not kinds:
                raise UsageError(unknown_name(self.tariffs[-1], name))
            if not all(kind.numeric for kind in kinds):
                raise UsageError(f"`{name}` is not an amount, so it cannot have been charged")
            for tariff in (each for each in self.tariffs if name in each.types):
                shown_names(tariff, [name])

    def _read_charged(
        self, chunk: Chunk, wanted: Sequence[Input], names: Sequence[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The amounts, and the rows where one is empty. A row that cannot be read is not rated."""
        amounts, blank = np.zeros((len(names), chunk.size)), np.zeros(chunk.size, bool)
        batch = Batch(self.tariffs[0], {}, chunk.size)
        for line, given, column in zip(
            amounts, wanted, map(chunk.columns.__getitem__, names), strict=True
        ):
            line[:] = column.values
            if column.empty is not None:
                line[column.empty], blank = 0, blank | column.empty
            if column.unreadable:
                faults = np.zeros(chunk.size, np.int32)
                for row, why in column.unreadable.items():
                    faults[row] = batch.number_of(unreadable(given, why)) * (
                        self.versions[row] >= 0
                    )
                self._problems.add(batch, faults, chunk.row_number)
                self.versions[faults != 0] = -1
        return amounts, blank

    def _amounts(
        self, at: int, rows: np.ndarray
    ) -> tuple[Batch, np.ndarray, np.ndarray, np.ndarray | None]:
        """Under one version: the batch, the amounts, the statuses and the faults of these rows."""
        batch = self.reading.batch(self.chunk, at, None if len(rows) == self.chunk.size else rows)
        rated, amounts = rate_batch(batch, self._own[at]), np.zeros((len(self.targets), len(rows)))
        for line, name in zip(amounts, self.targets, strict=True):
            # A cover that this version lacks costs nothing.
            if column := rated.values.get(name):
                line[:] = (
                    column.values
                    if column.empty is None
                    else np.where(column.empty, 0, column.values)
                )
        return batch, amounts, rated.status, rated.faults

    def _rate(self, at: int, rows: np.ndarray) -> Batch:
        batch, self.due[:, rows], self.status[rows], faults = self._amounts(at, rows)
        self._problems.add(batch, faults, lambda row: self.chunk.row_number(rows[row]))
        self.warnings += [warning("doubtful-result", note) for note in batch.warnings]
        return batch

    def _refuse_or_warn(self, keep_going: bool) -> None:
        problems, name = self._problems, self.reading.source.name
        if problems.count and (problems.lacks_a_column or not keep_going):
            hint = "correct the data, or use --keep-going (`keep_going=True`) to audit the others"
            last = Diagnostic(f"{problems.count:,} of the rows cannot be audited", hint, file=name)
            raise DataError([*problems.diagnostics(), last])
        if not np.count_nonzero(self.status != ERROR):
            raise DataError(
                [*problems.diagnostics(), Diagnostic("there is no policy to audit", file=name)]
            )
        self.warnings += problems.diagnostics("warning")

    def _explain(self, at: int, rows: np.ndarray, batch: Batch) -> None:
        compared = self.compared[rows]
        # The nearest versions first, and earlier ones before later ones.
        for other in [*reversed(range(at)), *range(at + 1, len(self.tariffs))]:
            compared &= ~self._other_version(at, other, rows, compared)
        lines = [self.targets.index(name) for name in self._own[at]]
        if not lines or not (self.wrong[rows] & compared).any():
            return
        part = np.ix_(np.array(lines), rows)
        search = Search(
            batch, self._own[at], self.charged[part], self.due[part], compared, self.tolerance
        )
        causes, allowed = search.causes()
        self.allowed[np.ix_(np.array(lines), rows[compared])] = allowed[:, compared]
        explained = self.wrong[rows] & agree(
            self.charged[:, rows], self.allowed[:, rows], self.tolerance
        )
        version = f"in version {self.tariffs[at].version}, " * (len(self.tariffs) > 1)
        for cause in causes:
            kept, (kind, text) = explained[cause.rows], describe(cause.suspicion)
            amounts = np.zeros((len(self.targets), np.count_nonzero(kept)))
            amounts[lines] = cause.amounts[:, kept]
            others = [describe(each)[1] for each in cause.alike]
            found = rows[cause.rows[kept]], float(self.total(amounts).sum())
            self.explanations.append(Explanation(kind, version + text, *found, others))

    def _other_version(
        self, at: int, other: int, rows: np.ndarray, open_: np.ndarray
    ) -> np.ndarray:
        """Among the rows, those that were charged as another version says."""
        found, places = np.zeros(len(rows), bool), np.flatnonzero(open_ & self.wrong[rows])
        if not len(places) or self._days is None:
            return found
        try:
            _, amounts, status, _ = self._amounts(other, rows[places])
        except DataError:
            # It reads a table that was not given, and so explains nothing.
            return found
        same = (status == RATED) & agree(self.charged[:, rows[places]], amounts, self.tolerance)
        own = rows[places[same]]
        if not self._beyond_chance(rows[places], amounts, len(own)):
            return found
        found[places[same]], self.allowed[:, own] = True, amounts[:, same]
        first, last = (from_day_number(int(pick(self._days[own]))) for pick in (np.min, np.max))
        used, due = self.tariffs[other].version, self.tariffs[at].version
        how = "still in use" if other < at else "used too early"
        text = f"version {used} was {how} in place of {due}, from {first} to {last}"
        amount = float(self.total(amounts[:, same] - self.due[:, own]).sum())
        self.explanations.append(Explanation("version", text, own, amount))
        return found

    def _beyond_chance(self, rows: np.ndarray, amounts: np.ndarray, matches: int) -> bool:
        """Noise would match as often a few tolerances away from the other version's premiums."""
        width = 2 * self.tolerance + 10.0 ** -self.tariffs[-1].decimals
        gaps = self.total(self.charged[:, rows] - amounts) / width
        beside = np.count_nonzero((np.abs(gaps) >= 1) & (np.abs(gaps) < 11)) / 20
        return matches >= 2 and matches > 5 * float(beside) + 1


def charged_columns(charged: str | Mapping[str, str] | Sequence[str]) -> dict[str, str]:
    """`PRIME`, or `bi.premium=PRIME_RC,…`, as each value's column."""
    if isinstance(charged, Mapping):
        pairs = [(str(name), str(column)) for name, column in charged.items()]
    else:
        parts = (
            ([charged] if "=" not in charged else charged.split(","))
            if isinstance(charged, str)
            else charged
        )
        split = (part.partition("=") for part in parts)
        pairs = [
            (x.strip(), y.strip()) if equals else ("premium", x.strip()) for x, equals, y in split
        ]
    if not pairs or not all(all(pair) for pair in pairs) or len(dict(pairs)) < len(pairs):
        hint = (
            "write --charged PRIME, or --charged liability.premium=PRIME_RC,glass.premium=PRIME_BG"
        )
        raise UsageError(f"each amount needs one column: {listing(map('='.join, pairs))}", hint)
    return dict(pairs)
