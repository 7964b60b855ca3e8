"""What the calculator holds, and the policy that it first shows."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np

from ...base.diagnostics import TariffError
from ...portfolio.related import UserTables, open_related
from ...runtime.batch import Batch
from ...runtime.columns import ABSENT, Scalar
from ...runtime.exact import Policy
from ...runtime.faults import Fault
from ...runtime.model import Boolean, Constant, Example
from ...runtime.model.blocks import Block, ConservationBlock, tables_of
from ...runtime.model.definitions import Glm, Input, Step, Table
from ...runtime.model.expressions import Expression, Name, names_in
from ...runtime.model.levels import Interval, Level
from ...runtime.model.settings import ALL_SCOPES
from ...runtime.model.tariff import Tariff, in_order
from ...runtime.plan import plan, refuse_drafts
from ...runtime.related import key_names, records_needed
from ...runtime.rules import holders
from ...runtime.scalars import constant, exact_values, from_day_number
from ...runtime.vector.inputs import cell, column_of
from ...simulation.policies import PolicyDrawer
from ...simulation.roles import Roles
from .formulas import reachable

Given = dict[str, Scalar | None]
_DRAWN = 20


class Scope:
    def __init__(self, tariff: Tariff) -> None:
        self._tariff, self._plan = tariff, plan(tariff)
        conditions = [rule.condition for rule in tariff.rules]
        refuse_drafts(tariff.needed([*tariff.results, *names_in(*conditions)]))
        ends = [*tariff.results, *self._other_ends()]
        # What no formula can compute: a method's outputs, and statistics of laws, with their step.
        self.entered: dict[Expression, str] = {}
        pending = [(Name(name=name), "") for name in ends]
        pending += [
            (node, rule.reason) for rule in tariff.rules for node in reachable(rule.condition)
        ]
        seen: set[str] = set()
        for node, where in pending:
            if not isinstance(node, Name):
                self.entered.setdefault(node, where)
            elif node.name not in seen:
                seen.add(node.name)
                pending += [(each, node.name) for each in self._parts(node)]
        ordered: dict[str, None] = {}
        places = {each.name: at for at, each in enumerate(tariff.definitions)}
        for name in sorted(seen, key=lambda name: (places[tariff.owner(name).name], name)):
            ordered |= dict.fromkeys(in_order([name], self._plan.reads, ordered))
        # In the order of the file, but each after those that it reads.
        self.names = [name for name in ordered if name in seen]
        self._kinds = [kind.name for kind in records_needed(tariff, self.names)]
        starts = (
            (given, self._policy(given, example), example) for given, example in self._starts()
        )
        first = next(starts)
        rated = (start for start in chain([first], starts) if self._is_rated(start[1]))
        self.given, self.policy, example = next(rated, first)
        # By kind, the inputs of the first policy's records.
        self.records = self._records(example)

    def of_record(self, kind: str, at: int) -> "Scope":
        """The same for one of the first policy's records. Past the last, any record will do."""
        own, policy = copy(self), self.policy
        if not (records := self.records[kind]):
            records, policy = self._records(None)[kind], self._with_one_of_each
        own.policy = policy.records(kind)[min(at, len(records) - 1)]
        inputs = self._tariff.inputs_of(kind)
        cells = {each.name: own.policy.cell(each) for each in inputs}
        own.given = self.given | {name: None if it is ABSENT else it for name, it in cells.items()}
        return own

    @cached_property
    def _with_one_of_each(self) -> Policy:
        return self._policy(self.given, None)

    def _records(self, example: Example | None) -> dict[str, list[Given]]:
        """Those of the example, or else one likely record of each kind."""
        found, likely = {}, self._profile(None)
        for kind in self._kinds:
            inputs = self._tariff.inputs_of(kind)
            needed = {x.name: likely[x.name] for x in inputs if not (x.type.optional or x.default)}
            rows = map(exact_values, example.records.get(kind, ())) if example else [likely]
            found[kind] = [{x.name: (needed | row).get(x.name) for x in inputs} for row in rows]
        return found

    def _starts(self) -> Iterator[tuple[Given, Example | None]]:
        """Policies to open on, best first: the examples, a likely one, then some drawn ones."""
        tariff = self._tariff
        for example in (*tariff.examples, None):
            yield self._profile(example), example
        if self._kinds:
            # Such a tariff often looks for the one record that is the holder, or the main driver.
            flags = (each for each in tariff.all(Input) if each.type.kind == "boolean")
            true: dict[str, Constant] = {each.name: Boolean(value=True) for each in flags}
            rows: tuple[dict[str, Constant], ...] = (true,)
            records = dict.fromkeys(self._kinds, tuple(rows))
            yield self._profile(None), Example(name="", inputs={}, expected={}, records=records)
        if self._kinds or not (inputs := tariff.all(Input)):
            return
        with suppress(TariffError):
            drawer, generator = PolicyDrawer(Roles(tariff)), np.random.default_rng(0)
            columns = drawer.sifted(generator, _DRAWN, lambda *_: None)
            for row in range(_DRAWN):
                yield {each.name: cell(columns[each.name], each, row) for each in inputs}, None

    def _is_rated(self, policy: Policy) -> bool:
        try:
            for name in self._tariff.results:
                policy.value(name)
            return not any(holders(policy, rule) for rule in self._tariff.declines)
        except Fault:
            return False

    def _policy(self, given: Given, example: Example | None) -> Policy:
        tariff, seen = self._tariff, set(self.names)
        each = {
            kind: [{name: it for name, it in row.items() if it is not None} for row in rows]
            for kind, rows in self._records(example).items()
        }
        own = replace(UserTables.of_example(example), each=each)
        tables = open_related(tariff, self.names, own, single=True)
        # A made-up policy number would not be that of the example's history.
        keys = set(key_names(tariff, "policy")) - seen - set(example.inputs if example else ())
        inputs = (each for each in tariff.inputs_of(None) if each.name not in keys)
        columns = {each.name: column_of(each, [given[each.name]]) for each in inputs}
        return Batch(tariff, columns, 1, tables).policy(0)

    def _other_ends(self) -> Iterator[str]:
        """Steps and models that nothing else reads: they are there to be looked at."""
        tariff = self._tariff
        read = {
            name for it in (*tariff.definitions, tariff.experience) for name in it.reads(ALL_SCOPES)
        }
        for each in tariff.definitions:
            if isinstance(each, Step | Glm | Table) and each.name not in read:
                draft = any(it.missing for it in tariff.needed([each.name]))
                if not draft and tariff.types[each.name].kind != "law":
                    yield each.name

    def _parts(self, name: Name) -> Iterator[Expression]:
        definition = self._tariff.owner(name.name)
        if isinstance(definition, Block) and self.formula(definition, name.name) is None:
            self.entered[name] = name.name
        return chain.from_iterable(map(reachable, self.formulas(name.name)))

    def formulas(self, name: str) -> list[Expression]:
        """What the lines of a value compute from."""
        definition = self._tariff.owner(name)
        if not isinstance(definition, Block):
            return [node for scope, node in definition.expressions() if scope == "policy"]
        formula = self.formula(definition, name)
        if isinstance(formula, Table):
            return [Name(name=key) for key in formula.keys]
        return [formula] if formula else []

    def formula(self, block: Block, name: str) -> Expression | Table | None:
        """A conservation's amount is a plain product, even where its loading is not."""
        if isinstance(block, ConservationBlock) and name == f"{block.name}.amount":
            return block.amount
        return self._plan.formula(block, name)

    def value(self, node: Expression) -> Scalar | Fault:
        """As the engine computes it for the first policy."""
        try:
            return self.policy.evaluate(node)
        except Fault as fault:
            return fault

    def _profile(self, written_example: Example | None) -> Given:
        """An example, and for what it leaves out, a value that the tariff is likely to rate."""
        tariff, written = self._tariff, {}
        example = written_example.inputs if written_example else {}
        for table in (table for each in tariff.definitions for table in tables_of(each)):
            for at, key in enumerate(table.keys):
                written.setdefault(key, []).extend(row.levels[at] for row in table.rows[:20])
        found: Given = {}
        for each in tariff.all(Input):
            if each.name in example:
                found[each.name] = constant(example[each.name])
            elif each.default is not None:
                found[each.name] = constant(each.default)
            elif each.type.optional and example:
                found[each.name] = None
            else:
                found[each.name] = self._likely(each, written.get(each.name, []))
        return found

    def _likely(self, given: Input, levels: list[Level]) -> Scalar:
        kind = given.type
        if kind.textual:
            known = kind.levels or sorted(self._plan.normalisers[given.name].known)
            return str(next(chain((it for it in levels if isinstance(it, str)), known, ["A"])))
        if kind.kind == "boolean":
            return False
        bands = [each for each in (*levels, *kind.domain) if isinstance(each, Interval)]
        for value in chain.from_iterable(map(_inside, bands)):
            whole = kind.kind == "number" or value.denominator == 1
            if whole and (not kind.domain or any(part.holds(value) for part in kind.domain)):
                return from_day_number(int(value)) if kind.kind == "date" else value
        effective: date = self._tariff.effective
        return effective if kind.kind == "date" else Fraction(1)


def _inside(band: Interval) -> Iterator[Fraction]:
    ends = [Fraction(end) for end in (band.low, band.high) if end is not None] or [Fraction(1)]
    middle = sum(ends, Fraction(0)) / len(ends)
    whole = math.floor(middle)
    return filter(band.holds, map(Fraction, (whole or 1, whole + 1, whole, whole - 1, middle)))
