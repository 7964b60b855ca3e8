"""What a reader sees in place of a tariff's names and levels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

from ..base.charts import Chart
from ..base.formats import Labelled
from ..base.report import (
    Bullets,
    Caution,
    DataTable,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
)
from ..base.types import Value
from ..base.wording import Wording
from ..runtime.model import Expression, Name, Step, Table, Tariff, Text
from ..runtime.printer import Formulas

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
# A quoted text is a user's own, and is passed over.
_IN_PROSE = re.compile(rf'"[^"]*"|“[^”]*”|«[^»]*»|`([^`]+)`|(?<![\w./\\-])({_NAME})')
# What stands on each side of a name in a title, and not of a word that only looks like one.
_BEFORE = re.compile(
    r"(?:^|\b(?:by|of|and|for|par|selon|de|et|pour) |[,:×] "
    r"|^(?:glm|grave|law|loss_ratio|bonus_malus|conservation) )$"
)
# Between keys, or their levels. A comma before a band's upper edge is none.
_JOINT = re.compile(r"( · | × |, (?![-\d.]+[)\]]))")
# Some levels of a key, in a warning: `zone` = paris, south_east.
_LEVELS = re.compile(r"`(\w+)` = ([\w+.-]+(?:, [\w+.-]+)*)")
_AFTER = re.compile(r"$|\s?[,:×(]| (?:and|by|et|par|selon) ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Labels:
    """A name's label, or else the name as words. The first of the tariffs to know it decides."""

    def __init__(self, wording: Wording, *tariffs: Tariff) -> None:
        self._wording, self._tariffs = wording, tariffs
        self._given = {key: x for each in tariffs[::-1] for key, x in each.labelled.items()}
        self._types = {name: x for each in tariffs[::-1] for name, x in each.types.items()}
        self._names = {*self._types, *(name for each in tariffs for name in each.by_name)}
        self._columns = {x.name: x.title for each in tariffs for x in each.all(Table) if x.gives}
        self._columns |= {x.name: x.table for each in tariffs for x in each.all(Step) if x.table}
        self._names |= set(self._columns.values())
        self.inline = cache(self._inline)

    def knows(self, name: str) -> bool:
        return name in self._names

    def title(self, name: str) -> str:
        """For a heading or a cell: `Driver age`."""
        return self._given.get(name) or capitalised(self.inline(name))

    def cell(self, name: str) -> Labelled:
        return Labelled(name, self.title(name))

    def quoted(self, name: str) -> str:
        return self._wording.say("formula.quoted", text=self.title(name))

    def part(self, name: str) -> str:
        """A cover's step or a table's column, where its owner goes without saying."""
        own = name.partition(".")[2] or name
        return self._given.get(name) or self._given.get(own) or capitalised(self._part(name))

    def _inline(self, name: str) -> str:
        """Within a sentence: `driver age`. A label such as `VAT` keeps its capitals."""
        if label := self._given.get(name):
            first = label.partition(" ")[0]
            return label[0].lower() + label[1:] if first[1:].islower() else label
        owner, _, own = name.partition(".")
        if not own:
            return self._word(name)
        parts = self.inline(owner), self._part(name)
        if own.startswith(f"{owner}_") and not {owner, own} & self._given.keys():
            return parts[1]
        if self._wording.formats.lang == "en" and " ".join(parts) == _words(name):
            return _words(name)
        return "{} ({})".format(*(parts if name in self._columns else parts[::-1]))

    def _part(self, name: str) -> str:
        owner, _, own = name.partition(".")
        if own in self._given:
            return self.inline(own)
        if "." in own:
            part, _, setting = own.partition(".")
            return f"{self._word(part)}, {self._part(f'{owner}.{setting}')}"
        kinds = (each.by_name[owner].kind for each in self._tariffs if owner in each.by_name)
        key = f"name.{next(kinds, '')}.{own}"
        return self._wording.say(key) if self._wording.knows(key) else self._word(own or name)

    def _word(self, name: str) -> str:
        """The names that the language or `init` gives, such as `premium`, are translated."""
        kinds = (each.by_name[name].kind for each in self._tariffs if name in each.by_name)
        keys = f"name.drafted.{next(kinds, '')}.{name}", f"name.{name}"
        key = next(filter(self._wording.knows, keys), None)
        return self._wording.say(key) if key else _words(name)

    def level(self, name: str, level: str) -> str:
        """A code such as `R11` stays as the data have it."""
        if label := self._given.get(f"{name}.{level}"):
            return label
        kind = self._types.get(name)
        parts = level.split(joint := f" {self._wording.say('formula.or')} ")
        if parts[1:] and not (kind and level in (kind.levels or ())):
            return joint.join(self.level(name, each) for each in parts)
        named = kind and kind.levels and re.fullmatch(r"[^\W\d_]+(_[^\W_]+)+", level)
        return _words(level) if named else level

    def with_levels(self, text: str) -> str:
        """`zone paris` and `zone = paris`, with the level's label between quotation marks."""

        def label(found: re.Match[str]) -> str:
            name, joint, level = found.groups()
            shown = self.level(name, level) if self.knows(name) else level
            quoted = self._wording.say("formula.quoted", text=shown)
            return found[0] if shown == level else name + joint + quoted

        keys = "|".join(re.escape(name) for name, kind in self._types.items() if kind.textual)
        return re.sub(rf"\b({keys})( = | )([\w+-]+)", label, text) if keys else text

    def has_label(self, name: object) -> bool:
        return name in self._given

    def any_level(self, level: str) -> str:
        """A level whose key is not told. It has a label if all the keys that label it agree."""
        found = {x for key, x in self._given.items() if key.partition(".")[2] == level}
        return found.pop() if len(found) == 1 else level

    def level_cell(self, name: str, level: Value) -> Value:
        if type(level) is not str or (shown := self.level(name, level)) == level:
            return level
        return Labelled(level, shown)


