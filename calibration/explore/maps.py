"""Principal components of numbers and multiple correspondences of levels, as tables and maps.

Both diagonalise a small matrix of cross products, whatever the number of rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Field, Item, Paragraph, Section, table_of
from ..experience.rows import Levels, Rows


class Axes(NamedTuple):
    """One column for each axis, the largest first; one line for each variable or level."""

    eigenvalues: np.ndarray
    coordinates: np.ndarray
    # Each line's share of an axis's inertia.
    contributions: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.eigenvalues / self.eigenvalues.sum()

    @property
    def qualities(self) -> np.ndarray:
        """cos²: the share of a line's inertia that an axis shows."""
        squares = self.coordinates**2
        return squares / squares.sum(axis=1, keepdims=True)


def principal_components(variables: np.ndarray) -> Axes:
    """Normed PCA of one line for each variable. Coordinates are correlations with the axes."""
    eigenvalues, vectors = _diagonalised(np.corrcoef(variables))
    return Axes(eigenvalues, vectors * np.sqrt(eigenvalues), vectors**2)


def correspondences(variables: Sequence[np.ndarray]) -> Axes:
    """MCA of the indicator table, through Burt's. Each variable's codes run from 0 with no gap."""
    sizes = [int(codes.max()) + 1 for codes in variables]
    burt = np.block(
        [
            [
                np.bincount(these * width + those, minlength=height * width).reshape(height, width)
                for those, width in zip(variables, sizes, strict=True)
            ]
            for these, height in zip(variables, sizes, strict=True)
        ]
    )
    joint = burt / burt.sum()
    masses = joint.sum(axis=1)
    independent = np.outer(masses, masses)
    eigenvalues, vectors = _diagonalised((joint - independent) / np.sqrt(independent))
    return Axes(eigenvalues, vectors * np.sqrt(eigenvalues / masses[:, None]), vectors**2)


def benzecri_shares(eigenvalues: np.ndarray, variables: int) -> np.ndarray:
    """Shares of inertia without the part that coding levels as indicators creates."""
    adjusted = np.maximum(eigenvalues - 1 / variables - 1e-12, 0) ** 2
    return adjusted / adjusted.sum() if adjusted.any() else np.full(len(adjusted), np.nan)


def _diagonalised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(eigenvalues > 1e-10)[::-1]
    eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
    # An axis's direction is arbitrary; this one is the same on every machine.
    largest = np.abs(vectors).round(9).argmax(axis=0)
    return eigenvalues, vectors * np.sign(vectors[largest, range(len(kept))])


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
