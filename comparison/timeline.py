"""Each version's change of rates, and past years' premiums brought to the latest rates.

The parallelogram method assumes that policies are written evenly, day by day. Rating again takes
each policy as it is. In both, a policy earns its premium evenly over the days of its term.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from operator import mul

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, TariffError
from ..base.types import Progress
from ..portfolio.reading import Chunk
from ..portfolio.related import UserTables
from ..portfolio.threads import ahead
from ..portfolio.versions import Dates, SharedReading, rows_by_version
from ..runtime.problems import Problems
from ..runtime.rating import RATED, rate_batch
from ..runtime.versions import TariffVersions


def _first_days(years: Sequence[int] | np.ndarray) -> np.ndarray:
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(int)


def _year(day: int) -> int:
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int)) + 1970


def term_ends(days: np.ndarray, months: int) -> np.ndarray:
    """The day after each policy's last. From 31 January, a month ends with February."""
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    first, last, after = (
        (month + later).astype("datetime64[D]").astype(int) for later in (0, months, months + 1)
    )
    return np.minimum(last + days - first, after)


def year_shares(days: np.ndarray, years: Sequence[int], months: int) -> dict[str, np.ndarray]:
    """The share of a policy that starts on each day which is written, and earned, in each year."""
    starts, ends = (_first_days(np.add(years, later))[:, None] for later in (0, 1))
    stops = term_ends(days, months)
    inside = np.maximum(np.minimum(stops, ends) - np.maximum(days, starts), 0)
    return {"written": 1.0 * ((days >= starts) & (days < ends)), "earned": inside / (stops - days)}


