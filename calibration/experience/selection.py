"""From whole files to a block's experience. Whatever is left out on the way is counted."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.currencies import amount_text
from ...base.diagnostics import DataError, Diagnostic, listing
from ...runtime.batch import Batch
from ...runtime.columns import Taken
from ...runtime.model import (
    Call,
    Configured,
    Expression,
    Input,
    Name,
    Number,
    Step,
    Tariff,
    names_in,
)
from ...runtime.printer import source
from ...runtime.related import row_inputs
from ...runtime.scalars import constant, format_value
from .cells import cells_of
from .data import HOW_TO_GIVE, Data
from .dealing import held_out
from .findings import counted
from .joining import NO_OWNER, Join, reads_from
from .measures import Capping, Claims, Experience, Linked, Reading, removes
from .rows import Rows


def select(
    data: Data,
    block: Configured,
    *needs: str,
    role: str = "policies",
    capping: Capping | None = None,
    exploring: bool = False,
) -> Experience:
    """A block's rows. `needs` are among exposure, claims, cost and premium.

    When `exploring`, no row is held out, and one with a bad cell is left out, not refused.
    """
    if not data.has(role) and data.has("policies"):
        role = "policies"
    everything = data.rows(role)
    files = {role: data.file(role)}
    if data.each and role == "policies":
        files[data.each] = data.file(data.each)
    reading = Reading(block, needs, data.keys(role), files, everything)
    reading.capping = capping
    claims = data.rows("claims") if role != "claims" and _reads_claims(data, reading) else None
    if claims:
        everything.file.joined, claims.file.joined = claims.file, everything.file
    on_claims: list[Expression] = []
    for test in _conditions(data.tariff, reading.setting("where")):
        if claims and reads_from(claims, test) - reads_from(everything, test):
            on_claims.append(test)
        else:
            reading.considered = reading.considered.take(reading.considered.flags(test))
    experience = Experience(reading)
    count = everything.size - experience.size
    experience.note("where", count, f"`where` leaves out {counted(count, 'row')}", warning=False)
    if not experience.size:
        raise _nothing_left(experience, "`where` leaves out every row")
    if claims:
        reading.files["claims"] = claims.file
        _link(experience, claims, data.join(role), on_claims)
    _note_defaults(experience)
    if role != "claims":
        _note_repeated_keys(experience)
    if exploring:
        experience = _without_faults(experience)
    if "exposure" in needs:
        experience = _exposed(experience)
    _note_disagreements(experience)
    experience = experience if exploring else _split(experience)
    if "cost" in needs:
        _note_costs(experience)
    return experience


def claim_costs(data: Data, block: Configured) -> Claims:
    """The claims' amounts, with or without their policies."""
    if not data.has("policies") and not data.has("claims"):
        raise DataError(f"`{block.name}` needs the amounts of claims", HOW_TO_GIVE["claims"])
    return select(
        data, block, "cost", role="policies" if data.has("policies") else "claims"
    ).amounts


def _reads_claims(data: Data, reading: Reading) -> bool:
    if not data.has("claims") or not {"claims", "cost"} & set(reading.needs):
        return False
    # Where the policies give their own counts, the claims file is only a check on them.
    return "cost" in reading.needs or not reading.setting("claims") or bool(reading.keys.policy)


def _conditions(tariff: Tariff, test: Expression | None) -> Iterator[Expression]:
    """The parts that must all hold, in order, also where a step or a `not` hides their `and`."""
    pending = [] if test is None else [(test, True)]
    while pending:
        node, holds = pending.pop()
        step = tariff.by_name.get(node.name) if isinstance(node, Name) else None
        if isinstance(step, Step) and step.cover is None:
            pending.append((step.formula, holds))
        elif isinstance(node, Call) and node.function == "not":
            pending.append((node.operands[0], not holds))
        elif isinstance(node, Call) and node.function == ("and" if holds else "or"):
            pending += [(operand, holds) for operand in reversed(node.operands)]
        else:
            yield node if holds else Call(function="not", operands=(node,))


