"""Which columns are the exposure, the number of claims and their cost."""

import numpy as np

from ...base.diagnostics import DataError, UsageError
from ...base.texts import shown
from . import vocabulary as say
from .columns import Profile
from .findings import Findings, Given, only
from .keys import is_identifier, start_and_end

_NO_CLAIMS = (
    "name the number of claims with --count, and their cost with --cost or --mean-cost; "
    "or give a file with --claims"
)


def find_claims(findings: Findings, given: Given, filed: np.ndarray | None) -> np.ndarray:
    """Settles `claims` and `cost`. Gives about how many claims each row has."""
    if given.cost and given.mean_cost:
        raise UsageError("--cost and --mean-cost cannot go together")
    count = None
    if given.count:
        count = findings.number("--count", given.count, findings.policies)
        findings.take(count, "count", "given with --count")
    if filed is None:
        return _in_policies(findings, given, count)
    if given.mean_cost:
        raise UsageError("--mean-cost is for a file of cells", "with --claims, use --cost")
    if count:
        findings.settings["claims"] = findings.declare(count, "default 0")
    else:
        _note_counts(findings, filed)
    if given.cost:
        cost = findings.number("--cost", given.cost, [*findings.claims, *findings.policies])
        _cost(findings, cost, "given with --cost")
    elif found := _amount(findings):
        _cost(findings, *found)
    return filed if count is None else count.numbers


def _cost(findings: Findings, column: Profile, why: str, times: str = "") -> None:
    findings.take(column, "cost", why + "; an empty cell is 0" * bool(column.empty.any()))
    findings.settings["cost"] = findings.declare(column, "default 0", "number") + times


def _counts_by_name(columns: list[Profile]) -> list[Profile]:
    usable = [x for x in columns if could_count(x) and x.says(say.CLAIM)]
    usable = [x for x in usable if not x.says(say.PAST) and not x.says(say.YEARS)]
    bare = [x for x in usable if len(x.words) == 1 and not x.says(say.COST)]
    bare = [x for x in bare if x.values[-1] <= 50 or x.words[0] in ("claims", "sinistres")]
    return _total([x for x in usable if x.says(say.COUNT) and not x.says(say.COST)] or bare)


def could_count(column: Profile) -> bool:
    return (
        column.kind == "integer"
        and column.distinct > 0
        and column.values[0] >= 0
        and column.values[-1] > 0
    )


def _total(columns: list[Profile]) -> list[Profile]:
    """The column that is the sum of the others, if there is one; else them all."""
    if len(columns) > 2:
        half = sum(column.numbers for column in columns) / 2
        return [x for x in columns if np.allclose(x.numbers, half, atol=0.02)][:1] or columns
    return columns


def _note_counts(findings: Findings, filed: np.ndarray) -> None:
    for column in _counts_by_name(findings.left(findings.policies)):
        stated, listed = column.numbers.sum(), findings.claims[0].size
        why = f"its header; it adds up to {stated:,.0f}, and the claims file has {listed:,} rows"
        if (column.numbers == filed).all() and "claims" not in findings.settings:
            findings.take(column, "count", "its header, and it agrees with the claims file")
            findings.settings["claims"] = findings.declare(column, "default 0")
        else:
            # A frequency that counts claims which the severity never sees would skew the prices.
            why += ", which are counted in its place (--count prefers it)"
            findings.take(column, "left out", f"a number of claims, by {why}")


def _amount(findings: Findings) -> tuple[Profile, str] | None:
    numbers = [x for x in findings.left(findings.claims) if x.numeric]
    named = [x for x in numbers if x.says(say.COST) and not x.says(say.YEARS)]
    named = [x for x in named if not x.says(say.PREMIUM) and not x.says(say.IDENTIFIER)]
    totals = [x for x in named if x.says(say.TOTAL)]
    if cost := only(_total(totals or named), "the cost of a claim", "--cost"):
        return cost, "its header"
    others = [x for x in numbers if x.distinct > min(12, x.size / 2) and not is_identifier(x)]
    others = [x for x in others if not x.says(say.YEARS) and not x.says(say.IDENTIFIER)]
    if cost := only(others, "the cost of a claim", "--cost"):
        return cost, "the only column of the claims that could be an amount"
    findings.remarks.append("no column of the claims looks like a cost: name one with --cost")
    return None


def go_together(count: Profile, cost: Profile) -> bool:
    """Whether one is 0 where the other is, as a number of claims and their cost are."""
    some, paid = count.numbers > 0, cost.numbers != 0
    both = np.count_nonzero(some & paid)
    is_amount = cost.distinct > 2 * count.distinct or cost.distinct > both / 2
    is_rare = 0 < some.sum() < 0.9 * len(some) and cost.values[-1] > 10 * count.values[-1]
    return bool(is_amount and is_rare and both >= max(0.99 * paid.sum(), 0.6 * some.sum()))


