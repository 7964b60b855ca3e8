"""What each column holds, and what is wrong with it."""

from decimal import Decimal

import numpy as np

from ...base.report import Caution, DataTable, Field, Item, Paragraph, Section
from ...base.types import Value
from ...runtime.model import Input
from ...runtime.problems import Problems
from ...runtime.scalars import from_day_number
from ..experience.data import Data
from ..experience.rows import Rows

_FIELDS = [
    Field("input", "Input", "code"),
    Field("empty", "Empty", "integer"),
    Field("invalid", "Invalid", "integer"),
    Field("distinct", "Distinct", "integer"),
    Field("lowest", "Lowest", "exact"),
    Field("median", "Median", "exact"),
    Field("highest", "Highest", "exact"),
]


def quality(data: Data) -> Section:
    items: list[Item] = []
    absent = [each.name for each in data.tariff.all(Input)]
    for role in filter(data.has, ("policies", "claims")):
        rows = data.rows(role)
        inputs = [each for each in data.tariff.all(Input) if each.name in rows.file]
        absent = [name for name in absent if name not in rows.file]
        lines = [_described(rows, each) for each in inputs]
        items.append(DataTable(f"quality_{role}", f"Columns of the {role}", _FIELDS, lines))
        problems = Problems(rows.file.name)
        for each in inputs:
            faults = rows.whole.split_missing(rows.whole.value(each.name).faults)[1]
            problems.add(rows.whole, faults, rows.row_number)
        items += [Caution(f"{each.place}: {each.message}") for each in problems.diagnostics()]
    if absent:
        items.append(Paragraph(f"Inputs with no column: {', '.join(absent)}.", "remark"))
    return Section("Data quality", items, key="quality")


def _described(rows: Rows, given: Input) -> tuple[Value, ...]:
    vector, column = rows.whole.value(given.name), rows.file[given.name]
    empty = np.zeros(rows.size, bool) if column.empty is None else column.empty
    if given.type.textual and column.levels:
        empty = empty | np.array([not level.strip() for level in column.levels])[column.values]
    invalid = ~empty & (False if vector.faults is None else vector.faults != 0)
    values = rows.own(vector.values)[~empty & ~invalid]
    distinct, spread = np.unique(values).tolist(), [None] * 3
    if vector.levels is not None:
        distinct = {vector.levels[code] for code in distinct}
    elif len(values) and given.type.kind != "boolean":
        spread = [distinct[0], float(np.median(values)), distinct[-1]]
        is_date = given.type.kind == "date"
        spread = [from_day_number(int(x)) if is_date else Decimal(f"{x:.9g}") for x in spread]
    return given.name, empty.sum(), invalid.sum(), len(distinct), *spread
