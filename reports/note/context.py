"""What every section of the note is written from."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from ...base.formats import Labelled, places
from ...base.report import DataTable, Field, Figure, Item, Paragraph, Section
from ...base.types import Format, Value
from ...calibration.results.statistics import BlockStatistics, Statistics
from ...runtime.faults import decline_cells
from ...runtime.model import (
    Boolean,
    Call,
    Cover,
    Declined,
    Definition,
    Expression,
    Table,
    Tariff,
    names_in,
)
from ...runtime.model.expressions import FOR_EACH
from ...runtime.model.settings import Named
from ...runtime.printer import Formulas
from ..labels import Labels, Worded, in_prose
from ..render.templates import Templates
from ..translation import Translator


class Part(NamedTuple):
    """A section's items, and what it has for the summary: figures, a few words, and warnings."""

    items: Sequence[Item] = ()
    figures: Sequence[Figure] = ()
    summary: Sequence[Item] = ()
    points: Sequence[str] = ()


class Note:
    def __init__(self, tariff: Tariff, templates: Templates, statistics: Statistics | None) -> None:
        self.tariff, self.templates, self.statistics = tariff, templates, statistics
        self.formats, self.formulas = templates.formats, Formulas(templates)
        self.labels = Labels(templates, tariff)
        # For a formula inside a sentence, where no identifier may stand.
        self.worded = Worded(templates, self.labels)
        # The messages that the note cannot hold in its language, for whoever writes it.
        self.notices: list[str] = []
        # What the summary says in place of a caution, which may be nothing.
        self.summed_up: dict[str, str] = {}

    @cached_property
    def fitted(self) -> dict[str, BlockStatistics]:
        """The statistics that still describe their block. No section can reach the others."""
        statistics = self.statistics
        if statistics is None:
            return {}
        blocks = statistics.blocks.items()
        return {name: each for name, each in blocks if statistics.is_current(self.tariff, name)}

    @cached_property
    def stale(self) -> list[str]:
        known = self.statistics.blocks if self.statistics else ()
        return [name for name in known if name in self.tariff.by_name and name not in self.fitted]

    @cached_property
    def priced(self) -> list[Definition]:
        """What the premium is computed from, in order."""
        return self.tariff.needed(self.tariff.results)

    @cached_property
    def screened(self) -> list[Definition]:
        """What the underwriting rules read."""
        return self.tariff.needed(names_in(*(rule.condition for rule in self.tariff.rules)))

    def say(self, key: str, /, **values: object) -> str:
        return self.templates.say(f"note.{key}", **values)

    def word(self, *keys: str, otherwise: str) -> str:
        """The first of these phrases that exists, so that what has no wording still appears."""
        known = (key for key in keys if self.templates.knows(f"note.{key}"))
        return next(map(self.say, known), otherwise)

    def paragraph(self, key: str, /, **values: object) -> Paragraph:
        return Paragraph(self.say(key, **values))

    def remark(self, key: str, /, **values: object) -> Paragraph:
        return Paragraph(self.say(key, **values), "remark")

    def listing(self, texts: Iterable[str]) -> str:
        """`a, b and c`."""
        *others, last = [*texts] or [""]
        return self.say("listing", others=", ".join(others), last=last) if others else last

    def names(self, names: Iterable[str]) -> str:
        """The labels of the tariff's names, set apart from the sentence around them."""
        return self.listing(map(self.labels.quoted, names))

    def quoted(self, texts: Iterable[str]) -> str:
        return self.listing(self.templates.say("formula.quoted", text=text) for text in texts)

    def keys(self, names: Iterable[str]) -> str:
        """`age and zone`."""
        return self.listing(map(self.labels.inline, names))

    def cells(self, names: Iterable[str]) -> str:
        """Several names in one cell."""
        names = list(names)
        return Labelled(", ".join(names), ", ".join(map(self.labels.title, names)))

    def key_field(self, name: str, format: Format = "text") -> Field:
        return Field(name, self.labels.title(name), format)

    def cover_title(self, cover: str | None) -> str:
        return self.labels.title(cover) if cover else self.say("label.whole_tariff")

    def translated(self, message: str) -> str:
        """One of the program's English messages in the note's language, or else nothing."""
        if self.formats.lang == "en":
            return in_prose(self.labels, message)
        if self._translator.knows(message):
            return in_prose(self.labels, self._translator.say(message))
        self.notices.append(message)
        return ""

    def notice(self, message: str) -> None:
        """Tells whoever writes the note, and not its reader."""
        known = self.formats.lang != "en" and self._translator.knows(message)
        self.notices.append(self._translator.say(message) if known else message)

    @cached_property
    def _translator(self) -> Translator:
        return Translator(self.templates, self.tariff)

    def reason(self, text: str) -> str:
        """A policy's reasons, which are the tariff's own but for a cell that gives none."""
        stated = (row.other for x in self.tariff.all(Table) for row in x.cells.items)
        own = {each.reason for each in stated if isinstance(each, Declined)}
        for fault in (x for x in decline_cells(self.tariff) if x.message not in own):
            name = self.labels.quoted(fault.group or "")
            text = text.replace(fault.message, self.say("examples.not_offered", name=name))
        return text

    def each(self, kind: str | None) -> str:
        """What a value is computed for. Nothing where the tariff has no records to tell apart."""
        if not self.tariff.record_kinds:
            return ""
        if kind is None:
            return self.say("records.policy")
        return Labelled(
            *(self.say("records.each", name=x) for x in (kind, self.labels.inline(kind)))
        )

    def for_each(self, definition: Named) -> list[str]:
        """A sentence, where a table or a model has a value for each record."""
        kind = self.tariff.each_for(definition)
        return [self.say("records.for_each", name=self.labels.inline(kind))] if kind else []

    def record(self, label: str) -> str:
        """A record of a quote, such as `driver 2`. One with no `by` goes by its row."""
        kind, _, own = label.partition(" ")
        if kind and self.tariff.record_kinds[kind].by is None:
            own = own.rpartition(" ")[2]
        return Labelled(f"{kind} {own}", f"{self.labels.inline(kind)} {own}") if kind else ""

    def amount(self, value: Decimal) -> str:
        return self.formats.amount(
            value, self.tariff.currency, max(self.tariff.decimals, places(value))
        )

    def section(self, key: str, items: Sequence[Item], /, **values: object) -> list[Item]:
        """A titled section, or nothing if it has no items."""
        return [Section(self.say(f"{key}.title", **values), items, key=key)] if items else []

    def figure(
        self, key: str, value: Value, format: Format = "text", digits: int | None = None
    ) -> Figure:
        return Figure(key, self.say(f"label.{key}"), value, format, digits)

    def field(self, key: str, format: Format = "text", digits: int | None = None) -> Field:
        return Field(key, self.say(f"label.{key}"), format, digits)

    def table(
        self,
        key: str,
        title: str,
        columns: Mapping[str, Format] | Sequence[Field],
        rows: Sequence[Sequence[Value]],
        **options: Any,
    ) -> DataTable:
        """A table of the note, without the columns that hold nothing."""
        fields = (
            [self.field(*each) for each in columns.items()]
            if isinstance(columns, Mapping)
            else columns
        )
        kept = [at for at in range(len(fields)) if any(row[at] not in (None, "") for row in rows)]
        if rows and len(kept) < len(fields):
            fields, rows = [fields[at] for at in kept], [[row[at] for at in kept] for row in rows]
            if total := options.get("total"):
                options["total"] = [total[at] for at in kept]
        return DataTable(key, title, fields, rows, **options)


def stated(formula: Expression) -> Expression:
    """A formula without the mark that it is for each record, which a table has a column for."""
    marked = isinstance(formula, Call) and formula.labels == FOR_EACH
    return formula.children[1] if marked else formula


def condition_of(cover: Cover) -> Expression | None:
    """None for a cover that always applies."""
    condition = cover.condition and stated(cover.condition)
    return None if isinstance(condition, Boolean) and condition.value else condition


def flowed(text: str) -> list[str]:
    """A `##` note's paragraphs. Its lines were only broken to fit the file, unless they list."""
    paragraphs = [""]
    for line in map(str.strip, text.splitlines()):
        if not line:
            paragraphs.append("")
        elif paragraphs[-1]:
            paragraphs[-1] += ("\n" if line.startswith(("- ", "* ", "• ")) else " ") + line
        else:
            paragraphs[-1] = line
    return list(filter(None, paragraphs))


def quotes(text: str) -> list[Item]:
    return [Paragraph(each, "quote") for each in flowed(text)]


def cell(text: str) -> str:
    return "\n".join(flowed(text)) if text else ""
