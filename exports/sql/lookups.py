"""Segments and tables: a CASE for a few rows, a join for many."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from operator import mul

import numpy as np

from ...base.diagnostics import TariffError
from ...runtime import faults, model
from ...runtime.columns import Scalar
from ...runtime.comparisons import is_text
from ...runtime.faults import Fault, subject_name
from ...runtime.lookup import Lookup, Piece
from ...runtime.model.definitions import Input, Segment, Table
from ...runtime.model.expressions import Expression, Name
from ...runtime.model.levels import MISSING, Interval, Level, Special
from ...runtime.model.rows import Declined, Row
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan
from ...runtime.scalars import from_day_number
from .decimals import Dec, places, written
from .listings import Listing
from .normalising import MOST_BRANCHES
from .numbers import SIGNS, Number, Numbers, edge_literal
from .query import ROW_NUMBER, Query
from .syntax import (
    FALSE,
    NULL,
    TRUE,
    all_of,
    among,
    any_of,
    case,
    identifier,
    literal,
    negation,
    text,
)
from .values import DECLINED, Check, Checks, Errors, Value, beyond_sql, merged

# The columns of a short table that each get a CASE of their own.
_MOST_CASES = 3


class Translation(ABC):
    def __init__(self, tariff: Tariff, query: Query) -> None:
        self.tariff, self.plan, self.query = tariff, plan(tariff), query
        self.numbers, self.errors = Numbers(query), Errors(query)
        # By a table's title, what its columns share.
        self.shared: dict[str, list[_Found]] = defaultdict(list)
        self._zero = self.numbers.constant(Fraction(0))

    @abstractmethod
    def value(self, name: str) -> Value: ...

    @abstractmethod
    def evaluate(self, node: Expression) -> Value: ...

    def placeholder(self, kind: model.Type) -> Number | str:
        if kind.numeric:
            return self._zero
        return literal({"boolean": False, "date": date(1970, 1, 1)}.get(kind.kind, ""))

    def too_close(self) -> Fault:
        return beyond_sql(f"a number in `{self.query.where}` is too close to an edge, or too large")


Rows = Sequence[Sequence[Level]]
# What a level asks of a key: comparisons, each with the value compared.
Demands = tuple[tuple[str, str | bool | Decimal], ...]


def _demands(level: Level) -> Demands:
    if isinstance(level, Special):
        return ()
    if not isinstance(level, Interval):
        return (("==", level),)
    ends = (">" + "=" * level.low_closed, level.low), ("<" + "=" * level.high_closed, level.high)
    found = tuple((sign, end) for sign, end in ends if end is not None)
    return (("==", found[0][1]),) if level.is_point else found


class LookupKey:
    """A value that is compared with levels."""

    def __init__(self, sql: Translation, value: Value, levels: Iterable[Level]) -> None:
        self._sql, self.value = sql, value.of
        distinct = dict.fromkeys(levels)
        self.missing, self.checks = FALSE, value.checks
        if MISSING in distinct:
            self.missing, self.checks = sql.errors.split_missing(value.checks)
        # The tests of the rows on which some comparison has no answer.
        self.doubts: dict[str, None] = {}
        # What a literal can be compared with, if anything can.
        self.plain: str | None = value.of
        if isinstance(value.of, Number):
            edges = {Fraction(edge) for level in distinct for _, edge in _demands(level)}
            self.plain = sql.numbers.comparable(value.of, edges)

    def edge_literal(self, edge: str | bool | Decimal) -> str:
        if not isinstance(edge, Decimal):
            return literal(edge)
        if isinstance(self.value, Number):
            return edge_literal(Fraction(edge))
        return literal(from_day_number(int(edge)))

    def _compared(self, sign: str, edge: str | bool | Decimal) -> str:
        if self.plain:
            return f"{self.plain} {SIGNS.get(sign, sign)} {self.edge_literal(edge)}"
        numbers = self._sql.numbers
        test, sure = numbers.compared(self.value, sign, numbers.constant(Fraction(edge)))
        if not sure:
            self.doubts[f"{test} IS NULL"] = None
        return test

    def presence(self, level: Level) -> str:
        return self.missing if level == MISSING else negation(self.missing)

    def test(self, level: Level) -> str:
        return all_of([self.presence(level), *(self._compared(*each) for each in _demands(level))])

    def within(self, levels: Sequence[Level]) -> str:
        single = [each for each in levels if self.plain and [*dict(_demands(each))] == ["=="]]
        listed = among(
            self.plain or "", [self.edge_literal(_demands(each)[0][1]) for each in single]
        )
        taken = set(single)
        others = (self.test(each) for each in levels if each not in taken)
        return any_of([all_of([negation(self.missing), listed]), *others])

    def all_checks(self) -> Checks:
        """The key's errors, with comparisons too close to tell. Call it after the last test."""
        doubt = all_of([negation(self.missing), any_of(self.doubts)])
        return merged(self.checks, self._sql.errors.check((doubt, self._sql.too_close())))

    def blank(self, quoted: bool) -> str:
        """What stands for the key's value in an error message."""
        errors, value = self._sql.errors, self.value
        shown = self._sql.numbers.shown(value) if isinstance(value, Number) else value
        blank = errors.blank(shown)
        if quoted:
            blank = " || ".join([text('"'), blank, text('"')])
        return self._sql.query.share(case([(self.missing, text("missing"))], blank))


