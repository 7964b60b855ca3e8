"""Output that is written whole or not at all, and never over an input."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ...base.diagnostics import DataError, Diagnostic
from ...base.types import FilePath

_SPOOL_BYTES = 32 << 20


def write_output(path: FilePath, data: bytes | str, inputs: Iterable[object] = ()) -> None:
    """Write a whole file. Text is written in UTF-8, with its line ends as they are."""
    with output_file(path, inputs) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def output_file(path: FilePath, inputs: Iterable[object] = ()) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once the block has ended well.

    `inputs` are the paths, or open tables, that must not be overwritten. Anything else is ignored.
    """
    path = Path(path)
    with _plain_errors(str(path)):
        check_output(path, inputs)
        if path.exists() and not path.is_file():
            # A device or a named pipe cannot be replaced.
            with _spool() as draft:
                yield draft
                draft.seek(0)
                with path.open("wb") as device:
                    shutil.copyfileobj(draft, device)
        else:
            with _replacing(Path(os.path.realpath(path))) as draft:
                yield draft


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """A binary file of UTF-8 that is copied to standard output once the block has ended well."""
    with _plain_errors("standard output"), _spool() as draft:
        yield draft
        draft.seek(0)
        sys.stdout.flush()
        try:
            if hasattr(sys.stdout, "buffer"):
                shutil.copyfileobj(draft, sys.stdout.buffer, 1 << 20)
            else:
                sys.stdout.write(draft.read().decode())
            sys.stdout.flush()
        except OSError as error:
            if is_closed_pipe(error):
                raise BrokenPipeError from None
            raise


def is_closed_pipe(error: OSError) -> bool:
    """Whether standard output's reader has gone, which Windows calls an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        error.errno == errno.EINVAL and error.filename is None
    )


def redirected_to_new_file() -> bool:
    """Whether standard output is an empty file, as after `> premiums.csv`."""
    try:
        status = os.fstat(sys.stdout.fileno())
    except (OSError, ValueError, AttributeError):
        return False
    return stat.S_ISREG(status.st_mode) and not status.st_size


def _spool() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_SPOOL_BYTES)


def check_output(path: Path, inputs: Iterable[object] = ()) -> None:
    """Refuses a file that could not or must not be replaced. Ask before a long job."""
    with _plain_errors(str(path)):
        if path.is_dir():
            raise _error(str(path), "this is a folder", "give a file's name")
        others = [getattr(each, "path", each) for each in inputs]
        for other in (Path(each) for each in others if isinstance(each, str | os.PathLike)):
            if _same_file(path, other):
                message = "the output would overwrite an input"
                raise _error(str(path), message, "choose another name")
            if other.is_dir() and other.resolve() in path.resolve().parents:
                message = "the output would become a part of the input's folder"
                raise _error(str(path), message, "write it in another folder")
        if path.is_file():
            # On Windows, only opening a file tells that Excel holds it.
            path.open("r+b").close()


def _same_file(path: Path, other: Path) -> bool:
    if not (path.is_file() and other.is_file()):
        return False
    first, second = path.stat(), other.stat()
    # WebDAV and some network drives give every file the number 0.
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    return os.path.normcase(os.path.realpath(path)) == os.path.normcase(os.path.realpath(other))


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        unnamed = _unnamed_file(target.parent)
        with unnamed or temporary.open("x+b") as draft:
            # The caller gets a handle of its own, which it or a library is free to close.
            with open(draft.fileno(), "r+b", closefd=False) as handle:
                yield handle
            os.fsync(draft.fileno())
            if unnamed:
                _give_name(draft, temporary)
        if target.exists():
            with suppress(OSError):
                shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _unnamed_file(folder: Path) -> IO[bytes] | None:
    """Linux can hold a file that has no name yet, so that even a kill leaves nothing behind."""
    if sys.platform == "linux":
        with suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return None


def _give_name(draft: IO[bytes], name: Path) -> None:
    try:
        # Any src_dir_fd makes Python call linkat, which can follow the descriptor's link.
        os.link(f"/proc/self/fd/{draft.fileno()}", name, src_dir_fd=draft.fileno())
    except OSError:
        draft.seek(0)
        with name.open("xb") as copy:
            shutil.copyfileobj(draft, copy)
            copy.flush()
            os.fsync(copy.fileno())


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise _error(name, "cannot write the file: its folder does not exist") from None
    except PermissionError:
        hint = "close it if it is open in Excel, or choose another name"
        raise _error(name, "cannot write the file: it is in use or read-only", hint) from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else error.strerror or error
        raise _error(name, f"cannot write the file: {cause}") from None


def _error(name: str, message: str, hint: str | None = None) -> DataError:
    return DataError(Diagnostic(message, hint, file=name))
