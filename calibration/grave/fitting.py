"""Writes a grave block's thresholds and its loading."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from ...base.diagnostics import DataError
from ...grammar.rewriter import AddRow, Edit, SetRow, SetSetting, SetTable
from ...runtime.model import Configured, GraveBlock, Tariff, level_label, level_source
from ..experience.data import Data
from ..experience.measures import Capping, Experience
from ..results.fitted import Fitted, changed, format_estimate
from .cautions import cautions
from .rule import (
    Rule,
    indicated_by_class,
    indicated_threshold,
    is_fixed,
    is_otherwise,
    retained,
    rule_on,
    thresholds_in_force,
)
from .tables import key_figures, threshold_table


def estimable(block: GraveBlock) -> bool:
    return block.method == "local" or bool(_settings(block))


def _settings(block: GraveBlock) -> list[str]:
    estimated = block.method in ("quantile", "boxplot")
    return [key for key in ["threshold"] * estimated + ["loading"] if not is_fixed(block, key)]


def capping_of(tariff: Tariff, block: Configured) -> Capping | None:
    """The grave rule that a model names, if any."""
    rule = next((tariff.by_name[name] for name in block.names("grave")), None)
    return Capping(rule, _capped) if isinstance(rule, GraveBlock) else None


def _capped(block: GraveBlock, experience: Experience) -> np.ndarray:
    """What the block, as the tariff has it, leaves of each of the experience's amounts."""
    claims = experience.amounts
    return retained(block, claims, thresholds_in_force(block, experience, claims))


def fit(block: GraveBlock, data: Data) -> Fitted:
    rule, written = rule_on(block, data, refit=True), _settings(block)
    if not rule.retained.any():
        message = f"`{block.name}` removes every claim, so no cost is left to carry the loading"
        raise DataError(message, "raise the threshold")
    edits: list[Edit] = []
    if "threshold" in written and rule.overall and _differs(rule.overall, block.threshold):
        edits.append(SetSetting(block.name, "threshold", _amount(rule.overall)))
    if "loading" in written and changed(rule.loading, block.loading):
        edits.append(SetSetting(block.name, "loading", format_estimate(rule.loading)))
    figures = key_figures(rule)
    results: dict[str, object] = {figure.key: figure.value for figure in figures.items}
    if block.method in ("quantile", "boxplot"):
        results["threshold"] = indicated_threshold(block, rule.claims)
    if rule.classes:
        edits += _table_edits(rule)
        results["thresholds"] = [
            {"levels": list(map(level_label, row.levels)), "value": value}
            for row, value in zip(rule.classes.rows, indicated_by_class(rule), strict=True)
        ]
    items = [figures, *([threshold_table(rule)] if rule.classes else [])]
    return Fitted(
        edits, results, rule.claims.summary(), cautions(rule, data.tariff), items, written
    )


def _amount(amount: float) -> str:
    """A threshold written to the cent, since a claim a cent above it is grave."""
    return f"{amount:_.2f}".removesuffix(".00")


def _differs(amount: float, old: Decimal | None) -> bool:
    return old is None or float(old) != amount


def _table_edits(rule: Rule) -> Iterator[Edit]:
    assert rule.classes is not None
    name, table = rule.block.name, rule.block.tables.get("thresholds")
    known = len(table.rows) if table else 0
    added = []
    for at, (row, value) in enumerate(zip(rule.classes.rows, rule.class_thresholds, strict=True)):
        if at >= known:
            keys = row.levels[:1] if is_otherwise(row.levels) else row.levels
            added.append((", ".join(map(level_source, keys)), _amount(value)))
        elif _differs(value, row.value):
            yield SetRow(name, "thresholds", at, _amount(value))
    if table is None:
        yield SetTable(name, f"thresholds by {', '.join(rule.classes.keys)}", added)
    else:
        yield from (AddRow(name, "thresholds", *row) for row in added)
