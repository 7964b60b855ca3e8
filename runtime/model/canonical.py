"""A part of the model in a form that is equal for two parts that are only written differently.

One walk serves the fingerprint, the hashes of `.fit.json` and `diff`. Stored files carry the first
two, so they must never change for a given meaning. That is why a field at its default is left out:
a field that is added later then changes no hash.
"""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from hashlib import sha256
from math import prod
from typing import Any, cast

import numpy as np
from pydantic import BaseModel

from ...base.types import Json
from .definitions import Segment, Table
from .expressions import Call
from .rows import Row, Rows

_ROWS_AT_ONCE = 1 << 14
_UNORDERED = {
    "definitions",
    "declines",
    "referrals",
    "protected",
    "rows",
    "factors",
    "slopes",
    "levels",
    "domain",
}


def _text(value: Json) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class Canonical(ABC):
    """Walks the model. A subclass says what does not count, and how the rest is put together."""

    ignored: Collection[str]
    # The fields that count even at their default.
    always: Collection[str] = ("kind", "node")

    def of(self, part: object) -> Any:
        match part:
            case BaseModel():
                return self.model(part)
            case dict():
                return self.mapping({key: self.of(value) for key, value in part.items()})
            case tuple() | list() | Rows():
                return self.sequence(part)
        return self.leaf(part)

    def fields(self, part: BaseModel) -> dict[str, Any]:
        return {
            name: value
            for name, field in type(part).model_fields.items()
            for value in [getattr(part, name)]
            if name not in self.ignored and (name in self.always or value != field.default)
        }

    def model(self, part: BaseModel) -> Any:
        return self.of(self.fields(part))

    @abstractmethod
    def mapping(self, forms: dict[str, Any]) -> Any: ...

    @abstractmethod
    def sequence(self, parts: Sequence[object]) -> Any: ...

    @abstractmethod
    def leaf(self, value: object) -> Any: ...


class Meaning(Canonical):
    """As JSON data, for the fingerprint."""

    # Derived from the rest, or only for the reader.
    ignored = frozenset({"note", "examples", "labelled", "types", "missing", "file", "percent"})

    def mapping(self, forms: dict[str, Any]) -> Json:
        return forms

    def sequence(self, parts: Sequence[object]) -> Json:
        if isinstance(parts, Row):
            parts = parts.levels, parts.other or parts.value, parts.mark
        return list(map(self.of, parts))

    def _texts(self, parts: Iterable[object]) -> Iterable[str]:
        return (_row_text(x) if isinstance(x, Row) else _text(self.of(x)) for x in parts)

    def leaf(self, value: object) -> Json:
        if isinstance(value, Decimal):
            digits = f"{value:f}"
            return digits.rstrip("0").rstrip(".") if "." in digits else digits
        return value if value is None or isinstance(value, bool) else str(value)

    def model(self, part: BaseModel) -> Json:
        found: dict[str, Any] = {
            name: sorted(self._texts(value)) if name in _UNORDERED else self.of(value)
            for name, value in self.fields(part).items()
        }
        if isinstance(part, Segment) and part.subject is not None:
            pairs = ((band.label, level) for band in part.bands for level in band.levels)
            found["bands"] = sorted(_text(self.of(pair)) for pair in pairs)
        if isinstance(part, Call) and part.labels:
            found["operands"] = dict(zip(found.pop("labels"), found["operands"], strict=True))
        if found.get("experience") == {"name": "experience"}:
            del found["experience"]
        if found.get("column") == found.get("name"):
            found.pop("column", None)
        return found


meaning = Meaning().of


@lru_cache(1 << 14, typed=True)
def _piece_text(piece: Hashable) -> str:
    return _text(meaning(piece))


def _row_text(row: Row) -> str:
    """The text of its meaning, from those of its pieces, which a large table repeats."""
    levels, cell = (
        ",".join(map(_piece_text, row.levels)),
        _piece_text(cast(Hashable, row.other or row.value)),
    )
    return f'[[{levels}],{cell},"{row.mark}"]'


class _Marking(Meaning):
    """Writes a mark in place of the rows that a top-level table has from a file.

    The order of definitions stays the same, since a table's name comes before its rows.
    """

    def __init__(self, definitions: Iterable[object]) -> None:
        found = (each.rows for each in definitions if isinstance(each, Table))
        self.rows = {id(rows): rows for rows in found if isinstance(rows, Rows)}
        self.mark = os.urandom(16).hex()

    def _texts(self, parts: Iterable[object]) -> Iterable[str]:
        if id(parts) in self.rows:
            return [f"{self.mark}{id(parts)}{self.mark}"]
        return super()._texts(parts)


def _in_place_of_mark(rows: Rows) -> Iterator[bytes]:
    """The sorted texts of the rows, as they stand in a table's text, itself in the tariff's.

    They may take a gigabyte, so they come in parts, and are sorted by the ranks of their pieces.
    """
    texts = [key.mapped(_piece_text) for key in rows.keys.columns]
    texts.append(rows.cells.mapped(lambda cell: _row_text(cell).removeprefix("[[")))
    ranks = [each.spread(_ranks(each.items)) for each in texts]
    sizes = [len(each.items) for each in texts]
    few = prod(sizes) < 2**62
    order = np.argsort(np.ravel_multi_index(ranks, sizes)) if few else np.lexsort(ranks[::-1])
    between = _escaped('","')
    starts = [between + b"[[", *[b","] * (len(texts) - 2), b""]
    pieces = [
        np.array([start + _escaped(_escaped(text).decode()) for text in each.items], object)
        for start, each in zip(starts, texts, strict=True)
    ]
    for at in range(0, len(order), _ROWS_AT_ONCE):
        part = order[at : at + _ROWS_AT_ONCE]
        columns = [own[each.codes[part]] for own, each in zip(pieces, texts, strict=True)]
        text = b"".join(np.stack(columns, 1).ravel().tolist())
        yield text if at else text.removeprefix(between)


def _ranks(texts: Sequence[str]) -> np.ndarray:
    return np.argsort(sorted(range(len(texts)), key=texts.__getitem__)).astype(np.int32)


def _escaped(text: str) -> bytes:
    return json.encoder.encode_basestring_ascii(text)[1:-1].encode()


def fingerprint(tariff: BaseModel) -> str:
    """The hash of the text of its meaning."""
    marking, found = _Marking(getattr(tariff, "definitions", ())), sha256()
    for at, part in enumerate(_text(marking.of(tariff)).split(marking.mark)):
        for data in _in_place_of_mark(marking.rows[int(part)]) if at % 2 else [part.encode()]:
            found.update(data)
    return found.hexdigest()
