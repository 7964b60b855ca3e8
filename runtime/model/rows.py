"""The rows of a table. Those read from a file, which may be millions, are held as columns."""

import base64
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar, overload
from weakref import WeakValueDictionary

import numpy as np
from pydantic import (
    Field,
    GetPydanticSchema,
    SerializationInfo,
    TypeAdapter,
    WrapSerializer,
    WrapValidator,
)

from .expressions import Chain, Number, Text
from .levels import Frozen, Level

Item = TypeVar("Item")
Result = TypeVar("Result")


class Declined(Frozen):
    """A cell that declines the policies whose premium reads it."""

    node: Literal["declined"] = "declined"
    reason: str = ""


# What a table gives.
Cell = Decimal | Fraction | str | Declined


class Row(NamedTuple):
    """One cell of a table: a level for each key, or `(OTHERWISE,) * keys`."""

    levels: tuple[Level, ...]
    # None in a draft, and where there is `other`. A reference row holds 1.
    value: Decimal | None
    mark: Literal["", "reference", "fixed"] = ""
    note: str = ""
    # Written as one row with the row before, through `or`.
    joined: bool = False
    # A cell that is no plain number: one number over another, a text or a decline. Only a `table`
    # block has such cells, so what `fit` estimates can go by `value`.
    other: Annotated[Chain | Text | Declined, Field(discriminator="node")] | None = None

    @property
    def cell(self) -> Cell | None:
        """What the row gives. None in a draft."""
        match self.other:
            case Chain(operands=(Number(value=above), Number(value=below))):
                return Fraction(above) / Fraction(below)
            case Text(value=text):
                return text
            case Declined():
                return self.other
        return self.value

    @property
    def number(self) -> Decimal | Fraction:
        """The cell, or 0 in place of one that holds no number."""
        cell = self.value if self.other is None else self.cell
        return cell if isinstance(cell, Decimal | Fraction) else Decimal(0)


class WrittenRow(NamedTuple):
    """A row as the file has it, which `or` makes stand for several of the table's."""

    positions: range
    # For each key, the levels between which `or` stands.
    options: tuple[tuple[Level, ...], ...]


def written_rows(rows: Sequence[Row]) -> Iterator[WrittenRow]:
    listed = list(rows)
    starts = [at for at, row in enumerate(listed) if not row.joined]
    for start, end in pairwise([*starts, len(listed)]):
        by_key = zip(*(row.levels for row in listed[start:end]), strict=True)
        yield WrittenRow(range(start, end), tuple(tuple(dict.fromkeys(x)) for x in by_key))


class Coded(Generic[Item]):
    """A column: a few items, each of which some row holds, and each row's position among them."""

    def __init__(self, items: Iterable[Item], codes: np.ndarray) -> None:
        self.items, self.codes = tuple(items), codes

    @classmethod
    def of(cls, column: Iterable[Item]) -> "Coded[Item]":
        """With each item once, in the order in which they first come."""
        known: dict[Hashable, int] = {}
        codes = [known.setdefault(item, len(known)) for item in column]
        items: Any = known
        return cls(items, np.array(codes, np.int32))

    def is_coded_as(self, other: "Coded[Any]") -> bool:
        return self.items == other.items and np.array_equal(self.codes, other.codes)

    def __getitem__(self, row: int) -> Item:
        return self.items[self.codes[row]]

    def __iter__(self) -> Iterator[Item]:
        return map(self.items.__getitem__, self.codes.tolist())

    def spread(self, by_item: Sequence[Any] | np.ndarray) -> np.ndarray:
        """For each row, what stands at its item's position."""
        return np.asarray(by_item)[self.codes]

    def firsts(self) -> list[int]:
        """The first row that holds each item."""
        return self._firsts().tolist()

    def _firsts(self) -> np.ndarray:
        found = np.full(len(self.items), -1, np.int32)
        found[self.codes[::-1]] = np.arange(len(self.codes) - 1, -1, -1, dtype=np.int32)
        return found

    def take(self, rows: np.ndarray) -> "Coded[Item]":
        """These rows alone, with the items that they hold in the order in which they come."""
        return Coded(self.items, self.codes[rows]).tidied()

    def tidied(self) -> "Coded[Item]":
        """With only the items that some row holds, in the order in which they come."""
        firsts = self._firsts()
        used = np.argsort(firsts)[np.count_nonzero(firsts < 0) :]
        ranks = np.zeros(len(self.items), np.int32)
        ranks[used] = np.arange(len(used))
        return Coded(map(self.items.__getitem__, used.tolist()), ranks[self.codes])

    def mapped(self, change: Callable[[Item], Result]) -> "Coded[Result]":
        """Each item changed. Those that become equal become one."""
        changed = Coded.of(map(change, self.items))
        merged = len(changed.items) < len(self.items)
        return Coded(changed.items, self.spread(changed.codes) if merged else self.codes)

    def followed_by(self, items: Sequence[Item]) -> "Coded[Item]":
        if not items:
            return self
        more = np.arange(len(items), dtype=np.int32) + len(self.items)
        return Coded([*self.items, *items], np.concatenate([self.codes, more]))


