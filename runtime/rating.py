"""A batch's premiums, with each row's status and reason."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.diagnostics import Diagnostic, TariffError, UsageError
from ..base.texts import listed_names
from . import faults
from .batch import Batch
from .model import Block, Cover, Tariff, names_in
from .plan import plan, refuse_drafts
from .rules import holding
from .vector.evaluator import Evaluator
from .vector.values import Faults, first_faults

RATED, DECLINED, ERROR, REFERRED = 0, 1, 2, 3
STATUSES = ("rated", "declined", "error", "referred")
# Past this, a double no longer holds the cents.
LARGEST_PREMIUM = 1e13
_BATCH_ROWS, _SLOW_ROWS, _BATCH_VALUES = 400_000, 32, 1 << 24


class Shown(NamedTuple):
    """One result column. Texts are positions in `levels`, and dates are days since 1970."""

    kind: str
    values: np.ndarray
    empty: np.ndarray | None = None
    levels: Sequence[str] | None = None


@dataclass
class Rated:
    values: dict[str, Shown]
    # A referred policy has a premium, so here it is RATED, with a reason. See `outcomes`.
    status: np.ndarray
    # Positions in `reasons`, whose first is the empty text.
    reason: np.ndarray
    reasons: list[str]
    # The faults of the rows in error.
    faults: Faults
    # The same for each record of one kind, where that is asked for.
    records: "RatedRecords | None" = None

    @property
    def outcomes(self) -> np.ndarray:
        """Each row's status as users see it, with REFERRED."""
        if len(self.reasons) == 1:
            return self.status
        return np.where((self.status == RATED) & (self.reason != 0), np.int8(REFERRED), self.status)


class RatedRecords(NamedTuple):
    """Each record has its policy's status. `positions` are those of the records in their table."""

    rated: Rated
    positions: np.ndarray


def shown_names(
    tariff: Tariff, show: str | Iterable[str] | None, *kinds: str, per: str | None = None
) -> list[str]:
    """The values asked for besides the premiums, checked. They may be of these kinds of record.

    Results that have a row for each record of the kind `per` only hold the premiums of that kind.
    """
    names = listed_names(show)
    given = [name for name in tariff.results if not per or tariff.types[name].each == per]
    for name in names:
        if name not in tariff.types:
            raise UsageError(faults.unknown_name(tariff, name))
        if tariff.types[name].kind == "law":
            hint = f"add a step such as `average = mean({name})`, and show that"
            raise UsageError(f"`{name}` is a law, which has no single value to show", hint)
        if (each := tariff.types[name].each) and each not in (*kinds, per) and name not in given:
            raise faults.for_each_record(name, each)
    return [name for name in names if name not in given]


def rating_names(tariff: Tariff, show: Iterable[str] = ()) -> list[str]:
    """All the values that rating reads. Refuses a draft, and a tariff with nothing to give."""
    if not tariff.results and not show:
        hint = "add a step `premium = …`, or name the values that you want with --show"
        raise TariffError(Diagnostic("this tariff has no `premium`", hint))
    names = [*tariff.results, *show, *names_in(*(rule.condition for rule in tariff.rules))]
    refuse_drafts(tariff.needed(names))
    return names


def batch_rows(tariff: Tariff, names: Sequence[str]) -> int:
    """How many rows to evaluate at once, so that memory is bounded and progress shows."""
    needed = tariff.needed(names)
    if any(isinstance(each, Block) and each.is_slow(needed) for each in needed):
        return _SLOW_ROWS
    return max(256, min(_BATCH_ROWS, _BATCH_VALUES // max(len(needed), 1)))


def is_priced(tariff: Tariff, name: str) -> bool:
    """Whether a value comes from a premium, and so is withheld where there is none."""

    def derive() -> bool:
        needed = tariff.needed([name])
        return any(isinstance(each, Cover) or each.name in tariff.results for each in needed)

    return plan(tariff).once(tariff, f"priced {name}", derive)


def rate_batch(batch: Batch, show: Iterable[str] = (), per: str | None = None) -> Rated:
    """The premiums, and the values in `show`. With `per`, those are for that kind of record."""
    tariff, values = batch.tariff, {}
    referred, read = holding(batch, tariff.referrals), []
    for name in tariff.results:
        numbers, own = batch.numbers(name)
        if not max(numbers.max(initial=0), -numbers.min(initial=0)) < LARGEST_PREMIUM:
            own = first_faults(
                own, batch.fail(~(np.abs(numbers) < LARGEST_PREMIUM), faults.too_large(name))
            )
        values[name] = Shown("number", numbers)
        read.append(own)
    declined = holding(batch, tariff.declines, [referred.faults, *read])
    row_faults = first_faults(declined.faults, referred.faults, *read)
    records, own_values = batch.records(per) if per else None, {}
    if records is not None:
        row_faults = first_faults(row_faults, records.key_faults)
        for name in [*(x for x in tariff.results if tariff.types[x].each == per), *show]:
            own_values[name], own = shown(records.rows, name)
            row_faults = first_faults(row_faults, records.blamed(own))
            if name in tariff.results:
                own_values[name] = Shown("number", own_values[name].values.astype(np.float64))
    for name in () if per else show:
        if name not in values:
            values[name], own = shown(batch, name)
            row_faults = first_faults(row_faults, own)

    status, reason = np.zeros(batch.size, np.int8), np.zeros(batch.size, np.int32)
    reasons = ["", *referred.reasons, *declined.reasons]
    reason[referred.rows] = referred.reason + 1
    if len(declined.rows):
        status[declined.rows] = DECLINED
        reason[declined.rows] = declined.reason + 1 + len(referred.reasons)
        row_faults = None if row_faults is None else row_faults * (status == RATED)
    if row_faults is not None and not row_faults.any():
        row_faults = None
    if row_faults is not None:
        bad = np.flatnonzero(row_faults)
        numbers, twins = np.unique(row_faults[bad], return_inverse=True)
        status[bad], reason[bad] = ERROR, twins + len(reasons)
        reasons += [str(batch.faults[number]) for number in numbers]
    rated = _withheld(tariff, Rated(values, status, reason, reasons, row_faults))
    if records is not None:
        own = Rated(own_values, status[records.owner], reason[records.owner], reasons, None)
        rated.records = RatedRecords(_withheld(tariff, own), records.position)
    return rated


def _withheld(tariff: Tariff, rated: Rated) -> Rated:
    """Empties what comes from a premium on the rows that have none."""
    if len(rated.reasons) > 1:
        unrated = rated.status != RATED
        for name, column in rated.values.items():
            if is_priced(tariff, name):
                empty = unrated if column.empty is None else unrated | column.empty
                rated.values[name] = column._replace(empty=empty)
    return rated


def shown(batch: Evaluator, name: str) -> tuple[Shown, Faults]:
    """Any named value as a column, empty where it has none; and the faults that are errors."""
    kind, vector = batch.tariff.types[name], batch.value(name)
    values, row_faults = (
        batch.numbers(name) if kind.numeric else (batch.spread(vector.values), vector.faults)
    )
    if kind.kind == "integer":
        # Whole numbers are written without decimals, as long as a double holds all their digits.
        large = ~(np.abs(values) < 1e15)
        row_faults = first_faults(row_faults, batch.fail(large, faults.too_large(name)))
        values = np.where(large, 0, values).astype(np.int64)
    empty = None if row_faults is None else row_faults != 0
    if row_faults is not None:
        is_error = np.array([fault.kind not in ("missing", "decline") for fault in batch.faults])
        row_faults = row_faults * is_error[row_faults]
    return Shown(kind.kind, values, empty, vector.levels), row_faults
