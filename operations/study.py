"""`study` and `explore`, as Python functions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import cast

from ..base.diagnostics import DataError, UsageError, listing
from ..base.report import Caution, Item, Report, Section
from ..base.texts import fold, listed_names
from ..base.types import FilePath, Language, Progress, TableLike
from ..calibration.experience.data import Data, Rival
from ..calibration.studying import study_block, to_study
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from ..reports.translation import translated
from ..runtime.model import Glm, Input, Tariff
from .load import load

_INIT_FLAGS = re.compile("--(policy|exposure|count|cost)")


def study(
    tariff: Tariff | FilePath,
    name: str,
    policies: TableLike | None = None,
    *,
    claims: TableLike | None = None,
    history: TableLike | None = None,
    values: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    against: Tariff | FilePath | None = None,
    seed: int = 1,
    each: Each = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    lang: Language = "en",
    templates: FilePath | None = None,
) -> Result:
    """The analysis that suits the block `name`. `values` holds that study's own arguments.

    `by` names values to hold a GLM or a loss ratio against, which are also crossed two by two.
    `against` is another GLM of the tariff, or another tariff that has a GLM of the same name.

    >>> study = bareme.study("motor.tariff", "frequency", "policies.csv", claims="claims.csv")
    >>> study.save("frequency.html")
    """
    wording, tariff = Templates(lang, templates), load(tariff)
    keys = listed_names(by)
    to_study(tariff, name, keys)
    tables = UserTables(policies, history, claims, options, records_given(each))
    data = Data(
        tariff,
        tables,
        names=[name],
        values=values,
        by=keys,
        seed=seed,
        progress=progress,
    )
    rival = None if against is None else _rival(against, name, data, tables)
    others = [rival.data.tariff] if rival else []
    return _result(study_block(data, name, rival), data, wording, others, tariff.by_name[name].kind)


def _rival(against: Tariff | FilePath, name: str, data: Data, tables: UserTables) -> Rival:
    models = [each.name for each in data.tariff.all(Glm)]
    if name not in models:
        raise UsageError("`--against` belongs to the study of a `glm`")
    if isinstance(against, str) and against != name and against in models:
        return Rival(against, data, against)
    if isinstance(against, str) and against.isidentifier() and not Path(against).exists():
        others = [each for each in models if each != name]
        hint = f"name {listing(others)}, or " * bool(others) + "give another tariff's file"
        raise UsageError(f"--against: `{against}` is not another `glm` of the tariff", hint)
    other = load(against)
    label = other.origin.path.name if other.origin.path else other.origin.revision or "the other"
    if not isinstance(other.by_name.get(name), Glm):
        raise UsageError(f"--against: {label} has no `glm` named `{name}`")
    return Rival(name, Data(other, tables, names=[name]), label)


def explore(
    tariff: Tariff | FilePath | TableLike,
    policies: TableLike | None = None,
    *,
    claims: TableLike | None = None,
    by: str | Sequence[str] = (),
    block: str | None = None,
    each: Each = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    lang: Language = "en",
    templates: FilePath | None = None,
) -> Result:
    """Experience by segment, data quality, PCA and MCA.

    `by` names the keys, which are also crossed two by two. With `block`, the data are read as that
    block reads them: its `where`, its `cost`, its grave claims. Given the policies alone, it
    reads them as `draft` would.

    >>> bareme.explore("motor.tariff", "policies.csv", by="age").save("experience.xlsx")
    """
    from ..calibration.explore.exploration import exploration

    wording = Templates(lang, templates)
    keys, guesses = listed_names(by), []
    if policies is None:
        policies = _policies_alone(tariff)
        tariff, keys, guesses = _guessed(policies, claims, options, keys)
    tariff = load(cast("Tariff | FilePath", tariff))
    names = list(tariff.by_name)
    data = Data(
        tariff,
        UserTables(policies, None, claims, options, records_given(each)),
        names=names,
        progress=progress,
    )
    report = exploration(data, keys, block)
    return _result(replace(report, items=[*guesses, *report.items]), data, wording)


def _policies_alone(given: "Tariff | FilePath | TableLike") -> TableLike:
    is_file = isinstance(given, str | PathLike) and str(given).lower().endswith(
        (".tariff", ".json")
    )
    if is_file or isinstance(given, Tariff):
        raise UsageError(
            "there is no data to explore", "give the file of policies after the tariff"
        )
    return given


def _guessed(
    policies: TableLike, claims: TableLike | None, options: ReadOptions | None, by: list[str]
) -> tuple[Tariff, list[str], list[Item]]:
    """The draft of these tables, the names that it gives these columns, and what it assumed."""
    from ..calibration.drafting.findings import Given, uses_tables
    from .draft import of_portfolio

    advice = "those flags are `bareme init`'s: write a draft with it, and explore that"
    try:
        draft = of_portfolio(policies, claims, options, Given(shown=by))
    except DataError as error:
        raise DataError(
            replace(x, hint=f"{x.hint}; {advice}") if _INIT_FLAGS.search(x.hint or "") else x
            for x in error.diagnostics
        ) from None
    names = {fold(each.header): each.name for each in draft.tariff.all(Input)}
    section = Section("What each column was taken for", uses_tables(draft.columns), key="columns")
    keys = [names.get(fold(key), key) for key in by]
    return draft.tariff, keys, [*map(Caution, draft.remarks), section]


def _result(
    report: Report, data: Data, wording: Templates, others: Sequence[Tariff] = (), kind: str = ""
) -> Result:
    report, tariffs = replace(report, decimals=data.tariff.decimals), [data.tariff, *others]
    return Result(
        translated(report, wording, *tariffs, subject=kind),
        sources=[*(file for each in tariffs for file in each.origin.files), *data.paths],
        templates=wording,
        labelled_by=tariffs,
        original=report,
    )
