"""A text file's bytes as blocks of UTF-8 that end with a line, whatever their encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from ....base.texts import marked_encoding, shown
from .files import InputFile

BLOCK_BYTES = 3 << 20
ROW_BYTES = 16 << 20

_ENCODING_HINT = (
    "give its encoding with --encoding, such as utf-8, windows-1252, cp850 or mac-roman"
)
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x82\xac")
# Bytes that Windows-1252 lacks, and the é, è, ô, ç… of DOS and of old Macs inside a word.
_OTHER_CODE_PAGE = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x82\x88](?<=[A-Za-z].)|[\x8a\x8e](?<=[a-z].)|\x8e(?<=[A-Z].)[a-z]"
    rb"|[\x83\x87\x89\x8b\x8c\x93\x94\x99](?<=[A-Za-z].)[a-z]"
)
_OTHER_BYTES = bytes([*range(0x81, 0x84), *range(0x87, 0x91), 0x93, 0x94, 0x99, 0x9D])


class TextFaultError(Exception):
    """A message and a hint about the text that comes right after what was last given."""


def utf8_blocks(file: InputFile, encoding: str | None, size: int) -> Iterator[tuple[bytes, float]]:
    """Each block, with the share of the file read so far."""
    with file.open() as raw:
        stream = gzip.GzipFile(fileobj=raw) if file.start.startswith(b"\x1f\x8b") else raw
        try:
            start = stream.read(400)
            marked, skipped = marked_encoding(start)
            stream.seek(skipped)
            encoding = marked if skipped else encoding or marked
            if encoding is None and _is_ebcdic(start):
                raise TextFaultError("this seems to be mainframe text", "try --encoding cp500")
            if encoding and codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
                blocks = _lines(_Transcoded(stream, encoding), size)  # pyright: ignore
            else:
                blocks = _checked(_lines(stream, size), certain=encoding is not None)  # pyright: ignore
            for block in blocks:
                yield block, min(1.0, raw.tell() / file.size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            state = "truncated" if isinstance(error, EOFError) else "damaged"
            raise file.error(f"this gzip file is {state}", "copy or export it again") from None


def _is_ebcdic(start: bytes) -> bool:
    """Whether the bytes are mainframe text, whose letters and digits all lie above 127."""
    high = sum(byte > 127 for byte in start)
    return 2 * high > len(start) > 10 and not re.search(rb"[0-9\n]", start)


class _Transcoded:
    """A stream in another encoding, read as UTF-8."""

    def __init__(self, stream: BinaryIO, encoding: str) -> None:
        self._stream, self._encoding = stream, encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        # Mainframes end their lines with a character of their own.
        self._ebcdic = "a".encode(encoding) == b"\x81"

    def read(self, size: int) -> bytes:
        while True:
            data = self._stream.read(size)
            try:
                text = self._decoder.decode(data, final=not data)
                if text or not data:
                    return (text.replace("\x85", "\n") if self._ebcdic else text).encode()
            except UnicodeError:
                message = f"the file is not valid {self._encoding}, or is truncated"
                raise TextFaultError(message, _ENCODING_HINT) from None


def _lines(stream: BinaryIO | _Transcoded, size: int) -> Iterator[bytes]:
    rest = b""
    while data := stream.read(_to_line_end(stream, size)):
        if not rest and data.endswith(b"\n"):
            yield data
            continue
        # A CR at the very end may be half of a CRLF.
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        if end:
            yield b"".join((rest, memoryview(data)[:end]))
        rest = data[end:] if end else rest + data
        if len(rest) > ROW_BYTES:
            raise TextFaultError(f"the row is longer than {ROW_BYTES >> 20} MB, the limit", None)
    # Old systems end a file with Ctrl-Z.
    if rest := rest.rstrip(b"\x1a"):
        yield rest + b"\n"


def _to_line_end(stream: BinaryIO | _Transcoded, size: int) -> int:
    """A size to read that most likely ends with a line, which saves copying the block."""
    if not isinstance(stream, io.BufferedReader):
        return size
    start = stream.tell()
    stream.seek(start + size)
    size += len(stream.readline(size // 100))
    stream.seek(start)
    return size


def _search(pattern: re.Pattern[bytes], starts: bytes, block: bytes) -> re.Match[bytes] | None:
    """Searches a block, first for the bytes that a match can start with, which is far quicker."""
    found = [place for byte in starts if (place := block.find(byte)) >= 0]
    return pattern.search(block, min(found)) if found else None


def _checked(blocks: Iterator[bytes], certain: bool) -> Iterator[bytes]:
    """UTF-8 or Windows-1252, as the first accent shows. ASCII before it is the same in both."""
    utf8 = True if certain else None
    for block in blocks:
        if block.isascii():
            yield block
            continue
        try:
            block.decode()
            invalid = None
        except UnicodeDecodeError as error:
            invalid = error.start
        letter = None
        if invalid is not None or utf8 is False:
            letter = _search(_UTF8_LETTER, b"\xc3\xe2", block)
        if utf8 is None:
            utf8 = invalid is None or (letter is not None and letter.start() < invalid)
        if utf8:
            place, problem = (
                invalid,
                "is not valid UTF-8" + ", unlike the text above" * (not certain),
            )
        elif letter:
            place, problem = letter.start(), "is UTF-8, unlike the text above"
        else:
            other = _search(_OTHER_CODE_PAGE, _OTHER_BYTES, block)
            place, problem = other.start() if other else None, "is neither UTF-8 nor Windows-1252"
        end = len(block)
        if place is not None:
            end = max(block.rfind(b"\n", 0, place), block.rfind(b"\r", 0, place)) + 1
        yield block[:end] if utf8 else block[:end].decode("cp1252", "replace").encode()
        if place is not None:
            near = block[max(end, place - 15) : place + 15].splitlines()[0]
            message = f"the text near {shown(near.decode('cp1252', 'replace'))} {problem}"
            raise TextFaultError(message, _ENCODING_HINT)
