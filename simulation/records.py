"""The records of simulated policies: how many each has, and the inputs that tie them together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.diagnostics import TariffError
from ..runtime.batch import Batch
from ..runtime.columns import Column, Taken
from ..runtime.lookup import ranks_within
from ..runtime.model import Aggregate, Input, Name, Tariff, walk
from ..runtime.plan import plan
from ..runtime.vector.evaluator import Evaluator, Related
from .numbers import fitted, inside

# The shares of policies with one, two and three records. A kind with no `by`, such as a conviction,
# is taken for an event, of which most policies have none.
_THINGS, _EVENTS = (0, 0.6, 0.3, 0.1), (0.7, 0.2, 0.07, 0.03)


class Records(NamedTuple):
    """One kind's records, in the order of their policies."""

    owner: np.ndarray
    columns: dict[str, Column]

    def of(self, batch: Evaluator) -> Related:
        size, counts = len(self.owner), np.bincount(self.owner, minlength=batch.size)
        rows = np.arange(size)
        return Related(
            batch.on(self.columns, size), self.owner, rows, rows, counts, None, "", int, batch
        )

    def kept(self, policies: np.ndarray, size: int, start: int) -> "Records":
        """Those of some policies among `size`, which are numbered again from `start`."""
        numbers = np.full(size, -1)
        numbers[policies] = start + np.arange(len(policies))
        rows = np.flatnonzero(numbers[self.owner] >= 0)
        return Records(numbers[self.owner[rows]], dict(Taken(self.columns, rows)))


def owners(generator: np.random.Generator, tariff: Tariff, kind: str, size: int) -> np.ndarray:
    shares = _THINGS if tariff.record_kinds[kind].by else _EVENTS
    return np.repeat(np.arange(size), generator.choice(len(shares), size, p=shares))


def tie(tariff: Tariff, records: Mapping[str, Records], size: int) -> None:
    """Numbers each policy's records, makes its first the one that `only` finds, and pairs kinds."""
    places = {
        kind: ranks_within(np.bincount(own.owner, minlength=size)) for kind, own in records.items()
    }
    for kind, own in records.items():
        if isinstance(by := tariff.by_name.get(tariff.record_kinds[kind].by or ""), Input):
            own.columns[by.name] = _numbered(by, places[kind])
    for node in _aggregates(tariff):
        parts, kind = plan(tariff).conditions(node), node.over.name
        if (
            node.function == "only"
            and not parts.match
            and (flag := _input(tariff, parts.own, kind))
        ):
            records[kind].columns[flag.name] = Column(places[kind] == 0)
        if parts.match and parts.other_kind:
            sides = zip(parts.match.operands, (kind, parts.other_kind), strict=True)
            pair = [found for side in sides if (found := _input(tariff, *side))]
            if len(pair) == 2:
                pair.sort(key=lambda x: x.name == tariff.record_kinds[x.type.each or ""].by)
                _point(pair[0], pair[1], records, places, size)


def _aggregates(tariff: Tariff) -> Iterator[Aggregate]:
    return (x for top in tariff.formulas() for x in walk(top) if isinstance(x, Aggregate))


def _input(tariff: Tariff, node: object, kind: str) -> Input | None:
    found = tariff.by_name.get(node.name) if isinstance(node, Name) else None
    return found if isinstance(found, Input) and found.type.each == kind else None


def _numbered(by: Input, places: np.ndarray) -> Column:
    most = len(_THINGS) - 1
    if by.type.textual:
        levels = by.type.levels or "ABC"
        # With too few levels, the policies that repeat one are sifted out.
        return Column(np.minimum(places, len(levels) - 1), list(levels))
    values = fitted(by, np.ones(1), 0) + np.arange(most)
    if by.type.kind == "boolean" or not inside(by, values).all():
        message = f"the domain of `{by.name}` does not hold {most} values in a row"
        raise TariffError(message, "widen it, so that a policy's records can be numbered")
    return Column(values[places])


def _point(
    given: Input,
    target: Input,
    records: Mapping[str, Records],
    places: Mapping[str, np.ndarray],
    size: int,
) -> None:
    """Each record names the other kind's record of the same place; or none, or the first."""
    kind = given.type.each or ""
    own, theirs = records[kind], records[target.type.each or ""]
    counts = np.bincount(theirs.owner, minlength=size)
    if len(theirs.owner):
        has_one = places[kind] < counts[own.owner]
        rows = (np.cumsum(counts) - counts)[own.owner] + places[kind] * has_one
        column = theirs.columns[target.name].take(np.minimum(rows, len(theirs.owner) - 1))
        own.columns[given.name] = replace(column, empty=~has_one if given.type.optional else None)


def repeating(tariff: Tariff, batch: Batch, records: Mapping[str, Records]) -> np.ndarray:
    """The policies in which two records share a `by`, for want of levels."""
    found = np.zeros(batch.size, bool)
    for kind, own in records.items():
        if by := tariff.record_kinds[kind].by:
            same = (np.diff(own.owner) == 0) & (np.diff(own.columns[by].values) == 0)
            found[own.owner[1:][same]] = True
    return found
