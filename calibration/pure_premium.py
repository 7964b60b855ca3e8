"""Frequency × severity beside a direct model of the pure premium (Boulanger, 2.4)."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..base.charts import Axis, Chart, Series
from ..base.diagnostics import BaremeError
from ..base.report import Caution, DataTable, Field, Item, Section, table_of
from ..runtime.model import Expression, Glm, Tariff
from .experience.cells import ratio
from .experience.data import Data
from .experience.measures import Experience
from .experience.selection import select
from .fitting import drafts_among, fit_blocks
from .glm.results import Results, ranking
from .glm.study.balance import predicted


def comparison(results: Results, data: Data) -> list[Item]:
    sections: list[Item] = []
    for trio in _trios(data.tariff, results.sample.block):
        frequency, severity, direct = (block.name for block in trio)
        try:
            items = list(_compared(data, [frequency, severity, direct]))
        except BaremeError as error:
            items = [Caution(f"no comparison with `{direct}`: {error.diagnostics[0].message}")]
        sections.append(Section(f"{frequency} × {severity} beside {direct}", items, key="direct"))
    return sections


def _trios(tariff: Tariff, studied: Glm) -> list[tuple[Glm, Glm, Glm]]:
    """The models of one cover read the same rows, and the same costs or claims."""

    def setting(block: Glm, key: str) -> Expression | None:
        return block.expression(key) or tariff.experience.expression(key)

    kinds = [
        [block for block in tariff.all(Glm) if block.predicts == predicts]
        for predicts in ("frequency", "severity", "pure_premium")
    ]
    trios = [trio for trio in product(*kinds) if any(each is studied for each in trio)]
    if all(len(blocks) == 1 for blocks in kinds):
        return [(a, b, c) for a, b, c in trios if setting(b, "cost") == setting(c, "cost")]
    return [
        (frequency, severity, direct)
        for frequency, severity, direct in trios
        if setting(severity, "cost") == setting(direct, "cost")
        and setting(frequency, "claims") == setting(severity, "claims")
        and setting(frequency, "where") == setting(severity, "where") == setting(direct, "where")
    ]


def _compared(data: Data, names: list[str]) -> Iterator[Item]:
    graves = [each for name in names for each in _glm(data, name).grave]
    if drafts := drafts_among(data.tariff, [*names, *graves]):
        data = fit_blocks(data, drafts).data
    frequency, severity, direct = (_glm(data, name) for name in names)
    experience = select(data, direct, "exposure", "cost")
    parts = {"fitted on": experience} | (
        {"held out": experience.held_out} if experience.held_out else {}
    )
    premiums = {
        label: (_rate(rows, frequency) * _rate(rows, severity, True), _rate(rows, direct, True))
        for label, rows in parts.items()
    }
    lines = []
    for label, rows in parts.items():
        for model, rate in zip(("Frequency × severity", "Direct"), premiums[label], strict=True):
            total, gini = (
                rows.exposure @ rate,
                ranking(rows.cost / rows.exposure, rows.exposure, rate).gini,
            )
            lines.append((model, label, total, ratio(rows.cost.sum(), total).item(), gini))
    fields = [
        Field("model", "Model"),
        Field("sample", "Rows"),
        Field("expected", "Expected cost", "integer"),
        Field("ratio", "A/E", "number", 3),
        Field("gini", "Gini", "number", 4),
    ]
    two_step, one_step = premiums["fitted on"]
    gaps = np.abs(two_step / one_step - 1)
    remark = (
        f"With the file's numbers, offsets and grave loadings, against uncapped costs. On a row "
        f"the two differ by {np.average(gaps, weights=experience.exposure):.1%} on average, and by "
        f"{gaps.max():.1%} at most."
    )
    yield DataTable("direct", "The two approaches", fields, lines, remark=remark)
    keys = [
        key
        for block in (direct, frequency, severity)
        for each in block.factors
        for key in each.keys
    ]
    for key in dict.fromkeys(keys):
        if data.tariff.types[key].kind not in ("number", "date"):
            yield from _by_level(experience, key, two_step, one_step)


def _glm(data: Data, name: str) -> Glm:
    block = data.tariff.by_name[name]
    assert isinstance(block, Glm)
    return block


def _rate(rows: Experience, block: Glm, loaded: bool = False) -> np.ndarray:
    rate = predicted(rows, block)
    for grave in block.grave if loaded else ():
        rate = rate * rows.doubles(f"{grave}.loading")
    return rate


def _by_level(rows: Experience, key: str, two_step: np.ndarray, direct: np.ndarray) -> list[Item]:
    levels = rows.levels(key)
    exposure = levels.sum(rows.exposure)
    actual, product, direct = (
        levels.sum(each) / exposure
        for each in (rows.cost, rows.exposure * two_step, rows.exposure * direct)
    )
    columns = {
        Field("level", key): levels.labels,
        Field("exposure", "Exposure", "integer"): exposure,
        Field("actual", "Actual", "money"): actual,
        Field("frequency_severity", "Frequency × severity", "money"): product,
        Field("direct", "Direct", "money"): direct,
        Field("gap", "Gap", "change", 1): product / direct - 1,
    }
    series = [
        Series("Exposure", levels.labels, exposure.tolist(), "volume"),
        Series("Actual", levels.labels, actual.tolist(), "points"),
        Series("Frequency × severity", levels.labels, product.tolist(), "line"),
        Series("Direct", levels.labels, direct.tolist(), "line", dashed=True),
    ]
    title = f"Pure premium by {key}"
    return [
        table_of(f"direct_{key}", title, columns),
        Chart(title, series, Axis(key), Axis("Pure premium")),
    ]
