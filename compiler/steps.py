"""Steps, and the covers that group them."""

from ..grammar import tree
from ..runtime import domains
from ..runtime.model import Cover, Interval, Step, Text, Type
from . import shapes
from .expressions import Typer
from .names import Names, Unit

COVER_USAGE = "cover glass when condition { premium = … }"


def build_step(formula: tree.Expression, note: str, names: Names, unit: Unit) -> None:
    """A step of the file, of a cover, or a setting of a part."""
    is_premium = unit.name.removeprefix(f"{unit.scope}.") == "premium"
    typed = Typer(names, unit.scope).expect(formula, "number" if is_premium else "any")
    cover = names.built(unit.scope) if unit.scope and unit.kind == "step" else None
    if typed is None:
        return
    kind = typed.type
    if isinstance(typed.node, Text):
        # A named text is a switch that users edit, so it may be compared with any other.
        kind = Type(kind="text")
    if cover and isinstance(cover.definition, Cover) and cover.definition.condition is not None:
        domain = (
            domains.either([kind.domain, (Interval.point(0),)]) if kind.numeric else kind.domain
        )
        optional = kind.optional or kind.textual or kind.kind == "date"
        kind = Type(kind=kind.kind, domain=domain, levels=kind.levels, optional=optional)
    unit.definition = Step(
        name=unit.name, note=note, formula=typed.node, cover=cover and cover.name
    )
    unit.types = {unit.name: kind}


def build_cover(block: tree.Block, names: Names, unit: Unit) -> None:
    shapes.check_header(names.log, block, COVER_USAGE, ["when"])
    if f"{unit.name}.premium" not in names.units and not block.damaged:
        message = f"the cover `{unit.name}` has no `premium`"
        names.log.error(block.span, message, "end it with a step `premium = …`")
    condition = block.when and Typer(names).expect(block.when, "boolean")
    if block.when is None or condition:
        node = condition.node if condition else None
        unit.definition = Cover(name=unit.name, note=block.note, condition=node)
        unit.types = {unit.name: Type(kind="boolean")}
