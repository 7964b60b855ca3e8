"""One change, and the two versions that it is told about."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from ...base.formats import places
from ...base.wording import Wording
from ...runtime.model import Expression, Interval, Level, Number, Tariff
from ...runtime.plan import plan
from ...runtime.printer import Formulas, source
from ..meaning import Meanings, relative_change
from ..renaming import under_new_names

Kind = Literal[
    "added",
    "removed",
    "value",
    "formula",
    "setting",
    "cells",
    "split",
    "merged",
    "moved",
    "renamed",
    "rebased",
]
_MOST_LISTED = 8


@dataclass(frozen=True)
class Change:
    kind: Kind
    # What changed, such as `expenses`, `frequency.age` or `large.loading`.
    name: str
    description: str
    old: Any = None
    new: Any = None
    # False where no policy's premium or acceptance can depend on it.
    affects_premiums: bool = True
    # The kind of block that it is found in.
    block: str = ""
    # What a description only sums up: `cells`, `moves`, `levels`.
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)


class Versions:
    """The old and the new tariff, and the words to compare them in."""

    def __init__(self, old: Tariff, new: Tariff, wording: Wording) -> None:
        # `old` has the new version's names for what was renamed; `as_written` has its own.
        self.old, self.new_names = under_new_names(old, new)
        self.as_written, self.new, self.wording = old, new, wording
        # Those of the amounts.
        self.decimals = max(old.decimals, new.decimals)
        self.formulas, self.format = Formulas(wording), wording.formats.format
        self.meanings = Meanings()
        # For each segment whose bands were compared: the (old, new) labels that share a value.
        self.overlaps: dict[str, list[tuple[str, str]]] = {}

    @cached_property
    def renamed_levels(self) -> dict[str, dict[Level, Level]]:
        """For each free text, the new spelling of old levels that match the same data."""
        before, after = plan(self.old).normalisers, plan(self.new).normalisers
        found: dict[str, dict[Level, Level]] = {}
        for name in before.keys() & after.keys() & self.old.types.keys():
            if self.old.types[name].levels is None and self.new.types[name].levels is None:
                old, new = before[name], after[name]
                pairs = ((text, new(text)[0]) for text in old.known - new.known)
                found[name] = {a: b for a, b in pairs if b in new.known and old(b)[0] == a}
        return found

    def say(self, key: str, /, **values: Any) -> str:
        return self.wording.say(f"diff.{key}", **values)

    def listing(self, texts: Iterable[str]) -> str:
        items = list(texts)
        shown = self.formulas.separator.join(items[:_MOST_LISTED])
        more = len(items) - _MOST_LISTED
        return self.say("and_more", items=shown, more=more) if more > 0 else shown

    def level(self, key: str, level: Level) -> str:
        """`age 18-20`, or `18 ≤ driver_age < 21`."""
        if isinstance(level, Interval) and not level.is_point and level[:2] != (None, None):
            return self.formulas.level(level, key)
        return f"{key} {self.label(level)}"

    def label(self, level: Level) -> str:
        text = self.formulas.level(level)
        return text if isinstance(level, str | bool | Interval) else f"({text.lower()})"

    def numbers(self, old: Decimal | None, new: Decimal | None) -> tuple[str, str]:
        """Two numbers, with as many decimals each. A draft has none."""
        digits = max((places(each) for each in (old, new) if each is not None), default=0)
        return self.format(old, "exact", digits), self.format(new, "exact", digits)

    def rate(self, change: float | None) -> str:
        """A relative change, with enough decimals not to look like none."""
        if change is None:
            return ""
        digits = next((n for n in range(1, 8) if abs(change) * 10 ** (n + 2) >= 0.95), 1)
        return self.format(change, "change", digits)

    def added(self, name: str, what: str, content: str = "", **more: Any) -> Change:
        return Change("added", name, self.say("added", what=what, content=content), **more)

    def removed(self, name: str, what: str, content: str = "", **more: Any) -> Change:
        return Change("removed", name, self.say("removed", what=what, content=content), **more)

    def value(
        self,
        name: str,
        what: str,
        old: Decimal | None,
        new: Decimal | None,
        texts: tuple[str, str] | None = None,
        **more: Any,
    ) -> Change:
        before, after = texts or self.numbers(old, new)
        rate = self.rate(relative_change(old, new))
        text = self.say("value", what=what, old=before, new=after, rate=rate)
        return Change("value", name, text, old, new, **more)

    def setting(
        self, name: str, what: str, old: str | None, new: str | None, effect: bool
    ) -> Change:
        none = self.say("none")
        text = self.say("setting", what=what, old=old or none, new=new or none)
        return Change("setting", name, text, old, new, effect)

    def fixing(self, name: str, what: str, fixed: bool) -> Change:
        text = self.say("fixed" if fixed else "freed", what=what)
        return Change("setting", name, text, not fixed, fixed, affects_premiums=False)

    def formula(
        self, name: str, what: str, old: Expression, new: Expression, cover: str | None = None
    ) -> Change:
        if isinstance(old, Number) and isinstance(new, Number):
            percent = old.percent or new.percent
            before, after = (self.formulas.number(each.value, True) for each in (old, new))
            return self.value(
                name, what, old.value, new.value, (before, after) if percent else None
            )
        before, after = (self.inside(cover, each) for each in (old, new))
        text = self.say("formula", what=what, old=before, new=after)
        return Change("formula", name, text, source(old), source(new))

    def inside(self, cover: str | None, node: Expression) -> str:
        """A formula as its cover writes it: `net`, not `glass.net`."""

        def short(name: str) -> str:
            own = name.removeprefix(f"{cover}.")
            return name if not cover or own in self.old.types or own in self.new.types else own

        return Formulas(self.wording, short).expression(node)

    def expressions(self, nodes: Sequence[Expression]) -> str:
        return self.formulas.separator.join(map(self.formulas.expression, nodes))


def in_both(old: Iterable[Any], new: Iterable[Any]) -> list[Any]:
    """The new version's items in its order, then those that only the old one has."""
    return list(dict.fromkeys([*new, *old]))
