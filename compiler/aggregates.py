"""Checks an aggregate over a policy's records, such as `max(driver.age when driver.holder)`."""

from collections.abc import Callable
from decimal import Decimal

from ..base.diagnostics import listing
from ..grammar import tree
from ..runtime import domains
from ..runtime.matching import BadMatch, conditions
from ..runtime.model import (
    AGGREGATIONS,
    Aggregate,
    Aggregation,
    Expression,
    Interval,
    Name,
    RecordKind,
    Type,
    Typed,
)
from . import records
from .kinds import suits
from .names import Names

_BY_NAME: dict[str, Aggregation] = {each: each for each in AGGREGATIONS}


def is_aggregate(names: Names, node: tree.Call, typed: Callable[[tree.Expression], object]) -> bool:
    """`min` and `max` also compare several values, and `mean` also takes a law."""
    if node.when is not None:
        return True
    if node.function not in AGGREGATIONS or any(node.labels or ()):
        return False
    if node.function not in ("min", "max", "mean"):
        return True
    if len(node.operands) != 1 or not names.has_records:
        return False
    mark = len(names.log.problems)
    operand = typed(node.operands[0])
    del names.log.problems[mark:]
    return isinstance(operand, Typed) and operand.type.kind != "law"


def aggregate(
    names: Names, node: tree.Call, typed: Callable[[tree.Expression], Typed | None]
) -> Typed | None:
    log, function = names.log, _BY_NAME.get(node.function)
    if function is None:
        hint = f"only an aggregate over records takes one: {listing(AGGREGATIONS, 10)}"
        log.error(node.span, f"`{node.function}` takes no `when`", hint, code="records")
        return None
    if not names.has_records:
        message = f"`{function}` runs over a policy's records, and this tariff has none"
        hint = f"add values with `+`, or declare records: `{records.USAGE}`"
        log.error(node.span, message, hint, code="records")
        return None
    if any(node.labels or ()) or not node.operands or (node.operands[1:] and function != "rank"):
        usage = "count(driver when …)" if function == "count" else f"{function}(x when …)"
        log.error(node.span, f"`{function}` takes one argument here", f"write `{usage}`")
        return None
    found = [] if function == "count" else [typed(operand) for operand in node.operands]
    test = None if node.when is None else typed(node.when)
    operands = [operand for operand in found if operand]
    if len(operands) < len(found) or (
        node.when and not (test and suits(log, node.when, test, "boolean"))
    ):
        return None
    over = _counted(names, node) if function == "count" else _over(names, node, operands)
    if over is None or not _operands_suit(names, node, operands):
        return None
    made = Aggregate(
        function=function,
        over=Name(name=over),
        operands=tuple(operand.node for operand in operands),
        condition=test.node if test else None,
    )
    try:
        each = conditions(made, records.BuiltTypes(names)).other_kind
    except BadMatch as bad:
        log.error((node.when or node).span, bad.message, bad.hint, code="records")
        return None
    if function == "rank" and not _can_rank(names, node, over, each):
        return None
    made = made.model_copy(update={"each": over if function == "rank" else each})
    return Typed(made, _type(function, operands[0].type if operands else None, test is not None))


def _counted(names: Names, node: tree.Call) -> str | None:
    word = node.operands[0]
    unit = names.units.get(word.text) if isinstance(word, tree.Word) else None
    if unit and unit.kind == "each":
        names.uses[word.span] = unit.name
        return unit.name if names.built(unit.name) and unit.types else None
    kinds = [unit.name for unit in names.units.values() if unit.kind == "each"]
    hint = f"write `count({kinds[0]})` or `count({kinds[0]} when condition)`"
    if unit is None or unit.kind != "broken":
        message = f"`count` takes a kind of record: {listing(kinds)}"
        names.log.error(word.span, message, hint, code="records")
    return None


def _over(names: Names, node: tree.Call, operands: list[Typed]) -> str | None:
    """The kind of the first argument, which the others of a `rank` may not contradict."""
    nodes: list[Expression] = [operand.node for operand in operands]
    what, kinds = f"the argument of `{node.function}`", records.kinds_read(names, nodes)
    if not records.one_kind(names, node.span, what, kinds):
        return None
    if not records.kinds_read(names, nodes[:1]):
        written = names.log.excerpt(node.operands[0].span)
        message = f"`{node.function}` runs over records, but `{written}` reads none"
        hint = "it has one value for the whole policy: use it as it is"
        names.log.error(node.operands[0].span, message, hint, code="records")
        return None
    over = next(iter(kinds))
    return over if (unit := names.built(over)) and unit.types else None


def _operands_suit(names: Names, node: tree.Call, operands: list[Typed]) -> bool:
    def wanted(kind: Type) -> str:
        match node.function:
            case "any" | "all":
                return "boolean"
            case "min" | "max" if kind.kind == "date":
                return "date"
            case "only" | "rank" if kind.kind != "law":
                return "any"
        return "number"

    pairs = zip(node.operands, operands, strict=False)
    return all([suits(names.log, written, x, wanted(x.type)) for written, x in pairs])  # noqa: C419


def _can_rank(names: Names, node: tree.Call, over: str, matched: str | None) -> bool:
    kind = names.units[over].definition
    if matched:
        hint = f"keep in its `when` only what reads a {over} or the policy"
        names.log.error(node.span, "`rank` cannot match two kinds of record", hint, code="records")
    elif isinstance(kind, RecordKind) and kind.by is None:
        message = f"`rank` needs an input that breaks ties between two records of `{over}`"
        hint = f"write `each {over} by NAME {{`, so that the order of rows never counts"
        names.log.error(node.span, message, hint, code="records")
    else:
        return True
    return False


def _type(function: Aggregation, of: Type | None, filtered: bool) -> Type:
    if of is None or function == "rank":
        least = Interval(Decimal(function == "rank"), None, True)
        return Type(kind="integer", domain=(least,), optional=filtered and function == "rank")
    if function in ("any", "all"):
        return Type(kind="boolean")
    reach = domains.reach(of) if of.numeric else of.domain
    if function == "sum":
        positive = reach and all(part.low is not None and part.low >= 0 for part in reach)
        return Type(kind=of.kind, domain=(domains.NOT_NEGATIVE,) if positive else ())
    if function == "mean":
        return Type(kind="number", domain=domains.spanning(reach), optional=True)
    return Type(kind=of.kind, domain=of.domain, levels=of.levels, optional=True)