def _found(sql: Translation, keys: Sequence[LookupKey], rows: Rows, results: Sequence[str]) -> str:
    """The result of the row that matches. Rows with fewer `otherwise` are tried first."""
    shapes: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for at, row in enumerate(rows):
        shape = (each if isinstance(each, Special) else (*dict(_demands(each)),) for each in row)
        shapes[tuple(shape)].append(at)

    def rank(at: int) -> int:
        return sum(isinstance(level, Special) and level != MISSING for level in rows[at])

    joinable = all(key.plain for key in keys)
    large = [each for each in shapes.values() if joinable and len(each) > MOST_BRANCHES]
    joined = {at for each in large for at in each}
    branches: list[tuple[int, str, str]] = []
    for each in large:
        value = _joined(sql, keys, [rows[at] for at in each], [results[at] for at in each])
        branches.append((rank(each[0]), f"{value} IS NOT NULL", value))
        if len(each) == len(rows):
            return value
    few = [at for at in range(len(rows)) if at not in joined]
    if len(keys) == 1:
        by_result = defaultdict(list)
        for at in few:
            by_result[rank(at), results[at]].append(rows[at][0])
        branches += [(n, keys[0].within(levels), it) for (n, it), levels in by_result.items()]
    else:
        branches += [
            (rank(at), all_of(map(LookupKey.test, keys, rows[at])), results[at]) for at in few
        ]
    return case(branch[1:] for branch in sorted(branches, key=lambda branch: branch[0]))


def _joined(sql: Translation, keys: Sequence[LookupKey], rows: Rows, results: Sequence[str]) -> str:
    """Rows that all ask the same comparisons of the keys."""
    asked = [(key, sign) for key, it in zip(keys, rows[0], strict=True) for sign, _ in _demands(it)]
    names = [identifier(f"row key {at + 1}") for at in range(len(asked))]
    tests = [
        f"{key.plain} {SIGNS.get(sign, sign)} this.{name}"
        for (key, sign), name in zip(asked, names, strict=True)
    ]
    values = [
        [
            key.edge_literal(edge)
            for key, it in zip(keys, row, strict=True)
            for _, edge in _demands(it)
        ]
        + [result]
        for row, result in zip(rows, results, strict=True)
    ]
    on = all_of([*tests, *map(LookupKey.presence, keys, rows[0])])
    return sql.query.join([*names, identifier("row value")], values, on)


