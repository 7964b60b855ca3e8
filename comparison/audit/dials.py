"""A tariff in which each thing that another system could get wrong is a dial.

A dial is an extra input that is 0 where the tariff is followed. One batch can then try many
suspicions at once, each on its own rows, with the tariff's own exact arithmetic.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from ...runtime.batch import Batch
from ...runtime.columns import Column, Taken
from ...runtime.comparisons import CUTS, is_text
from ...runtime.functions import FUNCTIONS
from ...runtime.model import (
    Block,
    Cover,
    Definition,
    Glm,
    Input,
    RecordKind,
    Segment,
    Step,
    Table,
    Type,
    in_order,
)
from ...runtime.model.expressions import (
    Aggregate,
    Call,
    Chain,
    Expression,
    Name,
    Number,
    Text,
    Within,
    names_in,
    walk,
)
from ...runtime.model.levels import Interval, Level
from ...runtime.scalars import COMPARISONS, ROUNDINGS
from ...runtime.vector.values import Faults
from .groups import Groups, beside_edges, by_row, by_text
from .records import PickedRecords

_NUMBER, _ZERO = Type(kind="number"), Number(value=Decimal(0))
_MOST_BANDS, _ON = 50, " on "
Rounding = str | Decimal | None


def other_roundings(decimals: int) -> tuple[Rounding, ...]:
    """What a rounding's dial stands for, from 1: another function, another step, or none."""
    steps = (Decimal(units).scaleb(-decimals).normalize() for units in (1, 5, 10, 100))
    return *ROUNDINGS, *dict.fromkeys([*(Decimal(f"{x:f}") for x in steps), Decimal(1)]), None


@dataclass(frozen=True, eq=False)
class Dial:
    """`number`, `limit`, `row` and `flat` add to a value, and `edge` to what bands divide.

    `term` at -1 leaves a step out of a sum. `rounding` picks among its `others`, and
    `band` among its `levels`, from 1.
    """

    name: str
    kind: Literal["number", "limit", "row", "flat", "edge", "band", "term", "rounding"]
    # The definition that it belongs to.
    owner: str
    # The number, the subject or the rounding, as the tariff has it.
    node: Expression = _ZERO
    # For a number: what it is, such as "the base" or "the minimum".
    role: str = ""
    table: Table | None = None
    levels: Sequence[Level] = ()
    others: Sequence[Rounding] = ()
    # The kind of record that its groups are made of, if they are not made of policies.
    each: str | None = None

    def on(self, group: int) -> "Dial":
        """One that only turns for a group's records, since a policy may have some in several."""
        return replace(self, name=f"{self.name}{_ON}{group}") if self.each else self

    def groups(self, source: Batch) -> Groups:
        if self.name not in source.memo:
            batch = rows_for(source, self.each)
            if self.table is not None:
                found = by_row(batch, self.table)
            elif self.kind == "band":
                found = by_text(batch, self.node)
            else:
                found = beside_edges(batch, self.node, self.levels)
            source.memo[self.name] = found
        return source.memo[self.name]


def rows_for(source: Batch, kind: str | None) -> Batch:
    """The policies, or their records of a kind."""
    rows = source.records(kind).rows if kind else source
    assert isinstance(rows, Batch)
    return rows


class _Rough(Batch):
    """Leaves a near tie as its doubles decide it, which is enough for a first try."""

    def settle(
        self,
        node: Expression,
        rows: np.ndarray,
        values: np.ndarray,
        row_faults: Faults,
        convert: Callable[[Any], object] = float,
    ) -> Faults:
        return row_faults


