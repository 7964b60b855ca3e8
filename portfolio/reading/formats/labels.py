"""pandas' periods and intervals, which Arrow stores as bare numbers, as the texts they show."""

import json
from typing import Any

import pyarrow as pa

from ...arrays import from_texts, whole

_NAME, _SETTINGS = b"ARROW:extension:name", b"ARROW:extension:metadata"
_KINDS = ("pandas.period", "pandas.interval")


def is_labelled(field: pa.Field) -> bool:
    return _extension(field)[0] in _KINDS


def labelled(column: pa.Array | pa.ChunkedArray, field: pa.Field | None = None) -> Any:
    """The period 2024 as "2024", not 54, and a band as "(17, 25]". Other columns as they are."""
    name, settings = _extension(field or pa.field("", column.type))
    if name not in _KINDS:
        return column
    import pandas as pd

    array = whole(column)
    if pa.types.is_dictionary(array.type):
        return labelled(array.dictionary).take(array.indices)
    cells = getattr(array, "storage", array).to_pylist()
    if name == "pandas.period":
        frequency = json.loads(settings)["freq"]
        texts = {x: str(pd.Period(ordinal=x, freq=frequency)) for x in set(cells) - {None}}
        return from_texts([texts.get(cell, "") for cell in cells])
    closed = json.loads(settings)["closed"]
    ends: list[Any] = [(cell["left"], cell["right"]) if cell else (None, None) for cell in cells]
    sound = (pair for pair in set(ends) if None not in pair and pair[0] <= pair[1])
    bands = {(low, high): str(pd.Interval(low, high, closed)) for low, high in sound}
    return from_texts([bands.get(pair, "") for pair in ends])


def _extension(field: pa.Field) -> tuple[str, bytes]:
    """Arrow knows these types only once pandas has used them; until then they are metadata."""
    kind: Any = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if isinstance(kind, pa.ExtensionType):
        return kind.extension_name, kind.__arrow_ext_serialize__()
    metadata = field.metadata or {}
    return metadata.get(_NAME, b"").decode(errors="replace"), metadata.get(_SETTINGS, b"")
