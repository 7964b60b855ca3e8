"""A year's total claims, as the sum of independent parts."""

import numpy as np

from ...base.currencies import amount_text
from ..aggregate import fourier
from ..aggregate.distribution import SKEWNESS_RANGE, Part, Reading
from ..aggregate.total import Total, total_of
from ..laws import Law, LawError
from ..model import Call, LossesBlock, Name, Number, Tariff, walk
from ..vector.evaluator import Evaluator
from ..vector.laws import law_where_sound, numbers_where_sound
from ..vector.settings import is_sound, law_of, percent
from ..vector.values import Vector, first_faults

METHOD_NAMES = {
    "fft": "FFT",
    "monte_carlo": "Monte Carlo",
    "normal": "normal approximation",
    "normal_power": "Normal Power approximation",
    "wilson_hilferty": "Wilson-Hilferty approximation",
}


def evaluate(block: LossesBlock, batch: Evaluator, output: str) -> Vector:
    if output == "skewness":
        total = batch.value(block.name)
        return numbers_where_sound(batch, Law.skewness, [total.law], total.faults)
    keys = [f"{block.name}.{part}.{key}" for part in block.parts for key in ("count", "cost")]
    laws, faults = zip(*(law_of(batch, key) for key in keys), strict=True)
    given = {key: int(n) for key in ("draws", "seed") if (n := block.number(key)) is not None}

    def make(*laws: Law) -> Total:
        parts = dict(zip(block.parts, map(Part, laws[::2], laws[1::2]), strict=True))
        total = total_of(parts, block.method, **given)
        if beyond_range(total):
            batch.warn(range_warning(block.name, total.method))
        return total

    return law_where_sound(batch, make, laws, first_faults(*faults))


def beyond_range(total: Total) -> bool:
    """Whether the method is an approximation, and some row is too skewed for it."""
    if total.method not in SKEWNESS_RANGE:
        return False
    with np.errstate(all="ignore"):
        bound = SKEWNESS_RANGE[total.method] * total.cumulant(2) ** 1.5
        return not np.all(np.isfinite(bound) & (np.abs(total.cumulant(3)) <= bound))


def range_warning(name: str, method: str) -> str:
    return (
        f"the skewness of `{name}` is above {SKEWNESS_RANGE[method]:g}, where the "
        f"{METHOD_NAMES[method]} no longer holds: its quantiles and loadings can be far out. "
        "Use `method: fft`"
    )


def explain(block: LossesBlock, batch: Evaluator) -> list[str]:
    vector = batch.value(block.name)
    if not is_sound(vector.faults):
        return []
    total: Total = vector.law.take(0)
    decimals = batch.tariff.decimals
    lines = [
        f"{name}: {part.count.cumulant(1):,.6g} claims expected, "
        f"costing {amount_text(part.cost.cumulant(1), decimals)} each"
        for name, part in zip(block.parts, total.parts, strict=True)
    ]
    lines += [_moments(total, decimals), f"distribution: {method_text(total)}"]
    if total.method == "monte_carlo":
        for label, reading in _readings(batch.tariff, block.name).items():
            try:
                value, error = total.estimate(reading)
            except LawError:
                continue
            value, error = amount_text(value, decimals), amount_text(error or 0, decimals)
            lines.append(f"{label}: {value}, standard error {error}")
    return lines


def method_text(total: Total) -> str:
    if total.method == "fft":
        return f"FFT, each figure checked to {percent(fourier.TOLERANCE)}"
    if total.method == "monte_carlo":
        return f"Monte Carlo, {int(total.draws):,} years drawn from seed {int(total.seed)}"
    return METHOD_NAMES[total.method]


def _moments(total: Total, decimals: int) -> str:
    sd = amount_text(total.sd(), decimals) if np.isfinite(total.cumulant(2)) else "infinite"
    skewness = f"{total.skewness():,.4g}" if np.isfinite(total.cumulant(3)) else "infinite"
    mean = amount_text(total.mean(), decimals)
    return f"exact moments: mean {mean}, sd {sd}, skewness {skewness}"


def _readings(tariff: Tariff, name: str) -> dict[str, Reading]:
    """The quantiles and tail means of this total that the tariff asks for at a written level."""
    found: dict[str, Reading] = {}
    formulas = (each for definition in tariff.definitions for _, each in definition.expressions())
    for node in (node for formula in formulas for node in walk(formula)):
        match node:
            case Call(
                function="quantile" | "tvar" as function,
                operands=(Name() as subject, Number() as level),
            ) if subject.name == name:
                p = float(level.value)
                found[f"{function} at {percent(p)}"] = lambda s, f=function, p=p: getattr(s, f)(p)
    return found
