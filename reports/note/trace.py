"""A quote's steps in the note's language, with the numbers in place of the names."""

from collections.abc import Iterator
from decimal import Context, Decimal
from fractions import Fraction

from ...base.formats import Labelled, places, shown, trimmed
from ...base.types import Value
from ...runtime.model.blocks import Block
from ...runtime.model.definitions import Cover, Glm, Input, Segment, Step
from ...runtime.model.expressions import Aggregate, Call, Chain, Expression, Name, Number
from ...runtime.printer import Formulas, source
from ...runtime.quote import Quote
from ...runtime.scalars import ROUNDINGS, to_decimal
from ...runtime.trace import Aggregated, Facts, LookedUp, named_aggregates
from .context import Note, condition_of, stated

Line = tuple[str, str, str, str]
Known = tuple[Value, Facts]
# Enough for a reader to find the same cent with a calculator.
_SHOWN = Context(prec=9)
# The aggregates that a reader redoes from their records' values.
_LISTED = ("sum", "mean", "min", "max", "any", "all")


def worked_lines(note: Note, quote: Quote) -> list[Line]:
    """Each value's name, record, working and result. A name's records stand together."""
    steps = [step for step in quote.steps if step.facts]
    if note.tariff.record_kinds:
        names = (step.name for step in steps)
        order = {each.name: at for at, each in enumerate(note.tariff.needed(names))}
        steps.sort(key=lambda x: (order[note.tariff.owner(x.name).name], x.kind == "total"))
    known: dict[str, dict[str, Known]] = {"": {}}
    for step in steps:
        if step.facts and step.value is not None:
            known.setdefault(step.record, {})[step.name] = step.value, step.facts
    places: dict[str, int] = {}
    rows = {
        record: [_Row(note, known[""] | own, places, worded) for worded in (False, True)]
        for record, own in known.items()
    }
    lines = []
    for step in steps:
        if step.facts and (step.value is not None or step.facts.aggregates):
            both = (
                x.lines(step.name, step.value, step.facts) for x in rows.get(step.record, rows[""])
            )
            for (name, plain, text), (_, worded, _) in zip(*both, strict=True):
                lines.append((name, note.record(step.record), Labelled(plain, worded), text))
    return lines


