"""A quote's steps in the note's language, with the numbers in place of the names."""

from collections.abc import Iterator
from decimal import Context, Decimal
from fractions import Fraction

from ...base.formats import places, trimmed
from ...runtime.model.blocks import Block
from ...runtime.model.definitions import Cover, Glm, Input, Segment, Step
from ...runtime.model.expressions import Call, Chain, Expression, Name, Number
from ...runtime.printer import Formulas
from ...runtime.quote import Quote
from ...runtime.scalars import ROUNDINGS, to_decimal
from ...runtime.trace import Facts, LookedUp
from .context import Note

Line = tuple[str, str, str]
# Enough for a reader to find the same cent with a calculator.
_SHOWN = Context(prec=9)


class Trace:
    def __init__(self, note: Note, quote: Quote) -> None:
        self._note, self._tariff = note, note.tariff
        self._known = {
            x.name: (x.value, x.facts) for x in quote.steps if x.facts and x.value is not None
        }
        self._places: dict[str, int] = {}
        self._filled = Formulas(note.templates, self._in_place_of)

    def lines(self) -> list[Line]:
        return [line for name in self._known for line in self._lines(name)]

    def _text(self, name: str) -> str:
        value, facts = self._known[name]
        if isinstance(facts.definition, Step) and isinstance(facts.formula, Number) and facts.own:
            return self._formula(facts.formula)
        return self._format(value, self._decimals(Name(name=name)))

    def _lines(self, name: str) -> Iterator[Line]:
        note, (value, facts), how = self._note, self._known[name], ""
        definition = facts.definition
        if isinstance(definition, Input):
            if not facts.own:
                yield name, note.say("examples.default"), self._text(name)
            return
        if not facts.own:
            return
        if isinstance(definition, Cover) and facts.formula:
            verdict = note.say(f"examples.{'on' if value else 'off'}")
            yield note.say("examples.cover", name=name), self._formula(facts.formula), verdict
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
        if not how and isinstance(definition, Block):
            output = name.partition(".")[2] or "itself"
            how = note.word(f"output.{definition.kind}.{output}", otherwise="")
        yield name, how, self._text(name)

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

    def _terms(self, model: Glm, facts: Facts) -> Iterator[Line]:
        note, base = self._note, model.base or Decimal(0)
        yield (
            note.say("examples.term", name=model.name),
            note.say("glm.base"),
            self._format(Fraction(base), places(base)),
        )
        for found in facts.lookups:
            keys, decimals = self._row(found)
            yield "", f"× {note.say('glm.factor', keys=keys)}", self._format(found.value, decimals)
        for term, value in facts.slopes:
            yield "", f"× {self._formula(term)}", self._format(value)

    def _formula(self, node: Expression) -> str:
        return self._filled.expression(node)

    def _equals(self, name: str) -> str:
        known = name in self._known
        return f"{name} = {self._text(name) if known else self._note.say('inputs.optional')}"

    def _in_place_of(self, name: str) -> str:
        """What stands for a name in a worked formula: its value or, for a text, the name itself."""
        return (
            self._text(name)
            if name in self._known and not self._tariff.types[name].textual
            else name
        )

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
