"""`timeline`: the rate changes of a folder of versions, and premiums at the latest rates."""

from dataclasses import replace
from numbers import Integral

from ..base.diagnostics import UsageError
from ..base.types import FilePath, Progress, TableLike
from ..comparison.timeline import measure_timeline
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..reports.timeline import timeline_report
from ..runtime.versions import TariffVersions
from .versions import load_versions

_LONGEST_TERM = 600


def timeline(
    versions: TariffVersions | FilePath,
    policies: TableLike,
    *,
    on: str | None = None,
    term: int = 12,
    each: Each = None,
    history: TableLike | None = None,
    claims: TableLike | None = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Result:
    """Each version's change on one portfolio, the cumulated index, and on-level factors by year.

    `term` is the policies' length in months. `on` names the column of their start dates: each
    year's premium is then also brought to the latest rates by rating it again. `each` gives the
    records, as in `rate`.

    >>> list(bareme.timeline("versions", "policies.csv").tables)
    ['versions', 'written', 'earned']
    """
    if not isinstance(term, Integral) or not 1 <= term <= _LONGEST_TERM:
        raise UsageError(f"the term is a whole number of months from 1 to {_LONGEST_TERM}")
    versions = load_versions(versions)
    tables = UserTables(policies, history, claims, options, records_given(each))
    advance = progress or (lambda _: None)
    report = timeline_report(measure_timeline(versions, tables, on, int(term), keep_going, advance))
    report = replace(report, footer=Templates("en").footer(versions.tariffs[-1]))
    return Result(report, sources=[*versions.files, *tables.sources])