class _Row:
    """The workings of the policy, or of one record. `known` holds the values that it can read.

    With `worded`, they have labels where the tables that they refer to have.
    """

    def __init__(
        self, note: Note, known: dict[str, Known], places: dict[str, int], worded: bool
    ) -> None:
        self._note, self._tariff = note, note.tariff
        self._known, self._places, self._worded = known, places, worded
        self._aggregates: dict[str, str] = {}
        self._filled = Formulas(note.templates, self._in_place_of)

    def _text(self, name: str) -> str:
        value, facts = self._known[name]
        if isinstance(facts.definition, Step) and isinstance(facts.formula, Number) and facts.own:
            return self._formula(facts.formula)
        return self._format(value, self._decimals(Name(name=name)))

    def lines(self, name: str, value: Value, facts: Facts) -> Iterator[tuple[str, str, str]]:
        note, definition, how = self._note, facts.definition, ""
        title = note.labels.cell(name)
        self._aggregates = {source(each.node): self._reduced(each) for each in facts.aggregates}
        if isinstance(definition, Input):
            if not facts.own:
                yield title, note.say("examples.default"), self._text(name)
            return
        if not facts.own:
            return
        if isinstance(definition, Cover):
            if condition := condition_of(definition):
                verdict = note.say(f"examples.{'on' if value else 'off'}")
                head = Labelled(*(note.say("examples.cover", name=x) for x in (name, title.shown)))
                yield head, self._formula(condition), verdict
            return
        if isinstance(definition, Segment):
            how = self._segment(definition, facts.band)
        elif isinstance(definition, Glm):
            yield from self._terms(definition, facts)
            how = note.say("examples.product")
        elif facts.lookups:
            how, self._places[name] = self._row(facts.lookups[0])
        elif facts.formula:
            self._places[name] = self._decimals(facts.formula)
            how = "" if isinstance(facts.formula, Number) else self._formula(facts.formula)
            alone = isinstance(facts.formula, Aggregate) and facts.formula.function not in _LISTED
            told = (x for x in facts.aggregates if alone or x.node.condition or x.node.each)
            kept = list(map(self._kept, told))
            how = "\n".join(dict.fromkeys(kept if alone and kept else [how, *kept]))
        if not how and isinstance(definition, Block):
            output = name.partition(".")[2] or "itself"
            how = note.word(f"output.{definition.kind}.{output}", otherwise="")
        text = note.say("inputs.optional") if value is None else self._text(name)
        yield title, how, note.labels.level_cell(name, text)

    def _reduced(self, found: Aggregated) -> str:
        """What stands for an aggregate in a worked formula: `mean(1.85, 1.2)`, or its value."""
        note, node = self._note, found.node
        if found.value is None or not found.kept or node.function not in _LISTED:
            return note.formulas.expression(node) if found.value is None else self._of(found.value)
        decimals = self._decimals(node)
        joint = " + " if node.function == "sum" else note.formulas.separator
        values = joint.join(self._format(each[0], decimals) for _, each in found.kept)
        return f"{note.templates.say(f'aggregate.{node.function}')}({values})"

    def _of(self, value: Value) -> str:
        quoted = isinstance(value, str)
        return self._note.quoted([value]) if quoted else self._format(value)

    def _kept(self, found: Aggregated) -> str:
        """The records that an aggregate ran over."""
        note, ranked = self._note, found.node.function == "rank"
        seen = shown if self._worded else str
        records = [
            seen(note.record(label))
            + f" ({note.formulas.separator.join(map(self._of, x))})" * ranked
            for label, x in found.kept
        ]
        function = note.templates.say(f"aggregate.{found.node.function}")
        return note.say("records.over", function=function, records=note.listing(records))

    def _segment(self, segment: Segment, band: int) -> str:
        if isinstance(segment.subject, Name):
            return self._equals(segment.subject.name)
        node = segment.subject or segment.bands[band].condition
        return self._formula(node) if node else self._note.templates.say("formula.otherwise")

    def _row(self, found: LookedUp) -> tuple[str, int]:
        """The values of the keys, and the decimals that the table writes."""
        keys = self._note.formulas.separator.join(map(self._equals, found.table.keys))
        if found.table.interpolated:
            return self._note.say("examples.interpolated", keys=keys), 0
        return keys, places(found.table.rows[found.position].value or Decimal(0))

    def _terms(self, model: Glm, facts: Facts) -> Iterator[tuple[str, str, str]]:
        note, base = self._note, model.base or Decimal(0)
        label = note.labels.title(model.name)
        yield (
            Labelled(*(note.say("examples.term", name=x) for x in (model.name, label))),
            note.say("glm.base"),
            self._format(Fraction(base), places(base)),
        )
        for found in facts.lookups:
            keys, decimals = self._row(found)
            yield "", f"× {note.say('glm.factor', keys=keys)}", self._format(found.value, decimals)
        for term, value in facts.slopes:
            yield "", f"× {self._formula(term)}", self._format(value)

    def _formula(self, node: Expression) -> str:
        return self._filled.expression(named_aggregates(stated(node)))

    def _equals(self, name: str) -> str:
        labels = self._note.labels
        text = self._text(name) if name in self._known else self._note.say("inputs.optional")
        if self._worded:
            name, text = labels.inline(name), labels.level(name, text)
        return f"{name} = {text}"

    def _in_place_of(self, name: str) -> str:
        """What stands for a name in a worked formula: its value or, for a text, the name itself."""
        if name in self._known and not self._tariff.types[name].textual:
            return self._text(name)
        return self._aggregates.get(name, name)

    def _decimals(self, node: Expression) -> int:
        """The decimals that a value keeps even where they are zeros: 39.80, not 39.8."""
        match node:
            case Number():
                return places(node.value)
            case Name():
                least = self._tariff.decimals * (node.name in self._tariff.results)
                return max(self._places.get(node.name, 0), least)
            case Call(operands=(_, step)) if node.function in ROUNDINGS:
                return self._decimals(step)
            case Call(function="if"):
                return max(map(self._decimals, node.branches))
            case Call(function="min" | "max"):
                return max(map(self._decimals, node.operands))
            case Aggregate(function="sum" | "min" | "max" | "only"):
                return self._decimals(node.operands[0])
            case Chain() if node.is_sum:
                return max(map(self._decimals, node.operands))
        return 0

    def _format(self, value: object, decimals: int = 0) -> str:
        if isinstance(value, bool) or not isinstance(value, Fraction | int):
            return self._note.formats.format(value, "text")
        number = to_decimal(value)
        if places(number) > max(decimals, 4) and number.adjusted() < 6:
            number = _SHOWN.plus(number)
        elif places(number) > max(decimals, 4):
            return self._note.formats.format(number, "number", max(decimals, 4))
        number = trimmed(number)
        if not decimals:
            return self._note.formulas.number(number)
        return self._note.formats.format(number, "exact", decimals)
