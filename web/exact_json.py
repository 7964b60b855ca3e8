"""JSON whose numbers are the decimals written, both ways: none passes through a double."""

import json
from collections import Counter
from datetime import date
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from json.encoder import encode_basestring_ascii
from typing import Any, NoReturn

from ..base.diagnostics import DataError
from ..base.texts import shown
from ..runtime.scalars import to_decimal


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise DataError(f"{shown(name)} is given twice", code="bad-request")
    return found


def _constant(word: str) -> NoReturn:
    raise DataError(f"the body is not JSON: {word} is not a number", code="bad-request")


_DECODER = json.JSONDecoder(
    parse_float=Decimal, parse_constant=_constant, object_pairs_hook=_object
)


def loads(body: bytes) -> Any:
    try:
        return _DECODER.decode(body.decode("utf-8-sig"))
    except json.JSONDecodeError as error:
        why = f"{error.msg.lower()}, at line {error.lineno}, column {error.colno}"
    except UnicodeDecodeError:
        why = "it is not in UTF-8"
    except (ValueError, InvalidOperation):
        why = "a number is too long"
    except RecursionError:
        why = "it is nested too deeply"
    raise DataError(f"the body cannot be read as JSON: {why}", code="bad-request")


def dumps(value: object) -> str:
    """A fraction whose decimals never end is written to 17 digits."""
    if isinstance(value, str):
        return encode_basestring_ascii(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, dict):
        pairs = [f"{encode_basestring_ascii(key)}:{dumps(each)}" for key, each in value.items()]
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(dumps, value)) + "]"
    if isinstance(value, Fraction):
        return dumps(to_decimal(value))
    return json.dumps(str(value) if isinstance(value, date) else value, allow_nan=False)
