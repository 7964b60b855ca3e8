"""The settings of a `bonus_malus` block, for each of its methods."""

from decimal import Decimal
from typing import Any

import numpy as np

from ...base.diagnostics import listing
from ...runtime.bonus_malus import correlogram, settings
from ...runtime.bonus_malus.dynamic import LONGEST_LAG
from ...runtime.model import Expression, Interval, Number, Scope, Setting, Type, names_in
from .reader import BlockReader, plain_rate

# The rows of an inner block by level, a whole number or a name; each with its label as written.
Rows = dict[Any, tuple[str, list[Any]]]
_NOT_NEGATIVE = Interval(Decimal(0), None, True)
_ABOVE_ZERO = Interval(Decimal(0))
_LAGS = Interval(Decimal(1), Decimal(LONGEST_LAG), True, True)
_COEFFICIENT = Type(kind="number", domain=(_NOT_NEGATIVE,))
_COUNTER = Type(kind="integer", domain=(_NOT_NEGATIVE,))


def build(block: BlockReader) -> None:
    method = block.word("method", list(_METHODS), required=True)
    block.gives("", _COEFFICIENT)
    if method is None:
        return
    block.formula("where", "boolean", "history", inherit=True)
    if _dated(block):
        block.formula("coming_period", "date")
    else:
        _number(block, "coming_period", settings.WHOLE, "policy")
    block.formula("holdout", "boolean", "fit")
    _METHODS[method](block)


def _dated(block: BlockReader) -> bool:
    period = block.experience("period")
    return period is not None and period.type.kind == "date"


def _number(
    block: BlockReader,
    key: str,
    within: settings.Range,
    scope: Scope = "history",
    *,
    required: bool = False,
    inherit: bool = False,
) -> Expression | None:
    """A formula. Where it is a plain number its range is checked now; otherwise on each row."""
    found = block.formula(key, "number", scope, required=required, inherit=inherit)
    node = found.node if found else None
    if isinstance(node, Number) and not within.holds(float(node.value)):
        meant = key in ("bonus", "malus") and node.value >= 1 and not node.percent
        block.error(key, f"`{key}` must be {within.words}", f"did you mean {node.value}%?" * meant)
    return node


def _literal(node: Expression | None) -> Decimal | None:
    return node.value if isinstance(node, Number) else None


def _terms(block: BlockReader, method: str, required: set[str]) -> dict[str, Expression | None]:
    block.formula("earns_bonus", "boolean", "history")
    # Only a study reads these.
    _number(block, "exposure", settings.AMOUNT, "fit")
    _number(block, "prior", settings.AMOUNT, "fit")
    _spread(block, "fit")
    return {
        key: _number(block, key, within, required=key in required, inherit=key == "claims")
        for key, within in settings.TERMS[method].items()
    }


def _coefficient(block: BlockReader) -> None:
    start = _literal(_number(block, "start", settings.POSITIVE, "policy"))
    for key in ("start_claim_free", "start_at_floor"):
        _number(block, key, settings.COUNT, "policy")
    for key, words in settings.CHOICES.items():
        block.word(key, words)
    terms = _terms(block, "coefficient", {"claims", "bonus", "malus"})
    floor, cap = _literal(terms["floor"]), _literal(terms["cap"])
    if floor is not None and cap is not None and cap < floor:
        block.error("cap", "the cap is below the floor")
    elif start is not None or not block.has("start"):
        start = Decimal(1) if start is None else start
        if (floor is not None and start < floor) or (cap is not None and start > cap):
            place = "start" if block.has("start") else None
            block.error(place, f"`start` is {start}, which is not between the floor and the cap")
    if block.has("protect_after") and not block.has("floor"):
        block.error("protect_after", "`protect_after` counts the periods at a `floor`: add one")
    # The legal text is often quoted as multipliers: 0.95 and 1.25.
    if (_literal(terms["bonus"]) or 0) < 1:
        plain_rate(block, "bonus", terms["bonus"], "0.5", factor=-1)
    plain_rate(block, "malus", terms["malus"], "1", factor=1)
    claims, shared = terms["claims"], terms["shared_claims"]
    if (
        claims
        and shared
        and not block.has("claims")
        and set(names_in(claims)) & set(names_in(shared))
    ):
        message = (
            "these claims would count twice, since the `claims` of `experience` reads them too"
        )
        block.error("shared_claims", message, "add `claims: …` here, for those of full liability")
    block.gives("claim_free", _COUNTER)
    block.gives("at_floor", _COUNTER)


