"""The fast paths: texts as levels, plain digits, and values that are stored with their type."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....base.texts import shown
from ....runtime.columns import Column
from ....runtime.model import Type
from ...arrays import (
    compute,
    from_bytes,
    from_numpy,
    is_text,
    nulls,
    to_bytes,
    to_numpy,
    to_python,
    whole,
)
from .flaws import flaw, may_hold_errors
from .numbers import DIGITS
from .values import cell_text, unguarded

# An Arrow array, or Python values where one column mixes types.
Cells = pa.Array | pa.ChunkedArray | list

_EXACT_INTEGERS = 2**53
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896


def simplified(cells: Cells) -> pa.Array | list:
    """One array, of a type that Arrow's functions handle."""
    if isinstance(cells, list):
        return cells
    if pa.types.is_dictionary(cells.type) and cells.type.value_type == pa.string_view():
        cells = cells.cast(pa.dictionary(cells.type.index_type, pa.string()))
    array = whole(cells)
    if array.type in (pa.string_view(), pa.null()):
        return array.cast(pa.string())
    if array.type in (pa.float16(), pa.float32()):
        # 0.1 in single precision means 0.1, not 0.10000000149.
        return array.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return to_python(array)
    return array


def distinct(cells: pa.Array | list) -> tuple[np.ndarray, list]:
    """Each row's position among the distinct cells, and those cells as Python values."""
    if not isinstance(cells, list):
        try:
            encoded = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
        except pa.ArrowNotImplementedError:
            return distinct(to_python(cells))
        codes, uniques = to_numpy(encoded.indices), _python_values(encoded.dictionary)
        if (empty := nulls(encoded.indices)) is not None:
            return np.where(empty, len(uniques), codes.astype(np.int32)), [*uniques, None]
        return (codes if codes.dtype.kind == "i" else codes.astype(np.int32)), uniques
    # True equals 1, and a list cannot be hashed, so cells are told apart by type and spelling.
    positions: dict[tuple[type, str], int] = {}
    keys = (positions.setdefault((type(cell), cell_text(cell)), len(positions)) for cell in cells)
    codes = np.fromiter(keys, np.int32, len(cells))
    return codes, [cells[row] for row in np.unique(codes, return_index=True)[1]]


def _python_values(array: pa.Array) -> list:
    if pa.types.is_temporal(array.type) and not getattr(array.type, "tz", None):
        # Python's dates stop at the year 9999, and nanoseconds would import pandas.
        return array.cast(pa.string()).to_pylist()
    plain = simplified(array)
    return plain if isinstance(plain, list) else plain.to_pylist()


def text_column(cells: pa.Array | list, wanted: Type) -> Column:
    if not isinstance(cells, list) and pa.types.is_integer(cells.type):
        cells = cells.cast(pa.string())
    codes, levels = distinct(cells)
    if levels and levels[-1] is None and "" not in levels:
        # A null beside a million number plates must not call for a look at each.
        levels[-1] = ""
    is_texts = not isinstance(cells, list) and is_text(cells.type) and None not in levels[-1:]
    letters = "".join(levels) if is_texts or set(map(type, levels)) == {str} else None
    unreadable = {}
    if letters is None or may_hold_errors(letters):
        flaws = {
            code: f"{shown(cell_text(cell))} {why}"
            for code, cell in enumerate(levels)
            if (why := flaw(cell, wanted))
        }
        rows = np.flatnonzero(np.isin(codes, list(flaws))).tolist() if flaws else []
        unreadable = {row: flaws[int(codes[row])] for row in rows}
    if letters is None or '="' in letters or "\0" in letters:
        positions: dict[str, int] = {}
        texts = (unguarded(cell_text(each)) for each in levels)
        merged = [positions.setdefault(text, len(positions)) for text in texts]
        codes, levels = np.array(merged, np.int32)[codes], list(positions)
    if all(map(str.strip, levels)):
        return Column(codes, levels, None, unreadable)
    empty = ~np.fromiter(map(bool, map(str.strip, levels)), bool, len(levels))[codes]
    return Column(codes, levels, empty if empty.any() else None, unreadable)


