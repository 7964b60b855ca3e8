"""Puts fitted numbers into the source text, and changes no other byte."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import prod

from ..base.types import Span
from . import tree
from .formatter import format_text, line_end
from .parser import parse


@dataclass(frozen=True)
class SetSetting:
    """Replace the value of `key:` in a block, or add the line."""

    block: str
    key: str
    value: str


@dataclass(frozen=True)
class SetRow:
    """Replace the number of `rows[index]`.

    `table` is None for the block's own rows, a position among a GLM's factors, or the name of an
    inner table.
    """

    block: str
    table: int | str | None
    index: int
    value: str


@dataclass(frozen=True)
class AddRow:
    """Add `keys: value` before `rows[before]`, or at the end. `keys` is source text."""

    block: str
    table: int | str | None
    keys: str
    value: str
    before: int | None = None


@dataclass(frozen=True)
class SetSlope:
    block: str
    index: int
    value: str


@dataclass(frozen=True)
class SetTable:
    """Give an inner table exactly these (keys, value) rows, under `header` if it is new."""

    block: str
    header: str
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class FactorRow:
    """A row to write, as source text; or, with `kept`, one that stays as it is.

    `kept` counts from the end, where the rows between braces are, after those of any file.
    """

    keys: str = ""
    value: str = ""
    # The second key's level, for a cell of a grid.
    across: str = ""
    kept: int | None = None


@dataclass(frozen=True)
class SetFactor:
    """Give a GLM's factor exactly these rows. `table` is its position, or a new factor's header.

    A comment stays as long as its row does. `file` is the table file that has the other rows.
    """

    block: str
    table: int | str
    rows: Sequence[FactorRow]
    file: str | None = None


@dataclass(frozen=True)
class RemoveFactor:
    block: str
    table: int


Edit = SetSetting | SetRow | AddRow | SetSlope | SetTable | SetFactor | RemoveFactor
_Change = tuple[Span, str]
_INDENT = "  "
_COMMENT = re.compile(r"[ \t]*#[^\r\n]*")
_OPENING = re.compile(r"[ \t]*\{([ \t]*#[^\r\n]*|)")
# Aligning takes a parse, and so many rows are on their way to a file of their own.
_MOST_ALIGNED = 500
_UNNAMED = ("tariff", "example", "labels")


def rewrite(text: str, edits: Iterable[Edit]) -> str:
    edits = list(edits)
    return _Rewriter(text).apply(edits) if edits else text


def replaced(text: str, changes: Iterable[_Change]) -> str:
    pieces, position = [], 0
    for span, new in sorted(changes, key=lambda change: change[0]):
        pieces += [text[position : span.start], new]
        position = span.end
    return "".join(pieces) + text[position:]


def whole_line(text: str, span: Span) -> Span:
    """The span with its indentation and its line end, if nothing else is on its line."""
    start = max(text.rfind(end, 0, span.start) for end in "\r\n") + 1
    rest = re.compile(r"[ \t]*(\r\n|\r|\n)").match(text, span.end)
    return Span(start, rest.end()) if rest and not text[start : span.start].strip() else span


class _Rewriter:
    def __init__(self, text: str) -> None:
        self.text = text
        self.newline = line_end(text)
        blocks = (line for line in parse(text).lines if isinstance(line, tree.Block))
        self.blocks = {block.name: block for block in blocks if block.kind.text not in _UNNAMED}
        self.changes: list[_Change] = []
        # By block: (the line to go before, or None for the end; key; value).
        self.additions: dict[Span, list[tuple[tree.Line | None, str, str]]] = defaultdict(list)
        self.targets: dict[Span, tree.Block] = {}
        self.known_rows: dict[Span, list[tuple[tree.Line, tree.Entry | tree.Cell]]] = {}

    def apply(self, edits: list[Edit]) -> str:
        for edit in edits:
            block = self.blocks[edit.block]
            match edit:
                case SetSetting():
                    self._set_setting(block, edit)
                case SetRow():
                    self._set_value(self._rows(block, edit.table)[edit.index][1], edit.value)
                case AddRow():
                    rows = self._rows(block, edit.table)
                    line = None if edit.before is None else rows[edit.before][0]
                    before = line if isinstance(line, tree.Entry) else None
                    if (
                        edit.table is None
                        and block.body
                        and not rows
                        and block.span not in self.targets
                    ):
                        # A blank line between the settings and the first row.
                        self._add(block, None, "", "")
                    self._add(_inner(block, edit.table), before, edit.keys, edit.value)
                case SetSlope():
                    self._set_slope(block, edit)
                case SetTable():
                    self._set_table(block, edit)
                case SetFactor():
                    self._set_factor(block, edit)
                case RemoveFactor():
                    self.changes.append(
                        (whole_line(self.text, _extent(_inner(block, edit.table))), "")
                    )
        for span, additions in self.additions.items():
            self._insert(self.targets[span], additions)
        return replaced(self.text, self.changes)

    def _rows(
        self, block: tree.Block, table: int | str | None
    ) -> list[tuple[tree.Line, tree.Entry | tree.Cell]]:
        inner = _inner(block, table)
        if inner.span not in self.known_rows:
            self.known_rows[inner.span] = list(_rows(inner, has_settings=table is None))
        return self.known_rows[inner.span]

    def _set_value(self, place: tree.Entry | tree.Cell, value: str) -> None:
        if isinstance(place, tree.Cell):
            room = place.span.end - place.span.start
            self.changes.append((place.span, value if place.content else f" {value} ".ljust(room)))
        elif place.values:
            span = Span(place.values[0].span.start, place.values[-1].span.end)
            self.changes.append((span, value))
        else:
            self.changes.append((Span(place.colon.end, place.colon.end), " " + value))

    def _set_setting(self, block: tree.Block, edit: SetSetting) -> None:
        entries = [line for line in block.body if isinstance(line, tree.Entry)]
        for entry in entries:
            if _word(entry) == edit.key:
                return self._set_value(entry, edit.value)
        rest = (line for line in block.body if not isinstance(line, tree.Entry))
        self._add(block, next(rest, None), edit.key, edit.value)

    def _set_slope(self, block: tree.Block, edit: SetSlope) -> None:
        slope = [line for line in block.body if isinstance(line, tree.Slope)][edit.index]
        if slope.coefficient:
            self.changes.append((slope.coefficient.span, edit.value))
        else:
            end = (slope.colon or slope.variable.span).end
            self.changes.append((Span(end, end), ":" * (not slope.colon) + " " + edit.value))

    def _set_table(self, block: tree.Block, edit: SetTable) -> None:
        name = edit.header.split()[0]
        if not any(isinstance(line, tree.Block) and line.kind.text == name for line in block.body):
            width = max((len(keys) for keys, _ in edit.rows), default=0) + 1
            rows = [f"{_INDENT}{keys + ':':{width}} {value}" for keys, value in edit.rows]
            for line in ["", edit.header + " {", *rows, "}"]:
                self._add(block, None, "", line)
            return
        table = _inner(block, name)
        wanted = dict(edit.rows)
        for line in table.body:
            is_row = isinstance(line, tree.Entry)
            keys = self.text[line.span.start : line.colon.start].strip() if is_row else None
            if is_row and keys in wanted:
                self._set_value(line, wanted.pop(keys))
            else:
                self.changes.append((whole_line(self.text, line.span), ""))
        for keys, value in wanted.items():
            self._add(table, None, keys, value)

    def _set_factor(self, block: tree.Block, edit: SetFactor) -> None:
        if isinstance(edit.table, str):
            for line in [edit.table + " {", *self._body(None, edit.rows), "}"]:
                self._add(block, None, "", line)
            return
        factor = _inner(block, edit.table)
        header, indent = factor.span, self._indentation(factor.span.start)
        text = self.text[header.start : header.end]
        if factor.files:
            before = self.text[header.start : factor.clauses["from"].start].rstrip()
            text = before + self.text[factor.files[-1].span.end : header.end]
        text += f' from "{edit.file}"' * bool(edit.file)
        opening = _OPENING.match(self.text, header.end)
        if body := self._body(factor, edit.rows):
            lines = [" {" + (opening[1] if opening else ""), *body, "}"]
            text += (self.newline + indent).join(lines)
        self.changes.append((_extent(factor), text))

    def _body(self, factor: tree.Block | None, rows: Sequence[FactorRow]) -> list[str]:
        """The lines between a factor's braces, aligned and indented once."""
        entries = [x for x in factor.body if isinstance(x, tree.Entry)] if factor else []
        old = {self.text[x.span.start : x.colon.start].strip(): x for x in entries}
        places = [line for line, _ in _rows(factor, has_settings=False)] if factor else []
        lines = []
        if across := list(dict.fromkeys(row.across for row in rows if row.across)):
            lines.append(" | ".join(["|", *across]) + " |")
            for keys, cells in groupby(rows, lambda row: row.keys):
                lines.append(" | ".join(["| " + keys, *(cell.value for cell in cells)]) + " |")
        for row in () if across else rows:
            entry = old.get(row.keys) if row.kept is None else places[row.kept]
            line = f"{row.keys}: {row.value}"
            if entry is not None:
                span = entry.span
                line = line if row.kept is None else self.text[span.start : span.end]
                if self._starts_line(span.start):
                    above = self.text[self._above(span.start) : span.start].splitlines()
                    lines += [each.strip() for each in above if each.strip()]
                line += found[0] if (found := _COMMENT.match(self.text, span.end)) else ""
            lines.append(line)
        if len(lines) > _MOST_ALIGNED:
            return [_INDENT + line for line in lines]
        aligned = format_text("\n".join(["glm x {", "factor x {", *lines, "}", "}", ""]))[0]
        return [line.removeprefix(_INDENT) for line in aligned.split("\n")[2:-3]]

    def _add(self, block: tree.Block, before: tree.Line | None, key: str, value: str) -> None:
        self.targets[block.span] = block
        self.additions[block.span].append((before, key, value))

    def _insert(
        self, block: tree.Block, additions: list[tuple[tree.Line | None, str, str]]
    ) -> None:
        outer = self._indentation(block.span.start)
        first = block.body[0].span.start if block.body else None
        indent = (
            self._indentation(first)
            if first and self._starts_line(first)
            else outer + (outer or _INDENT)
        )
        width = max(len(key) + 1 for _, key, _ in additions)
        for line in block.body:
            if isinstance(line, tree.Entry) and line.values:
                width = max(width, line.values[0].span.start - line.span.start - 1)
        if block.close is None:
            self.changes.append((Span(block.span.end, block.span.end), " {"))
        for before, group in groupby(additions, lambda addition: addition[0]):
            lines = [f"{key + ':':{width}} {value}" if key else value for _, key, value in group]
            new = "".join((indent + line if line else "") + self.newline for line in lines)
            if block.close is None:
                at, new = block.span.end, self.newline + new.removesuffix(self.newline)
            else:
                at = before.span.start if before else block.close.start
                if self._starts_line(at):
                    at = self._above(at) if before else self._line_start(at)
                else:
                    new = self.newline + new + (indent if before else outer)
            self.changes.append((Span(at, at), new))
        if block.close is None:
            self.changes.append((Span(block.span.end, block.span.end), self.newline + outer + "}"))

    def _line_start(self, position: int) -> int:
        return self.text.rfind(self.newline[-1], 0, position) + 1

    def _starts_line(self, position: int) -> bool:
        return not self.text[self._line_start(position) : position].strip()

    def _indentation(self, position: int) -> str:
        line = self.text[self._line_start(position) : position]
        return line[: len(line) - len(line.lstrip())]

    def _above(self, position: int) -> int:
        """The start of a line, or of the notes, comments and blank lines that lead up to it."""
        start = self._line_start(position)
        while start:
            previous = self._line_start(start - 1)
            if self.text[previous:start].strip()[:1] not in ("", "#"):
                break
            start = previous
        return start


