"""What each cover is expected to pay, as far as the tariff's own models say."""

from typing import NamedTuple

from ...runtime.model.blocks import ConservationBlock, Definition, LossesBlock
from ...runtime.model.definitions import Cover, Glm, Step
from ...runtime.model.expressions import Aggregate, Call, Chain, Expression, Name, names_in, walk
from ...runtime.model.tariff import Tariff


class Basis(NamedTuple):
    """A loss ratio's two sides. A tariff with no cover is taken as a whole."""

    name: str
    cover: str | None
    premium: str
    cost: Expression | None


def bases(tariff: Tariff) -> list[Basis]:
    found = []
    for cover in [each.name for each in tariff.all(Cover)] or [None]:
        prefix = f"{cover}." if cover else ""
        premium = prefix + ("net" if _is_number(tariff, prefix + "net") else "premium")
        stated = prefix + "expected_cost"
        cost = (
            Name(name=stated)
            if _is_number(tariff, stated)
            else modelled_cost(tariff, premium, cover)
        )
        found.append(Basis(cover or tariff.name, cover, premium, cost))
    return found


def other_multipliers(tariff: Tariff, basis: Basis) -> list[Expression]:
    """What the premium multiplies its models by, and its expected cost does not.

    The file does not say whether these are costs, such as a trend, or only prices.
    """
    if basis.cost is None:
        return []
    counted = list(walk(basis.cost))
    carriers = {name for name in names_in(basis.cost) if isinstance(tariff.by_name.get(name), Glm)}
    found: list[Expression] = []
    for step in tariff.needed([basis.premium], ["policy"]):
        if not isinstance(step, Step) or not carriers & set(names_in(step.formula)):
            continue
        for node in walk(step.formula):
            if isinstance(node, Chain) and not node.is_sum and carriers & set(names_in(node)):
                found += [
                    operand
                    for operator, operand in zip("*" + node.operators, node.operands, strict=True)
                    if operator == "*" and not carriers & set(names_in(operand))
                    if operand not in counted and operand not in found
                ]
        carriers.add(step.name)
    return found


def _is_number(tariff: Tariff, name: str) -> bool:
    return name in tariff.types and tariff.types[name].numeric


def modelled_cost(tariff: Tariff, premium: str, cover: str | None) -> Expression | None:
    """The expected cost as a formula, or None unless the premium rests on exactly one model."""
    needed = tariff.needed([premium], ["policy"])
    # A cover priced as a share of another does not pay the other's claims.
    if any(isinstance(each, Cover) and each.name != cover for each in needed):
        return None
    losses = [each for each in needed if isinstance(each, LossesBlock)]
    kept = [each for each in needed if isinstance(each, ConservationBlock)]
    if losses or kept:
        return _of_losses(losses, kept)
    models = [each for each in needed if isinstance(each, Glm)]
    if not _adds_up(tariff, needed, models):
        return None
    predicted = sorted(model.predicts for model in models)
    if predicted not in (["frequency", "severity"], ["pure_premium"]):
        return None
    terms: list[Expression] = []
    for model in models:
        # A model's value leaves its offset out, and its costs were capped by its grave rule.
        terms += filter(None, [Name(name=model.name), model.offset])
        terms += [Name(name=f"{grave}.loading") for grave in model.grave]
    return Chain(operators="*" * (len(terms) - 1), operands=tuple(terms)) if terms[1:] else terms[0]


def _adds_up(tariff: Tariff, needed: list[Definition], models: list[Glm]) -> bool:
    """Whether the premium charges every record's model once, as a mean or a maximum does not."""
    names = {model.name for model in models if tariff.types[model.name].each}
    return all(
        node.function == "sum" and node.condition is None
        for definition in needed
        for _, formula in definition.expressions()
        for node in walk(formula)
        if isinstance(node, Aggregate)
        and any(each.name in names for each in tariff.needed(names_in(*node.operands)))
    )


def _of_losses(losses: list[LossesBlock], kept: list[ConservationBlock]) -> Expression | None:
    if len(losses) != 1 or len(kept) > 1 or (kept and kept[0].losses != [losses[0].name]):
        return None
    mean = Call(function="mean", operands=(Name(name=losses[0].name),))
    if not kept:
        return mean
    amount, unspent = (Name(name=f"{kept[0].name}.{each}") for each in ("amount", "unspent"))
    return Chain(operators="-+", operands=(mean, amount, unspent))
