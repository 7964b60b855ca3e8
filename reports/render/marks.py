"""What each kind of series puts on a chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.transforms import Bbox

from ...base.charts import Chart, Series
from ...base.formats import Formats, printable
from ...base.types import Value

INK = "#2b323b"
# After the theme's accent come Okabe and Ito's colours, which colour-blind readers tell apart.
PALETTE = ("#d55e00", "#009e73", "#56b4e9", "#cc79a7", "#e69f00", "#6b7480", "#0072b2")
_GRADES = ("#1b4f8f", "#56b4e9", "#e3d9a8", "#e69f00", "#a32a00")
_MARKERS = "oDs^vPX*"
_MOST_POINTS = 2_000
_MOST_NAMES = 120


class Marks:
    def __init__(
        self,
        axes: Axes,
        chart: Chart,
        categories: dict[str, int],
        formats: Formats,
        colours: Sequence[str],
    ) -> None:
        self.axes, self.chart, self.categories = axes, chart, categories
        self.formats, self.colours = formats, colours
        if chart.graded:
            shades = LinearSegmentedColormap.from_list("", _GRADES)
            self.colours = [to_hex(x) for x in shades(np.linspace(0, 1, len(chart.series)))]
        self.legend: list[tuple[str, Any]] = []
        self.volume: Axes | None = None
        self._names: list[tuple[float, float, str, str]] = []

    def positions(self, values: Sequence[Value]) -> np.ndarray:
        if self.categories:
            return _floats([self.categories.get(str(value)) for value in values])
        return _floats(values)

    def draw(self) -> None:
        drawn = 0
        for series in self.chart.series:
            if not len(series.y):
                continue
            x, y = self.positions(series.x), _floats(series.y)
            if series.kind == "volume":
                handle = self._volume(series, x, y)
            else:
                colour = self.colours[drawn % len(self.colours)]
                handle = self._series(series, x, y, colour, _MARKERS[drawn % len(_MARKERS)])
                drawn += 1
                if series.names is not None:
                    named = zip(x, y, series.names, strict=True)
                    self._names += [(a, b, str(name), colour) for a, b, name in named]
            if series.label and handle is not None:
                self.legend.append((series.label, handle))

    def _series(
        self, series: Series, x: np.ndarray, y: np.ndarray, colour: str, mark: str
    ) -> object:
        axes = self.axes
        match series.kind:
            case "line" | "steps":
                steps = series.kind == "steps"
                if series.low is not None and series.high is not None:
                    band = (x, _floats(series.low), _floats(series.high))
                    step = "post" if steps else None
                    axes.fill_between(*band, step=step, color=colour, alpha=0.14, linewidth=0)
                return axes.plot(
                    x,
                    y,
                    color=colour,
                    linestyle="--" if series.dashed else "-",
                    drawstyle="steps-post" if steps else "default",
                    marker=mark if len(x) <= 25 and not steps else "",
                    markersize=3.5,
                )[0]
            case "points":
                self._whiskers(series, x, colour)
                kept = _thinned(x, y)
                size = 4.5 if len(x) <= 100 else 2.2
                return axes.plot(x[kept], y[kept], mark, color=colour, markersize=size, zorder=2.3)[
                    0
                ]
            case "levels":
                ends = np.column_stack([x - 0.5, x + 0.5]).ravel()
                return axes.plot(
                    ends, np.repeat(y, 2), "--" if series.dashed else "-", color=colour
                )[0]
            case "dots" if self.chart.graded:
                places = sum(len(each.x) for each in self.chart.series)
                size = float(np.clip(170 / np.sqrt(places), 1, 7))
                # As a picture, which keeps a map of 36,000 places light.
                style = {
                    "markersize": size,
                    "markeredgewidth": 0,
                    "rasterized": places > _MOST_POINTS,
                }
                axes.plot(x, y, "o", color=colour, **style)
                return axes.plot([], [], "o", color=colour)[0]
            case "dots":
                return axes.plot(x, y, "o", color=colour, markersize=2, alpha=0.6)[0]
            case "boxes":
                low, high = map(_floats, series.box or (series.y, series.y))
                self._whiskers(series, x, colour)
                axes.hlines(y, x - 0.25, x + 0.25, color=colour, linewidth=2, zorder=2.2)
                axes.use_sticky_edges = False
                style = {"color": "#e8edf3", "edgecolor": colour, "linewidth": 0.8, "zorder": 2.1}
                return axes.bar(x, high - low, 0.5, bottom=low, **style)
            case "bars":
                group = [each for each in self.chart.series if each.kind == "bars"]
                rank = next(n for n, each in enumerate(group) if each is series)
                width = 0.76 * _spacing(x) / len(group)
                x = x + (rank - (len(group) - 1) / 2) * width
                self._whiskers(series, x, INK)
                return axes.bar(x, np.nan_to_num(y), width, color=colour, linewidth=0)
            case "histogram":
                return axes.stairs(np.nan_to_num(y), x, fill=True, color=colour, alpha=0.6)
            case "waterfall":
                return self._waterfall(x, y, colour)
            case _:
                for tip in zip(x, y, strict=True):
                    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
                    axes.annotate("", tip, (0, 0), arrowprops=arrow)
                axes.update_datalim([(0, 0)])
                return axes.plot(x, y, ".", color=colour, markersize=2)[0]

    def _whiskers(self, series: Series, x: np.ndarray, colour: str) -> None:
        if series.low is not None and series.high is not None:
            ends = _floats(series.low), _floats(series.high)
            self.axes.vlines(x, *ends, color=colour, linewidth=1.1, zorder=2)

    def _volume(self, series: Series, x: np.ndarray, y: np.ndarray) -> object:
        if self.volume is None:
            self.volume = self.axes.twinx()
            self.volume.set_zorder(self.axes.get_zorder() - 1)
            self.volume.spines["right"].set_visible(True)
            self.volume.set_ylabel(printable(series.label))
            self.volume.margins(y=0.6)
        return self.volume.bar(x, np.nan_to_num(y), 0.7 * _spacing(x), color="#dde3ea")

    def _waterfall(self, x: np.ndarray, y: np.ndarray, colour: str) -> None:
        """The ends are levels, not bars: changes are small beside them, so zero is out of sight."""
        after = np.append(np.cumsum(y[:-1]), y[-1])
        changes = y[1:-1]
        colours = [PALETTE[0] if change > 0 else PALETTE[1] for change in changes]
        self.axes.use_sticky_edges = False
        self.axes.bar(x[1:-1], changes, 0.6, bottom=after[:-2], color=colours, linewidth=0)
        self.axes.hlines(after[:-1], x[:-1], x[1:], color="#9aa3ad", linewidth=0.6, zorder=0.9)
        ends = [0, -1]
        self.axes.hlines(y[ends], x[ends] - 0.3, x[ends] + 0.3, color=colour, linewidth=4)
        self.axes.margins(y=0.15)
        if len(x) > 12:
            return
        format = self.chart.y.format
        digits = 0 if format == "money" and np.abs(y).max() >= 10_000 else self.chart.y.digits
        for n, (at, value) in enumerate(zip(x, y, strict=True)):
            change = 0 < n < len(x) - 1
            text = "+" * bool(change and value > 0) + self.formats.format(value, format, digits)
            top = max(after[n], after[n - 1]) if change else value
            self.axes.annotate(
                text, (at, top), (0, 4), textcoords="offset points", ha="center", size=7.5
            )

    def name_points(self) -> None:
        """Each name takes the first free corner of its point. The outermost points choose first."""
        named = [each for each in self._names if each[2] and np.isfinite(each[:2]).all()]
        figure = self.axes.get_figure(root=True) if named else None
        if figure is None:
            return
        self.axes.margins(0.12)
        figure.draw_without_rendering()
        frame, unit = self.axes.get_window_extent(), figure.dpi / 72
        taken: list[Bbox] = []
        for x, y, name, colour in sorted(named, key=lambda n: -np.hypot(*n[:2]))[:_MOST_NAMES]:
            width, height = 4.3 * len(name), 8
            at = self.axes.transData.transform((x, y))
            corners = [(a, b) for b in (2, -9, 10, -17) for a in (4, -4 - width)]
            boxes = [
                Bbox.from_bounds(at[0] + a * unit, at[1] + b * unit, width * unit, height * unit)
                for a, b in corners
            ]
            clashes = [
                box.count_overlaps(taken) + 2 * (box.x0 < frame.x0 or box.x1 > frame.x1)
                for box in boxes
            ]
            best = int(np.argmin(clashes))
            taken.append(boxes[best])
            right = corners[best][0] > 0
            self.axes.annotate(
                printable(name),
                (x, y),
                (4 if right else -4, corners[best][1] + 1),
                textcoords="offset points",
                ha="left" if right else "right",
                color=colour,
                size=7.5,
            ).set_in_layout(False)


def _floats(values: Sequence[Value]) -> np.ndarray:
    numbers = np.array([np.nan if value is None else float(value) for value in values])
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _spacing(x: np.ndarray) -> float:
    gaps = np.diff(np.unique(x[np.isfinite(x)]))
    return float(gaps.min()) if len(gaps) else 1.0


def _thinned(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """An even sample of a dense cloud, with all its extremes, which keeps the page light."""
    if len(x) <= _MOST_POINTS:
        return np.arange(len(x))
    extremes = [
        order[end] for order in map(np.argsort, (x, y)) for end in (np.s_[:200], np.s_[-200:])
    ]
    return np.unique(np.concatenate([np.arange(0, len(x), len(x) // 1_000), *extremes]))
