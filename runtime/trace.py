"""How one policy's values came about, in enough detail to redo them with a calculator."""

from collections import ChainMap, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple, assert_never

from ..base.diagnostics import listing
from .blocks import method
from .columns import ABSENT
from .exact import Policy
from .faults import Fault, key_text
from .model import Aggregate, Name, RecordKind, Within
from .model.blocks import Block, Definition
from .model.definitions import Cover, Glm, Input, Segment, Step, Table
from .model.expressions import Call, Chain, Expression, Number, names_in
from .model.levels import Interval, level_label, quoted
from .model.tariff import Decline
from .printer import cell_source, source
from .records.exact import kept_records
from .rules import rule_name
from .scalars import ROUNDINGS, format_value, to_decimal
from .vector.evaluator import Evaluator


class LookedUp(NamedTuple):
    """A table's row (its piece, if it is interpolated), and the number that it gives."""

    table: Table
    position: int
    # A Fraction, or a text.
    value: Any


class Aggregated(NamedTuple):
    """An aggregate's value, None if it is missing; and the records that it kept, with theirs."""

    node: Aggregate
    value: Any
    kept: tuple[tuple[str, list[Any]], ...]


@dataclass(frozen=True)
class Facts:
    """How a value came about, as data. A quote and the technical note each put it into words."""

    definition: Definition
    # False for an input that takes its default, and for a step whose cover does not apply.
    own: bool = True
    formula: Expression | None = None
    # A segment's row.
    band: int = 0
    # A table's lookup, or one for each factor of a GLM.
    lookups: tuple[LookedUp, ...] = ()
    # Each slope of a GLM as a formula, and the multiplier that it gives.
    slopes: tuple[tuple[Expression, Fraction], ...] = ()
    # Those of the formula.
    aggregates: tuple[Aggregated, ...] = ()


@dataclass(frozen=True)
class TraceStep:
    """`working` is the formula with values in place of its names; `details` are further lines."""

    name: str
    kind: str
    # Exact. None for a missing value, or a law.
    value: Any
    text: str
    formula: str = ""
    working: str = ""
    details: tuple[str, ...] = ()
    note: str = ""
    facts: Facts | None = field(default=None, repr=False, compare=False)
    # The record that it is about, such as `driver 2`. Empty for the policy.
    record: str = ""


def _in_full(value: Fraction) -> str:
    number = to_decimal(value, 40)
    is_simple = number != value and max(abs(value.numerator), value.denominator) < 10**20
    return f"({value.numerator} / {value.denominator})" if is_simple else f"{number:f}"


def _is_an_edge(value: Fraction, segment: Segment) -> bool:
    levels = (level for band in segment.bands for level in band.levels)
    return any(isinstance(x, Interval) and value in (x.low, x.high) for x in levels)


class Witness(Policy):
    """An evaluator that records the names that each value reads: a branch not taken reads none."""

    def __init__(self, policy: Policy, parent: "Witness | None" = None) -> None:
        place = policy.place and policy.place._replace(policy=parent)

        @cache
        def records(kind: str) -> list[Policy]:
            return [Witness(each, self) for each in policy.records(kind)]

        super().__init__(policy.tariff, policy.cell, policy.delegate, None, records, place)
        self.used: dict[str, list[str]] = defaultdict(list)

    def value(self, name: str) -> Any:
        self.used[self.where].append(name)
        return super().value(name)


def aggregates_in(node: Expression) -> list[Aggregate]:
    """Those of a formula, but for any inside another."""
    if isinstance(node, Aggregate):
        return [node]
    return [each for child in node.children for each in aggregates_in(child)]


def named_aggregates(node: Expression) -> Expression:
    """The formula with each aggregate as a name: its own text."""
    match node:
        case Aggregate():
            return Name(name=source(node))
        case Chain() | Call():
            return node.model_copy(update={"operands": tuple(map(named_aggregates, node.operands))})
        case Within():
            return node.model_copy(update={"subject": named_aggregates(node.subject)})
    return node


