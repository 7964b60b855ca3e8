"""The amounts of claims."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..results.statistics import DataSummary, Finding
from .findings import FindingLog, counted
from .rows import Rows


@dataclass
class Claims(FindingLog):
    """One entry for each claim or, without a claims file, for each policy row that has a cost."""

    amount: np.ndarray
    # The position of its policy row in the experience.
    owner: np.ndarray
    # How many claims the amount is the total of.
    count: np.ndarray
    # Where the amounts were read.
    rows: Rows
    source: Callable[[], DataSummary]
    findings: list[Finding]
    # False where nothing says how many claims a total holds.
    has_counts: bool = True

    def take(self, kept: np.ndarray) -> Self:
        arrays = {name: getattr(self, name)[kept] for name in ("amount", "owner", "count")}
        return replace(self, **arrays, rows=self.rows.take(kept))

    def positive(self) -> Self:
        """These claims without the zero and negative amounts, whose number is reported."""
        return self.without_negative().without_zero()

    def without_zero(self) -> Self:
        zero = self.amount == 0
        kept, count = self.take(~zero), self.count[zero].sum()
        message = f"{counted(count, 'claim')} with an amount of zero: left out of the costs"
        kept.note("zero_amounts", int(np.ceil(count)), message, hint=self._hint(zero))
        return kept

    def without_negative(self) -> Self:
        negative = self.amount < 0
        kept, count = self.take(~negative), np.count_nonzero(negative)
        total = self.amount[negative].sum()
        message = f"{counted(count, 'negative amount')}, {total:,.2f} in all: left out of the costs"
        kept.note("negative_amounts", count, message, hint=self._hint(negative))
        return kept

    def _hint(self, wrong: np.ndarray) -> str | None:
        if not wrong.any():
            return None
        return f"{self.rows.first(wrong)}; a frequency that counts them overstates the premium"

    def variance(self, groups: np.ndarray, size: int) -> np.ndarray:
        """Of each group's total cost, as a compound Poisson sum. `groups` is by policy row.

        It is NaN where totals hide most single amounts, which would make it far too small.
        """
        groups = groups[self.owner]
        squares = np.bincount(groups, self.amount**2 / np.maximum(self.count, 1), size)
        hidden = np.bincount(groups, self.count * (self.count > 1), size)
        is_known = self.has_counts & (2 * hidden <= np.bincount(groups, self.count, size))
        return np.where(is_known, squares, np.nan)

    def summary(self) -> DataSummary:
        summary = self.source()
        changes = {
            "claims": float(self.count.sum()),
            "cost": float(self.amount.sum()),
            "findings": (*summary.findings, *self.findings),
        }
        return summary.model_copy(update=changes)


def note_recoveries(notes: FindingLog, amounts: np.ndarray) -> None:
    """Reports the negative amounts, for a method that keeps them."""
    count, total = np.count_nonzero(amounts < 0), amounts[amounts < 0].sum()
    message = f"{counted(count, 'negative amount')}, {total:,.2f} in all: netted with the rest"
    notes.note("negative_amounts", count, message, False)
