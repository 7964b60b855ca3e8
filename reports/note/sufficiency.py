"""Expected loss ratios of a portfolio, by cover and by segment."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import Diagnostic, TariffError
from ...base.report import Caution, Field, Item
from ...base.types import Value
from ...portfolio.rating import Job
from ...portfolio.related import UserTables
from ...runtime.batch import Batch
from ...runtime.model.blocks import Definition, tables_of
from ...runtime.model.definitions import Glm, Input, Segment, Step
from ...runtime.model.expressions import Aggregate, Chain, Expression, Name, Number, names_in
from ...runtime.model.levels import Type
from ...runtime.model.tariff import Tariff
from ...runtime.rating import RATED
from .context import Note
from .expected import Basis, bases, other_multipliers
from .selection import as_indicated

_MOST_LEVELS = 60


class LossRatioSums(NamedTuple):
    """Each sum holds the policies, then each cover's policies, premium and expected cost."""

    statuses: np.ndarray
    overall: np.ndarray
    by_level: dict[str, dict[str | None, np.ndarray]]


def items(note: Note, tables: UserTables, keep_going: bool) -> tuple[list[Item], list[Diagnostic]]:
    """The section, and the warnings of the rating that it took."""
    if not note.tariff.results:
        raise TariffError("this tariff has no `premium`", "leave out --policies, or add one")
    models = {each.name: as_indicated(note, each) for each in note.tariff.all(Glm)}
    indicated = {name: model for name, model in models.items() if model}
    covers = bases(note.tariff)
    tariff, shown = _with_costs(note.tariff, covers, indicated)
    job = Job(
        tariff,
        tables,
        show=[name for pair in shown for name in pair if name],
        keep_going=keep_going,
    )
    totals = _totals(job, tariff, shown, _keys(note))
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
            names = note.names(map(note.formulas.expression, others))
            found.append(Caution(note.say("sufficiency.left_out", name=cover.name, names=names)))
    if len(modelled) < len(covers):
        names = note.names(cover.name for cover in covers if cover.cost is None)
        found.append(note.remark("sufficiency.unmodelled", names=names))
    if rated:
        found.append(_by_cover(note, covers, totals.overall))
        for key, levels in totals.by_level.items():
            found.append(_by_level(note, key, levels, covers, modelled, rated))
    return found, job.warnings


def _with_costs(
    tariff: Tariff, covers: list[Basis], indicated: dict[str, Glm]
) -> tuple[Tariff, list[tuple[str, str, str]]]:
    """The tariff with a step for each expected cost, and the names of what each cover sums.

    The added names hold a space, so they hide none of the file's.
    """
    models = {
        name: x.model_copy(update={"name": f"indicated {name}"}) for name, x in indicated.items()
    }

    def renamed(node: Expression) -> Expression:
        if isinstance(node, Chain):
            return node.model_copy(update={"operands": tuple(map(renamed, node.operands))})
        return (
            Name(name=models[node.name].name)
            if isinstance(node, Name) and node.name in models
            else node
        )

    added: list[Definition] = [*models.values()]
    types = tariff.types | {model.name: tariff.types[name] for name, model in models.items()}

    def summed(name: str, formula: Expression, cover: str | None = None) -> str:
        """Adds a step, and for one of each record, another that gives the policy's total."""
        own, covered = tariff.each_of(formula), cover and tariff.types[cover].each
        apart = bool(own and covered and own != covered)
        added.append(Step(name=name, formula=renamed(formula), cover=cover, unconditional=apart))
        types[name] = Type(kind="number", each=own or covered or None)
        if (kind := types[name].each) is None:
            return name
        total = Aggregate(function="sum", over=Name(name=kind), operands=(Name(name=name),))
        added.append(Step(name=f"total {name}", formula=total))
        types[f"total {name}"] = Type(kind="number")
        return f"total {name}"

    shown = [
        (
            summed(f"bought {at}", Number(value=Decimal(1)), each.cover),
            summed(f"premium {at}", Name(name=each.premium)),
            summed(f"expected cost {at}", each.cost, each.cover) if each.cost else "",
        )
        for at, each in enumerate(covers)
    ]
    return tariff.replace(definitions=(*tariff.definitions, *added), types=types), shown