class Dialled:
    """The values in `targets`, with every dial, for rough trials; or exactly, with those `wanted`.

    What a method or a law gives is taken from `source` as it is, so that it is computed once.
    Without `roundings`, it leaves out those dials, which take most of a trial's time.
    """

    def __init__(
        self,
        source: Batch,
        targets: Sequence[str],
        wanted: Mapping[str, np.ndarray] | None = None,
        roundings: bool = True,
    ) -> None:
        self._source, self.targets, self._roundings = source, targets, roundings
        self._wanted = None if wanted is None else {name.partition(_ON)[0] for name in wanted}
        self._original = source.tariff
        # By kind of record, with None for the policy: the columns of the inputs.
        self._columns: dict[str | None, dict[str, Column]] = {None: {}}
        self._definitions: dict[str, Definition] = {}
        self._types = dict(source.tariff.types)
        self.dials: list[Dial] = []
        # The wanted dials that have one turn on all rows. As constants, they cost nothing.
        self._fixed = {x: y[0] for x, y in (wanted or {}).items() if (y == y[0]).all()}
        kinds = filter(None, (self._types[name].each for name in targets))
        self._count, names = 0, in_order([*targets, *kinds], self._reads)
        self._terms = {term for name in names for term in self._terms_of(name)}
        for name in names:
            self._define(name)
        for name in (name for name in targets if name == "premium" or "premium" not in targets):
            if isinstance(step := self._definitions[name], Step):
                formula = self._plus(step.formula, self._dial("flat", name))
                self._definitions[name] = step.model_copy(update={"formula": formula})
        definitions = tuple(self._definitions.values())
        self._tariff = self._original.replace(
            definitions=definitions, types=self._types, declines=(), referrals=()
        )

    def rate(self, rows: np.ndarray, turns: Mapping[str, np.ndarray]) -> np.ndarray:
        """A line for each target, on these rows of the source. NaN where there is no value."""
        columns, size = dict(Taken(self._columns[None], rows)), len(rows)
        records: dict[str, Any] = {
            kind: PickedRecords(self._source.records(kind), rows, own)
            for kind, own in self._columns.items()
            if kind
        }
        for name, turn in turns.items():
            name, _, group = name.partition(_ON)
            if group:
                dial = next(each for each in self.dials if each.name == name)
                picked = records[dial.each or ""]
                inside = dial.groups(self._source).codes[picked.places] == int(group)
                before = picked.columns[name].values if name in picked.columns else 0
                picked.columns[name] = Column(before + inside * turn[picked.owner])
            elif name not in self._fixed:
                columns[name] = Column(turn)
        batch = (_Rough if self._wanted is None else Batch)(self._tariff, columns, size, records)
        found = np.empty((len(self.targets), size))
        for line, name in zip(found, self.targets, strict=True):
            total = self._source.plan.total(name) if self._types[name].each else name
            line[:], faults = batch.numbers(total)
            if faults is not None:
                line[faults != 0] = np.nan
        batch.release()
        return found

    def _is_given(self, name: str) -> bool:
        """Whether a method computes it, or it rests on a law."""
        definition, plan = self._original.owner(name), self._source.plan
        if isinstance(definition, Block):
            return plan.formula(definition, name) is None
        formulas = [each for scope, each in definition.expressions() if scope == "policy"]
        laws = any(self._original.types[read].kind == "law" for read in names_in(*formulas))
        return laws or any(map(_reads_a_law, formulas))

    def _reads(self, name: str) -> list[str]:
        definition = self._original.owner(name)
        if self._is_given(name):
            return []
        return (
            self._source.plan.reads(name)
            if isinstance(definition, Block)
            else definition.reads(["policy"])
        )

    def _terms_of(self, name: str) -> list[str]:
        step = self._original.by_name.get(name)
        formula = step.formula if isinstance(step, Step) else None
        found, pending = [], [formula]
        while pending:
            node = pending.pop()
            if isinstance(node, Chain) and node.is_sum:
                found += [term.name for term in node.operands if isinstance(term, Name)]
                pending += node.operands
            elif isinstance(node, Aggregate) and node.function == "sum":
                pending += node.operands
        return found

    def _dial(self, kind: str, owner: str, *details: object, **more: object) -> Name | None:
        self._count += 1
        dial = Dial(f"dial {self._count}", kind, owner, *details, **more)  # pyright: ignore[reportArgumentType]
        unwanted = self._wanted is not None and dial.name not in self._wanted
        if unwanted or (kind == "rounding" and not self._roundings):
            return None
        self.dials.append(dial)
        if dial.name in self._fixed:
            turn = Number(value=Decimal(repr(float(self._fixed[dial.name]))))
            return self._add(Step(name=dial.name, formula=turn))
        own = Type(kind="number", each=dial.each)
        return self._add(Input(name=dial.name, type=own, default=_ZERO), own)

    def _add(self, definition: Definition, kind: Type = _NUMBER) -> Name:
        self._definitions[definition.name] = definition
        self._columns.setdefault(self._types.setdefault(definition.name, kind).each, {})
        return Name(name=definition.name)

    def _number_like(self, *nodes: Expression) -> Type:
        """The type of a number that is for the same records as these."""
        kinds = filter(None, map(self._original.each_of, nodes))
        return Type(kind="number", each=next(kinds, None))

    def _plus(self, node: Expression, dial: Name | None) -> Expression:
        return node if dial is None else Chain(operators="+", operands=(node, dial))

    def _define(self, name: str) -> None:
        definition = self._original.owner(name)
        if self._is_given(name):
            self._freeze(name)
        elif isinstance(definition, Input | RecordKind):
            self._add(definition)
            kind = self._types[name].each
            if (column := rows_for(self._source, kind).columns.get(name)) is not None:
                self._columns[kind][name] = column
        elif isinstance(definition, Cover):
            condition = definition.condition and self._formula(definition.condition, name)
            self._add(definition.model_copy(update={"condition": condition}))
        elif isinstance(definition, Segment):
            self._add(self._reassigned(self._segment(definition)))
        else:
            formula = self._value(name, definition)
            if name in self._terms and (dial := self._dial("term", name)):
                kept = Chain(operators="+", operands=(Number(value=Decimal(1)), dial))
                formula = Chain(operators="*", operands=(formula, kept))
            cover = definition.subject_to if isinstance(definition, Step) else None
            self._add(Step(name=name, formula=formula, cover=cover))

    def _freeze(self, name: str) -> None:
        kind = self._original.types[name]
        source = rows_for(self._source, kind.each)
        vector = source.value(name)
        values, faults = source.numbers(name) if kind.numeric else (vector.values, vector.faults)
        empty = None if faults is None else source.spread(faults) != 0
        values = source.spread(values) if empty is None else np.where(empty, 0, values)
        self._add(Input(name=name, type=kind.model_copy(update={"domain": (), "optional": True})))
        self._columns[kind.each][name] = Column(values, vector.levels or (), empty)

    def _value(self, name: str, definition: Step | Table | Glm | Block) -> Expression:
        if isinstance(definition, Glm):
            base = definition.settings["base"].values[0]
            terms = [self._formula(base, name, "the base")]
            terms += [self._table(factor, name) for factor in definition.factors]
            slopes = map(self._source.plan.slope, definition.slopes)
            terms += [self._formula(slope, name, "the slope") for slope in slopes]
            return (
                Chain(operators="*" * (len(terms) - 1), operands=tuple(terms))
                if terms[1:]
                else terms[0]
            )
        if isinstance(definition, Block):
            own = self._source.plan.formula(definition, name)
        else:
            own = definition.formula if isinstance(definition, Step) else definition
        assert own is not None
        return self._table(own, name) if isinstance(own, Table) else self._formula(own, name)

    def _shifted(self, node: Expression, owner: str, levels: Sequence[Level]) -> Expression:
        bands = [level for level in levels if isinstance(level, Interval)]
        if not bands or all(band.is_point for band in bands):
            return node
        if bands[0].dates:
            return node
        each = self._original.each_of(node)
        return self._plus(node, self._dial("edge", owner, node, levels=bands, each=each))

    def _segment(self, segment: Segment) -> Segment:
        if segment.subject is not None:
            levels = [level for band in segment.bands for level in band.levels]
            subject = self._shifted(segment.subject, segment.name, levels)
            return segment.model_copy(update={"subject": subject})
        bands = [
            band.model_copy(update={"condition": self._formula(band.condition, segment.name)})
            if band.condition
            else band
            for band in segment.bands
        ]
        return segment.model_copy(update={"bands": tuple(bands)})

    def _reassigned(self, segment: Segment) -> Definition:
        """A segment of texts, any of which may have been put in another band."""
        subject, labels = segment.subject, segment.labels
        if subject is None or len(labels) > _MOST_BANDS or not is_text(self._original, subject):
            return segment
        each = self._original.each_of(subject)
        if (dial := self._dial("band", segment.name, subject, levels=labels, each=each)) is None:
            return segment
        cases: list[Expression] = []
        for number, label in enumerate(labels, 1):
            test = Call(function="==", operands=(dial, Number(value=Decimal(number))))
            cases += test, Text(value=label)
        written = segment.model_copy(update={"name": f"{dial.name} band"})
        own = self._add(written, self._types[segment.name])
        return Step(name=segment.name, formula=Call(function="if", operands=(*cases, own)))

    def _table(self, table: Table, owner: str) -> Expression:
        self._count += 1
        name, keys = f"table {self._count}", list(table.keys)
        for at, key in enumerate(table.keys):
            if key != table.interpolated and self._types[key].numeric:
                subject, levels = Name(name=key), table.key_levels.columns[at].items
                if isinstance(shifted := self._shifted(subject, owner, levels), Chain):
                    step = Step(name=f"{name} {key}", formula=shifted)
                    keys[at] = self._add(step, self._number_like(subject)).name
        own, kind = self._types[owner], self._number_like(*(Name(name=x) for x in table.keys))
        copy = table.model_copy(update={"name": name, "keys": tuple(keys), "settings": {}})
        looked_up = self._add(copy, kind if own.numeric else own)
        if table.interpolated or not own.numeric:
            return looked_up
        return self._plus(looked_up, self._dial("row", owner, table=table, each=kind.each))

    def _formula(self, node: Expression, owner: str, role: str = "") -> Expression:
        if isinstance(node, Number):
            kind = "limit" if role == "the limit" else "number"
            return self._plus(node, self._dial(kind, owner, node, role))
        if isinstance(node, Within):
            subject = self._shifted(node.subject, owner, node.levels)
            return node.model_copy(update={"subject": subject})
        if isinstance(node, Aggregate):
            operands = tuple(self._formula(operand, owner) for operand in node.operands)
            condition = node.condition and self._formula(node.condition, owner)
            return node.model_copy(update={"operands": operands, "condition": condition})
        if isinstance(node, Call) and node.function in ROUNDINGS:
            return self._rounding(node, owner)
        if not isinstance(node, Chain | Call) or (isinstance(node, Call) and node.function in CUTS):
            return node
        function = node.function if isinstance(node, Call) else ""
        roles = {
            "max": "the minimum",
            "min": "the maximum",
            **dict.fromkeys(COMPARISONS, "the limit"),
        }
        role = roles.get(function, role if role == "the slope" else "")
        operands = tuple(self._formula(operand, owner, role) for operand in node.operands)
        return node.model_copy(update={"operands": operands})

    def _rounding(self, node: Call, owner: str) -> Expression:
        value, step = self._formula(node.operands[0], owner), node.operands[1]
        if self._wanted is None:
            # Rid of its binary noise, a tie is seen to be one without the exact evaluator.
            value = Call(function="round", operands=(value, Number(value=Decimal("1e-7"))))
        others = other_roundings(self._original.decimals)
        if (dial := self._dial("rounding", owner, node, others=others)) is None:
            return node.model_copy(update={"operands": (value, step)})
        value = self._add(Step(name=f"{dial.name} value", formula=value), self._number_like(node))
        cases: list[Expression] = []
        for number, other in enumerate(others, 1):
            if self._fixed.get(dial.name, number) != number:
                continue
            function = other if isinstance(other, str) else node.function
            size = Number(value=other) if isinstance(other, Decimal) else step
            cases.append(Call(function="==", operands=(dial, Number(value=Decimal(number)))))
            cases.append(
                value if other is None else Call(function=function, operands=(value, size))
            )
        return Call(
            function="if", operands=(*cases, Call(function=node.function, operands=(value, step)))
        )


def _reads_a_law(formula: Expression) -> bool:
    calls = (node for node in walk(formula) if isinstance(node, Call))
    return any(call.operator is None and call.function not in FUNCTIONS for call in calls)
