"""Tell a table's format from its content."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from ....base.texts import marked_encoding
from ....base.types import FilePath, TableOrValue
from ..options import ReadOptions
from ..source import Source
from .files import InputFile

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# One workbook may hold both the policies and their claims, so a path can name its own sheet.
_SHEET = re.compile(r"(.+\.(?:xls[xmb]?|ods))#(.+)", re.IGNORECASE)
_OTHERS = {
    b"%PDF": "a PDF document",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"HEADER RECORD*******LIB": "a SAS transport file",
}
_SAS = b"\x00" * 12 + b"\xc2\xea\x81\x60"
# Many programs export these under the name .xls.
_MARKUP = {
    r"<(!doctype|!--|html|head|meta|style|body|div|table)(?![\w,;])|mime-version:": "a web page",
    r"<\?xml": "an XML document",
}


def open_source(
    source: TableOrValue | Source, options: ReadOptions, workbooks: dict[Path, Any] | None = None
) -> Source:
    """`workbooks` keeps those that are opened, for a caller who reads many sheets of each."""
    if isinstance(source, Source):
        return source
    if not isinstance(source, str | os.PathLike):
        from .memory import open_in_memory

        return open_in_memory(source, options)
    path = os.fspath(cast(FilePath, source))
    if (named := _SHEET.fullmatch(path)) and not os.path.exists(path):
        path, options = named[1], replace(options, sheet=named[2])
    if os.path.isdir(path):
        from .parquet import open_folder

        return open_folder(Path(path), options)
    file = InputFile(Path(path))
    if file.start.startswith(b"PAR1\x15"):
        from .parquet import ParquetSource

        return ParquetSource(file.path, [file], options)
    if file.start.startswith(_SAS):
        from .sas import open_sas

        return open_sas(file, options)
    if file.start.startswith(_WORKBOOKS):
        from .workbook import open_workbook

        return open_workbook(file, options, {} if workbooks is None else workbooks)
    encoding, skipped = marked_encoding(file.start)
    text = file.start[skipped:].decode(encoding or "utf-8", "replace").lstrip().lower()
    others = [what for signature, what in _OTHERS.items() if file.start.startswith(signature)]
    for what in others or [what for pattern, what in _MARKUP.items() if re.match(pattern, text)]:
        hint = "save it as CSV, Excel (.xlsx) or Parquet"
        raise file.error(f"cannot read this file: it is {what}", hint)
    from .delimited import DelimitedSource

    return DelimitedSource(file, options)


def names_a_sheet(source: object) -> bool:
    """Whether it is a path such as `data.xlsx#Policies`."""
    path = os.fspath(cast(FilePath, source)) if isinstance(source, str | os.PathLike) else ""
    return _SHEET.fullmatch(path) is not None and not os.path.exists(path)


def sheets_of(source: object) -> dict[str, str]:
    """Each visible sheet of a workbook, with the path that names it. None for any other table."""
    if not isinstance(source, str | os.PathLike):
        return {}
    path = os.fspath(cast(FilePath, source))
    if (named := _SHEET.fullmatch(path)) and not os.path.exists(path):
        path = named[1]
    if not _SHEET.fullmatch(f"{path}#sheet") or not os.path.isfile(path):
        return {}
    from .workbook import visible_sheets

    return {name: f"{path}#{name}" for name in visible_sheets(InputFile(Path(path)))}
