"""Policies' traits: drawn input by input, then sifted so that the tariff can rate each row."""

import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from itertools import compress

import numpy as np

from ..base.diagnostics import TariffError
from ..portfolio.reading.cells.columns import joined
from ..runtime.batch import Batch
from ..runtime.columns import Column, Taken
from ..runtime.faults import Fault
from ..runtime.model.blocks import Block, Definition, tables_of
from ..runtime.model.definitions import Input, Table
from ..runtime.model.expressions import Boolean, Expression, Name, Text, names_in
from ..runtime.model.levels import OTHERWISE, Level
from ..runtime.model.rows import Declined
from ..runtime.model.tariff import Tariff
from ..runtime.related import RelatedTable, table_name
from ..runtime.rules import holding
from ..runtime.vector.evaluator import Joinable
from . import profiles
from .numbers import NumberDrawer
from .records import Records, owners, repeating, tie
from .roles import Roles, Use, uses

Columns = dict[str, Column]
Completion = Callable[[np.random.Generator, Columns, int], None]

_MISSING_SHARE = 0.03
_DECLINED_SHARE = 0.01
_DRAWS = 20_000
# A column that no input can be named for: the policy or the record that a row stands for.
_ROW = "#"
# Rows are given up on once this many were drawn for each that is kept.
_PATIENCE = 300


