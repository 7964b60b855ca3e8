"""Holds the premiums that another system charged against the tariff, and says why they differ."""

from collections.abc import Collection, Iterator, Mapping, Sequence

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
from .explanations import Explanation, told_once
from .search import Cause, Search, agree
from .words import describe


class Audit:
    """`charged` gives each compared value its column. Arrays have a line for each such value."""

    def __init__(
        self,
        given: Tariff | TariffVersions,
        tables: UserTables,
        charged: Mapping[str, str],
        on: object,
        tolerance: float | None,
        keep_going: bool,
        progress: Progress,
    ) -> None:
        self.tariffs = [given] if isinstance(given, Tariff) else given.tariffs
        cent = 10.0 ** -max(self.tariffs[-1].decimals, 2)
        self.targets, self.tolerance = list(charged), cent if tolerance is None else tolerance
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
        self.wrong = self.compared & ~agree(self.charged, self.due, self.tolerance)
        self.declined = (self.status == DECLINED) & (self.charged != 0).any(axis=0)
        if count := np.count_nonzero(self.wrong & blank):
            message = (
                f"{count:,} of the policies have an empty cell, which counts as nothing charged"
            )
            self.warnings.append(warning("empty-cell", message))
        self.unexplained, self._faults = self.wrong.copy(), list[tuple[int, Explanation]]()
        # The version by which each row was in fact charged.
        self._used = self.versions.copy()
        self._explain(parts, progress)
        found = [each for at, rows, _ in parts for each in self._other_versions(at, rows)]
        found += told_once(self._faults, [each.version for each in self.tariffs])
        self.explanations = sorted(found, key=lambda each: -abs(each.amount))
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

    def _explain(self, parts: list[tuple[int, np.ndarray, Batch]], progress: Progress) -> None:
        for done, (at, rows, batch) in enumerate(parts, 1):
            # The nearest versions first, and earlier ones before later ones.
            for other in [*reversed(range(at)), *range(at + 1, len(self.tariffs))]:
                self._try_version(other, rows, None)
            compared = self.compared[rows] & (self._used[rows] == at)
            causes, allowed = self._search(at, batch, rows, self.due[:, rows], compared, None)
            right = agree(self.charged[:, rows], allowed, self.tolerance)
            self._keep(at, rows, causes, compared & self.wrong[rows] & right)
            progress(0.3 + 0.7 * done / len(parts))
        # A system that is late with a version runs the old one with the faults that it has.
        if len(self.tariffs) > 1 and (known := {each.description for _, each in self._faults}):
            for at, rows, _ in parts:
                for other in (x for x in (at, at - 1, at + 1) if 0 <= x < len(self.tariffs)):
                    self._try_version(other, rows, known)

    def _search(
        self,
        at: int,
        batch: Batch,
        rows: np.ndarray,
        due: np.ndarray,
        compared: np.ndarray,
        among: Collection[str] | None,
    ) -> tuple[list[Cause], np.ndarray]:
        """One version's faults, perhaps only `among` these descriptions, and what they give."""
        lines, charged, allowed = self._lines(at), self.charged[:, rows], due.copy()
        causes = []
        if lines and (compared & self.wrong[rows]).any():
            admits = None if among is None else lambda each: describe(each)[1] in among
            causes, allowed[lines] = Search(
                batch, self._own[at], charged[lines], due[lines], compared, self.tolerance, admits
            ).causes()
        return causes, allowed

    def _lines(self, at: int) -> list[int]:
        return [self.targets.index(name) for name in self._own[at]]

    def _keep(self, at: int, rows: np.ndarray, causes: list[Cause], explained: np.ndarray) -> None:
        self.unexplained[rows[explained]] = False
        for cause in causes:
            if (kept := explained[cause.rows]).any():
                amounts = np.zeros((len(self.targets), np.count_nonzero(kept)))
                amounts[self._lines(at)] = cause.amounts[:, kept]
                found = rows[cause.rows[kept]], float(self.total(amounts).sum())
                others = [describe(each)[1] for each in cause.alike]
                self._faults.append((at, Explanation(*describe(cause.suspicion), *found, others)))

    def _try_version(self, other: int, rows: np.ndarray, known: Collection[str] | None) -> None:
        """Accounts for the rows that were charged as this version says, with `known` faults."""
        if not len(rows := rows[self.unexplained[rows]]):
            return
        try:
            batch, amounts, status, _ = self._amounts(other, rows)
        except DataError:
            # It reads a table that was not given, and so explains nothing.
            return
        # Where two versions give the same premium, nothing shows that the wrong one was used.
        differs = ~agree(self.due[:, rows], amounts, 0)
        compared = (status == RATED) & (differs | (self.versions[rows] == other))
        causes, allowed = [], amounts
        if known:
            causes, allowed = self._search(other, batch, rows, amounts, compared, known)
        same = compared & agree(self.charged[:, rows], allowed, self.tolerance)
        if self._beyond_chance(rows, allowed, int(np.count_nonzero(same))):
            self._used[rows[same]] = other
            self._keep(other, rows, causes, same)

    def _other_versions(self, at: int, rows: np.ndarray) -> Iterator[Explanation]:
        """One for each version that was used in place of this one."""
        for other in np.setdiff1d(self._used[rows], at).tolist():
            assert self._days is not None
            days, used = self._days[rows], self._used[rows] == other
            first, last = int(days[used].min()), int(days[used].max())
            period = rows[(days >= first) & (days <= last) & self.compared[rows]]
            amounts, due, own = (
                self._amounts(other, period)[1],
                self.due[:, period],
                self._used[period],
            )
            spared = (own == at) & ~self.unexplained[period] & ~agree(due, amounts, self.tolerance)
            old, new = self.tariffs[other].version, self.tariffs[at].version
            text = (
                f"version {old} was {'still in use' if other < at else 'used too early'} in place "
                f"of {new}, from {from_day_number(first)} to {from_day_number(last)}"
            )
            if count := np.count_nonzero(spared):
                text += f", though {count:,} of the policies of those days had {new}"
            amount = float(self.total(amounts - due)[own == other].sum())
            yield Explanation("version", text, rows[used], amount)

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
