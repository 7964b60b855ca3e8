"""A quote's calculation in another language than English, or in a company's own words."""

from dataclasses import replace
from fractions import Fraction

from ..base.wording import Wording
from ..runtime.model import Tariff
from ..runtime.quote import Teller
from ..runtime.trace import TraceStep
from .translation import Translator


class Retelling(Teller):
    """Names, levels and the tariff's own reasons stay as they are."""

    def __init__(self, wording: Wording, tariff: Tariff) -> None:
        self._wording, self._translator = wording, Translator(wording, tariff, subject="quote")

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
        formula, working = spelling.formula(step.formula), spelling.formula(step.working)
        return replace(step, text=text, formula=formula, working=working, details=details)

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
