"""A grid's keys: their levels, and the value of an input that stands for each."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ...base.diagnostics import DataError, UsageError, listing, near_matches
from ...base.types import GRID_CELLS
from ...portfolio.reading import ReadOptions, read_values
from ...runtime.columns import ABSENT, Scalar
from ...runtime.exact import Place, Policy
from ...runtime.faults import Fault
from ...runtime.lookup import Axis as Atoms
from ...runtime.model import OTHERWISE, Band, Input, Interval, Level, Name, Segment, Tariff, Type
from ...runtime.normalising import Normaliser
from .cuts import ANY_OTHER, Cuts, cases

_RANGE = re.compile(r"(.+?)\.\.(.+?)(?::(.+))?")


def too_many(cells: int) -> UsageError:
    message = f"this grid has {cells:,} cells, and the limit is {GRID_CELLS:,}"
    return UsageError(message, "take fewer keys, or list the values of one: `name=a,b,c`")


def one_value(wanted: Input, given: object, options: ReadOptions | None) -> Scalar | None:
    return uniform(read_values([wanted], {wanted.name: given}, options)[wanted.name])


def uniform(value: Scalar | None) -> Scalar | None:
    """The value with a number turned into a Fraction, as all those of a grid are."""
    return Fraction(value) if type(value) is int else value


def listed_values(wanted: Input, given: object, options: ReadOptions | None) -> list[Scalar | None]:
    values: list[Scalar | None] = []
    for part in _parts(wanted, given, options):
        found = isinstance(part, str) and not wanted.type.textual and _RANGE.fullmatch(part)
        values += _range(wanted, found, options) if found else [one_value(wanted, part, options)]
    if not values:
        raise UsageError(f"the list of values for `{wanted.name}` is empty")
    return list(dict.fromkeys(values))


def _parts(wanted: Input, given: object, options: ReadOptions | None) -> list[object]:
    """Splits values at semicolons if there are any, for French decimals, or else at commas."""
    if not isinstance(given, str):
        if isinstance(given, range) and len(given) > GRID_CELLS:
            raise too_many(len(given))
        return list(given) if isinstance(given, Iterable) else [given]
    if given in (wanted.type.levels or ()):
        return [given]
    semicolons = ";" in given or (options is not None and options.decimal == ",")
    return [part.strip() for part in given.split(";" if semicolons else ",") if part.strip()]


def _range(wanted: Input, found: re.Match[str], options: ReadOptions | None) -> list[Scalar | None]:
    first, last = (one_value(wanted, end, options) for end in found.group(1, 2))
    kind = "number" if wanted.type.kind == "number" else "integer"
    step = one_value(Input(name=wanted.name, type=Type(kind=kind)), found[3] or 1, options)
    if isinstance(step, Fraction | int) and step > 0:
        if isinstance(first, date) and isinstance(last, date) and first <= last:
            return [first + timedelta(n) for n in range(0, (last - first).days + 1, int(step))]
        if isinstance(first, Fraction) and isinstance(last, Fraction) and first <= last:
            count = int((last - first) / step) + 1
            if count > GRID_CELLS:
                raise too_many(count)
            if count > 1 or found[3] or first == last:
                return [first + n * step for n in range(count)]
    hint = "write it from low to high, with a step above 0 unless it is 1: `0.5..2:0.25`"
    raise UsageError(f"`{found[0]}` is not a range of `{wanted.name}`", hint)


@dataclass
class GridKey:
    """A key of a grid. Each level is priced at its first value; its others show if that matters."""

    name: str
    subject: Input
    levels: list[Scalar | Level | None] = field(default_factory=list)
    cases: list[list[Scalar | None]] = field(default_factory=list)
    # A formula reads the subject itself, so a level's cases do not stand for all its values.
    computed: bool = False
    # The levels that hold a single value.
    points: frozenset[str] = frozenset()

    def spread_levels(self) -> list[int]:
        """The positions of the levels within which the result might not always be the same."""
        return [
            at
            for at, (level, found) in enumerate(zip(self.levels, self.cases, strict=True))
            if len(found) > 1 or (self.computed and level not in self.points)
        ]


def subject_of(tariff: Tariff, name: str) -> str:
    """The value that is varied: what a segment divides, where that has a name."""
    segment = tariff.by_name.get(name)
    divided = segment.subject if isinstance(segment, Segment) else None
    return divided.name if isinstance(divided, Name) else name


def segment_key(
    tariff: Tariff,
    segment: Segment,
    cuts: Cuts,
    wanted: object,
    at: object,
    options: ReadOptions | None,
) -> GridKey:
    """`wanted` chooses levels, and `at` gives the subject's value for some of them."""
    subject = tariff.by_name[subject_of(tariff, segment.name)]
    assert isinstance(subject, Input)
    own = [level for band in segment.bands for level in band.levels]
    chosen = [] if at is ABSENT else checked(tariff, subject, listed_values(subject, at, options))
    by_label: dict[str, list[Scalar | None]] = {label: [] for label in segment.labels}
    for value in chosen:
        label = _value(tariff, value, segment.name)
        if by_label[label]:
            message = (
                f'two values of `{subject.name}` fall in the level "{label}" of `{segment.name}`'
            )
            raise UsageError(message, f"give one for each level, or use --by {subject.name}")
        by_label[label].append(value)
    matters = bool(cuts.readers - {segment.name})
    for value in _cases(subject, [*own, *cuts.levels]):
        try:
            label = _value(tariff, value, segment.name)
        except DataError:
            continue
        if not by_label[label] or (matters and value != by_label[label][0]):
            by_label[label].append(value)
    labels = [label for label, values in by_label.items() if values]
    if wanted is not ABSENT:
        labels = _chosen(segment.name, labels, wanted, options)
    points = frozenset(labels) - {band.label for band in segment.bands if not _is_point(band)}
    return GridKey(
        segment.name, subject, [*labels], [by_label[x] for x in labels], cuts.computed, points
    )


