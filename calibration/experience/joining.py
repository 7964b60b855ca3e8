"""Gives each claim its policy row."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime.claim_ids import claim_codes, same_claims
from ...runtime.lookup import ranks_within
from ...runtime.model import Expression, Name, names_in
from ...runtime.related import PolicyKeys, by_of, policy_keys, row_inputs
from .cells import cells_of
from .rows import Rows

NO_OWNER = -1
_GOLDEN = 0.6180339887498949


def reads_from(rows: Rows, *nodes: Expression | None) -> set[str]:
    """The inputs of these expressions that the file has a column for."""
    needed = row_inputs(rows.tariff, names_in(*filter(None, nodes)), rows.whole.each)
    return {each.name for each in needed if each.name in rows.file}


class Keys:
    """The `policy` and `period` of each row of a whole file."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.policy = rows.tariff.experience.policy
        self.period = rows.tariff.experience.period

    @cached_property
    def policies(self) -> PolicyKeys:
        """Where the rows are records, their `by` is part of the key."""
        return _keys_of(self.rows, self.policy)

    @cached_property
    def clusters(self) -> np.ndarray:
        """The same number for all the rows of one policy, even those of different records."""
        return (
            self.policies.codes
            if self.rows.whole.each is None
            else policy_keys(self.rows.whole).codes
        )

    @cached_property
    def periods(self) -> np.ndarray | None:
        if self.period is None or not reads_from(self.rows, self.period):
            return None
        return self.rows.numbers(self.period)

    @cached_property
    def repeated(self) -> np.ndarray:
        """The rows whose policy and period an earlier row has too."""
        variables = [self.policies.codes]
        if self.periods is not None:
            variables.append(np.unique(self.periods, return_inverse=True)[1])
        cells, repeated = cells_of(variables, self.rows.size), np.zeros(self.rows.size, bool)
        if cells.size < self.rows.size:
            repeated[:] = True
            repeated[np.unique(cells.of_row, return_index=True)[1]] = False
        return repeated


def _keys_of(rows: Rows, key: tuple[Expression, ...]) -> PolicyKeys:
    if not key:
        hint = "add `policy: …` to the `experience` block, naming an input that both files have"
        raise TariffError("telling which policy a row belongs to needs the setting `policy`", hint)
    found = policy_keys(rows.whole, *by_of(rows.tariff, rows.whole.each))
    rows.check_whole(found.faults)
    return found._replace(codes=rows.own(found.codes))


class Join(NamedTuple):
    """Rows and claims that share a key share a group."""

    of_row: np.ndarray
    # NO_OWNER for a claim that no row matches.
    of_claim: np.ndarray
    by_period: bool
    # The claims whose policy is known, though not for their period.
    off_period: np.ndarray
    # Under `claim_id`, for each row of the claims file, the earliest row of the same claim.
    leader: np.ndarray | None = None
    # Where claims are dated: each row's start, and each claim's date.
    starts: np.ndarray | None = None
    dates: np.ndarray | None = None
    # Under `until`: each row's last day, and the claims that came after their policy's cover.
    ends: np.ndarray | None = None
    after_cover: np.ndarray | None = None

    def count(self, rows: np.ndarray) -> int:
        """How many claims these rows of the claims file are part of."""
        return int(rows.sum()) if self.leader is None else len(np.unique(self.leader[rows]))

    @property
    def shared(self) -> np.ndarray:
        """The claims that several rows could own."""
        return np.append(np.bincount(self.of_row) > 1, False)[self.of_claim]

    def owners(self, *weights: np.ndarray) -> np.ndarray:
        """Each claim's row. A group shares its claims by the first weight that it has any of."""
        if self.leader is None:
            owner = self._shared_out(weights)
        else:
            leaders, claim = np.unique(self.leader, return_inverse=True)
            owner = self._replace(of_claim=self.of_claim[leaders])._shared_out(weights)[claim]
        if self.ends is not None and self.dates is not None:
            # Rows that start together may end apart: a late claim goes to the longest.
            order = np.lexsort((self.ends, self.of_row))
            longest = order[np.cumsum(np.bincount(self.of_row)) - 1]
            late = (owner != NO_OWNER) & (self.dates > self.ends[owner])
            owner[late] = longest[self.of_claim[late]]
        return owner

    def _shared_out(self, weights: tuple[np.ndarray, ...]) -> np.ndarray:
        groups = int(self.of_row.max(initial=0)) + 1
        member = np.full(groups + 1, NO_OWNER)
        member[self.of_row] = np.arange(len(self.of_row))
        owner, shared = member[self.of_claim], np.flatnonzero(self.shared)
        if not len(shared):
            return owner
        weight = np.ones(len(self.of_row))
        for each in reversed(weights):
            weight = np.where(np.bincount(self.of_row, each)[self.of_row] > 0, each, weight)
        totals = np.bincount(self.of_row, weight)
        order = np.argsort(self.of_row, kind="stable")
        order = order[weight[order] > 0]
        # Each group takes a stretch of length 1, which its rows divide by their weights.
        ends = np.cumsum((weight / totals[self.of_row])[order])
        starts = np.cumsum(totals > 0) - 1
        shared = shared[np.argsort(self.of_claim[shared], kind="stable")]
        group = self.of_claim[shared]
        counts = np.bincount(group)
        # Evenly spaced from a start that varies, so that lone claims favour no rank of row.
        first = 0.01 + 0.98 * (group * _GOLDEN % 1)
        places = starts[group] + (ranks_within(counts) + first) / counts[group]
        owner[shared] = order[np.searchsorted(ends, places)]
        return owner


