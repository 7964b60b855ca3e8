"""What a block's fitter hands back, and how it spells numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from pydantic import BaseModel

from ...base.diagnostics import DataError
from ...base.report import Item
from ...grammar.rewriter import Edit
from .statistics import DataSummary

DIGITS = 6


@dataclass(frozen=True)
class Fitted:
    edits: Sequence[Edit]
    # For the statistics file.
    results: Mapping[str, object] | BaseModel
    data: DataSummary
    warnings: Sequence[str] = ()
    # Printed under the block's title.
    items: Sequence[Item] = ()
    # The estimated settings that have no edit, being already right.
    written: Sequence[str] = ()


def changed(number: float, old: Decimal | None) -> bool:
    """Whether the file's number is not this one, rounded. Noise never tips it over."""
    if old is None or not math.isfinite(number):
        return True
    last_digit = 10.0 ** (Decimal(float(number)).adjusted() - DIGITS + 1)
    return abs(float(old) - number) > (0.501 * last_digit if number else 0)


def format_estimate(number: float, old: Decimal | None = None) -> str:
    """Six significant digits, as a tariff file writes them: 1_608.59."""
    if not math.isfinite(number):
        raise DataError("the data give no finite estimate")
    if old is None or changed(number, old):
        old = Decimal(f"{number + 0.0:.{DIGITS}g}")
    return f"{old.normalize():,f}".replace(",", "_")


def format_factor(number: float, step: Decimal | None) -> str:
    """A factor, to the model's `precision` if it has one. It never rounds to 0."""
    if step is None:
        return format_estimate(number)
    steps = (Decimal(f"{number:.9g}") / step).to_integral_value(ROUND_HALF_UP)
    return f"{max(int(steps), 1) * step:f}"
