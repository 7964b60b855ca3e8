"""A portfolio, a part at a time: its policies, their past, and their claims."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..base.diagnostics import TariffError
from ..portfolio.arrays import from_numpy, from_texts
from ..portfolio.reading.cells.columns import joined
from ..runtime.batch import Batch
from ..runtime.columns import Column, Taken
from ..runtime.model import Input, Tariff
from ..runtime.related import RelatedTable
from ..runtime.scalars import day_number, from_day_number
from . import profiles
from .claims import ClaimDrawer, DrawnClaims
from .numbers import fitted, inside
from .policies import Columns, PolicyDrawer
from .roles import Roles

_FIRST_PART, _PART_ROWS, _PART_CLAIMS = 500, 100_000, 300_000
_PREMIUM_PER_VEHICLE = 240
PAST_YEARS = 5

# How much policies that look alike differ, where the tariff rates their past but does not say.
_RISK_VARIANCE = 0.8


class Simulation:
    def __init__(self, tariff: Tariff, size: int, seed: int) -> None:
        self.tariff, self.size, self.seed = tariff, size, seed
        if not tariff.all(Input):
            raise TariffError("the tariff has no inputs to draw", "declare them in `inputs { … }`")
        self.roles = roles = Roles(tariff)
        self._population = PolicyDrawer(roles)
        # A row's total cost is of no use where claims can only be counted in their own table.
        apart = roles.keys and not roles.counts and not roles.premiums
        of_claims = [*roles.claim_traits, *(roles.costs if apart else ())]
        claims = [*roles.keys, *roles.by, roles.period, *roles.claim_traits, *roles.costs]
        self._inputs = {
            "policies": [each for each in tariff.inputs_of(None) if each not in of_claims],
            "history": [
                each
                for each in dict.fromkeys([*roles.history_inputs(), *roles.by])
                if each not in of_claims and each.type.each in (None, roles.each)
            ],
            "claims": [each for each in tariff.all(Input) if each in claims],
        } | {
            kind: [*roles.keys, *(each for each in tariff.inputs_of(kind) if each not in of_claims)]
            for kind in tariff.record_kinds
        }

    def require(self, table: str) -> None:
        """Refuse a table that could not be joined to the policies."""
        needed = {"claims": ("policy",), "history": ("policy", "period")}.get(table, ())
        if "period" in needed and self.tariff.experience.period and not self.roles.period:
            raise TariffError(
                "past years can only be drawn where `period` reads a number or a date",
                "give it such an input, or do without --history",
            )
        for key in needed:
            if not (self.roles.keys if key == "policy" else self.roles.period):
                raise TariffError(
                    f"a table of {table} needs the setting `{key}`, to join it to the policies",
                    f"add `{key}: an_input` to the `experience` block, or do without --{table}",
                )

    def parts(self) -> Iterator[tuple[dict[str, pa.Table], float]]:
        """Each part's policies, claims, history and records by name, and the share done."""
        generator, done, size = np.random.default_rng(self.seed), 0, _FIRST_PART
        while size := min(size, self.size - done):
            parts = self._part(generator, done, size)
            done += size
            yield {name: self._table(name, part) for name, part in parts.items()}, done / self.size
            # Fleets have many claims each, so that fewer fit in memory.
            size = min(_PART_CLAIMS * size // (_size(parts["claims"]) + 1) + 1, _PART_ROWS)

    def _part(self, generator: np.random.Generator, start: int, size: int) -> dict[str, Columns]:
        roles, population = self.roles, self._population
        policies = population.sifted(generator, size, self._complete)
        for given in (*self._numbered, *roles.labels):
            policies[given.name] = self._keys(given, start, size)
        rows, size = population.at_risk(policies, size)
        risk = self._risks(generator, rows, size)
        tables: dict[str, Columns] = {}
        related = {}
        if roles.keys and roles.period:
            owner, past = self._past(generator, rows, size, roles.period)
            tables["history"], tables["claims"] = self._live(generator, past, risk[owner], None)
            for role in roles.readers:
                related[role] = RelatedTable(
                    Batch(self.tariff, tables[role], _size(tables[role]), each=roles.each),
                    role,
                    role,
                    int,
                )
        rows, claims = self._live(generator, rows, risk, related)
        tables["policies"] = policies if roles.each else rows
        for kind, records in population.records.items():
            own = dict(Taken(policies, records.owner)) | records.columns
            tables[kind] = rows if kind == roles.each else own
        for given in (*roles.counts, *roles.costs) if roles.each else ():
            if given.type.each is None:
                owner = population.records[roles.each or ""].owner
                totals = np.bincount(owner, rows[given.name].values, _size(policies))
                policies[given.name] = Column(np.round(totals, self.tariff.decimals))
        # A tariff that rates on claims reads those of the past.
        if "claims" not in related:
            tables["claims"] = claims
        return tables

    def _complete(self, generator: np.random.Generator, columns: Columns, size: int) -> None:
        """Set what is not left to chance: the period, and a fleet's premium by its size."""
        roles = self.roles
        if period := roles.period:
            today = self.tariff.effective
            now = day_number(today) if period.type.kind == "date" else today.year
            columns[period.name] = Column(fitted(period, np.full(size, float(now)), 0))
        units = [x for x in roles.exposures if profiles.counts_vehicles(x) and not x.type.each]
        for given in self.tariff.inputs_of(None) if units else ():
            if given.type.numeric and profiles.PREMIUM in profiles.number_profiles(given):
                each = _PREMIUM_PER_VEHICLE * generator.lognormal(0, 0.15, size)
                premiums = each * columns[units[0].name].values
                columns[given.name] = Column(fitted(given, premiums, 0))

    @cached_property
    def _numbered(self) -> list[Input]:
        """The key's inputs that tell policies apart. The others are drawn, like any input."""

        def has_room(given: Input) -> bool:
            try:
                self._keys(given, self.size - 1, 1)
            except TariffError:
                return False
            return True

        roomy = list(filter(has_room, self.roles.keys))
        return [x for x in roomy if x.name not in self.roles.rated] or roomy or self.roles.keys

    def _keys(self, given: Input, start: int, size: int) -> Column:
        numbers = np.arange(start + 1, start + size + 1)
        levels = given.type.levels
        if levels is None and given.type.textual:
            digits = max(len(str(self.size)), 6)
            return Column(np.arange(size), [f"P{each:0{digits}}" for each in numbers.tolist()])
        if levels is not None and self.size <= len(levels):
            return Column(numbers - 1, levels)
        if given.type.numeric:
            numbers = numbers - 1 + fitted(given, np.ones(1), 0)
            if inside(given, numbers).all():
                return Column(numbers)
        message = f"the domain of `{given.name}` does not hold {self.size:,} different keys"
        raise TariffError(message, "widen it, or ask for fewer policies")

    def _risks(self, generator: np.random.Generator, policies: Columns, size: int) -> np.ndarray:
        """Each policy's lasting claim frequency, over that of its like."""
        readers = self.roles.readers.get("history")
        if not readers:
            return np.ones(size)
        batch = self._population.batch(policies, size)
        rows = ClaimDrawer(self.roles, self._population, batch, generator)
        exposure = np.maximum(rows.value(self.roles.perils[0].exposure, 1), 1)
        # A fleet's vehicles even out one another.
        shape = exposure * rows.value(self.roles.setting("shape", *readers), 1 / _RISK_VARIANCE)
        variance = rows.value(self.roles.setting("variance", *readers), 0)
        shape = np.where(variance > 0, 1 / np.maximum(variance, 1e-9), np.maximum(shape, 1e-3))
        return generator.gamma(shape, 1 / shape)

    def _past(
        self, generator: np.random.Generator, policies: Columns, size: int, period: Input
    ) -> tuple[np.ndarray, Columns]:
        """Past years, oldest first, in which each policy was as it is now."""
        now = int(policies[period.name].values[0])
        ago = np.arange(PAST_YEARS, 0, -1)
        periods = now - ago
        if period.type.kind == "date":
            today = from_day_number(now)
            first = [date(today.year - n, today.month, min(today.day, 28)) for n in ago.tolist()]
            periods = np.array(list(map(day_number, first)))
        known = np.minimum(generator.integers(1, 2 * PAST_YEARS, size), PAST_YEARS)
        owner, rank = np.nonzero((ago <= known[:, None]) & inside(period, periods))
        past = {name: column.take(owner) for name, column in policies.items()}
        past[period.name] = Column(periods[rank])
        # Only a policy's first year may be short.
        later = np.diff(owner, prepend=-1) == 0
        for given in self.roles.exposures:
            if whole := self._population.whole_period(given):
                past[given.name] = Column(np.where(later, whole, past[given.name].values))
        return owner, past

    def _live(
        self,
        generator: np.random.Generator,
        rows: Columns,
        risk: np.ndarray,
        related: Mapping[str, RelatedTable] | None,
    ) -> tuple[Columns, Columns]:
        """The rows with their counts and costs, and their claims. Past rows have no `related`."""
        batch = self._population.batch(rows, len(risk), **related or {})
        experience = ClaimDrawer(self.roles, self._population, batch, generator)
        drawn: list[DrawnClaims] = [
            experience.draw(peril, risk, past=related is None) for peril in self.roles.perils
        ]
        order = np.argsort(np.concatenate([each.owner for each in drawn]), kind="stable")
        claims = {name: joined([each.columns[name] for each in drawn]).take(order) for name in rows}
        return experience.columns, claims

    def _table(self, name: str, columns: Columns) -> pa.Table:
        inputs: Iterable[Input] = sorted(self._inputs[name], key=lambda x: x not in self.roles.keys)
        arrays: dict[str, pa.Array] = {}
        for given in inputs:
            if given.header not in arrays or not given.type.textual:
                arrays[given.header] = _array(given, columns[given.name])
        return pa.table(arrays)


def _size(columns: Columns) -> int:
    return len(next(iter(columns.values())).values)


def _array(given: Input, column: Column) -> pa.Array:
    values, kind = column.values, given.type.kind
    if given.type.textual:
        return from_texts(column.levels).take(from_numpy(values, column.empty))
    if kind == "date":
        return from_numpy(values.astype(np.int32), column.empty).cast(pa.date32())
    types = {"integer": np.int64, "number": np.float64, "boolean": bool}
    return from_numpy(values.astype(types[kind]), column.empty)
