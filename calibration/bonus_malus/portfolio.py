"""A clause or a scale, replayed on the history that a study was given."""

from decimal import Decimal

import numpy as np

from ...runtime.batch import Batch
from ...runtime.bonus_malus.stepwise import Stepwise
from ...runtime.model import BonusMalusBlock, Number, Setting
from ...runtime.related import RelatedTable
from ..experience.data import Data
from ..experience.rows import Rows
from .observed import Observed


def replayed(
    block: BonusMalusBlock, data: Data, observed: Observed, coming: float | None = None
) -> tuple[Stepwise, np.ndarray]:
    """The replay, and the place in it of each observed policy; -1 where it is not rated.

    Without a table of policies, a policy's first row stands for it, and gives its `start`.
    """
    values = () if coming is None else (Number(value=Decimal(repr(float(coming)))),)
    settings = block.settings | {"coming_period": Setting(values=values)}
    block = block.model_copy(update={"settings": settings})
    panel, file = observed.panel, observed.rows.file
    firsts = observed.rows.take(panel.starts)
    if data.has("history") and data.has("policies"):
        policies = data.rows("policies")
        batch = policies.whole
    else:
        table = RelatedTable(
            Batch(data.tariff, file, file.size), "history", file.name, file.row_number
        )
        policies = Rows(
            Batch(data.tariff, file, file.size, {"history": table}), file, firsts.positions
        )
        batch = policies.batch
    replay = Stepwise(block, batch)
    policies.check(replay.past.faults)
    owner = np.full(file.size, -1)
    owner[batch.history.position] = batch.history.owner
    return replay, firsts.own(owner)
