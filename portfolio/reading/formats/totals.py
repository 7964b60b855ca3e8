"""A last row of totals, as pivot tables and SAS reports add. It is no part of the data."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ....base.diagnostics import DataError
from ....base.texts import fold
from ....runtime.model import Input, Type
from ..source import Source
from .layout import is_figure

_LABEL = re.compile(r"(grand |sum )?(total|totals|totaux|sum|somme|ensemble)( general)? ?:?")


def holds_totals(row: Mapping[str, str], table: Source) -> bool:
    """Whether the table's last row is labelled as a total, and most of its figures are sums.

    The label alone proves nothing: Total is also a fine name for a fleet or a cover.
    """
    label = next((cell for cell in row.values() if cell.strip()), "")
    if not _LABEL.fullmatch(fold(label[:40])):
        return False
    figures = [
        Input(name=header, type=Type(kind="number"))
        for header, cell in row.items()
        if is_figure(cell) and re.search("[1-9]", cell)
    ]
    sums, terms, last = np.zeros((3, len(figures)))
    with suppress(DataError):
        for chunk in table.chunks(figures):
            for rank, column in enumerate(chunk.columns.values() if chunk.size else ()):
                sums[rank] += column.values.sum(dtype=float)
                terms[rank] += np.count_nonzero(column.values)
                last[rank] = column.values[-1]
        agree = [
            count > 2 and math.isclose(whole - total, total, rel_tol=1e-4, abs_tol=0.005)
            for whole, count, total in zip(sums, terms, last, strict=True)
        ]
        return 2 * sum(agree) > len(agree)
    return False
