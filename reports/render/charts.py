"""A chart as SVG or PNG. The same chart gives the same bytes."""

import re
import warnings
from collections.abc import Sequence
from io import BytesIO, StringIO
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ...base.charts import Axis, Chart, Guide
from ...base.formats import Formats, as_decimal, places, printable, shown, trimmed
from ...base.types import Value
from .marks import INK, PALETTE, Marks
from .templates import Templates

_WIDTH = 7.2
_MOST_TICKS = 40
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#9aa3ad",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.6,
    "xtick.color": "#9aa3ad",
    "ytick.color": "#9aa3ad",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}


def chart_svg(chart: Chart, templates: Templates, salt: str, font: str) -> str:
    """The chart as SVG. `salt` keeps the identifiers of one page's charts apart."""
    style = ["default", _STYLE | {"svg.hashsalt": salt}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        # Text stays text, so a glyph that the measuring font lacks is still shown.
        warnings.simplefilter("ignore")
        output = StringIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        _figure(chart, templates).savefig(output, format="svg", metadata=blank, transparent=True)
    svg = output.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r"(<text [^>]*?)'DejaVu Sans'", lambda found: found[1] + font, svg)
    return svg.replace("<svg ", '<svg stroke-linejoin="round" ', 1)


def chart_png(chart: Chart, templates: Templates) -> bytes:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        output = BytesIO()
        _figure(chart, templates).savefig(output, dpi=200, metadata={"Software": None})
    return output.getvalue()


def _figure(chart: Chart, templates: Templates) -> Figure:
    figure = Figure(figsize=(_WIDTH, 5.4 if chart.square else 3.0), layout="constrained")
    axes = figure.add_subplot()
    formats = templates.formats
    categories = _categories(chart)
    axes.set_xscale("log" if chart.x.log and not categories else "linear")
    axes.set_yscale("log" if chart.y.log else "linear")
    marks = Marks(axes, chart, categories, formats, (templates.theme["accent"], *PALETTE))
    marks.draw()
    for guide in chart.guides:
        _guide(axes, guide, marks)
    axes.grid(axis="both" if chart.square else "y")
    axes.set_xlabel(printable(chart.x.label))
    axes.set_ylabel(printable(chart.y.label))
    if chart.square and not (chart.x.log or chart.y.log):
        axes.set_aspect("equal", adjustable="datalim")
    _numbers(axes.yaxis, chart.y, formats)
    if categories:
        seen = {str(value): str(shown(value)) for series in chart.series for value in series.x}
        _levels(axes, list(seen.values()))
    else:
        _numbers(axes.xaxis, chart.x, formats)
    if marks.volume:
        _numbers(marks.volume.yaxis, Axis(), formats)
    if len(marks.legend) > 1:
        labels = [_short(label, 60) for label, _ in marks.legend]
        fit = sum(len(label) + 8 for label in labels) <= 100
        columns = len(labels) if fit else max(1, 100 // (max(map(len, labels)) + 8))
        handles = [handle for _, handle in marks.legend]
        figure.legend(handles, labels, loc="outside upper left", ncols=columns)
    marks.name_points()
    return figure


def _categories(chart: Chart) -> dict[str, int]:
    values = [value for series in chart.series for value in series.x]
    if not any(isinstance(value, str) for value in values):
        return {}
    return {label: n for n, label in enumerate(dict.fromkeys(map(str, values)))}


def _guide(axes: Axes, guide: Guide, marks: Marks) -> None:
    line: dict[str, Any] = {"color": "#6b7480", "linewidth": 0.8, "linestyle": (0, (4, 3))}
    text: dict[str, Any] = {"color": "#58616c", "size": 7.5, "textcoords": "offset points"}
    label = printable(guide.label)
    if guide.kind == "x":
        at = marks.positions([guide.at])[0]
        axes.axvline(at, **line)
        axes.annotate(label, (at, 1), (3, -2), xycoords=("data", "axes fraction"), va="top", **text)
    elif guide.kind == "y":
        at = float(guide.at)
        axes.axhline(at, **line)
        axes.annotate(
            label, (1, at), (-2, 3), xycoords=("axes fraction", "data"), ha="right", **text
        )
    elif guide.kind == "circle":
        axes.add_patch(Circle((0, 0), float(guide.at), fill=False, **line))
        axes.autoscale_view()
    else:
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        ends = [max(left, bottom), min(right, top)]
        axes.plot(ends, ends, scalex=False, scaley=False, **line)


def _levels(axes: Axes, labels: Sequence[str]) -> None:
    positions = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    texts = [_short(labels[position], 28) for position in positions]
    crowded = (max(map(len, texts)) + 1) * len(texts) > 90
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(positions, texts, **(slant if crowded else {}))
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _short(text: str, most: int) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")


def _numbers(drawn: DrawnAxis, axis: Axis, formats: Formats) -> None:
    if axis.log:
        low, high = sorted(drawn.get_view_interval())
        if high < 4 * low:
            drawn.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        elif high < 300 * low:
            drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        drawn.set_minor_locator(ticker.NullLocator())
    else:
        whole = axis.format in ("integer", "text")
        drawn.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
    drawn.set_major_formatter(_Ticks(axis, formats))


class _Ticks(ticker.Formatter):
    """As few decimals as tell the ticks apart, in the report's language."""

    def __init__(self, axis: Axis, formats: Formats) -> None:
        self._axis, self._formats = axis, formats

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[Value]) -> list[str]:
        format = self._axis.format
        if format == "text":
            return [f"{value:.12g}" for value in values]
        if not self._axis.log:
            largest = max(map(abs, values), default=0) or 1
            values = np.round(values, 9 - int(np.log10(largest))).tolist()
        percent = format in ("percent", "change")
        numbers = [as_decimal(float(f"{value:.10g}")) for value in values]
        digits = [max(0, places(trimmed(n)) - 2 * percent) if n else 0 for n in numbers]
        if not self._axis.log:
            digits = [max(digits, default=0)] * len(digits)
        return [
            self._formats.format(
                number, format if percent else "number", each if each < 8 else None
            )
            for number, each in zip(numbers, digits, strict=True)
        ]
