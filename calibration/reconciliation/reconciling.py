"""The walk from the claims' net cost to the models' total, and `balance: total`."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import TypeVar

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import BaremeError, DataError, TariffError
from ...base.report import Figures
from ...grammar.rewriter import SetSetting
from ...runtime.model import Configured, Definition, Glm, GraveBlock, Number, Tariff, level_label
from ..experience.data import Data, fitted_on
from ..glm.fitting import key_figures
from ..results.fitted import Fitted, format_estimate
from ..results.statistics import GlmResults, Reconciliation, ReconciliationStep
from .ledger import Ledger
from .pairing import Costing, Reader, costing_of, frequencies

Block = TypeVar("Block", bound=Configured)

# The gap, as a share of the actual total, that is worth a warning.
_TOLERATED = 0.01
LABELS = {
    "claims_without_policy": "Claims with no policy",
    "claims_after_cover": "Claims after the end of cover",
    "other_policies": "Claims of policies that the frequency leaves out",
    "zero_and_negative": "Zero and negative amounts",
    "counts_disagree": "Counts that disagree",
    "zero_exposure": "Claims on zero exposure",
    "unrated": "Claims of rows that the models cannot rate",
    "capping": "Capping and loading",
    "held_out": "Rows held out",
    "family": "What the family leaves",
    "not_fitted": "What the file's numbers leave",
    "balance": "Scaling by `balance: total`",
    "rounding": "Rounding",
}
_UNOWNED = {
    "claims_without_policy": "no setting prices claims with no policy: mend their keys, or add "
    "the policies that are missing",
    "claims_after_cover": "no setting prices claims after the end of cover: check their dates",
}


def balanced(model: Glm, fitted: Fitted, data: Data, former: Decimal | None) -> Fitted:
    """The fit, with the base that makes the total of `data`'s tariff that of the claims.

    `former` is the base that the file had before this fit.
    """
    data = _on_rows_of(model, data)
    read = Reader(data)
    costing = _costing(model, read)
    if drafts := [name for name in costing.names if data.tariff.by_name[name].missing]:
        message = f"`{model.name}` cannot be balanced while `{drafts[0]}` is a draft"
        raise TariffError(message, f"fit `{drafts[0]}` too")
    ledger = Ledger(costing, read)
    actual, modelled = ledger.actual.sum(), np.nansum(ledger.modelled(data.rows("policies").whole))
    if not (actual > 0 and modelled > 0):
        cost = amount_text(actual, data.tariff.decimals)
        message = f"`{model.name}` cannot be balanced: its claims' net cost is {cost}"
        raise DataError(message, "check `cost` and `where`, or drop `balance`")
    record = fitted.results
    assert isinstance(record, GlmResults) and model.base is not None
    scale = float(model.base) * actual / modelled / record.base.value
    numbers = {key: getattr(record.base, key) for key in ("value", "indicated", "low", "high")}
    base = record.base.model_copy(update={key: x and x * scale for key, x in numbers.items()})
    record = record.model_copy(update={"base": base, "balance": scale})
    others = (each for each in fitted.items if not isinstance(each, Figures))
    return replace(
        fitted,
        edits=[SetSetting(model.name, "base", format_estimate(base.value, former))],
        results=record,
        items=[key_figures(record, fitted.data), *others],
    )


def reconcile(data: Data, blocks: Mapping[str, Fitted]) -> tuple[list[Reconciliation], list[str]]:
    """An entry for each costing that one of the fitted blocks is part of, and the warnings."""
    tariff, readers = data.tariff, dict[str | None, Reader]()

    def reader(model: Glm) -> Reader:
        own = _on_rows_of(model, data)
        return readers.setdefault(own.each, Reader(own))

    costings, entries, warnings = [], [], []

    def give_up(name: str, error: BaremeError) -> None:
        problem = error.diagnostics[0]
        hint = f" ({problem.hint})" if problem.hint else ""
        warnings.append(f"`{name}` is not held against its claims: {problem.message}{hint}")

    counts = frequencies(tariff)
    for model in tariff.all(Glm) if data.has("policies") else ():
        is_cost = model.predicts == "pure_premium" or (model.predicts == "severity" and counts)
        if is_cost and not model.missing:
            try:
                costings.append(_costing(model, reader(model)))
            except BaremeError as error:
                if model.name in blocks:
                    give_up(model.name, error)
    costings = [x for x in costings if not any(tariff.by_name[name].missing for name in x.names)]
    used = {each.frequency.name for each in costings if each.frequency}
    costings += [Costing(each, None) for each in counts if each.name not in used]
    costings = [each for each in costings if blocks.keys() & each.names]
    estimated = data.under(_unrounded(tariff, blocks)) if costings else data
    for costing in costings:
        try:
            read = reader(costing.models[-1])
            ledger = Ledger(costing, read)
            entries.append(_entry(ledger, read.data, estimated.of(read.data.each), blocks))
        except BaremeError as error:
            give_up(costing.models[-1].name, error)
            continue
        if None in ledger.unowned.values():
            warnings.append(
                f"the actual total of `{entries[-1].name}` leaves out the claims with no policy, "
                "whose cost cannot be read without one"
            )
        warnings += filter(None, [_warning(entries[-1], costing, blocks, data)])
    return entries, warnings


def _on_rows_of(model: Glm, data: Data) -> Data:
    """A severity that reads no record goes with its frequency's, where there is no doubt."""
    tariff = data.tariff
    counts = {fitted_on(tariff, each) for each in frequencies(tariff)}
    follows = model.predicts == "severity" and len(counts) == 1
    return data.of(fitted_on(tariff, model) or (counts.pop() if follows else None))