class Worded(Formulas):
    """A formula for a sentence, with labels in place of its names and its levels."""

    def __init__(self, wording: Wording, labels: Labels) -> None:
        super().__init__(wording, labels.inline)
        self._labels, self._read = labels, ""

    def _print(self, node: Expression) -> tuple[str, int]:
        if isinstance(node, Name):
            self._read = node.name
        elif isinstance(node, Text):
            # A level is that of the name which was read last: `zone = "paris"`.
            node = Text(value=self._labels.level(self._read, node.value))
        return super()._print(node)


def _words(name: str) -> str:
    return " ".join(filter(None, re.split("[_.]", name))) or name


def labelled(report: Report, labels: Labels) -> Report:
    """A report that was written with names, such as a study, as a document prints it."""
    title, subtitle = (_heading(labels, each) for each in (report.title, report.subtitle))
    return replace(
        report, title=title, subtitle=subtitle, items=labelled_items(report.items, labels)
    )


def labelled_items(items: Iterable[Item], labels: Labels) -> list[Item]:
    return [_item(each, labels) for each in items]


def _item(item: Item, labels: Labels) -> Item:
    heading, prose = partial(_heading, labels), partial(in_prose, labels)
    match item:
        case Section():
            parts = labelled_items(item.items, labels)
            return replace(item, title=heading(item.title), items=parts)
        case Paragraph(style="plain" | "remark") | Caution():
            return replace(item, text=prose(item.text))
        case Bullets():
            return Bullets([in_statement(labels, line) for line in item.items])
        case Figures():
            return replace(item, items=[replace(x, label=heading(x.label)) for x in item.items])
        case DataTable():
            return _table(item, labels)
        case Chart():
            series = [
                replace(
                    each,
                    label=heading(each.label),
                    x=_cells(labels, item.x.label, each.x, each.kind == "waterfall")
                    if _has_texts(each.x)
                    else each.x,
                    names=each.names and _points(labels, each.label, each.names),
                )
                for each in item.series
            ]
            x, y = (replace(axis, label=heading(axis.label)) for axis in (item.x, item.y))
            texts = {"title": heading(item.title), "remark": prose(item.remark)}
            return replace(item, series=series, x=x, y=y, **texts)
    return item