def _counted(found: Aggregated) -> str:
    shown = [
        label + f" ({', '.join(map(key_text, values))})" * bool(values)
        for label, values in found.kept
    ]
    return f"{found.node.function} over {listing(shown, 20) or f'no {found.node.over.name}'}"


class Explainer:
    """Makes the steps of a policy, or of one of its records. `batch` gives that one row."""

    def __init__(
        self, policy: Witness, batch: Callable[[], Evaluator], parent: "Explainer | None" = None
    ) -> None:
        self._policy, self._batch = policy, batch
        self._tariff, self._name = policy.tariff, policy.plan.name
        self.used, self.label = policy.used, policy.place.label() if policy.place else ""
        self._steps: ChainMap[str, TraceStep] = parent._steps.new_child() if parent else ChainMap()
        self._explained: set[str] = set()

    def step(self, name: str) -> TraceStep:
        """A value's step. Those of the values that it reads must have been made."""
        each, place = self._tariff.types[name].each, self._policy.place
        if each and place is None:
            value = self._value(self._name(name))
            text = format_value(value, self._places(name))
            facts = Facts(self._tariff.owner(name), formula=self._policy.plan.total(name))
            step = TraceStep(name, "total", value, text, facts=facts)
            return replace(self._with_formula(step, self._policy.plan.total(name)), working="")
        self._steps[name] = replace(self._step(name), record=self.label)
        return self._steps[name]

    def rule(self, rule: Decline) -> TraceStep:
        kind = rule_name(self._tariff, rule).partition(" ")[0]
        name = f"{kind} {quoted(rule.reason)}"
        step = TraceStep(name, kind, True, "true", note=rule.note, record=self.label)
        return self._with_formula(step, rule.condition)

    def _value(self, node: Expression, where: str = "") -> Any:
        try:
            return self._policy.evaluate_in(where, node)
        except Fault as fault:
            return fault

    def reads(self, name: str) -> list[str]:
        """The names that a value read. For a method or a law, those that it could have read."""
        self._value(self._name(name))
        definition = self._tariff.owner(name)
        reads = list(self._policy.used.get(name, ()))
        if isinstance(definition, Block) and self._policy.plan.formula(definition, name) is None:
            reads += definition.giving(name.partition(".")[2]).reads(["policy"])
        elif isinstance(definition, Step):
            written = names_in(definition.formula)
            kinds = [self._tariff.types[each].kind for each in (name, *written)]
            reads += (
                written
                if "law" in kinds
                and (reads[-1:] != [definition.cover] or self._applies(definition))
                else []
            )
        return [read for read in reads if read in self._tariff.types and read != name]

    def _applies(self, step: Step) -> bool:
        return step.subject_to is None or self._value(self._name(step.subject_to)) is True

    def _step(self, name: str) -> TraceStep:
        definition, value = self._tariff.owner(name), self._value(self._name(name))
        if isinstance(value, Fault) and value.kind == "decline":
            return self._declined(name, definition, value)
        if isinstance(value, Fault):
            text = "missing" if value.kind == "missing" else "not needed"
            step = TraceStep(name, definition.kind, None, text)
            if isinstance(definition, Step) and isinstance(definition.formula, Aggregate):
                step = replace(step, facts=Facts(definition, formula=definition.formula))
                return replace(self._with_formula(step, definition.formula), working="")
            return step
        is_law = self._tariff.types[name].kind == "law"
        text = "a law" if is_law else format_value(value, self._places(name))
        if isinstance(definition, Input) and isinstance(value, Fraction):
            text = f"{to_decimal(value):f}"
        facts = self._facts(name, definition)
        step = TraceStep(name, definition.kind, value, text, note=definition.note, facts=facts)
        cover = definition.cover if isinstance(definition, Step) else None
        if not facts.own:
            return replace(
                step, details=(f"the cover {cover} does not apply" if cover else "the default",)
            )
        if facts.formula is not None:
            if isinstance(definition, Cover):
                step = replace(step, text="applies" if value else "does not apply")
            return self._with_formula(step, facts.formula, cover)
        if isinstance(definition, Segment):
            return replace(step, details=self._band(definition, facts.band))
        if isinstance(definition, Glm):
            return replace(step, details=self._terms(definition, facts))
        if facts.lookups:
            row, number = self._looked_up(facts.lookups[0], "the row ")
            return replace(step, text=number, details=(row,))
        if isinstance(definition, Block) and definition.name not in self._explained:
            self._explained.add(definition.name)
            return replace(
                step, details=tuple(method(definition).explain(definition, self._batch()))
            )
        return step

    def _declined(self, name: str, definition: Definition, fault: Fault) -> TraceStep:
        """A table whose cell declines, with that row; or a value that reads one."""
        step = TraceStep(name, definition.kind, None, "declined", note=definition.note)
        if not isinstance(definition, Table) or fault.group != name:
            return step
        at = self._policy.row(definition)
        at = self._policy.plan.pieces(definition)[at].rows[0] if definition.interpolated else at
        return replace(step, details=(f"the row {self._row(definition, at)}: {fault.message}",))

    def _facts(self, name: str, definition: Definition) -> Facts:
        policy = self._policy

        def found(*tables: Table) -> tuple[LookedUp, ...]:
            return tuple(LookedUp(each, policy.row(each), policy.look_up(each)) for each in tables)

        match definition:
            case Input():
                return Facts(definition, own=policy.cell(definition) not in (None, ABSENT, ""))
            case RecordKind():
                return Facts(definition)
            case Cover():
                return Facts(definition, formula=definition.condition)
            case Step():
                return Facts(definition, self._applies(definition), definition.formula)
            case Segment():
                return Facts(definition, band=policy.band(definition))
            case Table():
                return Facts(definition, lookups=found(definition))
            case Glm():
                slopes = tuple(
                    (x, self._value(x)) for x in map(policy.plan.slope, definition.slopes)
                )
                return Facts(definition, lookups=found(*definition.factors), slopes=slopes)
            case Block():
                formula = policy.plan.formula(definition, name)
                if isinstance(formula, Table):
                    return Facts(definition, lookups=found(formula))
                return Facts(definition, formula=formula)
            case _:
                assert_never(definition)

    def _places(self, name: str) -> int:
        """The decimals to show at least, so that an amount keeps its cents."""
        definition = self._tariff.owner(name)
        match definition:
            case Step(formula=Number(percent=False) as written):
                return -int(written.value.as_tuple().exponent)
            case Step(formula=Call(function=function, operands=(_, Number() as step))) if (
                function in ROUNDINGS
            ):
                return -int(step.value.as_tuple().exponent)
        return self._tariff.decimals if name in self._tariff.results else 0

    def _shown(self, name: str) -> str:
        step = self._steps.get(name)
        if step is None or step.value is None:
            return name
        return quoted(step.value) if isinstance(step.value, str) else step.text

    def _working(self, node: Expression) -> str:
        """The formula with values for names: in full, where 12 digits would fall across an edge."""
        for each in aggregates_in(node):
            value = self._value(each)
            value = None if isinstance(value, Fault) else value
            self._steps[source(each)] = TraceStep(source(each), "", value, format_value(value))
        # Kept, since the plan would otherwise compile a new copy for each quote.
        node = self._policy.plan.once(node, "named", partial(named_aggregates, node))
        steps = (self._steps.get(name) for name in names_in(node))
        numbers = [x for x in steps if x and isinstance(x.value, Fraction)]
        cut = {x.name: x for x in numbers if Fraction(x.text) != x.value}
        if not cut or self._agrees(node, {name: Fraction(x.text) for name, x in cut.items()}):
            return source(node, self._shown)
        return source(node, lambda x: _in_full(cut[x].value) if x in cut else self._shown(x))

    def _agrees(self, node: Expression, shown: dict[str, Fraction]) -> bool:
        """Whether a reader who uses these values finds the same, but for the last digits."""
        policy, types = self._policy, self._tariff.types
        known = {
            name: self._value(self._name(name)) if name in types else self._steps[name].value
            for name in names_in(node)
        }
        try:
            if None in (known[name] for name in known if name not in types):
                return False
            exact, redone = (
                Policy(self._tariff, policy.cell, policy.delegate, values).evaluate(node)
                for values in (known, known | shown)
            )
        except Fault:
            return False
        if isinstance(exact, Fraction) and isinstance(redone, Fraction):
            return abs(redone - exact) <= min(abs(exact) / 10**9, Fraction(1, 1000))
        return redone == exact

    def _with_formula(
        self, step: TraceStep, node: Expression, cover: str | None = None
    ) -> TraceStep:
        formula = source(node, lambda name: name.removeprefix(f"{cover}."))
        is_law = step.value is None
        working = source(node, self._shown) if is_law else self._working(node)
        aggregates = tuple(filter(None, map(self._aggregated, aggregates_in(node))))
        return replace(
            step,
            formula=formula,
            working="" if working in (formula, step.text) else working,
            details=(*step.details, *map(_counted, aggregates)),
            facts=step.facts and replace(step.facts, aggregates=aggregates),
        )

    def _aggregated(self, node: Aggregate) -> Aggregated | None:
        try:
            kept = kept_records(self._policy.plan, node, self._policy, "")
        except Fault:
            return None
        labelled = tuple(
            (record.place.label(), values)
            for record, values in kept
            if isinstance(record, Policy) and record.place
        )
        value = self._value(node)
        return Aggregated(node, None if isinstance(value, Fault) else value, labelled)

    def _band(self, segment: Segment, position: int) -> tuple[str, ...]:
        band = segment.bands[position]
        if segment.subject is not None:
            key = self._policy.key(segment.subject, True)
            value = format_value(key)
            if isinstance(key, Fraction) and _is_an_edge(Fraction(value), segment):
                value = _in_full(key)
            levels = ", ".join(map(level_label, band.levels[:8])) + ", …" * (len(band.levels) > 8)
            return (f"{source(segment.subject)} is {value}, which the row `{levels}` holds",)
        lines = [
            f"{'' if each is band else f'not {each.label}, '}"
            f"when {source(each.condition)}: {self._working(each.condition)}"
            for each in segment.bands[: position + 1]
            if each.condition is not None
        ]
        return (*lines, "no condition holds") if band.condition is None else tuple(lines)

    def _row(self, table: Table, position: int) -> str:
        levels = zip(table.keys, table.rows[position].levels, strict=True)
        return ", ".join(f"{key} {level_label(level)}" for key, level in levels)

    def _looked_up(self, found: LookedUp, prefix: str = "") -> tuple[str, str]:
        """The row in words, and its number."""
        table, first, last = found.table, found.position, found.position
        if table.interpolated is not None:
            first, last = self._policy.plan.pieces(table)[first].rows
        if first == last:
            cell = cell_source(table.rows[first])
            if isinstance(table.rows[first].other, Chain):
                return f"{prefix}{self._row(table, first)}: {cell}", format_value(found.value)
            return prefix + self._row(table, first), cell
        ends = [f"{self._row(table, at)} ({cell_source(table.rows[at])})" for at in (first, last)]
        if self._policy.plan.pieces(table)[found.position].extends:
            return f"extended from {ends[0]} and {ends[1]}", format_value(found.value)
        return f"interpolated between {ends[0]} and {ends[1]}", format_value(found.value)

    def _terms(self, glm: Glm, facts: Facts) -> tuple[str, ...]:
        lines = [("base", f"{glm.base:f}"), *map(self._looked_up, facts.lookups)]
        for term, value in facts.slopes:
            lines.append((f"{source(term)} = {source(term, self._shown)}", format_value(value)))
        width = max(len(number) for _, number in lines)
        return tuple(
            f"{'*' if at else ' '} {number:<{width}}  {what}"
            for at, (what, number) in enumerate(lines)
        )
