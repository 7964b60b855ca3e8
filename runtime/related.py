"""History and claims rows, joined to the policies of a batch."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import cache
from itertools import compress, count, repeat
from typing import Any, NamedTuple

import numpy as np

from ..base.diagnostics import DataError, Diagnostic, TariffError, listing, warning
from ..base.types import ROLES, Role
from .columns import Taken, distinct_rows, sorted_by
from .faults import Fault
from .hashed_keys import LEAST_KEYS, HashedKeys
from .lookup import ranks_within
from .model import Block, Definition, Expression, Input, Name, RecordKind, Scope, Tariff, names_in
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
        size = batch.size
        self.role, self.columns = role, batch.columns
        self.name, self.row_number, self.single, self.size = name, row_number, single, size
        self._header = header
        problems = Problems(name, header)
        self._keys = PolicyKeys(np.zeros(size, np.intp), {}, None)
        # The past of a record is found by its `by` too.
        self._by = by_of(batch.tariff, batch.each) if role in ROLES else ()
        self._parts = (
            ()
            if not size or (single and _lacks(batch, "policy"))
            else _setting(batch.tariff, "policy")
        )
        self._keyed = bool(size and (self._parts or self._by))
        if self._keyed:
            self._keys = keys_of(batch, (*self._parts, *self._by))
            problems.add(batch, self._keys.faults, row_number)
        self._periods = self._ordering(batch, problems, in_order)
        problems.raise_any()
        self._spellings = Spellings(self._keys.used(), name)
        self._policies: Callable[[], Spellings] | None = None
        self._order = sorted_by(self._keys.codes, self._periods)
        # One more group, with no rows, for the policies that the table lacks.
        self._counts = np.bincount(self._keys.codes, minlength=max(len(self._keys.keys), 1) + 1)
        self._starts = np.cumsum(self._counts) - self._counts
        self._matched = np.zeros(len(self._counts), bool)

    def _ordering(self, batch: Evaluator, problems: Problems, in_order: bool) -> np.ndarray:
        """What a policy's rows are sorted by: their periods."""
        if batch.size and not ((in_order or self.role == "claims") and _lacks(batch, "period")):
            periods, period_faults = batch.numbers(_setting(batch.tariff, "period")[0])
            problems.add(batch, period_faults, self.row_number)
            return periods
        if self.role == "claims":
            return np.full(batch.size, np.nan)
        return np.arange(batch.size, dtype=np.float64)

    def serve(self, keys: Callable[[], Collection[Hashable]]) -> None:
        """Gives the keys of all the policies, so that no join depends on where a batch ends.

        They are only asked for if the two tables spell a key differently.
        """
        self._policies = cache(lambda: Spellings(keys(), "the policies"))

    def of(self, batch: Evaluator) -> Related:
        groups, key_faults = np.zeros(batch.size, np.intp), None
        alone = self.single and np.count_nonzero(self._counts) == 1 and _lacks(batch, "policy")
        if self._keyed and (self._by or not alone):
            # Each of a policy's tables joins on the same keys.
            if (nodes := (*self._parts, *self._by)) not in batch.memo:
                batch.memo[nodes] = keys_of(batch, nodes)
            keys: PolicyKeys = batch.memo[nodes]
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

    def _matched_by_any(self, others: "Iterable[RelatedTable]") -> np.ndarray:
        matched = self._matched.copy()
        for other in others:
            matched[self._keys.codes[other._matched[other._keys.codes]]] = True
        return matched

    def unmatched(self, *others: "RelatedTable") -> Diagnostic | None:
        """A warning about the rows that no policy has claimed so far.

        `others` are the same rows as other versions read them. A claim by any of them counts.
        """
        matched = self._matched_by_any(others)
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
    keys: Mapping[Key, int]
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
        if isinstance(self.keys, HashedKeys) and isinstance(other.keys, HashedKeys):
            found = self.keys.among(other.keys)
        else:
            positions = other.keys.positions if isinstance(other.keys, HashedKeys) else other.keys
            found = np.fromiter(map(positions.get, self.keys, repeat(-1)), np.intp, len(self.keys))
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
        known: Mapping[Any, int] = other.keys
        for at, key in zip(left.tolist(), lacking, strict=True):
            match = theirs.match(key, whole)
            if isinstance(match, Fault):
                doubts[at] = match
            elif match is not None:
                found[at] = known[match]
        return found, doubts


def policy_keys(batch: Evaluator, *more: Expression) -> PolicyKeys:
    """The rows' `policy`, with `more` as further parts. A key of several values is a tuple."""
    return keys_of(batch, (*_setting(batch.tariff, "policy"), *more))


def by_of(tariff: Tariff, kind: str | None) -> tuple[Name, ...]:
    """The part that a kind of record adds to the policy's key."""
    if kind is None:
        return ()
    if (by := tariff.record_kinds[kind].by) is None:
        hint = f"write `each {kind} by NAME {{`, with the input that tells them apart"
        raise TariffError(f"joining past rows to each {kind} needs a `by`", hint)
    return (Name(name=by),)


def table_name(role: str, kind: str | None) -> str:
    """Where a batch finds its history or claims, as joined to policies or to a kind of record."""
    return f"{role} of {kind}" if kind else role


def keys_of(batch: Evaluator, nodes: Sequence[Expression]) -> PolicyKeys:
    parts = [_one_key(batch, node) for node in nodes]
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
        if len(key.levels) > LEAST_KEYS and (hashed := HashedKeys(key.levels)).are_distinct:
            return PolicyKeys(batch.spread(key.values), hashed, key.faults)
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


def inputs_read(tariff: Tariff, role: Scope, readers: Sequence[Block]) -> list[Input]:
    """The inputs to read from a history or claims table."""
    names = [name for block in readers for name in block.reads([role])]
    kinds = dict.fromkeys(map(tariff.each_for, readers))
    names += [*key_names(tariff, "policy", "period"), *filter(None, kinds)]
    return [each for kind in {None: None} | kinds for each in inputs_needed(tariff, names, kind)]


def key_names(tariff: Tariff, *keys: str) -> list[str]:
    return names_in(*(node for key in keys for node in tariff.experience.values(key)))


def inputs_needed(tariff: Tariff, names: Iterable[str], kind: str | None = None) -> list[Input]:
    """The inputs that the values need on the policy's own row, or on its records of a kind."""
    needed = tariff.needed(names, ["policy"])
    return [each for each in needed if isinstance(each, Input) and each.type.each == kind]


def every_input(tariff: Tariff, names: Sequence[str]) -> list[Input]:
    """Those that the values need: the policy's, and its records'."""
    return [x for kind in (None, *tariff.record_kinds) for x in inputs_needed(tariff, names, kind)]


def row_inputs(tariff: Tariff, names: Iterable[str], kind: str | None) -> list[Input]:
    """The same for a row that holds both a record's inputs and those of its policy."""
    names = list(names)
    return [x for each in dict.fromkeys((None, kind)) for x in inputs_needed(tariff, names, each)]


def records_needed(tariff: Tariff, names: Iterable[str]) -> list[RecordKind]:
    """The kinds of record that the values read, in the tariff's order."""
    kinds = set(map(tariff.each_for, tariff.needed(names))) if tariff.record_kinds else ()
    return [kind for name, kind in tariff.record_kinds.items() if name in kinds]


def policy_label(key: Key) -> str:
    if isinstance(key, tuple):
        return " / ".join(map(policy_label, key))
    return key if isinstance(key, str) else f"{key:.15g}"
