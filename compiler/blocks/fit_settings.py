"""The settings that tell `fit` how to estimate a `glm` or a `loss_ratio`."""

from decimal import Decimal

from ...runtime.model import Interval
from .reader import BlockReader

_POSITIVE = Interval(Decimal(0))
_OVERRIDES = {
    "exposure": "number",
    "claims": "number",
    "cost": "number",
    "premium": "number",
    "where": "boolean",
    "holdout": "boolean",
}

_ANY_AMOUNT = ("tweedie", "least_squares", "marginal_totals")
_COSTS = ("gamma", "inverse_gaussian", "lognormal")
_FAMILIES = {
    "frequency": ("poisson", "negative_binomial", *_ANY_AMOUNT),
    "severity": (*_COSTS, *_ANY_AMOUNT),
    "pure_premium": (*_ANY_AMOUNT, "poisson", *_COSTS),
}


def overrides(block: BlockReader) -> None:
    """The settings of `experience` that a block may have its own version of."""
    for key, kind in _OVERRIDES.items():
        if block.has(key):
            block.formula(key, kind=kind, scope="fit")


def glm(block: BlockReader) -> None:
    predicts = block.word("predicts", tuple(_FAMILIES))
    family = block.word("family", ("poisson", "negative_binomial", *_COSTS, *_ANY_AMOUNT))
    if predicts and family and family not in _FAMILIES[predicts]:
        hint = f"its families are {', '.join(_FAMILIES[predicts])}"
        block.error("family", f"`{family}` cannot describe a {predicts.replace('_', ' ')}", hint)
    if block.literal("base", _POSITIVE) is None:
        block.lacks("its base")
    block.literal("power", Interval(Decimal(1), Decimal(2)), required=family == "tweedie")
    block.literal("shape", _POSITIVE)
    for key, owner in (("power", "tweedie"), ("shape", "negative_binomial")):
        if block.has(key) and family != owner and (family or not block.has("family")):
            block.error(key, f"`{key}` belongs to the family `{owner}`")
    block.formula("offset", scope="fit")
    block.block("grave", ("grave",))
    overrides(block)


def loss_ratio(block: BlockReader) -> None:
    block.keys("within")
    block.block("grave", ("grave",))
    overrides(block)
