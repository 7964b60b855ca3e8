"""A user's file, opened as often as needed, with the system's refusals in plain words."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ....base.diagnostics import DataError, Diagnostic, near_matches


class InputFile:
    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        self._content: bytes | None = None
        with self.open() as stream:
            if not stream.seekable():
                # A pipe can be read only once.
                self._content = stream.read()
        with self.open() as stream:
            self.start = stream.read(512)
            self.size = stream.seek(0, io.SEEK_END)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") if self._content is None else io.BytesIO(self._content) as it:
                yield it
        except OSError as error:
            raise self._refusal(error) from None

    def error(self, message: str, hint: str | None = None, row: int | None = None) -> DataError:
        return DataError(Diagnostic(message, hint, file=self.name, row=row))

    def _refusal(self, error: OSError) -> DataError:
        if isinstance(error, FileNotFoundError):
            neighbours = [each.name for each in self.path.parent.glob("*")]
            return self.error("no such file", near_matches(self.path.name, neighbours))
        if isinstance(error, IsADirectoryError | PermissionError) and self.path.is_dir():
            return self.error("this is a folder, not a file")
        hint = "close it if it is open in Excel" if isinstance(error, PermissionError) else None
        return self.error(f"cannot read the file: {error.strerror or error}", hint)
