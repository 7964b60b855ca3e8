"""Each automatic factor beside the raw data: steps, groups, a map of zones, or a heat map."""

from collections.abc import Iterator

import numpy as np

from ....base.charts import Axis, Chart, Guide, Series
from ....base.diagnostics import listing
from ....base.report import DataTable, Field, Item, Paragraph, Section, table_of
from ....runtime.model import level_label
from ...experience.cells import ratio
from ...experience.tabulation import by
from ...long_factors import MOST_INLINE
from ...results.statistics import NORMAL_95
from ..automatic.bins import Bins, bins_of
from ..automatic.choosing import volumes
from ..automatic.factors import span
from ..automatic.maps import positions
from ..automatic.summary import is_dropped, is_flat, summary
from ..results import Results
from ..terms import Term
from .relativities import weight_name

# Neighbouring bins of one row make one point, until it is known to within about this share.
_POINT_ERROR = 0.12
_MOST_POINTS = 60


def automatic(results: Results) -> list[Item]:
    block = results.sample.block
    terms = [x for x in results.model.terms.values() if block.chooses(x.factor.table)]
    if not terms:
        return []
    items = summary(block, {}, title="")
    if dropped := [by(x.factor.table) for x in terms if is_dropped(block, x.factor.table)]:
        items.append(Paragraph(f"Dropped, as no better than chance: {listing(dropped, 50)}."))
    for term in terms:
        if len(term.keys) > 1:
            items.append(_heat_map(term))
            continue
        items += [] if is_flat(term.factor.table) else [_rows(results, term)]
        items += _map(results, term) if term.factor.table.coordinates else _points(results, term)
    remark = (
        "These rows are the file's, and are not chosen again here. A raw point is what its "
        "policies alone indicate, given the other factors. The chosen numbers have no interval: "
        "one that ignored how they were chosen would be too narrow."
    )
    return [Section("Automatic factors", [*items, Paragraph(remark, "remark")], key="automatic")]


def _rows(results: Results, term: Term) -> DataTable:
    """A line for each row; for each number, where there are too many rows to read."""
    lines, name = term.factor.lines, term.keys[0]
    labels, values, group = [line.label for line in lines], term.known, np.arange(len(lines))
    if len(lines) > MOST_INLINE:
        values, group = np.unique(values, return_inverse=True)
        labels = [
            listing((labels[x] for x in np.flatnonzero(group == at)), 4)
            for at in range(len(values))
        ]

    def total(by_class: np.ndarray | None) -> list:
        if by_class is None:
            return [None] * len(values)
        return np.bincount(group, term.factor.sum(by_class)).tolist()

    sample = results.sample
    balance = ratio(np.array(total(sample.actual)), np.array(total(results.expected)))
    columns = {
        Field("level", name): labels,
        Field("exposure", "Exposure", "integer"): total(sample.exposure),
        Field("claims", "Claims", "integer"): total(sample.claims),
        Field("relativity", "Relativity", "factor"): values.tolist(),
        Field("raw", "Raw", "factor"): (values * balance).tolist(),
    }
    return table_of(f"relativities_{name}", name, columns)


def _points(results: Results, term: Term) -> Iterator[Item]:
    sample, name, style = results.sample, term.keys[0], term.factor.table.automatic
    assert style is not None
    bins, seen = bins_of(volumes(sample), name, style), sample.fitted.observations
    value = term.known[term.factor.of_class[sample.fitted.classes]]
    # What each observation would expect if this factor were 1.
    bare = seen.w * results.solution.mean / value
    parts = (seen.w, seen.actual, bare, bare * value, results.solution.variances)
    sums = np.array([np.bincount(bins.codes, each, bins.size) for each in parts])
    groups = _gathered(bins, sums)
    weight, actual, bare, expected, variance = np.array([sums[:, x].sum(axis=1) for x in groups]).T
    labels = [" or ".join(map(level_label, span(bins, group))) for group in groups]
    raw, chosen = actual / bare, expected / bare
    margin = NORMAL_95 * np.sqrt(variance) / bare
    low, high = np.maximum(raw - margin, 0).tolist(), (raw + margin).tolist()
    series = [
        Series(weight_name(results), labels, weight.tolist(), "volume"),
        Series("Chosen", labels, chosen.tolist(), "line" if style == "smooth" else "levels"),
        Series("Raw, with its 95% interval", labels, raw.tolist(), "points", low=low, high=high),
    ]
    title = f"{name}, {'flat' if is_flat(term.factor.table) else style}"
    is_cut = not bins.chain and np.count_nonzero(bins.weight) > _MOST_POINTS
    remark = f"The {_MOST_POINTS} largest levels." if is_cut else ""
    yield Chart(
        title, series, Axis(name), Axis("Relativity"), guides=[Guide("y", 1)], remark=remark
    )


def _gathered(bins: Bins, sums: np.ndarray) -> list[list[int]]:
    """The bins of each point: neighbours that share a number; or the largest levels, by number."""
    weight, _, bare, expected, variance = sums
    values, used = ratio(expected, bare).round(6), np.flatnonzero(weight > 0)
    if not bins.chain:
        largest = np.sort(used[np.argsort(-weight[used], kind="stable")[:_MOST_POINTS]])
        return [[at] for at in largest[np.argsort(values[largest], kind="stable")].tolist()]
    groups: list[list[int]] = []
    for at in used.tolist():
        last = groups[-1] if groups else []
        is_vague = variance[last].sum() > (_POINT_ERROR * expected[last].sum()) ** 2
        if last and at < bins.chain and is_vague and values[at] == values[last[-1]]:
            last.append(at)
        else:
            groups.append([at])
    return groups


def _map(results: Results, term: Term) -> Iterator[Item]:
    table = term.factor.table
    where = positions(results.sample.experience.reading.considered, table)
    zones: dict[float, list[tuple[float, float]]] = {}
    for row in table.rows:
        if row.levels[0] in where:
            zones.setdefault(float(row.value or 0), []).append(where[row.levels[0]])
    series = [
        Series(f"{value:.3g}", [x for x, _ in places], [y for _, y in places], "dots")
        for value, places in sorted(zones.items())
    ]
    if series:
        axes = Axis(table.coordinates[0]), Axis(table.coordinates[1])
        yield Chart(f"Zones of {table.keys[0]}", series, *axes, square=True, graded=True)


def _heat_map(term: Term) -> DataTable:
    cells = {line.labels: value for line, value in zip(term.factor.lines, term.known, strict=True)}
    down, across = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    fields = [Field("level", term.keys[0])]
    fields += [Field(label, label, "factor", heat="around_one") for label in across]
    rows = [(line, *(cells.get((line, column)) for column in across)) for line in down]
    key, title = "relativities_" + "_".join(term.keys), " × ".join(term.keys)
    return DataTable(key, title, fields, rows, across=term.keys[1])
