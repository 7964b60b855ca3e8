"""`rate`: the premiums of a portfolio."""

import warnings
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from ..base.diagnostics import BaremeWarning
from ..base.types import TableLike
from ..portfolio.dated_rating import job_for
from ..portfolio.reading import ReadOptions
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
    history: TableLike | None = None,
    claims: TableLike | None = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
) -> "pd.DataFrame":
    """Each cover's premium, the premium, the values in `show`, `status` and `reason`.

    `policies` is a DataFrame, whose index the result keeps, an Arrow-compatible table or a path. A
    bad row raises DataError; with `keep_going` it gets the status "error" instead. For a folder of
    versions, `on` is the column of dates or one date, and results gain `tariff_version`.

    >>> list(bareme.rate("motor.tariff", "policies.csv", show="zone").columns)[-4:]
    ['premium', 'zone', 'status', 'reason']
    """
    tables = UserTables(policies, history, claims, options)
    job = job_for(load_dated(tariff, on), tables, on, show, keep_going)
    frame = result_frame((rated for _, rated in job.chunks()), job.source.row_count, policies)
    for each in job.warnings:
        warnings.warn(each.unlabelled, BaremeWarning, stacklevel=2)
    return frame
