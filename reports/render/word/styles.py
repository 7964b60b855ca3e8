"""The empty document and its styles: a company's own where it has them, and ours for the rest."""

import zipfile
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.parts.numbering import NumberingPart
from docx.shared import Mm

from ....base.diagnostics import DataError, Diagnostic
from ....base.types import FilePath
from ..templates import Templates
from .markup import attribute, borders, elements, shading, spacing

MUTED, RULE, PALE = "58616C", "D5DAE0", "F4F6F8"
MONOSPACE = '<w:rFonts w:ascii="Courier New" w:hAnsi="Courier New" w:cs="Courier New"/>'
TABLE = "Report Table"
_PAPERS = {"a4": (210, 297), "us-letter": (215.9, 279.4)}
_LOCALES = {"en": "en-GB", "fr": "fr-FR"}


def blank_document(template: FilePath | None, templates: Templates) -> Document:
    document = docx.Document() if template is None else _opened(template)
    body = document.element.body
    # The last section's page is kept. It may take its header or its footer from an earlier one.
    *earlier, last = body.xpath(".//w:sectPr") or [body.get_or_add_sectPr()]
    for link in (x for each in earlier[::-1] for x in each.xpath("*[@r:id][@w:type]")):
        if not any(
            x.tag == link.tag and x.get(qn("w:type")) == link.get(qn("w:type")) for x in last
        ):
            last.insert(0, link)
    for child in list(body):
        if child.tag != qn("w:sectPr"):
            body.remove(child)
    body.get_or_add_sectPr()
    page = document.sections[-1]
    if template is None or not (page.page_width and page.left_margin is not None):
        width, height = _PAPERS.get(templates.theme["paper"], _PAPERS["a4"])
        page.page_width, page.page_height = Mm(width), Mm(height)
        page.left_margin = page.right_margin = Mm(20)
        page.top_margin = page.bottom_margin = Mm(22)
        page.header_distance = page.footer_distance = Mm(11)
    # A thumbnail would be that of the template.
    links = document.part.package.rels if document.part.package else {}
    for key in [key for key in links if links[key].reltype == RELATIONSHIP_TYPE.THUMBNAIL]:
        del links[key]
    return document


def _opened(template: FilePath) -> Document:
    """A .dotx differs from a .docx only by the type that it declares."""
    hint = "give a .docx or .dotx file, with no macro and no password"
    try:
        copy = BytesIO()
        with zipfile.ZipFile(Path(template)) as source, zipfile.ZipFile(copy, "w") as target:
            for name in source.namelist():
                content = source.read(name)
                if name == "[Content_Types].xml":
                    content = content.replace(b".template.main+xml", b".document.main+xml")
                target.writestr(name, content)
        return docx.Document(copy)
    except OSError as error:
        message = f"cannot read the Word template: {error.strerror}"
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, RuntimeError):
        message = "this is not a Word template"
    raise DataError(Diagnostic(message, hint, file=str(template)))


def _text(size: float = 0, colour: str = "", bold: bool = False) -> str:
    return (
        "<w:b/>" * bold
        + f'<w:color w:val="{colour}"/>' * bool(colour)
        + f'<w:sz w:val="{round(2 * size)}"/>' * bool(size)
    )


