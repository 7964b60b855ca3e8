"""What a policy must give to be quoted: the fields of a request, of its schema and of a form."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..base.diagnostics import DataError, Diagnostic
from ..base.texts import fold, shown
from ..base.types import DIGITS
from ..runtime import faults
from ..runtime.model import Aggregate, Block, Call, Expression, Input, Name, Segment, Step, Tariff
from ..runtime.rating import rating_names
from ..runtime.related import inputs_needed, inputs_read, records_needed, roles_needed
from ..runtime.scalars import constant, day_number, exact_values, format_value

LARGEST_NUMBER = 10**18
# That of the smallest double, since a schema cannot say that tiny numbers are refused.
_SMALLEST_EXPONENT = -324
_WANTED = {
    "number": "a number, with no quotes",
    "integer": "a whole number, with no quotes",
    "text": "a text, in quotes",
    "boolean": "true or false",
    "date": 'a date, such as "2026-03-01"',
}


@dataclass(frozen=True)
class Field:
    name: str
    input: Input
    # Whether a premium can depend on it; and whether every premium does, and it has no default.
    read: bool
    required: bool

    @cached_property
    def _levels(self) -> frozenset[str] | None:
        levels = self.input.type.levels
        return None if levels is None else frozenset([*levels, *map(fold, levels)])

    def value(self, cell: object) -> object:
        """A JSON value as this input's. It must have the input's type, and lie in its domain."""
        kind, value = self.input.type, None
        if cell is None or (type(cell) is str and not cell.strip() and kind.textual):
            if self.required:
                raise _refusal(faults.empty(self.input))
            return None
        if kind.kind == "text" and type(cell) is str:
            levels = self._levels
            if levels is not None and cell not in levels and fold(cell) not in levels:
                raise _refusal(faults.outside(self.input, shown(cell)[1:-1]))
            return cell
        if kind.kind == "boolean" and type(cell) is bool:
            return cell
        if kind.numeric and type(cell) is int and abs(cell) < 10**15:
            value = cell
        elif kind.numeric and (type(cell) is int or type(cell) is Decimal):
            value = self._number(cell)
        elif kind.kind == "date":
            value = iso_date(cell)
        if value is None:
            what = "a list" if type(cell) is list else "an object" if type(cell) is dict else None
            message = f"`{self.input.name}` must be {_WANTED[kind.kind]}"
            raise DataError(message + f", not {what}" * bool(what), code="unreadable-cell")
        number: Any = day_number(value) if isinstance(value, date) else value
        for interval in kind.domain:
            if interval.holds(number):
                return value
        if kind.domain:
            raise _refusal(faults.outside(self.input, format_value(value)))
        return value

    def _number(self, cell: int | Decimal) -> Fraction | None:
        number, why = Decimal(cell), None
        if number.copy_abs() > LARGEST_NUMBER:
            why = f"is larger than the limit of {LARGEST_NUMBER:.0e}"
        elif number.adjusted() < _SMALLEST_EXPONENT or len(number.as_tuple().digits) > DIGITS:
            why = f"is too small, or has more than {DIGITS} digits"
        if why and number:
            raise DataError(f"`{self.input.name}`: {shown(cell)} {why}", code="unreadable-cell")
        exact = Fraction(number or 0)
        return exact if self.input.type.kind == "number" or exact.denominator == 1 else None

    def describe(self, tariff: Tariff) -> dict[str, Any]:
        given, kind = self.input, self.input.type
        levels = [{"value": x, "label": tariff.label(given.name, x)} for x in kind.levels or ()]
        return {
            "name": self.name,
            "label": tariff.labelled.get(given.name, self.name),
            "note": given.note,
            "type": kind.kind,
            "domain": list(map(str, kind.domain)),
            "levels": None if kind.levels is None else levels,
            "default": given.default and constant(given.default),
            "optional": kind.optional,
            "required": self.required,
            "read": self.read,
        }


@dataclass(frozen=True)
class Form:
    """`tables` are the lists in a request, each with the fields of one of its rows."""

    tariff: Tariff
    fields: dict[str, Field]
    tables: dict[str, dict[str, Field]]

    @classmethod
    def of(cls, tariff: Tariff) -> "Form":
        """Raises TariffError for a tariff that cannot be quoted, such as a draft."""
        names, always = rating_names(tariff), _always_read(tariff)
        read = {each.name for each in inputs_needed(tariff, names)}
        fields = _fields(tariff.inputs_of(None), read, always)
        tables = {}
        for kind in records_needed(tariff, names):
            own = {each.name for each in inputs_needed(tariff, names, kind.name)}
            # Records with no `by` are told apart by their places in the list.
            found = _fields(tariff.inputs_of(kind.name), own, always - {kind.by})
            tables[kind.name] = {
                x.input.short_name: replace(x, name=x.input.short_name) for x in found.values()
            }
        for role, readers in roles_needed(tariff.needed(names)).items():
            past = {each.name for each in inputs_read(tariff, role, readers)}
            tables[role] = _fields(tariff.all(Input), past, set())
        return cls(tariff, fields, tables)

    def describe(self) -> dict[str, Any]:
        tariff = self.tariff

        def described(fields: dict[str, Field]) -> list[dict[str, Any]]:
            return [field.describe(tariff) for field in fields.values()]

        return {
            "name": tariff.name,
            "version": tariff.version,
            "effective": tariff.effective,
            "expires": tariff.expires,
            "currency": tariff.currency,
            "decimals": tariff.decimals,
            "fingerprint": tariff.fingerprint,
            "covers": [{"name": x, "label": tariff.label(x)} for x in self.covers.values()],
            "inputs": described(self.fields),
            "tables": [
                {"name": name, "label": tariff.label(name), "inputs": described(fields)}
                | {"kind": "records" if name in tariff.record_kinds else "past"}
                for name, fields in self.tables.items()
            ],
            "examples": [{"name": name, "policy": policy} for name, policy in self.examples()],
        }

    @cached_property
    def covers(self) -> dict[str, str]:
        """Each cover's name, by the name of its premium."""
        return {x: x.removesuffix(".premium") for x in self.tariff.results if x != "premium"}

    def examples(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The tariff's examples that are whole policies, each as a request."""
        for example in self.tariff.examples:
            rows = {"history": example.history, "claims": example.claims}
            policy: dict[str, Any] = exact_values(example.inputs)
            for name, fields in self.tables.items():
                keys = {field.input.name: key for key, field in fields.items()}
                given = map(exact_values, example.records.get(name) or rows.get(name, ()))
                policy[name] = [{keys[x]: value for x, value in row.items()} for row in given]
            if all(name in policy for name, field in self.fields.items() if field.required):
                yield example.name, policy


def iso_date(cell: object) -> date | None:
    if isinstance(cell, str) and re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", cell):
        with suppress(ValueError):
            return date.fromisoformat(cell)
    return None


def _refusal(fault: faults.Fault) -> DataError:
    hint = None if fault.code == "empty-cell" else fault.hint
    return DataError(Diagnostic(fault.message, hint, code=fault.code))


def _fields(inputs: Iterable[Input], read: set[str], always: set[str]) -> dict[str, Field]:
    def field(given: Input) -> Field:
        required = given.name in always and given.default is None and not given.type.optional
        return Field(given.name, given, given.name in read, required)

    return {each.name: each for each in map(field, inputs)}


def _always_read(tariff: Tariff) -> set[str]:
    """The values that every premium reads, whichever branches it takes and covers it has."""
    found: set[str] = set()
    pending: list[Expression] = [Name(name=name) for name in tariff.results]
    pending += [rule.condition for rule in tariff.rules]
    while pending:
        node = pending.pop()
        if not isinstance(node, Name):
            may_stop = isinstance(node, Call) and node.operator in ("if", "and", "or")
            may_stop |= isinstance(node, Aggregate) and node.condition is not None
            pending += node.children[: 1 if may_stop else None]
        elif node.name not in found:
            found.add(node.name)
            definition = tariff.owner(node.name)
            read = [each for scope, each in definition.expressions() if scope == "policy"]
            cover = isinstance(definition, Step) and tariff.by_name.get(definition.subject_to or "")
            # A cover's condition comes before its step, and a segment's first before its others.
            stops = isinstance(definition, Segment) or (cover and cover.reads())
            pending += [] if isinstance(definition, Block) else read[: 1 if stops else None]
    return found