class PolicyDrawer:
    def __init__(self, roles: Roles) -> None:
        self.tariff = tariff = roles.tariff
        self._roles, used = roles, uses(tariff)
        self._texts: dict[str, tuple[list[str], np.ndarray]] = {}
        self._numbers: dict[str, NumberDrawer] = {}
        for given in tariff.all(Input):
            if given.type.textual:
                self._texts[given.name] = levels_and_shares(given, used[given.name])
            elif given.type.kind != "boolean":
                usual = (profiles.PREMIUM,) if given in roles.premiums else ()
                usual = profiles.EXPOSURES[:1] if given in roles.exposures else usual
                self._numbers[given.name] = NumberDrawer(tariff, given, used[given.name], usual)
        self._combinations = list(self._find_combinations())
        self.out_of_reach = _out_of_reach(tariff)
        self._checks = self._find_checks()
        # By kind, the records of the policies last sifted; and the batch that gives aggregates.
        self.records: dict[str, Records] = {}
        self._whole: Batch | None = None

    def draw(self, generator: np.random.Generator, inputs: Iterable[Input], size: int) -> Columns:
        """Draws each input by itself, whether or not the values go together."""
        ages = generator.standard_normal(size)
        columns = {given.name: self._column(given, generator, ages) for given in inputs}
        for names, codes in self._combinations:
            if columns.keys() >= set(names):
                picked = codes[generator.integers(len(codes), size=size)]
                for name, values in zip(names, picked.T, strict=True):
                    columns[name] = Column(values, columns[name].levels)
        return columns

    def sifted(self, generator: np.random.Generator, size: int, complete: Completion) -> Columns:
        """Rows that give no error once completed, and of which few are declined."""
        parts: list[Columns] = []
        own: dict[str, list[Records]] = {kind: [] for kind in self.tariff.record_kinds}
        kept = drawn = 0
        while kept < size:
            wanted = int(1.1 * (size - kept) * (drawn + 1) / (kept + 1))
            count = min(max(wanted, 500), max(2 * size, _DRAWS))
            columns = self.draw(generator, self.tariff.inputs_of(None), count)
            complete(generator, columns, count)
            self.records = {kind: self._drawn(generator, kind, count) for kind in own}
            tie(self.tariff, self.records, count)
            good, fault = self._sound(generator, columns, count)
            for kind, records in self.records.items():
                own[kind].append(records.kept(good[: size - kept], count, kept))
            parts.append({name: column.take(good) for name, column in columns.items()})
            kept, drawn = kept + len(good), drawn + count
            if kept < size and drawn > max(_PATIENCE * kept, _DRAWS):
                raise TariffError(
                    f"cannot draw policies that the tariff rates: nearly all fail with {fault}",
                    "give the inputs concerned a domain, such as `integer [18, 100]`",
                )
        for kind, each in own.items():
            columns = {name: joined([x.columns[name] for x in each]) for name in each[0].columns}
            self.records[kind] = Records(np.concatenate([x.owner for x in each]), columns)
        rows = np.arange(size)
        return {name: joined([part[name] for part in parts]).take(rows) for name in parts[0]}

    def _drawn(self, generator: np.random.Generator, kind: str, size: int) -> Records:
        owner = owners(generator, self.tariff, kind, size)
        return Records(owner, self.draw(generator, self.tariff.inputs_of(kind), len(owner)))

    def at_risk(self, policies: Columns, size: int) -> tuple[Columns, int]:
        """The rows that have claims and a past: the policies, or their records of one kind.

        Such rows, and those taken from them, know which policy or record they stand for.
        """
        if not self.records:
            return policies, size
        self._whole = whole = self.batch(policies, size)
        if kind := self._roles.each:
            rows, own = whole.records(kind).rows, self.records[kind]
            assert isinstance(rows, Batch)
            self._whole, policies = rows, dict(Taken(policies, own.owner)) | own.columns
        return policies | {_ROW: Column(np.arange(self._whole.size))}, self._whole.size

    def batch(
        self, columns: Mapping[str, Column], size: int, **tables: RelatedTable | None
    ) -> Batch:
        """A batch on these columns. A policy has no history or claims unless they are given."""
        related: dict[str, Joinable] = dict(self.records)
        for role, blocks in self._roles.readers.items():
            for kind in dict.fromkeys(map(self.tariff.each_for, blocks)):
                none = RelatedTable(
                    Batch(self.tariff, _none(columns), 0, each=kind), role, role, int
                )
                given = tables.get(role) if kind == self._roles.each else None
                related[table_name(role, kind)] = given or none
        if _ROW not in columns or self._whole is None:
            return Batch(self.tariff, columns, size, related)
        batch = self._whole.over(columns, columns[_ROW].values)
        batch.tables = related
        return batch

    def whole_period(self, given: Input) -> float | None:
        """What an exposure holds for a full year, if it is a share of one."""
        return self._numbers[given.name].whole_period

    def computable(self, expression: Expression) -> bool:
        return not any(
            self.tariff.owner(name).name in self.out_of_reach for name in names_in(expression)
        )

    def _column(self, given: Input, generator: np.random.Generator, ages: np.ndarray) -> Column:
        size = len(ages)
        empty = generator.random(size) < _MISSING_SHARE if given.type.optional else None
        if given.name in self._texts:
            levels, shares = self._texts[given.name]
            return Column(generator.choice(len(levels), size, p=shares), levels, empty)
        if given.name in self._numbers:
            return Column(self._numbers[given.name].draw(generator, ages), (), empty)
        usual = given.default.value if isinstance(given.default, Boolean) else None
        share = 0.1 if given in self._roles.holdouts else {True: 0.9, False: 0.1, None: 0.3}[usual]
        return Column(generator.random(size) < share, (), empty)

    def _sound(
        self, generator: np.random.Generator, columns: Columns, size: int
    ) -> tuple[np.ndarray, Fault | None]:
        """The rows to keep, and the commonest fault of the others."""
        batch = self.batch(columns, size)
        numbers, declined = np.zeros(size, np.int32), np.zeros(size, bool)
        for check, result in self._checks:
            kind = self.tariff.each_of(check)
            rows = batch.records(kind).rows if kind else batch
            found = rows.evaluate(check).faults
            found = found if result else rows.split_missing(found)[1]
            found = batch.records(kind).blamed(found) if kind else found
            numbers = numbers if found is None else np.where(numbers, numbers, found)
        rules = [rule for rule in self.tariff.declines if self.computable(rule.condition)]
        declined[holding(batch, rules).rows] = True
        by_cell = np.array([fault.kind == "decline" for fault in batch.faults])[numbers]
        declined, numbers = declined | by_cell, numbers * ~by_cell
        share = declined[numbers == 0].mean() if not numbers.all() else 0
        spared = _DECLINED_SHARE * (1 - share) / share if 0 < share < 0.99 else 1
        good = (numbers == 0) & (~declined | (generator.random(size) < spared))
        good &= ~repeating(self.tariff, batch, self.records)
        commonest = np.bincount(numbers[numbers > 0], minlength=1).argmax()
        return np.flatnonzero(good), batch.faults[commonest] if commonest else None

    def _find_checks(self) -> list[tuple[Expression, bool]]:
        """What must have a value, and whether a missing one is certain to be an error."""
        tariff = self.tariff
        ends = [Name(name=name) for name in ("premium",) if name in tariff.by_name]
        ends += [Name(name=peril.frequency.name) for peril in self._roles.perils if peril.frequency]
        ends += [Name(name=peril.severity.name) for peril in self._roles.perils if peril.severity]
        results: list[Expression] = [*ends, *(decline.condition for decline in tariff.rules)]
        results += filter(None, (peril.exposure for peril in self._roles.perils))
        checks = [(each, True) for each in results if self.computable(each)]
        beyond = names_in(*(each for each in results if not self.computable(each)))
        names = {
            name: None
            for each in tariff.needed(beyond, ["policy"])
            if each.name in self.out_of_reach
            for name in each.reads(["policy"])
            if name in tariff.types and tariff.owner(name).name not in self.out_of_reach
        }
        return checks + [(Name(name=name), False) for name in names]

    def _find_combinations(self) -> Iterable[tuple[list[str], np.ndarray]]:
        """Texts that a table only holds in some pairs, such as makes and models."""
        tables: Iterable[Table] = (x for each in self.tariff.definitions for x in tables_of(each))
        # The columns of one table hold the same pairs.
        for table in {x.title if x.gives else id(x): x for x in tables}.values():
            keys = {at: key for at, key in enumerate(table.keys) if key in self._texts}
            if len(keys) < 2 or table.missing:
                continue
            codes = [{x: at for at, x in enumerate(self._texts[key][0])} for key in keys.values()]
            rows = _rated_levels(table, list(keys))
            known = all(x in code for row in rows for x, code in zip(row, codes, strict=True))
            if known and 0 < 2 * len(rows) < np.prod([float(len(code)) for code in codes]):
                found = [[code[str(x)] for x, code in zip(row, codes, strict=True)] for row in rows]
                yield list(keys.values()), np.array(sorted(found))


