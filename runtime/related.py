"""History and claims rows, joined to the policies of a batch."""

from collections.abc import Callable, Collection, Hashable, Iterable
from functools import cache
from itertools import compress, count, repeat
from typing import Any, NamedTuple

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, TariffError, listing, warning
from ..base.types import Role
from .columns import Taken, distinct_rows
from .faults import Fault
from .lookup import ranks_within
from .model import Block, Definition, Expression, Input, Name, Scope, Tariff, names_in
from .problems import Problems
from .spellings import Spellings
from .vector.evaluator import Evaluator, Related
from .vector.values import Faults, first_faults

_MOST_DOUBTS = 10

Key = str | float | tuple["Key", ...]


class RelatedTable:
    """A whole history or claims table, indexed by `experience.policy`.

    `batch` holds its rows. With `single`, it serves one policy, so it needs no key.
    With `in_order`, rows need no period.
    """

    def __init__(
        self,
        batch: Evaluator,
        role: str,
        name: str,
        row_number: Callable[[int], int],
        *,
        single: bool = False,
        in_order: bool = False,
        header: tuple[str, ...] = (),
    ) -> None:
        tariff, size = batch.tariff, batch.size
        self.role, self.columns = role, batch.columns
        self.name, self.row_number, self.single, self.size = name, row_number, single, size
        self._header = header
        problems = Problems(name, header)
        self._keys = PolicyKeys(np.zeros(size, np.intp), {}, None)
        self._periods = np.arange(size, dtype=np.float64)
        self._keyed = bool(size) and not (single and _lacks(batch, "policy"))
        if self._keyed:
            self._keys = policy_keys(batch)
            problems.add(batch, self._keys.faults, row_number)
        if size and not ((in_order or role == "claims") and _lacks(batch, "period")):
            self._periods, period_faults = batch.numbers(_setting(tariff, "period")[0])
            problems.add(batch, period_faults, row_number)
        elif role == "claims":
            self._periods = np.full(size, np.nan)
        problems.raise_any()
        self._spellings = Spellings(self._keys.used(), name)
        self._policies: Callable[[], Spellings] | None = None
        self._order = _sorted_by(self._keys.codes, self._periods)
        # One more group, with no rows, for the policies that the table lacks.
        self._counts = np.bincount(self._keys.codes, minlength=max(len(self._keys.keys), 1) + 1)
        self._starts = np.cumsum(self._counts) - self._counts
        self._matched = np.zeros(len(self._counts), bool)

    def serve(self, keys: Callable[[], Collection[Hashable]]) -> None:
        """Gives the keys of all the policies, so that no join depends on where a batch ends.

        They are only asked for if the two tables spell a key differently.
        """
        self._policies = cache(lambda: Spellings(keys(), "the policies"))

    def of(self, batch: Evaluator) -> Related:
        groups, key_faults = np.zeros(batch.size, np.intp), None
        alone = self.single and np.count_nonzero(self._counts) == 1 and _lacks(batch, "policy")
        if self._keyed and not alone:
            keys = policy_keys(batch)
            found, doubts = keys.matched(self._keys, self._spellings, self._policies)
            groups = found[keys.codes]
            key_faults = first_faults(
                keys.faults, batch.fail_levels(keys.codes, len(found), doubts)
            )
            if key_faults is not None:
                groups[key_faults != 0] = -1
        self._matched[groups] = True
        counts = self._counts[groups]
        position = self._order[np.repeat(self._starts[groups], counts) + ranks_within(counts)]
        rows = batch.on(Taken(self.columns, position), len(position))
        owner = np.repeat(np.arange(batch.size), counts)
        period = self._periods[position]
        return Related(
            rows,
            owner,
            period,
            position,
            counts,
            key_faults,
            self.name,
            self.row_number,
            batch,
            self._header,
        )

    @property
    def keys(self) -> list[str]:
        return list(map(policy_label, self._keys.keys))

    def unmatched(self, *others: "RelatedTable") -> Diagnostic | None:
        """A warning about the rows that no policy has claimed so far.

        `others` are the same rows as other versions read them. A claim by any of them counts.
        """
        matched = self._matched.copy()
        for other in others:
            matched[self._keys.codes[other._matched[other._keys.codes]]] = True
        left = np.flatnonzero(~matched & (self._counts > 0))
        if not len(left) or not self._keyed or (self.single and self._counts[matched].any()):
            return None
        keys, rows = self.keys, int(self._counts[left].sum())
        what = self.role.removesuffix("s") + (" row belongs" if rows == 1 else " rows belong")
        message = (
            f"{rows:,} {what} to no policy "
            f"that was rated: {listing((keys[group] for group in left), 5)}"
        )
        hint = "check that both tables write the policy's key in the same way"
        return warning("unmatched-rows", message, hint, self.name)


