"""Lays a tariff file out: indentation, spacing and columns. Words and comments stay as they are."""

import re
from dataclasses import dataclass
from itertools import groupby

from . import tree
from .parser import FILE_SETTINGS, parsed_lines
from .tokens import LogicalLine, Token, scan

_INDENT = "  "
_OPERAND_ENDS = {"NAME", "CODE", "NUMBER", "DATE", "STRING", "INTERVAL", "CLOSE"}
# One very long key must not push a whole table to the right.
_WIDEST_COLUMN = 60


@dataclass
class _Row:
    depth: int
    cells: list[str]
    # Neighbouring rows of one shape share their columns.
    shape: str = ""
    comment: str = ""


def line_end(text: str) -> str:
    found = re.search(r"\r\n|\r|\n", text)
    return found[0] if found else "\n"


def format_text(text: str) -> tuple[str, list[tree.SyntaxProblem]]:
    """The formatted text; or the text unchanged, and why it does not parse."""
    file = tree.File([], [], [])
    rows = [
        _row(text, *line, in_columns=bool(file.lines and getattr(file.lines[-1], "gives", None)))
        for line in parsed_lines(text, file)
        if not file.problems
    ]
    if file.problems:
        return text, file.problems
    lines: list[str] = []
    for (_, shape), group in groupby(rows, lambda row: (row.depth, row.shape)):
        lines += _aligned(list(group), shape)
    kept: list[str] = []
    for line in lines:
        if line.strip() == "}" and kept and not kept[-1]:
            kept.pop()
        if line or (kept and kept[-1] and not kept[-1].endswith("{")):
            kept.append(line)
    whole = "\n".join(kept).rstrip("\n")
    return (whole + "\n" * bool(whole)).replace("\n", line_end(text)), []


def _row(
    text: str,
    line: LogicalLine,
    node: tree.Line | None,
    roles: list[str],
    depth: int,
    in_columns: bool,
) -> _Row:
    """`in_columns` is for the lines of a table that gives several values."""
    tokens = line.tokens
    last = tokens[-1].end if tokens else 0
    after = [text[each.start : each.end].rstrip() for each in line.comments if each.start >= last]
    comment = " ".join(after)
    if not tokens:
        return _Row(depth, ["}" if line.closes else "{" if line.opens else ""], "", comment)
    if node is None:
        return _Row(depth, ["---"], "grid", comment)
    written = text[tokens[0].start : last]
    if re.search("[\r\n]", written):
        return _Row(depth, [_continued(written, depth) + " {" * bool(line.opens)], "", comment)

    def spaced(start: int, end: int | None = None) -> str:
        return _spaced(text, tokens[start:end], roles[start:end])

    if isinstance(node, tree.GridRow):
        bars = [position for position, role in enumerate(roles) if role == "PIPE"]
        ends = [*bars[1:], len(tokens)][: len(node.cells)]
        cells = [spaced(bar + 1, end) for bar, end in zip(bars, ends, strict=False)]
        return _Row(depth, cells, "grid", comment)
    if isinstance(node, tree.Step):
        return _Row(depth, [spaced(0, 1), "= " + spaced(2)], "step", comment)
    if "COLON" in roles and not isinstance(node, tree.Block | tree.Decline | tree.Slope):
        cuts = [0, roles.index("COLON") + 1]
        if isinstance(node, tree.Input) and "FROM" in roles:
            cuts.append(roles.index("FROM"))
        if in_columns and isinstance(node, tree.Entry) and tokens[0].text not in FILE_SETTINGS:
            starts = {value.span.start for value in node.values[1:]}
            cuts += [at for at, token in enumerate(tokens) if token.start in starts]
        cells = [spaced(start, end) for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
        return _Row(depth, cells, type(node).__name__, comment)
    return _Row(depth, [spaced(0) + " {" * bool(line.opens)], "", comment)


def _spaced(text: str, tokens: list[Token], roles: list[str]) -> str:
    pieces: list[str] = []
    for position, token in enumerate(tokens):
        before = roles[position - 1] if position else "OPEN"
        unary = before == "SIGN" and (position < 2 or roles[position - 2] not in _OPERAND_ENDS)
        tight = (
            unary
            or before in ("OPEN", "OPEN_SQUARE", "DOT")
            or token.text in (")", "]", ",", ":", ".")
            or (token.text == "(" and before == "NAME")
        )
        # From the source, because the file's encoding may lack a normalised character.
        word = token.text if token.kind == "INTERVAL" else text[token.start : token.end]
        pieces.append(word if tight else " " + word)
    return "".join(pieces)


def _continued(written: str, depth: int) -> str:
    """A statement on several lines keeps its own spacing, and is indented by its parentheses."""
    first, *rest = re.split(r"\r\n|\r|\n", written)
    lines, opened = [first.rstrip()], 0
    for line in rest:
        kinds = [token.kind for token in scan(lines[-1])]
        opened += kinds.count("OPEN") - kinds.count("CLOSE")
        level = depth + max(opened - line.lstrip().startswith(")"), 0)
        lines.append((_INDENT * level + line.strip()).rstrip())
    return "\n".join(lines)


def _aligned(rows: list[_Row], shape: str) -> list[str]:
    widths = [0] * max(len(row.cells) for row in rows)
    for row in rows:
        for column, cell in enumerate(row.cells if shape else ()):
            if len(cell) <= _WIDEST_COLUMN and row.cells != ["---"]:
                widths[column] = max(widths[column], len(cell))
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row.cells, widths, strict=False)]
        if shape != "grid":
            code = " ".join(cells).rstrip()
        elif row.cells == ["---"]:
            code = "|" + "".join("-" * (width + 2) + "|" for width in widths)
        else:
            code = "|" + "".join(f" {cell} |" for cell in cells)
        line = "  ".join(filter(None, (code, row.comment)))
        lines.append(_INDENT * row.depth + line if line else "")
    return lines
