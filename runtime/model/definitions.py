"""The named things that a tariff defines."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Literal, NamedTuple

from .expressions import Constant, Expression, Name
from .levels import Frozen, Level, Type
from .settings import Configured, Named, Scope, formula, names, number, number_or, word


class Input(Named):
    kind: Literal["input"] = "input"
    type: Type
    # The header that it is read from, where that is not its name.
    column: str | None = None
    default: Constant | None = None

    @property
    def header(self) -> str:
        return self.name if self.column is None else self.column


class Step(Named):
    """`name = expression`. A cover's steps, and a part's settings, are steps with dotted names."""

    kind: Literal["step"] = "step"
    formula: Expression
    cover: str | None = None

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        if self.cover:
            yield "policy", Name(name=self.cover)
        yield "policy", self.formula


class Cover(Named):
    """Its own value is whether it applies. Its steps are the Steps that name it."""

    kind: Literal["cover"] = "cover"
    condition: Expression | None = None

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        if self.condition is not None:
            yield "policy", self.condition


class Band(Frozen):
    """A segment's row: `levels` of the subject, or a `condition`. Labels may repeat."""

    label: str
    levels: tuple[Level, ...] = ()
    condition: Expression | None = None
    note: str = ""


class Segment(Named):
    """With no subject, the first band whose condition holds wins, and the last is `otherwise`."""

    kind: Literal["segment"] = "segment"
    subject: Expression | None = None
    bands: tuple[Band, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(band.label for band in self.bands))

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for each in (self.subject, *(band.condition for band in self.bands)):
            if each is not None:
                yield "policy", each


class Row(NamedTuple):
    """One number of a table: a level for each key, or `(OTHERWISE,) * keys`."""

    levels: tuple[Level, ...]
    # None in a draft. A reference row holds 1.
    value: Decimal | None
    mark: Literal["", "reference", "fixed"] = ""
    note: str = ""
    # Written as one row with the row before, through `or`.
    joined: bool = False


class WrittenRow(NamedTuple):
    """A row as the file has it, which `or` makes stand for several of the table's."""

    positions: range
    # For each key, the levels between which `or` stands.
    options: tuple[tuple[Level, ...], ...]


def written_rows(rows: Sequence[Row]) -> Iterator[WrittenRow]:
    starts = [at for at, row in enumerate(rows) if not row.joined]
    for start, end in pairwise([*starts, len(rows)]):
        by_key = zip(*(row.levels for row in rows[start:end]), strict=True)
        yield WrittenRow(range(start, end), tuple(tuple(dict.fromkeys(x)) for x in by_key))


class Table(Configured):
    """A `table`, a `loss_ratio`, a GLM's factor, or a table inside another block.

    Rows are in the order of the source, a grid being read line by line.
    """

    kind: Literal["table", "loss_ratio"] = "table"
    keys: tuple[str, ...]
    rows: tuple[Row, ...] = ()
    # The key along which values are piecewise linear.
    interpolated: str | None = None
    trend: Literal["increasing", "decreasing"] | None = None
    # The file that the rows were embedded from.
    file: str | None = None
    # The settings of a loss ratio.
    within = names()
    grave = names()

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for key in self.keys:
            yield "policy", Name(name=key)
        yield from super().expressions()


class Slope(Frozen):
    variable: Expression
    coefficient: Decimal | None = None
    fixed: bool = False
    note: str = ""


class Glm(Configured):
    """The setting `base` × each factor × exp(coefficient × variable) for each slope."""

    kind: Literal["glm"] = "glm"
    factors: tuple[Table, ...] = ()
    slopes: tuple[Slope, ...] = ()
    predicts = word()
    family = word()
    base = number()
    power = number_or("0")
    shape = number_or("1")
    offset = formula()
    balance = word()
    # A severity's frequency model, where it is named.
    frequency = names()
    grave = names()

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for factor in self.factors:
            yield from factor.expressions()
        for slope in self.slopes:
            yield "policy", slope.variable
        yield from super().expressions()