def _is_point(band: Band) -> bool:
    return all(x.is_point if isinstance(x, Interval) else x != OTHERWISE for x in band.levels)


def _chosen(name: str, labels: list[str], wanted: object, options: ReadOptions | None) -> list[str]:
    normaliser, levels = (
        Normaliser(labels),
        Input(name=name, type=Type(kind="text", levels=(*labels,))),
    )
    found = [normaliser(str(each or ""))[0] for each in listed_values(levels, wanted, options)]
    for label in found:
        if label not in labels:
            hint = near_matches(label, labels) or f"its levels are {listing(labels, 20)}"
            raise DataError(f'"{label}" is not a level of `{name}`', hint)
    return list(dict.fromkeys(found))


def input_key(
    tariff: Tariff, subject: Input, cuts: Cuts, wanted: object, options: ReadOptions | None
) -> GridKey:
    """The values given; else all that it can take; else the cases that the tariff tells apart."""
    kind = subject.type
    if wanted is not ABSENT:
        values = checked(tariff, subject, listed_values(subject, wanted, options))
    elif (whole := _whole_numbers(kind)) is not None:
        values = whole + [None] * kind.optional
    elif kind.kind == "boolean" or kind.levels is not None:
        values = _cases(subject, ())
    elif cuts.computed or not cuts.levels:
        listed = f"`{subject.name}=a,b,c`"
        ways = listed if kind.textual else f"{listed}, or a range: `{subject.name}=low..high:step`"
        message = f"`{subject.name}` has no list of levels, so its values must be given"
        raise UsageError(message, f"add {ways}")
    elif kind.textual:
        accepted = OTHERWISE in cuts.levels
        values = [x for x in _cases(subject, cuts.levels) if x != ANY_OTHER or accepted]
    else:
        return _banded(subject, cuts)
    return GridKey(subject.name, subject, [*values], [[value] for value in values])


def _cases(subject: Input, levels: Sequence[Level]) -> list[Scalar | None]:
    return [x for x in cases(subject.type, levels) if x is not None or subject.default is None]


def _whole_numbers(kind: Type) -> list[Scalar | None] | None:
    ends = [(part.low, part.high) for part in kind.domain]
    bounds = [(low, high) for low, high in ends if low is not None and high is not None]
    if kind.kind != "integer" or not ends or len(bounds) < len(ends):
        return None
    spans = [range(math.floor(low), math.floor(high) + 1) for low, high in bounds]
    if (count := sum(span.stop - span.start for span in spans)) > GRID_CELLS + 2:
        raise too_many(count)
    numbers = {
        n for part, span in zip(kind.domain, spans, strict=True) for n in span if part.holds(n)
    }
    return [Fraction(number) for number in sorted(numbers)]


def _banded(subject: Input, cuts: Cuts) -> GridKey:
    """Neighbouring cases that every level treats alike make one band."""
    key, dates = GridKey(subject.name, subject), subject.type.kind == "date"
    intervals = list(dict.fromkeys(x for x in cuts.levels if isinstance(x, Interval)))
    atoms = Atoms([*intervals, *subject.type.domain], ordered=True)
    # A band starts where a level starts, and just after one ends.
    spans = map(atoms.atoms, [*intervals, *subject.type.domain])
    starts = sorted({0, atoms.missing, *(end for span in spans for end in (span.start, span.stop))})
    bands: dict[int, Scalar | None] = {}
    for value in _cases(subject, intervals):
        bands.setdefault(bisect_right(starts, atoms.locate(value)) - 1, value)
    for at, value in bands.items():
        band = None if value is None else atoms.interval(starts[at], starts[at + 1] - 1)
        if band and subject.type.kind != "number":
            band = _closed(band, dates)
        key.levels.append(band)
        key.cases.append([value])
    return key


def _closed(band: Interval, dates: bool) -> Interval:
    """The same whole numbers or days, between ends that belong to the band."""
    low, high = band.low, band.high
    if low is not None:
        low = Decimal(math.ceil(low) if band.low_closed else math.floor(low) + 1)
    if high is not None:
        high = Decimal(math.floor(high) if band.high_closed else math.ceil(high) - 1)
    return Interval(low, high, low is not None, high is not None, dates)


def checked(tariff: Tariff, subject: Input, values: list[Scalar | None]) -> list[Scalar | None]:
    """The values as the tariff writes them. One outside the domain is an error."""
    optional = subject.type.optional and subject.default is None
    found = (x if x is None and optional else _value(tariff, x, subject.name) for x in values)
    return list(dict.fromkeys(found))


def _value(tariff: Tariff, given: Scalar | None, name: str) -> Any:
    def nothing(_: object) -> Any:
        raise AssertionError("an input and its segment need no method")

    try:
        place = Place(kind) if (kind := tariff.types[name].each) else None
        return uniform(Policy(tariff, lambda each: given, nothing, place=place).value(name))
    except Fault as fault:
        raise DataError(fault.message, fault.hint) from None
