"""`study` and `explore`, as Python functions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..base.report import Report
from ..base.texts import listed_names
from ..base.types import FilePath, Progress, TableLike
from ..calibration.experience.data import Data
from ..calibration.studying import study_block, to_study
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..runtime.model import Tariff
from .load import load


def study(
    tariff: Tariff | FilePath,
    name: str,
    policies: TableLike | None = None,
    *,
    claims: TableLike | None = None,
    history: TableLike | None = None,
    values: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    seed: int = 1,
    each: Each = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Result:
    """The analysis that suits the block `name`. `values` holds that study's own arguments.

    `by` names values to hold a GLM or a loss ratio against, which are also crossed two by two.

    >>> study = bareme.study("motor.tariff", "frequency", "policies.csv", claims="claims.csv")
    >>> study.save("frequency.html")
    """
    tariff = load(tariff)
    keys = listed_names(by)
    to_study(tariff, name, keys)
    data = Data(
        tariff,
        UserTables(policies, history, claims, options, records_given(each)),
        names=[name],
        values=values,
        by=keys,
        seed=seed,
        progress=progress,
    )
    return _result(study_block(data, name), data)


def explore(
    tariff: Tariff | FilePath,
    policies: TableLike,
    *,
    claims: TableLike | None = None,
    by: str | Sequence[str] = (),
    block: str | None = None,
    each: Each = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Result:
    """Experience by segment, data quality, PCA and MCA.

    `by` names the keys, which are also crossed two by two. With `block`, the data are read as that
    block reads them: its `where`, its `cost`, its grave claims.

    >>> bareme.explore("motor.tariff", "policies.csv", by="age").save("experience.xlsx")
    """
    from ..calibration.explore.exploration import exploration

    tariff = load(tariff)
    keys = listed_names(by)
    names = list(tariff.by_name)
    data = Data(
        tariff,
        UserTables(policies, None, claims, options, records_given(each)),
        names=names,
        progress=progress,
    )
    return _result(exploration(data, keys, block), data)


def _result(report: Report, data: Data) -> Result:
    report = replace(report, footer=report.footer or Templates(report.lang).footer(data.tariff))
    report = replace(report, decimals=data.tariff.decimals)
    sources = [*data.tariff.origin.files, *data.paths]
    return Result(report, sources=sources, labelled_by=[data.tariff])
