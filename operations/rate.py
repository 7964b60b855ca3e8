"""`rate`: the premiums of a portfolio."""

import warnings
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from ..base.diagnostics import BaremeWarning
from ..base.types import TableLike
from ..portfolio.dated_rating import job_for
from ..portfolio.reading import ReadOptions
from ..portfolio.record_results import keyed_frame, record_frame
from ..portfolio.records import Each, FirstRows, records_given
from ..portfolio.related import UserTables
from ..portfolio.results import result_frame
from .versions import AnyTariff, load_dated

if TYPE_CHECKING:
    import pandas as pd


def rate(
    tariff: AnyTariff,
    policies: TableLike,
    *,
    show: str | Iterable[str] = (),
    on: str | date | None = None,
    each: Each = None,
    per: str | None = None,
    history: TableLike | None = None,
    claims: TableLike | None = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
) -> "pd.DataFrame":
    """Each cover's premium, the premium, the values in `show`, `status` and `reason`.

    `policies` is a DataFrame, whose index the result keeps, an Arrow-compatible table or a path. A
    bad row raises DataError; with `keep_going` it gets the status "error" instead. For a folder of
    versions, `on` is the column of dates or one date, and results gain `tariff_version`.

    `each` gives the records: `{"driver": table}`, or `"vehicle"` where `policies` has a row for
    each vehicle. With `per="vehicle"`, the result is the vehicles' table with each one's premiums.
    `history` has a row for each policy and past period, and `claims` one for each claim. `options`
    says how to read a file whose encoding, separator, decimals or dates cannot be told.

    >>> list(bareme.rate("motor.tariff", "policies.csv", show="zone").columns)[-4:]
    ['premium', 'zone', 'status', 'reason']
    """
    tables = UserTables(policies, history, claims, options, records_given(each))
    job = job_for(load_dated(tariff, on), tables, on, show, keep_going, per)
    if per:
        frame = record_frame(job, tables)
    elif isinstance(job.source, FirstRows):
        frame = keyed_frame(job, job.source, policies)
    else:
        frame = result_frame((rated for _, rated in job.chunks()), job.source.row_count, policies)
    for found in job.warnings:
        warnings.warn(found.unlabelled, BaremeWarning, stacklevel=2)
    return frame
