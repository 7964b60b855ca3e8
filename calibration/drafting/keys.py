"""Which columns say whose row it is, and of when; and so how claims join their policies."""

from collections.abc import Sequence

import numpy as np

from ...base.diagnostics import DataError, listing
from ...base.texts import fold, shown
from ...runtime.model.levels import EPOCH
from ..experience.cells import cells_of
from . import vocabulary as say
from .columns import Profile
from .findings import Findings, Given

# A further column of the join may cost this share of the claims that had found their policy.
_LOST = 0.01
Twins = tuple[Profile, Profile]


def is_year(column: Profile) -> bool:
    """Whether it is the year that the row is about."""
    words = [word for word in column.words if not word.isdigit()]
    is_named = column.says(say.YEARS) and all(say.OF_THE_ROW([word]) for word in words)
    return is_named and column.kind == "integer" and 0 < column.distinct <= 60


def is_identifier(column: Profile) -> str | None:
    """Why the column names its rows, if it does."""
    if column.kind in ("number", "date"):
        return None
    filled = np.count_nonzero(~column.empty)
    is_named = column.says(say.IDENTIFIER) or column.says(say.PERSONAL)
    is_named = is_named and not column.says(say.CODE) and not column.says(say.CLAIM, say.COUNT)
    is_named |= all(say.POLICY([word]) or word in ("client", "customer") for word in column.words)
    if is_named and column.distinct > min(100, filled / 3) and column.distinct > 12:
        return f"its header, and {column.distinct:,} distinct values"
    if is_named and column.distinct == filled > 1:
        return "its header, and a value for each row"
    if column.kind == "text" and column.distinct > max(30, filled / 2):
        return f"{column.distinct:,} distinct texts on {filled:,} rows"
    if column.kind == "integer" and column.distinct == filled > 30:
        is_dense = np.ptp(column.values) < 3 * filled or filled > 2_000
        return "a different whole number on each row" if is_dense else None
    return None


def start_and_end(findings: Findings) -> tuple[Profile | None, Profile | None]:
    """The dates between which a row is covered."""
    dates = [x for x in findings.policies if x.kind == "date" and not x.says(say.ORIGIN)]
    starts = [x for x in dates if x.says(say.START) and not x.empty.any()]
    ends = [x for x in dates if x.says(say.END) and x not in starts]
    return starts[0] if len(starts) == 1 else None, ends[0] if len(ends) == 1 else None


class _Join:
    """Rows and claims, coded alike on some columns."""

    def __init__(self, findings: Findings) -> None:
        self._rows = findings.rows
        self._codes = np.zeros(self._rows + findings.claims[0].size, np.intp)

    def on(self, codes: np.ndarray) -> "_Join":
        other = object.__new__(_Join)
        other._rows, other._codes = self._rows, cells_of([self._codes, codes], len(codes)).of_row
        return other

    @property
    def groups(self) -> int:
        return int(np.count_nonzero(np.bincount(self._codes[: self._rows])))

    @property
    def matched(self) -> int:
        return int(np.isin(self._codes[self._rows :], self._codes[: self._rows]).sum())

    @property
    def counts(self) -> np.ndarray:
        """For each row, the claims that have its key."""
        return np.bincount(self._codes[self._rows :], minlength=len(self._codes))[
            self._codes[: self._rows]
        ]


def _codes(twins: Twins) -> np.ndarray:
    if all(column.kind != "text" for column in twins):
        return np.unique(np.concatenate([x.numbers for x in twins]), return_inverse=True)[1]
    known: dict[str, int] = {}
    found = [[known.setdefault(fold(text), len(known)) for text in [*x.labels, ""]] for x in twins]
    return np.concatenate(
        [np.array(x)[column.codes] for x, column in zip(found, twins, strict=True)]
    )


