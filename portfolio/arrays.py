"""Between Arrow and numpy through their buffers.

`pyarrow.array`, `pyarrow.scalar` and `to_numpy` all import pandas, which takes longer than reading
a large file. So does a Python value given to a compute function.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

# Its functions are generated at import, so a type checker cannot see them.
compute: Any = pyarrow.compute


def from_numpy(values: np.ndarray, empty: np.ndarray | None = None) -> pa.Array:
    """Numbers or booleans, null where `empty`."""
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    valid = None if empty is None else _bits(~empty)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode("utf-8", "replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    return from_bytes(offsets, b"".join(encoded))


def from_bytes(offsets: np.ndarray, data: Any, empty: np.ndarray | None = None) -> pa.Array:
    """Texts from their UTF-8 bytes and 32-bit offsets, null where `empty`."""
    buffers = [None if empty is None else _bits(~empty), pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def text_scalar(text: str) -> pa.Scalar:
    return from_texts([text])[0]


def to_numpy(array: pa.Array) -> np.ndarray:
    """Numbers or booleans, without a copy where possible. A null holds any value."""
    if pa.types.is_boolean(array.type):
        return _flags(array.buffers()[1], array)
    kind = "f" if pa.types.is_floating(array.type) else "i"
    kind = "u" if pa.types.is_unsigned_integer(array.type) else kind
    width = array.type.bit_width // 8
    if not len(array):
        return np.empty(0, f"{kind}{width}")
    values = np.frombuffer(array.buffers()[1], f"{kind}{width}", len(array), array.offset * width)
    # The memory may be the user's own frame.
    values.flags.writeable = False
    return values


def to_python(array: pa.Array | pa.ChunkedArray) -> list:
    """Python values, or text for a date beyond the year 9999, with which databases end time."""
    try:
        return array.to_pylist()
    except (OverflowError, ValueError):
        array = whole(array)
    if len(array) > 1:
        half = len(array) // 2
        return to_python(array[:half]) + to_python(array[half:])
    if pa.types.is_dictionary(array.type):
        return to_python(array.dictionary_decode())
    if pa.types.is_timestamp(array.type) and array.type.tz:
        return [array.view(pa.timestamp(array.type.unit)).cast(pa.string())[0].as_py() + "Z"]
    if pa.types.is_temporal(array.type):
        return array.cast(pa.string()).to_pylist()
    return [" ".join(str(array).split())]


def nulls(array: pa.Array) -> np.ndarray | None:
    return to_numpy(array.is_null()) if array.null_count else None


def to_bytes(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets, from 0, and the UTF-8 bytes of an array of type `string`."""
    _, offsets, data = texts.buffers()
    if not len(texts):
        return np.zeros(1, np.int32), np.empty(0, np.uint8)
    offsets = np.frombuffer(offsets, np.int32, len(texts) + 1, texts.offset * 4)
    data = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    return (offsets - offsets[0] if offsets[0] else offsets), data


def whole(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(array, pa.ChunkedArray):
        return array
    if array.num_chunks == 0:
        return pa.nulls(0, array.type)
    return array.chunk(0) if array.num_chunks == 1 else pa.concat_arrays(array.chunks)


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _flags(buffer: pa.Buffer | None, array: pa.Array) -> np.ndarray:
    first, skipped = divmod(array.offset, 8)
    packed = np.frombuffer(buffer or b"", np.uint8)[first:]
    return np.unpackbits(packed, count=skipped + len(array), bitorder="little")[skipped:].view(bool)
