"""Rates a Spark DataFrame with the engine itself, on the executors."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Never

import pyarrow as pa

from ..base.diagnostics import BaremeWarning, UsageError, listing
from ..base.types import FilePath
from ..operations.load import load
from ..portfolio.rating import Job
from ..portfolio.reading import ReadOptions
from ..portfolio.related import UserTables
from ..portfolio.results import kept_names
from ..runtime.model import Tariff
from ..runtime.related import policy_label
from .worker import KEY, SPELT, TWINS, Work, messenger, read_key

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

__all__ = ["rate"]

_TYPES = {"number": "double", "integer": "long", "boolean": "boolean", "date": "date"}


def rate(
    tariff: Tariff | FilePath,
    dataframe: "DataFrame",
    *,
    show: str | Iterable[str] = (),
    history: "DataFrame | list[Never] | None" = None,
    claims: "DataFrame | list[Never] | None" = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
) -> "DataFrame":
    """The DataFrame's columns, then each premium, the values in `show`, `status` and `reason`.

    `history` and `claims` are Spark DataFrames too; `[]` means none on purpose. A bad row fails
    the action that meets it; with `keep_going` it gets the status "error" instead.
    """
    tariff, given = load(tariff), {"history": history, "claims": claims}
    past: dict[str, Any] = {role: it for role, it in given.items() if not _is_nothing(it)}
    for frame in (dataframe, *past.values()):
        if not hasattr(frame, "mapInArrow"):
            hint = "for a pandas DataFrame or a file, use `bareme.rate`"
            raise UsageError(f"a Spark DataFrame is needed, not a {type(frame).__name__}", hint)
    # A run on no rows finds the mistakes of the call here, rather than on an executor.
    empty: dict[str, Any] = given | {role: _no_rows(frame) for role, frame in past.items()}
    job = Job(tariff, UserTables(_no_rows(dataframe), options=options, **empty), show=show)
    past = {role: frame for role, frame in past.items() if role in job.tables}
    headers = {role: frame.columns for role, frame in {"policies": dataframe, **past}.items()}
    work = Work.of(job, headers, keep_going, options)
    # That run had no past rows, which says nothing of the user's tables.
    untrue = tuple(f"no-{role}" for role, it in past.items() if not it.isEmpty())
    notes = [each.message for each in job.warnings if each.code not in untrue]
    # Users' headers may hold dots and backticks, or repeat ours: columns go by position.
    policies = _numbered(dataframe)
    schema = _extended(policies, _result_types(job))
    if len(job.source.locate(job.inputs)) < len(job.inputs):
        work.check_columns(policies.limit(1_000).toArrow())
    if past:
        policies = _with_twins(_keyed(policies, work, "policies"))
        for role, frame in past.items():
            rows = _keyed(_numbered(frame), work, role)
            notes += _unmatched(rows, policies, role)
            policies = policies.join(_grouped(rows, role), KEY, "left")
    for note in notes:
        warnings.warn(note, BaremeWarning, stacklevel=2)
    added = [*tariff.results, *job.show, "status", "reason"]
    tell = messenger(dataframe)
    rated = policies.mapInArrow(lambda rows: work.rate(rows, tell), schema)
    return rated.toDF(*kept_names(dataframe.columns, added), *added)


def _is_nothing(frame: object) -> bool:
    return frame is None or (isinstance(frame, list) and not frame)


def _no_rows(frame: "DataFrame") -> pa.Table:
    return pa.Table.from_arrays([pa.array([], pa.string())] * len(frame.columns), frame.columns)


def _numbered(frame: "DataFrame") -> "DataFrame":
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def _result_types(job: Job) -> dict[str, str]:
    kinds = ["number"] * len(job.tariff.results) + [job.tariff.types[it].kind for it in job.show]
    return {f"r{at}": _TYPES.get(kind, "string") for at, kind in enumerate([*kinds, "", ""])}


def _extended(frame: "DataFrame", added: dict[str, str]) -> Any:
    from pyspark.sql.functions import lit

    return frame.withColumns({name: lit(None).cast(kind) for name, kind in added.items()}).schema


def _keyed(frame: "DataFrame", work: Work, role: str) -> "DataFrame":
    """With each row's policy, as the engine reads it: " 12" and 12 are the same."""
    schema = _extended(frame, {KEY: "string", SPELT: "string"})
    return frame.mapInArrow(lambda rows: work.key(rows, role), schema)


def _with_twins(rows: "DataFrame") -> "DataFrame":
    from pyspark.sql import Window
    from pyspark.sql.functions import collect_set

    return rows.withColumn(TWINS, collect_set(SPELT).over(Window.partitionBy(KEY)))


def _grouped(rows: "DataFrame", role: str) -> "DataFrame":
    """One row for each policy, which holds all of its own."""
    from pyspark.sql.functions import collect_list, struct

    cells = struct(*(name for name in rows.columns if name not in (KEY, SPELT)))
    return rows.groupBy(KEY).agg(collect_list(cells).alias(role))


def _unmatched(rows: "DataFrame", policies: "DataFrame", role: str) -> list[str]:
    """Keys written in two ways would otherwise leave every policy without a past, in silence."""
    from pyspark.sql.functions import size

    past = _with_twins(rows.select(KEY, SPELT).distinct())
    strangers = past.join(policies.select(KEY), KEY, "left_anti").select(SPELT)
    apart = past.where(size(TWINS) > 1).join(policies.select(SPELT), SPELT, "left_anti")
    left = strangers.union(apart.select(SPELT)).distinct().take(5)
    keys = listing(sorted(policy_label(read_key(row[SPELT])) for row in left))
    return [f"some {role} rows belong to no policy that is rated, such as {keys}"] if left else []
