"""A table that no tariff describes yet: the type of each column, and its values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...base.diagnostics import DataError, Diagnostic
from ...base.texts import fold
from ...runtime.columns import Column
from ...runtime.model import Input, Type
from . import vocabulary as say
from .vocabulary import Idea, words_of

if TYPE_CHECKING:
    from ...portfolio.reading import Source

Kind = Literal["integer", "number", "date", "text"]

_NUMBER = re.compile(r"[-+−(€$£\s]*[.,]?\d[\d\s.,'’]*([eE][-+]?\d+)?[\s%€$£)]*(EUR)?")
_DATE = re.compile(
    r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}([ T]\d.*)?|\d{1,2} ?[^\W\d]{3,9}\.? ?\d{4}"
    r"|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
)
# Leading zeros, or more digits than a number keeps.
_CODE = re.compile(r"0\d+|\d{16,}")
_LOOKED_AT = 2_000


@dataclass(frozen=True, eq=False)
class Profile:
    header: str
    kind: Kind
    column: Column

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.header)

    def says(self, *ideas: Idea) -> bool:
        """Whether the header has all these ideas."""
        return all(idea(self.words) for idea in ideas)

    @property
    def size(self) -> int:
        return len(self.column.values)

    @property
    def numeric(self) -> bool:
        return self.kind in ("integer", "number")

    @cached_property
    def empty(self) -> np.ndarray:
        return np.zeros(self.size, bool) if self.column.empty is None else self.column.empty

    @cached_property
    def numbers(self) -> np.ndarray:
        """The values, with 0 in empty cells."""
        return np.where(self.empty, 0, self.column.values)

    @cached_property
    def _unique(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.column.values[~self.empty], return_inverse=True)

    @property
    def values(self) -> np.ndarray:
        """The distinct ones, in order."""
        return self._unique[0]

    @property
    def distinct(self) -> int:
        return len(self.values)

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's position in `values`; one past the end for an empty cell."""
        codes = np.full(self.size, self.distinct)
        codes[~self.empty] = self._unique[1]
        return codes

    @property
    def labels(self) -> list[str]:
        """`values`, as texts."""
        if self.kind == "text":
            return [self.column.levels[int(code)] for code in self.values.tolist()]
        return [f"{value:.15g}" for value in self.values.tolist()]


def profiles(source: "Source", ignored: Collection[str] = ()) -> list[Profile]:
    """A stray cell among numbers is an error, except in the columns that are `ignored`."""
    headers, skipped = (
        [header for header in source.header if header.strip()],
        set(map(fold, ignored)),
    )
    first = next(source.chunks(_inputs(dict.fromkeys(headers, "text"))))
    if not first.size:
        raise DataError(Diagnostic("the table has no rows", file=source.name))
    kinds: dict[str, Kind] = {
        x: "text" if fold(x) in skipped else _looks(first.columns[f"\0{x}"]) for x in headers
    }
    if source.options.date_format in ("excel", "sas"):
        kinds |= {x: "date" for x in headers if kinds[x] == "number" and say.DATE(words_of(x))}
    whole = source.read(_inputs(kinds))
    columns = dict(whole.columns)
    if mixed := [x for x in headers if kinds[x] != "text" and columns[f"\0{x}"].unreadable]:
        for header in mixed:
            if kinds[header] == "number" and _has_strays(header, column := columns[f"\0{header}"]):
                row, why = min(column.unreadable.items())
                hint = "correct this cell, or leave the column out with --leave-out"
                place = {"file": source.name, "row": whole.row_number(row), "header": header}
                raise DataError(Diagnostic(why, hint, **place))
        kinds |= dict.fromkeys(mixed, "text")
        columns |= source.read(_inputs(dict.fromkeys(mixed, "text"))).columns
    found = []
    for header, kind in kinds.items():
        column = columns[f"\0{header}"]
        values = column.values if column.empty is None else column.values[~column.empty]
        is_whole = kind == "number" and not (values % 1).any()
        found.append(Profile(header, "integer" if is_whole else kind, column))
    return found


def _has_strays(header: str, column: Column) -> bool:
    """Whether it is a column of numbers with a few mistakes, and not one of codes such as 2A."""
    words = words_of(header)
    is_count = say.CLAIM(words) and say.COUNT(words) and len(np.unique(column.values)) <= 12
    if any(idea(words) for idea in (say.CODE, say.IDENTIFIER, say.POLICY)) and not is_count:
        return False
    is_measure = any(idea(words) for idea in (say.CLAIM, say.COST, say.EXPOSURE))
    is_few = len(column.unreadable) <= max(2, len(column.values) / 200)
    return is_few and (is_measure or len(np.unique(column.values)) > 12)


def _inputs(kinds: dict[str, Kind]) -> Sequence[Input]:
    return [
        Input(name=f"\0{header}", type=Type(kind=kind, optional=True), column=header)
        for header, kind in kinds.items()
    ]


def _looks(column: Column) -> Kind:
    """The type to try. The reader then says whether every cell is of it."""
    values = column.values if column.empty is None else column.values[~column.empty]
    used = np.unique(values)
    texts = [column.levels[int(x)].strip() for x in used[:: len(used) // _LOOKED_AT + 1].tolist()]
    # What is left out here may be a word for an empty cell, such as NA.
    texts = [text for text in texts if any(map(str.isdigit, text))] if len(used) else ["0"]
    if not texts or len(texts) < min(len(used), _LOOKED_AT // 2) - 3:
        return "text"
    if all(map(_DATE.fullmatch, texts)):
        return "date"
    odd = sum(not _NUMBER.fullmatch(text) for text in texts)
    is_number = odd <= len(texts) / 5 and not any(map(_CODE.fullmatch, texts))
    return "number" if is_number else "text"
