"""Columns as the texts of a CSV file."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from .. import arrays
from ..reading import CsvStyle
from ..reading.cells.values import cell_text

_MOST_UNITS = 10**15
_FORMULA_STARTS = np.zeros(256, bool)
_FORMULA_STARTS[list(b"=+-@\t\r")] = True
# A signed number, however it is grouped, and a lone sign: no spreadsheet runs these.
_HARMLESS = r"^[-+]([\pZ$€£]*[0-9.,][0-9.,'’\pZ]*([eE][-+]?[0-9]+)?\pZ*([%‰$€£]|EUR)?)?\pZ*$|^-+$"


def csv_texts(
    column: pa.Array | pa.ChunkedArray, dialect: CsvStyle, places: int | None
) -> pa.Array:
    """Each cell as it stands between two separators, or null."""
    array = arrays.whole(column)
    if pa.types.is_dictionary(array.type):
        return csv_texts(array.dictionary, dialect, places).take(array.indices)
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        texts = _numbers(array, places)
        if dialect.decimal == ".":
            return texts
        offsets, data = arrays.to_bytes(texts)
        texts = arrays.from_bytes(
            offsets, data - (data == ord(".")) * np.uint8(2), arrays.nulls(texts)
        )
        return _quoted(texts, ",") if dialect.separator == "," else texts
    if pa.types.is_integer(array.type) or pa.types.is_boolean(array.type):
        return array.cast(pa.string())
    return _quoted(_defused(plain_texts(array)), dialect.separator)


def plain_texts(array: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(array.type) and not array.type.tz:
        return arrays.compute.replace_substring_regex(
            array.cast(pa.string()), r"( 00:00:00)?\.0+$", ""
        )
    if arrays.is_text(array.type) or pa.types.is_date(array.type) or pa.types.is_null(array.type):
        return array.cast(pa.string())
    return arrays.from_texts([cell_text(cell) for cell in arrays.to_python(array)])


def _numbers(array: pa.Array, places: int | None) -> pa.Array:
    if array.type != pa.float64():
        return array.cast(pa.string())
    values, empty = arrays.to_numpy(array), arrays.nulls(array)
    empty = np.isnan(values) if empty is None else empty | np.isnan(values)
    # Adding 0 turns -0 into 0.
    values = np.where(empty, 0, values) + 0.0
    if places is None or places > 6:
        return arrays.from_numpy(values, empty).cast(pa.string())
    units = np.rint(
        np.clip(values, -_MOST_UNITS / 10**places, _MOST_UNITS / 10**places) * 10**places
    )
    # Whole numbers print twice as fast as decimals, and the point is then slipped in.
    texts = arrays.from_numpy(np.abs(units).astype(np.int64), empty).cast(pa.string())
    if places:
        texts = arrays.compute.ascii_lpad(texts, places + 1, "0")
        texts = arrays.compute.binary_replace_slice(texts, -places, -places, ".")
    texts = _changed(texts, units < 0, lambda some: _between("-", some, ""))
    # Printing never rounds: a number with more decimals keeps them.
    longer = units / 10**places != values
    return _changed(texts, longer, lambda _: arrays.from_numpy(values[longer]).cast(pa.string()))


def _defused(texts: pa.Array) -> pa.Array:
    """An apostrophe before any text that a spreadsheet would run as a formula."""
    offsets, data = arrays.to_bytes(texts)
    if not data.size:
        return texts
    risky = _FORMULA_STARTS.take(data.take(offsets[:-1], mode="clip"))
    if not risky.any():
        return texts
    risky &= offsets[1:] > offsets[:-1]
    risky &= ~arrays.to_numpy(arrays.compute.match_substring_regex(texts, _HARMLESS))
    return _changed(texts, risky, lambda some: _between("'", some, ""))


def _quoted(texts: pa.Array, separator: str) -> pa.Array:
    offsets, data = arrays.to_bytes(texts)
    content = data.tobytes()
    special = [letter for letter in f'{separator}"\r\n'.encode() if letter in content]
    if not special:
        return texts
    rows = np.zeros(len(texts), bool)
    rows[np.searchsorted(offsets, np.flatnonzero(np.isin(data, special)), "right") - 1] = True
    return _changed(
        texts,
        rows,
        lambda some: _between('"', arrays.compute.replace_substring(some, '"', '""'), '"'),
    )


def _changed(texts: pa.Array, rows: np.ndarray, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    if not rows.any():
        return texts
    mask = arrays.from_numpy(rows)
    return arrays.compute.replace_with_mask(texts, mask, change(texts.filter(mask)))


def _between(before: str, texts: pa.Array, after: str) -> pa.Array:
    before, after, nothing = map(arrays.text_scalar, (before, after, ""))
    return arrays.compute.binary_join_element_wise(before, texts, after, nothing)
