"""Expressions as text: one printer, in the style of a tariff file or in that of a document."""

from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, assert_never

from .model import Aggregate
from .model.expressions import (
    FOR_EACH,
    Boolean,
    Call,
    Chain,
    Constant,
    Date,
    Expression,
    Name,
    Number,
    Text,
    Within,
)
from .model.levels import EPOCH, Interval, Level, Special, level_source, quoted
from .model.rows import Declined, Row
from .scalars import WIDE, format_value

if TYPE_CHECKING:
    from ..base.wording import Wording

# How tightly each form binds, loosest first.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _ATOM = range(9)
_SYMBOLS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "-": "−", "*": "×"}


def source(node: Expression, names: Callable[[str], str] = str) -> str:
    """The expression as a tariff file writes it. `names` gives the text for each name."""
    return Printer(names).expression(node)


class Printer:
    """Puts brackets only where they are needed. A subclass gives another style."""

    # The least binding of a chain's first operand, above the chain's own, and inside an `or`.
    _first_above, _inside_or = 0, _AND
    _negative = _SUM

    def __init__(self, names: Callable[[str], str] = str) -> None:
        self._names = names

    def expression(self, node: Expression) -> str:
        return self._print(node)[0]

    def operand(self, node: Expression, least: int = _SIGN) -> str:
        """In brackets unless it binds so tightly; by default, as one side of a product."""
        text, binding = self._print(node)
        return text if binding >= least else f"({text})"

    def _print(self, node: Expression) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        match node:
            case Name() | Number():
                text = self._names(node.name) if isinstance(node, Name) else self._constant(node)
                return text, self._negative if text.startswith("-") else _ATOM
            case Text() | Boolean() | Date():
                return self._constant(node), _ATOM
            case Chain():
                binding = _SUM if node.is_sum else _PRODUCT
                text = self.operand(node.operands[0], binding + self._first_above)
                for sign, operand in zip(node.operators, node.operands[1:], strict=True):
                    text += f" {self._word(sign)} {self.operand(operand, binding + 1)}"
                return text, binding
            case Within():
                return self._within(node)
            case Call():
                return self._call(node)
            case Aggregate():
                return self._aggregate(node), _ATOM
            case _:
                assert_never(node)

    def _call(self, node: Call) -> tuple[str, int]:
        operator, operands, word = node.operator, node.operands, self._word
        match operator:
            case None:
                return self._function(node), _ATOM
            case "==" | "!=" | "<" | "<=" | ">" | ">=":
                sides = (self.operand(each, _SUM) for each in operands)
                return f" {word(operator)} ".join(sides), _COMPARISON
            case "and" | "or":
                binding, least = (_AND, _NOT) if operator == "and" else (_OR, self._inside_or)
                return f" {word(operator)} ".join(self.operand(x, least) for x in operands), binding
            case "not":
                return self._negation(operands[0])
            case "negate":
                return word("-") + self.operand(operands[0], _ATOM), _SIGN
            case "missing":
                return f"{self.operand(operands[0], _SUM)} {word('is_missing')}", _COMPARISON
            case "if" if node.labels == FOR_EACH:
                kind = source(operands[0])
                return f"{self.expression(operands[1])} ({word('for_each')} {kind})", _IF
            case "if":
                *texts, last = (self.operand(each, _OR) for each in operands)
                pairs = zip(texts[::2], texts[1::2], strict=True)
                heads = (f"{word('if')} {a} {word('then')} {b} {word('else')} " for a, b in pairs)
                return "".join(heads) + last, _IF
            case _:
                assert_never(operator)

    def _word(self, word: str) -> str:
        return word.replace("_", " ")

    def _constant(self, node: Constant) -> str:
        if isinstance(node, Number):
            return f"{node.value.scaleb(2, WIDE):f}%" if node.percent else f"{node.value:f}"
        return quoted(node.value) if isinstance(node, Text) else format_value(node.value)

    def _negation(self, node: Expression) -> tuple[str, int]:
        if isinstance(node, Within):
            return self._members(node, "not in")
        if isinstance(node, Call) and node.function == "missing":
            return f"{self.operand(node.operands[0], _SUM)} is not missing", _COMPARISON
        return f"not {self.operand(node, _ATOM)}", _NOT

    def _within(self, node: Within) -> tuple[str, int]:
        return self._members(node, "in")

    def _members(self, node: Within, words: str) -> tuple[str, int]:
        levels = (quoted(x) if isinstance(x, str) else level_source(x) for x in node.levels)
        # Bare commas would end an argument; two numbers in brackets would be an interval.
        binding = _COMPARISON if len(node.levels) == 1 else _IF
        return f"{self.operand(node.subject, _SUM)} {words} {', '.join(levels)}", binding

    def _aggregate(self, node: Aggregate) -> str:
        text = self._function(Call(function="", operands=node.operands or (node.over,)))
        if node.condition is not None:
            text = f"{text[:-1]} {self._word('when')} {self.expression(node.condition)})"
        return self._aggregation(node.function) + text

    def _aggregation(self, function: str) -> str:
        return function

    def _function(self, node: Call) -> str:
        def is_list(x: Expression) -> bool:
            return isinstance(
                x.operands[0] if isinstance(x, Call) and x.function == "not" else x, Within
            )

        labels, texts = (
            node.labels,
            [self.operand(x, _OR if is_list(x) else _IF) for x in node.operands],
        )
        if node.function == "mixture":
            labels, texts = texts[::2], texts[1::2]
        if labels:
            texts = [f"{label}: {text}" for label, text in zip(labels, texts, strict=True)]
        return f"{node.function}({', '.join(texts)})"


