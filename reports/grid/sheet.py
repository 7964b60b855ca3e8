"""A grid's cells laid out for a reader: the last key across the page, the others down it."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np

from ...base.report import Caution, DataTable, Field, Figure, Figures, Item, Paragraph
from ...base.types import Format, Value
from ...runtime.model import Interval, level_label
from ...runtime.printer import Formulas
from ...runtime.rating import DECLINED, ERROR, RATED, REFERRED, Shown
from ...runtime.related import inputs_needed
from ...runtime.scalars import constant, from_day_number, to_decimal
from ..render.templates import Templates
from .cells import GridCells
from .cuts import ANY_OTHER
from .keys import GridKey
from .question import GridRequest

# A key with more levels than this runs down the page with the others.
_MOST_ACROSS = 200
_MOST_TOLD = 8


class Sheet:
    def __init__(self, question: GridRequest, cells: GridCells, templates: Templates) -> None:
        self._question, self._cells, self._templates = question, cells, templates
        self._formulas, self._name = Formulas(templates), question.tariff.label

    def say(self, key: str, /, **values: object) -> str:
        return self._templates.say(f"grid.{key}", **values)

    def title(self) -> str:
        keys = " × ".join(self._name(key.name) for key in self._question.keys)
        return self.say("title", show=", ".join(map(self._name, self._question.show)), keys=keys)

    def items(self) -> list[Item]:
        return [*self._profile(), *self._tables(), *self._outcomes(), *self._caveats()]

    def _labels(self, key: GridKey) -> list[str]:
        return [self._label(level, key.name) for level in key.levels]

    def _label(self, value: Value, name: str = "") -> str:
        """A level of the value `name`."""
        if (
            isinstance(value, str | bool)
            and f"{name}.{level_label(value)}" in self._question.tariff.labelled
        ):
            return self._name(name, level_label(value))
        if value is None or value == ANY_OTHER:
            return self._templates.say(f"formula.{'missing' if value is None else 'otherwise'}")
        if isinstance(value, Interval):
            return self._formulas.level(value)
        if isinstance(value, Fraction):
            return self._formulas.number(to_decimal(value))
        return self._templates.formats.format(value, "text")

    def _profile(self) -> list[Item]:
        """Everything that is the same in every cell, defaults included."""
        question = self._question
        given = {name: self._label(value, name) for name, value in question.fixed.items()}
        given |= {key.name: self._labels(key)[0] for key in question.held}
        varied = {key.subject.name for key in (*question.keys, *question.held)}
        for each in inputs_needed(question.tariff, question.names):
            if each.name not in (*given, *varied) and (each.default or each.type.optional):
                text = self._label(each.default and constant(each.default))
                given[each.name] = self.say("default", value=text) if each.default else text
        figures = [Figure(name, self._name(name), text, "text") for name, text in given.items()]
        return [Figures(figures, listed=True)] if figures else []

    def _tables(self) -> list[DataTable]:
        keys, show = self._question.keys, self._question.show
        crossed = len(keys) > 1 and len(keys[-1].levels) <= _MOST_ACROSS
        down = list(product(*map(self._stub, keys[: len(keys) - crossed])))
        heads = [Field(key.name, self._name(key.name)) for key in keys[: len(keys) - crossed]]
        if not crossed:
            fields = [self._field(name, shaded=len(show) == 1) for name in show]
            columns = zip(*map(self._values, show), strict=True)
            rows = [(*levels, *values) for levels, values in zip(down, columns, strict=True)]
            return [DataTable("grid", "", heads + fields, rows, remark=self._unit(*show))]
        labels = self._labels(keys[-1])
        tables, width = [], len(labels)
        for name in show:
            values, model = self._values(name), self._field(name, shaded=True)
            fields = [replace(model, key=label, label=label) for label in labels]
            rows = [(*x, *values[n * width : (n + 1) * width]) for n, x in enumerate(down)]
            key, title = (name, self._name(name)) if len(show) > 1 else ("grid", "")
            across, unit = self._name(keys[-1].name), self._unit(name)
            tables.append(DataTable(key, title, heads + fields, rows, across=across, remark=unit))
        return tables

    def _stub(self, key: GridKey) -> list[Value]:
        """A row's heading. Whole numbers stay numbers, so that a spreadsheet can look them up."""
        whole = [int(x) for x in key.levels if isinstance(x, Fraction) and x.denominator == 1]
        usable = len(whole) == len(key.levels) and max(map(abs, whole)) < 10**15
        return [*whole] if usable else self._labels(key)

    def _field(self, name: str, *, shaded: bool) -> Field:
        column = self._cells.rated.values[name]
        format: Format = "number" if column.kind in ("number", "integer") else "text"
        return Field(
            name, self._name(name), format, self._decimals(name), heat="scale" if shaded else None
        )

    def _decimals(self, name: str) -> int | None:
        """All of a value's decimals if it has few, else those of six significant digits."""
        column = self._cells.rated.values[name]
        if column.kind != "number":
            return 0 if column.kind == "integer" else None
        values = column.values if column.empty is None else column.values[~column.empty]
        tariff = self._question.tariff
        for decimals in range(tariff.decimals if name in tariff.results else 0, 7):
            if (np.round(values, decimals) == values).all():
                # One decimal is most often an amount whose cents happen to end in 0.
                return max(tariff.decimals, 2) if decimals == 1 else decimals
        return int(np.clip(5 - np.floor(np.log10(np.abs(values).max())), tariff.decimals, 12))

    def _unit(self, *names: str) -> str:
        tariff = self._question.tariff
        amounts = all(name in tariff.results for name in names)
        return self.say("currency", currency=tariff.currency) if amounts else ""

    def _values(self, name: str) -> list[Value]:
        rated = self._cells.rated
        column, values = rated.values[name], python_values(rated.values[name])
        words = {RATED: None, DECLINED: self.say("declined"), ERROR: self.say("error")}
        empty = (
            rated.status == ERROR
            if column.empty is None
            else column.empty | (rated.status == ERROR)
        )
        for row in np.flatnonzero(empty).tolist():
            values[row] = words[int(rated.status[row])]
        return values

    def _outcomes(self) -> list[Item]:
        rated, records = self._cells.rated, self._question.records
        found: list[Item] = [
            Paragraph(self.say("one_record" if has_one else "no_record", kind=kind), "remark")
            for kind, has_one in records.items()
        ]
        counts = np.bincount(rated.reason, minlength=len(rated.reasons))
        for status, kind in ((DECLINED, "declined"), (REFERRED, "referred"), (ERROR, "error")):
            reasons = np.unique(rated.reason[rated.outcomes == status]).tolist()
            texts = [
                self.say(f"{kind}_cells", count=int(counts[n]), reason=rated.reasons[n])
                for n in reasons[:_MOST_TOLD]
            ]
            if len(reasons) > _MOST_TOLD:
                texts.append(self.say("more_reasons", count=len(reasons) - _MOST_TOLD))
            found += [Caution(x) if status == ERROR else Paragraph(x, "remark") for x in texts]
        return found

    def _caveats(self) -> list[Item]:
        question, cells = self._question, self._cells
        found: list[Item] = [
            Caution(self._uneven(key, cells.uneven[key.name]))
            for key in (*question.keys, *question.held)
            if key.name in cells.uneven
        ]
        for name, inputs in question.overridden.items():
            if inputs:
                found.append(Caution(self.say("overridden", name=name, inputs=", ".join(inputs))))
            else:
                found.append(Paragraph(self.say("set", name=name), "remark"))
        read = {each.name for each in question.tariff.needed(question.names)}
        for key in question.keys:
            if key.subject.name not in read:
                found.append(Caution(self.say("no_effect", name=key.name)))
        for rule in question.unapplied:
            found.append(Paragraph(self.say("unapplied", reason=rule.reason), "remark"))
        return found + [Caution(text) for text in cells.warnings]

    def _uneven(self, key: GridKey, levels: list[int]) -> str:
        places = [
            self.say("priced_at", level=key.levels[n], value=self._label(key.cases[n][0]))
            for n in levels[: 5 * _MOST_TOLD]
        ]
        listed = self._formulas.separator.join(places) + "…" * (len(places) < len(levels))
        return self.say("uneven", name=key.name, subject=key.subject.name, places=listed)


def python_values(column: Shown) -> list[Value]:
    values = column.values.tolist()
    if column.levels is not None:
        return [column.levels[code] for code in values]
    return list(map(from_day_number, values)) if column.kind == "date" else values