class _Found:
    """The row of a table that a policy matches, from which its columns are then read.

    A table with many columns looks for the row's number once, and joins its cells on that.
    """

    def __init__(self, sql: Translation, table: Table, rows: Rows) -> None:
        self._sql, self.levels, self.rows = sql, rows, list(rows)
        rows = self.rows
        self.keys = [
            LookupKey(sql, sql.value(key), (row[at] for row in rows))
            for at, key in enumerate(table.keys)
        ]
        self.checks: Checks | None = None
        self.declines: dict[tuple[str, ...], Check] = {}
        self._listing: Listing | None = None
        # NULL where there is no row, once a column is read.
        self.matched = NULL
        columns = (
            sum(each.title == table.title for each in sql.tariff.all(Table)) if table.gives else 1
        )
        columns += any(isinstance(cell.other, Declined) for cell in table.cells.items)
        if table.keys and columns > (1 if len(rows) > MOST_BRANCHES else _MOST_CASES):
            numbers = list(map(str, range(1, len(rows) + 1)))
            self._listing = Listing(table.title, {ROW_NUMBER: numbers})
            found = f"CAST({_found(sql, self.keys, rows, numbers)} AS INTEGER)"
            self.matched = sql.query.name(found, f"{table.title} row")

    def texts(self, label: str, values: Sequence[str]) -> str:
        return self._read(label, list(map(text, values)), "")

    def numbers(self, label: str, values: Sequence[Fraction]) -> Dec:
        sql, distinct = self._sql, set(values)
        if len(distinct) == 1 and (self._listing or not self.keys):
            self.matched = self.matched if self.keys else TRUE
            return sql.numbers.decimals.constant(values[0])
        scale = max(places(value) or 0 for value in distinct)
        bound, most = max(map(abs, distinct)), sql.query.dialect.digits
        whole = len(str(int(bound)))
        if most and whole + scale >= most:
            raise TariffError(
                f"`{sql.query.where}` has numbers too long for {sql.query.dialect.title}",
                f"between them they must have under {most} digits; PostgreSQL has no such limit",
            )
        literals = {value: written(value, scale) for value in distinct}
        decimals = sql.numbers.decimals
        found = self._read(
            label, [literals[value] for value in values], decimals.type(whole, scale)
        )
        if self._listing:
            long = whole + scale > sql.query.dialect.short_digits
            return Dec(
                found, scale, bound if most else Fraction(0), whole if most else 0, long=long
            )
        typed = decimals.typed(found, scale, bound)
        self.matched = typed.sql if self.matched == found else self.matched
        return typed

    def _read(self, label: str, literals: Sequence[str], kind: str) -> str:
        if self._listing is None:
            found = _found(self._sql, self.keys, self.rows, literals)
            found = found if kind else self._sql.query.share(found)
            self.matched = found if self.matched == NULL else self.matched
            return found
        columns, name = self._listing.columns, identifier(f"[{label[:24]}]")
        name = identifier(f"[{len(columns)}]") if name in columns else name
        columns[name] = literals
        self._listing.types |= {name: kind} if kind else {}
        return self._sql.query.fetched(self._listing, name, self.matched)


def table(sql: Translation, table: Table) -> Value:
    pieces = sql.plan.pieces(table) if table.interpolated else None
    rows = [piece.levels for piece in pieces] if pieces else table.key_levels
    shared = sql.shared[table.title] if table.gives else []
    found = next((each for each in shared if each.levels == rows), None) or _Found(sql, table, rows)
    shared += [found] * (found not in shared)
    cells = table.cells.take(np.array([each.rows[0] for each in pieces])) if pieces else table.cells
    label = table.gives or table.name
    if table.gives and sql.tariff.types[table.name].textual:
        value = found.texts(
            label, list(cells.mapped(lambda x: x.cell if isinstance(x.cell, str) else ""))
        )
    elif pieces:
        value = _lines(sql, table, found, pieces)
    else:
        value = _quotients(sql, found, label, list(cells.mapped(lambda x: Fraction(x.number))))
    if found.checks is None:
        subjects, where = (
            [Name(name=key) for key in table.keys],
            table.title if table.gives else sql.query.where,
        )
        found.checks = _checks(
            sql, found.keys, subjects, table.keys, sql.plan.lookup(table), found.matched, where
        )
    if not any(isinstance(cell.other, Declined) for cell in cells.items):
        return Value(value, found.checks)

    def reason(cell: Row) -> str:
        return (
            DECLINED + faults.declined(table, cell.other).message
            if isinstance(cell.other, Declined)
            else ""
        )

    reasons = tuple(cells.mapped(reason))
    if reasons not in found.declines:
        decline = f"NULLIF({found.texts('decline', reasons)}, {text('')})"
        found.declines[reasons] = Check(sql.query.name(decline, f"{sql.query.label} decline"))
    return Value(value, merged(found.checks, [found.declines[reasons]]))


def _runs(*columns: Sequence[Fraction]) -> list[Fraction]:
    """For each row, the least number that makes decimals of all its values."""
    least = {x: x.denominator if places(x) is None else 1 for x in set().union(*columns)}
    return [Fraction(math.lcm(*map(least.__getitem__, row))) for row in zip(*columns, strict=True)]