def claim_ids(rows: Rows) -> np.ndarray | None:
    """A number that the rows with one `claim_id` share, or None without that setting."""
    if (node := rows.tariff.experience.claim_id) is None:
        return None
    codes, faults = claim_codes(rows.whole, node)
    rows.check_whole(faults)
    return rows.own(codes)


def join(keys: Keys, claims: Rows) -> Join:
    own_keys, experience = _keys_of(claims, keys.policy), claims.tariff.experience
    of_row, of_claim = keys.policies.codes, own_keys.among(keys.policies)
    # A text column may list keys that no row has.
    of_claim[~np.isin(of_claim, of_row)] = NO_OWNER
    own = experience.claim_period
    period = own or (keys.period if reads_from(claims, keys.period) else None)
    if period is None:
        if experience.until is not None:
            hint = "add `claim_period: …` to the `experience` block, naming the claim's date"
            raise TariffError("`until` needs to know when each claim happened", hint)
        leader = _leaders(claims, own_keys.codes, np.zeros(claims.size))
        return Join(of_row, of_claim, False, np.zeros(claims.size, bool), leader)
    if keys.period is None:
        raise TariffError("`claim_period` needs `period`", "add it to the `experience` block")
    starts, dates = keys.rows.numbers(keys.period), claims.numbers(period)
    if (leader := _leaders(claims, own_keys.codes, dates)) is not None:
        dates = dates[leader]
    distinct, ranks = np.unique(np.concatenate([starts, dates]), return_inverse=True)
    pairs = np.concatenate([of_row, of_claim]) * len(distinct) + ranks
    known, of_row = np.unique(pairs[: len(of_row)], return_inverse=True)
    wanted, policies = pairs[len(of_row) :], known // len(distinct)
    latest = np.searchsorted(known, wanted, "right") - 1
    is_dated = isinstance(own, Name) and claims.tariff.types[own.name].kind == "date"
    # A claim's date falls in the last period that had begun by then.
    begun = (latest >= 0) & (policies[latest] == of_claim)
    matched = begun if is_dated else begun & (known[latest] == wanted)
    ends = after_cover = None
    if experience.until is not None:
        ends, last_days = _ends(keys.rows, experience.until), np.full(len(known), -np.inf)
        np.maximum.at(last_days, of_row, ends)
        matched = begun.copy()
        # Periods may overlap, so an earlier one can still be running.
        while (over := matched & (dates > last_days[latest])).any():
            latest = latest - over
            matched &= (latest >= 0) & (policies[latest] == of_claim)
        after_cover = begun & ~matched
    groups, off_period = np.where(matched, latest, NO_OWNER), ~matched & (of_claim >= 0)
    days = (starts, dates) if is_dated or ends is not None else (None, None)
    return Join(of_row, groups, True, off_period, leader, *days, ends, after_cover)


def _leaders(claims: Rows, policy: np.ndarray, dates: np.ndarray) -> np.ndarray | None:
    if (codes := claim_ids(claims)) is None:
        return None
    order = np.argsort(dates, kind="stable")
    firsts, claim = same_claims(policy[order], codes[order])
    return order[firsts][claim][np.argsort(order)]


def _ends(rows: Rows, until: Expression) -> np.ndarray:
    """Each row's last day. One that is missing is that of a cover still in force."""
    values, faults = rows.whole.numbers(until)
    missing, faults = rows.whole.split_missing(faults)
    rows.check_whole(faults)
    return rows.own(values if missing is None else np.where(missing, np.inf, values))
