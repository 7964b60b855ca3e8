"""The technical note of a tariff, and its calculator workbook."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..base.diagnostics import DataError, UsageError
from ..base.report import DataTable, Item, Report, Section
from ..base.types import FilePath, Language, TableLike
from ..calibration.results.statistics import Statistics, read_statistics, statistics_path
from ..compiler.folders import Revision
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..reports.note import note_report
from ..reports.note.context import Note
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..runtime.model import Tariff
from ..runtime.plan import refuse_drafts
from .load import load

Source = Tariff | FilePath


class Document(Result):
    """Saved as `.html`, `.pdf` or `.docx` it is the note; as `.xlsx`, the calculator workbook."""

    def __init__(
        self, report: Report, note: Note, sources: Iterable[object], notices: list[str]
    ) -> None:
        super().__init__(report, sources=sources, templates=note.templates)
        self._tariff, self._notices = note.tariff, notices

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.report.warnings, *self._notices]))

    def content(self, suffix: str) -> bytes:
        if suffix != ".xlsx":
            return super().content(suffix)
        from ..exports.workbook import workbook_bytes

        lang, folder = self.report.lang, self._templates.folder
        return workbook_bytes(self._tariff, lang=lang, templates=folder)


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
    options: ReadOptions | None = None,
) -> Document:
    """The technical note, to show, or to `save` as HTML, PDF, Word or the Excel calculator.

    `previous` adds the changes since that version. `policies` adds their impact and the expected
    loss ratios, and `each` gives its records, as for `rate`; with `keep_going`, its bad rows are
    left out and counted. `statistics` is the file that `fit` wrote, where it is not beside the
    tariff.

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
    sufficiency, notices = [], []
    if policies is not None:
        from ..reports.note.sufficiency import items

        sufficiency, warnings = items(note, tables, keep_going)
        notices = [found.unlabelled for found in warnings]
    changes = [] if old is None else _changes(note, old, tables, keep_going)
    sources = [*tariff.origin.files, *(old.origin.files if old else ())]
    sources += [statistics, *tables.sources]
    return Document(note_report(note, changes, sufficiency), note, sources, notices)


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


def _changes(note: Note, old: Tariff, tables: UserTables, keep_going: bool) -> list[Item]:
    from ..comparison.analysis import find_differences
    from ..reports.changes import items

    identity = {key: getattr(old, key) for key in ("name", "version", "effective", "fingerprint")}
    changes = items(
        find_differences(old, note.tariff, tables, note.templates, keep_going=keep_going)
    )
    return [note.paragraph("changes.about", **identity), *_anonymous(changes)]


def _anonymous(items: Iterable[Item]) -> list[Item]:
    """The items without the tables that name single policies, since a note leaves the company."""
    return [
        replace(item, items=_anonymous(item.items)) if isinstance(item, Section) else item
        for item in items
        if not (isinstance(item, DataTable) and item.key in ("rises", "falls"))
    ]
