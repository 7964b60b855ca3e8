"""Moves the rows of a long automatic factor out of the tariff's text, into a table file."""

import re
from collections.abc import Collection

import pyarrow as pa

from ..grammar.rewriter import FactorRow, SetFactor, rewrite
from ..runtime.model import Glm, Interval, Row, Tariff, level_label, written_rows

# Past this many levels, a factor has one level a line, and is saved in a file of its own.
MOST_INLINE = 200
# Any other text could be read back as something else: a formula, a star, an empty cell.
_PLAIN = re.compile(r"(?!(otherwise|missing|n/?a|nan|null|none)$)\w([^\r\n]*\S)?", re.IGNORECASE)


def filed_apart(
    text: str, tariff: Tariff, fitted: Collection[str], stem: str
) -> tuple[str, dict[str, pa.Table]]:
    """The text that reads such factors from files, and those files by name. It means the same."""
    edits, files = [], {}
    for block in (each for each in tariff.all(Glm) if each.name in fitted):
        for at, factor in enumerate(block.factors):
            if not block.chooses(factor) or len(factor.keys) > 1 or len(factor.rows) <= MOST_INLINE:
                continue
            moved, kept = [], []
            for positions, _ in written_rows(factor.rows):
                if len(positions) == 1 and _can_move(row := factor.rows[positions[0]]):
                    moved.append(row)
                else:
                    kept.append(FactorRow(kept=positions[0] - len(factor.rows)))
            if not moved:
                continue
            key = factor.name
            name = f"{stem}.{block.name}.{key}.csv"
            levels = [level_label(row.levels[0]) for row in moved]
            numbers = [f"{row.value:f}" for row in moved]
            files[name] = pa.table({key: levels, "factor" if key == "value" else "value": numbers})
            edits.append(SetFactor(block.name, at, kept, name))
    return rewrite(text, edits), files


def _can_move(row: Row) -> bool:
    level = row.levels[0]
    is_plain = isinstance(level, str) and bool(_PLAIN.fullmatch(level))
    return not row.mark and not row.note and (is_plain or isinstance(level, Interval))
