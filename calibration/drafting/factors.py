"""Which of the other columns may price a risk, and how each is to be cut."""

from itertools import permutations

import numpy as np

from ...base.texts import shown
from ..experience.cells import cells_of
from . import vocabulary as say
from .columns import Profile
from .findings import Findings
from .keys import is_identifier, is_year, start_and_end
from .measures import could_count, go_together


def find_factors(findings: Findings, claims: np.ndarray) -> None:
    for column in findings.left(findings.policies):
        is_sex = column.kind == "text" and column.distinct == 2 and say.are_sexes(column.labels)
        if column.says(say.SEX) or is_sex:
            why = "its values" if is_sex and not column.says(say.SEX) else "its header"
            findings.take(column, "protected", f"a sex, by {why}: no premium may depend on it")
            findings.protected.append(findings.declare(column, "optional"))
        elif _is_another_cost(findings, column):
            findings.take(column, "left out", "an outcome, by its header")
        elif why := _unfit(column, claims) or _repeats_exposure(findings, column):
            findings.take(column, "left out", why)
    _other_covers(findings)
    place = _zoning(findings)
    for column in findings.left(findings.policies):
        if column.kind == "date":
            _age(findings, column)
            continue
        is_code = column.kind == "integer" and column.says(say.CODE) and not column.says(say.YEARS)
        is_code = is_code and not column.says(say.SENIORITY) and not column.says(say.COUNT)
        name = findings.declare(column, "optional")
        if place and column is place[0]:
            word, why = f"zoned by {place[1]}", f"{column.distinct:,} places with coordinates"
        elif column.numeric and not is_code:
            word, why = "banded", f"numbers from {column.values[0]:g} to {column.values[-1]:g}"
        else:
            word, why = "grouped", f"{column.distinct:,} {'codes' if is_code else 'levels'}"
        findings.take(column, "factor", f"{word.split()[0]}: {why}")
        findings.factors.append(f"{name} {word}")
    for column in findings.left(findings.claims):
        findings.take(column, "left out", "it is only known after a claim")


def _unfit(column: Profile, claims: np.ndarray) -> str | None:
    """Why the column must not be a factor."""
    if column.distinct + column.empty.any() < 2:
        return "it is the same on every row"
    if why := is_identifier(column):
        return f"an identifier: {why}"
    if is_year(column):
        return "the row's year: a tariff is for years to come"
    if column.kind == "date" and not column.says(say.ORIGIN):
        return "a date: a tariff is for days to come"
    if column.kind != "date" and column.says(say.DATE) and not column.says(say.ORIGIN):
        return "a date, by its header; day numbers need --date-format excel"
    is_premium = say.PREMIUM.outright(column.words) or column.distinct > 12
    if (
        column.numeric
        and column.says(say.PREMIUM)
        and is_premium
        and not column.says(say.NOT_PREMIUM)
    ):
        return "an existing premium, by its header"
    if column.numeric and column.words in (["price"], ["prix"]):
        return "an existing premium, by its header"
    if column.numeric and column.says(say.EXPOSURE) and "exp" not in column.words:
        return "another measure of exposure, by its header"
    is_result = all(say.RESULT([word]) for word in column.words)
    if not column.says(say.PAST) and (
        column.says(say.CLAIM) or column.says(say.OUTCOME) or is_result
    ):
        return "an outcome, by its header"
    if _follows_claims(column, claims > 0):
        return "an outcome: it is only filled where there is a claim"
    if claims.mean() > 1 and column.numeric and column.distinct > max(12, column.size / 2):
        return "a measure of the cell: rows are sums of policies, and each has its own value"
    return None


def _is_another_cost(findings: Findings, column: Profile) -> bool:
    """Amounts headed as a cost, or as the cost that was taken is: `Montant vol` by `Montant RC`."""
    if not column.numeric or column.distinct <= 12:
        return False
    if any(column.says(idea) for idea in (say.PAST, say.INSURED, say.PREMIUM)):
        return False
    taken = (x for x, use in findings.uses.items() if use.role == "cost" and x in findings.policies)
    shared = [word for x in taken for word in x.words if word in column.words]
    return column.says(say.SURELY_COST) or say.COST(shared)


def _repeats_exposure(findings: Findings, column: Profile) -> str | None:
    """In another unit, or as its logarithm."""
    for other in (x for x, use in findings.uses.items() if use.role == "exposure"):
        if not all(x.numeric and np.ptp(x.numbers) > 0 for x in (column, other)):
            continue
        pairs = (column.numbers, other.numbers), (column.codes, other.codes)
        if any(np.corrcoef(a, b)[0, 1] > 0.995 for a, b in pairs):
            return f"another measure of exposure: it follows {shown(other.header)}"
    return None


def _other_covers(findings: Findings) -> None:
    """Leaves out a rare count and its amounts, which are likely the claims of another cover."""
    numbers = [x for x in findings.left(findings.policies) if x.numeric and x.distinct]
    rare = [x for x in numbers if np.mean(x.numbers != 0) < 0.3 and not x.says(say.PAST)]
    for count, cost in permutations(rare, 2):
        if could_count(count) and go_together(count, cost):
            for column, other in ((count, cost), (cost, count)):
                why = f"an outcome, it seems: with {shown(other.header)}, a count and its amounts"
                findings.take(column, "left out", why)


def _follows_claims(column: Profile, claimed: np.ndarray) -> bool:
    if claimed.all():
        return False
    usual = np.bincount(column.codes[~claimed]).argmax()
    other = column.codes != usual
    # Chance would not keep so many rows among those with a claim.
    is_telling = claimed.mean() ** np.count_nonzero(other) < 1e-6
    return bool(is_telling and claimed[other].mean() >= 0.95 and other[~claimed].mean() < 0.01)


def _zoning(findings: Findings) -> tuple[Profile, str] | None:
    """The column whose places have these coordinates, if there are any."""
    left = findings.left(findings.policies)
    axes = [
        [x for x in left if x.kind == "number" and x.says(idea)]
        for idea in (say.LONGITUDE, say.LATITUDE)
    ]
    if any(len(found) != 1 for found in axes):
        return None
    x, y = axes[0][0], axes[1][0]
    for column in sorted(left, key=lambda column: -column.distinct):
        is_code = column.kind in ("text", "integer") and column.distinct > 12
        points = cells_of([column.codes, x.codes, y.codes], column.size).size
        if (
            is_code
            and points <= 1.05 * column.distinct + 1
            and (column.kind == "text" or column.says(say.CODE))
        ):
            for axis in (x, y):
                findings.take(axis, "coordinate", f"its header; it places {shown(column.header)}")
            return column, ", ".join(findings.declare(axis, "optional") for axis in (x, y))
    return None


def _age(findings: Findings, column: Profile) -> None:
    name, start = findings.declare(column, "optional"), start_and_end(findings)[0]
    if start is None:
        findings.take(column, "factor", "banded: a date, with no start of cover to make it an age")
    else:
        age = findings.namer.new(f"{name}_years")
        findings.steps[age], name = f"years({name}, {findings.declare(start)})", age
        findings.take(column, "factor", f"banded: the years from it to {shown(start.header)}")
    findings.factors.append(f"{name} banded")
