"""A cell as a person types it or Excel copies it, and as a tariff file spells it."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import cast

from ..base.diagnostics import UsageError
from ..base.texts import shown, tidy
from ..base.types import Language
from ..grammar import tree
from ..grammar.parser import parse
from ..portfolio.reading.cells.ambiguity import Readings, UnreadableError
from ..portfolio.reading.cells.numbers import read_number
from ..runtime.model import level_source, quoted
from ..runtime.scalars import to_decimal
from .source import Source


def shown_cell(written: str) -> str:
    """A text loses its quotes, unless it would then be read as something else."""
    if not re.fullmatch(r'"[^"]+"', written):
        return written
    bare = written[1:-1]
    is_plain = level_source(bare) == bare or _entry(f"{bare}: 1") is None
    return bare if is_plain and bare == tidy(bare) and not _readings(bare) else written


class CellWriter:
    """Spells the cells of one edit or one paste, whose numbers share a decimal mark."""

    def __init__(self, source: Source, keys: list[str], block: tree.Block, lang: Language) -> None:
        self._types = [source.analysis.types.get(key) for key in keys]
        self._may_be_text, self._lang, self._marks = bool(block.gives), lang, set()

    def learn(self, cells: Iterable[str]) -> None:
        """`980,5` shows what the comma of `1,250` is."""
        for found in map(_readings, cells):
            self._marks |= found.keys() if len(found) == 1 else set()

    def key(self, cell: str, position: int) -> str:
        cell, kind = tidy(cell), self._types[position] if self._types else None
        if kind and kind.numeric and _readings(cell):
            return self._number(cell)
        entry = _entry(f"{cell}: 1")
        is_text = kind and kind.textual and entry and isinstance(entry.keys[0], tree.Range)
        # A band with no label is named by its interval; any other text that looks like one is not.
        is_text = is_text and kind and kind.kind == "text"
        return cell if not cell or (entry and not is_text) else quoted(cell)

    def value(self, cell: str) -> str:
        cell = tidy(cell)
        bare = cell.removesuffix("fixed").rstrip()
        if _readings(bare):
            return self._number(bare) + " fixed" * (bare != cell)
        entry = _entry(f"a: {cell}")
        is_word = entry and entry.values and isinstance(entry.values[0], tree.Word)
        if entry and (not is_word or self._may_be_text or bare in ("reference", "decline")):
            return cell
        if self._may_be_text:
            return quoted(cell)
        raise UsageError(f"{shown(cell)} is not a number")

    def _number(self, cell: str) -> str:
        readings = _readings(cell)
        marks = list(readings)
        if len(set(readings.values())) > 1:
            own = "." if "." in cell else "," if self._lang == "fr" else None
            marks = list(self._marks) or [own] * bool(own)
            # The grid itself shows a decimal point, so nothing else makes a point a separator.
            if len(marks) != 1 or (own == "." and marks != ["."]):
                both = " or ".join(f"{to_decimal(each):f}" for each in readings.values())
                raise UsageError(f"{shown(cell)} could be {both}", "write it as one of those")
        mark = "," if marks == [","] else "."
        is_percent = "%" in cell
        number = to_decimal(readings[mark] * (100 if is_percent else 1))
        decimals = re.search(rf"[{mark}](\d*)", cell)
        places = max(len(decimals[1]) if decimals else 0, -int(number.as_tuple().exponent))
        return f"{number:.{places}f}" + "%" * is_percent


def _readings(cell: str) -> dict[str, Fraction]:
    """The number that a cell is, under each decimal mark that can read it."""
    try:
        found = read_number(cell)
    except UnreadableError:
        return {}
    if isinstance(found, Readings):
        return cast(dict[str, Fraction], found.values)
    return {".": found, ",": found}


def _entry(line: str) -> tree.Entry | None:
    """The row that this line would be, if it has one key and at most one value, and no more."""
    file = parse(f"table t by a {{\n{line}\n}}")
    body = file.lines[0].body if isinstance(file.lines[0], tree.Block) else []
    if file.problems or len(file.lines) > 1 or len(body) != 1:
        return None
    [entry] = body
    if not isinstance(entry, tree.Entry) or entry.span.end - entry.span.start != len(line.rstrip()):
        return None
    return entry if len(entry.keys) == 1 and len(entry.values) <= 1 else None
