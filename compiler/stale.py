"""Removes the fitted rows that name a level which their segment no longer has."""

from collections.abc import Collection, Iterator, Sequence

from ..base.diagnostics import Diagnostic, listing
from ..base.types import Span
from ..grammar import tree
from ..grammar.parser import parse
from ..grammar.rewriter import replaced, whole_line
from .log import Log
from .shapes import title


def without_stale_rows(
    text: str, problems: Sequence[Diagnostic], only: Collection[str]
) -> tuple[str, list[str]]:
    """The text without them, and a warning for each table. `problems` are the text's own errors.

    A number that is `fixed` is the user's, so it stays, and remains an error.
    """
    blocks = [line for line in parse(text).lines if isinstance(line, tree.Block)]
    segments = {block.name for block in blocks if block.kind.text == "segment"}
    log, changes, warnings = Log(text, ""), [], []
    places = {(each.line, each.column) for each in problems if each.severity == "error"}

    def stale(key: tree.Word | tree.Text, level: tree.Level) -> list[tree.Level]:
        found = ((each, log.at(each.span, "")) for each in tree.alternatives(level))
        return [x for x, at in found if key.text in segments and (at.line, at.column) in places]

    for block in blocks:
        for table, keys in _fitted_tables(block) if block.name in (only or [block.name]) else ():
            gone = []
            for line in (x for x in table.body if isinstance(x, tree.Entry) and not x.fixed):
                found = [stale(key, level) for key, level in zip(keys, line.keys, strict=False)]
                if any(found) and not (_is_reference(line) and _has_fixed(table)):
                    gone += [level for levels in found for level in levels]
                    changes += _without(text, line, found)
            grid = [line for line in table.body if isinstance(line, tree.GridRow)]
            headings = [(keys[-1], cell) for line in grid[:1] for cell in line.cells[1:]]
            headings += [(keys[0], cell) for line in grid[1:] for cell in line.cells[:1]]
            found = [x for key, cell in headings if cell.content for x in stale(key, cell.content)]  # pyright: ignore[reportArgumentType]
            if found and not _has_fixed(table):
                gone += found
                changes += [(whole_line(text, line.span), "") for line in grid]
            if gone:
                levels = listing(dict.fromkeys(log.excerpt(level.span) for level in gone))
                where = title(table) + f" of `{block.name}`" * (table is not block)
                warnings.append(
                    f"{where} had rows for {levels}, which are no longer levels: removed"
                )
    return replaced(text, changes), warnings


def _fitted_tables(block: tree.Block) -> Iterator[tuple[tree.Block, list[tree.Word | tree.Text]]]:
    if "fixed" in block.clauses:
        return
    if block.kind.text == "loss_ratio" and block.by:
        yield block, block.by
    for inner in block.body if block.kind.text in ("glm", "grave") else ():
        if isinstance(inner, tree.Block) and not {"fixed", "from"} & inner.clauses.keys():
            yield from [(inner, inner.titles or inner.by)] * bool(inner.titles or inner.by)


def _is_reference(line: tree.Entry) -> bool:
    return any(isinstance(value, tree.Word) for value in line.values)


def _has_fixed(table: tree.Block) -> bool:
    cells = (cell for line in table.body if isinstance(line, tree.GridRow) for cell in line.cells)
    return any(getattr(each, "fixed", False) for each in (*table.body, *cells))


def _without(text: str, line: tree.Entry, stale: list[list[tree.Level]]) -> list[tuple[Span, str]]:
    """A row that joins levels with `or` keeps those that are left."""
    changes = []
    for key, gone in zip(line.keys, stale, strict=False):
        left = [text[x.span.start : x.span.end] for x in tree.alternatives(key) if x not in gone]
        if not left:
            return [(whole_line(text, line.span), "")]
        changes.append((key.span, " or ".join(left)))
    return changes
