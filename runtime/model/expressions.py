"""Expressions, with every name resolved."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import Field

from .levels import Frozen, Level, Type


class Node(Frozen):
    @property
    def children(self) -> tuple["Expression", ...]:
        """The expressions that it is made of. A kind of node that has some must say so."""
        return ()


class Number(Node):
    node: Literal["number"] = "number"
    # Compute with Fraction(value): Decimal's own arithmetic rounds to 28 digits.
    value: Decimal
    # Written as a percentage. `value` is already divided by 100.
    percent: bool = False


class Text(Node):
    """A quoted text, or a setting's word such as `poisson`."""

    node: Literal["text"] = "text"
    value: str


class Boolean(Node):
    node: Literal["boolean"] = "boolean"
    value: bool


class Date(Node):
    node: Literal["date"] = "date"
    value: date


class Name(Node):
    """A named value, in full: `liability.net`, also inside that cover."""

    node: Literal["name"] = "name"
    name: str


class Chain(Node):
    """A flat sum (operators `+-`) or product (`*/`), with one operator between two operands."""

    node: Literal["chain"] = "chain"
    operators: str
    operands: tuple["Expression", ...]

    @property
    def children(self) -> tuple["Expression", ...]:
        return self.operands

    @property
    def is_sum(self) -> bool:
        return self.operators[0] in "+-"


Comparison = Literal["==", "!=", "<", "<=", ">", ">="]
Operator = Literal[Comparison, "and", "or", "not", "negate", "missing", "if"]
_OPERATORS: dict[str, Operator] = {each: each for each in get_args(Operator)}


class Call(Node):
    """A function or an operator, applied to its operands.

    `if` takes condition, value, condition, value…, then the `else` value.
    """

    node: Literal["call"] = "call"
    function: str
    operands: tuple["Expression", ...]
    # The operands' parameter names, where the function takes named ones.
    labels: tuple[str, ...] = ()

    @property
    def children(self) -> tuple["Expression", ...]:
        return self.operands

    @property
    def operator(self) -> Operator | None:
        """None for a function. Typed, so that a `match` which forgets an operator fails pyright."""
        return _OPERATORS.get(self.function)

    @property
    def branches(self) -> tuple["Expression", ...]:
        """The values that an `if` chooses from."""
        return (*self.operands[1::2], self.operands[-1])


class Within(Node):
    """`subject in levels`."""

    node: Literal["within"] = "within"
    subject: "Expression"
    levels: tuple[Level, ...]

    @property
    def children(self) -> tuple["Expression", ...]:
        return (self.subject,)


Aggregation = Literal["sum", "mean", "min", "max", "count", "any", "all", "only", "rank"]
AGGREGATIONS: tuple[Aggregation, ...] = get_args(Aggregation)


class Aggregate(Node):
    """`function(operands when condition)`, over the policy's records of one kind.

    `count` has no operand, `rank` has one or more, and the others have one.
    """

    node: Literal["aggregate"] = "aggregate"
    function: Aggregation
    over: Name
    operands: tuple["Expression", ...] = ()
    condition: "Expression | None" = None
    # The kind of record for each of which it has a value: its own for `rank`, or the one that the
    # condition matches. None where it has one value for the policy.
    each: str | None = None

    @property
    def children(self) -> tuple["Expression", ...]:
        return self.over, *self.operands, *(() if self.condition is None else (self.condition,))


Constant = Annotated[Number | Text | Boolean | Date, Field(discriminator="node")]
Expression = Annotated[
    Number | Text | Boolean | Date | Name | Chain | Call | Within | Aggregate,
    Field(discriminator="node"),
]


# The labels that tell the `if` which `for_each` makes from any that a file can write.
FOR_EACH = ("each", "value", "again")


def for_each(kind: str, node: Expression) -> Call:
    """The same value, once for each record of a kind."""
    return Call(function="if", operands=(Name(name=kind), node, node), labels=FOR_EACH)


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all its parts, left to right."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(node.children))


def names_in(*expressions: Expression) -> list[str]:
    found = (node.name for each in expressions for node in walk(each) if isinstance(node, Name))
    return list(dict.fromkeys(found))


def records_read(expression: Expression, types: Mapping[str, Type]) -> dict[str, Name | Aggregate]:
    """The kinds of record that it reads outside any aggregate, each with the first part that does.

    A compiled expression has at most one, and then has a value for each record of that kind.
    """
    found: dict[str, Name | Aggregate] = {}
    pending = [expression]
    while pending:
        node = pending.pop()
        if not isinstance(node, Name | Aggregate):
            pending.extend(reversed(node.children))
        elif each := (types[node.name] if isinstance(node, Name) else node).each:
            found.setdefault(each, node)
    return found


class Typed(NamedTuple):
    node: Expression
    type: Type
