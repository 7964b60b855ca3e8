"""Tables, key figures and the boxes to sign, as Word tables."""

from collections.abc import Sequence
from typing import NamedTuple

from ..columns import fit_columns
from ..layout import View
from .markup import borders, run, shading
from .styles import MONOSPACE, MUTED, PALE, RULE, TABLE, Styles

# The width of a digit of a table, in twentieths of a point, with room for a wider font than ours.
_DIGIT, _SMALL_DIGIT = 95, 78
_SMALL = '<w:sz w:val="13"/>'
# A table of no more rows than this stays on one page. A longer one keeps as many at each end.
_UNBROKEN, _ENDS = 12, 2
_GREY = f'<w:color w:val="{MUTED}"/>'


class _Cell(NamedTuple):
    content: str
    look: str = ""
    span: int = 1


class _Row(NamedTuple):
    cells: Sequence[_Cell]
    # A heading comes again on each page.
    heading: bool = False
    breakable: bool = False


class Tables:
    def __init__(self, styles: Styles) -> None:
        self._styles = styles
        self._ids = {x: styles.id(f"Table {x}") for x in ("Text", "Number", "Heading", "Gap")}
        self.gap = f"<w:p><w:pPr><w:pStyle w:val={self._ids['Gap']}/></w:pPr></w:p>"

    def data(self, table: View) -> str:
        """A wide table goes on in further panels, as in the PDF."""
        fit_columns(table, self._styles.width // _DIGIT, self._styles.width // _SMALL_DIGIT)
        return self.gap.join(self._panel(table, **each) for each in table["panels"])

    def _panel(self, table: View, positions: list[int], shares: list[float]) -> str:
        fields = [table["fields"][at] for at in positions]
        whole = self._styles.width * (table["share"] if len(table["panels"]) == 1 else 1)
        widths = [round(whole * share / sum(shares)) for share in shares]
        lines, size = [], _SMALL * table["small"]
        if table["across"] and (shaded := sum(field["shaded"] for field in fields)):
            cells = [_Cell(self._line("Heading", "")) for _ in fields[shaded:]]
            centred = self._line("Heading", table["across"], align="center")
            cells.append(_Cell(centred, span=shaded))
            lines.append(_Row(cells, heading=True))
        heads = (
            self._line("Heading", x["label"], size, align="right" * (x["style"] == "number"))
            for x in fields
        )
        low = borders("tcBorders", bottom=(4, self._styles.accent)) * bool(lines)
        low += '<w:vAlign w:val="bottom"/>'
        lines.append(_Row([_Cell(each, low) for each in heads], heading=True))
        rows = [*table["rows"], *filter(None, [table["total"]])]
        stressed, count = set(table["stressed"]), len(rows)
        for line, row in enumerate(rows):
            is_total, left = line == len(table["rows"]), count - 1 - line
            near = count <= _UNBROKEN or line < _ENDS or left <= _ENDS
            keep = near if left else bool(table["remark"])
            bold = "<w:b/>" * (is_total or line in stressed)
            cells = []
            for at, field in zip(positions, fields, strict=True):
                style = "Number" if field["style"] == "number" else "Text"
                text = self._line(
                    style, row[at], MONOSPACE * (field["style"] == "code") + bold + size, keep
                )
                shade = table["shades"][line][at] if table["shades"] and not is_total else ""
                shade = shade or PALE * (line in stressed)
                cells.append(_Cell(text, shade and shading(shade)))
            lines.append(_Row(cells, breakable=max(map(len, row), default=0) > 600))
        return self._table(widths, lines, heading=True)

    def facts(self, figures: Sequence[View]) -> str:
        lines = []
        for at, figure in enumerate(figures, 1):
            keep = at < len(figures) <= _UNBROKEN
            label = self._line("Text", figure["label"], _GREY, keep)
            value = self._line("Text", figure["text"], MONOSPACE * figure["code"], keep)
            lines.append(_Row([_Cell(label), _Cell(value)]))
        width = self._styles.width
        return self._table([width * 3 // 10, width * 7 // 10], lines)

    def cards(self, figures: Sequence[View]) -> str:
        across = 3 if len(figures) in (3, 5, 6, 9) else 4
        edges = borders("tcBorders", left=(24, "FFFFFF"), right=(24, "FFFFFF"))
        look = f'{edges}{shading(PALE)}<w:vAlign w:val="bottom"/>'
        style, lines = self._styles.id("Key Figure"), []
        for start in range(0, len(figures), across):
            keep = start + across < len(figures)
            cells = [
                _Cell(
                    self._line("Text", each["label"], _GREY, keep)
                    + f"<w:p><w:pPr><w:pStyle w:val={style}/></w:pPr>{run(each['text'])}</w:p>",
                    look,
                )
                for each in figures[start : start + across]
            ]
            if len(figures) > across:
                cells += [_Cell(self._line("Text", ""))] * (across - len(cells))
            lines.append(_Row(cells))
        return self._table([self._styles.width // across] * min(across, len(figures)), lines)

    def signatures(self, signers: Sequence[Sequence[str]], prompt: str) -> str:
        box = borders("tcBorders", **dict.fromkeys(("top", "left", "bottom", "right"), (4, RULE)))
        cells = [
            _Cell(
                self._line("Heading", role)
                + self._line("Text", f"{name}\n\n\n")
                + self._line("Text", prompt, _GREY),
                box,
            )
            for role, name in signers
        ]
        return self._table([self._styles.width // len(signers)] * len(signers), [_Row(cells)])

    def _line(
        self, style: str, text: str, look: str = "", keep: bool = False, align: str = ""
    ) -> str:
        more = "<w:keepNext/>" * keep + f'<w:jc w:val="{align}"/>' * bool(align)
        head = f"<w:pPr><w:pStyle w:val={self._ids[style]}/>{more}</w:pPr>"
        return f"<w:p>{head}{run(text, look)}</w:p>"

    def _table(self, widths: Sequence[int], lines: Sequence[_Row], heading: bool = False) -> str:
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        rows = "".join(_row(each, widths) for each in lines)
        look = f'<w:tblLook w:val="{"0620" if heading else "0600"}" w:firstRow="{heading:d}"/>'
        return (
            f"<w:tbl><w:tblPr><w:tblStyle w:val={self._styles.id(TABLE)}/>"
            f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>{look}'
            f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{rows}</w:tbl>"
        )


def _row(row: _Row, widths: Sequence[int]) -> str:
    cells, at = [], 0
    for content, look, span in row.cells:
        size = f'<w:tcW w:w="{sum(widths[at : at + span])}" w:type="dxa"/>'
        size += f'<w:gridSpan w:val="{span}"/>' * (span > 1)
        cells.append(f"<w:tc><w:tcPr>{size}{look}</w:tcPr>{content}</w:tc>")
        at += span
    properties = "<w:cantSplit/>" * (not row.breakable) + "<w:tblHeader/>" * row.heading
    return f"<w:tr><w:trPr>{properties}</w:trPr>{''.join(cells)}</w:tr>"
