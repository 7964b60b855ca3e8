"""Expressions as Excel formulas. An error value spreads as a row's fault does in the engine."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from typing import ClassVar, Protocol, assert_never

from ...base.formats import places, trimmed
from ...runtime.comparisons import CUTS, comparisons
from ...runtime.model import Aggregate, RecordKind
from ...runtime.model.definitions import Input, Step
from ...runtime.model.expressions import (
    Boolean,
    Call,
    Chain,
    Date,
    Expression,
    Name,
    Number,
    Text,
    Within,
    names_in,
)
from ...runtime.model.levels import MISSING, Interval, Level, Special
from ...runtime.plan import plan
from ...runtime.scalars import COMPARISONS, ROUNDINGS, SAFE_EXPONENT
from ..kinds import kind_of
from .book import ERROR, Book, serial
from .folding import Folding

_ROUNDINGS = {"round": "ROUND", "round_down": "ROUNDDOWN", "round_up": "ROUNDUP"}
# Binary noise is rounded off this many decimals past a rounding step, or past the cents.
_GUARD = 7
_CALENDAR = date(1900, 3, 1), date.max
# These keep a formula within Excel's 8,192 characters and 64 levels.
_MOST_OPERANDS, _LONGEST, _DEEPEST = 20, 3_000, 20


def is_beyond_formulas(node: Expression) -> bool:
    """A statistic of a law."""
    return isinstance(node, Call) and not node.operator and node.function not in Writer.FUNCTIONS


def reachable(node: Expression) -> Iterator[Expression]:
    """The names that a formula reads, and the parts that it cannot compute."""
    if isinstance(node, Name) or is_beyond_formulas(node):
        yield node
    else:
        for operand in node.children:
            yield from reachable(operand)


class Lines(Protocol):
    def cell(self, node: Expression) -> str | None:
        """Where the value of a name, or of another part that has a line, already stands."""

    def part(self, node: Expression, formula: str) -> str:
        """Gives a part of a formula a line of its own."""
        ...

    def normalised(self, node: Call, cell: str) -> str:
        """The text of that cell as the tariff spells it."""
        ...


class Writer:
    def __init__(self, book: Book, cells: Lines) -> None:
        self._book, self._cells, self._types = book, cells, book.tariff.types
        self._written: dict[Call, list[str]] = {}

    def formula(self, node: Expression) -> str:
        if cell := self._cells.cell(node):
            return cell
        match node:
            case Number():
                return _number(node.value)
            case Text():
                return self._book.text(node.value)
            case Boolean():
                return str(node.value).upper()
            case Date():
                day = node.value
                modern = day.year > 1900
                return f"DATE({day.year},{day.month},{day.day})" if modern else f"({serial(day)})"
            case Within():
                return self._within(node)
            case Chain() | Call():
                node = self._shortened(node)
                suspects = self._suspects(node)
                if isinstance(node, Call):
                    return self._call(node, suspects)
                first, *others = (self._operand(node, each) for each in node.operands)
                return errors_first(
                    suspects, first + "".join(map(str.__add__, node.operators, others))
                )
            case Name() | Aggregate():
                raise AssertionError(f"{node} has no cell yet")
            case _:
                assert_never(node)

    @cached_property
    def _reads_missing_results(self) -> bool:
        """Whether the tariff goes on from a missing value that is not simply an input."""
        tariff = self._book.tariff
        return any(
            not (isinstance(subject, Name) and isinstance(tariff.owner(subject.name), Input))
            for subject, levels, _ in comparisons(tariff)
            if MISSING in levels
        )

    def hides_errors(self, node: Expression) -> bool:
        """Excel keeps the first error that it meets. Could a #N/A then get a bad policy rated?"""
        return self._reads_missing_results and any(
            (isinstance(each, Input) and each.type.optional)
            or isinstance(each, RecordKind)
            or (isinstance(each, Step) and each.cover and not self._types[each.name].numeric)
            for each in self._book.tariff.needed(names_in(node))
        )

    def _suspects(self, node: Chain | Call) -> list[str]:
        """Where needed, the operands whose errors must come before a missing value."""
        lazy = isinstance(node, Call) and node.function == "if"
        if lazy or len(node.operands) < 2 or not self.hides_errors(node):
            return []
        signs = "*" + (node.operators if isinstance(node, Chain) else "*" * len(node.operands))
        return [
            "1/" * (sign == "/") + self.repeated(operand)
            for sign, operand in zip(signs, node.operands, strict=False)
            if operand.node not in ("number", "text", "boolean", "date") or sign == "/"
        ]

    def kind(self, node: Expression) -> str:
        return kind_of(self._book.tariff, node)

    def _shortened(self, node: Chain | Call) -> Chain | Call:
        """The same value, with runs of operands moved to lines of their own."""
        while len(node.operands) > _MOST_OPERANDS + 1:
            if isinstance(node, Call) and node.function == "if":
                runs = [Call(function="if", operands=node.operands[-_MOST_OPERANDS - 1 :])]
                node = Call(function="if", operands=(*node.operands[: -_MOST_OPERANDS - 1], *runs))
            else:
                runs = [_run(node, at) for at in range(0, len(node.operands), _MOST_OPERANDS)]
                node = _joined(node, tuple(runs))
            for run in runs:
                self._cells.part(run, self.formula(run))
        return node

    def _bounded(self, node: Expression, longest: int) -> str:
        formula = self.formula(node)
        depth = max(accumulate((letter == "(") - (letter == ")") for letter in formula))
        short = len(formula) <= longest and depth <= _DEEPEST
        return formula if short else self._cells.part(node, formula)

    def _operand(self, parent: Chain | Call, node: Expression) -> str:
        formula = self._bounded(node, _LONGEST // len(parent.operands))
        return self._bracketed(node, formula) if isinstance(parent, Chain) else formula

    def _bracketed(self, node: Expression, formula: str) -> str:
        infix = isinstance(node, Call) and node.function in (*COMPARISONS, "negate")
        loose = (infix or isinstance(node, Chain | Within)) and not self._cells.cell(node)
        return f"({formula})" if loose else formula

    def repeated(self, node: Expression) -> str:
        """For an operand that a formula holds several times."""
        return self._bracketed(node, self._bounded(node, 40))

    def settled(
        self, node: Expression, written: Callable[[Expression], str], decimals: int = 0
    ) -> str:
        """Rid of the binary noise that would put 3.3 / 1.1 below 3."""
        formula = written(node)
        given = isinstance(node, Name) and self._book.tariff.owner(node.name).kind == "input"
        if given or isinstance(node, Number) or self.kind(node) != "number":
            return formula
        return f"ROUND({formula},{max(decimals, 2) + _GUARD})"

    def _call(self, node: Call, suspects: list[str]) -> str:
        formula = errors_first(suspects, self._applied(node))
        if node.function not in ("and", "or"):
            return formula
        # An operand that settles the answer does so whatever the others lack.
        neutral = "TRUE" if node.function == "and" else "FALSE"
        known = ",".join(f"IFERROR({each},{neutral})" for each in self._parts(node))
        if node.function == "and":
            return f"IF(AND({known}),{formula},FALSE)"
        return f"IF(OR({known}),TRUE,{formula})"

    def _applied(self, node: Call) -> str:
        operator = node.operator
        if operator is None:
            write = self.FUNCTIONS[node.function]
            return (
                write.format(*(parts := self._parts(node)), all=",".join(parts))
                if isinstance(write, str)
                else write(self, node)
            )
        match operator:
            case "==" | "!=" | "<" | "<=" | ">" | ">=":
                return self._comparison(node)
            case "not":
                return f"NOT({self._parts(node)[0]})"
            case "missing":
                value = self.repeated(node.operands[0])
                return errors_first([value], f"ISNA({value})")
            case "negate":
                return "-" + self._bracketed(node.operands[0], self._parts(node)[0])
            case "and" | "or":
                return f"{operator.upper()}({','.join(self._parts(node))})"
            case "if":
                *parts, last = self._parts(node)
                heads = [f"IF({x},{y}," for x, y in zip(parts[::2], parts[1::2], strict=True)]
                return "".join(heads) + last + ")" * len(heads)
            case _:
                assert_never(operator)

    def _parts(self, node: Call) -> list[str]:
        """Written once, since that may give an operand a line of its own."""
        if node not in self._written:
            self._written[node] = [self._operand(node, operand) for operand in node.operands]
        return self._written[node]

    def _part(self, node: Call) -> str:
        text, length = self.repeated(node.operands[0]), self.formula(node.operands[1])
        start = f"{node.function.upper()}({text},{length})"
        return self._cells.normalised(node, start)

    def _power(self, node: Call) -> str:
        x, y = map(self.repeated, node.operands)
        if y.isdigit() and int(y):
            return f"POWER({x},{y})"
        # Excel has no 0⁰, and has odd roots of negative numbers.
        # The engine refuses some whole powers for their length, which a formula cannot tell.
        refused = f"IF({y}=INT({y}),ABS({y})>{SAFE_EXPONENT},{x}<0)"
        return f"IF(AND({x}=0,{y}=0),1,IF({refused},#NUM!,POWER({x},{y})))"

    def _same_texts(self, node: Call) -> str:
        rated = plan(self._book.tariff)
        if (apart := rated.kept_apart(node)) is None:
            return f"EXACT({','.join(self._parts(node))})"
        folding = Folding(self._book, rated.known_texts)
        x, y = map(self.repeated, node.operands)
        alike = "TRUE"
        if apart:
            twins = self._book.listed(self._book.say("text"), sorted(apart))
            alike = f"SUMPRODUCT(EXACT({twins},{x})+EXACT({twins},{y}))=0"
        differ = f"IF({folding.foreign(x)}+{folding.foreign(y)}>0,{ERROR},FALSE)"
        loosely = f"IF(EXACT({folding.folded(x)},{folding.folded(y)}),{alike},{differ})"
        return f"IF(EXACT({x},{y}),TRUE,{loosely})"

    def _comparison(self, node: Call) -> str:
        if self.kind(node.operands[0]) == "text":
            same = self._same_texts(node)
            return same if node.function == "==" else f"NOT({same})"
        decimals = max(places(x.value) if isinstance(x, Number) else 0 for x in node.operands)

        def written(operand: Expression) -> str:
            return self._bracketed(operand, self._operand(node, operand))

        left, right = (self.settled(each, written, decimals) for each in node.operands)
        return left + {"==": "=", "!=": "<>"}.get(node.function, node.function) + right

    def _rounding(self, node: Call) -> str:
        value, step = node.operands
        name = _ROUNDINGS.get(node.function)
        if name and isinstance(step, Number) and trimmed(step.value).as_tuple().digits == (1,):
            decimals = -step.value.adjusted()
            clean = f"ROUND({self._operand(node, value)},{max(decimals, 0) + _GUARD})"
            return f"{name}({clean},{decimals})"
        size = self.repeated(step)
        steps = f"ROUND({self.repeated(value)}/{size},{_GUARD})"
        tie = f"ABS({steps}-TRUNC({steps}))=0.5"
        whole = f"{name}({steps},0)" if name else f"IF({tie},2*ROUND({steps}/2,0),ROUND({steps},0))"
        return (
            f"({whole}*{size})"
            if isinstance(step, Number)
            else f"IF({size}>0,{whole}*{size},{ERROR})"
        )

    def _within(self, node: Within) -> str:
        if len(node.levels) > _MOST_OPERANDS:
            runs = [node.levels[at : at + 10] for at in range(0, len(node.levels), 10)]
            tests = tuple(Within(subject=node.subject, levels=run) for run in runs)
            return self.formula(Call(function="or", operands=tests))
        subject = self.settled(node.subject, self.repeated, finest(node.levels))
        return among(self._book, subject, node.levels)

    def _elapsed(self, node: Call) -> str:
        """DATEDIF is not used: it has no negative results, and versions of Excel disagree on it."""

        def months(first: str, last: str) -> str:
            whole = f"(YEAR({last})-YEAR({first}))*12+MONTH({last})-MONTH({first})"
            count = f"({whole}-(DAY({last})<DAY({first})))"
            return count if node.function == "months" else f"INT({count}/12)"

        start, end = map(self.repeated, node.operands)
        return f"IF({end}<{start},-{months(end, start)},{months(start, end)})"

    def _shift(self, node: Call) -> str:
        """Excel's own calendar starts in March 1900, so an earlier result is an error."""
        day, count = map(self.repeated, node.operands)
        if node.function == "add_days":
            place, result, ends = f"{day}+{count}", f"{day}+{count}", map(serial, _CALENDAR)
        else:
            place, result = f"YEAR({day})*12+MONTH({day})+{count}", f"EDATE({day},{count})"
            ends = (end.year * 12 + end.month for end in _CALENDAR)
        low, high = ends
        return f"IF(AND({place}>={low},{place}<={high}),{result},{ERROR})"

    # A pattern, in which {0} is the first argument and {all} is all of them; or a method.
    FUNCTIONS: ClassVar[dict[str, "str | Callable[[Writer, Call], str]"]] = {
        "abs": "ABS({0})",
        "log": "LN({0})",
        "exp": "EXP({0})",
        "sqrt": "SQRT({0})",
        "min": "MIN({all})",
        "max": "MAX({all})",
        "days": "({1}-{0})",
        **dict.fromkeys(("years", "months"), _elapsed),
        **dict.fromkeys(ROUNDINGS, _rounding),
        "pow": _power,
        **dict.fromkeys(CUTS, _part),
        "year": "YEAR({0})",
        "month": "MONTH({0})",
        "day": "DAY({0})",
        **dict.fromkeys(("add_days", "add_months"), _shift),
    }


def errors_first(operands: list[str], formula: str) -> str:
    """The first error of the operands, which may be a decline, if any is not simply missing."""
    tests = ",".join(f"ISERR({each})" for each in operands)
    first = "+".join(f"IF(ISERR({each}),{each},0)" for each in operands)
    return (
        f"IF(OR({tests}),{first if operands[1:] else operands[0]},{formula})" if tests else formula
    )


def _run(node: Chain | Call, start: int) -> Chain | Call:
    """Some operands in a row. One that is subtracted, or divides, comes after a 0 or a 1."""
    operands = node.operands[start : start + _MOST_OPERANDS]
    if isinstance(node, Call):
        # `min`, `max`, `and` and `or` need two operands, and do not mind one twice.
        return Call(function=node.function, operands=operands if operands[1:] else operands * 2)
    product = not node.is_sum
    signs = ("+*"[product] + node.operators)[start : start + _MOST_OPERANDS]
    return Chain(operators=signs, operands=(Number(value=Decimal(product)), *operands))


def _joined(node: Chain | Call, runs: tuple[Expression, ...]) -> Chain | Call:
    if isinstance(node, Call):
        return Call(function=node.function, operands=runs)
    return Chain(operators="+*"[not node.is_sum] * (len(runs) - 1), operands=runs)


def finest(levels: Iterable[Level]) -> int:
    """The most decimals that an edge has."""
    edges = (end for level in levels if isinstance(level, Interval) for end in level[:2])
    return max((places(edge) for edge in edges if isinstance(edge, Decimal)), default=0)


def among(book: Book, subject: str, levels: Iterable[Level]) -> str:
    tests = [_holds(book, subject, level) for level in levels if not isinstance(level, Special)]
    return tests[0] if len(tests) == 1 else f"OR({','.join(tests)})"


def _holds(book: Book, subject: str, level: str | bool | Interval) -> str:
    if isinstance(level, str):
        return f"EXACT({subject},{book.text(level)})"
    if isinstance(level, bool):
        return f"{subject}={str(level).upper()}"
    ends = (">" + "=" * level.low_closed, level.low), ("<" + "=" * level.high_closed, level.high)
    tests = [
        subject + sign + (str(serial(int(edge))) if level.dates else _number(edge))
        for sign, edge in ([("=", level.low)] if level.is_point else ends)
        if edge is not None
    ]
    return tests[0] if len(tests) == 1 else f"AND({','.join(tests) or 'TRUE'})"


def _number(value: Decimal) -> str:
    return f"({value:f})" if value < 0 else f"{value:f}"
