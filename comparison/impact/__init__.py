"""What the new version does to a portfolio: to whom, by how much, and through which cause."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, TariffError
from ...base.formats import rounded
from ...base.types import Progress
from ...portfolio.related import UserTables
from ...portfolio.threads import ahead
from ...portfolio.versions import SharedReading
from ...runtime.model import Input, Name
from ...runtime.plan import refuse_drafts
from ...runtime.problems import Problems
from ...runtime.rating import ERROR, RATED, REFERRED
from ..changes import Comparison, Versions
from ..renaming import renamer
from .causes import Cause, split
from .groups import GroupTotal, Label, groupings, merged
from .hybrids import HybridMaker
from .rating import MOST_MOVERS, ChunkImpact, Crossing, Mover, rate_chunk
from .reuse import UNITS
from .sharing import Sharer, to_the_cent

# Each cause keeps its effect on each row of a chunk.
_MOST_EFFECTS = 1 << 21


class Share(NamedTuple):
    name: str
    label: str
    amount: Decimal
    # What the cause would do if it were the only change.
    alone: Decimal
    policies: int


class MovedPolicy(NamedTuple):
    row: int
    key: str | None
    old: float
    new: float
    main_cause: Cause
    levels: dict[str, Label]


class Impact:
    """The effect on a portfolio. Totals cover the policies that both versions rate."""

    def __init__(
        self,
        versions: Versions,
        comparison: Comparison,
        tables: UserTables,
        *,
        by: Sequence[str] | None = None,
        keep_going: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._versions, self._keep_going = versions, keep_going
        self.decimals = versions.decimals
        self._changed = {
            name for x in comparison.changes for name in (x.name, x.name.split(".")[0])
        }
        for word, tariff in (("old", versions.old), ("new", versions.new)):
            if "premium" not in tariff.types:
                hint = "add `premium = …`, or compare the files without a portfolio"
                raise TariffError(f"the {word} version has no premium", hint)
            refuse_drafts(tariff.needed(tariff.results))
        parts = split(versions, comparison)
        if by is not None:
            by = list(map(renamer(versions.new_names), by))
        self._groupings = groupings((versions.old, versions.new), by)
        shown = [[x.name for x in self._groupings if x.side == side and by] for side in (0, 1)]
        self.portfolio = SharedReading(parts.tariffs, shown, tables)
        for side in (0, 1):
            self.portfolio.open(side)
            self.portfolio.require_inputs(side, shown[side])
        sharer = Sharer(HybridMaker(parts, versions.meanings))
        self.causes = [*sharer.causes, Cause("other", versions.say("other_cause"))]
        self._gather(
            ahead(
                partial(rate_chunk, self.portfolio, sharer, self._groupings),
                self.portfolio.chunks(max(_MOST_EFFECTS // (len(self.causes) + 1), 256)),
            ),
            progress or (lambda _: None),
        )
        self.compared = (self.statuses[0] == RATED) & (self.statuses[1] == RATED)
        self.before, self.after = (each[self.compared] for each in self.premiums)
        self.old, self.new = self.money(self.before.sum()), self.money(self.after.sum())

    def money(self, units: float) -> Decimal:
        """An amount in `UNITS`, to the currency's decimals."""
        return rounded(Decimal(units) / UNITS, self.decimals) + 0

    def _gather(self, outcomes: Iterable[ChunkImpact], progress: Progress) -> None:
        source = self.portfolio.source
        # Rows that only the old version, only the new one, or neither can rate.
        problems = [Problems(source.name, source.header) for _ in range(3)]
        arrays, shares, covers, crossings, levels = [], [], [], [], []
        self._movers: list[Mover] = []
        self.warnings: dict[str, None] = {}
        start = 0
        for each in outcomes:
            failed = [rated.status == ERROR for rated in each.rated]
            for group, side, rows in (
                (problems[0], 0, ~failed[1]),
                (problems[1], 1, ~failed[0]),
                (problems[2], 1, failed[0]),
            ):
                if (faults := each.rated[side].faults) is not None and failed[side].any():
                    group.add(
                        each.batches[side], faults * (rows & failed[side]), each.chunk.row_number
                    )
                if group.lacks_a_column:
                    raise DataError(group.diagnostics())
            statuses = [rated.outcomes for rated in each.rated]
            arrays.append([*each.premiums, *statuses, each.shares.main])
            shares.append([each.shares.amounts, each.shares.alone, each.shares.policies])
            covers += each.covers.items()
            crossings += each.crossings
            levels.append(each.levels)
            self._movers += [x._replace(position=start + x.position) for x in each.movers]
            self.warnings |= each.batches[0].warnings | each.batches[1].warnings
            start += each.chunk.size
            progress(each.chunk.progress)
        if problems[2].count and not self._keep_going:
            hint = "correct the data, or use --keep-going (`keep_going=True`) to compare the others"
            last = Diagnostic(
                "these rows cannot be rated by either version", hint, file=source.name
            )
            raise DataError([*problems[2].diagnostics(), last])
        self.errors = [(each.count, each.diagnostics("warning")) for each in problems]
        for each in (*self.portfolio.warnings, *self.portfolio.unmatched(self._keep_going)):
            self.warnings[f"{each.file}: " * bool(each.file) + each.message] = None
        *joined, self.main_causes = map(np.concatenate, zip(*arrays, strict=True))
        self.premiums, self.outcomes = joined[:2], joined[2:]
        # A referred policy has a premium like any other.
        self.statuses = [np.where(each == REFERRED, np.int8(RATED), each) for each in self.outcomes]
        self._shares = np.sum(shares, axis=0)
        self.covers = merged(covers, [name for name, _ in covers])
        self.crossings: dict[Crossing, GroupTotal] = merged(crossings, None)
        self.levels = {
            name: merged(
                (total for chunk in levels for total in chunk[name]),
                self.portfolio.tariffs[side].types[name].levels,
            )
            for name, side in self._groupings
        }

    @cached_property
    def shares(self) -> list[Share]:
        """Each cause's share of the total change, the largest rise first."""
        amounts, alone, counts = self._shares.tolist()
        cents = to_the_cent(amounts, self.new - self.old, UNITS, self.decimals)
        found = [
            Share(cause.name, cause.label, amount, self.money(own), int(count))
            for cause, amount, own, count in zip(self.causes, cents, alone, counts, strict=True)
            # What was only written otherwise is not a cause.
            if count or amount or cause.name in self._changed or cause.name.endswith(".rebasing")
        ]
        return sorted(found, key=lambda each: (-each.amount, each.name))

    @cached_property
    def movers(self) -> tuple[list[MovedPolicy], list[MovedPolicy]]:
        """The policies whose premiums rise most, and those whose premiums fall most."""
        old, new = self.premiums
        chosen = [
            sorted(
                (x for x in self._movers if sign * (new[x.position] - old[x.position]) > 0),
                key=lambda x, sign=sign: sign * (old[x.position] - new[x.position]),
            )[:MOST_MOVERS]
            for sign in (1, -1)
        ]
        keys: dict[int, str] = {}
        for tariff in (self._versions.new, self._versions.old):
            rows = [each.position for each in chosen[0] + chosen[1]]
            parts = [
                self.portfolio.cells(x, rows)
                for key in (() if keys else tariff.experience.policy)
                if isinstance(key, Name) and isinstance(x := tariff.owner(key.name), Input)
            ]
            if parts and all(parts):
                keys = {row: " / ".join(part[row] for part in parts) for row in rows}

        def policy(mover: Mover) -> MovedPolicy:
            at = mover.position
            cause = self.causes[self.main_causes[at]]
            return MovedPolicy(
                mover.row, keys.get(at), old[at] / UNITS, new[at] / UNITS, cause, mover.levels
            )

        return list(map(policy, chosen[0])), list(map(policy, chosen[1]))