def _costing(model: Glm, read: Reader) -> Costing:
    costing, data = costing_of(model, read), read.data
    if costing.frequency and fitted_on(data.tariff, costing.frequency) != data.each:
        message = (
            f"`{model.name}` and `{costing.frequency.name}` are not fitted on the same records"
        )
        raise TariffError(message, "let both read the same kind of record")
    return costing


def _entry(
    ledger: Ledger, written: Data, estimated: Data, blocks: Mapping[str, Fitted]
) -> Reconciliation:
    costing, exact = ledger.costing, estimated.rows("policies").whole
    name, decimals = costing.models[-1].name, _decimals(costing, written)
    steps = {code: -total for code, total in ledger.unowned.items() if total}
    actual = round(float(ledger.actual.sum() - sum(steps.values())), decimals)
    steps |= ledger.steps(exact)
    if not all(each.name in blocks for each in costing.models):
        steps["not_fitted"] = steps.pop("family")
    record = blocks[name].results if name in blocks else None
    if isinstance(record, GlmResults) and record.balance:
        steps["balance"] = np.nansum(ledger.modelled(exact)) * (record.balance - 1)
    modelled = round(float(np.nansum(ledger.modelled(written.rows("policies").whole))), decimals)
    steps = {code: round(float(amount), decimals) for code, amount in steps.items()}
    # That of the numbers to six digits, and of the other steps to the cent.
    steps["rounding"] = round(modelled - actual - sum(steps.values()), decimals)
    return Reconciliation(
        name=name,
        blocks=tuple(costing.names),
        formula=costing.formula,
        unit="cost" if costing.cost else "claims",
        actual=actual,
        modelled=modelled,
        steps=tuple(
            ReconciliationStep(code=code, label=label, amount=steps[code])
            for code, label in LABELS.items()
            if steps.get(code)
        ),
    )


def _decimals(costing: Costing, data: Data) -> int:
    """Those of the currency, or two for a number of claims."""
    return data.tariff.decimals if costing.cost else 2


def _warning(
    entry: Reconciliation, costing: Costing, blocks: Mapping[str, Fitted], data: Data
) -> str | None:
    gap, limit = entry.modelled - entry.actual, _TOLERATED * abs(entry.actual)
    if abs(gap) <= limit:
        return None
    unowned = [step for step in entry.steps if step.code in _UNOWNED]
    closable = abs(gap - sum(step.amount for step in unowned)) > limit / 10
    steps = entry.steps if closable else unowned
    cause = max(steps, key=lambda step: step.amount * np.sign(gap))
    remedies = [_UNOWNED[cause.code]] if cause.code in _UNOWNED else []
    if closable and (model := costing.cost):
        if model.fixed or model.settings["base"].fixed:
            remedies.append(f"`balance: total` in `{model.name}` closes the gap, unless `fixed`")
        elif model.balance and model.name not in blocks:
            remedies.append(f"fit `{model.name}` too, to balance it again")
        else:
            rest = "the rest of " * bool(unowned)
            remedies.append(f"`balance: total` in `{model.name}` closes {rest}the gap")
    elif cause.code == "counts_disagree":
        remedies.append("without `claims`, the frequency follows the claims file")
    share = f" ({gap / abs(entry.actual):+.1%})" if entry.actual else ""
    what = "the claims' net cost is" if costing.cost else "the claims number"
    decimals = _decimals(costing, data)
    modelled, actual = amount_text(entry.modelled, decimals), amount_text(entry.actual, decimals)
    return (
        f"`{entry.formula}` gives {modelled} where {what} {actual}{share}. "
        f"The main cause: {cause.label[0].lower()}{cause.label[1:]}, "
        f"{cause.amount:+,.{decimals}f}" + (f" ({'; '.join(remedies)})" if remedies else "")
    )


def _unrounded(tariff: Tariff, blocks: Mapping[str, Fitted]) -> Tariff:
    """The tariff with its models and loadings as estimated: not rounded, and not balanced."""

    def exact(block: Definition) -> Definition:
        fitted = blocks.get(block.name)
        if fitted and isinstance(block, Glm) and isinstance(fitted.results, GlmResults):
            return _estimated(block, fitted.results)
        if fitted and isinstance(block, GraveBlock) and "loading" in fitted.written:
            return _with(block, "loading", dict(fitted.results)["loading"])
        return block

    return tariff.replace(definitions=tuple(map(exact, tariff.definitions)))


def _decimal(number: object) -> Decimal:
    return Decimal(f"{number:.15g}")


def _with(block: Block, key: str, number: object) -> Block:
    setting = block.settings[key].model_copy(update={"values": (Number(value=_decimal(number)),)})
    return block.model_copy(update={"settings": block.settings | {key: setting}})


def _estimated(model: Glm, record: GlmResults) -> Glm:
    values = {(x.keys, row.levels): row.value for x in record.factors for row in x.rows}
    factors = []
    for factor in model.factors:
        found = (values.get((factor.keys, tuple(map(level_label, x.levels)))) for x in factor.rows)
        rows = (
            row if value is None else row._replace(value=_decimal(value))
            for row, value in zip(factor.rows, found, strict=True)
        )
        factors.append(factor.model_copy(update={"rows": tuple(rows)}))
    slopes = (
        slope.model_copy(update={"coefficient": _decimal(found.value)})
        for slope, found in zip(model.slopes, record.slopes, strict=True)
    )
    model = model.model_copy(update={"factors": tuple(factors), "slopes": tuple(slopes)})
    return _with(model, "base", record.base.value / (record.balance or 1))
