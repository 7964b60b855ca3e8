"""From text to logical lines of tokens."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..base.types import Span

# Word and Excel bring their own spaces, dashes and quotes.
_SPACE = r"(?:[^\S\r\n]|[\u200b\ufeff])"
_LETTER = r"[\w\u0300-\u036f]"
_DIGITS = r"[0-9]+(?:_[0-9]+)*+"
_TOKEN = re.compile(
    rf"""{_SPACE}*+(?:
      (?P<NAME>[^\W\d]{_LETTER}*+(?:\.[^\W\d]{_LETTER}*+)*+)
    | (?P<NEWLINE>\r\n|\r|\n|\Z)
    | (?P<DATE>[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?!{_LETTER}))
    | (?P<NUMBER>(?>{_DIGITS}(?:\.{_DIGITS})?(?:[eE][-+]?[0-9]+)?)(?!{_LETTER})(?:{_SPACE}*+%)?)
    | (?P<CODE>[0-9]{_LETTER}*+)
    | (?P<STRING>"(?:[^"\r\n]|"")*+"|["“”„][^"“”\r\n]*+["“”]|«[^«»\r\n]*+»)
    | (?P<NOTE>\#\#(?!\#)[^\r\n]*)
    | (?P<COMMENT>\#[^\r\n]*)
    | (?P<COMPARE>[<>=!]=|<>|[<>≤≥≠])
    | (?P<SIGN>[-+−–])
    | (?P<TIMES>[*/×])
    | (?P<OTHER>.))""",
    re.VERBOSE,
)
_PUNCTUATION = {
    "=": "_EQUALS",
    ",": "_COMMA",
    ":": "COLON",
    "|": "PIPE",
    "(": "OPEN",
    ")": "CLOSE",
    "[": "OPEN_SQUARE",
    "]": "CLOSE_SQUARE",
    "{": "OPEN_BRACE",
    "}": "CLOSE_BRACE",
}
_PLAIN = {"−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!=", "<>": "!="}
_BEFORE_INTERVAL = {"in", "integer", "number", "date"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    # An interval's brackets, signs, ends and comma.
    parts: tuple["Token", ...] = ()

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)

    @property
    def type(self) -> str:
        """What Lark calls the kind."""
        return self.kind


@dataclass(slots=True)
class LogicalLine:
    """One statement, a closing brace, a comment or nothing. It may run over several lines."""

    tokens: list[Token] = field(default_factory=list)
    comments: list[Token] = field(default_factory=list)
    opens: Span | None = None
    closes: Span | None = None


def logical_lines(text: str) -> Iterator[LogicalLine]:
    tokens = _join_intervals(scan(text))
    closed = _closed_parentheses(tokens)
    line, depth = LogicalLine(), 0
    # After a brace the line is held back, so that a comment beside it stays with it.
    for token in tokens:
        kind = token.kind
        if kind == "NEWLINE":
            if not depth:
                yield line
                line = LogicalLine()
            continue
        if kind in ("COMMENT", "NOTE"):
            line.comments.append(token)
            continue
        if line.opens or line.closes or (kind == "CLOSE_BRACE" and line.tokens):
            yield line
            line = LogicalLine()
        if kind == "OPEN_BRACE":
            line.opens = token.span
        elif kind == "CLOSE_BRACE":
            line.closes = token.span
        else:
            if kind == "OPEN" and token.start in closed:
                depth += 1
            elif kind == "CLOSE" and depth:
                depth -= 1
            line.tokens.append(token)


def scan(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or "OTHER"
        start, end = match.span(kind)
        word = match[kind]
        if kind == "OTHER":
            kind = _PUNCTUATION.get(word, kind)
        elif not word.isascii() or word == "<>":
            word = unicodedata.normalize("NFC", _PLAIN.get(word, word))
        tokens.append(Token(kind, word, start, end))
        if start == len(text):
            break
    return tokens


def _join_intervals(tokens: list[Token]) -> list[Token]:
    """Makes one token of each interval, since its brackets need not match: `[18, 21)`."""
    joined: list[Token] = []
    position = 0
    while position < len(tokens):
        token = tokens[position]
        end = _interval_end(tokens, position) if token.text in ("(", "[", "]") else None
        before = tokens[position - 1]
        is_call = token.text == "(" and before.kind == "NAME"
        if end is None or (is_call and before.text not in _BEFORE_INTERVAL):
            joined.append(token)
            position += 1
        else:
            parts = tuple(tokens[position:end])
            text = "".join(part.text for part in parts).replace(",", ", ")
            joined.append(Token("INTERVAL", text, token.start, parts[-1].end, parts))
            position = end
    return joined


def _interval_end(tokens: list[Token], position: int) -> int | None:
    for followers in ((",",), (")", "]", "[")):
        position += 1 + (tokens[position + 1].kind == "SIGN")
        if tokens[position].kind not in ("NUMBER", "DATE"):
            return None
        position += 1
        if tokens[position].text not in followers:
            return None
    return position + 1


def _closed_parentheses(tokens: list[Token]) -> set[int]:
    """The `(` that have a `)`. Only they continue a line, so a forgotten `)` spoils just one."""
    closed: set[int] = set()
    pending: list[int] = []
    for token in tokens:
        if token.kind == "OPEN":
            pending.append(token.start)
        elif token.kind == "CLOSE" and pending:
            closed.add(pending.pop())
        elif token.kind in ("OPEN_BRACE", "CLOSE_BRACE"):
            pending.clear()
    return closed
