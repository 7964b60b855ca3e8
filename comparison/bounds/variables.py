"""The variables that a table or a GLM depends on, traced back to inputs wherever that is exact."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, prod

import numpy as np

from ...runtime.batch import Batch
from ...runtime.comparisons import tested
from ...runtime.model.blocks import Block, Definition
from ...runtime.model.definitions import Cover, Glm, Input, Segment, Step, Table
from ...runtime.model.expressions import Aggregate, Expression, Name, names_in, walk
from ...runtime.model.levels import Level, Type
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan
from ...runtime.scalars import from_day_number
from ...runtime.vector.inputs import column_of
from ..atoms import Example, is_ordered, subject_type
from ..changes import Versions

# Up to so many values of one input, and of the inputs of one formula, each is tried.
_MOST_VALUES = 2_000
_MOST_COMBINATIONS = 200_000


@dataclass(eq=False)
class Variable:
    """An input, or a computed value that is taken to vary freely."""

    name: str
    # The inputs behind a computed value; for an input, itself.
    inputs: frozenset[str]
    computed: bool
    types: list[Type] = field(default_factory=list)
    cuts: dict[Level, None] = field(default_factory=dict)
    may_be_empty: bool = False
    # Whether values differ within a piece: each whole number counts, or a curve runs through it.
    counted: bool = False
    smooth: bool = False


# The variables on whose pieces a value is constant. None where it is not.
Scope = frozenset[Variable] | None


def count(given: Type) -> float:
    """How many values a type has."""
    if given.kind == "boolean" or given.levels is not None:
        return len(given.levels or (False, True))
    if given.kind not in ("integer", "date") or not given.domain:
        return inf
    ends = [(part.low, part.high) for part in given.domain]
    return sum(inf if a is None or b is None else float(b - a) + 1 for a, b in ends)


def aggregates(definition: Definition) -> bool:
    """Whether one of its formulas reads a policy's records as a whole."""
    nodes = (node for _, top in definition.expressions() for node in walk(top))
    return any(isinstance(node, Aggregate) for node in nodes)


def _column(given: Input) -> str:
    return f"{given.type.each}.{given.header}" if given.type.each else given.header


