"""Example tariffs."""

from pathlib import Path


def example_files() -> dict[str, bytes]:
    """The tariffs and their tables, by their paths within this folder."""
    top = Path(__file__).parent
    paths = (path for path in sorted(top.rglob("*")) if path.suffix in (".tariff", ".csv"))
    return {path.relative_to(top).as_posix(): path.read_bytes() for path in paths}