def _keys(note: Note) -> dict[str, tuple[str, ...]]:
    """The premium's segments, and the inputs with listed levels that its tables are by."""
    keyed = {key for each in note.priced for table in tables_of(each) for key in table.keys}
    on_policy = note.tariff.needed(note.tariff.results, ["policy"])
    return {
        each.name: levels
        for each in on_policy
        if isinstance(each, Segment) or (isinstance(each, Input) and each.name in keyed)
        if note.tariff.types[each.name].each is None
        if (levels := note.tariff.types[each.name].levels) and len(levels) <= _MOST_LEVELS
    }


def _totals(
    job: Job, tariff: Tariff, shown: list[tuple[str, str, str]], keys: dict[str, tuple[str, ...]]
) -> LossRatioSums:
    width, statuses = 1 + 3 * len(shown), np.zeros(3, int)
    overall = np.zeros(width)
    by_level: dict[str, dict[str | None, np.ndarray]] = {
        key: defaultdict(lambda: np.zeros(width), {level: np.zeros(width) for level in levels})
        for key, levels in keys.items()
    }
    for chunk, rated in job.chunks():
        statuses += np.bincount(rated.status, minlength=3)
        kept = rated.status == RATED
        batch = Batch(tariff, chunk.columns, chunk.size, job.tables)
        columns: list[np.ndarray] = [np.ones(chunk.size)]
        for bought, premium, cost in shown:
            columns.append(rated.values[bought].values > 0)
            columns += [rated.values[name].values if name else 0 * kept for name in (premium, cost)]
        amounts = np.array([np.asarray(column, float)[kept] for column in columns])
        overall += amounts.sum(axis=1)
        for key, totals in by_level.items():
            vector = batch.value(key)
            labels: list[str | None] = [*(vector.levels or ()), None]
            codes = batch.spread(vector.values)
            # A rated policy lacks a level where only a cover that it has not taken needs it.
            if vector.faults is not None:
                codes = np.where(vector.faults != 0, len(labels) - 1, codes)
            sums = np.array([np.bincount(codes[kept], row, len(labels)) for row in amounts])
            for label, column in zip(labels, sums.T, strict=True):
                if column[0]:
                    totals[label] += column
    return LossRatioSums(statuses, overall, by_level)


def _bases(note: Note, covers: list[Basis]) -> Item:
    text_of = note.formulas.expression
    rows = [(c.name, c.premium, text_of(c.cost) if c.cost else "–") for c in covers]
    fields = [note.field(key) for key in ("cover", "premium", "expected_cost")]
    return note.table("bases", note.say("sufficiency.bases"), fields, rows)


def _ratio(cost: float, premium: float) -> float | None:
    return cost / premium if premium else None


def _by_cover(note: Note, covers: list[Basis], totals: np.ndarray) -> Item:
    rows: list[tuple[Value, ...]] = []
    for cover, (policies, premium, cost) in zip(covers, totals[1:].reshape(-1, 3), strict=True):
        expected = (cost, _ratio(cost, premium)) if cover.cost else (None, None)
        rows.append((cover.name, int(policies), premium, _ratio(premium, policies), *expected))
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
        ratios = [_ratio(costs[at], premiums[at]) for at in modelled]
        count = totals[0]
        return label, int(count), count / rated, _ratio(premiums.sum(), count), *ratios

    fields = [
        Field("level", key),
        note.field("policies", "integer"),
        note.field("mix", "percent"),
        note.field("mean_premium", "money"),
    ]
    for at in modelled:
        label = note.say("sufficiency.ratio_of", name=covers[at].name)
        fields.append(Field(f"ratio_{covers[at].name}", label, "percent"))
    missing = note.templates.say("formula.missing")
    rows = [row(missing if label is None else label, each) for label, each in levels.items()]
    total = row(note.say("label.all"), np.sum(list(levels.values()), axis=0))
    title = note.say("sufficiency.by_level", name=key)
    return note.table(f"sufficiency.{key}", title, fields, rows, total=total)
