"""A text's tables as grids of cells; and a grid, edited or pasted, back into its own lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..base.diagnostics import UsageError
from ..base.types import Language, Span
from ..compiler import table_files
from ..grammar import tree
from ..grammar.formatter import line_end
from ..grammar.rewriter import is_setting
from .cells import CellWriter, shown_cell
from .source import Source, extent

Cells = Sequence[Sequence[str]]


class Row(NamedTuple):
    span: Span
    # Each cell as the file spells it.
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """A table's rows of `keys: values`; or, if `crossed`, those between bars, the heading first."""

    title: str
    block: tree.Block
    keys: list[str]
    # The names of the values after the keys, where they are not crossed.
    columns: list[str]
    crossed: bool
    rows: list[Row]

    @property
    def cells(self) -> list[list[str]]:
        return [list(map(shown_cell, row.cells)) for row in self.rows]

    @property
    def key_count(self) -> int:
        return 1 if self.crossed else len(self.keys)


def grids(source: Source) -> list[Grid]:
    """Those of tables, loss ratios, factors and inner tables, where every line parses."""
    found = []
    for top in source.syntax.lines:
        if not isinstance(top, tree.Block):
            continue
        if top.kind.text in ("table", "loss_ratio"):
            found += _grids_of(source, top, top.name, top.by)
        for inner in top.body if top.kind.text != "example" else ():
            if isinstance(inner, tree.Block) and (inner.kind.text == "factor" or inner.by):
                keys = inner.titles if inner.kind.text == "factor" else inner.by
                own = ", ".join(key.text for key in inner.titles) or inner.kind.text
                found += _grids_of(source, inner, f"{top.name} · {own}", keys)
    return found


def _grids_of(
    source: Source, block: tree.Block, title: str, words: list[tree.Word | tree.Text]
) -> Iterator[Grid]:
    if block.damaged:
        return
    keys, columns = [word.text for word in words], [word.text for word in block.gives] or [""]

    def text(span: Span) -> str:
        return source.text[span.start : span.end]

    crossed, listed = [], []
    for line in block.body:
        if isinstance(line, tree.GridRow):
            cells = [text(x.span).strip() + " fixed" * x.fixed for x in line.cells]
            crossed.append(Row(line.span, cells))
        elif isinstance(line, tree.Entry) and not _is_a_setting(block, line):
            values = ([text(value.span) for value in line.values] or [""]) + [""] * len(columns)
            if len(line.keys) > len(keys) or len(line.values) > len(columns):
                return
            values[max(len(line.values) - 1, 0)] += " fixed" * line.fixed
            levels = [text(key.span) for key in line.keys] + [""] * len(keys)
            listed.append(Row(line.span, [*levels[: len(keys)], *values[: len(columns)]]))
    if crossed:
        yield Grid(title, block, keys, [], True, crossed)
    if listed or not crossed:
        yield Grid(title, block, keys, columns, False, listed)


def _is_a_setting(block: tree.Block, line: tree.Entry) -> bool:
    if block.kind.text == "loss_ratio":
        return is_setting(line)
    return bool(block.files) and table_files.is_setting(line)


def rewritten(source: Source, position: int, cells: Cells, lang: Language = "en") -> str:
    """The text, in which a grid has these cells. The lines of unchanged rows stay as they are."""
    found = grids(source)
    if not 0 <= position < len(found):
        raise UsageError("this table is no longer in the text")
    grid = found[position]
    width = len(cells[0]) if grid.crossed and cells else len(grid.keys) + len(grid.columns)
    cells = [[cell.strip() for cell in row] for row in cells]
    if any(any(row[width:]) for row in cells):
        raise UsageError(f"this table has {width} columns, and more were given")
    cells = [(row + [""] * width)[:width] for row in cells if any(row)]
    pairs = list(_paired(grid, cells))
    writer = CellWriter(source, grid.keys, grid.block, lang)
    writer.learn([cell for old, new in pairs for cell in _changed(old, new)])
    layout, edits, last = _Layout(source, grid), [], None
    for at, (old, new) in enumerate(pairs):
        if new is None:
            edits += [(layout.whole(old.span), "")] if old else []
            continue
        is_heading = grid.crossed and all(row is None for _, row in pairs[:at])
        kept = {shown_cell(cell): cell for cell in old.cells} if old else {}
        written = [
            kept.get(cell) or writer.key(cell, -1 if is_heading else column)
            if is_heading or column < grid.key_count
            else kept.get(cell) or writer.value(cell)
            for column, cell in enumerate(new)
        ]
        if old is None:
            edits.append(layout.after(last, layout.line(written, None)))
        elif written != old.cells:
            edits.append((old.span, layout.line(written, old)))
        last = old or last
    return source.edited(layout.braced(edits)).text


