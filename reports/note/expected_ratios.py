"""Expected loss ratios of a portfolio, by cover and by segment."""

import numpy as np

from ...base.formats import Labelled
from ...base.report import Caution, Field, Item
from ...base.types import Value
from ...runtime.model.definitions import Glm
from ...runtime.model.expressions import names_in
from .context import Note
from .expected import Basis, other_multipliers
from .sums import LossRatioSums


def expected_items(
    note: Note, covers: list[Basis], totals: LossRatioSums, indicated: dict[str, Glm]
) -> list[Item]:
    rated, declined, faulty = totals.statuses.tolist()
    modelled = [at for at, cover in enumerate(covers) if cover.cost is not None]
    found: list[Item] = [
        note.paragraph("sufficiency.about", rated=rated, others=declined),
        *([Caution(note.say("sufficiency.faulty", count=faulty))] if faulty else []),
        _bases(note, covers),
    ]
    costs = (cover.cost for cover in covers if cover.cost)
    if used := [name for name in names_in(*costs) if name in indicated]:
        found.append(note.paragraph("sufficiency.on_indicated", names=note.names(used)))
    for cover in covers:
        if others := other_multipliers(note.tariff, cover):
            names, name = (
                note.quoted(map(note.worded.expression, others)),
                note.cover_title(cover.cover),
            )
            found.append(Caution(note.say("sufficiency.left_out", name=name, names=names)))
    if len(modelled) < len(covers):
        names = note.quoted(note.cover_title(each.cover) for each in covers if each.cost is None)
        found.append(note.remark("sufficiency.unmodelled", names=names))
    if rated:
        found.append(_by_cover(note, covers, totals.overall))
        for key, levels in totals.by_level.items():
            found.append(_by_level(note, key, levels, covers, modelled, rated))
    return found


def _cover(note: Note, cover: Basis) -> str:
    return Labelled(cover.name, note.cover_title(cover.cover))


def _bases(note: Note, covers: list[Basis]) -> Item:
    text_of = note.formulas.expression
    rows = [(_cover(note, c), c.premium, text_of(c.cost) if c.cost else "–") for c in covers]
    fields = [note.field(key) for key in ("cover", "premium", "expected_cost")]
    return note.table("bases", note.say("sufficiency.bases"), fields, rows)


def ratio(cost: float, premium: float) -> float | None:
    return cost / premium if premium else None


def _by_cover(note: Note, covers: list[Basis], totals: np.ndarray) -> Item:
    rows: list[tuple[Value, ...]] = []
    for cover, (policies, premium, cost) in zip(covers, totals[1:].reshape(-1, 3), strict=True):
        expected = (cost, ratio(cost, premium)) if cover.cost else (None, None)
        rows.append(
            (_cover(note, cover), int(policies), premium, ratio(premium, policies), *expected)
        )
    fields = [
        note.field("cover"),
        note.field("policies", "integer"),
        note.field("premium", "integer"),
        note.field("mean_premium", "money"),
        note.field("expected_cost", "integer"),
        note.field("expected_ratio", "percent"),
    ]
    title = note.say("sufficiency.by_cover", currency=note.tariff.currency)
    return note.table("sufficiency", title, fields, rows)


def _by_level(
    note: Note,
    key: str,
    levels: dict[str | None, np.ndarray],
    covers: list[Basis],
    modelled: list[int],
    rated: int,
) -> Item:
    def row(label: str, totals: np.ndarray) -> tuple[Value, ...]:
        _, premiums, costs = totals[1:].reshape(-1, 3).T
        ratios = [ratio(costs[at], premiums[at]) for at in modelled]
        count = totals[0]
        return label, int(count), count / rated, ratio(premiums.sum(), count), *ratios

    fields = [
        Field("level", note.labels.title(key)),
        note.field("policies", "integer"),
        note.field("mix", "percent"),
        note.field("mean_premium", "money"),
    ]
    for at in modelled:
        label = note.say("sufficiency.ratio_of", name=note.cover_title(covers[at].cover))
        fields.append(Field(f"ratio_{covers[at].name}", label, "percent"))
    missing = note.templates.say("formula.missing")
    rows = [
        row(missing if label is None else note.labels.level_cell(key, label), each)
        for label, each in levels.items()
    ]
    total = row(note.say("label.all"), np.sum(list(levels.values()), axis=0))
    title = note.say("sufficiency.by_level", name=note.labels.inline(key))
    return note.table(f"sufficiency.{key}", title, fields, rows, total=total)
