"""The S/C method: the coefficient that brings each row to the loss ratio of its group."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import DataError, Diagnostic, TariffError
from ...base.report import Figure, Figures
from ...runtime.model import Table
from ..experience.cells import ratio
from ..experience.data import Data
from ..experience.findings import cost_basis, counted, qualified
from ..experience.intervals import Parts, clustered_variance
from ..experience.measures import Experience, note_recoveries
from ..experience.selection import select
from ..experience.tabulation import Classes, Tabulation, classes_of, tabulate
from ..grave.fitting import capping_of
from ..results.fitted import Fitted, changed, format_estimate
from ..results.statistics import NORMAL_95, LossRatioResults, LossRatioRow


@dataclass(frozen=True)
class Ratios:
    experience: Experience
    table: Tabulation
    # The line of each row considered.
    lines: np.ndarray
    # The `within` group of each line.
    groups: np.ndarray
    results: LossRatioResults
    warnings: list[str]

    def named(self, label: str) -> str:
        """The label of a figure that is taken on the costs which the grave rule retains."""
        return qualified(label, cost_basis(self.experience.summary()))

    def column(self, name: str) -> np.ndarray:
        """One of the rows' results, with NaN where there is none."""
        return np.array([getattr(row, name) for row in self.results.rows], float)

    def sum(self, by_row: np.ndarray) -> np.ndarray:
        return np.bincount(self.experience.among(self.lines), by_row, len(self.groups))

    def relative(self, above: np.ndarray, below: np.ndarray) -> np.ndarray:
        """Each line's quotient, over that of its group."""
        whole = ratio(np.bincount(self.groups, above), np.bincount(self.groups, below))
        return ratio(ratio(above, below), whole[self.groups])

    @property
    def uncapped_cost(self) -> np.ndarray:
        return _uncapped(self.experience, self.experience.among(self.lines), len(self.groups))


def _uncapped(experience: Experience, lines: np.ndarray, size: int) -> np.ndarray:
    raw = experience.uncapped
    return np.bincount(lines[raw.owner], raw.amount, size)


def estimable(block: Table) -> bool:
    return block.file is None


def fit(block: Table, data: Data) -> Fitted:
    found = ratios(block, data)
    texts = [
        format_estimate(row.value) if not line.mark and changed(row.value, line.value) else None
        for line, row in zip(found.table.lines, found.results.rows, strict=True)
    ]
    edits = list(found.table.edits(block.name, None, texts))
    items = [key_figures(found)]
    return Fitted(edits, found.results, found.experience.summary(), found.warnings, items)


def key_figures(found: Ratios) -> Figures:
    results = found.results
    values = [row.value for row in results.rows]
    figures = [
        Figure("uncapped_loss_ratio", "Loss ratio", results.uncapped_loss_ratio, "percent", 1),
        Figure("loss_ratio", found.named("Loss ratio"), results.loss_ratio, "percent", 1),
        Figure("lowest", "Lowest coefficient", min(values), "factor"),
        Figure("highest", "Highest coefficient", max(values), "factor"),
    ]
    return Figures([each for each in figures if each.value is not None])


