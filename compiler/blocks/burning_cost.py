"""`burning_cost name { … }`: a fleet's pure premium from its own claims."""

from decimal import Decimal

from ...runtime.model import Interval, Type
from .reader import NOT_NEGATIVE, POSITIVE, BlockReader, plain_rate, ranged

_MONTHS = Interval(Decimal(0), Decimal(12), False, True), "above 0 and at most 12"
_RATE = Interval(Decimal(-1), Decimal(1)), "a yearly rate, such as 3%"


def build(block: BlockReader) -> None:
    block.formula("cost", scope="claims", required=True, inherit=True)
    block.formula("claim_id", "any", scope="claims", inherit=True)
    block.word("weights", ("exposure", "vehicles"))
    ranged(block, "vehicles", POSITIVE, scope="history", required=True)
    ranged(block, "months", _MONTHS, scope="history", required=True)
    block.formula("where", "boolean", scope="history", inherit=True)
    ranged(block, "size", NOT_NEGATIVE, required=True)
    ranged(block, "cap", POSITIVE)
    ranged(block, "inflation", _RATE)
    if provision := ranged(block, "provision", NOT_NEGATIVE):
        plain_rate(block, "provision", provision.node, "2")
    block.formula("year")
    if block.has("inflation") and not block.has("year"):
        hint = "add the year that is priced, such as `year: 2026`"
        block.error("inflation", "`inflation` needs the `year` to which claims are indexed", hint)
    if block.has("cap") and not block.has("provision"):
        hint = (
            "add `provision:`, a rate on the capped premium; `provision: 0` says that none is due"
        )
        block.warning("cap", "nothing provides for the claims' cost above the cap", hint)
    # A fleet with no history has none of these.
    for output in ("premium", "capped", "provision", "per_vehicle"):
        block.gives(output, Type(kind="number", domain=(NOT_NEGATIVE[0],), optional=True))
    block.gives("exposure", Type(kind="number", domain=(NOT_NEGATIVE[0],)))
    block.gives("claims", Type(kind="integer", domain=(NOT_NEGATIVE[0],)))
