"""What both evaluators derive from a tariff once."""

from collections.abc import Callable, Container, Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

from ..base.caches import BoundedCache
from ..base.diagnostics import Diagnostic, TariffError, listing
from .comparisons import kept_apart
from .faults import for_each_record
from .lookup import Lookup, Piece, pieces
from .matching import Conditions, conditions
from .model import Aggregate
from .model.blocks import Block
from .model.definitions import Segment, Slope, Table
from .model.expressions import Call, Chain, Expression, Name, Number, Within, names_in
from .model.levels import Interval, Level
from .model.rows import Rows
from .model.settings import Named
from .model.tariff import Tariff, in_order
from .normalising import Normaliser, normalisers

Derived = TypeVar("Derived")
# Keeping the order of every step of a long chain would take quadratic room.
_SHORT = 300


class Plan:
    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff
        # Enough for the tariff's own parts. What is derived from passing ones then has a bound.
        room = 5_000 + 20 * len(tariff.types)
        self._derived: BoundedCache[tuple[int, str], tuple[object, Any]] = BoundedCache(room)
        self._reads: dict[str, list[str]] = {}
        self._orders: dict[str, list[str]] = {}
        self._near: dict[str, list[str]] = {}
        # By identity: expressions that are the same on every row, each with its vector.
        self.constants: BoundedCache[int, tuple[Expression, Any]] = BoundedCache(room)
        # The exact evaluator's function for each value.
        self.computers: dict[str, Callable[[Any], Any]] = {}

    def once(self, part: object, what: str, derive: Callable[[], Derived]) -> Derived:
        """Something derived from a part of the model, by identity: hashing a table is slow."""
        key = id(part), what
        # The part is kept, so that its identity is never reused. Threads share the first result.
        return (self._derived.get(key) or self._derived.keep(key, (part, derive())))[1]

    @cached_property
    def normalisers(self) -> dict[str, Normaliser]:
        return normalisers(self.tariff)

    def formula(self, block: Block, name: str) -> Expression | Table | None:
        return self.once(block, name, lambda: block.formula(name.partition(".")[2]))

    def reads(self, name: str) -> list[str]:
        """What must be computed before a value. A method asks for what it needs by itself."""
        if name not in self._reads:
            definition = self.tariff.owner(name)
            if not isinstance(definition, Block):
                self._reads[name] = definition.reads()
            elif isinstance(formula := self.formula(definition, name), Table):
                self._reads[name] = list(formula.keys)
            else:
                self._reads[name] = names_in(formula) if formula else []
        return self._reads[name]

    def near(self, name: str) -> list[str]:
        """Those of `reads` that are for the same rows. The others are computed on theirs."""
        if not self.tariff.record_kinds:
            return self.reads(name)
        if name not in self._near:
            types = self.tariff.types
            self._near[name] = [x for x in self.reads(name) if types[x].each == types[name].each]
        return self._near[name]

    def total(self, name: str) -> Aggregate:
        """What a policy shows for a value of its records: the sum, if that is a premium."""
        kind = self.tariff.types[name].each or ""
        if name not in self.tariff.results:
            raise for_each_record(name, kind)
        over, operands = self.name(kind), (self.name(name),)
        return self.once(
            self, f"sum {name}", lambda: Aggregate(function="sum", over=over, operands=operands)
        )

    def conditions(self, node: Aggregate) -> Conditions:
        return self.once(node, "conditions", lambda: conditions(node, self.tariff.types))

    def order(self, name: str, known: Container[str]) -> list[str]:
        """The values to compute to get this one, in order."""
        return in_order([name], self.near, known)

    def short_order(self, name: str) -> list[str]:
        """The order from nothing known, remembered; empty where it is long."""
        if name not in self._orders:
            whole = in_order([name], self.near, most=_SHORT)
            self._orders[name] = whole if len(whole) < _SHORT else []
        return self._orders[name]

    def pieces(self, table: Table) -> list[Piece]:
        return self.once(table, "pieces", lambda: pieces(table))

    def lookup(self, table: Table) -> Lookup:
        """Over the table's rows or, if it is interpolated, over its pieces."""

        def build() -> Lookup:
            rows = (
                [x.levels for x in self.pieces(table)] if table.interpolated else table.key_levels
            )
            types = [self.tariff.types[key] for key in table.keys]
            ordered = [each.numeric or each.kind == "date" for each in types]
            return Lookup(rows, ordered)

        # The columns of a file's table share one.
        is_shared = isinstance(table.rows, Rows) and not table.interpolated
        return self.once(table.key_levels if is_shared else table, "lookup", build)

    def bands(self, segment: Segment) -> tuple[Lookup, list[int]]:
        """A lookup with one row for each level written, and the band of each row."""

        def build() -> tuple[Lookup, list[int]]:
            owners = [at for at, band in enumerate(segment.bands) for _ in band.levels]
            return _one_key([level for band in segment.bands for level in band.levels]), owners

        return self.once(segment, "bands", build)

    def members(self, test: Within) -> Lookup:
        return self.once(test, "members", lambda: _one_key(test.levels))

    @property
    def known_texts(self) -> set[str]:
        """All the texts that data is matched with."""
        return {text for each in self.normalisers.values() for text in each.known}

    def kept_apart(self, test: Call) -> frozenset[str] | None:
        return self.once(test, "apart", lambda: kept_apart(self.tariff, test))

    def slope(self, slope: Slope) -> Expression:
        def build() -> Expression:
            operands = Number(value=slope.coefficient or Decimal(0)), slope.variable
            return Call(function="exp", operands=(Chain(operators="*", operands=operands),))

        return self.once(slope, "term", build)

    def name(self, name: str) -> Name:
        return self.once(self, name, lambda: Name(name=name))


def _one_key(levels: Iterable[Level]) -> Lookup:
    rows = [(level,) for level in levels]
    return Lookup(rows, [any(isinstance(level, Interval) for (level,) in rows)])


def plan(tariff: Tariff) -> Plan:
    if Plan not in tariff.cache:
        tariff.cache[Plan] = Plan(tariff)
    return tariff.cache[Plan]


def refuse_drafts(definitions: Iterable[Named]) -> None:
    hint = "`bareme fit` estimates the missing numbers and writes them into the file"
    problems = [
        Diagnostic(
            f"`{each.name}` is a draft: it lacks {listing(each.missing, 4)}", hint, code="draft"
        )
        for each in definitions
        if each.missing
    ]
    if problems:
        raise TariffError(problems)