def _nothing_left(experience: Experience, why: str) -> DataError:
    why = why if experience.whole.size else "the table has no rows"
    message = f"nothing is left for `{experience.reading.block.name}`: {why}"
    return DataError(Diagnostic(message, file=experience.file.name))


def _link(experience: Experience, claims: Rows, join: Join, tests: list[Expression]) -> None:
    reading, whole = experience.reading, experience.whole
    shared = join.shared
    weights = {key: _weights(whole, reading.setting(key)) for key in ("claims", "exposure")}
    owner = join.owners(*(each for each in weights.values() if each is not None))
    is_keyed = join.after_cover is not None and join.after_cover.any()
    if claims.size and (owner == NO_OWNER).all() and not is_keyed:
        hint = "check that both files write the policy's key, and its period, in the same way"
        message = f"no claim belongs to a row of {experience.file.name}"
        raise DataError(Diagnostic(message, hint, file=claims.file.name))
    orphans = owner == NO_OWNER
    for test in tests:
        # A test that needs the policy's row cannot rule out a claim that has none.
        vector = claims.whole.evaluate(test)
        orphans &= vector.values | (False if vector.faults is None else vector.faults != 0)
    _note_orphans(experience, claims, orphans, join)

    # A claim's own columns come first, then those of its policy.
    policies: Any = Taken(experience.file, np.maximum(owner, 0))
    columns = ChainMap(claims.whole.columns, policies)  # pyright: ignore[reportArgumentType]
    considered = np.zeros(whole.size + 1, bool)
    considered[experience.own(np.arange(whole.size))] = True
    rows = Rows(whole.over(columns, np.maximum(owner, 0)), claims.file)
    rows = rows.take(considered[owner])
    for test in tests:
        rows = rows.take(rows.flags(test))
    reading.linked = Linked(rows, rows.own(owner))
    linked = np.zeros(claims.size, bool)
    linked[rows.own(np.arange(claims.size))] = True
    count = join.count(owner != NO_OWNER) - join.count(linked)
    message = f"`where` leaves out {counted(count, 'claim')}"
    experience.note("where_claims", count, message, warning=False)

    count = rows.size - join.count(linked)
    message = f"`claim_id` sums {rows.size:,} rows into {counted(rows.size - count, 'claim')}"
    experience.note("claims_merged", count, message, False, warning=False)
    _note_late(experience, claims, join, np.where(linked, owner, NO_OWNER), weights["exposure"])

    count = join.count(shared & linked)
    rule = "stated claims" if weights["claims"] is not None else "exposure"
    message = (
        f"{counted(count, 'claim')} could belong to several rows with the same key: "
        f"each went to one of them, in proportion to their {rule}"
    )
    hint = _how_to_tell_apart(experience, claims, join) if count else None
    experience.note("shared_claims", count, message, False, hint)


def _how_to_tell_apart(experience: Experience, claims: Rows, join: Join) -> str | None:
    """Names a column of both files that differs between rows with the same key, if there is one."""
    tariff, whole = experience.tariff, experience.whole
    groups = len(np.unique(join.of_row))
    measured = [tariff.experience.expression(key) for key in ("cost", "claims", "exposure")]
    measures = {name for node in measured for name in reads_from(claims, node)}
    for each in tariff.all(Input):
        if each.name in claims.file and each.name in experience.file and each.name not in measures:
            codes = np.unique(experience.file[each.name].values, return_inverse=True)[1]
            if cells_of([join.of_row, codes], whole.size).size > groups:
                key = ", ".join([*map(source, tariff.experience.policy), each.name])
                return f"both files have `{each.name}`: `policy: {key}` would tell rows apart"
    return None if join.by_period else "`period` or `claim_period` would tell the rows apart"