def find_keys(findings: Findings, given: Given) -> np.ndarray | None:
    """Settles `policy` and `period`. Gives each row's claims, if there is a file of them."""
    if findings.claims:
        return _joined(findings, given)
    keys = [findings.named("--policy", header, findings.policies) for header in given.policy]
    reasons = dict.fromkeys(keys, "given with --policy")
    if not keys:
        named = {given.exposure, given.count, given.cost, given.mean_cost}
        usable = (x for x in findings.left(findings.policies) if x.header not in named)
        found = {x: why for x in usable if not x.empty.any() and (why := is_identifier(x))}
        # With no claims to join, the key only keeps a policy's rows on one side of the holdout.
        ranked = sorted(found, key=lambda x: (not x.says(say.POLICY), not x.says(say.IDENTIFIER)))
        reasons = {column: found[column] for column in ranked[:1]}
    for column, why in reasons.items():
        findings.take(column, "key", why)
    if reasons:
        findings.settings["policy"] = ", ".join(map(findings.declare, reasons))
    years = [x for x in findings.left(findings.policies) if is_year(x) and not x.empty.any()]
    if period := start_and_end(findings)[0] or (years[0] if years else None):
        _period(findings, period, "its header, and its values")
    return None


def _period(findings: Findings, column: Profile, why: str) -> None:
    findings.take(column, "period", why)
    findings.settings["period"] = findings.declare(column)


def _joined(findings: Findings, given: Given) -> np.ndarray:
    theirs = {fold(column.header): column for column in findings.claims}
    shared = [(x, theirs[fold(x.header)]) for x in findings.policies if fold(x.header) in theirs]
    times = [x for x in shared if x[0].kind == x[1].kind == "date" or is_year(x[0])]
    if given.policy:
        own = [findings.named("--policy", header, findings.policies) for header in given.policy]
        keys = [(x, theirs.get(fold(x.header)) or _twin(findings, x)) for x in own]
    else:
        usable = [x for x in shared if x not in times and x[0] not in findings.uses]
        keys = _shared_keys(findings, usable) or _keys_by_value(findings)
    join = _Join(findings)
    for twins in keys:
        join = join.on(_codes(twins))
    if not join.matched:
        names = listing(shown(own.header) for own, _ in keys)
        raise DataError(f"no claim has the {names} of a policy", "name the key with --policy")
    names = [_declare_twins(findings, twins) for twins in keys]
    findings.settings["policy"] = ", ".join(names)
    found = f"it gives {join.matched:,} of the {findings.claims[0].size:,} claims a policy"
    for own, other in keys:
        why = "given with --policy" if given.policy else "both files have it"
        findings.take(own, "key", f"{why}; {found}")
        findings.take(other, "key", f"it matches {shown(own.header)}")
    return _dated(findings, join, [x for x in times if x not in keys]).counts


def _shared_keys(findings: Findings, shared: Sequence[Twins]) -> list[Twins]:
    """The columns of both files that tell policies apart, the most telling first."""
    join, keys = _Join(findings), []
    usable = (x for x in shared if x[0].kind != "number" and not x[0].empty.any())
    for twins in sorted(usable, key=lambda x: -x[0].distinct):
        own, finer = twins[0], join.on(_codes(twins))
        if not keys:
            is_key = (is_identifier(own) or own.distinct > findings.rows / 20) and finer.matched
            is_key = is_key and not own.says(say.COST)
        else:
            is_key = finer.groups > join.groups and finer.matched >= (1 - _LOST) * join.matched
        if is_key:
            join, keys = finer, [*keys, twins]
    return sorted(keys, key=lambda twins: findings.policies.index(twins[0]))


def _matches(findings: Findings, own: Profile) -> list[Profile]:
    """The columns of the claims that mostly hold values of this one."""
    return [
        other
        for other in findings.claims
        if other.kind in ("integer", "text") and not other.says(say.COST)
        if other.distinct > min(12, other.size / 3)
        if other.says(say.POLICY) or not other.says(say.CLAIM)
        if _Join(findings).on(_codes((own, other))).matched >= 0.9 * other.size
    ]


