"""A report with every value formatted: what the terminal, the templates and Word receive."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from ...base.charts import Chart
from ...base.formats import as_decimal, printable
from ...base.report import (
    Bullets,
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
    Signatures,
)
from ...base.types import Value
from .templates import Templates

View = dict[str, Any]
# A name between backticks, unless it is inside a quoted text, which is a user's own.
_NAME = re.compile(r'"[^"]*"|“[^”]*”|«[^»]*»|`([^`]+)`')


class Layout:
    """Formats a report's items. `draw` makes a chart's picture; `most_rows` cuts tables."""

    def __init__(
        self,
        templates: Templates,
        draw: Callable[[Chart], str] | None = None,
        most_rows: int | None = None,
    ) -> None:
        self._templates = templates
        self._formats = templates.formats
        self._draw = draw
        self._most_rows = most_rows
        self._formal = False

    def report(self, report: Report) -> View:
        self._formal = bool(report.cover)
        return {
            "title": printable(report.title),
            "subtitle": printable(report.subtitle),
            "lang": report.lang,
            "footer": printable(report.footer),
            "cover": [self._figure(figure) for figure in report.cover],
            "parts": self._parts(report.items, ()),
        }

    def _parts(self, items: Sequence[Item], above: tuple[int, ...]) -> list[View]:
        parts: list[View] = []
        sections = 0
        for item in items:
            match item:
                case Section():
                    sections += 1
                    parts.append(self._section(item, (*above, sections)))
                case Paragraph(style="plain"):
                    parts.append({"kind": item.style, "text": self._prose(item.text)})
                case Paragraph():
                    parts.append({"kind": item.style, "text": printable(item.text)})
                case Caution():
                    parts.append({"kind": "caution", "text": self._prose(item.text)})
                case Bullets():
                    parts.append({"kind": "bullets", "lines": list(map(printable, item.items))})
                case Figures():
                    figures = [self._figure(figure) for figure in item.items]
                    parts.append({"kind": "facts" if item.listed else "cards", "figures": figures})
                case DataTable():
                    parts.append(self._table(item))
                case Signatures() if self._draw:
                    signers = [list(map(printable, signer)) for signer in item.signers]
                    prompt = printable(item.prompt)
                    parts.append({"kind": "signatures", "signers": signers, "prompt": prompt})
                case Chart() if self._draw:
                    texts = {"title": printable(item.title), "remark": printable(item.remark)}
                    parts.append({"kind": "chart", "picture": self._draw(item)} | texts)
        return parts

    def _prose(self, text: str) -> str:
        """A message with quotation marks in place of its backticks, which only suit a terminal."""
        if self._draw:
            quoted = "«\u00a0{}\u00a0»" if self._formats.lang == "fr" else "“{}”"
            text = _NAME.sub(lambda found: quoted.format(found[1]) if found[1] else found[0], text)
        return printable(text)

    def _section(self, section: Section, position: tuple[int, ...]) -> View:
        return {
            "kind": "section",
            "key": section.key,
            "title": printable(section.title),
            "number": ".".join(map(str, position)),
            "depth": len(position),
            "own_page": section.own_page,
            "parts": self._parts(section.items, position),
        }

    def _figure(self, figure: Figure) -> View:
        return {
            "key": figure.key,
            "label": printable(figure.label),
            "text": self._formats.format(figure.value, figure.format, figure.digits),
            "code": figure.format == "code",
        }

    def _table(self, table: DataTable) -> View:
        rows = list(table.rows[: self._most_rows])
        remark = table.remark
        if len(rows) < len(table.rows):
            cut = self._templates.say("report.shortened", shown=len(rows), rows=len(table.rows))
            remark = f"{remark} {cut}".strip()
        columns, fields = [], []
        for position, field in enumerate(table.fields):
            values = [row[position] for row in (*rows, *([table.total] if table.total else ()))]
            cells = self._formats.column(values, field.format, field.digits)
            columns.append(cells)
            fields.append(
                {
                    "key": field.key,
                    "label": printable(field.label),
                    "style": field.format if field.format in ("text", "code") else "number",
                    "shaded": field.heat is not None,
                    "width": max(map(len, cells), default=0),
                }
            )
        cells = list(zip(*columns, strict=True))
        return {
            "kind": "table",
            "key": table.key,
            "title": printable(table.title),
            # In the technical note, a remark can be the user's own.
            "remark": printable(remark) if self._formal else self._prose(remark),
            "across": printable(table.across),
            "key_columns": table.key_columns,
            "fields": fields,
            "rows": cells[: len(rows)],
            "total": cells[-1] if table.total else None,
            "shades": shades(table.fields, rows),
            "stressed": [int(position) for position in table.stressed],
        }


def panels(widths: Sequence[int], kept: int, room: int) -> list[list[int]]:
    """The columns of a wide table, in groups that fit, each starting with the `kept` first."""
    groups = [list(range(kept))]
    for position in range(kept, len(widths)):
        used = sum(widths[each] for each in groups[-1])
        if len(groups[-1]) > kept and used + widths[position] > room:
            groups.append(list(range(kept)))
        groups[-1].append(position)
    return groups


def key_columns(table: View) -> int:
    """How many columns name the row, and so come again in each panel."""
    if table["across"]:
        return next((n for n, field in enumerate(table["fields"]) if field["shaded"]), 1)
    return min(table["key_columns"], len(table["fields"]))


_STEPS = 24


_WHITE, _PALE = (255, 255, 255), (255, 250, 235)


_WARM, _COOL = (238, 148, 106), (133, 178, 220)


def _ramp(start: tuple[int, ...], end: tuple[int, ...]) -> list[str]:
    return [
        "#" + bytes(round(a + (b - a) * n / _STEPS) for a, b in zip(start, end, strict=True)).hex()
        for n in range(_STEPS + 1)
    ]


_SCALE, _ABOVE, _BELOW = _ramp(_PALE, _WARM), _ramp(_WHITE, _WARM), _ramp(_WHITE, _COOL)


def shades(fields: Sequence[Field], rows: Sequence[Sequence[Value]]) -> list[list[str]] | None:
    """A colour, or "", for each cell. None where no column is shaded."""
    if not any(field.heat for field in fields):
        return None
    colours = [[""] * len(fields) for _ in rows]
    for heat in ("scale", "around_zero", "around_one"):
        positions = [n for n, field in enumerate(fields) if field.heat == heat]
        cells = [
            (line, position, _height(float(number), heat))
            for line, row in zip(colours, rows, strict=True)
            for position in positions
            if (number := as_decimal(row[position])) is not None
        ]
        low = min((height for *_, height in cells), default=0)
        high = max((height for *_, height in cells), default=0)
        for line, position, height in cells:
            if heat == "scale":
                line[position] = _SCALE[round(_STEPS * (height - low) / ((high - low) or 1))]
            else:
                step = round(_STEPS * abs(height) / (max(high, -low) or 1))
                line[position] = (_ABOVE if height > 0 else _BELOW)[step]
    return colours


def _height(number: float, heat: str) -> float:
    # Half and double are as far from 1.
    return math.log(max(number, 0.01)) if heat == "around_one" else number
