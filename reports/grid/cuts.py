"""Where a tariff tells a value's cases apart, and one value for each case."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from ...runtime.columns import Scalar
from ...runtime.comparisons import looked_up, tested
from ...runtime.model.blocks import Block, Definition, tables_of
from ...runtime.model.definitions import Glm, Segment, Table
from ...runtime.model.expressions import Expression, Name, walk
from ...runtime.model.levels import MISSING, Interval, Level, Type
from ...runtime.model.tariff import Decline
from ...runtime.scalars import from_day_number

# Stands for every text that the tariff does not name.
ANY_OTHER = "(any other)"


@dataclass
class Cuts:
    """The levels that a value is compared with. It is `computed` with if it is read otherwise."""

    levels: list[Level] = field(default_factory=list)
    computed: bool = False
    readers: set[str] = field(default_factory=set)


def cuts_of(name: str, definitions: Iterable[Definition], rules: Iterable[Decline]) -> Cuts:
    cuts, subject = Cuts(), Name(name=name)
    for rule in rules:
        _read(cuts, subject, "decline", rule.condition)
    for definition in definitions:
        for compared in looked_up(definition, name.__eq__):
            if compared.subject == subject:
                cuts.readers.add(definition.name)
                cuts.levels += compared.levels
        cuts.computed |= any(table.interpolated == name for table in tables_of(definition))
        if isinstance(definition, Segment) and definition.subject == subject:
            continue
        for expression in _formulas(definition):
            _read(cuts, subject, definition.name, expression)
    return cuts


def _formulas(definition: Definition) -> Iterator[Expression]:
    """What it computes on the policy's row, apart from looking its tables up."""
    if isinstance(definition, Glm):
        yield from (slope.variable for slope in definition.slopes)
    elif isinstance(definition, Block):
        settings = (each for each in definition.settings.values() if each.scope == "policy")
        yield from (value for setting in settings for value in setting.values)
    elif not isinstance(definition, Table):
        yield from (expression for _, expression in definition.expressions())


def _read(cuts: Cuts, subject: Name, reader: str, expression: Expression) -> None:
    nodes = list(walk(expression))
    tests = [test for test in map(tested, nodes) if test and test.subject == subject]
    cuts.levels += [level for test in tests for level in test.levels if level != MISSING]
    if subject in nodes:
        cuts.readers.add(reader)
        cuts.computed |= nodes.count(subject) > len(tests)


def cases(kind: Type, levels: Iterable[Level]) -> list[Scalar | None]:
    """A value for each case that the levels tell apart, in order; None is a missing value."""
    found: list[Scalar | None]
    if kind.kind == "boolean":
        found = [False, True]
    elif kind.levels is not None:
        found = list(kind.levels)
    elif kind.textual:
        found = [*dict.fromkeys(level for level in levels if isinstance(level, str)), ANY_OTHER]
    else:
        numbers = _numbers(kind, [level for level in levels if isinstance(level, Interval)])
        found = [from_day_number(int(each)) if kind.kind == "date" else each for each in numbers]
    return found + [None] * kind.optional


def _numbers(kind: Type, intervals: list[Interval]) -> list[Fraction]:
    """Each edge, and a value on each side of it: the next whole one, or the middle of the gap."""
    ends = {
        end for each in (*intervals, *kind.domain) for end in each[:2] if isinstance(end, Decimal)
    }
    edges = sorted(map(Fraction, ends)) or [Fraction(0)]
    if kind.kind == "number":
        middles = [(low + high) / 2 for low, high in pairwise(edges)]
        values = {edges[0] - 1, *edges, *middles, edges[-1] + 1}
    else:
        values = {Fraction(math.floor(edge) + n) for edge in edges for n in (0, 1)}
        values.add(Fraction(math.ceil(edges[0]) - 1))
    inside = (x for x in values if not kind.domain or any(part.holds(x) for part in kind.domain))
    return sorted(inside)
