"""A GLM's relativities beside the S/C coefficients, on the same cells (Seniors, 9.6)."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.charts import Axis, Chart, Guide, Series
from ..base.diagnostics import BaremeError
from ..base.report import Caution, Field, Item, Section, table_of
from ..runtime.model import Configured, Glm, Table, Tariff
from .experience.cells import ratio
from .experience.data import Data, fitted_on
from .fitting import drafts_among, fit_blocks
from .glm.design import KNOWN, Design
from .glm.estimation import aliases
from .glm.families import family_named
from .glm.newton import Constraints, NoConvergence, Problem
from .glm.results import Results
from .glm.solution import solve
from .loss_ratio.fitting import Ratios, ratios
from .reconciliation.ledger import Ledger
from .reconciliation.pairing import Costing, Reader, costing_of

_TITLE = "GLM beside S/C"


def beside_models(found: Ratios, data: Data) -> list[Item]:
    """For the study of a loss ratio: the file's models of the same claims, and main effects."""
    items = [*_main_effects(found), *_file_models(found, data)]
    return [Section(_TITLE, items, key="glm_beside")] if items else []


def beside_ratios(results: Results, data: Data) -> list[Item]:
    """For the study of a GLM: the file's loss ratios of the same claims."""
    model, items = results.sample.block, []
    for table in data.tariff.all(Table):
        if table.kind == "loss_ratio" and _same_claims(data.tariff, model, table):
            try:
                own = data.of(fitted_on(data.tariff, table))
                fitted = _fitted(own, [*table.reads(["fit"]), *table.keys])
                items += _file_models(ratios(table, fitted), fitted, model.name)
            except BaremeError as error:
                items.append(_given_up(table.name, error))
    return [Section(_TITLE, items, key="glm_beside")] if items else []


def _given_up(name: str, error: BaremeError) -> Caution:
    return Caution(f"no comparison with `{name}`: {error.diagnostics[0].message}")


def _fitted(data: Data, names: list[str]) -> Data:
    drafts = drafts_among(data.tariff, names)
    return fit_blocks(data, drafts).data.of(data.each) if drafts else data


def _same_claims(tariff: Tariff, model: Glm, table: Table) -> bool:
    def setting(block: Configured, key: str) -> object:
        return block.expression(key) or tariff.experience.expression(key)

    # A severity that reads no record can be read on any kind.
    kind = fitted_on(tariff, model)
    if kind != fitted_on(tariff, table) and (kind or model.predicts != "severity"):
        return False
    keys = ("where",) if model.predicts == "frequency" else ("where", "cost")
    return bool(model.predicts) and all(setting(model, x) == setting(table, x) for x in keys)


def _file_models(found: Ratios, data: Data, only: str | None = None) -> Iterator[Item]:
    tariff, costings = data.tariff, []
    models = [x for x in tariff.all(Glm) if _same_claims(tariff, x, found.table.table)]
    for model in (each for each in models if each.predicts != "frequency"):
        with suppress(BaremeError):
            costings.append(costing_of(model, Reader(data)))
    counts = [each for each in models if each.predicts == "frequency"]
    if len(counts) == 1 and not any(each.frequency for each in costings):
        costings.append(Costing(counts[0], None))
    for costing in (each for each in costings if only is None or only in each.names):
        try:
            yield from _compared(found, costing, _fitted(data, costing.names))
        except BaremeError as error:
            yield _given_up(costing.formula, error)


def _compared(found: Ratios, costing: Costing, data: Data) -> list[Item]:
    ledger, rows = Ledger(costing, Reader(data)), found.experience
    modelled, exposure, actual = (
        found.sum(rows.own(each))
        for each in (ledger.modelled(data.rows("policies").whole), ledger.exposure, ledger.actual)
    )
    remark = (
        f"With the file's numbers for {costing.formula}. The GLM's coefficient is the S/C method "
        "on modelled costs. Its relativity is the cell's mean value over its group's, and so "
        "ignores today's premiums."
    )
    cost = modelled
    if costing.cost is None:
        cost = ratio(modelled, actual) * found.column("cost")
        remark += f" Each cell keeps its observed {found.named('Mean cost').lower()}."
    known = np.isfinite(cost)
    coefficients = found.relative(np.where(known, cost, 0), found.column("premium") * known)
    more = {
        Field("glm_relativity", "GLM relativity", "factor"): found.relative(modelled, exposure),
        Field("modelled_over_actual", "Modelled over actual", "factor"): ratio(modelled, actual),
    }
    key = f"beside_{found.table.table.name}_{costing.models[-1].name}"
    return _shown(found, key, costing.formula, coefficients, more, remark)


def _main_effects(found: Ratios) -> list[Item]:
    """A multiplicative model of the loss ratio, which smooths a table of several keys."""
    keys, premium, cost = found.results.keys, found.column("premium"), found.column("cost")
    if len(keys) < 2:
        return []
    columns, size = [np.zeros(len(cost), np.intp)], 1
    for at in range(len(keys)):
        codes = np.unique([row.levels[at] for row in found.results.rows], return_inverse=True)[1]
        columns.append(np.where(codes > 0, size + codes - 1, KNOWN))
        size += int(codes.max())
    used = np.flatnonzero(premium > 0)
    design = Design.of(used, columns, size, np.zeros(len(cost)), np.zeros((0, len(used))))
    lost = np.array([*aliases(design.gram(premium[used]), np.arange(size))], np.intp)
    problem = Problem(
        design, cost[used] / premium[used], premium[used], None, Constraints.none(size)
    )
    try:
        mean = solve(problem.without(lost), family_named("marginal_totals")).mean
    except NoConvergence:
        return []
    coefficients = found.relative(np.bincount(used, mean, len(cost)) * premium, premium)
    remark = (
        "The GLM has one factor for each key, is fitted by marginal totals on the same costs, and "
        "weighs each cell by its premium. A gap is an interaction of the keys, or chance."
    )
    key = f"beside_{found.table.table.name}"
    return _shown(found, key, f"a GLM of {', '.join(keys)}", coefficients, {}, remark)


def _shown(
    found: Ratios, key: str, model: str, glm: np.ndarray, more: dict[Field, Any], remark: str
) -> list[Item]:
    keys, rows, premium = found.results.keys, found.results.rows, found.column("premium")
    # With no row fixed, since the GLM has none.
    own = found.relative(found.column("cost"), premium)
    columns: dict[Field, Any] = {
        Field(x, x): [y.levels[at] for y in rows] for at, x in enumerate(keys)
    }
    name = found.named("S/C coefficient")
    columns[Field("coefficient", name, "factor")] = own
    if found.experience.reading.grave:
        raw = found.relative(found.uncapped_cost, premium)
        columns[Field("uncapped", "On raw costs", "factor")] = raw
    columns[Field("glm", "GLM coefficient", "factor")] = glm
    columns[Field("gap", "GLM against S/C", "change", 1)] = ratio(glm, own) - 1
    labels = [", ".join(row.levels) for row in rows]
    series = [
        Series("Premium", labels, premium.tolist(), "volume"),
        Series(name, labels, own.tolist(), "points"),
        Series("GLM coefficient", labels, glm.tolist(), "points"),
    ]
    title = f"{found.table.table.name} beside {model}"
    return [
        table_of(key, title, columns | more, remark=remark),
        Chart(title, series, Axis(", ".join(keys)), Axis("Coefficient"), guides=[Guide("y", 1)]),
    ]