def ratios(block: Table, data: Data) -> Ratios:
    within = block.within
    if block.interpolated:
        raise TariffError(f"`{block.name}` is `interpolated`, which `fit` cannot estimate")
    if strangers := [key for key in within if key not in block.keys]:
        hint = f"add it after `by`: `by {', '.join([*block.keys, *strangers])}`"
        raise TariffError(f"`{block.name}`: `within` names `{strangers[0]}`, which is no key", hint)
    experience = select(data, block, "cost", "premium", capping=capping_of(data.tariff, block))
    _note_oddities(experience)
    classes = classes_of(experience.reading.considered, [block])
    table = tabulate(block, classes.members, _used(experience, classes))
    lines = table.of_class[classes.of_row]
    own, size = experience.among(lines), len(table.lines)
    premium, cost = (np.bincount(own, each, size) for each in (experience.premium, experience.cost))
    groups = _groups(table, within)
    target = ratio(np.bincount(groups, cost), np.bincount(groups, premium))[groups]
    written = np.array([np.nan if x.value is None else float(x.value) for x in table.lines])
    marks: Any = np.array([line.mark or "fixed" * block.fixed for line in table.lines], "U9")
    kept = (marks == "") & (premium <= 0) & ~np.isnan(written)
    marks[kept] = "kept"
    warnings = [f"{table.named(kept)} has no premium: its number stays"] if kept.any() else []
    free = marks == ""
    _refuse(block, table, free & (premium <= 0), "has no premium")
    _refuse(block, table, free & (cost <= 0), "has a premium but no cost")

    # Around known numbers, the other rows share one loss ratio and keep the group's premium.
    left = np.bincount(groups, premium * np.where(free, 1, 1 - written))
    if (left[groups][free] <= 0).any():
        message = f"`{block.name}`: the `fixed` rows take all the premium of their group"
        raise DataError(message, "lower their numbers")
    target = np.where(free, ratio(np.bincount(groups, cost * free), left)[groups], target)
    indicated = ratio(ratio(cost, premium), target)
    values = np.where(free, indicated, written)
    errors = _standard_errors(experience, own, cost, groups)
    with np.errstate(all="ignore"):
        reach = np.exp(NORMAL_95 * errors)
    raw, is_capped = _uncapped(experience, own, size), bool(cost_basis(experience.summary()))
    rows = [
        LossRatioRow(
            levels=line.labels,
            value=values[at],
            indicated=indicated[at],
            low=indicated[at] / reach[at],
            high=indicated[at] * reach[at],
            standard_error=errors[at],
            mark=marks[at].item(),
            premium=premium[at],
            cost=cost[at],
            loss_ratio=cost[at] / premium[at] if premium[at] else None,
            uncapped_loss_ratio=raw[at] / premium[at] if is_capped and premium[at] else None,
            target=target[at],
        )
        for at, line in enumerate(table.lines)
    ]
    results = LossRatioResults(
        keys=block.keys,
        within=tuple(within),
        premium=premium.sum(),
        cost=cost.sum(),
        loss_ratio=float(ratio(cost.sum(), premium.sum())),
        uncapped_loss_ratio=float(ratio(raw.sum(), premium.sum())) if is_capped else None,
        rows=tuple(rows),
    )
    return Ratios(experience, table, lines, groups, results, warnings)


def _used(experience: Experience, classes: Classes) -> np.ndarray:
    return np.bincount(experience.among(classes.of_row), minlength=classes.size) > 0


def _groups(table: Tabulation, within: list[str]) -> np.ndarray:
    places = [table.table.keys.index(key) for key in within]
    numbers: dict[object, int] = {}
    keys = (tuple(line.levels[at] for at in places) for line in table.lines)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _note_oddities(experience: Experience) -> None:
    premium = experience.premium
    note_recoveries(experience, experience.amounts.amount, experience.tariff.decimals)
    count = np.count_nonzero(premium < 0)
    message = f"{counted(count, 'negative premium')}: netted with the rest"
    experience.note("negative_premiums", count, message, False)
    unpaid = (premium == 0) & (experience.cost != 0)
    count = np.count_nonzero(unpaid)
    total = amount_text(experience.cost[unpaid].sum(), experience.tariff.decimals)
    message = f"{counted(count, 'row')} with a cost but no premium, {total} in all: kept"
    experience.note("cost_without_premium", count, message, False)


def _refuse(block: Table, table: Tabulation, which: np.ndarray, what: str) -> None:
    if which.any():
        example = table.source(int(which.argmax()))
        hint = f"merge it with another level in a `segment`, or fix it (`{example}: 1 fixed`)"
        message = f"`{block.name}`: {table.named(which)} {what}, so it cannot be estimated"
        raise DataError(Diagnostic(message, hint))


def _standard_errors(
    experience: Experience, lines: np.ndarray, cost: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Of log(coefficient), by the delta method; a row's cost is part of its group's."""
    variance = experience.amounts.variance(lines, len(cost))
    if (policies := experience.clusters) is not None:
        costs, premiums = (Parts(x, lines, policies) for x in (experience.cost, experience.premium))
        variance = np.maximum(variance, clustered_variance(costs, premiums, np.arange(len(cost))))
    total, spread = (np.bincount(groups, each)[groups] for each in (cost, variance))
    own = variance * (ratio(1, cost) - ratio(1, total)) ** 2
    return np.sqrt(own + ratio(np.maximum(spread - variance, 0), total**2))
