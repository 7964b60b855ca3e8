"""A text that is being edited, and the name that stands at each place of it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..base.diagnostics import Diagnostic
from ..base.types import Span
from ..compiler.driver import Analysis
from ..grammar import tree
from ..grammar.parser import parse
from ..grammar.tokens import Token, scan
from ..operations.load import analyse


class Mention(NamedTuple):
    """One word of a name: `glass.net` mentions both `glass` and `glass.net`."""

    span: Span
    name: str


class Source:
    """Each fact is worked out when it is first asked for. Places are offsets into `text`."""

    def __init__(self, text: str, folder: Path | None = None, name: str = "<text>") -> None:
        self.text, self.folder, self.name = text, folder, name

    def edited(self, edits: list[tuple[Span, str]]) -> "Source":
        pieces, position = [], 0
        for span, new in sorted(edits, key=lambda edit: edit[0]):
            pieces += [self.text[position : span.start], new]
            position = span.end
        return Source("".join(pieces) + self.text[position:], self.folder, self.name)

    @cached_property
    def analysis(self) -> Analysis:
        return analyse(self.text, folder=self.folder, name=self.name)

    @cached_property
    def syntax(self) -> tree.File:
        return parse(self.text)

    @cached_property
    def tokens(self) -> list[Token]:
        return scan(self.text)

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(end.end() for end in re.finditer(r"\r\n|\r|\n", self.text))]

    def line_at(self, offset: int) -> int:
        """Counted from 0."""
        return bisect_right(self.line_starts, offset) - 1

    def line_span(self, line: int) -> Span:
        """A line, without its end."""
        start, following = self.line_starts[line], self.line_starts[line + 1 : line + 2]
        whole = self.text[start : following[0] if following else None]
        return Span(start, start + len(whole.rstrip("\r\n")))

    def tokens_in(self, span: Span) -> list[Token]:
        first, last = (bisect_right(self.tokens, at - 1, key=lambda x: x.start) for at in span)
        return self.tokens[first:last]

    def span_of(self, problem: Diagnostic) -> Span:
        """Where a problem is. One in a table file is shown where the text names that file."""
        if problem.line is not None and problem.file == self.name:
            start = self.line_starts[problem.line - 1] + (problem.column or 1) - 1
            return Span(start, min(start + problem.length, len(self.text)))
        if problem.file not in (None, self.name):
            path = problem.file.replace("\\", "/")
            for token in self.tokens:
                named = token.text[1:-1].replace("\\", "/").removeprefix("./")
                if token.kind == "STRING" and f"/{path}".endswith(f"/{named}"):
                    return token.span
        return self.line_span(0)

    def blocks_at(self, offset: int) -> list[tree.Block]:
        """The blocks whose braces hold this place, the outermost first."""
        found, lines = [], self.syntax.lines
        while at := bisect_right(lines, offset, key=lambda line: line.span.start):
            block = lines[at - 1]
            if not isinstance(block, tree.Block):
                break
            opened = "{" in self.text[block.span.end : min(offset, block.span.end + 200)]
            if not opened or (block.close and offset > block.close.start):
                break
            found.append(block)
            lines = block.body
        return found

    def line_of(self, offset: int) -> tree.Line | None:
        """The statement that holds this place."""
        blocks = self.blocks_at(offset)
        lines = blocks[-1].body if blocks else self.syntax.lines
        at = bisect_right(lines, offset, key=lambda line: line.span.start)
        return lines[at - 1] if at and offset <= lines[at - 1].span.end else None

    def scope_at(self, offset: int) -> str:
        """The cover or block whose own values can be named in short here."""
        blocks = self.blocks_at(offset)
        return blocks[0].name if blocks and blocks[0].kind.text in ("cover", "losses") else ""

    @cached_property
    def mentions(self) -> list[Mention]:
        """Every word that defines or reads a name, in the order of the text."""
        found = {span: name for name, span in reversed(self.analysis.definitions.items())}
        read = [(span, name) for name, spans in self.analysis.uses.items() for span in spans]
        seen = {span.start for span in found} | {span.start for span, _ in read}
        for span, name in [*read, *self._compared_with_this(), *self._unread_words(seen)]:
            for mention in self._words_of(span, name):
                found.setdefault(*mention)
        return sorted(Mention(self._unquoted(span), name) for span, name in found.items())

    def mention_at(self, offset: int) -> Mention | None:
        at = bisect_right(self.mentions, offset, key=lambda each: each.span.start)
        return self.mentions[at - 1] if at and offset <= self.mentions[at - 1].span.end else None

    def definition(self, name: str) -> Span | None:
        """Where a name is defined. For a block's output, that is the block."""
        places = self.analysis.definitions
        span = places.get(name) or places.get(name.partition(".")[0])
        return span and self._unquoted(span)

    def references(self, name: str) -> list[Span]:
        """Every word for this name.

        A step that several covers share is one name. So are a cover and the tables' columns that it
        reads by its name.
        """
        places, word = self.analysis.definitions, name.rpartition(".")[2]
        same = {name} | {each for each, span in places.items() if span == places.get(name)}
        blocks = [line for line in self.syntax.lines if isinstance(line, tree.Block)]
        columns = {f"{x.name}.{word}" for x in blocks if word in (y.text for y in x.gives)}
        if word in self._covers and name in {word, *columns}:
            same |= {word, *columns}
        return [each.span for each in self.mentions if each.name in same]

    @cached_property
    def _covers(self) -> set[str]:
        blocks = (line for line in self.syntax.lines if isinstance(line, tree.Block))
        return {title.text for x in blocks if x.kind.text == "cover" for title in x.titles}

    def _compared_with_this(self) -> Iterator[tuple[Span, str]]:
        """In `this == glass`, the compiler sees a level, where the user sees the cover."""
        after_this = False
        for token in self.tokens:
            if after_this and token.text in self._covers:
                yield token.span, token.text
            elif token.text not in ("==", "=", "!=", "in", "not", "(", ","):
                after_this = token.text == "this"

    def _unquoted(self, span: Span) -> Span:
        quoted = self.text[span.start] in '"“”„«'
        return Span(span.start + 1, span.end - 1) if quoted else span

    def _words_of(self, span: Span, name: str) -> Iterator[Mention]:
        """A name may be written without its cover before it, or without its column after it."""
        span = self._unquoted(span)
        written, parts = self.text[span.start : span.end].split("."), name.split(".")
        skipped = max(len(parts) - len(written), 0)
        if skipped and written[-1] != parts[-1] and written[0] == parts[0]:
            skipped = 0
        start = span.start
        for count, word in enumerate(written[: len(parts)], skipped + 1):
            yield Mention(Span(start, start + len(word)), ".".join(parts[:count]))
            start += len(word) + 1

    def _unread_words(self, seen: set[int]) -> Iterator[tuple[Span, str]]:
        """The names that the compiler never reached, as in a line that does not parse.

        They are matched by their spelling alone, so a key before its colon is left out: it is a
        level or a setting.
        """
        known, types = self.analysis.definitions, self.analysis.types
        faulty = [self.span_of(x).start for x in self.analysis.diagnostics if x.severity == "error"]
        for top in self.syntax.lines:
            kind = top.kind.text if isinstance(top, tree.Block) else ""
            if kind == "inputs" or not (faulty or kind in ("tariff", "labels")):
                continue
            for line in _all_lines(top):
                tokens = self.tokens_in(line.span)
                texts = [token.text for token in tokens]
                keys = texts.index(":") if ":" in texts else -1
                if kind == "tariff":
                    tokens = tokens[keys + 1 :] if texts[:1] == ["protected"] else []
                elif kind not in ("example", "labels"):
                    is_keyed = not isinstance(line, tree.Step | tree.Slope | tree.Decline)
                    tokens = tokens[keys + 1 :] if is_keyed and "=" not in texts[:2] else tokens
                    if _compiled(top, line, types) or isinstance(line, tree.GridRow):
                        continue
                scope = self.scope_at(line.span.start)
                for token in tokens:
                    if token.kind != "NAME" or token.start in seen or self._is_call(token):
                        continue
                    if f"{scope}.{token.text}" in known:
                        yield token.span, f"{scope}.{token.text}"
                    elif token.text.partition(".")[0] in known:
                        yield token.span, token.text

    def _is_call(self, token: Token) -> bool:
        return self.text[token.end : token.end + 1] == "("


def _all_lines(line: tree.Line) -> Iterator[tree.Line]:
    pending = [line]
    while pending:
        yield (line := pending.pop())
        pending += line.body if isinstance(line, tree.Block) else ()


def _compiled(top: tree.Line, line: tree.Line, types: dict) -> bool:
    """Whether the compiler read the whole line, so that its other words are levels."""
    if isinstance(line, tree.Step):
        cover = f"{top.name}." if isinstance(top, tree.Block) else ""
        return cover + line.name.text in types
    is_whole = isinstance(top, tree.Block) and not isinstance(line, tree.Broken)
    return is_whole and isinstance(top, tree.Block) and top.name in types


def extent(line: tree.Line) -> Span:
    """A statement with all that stands between its braces."""
    last = line
    while isinstance(last, tree.Block) and not last.close and last.body:
        last = last.body[-1]
    close = last.close if isinstance(last, tree.Block) else None
    return Span(line.span.start, (close or last.span).end)