def _paragraph_styles(accent: str, width: int) -> dict[str, tuple[str, str, str]]:
    """By name: the style that it is based on, and its paragraph's and its text's properties."""
    keep = "<w:keepNext/><w:keepLines/>"
    tight = '<w:spacing w:before="0" w:after="0" w:line="240" w:lineRule="auto"/>'
    flush = '<w:ind w:left="0" w:firstLine="0"/><w:jc w:val="left"/>'

    def heading(level: int, size: float, before: int, rule: str = "") -> tuple[str, str, str]:
        outline = f'<w:outlineLvl w:val="{level - 1}"/>'
        return "Normal", keep + rule + spacing(before, 6) + outline, _text(size, accent, True)

    def tabs(first: int) -> str:
        last = f'<w:tab w:val="right" w:leader="dot" w:pos="{width}"/>'
        return f'<w:tabs><w:tab w:val="left" w:pos="{first}"/>{last}</w:tabs>'

    def bar(colour: str, fill: str = "") -> str:
        box = borders("pBdr", left=(18, colour)) + (fill and shading(fill))
        return f'<w:keepLines/>{box}{spacing(6, 6)}<w:ind w:left="120"/>'

    return {
        "Normal": ("", '<w:widowControl/><w:spacing w:after="120" w:line="264"/>', ""),
        "Title": ("Normal", spacing(0, 8), _text(26, accent, True)),
        "Subtitle": ("Normal", spacing(0, 14), _text(14, MUTED)),
        "heading 1": heading(1, 14, 20, borders("pBdr", bottom=(6, accent))),
        "heading 2": heading(2, 11.5, 15),
        "heading 3": heading(3, 10, 12),
        "heading 4": heading(4, 9.5, 10),
        "TOC Heading": ("Normal", keep + spacing(0, 10), _text(14, accent, True)),
        "toc 1": ("Normal", tabs(400) + spacing(6, 2), _text(bold=True)),
        "toc 2": ("Normal", tabs(1000) + spacing(0, 1) + '<w:ind w:left="400"/>', ""),
        "caption": ("Normal", keep + spacing(9, 4), _text(9, bold=True)),
        "List Bullet": ("Normal", spacing(0, 3), ""),
        "Quote": ("Normal", bar(RULE), "<w:i/>"),
        "header": ("Normal", tight, _text(7.5, MUTED)),
        "footer": ("Normal", tight, _text(7, MUTED)),
        "Remark": ("Normal", spacing(4, 8), _text(8, MUTED)),
        "Caution": ("Normal", bar("C77700", "FFF6E5"), ""),
        "Formula": ("Normal", bar(PALE, PALE), MONOSPACE + _text(8.5)),
        "Table Text": ("Normal", tight + flush, _text(8)),
        "Table Number": ("Table Text", '<w:jc w:val="right"/>', ""),
        "Table Heading": ("Table Text", "<w:keepNext/>", _text(0, accent, True)),
        "Table Gap": ("Normal", '<w:spacing w:after="0" w:line="140" w:lineRule="exact"/>', ""),
        "Key Figure": ("Table Text", spacing(3, 2), _text(11, accent, True)),
    }


def _table_style(accent: str) -> str:
    margins = (("top", 45), ("left", 85), ("bottom", 45), ("right", 85))
    sides = "".join(f'<w:{side} w:w="{size}" w:type="dxa"/>' for side, size in margins)
    lines = borders("tblBorders", top=(8, accent), bottom=(4, RULE), insideH=(4, RULE))
    head = borders("tcBorders", bottom=(4, accent))
    return (
        f"<w:tblPr>{lines}<w:tblCellMar>{sides}</w:tblCellMar></w:tblPr>"
        f'<w:tblStylePr w:type="firstRow"><w:tcPr>{head}</w:tcPr></w:tblStylePr>'
    )


