"""The syntax tree. Every node knows its place in the text."""

import datetime
from dataclasses import dataclass, field
from decimal import Decimal

from ..base.types import Span


@dataclass
class SyntaxProblem(Exception):
    span: Span
    message: str
    hint: str | None = None


@dataclass(slots=True)
class Number:
    span: Span
    value: Decimal
    percent: bool
    # As written, since a code such as 01000 looks like a number.
    text: str


@dataclass(slots=True)
class Text:
    span: Span
    text: str


@dataclass(slots=True)
class Word:
    """A name or a bare level: only the compiler can tell which."""

    span: Span
    text: str


@dataclass(slots=True)
class Date:
    span: Span
    value: datetime.date


@dataclass(slots=True)
class Range:
    span: Span
    low: Number | Date | None
    high: Number | Date | None
    low_closed: bool
    high_closed: bool


@dataclass(slots=True)
class Either:
    """`"R82" or "R93"`, as a key of a table's row."""

    span: Span
    levels: list["Level"]


Value = Number | Text | Word | Date
Level = Value | Range | Either


def alternatives(level: "Level") -> list["Level"]:
    return level.levels if isinstance(level, Either) else [level]


@dataclass(slots=True)
class Chain:
    span: Span
    operators: str
    operands: list["Expression"]
    depth: int


@dataclass(slots=True)
class Call:
    """A function call, or an operator named as in the model."""

    span: Span
    function: str
    operands: list["Expression"]
    depth: int
    # What stands before each operand's colon. None for an operator.
    labels: list["Expression | None"] | None = None
    # The records that an aggregate keeps: what follows `when`.
    when: "Expression | None" = None


@dataclass(slots=True)
class Within:
    span: Span
    subject: "Expression"
    levels: list[Level]
    depth: int


Expression = Value | Chain | Call | Within


@dataclass(slots=True)
class Line:
    span: Span = field(default=Span(0, 0), kw_only=True)
    note: str = field(default="", kw_only=True)


@dataclass(slots=True)
class Step(Line):
    name: Word
    formula: Expression


@dataclass(slots=True)
class Entry(Line):
    """`keys: values`: a setting or a table's row. The row of a table with no key has no keys."""

    keys: list[Level]
    colon: Span
    values: list[Expression]
    fixed: bool


@dataclass(slots=True)
class Cell:
    """A grid's cell. An empty one has no content, and spans the room between its bars."""

    span: Span
    content: Level | Expression | None
    fixed: bool = False


@dataclass(slots=True)
class GridRow(Line):
    cells: list[Cell]


@dataclass(slots=True)
class Slope(Line):
    variable: Expression
    colon: Span | None
    coefficient: Number | None
    fixed: bool


@dataclass(slots=True)
class Expect(Line):
    name: Word
    value: Expression


@dataclass(slots=True)
class Decline(Line):
    """A `decline` rule, or a `refer` rule."""

    reason: Text
    condition: Expression
    refers: bool = False


@dataclass(slots=True)
class Input(Line):
    name: Word
    type: Word
    domain: list[Level]
    default: Value | None = None
    column: Value | None = None
    optional: bool = False


@dataclass(slots=True)
class Band(Line):
    label: Level | None
    levels: list[Level]
    condition: Expression | None = None


@dataclass(slots=True)
class Label(Line):
    """`name: "text"`, or `name."level": "text"`. A bare level is part of the dotted name."""

    name: Word
    level: Level | None
    text: Text


@dataclass(slots=True)
class Broken(Line):
    """A line that did not parse. Its name spares the reader errors that only follow from it."""

    name: Word | None


@dataclass(slots=True)
class Block(Line):
    """`kind titles clauses { body }`. Its span is the header's."""

    kind: Word
    titles: list[Word | Text] = field(default_factory=list)
    # Each clause's keyword, such as `of` or `fixed`, and where it stands.
    clauses: dict[str, Span] = field(default_factory=dict)
    of: Expression | None = None
    when: Expression | None = None
    by: list[Word | Text] = field(default_factory=list)
    gives: list[Word | Text] = field(default_factory=list)
    files: list[Word | Text] = field(default_factory=list)
    body: list[Line] = field(default_factory=list)
    # The closing brace; None where the block has no braces.
    close: Span | None = None
    broken: bool = False

    @property
    def name(self) -> str:
        return self.titles[0].text if self.titles else self.kind.text

    @property
    def damaged(self) -> bool:
        """Whether a line is lost to an error. Outside a cover, a step has `=` for its colon."""
        lost = Broken if self.kind.text == "cover" else Broken | Step
        return self.broken or any(isinstance(line, lost) for line in self.body)


@dataclass(slots=True)
class File:
    lines: list[Line]
    problems: list[SyntaxProblem]
    # Notes with nothing after them to belong to.
    stray_notes: list[Span]