def _scale(block: BlockReader) -> None:
    mark = len(block.log.problems)
    named = block.has_names("levels") and block.has("transitions")
    levels, transitions = (_by_level(block, name, named) for name in ("levels", "transitions"))
    moves = set() if block.has("transitions") else {"claim_free", "per_claim"}
    terms = _terms(block, "scale", {"claims", *moves})
    start = None
    if named and levels:
        block.level("start", list(levels))
        block.gives("level", Type(kind="level", levels=tuple(levels)))
    else:
        start = _literal(_number(block, "start", settings.WHOLE, "policy"))
        block.gives("level", "integer")
    if not levels:
        if not block.log.failed_since(mark):
            hint = "add `levels { … }`, with a line such as `1: 65%` for each level"
            block.error(None, "a scale needs its levels and their coefficients", hint)
        return
    for label, values in levels.values():
        if len(values) != 1 or values[0] < 0:
            block.error(f"levels.{label}", "a level takes one coefficient, of 0 or more")
    if all(values[0] >= 10 for _, values in levels.values()):
        hint = "write 65% or 0.65, unless the premium divides by 100"
        block.warning("levels", "every level multiplies the premium by 10 or more", hint)
    down, up = _literal(terms["claim_free"]), _literal(terms["first_claim"] or terms["per_claim"])
    if down and up and down * up > 0:
        hint = f"moves have a sign: did you mean `claim_free: {-down:+}`?"
        block.error("claim_free", "a period with no claim moves the same way as a claim", hint)
    known = "the levels are " + listing(sorted(levels), 12)
    if not block.has("start") and not named:
        say = block.warning if 1 in levels else block.error
        say(None, "the scale has no `start`, so policies start at level 1", known)
    elif start is not None and start == int(start) and start not in levels:
        block.error("start", f"the scale has no level {start}", known)
    if block.has("transitions"):
        for key in ("claim_free", "first_claim", "per_claim"):
            if terms[key] is not None:
                block.error(key, f"a scale moves by `transitions` or by `{key}`, not by both")
        if transitions or not block.log.failed_since(mark):
            _check_transitions(block, set(levels), transitions, known)
    elif max(levels) - min(levels) + 1 != len(levels):
        gap = next(level + 1 for level in sorted(levels) if level + 1 not in levels)
        block.error("levels", f"level {gap} is missing: moves need levels that follow each other")


def _by_level(block: BlockReader, name: str, named: bool) -> Rows:
    if named:
        return {x: (x, values) for x, values in block.rows(name, name == "transitions").items()}
    found: Rows = {}
    for label, values in block.rows(name).items():
        digits = label.removeprefix("-")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
            hint = "levels may have names if the scale moves by `transitions`"
            block.error(f"{name}.{label}", f"a level is a whole number, not `{label}`", hint)
        elif int(label) in found:
            block.error(f"{name}.{label}", f"level {int(label)} comes twice")
        else:
            found[int(label)] = label, values
    return found


def _check_transitions(block: BlockReader, levels: set[Any], rows: Rows, known: str) -> None:
    for level, (label, targets) in rows.items():
        for unknown in sorted({level, *targets} - levels):
            block.error(f"transitions.{label}", f"the scale has no level {unknown}", known)
        if len(targets) < 2:
            hint = "list the next level after 0, 1, 2… claims; the last also stands for more"
            block.error(f"transitions.{label}", "a transition needs at least two levels", hint)
    if lacking := sorted(levels - set(rows)):
        block.error("transitions", f"no transition is given from level {listing(lacking)}")


