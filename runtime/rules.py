"""Where `decline` and `refer` rules hold, and the reason that each policy is given."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from . import faults
from .batch import Batch
from .columns import distinct_rows
from .exact import Policy
from .faults import Fault
from .model import Decline, Tariff
from .vector.values import Faults, first_faults


def rule_name(tariff: Tariff, rule: Decline) -> str:
    """`decline "Under 18"`, as messages and traces call it."""
    refers = any(rule is each for each in tariff.referrals)
    return f'{"refer" if refers else "decline"} "{rule.reason}"'


def reason_of(rule: Decline, labels: Iterable[str] = ()) -> str:
    """The rule's reason, with the records for which it holds, whatever their order in a file."""
    named = ", ".join(sorted(labels, key=lambda label: (len(label), label)))
    return f"{rule.reason} ({named})" if named else rule.reason


def holders(policy: Policy, rule: Decline) -> list[Policy]:
    """The policy, or its records, where the rule holds. Raises a Fault if that cannot be told."""
    kind, where = policy.tariff.each_of(rule.condition), rule_name(policy.tariff, rule)
    found, doubts = [], []
    for each in policy.records(kind) if kind else [policy]:
        try:
            found += [each] * each.evaluate_in(where, rule.condition)
        except Fault as fault:
            doubts.append(each.placed(fault))
    if doubts and not found:
        raise faults.gravest(doubts)
    return found


class Holding(NamedTuple):
    """The rows of a batch where some rule holds, and for each the position of its reason."""

    rows: np.ndarray
    reason: np.ndarray
    reasons: list[str]
    # Where a rule cannot be told.
    faults: Faults


def declining_cells(tariff: Tariff, met: Iterable[Fault]) -> list[Fault]:
    """Those of the faults that are a table's cell which declines, in the order of the tables."""
    cells = dict.fromkeys(fault for fault in met if fault.kind == "decline")
    places = {name: at for at, name in enumerate(tariff.by_name)} if cells else {}
    return sorted(cells, key=lambda fault: (places[fault.group or ""], fault.message))


def holding(
    batch: Batch, rules: Sequence[Decline], read: Sequence[Faults] | None = None
) -> Holding:
    """With `read`, the faults of the premiums, a cell that declines counts as one more rule."""
    # For each rule, every policy's position among its texts, where 0 is for not holding.
    codes, texts, row_faults, met = [], [], None, list(read or ())
    for rule in rules:
        batch.where = rule_name(batch.tariff, rule)
        own, reasons, doubts = _one(batch, rule)
        codes.append(own)
        texts.append(reasons)
        row_faults = first_faults(row_faults, doubts)
        met.append(doubts)
    batch.where = ""
    if read is not None and (cells := declining_cells(batch.tariff, batch.faults)):
        ranks = np.zeros(len(batch.faults), np.int32)
        ranks[list(map(batch.number_of, cells))] = np.arange(1, len(cells) + 1)
        ranked = [ranks[each] for each in met if each is not None]
        codes += list(np.sort(ranked, axis=0)) if ranked else []
        texts += [["", *(cell.message for cell in cells)]] * len(ranked)
    rows = np.flatnonzero(np.logical_or.reduce(codes)) if codes else np.empty(0, np.intp)
    if not len(rows):
        return Holding(rows, rows, [], row_faults)
    firsts, index = distinct_rows(codes, rows)
    columns = (map(x.__getitem__, y[firsts].tolist()) for x, y in zip(texts, codes, strict=True))
    joined = ["; ".join(dict.fromkeys(filter(None, each))) for each in zip(*columns, strict=True)]
    return Holding(rows, index, joined, row_faults)


def _one(batch: Batch, rule: Decline) -> tuple[np.ndarray, list[str], Faults]:
    kind = batch.tariff.each_of(rule.condition)
    records = batch.records(kind) if kind else None
    rows = records.rows if records else batch
    rows.where = batch.where
    test = rows.evaluate(rule.condition)
    sure = rows.spread(test.values if test.faults is None else test.values & (test.faults == 0))
    if records is None:
        return sure, ["", rule.reason], test.faults
    if records.key_faults is not None:
        sure = sure & (records.key_faults[records.owner] == 0)
    labels: dict[int, list[str]] = {}
    for row in np.flatnonzero(sure).tolist():
        labels.setdefault(int(records.owner[row]), []).append(records.label(row))
    reasons, codes = {"": 0}, np.zeros(batch.size, np.int32)
    for policy, own in labels.items():
        codes[policy] = reasons.setdefault(reason_of(rule, own), len(reasons))
    doubts = records.blame(test.faults)
    return codes, list(reasons), None if doubts is None else doubts * (codes == 0)