class Styles:
    """Finds styles by name, since their identifiers follow the language of the Word that made them.

    With `own`, the document is a company's template, and only the styles that it lacks are added.
    """

    def __init__(self, document: Document, templates: Templates, own: bool) -> None:
        self._document, self._root = document, document.styles.element
        page = document.sections[-1]
        sizes = (page.page_width, page.left_margin, page.right_margin)
        whole, left, right = (each.twips if each else 0 for each in sizes)
        # That of the text, in twentieths of a point.
        self.width, self.own = whole - left - right, own
        self.accent = templates.theme["accent"].lstrip("#")
        if not own:
            self._start_afresh(templates)
        self._found = {x.name_val.casefold(): x for x in self._root.style_lst if x.name_val}
        for name, (base, paragraph, text) in _paragraph_styles(self.accent, self.width).items():
            based = base and f"<w:basedOn w:val={self.id(base)}/>"
            based += f"<w:next w:val={self.id('Normal')}/>" if "heading " in name else ""
            content = f"{based}<w:qFormat/><w:pPr>{paragraph}</w:pPr><w:rPr>{text}</w:rPr>"
            self._add(name, "paragraph", content)
        self._add(TABLE, "table", _table_style(self.accent))
        self._list("List Bullet", ["•"], "bullet", 340)

    def id(self, name: str) -> str:
        """As the value of an attribute, with its quotes."""
        return attribute(self._found[name.casefold()].styleId)

    def number_headings(self) -> None:
        """Gives the first two levels their numbers, unless the company's styles have some."""
        if numbering := self._list("heading 1", ["%1", "%1.%2"], "decimal", 620):
            self._join("heading 2", numbering, 1)

    def _start_afresh(self, templates: Templates) -> None:
        for child in list(self._root):
            self._root.remove(child)
        for child in list(numbering := self._numbering()):
            numbering.remove(child)
        font, locale = attribute(templates.theme["word_font"]), _LOCALES[templates.formats.lang]
        text = f"<w:rFonts w:ascii={font} w:hAnsi={font} w:cs={font}/>{_text(9.5)}"
        defaults = f'<w:rPrDefault><w:rPr>{text}<w:lang w:val="{locale}"/></w:rPr></w:rPrDefault>'
        self._root.extend(elements(f"<w:docDefaults>{defaults}</w:docDefaults>"))
        # Otherwise Word opens the file in its mode for old documents.
        for setting in self._document.settings.element.iter(qn("w:compatSetting")):
            if setting.get(qn("w:name")) == "compatibilityMode":
                setting.set(qn("w:val"), "15")

    def _add(self, name: str, kind: str, content: str) -> None:
        if name.casefold() in self._found:
            return
        identifier = name.title().replace(" ", "").replace("Toc", "TOC")
        while any(each.styleId == identifier for each in self._root.style_lst):
            identifier += "0"
        default = ' w:default="1"' * (name == "Normal" and not self.own)
        head = f'<w:style w:type="{kind}"{default} w:styleId="{identifier}">'
        (style,) = elements(f'{head}<w:name w:val="{name}"/>{content}</w:style>')
        self._root.append(style)
        self._found[name.casefold()] = style

    def _numbering(self) -> Any:
        part = self._document.part
        if not any(x.reltype == RELATIONSHIP_TYPE.NUMBERING for x in part.rels.values()):
            assert part.package is not None
            empty = parse_xml(f"<w:numbering {nsdecls('w')}/>")
            address, kind = PackURI("/word/numbering.xml"), CONTENT_TYPE.WML_NUMBERING
            part.relate_to(
                NumberingPart(address, kind, empty, part.package), RELATIONSHIP_TYPE.NUMBERING
            )
        return part.numbering_part.element

    def _list(self, name: str, marks: list[str], format: str, indent: int) -> int:
        """Makes a style the first level of a new list, and gives its number; 0 if it has one."""
        if self._found[name.casefold()].xpath("w:pPr/w:numPr"):
            return 0
        root = self._numbering()
        taken = map(int, root.xpath("w:abstractNum/@w:abstractNumId"))
        definition = max(taken, default=0) + 1
        names = [name, name.replace("1", "2")]
        levels = "".join(
            f'<w:lvl w:ilvl="{at}"><w:start w:val="1"/><w:numFmt w:val="{format}"/>'
            f'<w:pStyle w:val={self.id(names[at])}/><w:lvlText w:val="{mark}"/>'
            f'<w:pPr><w:ind w:left="{indent}" w:hanging="{indent}"/></w:pPr></w:lvl>'
            for at, mark in enumerate(marks)
        )
        (new,) = elements(f'<w:abstractNum w:abstractNumId="{definition}">{levels}</w:abstractNum>')
        # Definitions come before the lists that use them.
        root.insert(len(root.xpath("w:numPicBullet | w:abstractNum")), new)
        number = root.add_num(definition).numId
        self._join(name, number, 0)
        return number

    def _join(self, name: str, numbering: int, level: int) -> None:
        place = self._found[name.casefold()].get_or_add_pPr().get_or_add_numPr()
        place.get_or_add_ilvl().val, place.get_or_add_numId().val = level, numbering
