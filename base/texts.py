"""Text encodings, and the comparison of names that differ only in their spelling."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    "utf-8": codecs.BOM_UTF8,
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_MARKED = " with BOM"

# Windows reads the five bytes that its code page leaves out as control characters.
_WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_WINDOWS_BYTES = {ord(letter): byte for byte, letter in enumerate(_WINDOWS)}


def marked_encoding(data: bytes) -> tuple[str | None, int]:
    """The encoding that the first bytes show, if any, and the length of its byte-order mark."""
    for name, mark in _MARKS.items():
        if data.startswith(mark):
            return name, len(mark)
    even, odd = data[0:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) * 2 > len(high) and low.count(0) * 10 < len(low):
            return name, 0
    return None, 0


def decode_text(data: bytes) -> tuple[str, str]:
    """A file's text, line ends untouched, and the encoding to give `encode_text`. Never fails."""
    name, skipped = marked_encoding(data)
    try:
        text = data[skipped:].decode(name or "utf-8")
    except UnicodeDecodeError:
        return "".join(map(_WINDOWS.__getitem__, data)), "windows-1252"
    return text, (name or "utf-8") + _MARKED * bool(skipped)


def encode_text(text: str, encoding: str) -> bytes:
    """The inverse of `decode_text`. A text that has outgrown Windows-1252 becomes marked UTF-8."""
    if encoding == "windows-1252":
        try:
            return bytes(_WINDOWS_BYTES[ord(letter)] for letter in text)
        except KeyError:
            encoding = "utf-8" + _MARKED
    name = encoding.removesuffix(_MARKED)
    return (_MARKS[name] if name != encoding else b"") + text.encode(name)


def tidy(text: str) -> str:
    """Composed accents, single plain spaces, and nothing invisible."""
    visible = re.sub("[\ufeff\u200b\u200e\u200f]", "", unicodedata.normalize("NFC", text))
    return " ".join(visible.split())


def fold(text: str) -> str:
    """A text without its case, accents and extra spaces: " Saint  Étienne" gives "saint etienne".

    Texts, headers and names are all compared through this one function.
    """
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", tidy(text).replace("’", "'"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).casefold()


def shown(cell: object) -> str:
    """A cell in quotes, short and on one line, for a message."""
    text = str(Decimal(cell) if type(cell) is int else cell)
    start = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return f'"{start}…"' if len(text) > 60 else f'"{start}"'


def listed_names(given: str | Iterable[str] | None) -> list[str]:
    """Names given as "a,b" or as a list: trimmed, in order, and each once."""
    names = given.split(",") if isinstance(given, str) else given or ()
    return list(dict.fromkeys(filter(None, (str(name).strip() for name in names))))


def folded_alike(texts: Sequence[str]) -> Sequence[str]:
    """Texts that are the same wherever the folded ones are. Plain codes take no loop."""
    joined = "\0".join(texts)
    if not joined.isascii() or joined.split(None, 1) != [joined]:
        return list(map(fold, texts))
    return texts if joined == joined.upper() else list(map(str.upper, texts))
