"""The old and the new premium of each policy."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ...base.types import FilePath
from ...portfolio.arrays import from_numpy, from_texts
from ...portfolio.results import beside
from ...portfolio.writing import table_writer
from ...runtime.rating import RATED, STATUSES
from . import Impact
from .reuse import UNITS

_MONEY = ("old_premium", "new_premium", "change")


def premiums_table(impact: Impact) -> pa.Table:
    old, new = impact.premiums
    left_out, columns = ~impact.compared, {}
    for word, units, status in zip(("old", "new"), impact.premiums, impact.statuses, strict=True):
        columns[f"{word}_premium"] = from_numpy(units / UNITS, status != RATED)
    columns["change"] = from_numpy((new - old) / UNITS, left_out)
    rates = np.round((new - old) / np.maximum(np.abs(old), 1), 6) + 0.0
    columns["relative_change"] = from_numpy(rates, left_out | ((old == 0) & (new != 0)))
    names, main = from_texts([each.name for each in impact.causes]), impact.main_causes
    columns["main_cause"] = names.take(from_numpy(np.maximum(main, 0), main < 0))
    statuses = from_texts(STATUSES)
    for word, status in zip(("old", "new"), impact.outcomes, strict=True):
        columns[f"{word}_status"] = statuses.take(from_numpy(status))
    return pa.table(columns)


def write_premiums(impact: Impact, path: FilePath, inputs: Iterable[object]) -> None:
    """Every row of the portfolio with its columns untouched, then the results."""
    source, results, start = impact.portfolio.source, premiums_table(impact), 0
    places: dict[str, int] = dict.fromkeys(_MONEY, impact.decimals)
    with table_writer(path, like=source, inputs=inputs, rows=len(results), places=places) as writer:
        for chunk in source.chunks([], keep=True):
            assert chunk.original is not None
            writer.write(beside(chunk.original, results.slice(start, chunk.size)))
            start += chunk.size