def _in_policies(findings: Findings, given: Given, count: Profile | None) -> np.ndarray:
    cost, why = None, ""
    if header := given.cost or given.mean_cost:
        flag = "--cost" if given.cost else "--mean-cost"
        cost, why = findings.number(flag, header, findings.policies), f"given with {flag}"
    numbers = [x for x in findings.left(findings.policies) if x.numeric and x.distinct]
    numbers = [x for x in numbers if x is not cost and x.header != given.exposure]
    numbers = [x for x in numbers if not x.says(say.PAST) and not x.says(say.PREMIUM)]
    if not count and (count := only(_counts_by_name(numbers), "the number of claims", "--count")):
        findings.take(count, "count", "its header, and whole numbers from 0")
    numbers = [x for x in numbers if x is not count]
    if not cost:
        named = [x for x in numbers if x.says(say.CLAIM, say.COST) or x.says(say.SURELY_COST)]
        # A vehicle's cost is not 0 for want of a claim.
        named = [
            x
            for x in named
            if count is None or not x.numbers[count.numbers == 0].all() or count.numbers.all()
        ]
        named = [x for x in named if count or not x.numbers.all() or x.says(say.CLAIM)]
        named = [x for x in named if not x.says(say.MEAN)] or named
        cost, why = only(_total(named), "the cost", "--cost or --mean-cost"), "its header"
    if not count:
        counts = [x for x in numbers if could_count(x) and x is not cost]
        costs = [cost] if cost else numbers
        counts = [x for x in counts if any(go_together(x, y) for y in costs if y is not x)]
        if count := only(counts, "the number of claims", "--count"):
            findings.take(count, "count", "whole numbers that are 0 where an amount is")
    if count and not cost:
        found = [x for x in numbers if x is not count and go_together(count, x)]
        found = [x for x in found if not x.says(say.MEAN)] or found
        cost = only(
            [x for x in found if x.says(say.COST)] or found, "the cost", "--cost or --mean-cost"
        )
        why = f"amounts that are 0 where {shown(count.header)} is; taken as the row's total"
    if count is None and cost is None:
        raise DataError("no column looks like a number of claims, or like their cost", _NO_CLAIMS)
    return _settle(findings, count, cost, why, bool(given.mean_cost), bool(given.cost))


def _settle(
    findings: Findings,
    count: Profile | None,
    cost: Profile | None,
    why: str,
    is_mean: bool,
    is_total: bool,
) -> np.ndarray:
    if count:
        findings.settings["claims"] = findings.declare(count, "default 0")
        if count.empty.any():
            findings.take(count, "count", findings.uses[count].why + "; an empty cell is 0")
    if cost is None:
        assert count is not None
        findings.remarks.append(
            "no column looks like a cost: name one with --cost, if there is one"
        )
        return count.numbers
    is_mean = is_mean or (not is_total and cost.says(say.MEAN))
    if count is None:
        if is_mean:
            raise DataError("a mean cost needs the number of claims", "name it with --count")
        _cost(findings, cost, why)
        findings.settings["claims"] = f"if {findings.settings['cost']} > 0 then 1 else 0"
        findings.remarks.append(
            "no column counts claims, so a row with a cost has one (see --count)"
        )
        return (cost.numbers > 0).astype(float)
    times = f" * {findings.settings['claims']}" * is_mean
    _cost(findings, cost, why + "; the mean cost of the row's claims" * is_mean, times)
    return count.numbers


