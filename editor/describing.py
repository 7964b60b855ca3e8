"""What an editor says of a text: of the word under the pointer, and of the whole, as an outline."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from ..base.diagnostics import listing
from ..base.types import Span
from ..grammar import tree
from ..runtime.functions import FUNCTIONS
from ..runtime.model import Interval, Type, level_source
from .source import Source, extent

# A table with more numbers than this is told by its least and its greatest.
_MOST_INTERVALS = 6


class Description(NamedTuple):
    span: Span
    # In the language's own words, such as `input age: integer [18, 100]`.
    signature: str
    # The user's own note, or what a function does.
    note: str


class Heading(NamedTuple):
    name: str
    kind: str
    # The whole statement, and the word that names it.
    extent: Span
    span: Span
    children: list["Heading"]


def type_text(kind: Type) -> str:
    domain = kind.domain
    if len(domain) > _MOST_INTERVALS and all(each.is_point for each in domain):
        ends = sorted(each.low or 0 for each in domain)
        domain = (Interval(Decimal(ends[0]), Decimal(ends[-1]), True, True, domain[0].dates),)
    values = map(level_source, domain if kind.levels is None else kind.levels)
    words = kind.kind, listing(values, 12), "optional" * kind.optional
    return " ".join(filter(None, words)) + f", for each {kind.each}" * bool(kind.each)


def describe_name(source: Source, name: str) -> tuple[str, str]:
    """A name's signature and its note."""
    place, types = source.definition(name), source.analysis.types
    line = place and source.line_of(place.start)
    kind = _kind(line) if line else ""
    outputs = [each for each in types if each.startswith(f"{name}.")]
    if name in types and kind != "cover":
        signature = f"{kind} {name}: {type_text(types[name])}"
    else:
        signature = f"{kind} {name}" + f" gives {listing(outputs)}" * bool(outputs)
    return signature.strip(), line.note if line else ""


def describe(source: Source, offset: int) -> Description | None:
    if mention := source.mention_at(offset):
        return Description(mention.span, *describe_name(source, mention.name))
    for token in source.tokens_in(source.line_span(source.line_at(offset))):
        if token.start <= offset <= token.end and (function := FUNCTIONS.get(token.text)):
            return Description(token.span, function.usage, function.meaning)
    return None


def outline(source: Source) -> list[Heading]:
    return list(_headings(source.syntax.lines, 0))


def _kind(line: tree.Line) -> str:
    if isinstance(line, tree.Block):
        return line.kind.text
    return "input" if isinstance(line, tree.Input) else "step"


def _headings(lines: list[tree.Line], depth: int) -> Iterator[Heading]:
    for line in lines:
        if isinstance(line, tree.Block):
            word = line.titles[0] if line.titles else line.kind
            name = ", ".join(title.text for title in line.titles).strip() or line.kind.text
            inner = list(_headings(line.body, depth + 1)) if depth < 2 else []
            yield Heading(name, line.kind.text, extent(line), word.span, inner)
        elif isinstance(line, tree.Decline):
            name = line.reason.text.strip() or "decline"
            yield Heading(
                name, "refer" if line.refers else "decline", line.span, line.reason.span, []
            )
        elif isinstance(line, tree.Step | tree.Input):
            yield Heading(line.name.text, _kind(line), line.span, line.name.span, [])
        elif isinstance(line, tree.Broken) and line.name and not depth:
            yield Heading(line.name.text, "step", line.span, line.name.span, [])
