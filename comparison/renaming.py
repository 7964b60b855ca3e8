"""Finds the definitions that took a new name, and gives the old version its new names.

The rest of the comparison pairs definitions by name, so it then sees what else changed. A wrong
guess here cannot hide a change: the renamed tariff rates exactly as the old one does.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache, cached_property
from typing import Any

from pydantic import BaseModel

from ..runtime.model import (
    ALL_SCOPES,
    Block,
    Cover,
    Definition,
    Glm,
    Input,
    Name,
    RecordKind,
    Segment,
    Step,
    Table,
    Tariff,
    names_in,
)
from .meaning import bag, form

Renamer = Callable[[str], str]


def renamed(part: object, new: Renamer) -> Any:
    """Any part of the model, reading other names. It keeps its own."""
    if isinstance(part, Name):
        return Name(name=new(part.name))
    if isinstance(part, BaseModel):
        # Rows hold no name, and can be many.
        fields = {x: renamed(getattr(part, x), new) for x in type(part).model_fields if x != "rows"}
        if isinstance(part, Table):
            along = part.interpolated
            fields |= {"keys": tuple(map(new, part.keys)), "interpolated": along and new(along)}
        elif isinstance(part, Step):
            fields["cover"] = part.cover and new(part.cover)
        elif isinstance(part, Block):
            fields["parts"] = {key: tuple(map(new, steps)) for key, steps in part.parts.items()}
        return part.model_copy(update=fields)
    if isinstance(part, dict):
        return {key: renamed(value, new) for key, value in part.items()}
    return tuple(renamed(each, new) for each in part) if type(part) is tuple else part


def renamer(names: Mapping[str, str]) -> Renamer:
    """A cover's steps and a block's outputs follow its name."""

    def new(name: str) -> str:
        head, dot, rest = name.partition(".")
        return names.get(name) or names.get(head, head) + dot + rest

    return new


def under_new_names(old: Tariff, new: Tariff) -> tuple[Tariff, dict[str, str]]:
    """The old version with the new one's names, and the new name of each that was renamed."""
    names: dict[str, str] = {}
    # Each renaming that is found can make what reads it recognisable.
    while (old.by_name.keys() - new.by_name.keys()) and (new.by_name.keys() - old.by_name.keys()):
        search = _Search(old, new, names)
        if not (search.same() or search.alike()):
            break
    if not names:
        return old, names
    name = renamer(names)
    definitions = (
        renamed(x, name).model_copy(update={"name": name(x.name)}) for x in old.definitions
    )
    tariff = old.replace(
        definitions=tuple(definitions),
        types={name(key): given for key, given in old.types.items()},
        declines=renamed(old.declines, name),
        referrals=renamed(old.referrals, name),
        experience=renamed(old.experience, name),
        examples=(),
    )
    return tariff.coming_from(old.origin), names


