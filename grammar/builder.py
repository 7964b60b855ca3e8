"""Builds the syntax tree as Lark reduces each rule of tariff.lark."""

import datetime
import re
from decimal import Decimal
from itertools import pairwise
from typing import Any

from lark import Transformer, v_args

from ..base.types import DIGITS, NESTING, Span
from . import tree
from .tokens import Token
from .tree import Expression, SyntaxProblem

Levels = list[tree.Level]
# A token that may be left out.
Mark = Token | None


def _from(first: Token | tree.Level | Expression, last: Token | tree.Level | Expression) -> Span:
    return Span(first.span.start, last.span.end)


def _depth(span: Span, operands: list[Expression]) -> int:
    depth = 1 + max((getattr(operand, "depth", 0) for operand in operands), default=0)
    if depth > NESTING:
        raise too_deep(span)
    return depth


def too_deep(span: Span) -> SyntaxProblem:
    message = f"this expression is nested past the limit of {NESTING} levels"
    return SyntaxProblem(span, message, "give its inner parts names, as steps of their own")


def _operation(function: str, operands: list[Expression], span: Span | None = None) -> tree.Call:
    span = span or _from(operands[0], operands[-1])
    return tree.Call(span, function, operands, _depth(span, operands))


def _number(sign: Mark, token: Token) -> tree.Number:
    span = _from(sign or token, token)
    digits, _, power = re.sub(r"[^-+0-9.e]", "", token.text.lower()).partition("e")
    exponent = int(power or 0) if len(power) < 9 else 10**9
    if len(digits.replace(".", "")) + abs(exponent) > DIGITS:
        message = f"this number has more than the limit of {DIGITS} digits"
        raise SyntaxProblem(span, message, "round it; if it is a code, put it in quotes")
    percent = token.text.endswith("%")
    prefix = sign.text if sign else ""
    # Built from text, since Decimal's arithmetic would round long numbers.
    value = Decimal(f"{Decimal(f'{prefix}{digits}e{exponent - 2 * percent}'):f}")
    return tree.Number(span, value if value else value.copy_abs(), percent, prefix + token.text)


def _date(token: Token) -> tree.Date:
    try:
        return tree.Date(token.span, datetime.date.fromisoformat(token.text))
    except ValueError:
        hint = "a date is written year-month-day, such as 2026-01-31"
        raise SyntaxProblem(token.span, f"{token.text} is not a date", hint) from None


def _word(token: Token) -> tree.Word:
    return tree.Word(token.span, token.text)


