"""Users' mistakes as data, and the exceptions that carry them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Literal

_EXCERPT_WIDTH = 160
Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Diagnostic:
    """One problem, with its place in a tariff file (line, column) or a table (row, header)."""

    message: str
    hint: str | None = None
    severity: Severity = "error"
    file: str | None = None
    line: int | None = None
    column: int | None = None
    length: int = 1
    source: str | None = None
    row: int | None = None
    header: str | None = None
    value: str | None = None
    related: tuple["Diagnostic", ...] = ()
    # Names the kind of problem for programs. Unlike the message, it never changes.
    code: str = ""
    # The inputs of a quote that are at fault, for a form to point at.
    inputs: tuple[str, ...] = ()

    @property
    def unlabelled(self) -> str:
        """Its place, message and hint, for a Python warning, which has a label of its own."""
        return (
            f"{self.place}: " * bool(self.place)
            + self.message
            + f"\n  hint: {self.hint}" * bool(self.hint)
        )

    @property
    def place(self) -> str:
        if self.line is not None:
            return f"{self.file}:{self.line}:{self.column or 1}"
        parts = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.header is None else f'column "{self.header}"',
        ]
        return ", ".join(part for part in parts if part)

    def __str__(self) -> str:
        lines = self._lines(self.severity)
        for other in self.related:
            lines += other._lines("note")
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)

    def _lines(self, label: str) -> list[str]:
        lines = [f"{self.place}: " * bool(self.place) + f"{label}: {self.message}"]
        if self.source is not None:
            start = (self.column or 1) - 1
            cut = max(0, start - _EXCERPT_WIDTH // 2) if len(self.source) > _EXCERPT_WIDTH else 0
            shown = self.source[cut : cut + _EXCERPT_WIDTH]
            shown = "".join(letter if letter.isprintable() else " " for letter in shown)
            carets = "^" * max(1, min(self.length, len(shown) - start + cut))
            gutter = f"  {self.line} "
            lines += [f"{gutter}| {shown}", f"{' ' * len(gutter)}| {' ' * (start - cut)}{carets}"]
        return lines


class BaremeError(Exception):
    """A mistake in what the user gave. `diagnostics` holds every problem found."""

    # The code of the problems that bring none of their own.
    code = "error"

    def __init__(
        self,
        problems: str | Diagnostic | Iterable[Diagnostic],
        hint: str | None = None,
        *,
        code: str = "",
    ) -> None:
        if isinstance(problems, str):
            problems = Diagnostic(problems, hint)
        each = (problems,) if isinstance(problems, Diagnostic) else problems
        self.diagnostics = tuple(replace(x, code=x.code or code or self.code) for x in each)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class TariffError(BaremeError):
    """The tariff is at fault."""

    code = "invalid-tariff"


class DataError(BaremeError):
    """A table, a value or an output file is at fault."""

    code = "invalid-data"


class UsageError(DataError, ValueError):
    """The call is at fault, such as an option's value. The command line exits with 2."""

    code = "wrong-call"


class BaremeWarning(UserWarning):
    """Something that the user should know of a result given in Python."""


def warning(
    code: str, message: str, hint: str | None = None, file: str | None = None
) -> Diagnostic:
    return Diagnostic(message, hint, "warning", file, code=code)


def near_matches(word: str, candidates: Iterable[str]) -> str | None:
    """A "did you mean" hint, or None where nothing is close."""
    by_case = {candidate.casefold(): candidate for candidate in candidates}
    close = get_close_matches(word.casefold()[:100], by_case, n=3, cutoff=0.6)
    return f"did you mean {' or '.join(f'`{by_case[key]}`' for key in close)}?" if close else None


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
