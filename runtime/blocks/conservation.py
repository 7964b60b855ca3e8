"""An annual aggregate deductible, and the loading that keeps the insurer's risk level."""

import numpy as np

from ...base.currencies import amount_text
from ..aggregate.measures import Contract, Measure, Terms
from ..aggregate.total import Total
from ..laws import LawError, Real
from ..model import ConservationBlock
from ..vector.evaluator import Evaluator
from ..vector.laws import numbers_where_sound
from ..vector.settings import Settings, is_sound, percent
from ..vector.values import Faults, Vector, doubles, first_faults

TABLE = "loadings"


def evaluate(block: ConservationBlock, batch: Evaluator, output: str) -> Vector:
    terms, faults = terms_of(block, batch)
    if output == "amount":
        node = batch.plan.once(block, "product", lambda: block.amount)
        amounts, own_faults = batch.numbers(node)
        return doubles(amounts, first_faults(faults, own_faults))
    levels, level_faults = levels_of(block, batch) if output == "loading" else (0.0, None)
    if not terms.share.any():
        return doubles(np.zeros(batch.size), faults)
    losses = batch.value(block.losses[0])
    below_cost: list[Contract] = []

    def figure(total: Total, level: float, *numbers: float) -> float:
        contract = Contract(total, Terms(*numbers))
        if output == "loading":
            loading = contract.loading(Measure(block.measure, level), least=0.0)
            if contract.terms.share and _is_below_cost(contract, loading):
                below_cost.append(contract)
            return loading
        return contract.unspent() if output == "unspent" else contract.chance_unspent()

    def read(total: Total, *numbers: Real) -> Real:
        return total.each_row(figure, *numbers)

    all_faults = first_faults(faults, level_faults, losses.faults)
    found = numbers_where_sound(batch, read, [losses.law, levels, *terms], all_faults)
    # With no conservation the answer is 0, whatever the losses are.
    kept = terms.share > 0
    own_faults = None if found.faults is None else found.faults * kept
    if below_cost:
        batch.warn(
            f"`{block.name}` prices a conservation below cost: even with its loading, the expected "
            "loss ratio passes `break_even` (`quote` shows by how much; lower the share)"
        )
    return doubles(np.where(kept, found.values, 0.0), first_faults(faults, own_faults))


def _is_below_cost(contract: Contract, loading: float) -> bool:
    """Whether the mean loss ratio passes the break-even, by more than a calculation's error."""
    return contract.expected_ratio() / (1 + loading) > contract.terms.break_even * 1.001


def terms_of(block: ConservationBlock, batch: Evaluator) -> tuple[Terms, Faults]:
    """Terms whose fields have one number for each row."""
    settings = Settings(block, batch)
    terms = Terms(*map(settings.numbers, Terms._fields))
    settings.require(
        (terms.share >= 0) & (terms.share < 1),
        "share",
        "at least 0 and below 100%",
        "at 100% no premium is left to load; a share of one half is written 50% or 0.5",
    )
    settings.require(terms.pure_premium > 0, "pure_premium", "above 0")
    settings.require(terms.break_even > 0, "break_even", "above 0")
    return terms, settings.faults


def levels_of(block: ConservationBlock, batch: Evaluator) -> tuple[np.ndarray, Faults]:
    """The level of the block's measure on each row."""
    _, *operands = block.settings["measure"].values
    if not operands:
        return np.zeros(batch.size), None
    settings = Settings(block, batch)
    levels, faults = batch.numbers(operands[0])
    settings.add(faults)
    if block.measure == "omega":
        settings.require(levels > 0, "measure", "at a loss ratio above 0")
    else:
        settings.require((levels > 0) & (levels < 1), "measure", "at a level between 0 and 100%")
    return levels, settings.faults


def explain(block: ConservationBlock, batch: Evaluator) -> list[str]:
    columns, faults = terms_of(block, batch)
    if not is_sound(faults):
        return []
    terms = Terms(*(float(column[0]) for column in columns))
    if terms.share == 0:
        return ["no conservation, so no loading"]
    decimals = batch.tariff.decimals
    yearly = amount_text(terms.pure_premium, decimals)
    lines = [f"the client keeps {percent(terms.share)} of {yearly} a year"]
    if TABLE in block.tables:
        return lines
    losses, (levels, faults) = batch.value(block.losses[0]), levels_of(block, batch)
    if not is_sound(first_faults(faults, losses.faults)):
        return lines
    measure = Measure(block.measure, float(levels[0]))
    try:
        return lines + _reasoning(Contract(losses.law.take(0), terms), measure, decimals)
    except LawError:
        # The row's own error says why.
        return lines


def _reasoning(contract: Contract, measure: Measure, decimals: int) -> list[str]:
    before, after = contract.at(0.0).risk(measure), contract.risk(measure)
    loading = contract.loading(measure)
    remark = ", which is negative, so 0 is used" if loading < 0 else ""
    if contract.total.method == "monte_carlo":
        remark += f" (standard error {contract.loading_error(measure):.2%})"
    ratio, even = contract.expected_ratio() / (1 + max(loading, 0)), contract.terms.break_even
    short = f"the expected loss ratio is then {ratio:.1%}, above the break-even of {percent(even)}"
    return [
        f"{measure} of the loss ratio: {before:.4f} without it, {after:.4f} with it",
        f"the loading that brings it back is {loading:.2%}{remark}",
        *[short] * _is_below_cost(contract, max(loading, 0)),
        f"it is not used up in {contract.chance_unspent():.2%} of years, "
        f"and {amount_text(contract.unspent(), decimals)} is left unspent on average",
    ]