def find_exposure(findings: Findings, given: Given, claims: np.ndarray) -> None:
    if given.exposure == "1" and "1" not in (column.header for column in findings.policies):
        findings.settings["exposure"] = "1"
        return
    if given.exposure:
        column = findings.number("--exposure", given.exposure, findings.policies)
        return _exposure(findings, column, "given with --exposure", claims)
    numbers = [x for x in findings.left(findings.policies) if x.numeric and x.distinct]
    numbers = [x for x in numbers if not (x.says(say.SENIORITY) or x.says(say.PREMIUM))]
    named = [x for x in numbers if x.says(say.EXPOSURE)]
    # "Exp" may be a driver's experience, and a duration that of the contract so far.
    sure = [x for x in named if x.words != ["exp"] and "exp" not in x.words]
    likely = [x for x in numbers if x in named or _speaks_of_time(x)]
    likely += [
        x for x in numbers if claims.mean() > 1 and x.says(say.HEADCOUNT) and x not in likely
    ]
    likely = [x for x in likely if _brings_claims(x, claims)]
    if column := only(sure or likely, "the exposure", "--exposure"):
        why = "its header" if sure else "its header, and claims grow with it"
        return _exposure(findings, column, why, claims)
    start, end = start_and_end(findings)
    if start and end and not end.empty.any():
        return _between(findings, start, end)
    shares = [x for x in numbers if _is_share_of_year(x, claims)]
    if column := only(shares, "the exposure", "--exposure"):
        return _exposure(findings, column, "shares of a year, and claims grow with it", claims)
    if claims.mean() > 1:
        message = "the rows look like sums of policies, but no column looks like their exposure"
        raise DataError(message, "name it with --exposure; `--exposure 1` makes each row one year")
    findings.settings["exposure"] = "1"
    findings.remarks.append(
        "no column looks like an exposure, so each row counts for one year: "
        "if not, name the column with --exposure"
    )


def _is_share_of_year(column: Profile, claims: np.ndarray) -> bool:
    """With no header to go by, claims must clearly grow with it."""
    spans_a_year = 0 <= column.values[0] < 0.4 and 0.9 < column.values[-1] < 1.02
    if column.kind != "number" or column.says(say.COEFFICIENT) or not spans_a_year:
        return False
    high = column.numbers > column.numbers.mean()
    excess = claims[high].sum() - high.mean() * claims.sum()
    return excess > 1.5 * np.sqrt(claims.sum()) and _brings_claims(column, claims)


def _speaks_of_time(column: Profile) -> bool:
    units = (say.YEARS, say.MONTHS, say.DAYS)
    has_unit = any(map(column.says, units))
    is_span = column.says(say.DAYS) and column.values[-1] in (365, 366)
    is_span |= not {"duration", "duree", "dur", "presence"}.isdisjoint(column.words)
    others = (say.DURATION, say.POLICY, say.COUNT)
    is_bare = len(column.words) == 1 and has_unit and column.values[0] < 1900
    return (
        is_span
        or is_bare
        or (has_unit and any(map(column.says, others)) and column.values[0] < 1900)
    )


def _brings_claims(column: Profile, claims: np.ndarray) -> bool:
    """Whether the rows with more of it have more claims, as they must if it is their exposure."""
    values = column.numbers
    high = values > values.mean()
    if not high.any() or high.all():
        return bool(values[0] == 1)
    # At least half as steeply as the exposure itself, or within chance of that.
    share = high.mean() + (values[high].sum() / max(values.sum(), 1e-300) - high.mean()) / 3
    total = claims.sum()
    return claims[high].sum() >= share * total - np.sqrt(total) / 2


def _exposure(findings: Findings, column: Profile, why: str, claims: np.ndarray) -> None:
    name, most = findings.declare(column, "optional", "number"), column.values[-1]
    is_whole = column.kind == "integer" and claims.mean() < 0.5 and not column.says(say.YEARS)
    unit, divisor = "years", ""
    if column.says(say.DAYS) or (is_whole and most in (365, 366)):
        unit, divisor = "days", " / 365"
    elif column.says(say.MONTHS) or (is_whole and most == 12):
        unit, divisor = "months", " / 12"
    findings.settings["exposure"] = name + divisor
    why += f"; in {unit}"
    if count := np.count_nonzero(column.empty):
        findings.where.append(f"{name} is not missing")
        why += f"; {count:,} empty cells leave their rows out"
    if count := np.count_nonzero(column.numbers < 0):
        findings.where.append(f"{name} >= 0")
        why += f"; {count:,} negative values leave their rows out"
    findings.take(column, "exposure", why)


def _between(findings: Findings, start: Profile, end: Profile) -> None:
    first, last = findings.declare(start), findings.declare(end)
    lengths = end.numbers - start.numbers
    # A year from 1 January ends on 31 December in some files, and on 1 January in others.
    is_included = np.count_nonzero(lengths == 364) >= np.count_nonzero(lengths == 366)
    is_included &= bool((lengths == 364).any() or not (lengths == 365).any())
    days = f"(days({first}, {last}) + 1)" if is_included else f"days({first}, {last})"
    findings.settings["exposure"] = f"{days} / 365"
    if (lengths < 0).any():
        findings.where.append(f"{last} >= {first}")
    why = f"the days from {shown(start.header)} to {shown(end.header)}, the last one "
    findings.take(end, "exposure", why + ("included" if is_included else "left out"))
    if start not in findings.uses:
        findings.take(start, "exposure", "the first day of the row's cover")