class _Columns(Sequence[Item]):
    """Behaves as the tuple of its rows, which are only made when asked for."""

    def _row(self, at: int) -> Item:
        raise NotImplementedError

    @overload
    def __getitem__(self, at: int) -> Item: ...
    @overload
    def __getitem__(self, at: slice) -> tuple[Item, ...]: ...
    def __getitem__(self, at: int | slice) -> Item | tuple[Item, ...]:
        if isinstance(at, slice):
            return tuple(map(self._row, range(len(self))[at]))
        return self._row(at)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence) or len(other) != len(self):
            return False
        return other is self or all(x == y for x, y in zip(self, other, strict=True))

    def __hash__(self) -> int:
        return hash(tuple(self))


class KeyLevels(_Columns[tuple[Level, ...]]):
    """Each row's levels, as a column for each key in which no level comes twice."""

    def __init__(self, columns: Iterable[Coded[Level]], size: int) -> None:
        self.columns, self._size = tuple(columns), size

    @classmethod
    def of(cls, rows: Sequence[Sequence[Level]], keys: int) -> "KeyLevels":
        if isinstance(rows, KeyLevels):
            return rows
        return cls([Coded.of(row[key] for row in rows) for key in range(keys)], len(rows))

    def __len__(self) -> int:
        return self._size

    def _row(self, at: int) -> tuple[Level, ...]:
        return tuple(column[at] for column in self.columns)

    def __iter__(self) -> Iterator[tuple[Level, ...]]:
        return zip(*self.columns, strict=True) if self.columns else iter([()] * self._size)


class Rows(_Columns[Row]):
    """Rows as columns. The tables that one `gives` makes have the same `keys`."""

    def __init__(self, keys: KeyLevels, cells: Coded[Row]) -> None:
        """`cells` has each row but for its levels."""
        self.keys, self.cells = keys, cells

    def __len__(self) -> int:
        return len(self.keys)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Rows) and len(other.keys.columns) == len(self.keys.columns):
            own, theirs = ((each.cells, *each.keys.columns) for each in (self, other))
            if all(x.is_coded_as(y) for x, y in zip(own, theirs, strict=True)):
                return True
        return super().__eq__(other)

    def __hash__(self) -> int:
        return super().__hash__()

    def _row(self, at: int) -> Row:
        return Row(self.keys[at], *self.cells[at][1:])

    def __iter__(self) -> Iterator[Row]:
        return (Row(levels, *cell[1:]) for levels, cell in zip(self.keys, self.cells, strict=True))


# A shorter table is stored row by row, which is easier for another program to read.
_FEWEST_CODED = 1_000
# The context of a serialisation that stores even those as columns, to be read back sooner.
EVERY_FILE_CODED = {"fewest_coded": 1}
# So that the columns of a table share their keys again once they are read back.
_KEYS_READ: "WeakValueDictionary[Hashable, KeyLevels]" = WeakValueDictionary()


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _to_store(rows: Sequence[Row], listed: Callable[[Any], Any], info: SerializationInfo) -> Any:
    """A list of rows; or each key's levels and the cells, with each row's position in them."""
    if not isinstance(rows, Rows) or len(rows) < (info.context or {}).get(
        "fewest_coded", _FEWEST_CODED
    ):
        return listed(tuple(rows))
    levels = _adapter(tuple[Level, ...])
    return {
        "levels": [levels.dump_json(column.items).decode() for column in rows.keys.columns],
        "cells": [
            f"{x.value:f}" if x.value is not None and x == Row((), x.value) else listed((x,))[0]
            for x in rows.cells.items
        ],
        "codes": list(map(_packed, (*rows.keys.columns, rows.cells))),
    }


def _from_store(stored: Any, listed: Callable[[Any], Any]) -> Sequence[Row]:
    if not isinstance(stored, dict):
        return stored if isinstance(stored, Rows) else listed(stored)
    try:
        *codes, last = stored["codes"]
        cells = [
            Row((), Decimal(x)) if isinstance(x, str) else listed([x])[0] for x in stored["cells"]
        ]
        column, known = _unpacked(cells, last), (*stored["levels"], *codes)
        if (keys := _KEYS_READ.get(known)) is None:
            levels = map(_adapter(tuple[Level, ...]).validate_json, stored["levels"])
            columns = [_unpacked(*each) for each in zip(levels, codes, strict=True)]
            keys = _KEYS_READ[known] = KeyLevels(columns, len(column.codes))
    except (KeyError, TypeError, ArithmeticError) as error:
        raise ValueError("these are not the columns of a table") from error
    if {len(each.codes) for each in keys.columns} != {len(column.codes)}:
        raise ValueError("the columns of a table have different lengths")
    return Rows(keys, column)


def _code_type(items: Sequence[object]) -> np.dtype[Any]:
    return np.min_scalar_type(len(items)).newbyteorder("<")


def _packed(column: Coded[Any]) -> str:
    """The codes in base 64, each in the fewest bytes that hold the number of items."""
    return base64.b64encode(column.codes.astype(_code_type(column.items)).tobytes()).decode()


def _unpacked(items: Sequence[Item], text: str) -> Coded[Item]:
    codes = np.frombuffer(base64.b64decode(text), _code_type(items))
    if codes.max() >= len(items):
        raise ValueError("a row has no such level or cell")
    return Coded(items, codes.astype(np.int32))


# The type of a table's rows: a tuple of them, or `Rows`.
AnyRows = Annotated[
    Sequence[Row],
    GetPydanticSchema(lambda _, schema_of: schema_of(tuple[Row, ...])),
    WrapValidator(_from_store),
    WrapSerializer(_to_store),
]
