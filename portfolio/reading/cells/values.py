"""One cell to one value. Columns, and the arguments of `quote`, follow these same rules."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from numbers import Real

import numpy as np

from ....base.diagnostics import DataError, Diagnostic, listing, near_matches
from ....base.texts import decode_text, fold, shown
from ....runtime.columns import Scalar
from ....runtime.model import Input, Type
from ..options import ReadOptions
from .ambiguity import Evidence, Readings, UnreadableError, Witness
from .dates import read_date
from .flaws import Merged, flaw
from .numbers import read_number

NOT_WHOLE = "is not a whole number"
_NO_OPTIONS = ReadOptions()

# In a text column these are levels like any other.
MISSING_WORDS = {"na", ".", "#n/a", "n/a", "nan", "null", "<na>", "nat", "\\n"}
# SAS's special missing values.
MISSING_WORDS |= {f".{letter}" for letter in "_abcdefghijklmnopqrstuvwxyz"}
# How an export keeps Excel from dropping the zeros of a code.
_GUARDED = re.compile(r'="([^"]*)"')
BOOLEANS = {
    **dict.fromkeys(("true", "vrai", "yes", "oui", "t", "v", "y", "o", "1", "1.0", "1,0"), True),
    **dict.fromkeys(("false", "faux", "no", "non", "f", "n", "0", "0.0", "0,0"), False),
}


def read_values(
    inputs: Iterable[Input], values: Mapping[str, object], options: ReadOptions | None = None
) -> dict[str, Scalar | None]:
    """Values given one by one, as typed or as Python objects, by their input's name or header."""
    inputs, options = list(inputs), options or _NO_OPTIONS
    by_name = {each.name: each for each in inputs}
    found: dict[str, Scalar | None] = {}
    problems: list[Diagnostic] = []
    for name, cell in values.items():
        try:
            wanted = by_name.get(name) or _input_named(str(name), inputs)
            if wanted.name in found:
                raise DataError(f"`{wanted.name}` is given twice")
            found[wanted.name] = _single(cell, wanted, options)
        except DataError as error:
            problems += error.diagnostics
    if problems:
        raise DataError(problems)
    return found


def _input_named(name: str, inputs: list[Input]) -> Input:
    matches = [each for each in inputs if each.header == name] or [
        each
        for each in inputs
        if fold(name) in map(fold, (each.name, each.short_name, each.header))
    ]
    if len(matches) == 1:
        return matches[0]
    names = [each.name for each in matches or inputs]
    hint = near_matches(name, names) or f"the inputs are {listing(names, 20)}"
    raise DataError(f"`{name}` is not an input of the tariff", hint)


def _single(cell: object, wanted: Input, options: ReadOptions) -> Scalar | None:
    if type(cell) is int and abs(cell) < 10**15 and wanted.type.numeric:
        return cell
    try:
        value = read_cell(cell, wanted.type, options)
        if isinstance(value, Readings):
            doubts = Evidence(None, None, presumed=["."])
            doubts.note(Witness(str(cell), None, value))
            value = settled(value, doubts.answers())
        if wanted.type.kind == "integer" and isinstance(value, Fraction) and value.denominator > 1:
            raise UnreadableError(NOT_WHOLE)
    except UnreadableError as error:
        message, hint = f"{shown(cell)} {error}", None
    except DataError as error:
        message, hint = error.diagnostics[0].message, error.diagnostics[0].hint
    else:
        return value
    raise DataError(Diagnostic(f"`{wanted.name}`: {message}", hint, value=cell_text(cell)))


def settled(readings: Readings, answers: Mapping) -> Scalar:
    if len(readings.values) == 1:
        return next(iter(readings.values.values()))
    return readings.values[answers[readings.question]]


def read_cell(
    cell: object, wanted: Type, options: ReadOptions, from_1904: bool = False
) -> Scalar | Readings | None:
    """A cell's value, None if it is empty, or UnreadableError."""
    if why := flaw(cell, wanted):
        raise UnreadableError(why)
    text = unguarded(cell_text(cell))
    if not text.strip():
        return None
    if wanted.textual:
        return text
    word = text.strip().lower()
    if word in MISSING_WORDS:
        return None
    if wanted.kind == "boolean":
        if word not in BOOLEANS:
            raise UnreadableError("is not true or false, yes or no, oui or non, 1 or 0")
        return BOOLEANS[word]
    if wanted.kind == "date":
        if isinstance(cell, datetime):
            return cell.date()
        return read_date(text, options.date_format, wanted.domain, from_1904)
    if isinstance(cell, Fraction):
        return cell
    # A number that is stored as one has no decimal mark to doubt.
    number = read_number(text, options.decimal if isinstance(cell, str | bytes) else ".")
    if wanted.kind != "integer":
        return number
    if isinstance(number, Readings):
        return number._replace(values={key: _denoised(x) for key, x in number.values.items()})
    return _denoised(number)


def _denoised(number: Scalar) -> Scalar:
    """Removes binary noise: 57.99999999999999, which Excel shows as 58, becomes 58."""
    if not isinstance(number, Fraction) or number.denominator == 1:
        return number
    whole = round(number)
    return Fraction(whole) if abs(number - whole) * 10**15 <= min(abs(whole), 10**9) else number


def unguarded(text: str) -> str:
    """Removes the NULs that pad a field, and what guards a code in Excel: ="01000" gives 01000."""
    text = text.strip("\0")
    match = _GUARDED.fullmatch(text) if text.startswith("=") else None
    return match[1] if match else text


def cell_text(cell: object) -> str:
    """Any Python value as a clean file would write it. A missing one is the empty text."""
    if isinstance(cell, str):
        return cell
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if isinstance(cell, bytes):
        return decode_text(cell)[0]
    if isinstance(cell, int):
        return f"{Decimal(cell):f}"
    if isinstance(cell, Merged):
        return cell_text(cell.value)
    if isinstance(cell, Decimal) and cell.is_finite() and abs(cell.adjusted()) < 80:
        # A database's key 1000.000 is the 1000 of any other file.
        return re.sub(r"\.0+$", "", f"{cell:f}")
    if isinstance(cell, Real | Decimal):
        return "" if str(cell).lower() == "nan" else str(cell).removesuffix(".0")
    if isinstance(cell, date):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
