"""The words that can stand where the user is typing."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from ..base.types import Span
from ..compiler import header, laws
from ..grammar import tree
from ..grammar.parser import BLOCK_KINDS
from ..runtime.functions import FUNCTIONS
from ..runtime.model import AGGREGATIONS, Glm, Type, level_source
from ..runtime.model.blocks import MODELS
from ..runtime.model.settings import View
from .describing import describe_name
from .source import Source

Kind = Literal["name", "function", "keyword", "setting", "level"]
_IN_FORMULAS = ("if", "then", "else", "and", "or", "not", "in", "is", "missing", "true", "false")
_CLAUSES = ("by", "gives", "of", "when", "from", "fixed", "interpolated", "extended")
_CLAUSES += ("increasing", "decreasing", "banded", "smooth", "grouped", "zoned")
_TYPES = ("number", "integer", "text", "boolean", "date")
_WORD = r"[\w\u0300-\u036f.]*"


class Suggestion(NamedTuple):
    text: str
    kind: Kind
    detail: str = ""
    note: str = ""


def complete(source: Source, offset: int) -> tuple[Span, list[Suggestion]]:
    """The start of a word that a suggestion replaces, and all that suit the place.

    The editor narrows them down as the user types.
    """
    line = source.text[source.line_span(source.line_at(offset)).start : offset]
    typed = re.match(_WORD, line[::-1])
    span = Span(offset - (typed.end() if typed else 0), offset)
    before = line[: span.start - offset or None]
    bare = re.sub(r'"[^"]*"', "", before)
    if "#" in bare or '"' in bare or source.text[span.start : offset][:1].isdigit():
        return span, []
    return span, list(dict.fromkeys(_suggestions(source, span.start, before.strip())))


def _suggestions(source: Source, offset: int, before: str) -> list[Suggestion]:
    blocks = source.blocks_at(offset)
    block = blocks[-1] if blocks else None
    kind = block.kind.text if block else ""
    statement = source.line_of(offset)
    goes_on = statement and source.line_at(statement.span.start) < source.line_at(offset)
    if kind in ("inputs", "each"):
        options = _TYPES if before.endswith(":") else ("default", "optional", "from")
        return _words(options if ":" in before else ())
    if not before and not goes_on:
        return _line_starts(source, block) if block else _words([*BLOCK_KINDS, "decline", "refer"])
    subject = re.search(rf"({_WORD}) *(?::$|[=!]=$|<>$|\bin\b[^=]*[,(]$|\bin$)", before[-200:])
    if subject and (kind == "example" or not before.endswith(":")):
        names = f"{source.scope_at(offset)}.{subject[1]}", subject[1]
        if levels := _levels(next(filter(None, map(source.analysis.types.get, names)), None)):
            return levels
    words = _IN_FORMULAS
    if before.split(" ")[0] in (*BLOCK_KINDS, "factor", "decline", "refer") and "=" not in before:
        words = (*_CLAUSES, *words)
    return [*_names(source, source.scope_at(offset)), *_functions(), *_words(words)]


def _line_starts(source: Source, block: tree.Block) -> list[Suggestion]:
    kind = block.kind.text
    if kind in ("table", "factor"):
        keys = block.by or block.titles
        levels = _levels(source.analysis.types.get(keys[0].text)) if keys else []
        return [*levels, *_words(["otherwise", "missing"])]
    if kind in ("example", "labels"):
        names = _names(source, "")
        inputs = [each for each in names if each.detail.startswith("input ")]
        return [*inputs, *_words(["expect"])] if kind == "example" else names
    model = {"glm": Glm, **MODELS}.get(kind)
    keys = [key for key, each in vars(model).items() if isinstance(each, View)] if model else []
    keys += {"tariff": header.HEADER_KEYS, "experience": header.EXPERIENCE_KINDS}.get(kind, ())
    inner = {"glm": ("factor", "slope"), "losses": ("part",)}.get(kind, ())
    return [*(Suggestion(key, "setting") for key in keys), *_words(inner)]


def _names(source: Source, scope: str) -> list[Suggestion]:
    analysis = source.analysis
    names = dict.fromkeys([*analysis.definitions, *analysis.types])
    return [
        Suggestion(name.removeprefix(f"{scope}."), "name", *describe_name(source, name))
        for name in names
        if f"{scope}.{name}" not in names
    ]


def _functions() -> list[Suggestion]:
    own = [Suggestion(x.name, "function", x.usage, x.meaning) for x in FUNCTIONS.values()]
    return own + [
        Suggestion(x, "function") for x in (*laws.functions(), *AGGREGATIONS) if x not in FUNCTIONS
    ]


def _levels(kind: Type | None) -> list[Suggestion]:
    levels = ((True, False) if kind.kind == "boolean" else kind.levels or ()) if kind else ()
    return [Suggestion(level_source(level), "level") for level in levels]


def _words(words: Iterable[str]) -> list[Suggestion]:
    return [Suggestion(word, "keyword") for word in words]
