"""`law name { … }`: a law whose parameters `fit` writes."""

from decimal import Decimal

from ...runtime.blocks.law import law_from
from ...runtime.domains import NOT_NEGATIVE, POSITIVE
from ...runtime.laws import COUNTS, LawError
from ...runtime.laws.build import MIXTURE, PARAMETERS
from ...runtime.model import Interval
from .reader import BlockReader, overrides

_CHANCE = Interval(Decimal(0), Decimal(1), True, True)
_RANGES = {
    "mu": None,
    "mu1": None,
    "mu2": None,
    "p": _CHANCE,
    "weight": Interval(Decimal(0), Decimal(1)),
    ("generalised_pareto", "shape"): None,
    ("normal", "mean"): None,
    ("poisson", "mean"): NOT_NEGATIVE,
}

Settings = dict[str, list[Decimal]]


def build(block: BlockReader) -> None:
    family = block.word("family", tuple(PARAMETERS), required=True)
    method = block.word("method", ("likelihood", "moments", "distance"))
    settings = {
        "above": _one(block.literal("above", NOT_NEGATIVE)),
        "below": _one(block.literal("below", POSITIVE)),
        "flat": block.literals("flat", POSITIVE),
        "flat_shares": block.literals("flat_shares", _CHANCE),
    }
    block.formula("censored", "boolean", scope="fit")
    overrides(block)
    block.gives("", "law")
    if family is None:
        return
    if (family == MIXTURE and method not in (None, "likelihood")) or (
        family in COUNTS and method == "distance"
    ):
        usable = "`likelihood`" + " or `moments`" * (family in COUNTS)
        block.error("method", f"`{family}` cannot be fitted by `{method}`", f"write {usable}")
    if block.has("censored"):
        _check_censored(block, family, method)
    sound = [_parameters(block, family, settings), _amounts(block, family, settings)]
    if all(sound):
        try:
            law_from(family, settings)
        except LawError as error:
            block.error(None, str(error))


def _check_censored(block: BlockReader, family: str, method: str | None) -> None:
    if family in COUNTS:
        block.error(
            "censored", f"`censored` belongs to a law of costs, and `{family}` counts claims"
        )
    elif family == MIXTURE:
        block.error("censored", f"`{family}` cannot be fitted on censored claims")
    elif method not in (None, "likelihood"):
        block.error("method", f"`{method}` cannot use censored claims", "write `likelihood`")
    elif block.has("below"):
        message = "a censored claim may cost more than `below`, so the two cannot go together"
        block.error("censored", message, "remove `below`, and cap the law with `min`")


def _one(value: Decimal | None) -> list[Decimal]:
    return [] if value is None else [value]


def _parameters(block: BlockReader, family: str, settings: Settings) -> bool:
    """Whether the block holds them all."""
    keys = list(PARAMETERS[family])
    if family == "pareto" and block.has("above"):
        keys.remove("minimum")
        if block.has("minimum"):
            block.literal("minimum")
            block.error("minimum", "this law starts at `above`", "remove `minimum`")
        if settings["above"] == [0]:
            block.error("above", "a Pareto law cannot start at 0")
    for key in keys:
        within = _RANGES.get((family, key), _RANGES.get(key, POSITIVE))
        # The number of trials is known beforehand: `fit` does not estimate it.
        settings[key] = _one(block.literal(key, within, whole=key == "n", required=key == "n"))
        block.gives(key, "number")
        if not settings[key] and key != "n":
            block.lacks(f"`{key}`")
    return all(settings[key] for key in keys)


def _amounts(block: BlockReader, family: str, settings: Settings) -> bool:
    """Whether the thresholds and the flat amounts agree, and each has its share."""
    flat, shares = settings["flat"], settings["flat_shares"]
    low, high = (settings["above"] or [Decimal(0)])[0], (settings["below"] or [None])[0]
    if high is not None and low >= high:
        problem = "below", "`below` must be more than `above`"
    elif high is not None and family == MIXTURE:
        problem = "below", "the mixture describes a whole tail, so it takes no `below`"
    elif flat and family in COUNTS:
        problem = "flat", f"`flat` belongs to a law of costs, and `{family}` counts claims"
    elif len(set(flat)) < len(flat):
        problem = "flat", "an amount is given twice"
    elif not all(Interval(low, high, high_closed=True).holds(amount) for amount in flat):
        problem = "flat", "a flat amount must be more than `above`, and at most `below`"
    elif len(shares) > len(flat):
        problem = "flat_shares", "there are more shares than amounts in `flat`"
    else:
        if len(shares) < len(flat):
            block.lacks("`flat_shares`")
        return len(shares) == len(flat)
    block.error(*problem)
    return False
