"""A law whose parameters `fit` writes: the law itself, and each parameter."""

from collections.abc import Mapping
from decimal import Decimal

from ..laws import Law
from ..laws.build import PARAMETERS, described
from ..model import LawBlock
from ..vector.evaluator import Evaluator
from ..vector.laws import law_where_sound
from ..vector.values import Vector


def evaluate(block: LawBlock, batch: Evaluator, output: str) -> Vector:
    return law_where_sound(batch, lambda: law_of(block), [])


def explain(block: LawBlock, batch: Evaluator) -> list[str]:
    return [str(law_of(block))]


def law_of(block: LawBlock) -> Law:
    return law_from(block.family, {key: block.numbers(key) for key in block.settings})


def law_from(family: str, settings: Mapping[str, list[Decimal]]) -> Law:
    """The law that these settings describe. Raises LawError."""
    first = {key: float(values[0]) for key, values in settings.items() if values}
    flat = zip(settings.get("flat", ()), settings.get("flat_shares", ()), strict=True)
    return described(
        family,
        {key: first[key] for key in PARAMETERS[family] if key in first},
        above=first.get("above"),
        below=first.get("below"),
        flat=[(float(amount), float(share)) for amount, share in flat],
    )