def stored_column(array: pa.Array, kind: str) -> Column | None:
    """The column, if every cell is already a sound value of the kind wanted."""
    if kind == "date":
        return _dates(array)
    if kind == "boolean":
        return Column(to_numpy(array), (), nulls(array)) if array.type == pa.bool_() else None
    if pa.types.is_decimal(array.type) and array.type.precision <= 15:
        array = array.cast(pa.string()).cast(pa.float64())
    if not (pa.types.is_integer(array.type) or array.type == pa.float64()):
        return None
    values, empty = to_numpy(array), nulls(array)
    if empty is not None:
        values = np.where(empty, 0, values)
    if values.dtype.kind == "f":
        if not np.isfinite(values).all():
            if np.isinf(values).any():
                return None
            empty = np.isnan(values) if empty is None else empty | np.isnan(values)
            values = np.where(empty, 0, values)
        if kind == "integer" and (values != np.floor(values)).any():
            return None
    elif values.itemsize == 8 and _outside(values, -_EXACT_INTEGERS, _EXACT_INTEGERS):
        return None
    return Column(values.astype(np.int64) if values.dtype.kind == "u" else values, (), empty)


def _dates(array: pa.Array) -> Column | None:
    if not (
        is_text(array.type) or pa.types.is_date(array.type) or pa.types.is_timestamp(array.type)
    ):
        return None
    try:
        days = array.cast(pa.date32())
    except pa.ArrowInvalid:
        return None
    values, empty = to_numpy(days), nulls(days)
    values = values if empty is None else np.where(empty, 0, values)
    return None if _outside(values, _FIRST_DAY, _LAST_DAY) else Column(values, (), empty)


def _outside(values: np.ndarray, low: int, high: int) -> bool:
    return bool(values.size and (values.min() < low or values.max() > high))


# A float keeps any number of this many digits.
FLOAT_DIGITS = 15


class Plain(NamedTuple):
    values: np.ndarray
    empty: np.ndarray | None
    # The mark met, read here as a decimal one.
    mark: str | None = None
    # Rows such as 1,234, where it could separate thousands, and a row where it cannot.
    doubtful: np.ndarray = np.empty(0, np.intp)
    evidence: int | None = None
    # Whether some cell has more digits than a float keeps.
    long: bool = False


def plain_rows(texts: pa.Array, mark: str) -> np.ndarray:
    """Which texts `plain_numbers` is sure to take, and to keep every digit of."""
    matches = compute.match_substring_regex(texts, rf"^(-?[0-9]+([{mark}][0-9]+)?)?$")
    return to_numpy(matches) & (np.diff(to_bytes(texts)[0]) <= FLOAT_DIGITS)


def plain_numbers(texts: pa.Array) -> Plain | None:
    """The numbers in texts without nulls, or None if any text is neither plain nor empty."""
    offsets, data = to_bytes(texts)
    lengths = np.diff(offsets)
    if not data.size:
        return Plain(np.zeros(len(texts), np.int64), np.ones(len(texts), bool))
    longest, lowest = lengths.max(), data.min()
    # Arrow would take "nan", "inf" and "0x1F".
    if data.max() > ord("9") or longest > DIGITS:
        return None
    empty = lengths == 0 if lengths.min() == 0 else None
    marks = {} if lowest >= ord("0") else {mark: data == ord(mark) for mark in ".,"}
    marks = {mark: places for mark, places in marks.items() if places.any()}
    if len(marks) > 1:
        return None
    mark = next(iter(marks), None)
    if mark == ",":
        data = data + marks[mark] * np.uint8(ord(".") - ord(","))
    texts = from_bytes(offsets, data, empty)
    try:
        numbers = texts.cast(pa.float64() if mark else pa.int64())
    except pa.ArrowInvalid:
        return None
    values = to_numpy(numbers) if empty is None else np.where(empty, 0, to_numpy(numbers))
    long = longest > FLOAT_DIGITS and _loses_digits(texts, values, lengths)
    if mark is None:
        return Plain(values, empty, long=long)
    rows = np.flatnonzero(marks[mark].take(offsets[1:] - 4, mode="clip"))
    first = data[np.minimum(offsets[rows], len(data) - 2)]
    signed = first < ord(",")
    signed |= first == ord("-")
    digits = lengths[rows] - signed
    first = data.take(offsets[rows] + signed, mode="clip")
    doubtful = rows[(digits > 4) & (digits < 8) & (first > ord("0"))]
    marks[mark][offsets[doubtful + 1] - 4] = False
    place = marks[mark].argmax()
    evidence = int(np.searchsorted(offsets, place, "right")) - 1 if marks[mark][place] else None
    return Plain(values, empty, mark, doubtful, evidence, long)


def _loses_digits(texts: pa.Array, values: np.ndarray, lengths: np.ndarray) -> bool:
    rows = np.flatnonzero(lengths > FLOAT_DIGITS)
    shortest = from_numpy(values[rows].astype(np.float64)).cast(pa.string())
    return not to_numpy(compute.equal(shortest, texts.take(from_numpy(rows)))).all()
