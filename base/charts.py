"""A chart as plain data. reports/render/charts.py draws it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from .types import Format, Value


@dataclass(frozen=True)
class Series:
    """Values to draw. Texts in `x` make a categorical axis, in order of first appearance.

    `volume` is pale bars on a second axis (exposure). `histogram` takes the bins' edges as `x`, one
    more than `y`. `waterfall` takes a start, the changes, then the end. `arrows` start at (0, 0).
    `boxes` takes the medians as `y`. `dots` are small points. `levels` are steps centred on `x`.
    """

    label: str
    x: Sequence[Value]
    y: Sequence[Value]
    kind: Literal[
        "line",
        "steps",
        "levels",
        "points",
        "dots",
        "bars",
        "boxes",
        "volume",
        "histogram",
        "waterfall",
        "arrows",
    ]
    _: KW_ONLY
    # An interval: a band around a line or steps, whiskers on points, bars or boxes.
    low: Sequence[Value] | None = None
    high: Sequence[Value] | None = None
    # The boxes' lower and upper ends.
    box: tuple[Sequence[Value], Sequence[Value]] | None = None
    # A text beside each point or arrow, as on a PCA or MCA map.
    names: Sequence[str] | None = None
    dashed: bool = False


@dataclass(frozen=True)
class Guide:
    """A reference line: vertical at x, horizontal at y, or the diagonal of a Q-Q plot."""

    kind: Literal["x", "y", "diagonal", "circle"]
    # For a circle around the origin, its radius.
    at: Value = 0
    label: str = ""


@dataclass(frozen=True)
class Axis:
    label: str = ""
    format: Format = "number"
    log: bool = False
    # The decimals of the values that are written on the chart, in place of the format's.
    digits: int | None = None


@dataclass(frozen=True)
class Chart:
    """Drawn in a document only: put what a terminal or a program needs in a table too."""

    title: str
    series: Sequence[Series]
    x: Axis = Axis()
    y: Axis = Axis()
    _: KW_ONLY
    guides: Sequence[Guide] = ()
    remark: str = ""
    # One unit is as long on both axes, as a map needs.
    square: bool = False
    # The series go from low to high, and are coloured from blue to red, as zones on a map.
    graded: bool = False
