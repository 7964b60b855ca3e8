"""The columns of a table's file, as levels and as cells. Each distinct text is read once."""

import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from ..base.diagnostics import DataError, listing
from ..base.types import Span
from ..grammar import tree
from ..grammar.parser import parse
from ..runtime.columns import Column
from ..runtime.model import OTHERWISE, Chain, Declined, Interval, Level, Row, Text, Type
from ..runtime.model.rows import Coded
from ..runtime.normalising import Normaliser
from . import literals
from .coverage import CoveredKey
from .literals import SPECIALS, Misfit
from .table_files import Headers, TableFile, as_written, decimal_at

STAR = "*"
Columns = Mapping[tuple[str, str], Column]
_MOST_TOLD = 21
_PADDED = re.compile(r"0[0-9]+")


def wanted(key: CoveredKey, headers: Headers) -> list[tuple[str, str]]:
    """How a key's columns must be read."""
    return [(header, kind) for header in headers for kind in ("text", _kind(key.type))]


def _kind(kind: Type) -> str:
    return "text" if kind.textual else "number" if kind.numeric else kind.kind


def texts_of(column: Column) -> Coded[str]:
    """A column's texts. An empty cell is the empty text."""
    codes = column.values
    if column.empty is not None:
        codes = np.where(column.empty, len(column.levels), codes)
    return Coded([*column.levels, ""], codes).tidied().mapped(str.strip)


def key_levels(
    file: TableFile, columns: Columns, key: CoveredKey, headers: Headers
) -> Coded[Level | None]:
    """Each row's level. None where it is in error, or is one that the key never has."""
    if len(headers) == 2:
        return _bands(file, columns, key, headers)
    texts = texts_of(columns[headers[0], "text"])
    typed = None if key.type.textual else columns[headers[0], _kind(key.type)]
    normaliser, idle = Normaliser(key.type.levels or ()), {}
    # A table or a formula often gives only some of the levels that a manual's next table lists.
    unit = file.names.units.get(key.name)
    is_computed = unit is not None and unit.kind in ("column", "step") and bool(key.type.levels)
    known = {*key.type.level_set, *SPECIALS, STAR}
    levels: list[Level | None] = []
    for text, row in zip(texts.items, texts.firsts(), strict=True):
        spelt, doubt = normaliser(text)
        if not text:
            hint = "write `missing` for the policies that have no value"
            for empty in np.flatnonzero(texts.codes == texts.codes[row])[:_MOST_TOLD].tolist():
                file.fail(empty, f"this row has no `{key.name}`", hint)
            levels.append(None)
        elif typed and (plain := _plain(typed, row, key.type)) is not None:
            levels.append(plain)
        elif is_computed and not doubt and spelt not in known:
            idle[spelt] = row
            levels.append(None)
        else:
            levels.append(level_of(file, spelt, key, row))
    if idle:
        message = f"`{key.name}` is never {listing(idle)}, so such rows are idle"
        file.names.log.warning(file.place(min(idle.values())), message)
    return Coded(levels, texts.codes).mapped(lambda level: level)


def _plain(column: Column, row: int, kind: Type) -> Level | None:
    """The level of a cell that holds one number, date or boolean."""
    if row in column.unreadable or (column.empty is not None and column.empty[row]):
        return None
    if kind.kind == "boolean":
        return bool(column.values[row])
    return Interval.point(decimal_at(column, row), kind.kind == "date")


def level_of(file: TableFile, text: str, key: CoveredKey, row: int) -> Level | None:
    text = text.strip()
    try:
        if text in SPECIALS and text not in key.type.level_set:
            return SPECIALS[text]
        # For a text with no list, it takes all the rows to tell what a star is.
        unlisted = key.type.textual and key.type.levels is None
        if text == STAR and not unlisted and all(x.strip(STAR) for x in key.type.levels or ()):
            return OTHERWISE
        if key.type.textual:
            return literals.text_level(text, key.type, key.name)
        return literals.level(_parsed_level(text), key.type, key.name)
    except Misfit as misfit:
        file.fail(row, misfit.message, misfit.hint)
        return None


def _parsed_level(text: str) -> tree.Level:
    """A cell such as `[18, 21)`, read by the language's own grammar."""
    file = parse(f"segment cell {{\n{text}\n}}")
    match file.lines:
        case [tree.Block(body=[tree.Band(label=None, levels=[level])])] if not file.problems:
            return level
    return tree.Text(Span(0, 0), text)


