"""Opens a tariff: a source file, a compiled file, or either in a git revision."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..base.diagnostics import Diagnostic, TariffError, near_matches
from ..base.texts import decode_text, encode_text
from ..base.types import FILE_BYTES
from ..runtime.model import Origin, Tariff
from .cache import Entry
from .driver import compile_text
from .examples import failures
from .folders import Folder, Revision
from .log import Log
from .stored import parse_stored

# A compiled file embeds its tables, so its limit follows from theirs.
_COMPILED_BYTES = 50 * FILE_BYTES


def reloaded(tariff: Tariff, text: str) -> Tariff:
    """Another text in the place of this tariff's, reading the same table files."""
    where = tariff.origin
    if where.revision is None:
        return open_tariff(text.encode(), Origin(where.name), Folder(where.folder))
    with closing(Revision(where.revision)) as revision:
        return open_tariff(text.encode(), Origin(where.name, revision=where.revision), revision)


def read_source(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(FILE_BYTES + 1)
            return data + file.read(_COMPILED_BYTES) if _is_compiled(data) else data
    except FileNotFoundError:
        others = [each.name for each in path.parent.glob("*.tariff")]
        problem = Diagnostic("there is no such file", near_matches(path.name, others))
    except (OSError, ValueError) as error:
        why = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        problem = Diagnostic(f"this file cannot be read: {why}")
    raise TariffError(replace(problem, file=str(path)))


def source_text(data: bytes, name: str) -> tuple[str, str]:
    """A tariff file's text and encoding."""
    limit = _COMPILED_BYTES if _is_compiled(data) else FILE_BYTES
    if len(data) > limit:
        message = f"this file is larger than the limit of {limit >> 20:,} MB"
        hint = 'put large tables in files of their own: `table name by key from "rates.csv"`'
        raise TariffError(Diagnostic(message, hint, file=name))
    text, encoding = decode_text(data)
    if "\0" in text[:4096] or data.startswith((b"PK\x03\x04", b"%PDF", b"PAR1")):
        hint = "a tariff is a plain text file; the tariff comes first in a command, then the data"
        raise TariffError(Diagnostic("this is not a tariff file", hint, file=name))
    return text, encoding


def _is_compiled(data: bytes) -> bool:
    return data[:400].translate(None, b"\0\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b'{"')


def open_tariff(data: bytes, where: Origin, folder: Folder) -> Tariff:
    text, encoding = source_text(data, where.name)
    is_stored = _is_compiled(data) or where.name.lower().endswith(".json")
    entry = Entry(data, where.name, folder)
    if (tariff := entry.read(None if is_stored else text)) is None:
        tariff = parse_stored(text, where.name) if is_stored else _compiled(text, where, folder)
        entry.keep(tariff)
    if not is_stored:
        where = replace(tariff.origin, path=where.path, revision=where.revision)
    files = (*([where.path] if where.path else []), *folder.opened)
    return tariff.coming_from(replace(where, encoding=encoding, files=files, folder=folder.path))


def _compiled(text: str, where: Origin, folder: Folder) -> Tariff:
    analysis = compile_text(text, where.name, folder)
    if analysis.tariff is None:
        raise TariffError(analysis.diagnostics)
    return analysis.tariff


def failed_examples(tariff: Tariff) -> list[Diagnostic]:
    where, found = tariff.origin, []
    log = Log(where.text or "", where.name)
    for position, example in enumerate(tariff.examples):
        for name, message, hint in failures(tariff, example):
            if where.example_spans:
                found.append(
                    log.at(where.example_spans[position][name], message, hint, "failed-example")
                )
            else:
                found.append(Diagnostic(message, hint, file=where.name, code="failed-example"))
    return found


def formatted(data: bytes, name: str) -> bytes:
    """A tariff file aligned, in its own encoding. One with a syntax error is refused."""
    from ..grammar.formatter import format_text

    if _is_compiled(data):
        raise TariffError(Diagnostic("a compiled file has no layout to align", file=name))
    text, encoding = source_text(data, name)
    log, (aligned, problems) = Log(text, name), format_text(text)
    for problem in problems:
        log.error(problem.span, problem.message, problem.hint, code="syntax")
    if log.failed:
        raise TariffError(log.in_order())
    return encode_text(aligned, encoding)
