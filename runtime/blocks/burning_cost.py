"""A fleet's pure premium from its own past claims (Nguyen, chapter 3, I)."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...base.currencies import amount_text
from ..claim_ids import claim_codes, same_claims
from ..columns import Column, Taken
from ..faults import Fault
from ..model import BurningCostBlock, Name, names_in
from ..related import inputs_needed, key_names
from ..vector.evaluator import Evaluator, Related
from ..vector.settings import Settings, is_sound, past_periods, percent, period_label
from ..vector.values import Faults, Vector, doubles, first_faults

# Further back than this, `year` and `period` cannot be in the same unit.
_MOST_YEARS = 100


@dataclass
class Burning:
    """The calculation. The first fields have one number for each history row."""

    kept: np.ndarray
    vehicles: np.ndarray
    months: np.ndarray
    claims: np.ndarray
    cost: np.ndarray
    indexed: np.ndarray
    capped: np.ndarray
    extrapolated: np.ndarray
    # One number for each claim: its history row, its indexed cost, and that cost once capped.
    row_of_claim: np.ndarray
    claim_indexed: np.ndarray
    claim_capped: np.ndarray
    # Takes a cost for each history row to each policy's cost of a vehicle-year.
    per_vehicle: Callable[[np.ndarray], np.ndarray]
    # One number for each policy.
    cap: np.ndarray
    size: np.ndarray
    provision: np.ndarray
    outputs: dict[str, Vector]


def evaluate(block: BurningCostBlock, batch: Evaluator, output: str) -> Vector:
    return burning(block, batch).outputs[output]


def burning(block: BurningCostBlock, batch: Evaluator) -> Burning:
    key = block.kind, block.name
    if key not in batch.memo:
        with np.errstate(all="ignore"):
            batch.memo[key] = _compute(block, batch)
    return batch.memo[key]


def _compute(block: BurningCostBlock, batch: Evaluator) -> Burning:
    history, claims, policy = batch.history, batch.claims, Settings(block, batch)
    past = past_periods(block, history)
    vehicles, months = _periods(past, history)
    history_faults = history.blame(past.faults)
    policy.add(history_faults)
    size, cap = policy.numbers("size"), policy.numbers("cap", np.inf)
    provision = policy.numbers("provision", 0.0)
    policy.require(size >= 0, "size", "0 or more")
    policy.require(cap > 0, "cap", "above 0")
    policy.require(provision >= 0, "provision", "0 or more")
    factor = _indices(block, policy, history, past.kept)

    each = Settings(block, claims.rows)
    place = _places(each, claims, history, past.kept, vehicles)
    amounts = each.numbers("cost")
    found = np.flatnonzero(place >= 0)
    amounts = amounts[found]
    if block.claim_id is not None:
        codes, id_faults = claim_codes(claims.rows, block.claim_id)
        each.add(id_faults)
        # A policy's rows are in order of period, so a claim goes to its earliest one.
        firsts, claim = same_claims(claims.owner, codes)
        amounts = np.bincount(claim[found], amounts, len(firsts))[place[firsts] >= 0]
        found = firsts[place[firsts] >= 0]
    policy.add(claims.blame(each.faults))
    place, limits = place[found], cap[claims.owner[found]]

    def by_period(values: np.ndarray) -> np.ndarray:
        return np.bincount(place, values, len(history.owner)).astype(float)

    def by_policy(values: np.ndarray) -> np.ndarray:
        return np.bincount(history.owner, np.where(past.kept, values, 0), batch.size).astype(float)

    indexed = amounts * factor[place]
    counts, capped = by_period(np.ones(len(place))), by_period(np.minimum(indexed, limits))
    extrapolated = capped * 12 / months
    insured = by_policy(vehicles)

    def yearly(cost: np.ndarray) -> np.ndarray:
        if block.weights == "exposure":
            return by_policy(cost) * 12 / by_policy(vehicles * months)
        return by_policy(cost * 12 / months) / insured

    per_vehicle = yearly(capped)
    mean_months = (by_policy(vehicles * months) / insured)[history.owner]
    short = past.kept & (vehicles > 0) & (months < mean_months - 1e-9)
    if not block.weights and short.any():
        batch.warn(
            f"in `{block.name}`, a part year is extrapolated and weighs as much as a whole one: "
            "add `weights: exposure` to weigh it by its months, or `weights: vehicles` to keep this"
        )
    negative = Fault(f"the recoveries in `{block.name}` exceed the claims")
    too_large = Fault(f"the claims in `{block.name}` are too large to compute")
    policy.add(batch.fail(per_vehicle < 0, negative), batch.fail(np.isinf(per_vehicle), too_large))
    faults = first_faults(policy.faults, batch.fail(insured == 0, _no_history(block.name)))
    money = {
        "per_vehicle": per_vehicle,
        "capped": per_vehicle * size,
        "provision": per_vehicle * size * provision,
        "premium": per_vehicle * size * (1 + provision),
    }
    outputs = {name: _vector(values, faults) for name, values in money.items()}
    outputs["exposure"] = _vector(by_policy(vehicles * months) / 12, history_faults)
    outputs["claims"] = _vector(by_policy(counts), policy.faults)
    periods = counts, by_period(amounts), by_period(indexed), capped, extrapolated
    singly = place, indexed, np.minimum(indexed, limits)
    return Burning(
        past.kept, vehicles, months, *periods, *singly, yearly, cap, size, provision, outputs
    )


def _periods(past: Settings, history: Related) -> tuple[np.ndarray, np.ndarray]:
    vehicles, months = past.numbers("vehicles"), past.numbers("months")
    past.require(vehicles >= 0, "vehicles", "0 or more")
    past.require((months > 0) & (months <= 12), "months", "above 0 and at most 12")
    rows, repeated = np.flatnonzero(past.kept), np.zeros(len(history.owner), bool)
    repeated[rows[1:]] = (np.diff(history.owner[rows]) == 0) & (np.diff(history.period[rows]) == 0)
    twice = Fault("this fleet has two history rows for one period", "give each period one row")
    past.add(history.rows.fail(repeated, twice))
    return vehicles, months


def _rates(settings: Settings) -> np.ndarray:
    rates = settings.numbers("inflation", 0.0)
    settings.require((rates > -1) & (rates < 1), "inflation", "a yearly rate, such as 3%")
    return rates


def _indices(
    block: BurningCostBlock, policy: Settings, history: Related, kept: np.ndarray
) -> np.ndarray:
    """What takes each period's costs to the year that is priced.

    A rate that depends on the period is read for each year on the way, which it takes to the next.
    """
    batch, tariff = policy.batch, policy.batch.tariff
    read = inputs_needed(tariff, names_in(block.inflation)) if block.inflation else []
    dating = [each for each in inputs_needed(tariff, key_names(tariff, "period")) if each in read]
    if not dating:
        return (1 + _rates(policy)[history.owner]) ** _ages(policy, history, kept)
    ages, factor = _ages(policy, history, kept), np.ones(len(kept))
    if tariff.experience.period != Name(name=dating[0].name):
        fault = Fault(
            f"`inflation` of `{block.name}` depends on `{dating[0].name}`, from which `period` is "
            "computed, so it cannot be read for each year",
            "make `period` an input, or multiply `cost` by a table of indices",
        )
        policy.add(batch.fail(np.True_, fault))
        return factor
    ages = np.where(kept & (ages <= _MOST_YEARS), ages, 0)
    for past in range(int(np.ceil(ages.max(initial=0)))):
        year = {dating[0].name: Column(history.period + past)}
        columns: Any = [year, Taken(batch.columns, history.owner)]
        then = Settings(block, batch.on(ChainMap(*columns), len(kept)))
        then.kept = ages > past
        factor *= np.where(then.kept, 1 + _rates(then), 1) ** np.clip(ages - past, 0, 1)
        if then.faults is not None:
            numbers = np.array([0, *map(history.rows.number_of, then.batch.faults[1:])])
            policy.add(history.blame(numbers[then.faults]))
    return factor


def _ages(policy: Settings, history: Related, kept: np.ndarray) -> np.ndarray:
    """The years from each period to the one that is priced."""
    if policy.block.expression("year") is None:
        return np.zeros(len(history.owner))
    ages = policy.numbers("year")[history.owner] - history.period
    fault = Fault(
        f"this period is not among the {_MOST_YEARS} years up to the `year` of "
        f"`{policy.block.name}`",
        "`period` and `year` must both be years, such as 2025 and 2026",
    )
    outside = kept & ~((ages >= 0) & (ages <= _MOST_YEARS))
    policy.add(history.blame(history.rows.fail(outside, fault)))
    return ages


def _places(
    each: Settings, claims: Related, history: Related, kept: np.ndarray, vehicles: np.ndarray
) -> np.ndarray:
    """Each claim's history row, or -1. A claim with no vehicles to bear it is a fault."""
    periods, ranks = np.unique(np.append(history.period, claims.period), return_inverse=True)
    keys = np.append(history.owner, claims.owner) * len(periods) + ranks
    known, wanted = np.split(keys, [len(history.owner)])
    # A period that `where` leaves out takes its claims with it.
    each.kept = np.isin(wanted, known[kept]) | ~np.isin(wanted, known)
    rows = np.flatnonzero(kept & (vehicles != 0))
    nearest = np.searchsorted(known[rows], wanted)
    found = np.append(known[rows], -1)[nearest] == wanted
    undated = Fault(
        f"`{each.block.name}` needs the period of each claim",
        "give the claims the column that `period` reads in the `experience` block",
    )
    alone = Fault(
        "the fleet's history has no vehicles in the period of this claim",
        "add that period to the history, or remove the claim",
    )
    each.add(each.batch.fail(np.isnan(claims.period), undated), each.batch.fail(~found, alone))
    return np.where(found, np.append(rows, -1)[nearest], -1)


