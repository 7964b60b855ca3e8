"""The places of a zoned factor, and where they are."""

from collections.abc import Sequence

import numpy as np

from ....runtime.batch import Batch
from ....runtime.columns import Column
from ....runtime.model import Input, Interval, Level, Segment, Table, tables_of
from ...experience.rows import Rows
from .bins import numbers_of

Position = tuple[float, float]


def positions(rows: Rows, factor: Table) -> dict[Level, Position]:
    """Each place of these rows, and each other one that the coordinates' tables list."""
    found = rows.levels(factor.keys[0])
    means = []
    for name in factor.coordinates:
        values = numbers_of(rows, name)
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            mean = found.sum(np.where(known, values, 0)) / found.sum(known)
        # To ten digits, which the order of the sum cannot reach.
        means.append([float(f"{each:.10g}") for each in mean.tolist()])
    return _listed(rows, factor) | dict(zip(found.levels, zip(*means, strict=True), strict=True))


def _listed(rows: Rows, factor: Table) -> dict[Level, Position]:
    tariff, key = rows.tariff, factor.keys[0]
    needed = tariff.needed(factor.coordinates)
    if [each.name for each in needed if isinstance(each, Input)] != [key]:
        return {}
    levels: list[Level] = [
        row.levels[table.keys.index(key)]
        for each in needed
        for table in tables_of(each)
        if key in table.keys
        for row in table.rows
    ]
    segments = (each for each in needed if isinstance(each, Segment) and each.reads() == [key])
    levels += [level for each in segments for band in each.bands for level in band.levels]
    places: Sequence[Level]
    if tariff.types[key].textual:
        texts = list(dict.fromkeys(x for x in levels if isinstance(x, str)))
        places, column = texts, Column(np.arange(len(texts)), texts)
    else:
        points = list(dict.fromkeys(x for x in levels if isinstance(x, Interval) and x.is_point))
        places, column = points, Column(np.array([float(x.low or 0) for x in points]))
    if not places:
        return {}
    batch, sound, columns = Batch(tariff, {key: column}, len(places)), True, []
    for name in factor.coordinates:
        values, faults = batch.numbers(name)
        sound &= batch.spread(True if faults is None else faults == 0)
        columns.append(batch.spread(values).tolist())
    found = zip(places, zip(*columns, strict=True), np.asarray(sound), strict=True)
    return {place: position for place, position, is_sound in found if is_sound}
