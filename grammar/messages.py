"""Says in plain words why a line does not parse."""

import re
from collections.abc import Container
from itertools import pairwise

from ..base.types import Span
from .tokens import Token
from .tree import SyntaxProblem

_INTERVAL = "an interval is written [18, 21), (0, 5], < 18 or >= 71"
_QUOTES = 'a text stands between double quotes, on one line; write "" for a quote inside it'
_CHARACTERS = {
    ";": "separate values with commas, and write one statement on each line",
    "^": "write pow(x, 2) for a power",
    "'": _QUOTES,
    "’": _QUOTES,
    "‘": _QUOTES,
    "&": "write `and`",
    "!": "write `not`, or != for a difference",
    "%": "% only follows a number, as in 35%",
    "€": "write amounts without their currency",
    "$": "write amounts without their currency",
    ".": "a number has digits on both sides of its point, as in 0.5",
    "?": "leave the number out: `fit` writes it",
}
_SHAPES = {
    "top": "a line is a step, `name = expression`, or opens a block, `kind name {`",
    "inner": "a line is a setting or a row, `key: value`, or a step, `name = expression`",
    "input": 'an input reads like `age: integer [18, 100] default 40 from "Column"`',
    "band": 'a row reads like `young: [18, 25)`, `west: "R52", "R53"` or `label: when condition`',
    "only_row": "a table with no key has one row, which holds only its values: `410, 2.4%`",
    "label": 'a label reads `name: "Text"`, `zone.paris: "Text"` or `zone."Sud Ouest": "Text"`',
}
_CHOICE = "a choice reads `if condition then value else value`, and needs all three words"
_NAME = "a name is one word of letters, digits and `_`, as in `net_premium`"
_OTHER_WORDS = {"et": "and", "ou": "or", "alors": "then", "sinon": "else", "dans": "in", "x": "*"}
_JOINING = ("and", "or", "then", "else", "in", "is", "when", "of", "by", "from", "default")
_OPERANDS = ("NAME", "CODE", "NUMBER", "DATE", "STRING")


def check_commas(tokens: list[Token]) -> None:
    """Refuse `1,25` even where it would parse, as it does in `max(x, 1,25)`."""
    for position in range(1, len(tokens) - 1):
        if tokens[position].kind == "_COMMA" and (
            problem := _comma_in_number(*tokens[position - 1 : position + 2])
        ):
            raise problem


def _comma_in_number(left: Token, comma: Token, right: Token) -> SyntaxProblem | None:
    if left.kind != "NUMBER" or right.kind != "NUMBER" or right.start - left.end != 1:
        return None
    written = f"{left.text},{right.text}"
    if re.fullmatch(r"\d{1,3},\d{3}\.\d+", written):
        meant = written.replace(",", "_")
    elif re.fullmatch(r"([\d_]+|[1-9]\d{0,2}\.\d{3}),\d+\s*%?", written):
        meant = written.replace(".", "_").replace(",", ".")
    else:
        return None
    hint = f"write {meant}; for two separate numbers, put a space after the comma"
    return SyntaxProblem(Span(left.start, right.end), f"{written} has a comma in a number", hint)


def unexpected(
    tokens: list[Token], position: int, accepted: Container[str], start: str
) -> SyntaxProblem:
    if position == len(tokens):
        return _unfinished(tokens, accepted, start)
    token = tokens[position]
    before = tokens[position - 1] if position else None
    habit = _habit(tokens, position, start)
    if token.kind == "OTHER":
        if token.text in '"“”„«':
            return SyntaxProblem(token.span, "this quote is never closed", _QUOTES)
        shown = f"`{token.text}`" if token.text.isprintable() else f"U+{ord(token.text):04X}"
        hint = habit or _CHARACTERS.get(token.text, "remove it, or put the text in double quotes")
        return SyntaxProblem(token.span, f"the character {shown} has no meaning here", hint)
    if token.kind == "INTERVAL" and (problem := _comma_in_number(*token.parts[-4:-1])):
        return problem
    if before and before.kind == token.kind == "NUMBER" and token.text[:3].isdigit():
        hint = f"write {before.text}_{token.text}"
        return SyntaxProblem(Span(before.start, token.end), "a number cannot hold a space", hint)
    shown = token.text if len(token.text) < 40 else token.text[:37] + "..."
    hint = habit or _hint(tokens, position, accepted, start)
    return SyntaxProblem(token.span, f"`{shown}` is not expected here", hint)


