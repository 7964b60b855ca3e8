"""A tariff's text from a long table of factors, as `grid --tables` and other tools write."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ..base.currencies import currency_decimals
from ..base.diagnostics import DataError, Diagnostic, listing
from ..base.texts import fold, shown
from ..grammar import tree
from ..grammar.formatter import format_text
from ..grammar.parser import parse
from ..portfolio.reading import Source
from ..runtime import domains
from ..runtime.model import Input, Interval, Type, quoted
from ..runtime.model.levels import level_source
from ..runtime.scalars import day_number, to_decimal
from ..runtime.vector.inputs import cell
from .literals import Misfit, interval
from .names import RESERVED

_HEADERS = {
    "factor": ("table", "factor", "variable", "feature", "term", "facteur", "critère"),
    "level": ("level", "category", "modalité", "niveau", "classe"),
    "relativity": ("value", "relativity", "relativité", "coefficient", "multiplier", "valeur"),
}
_BASES = ("base", "base rate", "intercept", "(intercept)", "constant", "constante", "prime de base")
_SPECIAL = ("otherwise", "missing")
_MODEL = "model"
# "18-24" or "70+" may name a segment's level as well as write a band, so it stays a text.
_LIKE_A_BAND = re.compile(
    r"\d+ ?(?:(?:[-\u2013à]|to) ?\d+(?: \w+)?|\+|(?:\w+ )?(?:et|and|ou|or) .+)"
)
# Words of formulas, which cannot name an input.
_WORDS = ("and", "or", "in", "is", "then", "else", "when")
# The names that a slope's formula reads, as opposed to its functions and words.
_NAMES = re.compile(rf"(?<![\w.])(?!(?:if|not|{'|'.join(_WORDS)})\b)[^\W\d][\w.]*(?![\w.(])")


class Namer:
    """Turns headers into names that the language accepts, and that nothing else has."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*RESERVED, "premium", "effective", "expires", "status", "reason", *taken}

    def new(self, text: str) -> str:
        name = text if text.isidentifier() else re.sub(r"\W+", "_", fold(text)).strip("_")
        name = name if name.isidentifier() else f"factor_{name}"
        while name in self._taken or name in _WORDS:
            name += "_value"
        self._taken.add(name)
        return name


class _Line(NamedTuple):
    row: int
    table: str
    keys: tuple[str, ...]
    levels: tuple[str, ...]
    value: Decimal


@dataclass
class _Model:
    base: Decimal | None = None
    factors: dict[tuple[str, ...], list[_Line]] = field(default_factory=dict)
    slopes: list[_Line] = field(default_factory=list)


class Imported(NamedTuple):
    text: str
    # What was assumed or left out, in words.
    remarks: list[str]


def import_tables(source: Source, name: str, currency: str, effective: date) -> Imported:
    """Each key becomes an input: a number where its levels are intervals, and otherwise a text."""
    return _Writer(source).imported(name, currency, effective)


def _refusal(source: Source, message: str, hint: str | None, row: int | None = None) -> DataError:
    return DataError(Diagnostic(message, hint, file=source.name, row=row))


def _header(source: Source, role: str) -> str:
    found = [header for word in _HEADERS[role] if (header := source.find(word))]
    if len(found) != 1:
        what = f"several columns: {listing(found)}" if found else "no column"
        hint = f"name one column, and one only, {listing(_HEADERS[role])}"
        raise _refusal(source, f"for the {role} of each row, the table has {what}", hint)
    return found[0]


def _lines(source: Source) -> Iterator[_Line]:
    headers = [_header(source, role) for role in _HEADERS]
    apart = [x for x in source.header if re.fullmatch(r"(key|level)_[0-9]+", x)]
    kinds = ["text", "text", "number", *["text"] * len(apart)]
    inputs = [
        Input(name=header, type=Type(kind="number" if kind == "number" else "text"))
        for header, kind in zip([*headers, *apart], kinds, strict=True)
    ]
    chunk = source.read(inputs)
    for at in range(chunk.size):
        row = chunk.row_number(at)
        if why := chunk.columns[headers[2]].unreadable.get(at):
            raise _refusal(source, why, None, row)
        cells = {each.name: cell(chunk.columns[each.name], each, at) for each in inputs}
        texts = {header: str(each or "").strip() for header, each in cells.items()}
        factor, level = texts[headers[0]], texts[headers[1]]
        if not factor or cells[headers[2]] is None:
            raise _refusal(source, "this row lacks its factor or its number", "fill it in", row)
        value = to_decimal(cells[headers[2]])
        if apart:
            numbers = [x[4:] for x in apart if x.startswith("key_") and texts[x]]
            keys, levels = (
                tuple(texts.get(f"{x}_{n}", "") for n in numbers) for x in ("key", "level")
            )
            yield _Line(row, factor, keys, levels or (level,), value)
        elif fold(factor) in _BASES:
            yield _Line(row, f"{_MODEL}.base", (), (), value)
        elif factor.endswith((".base", ".slope")):
            yield _Line(row, factor, (), (level,), value)
        else:
            keys = tuple(key.strip() for key in re.split(r"[*:]", factor))
            levels = re.split(r"\|" if "|" in level else "[*:]", level) if keys[1:] else [level]
            if len(levels) != len(keys):
                hint = "between the levels of a pair, write |"
                raise _refusal(source, f"{shown(level)} is not one level for each key", hint, row)
            yield _Line(row, f"{_MODEL}.{factor}", keys, tuple(map(str.strip, levels)), value)