def _points(labels: Labels, series: str, names: Sequence[str]) -> list[str]:
    """On a map, the points of a series that has a key's name are that key's levels."""
    if labels.knows(series):
        return [labels.level(series, each) for each in names]
    return [_heading(labels, each) for each in names]


def _has_texts(values: Sequence[Value]) -> bool:
    return len(values) > 0 and isinstance(values[0], str)


def _table(table: DataTable, labels: Labels) -> DataTable:
    columns = [
        _cells(labels, field.label, cells, field.key in ("cause", "main_cause", "profile", "cell"))
        if field.format == "text" and field.key != "reason"
        else cells
        for field, cells in zip(table.fields, zip(*table.rows, strict=False), strict=False)
    ]
    keys = [field.key for field in table.fields]
    if keys[:2] == ["key", "level"]:
        columns[1:2] = [[labels.level_cell(str(row[0]), row[1]) for row in table.rows]]
    if columns and keys[0] in ("input", "key") and any(map(labels.has_label, columns[0])):
        columns[0] = [labels.cell(x) if isinstance(x, str) else x for x in columns[0]]
        table = replace(table, fields=[replace(table.fields[0], format="text"), *table.fields[1:]])
    fields = [
        replace(field, label=labels.level(table.across, field.label))
        if table.across and field.heat
        else replace(field, label=_heading(labels, field.label))
        for field in table.fields
    ]
    return replace(
        table,
        title=_heading(labels, table.title),
        fields=fields,
        rows=list(zip(*columns, strict=True)),
        remark=in_prose(labels, table.remark),
        across=_heading(labels, table.across),
    )


def _cells(labels: Labels, head: str, cells: Sequence[Value], named: bool = False) -> list[Value]:
    """Under a name stand its levels. Elsewhere a text may hold names, or is `named` by them."""
    if labels.knows(head):
        return [labels.level_cell(head, each) for each in cells]

    keys = _keys(labels, head)

    @cache
    def cell(text: str) -> str:
        parts = _JOINT.split(text)
        if keys and len(parts) == 2 * len(keys) - 1:
            parts[::2] = map(labels.level, keys, parts[::2])
            shown = "".join(parts)
        elif head in ("Class", "Classe"):
            shown = " / ".join(map(labels.any_level, text.split(" / ")))
        else:
            shown = in_statement(labels, text) if named else _heading(labels, text)
        return text if shown == text else Labelled(text, shown)

    return [cell(each) if type(each) is str else each for each in cells]


def _keys(labels: Labels, head: str) -> list[str]:
    """The names of a column that holds the levels of several keys, such as `age · zone`."""
    names = _JOINT.split(head)[::2]
    return names if all(map(labels.knows, names)) else []


def _heading(labels: Labels, text: str) -> str:
    if _keys(labels, text):
        parts = _JOINT.split(text)
        parts[::2] = map(labels.title, parts[::2])
        return "".join(parts)
    return in_prose(labels, text, bare=True)


def in_statement(labels: Labels, text: str, whole: bool = False) -> str:
    """`subject: old to new`, with labels in the subject. What follows it may be a formula."""
    subject, colon, rest = (text, "", "") if whole else text.partition(": ")

    def label(found: re.Match[str]) -> str:
        return labels.inline(found[2]) if found[2] and labels.knows(found[2]) else found[0]

    worded = _IN_PROSE.sub(label, labels.with_levels(subject))
    return capitalised(worded) + colon + rest


def in_prose(labels: Labels, text: str, bare: bool = False) -> str:
    """Names between backticks, and those that no word resembles. With `bare`, those of a title."""

    def label(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        if not name or not labels.knows(name):
            return found[0]
        if found[1]:
            return labels.quoted(name)
        stands_alone = _BEFORE.search(text, 0, found.start()) and _AFTER.match(text, found.end())
        if name.isalnum() and not (bare and stands_alone):
            return name
        return labels.inline(name) if found.start() else labels.title(name)

    def levels(found: re.Match[str]) -> str:
        listed = (labels.level(found[1], each) for each in found[2].split(", "))
        return f"`{found[1]}` = {', '.join(listed)}"

    return _IN_PROSE.sub(label, _LEVELS.sub(levels, text))
