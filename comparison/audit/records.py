"""The records of the policies in a trial, which were joined once and for all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...runtime.batch import Batch
from ...runtime.columns import Column, Taken
from ...runtime.lookup import ranks_within
from ...runtime.vector.evaluator import Related


class PickedRecords:
    """Stands for a table of records. `rows` are policies of `whole`, and may repeat."""

    def __init__(self, whole: Related, rows: np.ndarray, columns: Mapping[str, Column]) -> None:
        self._whole, self._counts = whole, whole.counts[rows]
        starts = (np.cumsum(whole.counts) - whole.counts)[rows]
        # For each record: its place among those of `whole`, and its policy's among `rows`.
        self.places = np.repeat(starts, self._counts) + ranks_within(self._counts)
        self.owner = np.repeat(np.arange(len(rows)), self._counts)
        self.columns = dict(Taken(columns, self.places))

    def of(self, batch: Batch) -> Related:
        return replace(
            self._whole,
            # Of the same class, so that a rough trial is rough on its records too.
            rows=type(batch)(batch.tariff, self.columns, len(self.places)),
            owner=self.owner,
            period=self._whole.period[self.places],
            position=self._whole.position[self.places],
            counts=self._counts,
            key_faults=None,
            policies=batch,
        )