class _Side:
    """One version, in which the definitions that the other lacks have yet to find their twin."""

    def __init__(self, tariff: Tariff, name: Renamer, shared: set[str]) -> None:
        self.tariff, self.name, self._shared = tariff, name, shared
        self._members: dict[str, list[Step]] = defaultdict(list)
        for step in tariff.all(Step):
            if "." in step.name:
                self._members[step.name.partition(".")[0]].append(step)
        self.uses = cache(self._uses)

    def unpaired(self) -> list[Definition]:
        """Each after those that it reads. Data know inputs by name, and results are named too."""
        names = [name for name in self.tariff.by_name if self.name(name) not in self._shared]
        return [
            each
            for each in self.tariff.needed(names, ALL_SCOPES)
            if self.name(each.name) not in self._shared
            and not isinstance(each, Input | RecordKind)
            and each.name.rpartition(".")[2] != "premium"
            and (_stands_alone(each) or self.name(_cover(each)) in self._shared)
        ]

    def is_whole(self, definition: Definition) -> bool:
        """Whether it has no steps of its own."""
        return definition.name not in self._members

    def meaning(self, definition: Definition) -> Hashable:
        return definition.kind, form(renamed(definition, self.name))

    def outline(self, definition: Definition) -> tuple[Hashable, Counter[Hashable]]:
        """What a twin must share with it, and the pieces of which it must share most."""

        def name(read: str) -> str:
            return "?" if read.partition(".")[0] == definition.name else self.name(read)

        own = renamed(definition, name)
        steps = [form(renamed(step, name)) for step in self._members.get(definition.name, ())]
        match own:
            case Table():
                return (own.kind, own.keys), Counter((x.levels, x.cell) for x in own.rows)
            case Segment():
                return (own.kind, form(own.subject)), Counter(map(form, own.bands))
            case Glm():
                rows = [(x.keys, row.levels, row.value) for x in own.factors for row in x.rows]
                return (own.kind, own.predicts), Counter([own.base, *rows, *map(form, own.slopes)])
            case Cover():
                return own.kind, Counter(steps + [form(own.condition)] * bool(own.condition))
            case Block():
                return own.kind, Counter([*steps, *((k, form(x)) for k, x in own.settings.items())])
        return own.kind, Counter()

    @cached_property
    def _readers(self) -> dict[str, dict[str, object]]:
        tariff = self.tariff
        parts = [(x.name, x, x.reads(ALL_SCOPES)) for x in (*tariff.definitions, tariff.experience)]
        parts += [("decline", x.condition, names_in(x.condition)) for x in tariff.rules]
        found: dict[str, dict[str, object]] = defaultdict(dict)
        for reader, part, reads in parts:
            for read in reads:
                found[read][reader] = found[read.partition(".")[0]][reader] = part
        return found

    def _uses(self, used: str) -> tuple[Hashable, set[str]]:
        """How it is used, and by what. Every name that is still unpaired counts as one."""

        def name(read: str) -> str:
            if used in (read, read.partition(".")[0]):
                return "@" + read.removeprefix(used)
            return own if (own := self.name(self.tariff.owner(read).name)) in self._shared else "?"

        readers = {
            x: part for x, part in self._readers[used].items() if not x.startswith(f"{used}.")
        }
        labels = {name(x) if x in self.tariff.by_name else x for x in readers}
        return bag(form(renamed(part, name)) for part in readers.values()), labels


def _stands_alone(definition: Definition) -> bool:
    """Whether no cover or block owns it. A table's column has a dotted name, and no owner."""
    is_column = isinstance(definition, Table) or (isinstance(definition, Step) and definition.table)
    return "." not in definition.name or bool(is_column)


def _cover(definition: Definition) -> str:
    return (definition.cover or "") if isinstance(definition, Step) else ""


class _Search:
    """One pass, which adds what it finds to `names`."""

    def __init__(self, old: Tariff, new: Tariff, names: dict[str, str]) -> None:
        self._names, name = names, renamer(names)
        shared = set(map(name, old.by_name)) & new.by_name.keys()
        self._old, self._new = _Side(old, name, shared), _Side(new, str, shared)

    def same(self) -> bool:
        """Pairs the definitions that differ by their name alone."""
        twins: dict[Hashable, list[str]] = defaultdict(list)
        for each in filter(self._new.is_whole, self._new.unpaired()):
            twins[self._new.meaning(each)].append(each.name)
        count, found = len(self._names), set()
        for each in filter(self._old.is_whole, self._old.unpaired()):
            free = (x for x in twins.get(self._old.meaning(each), ()) if x not in found)
            found.add(self._pair(each.name, dict.fromkeys(free, 1.0)))
        return len(self._names) > count

    def alike(self) -> bool:
        """Pairs covers, and whatever else kept more than half of its steps, rows or settings."""
        outlines: dict[Hashable, dict[str, Counter[Hashable]]] = defaultdict(dict)
        for each in self._new.unpaired():
            frame, pieces = self._new.outline(each)
            if pieces:
                outlines[frame][each.name] = pieces
        count = len(self._names)
        for each in self._old.unpaired():
            frame, pieces = self._old.outline(each)
            shares = {
                name: (pieces & other).total() / max(pieces.total(), other.total())
                for name, other in outlines[frame].items()
            }
            twin = self._pair(each.name, {x: share for x, share in shares.items() if share > 0.5})
            outlines[frame].pop(twin or "", None)
        return len(self._names) > count

    def _pair(self, name: str, likeness: Mapping[str, float]) -> str | None:
        """Of the candidates that have a reader in common with it, the most alike."""
        if not likeness:
            return None
        how, readers = self._old.uses(name)
        ranks = {}
        for other, share in likeness.items():
            other_how, others = self._new.uses(other)
            if readers & others or not (readers or others):
                ranks[other] = share, how == other_how, len(readers & others)
        if ranks:
            self._names[name] = max(ranks, key=ranks.__getitem__)
        return self._names.get(name)
