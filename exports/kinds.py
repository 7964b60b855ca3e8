"""What kind of value an expression gives, which a database or a spreadsheet must be told."""

from typing import assert_never

from ..runtime.functions import FUNCTIONS
from ..runtime.model import (
    Aggregate,
    Boolean,
    Call,
    Chain,
    Date,
    Expression,
    Name,
    Number,
    Tariff,
    Text,
    Within,
)


def kind_of(tariff: Tariff, node: Expression) -> str:
    """The kind of its type, where a level is a text."""
    match node:
        case Name():
            kind = tariff.types[node.name].kind
            return "text" if kind == "level" else kind
        case Call(function="if" | "min" | "max"):
            parts = node.branches if node.operator else node.operands
            kinds = {kind_of(tariff, each) for each in parts}
            return kinds.pop() if len(kinds) == 1 else "number"
        case Call() if node.function in FUNCTIONS:
            return FUNCTIONS[node.function].gives or "number"
        case Call():
            return "number" if node.operator in (None, "negate") else "boolean"
        case Aggregate():
            if node.function in ("only", "min", "max"):
                return kind_of(tariff, node.operands[0])
            return "boolean" if node.function in ("any", "all") else "number"
        case Within():
            return "boolean"
        case Chain():
            return "number"
        case Number() | Text() | Boolean() | Date():
            return node.node
        case _:
            assert_never(node)
