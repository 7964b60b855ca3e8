"""The named things that a tariff defines."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

import numpy as np

from .expressions import Constant, Expression, Name
from .levels import Frozen, Level, Type
from .rows import AnyRows, Coded, KeyLevels, Row, Rows
from .settings import Configured, Named, Scope, formula, names, number, number_or, word


class Input(Named):
    kind: Literal["input"] = "input"
    type: Type
    # The header that it is read from, where that is not its name.
    column: str | None = None
    default: Constant | None = None

    @property
    def header(self) -> str:
        return self.short_name if self.column is None else self.column

    @property
    def short_name(self) -> str:
        """`age`, for a record's `driver.age`."""
        return self.name.rpartition(".")[2]


class RecordKind(Named):
    """`each driver by number`. Its inputs are the Inputs whose type names it.

    Its own value is true for each record, and only aggregates read it.
    """

    kind: Literal["each"] = "each"
    # The full name of the input that tells a policy's records apart.
    by: str | None = None

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        if self.by:
            yield "policy", Name(name=self.by)


class Step(Named):
    """`name = expression`. A cover's steps, and a part's settings, are steps with dotted names."""

    kind: Literal["step"] = "step"
    formula: Expression
    cover: str | None = None
    # The table with no key whose one row it was read from.
    table: str | None = None
    # Its cover's condition is on records of a kind that it does not read, and so leaves it alone.
    unconditional: bool = False

    @property
    def subject_to(self) -> str | None:
        """The cover that must apply for it to have its value."""
        return None if self.unconditional else self.cover

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        if self.subject_to:
            yield "policy", Name(name=self.subject_to)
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
    # The file that the rows were embedded from.
    file: str | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(band.label for band in self.bands))

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for each in (self.subject, *(band.condition for band in self.bands)):
            if each is not None:
                yield "policy", each


class Table(Configured):
    """A `table`, a `loss_ratio`, a GLM's factor, or a table inside another block.

    Rows are in the order of the source, a grid being read line by line. A table with `gives` is
    one Table for each column, named `table.column`.
    """

    kind: Literal["table", "loss_ratio"] = "table"
    keys: tuple[str, ...]
    rows: AnyRows = ()
    # The name of its column, in a table with `gives`.
    gives: str = ""
    # The key along which values are piecewise linear.
    interpolated: str | None = None
    # Whether the first and last slopes go on beyond the rows.
    extended: bool = False
    trend: Literal["increasing", "decreasing"] | None = None
    # How `fit` chooses a factor's rows and, for zones, the values that place a level on the map.
    automatic: Literal["banded", "smooth", "grouped", "zoned"] | None = None
    coordinates: tuple[str, ...] = ()
    # The file that the rows were embedded from.
    file: str | None = None
    # The settings of a loss ratio.
    within = names()
    grave = names()

    @property
    def title(self) -> str:
        """The name of the table in the file, which its columns share."""
        return self.name.removesuffix(f".{self.gives}")

    @property
    def key_levels(self) -> KeyLevels:
        """The levels of the rows, by key. It spares a large table a look at each row."""
        if isinstance(self.rows, Rows):
            return self.rows.keys
        return KeyLevels.of([row.levels for row in self.rows], len(self.keys))

    @property
    def cells(self) -> Coded[Row]:
        """What the rows give, likewise. The items' levels mean nothing."""
        rows = self.rows
        return rows.cells if isinstance(rows, Rows) else Coded(rows, np.arange(len(rows)))

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for key in self.keys:
            yield "policy", Name(name=key)
        for name in self.coordinates:
            yield "fit", Name(name=name)
        yield from super().expressions()

    @property
    def lacks_knots(self) -> bool:
        """Whether it is interpolated between rows of which some have no number yet."""
        return bool(self.interpolated and self.missing and self.rows)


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
    interactions = number_or("0")
    precision = number()
    # A severity's frequency model, where it is named.
    frequency = names()
    grave = names()

    def chooses(self, factor: Table) -> bool:
        """Whether `fit` chooses this factor's rows, and not only their numbers."""
        return bool(factor.automatic) and not (factor.fixed or self.fixed)

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for factor in self.factors:
            yield from factor.expressions()
        for slope in self.slopes:
            yield "policy", slope.variable
        yield from super().expressions()
