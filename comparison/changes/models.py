"""Changes to a GLM's base, factors and slopes, telling a new reference from a real change."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from math import prod

from ...base.formats import places, rounded, trimmed
from ...runtime.model import Glm, Row, Table
from .. import meaning as terms
from .cells import Pairing, RowPair, pair
from .change import Change, Versions
from .tables import place, table_changes, table_details, table_text

# A rebased number is rounded when it is written. Trailing zeros may be left out, so at least
# these digits are taken to be meant.
_FACTOR_DECIMALS = 3


_BASE_DIGITS = 4


@dataclass(frozen=True)
class Rebasing:
    """The new factor is the old one times `scale`, but for rounding and for real changes."""

    scale: Decimal
    # The factor on its old scale, rounding being no change.
    pairing: Pairing
    # The largest share by which rounding moves a level, and by which it could move the scale.
    residue: Decimal
    doubt: Decimal
    old_reference: RowPair | None
    new_reference: RowPair | None

    @property
    def changes(self) -> int:
        return _changes(self.pairing.cells)


def rebasings(
    old_base: Decimal | None, new_base: Decimal | None, pairings: dict[str, Pairing]
) -> dict[str, Rebasing]:
    """The factors that are more simply told as rebased, by name."""
    if not old_base or not new_base:
        return {}
    found = {name: each for name, pairing in pairings.items() if (each := _rebasing(pairing))}
    if old_base != new_base and base_residue(old_base, new_base, found) is not None:
        return found
    # With nothing to compensate it, a factor scaled as a whole is a change of rates.
    return {name: each for name, each in found.items() if each.new_reference}


def base_residue(old: Decimal, new: Decimal, found: dict[str, Rebasing]) -> Decimal | None:
    """The share by which rounding moves the base. None if the base does not compensate."""
    if not found:
        return None
    residue = abs(on_old_scale(new, found) / old - 1)
    digits = max(len(trimmed(new).as_tuple().digits), _BASE_DIGITS)
    rounding = Decimal(5).scaleb(new.adjusted() - digits) / abs(new)
    return residue if residue <= rounding + sum(each.doubt for each in found.values()) else None


def on_old_scale(base: Decimal, found: dict[str, Rebasing]) -> Decimal:
    return base * prod(each.scale for each in found.values())


def _changes(cells: list[RowPair]) -> int:
    return sum(1 for old, new in cells if old and new and old.value != new.value)


def _rebasing(pairing: Pairing) -> Rebasing | None:
    common = [(old, new) for old, new in pairing.cells if old and new]
    if len(common) < 2 or not all(old.value and new.value for old, new in common):
        return None
    was = next((RowPair(*each) for each in common if each[0].mark == "reference"), None)
    now = next((RowPair(*each) for each in common if each[1].mark == "reference"), None)
    if any(old.mark == new.mark == "reference" for old, new in common):
        return None
    anchor_old, anchor_new = next(
        (each for each in common if each[0].mark == "reference"),
        max(common, key=lambda each: _value(each[1])),
    )
    scale = _value(anchor_new) / _value(anchor_old)
    if scale == 1:
        return None
    decimals = max(_FACTOR_DECIMALS, *(places(trimmed(_value(new))) for _, new in common))
    half = Decimal(5).scaleb(-decimals - 1)
    doubt, residue, cells = _rounding(_value(anchor_new), half), Decimal(0), []
    for old, new in pairing.cells:
        if new and new.value:
            value = new.value / scale
            gap = abs(value / old.value - 1) if old and old.value else None
            if old and gap is not None and gap <= doubt + _rounding(new.value, half):
                residue, value = max(residue, gap), _value(old)
            else:
                value = rounded(value, max(decimals, 4))
            mark = old.mark if old and "fixed" not in (old.mark, new.mark) else new.mark
            new = new._replace(value=value, mark=mark)
        cells.append(RowPair(old, new))
    left = _changes(cells)
    written = _changes(pairing.cells)
    if left >= written or (not now and (left or written < len(common))):
        return None
    return Rebasing(scale, Pairing(pairing.keys, pairing.types, cells), residue, doubt, was, now)


def _rounding(value: Decimal, half: Decimal) -> Decimal:
    """As a share of the number: a fixed count of decimals, or the six digits that `fit` writes."""
    return max(half, Decimal(5).scaleb(value.adjusted() - 6)) / abs(value)


def _value(row: Row) -> Decimal:
    return row.value or Decimal(0)


# Decimal division leaves less than this where a rebasing is exact.
_EXACT = Decimal("1e-20")


@dataclass(frozen=True)
class Models:
    """Two versions of a GLM, lined up."""

    old: Glm
    new: Glm
    pairings: dict[str, Pairing]
    rebased: dict[str, Rebasing]
    # What rounding leaves of the change of base, if the base compensates the rebasings.
    residue: Decimal | None


def line_up(versions: Versions, old: Glm, new: Glm) -> Models:
    pairings = {name: pair(versions, a, b) for name, a, b in terms.factors(old, new) if a and b}
    before, after = old.base, new.base
    rebased = rebasings(before, after, pairings)
    residue = base_residue(before, after, rebased) if before and after else None
    return Models(old, new, pairings, rebased, residue)


def model_changes(versions: Versions, models: Models) -> Iterator[Change]:
    model = models.new.name
    factors = terms.factors(models.old, models.new)
    # First, since they explain the figures that are then given on the old reference.
    for match in factors:
        if rebasing := models.rebased.get(match.name):
            yield _rebased(versions, models, match.name, match.either, rebasing)
    yield from _base_changes(versions, models)
    for match in factors:
        name, old, new = match
        if old and new:
            pairing, told = models.pairings[name], model
            if rebasing := models.rebased.get(name):
                pairing, told = rebasing.pairing, versions.say("on_old_reference", name=model)
            whole = f"{told}, {' × '.join(new.keys)}"
            yield from table_changes(versions, name, told, old, new, pairing, whole=whole)
            continue
        factor = match.either
        what = versions.say("factor", name=model, keys=" × ".join(factor.keys))
        tell = versions.added if new else versions.removed
        yield tell(name, what, table_text(versions, factor), details=table_details(factor, not old))
    for match in terms.slopes(models.old, models.new):
        name, old, new = match
        variable = versions.formulas.expression(match.either.variable)
        what = versions.say("slope", name=model, variable=variable)
        if not (old and new):
            number = match.either.coefficient
            tell, side = (versions.added, "new") if new else (versions.removed, "old")
            yield tell(name, what, versions.format(number, "exact"), **{side: number})
            continue
        if old.coefficient != new.coefficient:
            yield versions.value(name, what, old.coefficient, new.coefficient)
        if old.fixed != new.fixed:
            yield versions.fixing(name, what, new.fixed)


def _base_changes(versions: Versions, models: Models) -> Iterator[Change]:
    old, new = models.old.base, models.new.base
    name, model = terms.base_name(models.new), models.new.name
    if models.residue is not None:
        return
    if models.rebased and old and new:
        new = rounded(on_old_scale(new, models.rebased), max(places(old), places(new)))
        model = versions.say("on_old_reference", name=model)
    if old != new or models.rebased:
        yield versions.value(name, versions.say("base", name=model), old, new)


def _rebased(
    versions: Versions, models: Models, name: str, factor: Table, rebasing: Rebasing
) -> Change:
    before, after = (
        place(versions, rebasing.pairing.keys, cell) if cell else ""
        for cell in (rebasing.old_reference, rebasing.new_reference)
    )
    bases = versions.numbers(models.old.base, models.new.base)
    residue = rebasing.residue + (models.residue or 0)
    residue = residue if residue > _EXACT else Decimal(0)
    text = versions.say(
        "rebased",
        what=f"{models.new.name}, {' × '.join(factor.keys)}",
        old=before,
        new=after,
        scale=rebasing.scale,
        old_base=bases[0],
        new_base=bases[1],
        compensated=models.residue is not None,
        residue=versions.rate(float(residue)).lstrip("+") if residue else "",
    )
    details = {"scale": rebasing.scale, "residue": residue}
    # Rounding may move a premium by a cent, and then it must not be said to have no effect.
    effect = bool(residue) or models.residue is None
    return Change("rebased", name, text, before or None, after or None, effect, details=details)