def _inner(block: tree.Block, table: int | str | None) -> tree.Block:
    inner = [line for line in block.body if isinstance(line, tree.Block)]
    if isinstance(table, str):
        return next(each for each in inner if each.kind.text == table)
    return block if table is None else inner[table]


def _extent(block: tree.Block) -> Span:
    return Span(block.span.start, (block.close or block.span).end)


def _word(entry: tree.Entry) -> str | None:
    key, *others = entry.keys
    return key.text if isinstance(key, tree.Word) and not others else None


def is_setting(entry: tree.Entry) -> bool:
    """Whether a loss ratio's line is a setting: its rows hold plain numbers, settings never."""
    return bool(_word(entry)) and not all(isinstance(x, tree.Number) for x in entry.values)


def _rows(
    block: tree.Block, has_settings: bool
) -> Iterator[tuple[tree.Line, tree.Entry | tree.Cell]]:
    """A table's rows as the compiler numbers them: one with `or` counts once for each level."""
    across: list[tree.Cell] = []
    for line in block.body:
        if isinstance(line, tree.Entry) and not (has_settings and is_setting(line)):
            yield from [(line, line)] * _combinations(*line.keys)
        elif isinstance(line, tree.GridRow):
            for heading, cell in zip(across[1:], line.cells[1:], strict=False):
                yield from [(line, cell)] * _combinations(line.cells[0].content, heading.content)
            across = across or line.cells


def _combinations(*keys: object) -> int:
    return prod(len(key.levels) for key in keys if isinstance(key, tree.Either))
