"""The fast path: texts that hold only digits, a sign and one kind of decimal mark."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...arrays import compute, from_bytes, from_numpy, to_bytes, to_numpy
from .numbers import DIGITS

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
