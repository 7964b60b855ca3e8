"""Parses one logical line with Lark."""

from functools import cache
from pathlib import Path
from typing import Any, cast

from lark import Lark
from lark.exceptions import UnexpectedToken
from lark.lexer import Lexer

from ..base.types import NESTING, Span
from . import tree
from .builder import Builder, too_deep
from .messages import check_commas, unexpected
from .tokens import Token

_KEYWORDS = {
    "when": "WHEN",
    "of": "OF",
    "by": "BY",
    "gives": "GIVES",
    "from": "FROM",
    "fixed": "FIXED",
    "interpolated": "FLAG",
    "extended": "FLAG",
    "increasing": "FLAG",
    "decreasing": "FLAG",
    **dict.fromkeys(("banded", "smooth", "grouped", "zoned"), "FLAG"),
    "default": "DEFAULT",
    "optional": "OPTIONAL",
    "if": "IF",
    "then": "_THEN",
    "else": "_ELSE",
    "or": "_OR",
    "and": "_AND",
    "not": "NOT",
    "in": "_IN",
    "is": "_IS",
    "missing": "MISSING",
}
_OPENING_WORDS = {"decline": "DECLINE", "refer": "REFER", "slope": "SLOPE", "expect": "EXPECT"}
_IN_A_LIST = {"NAME", "CODE", "STRING", "NUMBER", "DATE", "SIGN", "INTERVAL", "COMPARE", "_COMMA"}


class _NoLexer(Lexer):
    """Tokens are fed one by one, so Lark has no text to read."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, *_: object) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        return iter(())


def build_parser(strict: bool = False) -> Lark:
    grammar = (Path(__file__).parent / "tariff.lark").read_text(encoding="utf-8")
    starts = ["top", "inner", "input", "band", "only_row", "label"]
    return Lark(
        grammar, parser="lalr", lexer=_NoLexer, start=starts, transformer=Builder(), strict=strict
    )


_parser = cache(build_parser)
_BUILDER = Builder()


def parse_line(tokens: list[Token], start: str) -> tuple[tree.Line, list[str]]:
    """The line's tree, and the role that each token took. Raises SyntaxProblem."""
    if start == "inner" and len(tokens) == 3 and (row := _plain_row(*tokens)):
        return row, [token.kind for token in tokens]
    check_commas(tokens)
    parser = _parser().parse_interactive(start=start)
    roles: list[str] = []
    listing, depth = False, 0
    for position, token in enumerate(tokens):
        accepted = parser.choices()
        role = token.kind
        if role == "NAME":
            if roles[-1:] == ["_ELSE_IF"]:
                roles.append("IF")  # Already fed, with its `else`.
                continue
            role = _role_of_word(tokens, position, accepted, start)
        elif role == "_COMMA" and listing:
            role = "_LIST_COMMA"
        elif token.text == "." and "DOT" in accepted:
            role = "DOT"
        if role not in accepted:
            raise unexpected(tokens, position, accepted, start)
        listing = role == "_IN" or (listing and (role in _IN_A_LIST or role == "_LIST_COMMA"))
        depth += (role == "OPEN") - (role == "CLOSE")
        if depth > NESTING:
            raise too_deep(token.span)
        _feed(parser, role, tokens, position, start)
        roles.append(role)
    line = _feed(parser, "$END", tokens, len(tokens), start)
    line.span = Span(tokens[0].start, tokens[-1].end)
    return line, roles


def _plain_row(level: Token, colon: Token, number: Token) -> tree.Entry | None:
    """`level: number`, as Lark would build it but far sooner: a zoning has 36,000 such lines."""
    if level.kind not in ("STRING", "NAME") or (colon.kind, number.kind) != ("COLON", "NUMBER"):
        return None
    key = _BUILDER.text(level) if level.kind == "STRING" else _BUILDER.word(level)
    span = Span(level.start, number.end)
    return tree.Entry([key], colon.span, [_BUILDER.number(number)], False, span=span)


def _feed(parser: Any, role: str, tokens: list[Token], position: int, start: str) -> tree.Line:
    token = tokens[min(position, len(tokens) - 1)]
    try:
        return cast(
            tree.Line, parser.feed_token(token if token.kind == role else Token(role, *token[1:]))
        )
    except UnexpectedToken:
        raise unexpected(tokens, position, parser.choices(), start) from None


def _role_of_word(tokens: list[Token], position: int, accepted: Any, start: str) -> str:
    word = tokens[position].text
    following = tokens[position + 1].text if position + 1 < len(tokens) else ""
    if position == 0:
        is_level = following == "or" and any(x.kind in ("NAME", "STRING") for x in tokens[2:3])
        role = None if is_level or following in (":", ",", "=") else _OPENING_WORDS.get(word)
        role = None if start == "only_row" else role
    elif word == "decline" and following[:1] in tuple('"“”„«'):
        role = "DECLINE"
    elif word == "or" and start == "inner" and any(each.kind == "COLON" for each in tokens):
        role = "_OR"  # Even after a level called `part`.
    elif position == 1 and (start == "top" or tokens[0].text in ("factor", "part")):
        role = None  # A block's name.
    elif word == "else" and following == "if":
        role = "_ELSE_IF"
    else:
        role = _KEYWORDS.get(word)
    return role if role is not None and role in accepted else "NAME"
