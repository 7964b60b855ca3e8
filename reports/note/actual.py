"""A portfolio's actual claims, row by row, beside what the tariff charges and expects for them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import TariffError
from ...calibration.experience.data import Data, fitted_on
from ...calibration.experience.joining import reads_from
from ...calibration.experience.measures import Experience
from ...calibration.experience.selection import select
from ...calibration.reconciliation.ledger import Ledger
from ...calibration.reconciliation.pairing import Costing, Reader, costing_of, frequencies
from ...calibration.reconciliation.reconciling import LABELS
from ...calibration.results.statistics import Reconciliation, ReconciliationStep
from ...runtime.batch import Batch
from ...runtime.model import Definition, Expression, Glm, Name, Setting, Tariff, Text
from ...runtime.rating import RATED, rate_batch
from .expected import Basis


class Compared(NamedTuple):
    """Each array has a value for each row that is rated, exposed and covered."""

    # None where no one cover answers for these claims.
    basis: Basis | None
    # The models that expect them. With none, the tariff is taken as a whole.
    costing: Costing | None
    exposure: np.ndarray
    actual: np.ndarray
    # For the time that each row was exposed, at this tariff's rates.
    premium: np.ndarray | None
    expected: np.ndarray | None
    period: np.ndarray | None
    held_out: np.ndarray
    # The claims of the other rows, and those of no row.
    left_out: float
    reconciliation: Reconciliation | None


def with_families(tariff: Tariff) -> Tariff:
    """A model that was typed in has no family. Any will do, since it is not fitted here."""

    def completed(each: Definition) -> Definition:
        if not isinstance(each, Glm) or each.family:
            return each
        family = Setting(values=(Text(value="marginal_totals"),), scope="fit")
        return each.model_copy(update={"settings": each.settings | {"family": family}})

    return tariff.replace(definitions=tuple(map(completed, tariff.definitions)))


def comparisons(data: Data, covers: list[Basis]) -> Iterator[Compared]:
    """One for each model of costs that the premium reads, where the data hold its claims."""
    tariff = data.tariff
    priced = [each for each in tariff.needed(tariff.results) if isinstance(each, Glm)]
    models = [each for each in priced if each.predicts in ("severity", "pure_premium")]
    found = False
    for model in models:
        if own := _by_model(data, model, covers):
            found = True
            yield own
    for model in () if found else (x for x in priced if x.predicts == "frequency"):
        if own := _by_model(data, model, []):
            yield own
    if not models and (whole := _as_a_whole(data, covers)):
        yield whole


def _holds(data: Data, node: Expression | None) -> bool:
    """Whether a table has the columns of a measure."""
    roles = (role for role in ("policies", "claims") if data.has(role))
    return node is not None and any(reads_from(data.rows(role), node) for role in roles)


def _by_model(data: Data, model: Glm, covers: list[Basis]) -> Compared | None:
    tariff, counted = data.tariff, model.predicts == "frequency"
    kinds = (fitted_on(tariff, each) for each in (model, *frequencies(tariff)[:1]))
    data = data.of(next(filter(None, kinds), None))
    key = "claims" if counted else "cost"
    measure = model.expression(key) or tariff.experience.expression(key)
    if not (_holds(data, measure) or (counted and data.has("claims"))):
        return None
    read = Reader(data)
    try:
        costing = Costing(model, None) if counted else costing_of(model, read)
    except TariffError:
        # A severity with no frequency of its own expects no total.
        return None
    ledger, batch = Ledger(costing, read), data.rows("policies").whole
    names = {each.name for each in costing.models}
    own = [each for each in covers if _models_of(tariff, each) == names]
    basis = own[0] if len(own) == 1 and tariff.types[own[0].premium].each == data.each else None
    premium = basis and _numbers(batch, Name(name=basis.premium))
    unowned = sum(filter(None, ledger.unowned.values()))
    rows = [read(each) for each in costing.models]
    arrays = ledger.exposure, ledger.actual, premium, ledger.modelled(batch)
    found = _compared(data, rows, unowned, *arrays)
    return found._replace(basis=basis, costing=costing, reconciliation=_walk(ledger, batch))


def _models_of(tariff: Tariff, basis: Basis) -> set[str]:
    """None for a cover that is priced as a share of another, whose claims it does not pay."""
    needed = tariff.needed([basis.premium], ["policy"])
    shares = any(each.kind == "cover" and each.name != basis.cover for each in needed)
    return set() if shares else {each.name for each in needed if isinstance(each, Glm)}


def _as_a_whole(data: Data, covers: list[Basis]) -> Compared | None:
    tariff = data.tariff
    data = data.of(fitted_on(tariff, tariff.experience))
    kinds = {tariff.types[each.premium].each for each in covers}
    if kinds != {data.each} or not _holds(data, tariff.experience.expression("cost")):
        return None
    rows, batch = select(data, tariff.experience, "cost"), data.rows("policies").whole
    exposure, actual = np.zeros((2, batch.size))
    for part in filter(None, (rows, rows.held_out)):
        at, claims = slice(None) if part.positions is None else part.positions, part.uncapped
        exposure[at], actual[at] = (
            part.exposure,
            np.bincount(claims.owner, claims.amount, part.size),
        )
    premium = np.sum([_numbers(batch, Name(name=each.premium)) for each in covers], axis=0)
    unowned = sum(cost or 0 for _, cost in rows.reading.unowned.values())
    found = _compared(data, [rows], unowned, exposure, actual, premium, None)
    return found._replace(basis=covers[0] if len(covers) == 1 else None)


def _numbers(batch: Batch, node: Expression) -> np.ndarray:
    values, faults = batch.numbers(node)
    return values if faults is None else np.where(faults == 0, values, np.nan)


def _compared(
    data: Data,
    rows: list[Experience],
    unowned: float,
    exposure: np.ndarray,
    actual: np.ndarray,
    premium: np.ndarray | None,
    expected: np.ndarray | None,
) -> Compared:
    """The arrays are over the whole file, and `premium` is for a full term."""
    policies = data.of(None).rows("policies").whole
    rated = rate_batch(policies).status == RATED
    live = (rated[policies.records(data.each).owner] if data.each else rated) & (exposure > 0)
    live &= True if premium is None else premium > 0
    live &= True if expected is None else np.isfinite(expected)
    held = np.zeros(len(live), bool)
    for part in filter(None, (each.held_out for each in rows)):
        held[part.positions] = True
    period, node = None, rows[0].reading.setting("period")
    if node and reads_from(rows[0], node):
        period = _numbers(rows[0].whole, node)[live]
    return Compared(
        None,
        None,
        exposure[live],
        actual[live],
        None if premium is None else (premium * exposure)[live],
        None if expected is None else expected[live],
        period,
        held[live],
        float(actual[~live].sum() + unowned),
        None,
    )


def _walk(ledger: Ledger, batch: Batch) -> Reconciliation:
    """As `fit` gives it, but with the numbers that the tariff has now."""
    costing = ledger.costing
    steps = {code: -total for code, total in ledger.unowned.items() if total}
    actual = float(ledger.actual.sum() - sum(steps.values()))
    steps |= ledger.steps(batch)
    steps["not_fitted"] = steps.pop("family")
    return Reconciliation(
        name=costing.models[-1].name,
        blocks=tuple(costing.names),
        formula=costing.formula,
        unit="cost" if costing.cost else "claims",
        actual=actual,
        modelled=float(np.nansum(ledger.modelled(batch))),
        steps=tuple(
            ReconciliationStep(code=code, label=label, amount=steps[code])
            for code, label in LABELS.items()
            if abs(steps.get(code, 0)) >= 0.005
        ),
    )
