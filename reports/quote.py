"""A quote's calculation in another language than English, or in a company's own words."""

import re
from dataclasses import replace
from fractions import Fraction

from ..base.wording import Wording
from ..runtime.model import Tariff
from ..runtime.quote import Teller
from ..runtime.trace import TraceStep
from .translation import Translator

_DECIMAL = r"\d+\.\d+"
# In a line of rows or of records: a key's point, `share 0.30`, or values in brackets.
_AMONG_LEVELS = re.compile(rf"(?P<key>[^\W\d][\w.]*) -?{_DECIMAL}\b|\([-\d., ]+\)(?=,| et |$)")


class Retelling(Teller):
    """Names, levels and the tariff's own reasons stay as they are."""

    def __init__(self, wording: Wording, tariff: Tariff) -> None:
        self._wording, self._translator = wording, Translator(wording, tariff, subject="quote")
        self._numeric = {name for name, kind in tariff.types.items() if not kind.textual}

    def say(self, text: str) -> str:
        return self._translator.say(text)

    def reason(self, text: str) -> str:
        return self.say(text) if text.startswith("Not offered in the table ") else text

    def frame(self, key: str, /, **values: str) -> str:
        if "amount" in values:
            values["amount"] = self._translator.spelling.formula(values["amount"])
        return self._wording.say(f"said.frame.{key}", **values)

    def step(self, step: TraceStep) -> TraceStep:
        spelling = self._translator.spelling
        if isinstance(step.value, str):
            text = step.text
        elif isinstance(step.value, Fraction | int) and not isinstance(step.value, bool):
            text = spelling.formula(step.text)
        else:
            text = self.say(step.text)
        if step.kind == "glm" and step.details:
            details = self._terms(step.details)
        elif step.kind == "law":
            details = tuple(map(spelling.formula, step.details))
        else:
            details = tuple(map(self.say, step.details))
        if step.facts and (step.facts.lookups or step.facts.aggregates):
            details = tuple(_AMONG_LEVELS.sub(self._number, line) for line in details)
        formula, working = spelling.formula(step.formula), spelling.formula(step.working)
        return replace(step, text=text, formula=formula, working=working, details=details)

    def _number(self, found: re.Match[str]) -> str:
        """A level of a text, such as `engine 1.6`, is no number."""
        if found["key"] and found["key"] not in self._numeric:
            return found[0]
        return re.sub(_DECIMAL, lambda x: self._translator.spelling.number(x[0]), found[0])

    def _terms(self, lines: tuple[str, ...]) -> tuple[str, ...]:
        """A model's lines are a sign, a number, and the row or the slope that gives it."""
        spelling, terms = self._translator.spelling, []
        for line in lines:
            number, _, what = line[2:].partition("  ")
            what = what.strip()
            if what.startswith(("interpolated between ", "extended from ")):
                what = self.say(what)
            elif what.startswith(("exp(", "pow(")):
                what = spelling.formula(what)
            else:
                what = spelling.levels(what)
            terms.append((spelling.formula(line[0]), spelling.formula(number), what))
        width = max(len(number) for _, number, _ in terms)
        return tuple(f"{sign} {number:<{width}}  {what}" for sign, number, what in terms)
