"""A batch's premiums, with each row's status and reason."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.diagnostics import Diagnostic, TariffError, UsageError
from ..base.texts import listed_names
from . import faults
from .batch import Batch
from .columns import distinct_rows
from .model import Block, Cover, Tariff, names_in
from .plan import plan, refuse_drafts
from .vector.values import Faults, first_faults

RATED, DECLINED, ERROR = 0, 1, 2
STATUSES = ("rated", "declined", "error")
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
    status: np.ndarray
    # Positions in `reasons`, whose first is the empty text.
    reason: np.ndarray
    reasons: list[str]
    # The faults of the rows in error.
    faults: Faults


def shown_names(tariff: Tariff, show: str | Iterable[str] | None) -> list[str]:
    """The values asked for besides the premiums, checked."""
    names = listed_names(show)
    for name in names:
        if name not in tariff.types:
            raise UsageError(faults.unknown_name(tariff, name))
        if tariff.types[name].kind == "law":
            hint = f"add a step such as `average = mean({name})`, and show that"
            raise UsageError(f"`{name}` is a law, which has no single value to show", hint)
    return [name for name in names if name not in tariff.results]


def rating_names(tariff: Tariff, show: Iterable[str] = ()) -> list[str]:
    """All the values that rating reads. Refuses a draft, and a tariff with nothing to give."""
    if not tariff.results and not show:
        hint = "add a step `premium = …`, or name the values that you want with --show"
        raise TariffError(Diagnostic("this tariff has no `premium`", hint))
    names = [*tariff.results, *show, *names_in(*(rule.condition for rule in tariff.declines))]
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


def rate_batch(batch: Batch, show: Iterable[str] = ()) -> Rated:
    tariff, values = batch.tariff, {}
    holds, row_faults = _declines(batch)
    for name in tariff.results:
        numbers, own = batch.numbers(name)
        if not max(numbers.max(initial=0), -numbers.min(initial=0)) < LARGEST_PREMIUM:
            own = first_faults(
                own, batch.fail(~(np.abs(numbers) < LARGEST_PREMIUM), faults.too_large(name))
            )
        values[name], row_faults = Shown("number", numbers), first_faults(row_faults, own)
    for name in show:
        if name not in values:
            values[name], own = shown(batch, name)
            row_faults = first_faults(row_faults, own)

    status, reason = np.zeros(batch.size, np.int8), np.zeros(batch.size, np.int32)
    reasons = [""]
    declined = np.flatnonzero(np.logical_or.reduce(holds)) if holds else np.empty(0, np.intp)
    if len(declined):
        firsts, twins = distinct_rows(holds, declined)
        status[declined], reason[declined] = DECLINED, twins + 1
        for row in firsts:
            rules = (rule for rule, test in zip(tariff.declines, holds, strict=True) if test[row])
            reasons.append("; ".join(dict.fromkeys(rule.reason for rule in rules)))
        row_faults = None if row_faults is None else row_faults * (status == RATED)
    if row_faults is not None and not row_faults.any():
        row_faults = None
    if row_faults is not None:
        bad = np.flatnonzero(row_faults)
        numbers, twins = np.unique(row_faults[bad], return_inverse=True)
        status[bad], reason[bad] = ERROR, twins + len(reasons)
        reasons += [str(batch.faults[number]) for number in numbers]
    if len(reasons) > 1:
        unrated = status != RATED
        for name, column in values.items():
            if is_priced(tariff, name):
                values[name] = column._replace(
                    empty=unrated if column.empty is None else unrated | column.empty
                )
    return Rated(values, status, reason, reasons, row_faults)


def _declines(batch: Batch) -> tuple[list[np.ndarray], Faults]:
    """For each rule, the rows where it is known to hold; and the faults of the others."""
    holds, row_faults = [], None
    for rule in batch.tariff.declines:
        batch.where = f'decline "{rule.reason}"'
        test = batch.evaluate(rule.condition)
        sure = test.values if test.faults is None else test.values & (test.faults == 0)
        holds.append(batch.spread(sure))
        row_faults = first_faults(row_faults, test.faults)
    batch.where = ""
    return holds, row_faults


def shown(batch: Batch, name: str) -> tuple[Shown, Faults]:
    """Any named value as a column, empty where it has none; and the faults other than `missing`."""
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
    return Shown(kind.kind, values, empty, vector.levels), batch.split_missing(row_faults)[1]
