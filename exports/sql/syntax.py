"""Pieces of SQL. Users' texts and names travel in hexadecimal, to be quoted at the very end."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

TEXT = re.compile("\x01([0-9a-f]*)\x01")
IDENTIFIER = re.compile("\x02([0-9a-f]*)\x02")
# Stands for a column of the query until it has a name, or is written out in place.
COLUMN = re.compile("\x00([0-9]+)\x00")
TRUE, FALSE, NULL = "TRUE", "FALSE", "NULL"

_OPERATORS = (
    ("OR",),
    ("AND",),
    ("NOT",),
    ("=", "<>", "<", "<=", ">", ">=", "IS", "IN", "~", "RLIKE", "BETWEEN"),
    ("||",),
    ("+", "-"),
    ("*", "/"),
)
_BINDING = {word: level for level, words in enumerate(_OPERATORS, 1) for word in words}
_COMPARISON, _ATOM = _BINDING["="], len(_OPERATORS) + 1
_WORD = re.compile(r"[(),]|[^\s(),]+")


def text(value: str) -> str:
    return f"\x01{value.encode().hex()}\x01"


def identifier(name: str) -> str:
    return f"\x02{name.encode().hex()}\x02"


def decoded(found: re.Match[str]) -> str:
    return bytes.fromhex(found[1]).decode()


def literal(value: str | bool | date) -> str:
    if isinstance(value, bool):
        return TRUE if value else FALSE
    return text(value) if isinstance(value, str) else f"DATE '{value.isoformat()}'"


def is_simple(sql: str) -> bool:
    """A column or a literal."""
    return re.fullmatch(r"(DATE )?[^\s(-][^\s(]*", sql) is not None


def case(branches: Iterable[tuple[str, str]], otherwise: str = NULL, subject: str = "") -> str:
    parts = []
    for test, value in branches:
        if not subject and test == TRUE:
            otherwise = value
            break
        if subject or test != FALSE:
            parts.append(f"WHEN {test} THEN {value}")
    if not parts:
        return otherwise
    several = len(parts) > 1
    parts += [f"ELSE {otherwise}"] * (otherwise != NULL)
    head = f"CASE {subject}".strip()
    return "\n  ".join([head, *parts]) + "\nEND" if several else " ".join([head, *parts, "END"])


def when(test: str, value: str) -> str:
    return case([(test, value)])


def coalesce(values: Sequence[str]) -> str:
    values = [value for value in values if value != NULL]
    if len(values) > 4:
        return "COALESCE(\n  " + ",\n  ".join(values) + "\n)"
    return f"COALESCE({', '.join(values)})" if len(values) > 1 else values[0] if values else NULL


def among(subject: str, values: Sequence[str]) -> str:
    if len(values) < 2:
        return f"{subject} = {values[0]}" if values else FALSE
    lines = [", ".join(values[at : at + 12]) for at in range(0, len(values), 12)]
    return f"{subject} IN (" + ",\n  ".join(lines) + ")"


def all_of(tests: Iterable[str]) -> str:
    return _joined("AND", tests, TRUE, FALSE)


def any_of(tests: Iterable[str]) -> str:
    return _joined("OR", tests, FALSE, TRUE)


def negation(test: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE}.get(test) or f"NOT {bracketed(test, '+', '')}"


def _joined(word: str, tests: Iterable[str], neutral: str, decisive: str) -> str:
    tests = [test for test in tests if test != neutral]
    if decisive in tests or not tests:
        return decisive if tests else neutral
    return f" {word} ".join(bracketed(test, "", word) for test in tests)


def bracketed(sql: str, before: str, after: str) -> str:
    """The expression, fit to stand between these two words."""
    binding, depth = _BINDING["-"] if sql[0] == "-" else _ATOM, 0
    for word in _WORD.findall(sql):
        depth += (word in ("(", "CASE")) - (word in (")", "END"))
        if not depth:
            binding = min(binding, _BINDING.get(word, _ATOM))
    left, right = _BINDING.get(before, 0), _BINDING.get(after, 0)
    chained = binding == right == _COMPARISON
    return f"({sql})" if binding <= left or binding < right or chained else sql