@v_args(inline=True)
class Builder(Transformer):
    def number(self, token: Token) -> tree.Number:
        return _number(None, token)

    def signed(self, sign: Mark, token: Token) -> tree.Number:
        return _number(sign, token)

    def date(self, token: Token) -> tree.Date:
        return _date(token)

    def word(self, token: Token) -> tree.Word:
        return _word(token)

    def text(self, token: Token) -> tree.Text:
        inside = token.text[1:-1]
        return tree.Text(
            token.span, inside.strip() if token.text[0] == "«" else inside.replace('""', '"')
        )

    def interval(self, token: Token) -> tree.Range:
        parts = token.parts
        ends = [
            _date(part)
            if part.kind == "DATE"
            else _number(sign if sign.kind == "SIGN" else None, part)
            for sign, part in pairwise(parts)
            if part.kind in ("NUMBER", "DATE")
        ]
        return tree.Range(token.span, ends[0], ends[1], parts[0].text == "[", parts[-1].text == "]")

    def ray(self, sign: Token, end: tree.Number | tree.Date) -> tree.Range:
        span, closed = _from(sign, end), sign.text.endswith("=")
        if sign.text in ("==", "!="):
            hint = "write one value, or an interval such as [18, 21) or >= 71"
            raise SyntaxProblem(sign.span, f"a level cannot start with `{sign.text}`", hint)
        if sign.text[0] == "<":
            return tree.Range(span, None, end, False, closed)
        return tree.Range(span, end, None, closed, False)

    def _listed(self, *items: object) -> list[object]:
        return list(items)

    keys = levels = values = titles = members = arguments = argument = clause = option = _listed

    def key(self, *levels: tree.Level) -> tree.Either:
        return tree.Either(_from(levels[0], levels[-1]), list(levels))

    def declined(self, word: Token, reason: Token) -> tree.Call:
        return tree.Call(_from(word, reason), "decline", [self.text(reason)], 1, [None])

    def fraction(self, above: tree.Number, sign: Token, below: tree.Number) -> tree.Chain:
        return self.sum(above, sign, below)

    def only_row(self, values: list[Expression]) -> tree.Entry:
        start = values[0].span.start
        return tree.Entry([], Span(start, start), values, False)

    def label(
        self, name: Token, dot: Mark, level: tree.Level | None, _: Token, text: Token
    ) -> tree.Label:
        return tree.Label(_word(name), level, self.text(text))

    def bracketed(self, opening: Token, levels: Levels, closing: Token) -> Levels:
        return levels

    def choice(self, keyword: Token, *operands: Expression) -> tree.Call:
        return _operation("if", list(operands), _from(keyword, operands[-1]))

    def disjunction(self, *operands: Expression) -> tree.Call:
        return _operation("or", list(operands))

    def conjunction(self, *operands: Expression) -> tree.Call:
        return _operation("and", list(operands))

    def unary(self, sign: Token, operand: Expression) -> Expression:
        span = _from(sign, operand)
        if sign.text == "not":
            return _operation("not", [operand], span)
        if isinstance(operand, tree.Number):
            flip = sign.text == "-" and operand.value
            value = operand.value.copy_negate() if flip else operand.value
            return tree.Number(span, value, operand.percent, sign.text + operand.text)
        if sign.text == "-":
            return _operation("negate", [operand], span)
        operand.span = span
        return operand

    def comparison(self, left: Expression, sign: Token, right: Expression) -> tree.Call:
        return _operation(sign.text, [left, right])

    def equality(self, left: Expression, right: Expression) -> tree.Call:
        return _operation("==", [left, right])

    def within(self, subject: Expression, negated: Mark, levels: Levels) -> Expression:
        span = _from(subject, levels[-1])
        test = tree.Within(span, subject, levels, _depth(span, [subject]))
        return _operation("not", [test]) if negated else test

    def is_missing(self, subject: Expression, negated: Mark, word: Token) -> tree.Call:
        test = _operation("missing", [subject], _from(subject, word))
        return _operation("not", [test]) if negated else test

    def sum(self, *items: Any) -> tree.Chain:
        span, operands = _from(items[0], items[-1]), list(items[::2])
        operators = "".join(token.text for token in items[1::2])
        return tree.Chain(span, operators, operands, _depth(span, operands))

    product = sum

    def group(self, opening: Token, inside: Expression, closing: Token) -> Expression:
        inside.span = _from(opening, closing)
        return inside

    def filtered(self, operand: Expression, when: Token, condition: Expression) -> list[object]:
        return [operand, when, condition]

    def call(self, name: Token, opening: Token, arguments: Any, closing: Token) -> tree.Call:
        labels, operands, when = [], [], None
        for first, mark, last in arguments or ():
            if when is not None:
                hint = "write `sum(x when condition)`; several conditions are joined by `and`"
                raise SyntaxProblem(first.span, "nothing can follow the `when` of a call", hint)
            if mark and mark.kind == "WHEN":
                mark, when = None, last
            labels.append(first if mark else None)
            operands.append(last if mark else first)
        span = _from(name, closing)
        depth = _depth(span, operands + [each for each in (*labels, when) if each])
        return tree.Call(span, name.text, operands, depth, labels, when)

    def step(self, name: Token, formula: Expression) -> tree.Step:
        return tree.Step(_word(name), formula)

    def decline(self, word: Token, reason: Token, _: Token, condition: Expression) -> tree.Decline:
        return tree.Decline(self.text(reason), condition, word.text == "refer")

    def entry(
        self, keys: Levels, colon: Token, values: list[Expression] | None, fixed: Mark
    ) -> tree.Entry:
        return tree.Entry(keys, colon.span, values or [], bool(fixed))

    def slope(self, _: Token, variable: Expression, colon: Mark, fixed: Mark) -> tree.Slope:
        return tree.Slope(variable, colon and colon.span, None, bool(fixed))

    def valued_slope(
        self, _: Token, variable: Expression, colon: Token, number: tree.Number, fixed: Mark
    ) -> tree.Slope:
        return tree.Slope(variable, colon.span, number, bool(fixed))

    def expect(self, _: Token, name: Token, colon: Token, value: Expression) -> tree.Expect:
        return tree.Expect(_word(name), value)

    def cell(self, content: tree.Level | Expression, fixed: Mark) -> tree.Cell:
        return tree.Cell(content.span, content, bool(fixed))

    def grid(self, *items: Any) -> tree.GridRow:
        bars, cells = items[::2], items[1::2]
        between = [
            cell or tree.Cell(Span(left.end, right.start), None)
            for left, cell, right in zip(bars, cells, bars[1:], strict=False)
        ]
        return tree.GridRow(between + ([cells[-1]] if cells[-1] else []))

    def header(
        self, kind: Token, titles: list[tree.Word | tree.Text] | None, *clauses: list[Any]
    ) -> tree.Block:
        block = tree.Block(_word(kind), titles or [])
        fields = {"of": "of", "when": "when", "by": "by", "gives": "gives", "from": "files"}
        for keyword, *content in _once_each(clauses):
            block.clauses[keyword.text] = keyword.span
            if content:
                setattr(block, fields[keyword.text], content[0])
        return block

    def input(
        self, name: Token, _: Token, kind: Token, domain: Levels | None, *options: Any
    ) -> tree.Input:
        given = {keyword.text: content for keyword, *content in _once_each(options)}
        (default,), (column,) = given.get("default", [None]), given.get("from", [None])
        return tree.Input(
            _word(name), _word(kind), domain or [], default, column, "optional" in given
        )

    def band(self, levels: Levels) -> tree.Band:
        return tree.Band(None, levels)

    def labelled_band(self, label: tree.Level, _: Token, levels: Levels) -> tree.Band:
        return tree.Band(label, levels)

    def conditional_band(
        self, label: tree.Level, _: Token, when: Token, test: Expression
    ) -> tree.Band:
        return tree.Band(label, [], test)


def _once_each(clauses: tuple[list[Any], ...]) -> tuple[list[Any], ...]:
    seen: set[str] = set()
    for keyword, *_ in clauses:
        if keyword.text in seen:
            raise SyntaxProblem(keyword.span, f"`{keyword.text}` is given twice", "keep one")
        seen.add(keyword.text)
    return clauses
