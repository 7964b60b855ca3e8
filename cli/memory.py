"""Running under a cap on memory (`ulimit -v` or `-d`), as on a shared server."""

import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8


def is_capped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    limits = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(limit)[0] != resource.RLIM_INFINITY for limit in limits)


def reserve_little() -> None:
    """A cap counts what libraries reserve and never use. Call this before Arrow is imported."""
    import ctypes

    # Arrow's allocator would take a gigabyte, and BLAS and glibc tens of megabytes a thread.
    os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "32MiB")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def is_shortage(error: Exception) -> bool:
    """Whether memory ran out. Under a cap, libraries have other ways of saying so."""
    signs = ("launch worker thread", "start new thread", "failed to map segment", "Out of memory")
    return isinstance(error, MemoryError) or (
        is_capped() and (isinstance(error, SystemError) or any(x in str(error) for x in signs))
    )
