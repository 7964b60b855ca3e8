"""What the calculator holds, and the policy that it first shows."""

import math
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from itertools import chain

from ...portfolio.related import UserTables, open_related
from ...runtime.batch import Batch
from ...runtime.columns import Scalar
from ...runtime.faults import Fault
from ...runtime.model.blocks import Block, ConservationBlock, tables_of
from ...runtime.model.definitions import Glm, Input, Step, Table
from ...runtime.model.expressions import Expression, Name, names_in
from ...runtime.model.levels import Interval, Level
from ...runtime.model.settings import ALL_SCOPES
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan, refuse_drafts
from ...runtime.related import key_names
from ...runtime.scalars import constant, from_day_number
from ...runtime.vector.inputs import column_of
from .formulas import reachable


class Scope:
    def __init__(self, tariff: Tariff) -> None:
        self._tariff, self._plan = tariff, plan(tariff)
        conditions = [rule.condition for rule in tariff.declines]
        refuse_drafts(tariff.needed([*tariff.results, *names_in(*conditions)]))
        ends = [*tariff.results, *self._other_ends()]
        # What no formula can compute: a method's outputs, and statistics of laws, with their step.
        self.entered: dict[Expression, str] = {}
        pending = [(Name(name=name), "") for name in ends]
        pending += [
            (node, rule.reason) for rule in tariff.declines for node in reachable(rule.condition)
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
            ordered |= dict.fromkeys(self._plan.order(name, ordered))
        # In the order of the file, but each after those that it reads.
        self.names = [name for name in ordered if name in seen]
        self.given = self._profile()
        example = next(iter(tariff.examples), None)
        tables = open_related(tariff, self.names, UserTables.of_example(example), single=True)
        # A made-up policy number would not be that of the example's history.
        keys = set(key_names(tariff, "policy")) - seen - set(example.inputs if example else ())
        inputs = (each for each in tariff.all(Input) if each.name not in keys)
        columns = {each.name: column_of(each, [self.given[each.name]]) for each in inputs}
        self.policy = Batch(tariff, columns, 1, tables).policy(0)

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
        expressions = [it for scope, it in definition.expressions() if scope == "policy"]
        if isinstance(definition, Block):
            formula = self.formula(definition, name.name)
            if formula is None:
                self.entered[name] = name.name
            keys = [Name(name=key) for key in formula.keys] if isinstance(formula, Table) else None
            expressions = keys if keys is not None else [formula] if formula else []
        return chain.from_iterable(map(reachable, expressions))  # pyright: ignore[reportArgumentType]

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

    def _profile(self) -> dict[str, Scalar | None]:
        """The first example, and for what it leaves out, a value that the tariff can rate."""
        tariff, written = self._tariff, {}
        example = tariff.examples[0].inputs if tariff.examples else {}
        for table in (table for each in tariff.definitions for table in tables_of(each)):
            for at, key in enumerate(table.keys):
                written.setdefault(key, []).extend(row.levels[at] for row in table.rows[:20])
        found: dict[str, Scalar | None] = {}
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
