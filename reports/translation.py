"""Says in a report's language what the fits, the studies and the quotes say in English.

Their sentences are written once, in English, and some are stored so, in `.fit.json`. Each stands in
the wording files under `said`. A text is recognised there by its words, and said again by its key,
with its values. In the English phrase, a value's filter tells what it is:

    {{ n | number }}   a number, which is spelled again, digit for digit
    {{ x | text }}     a user's own text, which is never translated
    {{ x | code }}     a formula
    {{ x }}            a name or a level of the tariff, or else another phrase
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ..base.charts import Chart
from ..base.report import (
    Bullets,
    Caution,
    DataTable,
    Field,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
)
from ..base.types import Value
from ..base.wording import Wording
from ..runtime.model import Tariff, tables_of
from .labels import capitalised
from .render.templates import Templates
from .respelling import BAND, NUMBER, SPAN, Respelling

_SLOT = re.compile(r"\{\{ (\w+)(?: \| (\w+))? \}\}")
# What reads the same in every language: code, a date, a symbol, a flag or an acronym.
_NEUTRAL = re.compile(
    r"`[^`]*`|\d{4}-\d\d-\d\d|[\W\d]*|[^\W\d]\d?²?|cos² 1-2|--[a-z-]+|[\w.-]+\.(?:tariff|json)"
    r"|AD|[AB]IC|FFT|KS|RSAL|S/P|T?VaR"
)
# These values are the program's own words, though a tariff may have a name that is spelled alike.
_OWN_WORDS = ("figure", "role")
_OWN_COLUMNS = ("family", "mark", "method", "note", "parameter", "role")
# The columns that hold a user's own texts, besides those headed by a name.
_USERS_COLUMNS = re.compile(r"level(_\d+)?|class|fleet|policy|column|input|key|name")
# A longer text is no sentence of ours.
_LONGEST = 3000


class _Phrase(NamedTuple):
    key: str
    # The words around the values: one more than `slots`, which are names and filters.
    words: tuple[str, ...]
    slots: tuple[tuple[str, str | None], ...]

    @property
    def is_slight(self) -> bool:
        """Whether any sentence might hold its few words, such as `by`, by chance."""
        return 0 < sum(map(str.isalpha, "".join(self.words))) < 12


class _Reading(NamedTuple):
    """One way to read a text. The best leaves the least unknown, then takes the least on trust."""

    unknown: int
    trusted: int
    text: str


class Translator:
    """`subject` is the group of phrases that decides where two groups have the same English."""

    def __init__(self, wording: Wording, *tariffs: Tariff, subject: str = "") -> None:
        self._wording, self._subject = wording, f"said.{subject}."
        self._names = {name for each in tariffs for name in (*each.types, *each.by_name)}
        self._textual = {name for each in tariffs for name, x in each.types.items() if x.textual}
        self._own = self._names | {level for each in tariffs for level in _levels(each)}
        # The study of a draft merges levels that its tariff does not name yet.
        tables = (x for each in tariffs for one in each.definitions for x in tables_of(one))
        self._has_draft = subject == "glm" and any(x.automatic and not x.rows for x in tables)
        self.spelling = Respelling(wording, self._names)
        self._read = cache(self._best)
        # The texts that kept some English, for want of a phrase.
        self.unknown: list[str] = []

    def knows(self, text: str) -> bool:
        return not any(self._read(line.strip(), False).unknown for line in text.split("\n"))

    def say(self, text: str) -> str:
        """A sentence or a title. A part that no phrase fits stays as it is."""
        if not self.knows(text):
            self.unknown.append(text)
        lines = (re.split(r"(\S.*\S|\S)", line) for line in text.split("\n"))
        return "\n".join(
            x[0] + self._read(x[1], False).text + x[2] if x[1:] else x[0] for x in lines
        )

    def _label(self, text: str, of_levels: bool = False) -> str:
        """A heading is our own words, though a level, or an input such as `Exposure`, is alike."""
        is_name = text in self._names and (of_levels or not text[:1].isupper())
        return self._whole(text, text in self._own and not is_name)

    def _whole(self, text: str, own_word: bool = False) -> str:
        """A label or a cell, which may be a user's own: it is translated whole, or not at all."""
        if own_word and not (found := self._read(text, True)).unknown:
            return found.text
        said = self.say(text)
        return said if self.knows(text) else text

    def _best(self, text: str, own_word: bool) -> _Reading:
        if text in self._own and not own_word:
            return _Reading(0, 0, text)
        if NUMBER.fullmatch(text):
            return _Reading(0, 0, self.spelling.number(text))
        if BAND.fullmatch(text) or SPAN.fullmatch(text):
            return _Reading(0, 0, self.spelling.level(text))
        fixed, phrases = _phrases()
        spellings = dict.fromkeys((text, capitalised(text), text[:1].lower() + text[1:]))
        for spelling in (each for each in spellings if each in fixed):
            key = max(fixed[spelling], key=lambda key: key.startswith(self._subject))
            return _Reading(0, 0, _cased(self._wording.say(key), text, spelling))
        if _NEUTRAL.fullmatch(text) and not re.search(r"^[^`]*\d([.,]\d|%)", text):
            return _Reading(0, 0, text)
        if self.spelling.is_formula(text):
            return _Reading(0, 0, self.spelling.formula(text))
        best = _Reading(len(text), 0, text)
        if len(text) > _LONGEST:
            return best
        for end in re.finditer(r"(?<=\.) ", text):
            first, rest = (self._read(x, False) for x in (text[: end.start()], text[end.end() :]))
            costs = first.unknown + rest.unknown, first.trusted + rest.trusted
            best = _Reading(*costs, f"{first.text} {rest.text}") if costs < best[:2] else best
        for anchor, phrase in phrases:
            if best[:2] == (0, 0):
                break
            for spelling in (each for each in spellings if anchor in each):
                for values in _fittings(spelling, phrase.words):
                    if found := self._filled(phrase, values, best):
                        best = found._replace(text=_cased(found.text, text, spelling))
                if not phrase.words[0]:
                    # It starts with a value, whose case is its own.
                    break
        return best

    def _filled(self, phrase: _Phrase, values: Sequence[str], best: _Reading) -> _Reading | None:
        """The phrase with these values, if they fit it and it is a better reading."""
        slots = list(zip(phrase.slots, values, phrase.words, strict=False))
        if any(kind == "number" and not NUMBER.fullmatch(x) for (_, kind), x, _ in slots):
            return None
        said, unknown, trusted, before = {}, 0, 0, ""
        for (name, kind), value, words in slots:
            before += words
            if kind == "number":
                said[name] = self.spelling.number(value)
            elif kind is None:
                if value.count("`") % 2:
                    return None
                found = self._read(value, name in _OWN_WORDS)
                if found.unknown and phrase.is_slight:
                    return None
                said[name] = found.text
                unknown, trusted = unknown + found.unknown, trusted + found.trusted
            elif before.count("`") % 2 or before.count('"') % 2:
                if "`" in value or value.count('"') % 2:
                    return None
                # A level may hold quotes of its own, but two quoted texts are likelier.
                said[name], trusted = value, trusted + len(value) * ('"' in value)
            else:
                spell = self.spelling.formula if kind == "code" else self.spelling.levels
                said[name], trusted = spell(value), trusted + len(value)
            if (unknown, trusted) >= best[:2]:
                return None
        return _Reading(unknown, trusted, self._wording.say(phrase.key, **said))

    def report(self, report: Report) -> Report:
        """The same keys and figures, with every text in the wording's language."""
        title, subtitle = self.say(report.title), self.say(report.subtitle)
        items, lang = self.items(report.items), self._wording.formats.lang
        return replace(report, title=title, subtitle=subtitle, items=items, lang=lang)

    def items(self, items: Iterable[Item]) -> list[Item]:
        return [self._item(each) for each in items]

    def _item(self, item: Item) -> Item:
        match item:
            case Section():
                return replace(item, title=self.say(item.title), items=self.items(item.items))
            case Paragraph(style="plain" | "remark") | Caution():
                return replace(item, text=self.say(item.text))
            case Paragraph(style="code"):
                return replace(item, text=self.spelling.formula(item.text))
            case Bullets():
                return Bullets([self.say(line) for line in item.items])
            case Figures():
                figures = (
                    replace(x, label=self._label(x.label), value=self._cell(x.value, x.format))
                    for x in item.items
                )
                return replace(item, items=list(figures))
            case DataTable():
                return self._table(item)
            case Chart():
                return self._chart(item)
        return item

    def _cell(self, value: Value, format: str = "text") -> Value:
        if not isinstance(value, str):
            return value
        return self.spelling.formula(value) if format == "code" else self._whole(value)

    def _level(self, value: Value, name: str) -> Value:
        """A user's level. That of a text, even `1.5`, is no number."""
        if not isinstance(value, str) or value in self._own:
            return value
        if " or " in value:
            value = " · ".join(self._merged(each) for each in value.split(" · "))
        is_coefficient = name == "Level" and self._subject == "said.bonus_malus."
        if is_coefficient or (name in self._names and name not in self._textual):
            value = self.spelling.number(value) if NUMBER.fullmatch(value) else value
        return self.spelling.level(value)

    def _merged(self, text: str) -> str:
        """The levels of one row, `A or B`. One level, such as `Rent or own`, keeps its word."""
        parts = text.split(" or ")
        known = (x in self._own or NUMBER.fullmatch(x) or BAND.fullmatch(x) for x in parts)
        is_merged = self._has_draft or all(known) or parts[-1] in ("missing", "otherwise")
        if text in self._own or not is_merged:
            return text
        return f" {self._wording.say('formula.or')} ".join(parts)

    def _is_users(self, head: str) -> bool:
        return all(name in self._names for name in re.split(", | × | · ", head))

    def _table(self, table: DataTable) -> DataTable:
        users = [self._is_users(x.label) or _USERS_COLUMNS.fullmatch(x.key) for x in table.fields]

        def cell(value: Value, field: Field) -> Value:
            if isinstance(value, str) and field.key in _OWN_COLUMNS:
                return self._whole(value, own_word=True)
            return self._cell(value, field.format)

        def row(cells: Sequence[Value]) -> list[Value]:
            return [
                self._level(value, field.label) if own else cell(value, field)
                for value, field, own in zip(cells, table.fields, users, strict=False)
            ]

        fields = [
            replace(x, label=self._level(x.label, table.across))
            if x.heat and self._is_users(table.across)
            else replace(x, label=self._label(x.label, x.format == "text"))
            for x in table.fields
        ]
        return replace(
            table,
            title=self.say(table.title),
            fields=fields,
            rows=[row(each) for each in table.rows],
            total=table.total
            and [self._label(x) if isinstance(x, str) else x for x in table.total],
            remark=self.say(table.remark),
            across=self._label(table.across, True),
        )

    def _chart(self, chart: Chart) -> Chart:
        head = chart.x.label

        def texts(values: Sequence[Value]) -> Sequence[Value]:
            if not len(values) or not isinstance(values[0], str):
                return values
            return [self._level(x, head) if self._is_users(head) else self._cell(x) for x in values]

        series = [
            replace(
                each,
                label=self._label(each.label, bool(each.names)),
                x=texts(each.x),
                names=each.names and [self._level(name, each.label) for name in each.names],
            )
            for each in chart.series
        ]
        x = replace(chart.x, label=self._label(head, True))
        y = replace(chart.y, label=self._label(chart.y.label))
        guides = [replace(each, label=self._label(each.label)) for each in chart.guides]
        title, remark = self.say(chart.title), self.say(chart.remark)
        return replace(chart, title=title, series=series, x=x, y=y, guides=guides, remark=remark)