def _habit(tokens: list[Token], position: int, start: str) -> str | None:
    """What to write in place of a form that comes from Excel, from French or from mathematics."""
    token, before = tokens[position], tokens[max(position - 1, 0)]
    words = [each.text for each in tokens]
    kinds = [each.kind for each in tokens]
    so_far, rest = words[:position], words[position:]
    word = _OTHER_WORDS.get(token.text.lower(), token.text.lower())
    if words[0] == "|":
        return "a cell holds one number or one level, in quotes if need be; the corner is empty"
    if words[0] == "expect" and token.text == "=":
        return f"write `expect {before.text}: …`"
    if start in ("top", "inner") and "=" in rest and position and _is_one_name(tokens):
        return _NAME
    if before.text in ("si", "SI", "IF", "If") or (token.text == "," and _is_if_call(so_far)):
        return _CHOICE
    if token.kind == "NAME" and word != token.text and word in (*_JOINING, "*") and position > 1:
        return f"write `{word}`"
    if word in ("between", "entre"):
        return "write `x in [18, 25]`"
    if "[" in rest[:1] and ";" in rest:
        return "a comma separates the ends of an interval, as in [18, 25)"
    if token.text in ("[", "]", "(") and any("inf" in x.lower() or x == "∞" for x in rest[:7]):
        return "an interval with one end is written < 18 or >= 71"
    if start == "input" and token.text in ("[", "(") and "," not in so_far:
        return f'{_INTERVAL}; a list has no brackets, as in `text "A", "B"`'
    if start == "band" and token.kind == "COMPARE" and before.kind == "NAME":
        return "under `segment name of x`, write `young: < 25`; else `young: when x < 25`"
    if (
        start in ("band", "input")
        and before.kind == "NUMBER"
        and token.text in ("-", "+", ".", "à")
    ):
        return None if ":" in rest else _INTERVAL
    if token.text == "if" and words[0] == "cover":
        return "write `cover name when condition {`"
    if token.text == "(" and words[0] in ("table", "factor") and "=" not in words:
        return "a key is a name: define it first, as in `department = left(postcode, 2)`"
    if token.text == "(" and before.kind in ("NUMBER", "CLOSE"):
        return "write `*` to multiply"
    if token.text == "[" and before.kind == "NAME" and "=" in so_far and before.text != "in":
        return "a table is read by its name alone; an interval follows `in`"
    if token.text == "EUR" and before.kind == "NUMBER":
        return _CHARACTERS["€"]
    if words[0] in ("version", "currency", "author", "approver") and kinds[1:2] == ["COLON"]:
        return "put it in double quotes" if start == "inner" else None
    return None


def _is_one_name(tokens: list[Token]) -> bool:
    """Whether all that stands before the `=` was meant as a name, as `prime d'appel` is."""
    words = [each.text for each in tokens]
    head = tokens[: words.index("=")]
    joined = all(x.kind == "NAME" or x.text in ("-", "'", "’") for x in head)
    return joined and len(head) > 1 and not {"when", "of"} & {x.text for x in head}


def _is_if_call(words: list[str]) -> bool:
    return "then" not in words and ("if", "(") in pairwise(words)


def _hint(tokens: list[Token], position: int, accepted: Container[str], start: str) -> str:
    token, before = tokens[position], tokens[max(position - 1, 0)]
    words = [each.text for each in tokens[:position]]
    colon_follows = any(each.kind == "COLON" for each in tokens[position:])
    if token.kind == "COLON" and position == 1 and start == "top":
        return f"a setting belongs inside a block; a step is written `{before.text} = ...`"
    if token.kind == "_EQUALS" and start in ("input", "band"):
        return "write a colon here: " + _SHAPES[start]
    if token.kind in ("OPEN_SQUARE", "CLOSE_SQUARE", "INTERVAL") or "[" in words or "]" in words:
        return f"{_INTERVAL}; in an expression, it follows `in`"
    if token.kind == "CLOSE" and words.count("(") <= words.count(")"):
        return "this parenthesis closes nothing"
    if token.kind == "TIMES" and before.text == token.text:
        return "write pow(x, 2) for a power" if token.text == "*" else "a comment starts with #"
    if token.kind in ("COMPARE", "_EQUALS") and position and before.kind in ("COMPARE", "_EQUALS"):
        return "the comparisons are ==, !=, <, <=, > and >="
    if token.kind == "COMPARE" and any(each.kind == "COMPARE" for each in tokens[:position]):
        return "join two comparisons with `and`, or write `x in [18, 25)`"
    if before.text == "if" and position > 1:
        return "put an `if` in parentheses where it is part of a calculation"
    if start in ("inner", "band") and colon_follows and ":" not in words and "=" not in words:
        return 'put a level in double quotes unless it is one word, as in "18-20" or "71+"'
    if missing := _missing_word(words, accepted):
        return missing
    if token.kind in _OPERANDS and "TIMES" in accepted and position > 2:
        return "an operator or a comma is missing before it; put a text of several words in quotes"
    if "OPEN" in accepted and "NUMBER" in accepted:
        return "a number, a name or a parenthesis should come here"
    if words[:1] == ["decline"]:
        return 'a rule reads `decline "Reason" when condition`'
    return _SHAPES[start]


def _missing_word(words: list[str], accepted: Container[str]) -> str | None:
    if words.count("if") > words.count("else") and "TIMES" in accepted:
        return _CHOICE
    if words[-1:] == ["is"]:
        return "write `is missing`, or == to compare two values"
    return None


def _unfinished(tokens: list[Token], accepted: Container[str], start: str) -> SyntaxProblem:
    opened: list[Token] = []
    for token in tokens:
        if token.kind == "OPEN":
            opened.append(token)
        elif token.kind == "CLOSE" and opened:
            opened.pop()
    if opened:
        return SyntaxProblem(opened[-1].span, "this parenthesis is never closed", "add a `)`")
    words = [token.text for token in tokens]
    if words[0] == "decline":
        hint = 'a rule reads `decline "Reason" when condition`'
    elif words[-1] == ",":
        hint = "remove this comma, or end the list on this line"
    elif "OPEN" in accepted and "NUMBER" in accepted:
        hint = "a value should follow; to go on over several lines, use parentheses"
    elif words.count("if") > words.count("else"):
        hint = _CHOICE
    else:
        hint = _missing_word(words, accepted) or _SHAPES[start]
    return SyntaxProblem(tokens[-1].span, "the line ends too soon", hint)
