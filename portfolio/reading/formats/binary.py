"""The records inside an .xlsb workbook, as Microsoft's [MS-XLSB] numbers them."""

from collections.abc import Iterator

ROW, SHEET, PROPERTIES, MERGED = 0, 156, 153, 176
# Cells that hold a value, and formulas that gave one.
ERRORS, NUMBERS = (3, 11), (2, 5, 9)
# A flag of a row.
HIDDEN = 0x10

_FORMAT, _STYLE, _CELL_STYLES = 44, 47, 617


def records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and data."""
    at = 0
    while at < len(content):
        kind, at = _count(content, at)
        size, at = _count(content, at)
        yield kind, content[at : at + size]
        at += size


def _count(content: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits a byte, and where it ends."""
    number = shift = 0
    while content[at] > 127 and shift < 21:
        number |= (content[at] & 127) << shift
        at, shift = at + 1, shift + 7
    return number | content[at] << shift, at + 1


def text(data: bytes, at: int) -> tuple[str, int]:
    """A text after its length, and where it ends."""
    end = at + 4 + 2 * max(0, int.from_bytes(data[at : at + 4], "little", signed=True))
    return data[at + 4 : end].decode("utf-16-le", "replace"), end


def number_formats(styles: bytes) -> Iterator[str]:
    """The format of each cell style in turn, or "" where it is one of Excel's own."""
    codes, of_cells = {}, False
    for kind, data in records(styles):
        of_cells = kind == _CELL_STYLES or (of_cells and kind != _CELL_STYLES + 1)
        if kind == _FORMAT:
            codes[data[:2]] = text(data, 2)[0]
        elif kind == _STYLE and of_cells:
            yield codes.get(data[2:4], "")
