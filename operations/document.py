"""The technical note of a tariff, and its calculator workbook."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ..base.diagnostics import DataError, UsageError
from ..base.report import Report
from ..base.types import FilePath, Language, TableLike
from ..calibration.results.statistics import Statistics, read_statistics, statistics_path
from ..compiler.folders import Revision
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..reports.note import note_report
from ..reports.note.annex import Annex, abridged
from ..reports.note.context import Note
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..runtime.model import Tariff
from ..runtime.plan import refuse_drafts
from .load import load

Source = Tariff | FilePath
_PRINTED = (".html", ".pdf", ".docx")


class Document(Result):
    """Saved as `.html`, `.pdf` or `.docx` it is the note; as `.xlsx`, the calculator workbook."""

    def __init__(
        self, report: Report, note: Note, sources: Iterable[object], word_template: FilePath | None
    ) -> None:
        super().__init__(report, sources=sources, templates=note.templates)
        self._note, self._word_template = note, word_template

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.report.warnings, *self._note.notices]))

    @cached_property
    def _abridged(self) -> tuple[Report, Annex | None]:
        return abridged(self._note, self.report)

    @cached_property
    def printed(self) -> Report:
        return self._abridged[0]

    def annex_path(self, path: FilePath) -> Path | None:
        """Where saving the note under this name puts its longest tables, if it has any."""
        annex = self._abridged[1] if self.suffix_of(path) in _PRINTED else None
        return annex and Path(path).with_name(annex.name)

    def save(
        self,
        path: FilePath,
        *,
        inputs: Iterable[object] = (),
        word_template: FilePath | None = None,
    ) -> None:
        """As any result, with the workbook of the note's longest tables beside it."""
        if self.suffix_of(path, word_template) == ".docx":
            word_template = word_template or self._word_template
        inputs = list(inputs)
        super().save(path, inputs=inputs, word_template=word_template)
        if (beside := self.annex_path(path)) and (annex := self._abridged[1]):
            from ..portfolio.writing import write_output

            write_output(beside, annex.content, inputs=[*self._sources, *inputs])

    def content(self, suffix: str) -> bytes:
        if suffix != ".xlsx":
            return super().content(suffix)
        from ..exports.workbook import workbook_bytes

        lang, folder = self.report.lang, self._templates.folder
        return workbook_bytes(self._note.tariff, lang=lang, templates=folder)


def document(
    tariff: Source,
    *,
    lang: Language = "en",
    previous: Source | None = None,
    policies: TableLike | None = None,
    each: Each = None,
    history: TableLike | None = None,
    claims: TableLike | None = None,
    keep_going: bool = False,
    statistics: FilePath | None = None,
    templates: FilePath | None = None,
    word_template: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Document:
    """The technical note, to show, or to `save` as HTML, PDF, Word or the Excel calculator.

    `previous` adds the changes since that version. `policies` adds their impact and the expected
    loss ratios, and `each` gives its records, as for `rate`; with `keep_going`, its bad rows are
    left out and counted. `claims` holds the premiums against actual experience. `statistics` is
    the file that `fit` wrote, where it is not beside the tariff. `word_template` styles a `.docx`.

    >>> bareme.document("motor.tariff", lang="fr").save("note.html")
    """
    if policies is None and (history is not None or claims is not None or each):
        message = "records, a history or claims go with a portfolio"
        raise UsageError(message, "give it with --policies FILE")
    wording, tariff = Templates(lang, templates), load(tariff)
    refuse_drafts(tariff.definitions)
    if statistics is None:
        statistics = _beside(tariff)
    fitted = _in_revision(tariff) if statistics is None else read_statistics(statistics)
    note = Note(tariff, wording, fitted)
    old = None if previous is None else load(previous)
    tables = UserTables(policies, history, claims, options, records_given(each))
    sufficiency, changes, rated = None, None, tables
    if policies is not None:
        from ..reports.note.sufficiency import for_rating, part

        sufficiency = part(note, tables, keep_going)
        rated = for_rating(tables, tariff, old or tariff)
    if old is not None:
        from ..reports.note.changes import part

        changes = part(note, old, rated, keep_going)
    sources = [*tariff.origin.files, *(old.origin.files if old else ())]
    sources += [statistics, *tables.sources]
    return Document(note_report(note, changes, sufficiency), note, sources, word_template)


def _beside(tariff: Tariff) -> Path | None:
    path = tariff.origin.path
    return found if path and (found := statistics_path(path)).exists() else None


def _in_revision(tariff: Tariff) -> Statistics | None:
    """The statistics that were committed beside a tariff which comes from git."""
    if (address := tariff.origin.revision) is None:
        return None
    name = statistics_path(address.partition(":")[2].replace("\\", "/")).name
    with closing(Revision(address)) as revision:
        copy = revision.copy_of(name)
        try:
            return copy and read_statistics(copy)
        except DataError as error:
            shown = revision.shown(name)
            raise DataError(replace(each, file=shown) for each in error.diagnostics) from None