def _spread(block: BlockReader, scope: Scope) -> Decimal | None:
    """`shape` or `variance`. Gives the variance, where it is a plain number."""
    variance, shape = (
        _number(block, key, within, scope) for key, within in settings.SPREAD.items()
    )
    if "shape" in block.entries and "variance" in block.entries:
        block.error("shape", "give `shape` or `variance`, not both: each is 1 over the other")
    for key, node in zip(settings.SPREAD, (variance, shape), strict=True):
        if node is not None and (given := _input_behind(block, node)):
            block.error(key, f"`{key}` must be the same for every policy, but reads `{given}`")
    if scope != "fit" and variance is None and shape is None:
        key = "shape" if "shape" in block.entries else "variance"
        # An empty `shape:` tells `fit` which of the two to write.
        block.settings[key] = Setting(values=())
        block.lacks(f"its {key}")
    return 1 / value if (value := _literal(shape)) else _literal(variance)


def _input_behind(block: BlockReader, node: Expression) -> str | None:
    pending, units = names_in(node), block.names.units
    for name in pending:  # The list grows while it is read.
        unit = units.get(name) or units[name.partition(".")[0]]
        if unit.kind == "input":
            return name
        if unit.definition is not None:
            pending += [each for each in unit.definition.reads() if each not in pending]
    return None


def _weighted(block: BlockReader, *, prior: bool = True, exposure: bool = False) -> None:
    _number(block, "start", settings.POSITIVE, "policy")
    _number(block, "claims", settings.AMOUNT, required=True, inherit=True)
    _number(block, "exposure", settings.AMOUNT, required=exposure, inherit=True)
    _number(block, "prior", settings.AMOUNT, required=prior)
    block.gives("credibility", "number")


def _poisson_gamma(block: BlockReader) -> None:
    _weighted(block)
    _spread(block, "policy")
    block.word("estimator", ("moments", "likelihood"))


def _fleet(block: BlockReader) -> None:
    _weighted(block, exposure=True)
    _spread(block, "policy")
    block.word("estimator", ("moments", "likelihood"))


def _buhlmann_straub(block: BlockReader) -> None:
    _weighted(block, prior=False)
    block.gives("estimate", "number")
    for key in ("collective", "variance_between", "variance_within"):
        if block.literal(key, _ABOVE_ZERO if key == "collective" else _NOT_NEGATIVE) is None:
            block.lacks(f"its `{key}`")


def _dynamic(block: BlockReader) -> None:
    _weighted(block)
    variance = _spread(block, "policy")
    block.word("estimator", ("moments", "estimating_equations"))
    if _dated(block):
        hint = (
            "make the `period` of `experience` a whole number, such as `years(2000-01-01, start)`"
        )
        block.error("method", "a claim's age is counted in periods, so they cannot be dates", hint)
    order = block.literal("order", _LAGS, whole=True)
    horizon = block.literal("horizon", _LAGS, whole=True)
    block.literal("attrition", Interval(Decimal(0), Decimal(1), True, True))
    if block.has("attrition") and not block.has("horizon"):
        block.error("attrition", "`attrition` needs a `horizon`, in periods, to have an effect")
    given = block.literals("correlations", Interval(Decimal(-1), Decimal(1), True, True))
    if not given:
        block.lacks("its correlations")
        return
    if order and order > len(given):
        block.lacks(f"{order} correlations, for its order")
    correlations = np.array(given[: int(order or len(given))], float)
    refit = "`bareme fit` estimates coherent ones: empty the line first"
    if lag := correlogram.first_incoherent_lag(correlations):
        message = f"no risk can have these correlations: that of lag {lag} contradicts those before"
        block.error("correlations", message, refit)
    elif variance is not None and not correlogram.can_extend(float(variance), correlations):
        say = block.error if (horizon or 1) > len(correlations) else block.warning
        message = "no lognormal risk has these correlations, so they cannot be extended past lag "
        say("correlations", message + str(len(correlations)), refit)


_METHODS = {
    "coefficient": _coefficient,
    "scale": _scale,
    "poisson_gamma": _poisson_gamma,
    "dynamic": _dynamic,
    "buhlmann_straub": _buhlmann_straub,
    "fleet": _fleet,
}
