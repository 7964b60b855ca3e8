"""A report with every value spelled: what the terminal, the HTML and the PDF templates receive."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ...base.formats import printable
from ...base.report import (
    Bullets,
    Caution,
    Chart,
    DataTable,
    Figure,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
    Signatures,
)
from .heat import shades
from .templates import Templates

View = dict[str, Any]
# A name between backticks, unless it is inside a quoted text, which is a user's own.
_NAME = re.compile(r'"[^"]*"|“[^”]*”|«[^»]*»|`([^`]+)`')


class Layout:
    """`draw` turns a chart into its picture, and `most_rows` shortens long tables."""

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
        """Messages mark names with backticks, which suit a terminal but not a page."""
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
            "parts": self._parts(section.items, position),
        }

    def _figure(self, figure: Figure) -> View:
        return {
            "key": figure.key,
            "label": printable(figure.label),
            "text": self._formats.spell(figure.value, figure.format, figure.digits),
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
    return min(1, len(table["fields"]))
