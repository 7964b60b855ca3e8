"""Numbers, bands and formulas that were written as English text, spelled in a report's language."""

import re
from collections.abc import Container

from ..base.wording import Wording

_DIGITS = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?%?"
NUMBER = re.compile(rf"[-+]?(?:(?:\d{{1,3}},(?:\d{{3}},)*(?=\d{{3}}))?{_DIGITS}|inf|nan)")
_EDGE = r"\d{4}-\d\d-\d\d|-?\d+(?:\.\d+)?"
BAND = re.compile(rf"([\[(])({_EDGE}), ({_EDGE})([\])])|(?<!\S)([<>]=?) ({_EDGE})")
# The ends of a group of values: `18 to 27`, or `0.51-0.60`.
_END = rf"\d{{4}}-\d\d-\d\d|{NUMBER.pattern}"
SPAN = re.compile(rf"(?P<low>{_END})(?: to |(?<=\.\d\d)(?P<dash>-))(?P<high>{_END})")
_FORMS = {"[)": "closed_open", "[]": "closed", "(]": "open_closed", "()": "open"}
_SIDES = {">=": "at_least", "<=": "at_most", ">": "above", "<": "below"}
_SPECIAL = {
    "otherwise": "otherwise",
    "missing": "missing",
    "any value": "any_value",
    "true": "true",
    "false": "false",
    "(in error)": "in_error",
}
_IN_LIST = re.compile(
    rf"{BAND.pattern}|(?<![\w\"])(?P<special>otherwise|missing|true|false)(?=$|[,)]| [(·])"
    r"|(?<= )and (?P<more>[\d,]+) more$"
)
_TOKEN = re.compile(
    rf'(?P<kept>"(?:[^"]|"")*"|\d{{4}}-\d\d-\d\d)'
    rf"|(?P<band>(?<=in )[\[(](?:{_EDGE}), (?:{_EDGE})[\])])"
    rf"|(?P<number>(?:\d+_)*{_DIGITS})|(?P<word>is not missing|is missing|for each|[^\W\d][\w.]*)"
    r"|(?P<sign>[=!<>]=|[*,]|(?<= )-(?= ))"
)
_KEYWORDS = (
    *("if", "then", "else", "and", "or", "not", "in", "when", "for each"),
    *("is missing", "is not missing", "missing", "true", "false"),
)
_SIGNS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "-": "−", "*": "×", ",": "\u00a0;"}


class Respelling:
    """No digit is added or lost. `names` are the tariff's, which stay as they are."""

    def __init__(self, wording: Wording, names: Container[str]) -> None:
        self._wording, self._names = wording, names
        self._is_english = wording.formats.lang == "en"

    def number(self, text: str) -> str:
        return self._wording.formats.respelled(text)

    def level(self, text: str) -> str:
        """A band, a special level, or a cell's levels."""
        if text in _SPECIAL:
            return self._wording.say(f"said.level.{_SPECIAL[text]}")
        if span := SPAN.fullmatch(text):
            low, high = (self.number(span[end]) for end in ("low", "high"))
            if span["dash"]:
                return f"{low}-{high}"
            return self._wording.say("said.joint.range", low=low, high=high)
        return self.levels(text)

    def levels(self, text: str) -> str:
        """A list of a user's levels, of which only the bands and the special ones change."""
        return _IN_LIST.sub(self._in_list, text)

    def _in_list(self, found: re.Match[str]) -> str:
        say, number = self._wording.say, self.number
        if found["special"]:
            return self.level(found["special"])
        if found["more"]:
            return say("said.joint.more", items="", count=number(found["more"]))
        if found[5]:
            return say(f"said.level.{_SIDES[found[5]]}", edge=number(found[6]))
        form = _FORMS[found[1] + found[4]]
        return say(f"said.level.{form}", low=number(found[2]), high=number(found[3]))

    def is_formula(self, text: str) -> bool:
        """Whether it computes with the tariff's names, as `log(density)` does."""
        words = re.findall(r"(?<![\w.])[^\W\d][\w.]*+(?!\()", text)
        computes = re.search(r"\w\(| [-+*/] ", text) and not re.search('[`"]', text)
        return bool(computes and words) and all(word in self._names for word in words)

    def formula(self, text: str) -> str:
        """In the words and signs of the technical note: `arrondi(x × 1,35 ; 0,01)`."""
        return text if self._is_english else _TOKEN.sub(self._token, text)

    def _token(self, found: re.Match[str]) -> str:
        text, wording = found[0], self._wording
        match found.lastgroup:
            case "band":
                return self.levels(text)
            case "number":
                whole, rest = re.split(r"(?=[.e%]|$)", text.replace("_", ""), maxsplit=1)
                # A whole number that may be a year has no gap.
                is_year = not rest and 1900 <= int(whole) <= 2100
                return self.number((whole if is_year else f"{int(whole):,}") + rest)
            case "sign":
                return _SIGNS[text]
            case "word":
                after, word = found.string[found.end() :][:1], text.replace(" ", "_")
                groups = {"(": ("function", "aggregate"), ":": ("parameter",)}.get(after)
                if text in _KEYWORDS and text not in self._names:
                    groups = "said.level", "formula"
                elif text == found.string and text not in self._names:
                    groups = ("aggregate",)
                keys = (f"{group}.{word}" for group in groups or ())
                if key := next(filter(wording.knows, keys), None):
                    return wording.say(key)
        return text