def _no_history(name: str) -> Fault:
    hint = f"weigh it in a `credibility` block, or test `{name}.premium is missing`"
    return Fault(f"`{name}` has no value, since the fleet has no history", hint, "missing")


def _vector(values: np.ndarray, faults: Faults) -> Vector:
    """A vector rounded to 12 digits, so that a sum's binary noise cannot move a half cent."""
    sound = np.where(np.isfinite(values), values, 0.0)
    return doubles(np.array([float(f"{value:.12g}") for value in sound.tolist()]), faults)


def explain(block: BurningCostBlock, batch: Evaluator) -> list[str]:
    work = burning(block, batch)
    if not is_sound(work.outputs["premium"].faults):
        return []
    lines, money = [], partial(amount_text, decimals=batch.tariff.decimals)
    for at, number in enumerate(batch.history.period):
        period = period_label(batch.tariff, number)
        if not work.kept[at]:
            lines.append(f"{period}: left out, `where` does not hold")
            continue
        claims = "1 claim" if work.claims[at] == 1 else f"{work.claims[at]:,.0f} claims"
        line = (
            f"{period}: {work.vehicles[at]:,.10g} vehicles, {claims} costing "
            f"{money(work.cost[at])}, indexed {money(work.indexed[at])}, "
            f"capped {money(work.capped[at])}"
        )
        if work.months[at] < 12 and block.weights == "exposure":
            line += f", in {work.vehicles[at] * work.months[at] / 12:,.2f} vehicle-years"
        elif work.months[at] < 12:
            line += f", from {work.months[at]:g} months to 12: {money(work.extrapolated[at])}"
        lines.append(line)
    value = {name: vector.values[0] for name, vector in work.outputs.items()}
    return [
        *lines,
        f"{money(value['per_vehicle'])} a vehicle-year × {work.size[0]:,.10g} vehicles "
        f"= {money(value['capped'])}",
        f"provision for grave claims of {percent(work.provision[0])}: {money(value['provision'])}",
    ]
