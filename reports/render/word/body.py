"""Writes a report's view into an empty Word document."""

import warnings
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any

from docx.document import Document
from docx.image.exceptions import UnrecognizedImageError
from docx.oxml.ns import qn
from docx.shared import Length, Mm, Twips
from docx.text.paragraph import Paragraph

from ....base.diagnostics import BaremeWarning
from ..layout import View
from ..templates import Templates
from .markup import FIELD_END, elements, field, field_start, run, spacing
from .styles import Styles
from .tables import Tables

_STYLES = {
    "quote": "Quote",
    "code": "Formula",
    "remark": "Remark",
    "caution": "Caution",
    "lead": "caption",
}
_KEEP, _NEW_PAGE = "<w:keepNext/>", "<w:pageBreakBefore/>"
# Word refuses settings that are out of its order. These are those that follow `updateFields`.
_LATER_SETTINGS = """hdrShapeDefaults footnotePr endnotePr compat docVars rsids mathPr
    attachedSchema themeFontLang clrSchemeMapping shapeDefaults decimalSymbol listSeparator"""


class Body:
    def __init__(
        self, document: Document, styles: Styles, templates: Templates, pictures: Sequence[bytes]
    ) -> None:
        self._document, self._styles, self._templates = document, styles, templates
        self._pictures, self._tables = pictures, Tables(styles)
        self._end, self._headings = document.sections[-1]._sectPr, 0
        self._starts_page = False

    def write(self, view: View) -> None:
        self._margins(view)
        if view["cover"]:
            self._styles.number_headings()
            self._cover(view)
            self._contents(view)
        else:
            self._paragraph("Title", run(view["title"]))
            if view["subtitle"]:
                self._paragraph("Subtitle", run(view["subtitle"]))
        self._parts(view["parts"])

    def _add(self, xml: str) -> Any:
        added = elements(xml)
        for element in added:
            self._end.addprevious(element)
        return added[-1]

    def _styled(self, style: str, content: str, more: str = "") -> str:
        return (
            f"<w:p><w:pPr><w:pStyle w:val={self._styles.id(style)}/>{more}</w:pPr>{content}</w:p>"
        )

    def _paragraph(self, style: str, content: str, more: str = "") -> Any:
        return self._add(self._styled(style, content, more))

    def _margins(self, view: View) -> None:
        """Every page names the tariff. A company's own header and footer stay."""
        page = self._document.sections[-1]
        right = f'<w:tabs><w:tab w:val="right" w:pos="{self._styles.width}"/></w:tabs>'
        named = run(view["footer"], '<w:sz w:val="13"/>')
        number = run("\t") + field("PAGE") + run("\u00a0/\u00a0") + field("NUMPAGES")
        if not self._styles.own:
            owner = self._templates.theme["company"] or view["subtitle"] * bool(view["cover"])
            page.different_first_page_header_footer = True
            header = page.header._element
            header.clear()
            header.extend(elements(self._styled("header", run(f"{owner}\t{view['title']}"), right)))
        footers = [page.footer]
        footers += [page.first_page_footer] if page.different_first_page_header_footer else []
        odd_and_even = self._document.settings.odd_and_even_pages_header_footer
        for footer in footers + ([page.even_page_footer] if odd_and_even else []):
            element = footer._element
            instructions = element.xpath(".//w:instrText/text() | .//w:fldSimple/@w:instr")
            content = named + number * all("PAGE" not in each for each in instructions)
            if not self._styles.own:
                element.clear()
            element.extend(elements(self._styled("footer", content, right)))

    def _cover(self, view: View) -> None:
        if logo := self._templates.logo:
            try:
                self._picture(self._paragraph("Table Text", ""), logo[1], "", height=Mm(16))
            except UnrecognizedImageError:
                message = "the logo is left out of the Word document, which takes a PNG or a JPEG"
                warnings.warn(message, BaremeWarning, stacklevel=2)
        self._paragraph("Normal", run(self._templates.theme["company"]))
        self._paragraph("Title", run(view["title"]), spacing(170, 8))
        self._paragraph("Subtitle", run(view["subtitle"]), spacing(0, 150))
        self._add(self._tables.facts(view["cover"]) + self._tables.gap)

    def _contents(self, view: View) -> None:
        """Word's own table of contents. Only Word knows the pages, and finds them on opening."""
        title = self._styled("TOC Heading", run(self._templates.say("report.contents")), _NEW_PAGE)
        sections, lines = list(_sections(view["parts"])), []
        for at, section in enumerate(sections, 1):
            mark = _bookmark(section)
            text = run(f"{section['number']}\t{section['title']}\t") + field(f"PAGEREF {mark} \\h")
            link = f'<w:hyperlink w:anchor="{mark}">{text}</w:hyperlink>'
            start = field_start('TOC \\o "1-2" \\h \\z') * (at == 1)
            end = FIELD_END * (at == len(sections))
            lines.append(self._styled(f"toc {section['depth']}", start + link + end))
        self._add(title + "".join(lines))
        self._starts_page = True
        settings = self._document.settings.element
        if settings.find(qn("w:updateFields")) is None:
            later = _LATER_SETTINGS.split()
            places = (at for at, x in enumerate(settings) if str(x.tag).partition("}")[2] in later)
            (update,) = elements('<w:updateFields w:val="true"/>')
            settings.insert(next(places, len(settings)), update)

    def _parts(self, parts: Sequence[View]) -> None:
        tables = self._tables
        for part, following in zip(parts, [*parts[1:], None], strict=False):
            match kind := part["kind"]:
                case "section":
                    self._section(part)
                case "table":
                    self._caption(part["title"])
                    self._add(tables.data(part))
                    self._remark(part["remark"])
                case "chart":
                    self._chart(part)
                    self._remark(part["remark"])
                case "facts" | "cards":
                    write = tables.facts if kind == "facts" else tables.cards
                    self._add((write(part["figures"]) if part["figures"] else "") + tables.gap)
                case "signatures":
                    boxes = tables.signatures(part["signers"], part["prompt"])
                    self._add(tables.gap + boxes + tables.gap)
                case "bullets":
                    for line in part["lines"]:
                        self._paragraph("List Bullet", run(line))
                case _:
                    # A short text stays on the page of what it introduces.
                    led = ("table", "bullets", "cards", "code")
                    leads = following and (part is parts[0] or following["kind"] in led)
                    keep = _KEEP * bool(leads and kind != "remark" and len(part["text"]) < 600)
                    self._paragraph(_STYLES.get(kind, "Normal"), run(part["text"]), keep)

    def _section(self, section: View) -> None:
        self._headings += 1
        text = (
            f'<w:bookmarkStart w:id="{self._headings}" w:name="{_bookmark(section)}"/>'
            f'{run(section["title"])}<w:bookmarkEnd w:id="{self._headings}"/>'
        )
        more, self._starts_page = _KEEP + _NEW_PAGE * self._starts_page, False
        self._paragraph(f"heading {min(section['depth'], 4)}", text, more)
        self._parts(section["parts"])
        self._starts_page = section["own_page"]

    def _caption(self, title: str) -> None:
        if title:
            self._paragraph("caption", run(title), _KEEP)

    def _remark(self, text: str) -> None:
        """Something must follow a table, or Word joins it to the next."""
        self._add(self._styled("Remark", run(text)) if text else self._tables.gap)

    def _chart(self, chart: View) -> None:
        """Its title is in the picture's own paragraph, so that no page can end between them."""
        keep = f'<w:keepNext w:val="{bool(chart["remark"]):d}"/><w:keepLines/>'
        lines = '<w:spacing w:line="240" w:lineRule="auto"/>'
        title = run(chart["title"] + "\n") * bool(chart["title"])
        paragraph, picture = self._paragraph("caption", title, keep + lines), int(chart["picture"])
        width = Twips(self._styles.width)
        self._picture(paragraph, self._pictures[picture], chart["title"], width=width)

    def _picture(self, paragraph: Any, content: bytes, title: str, **size: Length) -> None:
        holder = Paragraph(paragraph, self._document._body).add_run()
        shape = holder.add_picture(BytesIO(content), **size)
        shape._inline.docPr.set("descr", title)


def _sections(parts: Sequence[View]) -> Iterator[View]:
    for part in parts:
        if part["kind"] == "section" and part["depth"] <= 2:
            yield part
            yield from _sections(part["parts"])


def _bookmark(section: View) -> str:
    return "_Toc" + "".join(each.zfill(3) for each in section["number"].split("."))
