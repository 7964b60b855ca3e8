"""The values of a key, cut so finely that no level of either version splits a piece."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..runtime.domains import ANYWHERE, common
from ..runtime.functions import FUNCTIONS
from ..runtime.lookup import Axis
from ..runtime.model import MISSING, OTHERWISE, Call, Interval, Level, Name, Segment, Tariff, Type

# A date is its day number, and None is an empty cell.
Example = Fraction | int | str | bool | None
ANY_OTHER = "(any other)"


class Atom(NamedTuple):
    level: Level
    example: Example


def is_ordered(given: Type) -> bool:
    return given.numeric or given.kind == "date"


def is_whole(types: Sequence[Type]) -> bool:
    return all(each.kind in ("integer", "date") for each in types)


def comparable(old: Type, new: Type) -> bool:
    return old.kind == new.kind or (old.numeric and new.numeric) or (old.textual and new.textual)


def subject_type(tariff: Tariff, segment: Segment) -> Type:
    subject = segment.subject
    if isinstance(subject, Name):
        return tariff.types[subject.name]
    levels = [level for band in segment.bands for level in band.levels]
    optional = MISSING in levels
    function = FUNCTIONS.get(subject.function) if isinstance(subject, Call) else None
    if function and function.gives == "integer":
        return Type(kind="integer", optional=optional)
    if intervals := [level for level in levels if isinstance(level, Interval)]:
        return Type(kind="date" if intervals[0].dates else "number", optional=optional)
    boolean = any(isinstance(level, bool) for level in levels)
    return Type(kind="boolean" if boolean else "text", optional=optional)


def allowed(given: Type, pieces: Iterable[Atom]) -> list[bool]:
    """Whether a value of this type can lie in each piece."""
    texts = None if given.levels is None else set(given.levels)

    def allows(value: Example) -> bool:
        if value is None:
            return given.optional
        if isinstance(value, str):
            return texts is None or value in texts
        return not given.domain or any(part.holds(value) for part in given.domain)

    return [allows(piece.example) for piece in pieces]


def atoms(levels: Iterable[Level], types: Sequence[Type]) -> list[Atom]:
    """In order, the pieces that hold a value which one of the types allows."""
    if types[0].kind == "boolean":
        found = [Atom(False, False), Atom(True, True)]
    elif is_ordered(types[0]):
        found = _ordered(levels, types)
    else:
        texts = [text for each in types for text in each.levels or ()]
        free = any(each.levels is None for each in types)
        if free:
            texts += [level for level in levels if isinstance(level, str)]
        found = [Atom(text, text) for text in dict.fromkeys(texts)]
        found += [Atom(OTHERWISE, ANY_OTHER)] * free
    return found + [Atom(MISSING, None)] * any(each.optional for each in types)


def _ordered(levels: Iterable[Level], types: Sequence[Type]) -> list[Atom]:
    axis = Axis([*levels, *(part for each in types for part in each.domain)], True)
    axis.dates = types[0].kind == "date"
    whole, found = is_whole(types), []
    for atom in range(axis.missing):
        piece = axis.interval(atom, atom)
        piece = common(piece, ANYWHERE, whole) if whole else piece
        if piece is not None:
            example = _inside(piece)
            if any(not each.domain or any(x.holds(example) for x in each.domain) for each in types):
                found.append(Atom(piece, example))
    return found


def _inside(piece: Interval) -> Fraction | int:
    if piece.low is None:
        return 0 if piece.high is None else exact(piece.high) - (not piece.high_closed)
    if piece.high is None or piece.low_closed:
        return exact(piece.low) + (not piece.low_closed)
    return (Fraction(piece.low) + Fraction(piece.high)) / 2


def exact(number: Decimal) -> Fraction | int:
    return int(number) if number == int(number) else Fraction(number)


def located(axis: Axis, examples: Iterable[Example]) -> np.ndarray:
    return np.array([axis.locate(example) for example in examples], np.int64)


def gathered(pieces: Sequence[Atom], positions: Iterable[int]) -> list[Level]:
    """The levels of some pieces, neighbouring intervals being joined."""
    levels: list[Level] = []
    previous = None
    for position in positions:
        level = pieces[position].level
        last = levels[-1] if previous == position - 1 else None
        if isinstance(level, Interval) and isinstance(last, Interval):
            levels[-1] = last._replace(high=level.high, high_closed=level.high_closed)
        else:
            levels.append(level)
        previous = position
    return levels
