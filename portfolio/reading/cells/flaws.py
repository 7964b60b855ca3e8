"""Cells that a spreadsheet shows, and that hold no value: errors, and parts of merged cells."""

import re
from dataclasses import dataclass

from ....runtime.model import Type

# Stands for a formula whose result the file does not hold.
UNCALCULATED = "#UNCALCULATED!"
MERGED_DOWN = "is merged down several rows, and may be their sum: unmerge it, and fill each"

# Excel's errors in English and French, LibreOffice's, and a column too narrow for its number.
_ERROR = re.compile(
    r"#(N/A|N/D|DIV/0!|(REF|VALUE|VALEUR|NUM|NOMBRE|NULL?|SPILL|EPARS|PROPAGATION|CALC|FIELD|CHAMP"
    r"|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR) ?!|(NAME|NOM) ?\?|GETTING_DATA|#{3,})|Err ?: ?5[0-9]{2}"
)


@dataclass(frozen=True)
class Merged:
    """A cell that is covered by the one above it or, with `across`, by one to its left."""

    value: object
    across: bool = False


def may_hold_errors(texts: str) -> bool:
    """A quick test on many cells put end to end."""
    return "#" in texts or "Err" in texts


def flaw(cell: object, wanted: Type) -> str | None:
    """Why the cell holds no value of the type, in words that complete the quoted cell."""
    if isinstance(cell, Merged):
        if cell.across:
            return "is merged across several columns: unmerge it, and fill each cell"
        if wanted.numeric:
            return MERGED_DOWN
        cell = cell.value
    if not isinstance(cell, str) or not may_hold_errors(cell):
        return None
    if cell == UNCALCULATED:
        return "is a formula that was never calculated: open the workbook in Excel and save it"
    # Any other error is plainly no number or date, and there #N/A is the usual missing value.
    if wanted.textual and _ERROR.fullmatch(cell.strip()) and cell not in (wanted.levels or ()):
        return "is a spreadsheet's error, not a text: correct its formula"
    return None
