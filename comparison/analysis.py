"""Everything that is found about two versions, before any of it is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..base.diagnostics import UsageError
from ..base.types import Progress
from ..base.wording import Wording
from ..portfolio.related import UserTables
from ..runtime.model import Tariff
from .bounds import Bound, bounds
from .changes import Change, Versions, compare

if TYPE_CHECKING:
    from .impact import Impact
    from .impact.balance import Rate, RenewalCap, Target
    from .impact.groups import Histogram


@dataclass(frozen=True)
class Effects:
    """What is found on a portfolio."""

    impact: "Impact"
    histogram: "Histogram"
    target: "Target | None"
    capping: "RenewalCap | None"


@dataclass(frozen=True)
class Differences:
    versions: Versions
    changes: list[Change]
    bounds: list[Bound]
    effects: Effects | None


def find_differences(
    old: Tariff,
    new: Tariff,
    tables: UserTables,
    wording: Wording,
    *,
    by: Sequence[str] | None = None,
    target: "Rate | None" = None,
    through: Sequence[str] = (),
    cap: "Rate | None" = None,
    keep_going: bool = False,
    progress: Progress | None = None,
) -> Differences:
    if through and target is None:
        raise UsageError("`through` says where a target's factor applies", "add --target, as +3%")
    given = {**tables.related, "each": tables.each or None, "by": by, "target": target, "cap": cap}
    for name, value in given.items():
        if tables.policies is None and value is not None:
            hint = "give it with --policies FILE (`policies=` in Python)"
            raise UsageError(f"`{name}` needs a portfolio", hint)
    versions = Versions(old, new, wording)
    comparison, effects = compare(versions), None
    if tables.policies is not None:
        # Imported late: git calls a diff driver once for each file, with no portfolio.
        from .impact import Impact, balance
        from .impact.groups import histogram

        goal = None if target is None else balance.rate_of(target, "target")
        ceiling = None if cap is None else balance.rate_of(cap, "cap")
        balance.check_through(new, through)
        impact = Impact(
            versions, comparison, tables, by=by, keep_going=keep_going, progress=progress
        )
        effects = Effects(
            impact,
            histogram(impact.before, impact.after),
            None if goal is None else balance.targeting(impact, goal, ceiling, through),
            None if ceiling is None else balance.capping(impact, ceiling),
        )
    return Differences(versions, comparison.changes, list(bounds(versions)), effects)
