"""The types of expressions on laws. The laws are only imported where a tariff has one."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from ..grammar import tree
from ..runtime.domains import NOT_NEGATIVE
from ..runtime.model import Call, Chain, Expression, Name, Step, Type, Typed
from .kinds import all_suit, suits
from .names import Names

if TYPE_CHECKING:
    from ..runtime.laws.formulas import LawFormulas

_STATISTICS = {
    "mean": "mean(law)",
    "sd": "sd(law)",
    "quantile": "quantile(law, 99.5%)",
    "tvar": "tvar(law, 95%)",
}
_LAW = Type(kind="law")
# Compiles an expression that must be of some kind.
Expect = Callable[[tree.Expression, str], Typed | None]


def functions() -> list[str]:
    from ..runtime.laws import FAMILIES

    return [*_STATISTICS, "mixture", *FAMILIES]


def is_function(name: str) -> bool:
    return name in _STATISTICS or name in functions()


def chain(names: Names, node: tree.Chain, operands: list[Typed]) -> Typed | None:
    """A law may be scaled by numbers, and added to numbers or to functions of itself."""
    if not all_suit(names.log, node, operands, "law"):
        return None
    places = [at for at, operand in enumerate(operands) if operand.type.kind == "law"]
    built = Chain(operators=node.operators, operands=tuple(operand.node for operand in operands))
    if built.is_sum or (len(places) == 1 and ("*" + node.operators)[places[0]] == "*"):
        return _tried(names, node, built, operands, _LAW)
    hint = "a law can be shifted (`75_000 + law`), scaled (`law * 1.03`) or capped (`min`)"
    names.log.error(node.span, "a law cannot be multiplied by a law, or be a divisor", hint)
    return None


def operator(names: Names, node: tree.Call, operands: list[Typed]) -> Typed | None:
    """A negation, a condition or an `if`, that is a function of one law."""
    return _applied(names, node, operands, _LAW)


def is_condition(typed: Typed) -> bool:
    """Whether it compares a law, which only the test of an `if` may do."""
    is_test = isinstance(typed.node, Call) and typed.node.operator not in (None, "if", "negate")
    return is_test and typed.type.kind == "law"


def _formulas(names: Names) -> "LawFormulas":
    from ..runtime.laws.formulas import LawFormulas

    def is_law(name: str) -> bool:
        types = names.units[name].types if name in names.units else {}
        return name in types and types[name].kind == "law"

    def formula(name: str) -> Expression | None:
        return step.formula if isinstance(step := names.units[name].definition, Step) else None

    return LawFormulas(is_law, formula)


def call(names: Names, node: tree.Call, operands: list[Typed], expect: Expect) -> Typed | None:
    """A statistic, a mixture, a family, or the `min` or `max` of a law."""
    if node.function == "mixture":
        return _mixture(names, node, operands, expect)
    if node.function in _STATISTICS:
        return _statistic(names, node, operands)
    if node.function not in ("min", "max"):
        return _family(names, node, operands)
    return (
        _applied(names, node, operands, _LAW)
        if all_suit(names.log, node, operands, "law")
        else None
    )


def _applied(
    names: Names, node: tree.Call, operands: list[Typed], kind: Type, *labels: str
) -> Typed | None:
    nodes = tuple(operand.node for operand in operands)
    return _tried(
        names, node, Call(function=node.function, operands=nodes, labels=labels), operands, kind
    )


def _tried(
    names: Names,
    written: tree.Call | tree.Chain,
    node: Call | Chain,
    operands: list[Typed],
    kind: Type,
) -> Typed | None:
    from ..runtime.laws import InfiniteMoment, LawError
    from .law_values import try_out

    formulas = _formulas(names)
    in_pieces = formulas.needs_pieces(node)
    if in_pieces and len(formulas.sources(node)) > 1:
        hint = (
            "to add independent claims, make them the parts of a `losses` block; "
            "to use one claim twice, give its law a name"
        )
        names.log.error(written.span, "two laws cannot be combined by arithmetic or a test", hint)
        return None
    try:
        if not in_pieces:
            try_out(names, node, operands)
    except LawError as error:
        hint = "cap it: `min(law, limit)`" if isinstance(error, InfiniteMoment) else None
        names.log.error(written.span, str(error), hint, code="invalid-law")
        return None
    optional = any(operand.type.optional for operand in operands)
    return Typed(node, Type(kind=kind.kind, domain=kind.domain, optional=optional))


def _statistic(names: Names, node: tree.Call, operands: list[Typed]) -> Typed | None:
    usage = _STATISTICS[node.function]
    kinds = ("law", "number")[: 1 + usage.count(",")]
    if len(operands) != len(kinds) or any(node.labels or ()) or not _is_law(names, operands[0]):
        message = f"`{node.function}` takes a law" + " and a probability" * (len(kinds) - 1)
        names.log.error(node.span, message, f"write `{usage}`")
        return None
    if not all(map(partial(suits, names.log), node.operands, operands, kinds)):
        return None
    domain = (NOT_NEGATIVE,) if node.function == "sd" else ()
    return _applied(names, node, operands, Type(kind="number", domain=domain))


def _is_law(names: Names, operand: Typed) -> bool:
    """Whether a statistic can be taken of it: a law, or a part's count or cost."""
    unit = isinstance(operand.node, Name) and names.units.get(operand.node.name)
    return operand.type.kind == "law" or bool(unit and unit.kind == "part")


def _mixture(names: Names, node: tree.Call, operands: list[Typed], expect: Expect) -> Typed | None:
    labels = [label for label in node.labels or () if label]
    if not operands or len(labels) < len(operands):
        hint = "write `mixture(90%: law, 10%: law)`"
        names.log.error(node.span, "each law of a mixture needs a weight", hint)
        return None
    weights = [weight for label in labels if (weight := expect(label, "number"))]
    if not all_suit(names.log, node, operands, "law") or len(weights) < len(labels):
        return None
    return _applied(
        names, node, [x for pair in zip(weights, operands, strict=True) for x in pair], _LAW
    )


def _family(names: Names, node: tree.Call, operands: list[Typed]) -> Typed | None:
    from ..runtime.laws import FORMS, forms_text

    labels = [label.text if isinstance(label, tree.Word) else "" for label in node.labels or ()]
    if not any(sorted(form) == sorted(labels) for form in FORMS[node.function]):
        message = f"these are not the named parameters of `{node.function}`"
        names.log.error(node.span, message, f"write {forms_text(node.function)}")
        return None
    if not all_suit(names.log, node, operands, "number"):
        return None
    return _applied(names, node, operands, _LAW, *labels)