class Dependencies:
    """One version's way from the variables to a definition. Both views share `variables`."""

    def __init__(
        self,
        versions: Versions,
        tariff: Tariff,
        definition: Table | Glm,
        variables: dict[Hashable, Variable],
    ) -> None:
        self._versions, self._source, self._variables = versions, tariff, variables
        self._needed = tariff.needed(definition.reads(["policy"]), ["policy"])
        self._definitions: dict[str, Definition] = {each.name: each for each in self._needed}
        # A profile is one record with its policy, so all values are of one row.
        self._types = {
            name: given.model_copy(update={"each": None}) if given.each else given
            for name, given in tariff.types.items()
        }
        self.free: dict[str, Variable] = {}
        self._stepwise: dict[str, Scope] = {}
        self._sources: dict[str, frozenset[Variable]] = {}
        for each in self._needed:
            if isinstance(each, Input):
                self._input(each)
            else:
                self._stepwise[each.name] = self._scope(each)

    def banded(self, name: str, levels: Iterable[Level]) -> frozenset[Variable]:
        """The variables that decide which of the levels a value falls in."""
        if name not in self.free and (scope := self._stepwise.get(name)) is not None:
            return scope
        variable = self.free.get(name) or self._cut_loose(name, Name(name=name))
        variable.cuts.update(dict.fromkeys(levels))
        return frozenset([variable])

    def curved(self, node: Expression) -> frozenset[Variable]:
        """The variables of a value that counts by its size, as a slope's does."""
        if (scope := self._pieces(node)) is not None:
            return scope
        for each in self._needed:
            if each.name not in self._sources and not isinstance(each, Block | Glm):
                reads = each.reads(["policy"])
                laws = any(self._types[name].kind == "law" for name in reads)
                if (laws or aggregates(each)) and self._types[each.name].kind != "law":
                    self._cut_loose(each.name, Name(name=each.name))
                self._sources[each.name] = self._behind(reads)
        found = self._behind(names_in(node))
        for variable in found:
            variable.smooth = is_ordered(variable.types[0])
        return found

    def _behind(self, names: Iterable[str]) -> frozenset[Variable]:
        found: set[Variable] = set()
        for name in names:
            if name in self.free:
                found.add(self.free[name])
            elif (scope := self._stepwise.get(name)) is not None:
                found |= scope
            elif name in self._sources:
                found |= self._sources[name]
            elif self._types[name].kind != "law":
                found.add(self._cut_loose(name, Name(name=name)))
        return frozenset(found)

    def _input(self, given: Input) -> None:
        key = _column(given), given.type.textual, given.type.numeric, given.type.kind == "date"
        fresh = Variable(given.name, frozenset([_column(given)]), computed=False)
        variable = self.free[given.name] = self._variables.setdefault(key, fresh)
        variable.types.append(given.type)
        variable.may_be_empty |= given.type.optional or given.default is not None

    def _cut_loose(self, name: str, node: Expression, given: Type | None = None) -> Variable:
        """Makes a computed value a free variable, shared if both versions compute it alike."""
        tariff, given = self._source, given or self._types[name]
        behind = tariff.needed(names_in(node))
        inputs = {_column(each) if isinstance(each, Input) else each.name for each in behind}
        fresh = Variable(name, frozenset(inputs), computed=True, may_be_empty=given.optional)
        key = self._versions.meanings.whole(tariff, node)
        variable = self.free[name] = self._variables.setdefault(key, fresh)
        variable.types.append(given)
        kind = "text" if given.textual else given.kind
        self._types[name] = given.model_copy(update={"kind": kind})
        self._definitions[name] = Input(name=name, type=self._types[name])
        return variable

    def _scope(self, definition: Definition) -> Scope:
        match definition:
            case Step() | Cover():
                return self._all(node for _, node in definition.expressions())
            case Segment(subject=subject) if subject is not None:
                return self._segment(definition, subject)
            case Segment():
                scope = self._all(node for _, node in definition.expressions())
                return self.banded(definition.name, ()) if scope is None else scope
            case Table():
                scope = self.keys(definition)
                return None if definition.interpolated else scope
        return None

    def keys(self, table: Table) -> frozenset[Variable]:
        return frozenset().union(
            *(
                self.banded(key, table.key_levels.columns[at].items)
                for at, key in enumerate(table.keys)
            )
        )

    def _segment(self, segment: Segment, subject: Expression) -> Scope:
        levels = [level for band in segment.bands for level in band.levels]
        if isinstance(subject, Name):
            return self.banded(subject.name, levels)
        if (scope := self._pieces(subject)) is not None:
            return scope
        name = self._versions.formulas.expression(subject)
        self._cut_loose(name, subject, subject_type(self._source, segment))
        self._definitions[segment.name] = segment.model_copy(update={"subject": Name(name=name)})
        return self.banded(name, levels)

    def _all(self, nodes: Iterable[Expression]) -> Scope:
        scopes = [self._pieces(node) for node in nodes]
        if None in scopes:
            return None
        joined = frozenset().union(*filter(None, scopes))
        counted = prod(count(each.types[0]) for each in joined if each.counted)
        return joined if counted <= _MOST_COMBINATIONS else None

    def _pieces(self, node: Expression) -> Scope:
        if (test := tested(node)) and isinstance(test.subject, Name):
            return self.banded(test.subject.name, test.levels)
        if isinstance(node, Aggregate):
            return None
        if not isinstance(node, Name):
            return self._all(node.children)
        if (variable := self.free.get(node.name)) is None:
            return self._stepwise.get(node.name)
        if count(self._types[node.name]) > _MOST_VALUES:
            return None
        variable.counted = True
        return frozenset([variable])

    @cached_property
    def _tariff(self) -> Tariff:
        definitions = tuple(self._definitions.values())
        return self._source.replace(
            definitions=definitions, types=self._types, declines=(), referrals=(), examples=()
        )

    def grid(self, values: Mapping[Variable, Sequence[Example]]) -> Batch:
        """Every combination of the values, the last variable changing fastest."""
        shape = [len(each) for each in values.values()]
        positions = dict(
            zip(values, np.indices(shape).reshape(len(shape), prod(shape)), strict=True)
        )
        columns = {}
        for name, variable in self.free.items():
            given = self._definitions[name]
            if variable in values and isinstance(given, Input):
                cells = [
                    from_day_number(int(x)) if given.type.kind == "date" and x is not None else x
                    for x in values[variable]
                ]
                # The cut-down tariff lacks the table itself, and so its spellings.
                if given.type.textual and (normaliser := plan(self._source).normalisers.get(name)):
                    cells = [normaliser(x)[0] if isinstance(x, str) else x for x in cells]
                columns[name] = column_of(given, cells).take(positions[variable])
        return Batch(self._tariff, columns, prod(shape))
