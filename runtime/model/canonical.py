"""A part of the model in a form that is equal for two parts that are only written differently.

One walk serves the fingerprint, the hashes of `.fit.json` and `diff`. Stored files carry the first
two, so they must never change for a given meaning. That is why a field at its default is left out:
a field that is added later then changes no hash.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from hashlib import sha256
from typing import Any

from pydantic import BaseModel

from ...base.types import Json
from .definitions import Segment
from .expressions import Call
from .rows import Row, Rows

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
        if not isinstance(parts, Rows):
            return (_row_text(x) if isinstance(x, Row) else _text(self.of(x)) for x in parts)
        keys = [key.mapped(_piece_text) for key in parts.keys.columns]
        cells = parts.cells.mapped(lambda cell: _row_text(cell).removeprefix("[["))
        return map("[[{}{}".format, map(",".join, zip(*keys, strict=True)), cells)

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
    levels, cell = ",".join(map(_piece_text, row.levels)), _piece_text(row.other or row.value)
    return f'[[{levels}],{cell},"{row.mark}"]'


def fingerprint(tariff: BaseModel) -> str:
    return sha256(_text(meaning(tariff)).encode()).hexdigest()
