"""The modelled premium against the fleet's own, and the credibility of the latter."""

from typing import NamedTuple

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Item, Paragraph, Section
from ...runtime.blocks.credibility import full_standard, partial_weight
from ...runtime.model import CredibilityBlock, LossesBlock
from ...runtime.vector.settings import Settings, is_sound, percent
from ..fleets.selection import Column
from .contracts import Contracts


class Weights(NamedTuple):
    exposure: np.ndarray
    weight: np.ndarray
    source: str


def premiums(contracts: Contracts, order: tuple[float, float] | None) -> Section:
    fleets, own = contracts.fleets, contracts.terms.pure_premium
    modelled = np.broadcast_to(contracts.totals.mean(), fleets.size)
    columns: list[Column] = [
        ("own", "Own pure premium", "integer", own),
        ("modelled", "Modelled pure premium", "integer", modelled),
        ("gap", "Gap", "change", modelled / own - 1),
    ]
    total = {"own": own.sum(), "modelled": modelled.sum(), "gap": modelled.sum() / own.sum() - 1}
    blocks = fleets.tariff.all(CredibilityBlock)
    if blocks and order is None:
        found = _from_block(contracts, blocks[0])
    else:
        found = _from_losses(contracts, order or (0.2, 0.8))
    remark = "Credibility needs --history, and an `exposure` that both files can give."
    if found:
        columns.append(("exposure", "Exposure", "integer", found.exposure))
        columns.append(("credibility", "Credibility", "percent", found.weight))
        total["exposure"], remark = found.exposure.sum(), found.source
    # A pure premium that a `credibility` block has blended must not be blended again.
    behind = fleets.tariff.needed(contracts.block.names("pure_premium") or contracts.block.reads())
    if found and not any(each in behind for each in blocks):
        credible = found.weight * own + (1 - found.weight) * modelled
        columns.append(("credible", "Credible pure premium", "integer", credible))
        total["credible"] = credible.sum()
    items: list[Item] = [
        Paragraph(
            "The own premium is the pure premium on which the conservation is set. The modelled "
            f"premium is the mean of `{contracts.block.names('losses')[0]}`."
        ),
        fleets.table("premiums", "Pure premiums", columns, total=total, remark=remark),
    ]
    if fleets.size > 2:
        names = fleets.labels if fleets.size <= 20 else None
        wide = bool(own.max() > 30 * own.min() and modelled.min() > 0)
        items.append(
            Chart(
                "Modelled premium against own premium",
                [Series("", own, list(modelled), "points", names=names)],
                Axis("Own pure premium", "integer", wide),
                Axis("Modelled pure premium", "integer", wide),
                guides=[Guide("diagonal")],
            )
        )
    return Section("Premiums", items, key="premiums")


def _from_block(contracts: Contracts, block: CredibilityBlock) -> Weights | None:
    fleets = contracts.fleets
    if not block.volume and not fleets.data.has("history"):
        return None
    exposure, weight = (fleets.numbers(f"{block.name}.{key}") for key in ("exposure", "weight"))
    return Weights(exposure, weight, f"The credibility is that of `{block.name}`.")


def _from_losses(contracts: Contracts, order: tuple[float, float]) -> Weights | None:
    """Credibility from the part with the most claims, since grave ones are pooled."""
    fleets, totals = contracts.fleets, contracts.totals
    node = fleets.tariff.experience.exposure
    if node is None or not fleets.data.has("history"):
        return None
    history, (today, faults) = fleets.batch.history, fleets.batch.numbers(node)
    past = Settings(fleets.tariff.experience, history.rows)
    past.keep_where()
    observed = np.where(past.kept, past.numbers("exposure"), 0)
    if not is_sound(faults) or not is_sound(past.faults):
        return None
    exposure = np.bincount(history.owner, observed, fleets.size).astype(float)
    main = int(np.argmax([np.sum(part.count.mean()) for part in totals.parts]))
    years = np.array(
        [
            fleets.attempt(row, full_standard, *totals.take(row).parts[main], *order)
            for row in range(fleets.size)
        ]
    )
    losses = fleets.tariff.by_name[contracts.block.losses[0]]
    assert isinstance(losses, LossesBlock)
    source = (
        f"The credibility is by the square-root rule, for the part `{list(losses.parts)[main]}` to "
        f"lie within {percent(order[0])} of its mean with probability {percent(order[1])}."
    )
    return Weights(exposure, partial_weight("square_root", exposure, years * today), source)