def _twin(findings: Findings, own: Profile) -> Profile:
    found = _matches(findings, own)
    found = [x for x in found if x.says(say.POLICY)] or found
    if len(found) != 1:
        message = f"the claims have no column {shown(own.header)}"
        raise DataError(message, "give the key the same header in both files")
    return found[0]


def _keys_by_value(findings: Findings) -> list[Twins]:
    own = (x for x in findings.left(findings.policies) if is_identifier(x))
    found = [(x, other) for x in own for other in _matches(findings, x)]
    found = [twins for twins in found if all(x.says(say.POLICY) for x in twins)] or found
    if len(found) != 1:
        hint = "name it with --policy, and give it the same header in both files"
        raise DataError("it is not clear which column joins the claims to their policies", hint)
    return found


def _declare_twins(findings: Findings, twins: Twins) -> str:
    own, other = twins
    name = findings.declare(own, kind=own.kind if own.kind == other.kind else "text")
    if fold(own.header) == fold(other.header):
        return name
    # An input is read from its column or else from its own name, so it can have two headers.
    declared = findings.inputs[own]
    if fold(name) == fold(own.header):
        declared.header = other.header
    elif fold(second := findings.namer.new(other.header)) == fold(other.header):
        declared.name = second
    else:
        message = (
            f"the key is {shown(own.header)} in one file and {shown(other.header)} in the other"
        )
        raise DataError(message, "give it the same header in both")
    return declared.name


def _dated(findings: Findings, join: _Join, shared: Sequence[Twins]) -> _Join:
    """Where a policy has several rows, finds what says which of them a claim belongs to."""
    if join.groups == findings.rows:
        return join
    least, (start, end) = (1 - _LOST) * join.matched, start_and_end(findings)
    finer = {x: join.on(_codes(x)) for x in shared if not (x[0].empty.any() or x[1].empty.any())}
    if sound := [x for x in finer if finer[x].matched >= least and finer[x].groups > join.groups]:
        best = max(sound, key=lambda x: (finer[x].groups, x[0] is start))
        if finer[best].groups >= 0.99 * findings.rows or not start or best[0] is start:
            _period(findings, best[0], "both files have it, and it tells a policy's rows apart")
            findings.take(best[1], "period", f"it matches {shown(best[0].header)}")
            return finer[best]
    twins = {other for _, other in shared}
    dates = [
        x for x in findings.claims if x.kind == "date" and x not in twins and not x.empty.any()
    ]
    dates = [x for x in dates if x.says(say.OCCURRENCE)] or dates
    years = [x for x in findings.left(findings.policies) if is_year(x) and not x.empty.any()]
    if len(dates) == 1 and start:
        _period(findings, start, "the first day of the row's cover")
        findings.take(dates[0], "period", "the claim goes to the row that covers this date")
        findings.settings["claim_period"] = findings.declare(dates[0])
        if end:
            findings.take(end, "period", "the last day of the row's cover")
            findings.settings["until"] = findings.declare(end, "optional")
        return join
    if len(dates) == 1 and len(years) == 1:
        days = np.datetime64(EPOCH) + dates[0].numbers.astype("timedelta64[D]")
        both = np.append(years[0].numbers, days.astype("datetime64[Y]").astype(int) + 1970)
        by_year = join.on(np.unique(both, return_inverse=True)[1])
        if by_year.matched >= least:
            _period(findings, years[0], "it tells a policy's rows apart")
            findings.take(dates[0], "period", "the claim goes to the row of this date's year")
            findings.settings["claim_period"] = f"year({findings.declare(dates[0])})"
            return by_year
        findings.remarks.append(
            f"{join.matched - by_year.matched:,} claims have no row in the year of their "
            f"{shown(dates[0].header)}, so claims join on the key alone, and are shared among "
            "their policy's rows"
        )
    if len(years) == 1 and years[0] not in {own for own, _ in shared}:
        _period(findings, years[0], "it tells a policy's rows apart")
    return join