def _note_late(
    experience: Experience, claims: Rows, join: Join, owner: np.ndarray, years: np.ndarray | None
) -> None:
    """Without `until`, warns of claims that came later than their row's cover can have lasted."""
    if join.ends is not None or join.starts is None or join.dates is None:
        return
    longest = 366 * (1 if years is None else np.maximum(years[owner], 1))
    late = (owner != NO_OWNER) & (join.dates - join.starts[owner] >= longest)
    if count := join.count(late):
        message = f"{counted(count, 'claim')} over a year after the start of their row: all counted"
        hint = f"{claims.first(late)}; give the last day of cover with `until` in `experience`"
        experience.note("late_claims", count, message, False, hint)


def _weights(whole: Batch, node: Expression | None) -> np.ndarray | None:
    if node is None:
        return None
    vector = whole.evaluate(node)
    sound = whole.spread(vector.floats > 0) & (
        True if vector.faults is None else vector.faults == 0
    )
    return np.where(sound, vector.floats, 0.0) if sound.any() else None


def _note_orphans(experience: Experience, claims: Rows, orphans: np.ndarray, join: Join) -> None:
    def note(code: str, which: np.ndarray, what: str) -> None:
        if not which.any():
            return
        message = f"{counted(join.count(which), 'claim')} {what}"
        node = experience.reading.setting("cost")
        amounts = claims.whole.evaluate(node) if node else None
        cost = None
        if amounts and (amounts.faults is None or not amounts.faults[which].any()):
            cost = float(claims.own(amounts.floats)[which].sum())
            message += f", costing {amount_text(cost, experience.tariff.decimals)}"
        experience.reading.unowned[code] = join.count(which), cost
        experience.note(code, join.count(which), message + ": left out", hint=claims.first(which))

    if join.after_cover is not None:
        note("claims_after_cover", orphans & join.after_cover, "after the end of cover")
        orphans = orphans & ~join.after_cover
    late = join.count(orphans & join.off_period)
    remark = f" (for {late:,}, the policy has no row in that period)" * bool(late)
    note("claims_without_policy", orphans, "with no policy" + remark)


def _note_defaults(experience: Experience) -> None:
    """Warns of absent columns that take their default, since a header may only be misspelt."""
    reading = experience.reading
    settings = filter(None, map(reading.setting, (*reading.needs, "where", "holdout")))
    names = [*names_in(*settings), *reading.block.reads(["policy"])]
    names += names_in(*filter(None, map(reading.block.expression, ["offset"])))
    absent = [
        f'"{each.header}" ({format_value(each.default and constant(each.default))})'
        for each in row_inputs(experience.tariff, names, experience.whole.each)
        if (each.default or each.type.optional)
        and not any(each.name in file for file in reading.files.values())
    ]
    message = f"these columns are absent, so every row takes the default: {listing(absent)}"
    experience.note("default_used", len(absent), message, False)


def _note_repeated_keys(experience: Experience) -> None:
    keys = experience.reading.keys
    kind = experience.tariff.record_kinds.get(experience.whole.each or "")
    if not reads_from(experience, *keys.policy) or (kind and kind.by is None):
        return
    repeated = experience.own(keys.repeated)
    if count := np.count_nonzero(repeated):
        what = "policy" if keys.periods is None else "policy and period"
        message = f"{counted(count, 'row')} with the repeated {what} of an earlier row: all kept"
        experience.note("repeated_keys", count, message, False, experience.first(repeated))


def _without_faults(experience: Experience) -> Experience:
    reading = experience.reading

    def sound(rows: Rows, noun: str, per_claim: bool) -> np.ndarray:
        kept = np.ones(rows.size, bool)
        for key in reading.needs:
            node = reading.setting(key)
            if node and reading.per_claim(key) == per_claim and rows.can_read(node):
                faults = rows.whole.evaluate(node).faults
                kept &= True if faults is None else rows.own(faults) == 0
        if count := np.count_nonzero(~kept):
            message = f"{counted(count, noun)} with an empty or invalid measure: left out"
            experience.note(f"invalid_{noun}s", count, message, hint=rows.first(~kept))
        return kept

    if reading.linked:
        kept = sound(reading.linked.rows, "claim", True)
        reading.linked = Linked(reading.linked.rows.take(kept), reading.linked.owner[kept])
    if not (kept := sound(experience, "row", False)).any():
        raise _nothing_left(experience, "every row has an empty or invalid measure")
    return experience.take(kept)


