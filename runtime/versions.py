"""The versions of one tariff, and the days on which each is in force."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, TariffError, listing, warning
from .faults import Fault
from .model import Tariff
from .scalars import day_number

_DAY = timedelta(days=1)


class TariffVersions:
    """A folder of versions, as `bareme.load_versions` gives it. `tariffs` has the oldest first.

    A version is in force from its `effective` date to its `expires` date, both included, or else
    to the day before the next one starts.
    """

    def __init__(self, tariffs: Iterable[Tariff], name: str = "<versions>") -> None:
        self.name = name
        self.tariffs = tuple(sorted(tariffs, key=lambda tariff: tariff.effective))
        if problems := list(self._conflicts()):
            raise TariffError(problems)
        following = [tariff.effective - _DAY for tariff in self.tariffs[1:]]
        # Each version's last day. None for one that never ends.
        self.last_days: tuple[date | None, ...] = tuple(
            tariff.expires or last
            for tariff, last in zip(self.tariffs, [*following, None], strict=True)
        )
        self._starts = np.array([day_number(tariff.effective) for tariff in self.tariffs])
        self._ends = np.array([day_number(last or date.max) for last in self.last_days])

    def _conflicts(self) -> Iterator[Diagnostic]:
        def problem(code: str, message: str, hint: str) -> Diagnostic:
            return Diagnostic(message, hint, file=self.name, code=code)

        for at, first in enumerate(self.tariffs):
            for second in self.tariffs[at + 1 :]:
                both = f"{_named(first)} and {_named(second)}"
                if second.effective <= (first.expires or first.effective):
                    hint = "end the first one the day before, or move one out of the folder"
                    message = f"{both} are both in force on {second.effective}"
                    yield problem("versions-overlap", message, hint)
                elif first.version == second.version:
                    hint = "results name the version, so give each its own"
                    yield problem("same-version", f"{both} have the same `version`", hint)
        if len(currencies := dict.fromkeys(tariff.currency for tariff in self.tariffs)) > 1:
            message = f"the versions are in several currencies: {listing(currencies)}"
            yield problem("several-currencies", message, "keep a folder for each currency")

    @property
    def gaps(self) -> list[Diagnostic]:
        """A warning for each stretch between two versions in which neither is in force."""
        return [
            warning(
                "versions-gap",
                f"no version is in force from {first.expires + _DAY} to {second.effective - _DAY}",
                f"{_named(first)} expires before {_named(second)} starts",
                self.name,
            )
            for first, second in pairwise(self.tariffs)
            if first.expires and first.expires + _DAY < second.effective
        ]

    @property
    def files(self) -> list[object]:
        """All that was read, which no output may replace."""
        return [file for tariff in self.tariffs for file in tariff.origin.files]

    def positions(self, days: np.ndarray) -> np.ndarray:
        """For each day number, the position of the version in force, or -1."""
        first = int(days.min(initial=self._starts[0]))
        span = np.arange(first, int(days.max(initial=first)) + 1)
        # Many rows share few days, each of which is then searched for once.
        searched = span if len(span) < len(days) else days
        found = np.searchsorted(self._starts, searched, "right") - 1
        found = np.where(searched <= self._ends[found], found, -1).astype(np.int16)
        return found if searched is days else found.take(days - first)

    def on(self, day: date) -> Tariff:
        """The version in force on that day. Raises DataError if there is none."""
        if (position := self.positions(np.array([day_number(day)]))[0]) < 0:
            fault = self.none_on(day)
            raise DataError(Diagnostic(fault.message, fault.hint, file=self.name, code=fault.code))
        return self.tariffs[position]

    def none_on(self, day: date, header: str | None = None) -> Fault:
        periods = (
            f"{tariff.version} from {tariff.effective}" + f" to {last}" * bool(last)
            for tariff, last in zip(self.tariffs, self.last_days, strict=True)
        )
        return Fault(
            f"no version is in force on {day}",
            f"the versions are {listing(periods)}",
            header=header,
            value=str(day),
            group="no version",
            code="no-version",
        )

    def __repr__(self) -> str:
        return f"<Versions {listing(tariff.version for tariff in self.tariffs)} of {self.name}>"


def _named(tariff: Tariff) -> str:
    path = tariff.origin.path
    return f"version {tariff.version}" + (f" ({path.name})" if path else "")
