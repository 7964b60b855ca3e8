"""The errors and warnings of one compilation, with their places."""

import re
from bisect import bisect_right
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ..base.diagnostics import Diagnostic
from ..base.types import Span

_MOST_SHOWN = 200


class FileRow(NamedTuple):
    """A row of a table file."""

    file: str
    row: int


Place = Span | FileRow
# A second place that takes part in a problem, and what it has to do with it.
Also = tuple[Place, str]


class Log:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.problems: list[Diagnostic] = []
        # What is being compiled, such as "table". It names problems that bring no code.
        self.subject = "tariff"
        # By name, the place that gave a value a type which its author may not have meant.
        self.surprises: dict[str, Also] = {}

    @cached_property
    def _starts(self) -> list[int]:
        return [
            0,
            *(end.end() for end in re.finditer(r"\r\n|\r|\n", self.text)),
            len(self.text) + 1,
        ]

    @property
    def failed(self) -> bool:
        return self.failed_since(0)

    def failed_since(self, mark: int) -> bool:
        return any(problem.severity == "error" for problem in self.problems[mark:])

    def error(
        self, place: Place, message: str, hint: str | None = None, *also: Also, code: str = ""
    ) -> None:
        related = tuple(self.at(*each, code="related") for each in also)
        found = self.at(place, message, hint, code or f"invalid-{self.subject}")
        self.problems.append(replace(found, related=related))

    def warning(
        self, place: Place, message: str, hint: str | None = None, *also: Also, code: str = ""
    ) -> None:
        self.error(place, message, hint, *also, code=code or f"doubtful-{self.subject}")
        self.problems[-1] = replace(self.problems[-1], severity="warning")

    def excerpt(self, span: Span) -> str:
        """The source's own words, shortened."""
        words = " ".join(self.text[span.start : min(span.end, span.start + 200)].split())
        return words if len(words) <= 60 else words[:59] + "…"

    def at(self, place: Place, message: str, hint: str | None = None, code: str = "") -> Diagnostic:
        if isinstance(place, FileRow):
            return Diagnostic(message, hint, file=place.file, row=place.row, code=code)
        line = bisect_right(self._starts, min(place.start, len(self.text)))
        start = self._starts[line - 1]
        return Diagnostic(
            message,
            hint,
            file=self.name,
            line=line,
            column=place.start - start + 1,
            length=place.end - place.start,
            source=self.text[start : self._starts[line]].rstrip("\r\n"),
            code=code,
        )

    def in_order(self) -> list[Diagnostic]:
        """By place, the tariff's own file first. Past the most shown, errors are kept first."""
        problems = sorted(dict.fromkeys(self.problems), key=lambda each: each.severity)
        shown, rest = problems[:_MOST_SHOWN], problems[_MOST_SHOWN:]
        shown.sort(key=lambda x: (x.line is None, x.line or 0, x.column or 0))
        if rest:
            message = f"{len(rest):,} more problems are not shown"
            shown.append(
                Diagnostic(message, severity=rest[0].severity, file=self.name, code="more-problems")
            )
        return shown