def _exposed(experience: Experience) -> Experience:
    if experience.reading.setting("exposure") is None:
        message = "`exposure` is not set, so each row counts for 1"
        experience.note("exposure_not_set", experience.size, message, False)
        return experience
    exposure = experience.exposure
    if exposure.min() > 0:
        return experience
    hint = "net such rows with those that they cancel, or leave them out with `where`"
    experience.refuse(exposure < 0, "the exposure is negative", hint)
    if not exposure.any():
        raise _nothing_left(experience, "every exposure is zero")
    empty = experience.take(exposure == 0)
    message = f"{counted(empty.size, 'row')} with zero exposure: left out"
    experience.note("zero_exposure", empty.size, message, hint=experience.first(exposure == 0))
    needs = experience.reading.needs
    if "cost" in needs:
        claims = np.maximum(empty.uncapped.count, 1).sum()
        cost = f", costing {amount_text(empty.uncapped.amount.sum(), empty.tariff.decimals)}"
    else:
        claims, cost = empty.all_claims.sum() if "claims" in needs else 0, ""
    message = f"{counted(claims, 'claim')} on zero exposure{cost}: left out"
    experience.note("claims_on_zero_exposure", int(np.ceil(claims)), message)
    return experience.take(exposure > 0)


def _note_disagreements(experience: Experience) -> None:
    reading, filed = experience.reading, experience.filed
    if not filed or not reads_from(experience, reading.setting("claims")):
        return
    if reading.per_claim("claims"):
        return
    stated = experience.all_claims
    found = np.bincount(experience.listed().owner, minlength=experience.size)
    differ = stated != found
    if count := np.count_nonzero(differ):
        message = (
            f"{counted(count, 'row')} where `claims` disagrees with the claims file "
            f"({counted(stated[differ].sum(), 'claim')} against {found[differ].sum():,}): "
            "frequencies follow `claims`, and costs the file"
        )
        hint = experience.first(differ) + "; without `claims`, both follow the file"
        experience.note("counts_disagree", count, message, False, hint)


def _split(experience: Experience) -> Experience:
    test = experience.reading.setting("holdout")
    if test is None:
        return experience
    is_share = isinstance(test, Number)
    held = held_out(experience, float(test.value)) if is_share else experience.flags(test)
    if not held.any():
        return experience
    if held.all():
        raise _nothing_left(experience, "`holdout` holds on every row")
    kept = experience.take(~held)
    kept.held_out = experience.take(held)
    kept.held_out.findings = []
    return kept


def _note_costs(experience: Experience) -> None:
    reading, raw = experience.reading, experience.uncapped
    if reading.linked and not reading.per_claim("cost"):
        message = "the claims file has no column for `cost`: it is read as each policy row's total"
        experience.note("cost_by_row", experience.size, message, False)
    if reading.grave:
        excess = raw.amount - experience.capped
        count = np.count_nonzero(excess > 0)
        # A row's total may hold several claims, which the grave block counts one by one.
        claims = raw.count[excess > 0].sum()
        held = f" (the totals of {counted(claims, 'claim')})" if claims > count else ""
        total = amount_text(excess.sum(), experience.tariff.decimals)
        message = (
            f"`{reading.grave.name}` {'removes' if removes(reading.grave) else 'caps'} "
            f"{counted(count, 'amount')}{held}, which takes off {total}"
        )
        experience.note("capped", count, message, removes(reading.grave), warning=False)
        count = np.count_nonzero((raw.count > 1) & (raw.amount > 0))
        message = (
            f"{counted(count, 'row')} with several claims and only their total, in which a "
            "grave claim can hide: capping is approximate"
        )
        experience.note("capped_totals", count, message, False, "give the claims with --claims")
