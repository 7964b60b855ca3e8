"""A history as estimators and studies take it: each row's claims, and those expected."""

from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, TariffError
from ...runtime.batch import Batch
from ...runtime.bonus_malus.panel import Panel
from ...runtime.bonus_malus.stepwise import Stepwise
from ...runtime.model import BonusMalusBlock, Number, Setting
from ...runtime.related import RelatedTable, table_name
from ..experience.data import Data
from ..experience.measures import Experience
from ..experience.rows import Rows
from ..experience.selection import select


class ThinHistoryError(DataError):
    """The rows are sound, but too few or too alike for an estimate."""


@dataclass(frozen=True)
class Observed:
    block: BonusMalusBlock
    rows: Experience
    panel: Panel
    claims: np.ndarray
    exposure: np.ndarray
    # Per unit of exposure.
    prior: np.ndarray

    @property
    def expected(self) -> np.ndarray:
        return self.exposure * self.prior

    def take(self, mask: np.ndarray) -> "Observed":
        columns = (each[mask] for each in (self.claims, self.exposure, self.prior))
        return Observed(self.block, self.rows.take(mask), self.panel.take(mask), *columns)

    def with_prior(self, prior: np.ndarray) -> "Observed":
        return replace(self, prior=prior)

    def by_policy(self) -> tuple[np.ndarray, np.ndarray]:
        """The claims and the expected claims of each policy that has a row."""
        seen = self.panel.lengths > 0
        return self.panel.totals(self.claims)[seen], self.panel.totals(self.expected)[seen]

    def check(self) -> None:
        if not self.claims.any():
            raise self.refusal("the history has no claim")
        if not self.prior.any():
            raise self.refusal("its prior expects no claim")

    def refusal(self, why: str, hint: str | None = None) -> ThinHistoryError:
        message = f"`{self.block.name}` cannot be estimated: {why}"
        return ThinHistoryError(Diagnostic(message, hint, file=self.rows.file.name))


def observe(block: BonusMalusBlock, data: Data) -> Observed:
    if not data.tariff.experience.policy:
        hint = "add `policy: …` to the `experience` block"
        raise TariffError(f"`{block.name}` needs to know which rows are of one policy", hint)
    rows = select(data, block, "exposure", "claims", role="history")
    rows = rows.take(np.lexsort((rows.period, rows.policy)))
    claims, owner = rows.claims, rows.policy
    if (shared := block.shared_claims) is not None:
        claims = claims + rows.numbers(shared)
    prior = np.ones(rows.size) if block.prior is None else priors_of(block, rows)
    panel = Panel(int(owner.max()) + 1, owner, rows.period)
    return Observed(block, rows, panel, claims, rows.exposure, prior)


def priors_of(block: BonusMalusBlock, rows: Rows) -> np.ndarray:
    prior = rows.numbers(block.settings["prior"].values[0])
    rows.refuse(prior < 0, f"the `prior` of `{block.name}` is negative")
    return prior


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
            Batch(data.tariff, file, file.size, each=data.each),
            "history",
            file.name,
            file.row_number,
            header=file.source.header,
        )
        policies = Rows(
            Batch(
                data.tariff, file, file.size, {table_name("history", data.each): table}, data.each
            ),
            file,
            firsts.positions,
        )
        batch = policies.batch
    replay = Stepwise(block, batch)
    policies.check(replay.past.faults)
    owner = np.full(file.size, -1)
    owner[batch.history.position] = batch.history.owner
    return replay, firsts.own(owner)
