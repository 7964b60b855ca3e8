"""Which steps a quote shows, and in what order: each after those that it really read."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from .batch import Batch
from .exact import Policy
from .faults import Fault
from .model import Decline, Expression, in_order
from .rules import holders, rule_name
from .trace import Explainer, TraceStep, Witness, aggregates_in


class Tracer:
    """Follows a value from the policy into its records and back.

    A value on a row is known by `ROW NAME`, where row 0 is the policy.
    """

    def __init__(self, policy: Policy, batch: Callable[[], Batch]) -> None:
        self._tariff, self._policy = policy.tariff, Witness(policy)
        self._rows, self._witnesses = [Explainer(self._policy, batch)], list[Policy]([self._policy])
        self._of_kind: dict[str, range] = {}
        for kind in (x for x in self._tariff.record_kinds if x in batch().tables):
            start = len(self._rows)
            with suppress(Fault):
                for at, record in enumerate(self._policy.records(kind)):
                    assert isinstance(record, Witness)
                    alone = partial(_one_record, batch, kind, at)
                    self._rows.append(Explainer(record, alone, self._rows[0]))
                    self._witnesses.append(record)
            self._of_kind[kind] = range(start, len(self._rows))

    def steps(self, names: Iterable[str], rules: Iterable[Decline]) -> list[TraceStep]:
        """The steps of the values, then those of the rules, which hold."""
        roots, held = [], []
        for rule in rules:
            rows = map(self._witnesses.index, holders(self._policy, rule))
            for row in rows:
                where = rule_name(self._tariff, rule)
                roots += [self._key(row, name) for name in self._rows[row].used[where]]
                roots += self._in_records(where, [rule.condition])
                held.append((row, rule))
        for name in names:
            each = self._tariff.types[name].each
            if each and name not in self._tariff.results:
                roots += [f"{row} {name}" for row in self._of_kind.get(each, ())]
            else:
                roots.append(f"0 {name}")
        keys = map(_parts, in_order(roots, self._reads))
        made = [(row, self._rows[row].step(name)) for row, name in keys]
        made.sort(key=lambda each: each[0] if each[1].kind == "input" else len(self._rows))
        found = [step for _, step in made if step.kind not in ("cover", "each") or step.formula]
        return found + [self._rows[row].rule(rule) for row, rule in held]

    def _key(self, row: int, name: str) -> str:
        return f"{row if self._tariff.types[name].each else 0} {name}"

    def _reads(self, key: str) -> list[str]:
        row, name = _parts(key)
        if not row and (each := self._tariff.types[name].each):
            return [f"{record} {name}" for record in self._of_kind.get(each, ())]
        own = [self._key(row, read) for read in self._rows[row].reads(name)]
        formulas = [node for _, node in self._tariff.owner(name).expressions()]
        return [*own, *self._in_records(name, formulas)] if self._of_kind else own

    def _in_records(self, where: str, formulas: Iterable[Expression]) -> Iterator[str]:
        """What the aggregates of these formulas read, record by record."""
        pending, kinds = [each for node in formulas for each in aggregates_in(node)], {}
        for node in pending:  # The list grows while it is read.
            kinds[node.over.name] = None
            pending += [each for child in node.children for each in aggregates_in(child)]
        for row in (row for kind in kinds for row in self._of_kind.get(kind, ())):
            reads = self._rows[row].used.get(where, ())
            yield from (self._key(row, read) for read in reads if read != where)


def _parts(key: str) -> tuple[int, str]:
    row, _, name = key.partition(" ")
    return int(row), name


def _one_record(batch: Callable[[], Batch], kind: str, at: int) -> Batch:
    rows = batch().records(kind).rows
    assert isinstance(rows, Batch)
    return rows.take(np.array([at]))