class Formulas(Printer):
    """The style of documents, in English or French: `18 ≤ age < 21`, `arrondi(x × 1,35 ; 0,01)`."""

    # An `and` inside an `or` keeps its brackets: not every reader knows which comes first.
    _first_above, _inside_or = 1, _NOT
    _negative = _SIGN

    def __init__(self, wording: "Wording", names: Callable[[str], str] = str) -> None:
        super().__init__(names)
        self._wording, self._say, self._formats = wording, wording.say, wording.formats
        # A comma is the French decimal point.
        self.separator = "\u00a0; " if self._formats.lang == "fr" else ", "

    def number(self, value: Decimal, percent: bool = False) -> str:
        """Every digit, as written. A whole number that may be a year has no gap."""
        if percent:
            return self._formats.percentage(value)
        written = f"{value:f}"
        year = written.isdigit() and 1900 <= value <= 2100
        return written if year else self._formats.format(value, "exact")

    def level(self, level: Level, subject: str = "") -> str:
        """A label, or the edges of a band around the name of what it divides."""
        if isinstance(level, Special):
            return self._say(f"formula.{level.special}")
        if isinstance(level, Interval):
            return self._interval(level, subject)
        return self._formats.format(level, "text")

    def _interval(self, band: Interval, subject: str) -> str:
        low, high = (self._edge(edge, band.dates) for edge in (band.low, band.high))
        above, below = ("≤" if closed else "<" for closed in (band.low_closed, band.high_closed))
        if band.is_point:
            return low
        if not low:
            return f"{subject} {below} {high}".strip() if high else self._say("formula.any")
        from_low = f"{subject} {'≥' if band.low_closed else '>'} {low}".strip()
        if not high:
            return from_low
        if subject:
            return f"{low} {above} {subject} {below} {high}"
        if band.low_closed and band.high_closed:
            return self._say("formula.between", low=low, high=high)
        return f"{from_low} {self._say('formula.and')} {below} {high}"

    def _edge(self, edge: Decimal | None, dates: bool) -> str:
        if edge is None:
            return ""
        return self._formats.date(EPOCH + timedelta(int(edge))) if dates else self.number(edge)

    def _within(self, node: Within) -> tuple[str, int]:
        subject = self.operand(node.subject, _SUM)
        values, tests = [], []
        for level in node.levels:
            if isinstance(level, Special):
                tests.append(f"{subject} {self._say('formula.is_missing')}")
            elif isinstance(level, Interval) and not level.is_point:
                tests.append(self.level(level, subject))
            else:
                text = isinstance(level, str)
                values.append(self.expression(Text(value=level)) if text else self.level(level))
        if values:
            tests.insert(0, f"{subject} {self._say('formula.in')} ({self.separator.join(values)})")
        return f" {self._say('formula.or')} ".join(tests), _OR if tests[1:] else _COMPARISON

    def _translated(self, group: str, word: str) -> str:
        key = f"{group}.{word}"
        return self._say(key) if self._wording.knows(key) else word

    def _aggregation(self, function: str) -> str:
        return self._say(f"aggregate.{function}")

    def _word(self, word: str) -> str:
        return self._say(f"formula.{word}") if word[0].isalpha() else _SYMBOLS.get(word, word)

    def _constant(self, node: Constant) -> str:
        if isinstance(node, Number):
            return self.number(node.value, node.percent)
        if isinstance(node, Text):
            return self._say("formula.quoted", text=node.value)
        return self._formats.format(node.value)

    def _negation(self, node: Expression) -> tuple[str, int]:
        return f"{self._word('not')} {self.operand(node, _ATOM)}", _NOT

    def _function(self, node: Call) -> str:
        texts = [self.expression(each) for each in node.operands]
        if node.function == "mixture":
            colon = "\u00a0: " if self._formats.lang == "fr" else ": "
            texts = [colon.join(pair) for pair in zip(texts[::2], texts[1::2], strict=True)]
        for position, label in enumerate(node.labels):
            texts[position] = f"{self._translated('parameter', label)} = {texts[position]}"
        return f"{self._translated('function', node.function)}({self.separator.join(texts)})"


def cell_source(row: Row) -> str:
    """A table's cell as a tariff file writes it. A text has no quotes."""
    if isinstance(row.other, Declined):
        return f"decline {quoted(row.other.reason)}" if row.other.reason else "decline"
    if isinstance(row.other, Chain):
        return source(row.other)
    return row.other.value if row.other else "" if row.value is None else f"{row.value:f}"
