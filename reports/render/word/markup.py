"""Pieces of Word's XML. A text enters only through `run` or `attribute`, which escape it."""

import re
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from ....base.formats import printable

_BREAKS = {"\n": "<w:br/>", "\t": "<w:tab/>"}


def elements(xml: str) -> list[Any]:
    return list(parse_xml(f"<w:body {nsdecls('w', 'r')}>{xml}</w:body>"))


def attribute(text: str) -> str:
    return quoteattr(printable(text))


def run(text: str, properties: str = "") -> str:
    pieces = (
        _BREAKS.get(piece) or f'<w:t xml:space="preserve">{escape(piece)}</w:t>'
        for piece in re.split("([\n\t])", printable(text))
        if piece
    )
    return f"<w:r>{properties and f'<w:rPr>{properties}</w:rPr>'}{''.join(pieces)}</w:r>"


def field_start(instruction: str) -> str:
    return (
        '<w:r><w:fldChar w:fldCharType="begin"/></w:r>'
        f'<w:r><w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
        '<w:r><w:fldChar w:fldCharType="separate"/></w:r>'
    )


FIELD_END = '<w:r><w:fldChar w:fldCharType="end"/></w:r>'


def field(instruction: str) -> str:
    """A value that Word computes, such as a page's number."""
    return field_start(instruction) + run("") + FIELD_END


def borders(tag: str, **sides: tuple[int, str]) -> str:
    """Each side is a thickness, in eighths of a point, and a colour."""
    gap = 4 if tag == "pBdr" else 0
    lines = (
        f'<w:{side} w:val="single" w:sz="{size}" w:space="{gap}" w:color="{colour}"/>'
        for side, (size, colour) in sides.items()
    )
    return f"<w:{tag}>{''.join(lines)}</w:{tag}>"


def shading(colour: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{colour.lstrip("#")}"/>'


def spacing(before: int, after: int) -> str:
    """In points."""
    return f'<w:spacing w:before="{20 * before}" w:after="{20 * after}"/>'