def translated(report: Report, wording: Templates, *tariffs: Tariff, subject: str = "") -> Report:
    """A report on the first of these tariffs, in the wording's language and with its footer."""
    if rewords(wording):
        report = Translator(wording, *tariffs, subject=subject).report(report)
    return replace(report, footer=report.footer or wording.footer(tariffs[0]))


def rewords(wording: Wording) -> bool:
    """Whether anything that the program says is said otherwise in this wording."""
    return wording.formats.lang != "en" or wording.replaces("said.")


def _levels(tariff: Tariff) -> Iterator[str]:
    for kind in tariff.types.values():
        yield from (level for level in kind.levels or () if isinstance(level, str))
    for table in (table for each in tariff.definitions for table in tables_of(each)):
        yield from (x for row in table.rows[:1000] for x in row.levels if isinstance(x, str))


def _cased(said: str, text: str, spelling: str) -> str:
    """With a capital where the English had one. An acronym keeps its own."""
    if text[:1].isupper():
        return capitalised(said) if spelling != text or not text.isupper() else said
    is_acronym = said[1:2].isupper() or said[1:2] == "/"
    return said[:1].lower() + said[1:] if spelling != text and not is_acronym else said


@cache
def _phrases() -> tuple[dict[str, list[str]], list[tuple[str, _Phrase]]]:
    """The keys of each phrase that has no value; and the others, each after its longest words.

    Of two readings that are as good, the first is taken: a block's name is set apart, and then
    the phrase with more words comes first.
    """
    fixed: dict[str, list[str]] = {}
    phrases = []
    for key, text in Wording("en").phrases("said.").items():
        parts = _SLOT.split(text)
        if len(parts) == 1:
            fixed.setdefault(text, []).append(key)
        elif not key.startswith(("said.level.", "said.frame.")):
            slots = tuple(zip(parts[1::3], parts[2::3], strict=True))
            phrases.append(_Phrase(key, tuple(parts[::3]), slots))
    phrases.sort(key=lambda x: (x.key != "said.joint.named", -sum(map(len, x.words))))
    return fixed, [(max(each.words, key=len), each) for each in phrases]


def _fittings(text: str, words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Each way to put values between these words so as to make the text."""
    if not text.startswith(words[0]) or not text.endswith(words[-1]):
        return
    rest = text[len(words[0]) :]
    if len(words) == 2:
        if len(rest) > len(words[1]):
            yield (rest[: len(rest) - len(words[1])],)
        return
    at = 0
    while (at := rest.find(words[1], at + 1)) > 0:
        yield from ((rest[:at], *more) for more in _fittings(rest[at:], words[1:]))
