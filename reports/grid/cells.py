"""Rates every cell of a grid, as `rate` would rate a portfolio of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, listing
from ...base.types import GRID_CELLS, Progress
from ...runtime.batch import Batch
from ...runtime.columns import Column
from ...runtime.faults import Fault
from ...runtime.model import Example, Input, Tariff, Text
from ...runtime.printer import source
from ...runtime.rating import ERROR, Rated, Shown, batch_rows, rate_batch
from ...runtime.records.table import OneEach, RecordTable
from ...runtime.related import RelatedTable, every_input
from ...runtime.vector.inputs import column_of
from .keys import GridKey
from .question import GridRequest, lacking


@dataclass
class GridCells:
    """One row for each cell, the last key running fastest."""

    rated: Rated
    # For each key, the positions of its levels within which the result is not always the same.
    uneven: dict[str, list[int]]
    warnings: list[str]


class Rater:
    def __init__(
        self, question: GridRequest, tables: Mapping[str, RelatedTable], advance: Progress
    ) -> None:
        self._question, self._advance, tariff = question, advance, question.tariff
        self._tables = dict(tables) | {
            kind: OneEach() if has_one else RecordTable(Batch(tariff, {}, 0, each=kind), kind, int)
            for kind, has_one in question.records.items()
        }
        self._keys = [*question.keys, *question.held]
        self._warnings: dict[str, None] = {}
        self._faults: dict[Fault, None] = {}

    def cells(self) -> GridCells:
        rated = self._rate([[cases[0] for cases in key.cases] for key in self._keys], self._advance)
        self._refuse(rated)
        warnings = list(self._warnings)
        return GridCells(rated, self._uneven(), warnings)

    def _rate(self, values: Sequence[list], advance: Progress) -> Rated:
        """Every combination of these values of the keys' subjects."""
        question, tariff = self._question, self._question.tariff
        pairs = zip(self._keys, values, strict=True)
        varied = {key.subject.name: column_of(key.subject, each) for key, each in pairs}
        inputs = (each for each in tariff.all(Input) if each.name in question.fixed)
        fixed = {each.name: column_of(each, [question.fixed[each.name]]) for each in inputs}
        shape, step = list(map(len, values)), batch_rows(tariff, question.names)
        parts, size = [], prod(shape)
        for start in range(0, size, step):
            rows = np.arange(start, min(start + step, size))
            positions = zip(varied.items(), np.unravel_index(rows, shape), strict=True)
            columns: dict[str, Column] = {name: each.take(at) for (name, each), at in positions}
            columns |= {name: each.take(rows * 0) for name, each in fixed.items()}
            batch = Batch(tariff, columns, len(rows), self._tables)
            parts.append(rated := rate_batch(batch, question.show))
            self._warnings |= batch.warnings
            if rated.faults is not None:
                found = (batch.faults[number] for number in np.unique(rated.faults) if number)
                self._faults |= dict.fromkeys(found)
            advance((rows[-1] + 1) / size)
        return _joined(parts, question.show)

    def _refuse(self, rated: Rated) -> None:
        """Raises where an input was not given, or where no cell of the grid can be rated."""
        question = self._question
        if any(fault.kind == "absent" and fault.file is None for fault in self._faults):
            given = [*question.fixed, *(key.subject.name for key in self._keys)]
            needed = lacking(every_input(question.tariff, question.names), given)
            names = [
                each.name
                for each in question.tariff.all(Input)
                if each.name in needed and question.records.get(each.type.each or "", True)
            ]
            if names:
                pairs = (f"{name}={_suggested(question.tariff, name)}" for name in names[:20])
                hint = f"add values such as {' '.join(pairs)}, or add to --by"
                raise DataError(
                    f"no value is given for {listing((f'`{x}`' for x in names), 20)}", hint
                )
        in_tables = [fault for fault in self._faults if fault.file]
        if in_tables or (rated.status == ERROR).all():
            raise DataError(
                Diagnostic(x.message, x.hint, file=x.file, row=x.row, header=x.file and x.header)
                for x in (in_tables or list(self._faults))[:5]
            )

    def _uneven(self) -> dict[str, list[int]]:
        """Compares each level's other cases with its first, over every case of the other keys."""
        keys = self._keys
        values = [[case for cases in key.cases for case in cases] for key in keys]
        doubted = {key.name: key.spread_levels() for key in keys}
        tested = [at for at, key in enumerate(keys) if doubted[key.name] and not key.computed]
        if tested and prod(map(len, values)) <= 4 * GRID_CELLS:
            rated = self._rate(values, lambda share: None)
            for at in tested:
                doubted[keys[at].name] = _differing(rated, list(map(len, values)), at, keys[at])
        return {name: levels for name, levels in doubted.items() if levels}


def _differing(rated: Rated, shape: list[int], at: int, key: GridKey) -> list[int]:
    def by_case(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array.reshape(shape), at, 0).reshape(shape[at], -1)

    counts = np.array([len(cases) for cases in key.cases])
    level = np.repeat(np.arange(len(counts)), counts)
    first, sound = (np.cumsum(counts) - counts)[level], by_case(rated.status != ERROR)
    differs = np.zeros(len(level), bool)
    for lines in map(by_case, _compared(rated)):
        differs |= ((lines != lines[first]) & sound).any(axis=1)
    return np.unique(level[differs]).tolist()


def _compared(rated: Rated) -> Iterator[np.ndarray]:
    yield rated.status
    for column in rated.values.values():
        yield column.values if column.empty is None else np.where(column.empty, 0, column.values)


def _suggested(tariff: Tariff, name: str) -> str:
    """The first example's value, as it is typed in a command."""
    example = tariff.examples[0] if tariff.examples else Example(name="", inputs={}, expected={})
    rows = (example.inputs, *(row for each in example.records.values() for row in each))
    written = next((row[name] for row in rows if name in row), None)
    if written is None:
        return "…"
    if isinstance(written, Text):
        return written.value if written.value.isalnum() else f'"{written.value}"'
    return source(written).replace("_", "")


def _joined(parts: list[Rated], show: list[str]) -> Rated:
    values = {}
    for name in show:
        columns = [part.values[name] for part in parts]
        empty = [np.zeros(len(x.values), bool) if x.empty is None else x.empty for x in columns]
        if columns[0].levels is None:
            codes, levels = np.concatenate([each.values for each in columns]), None
        else:
            codes, levels = _recoded([(each.values, each.levels or ()) for each in columns])
        values[name] = Shown(columns[0].kind, codes, np.concatenate(empty), levels)
    reason, reasons = _recoded([(part.reason, part.reasons) for part in parts])
    return Rated(values, np.concatenate([part.status for part in parts]), reason, reasons, None)


def _recoded(parts: list[tuple[np.ndarray, Sequence[str]]]) -> tuple[np.ndarray, list[str]]:
    known: dict[str, int] = {}
    codes = [
        np.array([known.setdefault(text, len(known)) for text in texts])[positions]
        for positions, texts in parts
    ]
    return np.concatenate(codes), list(known)
