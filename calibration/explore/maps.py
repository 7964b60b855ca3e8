"""PCA and MCA, as tables and maps."""

import numpy as np

from ...base.report import Axis, Chart, Field, Guide, Item, Paragraph, Section, Series, table_of
from ..experience.rows import Levels, Rows
from .factorial import Axes, benzecri_shares, correspondences, principal_components

_AXES_LISTED = 10
_AXES_DETAILED = 3


def principal_map(rows: Rows, inputs: list[str]) -> Section:
    title, size = "Principal components of the numeric inputs", rows.size
    for name in inputs:
        if (faults := rows.whole.value(name).faults) is not None:
            rows = rows.take(rows.own(faults) == 0)
    columns = {name: rows.numbers(name) for name in inputs if rows.size > 2}
    columns = {name: values for name, values in columns.items() if np.ptp(values)}
    if len(columns) < 2:
        return Section(title, [Paragraph("It needs two numeric inputs that vary.")], key="pca")
    axes, names = principal_components(np.array(list(columns.values()))), list(columns)
    items = _tables("pca", axes, {Field("input", "Input", "code"): names}, {})
    if rows.size < size:
        items.append(
            Paragraph(f"Left out for an empty or invalid cell: {size - rows.size:,} rows.")
        )
    if len(axes.eigenvalues) > 1:
        x, y = axes.coordinates.T[:2].tolist()
        arrows = [Series("Inputs", x, y, "arrows", names=names)]
        labels, guides = _labels(axes.shares), [Guide("circle", 1)]
        items.append(Chart("Circle of correlations", arrows, *labels, guides=guides, square=True))
    return Section(title, items, key="pca")


def correspondence_map(keys: dict[str, Levels]) -> Section:
    title = "Multiple correspondences of the segments"
    if len(keys) < 2:
        return Section(title, [Paragraph("It needs two segments that vary.")], key="mca")
    axes = correspondences([levels.codes for levels in keys.values()])
    owners = np.array([key for key, levels in keys.items() for _ in levels.labels])
    described = {
        Field("key", "Key", "code"): owners.tolist(),
        Field("level", "Level"): [label for levels in keys.values() for label in levels.labels],
    }
    adjusted = benzecri_shares(axes.eigenvalues, len(keys))[:_AXES_LISTED]
    items = _tables("mca", axes, described, {Field("benzecri", "Benzécri", "percent", 1): adjusted})
    if len(axes.eigenvalues) > 1:
        series = []
        for key, levels in keys.items():
            x, y = axes.coordinates[owners == key].T[:2].tolist()
            series.append(Series(key, x, y, "points", names=levels.labels))
        remark = "Levels that lie close together tend to be found on the same rows."
        labels, guides = _labels(axes.shares), [Guide("x"), Guide("y")]
        items.append(
            Chart("Map of the levels", series, *labels, guides=guides, remark=remark, square=True)
        )
    return Section(title, items, key="mca")


def _labels(shares: np.ndarray) -> tuple[Axis, Axis]:
    return Axis(f"Axis 1 ({shares[0]:.1%})"), Axis(f"Axis 2 ({shares[1]:.1%})")


def _tables(key: str, axes: Axes, described: dict[Field, list[str]], more: dict) -> list[Item]:
    shares = axes.shares[:_AXES_LISTED]
    inertia = {
        Field("axis", "Axis", "integer"): range(1, len(shares) + 1),
        Field("eigenvalue", "Eigenvalue", "number", 4): axes.eigenvalues[:_AXES_LISTED],
        Field("share", "Share", "percent", 1): shares,
        Field("cumulative", "Cumulative", "percent", 1): np.cumsum(shares),
    }
    columns: dict = dict(described)
    for axis in range(min(len(shares), _AXES_DETAILED)):
        n = axis + 1
        columns[Field(f"coordinate_{n}", f"Axis {n}", "number", 3)] = axes.coordinates[:, axis]
        columns[Field(f"contribution_{n}", "Contrib.", "percent", 1)] = axes.contributions[:, axis]
    columns[Field("quality", "cos² 1-2", "percent", 1)] = axes.qualities[:, :2].sum(axis=1)
    return [
        table_of(f"{key}_axes", "Axes", inertia | more),
        table_of(key, "Coordinates and contributions", columns),
    ]
