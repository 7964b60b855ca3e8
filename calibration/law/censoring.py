"""Claims that are only known to cost at least their amount, as at a policy's limit."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime.columns import Column
from ...runtime.model import Chain, Expression, Input, LawBlock, Name, Step, Tariff
from ...runtime.printer import source
from ..experience.joining import reads_from
from ..experience.measures import Claims
from ..experience.rows import Rows

# One amount with this share of the claims is no chance.
_TIED_SHARE = 0.02


def is_many(count: int, size: int) -> bool:
    return count >= max(5, _TIED_SHARE * size)


def _cost(block: LawBlock, tariff: Tariff) -> Expression:
    node = block.expression("cost") or tariff.experience.expression("cost")
    assert node is not None
    return node


def censored_among(block: LawBlock, claims: Claims) -> np.ndarray:
    """Whether each claim is censored. Under `claim_id`, the test reads the claim's whole amount."""
    if block.censored is None:
        return np.zeros(len(claims.amount), bool)
    if claims.payments is None:
        return claims.rows.flags(block.censored)
    rows, claim, kept = claims.payments
    cost, summed = _cost(block, rows.tariff), {}
    for name in reads_from(rows, cost) & reads_from(rows, block.censored):
        if not rows.tariff.types[name].numeric:
            continue
        if name not in _terms(rows.tariff, cost):
            hint = f"make `cost` an input or a sum of inputs, or test something other than `{name}`"
            message = f"`censored` of `{block.name}` reads `{name}`, which `claim_id` cannot sum"
            raise TariffError(message, hint)
        totals = np.zeros(rows.whole.size)
        sums = np.bincount(claim, rows.numbers(name)).round(6)
        totals[rows.own(np.arange(rows.whole.size))] = sums[claim]
        summed[name] = Column(totals)
    columns: Any = [summed, rows.whole.columns]
    whole = rows.whole.over(ChainMap(*columns), np.arange(rows.whole.size))
    flags = Rows(whole, rows.file, rows.positions).flags(block.censored)
    return np.bincount(claim, flags)[kept] > 0


def _terms(tariff: Tariff, node: Expression) -> Iterator[str]:
    """The inputs that a formula only adds or subtracts."""
    if isinstance(node, Name):
        step = tariff.by_name.get(node.name)
        yield from _terms(tariff, step.formula) if isinstance(step, Step) else [node.name]
    elif isinstance(node, Chain) and node.is_sum:
        for operand in node.operands:
            yield from _terms(tariff, operand)


def at_a_limit(block: LawBlock, claims: Claims) -> tuple[np.ndarray, str]:
    """The claims that look stopped at a limit, and the test that `censored` would take."""
    rows, amounts = claims.rows, claims.amount
    cost = _cost(block, rows.tariff)
    measured = reads_from(rows, cost)
    for each in rows.tariff.all(Input):
        if each.type.numeric and each.name not in measured and each.name in rows.whole.columns:
            column = rows.whole.columns[each.name]
            limits = rows.own(column.values).astype(float)
            if column.empty is not None:
                limits = np.where(rows.own(column.empty), np.inf, limits)
            stopped = amounts == limits
            # A second column of the same amounts is no limit.
            if (amounts <= limits).all() and not stopped.all() and _are_many(stopped):
                return stopped, f"{source(cost)} >= {each.name}"
    top = amounts.max(initial=0)
    return (amounts == top) & _are_many(amounts == top), f"{source(cost)} >= {top:_.12g}"


def _are_many(which: np.ndarray) -> bool:
    return is_many(int(which.sum()), len(which))


def kaplan_meier(exact: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The chance of costing more, after each exact amount. Both arrays are sorted.

    A claim censored at an amount is still at risk there.
    """
    at_risk = len(exact) - np.arange(len(exact)) + len(least) - np.searchsorted(least, exact)
    return np.cumprod(1 - 1 / at_risk)


def limited_mean(exact: np.ndarray, least: np.ndarray) -> float:
    """The mean of the costs capped at the largest amount, by Kaplan and Meier's estimate."""
    edges = np.concatenate([[0], exact, [max(exact[-1], least.max(initial=0))]])
    return float(np.diff(edges) @ np.append(1, kaplan_meier(exact, least)))
