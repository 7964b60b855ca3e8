"""A report as one HTML page, which loads nothing from anywhere."""

import re
from base64 import b64encode
from collections.abc import Sequence
from itertools import count

from markupsafe import Markup

from ...base.charts import Chart
from ...base.report import Report
from ...base.types import Value
from .layout import Layout, View, key_columns, panels
from .templates import Templates

_IMAGE_TYPES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".svg": "svg+xml"}
# A printed line holds about this many digits of a table, with this gap between columns.
_PORTRAIT, _LANDSCAPE, _GAP = 92, 140, 3


def report_html(
    report: Report, templates: Templates, page: str = "report.html", most_rows: int | None = None
) -> str:
    numbers = count(1)

    def draw(chart: Chart) -> str:
        from .charts import chart_svg

        svg = chart_svg(chart, templates, f"chart {next(numbers)}", "inherit")
        # Inside HTML, an SVG needs no namespace.
        return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2))

    logo = ""
    if templates.logo:
        suffix, content = templates.logo
        logo = f"data:image/{_IMAGE_TYPES[suffix]};base64,{b64encode(content).decode()}"
    view = Layout(templates, draw, most_rows).report(report)
    view["parts"] = _printable(view["parts"], _PORTRAIT if report.cover else _LANDSCAPE)
    # A page's margin takes its text from the style sheet, where only an escaped string is inert.
    footer = Markup("".join(f"\\{ord(letter):06x}" for letter in view["footer"]))
    return templates.render(page, report=view, logo=logo, css_footer=footer)


def _printable(parts: list[View], room: int) -> list[View]:
    """The report with wide cross tables split into panels, which a printer would otherwise cut."""
    found = []
    for part in parts:
        if part["kind"] == "section":
            found.append(part | {"parts": _printable(part["parts"], room)})
        elif part["kind"] == "table" and (part["across"] or _is_manual(part, room)):
            widths = [_GAP + max(each["width"], len(each["label"])) for each in part["fields"]]
            groups = panels(widths, key_columns(part), room)
            pieces = [_panel(part, each) | {"wide": sum(widths) > _PORTRAIT} for each in groups]
            pieces[0]["title"], pieces[-1]["remark"] = part["title"], part["remark"]
            found += pieces
        else:
            found.append(part | {"wide": len(part.get("fields", ())) > 12})
    return found


def _is_manual(table: View, room: int) -> bool:
    """Whether it is a rating table of the note, with more columns than a page holds."""
    return room == _PORTRAIT and table["key"].startswith("table.") and len(table["fields"]) > 12


def _panel(table: View, positions: list[int]) -> View:
    def cut(row: Sequence[Value] | None) -> list[Value] | None:
        return [row[position] for position in positions] if row else None

    return table | {
        "title": "",
        "remark": "",
        "fields": cut(table["fields"]),
        "rows": list(map(cut, table["rows"])),
        "total": cut(table["total"]),
        "shades": table["shades"] and list(map(cut, table["shades"])),
    }
