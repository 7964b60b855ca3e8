"""The rows that a block is fitted on, with their exposure, claims, cost and premium."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import TariffError
from ...runtime.claim_ids import same_claims
from ...runtime.model import Configured, Expression, GraveBlock
from ...runtime.vector.settings import period_label
from ..results.statistics import DataSummary, Finding
from .cells import cells_of
from .findings import FindingLog, counted
from .joining import Keys, claim_ids, reads_from
from .rows import File, Rows


class Payments(NamedTuple):
    """The rows that `claim_id` sums into claims."""

    rows: Rows
    # The number of each row's claim, and the numbers of the claims that are left.
    claim: np.ndarray
    kept: np.ndarray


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
    # Under `claim_id`, `rows` has each claim's first row, and this has them all.
    payments: "Payments | None" = None

    def take(self, kept: np.ndarray) -> Self:
        arrays = {name: getattr(self, name)[kept] for name in ("amount", "owner", "count")}
        payments = self.payments and self.payments._replace(kept=self.payments.kept[kept])
        return replace(self, **arrays, rows=self.rows.take(kept), payments=payments)

    def merged(self, policy: np.ndarray) -> Self:
        """With one entry for the rows that share a policy and a `claim_id`."""
        if (codes := claim_ids(self.rows)) is None:
            return self
        firsts, claim = same_claims(policy, codes)
        count = np.zeros(len(firsts))
        np.maximum.at(count, claim, self.count)
        # To the millionth, so that a payment and its recovery leave exactly 0.
        amount = np.bincount(claim, self.amount, len(firsts)).astype(float).round(6)
        payments = Payments(self.rows, claim, np.arange(len(firsts)))
        return replace(self.take(firsts), amount=amount, count=count, payments=payments)

    def positive(self) -> Self:
        """These claims without the zero and negative amounts, whose number is reported."""
        return self.without_negative().without_zero()

    def without_zero(self) -> Self:
        zero = self.amount == 0
        kept, count = self.take(~zero), self.count[zero].sum()
        message = f"{counted(count, 'claim')} with an amount of zero: left out of the costs"
        kept.note("zero_amounts", int(np.ceil(count)), message, hint=self._hint(zero))
        return kept

    def without_negative(self, treatment: str = "left out of the costs") -> Self:
        negative = self.amount < 0
        kept, count = self.take(~negative), np.count_nonzero(negative)
        total = amount_text(self.amount[negative].sum(), self.rows.tariff.decimals)
        message = f"{counted(count, 'negative amount')}, {total} in all: {treatment}"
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


def note_recoveries(notes: FindingLog, amounts: np.ndarray, decimals: int) -> None:
    """Reports the negative amounts, for a method that keeps them."""
    count, total = np.count_nonzero(amounts < 0), amount_text(amounts[amounts < 0].sum(), decimals)
    message = f"{counted(count, 'negative amount')}, {total} in all: netted with the rest"
    notes.note("negative_amounts", count, message, False)


_MEANINGS = {
    "claims": "the row's number of claims; or give a claims file with --claims",
    "cost": "the amount of a claim or, without a claims file, the row's total",
    "premium": "the row's earned premium",
    "period": "the row's year, or the date at which it starts",
}


class Linked(NamedTuple):
    """The claims that pass `where`, and their policies' positions in the whole file."""

    rows: Rows
    owner: np.ndarray


class Capping(NamedTuple):
    """A grave rule, and the function that gives what it leaves of each amount."""

    block: GraveBlock
    retained: "Callable[[GraveBlock, Experience], np.ndarray]"


@dataclass
class Reading:
    """How one block reads the data."""

    block: Configured
    needs: tuple[str, ...]
    keys: Keys
    files: dict[str, File]
    # The rows that pass `where`, usable or not.
    considered: Rows
    linked: Linked | None = None
    capping: Capping | None = None
    # The claims that pass `where` but that no row owns, by the code of their finding: how many
    # they are, and their cost where the claims file alone can give it.
    unowned: dict[str, tuple[int, float | None]] = field(default_factory=dict)

    @property
    def grave(self) -> GraveBlock | None:
        return self.capping.block if self.capping else None

    def setting(self, key: str) -> Expression | None:
        return self.block.expression(key) or self.considered.tariff.experience.expression(key)

    def required(self, key: str) -> Expression:
        expression = self.setting(key)
        if expression is None:
            hint = f"add `{key}: …` to the `experience` block: {_MEANINGS[key]}"
            raise TariffError(f"`{self.block.name}` needs the setting `{key}`", hint)
        return expression

    def per_claim(self, key: str) -> bool:
        """Whether the setting is read in the claims file."""
        if self.linked is None:
            return False
        in_claims = reads_from(self.linked.rows, self.setting(key))
        in_policies = reads_from(self.considered, self.setting(key))
        if key == "cost":
            return bool(in_claims) or not in_policies
        return key == "claims" and bool(in_claims - in_policies)


def removes(grave: GraveBlock | None) -> bool:
    """Whether grave claims are taken out whole, so that frequencies lose them too."""
    return grave is not None and grave.treatment == "remove"


