"""`fit`, as a Python function, and its result."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..base.diagnostics import DataError, Diagnostic, TariffError, UsageError, listing
from ..base.texts import encode_text, listed_names
from ..base.types import FilePath, Language, Progress, TableLike
from ..calibration.experience.data import Data
from ..calibration.fitting import Outcome, fit_blocks, to_fit
from ..calibration.long_factors import filed_apart
from ..calibration.results.statistics import Statistics, read_statistics, statistics_path
from ..compiler.folders import Folder
from ..compiler.loading import open_tariff, read_source, source_text
from ..compiler.stale import without_stale_rows
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..portfolio.writing import output_file, table_writer
from ..reports.fit import fit_report
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..reports.translation import translated
from ..runtime.model import Glm, Origin, Tariff, tables_of
from .load import load, loads


def fit(
    tariff: Tariff | FilePath,
    policies: TableLike | None = None,
    *,
    claims: TableLike | None = None,
    history: TableLike | None = None,
    only: str | Sequence[str] = (),
    each: Each = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    lang: Language = "en",
    templates: FilePath | None = None,
) -> "Fit":
    """Estimate every number that is not `fixed`. Nothing is written until `save` is called.

    `lang` and `templates` word the report. The tariff and its statistics do not depend on them.

    >>> bareme.fit("motor.tariff", "policies.csv", claims="claims.csv").save("fitted.tariff")
    """
    wording = Templates(lang, templates)
    tariff, stale = _mended(tariff, listed_names(only))
    names = to_fit(tariff, listed_names(only))
    data = Data(
        tariff,
        UserTables(policies, history, claims, options, records_given(each)),
        names=names,
        progress=progress,
    )
    outcome = fit_blocks(data, names)
    outcome.reconcile()
    outcome.warnings = [*stale, *outcome.warnings]
    return Fit(tariff, outcome, wording)


def _mended(tariff: Tariff | FilePath, only: Sequence[str]) -> tuple[Tariff, list[str]]:
    """The tariff without the rows that a changed segment has made stale, and warnings of them."""
    try:
        return load(tariff), []
    except TariffError as error:
        if isinstance(tariff, Tariff) or not os.path.isfile(tariff):
            raise
        name, path = os.fspath(tariff), Path(tariff)
        text, encoding = source_text(read_source(path), name)
        text, warnings = without_stale_rows(text, error.diagnostics, only)
        if not warnings:
            raise
        try:
            data = encode_text(text, encoding)
            return open_tariff(data, Origin(name, path), Folder(path.parent)), warnings
        except TariffError:
            # The first errors, whose lines are those of the user's file.
            raise error from None


class Fit(Result):
    """`tariff` is the fitted tariff, `source` its text, `statistics` what `.fit.json` holds."""

    suffixes = (".tariff", *Result.suffixes)

    def __init__(self, before: Tariff, outcome: Outcome, wording: Templates | None = None) -> None:
        self.tariff, self.source = outcome.data.tariff, outcome.text
        self._origin, self._outcome = before.origin, outcome
        report = fit_report(outcome, self.source != self._origin.text)
        wording = wording or Templates()
        super().__init__(
            translated(report, wording, self.tariff),
            sources=[*self._origin.files, *outcome.data.paths],
            templates=wording,
            labelled_by=[self.tariff],
            original=report,
        )
        # Those that `save` last wrote beside the tariff.
        self.table_files: list[Path] = []
        self._earlier = None
        if self._origin.path is not None:
            # The blocks that were not fitted this time keep their statistics, if they have any.
            with suppress(DataError):
                self._earlier = read_statistics(statistics_path(self._origin.path))
        if any(outcome.data.paths):
            # The hashes must be those of the files as they were read, not as they may be later.
            _ = self.statistics

    @cached_property
    def statistics(self) -> Statistics:
        return self._outcome.statistics(self._earlier)

    def to_statsmodels(self, name: str) -> Any:
        """The statsmodels result of the GLM `name`, fitted on the same rows with the same terms.

        >>> fit.to_statsmodels("frequency").summary()
        """
        from ..calibration.glm.peer import statsmodels_result

        block = self.tariff.by_name.get(name)
        if not isinstance(block, Glm) or name not in self._outcome.blocks:
            fitted = [x.name for x in self.tariff.all(Glm) if x.name in self._outcome.blocks]
            hint = f"those are {listing(fitted)}" if fitted else None
            raise UsageError(f"`{name}` is not a `glm` that this fit estimated", hint)
        return statsmodels_result(block, self._outcome.data)

    def to_dict(self) -> dict[str, Any]:
        fallbacks = [each.to_dict() for each in self._outcome.fallbacks]
        return self.statistics.to_dict() | {"otherwise": fallbacks, "warnings": self.warnings}

    def save(
        self,
        path: FilePath,
        *,
        inputs: Iterable[object] = (),
        word_template: FilePath | None = None,
    ) -> None:
        """A `.tariff` gets the fitted file, and its `.fit.json`; other formats, the report.

        An automatic factor of over 200 rows goes to a table file beside the tariff.
        """
        if self.suffix_of(path, word_template) != ".tariff":
            return super().save(path, inputs=inputs, word_template=word_template)
        inputs = [*self._sources, *inputs]
        self._check_table_files(Path(path))
        source, files = filed_apart(self.source, self.tariff, self._outcome.blocks, Path(path).stem)
        content = encode_text(source, self._origin.encoding)
        statistics = self.statistics.to_json().encode()
        with (
            output_file(statistics_path(path), inputs) as beside,
            output_file(path, inputs) as file,
            ExitStack() as tables,
        ):
            for name, rows in files.items():
                writer = table_writer(Path(path).with_name(name), inputs=inputs)
                tables.enter_context(writer).write(rows)
            beside.write(statistics)
            file.write(content)
        self.table_files = [Path(path).with_name(name) for name in files]

    def _check_table_files(self, path: Path) -> None:
        """Refuses a folder whose table files are not those that the tariff was fitted with."""
        tables = (table for each in self.tariff.definitions for table in tables_of(each))
        files = sorted({each.file for each in tables if each.file})
        if lost := [name for name in files if not (path.parent / name).exists()]:
            message = f"the tariff reads {listing(lost)}, which this folder does not have"
        elif files and not self._means_the_same_in(path.parent):
            message = f"the fit read other numbers in {listing(files)} than this folder has there"
        else:
            return
        hint = "write the fitted tariff beside the table files that it was fitted with"
        raise UsageError(Diagnostic(message, hint, file=str(path)))

    def _means_the_same_in(self, folder: Path) -> bool:
        try:
            return loads(self.source, folder=folder).fingerprint == self.tariff.fingerprint
        except TariffError:
            return False