def _quotients(sql: Translation, found: _Found, label: str, values: Sequence[Fraction]) -> Number:
    distinct = set(values)
    positive = min(distinct) >= 0
    if all(places(value) is not None for value in distinct):
        top = found.numbers(label, values)
        return (
            Number(top, never_negative=positive)
            if top.constant is None
            else sql.numbers.constant(top.constant)
        )
    runs = _runs(values)
    top = Number(found.numbers(label, list(map(mul, values, runs))), never_negative=positive)
    bottom = Number(found.numbers(f"{label} run", runs), never_negative=True)
    return sql.numbers.operation(top, "/", bottom)


def _lines(sql: Translation, table: Table, found: _Found, pieces: Sequence[Piece]) -> Number:
    """It is (start × run + rise × (key − origin)) / run, so that every number is a decimal."""
    numbers, label = sql.numbers, table.gives or table.name
    starts, slopes = [Fraction(x.start) for x in pieces], [Fraction(x.slope) for x in pieces]
    positive, runs = min(starts) >= 0 and not table.extended, _runs(starts, slopes)
    start = Number(found.numbers(label, list(map(mul, starts, runs))), never_negative=positive)
    line = start
    if any(slopes):
        rise = Number(found.numbers(f"{label} rise", list(map(mul, slopes, runs))))
        origin = Number(found.numbers(f"{label} origin", [Fraction(x.origin) for x in pieces]))
        along = found.keys[table.keys.index(table.interpolated or "")]
        climb = numbers.operation(rise, "*", numbers.operation(along.value, "-", origin))
        line = numbers.chosen(
            [f"{rise.top.sql} = 0"], [start, numbers.operation(start, "+", climb)]
        )
    if set(runs) != {1}:
        run = Number(found.numbers(f"{label} run", runs), never_negative=True)
        line = numbers.operation(line, "/", run)
    return line


def segment(sql: Translation, segment: Segment, subject: Expression) -> Value:
    rows = [(level,) for band in segment.bands for level in band.levels]
    labels = [text(band.label) for band in segment.bands for _ in band.levels]
    keys = [LookupKey(sql, sql.evaluate(subject), (level for (level,) in rows))]
    found = sql.query.share(_found(sql, keys, rows, labels))
    lookup = sql.plan.bands(segment)[0]
    return Value(
        found, _checks(sql, keys, [subject], subject_name(segment), lookup, found, sql.query.where)
    )


def _checks(
    sql: Translation,
    keys: Sequence[LookupKey],
    subjects: Sequence[Expression],
    names: tuple[str, ...],
    lookup: Lookup,
    found: str,
    where: str,
) -> Checks:
    checks = sql.errors.gravest(key.all_checks() for key in keys)
    if found != NULL and _is_complete(sql.tariff, subjects, lookup):
        return checks
    blanks = [
        key.blank(quoted=not axis.ordered and is_text(sql.tariff, subject))
        for key, axis, subject in zip(keys, lookup.axes, subjects, strict=True)
    ]
    fault = faults.no_row(sql.tariff, where, names, blanks)
    return merged(checks, sql.errors.check((f"{found} IS NULL", fault)))


def _is_complete(tariff: Tariff, subjects: Sequence[Expression], lookup: Lookup) -> bool:
    """Whether every value that the keys can take has a row."""
    atoms = []
    for subject, axis in zip(subjects, lookup.axes, strict=True):
        values = _samples(tariff, subject, axis.edges)
        found = range(axis.missing) if values is None else map(axis.locate, values)
        atoms.append(sorted({*found, *[axis.missing] * axis.has_missing}))
    small = math.prod(map(len, atoms)) <= 100_000
    return small and all(atoms) and bool((lookup.find(np.ix_(*atoms)) >= 0).all())


def _samples(tariff: Tariff, subject: Expression, edges: list[Decimal]) -> Sequence[Scalar] | None:
    """One value for each case that the edges tell apart, where the subject's are known."""
    source = tariff.by_name.get(subject.name) if isinstance(subject, Name) else None
    if isinstance(source, Segment | Table):
        return tariff.types[source.name].levels
    if not isinstance(source, Input):
        return None
    kind, domain = source.type.kind, source.type.domain
    if kind == "boolean" or source.type.textual:
        return (False, True) if kind == "boolean" else source.type.levels
    ends = {Fraction(end) for part in domain for end in (part.low, part.high) if end is not None}
    ends = sorted({*ends, *map(Fraction, edges)})
    values = [math.floor(end) + step for end in ends for step in (-1, 0, 1)]
    if kind == "number":
        values = [*values, *ends, *((low + high) / 2 for low, high in pairwise(ends))]
    return [each for each in values if not domain or any(part.holds(each) for part in domain)]
