"""Levels, intervals and the types of values."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    # Validators are built on first use, which keeps start-up short.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


EPOCH = date(1970, 1, 1)


class Interval(NamedTuple):
    """A range of numbers, or of dates as days since 1970. An end of None is unbounded."""

    low: Decimal | None = None
    high: Decimal | None = None
    low_closed: bool = False
    high_closed: bool = False
    dates: bool = False

    @classmethod
    def point(cls, value: Decimal | int, dates: bool = False) -> "Interval":
        return cls(Decimal(value), Decimal(value), True, True, dates)

    @property
    def is_point(self) -> bool:
        return self.low is not None and self.low == self.high

    def holds(self, value: Fraction | Decimal | int) -> bool:
        low, high = self.low, self.high
        above = low is None or (value >= low if self.low_closed else value > low)
        return above and (high is None or (value <= high if self.high_closed else value < high))

    def __str__(self) -> str:
        low, high = (self._format(end) for end in (self.low, self.high))
        if self.is_point:
            return low
        if self.low is None:
            return "any value" if self.high is None else f"<{'=' * self.high_closed} {high}"
        if self.high is None:
            return f">{'=' * self.low_closed} {low}"
        return f"{'[' if self.low_closed else '('}{low}, {high}{']' if self.high_closed else ')'}"

    def _format(self, end: Decimal | None) -> str:
        if end is None:
            return ""
        return str(EPOCH + timedelta(days=int(end))) if self.dates else f"{end:f}"


class Special(Frozen):
    """The rows `otherwise` and `missing`, which no text can be mistaken for."""

    special: Literal["otherwise", "missing"]

    def __hash__(self) -> int:
        return hash(self.special)

    def __str__(self) -> str:
        return self.special


OTHERWISE = Special(special="otherwise")
MISSING = Special(special="missing")

Level = str | bool | Interval | Special

Kind = Literal["number", "integer", "text", "boolean", "date", "level", "law"]


class Type(Frozen):
    """What the compiler knows of a value."""

    kind: Kind
    # Numbers and dates lie in one of these; none means anywhere.
    domain: tuple[Interval, ...] = ()
    # The texts that it can be; None where the tariff does not list them.
    levels: tuple[str, ...] | None = None
    optional: bool = False
    # The kind of record for each of which it has a value. None for a value of the policy.
    each: str | None = None

    @cached_property
    def level_set(self) -> frozenset[str]:
        return frozenset(self.levels or ())

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "integer")

    @property
    def textual(self) -> bool:
        return self.kind in ("text", "level")


def level_label(level: Level) -> str:
    """A level as a reader sees it."""
    return str(level).lower() if isinstance(level, bool) else str(level)


def level_source(level: Level) -> str:
    """A level as a tariff file spells it."""
    if not isinstance(level, str):
        return level_label(level)
    bare = level.isidentifier() and level not in ("otherwise", "missing", "true", "false", "when")
    return level if bare else quoted(level)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
