"""What the first rows of a delimited file say about all of it."""

import re
import string
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ....base.texts import fold
from ..cells.ambiguity import Readings, UnreadableError
from ..cells.numbers import read_number
from ..options import CsvStyle, ReadOptions
from .decoding import TextFaultError, utf8_blocks
from .files import InputFile
from .footers import is_row_count
from .layout import TableLayout, filled, find_header, find_layout, is_figure, reach
from .records import split_rows

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}

_SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 100
# Stands for the separator in a file of one column.
_NONE = "\x1f"
_DECLARED = re.compile(r'"?sep=([\t !#-/:-@^|~])"?[,;\t|]*(?:\r\n|\r|\n)', re.IGNORECASE)
_IDENTIFIER = re.compile(r"(\b|_)(id|no?|num|ref|key|cle)(\b|_)|^id|id$|polic|contra|numero|code")
# The header that R writes by default.
_SPACED_NAMES = re.compile(r'"[^"\n]+"( "[^"\n]+")+\r?\n')


class Format(NamedTuple):
    separator: str
    # Whether Excel's `sep=;` line comes first. Excel does not count it as a row.
    declared: bool
    # Whether spaces come between a separator and an opening quote.
    spaced: bool
    layout: TableLayout
    # The fewest and the most cells that a row may have, and the usual number.
    widths: tuple[int, int, int]
    dialect: CsvStyle
    # Whether 1.234, alone in its column, can be taken to have a decimal point.
    points: bool
    # Whether a line of dashes comes under the header, as query tools print.
    ruled: bool
    first_row: list[str]


def sniff(file: InputFile, options: ReadOptions) -> Format:
    text = _sample(file, options)
    declared = _DECLARED.match(text)
    text = text[declared.end() :] if declared else text
    separator = options.separator or (declared[1] if declared else _separator(text, file))
    spaced = separator != " " and f'{separator} "' in re.sub(r'"[^"]*"', '"', text)
    rows = _rows(text, separator, spaced)
    while len(rows) > 1 and (is_row_count(rows[-1]) or not filled(rows[-1])):
        rows.pop()
    # A lone dash may be a value.
    ruled = len(rows) > 1 and all(re.fullmatch(r"-{2,}[-+]*", x.strip()) for x in rows[1] or [""])
    if ruled:
        del rows[1]
    if _has_row_names(text, rows, separator):
        rows[0].insert(0, "")
    header_row = 0 if ruled else find_header(rows)
    if header_row is None or not text.strip(string.whitespace + "".join(SEPARATORS)):
        if len(text) > _SAMPLE_BYTES and '"' in text:
            raise file.error("a cell opens a quote that is never closed", row=len(rows) + 1)
        raise file.error("the file is empty")
    layout = find_layout(rows, header_row)
    data = [row for row in rows[header_row + 1 :] if filled(row)]
    fewest = reach(rows[header_row])
    # One row with a spare empty cell may have been shifted; every row with one is a habit.
    most = max(len(rows[header_row]), min(map(len, data), default=0))
    usual = min(most, max(len(data[0]) if data else 0, max(layout.names) + 1))
    marks = _decimal_marks(data)
    french = marks[","] > marks["."] or (separator == ";" and not marks["."])
    decimal = options.decimal or ("," if french else ".")
    written = separator if separator != _NONE else ";" if decimal == "," else ","
    widths = (fewest, most, usual)
    dialect = CsvStyle(written, decimal)
    return Format(
        separator,
        bool(declared),
        spaced,
        layout,
        widths,
        dialect,
        not french,
        ruled,
        data[0] if data else [],
    )


def _has_row_names(text: str, rows: list[list[str]], separator: str) -> bool:
    """Whether this is from R's `write.table`, whose header leaves out the column of row names."""
    data = [row for row in rows[1:] if filled(row)]
    if not data or any(len(row) != len(rows[0]) + 1 for row in data):
        return False
    names = [row[0] for row in data]
    if len(set(names)) < len(names) or not all(rows[0]):
        return False
    numbered = all(re.fullmatch("[1-9][0-9]*", name) for name in names)
    header = separator.join(f'"{name}"' for name in rows[0])
    quoted = text.startswith(header) and all(f'\n"{name}"{separator}' in text for name in names)
    if not any(row[-1].strip() for row in data):
        # Or else each row ends with a separator, and its first cell is an identifier.
        keyed = _IDENTIFIER.search(fold(rows[0][0]))
        all_quoted = separator.join(f'"{cell}"' for cell in data[0][:-1]) in text
        return quoted and numbered and not keyed and not (all_quoted and is_figure(data[0][-2]))
    # With commas, the spare cell may be the decimals of a number. One cell may be a title.
    counted = names == [str(rank) for rank in range(1, len(names) + 1)] and len(rows[0]) > 1
    return (quoted and (numbered or (len(rows[0]) > 1 and separator != ","))) or (
        counted and separator != ","
    )


def _sample(file: InputFile, options: ReadOptions) -> str:
    sample = b""
    try:
        for block, _ in utf8_blocks(file, options.encoding, _SAMPLE_BYTES):
            sample += block
            lines = max(sample.count(b"\n"), sample.count(b"\r"))
            if len(sample) > 16 * _SAMPLE_BYTES or (lines > _SAMPLE_ROWS and sample.strip()):
                break
    except TextFaultError as fault:
        raise file.error(*fault.args, row=len(sample.splitlines()) + 1) from None
    # Further down, and with no other control character, NULs are a mainframe's padding.
    if b"\0" in sample[:1000] and re.search(rb"^[^\r\n]*\0|[\x01-\x08\x0e-\x1a]", sample[:1000]):
        hint = "Barème reads CSV, Excel and Parquet; if it is text, give --encoding"
        raise file.error("this is not a text file, nor a table in a known format", hint)
    return sample.decode()


def _rows(text: str, separator: str, spaced: bool = False) -> list[list[str]]:
    rows: list[list[str]] = []
    # The fault is met again, and reported with its row, when the file is read.
    with suppress(TextFaultError):
        used = 0
        for row in split_rows(text, separator, spaced):
            rows.append(row)
            used += any(row)
            if used == _SAMPLE_ROWS:
                break
    return rows


def _separator(text: str, file: InputFile) -> str:
    """The separator under which the most rows have as many cells as the header."""
    if _SPACED_NAMES.match(text):
        return " "
    scores = {}
    for separator in filter(text.__contains__, SEPARATORS):
        rows = _rows(text, separator)
        if _has_row_names(text, rows, separator):
            rows[0].insert(0, "")
        position = find_header(rows)
        if position is not None and len(header := rows[position]) > 1:
            alike = sum(
                reach(header) <= len(row) and reach(row) <= len(header) for row in rows[position:]
            )
            unlike = sum(map(any, rows[position:])) - alike
            scores[separator] = (-unlike - sum(map(any, rows[:position])), filled(header))
    best = [separator for separator, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        names = [SEPARATORS[separator] for separator in best]
        hint = "say which with " + " or ".join(f"--separator {name}" for name in names)
        raise file.error(f"the separator could be a {' or a '.join(names)}", hint)
    return best[0] if best else _NONE


def _decimal_marks(rows: list[list[str]]) -> Counter[str]:
    marks: Counter[str] = Counter()
    cells = (cell for row in rows for cell in row if "," in cell or "." in cell)
    for cell in islice(cells, 300):
        with suppress(UnreadableError):
            if isinstance(number := read_number(cell), Readings) and len(number.values) == 1:
                marks.update(number.values.keys())
    return marks
