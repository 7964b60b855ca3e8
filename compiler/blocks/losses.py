"""`losses name { part … }`: a year's total claims."""

from decimal import Decimal

from ...runtime.aggregate.simulation import FEWEST_DRAWS, MOST_DRAWS
from ...runtime.aggregate.total import METHODS, check_part
from ...runtime.laws import LawError, as_law
from ...runtime.model import Interval, Name, Typed
from ..law_values import constant_value
from .reader import BlockReader

_DRAWS = Interval(Decimal(FEWEST_DRAWS), Decimal(MOST_DRAWS), True, True)
_SEEDS = Interval(Decimal(0), Decimal(2**32), True, False)


def build(block: BlockReader) -> None:
    method = block.word("method", METHODS) if block.has("method") else "fft"
    block.literal("draws", _DRAWS, whole=True)
    block.literal("seed", _SEEDS, whole=True)
    for key in ("draws", "seed"):
        if block.has(key) and method not in (None, "monte_carlo"):
            block.error(key, f"`{key}` belongs to the method `monte_carlo`, not to `{method}`")
    parts = block.parts({"count": "law", "cost": "law"})
    for part in parts:
        _try_part(block, part)
    if not parts:
        hint = "write `part all { … }` inside it, with a `count` law and a `cost` law"
        block.error(None, f"`{block.name}` needs at least one part", hint)
    block.gives("", "law")
    block.gives("skewness", "number")


def _try_part(block: BlockReader, part: str) -> None:
    """A law that is the same on every row is checked now, beside one that is always sound."""
    for key in ("count", "cost"):
        step = f"{block.name}.{part}.{key}"
        unit = block.names.units.get(step)
        if unit is None or step not in unit.types:
            continue
        value = constant_value(block.names, Typed(Name(name=step), unit.types[step]))
        if value is not None:
            laws = {"count": as_law(1), "cost": as_law(1), key: as_law(value)}
            try:
                check_part(f" of part `{part}`", **laws)
            except LawError as error:
                block.error(f"{part}.{key}", str(error))