def _band(level: str) -> Interval | None:
    """The interval, or the single number or date, that a level writes."""
    text = re.sub(
        r"^[(\[\]]\s*-inf\s*[,;]\s*(.+?)\s*([)\]\[])$",
        lambda m: f"<{'=' * (m[2] == ']')} {m[1]}",
        level,
        flags=re.I,
    )
    text = re.sub(
        r"^([(\[\]])\s*(.+?)\s*[,;]\s*\+?inf\s*[)\]\[]$",
        lambda m: f">{'=' * (m[1] == '[')} {m[2]}",
        text,
        flags=re.I,
    )
    # In a pair, a comma can only be the separator.
    text = re.sub(r"^([(\[][^,;]+),([^,;]+)$", r"\1, \2", text)
    file = parse(f"segment cell {{\n{text}\n}}")
    match file.lines:
        case [tree.Block(body=[tree.Band(label=None, levels=[written])])] if not file.problems:
            if isinstance(written, tree.Range):
                with suppress(Misfit):
                    return interval(written)
            elif isinstance(written, tree.Number):
                return Interval.point(written.value)
            elif isinstance(written, tree.Date):
                return Interval.point(day_number(written.value), dates=True)
    return None


class _Writer:
    def __init__(self, source: Source) -> None:
        self._source, self._remarks = source, list[str]()
        lines = list(_lines(source))
        if not lines:
            raise _refusal(source, "the table has no rows", None)
        models = {x.table.removesuffix(".base") for x in lines if x.table.endswith(".base")}
        models |= {_MODEL} if not any(x.startswith("key_") for x in source.header) else set()
        self._models: dict[str, _Model] = {}
        self._tables: dict[str, list[_Line]] = {}
        for line in lines:
            owner, _, part = line.table.partition(".")
            if owner not in models:
                self._tables.setdefault(line.table, []).append(line)
                continue
            model = self._models.setdefault(owner, _Model())
            if line.keys:
                model.factors.setdefault(line.keys, []).append(line)
            elif part == "slope":
                model.slopes.append(line)
            elif model.base is None:
                model.base = line.value
            else:
                raise _refusal(source, "the base is given twice", "keep one", line.row)
        self._all = [*self._tables.values()]
        self._all += [each for model in self._models.values() for each in model.factors.values()]
        self._check_rows()
        namer = Namer()
        self._own = {each: namer.new(each) for each in [*self._models, *self._tables]}
        slopes = (line.levels[0] for model in self._models.values() for line in model.slopes)
        self._sloped = {x for formula in slopes for x in _NAMES.findall(formula)}
        keys = [key for lines in self._all for key in lines[0].keys]
        self._inputs = {
            key: namer.new(key) for key in dict.fromkeys([*keys, *sorted(self._sloped)])
        }
        self._bands: dict[str, dict[str, Interval]] = {}

    def _check_rows(self) -> None:
        for lines in self._all:
            seen: dict[tuple[str, ...], _Line] = {}
            for line in lines:
                if line.keys != lines[0].keys or not line.keys or not all(line.levels):
                    message = f"this row of {shown(line.table)} lacks a key or a level"
                    raise _refusal(self._source, message, None, line.row)
                if line.value < 0 and line.table.partition(".")[0] in self._models:
                    hint = "a relativity multiplies: give exp(coefficient) for one on the log scale"
                    raise _refusal(
                        self._source, f"the relativity {line.value} is negative", hint, line.row
                    )
                if (first := seen.setdefault(line.levels, line)).value != line.value:
                    message = f"{listing(line.levels)} has another number on row {first.row}"
                    raise _refusal(self._source, message, "keep one", line.row)
            lines[:] = seen.values()

    def _input(self, key: str) -> str:
        """Its domain is what every table has a row for, so that no other value is rated."""
        lists = [
            list(dict.fromkeys(line.levels[lines[0].keys.index(key)] for line in lines))
            for lines in self._all
            if key in lines[0].keys
        ]
        levels = [x for x in dict.fromkeys(x for each in lists for x in each) if x not in _SPECIAL]
        closed = [[x for x in each if x != "missing"] for each in lists if "otherwise" not in each]
        bands = {level: band for level in levels if (band := _band(level))}
        ranges = [band for band in bands.values() if not band.is_point]
        if key in self._sloped or (ranges and len(bands) == len(levels)):
            if len(bands) < len(levels):
                raise _refusal(
                    self._source, f"{shown(key)} has a slope, and levels that are texts", None
                )
            self._bands[key], domain = bands, (domains.ANYWHERE,)
            for each in closed:
                parts = (domains.common(x, bands[y]) for x in domain for y in each)
                domain = domains.union(filter(None, parts))
            kind = "date" if any(band.dates for band in ranges) else "number"
            # A grid names a segment, which the input then stands for.
            if ranges and "key_1" in self._source.header:
                self._remarks.append(
                    f"{shown(key)} is a {kind}: its column must hold the {kind} itself, and not "
                    f"a band such as {shown(next(x for x in bands if not bands[x].is_point))}"
                )
            listed = [
                str(x._replace(dates=kind == "date")) for x in domain if x != domains.ANYWHERE
            ]
        elif levels and set(levels) <= {"true", "false"}:
            kind, listed = "boolean", []
        else:
            kind, listed = "text", [quoted(x) for x in levels if all(x in each for each in closed)]
            listed = (
                listed
                if len(closed) == len(lists) or (closed and len(listed) == len(levels))
                else []
            )
            others = [x for x in levels if x not in bands]
            if ranges or any(map(_LIKE_A_BAND.fullmatch, others)):
                self._remarks.append(
                    f"{shown(key)} is a text, since some levels are no intervals: "
                    f"{listing(map(shown, others), 3)}. Its column must hold these very texts; "
                    "to rate on a number, write bands such as [18, 24] and >= 70"
                )
        optional = " optional" * (bool(lists) and all("missing" in each for each in lists))
        column = f" from {quoted(key)}" * (self._inputs[key] != key)
        return f"{self._inputs[key]}: {kind} {', '.join(listed)}{optional}{column}"

    def _rows(self, lines: Sequence[_Line]) -> Iterator[str]:
        for line in lines:
            levels = (
                level
                if level in (*_SPECIAL, "true", "false")
                else level_source(self._bands[key][level])
                if key in self._bands
                else quoted(level)
                for key, level in zip(line.keys, line.levels, strict=True)
            )
            yield f"{', '.join(levels)}: {line.value:f}"

    def _model(self, name: str, model: _Model) -> Iterator[str]:
        if model.base is None:
            self._remarks.append(
                "no row gives the base, so the model is a relativity, on a base of 1"
            )
        yield from (
            f"glm {self._own[name]} {{",
            f"base: {1 if model.base is None else model.base:f}",
            "",
        )
        for keys, lines in model.factors.items():
            yield from (
                f"factor {', '.join(map(self._inputs.__getitem__, keys))} {{",
                *self._rows(lines),
                "}",
            )
        for line in model.slopes:
            variable = _NAMES.sub(lambda found: self._inputs[found[0]], line.levels[0])
            yield f"slope {variable}: {line.value:f}"
        yield from ("}", "")

    def imported(self, name: str, currency: str, effective: date) -> Imported:
        header = [
            f"tariff {quoted(name)} {{",
            'version: "1"',
            f"effective: {effective}",
            f"currency: {currency}",
            "}",
        ]
        lines = [*header, "", "inputs {", *map(self._input, self._inputs), "}", ""]
        for each in self._models.items():
            lines += self._model(*each)
        for table, rows in self._tables.items():
            keys = ", ".join(map(self._inputs.__getitem__, rows[0].keys))
            lines += [f"table {self._own[table]} by {keys} {{", *self._rows(rows), "}", ""]
        step = Decimal(1).scaleb(-currency_decimals(currency))
        if len(self._own) == 1 and all(model.base is not None for model in self._models.values()):
            lines.append(f"premium = round({next(iter(self._own.values()))}, {step:f})")
        else:
            formula = f"premium = round({' * '.join(self._own.values())}, {step:f})"
            lines += [
                "# The table does not say how these make the premium. For example:",
                f"# {formula}",
            ]
            self._remarks.append(
                "the table does not say how the premium is made: write it on the last line"
            )
        self._remarks.append(f"the header says {currency}, from {effective}: correct it if need be")
        return Imported(format_text("\n".join(lines) + "\n")[0], self._remarks)
