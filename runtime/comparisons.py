"""What each value is compared with: by a segment, a table, `in`, `is missing` or an operator.

Reading texts, simulating policies, laying out grids and bounding changes all start from this.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..base.texts import fold
from .model import Aggregate
from .model.blocks import BonusMalusBlock, Definition, tables_of
from .model.definitions import Input, Segment, Step
from .model.expressions import (
    Call,
    Chain,
    Date,
    Expression,
    Name,
    Number,
    Text,
    Within,
    names_in,
    walk,
)
from .model.levels import MISSING, OTHERWISE, Interval, Level
from .model.rows import Declined
from .model.tariff import Tariff
from .scalars import COMPARISONS, day_number

# The source of any text that `left` or `right` has cut.
LEFT = "left()"
CUTS = ("left", "right")
DAYS_IN = {"years": 365.25, "months": 30.4375, "days": 1.0}
# How an input reaches a subject: always, on some rows, through a cut, or as a length of time.
Route = Literal["same", "some", "left", "right", "elapsed"]


class Compared(NamedTuple):
    subject: Expression
    levels: Sequence[Level]
    # Whether a value outside the levels has no rate: it is an error, or declined.
    closed: bool = False


def comparisons(tariff: Tariff, texts_only: bool = False) -> Iterator[Compared]:
    """All those of a tariff. `texts_only` spares the other keys of large tables a look."""
    for definition in tariff.definitions:
        yield from looked_up(definition, lambda key: not texts_only or tariff.types[key].textual)
    yield from filter(None, (tested(node) for top in tariff.formulas() for node in walk(top)))


def looked_up(definition: Definition, wanted: Callable[[str], bool]) -> Iterator[Compared]:
    """A segment's subject, a scale's named `start`, and the wanted keys of tables."""
    if isinstance(definition, Segment) and definition.subject:
        levels = [level for band in definition.bands for level in band.levels]
        yield Compared(definition.subject, levels, OTHERWISE not in levels)
    if isinstance(definition, BonusMalusBlock) and definition.level_names:
        yield Compared(definition.settings["start"].values[0], definition.level_names, True)
    for table in tables_of(definition):
        for key, column in zip(table.keys, table.key_levels.columns, strict=True):
            if wanted(key):
                levels = column.items
                draft = table.missing or definition.missing
                closed = not draft
                if OTHERWISE in levels:
                    rows = np.flatnonzero(column.codes == levels.index(OTHERWISE)).tolist()
                    cells = table.cells
                    closed &= all(isinstance(cells[row].other, Declined) for row in rows)
                yield Compared(Name(name=key), list(levels), closed)


def tested(node: Expression) -> Compared | None:
    """The test that this node makes against constants, if it is one: `age < 25`."""
    match node:
        case Within():
            return Compared(node.subject, node.levels)
        case Call(function="missing"):
            return Compared(node.operands[0], [MISSING])
        case Call(operands=(first, second)) if node.function in COMPARISONS:
            for subject, other, below in ((first, second, "<= >"), (second, first, ">= <")):
                if (level := level_of(other)) is not None:
                    if isinstance(level, Interval) and node.function not in ("==", "!="):
                        closed = node.function in below.split()
                        level = Interval(None, level.high, False, closed, level.dates)
                    return Compared(subject, [level])
    return None


def level_of(node: Expression) -> Level | None:
    """A number, a date or a text as the level that holds it alone."""
    if isinstance(node, Number):
        return Interval.point(node.value)
    if isinstance(node, Date):
        return Interval.point(day_number(node.value), dates=True)
    return node.value if isinstance(node, Text) else None


def sources(tariff: Tariff, subject: Expression) -> Iterator[tuple[str, float, Route]]:
    """The inputs whose value reaches the subject, its unit in theirs, and by which route."""
    pending: list[tuple[Expression, float, Route]] = [(subject, 1.0, "same")]
    seen = set()
    while pending:
        node, scale, route = pending.pop()
        if isinstance(node, Name) and node.name not in seen:
            seen.add(node.name)
            definition = tariff.owner(node.name)
            if isinstance(definition, Step):
                pending.append((definition.formula, scale, route))
            elif isinstance(definition, Input):
                yield node.name, scale, route
        elif isinstance(node, Chain) and node.operators in ("*", "/"):
            first, by = node.operands
            if isinstance(by, Number) and by.value:
                unit = float(by.value) ** (1 if node.operators == "/" else -1)
                pending.append((first, scale * unit, route))
        elif isinstance(node, Aggregate) and node.function in ("only", "min", "max"):
            pending.append((node.operands[0], scale, "some" if route == "same" else route))
        elif isinstance(node, Call) and node.function in CUTS:
            yield LEFT, scale, route
            pending.append(
                (node.operands[0], scale, "left" if node.function == "left" else "right")
            )
        elif isinstance(node, Call) and node.function in DAYS_IN:
            pending.append((node.operands[0], scale * DAYS_IN[node.function], "elapsed"))
        elif isinstance(node, Call) and node.function in ("if", "min", "max"):
            options = node.branches if node.function == "if" else node.operands
            onward: Route = "some" if route == "same" else route
            for each in options:
                pending.append((each, scale, onward))


def is_text(tariff: Tariff, node: Expression) -> bool:
    if isinstance(node, Call) and node.function == "if":
        return is_text(tariff, node.operands[-1])
    if isinstance(node, Aggregate):
        return node.function == "only" and is_text(tariff, node.operands[0])
    if isinstance(node, Name):
        return node.name in tariff.types and tariff.types[node.name].textual
    return isinstance(node, Text) or (isinstance(node, Call) and node.function in CUTS)


def kept_apart(tariff: Tariff, node: Expression) -> frozenset[str] | None:
    """For `==` or `!=` between texts that may be spelt differently: those that need an exact match.

    They are the listed levels that differ from one another by their spelling alone. None for any
    other node, such as a test against a written text, whose spelling the data has already taken.
    """
    if not isinstance(node, Call) or node.function not in ("==", "!="):
        return None
    if sum(isinstance(x, Text) for x in node.operands) == 1 or not is_text(
        tariff, node.operands[0]
    ):
        return None
    listed = [tariff.types[x.name].levels if isinstance(x, Name) else None for x in node.operands]
    every = {level for levels in listed for level in levels or ()}
    if all(listed) and len(set(map(fold, every))) == len(every):
        return None
    apart: set[str] = set()
    for name in names_in(node):
        levels = tariff.types[name].levels or ()
        counts = Counter(map(fold, levels))
        apart.update(level for level in levels if counts[fold(level)] > 1)
    return frozenset(apart)


def texts_compared(tariff: Tariff) -> Iterator[tuple[Expression, set[str]]]:
    """Each value that is matched with texts, and those texts."""
    for subject, levels, _ in comparisons(tariff, texts_only=True):
        if texts := {level for level in levels if isinstance(level, str)}:
            yield subject, texts