def _sorted_by(groups: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A stable order. One key of whole numbers sorts in a single pass if it is nearly in order."""
    ranks = periods - periods.min(initial=np.inf)
    span = ranks.max(initial=0) + 1
    if not span < 1e6 or (ranks != np.floor(ranks)).any():
        return np.lexsort((periods, groups))
    return np.argsort(groups.astype(np.int64) * int(span) + ranks.astype(np.int64), kind="stable")


def _setting(tariff: Tariff, key: str) -> tuple[Expression, ...]:
    if not (values := tariff.experience.values(key)):
        hint = f"add `{key}: …` to the `experience` block"
        raise TariffError(f"joining past rows to policies needs the setting `{key}`", hint)
    return values


def _lacks(batch: Evaluator, key: str) -> bool:
    needed = batch.tariff.needed(key_names(batch.tariff, key))
    return not any(isinstance(each, Input) and each.name in batch.columns for each in needed)


class PolicyKeys(NamedTuple):
    """The policy that each row of a table belongs to. Every join on `policy` goes through this."""

    # For each row, the position of its key in `keys`, where each stands once.
    codes: np.ndarray
    keys: dict[Key, int]
    faults: Faults

    def among(self, other: "PolicyKeys") -> np.ndarray:
        """For each row, the position of its key among the policies', or -1. Refuses any doubt."""
        found, doubts = self.matched(other, Spellings(other.used(), "the policies"))
        if doubts:
            first = list(doubts.values())[:_MOST_DOUBTS]
            raise DataError(Diagnostic(it.message, it.hint, code=it.code) for it in first)
        return found[self.codes]

    def labels(self) -> list[str]:
        """Each row's key, for a reader."""
        keys = list(self.keys)
        return [policy_label(keys[code]) for code in self.codes.tolist()]

    def used(self) -> Collection[Hashable]:
        """A text column may list keys that no row has."""
        counts = np.bincount(self.codes, minlength=len(self.keys))
        return self.keys if counts.all() else list(compress(self.keys, counts.tolist()))

    def matched(
        self, other: "PolicyKeys", theirs: Spellings, whole: Callable[[], Spellings] | None = None
    ) -> tuple[np.ndarray, dict[int, Fault]]:
        """For each key, its position among the other table's, or -1; and the keys in doubt.

        `whole` gives all the keys of this table, where these are only some.
        """
        found = np.fromiter(map(other.keys.get, self.keys, repeat(-1)), np.intp, len(self.keys))
        if len(theirs.keys) < len(other.keys):
            found[~np.isin(found, other.codes)] = -1
        doubts: dict[int, Fault] = {}
        left = np.flatnonzero((found < 0) & (np.bincount(self.codes, minlength=len(found)) > 0))
        if not len(left):
            return found, doubts
        keys = list(self.keys)
        lacking = [keys[at] for at in left.tolist()]
        if theirs.plain and Spellings(lacking, "").plain:
            return found, doubts
        whole = whole or cache(lambda: Spellings(self.used(), ""))
        positions: dict[Any, int] = other.keys
        for at, key in zip(left.tolist(), lacking, strict=True):
            match = theirs.match(key, whole)
            if isinstance(match, Fault):
                doubts[at] = match
            elif match is not None:
                found[at] = positions[match]
        return found, doubts


def policy_keys(batch: Evaluator, *more: Expression) -> PolicyKeys:
    """The rows' `policy`, with `more` as further parts. A key of several values is a tuple."""
    parts = [_one_key(batch, node) for node in (*_setting(batch.tariff, "policy"), *more)]
    if len(parts) == 1:
        return parts[0]
    firsts, codes = distinct_rows([part.codes for part in parts], np.arange(batch.size))
    # A row with a fault may have no key at all.
    columns = (map([*x.keys, ""].__getitem__, x.codes[firsts].tolist()) for x in parts)
    keys: dict[Key, int] = dict(zip(zip(*columns, strict=True), count(), strict=False))
    return PolicyKeys(codes, keys, first_faults(*(part.faults for part in parts)))


def _one_key(batch: Evaluator, node: Expression) -> PolicyKeys:
    key = batch.evaluate(node)
    if key.levels is not None:
        keys: dict[Key, int] = dict(zip(key.levels, count(), strict=False))
        found = PolicyKeys(batch.spread(key.values), keys, key.faults)
        if len(keys) == len(key.levels):
            return found
        keys = dict(zip(keys, count(), strict=False))
        return PolicyKeys(np.array([keys[x] for x in key.levels])[found.codes], keys, key.faults)
    values, row_faults = batch.numbers(node)
    # Past 15 digits, two different keys could share a double.
    long = Fault("this policy key has over 15 digits", "declare it as a text")
    row_faults = first_faults(row_faults, batch.fail(np.abs(values) >= 1e15, long))
    # Adding zero turns -0 into 0.
    distinct, codes = np.unique(values + 0.0, return_inverse=True)
    if isinstance(node, Name) and batch.tariff.types[node.name].kind == "date":
        # As texts, so that a message shows a date.
        distinct = distinct.astype("datetime64[D]").astype(str)
    return PolicyKeys(codes, dict(zip(distinct.tolist(), count(), strict=False)), row_faults)


def roles_needed(definitions: Iterable[Definition]) -> dict[Role, list[Block]]:
    """Under "history" and "claims", the blocks that read such a table."""
    found: dict[Role, list[Block]] = {}
    for block in definitions:
        if isinstance(block, Block):
            for role in block.needs:
                found.setdefault(role, []).append(block)
    return found


def inputs_read(tariff: Tariff, role: Scope, readers: Iterable[Block]) -> list[Input]:
    """The inputs to read from a history or claims table."""
    names = [name for block in readers for name in block.reads([role])]
    return inputs_needed(tariff, [*names, *key_names(tariff, "policy", "period")])


def key_names(tariff: Tariff, *keys: str) -> list[str]:
    return names_in(*(node for key in keys for node in tariff.experience.values(key)))


def inputs_needed(tariff: Tariff, names: Iterable[str]) -> list[Input]:
    """The inputs that the values need on their own row."""
    return [each for each in tariff.needed(names, ["policy"]) if isinstance(each, Input)]


def policy_label(key: Key) -> str:
    if isinstance(key, tuple):
        return " / ".join(map(policy_label, key))
    return key if isinstance(key, str) else f"{key:.15g}"