def _bands(
    file: TableFile, columns: Columns, key: CoveredKey, headers: Headers
) -> Coded[Level | None]:
    """The intervals between two columns, both ends included. An empty end, or `*`, is open."""
    if not key.ordered:
        message = f"`{key.name}` is {literals.noun(key.type.kind)}, so it has no `between`"
        raise DataError(message, "name one column, or declare it as a number")
    low, high = (texts_of(columns[header, "text"]) for header in headers)
    distinct, codes = _distinct(low.codes.astype(np.int64) * len(high.items) + high.codes)

    def band(row: int) -> Level | None:
        texts = low[row], high[row]
        if not any(texts):
            file.fail(row, f"this row has no `{key.name}`", "write `*` for any other value")
            return None
        if set(texts) <= {STAR, "otherwise", ""} or set(texts) <= {"missing", ""}:
            return SPECIALS.get(max(texts), OTHERWISE)
        ends: list[Decimal | None] = []
        for header, text in zip(headers, texts, strict=True):
            column = columns[header, _kind(key.type)]
            point = _plain(column, row, key.type)
            if point is None and text not in ("", STAR):
                why = column.unreadable.get(row, f'"{text}" cannot be the end of a band')
                file.fail(row, why, "for a band with no end, leave the cell empty")
                return None
            ends.append(point.low if isinstance(point, Interval) else None)
        start, end = ends
        if start is not None and end is not None and start > end:
            file.fail(row, f"this band runs from {texts[0]} down to {texts[1]}", "swap its ends")
            return None
        return Interval(start, end, start is not None, end is not None, key.type.kind == "date")

    return Coded(map(band, Coded(distinct, codes).firsts()), codes).mapped(lambda level: level)


def cells_of(file: TableFile, header: str, numbers: Column, may_be_text: bool) -> Coded[Row]:
    """Each row's cell, as a Row with no levels.

    With `may_be_text`, a column is one of texts if it has a word, or a code that starts with 0.
    """
    is_odd = np.zeros(file.size, bool) if numbers.empty is None else numbers.empty.copy()
    is_odd[list(numbers.unreadable)] = True
    if not is_odd.any() and not may_be_text:
        return _numbers(numbers)
    texts = texts_of(file.read([(header, "text")])[header, "text"])
    firsts = dict(zip(texts.items, texts.firsts(), strict=True))
    odd = {text: _parsed_cell(text) for text, row in firsts.items() if is_odd[row]}
    words = [text for text, cell in odd.items() if text and cell is None]
    # Limits such as 15/30 are texts, unless they stand among numbers.
    words += [x for x, cell in odd.items() if isinstance(cell, Chain) and " " not in x] * bool(
        is_odd.all()
    )
    words += filter(_PADDED.fullmatch, firsts)
    is_text = may_be_text and bool(words)
    if is_text:
        why = f'"{header}" is a column of texts, since this row has "{words[0]}"'
        file.text_cells[header] = file.place(firsts[words[0]]), why
    plain = _numbers(numbers.take(np.array(list(firsts.values()))))
    found = []
    for at, (text, row) in enumerate(firsts.items()):
        other = odd.get(text)
        if is_text and text and not isinstance(other, Declined):
            other = Text(value=text)
        if other is None and is_odd[row]:
            for each in np.flatnonzero(texts.codes == at)[:_MOST_TOLD].tolist():
                if why := numbers.unreadable.get(each):
                    file.fail(each, why)
                else:
                    lack = f'nothing under "{header}"' if may_be_text else "no number"
                    file.fail(each, f"this row has {lack}", "fill it in, or remove the row")
        found.append(plain[at] if other is None else Row((), None, other=other))
    return Coded(found, texts.codes).mapped(lambda row: row)


def _numbers(column: Column) -> Coded[Row]:
    if column.written:
        return Coded.of(Row((), decimal_at(column, row)) for row in range(len(column.values)))
    distinct, codes = _distinct(column.values + 0)
    return Coded((Row((), as_written(number)) for number in distinct), codes)


def _distinct(numbers: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Each number once, and each row's position among those. Hashing is quicker than sorting."""
    from ..portfolio.arrays import from_numpy, to_numpy

    encoded = from_numpy(numbers).dictionary_encode()
    return to_numpy(encoded.dictionary).tolist(), to_numpy(encoded.indices)


def _parsed_cell(text: str) -> Chain | Declined | None:
    """A decline or a fraction, read by the language's own grammar."""
    if not text.startswith("decline") and not ("/" in text and text[0] in "-0123456789"):
        return None
    file = parse(f"table cell by key {{\notherwise: {text}\n}}")
    match file.lines:
        case [tree.Block(body=[tree.Entry(values=[value], fixed=False)])] if not file.problems:
            try:
                return literals.special_cell(value)
            except Misfit:
                return None
    return None