def _changed(old: Row | None, new: Sequence[str] | None) -> list[str]:
    before = set(map(shown_cell, old.cells)) if old else set()
    return [cell for cell in new or () if cell not in before]


def _paired(grid: Grid, cells: Cells) -> Iterator[tuple[Row | None, Sequence[str] | None]]:
    """Each old row with the new one that has its keys, or else its place."""
    before, after = ([tuple(x[: grid.key_count]) for x in rows] for rows in (grid.cells, cells))
    for _, start, end, first, last in SequenceMatcher(None, before, after, False).get_opcodes():
        yield from zip_longest(grid.rows[start:end], cells[first:last])


class _Layout:
    """Writes a grid's lines with the indentation and the columns that it already has."""

    def __init__(self, source: Source, grid: Grid) -> None:
        self._source, self._grid, self._newline = source, grid, line_end(source.text)
        self._outer = self._indentation(grid.block.span.start)
        first = grid.block.body[0].span.start if grid.block.body else None
        on_its_own = first and not self._before(first).strip()
        self._indent = self._indentation(first) if first and on_its_own else self._outer + "  "

    def line(self, cells: list[str], old: Row | None) -> str:
        grid, text = self._grid, self._source.text
        model = old or next(iter(grid.rows), None)
        tokens = self._source.tokens_in(model.span) if model else []
        if grid.crossed:
            bars = [token.start for token in tokens if token.kind == "PIPE"]
            widths = [end - start - 3 for start, end in pairwise(bars)]
            padded = zip(cells, widths + [0] * len(cells), strict=False)
            return "|" + "".join(f" {cell.ljust(width)} |" for cell, width in padded)
        keys, values = (
            ", ".join(part).rstrip(", ")
            for part in (cells[: grid.key_count], cells[grid.key_count :])
        )
        if not grid.keys:
            return values
        if not keys:
            raise UsageError("a row needs its level")
        colon = next((at for at, token in enumerate(tokens) if token.kind == "COLON"), len(tokens))
        start = ""
        if model and tokens[colon + 1 :]:
            start = text[model.span.start : tokens[colon + 1].start]
        if not (start and old and old.cells[: grid.key_count] == cells[: grid.key_count]):
            start = f"{keys}: ".ljust(len(start))
        return (start + values).rstrip()

    def after(self, row: Row | None, line: str) -> tuple[Span, str]:
        """The edit that adds a line after a row and its comment, or else before the first row."""
        block, text = self._grid.block, self._source.text
        first = self._grid.rows[0].span.start if self._grid.rows else len(text)
        others = [extent(each) for each in block.body if each.span.start < first]
        if row or others:
            at = (row.span if row else others[-1]).end
        else:
            at = text.index("{", block.span.end) + 1 if block.close else block.span.end
        rest = re.compile(r"[ \t]*(?:#[^\r\n]*)?(?=[\r\n]|\Z)").match(text, at)
        at = rest.end() if rest and block.close else at
        # A row that stood beside the brace moves to a line of its own.
        beside = not rest and not (row or others) and bool(block.body)
        return Span(at, at), self._newline + self._indent + line + self._newline * beside

    def braced(self, edits: list[tuple[Span, str]]) -> list[tuple[Span, str]]:
        """A draft's factor has no braces until it has a row."""
        end = Span(self._grid.block.span.end, self._grid.block.span.end)
        if self._grid.block.close or not edits:
            return edits
        return [(end, " {"), *edits, (end, f"{self._newline}{self._outer}}}")]

    def whole(self, span: Span) -> Span:
        """A row's line, with its comment and the notes above it."""
        source = self._source
        rest = re.compile(r"[ \t]*(?:#[^\r\n]*)?(?:\r\n|\r|\n)").match(source.text, span.end)
        if not rest or self._before(span.start).strip():
            return span
        line = source.line_at(span.start)
        while line and source.text[slice(*source.line_span(line - 1))].lstrip().startswith("##"):
            line -= 1
        return Span(source.line_starts[line], rest.end())

    def _before(self, offset: int) -> str:
        return self._source.text[self._source.line_starts[self._source.line_at(offset)] : offset]

    def _indentation(self, offset: int) -> str:
        before = self._before(offset)
        return before[: len(before) - len(before.lstrip())]
