"""Compares two versions of a tariff: what changed, for whom, and why."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..base.diagnostics import UsageError
from ..base.report import Report
from ..base.texts import listed_names
from ..base.types import FilePath, Language, Progress, TableLike
from ..comparison.analysis import Differences, find_differences
from ..comparison.changes import Versions
from ..comparison.data import diff_data
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, FirstRows, records_given
from ..portfolio.related import UserTables
from ..reports.changes import items
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..runtime.model import Tariff
from .load import load

if TYPE_CHECKING:
    import pandas as pd

    from ..comparison.impact import Impact


class Diff(Result):
    """Besides what every result has: `changes`, `bounds` and each policy's `premiums`."""

    def __init__(
        self,
        analysis: Differences,
        templates: Templates,
        sources: Iterable[object],
        index: Any = None,
    ) -> None:
        versions = analysis.versions
        old, new = versions.as_written, versions.new
        subtitle = versions.say("subtitle", old=_named(versions, old), new=_named(versions, new))
        footer = " → ".join(map(templates.footer, (old, new)))
        title, lang = versions.say("title", name=new.name), versions.wording.formats.lang
        report = Report(
            title,
            items(analysis),
            subtitle=subtitle,
            lang=lang,
            footer=footer,
            decimals=versions.decimals,
        )
        super().__init__(report, sources=sources, templates=templates, labelled_by=[new, old])
        self.changes, self.bounds = analysis.changes, analysis.bounds
        self._analysis, self._index = analysis, index

    def to_dict(self) -> dict[str, Any]:
        return diff_data(self._analysis, self.warnings)

    @cached_property
    def premiums(self) -> "pd.DataFrame":
        """Each policy's old and new premium, on the index of the frame that was given."""
        from ..comparison.impact.premiums import premiums_table

        frame = premiums_table(self._impact).to_pandas()
        return frame if self._index is None else frame.set_axis(self._index)

    def save_premiums(self, path: FilePath) -> None:
        """Write the portfolio with each policy's old and new premium, as CSV, Excel or Parquet."""
        from ..comparison.impact.premiums import write_premiums

        write_premiums(self._impact, path, self._sources)

    @property
    def _impact(self) -> "Impact":
        if self._analysis.effects is None:
            raise UsageError("there are no premiums without a portfolio", "give one as `policies`")
        return self._analysis.effects.impact


def _named(versions: Versions, tariff: Tariff) -> str:
    file = tariff.origin
    name = "" if file.name.startswith("<") else file.name
    return versions.say("version", version=tariff.version, file=name)


def diff(
    old: Tariff | FilePath,
    new: Tariff | FilePath,
    policies: TableLike | None = None,
    *,
    each: Each = None,
    history: TableLike | None = None,
    claims: TableLike | None = None,
    by: str | Sequence[str] | None = None,
    target: str | float | Decimal | None = None,
    through: str | Sequence[str] = (),
    cap: str | float | Decimal | None = None,
    keep_going: bool = False,
    lang: Language = "en",
    templates: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Diff:
    """What changed in meaning from `old` to `new` and, with `policies`, what it does to premiums.

    `by` names the values that break the impact down, in place of the tariff's segments. `target`
    (0.03 or "+3%") asks for the off-balance factor, on final premiums or on the values named by
    `through`. `cap` asks for the cost of holding each rise to that rate. With `keep_going`, rows
    that neither version can rate are left out, with a warning. `each` gives the records, as in
    `rate`.

    >>> bareme.diff("motor.tariff", "motor_2027.tariff", "policies.csv").save("changes.html")
    """
    wording, before, after = Templates(lang, templates), load(old), load(new)
    tables = UserTables(policies, history, claims, options, records_given(each))
    analysis = find_differences(
        before,
        after,
        tables,
        wording,
        by=None if by is None else listed_names(by),
        target=target,
        through=listed_names(through),
        cap=cap,
        keep_going=keep_going,
        progress=progress,
    )
    sources = [*before.origin.files, *after.origin.files, *tables.sources]
    index = getattr(policies, "index", None) if hasattr(policies, "iloc") else None
    source = analysis.effects and analysis.effects.impact.portfolio.source
    if index is not None and isinstance(source, FirstRows):
        index = index[source.firsts]
    return Diff(analysis, wording, sources, index)
