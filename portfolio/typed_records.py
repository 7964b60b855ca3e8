"""The records of one policy, as they are given to `quote` among its inputs."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..base.diagnostics import DataError, Diagnostic, warning
from ..runtime.model import Input, RecordKind, Tariff, names_in
from ..runtime.related import records_needed

_NUMBERED = re.compile(r"([0-9]{1,6})\.(.+)")


def typed_records(
    tariff: Tariff, names: Iterable[str], values: dict[str, Any], warnings: list[Diagnostic]
) -> dict[str, Any]:
    """Moves the records out of `values`: `driver` as a list or a table, or `driver.1.age`."""
    found: dict[str, Any] = {}
    for name, kind in tariff.record_kinds.items():
        numbered = _numbered(name, values)
        if name in values and numbered:
            raise DataError(f"`{name}` is given twice: as a list, and as `{name}.NUMBER.NAME`")
        if name in values:
            found[name] = _table(name, values.pop(name))
            numbered = dict(enumerate(found[name], 1)) if isinstance(found[name], list) else {}
        if numbered and all(isinstance(row, Mapping) for row in numbered.values()):
            found[name] = _with_numbers(tariff, kind, numbered)
    for kind in records_needed(tariff, names):
        if kind.name not in found:
            message = f"no {kind.name} is given, so the policy has none"
            hint = f"to say so, write `{kind.name}=none` (`{kind.name}=[]` in Python)"
            warnings.append(warning("no-records", message, hint))
    return found


def _numbered(kind: str, values: dict[str, Any]) -> dict[int, Any]:
    rows: dict[int, dict[str, object]] = {}
    for key in [key for key in values if str(key).startswith(f"{kind}.")]:
        rest = key.removeprefix(f"{kind}.")
        if not (parts := _NUMBERED.fullmatch(rest)):
            raise DataError(f"`{key}` does not say which {kind}", f"write `{kind}.1.{rest}`")
        rows.setdefault(int(parts[1]), {})[parts[2]] = values.pop(key)
    return dict(sorted(rows.items()))


def _table(kind: str, given: object) -> object:
    if given is None or (isinstance(given, str) and given.strip().lower() in ("", "none")):
        return []
    if isinstance(given, int | float | Mapping):
        hint = f'write `{kind}.1.NAME=…`; in Python or JSON, `"{kind}": [{{"NAME": …}}]`'
        raise DataError(f"`{kind}` is a list of records", hint)
    return list(given) if isinstance(given, tuple) else given


def _with_numbers(tariff: Tariff, kind: RecordKind, rows: Mapping[int, Any]) -> list[Any]:
    """The rows. Their numbers serve as `by` where none has one, and no formula reads it."""
    by = tariff.by_name.get(kind.by or "")
    if not isinstance(by, Input) or by.type.kind not in ("integer", "number", "text"):
        return list(rows.values())
    spellings = {by.name, by.short_name, by.header}
    readers = (each for each in tariff.definitions if each is not kind)
    read = [
        *(x for each in readers for x in each.reads()),
        *names_in(*(x.condition for x in tariff.rules)),
    ]
    if by.name in read or any(not spellings.isdisjoint(row) for row in rows.values()):
        return list(rows.values())
    return [{by.name: str(number), **row} for number, row in rows.items()]
