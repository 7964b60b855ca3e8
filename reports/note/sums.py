"""A portfolio's premiums and expected costs, summed by cover and by level."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...portfolio.rating import Job
from ...runtime.batch import Batch
from ...runtime.model.blocks import Definition, tables_of
from ...runtime.model.definitions import Glm, Input, Segment, Step
from ...runtime.model.expressions import Aggregate, Chain, Expression, Name, Number
from ...runtime.model.levels import Type
from ...runtime.model.tariff import Tariff
from ...runtime.rating import RATED
from .context import Note
from .expected import Basis

_MOST_LEVELS = 60


class LossRatioSums(NamedTuple):
    """Each sum holds the policies, then each cover's policies, premium and expected cost."""

    statuses: np.ndarray
    premium: float
    overall: np.ndarray
    by_level: dict[str, dict[str | None, np.ndarray]]


def with_costs(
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


def rating_keys(note: Note) -> dict[str, tuple[str, ...]]:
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


def sum_up(
    job: Job, tariff: Tariff, shown: list[tuple[str, str, str]], keys: dict[str, tuple[str, ...]]
) -> LossRatioSums:
    width, statuses = 1 + 3 * len(shown), np.zeros(3, int)
    total, overall = 0.0, np.zeros(width)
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
        results = ["premium"] if "premium" in tariff.results else tariff.results
        total += sum(rated.values[name].values[kept].sum() for name in results)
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
    return LossRatioSums(statuses, total, overall, by_level)
