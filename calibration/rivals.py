"""`study --against`: two models, with the numbers in their files, on the same rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.charts import Axis, Chart, Guide, Series
from ..base.diagnostics import BaremeError, DataError, UsageError
from ..base.report import Caution, Field, Figure, Figures, Item, Paragraph, Section, table_of
from ..base.texts import fold
from ..runtime.model import Glm, Table, level_label, written_rows
from ..runtime.related import inputs_needed
from .experience.cells import bands, cells_of, ratio
from .experience.data import Data, Rival, fitted_on
from .experience.dealing import policy_hashes
from .experience.rows import Rows
from .fitting import drafts_among, fit_blocks
from .glm.families import Family
from .glm.results import Results, ranking
from .glm.sample import Observations, experience_of
from .glm.study.balance import unit_of
from .glm.study.relativities import weight_name
from .results.statistics import NORMAL_95

_MOST_LINES = 80


@dataclass(frozen=True)
class _Model:
    block: Glm
    data: Data
    label: str

    @classmethod
    def of(cls, rival: Rival) -> "_Model":
        data, block = rival.data, rival.data.tariff.by_name[rival.name]
        assert isinstance(block, Glm)
        if drafts := drafts_among(data.tariff, [rival.name, *block.grave]):
            data = fit_blocks(data, drafts).data
        block = data.tariff.by_name[rival.name]
        assert isinstance(block, Glm)
        return cls(block, data.of(fitted_on(data.tariff, block)), rival.label)

    def rows(self, positions: np.ndarray) -> Rows:
        return self.data.rows("policies").take(positions)

    def predicted(self, positions: np.ndarray) -> np.ndarray:
        """With its offset. NaN where a policy has a level that it has no row for."""
        rows = self.rows(positions)
        vector = rows.whole.evaluate(self.block.name)
        values = rows.own(vector.floats)
        if vector.faults is not None:
            if rows.own(vector.faults).all():
                rows.check_whole(vector.faults)
            values = np.where(rows.own(vector.faults) == 0, values, np.nan)
        return values * (1 if self.block.offset is None else rows.doubles(self.block.offset))

    def loading(self, positions: np.ndarray) -> np.ndarray | float:
        """What brings a cost that it predicts back to that of uncapped claims."""
        if not self.block.grave or self.block.predicts == "frequency":
            return 1.0
        return self.rows(positions).doubles(f"{self.block.grave[0]}.loading")

    def has_seen(self, positions: np.ndarray) -> np.ndarray:
        """Whether `fit` would train it on each of these rows."""
        try:
            return np.isin(positions, _positions(experience_of(self.block, self.data)))
        except BaremeError:
            # A tariff that says nothing of its experience was fitted elsewhere, if at all.
            return np.zeros(len(positions), bool)


def _positions(rows: Rows) -> np.ndarray:
    return rows.own(np.arange(rows.whole.size))


def against(results: Results, data: Data, rival: Rival | None) -> list[Item]:
    if rival is None:
        return []
    sample, own = results.sample, results.sample.block.name
    if rival.name == own:
        path = data.tariff.origin.path
        own = path.name if path and path.name != rival.label else "this tariff"
    models = _Model.of(Rival(sample.block.name, data, own)), _Model.of(rival)
    if (models[1].block.predicts or sample.predicts) != sample.predicts:
        message = f"`{rival.label}` does not predict a {sample.predicts.replace('_', ' ')}"
        raise UsageError(f"--against: {message}, as `{own}` does")
    if models[0].data.each != models[1].data.each:
        raise UsageError(
            f"--against: `{own}` and `{rival.label}` are not fitted on the same kind of row"
        )
    seen, items = (sample.held_out or sample.fitted).observations, list[Item]()
    positions = seen.of(_positions(seen.experience))
    means = np.array([model.predicted(positions) for model in models])
    means[1] *= models[1].loading(positions) / models[0].loading(positions)
    kept = means.min(axis=0) > 0
    if lost := np.count_nonzero(~kept):
        items.append(
            Caution(f"{lost:,} rows that a model cannot rate are left out of the comparison")
        )
    if not sample.held_out:
        items.append(Caution("no row is held out, so the comparison favours the larger model"))
    elif (known := models[1].has_seen(positions)).all():
        items.append(Caution(f"`{rival.label}` does not hold these rows out, which favours it"))
    elif known.any():
        kept &= ~known
        items.append(Paragraph("The two hold out different rows: only those of both are used."))
    if not kept.any():
        raise DataError(f"there is no row on which to compare `{own}` with `{rival.label}`")
    seen, means = seen.take(kept), means[:, kept]
    labels = [model.label for model in models]
    items += _scores(results, seen, means, labels)
    items += _double_lift(results, seen, means, labels)
    fitted = sample.fitted.observations
    items += _side_by_side(models, fitted.of(_positions(fitted.experience)), fitted.w, results)
    return [Section(f"{own} against {rival.label}", items, key="against")]


def _gains(family: Family, seen: Observations, means: np.ndarray) -> np.ndarray:
    """Each observation's deviance under the second mean, less that under the first.

    It is twice the integral of the score between the two, which serves for every family.
    """
    (first, second), (nodes, weights) = np.log(means), np.polynomial.legendre.leggauss(12)
    middle, half = (first + second) / 2, (first - second) / 2
    scores = (family.derivatives(seen.y, seen.w, np.exp(middle + x * half))[0] for x in nodes)
    return 2 * half * sum(weight * score for weight, score in zip(weights, scores, strict=True))


def _scores(
    results: Results, seen: Observations, means: np.ndarray, labels: list[str]
) -> Iterator[Item]:
    family, where = results.family, "held out" if results.sample.held_out else "fitted on"
    gains, policies = _gains(family, seen, means), policy_hashes(seen.experience)
    if policies is not None:
        gains = np.bincount(np.unique(seen.of(policies), return_inverse=True)[1], gains)
    gain = float(gains.sum())
    error = float(np.sqrt(len(gains)) * gains.std(ddof=1)) if len(gains) > 1 else np.nan
    verdict = "The gap is within what chance gives: these rows do not tell the two apart."
    if abs(gain) > NORMAL_95 * error:
        verdict = f"These rows favour {labels[int(gain < 0)]}, by more than chance."
    yield Paragraph(verdict)
    yield Figures(
        [
            Figure("deviance_gain", f"Deviance saved by {labels[0]}", gain, "number", 1),
            Figure("deviance_gain_error", "Its paired standard error", error, "number", 1),
        ]
    )
    columns = {
        Field("model", "Model"): labels,
        Field("deviance", "Deviance", "number", 2): [
            family.deviance(seen.y, seen.w, x) for x in means
        ],
        Field("gini", "Gini", "number", 4): [ranking(seen.y, seen.w, x).gini for x in means],
        Field("ratio", "A/E", "number", 3): seen.actual.sum() / (means @ seen.w),
    }
    yield table_of("against", f"On the {len(seen.y):,} observations {where}", columns)


def _double_lift(
    results: Results, seen: Observations, means: np.ndarray, labels: list[str]
) -> Iterator[Item]:
    quotient, unit = (means[0] / means[1]).round(9), unit_of(results)
    edges, groups = bands(quotient, seen.w, lambda value: f"{value:.2f}")
    group = np.searchsorted(edges, quotient)
    weight = np.bincount(group, seen.w)
    actual, own, other = (np.bincount(group, seen.w * x) / weight for x in (seen.y, *means))
    axis, ranks = f"{labels[0]} over {labels[1]}", [str(at + 1) for at in range(len(groups))]
    columns = {
        Field("quotient", axis): groups,
        Field("weight", weight_name(results), "integer"): weight,
        Field("actual", "Actual", "number"): actual,
        Field("own", labels[0], "number"): own,
        Field("other", labels[1], "number"): other,
    }
    remark = "Rows are sorted by how far the two disagree. The better one stays nearer the actual."
    yield table_of("double_lift", "Double lift", columns, remark=remark)
    series = [
        Series(x, ranks, y.tolist(), "line") for x, y in zip(labels, (own, other), strict=True)
    ]
    series.append(Series("Actual", ranks, actual.tolist(), "points"))
    yield Chart("Double lift", series, Axis(f"Group, by {axis}"), Axis(unit))


def _by_columns(model: _Model) -> dict[frozenset[str], Table]:
    """The one-way factors, by the columns that they rest on: a segment meets its own input."""
    found: dict[frozenset[str], Table] = {}
    for factor in (x for x in model.block.factors if len(x.keys) == 1):
        inputs = inputs_needed(model.data.tariff, factor.keys)
        found.setdefault(frozenset(fold(each.header) for each in inputs), factor)
    return found


def _reading(rows: Rows, factor: Table | None) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Each row's line of the factor, the lines' labels, and each row's number, or NaN."""
    if factor is None:
        return np.zeros(rows.size, np.intp), [""], np.ones(rows.size)
    vector = rows.whole.look_up(factor)
    sound = rows.own(True if vector.faults is None else vector.faults == 0)
    values = np.where(sound, rows.own(vector.floats), np.nan)
    if factor.interpolated:
        return np.zeros(rows.size, np.intp), ["interpolated"], values
    written = list(written_rows(factor.rows))
    line = np.repeat(np.arange(len(written)), [len(each.positions) for each in written])
    labels = [" or ".join(map(level_label, each.options[0])) for each in written]
    return line[np.where(sound, rows.own(rows.whole.rows_of(factor)[0]), 0)], labels, values


