"""What the Python API returns: a report to print, to show in a notebook, to read or to save."""

import json
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ...base.diagnostics import Diagnostic, UsageError
from ...base.formats import json_value, native
from ...base.report import DataTable, Paragraph, Report, without_cautions
from ...base.types import FilePath, Value
from ...runtime.model import Tariff
from ..labels import Labels, labelled
from .templates import Templates

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

_NOTEBOOK_ROWS = 500


class Result:
    """A report to print, read or save. `save` never replaces the `sources` behind it."""

    suffixes: ClassVar[tuple[str, ...]] = (".html", ".pdf", ".docx", ".xlsx", ".json", ".txt")
    # How many rows of each table `print` shows.
    printed_rows: ClassVar[int | None] = 60

    def __init__(
        self,
        report: Report,
        *,
        sources: Iterable[object] = (),
        templates: Templates | None = None,
        labelled_by: Sequence[Tariff] = (),
        original: Report | None = None,
    ) -> None:
        self.report, self._labelled_by = report, labelled_by
        # Programs read the figures and the tables of the report as it was before its translation.
        self._original = original or report
        self._sources = [Path(each).absolute() for each in _paths(sources)]
        self._templates = templates or Templates(report.lang)

    @cached_property
    def printed(self) -> Report:
        """The report as HTML, PDF and Word show it, with labels in place of names."""
        if not self._labelled_by:
            return self.report
        return labelled(self.report, Labels(self._templates, *self._labelled_by))

    @property
    def figures(self) -> dict[str, Any]:
        """The key figures, by name."""
        return {key: native(value) for key, value in self._original.figures.items()}

    @cached_property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Each table as a DataFrame, by name."""
        return {key: data_frame(table) for key, table in self._original.tables.items()}

    @property
    def warnings(self) -> list[str]:
        return self.report.warnings

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return report_data(self.report, self._original)

    def html(self) -> str:
        """One self-contained page."""
        from .html import report_html

        return report_html(self.printed, self._templates)

    def save(
        self,
        path: FilePath,
        *,
        inputs: Iterable[object] = (),
        word_template: FilePath | None = None,
    ) -> None:
        """Write the format that the extension names, whole or not at all.

        A `.docx` takes the styles, the page, the header and the footer of `word_template`.
        """
        from ...portfolio.writing import write_output

        suffix = self.suffix_of(path, word_template)
        content = self.content(suffix) if word_template is None else self._word(word_template)
        write_output(path, content, inputs=[*self._sources, *_paths([*inputs, word_template])])

    @classmethod
    def check_output(cls, path: FilePath | None, word_template: FilePath | None) -> None:
        """What a command asks before it starts a long job."""
        if path is not None or word_template is not None:
            cls.suffix_of(path or "printed.txt", word_template)

    @classmethod
    def suffix_of(cls, path: FilePath, word_template: FilePath | None = None) -> str:
        """Refuses a format that it cannot write."""
        suffix = Path(path).suffix.lower()
        suffix = ".html" if suffix == ".htm" else suffix
        if suffix not in cls.suffixes:
            hint = f"end the name with {', '.join(cls.suffixes[:-1])} or {cls.suffixes[-1]}"
            message = "this result cannot be written under that extension"
            raise UsageError(Diagnostic(message, hint, file=str(path)))
        if word_template is not None and suffix != ".docx":
            raise UsageError(
                "a Word template is for a Word file", "end the output's name with .docx"
            )
        return suffix

    def _word(self, template: FilePath | None = None) -> bytes:
        from .word import report_word

        return report_word(self.printed, self._templates, template)

    def content(self, suffix: str) -> bytes:
        """The bytes of the file that has this extension."""
        if suffix == ".pdf":
            from .pdf import report_pdf

            return report_pdf(self.printed, self._templates)
        if suffix == ".docx":
            return self._word()
        if suffix == ".xlsx":
            from .excel import report_excel

            return report_excel(self.report, self._templates)
        if suffix == ".html":
            return self.html().encode()
        return ((self.json() if suffix == ".json" else self.text(whole=True)) + "\n").encode()

    def json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False)

    def text(self, *, whole: bool = False, terminal: "Console | None" = None) -> str:
        from .terminal import report_text

        most = None if whole else self.printed_rows
        # A terminal keeps the names, unless the report was translated and labels are at hand.
        is_translated = self.report.lang != self._original.lang
        has_labels = is_translated and any(each.labelled for each in self._labelled_by)
        report = self.printed if has_labels else self.report
        return report_text(report, self._templates, most, terminal)

    def without_warnings(self) -> "Result":
        """What a command prints when the warnings go to standard error."""
        report = without_cautions(self.report)
        return Result(
            report,
            templates=self._templates,
            labelled_by=self._labelled_by,
            original=without_cautions(self._original),
        )

    def say(self, key: str, /, **values: object) -> str:
        """A phrase of the wording, in the result's language."""
        return self._templates.say(key, **values)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from .html import report_html

        return report_html(self.printed, self._templates, "notebook.html", _NOTEBOOK_ROWS)


def data_frame(table: DataTable) -> "pd.DataFrame":
    import pandas as pd

    rows = [[native(cell) for cell in row] for row in table.rows]
    return pd.DataFrame(rows, columns=table.keys)


def _paths(sources: Iterable[object]) -> list[FilePath]:
    """The sources that are files, as opposed to tables in memory."""
    return [source for source in sources if isinstance(source, str | os.PathLike)]


def report_data(report: Report, original: Report | None = None) -> dict[str, Any]:
    original = original or report
    tables = original.tables
    return {
        "title": report.title,
        "subtitle": report.subtitle,
        "figures": {key: json_value(value) for key, value in original.figures.items()},
        "tables": {key: records(table) for key, table in tables.items()},
        "totals": {key: _record(x.keys, x.total) for key, x in tables.items() if x.total},
        "notes": [paragraph.text for paragraph in report.all(Paragraph)],
        "warnings": report.warnings,
    }


def records(table: DataTable) -> list[dict[str, object]]:
    keys = table.keys
    return [_record(keys, row) for row in table.rows]


def _record(keys: list[str], row: Sequence[Value]) -> dict[str, object]:
    return dict(zip(keys, map(json_value, row), strict=True))