def _rated_levels(table: Table, keys: list[int]) -> set[tuple[Level, ...]]:
    """The levels that rows with a rate give these keys."""
    rated = table.cells.mapped(lambda row: not isinstance(row.other, Declined))
    rows = set(compress(zip(*(table.key_levels.columns[at] for at in keys), strict=True), rated))
    # Where all other pairs are declined, a row for any model of one make is too few to count.
    if False in rated.items and (OTHERWISE,) * len(keys) not in rows:
        return {levels for levels in rows if OTHERWISE not in levels}
    return rows


def _out_of_reach(tariff: Tariff) -> set[str]:
    """The definitions that rest on a draft, or on a method too slow to try on every row."""
    found: set[str] = set()
    for each in tariff.needed(tariff.by_name):
        if _blocked(each) or any(tariff.owner(name).name in found for name in each.reads()):
            found.add(each.name)
    return found


def _blocked(definition: Definition) -> bool:
    return bool(definition.missing) or (isinstance(definition, Block) and definition.is_slow())


def _none(columns: Mapping[str, Column]) -> Columns:
    return {name: column.take(np.empty(0, np.intp)) for name, column in columns.items()}


_DEFAULT_SHARE = 0.7


_INVENTED = 6


_POSTCODE_DIGITS = 5


def levels_and_shares(given: Input, use: Use) -> tuple[list[str], np.ndarray]:
    """A text input's levels and their shares, which are the same for every seed."""
    generator = np.random.default_rng(zlib.crc32(given.name.encode()))
    levels = list(given.type.levels or _met(given, use, generator))
    levels = [each for each in levels if use.only is None or each in use.only] or levels
    weights = generator.uniform(0.7, 1.3, len(levels))
    if isinstance(given.default, Text) and given.default.value in levels and len(levels) > 1:
        usual = levels.index(given.default.value)
        weights[usual] = (weights.sum() - weights[usual]) * _DEFAULT_SHARE / (1 - _DEFAULT_SHARE)
    return levels, weights / weights.sum()


def _met(given: Input, use: Use, generator: np.random.Generator) -> list[str]:
    """The texts that the tariff names, and a few like them that it leaves to `otherwise`."""
    named = [*use.texts, *filter(None, [isinstance(given.default, Text) and given.default.value])]
    named += [code for start in use.starts for code in _completed(start, generator)]
    others = profiles.usual_texts(given)
    if not named:
        return list(others or "ABCDEF")
    if not set(others) & set(named):
        numbered = [each for each in named if re.search("[0-9]", each)]
        models = generator.choice(numbered, _INVENTED).tolist() if numbered else []
        others = [_renumbered(each, generator) for each in models] or ["other"]
    return [each for each in dict.fromkeys([*named, *others]) if each.strip()]


def _completed(start: str, generator: np.random.Generator) -> list[str]:
    """Postcodes, for a tariff that reads their first digits."""
    lacking = _POSTCODE_DIGITS - len(start)
    if lacking < 1 or not start[:1].isdigit():
        return [start]
    return [f"{start}{end:0{lacking}}" for end in generator.integers(10**lacking, size=3)]


def _renumbered(text: str, generator: np.random.Generator) -> str:
    return re.sub("[0-9]", lambda _: str(generator.integers(1, 10)), text)
