"""A batch of rows, and the values of the tariff on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, assert_never

import numpy as np

from ..base.types import Role
from . import faults
from .blocks import method
from .columns import Column, Scalar, Taken, distinct_rows
from .exact import Place, Policy
from .faults import Fault
from .functions import FUNCTIONS
from .model import Aggregate, RecordKind
from .model.blocks import Block
from .model.definitions import Cover, Glm, Input, Segment, Step, Table
from .model.expressions import (
    Boolean,
    Call,
    Chain,
    Date,
    Expression,
    Name,
    Number,
    Text,
    Within,
    names_in,
)
from .model.tariff import Tariff, in_order
from .plan import refuse_drafts
from .records.table import OneEach
from .records.vector import aggregate
from .related import table_name
from .scalars import day_number
from .vector import edges, folding, inputs, lookups, operators
from .vector.evaluator import Evaluator, Joinable, Known, Related
from .vector.folding import Keys, folded, worth_folding
from .vector.values import Faults, Vector, constant, first_faults, scalar


class Batch(Evaluator):
    """The vectorised evaluator: computes a value on all rows when first asked, and keeps it."""

    def __init__(
        self,
        tariff: Tariff,
        columns: Mapping[str, Column] | None = None,
        size: int = 1,
        tables: Mapping[str, Joinable] | None = None,
        each: str | None = None,
    ) -> None:
        """With `each`, a row is a record of that kind, and holds its policy's inputs too."""
        super().__init__(tariff, {} if columns is None else columns, size)
        self.tables, self.each = tables or {}, each
        self._values: dict[str, Vector] = {}
        self._policies: dict[int, Policy] = {}
        self._exact: Callable[[int], dict[str, Scalar]] = lambda row: {}
        self._unfolded: set[str] = set()
        # The batch that gives its aggregates, if another does, and each row's position there.
        self._stands_for: tuple[Batch, np.ndarray] | None = None

    def value(self, name: str) -> Vector:
        if name not in self._values:
            where = self.where
            try:
                with np.errstate(all="ignore"):
                    while name not in self._values:
                        self._compute_up_to(name)
            finally:
                self.where = where
        return self._values[name]

    def _compute_up_to(self, name: str) -> None:
        """Computes a value after those it reads. A fault in a folded one stops it early."""
        for current in in_order([name], self._reads, self._values):
            self.where = current
            if self._is_elsewhere(current):
                self._values[current] = self._from_elsewhere(current)
            elif keys := self._folding_keys(current):
                vector = folded(self, self.plan, current, keys, methodcaller("value", current))
                if vector is None:
                    self._unfolded.update(self.plan.order(current, self._values))
                    return
                self._values[current] = vector
            elif current not in self._values:
                self._values[current] = self._compute(current)

    def _is_elsewhere(self, name: str) -> bool:
        """Whether a value is for other rows: a policy's records, or a record's policy."""
        kind = self.tariff.types[name]
        if kind.each is None:
            # A law has no rows to pick from, so each record makes its own.
            return self.belonging is not None and kind.kind != "law"
        return kind.each != self.each

    def _from_elsewhere(self, name: str) -> Vector:
        if self.belonging is None:
            kind = self.tariff.types[name].each or ""
            if isinstance(self.tables.get(kind), OneEach):
                own = self.records(kind)
                return self.taken(own.rows.value(name), own.rows, own.owner)
            return self.evaluate(self.plan.total(name))
        return self.taken(self.policies.value(name), self.policies, self.belonging.owner)

    def _folding_keys(self, name: str) -> Keys | None:
        if self.size < folding.LEAST_ROWS or not self.folds or name in self._unfolded:
            return None
        keys = folding.folds(self.plan).keys(name)
        return keys if keys and keys[0].name != name and worth_folding(keys, self.size) else None

    def _reads(self, name: str) -> list[str]:
        if self._is_elsewhere(name):
            return []
        keys = self._folding_keys(name)
        return [key.name for key in keys] if keys else self.plan.near(name)

    def on(self, columns: Mapping[str, Column], size: int, known: Known | None = None) -> "Batch":
        batch = Batch(self.tariff, columns, size, each=self.each)
        if known:
            (batch._values, batch._exact), batch.folds, batch.where = known, False, self.where
        return batch

    def evaluate(self, node: Expression | str) -> Vector:
        match node:
            case str():
                return self.value(node)
            case Name():
                return self.value(node.name)
            case Number():
                return self.plan.once(node, "vector", lambda: constant(node.value)).replace()
            case Text():
                return Vector(np.intp(0), levels=[node.value])
            case Boolean():
                return Vector(np.bool_(node.value), faithful=True)
            case Date():
                return Vector(np.int64(day_number(node.value)), spread=1, faithful=True)
            case Within():
                with np.errstate(all="ignore"):
                    return lookups.within(self, node, self.evaluate(node.subject))
            case Chain() | Call():
                return self._remembered(node)
            case Aggregate():
                return self._aggregate(node)
            case _:
                assert_never(node)

    def _aggregate(self, node: Aggregate) -> Vector:
        if self._stands_for:
            whole, rows = self._stands_for
            whole.where = self.where
            return self.taken(whole.evaluate(node), whole, rows)
        if node.each is None and self.belonging is not None:
            self.policies.where = self.where
            return self.taken(self.policies.evaluate(node), self.policies, self.belonging.owner)
        with np.errstate(all="ignore"):
            return aggregate(self, node)

    def _remembered(self, node: Chain | Call) -> Vector:
        """What is the same on every row is computed once for the tariff."""
        if (known := self.plan.constants.get(id(node))) is not None:
            return known[1].replace()
        operands = [self.evaluate(operand) for operand in node.operands]
        result = self._operation(node, operands)
        given = [operand.faults for operand in operands if operand.faults is not None]
        # A chain of numbers and the logical operators rank their operands' faults themselves.
        strict = node.function not in ("if", "and", "or") if isinstance(node, Call) else result.law
        if len(given) > 1 and strict:
            result = result.replace(faults=first_faults(self.gravest(*given), result.faults))
        plain = result.faults is None and result.law is None and not np.ndim(result.values)
        if plain and not self.warnings and folding.folds(self.plan).joined(names_in(node)) == ():
            self.plan.constants.keep(id(node), (node, result.replace()))
        return result

    def _operation(self, node: Chain | Call, operands: list[Vector]) -> Vector:
        with np.errstate(all="ignore"):
            if all(operand.law is None for operand in operands):
                if isinstance(node, Chain):
                    return operators.chain(self, node, operands)
                if node.operator:
                    return operators.apply(self, node, node.operator, operands)
                if node.function in FUNCTIONS:
                    return FUNCTIONS[node.function].vector(self, node, operands)
            # Imported late: most tariffs have no law.
            from .vector import laws

            return laws.evaluate(node, operands, self)

    def _compute(self, name: str) -> Vector:
        definition = self.tariff.owner(name)
        if definition.missing and not isinstance(definition, Block):
            refuse_drafts([definition])
        match definition:
            case Input():
                return inputs.read(self, definition)
            case RecordKind():
                return Vector(np.True_, faithful=True)
            case Cover():
                return self.evaluate(definition.condition or Boolean(value=True))
            case Step():
                return self._step(definition)
            case Segment():
                return lookups.segment(self, definition)
            case Table():
                return lookups.table(self, definition)
            case Glm():
                return lookups.glm(self, definition)
            case Block():
                return self._output(definition, name)
            case _:
                assert_never(definition)

    def _output(self, definition: Block, name: str) -> Vector:
        formula = self.plan.formula(definition, name)
        if formula is None:
            refuse_drafts([definition])
            return method(definition).evaluate(definition, self, name.partition(".")[2])
        return self.look_up(formula) if isinstance(formula, Table) else self.evaluate(formula)

    def _step(self, step: Step) -> Vector:
        value = self.evaluate(step.formula)
        if step.subject_to is None or value.law is not None:
            return value
        applies = self.value(step.subject_to)
        if np.ndim(applies.values) == 0 and applies.values and applies.faults is None:
            return value
        kind = self.tariff.types[step.name].kind
        nothing = inputs.placeholder(kind)
        if kind not in ("number", "integer", "boolean"):
            nothing.faults = self.fail(np.True_, faults.not_covered(step.name, step.subject_to))
        return operators.choose(self, [applies], [value, nothing])

    def look_up(self, table: Table) -> Vector:
        """The values of any table, such as a block's inner one."""
        with np.errstate(all="ignore"):
            return lookups.table(self, table)

    def rows_of(self, table: Table) -> tuple[np.ndarray, Faults]:
        """The position in `table.rows` that each row matches, even in a draft."""
        with np.errstate(all="ignore"):
            found = lookups.rows_of(self, table)
        return found.pick(np.arange(max(len(table.rows), 1))), found.faults

    def numbers(self, node: Expression | str) -> tuple[np.ndarray, Faults]:
        node = self.plan.name(node) if isinstance(node, str) else node
        kind = self.tariff.each_of(node)
        if kind and self.each is None and isinstance(self.tables.get(kind), OneEach):
            own = self.records(kind)
            values, row_faults = own.rows.numbers(node)
            return values, self.brought(row_faults, own.rows, own.owner)
        with np.errstate(all="ignore"):
            return edges.tidy(self, node, self.evaluate(node))

    def release(self) -> None:
        """Keep only the faults. A batch refers to itself, so its arrays would otherwise linger."""
        for records in self.memo.values():
            if isinstance(records, Related) and isinstance(records.rows, Batch):
                records.rows.release()
        self.belonging = self._stands_for = None
        self.columns, self.memo, self._values, self._policies = {}, {}, {}, {}

    def take(self, rows: np.ndarray) -> "Batch":
        """A new batch on the given row positions."""
        batch = self.over(Taken(self.columns, rows), rows)
        if (found := self.belonging) is not None:
            owner, position = found.owner[rows], found.position[rows]
            batch.belonging = replace(found, rows=batch, owner=owner, position=position)
        return batch

    def over(self, columns: Mapping[str, Column], rows: np.ndarray) -> "Batch":
        """A batch of other columns, such as claims', in which row i stands for `rows[i]` here."""
        batch = Batch(self.tariff, columns, len(rows), self.tables, self.each)
        batch._stands_for = (self, rows) if self.tariff.record_kinds else None
        return batch

    def related(self, role: Role) -> Related:
        name = table_name(role, self.each)
        if name not in self.tables:
            raise faults.needs_table(role, self.where)
        if role not in self.memo:
            self.memo[role] = self.tables[name].of(self)
        return self.memo[role]

    def records(self, kind: str) -> Related:
        if kind not in self.tables:
            raise faults.needs_records(kind)
        if kind not in self.memo:
            where, found = self.where, self.tables[kind].of(self)
            rows = found.rows
            assert isinstance(rows, Batch)
            rows.each, rows.belonging, rows.tables = kind, found, self.tables
            self.memo[kind], self.where, rows.warnings = found, where, self.warnings
        return self.memo[kind]

    def exactly(self, node: Expression, row: int, where: str = "") -> Any:
        return self.policy(row).evaluate_in(where, node)

    def policy(self, row: int) -> Policy:
        """One row, for the exact evaluator. That of a record knows its policy."""
        if row not in self._policies:
            self._policies[row] = Policy(
                self.tariff,
                lambda given: inputs.cell(self.columns.get(given.name), given, row),
                lambda node: self.scalar(node, row),
                self._exact(row),
                partial(self._records_of, row),
                self._place(row),
            )
            if self._stands_for:
                whole, rows = self._stands_for
                self._policies[row].stands_for = partial(whole.policy, int(rows[row]))
        return self._policies[row]

    def _place(self, row: int) -> Place | None:
        if (found := self.belonging) is None or not isinstance(found.policies, Batch):
            return Place(self.each) if self.each else None
        policy = found.policies.policy(int(found.owner[row]))
        return Place(self.each or "", policy, partial(found.label, row), partial(found.placed, row))

    def _records_of(self, row: int, kind: str) -> list[Policy]:
        found = self.records(kind)
        if found.key_faults is not None and found.key_faults[row]:
            raise replace(self.faults[found.key_faults[row]], placed=True)
        start, end = np.searchsorted(found.owner, [row, row + 1]).tolist()
        assert isinstance(found.rows, Batch)
        return list(map(found.rows.policy, range(start, end)))

    def scalar(self, node: Expression, row: int) -> Scalar:
        """What only this evaluator computes, on one row. Raises the row's Fault."""
        if id(node) not in self.memo:
            self.memo[id(node)] = node, self.evaluate(node)
        vector = self.memo[id(node)][1]
        if vector.faults is not None and vector.faults[row]:
            raise self.faults[vector.faults[row]]
        if isinstance(node, Name) and isinstance(block := self.tariff.owner(node.name), Block):
            exact = method(block).exact(block, self, node.name.partition(".")[2], row)
            if exact is not None:
                return exact
        value = self.spread(vector.values)[row]
        kind = "text" if vector.levels else "boolean" if value.dtype == bool else "number"
        return scalar(kind, value, vector.levels)

    def settle(
        self,
        node: Expression,
        rows: np.ndarray,
        values: np.ndarray,
        row_faults: Faults,
        convert: Callable[[Any], object] = float,
    ) -> Faults:
        if not len(rows):
            return row_faults
        firsts, twins = distinct_rows(self._deciding(node), rows)
        settled, numbers = np.zeros(len(firsts), values.dtype), np.zeros(len(firsts), np.int32)
        for position, row in enumerate(firsts.tolist()):
            try:
                settled[position] = convert(self.exactly(node, row, self.where))
            except Fault as fault:
                numbers[position] = self.number_of(fault)
            except OverflowError:
                where = node.name if isinstance(node, Name) else self.where
                numbers[position] = self.number_of(faults.arithmetic(faults.TOO_LARGE, where))
        values[rows] = settled[twins]
        if not numbers.any():
            return row_faults
        found = np.zeros(self.size, np.int32)
        found[rows] = numbers[twins]
        return first_faults(row_faults, found)

    def _deciding(self, node: Expression) -> Sequence[np.ndarray]:
        """Columns that fix the expression's exact value, so that equal rows are settled once."""
        columns, pending = [], names_in(node)
        seen = set(pending)
        while pending:
            name = pending.pop()
            vector, definition = self._values.get(name), self.tariff.owner(name)
            if vector is None or vector.law is not None or isinstance(definition, RecordKind):
                return [np.arange(self.size)]
            if vector.faithful or vector.levels is not None:
                columns += [vector.values] + ([] if vector.faults is None else [vector.faults])
            elif self._is_elsewhere(name) or (
                isinstance(definition, Input | Block) and not self.plan.reads(name)
            ):
                return [np.arange(self.size)]
            else:
                reads = self._reads(name) if self._folding_keys(name) else self.plan.reads(name)
                pending += [each for each in reads if each not in seen]
                seen.update(pending)
        return columns
