"""`rate --per`: each record's row with its results, in the order of its own table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..base.types import FilePath, Progress
from ..runtime.rating import Rated
from ..runtime.related import inputs_needed, key_names
from .arrays import from_numpy
from .rating import Job
from .reading import Source, open_table
from .records import FirstRows
from .related import UserTables
from .results import Totals, beside, kept_names, result_frame, result_table
from .writing import table_writer

if TYPE_CHECKING:
    import pandas as pd


def _parts(
    job: Job, totals: Totals, advance: Progress
) -> tuple[list[Rated], np.ndarray, np.ndarray]:
    """The results; the order that sorts them as the table is; and the row of each, so sorted."""
    parts, positions = [], []
    for chunk, rated in job.chunks():
        assert rated.records is not None
        totals.add(rated, job.results)
        parts.append(rated.records.rated)
        positions.append(rated.records.positions)
        advance(chunk.progress)
    rows = np.concatenate(positions)
    order = np.argsort(rows, kind="stable")
    return parts, order, rows[order]


def _records(job: Job) -> tuple[Source, pa.Table]:
    kind = job.per or ""
    given = job.given.each[kind]
    source = open_table(given if given != [] else {"": []}, job.given.options)
    inputs = [*job.tariff.inputs_of(kind), *job.inputs]
    rows = source.read(
        [each for each in inputs if each.name in job.tables[kind].columns], keep=True
    )
    assert rows.original is not None
    return source, rows.original


def record_frame(job: Job, tables: UserTables) -> "pd.DataFrame":
    import pandas as pd

    parts, order, rows = _parts(job, Totals(), lambda _: None)
    given = tables.each.get(job.per or "")
    given = tables.policies if given is None else given
    own = given if isinstance(given, pd.DataFrame) else _records(job)[1].to_pandas()
    own, added = own.iloc[rows], result_frame(parts, None, None).iloc[order]
    own = own.set_axis(kept_names(list(own.columns), list(added.columns)), axis=1)
    return pd.concat([own, added.set_axis(own.index)], axis=1)


def keyed_frame(job: Job, source: FirstRows, policies: object) -> "pd.DataFrame":
    """One row for each policy of a table of records. Its key comes first, to tell which it is."""
    import pandas as pd

    frame = result_frame((rated for _, rated in job.chunks()), len(source.firsts), None)
    keys = inputs_needed(job.tariff, key_names(job.tariff, "policy"))
    original, headers = source.read(keys, keep=True).original, source.locate(keys).values()
    assert original is not None
    frame = pd.concat([original.select(list(headers)).to_pandas(), frame], axis=1)
    is_frame = isinstance(policies, pd.DataFrame)
    return frame.set_axis(policies.index[source.firsts]) if is_frame else frame


def write_records(
    job: Job, output: FilePath | None, inputs: Sequence[object], advance: Progress
) -> Totals:
    """Every record's row with its results after it. The totals are those of the policies."""
    totals = Totals(decimals=job.tariff.decimals)
    parts, order, rows = _parts(job, totals, advance)
    source, original = _records(job)
    added = pa.concat_tables(map(result_table, parts)).take(from_numpy(order))
    places, inputs = dict.fromkeys(job.results, job.tariff.decimals), [*inputs, job.source]
    with table_writer(output, like=source, inputs=inputs, rows=len(rows), places=places) as writer:
        writer.write(beside(original.take(from_numpy(rows)), added))
    return totals
