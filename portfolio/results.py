"""Rated rows as an Arrow table, as a DataFrame, or beside their policies in a file."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..runtime.rating import REFERRED, STATUSES, Rated, Shown
from .arrays import from_numpy, from_texts

if TYPE_CHECKING:
    import pandas as pd


def _columns(rated: Rated) -> dict[str, Shown]:
    outcomes = rated.outcomes
    # A DataFrame only lists `referred` among its categories where some policy is.
    statuses = STATUSES if outcomes.max(initial=0) == REFERRED else STATUSES[:REFERRED]
    return rated.values | {
        "status": Shown("level", outcomes, None, statuses),
        "reason": Shown("level", rated.reason, None, rated.reasons),
    }


def result_table(rated: Rated) -> pa.Table:
    columns = _columns(rated)
    return pa.Table.from_arrays(list(map(_array, columns.values())), list(columns))


def _array(column: Shown) -> pa.Array:
    if column.levels is not None:
        return from_texts(column.levels).take(from_numpy(column.values, column.empty))
    if column.kind == "date":
        return from_numpy(column.values.astype(np.int32), column.empty).view(pa.date32())
    return from_numpy(column.values, column.empty)


def result_frame(parts: Iterable[Rated], rows: int | None, policies: object) -> "pd.DataFrame":
    """The results as a DataFrame. Where `rows` is known, each part is copied as it arrives."""
    import pandas as pd

    if rows is None:
        parts = list(parts)
        rows = sum(len(part.status) for part in parts)
    columns: dict[str, _Series] = defaultdict(lambda: _Series(rows))
    for part in parts:
        for name, shown in _columns(part).items():
            columns[name].add(shown)
    index = policies.index if isinstance(policies, pd.DataFrame) else None
    return pd.DataFrame({name: x.array() for name, x in columns.items()}, index=index, copy=False)


class _Series:
    """One column of a frame, filled a part at a time. Texts become categories."""

    def __init__(self, rows: int) -> None:
        self._rows, self._filled, self._kind = rows, 0, ""
        self._values = np.empty(0)
        self._empty = [np.empty(0, np.intp)]
        self._levels: dict[str, int] = {}

    def add(self, part: Shown) -> None:
        values, dtype = part.values, np.int64 if part.kind == "date" else part.values.dtype
        if part.levels is not None:
            codes = [self._levels.setdefault(level, len(self._levels)) for level in part.levels]
            dtype = np.min_scalar_type(-len(self._levels) - 1)
            values = values if codes == list(range(len(codes))) else np.take(codes, values)
        if not self._kind:
            self._kind, self._values = part.kind, np.empty(self._rows, dtype)
        self._values = self._values.astype(dtype, copy=False)
        self._values[self._filled : self._filled + len(values)] = values
        if part.empty is not None:
            self._empty.append(np.flatnonzero(part.empty) + self._filled)
        self._filled += len(values)

    def array(self) -> Any:
        import pandas as pd

        values, empty = self._values[: self._filled], np.concatenate(self._empty)
        if self._kind in ("text", "level"):
            values[empty] = -1
            return pd.Categorical.from_codes(values, pd.Index(list(self._levels)), validate=False)
        if self._kind == "date":
            values = values.view("datetime64[D]").astype("datetime64[s]")
        if self._kind in ("number", "date"):
            values[empty] = np.nan if self._kind == "number" else np.datetime64("NaT", "s")
        elif len(empty):
            mask = np.zeros(len(values), bool)
            mask[empty] = True
            return (pd.arrays.IntegerArray if self._kind == "integer" else pd.arrays.BooleanArray)(
                values, mask
            )
        return values


@dataclass
class Totals:
    """How many rows have each status, and the sum of each premium."""

    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(STATUSES, 0))
    sums: dict[str, Decimal] = field(default_factory=dict)
    # Those of the currency.
    decimals: int = 2

    def add(self, rated: Rated, names: Sequence[str]) -> None:
        for status, count in zip(
            STATUSES, np.bincount(rated.outcomes, minlength=len(STATUSES)), strict=True
        ):
            self.counts[status] += int(count)
        for name in names:
            column = rated.values[name]
            values = column.values if column.empty is None else column.values[~column.empty]
            # Whole cents or millimes are summed as integers, so that a rounded total is exact.
            scale = 10 ** max(self.decimals, 2)
            cents = np.rint(values * scale)
            rest = float((values - cents / scale).sum())
            whole = (
                int(cents.astype(np.int64).sum())
                if np.abs(cents).sum() < 2**62
                else sum(map(int, cents))
            )
            self.sums[name] = self.sums.get(name, 0) + Decimal(whole) / scale + Decimal(repr(rest))


def beside(original: pa.Table, added: pa.Table) -> pa.Table:
    """A user's columns, then the results."""
    names = [*kept_names(original.column_names, added.column_names), *added.column_names]
    return pa.Table.from_arrays([*original.columns, *added.columns], names)


def kept_names(header: list[str], results: list[str]) -> list[str]:
    taken, kept = {*header, *results}, []
    for name in header:
        if name in results:
            while name in taken:
                name += "_input"
            taken.add(name)
        kept.append(name)
    return kept
