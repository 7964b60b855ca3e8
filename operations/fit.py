"""`fit`, as a Python function, and its result."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..base.diagnostics import DataError, Diagnostic, TariffError, UsageError, listing
from ..base.texts import encode_text, listed_names
from ..base.types import FilePath, Progress, TableLike
from ..calibration.experience.data import Data
from ..calibration.fitting import Outcome, fit_blocks, to_fit
from ..calibration.results.statistics import Statistics, read_statistics, statistics_path
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..portfolio.writing import output_file
from ..reports.fit import fit_report
from ..reports.render.result import Result
from ..runtime.model import Glm, Tariff, tables_of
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
) -> "Fit":
    """Estimate every number that is not `fixed`. Nothing is written until `save` is called.

    >>> bareme.fit("motor.tariff", "policies.csv", claims="claims.csv").save("fitted.tariff")
    """
    tariff = load(tariff)
    names = to_fit(tariff, listed_names(only))
    data = Data(
        tariff,
        UserTables(policies, history, claims, options, records_given(each)),
        names=names,
        progress=progress,
    )
    outcome = fit_blocks(data, names)
    outcome.reconcile()
    return Fit(tariff, outcome)


class Fit(Result):
    """`tariff` is the fitted tariff, `source` its text, `statistics` what `.fit.json` holds."""

    suffixes = (".tariff", *Result.suffixes)

    def __init__(self, before: Tariff, outcome: Outcome) -> None:
        self.tariff, self.source = outcome.data.tariff, outcome.text
        self._origin, self._outcome = before.origin, outcome
        report = fit_report(outcome, self.source != self._origin.text)
        super().__init__(report, sources=[*self._origin.files, *outcome.data.paths])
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
        """A `.tariff` gets the fitted file, and its `.fit.json`; other formats, the report."""
        if self.suffix_of(path, word_template) != ".tariff":
            return super().save(path, inputs=inputs, word_template=word_template)
        inputs = [*self._sources, *inputs]
        self._check_table_files(Path(path))
        content = encode_text(self.source, self._origin.encoding)
        statistics = self.statistics.to_json().encode()
        with (
            output_file(statistics_path(path), inputs) as beside,
            output_file(path, inputs) as file,
        ):
            beside.write(statistics)
            file.write(content)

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
