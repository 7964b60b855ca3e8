"""Tell a table's format from its content."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import cast

from ....base.diagnostics import DataError, Diagnostic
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
    b"\x00" * 12 + b"\xc2\xea\x81\x60": "a SAS data set",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"<?xml": "an XML document",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}


def open_source(source: TableOrValue | Source, options: ReadOptions) -> Source:
    if isinstance(source, Source):
        return source
    if not isinstance(source, str | os.PathLike):
        from .memory import open_in_memory

        return open_in_memory(source, options)
    path = os.fspath(cast(FilePath, source))
    if (named := _SHEET.fullmatch(path)) and not os.path.exists(path):
        path, options = named[1], replace(options, sheet=named[2])
    file = InputFile(Path(path))
    if file.start.startswith(b"PAR1\x15"):
        from .parquet import ParquetSource

        return ParquetSource(file, options)
    if file.start.startswith(_WORKBOOKS):
        from .workbook import open_workbook

        return open_workbook(file, options)
    for signature, what in _OTHERS.items():
        if file.start.startswith(signature):
            hint = "save it as CSV, Excel (.xlsx) or Parquet"
            raise DataError(
                Diagnostic(f"cannot read this file: it is {what}", hint, file=file.name)
            )
    from .delimited import DelimitedSource

    return DelimitedSource(file, options)
