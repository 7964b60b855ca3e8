"""Long tables for other programs: a grid's cells, and the tariff's own tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa

from ...base.types import Value
from ...portfolio.results import result_table
from ...runtime.model import Block, Glm, Interval, Number, Step, Table, Tariff, Text, level_label
from ...runtime.plan import refuse_drafts
from ...runtime.printer import cell_source, source
from ...runtime.scalars import format_value
from .cells import GridCells
from .question import GridRequest

Entry = tuple[str, Sequence[str], Sequence[str], Decimal | str | None]


def cell_table(question: GridRequest, cells: GridCells) -> pa.Table:
    """The keys, the value that stands for a level where that matters, then the results."""
    keys = [*question.keys, *question.held]
    shape = [len(key.levels) for key in keys]
    positions = np.unravel_index(np.arange(len(cells.rated.status)), shape)
    columns = {}
    for key, at in zip(keys, positions, strict=True):
        if key in question.keys:
            columns[key.name] = _array(key.levels).take(at)
        if key.name in cells.uneven:
            columns[key.subject.name] = _array([cases[0] for cases in key.cases]).take(at)
    # A value of the tariff may itself be called `status` or `reason`.
    own = {
        f"{x}_value" if x in ("status", "reason") else x: y for x, y in cells.rated.values.items()
    }
    results = result_table(replace(cells.rated, values=own))
    names = [f"{name}_input" if name in results.column_names else name for name in columns]
    return pa.table([*columns.values(), *results.columns], [*names, *results.column_names])


def _array(values: Sequence[Value]) -> pa.Array:
    """Numbers as numbers, unless a double would change one of them."""
    given = [value for value in values if value is not None]
    if all(isinstance(value, Fraction | Decimal) for value in given):
        if all(value == int(value) and abs(value) < 2**63 for value in given):
            return pa.array([None if x is None else int(x) for x in values], pa.int64())
        if all(Fraction(repr(float(value))) == Fraction(value) for value in given):
            return pa.array([None if x is None else float(x) for x in values], pa.float64())
        return pa.array(
            [None if x is None else format_value(Fraction(x), digits=40) for x in values]
        )
    if all(isinstance(value, bool | date) for value in given):
        return pa.array(values)
    return pa.array([str(x) if isinstance(x, Interval) else x for x in values], pa.string())


def tariff_table(tariff: Tariff) -> pa.Table:
    """`table, level, value`, then each key and its level apart.

    If some cells are no plain numbers, a column `text` has them, as the tariff file writes them.
    """
    refuse_drafts(tariff.definitions)
    entries = list(_entries(tariff))
    columns = {
        "table": pa.array([entry[0] for entry in entries], pa.string()),
        "level": pa.array([" | ".join(entry[2]) for entry in entries], pa.string()),
        "value": _array([None if isinstance(entry[3], str) else entry[3] for entry in entries]),
    }
    if any(texts := [entry[3] if isinstance(entry[3], str) else None for entry in entries]):
        columns["text"] = pa.array(texts, pa.string())
    for n in range(max((len(entry[1]) for entry in entries), default=0)):
        pairs = [(x[1][n], x[2][n]) if n < len(x[1]) else (None, None) for x in entries]
        for name, texts in zip(("key", "level"), zip(*pairs, strict=True), strict=True):
            columns[f"{name}_{n + 1}"] = pa.array(texts, pa.string())
    return pa.table(columns)


def _entries(tariff: Tariff) -> Iterator[Entry]:
    for definition in tariff.definitions:
        name = definition.name
        if isinstance(definition, Glm):
            yield f"{name}.base", (), (), definition.base
            for factor in definition.factors:
                yield from _rows(f"{name}.{'*'.join(factor.keys)}", factor)
            for slope in definition.slopes:
                yield f"{name}.slope", (), (source(slope.variable),), slope.coefficient
        elif isinstance(definition, Block):
            for inner, table in definition.tables.items():
                yield from _rows(f"{name}.{inner}", table)
            for inner, lines in definition.lists.items():
                for level, line in lines.items():
                    numbers = [x.value for x in line.values if isinstance(x, Number | Text)]
                    for count, number in enumerate(numbers):
                        width = 2 if len(numbers) > 1 else 1
                        keys, levels = ("level", "claims")[:width], (level, str(count))[:width]
                        yield f"{name}.{inner}", keys, levels, number
        elif isinstance(definition, Table):
            yield from _rows(name, definition)
        elif isinstance(definition, Step) and definition.table:
            number = definition.formula
            yield name, (), (), number.value if isinstance(number, Number) else source(number)


def _rows(name: str, table: Table) -> Iterator[Entry]:
    for row in table.rows:
        cell = cell_source(row) if row.other else row.value
        yield name, table.keys, [level_label(level) for level in row.levels], cell
