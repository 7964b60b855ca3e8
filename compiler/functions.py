"""Checks a call against its entry in runtime/functions.py."""

from decimal import Decimal

from ..base.diagnostics import near_matches
from ..base.types import Span
from ..grammar import tree
from ..runtime.functions import FUNCTIONS, Function
from ..runtime.model import Number, Typed
from . import laws
from .kinds import all_suit, applied, common_kind, result, suits
from .log import Log
from .names import Names

_SYNONYMS = {
    "ln": "log",
    "arrondi": "round",
    "racine": "sqrt",
    "gauche": "left",
    "droite": "right",
    "annee": "year",
    "année": "year",
    "edate": "add_months",
    "puissance": "pow",
    "power": "pow",
    "floor": "round_down",
    "ceil": "round_up",
    "ceiling": "round_up",
    "var": "quantile",
    "std": "sd",
    "moyenne": "mean",
}


def call(
    names: Names, node: tree.Call, found: list[Typed | None], expect: laws.Expect
) -> Typed | None:
    function, log = node.function, names.log
    if function not in FUNCTIONS and not laws.is_function(function):
        near = _SYNONYMS.get(function.lower(), function)
        hint = near_matches(near, [*FUNCTIONS, *laws.functions()])
        span = Span(node.span.start, node.span.start + len(function))
        if function.lower() in ("if", "si", "iif"):
            hint = "a choice reads `if condition then value else value`"
        elif (unit := names.units.get(function)) and unit.kind in ("table", "segment", "glm"):
            hint = f"`{function}` knows its own keys: write its name alone"
        elif near.lower() in FUNCTIONS:
            hint = f"did you mean `{near.lower()}`?"
        hint = hint or f"the functions are {', '.join(FUNCTIONS)}, and those of laws"
        log.error(span, f"there is no function `{function}`", hint, code="unknown-function")
        return None
    operands = [operand for operand in found if operand]
    if len(operands) < len(found):
        return None
    if function not in FUNCTIONS:
        return laws.call(names, node, operands, expect)
    entry = FUNCTIONS[function]
    takes, many, hint = entry.takes, "ordered" in entry.takes, f"write `{entry.usage}`"
    if any(node.labels or ()):
        log.error(node.span, f"the arguments of `{function}` have no names", hint)
    elif len(operands) < len(takes) or (len(operands) > len(takes) and not many):
        count = f"{'at least ' * many}{len(takes)} argument{'s' * (len(takes) > 1)}"
        log.error(node.span, f"`{function}` takes {count}, not {len(operands)}", hint)
    elif many and any(operand.type.kind == "law" for operand in operands):
        return laws.call(names, node, operands, expect)
    elif _arguments_suit(log, entry, node, operands):
        deciding = operands[-1:] if "step" in takes else operands
        kind = entry.gives or common_kind([operand.type for operand in deciding])
        return Typed(applied(node, operands), result(kind, operands, entry.domain(*operands)))
    return None


def _arguments_suit(log: Log, entry: Function, node: tree.Call, operands: list[Typed]) -> bool:
    if "ordered" in entry.takes:
        return all_suit(
            log, node, operands, "date" if operands[0].type.kind == "date" else "number"
        )
    kinds = [{"step": "number", "length": "integer"}.get(each, each) for each in entry.takes]
    if False in [suits(log, *each) for each in zip(node.operands, operands, kinds, strict=True)]:
        return False
    last, span = operands[-1].node, node.operands[-1].span
    if entry.takes[-1] == "length" and not (isinstance(last, Number) and last.value > 0):
        message = "the length must be written as a positive whole number"
        log.error(span, message, f"write `{entry.usage}`")
        return False
    if entry.takes[-1] == "step" and isinstance(last, Number):
        return _is_a_step(log, span, last.value, [each.type.kind for each in operands])
    return True


def _is_a_step(log: Log, span: Span, size: Decimal, kinds: list[str]) -> bool:
    """Refuses a step of 0 or less. Warns of 2, 3 or 4, which Excel's users mean as decimals."""
    if size <= 0:
        hint = "the second argument is a step: 0.01 for cents, 1 for whole numbers"
        log.error(span, "a rounding step must be positive", hint)
    elif size in (2, 3, 4) and kinds == ["number", "integer"]:
        hint = (
            f"for {size} decimals write {10 ** -int(size)}; for multiples of {size} write {size}.0"
        )
        log.warning(span, f"this rounds to a multiple of {size}, not to {size} decimals", hint)
    return size > 0
