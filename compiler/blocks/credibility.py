"""`credibility name { … }`: limited fluctuation."""

from decimal import Decimal

from ...runtime.blocks.credibility import METHODS
from ...runtime.model import Interval, Type
from .reader import CHANCE, NOT_NEGATIVE, POSITIVE, BlockReader, ranged

_ORDER = ("count", "cost", "tolerance", "probability")
_TOLERANCE = Interval(Decimal(0), Decimal(1), False, True), "above 0 and at most 100%"


def build(block: BlockReader) -> None:
    method = block.word("method", METHODS) if block.has("method") else "square_root"
    ranged(block, "volume", NOT_NEGATIVE)
    summed = not block.has("volume")
    ranged(block, "exposure", NOT_NEGATIVE, scope="history", required=summed, inherit=summed)
    block.formula("where", "boolean", scope="history", inherit=summed)
    if not summed:
        _refuse(block, ["exposure", "where"], "`volume` already gives the fleet's whole exposure")
    _standard(block, method)
    blends = block.has("own") or block.has("collective")
    block.formula("own", required=blends)
    block.formula("collective", required=blends)
    if blends:
        block.gives("premium", "number")
    weights = Interval(Decimal(0), Decimal(1), True, True)
    block.gives("weight", Type(kind="number", domain=(weights,)))
    block.gives("exposure", Type(kind="number", domain=(NOT_NEGATIVE[0],)))
    block.gives("standard", Type(kind="number", domain=(NOT_NEGATIVE[0],)))


def _standard(block: BlockReader, method: str | None) -> None:
    by_order = method not in (None, "whitney") and not block.has("standard")
    block.formula("count", "law", required=by_order)
    block.formula("cost", "law")
    ranged(block, "tolerance", _TOLERANCE, required=by_order)
    ranged(block, "probability", CHANCE, required=by_order)
    ranged(block, "standard", POSITIVE)
    ranged(block, "constant", POSITIVE, required=method == "whitney")
    if method == "whitney":
        _refuse(block, [*_ORDER, "standard"], "Whitney's formula only needs its `constant`")
    elif method:
        _refuse(block, ["constant"], "it belongs to the method `whitney`")
        if not by_order:
            _refuse(block, list(_ORDER), "`standard` already gives the full-credibility standard")


def _refuse(block: BlockReader, keys: list[str], why: str) -> None:
    for key in filter(block.has, keys):
        block.error(key, f"`{key}` would have no effect: {why}", "remove it")