def parallelogram(
    versions: TariffVersions, index: Sequence[float], years: Sequence[int], months: int
) -> dict[str, np.ndarray]:
    """Each year's on-level factor, written and earned. NaN where no version is in force.

    Before the first version, its rates are taken to have held.
    """
    start, end = _first_days([years[0] - months // 12 - 1, years[-1] + 1])
    days = np.arange(start, end)
    positions = versions.positions(days)
    positions[days.astype("datetime64[D]") < np.datetime64(versions.tariffs[0].effective)] = 0
    sold, level = positions >= 0, np.take(index, positions) / index[-1]
    with np.errstate(all="ignore"):
        return {
            basis: (shares * sold).sum(axis=1) / (shares * (sold * level)).sum(axis=1)
            for basis, shares in year_shares(days, years, months).items()
        }


@dataclass
class Timeline:
    versions: TariffVersions
    months: int
    rows: int = 0
    # For each version: the policies that it rates, and their premium.
    counts: np.ndarray = field(init=False)
    totals: np.ndarray = field(init=False)
    # For each version and the one before it, both premiums on the policies that both rate.
    pairs: np.ndarray = field(init=False)
    # By day of writing: the premium at that day's rates, and at the latest.
    by_day: dict[int, np.ndarray] = field(default_factory=dict)
    # The dated policies that their own version rates, and the latest does not.
    not_rated_again: int = 0
    warnings: list[Diagnostic] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.versions.tariffs)
        self.counts, self.totals = np.zeros(count, int), np.zeros(count)
        self.pairs = np.zeros((count - 1, 2))

    @property
    def changes(self) -> list[float]:
        """Of each version but the first."""
        return (self.pairs[:, 1] / self.pairs[:, 0] - 1).tolist()

    @property
    def index(self) -> list[float]:
        return list(accumulate((1 + change for change in self.changes), mul, initial=1.0))

    @property
    def years(self) -> list[int]:
        """From the first version to the first year that is wholly earned at the latest rates.

        Later years follow for as long as a dated policy still earns.
        """
        tariffs = self.versions.tariffs
        eve = np.datetime64(tariffs[-1].effective).astype(int) - 1
        old, *dated = term_ends(np.array([eve, *self.by_day]), self.months) - 1
        end = max(_year(old) + 1, _year(max(dated, default=old)))
        return list(range(tariffs[0].effective.year, end + 1))

    def factors(self) -> dict[str, np.ndarray]:
        return parallelogram(self.versions, self.index, self.years, self.months)

    def premiums(self) -> dict[str, np.ndarray]:
        """For each basis and year: the premium as it was, and at the latest rates."""
        days, amounts = np.array(list(self.by_day)), np.array(list(self.by_day.values()))
        shares = year_shares(days, self.years, self.months)
        return {basis: each @ amounts for basis, each in shares.items()}

    def add(self, premiums: np.ndarray, dated: tuple[np.ndarray, np.ndarray] | None) -> None:
        """`premiums` has a line for each version, with NaN where it gives none."""
        has = ~np.isnan(premiums)
        self.rows += premiums.shape[1]
        self.counts += has.sum(axis=1)
        self.totals += np.nansum(premiums, axis=1)
        for at, both in enumerate(has[:-1] & has[1:]):
            self.pairs[at] += premiums[at : at + 2, both].sum(axis=1)
        for at, rows in rows_by_version(dated[1]) if dated else ():
            assert dated
            self.not_rated_again += int(np.count_nonzero(has[at, rows] & ~has[-1, rows]))
            rows = rows[has[at, rows] & has[-1, rows]]
            days, places = np.unique(dated[0][rows], return_inverse=True)
            sums = [np.bincount(places, premiums[line, rows], len(days)) for line in (at, -1)]
            for day, amounts in zip(days.tolist(), np.transpose(sums), strict=True):
                self.by_day[day] = self.by_day.get(day, 0) + amounts


def measure_timeline(
    versions: TariffVersions,
    tables: UserTables,
    on: str | None,
    months: int,
    keep_going: bool,
    progress: Progress,
) -> Timeline:
    """Rates the whole portfolio under every version, in one pass."""
    tariffs = versions.tariffs
    for tariff in (each for each in tariffs if "premium" not in each.results):
        raise TariffError(Diagnostic("this version has no `premium`", file=tariff.origin.name))
    reading = SharedReading(tariffs, [()] * len(tariffs), tables)
    dates = None if on is None else Dates(versions, reading, on, tables)
    found, problems = (
        Timeline(versions, months),
        Problems(reading.source.name, reading.source.header),
    )
    notes: dict[str, None] = {}
    for at in range(len(tariffs)):
        reading.open(at)

    def rate_all(chunk: Chunk) -> tuple[Chunk, np.ndarray, list]:
        premiums, faults = np.empty((len(tariffs), chunk.size)), []
        for at in range(len(tariffs)):
            rated = rate_batch(batch := reading.batch(chunk, at))
            premiums[at] = np.where(rated.status == RATED, rated.values["premium"].values, np.nan)
            batch.release()
            faults.append((batch, rated.faults))
        return chunk, premiums, faults

    for chunk, premiums, faults in ahead(rate_all, reading.chunks()):
        dated = dates and dates.of(chunk)
        told = np.zeros(chunk.size, bool)
        for batch, row_faults in [*faults, *([dated[2:]] if dated else [])]:
            notes |= batch.warnings
            if row_faults is not None:
                # A row that several versions refuse is told once.
                problems.add(batch, row_faults * ~told, chunk.row_number)
                told |= row_faults != 0
        found.add(premiums, dated and dated[:2])
        progress(chunk.progress)
    if problems.count and (problems.lacks_a_column or not keep_going):
        hint = "correct the data, or use --keep-going (`keep_going=True`) to leave such rows out"
        last = Diagnostic(
            "some rows cannot be rated by every version", hint, file=reading.source.name
        )
        raise DataError([*problems.diagnostics(), last])
    for tariff, (before, _) in zip(tariffs[1:], found.pairs, strict=True):
        if not before > 0:
            message = f"no premium can be compared between {tariff.version} and the version before"
            raise DataError(Diagnostic(message, file=reading.source.name))
    found.warnings = [
        *versions.gaps,
        *reading.warnings,
        *reading.unmatched(keep_going),
        *problems.diagnostics("warning"),
    ]
    found.warnings += [
        Diagnostic(note, severity="warning", code="doubtful-result") for note in notes
    ]
    return found
