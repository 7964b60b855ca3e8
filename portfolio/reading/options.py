"""What a user can say about a file, where the file itself does not settle it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ...base.diagnostics import UsageError

_MARKS = {"comma": ",", "point": ".", "dot": "."}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DATE_FORMATS = {
    "dayfirst": "dmy",
    "monthfirst": "mdy",
    "iso": "ymd",
    "excel": "excel",
    "sas": "sas",
}


class CsvStyle(NamedTuple):
    """How a CSV file is written, so that results can follow it."""

    separator: str = ","
    decimal: str = "."


@dataclass(frozen=True)
class ReadOptions:
    """The flags of the same names. None leaves the choice to the file's content."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    # A sheet's name, or its position from 1.
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(str(given)))


def _encoding(given: str) -> str:
    name = {"ansi": "cp1252", "ebcdic": "cp500"}.get(given.lower(), given)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        hint = "common ones are utf-8, utf-16, windows-1252, cp850 and mac-roman"
        raise UsageError(f'--encoding: "{given}" is not a known encoding', hint) from None
    return name


def _separator(given: str) -> str:
    separator = _SEPARATORS.get(given.lower(), given)
    if not re.fullmatch(r"[\x01-\x7f]", separator) or separator.isalnum() or separator in '"\r\n':
        hint = "give one character, or comma, semicolon, tab or pipe"
        raise UsageError(f'--separator: "{given}" cannot separate cells', hint)
    return separator


def _decimal(given: str) -> str:
    mark = _MARKS.get(given.lower(), given)
    if mark not in (".", ","):
        raise UsageError(f'--decimal: "{given}" is not a decimal mark', "give comma or point")
    return mark


def _date_format(given: str) -> str:
    """The order of day, month and year in a pattern such as DD/MM/YYYY, JJ/MM/AAAA or %d/%m/%Y."""
    letters = re.sub(r"[^a-z]", "", re.sub(r"%H.*", "", given).lower())
    order = re.sub(r"(.)\1+", r"\1", letters.translate(str.maketrans("jab", "dym")))
    if letters in _DATE_FORMATS:
        return _DATE_FORMATS[letters]
    if order not in ("dmy", "mdy", "ymd", "ym"):
        hint = "give dmy, mdy, ymd, a pattern such as DD/MM/YYYY, or excel or sas for day numbers"
        raise UsageError(f'--date-format: "{given}" is not a date format', hint)
    return order


_CHECKS = {
    "encoding": _encoding,
    "separator": _separator,
    "decimal": _decimal,
    "date_format": _date_format,
}
