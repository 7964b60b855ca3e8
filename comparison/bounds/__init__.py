"""How far each GLM and table can move, over all the profiles that both versions accept."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from math import inf

from ...base.formats import as_decimal, trimmed
from ...base.types import Value
from ...runtime.model import MISSING, OTHERWISE, Glm, Input, Table, level_label
from ...runtime.scalars import from_day_number
from ..atoms import ANY_OTHER
from ..changes import Versions
from ..changes.cells import RowPair, pair
from ..changes.tables import place, shared_levels
from .candidates import TrialValue
from .search import Profile, Search, TooEntangled
from .variables import aggregates


@dataclass(frozen=True)
class Extreme:
    # Relative: 0.066 is +6.6%. Infinite where nothing bounds it.
    change: float
    # Only the values that matter: any other input may be anything.
    profile: dict[str, Value]
    description: str


@dataclass(frozen=True)
class Bound:
    name: str
    # Both are None where they could not be found.
    highest: Extreme | None
    lowest: Extreme | None
    # False where a profile joins computed values that no one policy may have together.
    attained: bool = True
    # False for a second look at a GLM whose slopes leave it unbounded.
    with_slopes: bool = True


def bounds(versions: Versions) -> Iterator[Bound]:
    for new in versions.new.definitions:
        old = versions.old.by_name.get(new.name)
        if not isinstance(new, Glm | Table) or not isinstance(old, type(new)):
            continue
        sides = (versions.old, old), (versions.new, new)
        if not all(tariff.types[new.name].numeric for tariff, _ in sides):
            continue
        if len({versions.meanings.whole(*side) for side in sides}) == 1:
            continue
        if any(x.missing for tariff, _ in sides for x in tariff.needed([new.name], ["policy"])):
            continue
        found = _bound(versions, old, new, slopes=True)
        ends = [each.change for each in (found.highest, found.lowest) if each]
        if ends != [0, 0]:
            yield found
        if isinstance(new, Glm) and (inf in ends or -1 in ends):
            aside = _bound(versions, old, new, slopes=False)
            if (aside.highest, aside.lowest) != (found.highest, found.lowest):
                yield aside


def _bound(versions: Versions, old: Glm | Table, new: Glm | Table, slopes: bool) -> Bound:
    if aggregates(old) or aggregates(new):
        return Bound(new.name, None, None, with_slopes=slopes)
    try:
        search = Search(versions, old, new, slopes=slopes)
        found = [search.extreme(sign) for sign in (1, -1)]
    except TooEntangled:
        if isinstance(old, Table) and isinstance(new, Table):
            return _by_rows(versions, old, new)
        return Bound(new.name, None, None, with_slopes=slopes)
    highest, lowest = (each and _extreme(versions, search, *each) for each in found)
    tied = any(a.inputs & b.inputs for a, b in combinations(search.variables, 2))
    return Bound(new.name, highest, lowest, not tied, slopes)


def _by_rows(versions: Versions, old: Table, new: Table) -> Bound:
    """The bounds of a sparse table, from its rows, which are far fewer than its combinations."""
    sides = [
        [tariff.owner(key) for key in x.keys]
        for tariff, x in ((versions.old, old), (versions.new, new))
    ]
    inputs = all(isinstance(each, Input) for each in sides[1])
    alike = len({frozenset(map(versions.meanings.own, each)) for each in sides}) == 1
    if old.interpolated or new.interpolated or not (inputs and alike):
        return Bound(new.name, None, None)
    pairing, found = pair(versions, old, new), []
    for cell in pairing.cells:
        before, after = (row and row.cell for row in cell)
        if isinstance(before, Decimal | Fraction) and isinstance(after, Decimal | Fraction):
            rise = float(Fraction(after) - Fraction(before))
            found.append((rise / abs(float(before)) if before else rise and rise * inf, cell))
    if not found:
        return Bound(new.name, None, None)

    def extreme(change: float, cell: RowPair) -> Extreme:
        profile = dict(zip(pairing.keys, map(level_label, shared_levels(cell)), strict=True))
        return Extreme(round(change, 12), profile, place(versions, pairing.keys, cell))

    highest, lowest = (extreme(*pick(found, key=lambda each: each[0])) for pick in (max, min))
    return Bound(new.name, highest, lowest)


def _extreme(versions: Versions, search: Search, change: float, profile: Profile) -> Extreme:
    values, texts = {}, []
    for variable, candidate in sorted(profile.items(), key=lambda each: each[0].name):
        name, value = variable.name, candidate.value
        if sum(each.name == name for each in profile) > 1:
            name = versions.say(f"as_{search.side_of(variable) or 'new'}", name=name)
        if variable.types[0].kind == "date" and value is not None:
            value = from_day_number(int(value))
        values[name] = value
        texts.append(_format(versions, name, value, candidate))
    # Noise of the logarithms would show an exact rebasing as a change.
    change = round(change, 12) + 0.0
    return Extreme(
        change, values, versions.formulas.separator.join(texts) or versions.say("everyone")
    )


def _format(versions: Versions, name: str, value: Value, candidate: TrialValue) -> str:
    if value is None or value == ANY_OTHER:
        return versions.level(name, MISSING if value is None else OTHERWISE)
    number = as_decimal(candidate.edge if candidate.approach else value)
    if number is None or isinstance(value, date):
        return f"{name} = {versions.format(value, 'text')}"
    text = versions.formulas.number(trimmed(number))
    if candidate.approach:
        return versions.say(f"approach.{candidate.approach}", name=name, edge=text)
    return f"{name} = {text if len(text) < 12 else versions.format(number)}"
