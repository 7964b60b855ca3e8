"""Rates a Spark DataFrame with the engine itself, on the executors."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Never

import pyarrow as pa

from ..base.diagnostics import BaremeWarning, DataError, UsageError, listing
from ..base.types import FilePath
from ..operations.load import load
from ..portfolio.rating import Job
from ..portfolio.reading import ReadOptions
from ..portfolio.records import records_given
from ..portfolio.related import UserTables
from ..portfolio.results import kept_names
from ..runtime.model import Tariff
from ..runtime.related import policy_label
from .worker import KEY, SPELT, TWINS, Work, messenger, read_key, rows_of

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
    each: "Mapping[str, DataFrame | list[Never] | None] | str | None" = None,
    per: str | None = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
) -> "DataFrame":
    """The DataFrame's columns, then each premium, the values in `show`, `status` and `reason`.

    `history` and `claims` are Spark DataFrames too; `[]` means none on purpose. A bad row fails
    the action that meets it; with `keep_going` it gets the status "error" instead.

    `each` gives the DataFrame of each kind of record, or names the kind for each of which
    `dataframe` has a row. With `per`, the result has a row for each record of that kind.
    """
    tariff, records = load(tariff), records_given(each)  # pyright: ignore[reportArgumentType]
    given: dict[str, Any] = {"history": history, "claims": claims, **records}
    frames = {role: it for role, it in given.items() if not _is_nothing(it)}
    for frame in (dataframe, *frames.values()):
        if not hasattr(frame, "mapInArrow"):
            hint = "for a pandas DataFrame or a file, use `bareme.rate`"
            raise UsageError(f"a Spark DataFrame is needed, not a {type(frame).__name__}", hint)
    # A run on no rows finds the mistakes of the call here, rather than on an executor.
    empty = given | {role: _no_rows(frame) for role, frame in frames.items()}
    tables = UserTables(
        _no_rows(dataframe), empty.pop("history"), empty.pop("claims"), options, empty
    )
    job = Job(tariff, tables, show=show, per=per)
    flat = next((kind for kind, frame in records.items() if frame is None), None)
    if flat:
        frames[flat], own = dataframe, job.source.locate(tariff.inputs_of(None)).values()
        dataframe = _only(dataframe, [name for name in dataframe.columns if name in own]).distinct()
    if per and per not in frames:
        raise UsageError(f"results for each {per} need a DataFrame of them, not `[]`")
    read = {table.role for table in job.tables.values()}
    frames = {role: frame for role, frame in frames.items() if role in read}
    headers = {role: frame.columns for role, frame in {"policies": dataframe, **frames}.items()}
    work = Work.of(job, headers, keep_going, options)
    # That run had no rows, which says nothing of the user's tables.
    untrue = ("no-history", "no-claims", "no-records")
    notes = [each.message for each in job.warnings if each.code not in untrue]
    empties = (role for role, frame in frames.items() if frame.isEmpty())
    notes += [f"this table has no rows, so no policy has any {role}" for role in empties]
    # Users' headers may hold dots and backticks, or repeat ours: columns go by position.
    policies, kept = _numbered(dataframe), frames[per] if per else dataframe
    added = [*(it for it in tariff.results if not per or tariff.types[it].each == per), *job.show]
    schema = _extended(_numbered(kept), _result_types(tariff, added))
    if len(job.source.locate(job.inputs)) < len(job.inputs):
        work.check_columns(policies.limit(1_000).toArrow())
    if frames:
        policies = _with_twins(_keyed(policies, work, "policies"))
        if flat:
            _refuse_disagreement(policies)
        for role, frame in frames.items():
            rows = _keyed(_numbered(frame), work, role)
            if keys := role != flat and _unmatched(rows, policies):
                notes.append(f"some {role} rows belong to no policy that is rated, such as {keys}")
                if role in records and not keep_going:
                    hint = "add their policies, remove the rows, or write the key alike in both"
                    raise DataError(notes[-1], hint, code="orphan-record")
            policies = policies.join(_grouped(rows, role), KEY, "left")
    for note in notes:
        warnings.warn(note, BaremeWarning, stacklevel=2)
    added, tell = [*added, "status", "reason"], messenger(dataframe)
    rated = policies.mapInArrow(lambda rows: work.rate(rows, tell), schema)
    return rated.toDF(*kept_names(kept.columns, added), *added)


def _only(frame: "DataFrame", names: list[str]) -> "DataFrame":
    return _numbered(frame).select(*(f"c{frame.columns.index(it)}" for it in names)).toDF(*names)


def _refuse_disagreement(policies: "DataFrame") -> None:
    """`policies` are the distinct values of the policies' own columns, in a table of records."""
    if twice := policies.groupBy(SPELT).count().where("count > 1").take(5):
        hint = "a policy's own columns must hold the same cells on each of its rows"
        raise DataError(f"the rows of one policy disagree, as do those of {_keys(twice)}", hint)


def _keys(rows: Iterable[Any]) -> str:
    return listing(sorted(policy_label(read_key(row[SPELT] or '""')) for row in rows))


def _is_nothing(frame: object) -> bool:
    return frame is None or (isinstance(frame, list) and not frame)


def _no_rows(frame: "DataFrame") -> pa.Table:
    return pa.Table.from_arrays([pa.array([], pa.string())] * len(frame.columns), frame.columns)


def _numbered(frame: "DataFrame") -> "DataFrame":
    return frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))


def _result_types(tariff: Tariff, names: list[str]) -> dict[str, str]:
    kinds = ["number" if it in tariff.results else tariff.types[it].kind for it in names]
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
    return rows.groupBy(KEY).agg(collect_list(cells).alias(rows_of(role)))


def _unmatched(rows: "DataFrame", policies: "DataFrame") -> str:
    """Keys written in two ways would otherwise leave every policy without a past, in silence."""
    from pyspark.sql.functions import size

    past = _with_twins(rows.select(KEY, SPELT).distinct())
    strangers = past.join(policies.select(KEY), KEY, "left_anti").select(SPELT)
    apart = past.where(size(TWINS) > 1).join(policies.select(SPELT), SPELT, "left_anti")
    left = strangers.union(apart.select(SPELT)).distinct().take(5)
    return _keys(left) if left else ""
