"""Hybrids: tariffs that take one change from one version and all the rest from the other."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from ...runtime.model import Block, Definition, Input, RecordKind, Tariff, Type
from ...runtime.related import key_names
from ..atoms import comparable
from ..meaning import Meanings
from ..renaming import renamed
from .causes import Cause, Split

_SIDES = ("old", "new")


class Provenance(NamedTuple):
    """The version that a name of a hybrid comes from (0 is the old one), and its name there."""

    side: int
    name: str


@dataclass(frozen=True)
class Hybrid:
    tariff: Tariff
    inputs: dict[str, Provenance]
    # The values that one of the two versions has already computed.
    lent: dict[str, Provenance]
    # The version whose `experience` joins history rows and records to policies.
    joined_by: int


class HybridMaker:
    """Builds hybrids. A table that changed with its key's levels keeps its own version's key."""

    def __init__(self, split: Split, meanings: Meanings) -> None:
        self._tariffs, self._meanings = split.tariffs, meanings
        self._outputs: list[dict[str, list[str]]] = [defaultdict(list), defaultdict(list)]
        for tariff, outputs in zip(self._tariffs, self._outputs, strict=True):
            for name in tariff.types:
                outputs[tariff.owner(name).name].append(name)
        # What a version defines without using it may be a draft, or read a column that is absent.
        self._used = list(map(_used, self._tariffs))
        common = self._used[0] & self._used[1]
        self._changed = {name for name in common if self._own(0, name) != self._own(1, name)}
        self._unchanged = common - self._changed
        self._reshaped = {name for name in common if self._is_reshaped(name)}
        self._pinned = {
            f"{name} ({label})": Provenance(side, name)
            for name in self._reshaped
            for side, label in enumerate(_SIDES)
        }
        self._version = cache(self._make_version)
        # The definitions that make up each cause, in an order that owes nothing to the files.
        self.causes: dict[Cause, list[str]] = {}
        for name in sorted(self._changed & self._reached()):
            self.causes.setdefault(split.causes[name], []).append(name)
        self._computed = [
            set((self._signatures(self._origins(side, ())) or {}).values()) for side in (0, 1)
        ]

    def _own(self, side: int, name: str) -> int:
        tariff = self._tariffs[side]
        own = self._meanings.own(tariff.by_name[name])
        if not _joins(tariff.by_name[name]):
            return own
        keys = (*tariff.experience.policy, tariff.experience.period)
        return self._meanings.number((own, *(x and self._meanings.whole(tariff, x) for x in keys)))

    def _is_reshaped(self, name: str) -> bool:
        # A block finds its own outputs by name, so it cannot be copied under another.
        if any(isinstance(each.by_name[name], Block) for each in self._tariffs):
            return False
        old, new = (each.types.get(name) for each in self._tariffs)
        if old is None or new is None:
            return False
        return not _fits(old, new) or set(old.levels or ()) != set(new.levels or ())

    def _make_version(self, name: str, side: int) -> tuple[Definition, dict[str, str]]:
        """A definition under its name in hybrids, and the same for each value that it reads."""
        definition = self._tariffs[side].by_name[
            self._pinned.get(name, Provenance(side, name)).name
        ]
        pins = () if name in self._unchanged else self._reshaped
        reads = {x: f"{x} ({_SIDES[side]})" if x in pins else x for x in definition.reads()}
        if any(before != after for before, after in reads.items()):
            definition = renamed(definition, lambda read: reads.get(read, read))
        if name != definition.name:
            more = {"column": definition.header} if isinstance(definition, Input) else {}
            definition = definition.model_copy(update={"name": name, **more})
        return definition, reads

    def _owner(self, side: int, name: str) -> str:
        return name if name in self._pinned else self._tariffs[side].owner(name).name

    def _sides(self, name: str) -> list[int]:
        if name in self._pinned:
            return [self._pinned[name].side]
        return [side for side in (0, 1) if name in self._used[side]]

    def _reached(self) -> set[str]:
        found, pending = {"premium"}, ["premium"]
        while pending:
            name = pending.pop()
            for side in self._sides(name):
                reads = {self._owner(side, x) for x in self._version(name, side)[1].values()}
                pending += reads - found
                found |= reads
        return found

    def _origins(self, base: int, switched: Collection[str]) -> dict[str, Provenance]:
        found: dict[str, Provenance] = {}
        pending = ["premium"]
        while pending:
            if (name := pending.pop()) in found:
                continue
            sides = self._sides(name)
            side = sides[0] if len(sides) == 1 else base ^ (name in switched)
            found[name] = self._pinned.get(name, Provenance(side, name))
            definition, reads = self._version(name, side)
            keys = key_names(self._tariffs[side], "policy", "period") if _joins(definition) else []
            pending += [self._owner(side, each) for each in (*reads.values(), *keys)]
        return found

    def _signatures(self, origins: dict[str, Provenance]) -> dict[str, int] | None:
        """A number for each value of a hybrid, equal for equal values. None for a cycle."""
        graph = {
            name: {x: self._owner(side, y) for x, y in self._version(name, side)[1].items()}
            for name, (side, _) in origins.items()
        }
        found: dict[str, int] = {}
        try:
            for name in TopologicalSorter({x: y.values() for x, y in graph.items()}).static_order():
                reads = frozenset((read, found[owner]) for read, owner in graph[name].items())
                meaning = origins[name].name, self._own(*origins[name]), reads
                found[name] = self._meanings.number(meaning)
        except CycleError:
            return None
        return found

    def hybrid(self, base: int, cause: Cause) -> Hybrid | None:
        """One version with a cause from the other. None where that makes no tariff."""
        origins = self._origins(base, self.causes[cause])
        signatures = self._signatures(origins)
        if signatures is None:
            return None
        types: dict[str, Type] = {}
        lent: dict[str, Provenance] = {}
        for name, (side, own) in origins.items():
            versions_rated = [x for x in (side, 1 - side) if signatures[name] in self._computed[x]]
            for output in self._outputs[side][own]:
                known_as = name if output == own else output
                types[known_as] = given = self._tariffs[side].types[output]
                # What is for each record is computed again, on the hybrid's own records.
                if versions_rated and given.each is None:
                    lent[known_as] = Provenance(versions_rated[0], output)
                elif given.domain and not isinstance(self._tariffs[side].by_name[own], Input):
                    # It was worked out from the values of its own version.
                    types[known_as] = given.model_copy(update={"domain": ()})
        definitions, joined_by = [], base
        for name, (side, _) in origins.items():
            definition, reads = self._version(name, side)
            expected = self._tariffs[side].types
            for before, after in reads.items():
                if before in expected and not (
                    after in types and _fits(expected[before], types[after])
                ):
                    return None
            definitions.append(definition)
            joined_by = side if _joins(definition) and side != base else joined_by
        tariff = self._tariffs[joined_by].replace(
            definitions=tuple(definitions), types=types, declines=(), referrals=(), examples=()
        )
        inputs = {each.name: origins[each.name] for each in tariff.all(Input)}
        return Hybrid(tariff, inputs, lent, joined_by)


def _used(tariff: Tariff) -> set[str]:
    needed = tariff.needed(["premium"])
    keys = key_names(tariff, "policy", "period") if any(map(_joins, needed)) else []
    return {each.name for each in (*needed, *tariff.needed(keys))}


def _joins(definition: Definition) -> bool:
    if isinstance(definition, RecordKind):
        return True
    return isinstance(definition, Block) and bool(definition.needs)


def _fits(expected: Type, given: Type) -> bool:
    return comparable(expected, given) and expected.each == given.each
