"""Gives each claim its policy row."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime.lookup import ranks_within
from ...runtime.model import Expression, Name, names_in
from ...runtime.related import PolicyKeys, inputs_needed, policy_keys
from .cells import cells_of
from .rows import Rows

NO_OWNER = -1
_GOLDEN = 0.6180339887498949


def reads_from(rows: Rows, node: Expression | None) -> set[str]:
    """The inputs of an expression that the file has a column for."""
    needed = inputs_needed(rows.tariff, names_in(node)) if node else ()
    return {each.name for each in needed if each.name in rows.file}


class Keys:
    """The `policy` and `period` of each row of a whole file."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.policy = rows.tariff.experience.policy
        self.period = rows.tariff.experience.period

    @cached_property
    def policies(self) -> PolicyKeys:
        return _keys_of(self.rows, self.policy)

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


def _keys_of(rows: Rows, node: Expression | None) -> PolicyKeys:
    if node is None:
        hint = "add `policy: …` to the `experience` block, naming an input that both files have"
        raise TariffError("telling which policy a row belongs to needs the setting `policy`", hint)
    found = policy_keys(rows.whole)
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

    @property
    def shared(self) -> np.ndarray:
        """The claims that several rows could own."""
        return np.append(np.bincount(self.of_row) > 1, False)[self.of_claim]

    def owners(self, *weights: np.ndarray) -> np.ndarray:
        """Each claim's row. A group shares its claims by the first weight that it has any of."""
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


def join(keys: Keys, claims: Rows) -> Join:
    of_row, of_claim = keys.policies.codes, _keys_of(claims, keys.policy).among(keys.policies)
    # A text column may list keys that no row has.
    of_claim[~np.isin(of_claim, of_row)] = NO_OWNER
    own = claims.tariff.experience.claim_period
    period = own or (keys.period if reads_from(claims, keys.period) else None)
    if period is None:
        return Join(of_row, of_claim, False, np.zeros(claims.size, bool))
    if keys.period is None:
        raise TariffError("`claim_period` needs `period`", "add it to the `experience` block")
    periods = np.concatenate([keys.rows.numbers(keys.period), claims.numbers(period)])
    distinct, ranks = np.unique(periods, return_inverse=True)
    pairs = np.concatenate([of_row, of_claim]) * len(distinct) + ranks
    known, of_row = np.unique(pairs[: len(of_row)], return_inverse=True)
    wanted = pairs[len(of_row) :]
    latest = np.searchsorted(known, wanted, "right") - 1
    if isinstance(own, Name) and claims.tariff.types[own.name].kind == "date":
        # A claim's date falls in the last period that had begun by then.
        matched = known[latest] // len(distinct) == of_claim
    else:
        matched = known[latest] == wanted
    matched &= latest >= 0
    return Join(of_row, np.where(matched, latest, NO_OWNER), True, ~matched & (of_claim >= 0))
