"""Changes to a GLM: its base, its factors and its slopes."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from ...base.formats import places, rounded
from ...runtime.model import Glm, Table
from .. import terms
from .cells import Pairing, pair
from .change import Change, Versions
from .rebasing import Rebasing, base_residue, on_old_scale, rebasings
from .tables import place, table_changes, table_details, table_text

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
            yield tell(name, what, versions.format_value(number, "exact"), **{side: number})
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