class Experience(Rows, FindingLog):
    def __init__(self, reading: Reading) -> None:
        considered = reading.considered
        super().__init__(considered.whole, considered.file, considered.positions)
        self.reading = reading
        self.findings: list[Finding] = []
        self.held_out: Experience | None = None
        # Positions among the rows considered.
        self._among: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Self:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        taken = super().take(rows)
        taken._among = rows if self._among is None else self._among[rows]
        return taken

    def among(self, values: np.ndarray) -> np.ndarray:
        """These rows' share of an array over the rows considered."""
        return values if self._among is None else values[self._among]

    def has(self, key: str) -> bool:
        """Whether the data can give this measure."""
        if self.reading.linked and key == "claims":
            return True
        node, linked = self.reading.setting(key), self.reading.linked
        if linked and key == "cost" and reads_from(linked.rows, node):
            return True
        return node is not None and self.can_read(node)

    @cached_property
    def exposure(self) -> np.ndarray:
        node = self.reading.setting("exposure")
        return np.ones(self.size) if node is None else self.numbers(node)

    @cached_property
    def premium(self) -> np.ndarray:
        return self.numbers(self.reading.required("premium"))

    @cached_property
    def period(self) -> np.ndarray:
        return self.numbers(self.reading.required("period"))

    @cached_property
    def policy(self) -> np.ndarray:
        return cells_of([self.own(self.reading.keys.policies.codes)], self.size).of_row

    @cached_property
    def clusters(self) -> np.ndarray | None:
        """Each row's policy, where one has several rows: errors are then clustered by it."""
        if not reads_from(self, *self.reading.keys.policy):
            return None
        policies = cells_of([self.own(self.reading.keys.clusters)], self.size)
        return policies.of_row if 1 < policies.size < self.size else None

    @cached_property
    def filed(self) -> Linked | None:
        """These rows' claims in the claims file, `owner` being a position among these rows."""
        linked = self.reading.linked
        if linked is None or self.positions is None:
            return linked
        places = np.full(self.whole.size, -1)
        places[self.positions] = np.arange(self.size)
        owner = places[linked.owner]
        return Linked(linked.rows.take(owner >= 0), owner[owner >= 0])

    @cached_property
    def claims(self) -> np.ndarray:
        """Each row's number of claims, less those that a grave block removes."""
        if not removes(self.reading.grave):
            return self.all_claims
        gone = np.bincount(self.uncapped.owner, self.uncapped.count * self.removed, self.size)
        return np.maximum(self.all_claims - gone, 0)

    @cached_property
    def all_claims(self) -> np.ndarray:
        node, filed = self.reading.setting("claims"), self.filed
        if filed and (node is None or self.reading.per_claim("claims")):
            listed = self.listed(node)
            return np.bincount(listed.owner, listed.count, self.size)
        return self._counts(self, self.reading.required("claims"))

    def listed(self, count: Expression | None = None, cost: Expression | None = None) -> Claims:
        """The claims of the claims file. Each counts for 1 and costs 0, unless a formula says."""
        assert self.filed is not None
        rows, owner = self.filed.rows, self.filed.owner
        amount = np.zeros(rows.size) if cost is None else rows.numbers(cost)
        return Claims(amount, owner, self._counts(rows, count), rows, self.summary, []).merged(
            owner
        )

    @staticmethod
    def _counts(rows: Rows, node: Expression | None) -> np.ndarray:
        counts = np.ones(rows.size) if node is None else rows.numbers(node)
        rows.refuse(counts < 0, "the number of claims is negative")
        return counts

    @cached_property
    def uncapped(self) -> Claims:
        node, filed = self.reading.required("cost"), self.filed
        if filed and self.reading.per_claim("cost"):
            own = self.reading.setting("claims") if self.reading.per_claim("claims") else None
            return self.listed(own, node)
        totals = self.numbers(node)
        if self.file is self.reading.files.get("claims") and not filed:
            each = np.arange(self.size)
            claims = Claims(totals, each, np.ones(self.size), self.take(each), self.summary, [])
            keyed = self.reading.setting("claim_id") and reads_from(self, *self.reading.keys.policy)
            return claims.merged(self.policy if keyed else 0 * each)
        counted = self.has("claims")
        counts = self.all_claims if counted else (totals != 0).astype(float)
        owner = np.flatnonzero((totals != 0) | (counts > 0))
        rows = self.take(owner)
        return Claims(totals[owner], owner, counts[owner], rows, self.summary, [], counted)

    @cached_property
    def capped(self) -> np.ndarray:
        """What the grave block leaves of each uncapped amount."""
        if (capping := self.reading.capping) is None:
            return self.uncapped.amount
        raw = self.take(np.arange(self.size))
        raw.reading = replace(self.reading, capping=None)
        return capping.retained(capping.block, raw)

    @property
    def removed(self) -> np.ndarray:
        return (self.uncapped.amount > 0) & (self.capped == 0)

    @cached_property
    def amounts(self) -> Claims:
        claims = replace(self.uncapped, amount=self.capped)
        return claims.take(~self.removed) if removes(self.reading.grave) else claims

    @cached_property
    def cost(self) -> np.ndarray:
        return np.bincount(self.amounts.owner, self.amounts.amount, self.size).astype(float)

    def summary(self) -> DataSummary:
        totals = {key: float(getattr(self, key).sum()) for key in self.reading.needs}
        return DataSummary(
            files={role: file.description for role, file in self.reading.files.items()},
            rows=self.size,
            held_out=self.held_out.size if self.held_out else 0,
            periods=self._periods(),
            findings=tuple(self.findings),
            **totals,  # pyright: ignore[reportArgumentType]
        )

    def _periods(self) -> tuple[str, str] | None:
        node = self.reading.setting("period")
        if not self.size or not reads_from(self, node):
            return None
        first, last = (period_label(self.tariff, x) for x in (self.period.min(), self.period.max()))
        return first, last
