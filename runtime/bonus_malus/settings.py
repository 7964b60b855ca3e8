"""The values that each setting may take, for the compiler and for every history row."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.diagnostics import TariffError, listing
from ..faults import Fault
from ..model import BonusMalusBlock, Expression, Input, Tariff, names_in
from ..normalising import Normaliser
from ..vector.evaluator import Evaluator
from ..vector.values import Faults, first_faults

# The methods that move a policy from one state to the next. The others weigh its claims.
STEPWISE = ("coefficient", "scale")


@dataclass(frozen=True)
class Range:
    words: str
    low: float = 0
    high: float = 1e15
    whole: bool = False
    # Whether `low` itself is left out. `high` always is.
    strict: bool = False

    def holds(self, values: Any) -> Any:
        above = values > self.low if self.strict else values >= self.low
        inside = above & (values < self.high)
        return inside & (values == np.floor(values)) if self.whole else inside


AMOUNT = Range("0 or more")
POSITIVE = Range("above 0", strict=True)
WHOLE = Range("a whole number", low=-1e15, whole=True)
COUNT = Range("a whole number, 0 or more", whole=True)
CLAIMS = Range("a whole number from 0 to 999", high=1000, whole=True)
SPREAD = {"variance": AMOUNT, "shape": POSITIVE}

# What the two stepwise methods read on each history row.
TERMS = {
    "coefficient": {
        "claims": CLAIMS,
        "shared_claims": CLAIMS,
        "bonus": Range("at least 0 and below 100%", high=1),
        "malus": AMOUNT,
        "round_down": POSITIVE,
        "floor": AMOUNT,
        "cap": POSITIVE,
        "reset_after": Range("a whole number, 1 or more", low=1, whole=True),
        "protect_after": COUNT,
    },
    "scale": {"claims": CLAIMS, "claim_free": WHOLE, "first_claim": WHOLE, "per_claim": WHOLE},
}
# The three points that the clause leaves open. The first word is the default.
CHOICES = {
    "rounding": ("each_claim", "once"),
    "claim_order": ("full_first", "shared_first"),
    "protection": ("renewable", "once"),
}


def variance_of(batch: Evaluator, block: BonusMalusBlock) -> Fraction | None:
    """The variance of the hidden risk, whether the block gives it or the gamma's shape."""
    key = "variance" if block.shape is None else "shape"
    if block.expression(key) is None:
        return None
    nobody = batch.on({}, 1)
    _, faults = checked(nobody, block, key, SPREAD[key])
    if faults is not None:
        raise TariffError(nobody.faults[faults[0]].message)
    value = exactly(nobody, block, key, 0)
    return 1 / value if key == "shape" else value


def levels_of(block: BonusMalusBlock) -> dict[int, Decimal]:
    return {level: values[0] for level, values in _rows(block, "levels").items()}


def transitions_of(block: BonusMalusBlock) -> dict[int, list[int]] | None:
    rows = _rows(block, "transitions")
    return {level: list(map(int, targets)) for level, targets in rows.items()} or None


def _rows(block: BonusMalusBlock, name: str) -> dict[int, list[Decimal]]:
    rows = block.lists.get(name, {})
    ranks: dict[Any, Any] = {label: rank for rank, label in enumerate(block.level_names)}
    found: dict[int, Any] = {int(ranks.get(label, label)): x.values for label, x in rows.items()}
    return {level: [ranks.get(x.value, x.value) for x in found[level]] for level in sorted(found)}


def named_start(batch: Evaluator, block: BonusMalusBlock) -> tuple[np.ndarray, Faults]:
    """On a scale whose levels have names, the number of each row's `start`; and the faults."""
    names, node = block.level_names, block.settings["start"].values[0]
    start, spelt = batch.evaluate(node), Normaliser(names)
    ranks, unknown = [], {}
    for code, text in enumerate(start.levels or ()):
        ranks.append(names.index(level) if (level := spelt(text)[0]) in names else 0)
        if level not in names:
            should_be = f"one of its levels: {listing(names, 12)}"
            message = f'`start` of `{block.name}` is "{text}", and must be {should_be}'
            header, group = column_behind(batch.tariff, node), f"{block.name} start"
            unknown[code] = Fault(message, header=header, value=text, group=group)
    faults = first_faults(start.faults, batch.fail_levels(start.values, len(ranks), unknown))
    return np.take(ranks, batch.spread(start.values)), faults


def checked(
    batch: Evaluator, block: BonusMalusBlock, key: str, within: Range, default: int = 1
) -> tuple[np.ndarray, Faults]:
    """A setting on each row, and the faults of the rows where it is not in its range."""
    node = block.expression(key)
    if node is None:
        return np.broadcast_to(default, batch.size), None
    vector = batch.evaluate(node)
    values, faults = np.asarray(vector.values), vector.faults
    if not vector.faithful:
        values, faults = batch.numbers(node)
    if not _all_inside(values, within):
        outside = ~within.holds(values)
        wrong = refuse(batch, block, key, outside, batch.spread(values), within.words)
        faults = first_faults(faults, wrong)
    return np.broadcast_to(values, batch.size), faults


def exactly(batch: Evaluator, block: BonusMalusBlock, key: str, row: int) -> Fraction:
    """A setting on one row, with no rounding error; 1 if it is not set."""
    node = block.expression(key)
    return Fraction(1 if node is None else batch.exactly(node, row, block.name))


def _all_inside(values: np.ndarray, within: Range) -> bool:
    if not values.size:
        return True
    if not (within.holds(float(values.min())) and within.holds(float(values.max()))):
        return False
    return not within.whole or values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def refuse(
    batch: Evaluator,
    block: BonusMalusBlock,
    key: str,
    mask: Any,
    values: np.ndarray,
    should_be: str,
) -> Faults:
    header = column_behind(batch.tariff, block.expression(key))

    def fault(row: int) -> Fault:
        value = f"{values[row]:.15g}"
        message = f"`{key}` of `{block.name}` is {value}, and must be {should_be}"
        return Fault(message, header=header, value=value, group=f"{block.name} {key} {should_be}")

    return batch.fail_each(mask, [values], fault)


def column_behind(tariff: Tariff, node: Expression | None) -> str | None:
    """The header of the only input that the expression reads, if there is just one."""
    needed = tariff.needed(names_in(node), ["policy"]) if node else []
    inputs = [each for each in needed if isinstance(each, Input)]
    return inputs[0].header if len(inputs) == 1 else None