def _side_by_side(
    models: tuple[_Model, _Model], positions: np.ndarray, weight: np.ndarray, results: Results
) -> Iterator[Item]:
    factors, rows = list(map(_by_columns, models)), [x.rows(positions) for x in models]
    remark = "Each is scaled to an average of 1. Pairs and slopes are not included."
    for columns in factors[0] | factors[1]:
        both = [each.get(columns) for each in factors]
        name = next(each.keys[0] for each in both if each)
        lines, labels, values = zip(*map(_reading, rows, both), strict=True)
        w = weight * ~np.isnan(sum(values))
        cells = cells_of(lines, len(positions))
        volume = cells.sum(w)
        if np.count_nonzero(volume) < 2:
            continue
        means = [ratio(cells.sum(w * np.nan_to_num(x)), volume) for x in values]
        means = [x / (np.nansum(x * volume) / volume.sum()) for x in means]
        shown = np.sort(
            np.argsort(-volume, kind="stable")[: min(_MOST_LINES, np.count_nonzero(volume))]
        )
        pairs = (
            [x[codes[at]] for x, codes in zip(labels, cells.codes, strict=True)] for at in shown
        )
        levels = [" / ".join(filter(None, dict.fromkeys(pair))) for pair in pairs]
        table = {
            Field("level", name): levels,
            Field("weight", weight_name(results), "integer"): volume[shown],
            Field("own", models[0].label, "factor"): means[0][shown],
            Field("other", models[1].label, "factor"): means[1][shown],
        }
        yield table_of(f"against_{name}", name, table, remark=remark)
        series = [Series(weight_name(results), levels, volume[shown].tolist(), "volume")]
        series += [
            Series(x.label, levels, y[shown].tolist(), "levels", dashed=x is models[1])
            for x, y in zip(models, means, strict=True)
        ]
        yield Chart(
            f"Factors by {name}", series, Axis(name), Axis("Relativity"), guides=[Guide("y", 1)]
        )
        remark = ""
