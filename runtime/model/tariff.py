"""A whole tariff."""

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any, Self, TypeVar

from ...base.caches import BoundedCache
from ...base.currencies import currency_decimals
from ...base.diagnostics import Diagnostic
from ...base.types import Span
from .blocks import Block, Definition
from .canonical import fingerprint
from .definitions import Cover, Input, RecordKind
from .expressions import Constant, Expression, records_read
from .levels import Frozen, Type
from .settings import RATING_SCOPES, ExperienceBlock, Named, Scope

Kind = TypeVar("Kind")
_MOST_CACHED = 100


class Decline(Frozen):
    """A `decline` rule, or a `refer` rule."""

    reason: str
    condition: Expression
    note: str = ""


class Example(Frozen):
    name: str
    inputs: dict[str, Constant]
    expected: dict[str, Constant]
    # Past periods and past claims, each as the inputs of one row.
    history: tuple[dict[str, Constant], ...] = ()
    claims: tuple[dict[str, Constant], ...] = ()
    # By kind, the inputs of each record.
    records: dict[str, tuple[dict[str, Constant], ...]] = {}  # noqa: RUF012
    note: str = ""


@dataclass(frozen=True)
class Origin:
    """Where a tariff came from. `text` is None for a compiled file."""

    name: str = "<tariff>"
    path: Path | None = None
    text: str | None = None
    encoding: str = "utf-8"
    warnings: tuple[Diagnostic, ...] = ()
    # All the files that were read, which no output may replace.
    files: tuple[Path, ...] = ()
    folder: Path | None = None
    # `REVISION:path`, where it came from git.
    revision: str | None = None
    example_spans: list[dict[str, Span]] = field(default_factory=list)


class Tariff(Frozen):
    """A compiled tariff, as `bareme.load` gives it. It never changes."""

    name: str
    version: str
    effective: date
    currency: str
    expires: date | None = None
    author: str | None = None
    approver: str | None = None
    protected: tuple[str, ...] = ()
    note: str = ""
    experience: ExperienceBlock = ExperienceBlock(name="experience")
    # In the order of the source.
    definitions: tuple[Definition, ...] = ()
    # Every value that an expression or `--show` can name.
    types: dict[str, Type] = {}  # noqa: RUF012 (pydantic copies defaults)
    declines: tuple[Decline, ...] = ()
    referrals: tuple[Decline, ...] = ()
    examples: tuple[Example, ...] = ()
    # The `labels` block, by name or by `name.level`.
    labelled: dict[str, str] = {}  # noqa: RUF012

    @cached_property
    def by_name(self) -> dict[str, Definition]:
        return {definition.name: definition for definition in self.definitions}

    @cached_property
    def results(self) -> tuple[str, ...]:
        """Each cover's premium, then the tariff's if it has one."""
        names = [*(f"{cover.name}.premium" for cover in self.all(Cover)), "premium"]
        numbers = [name for name in names if name in self.types and self.types[name].numeric]
        return tuple(name for name in numbers if not isinstance(self.owner(name), Input))

    @property
    def rules(self) -> tuple[Decline, ...]:
        """Those that decline a policy, then those that refer it."""
        return self.declines + self.referrals

    @cached_property
    def record_kinds(self) -> dict[str, RecordKind]:
        return {kind.name: kind for kind in self.all(RecordKind)}

    def each_of(self, expression: Expression) -> str | None:
        """The kind of record for each of which an expression has a value; None for the policy."""
        return next(iter(records_read(expression, self.types)), None) if self.record_kinds else None

    def each_for(self, definition: Named) -> str | None:
        """The same for a definition, even a block that has several outputs."""
        if definition.name in self.types:
            return self.types[definition.name].each
        return next(filter(None, (self.types[name].each for name in definition.reads())), None)

    def inputs_of(self, kind: str | None) -> list[Input]:
        """The inputs of a kind of record, or with None those of the policy itself."""
        return [each for each in self.all(Input) if each.type.each == kind]

    @property
    def decimals(self) -> int:
        """The decimals of an amount in its currency: 2 for euros, 3 for dinars, 0 for yen."""
        return currency_decimals(self.currency)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the meaning: notes, examples, order and layout do not change it."""
        return fingerprint(self)

    @cached_property
    def cache(self) -> BoundedCache[type, Any]:
        """Holds the evaluators' plan, by its class."""
        return BoundedCache(_MOST_CACHED)

    @cached_property
    def origin(self) -> Origin:
        """Where it came from. That is no part of its meaning, and is not stored with it."""
        return Origin()

    def coming_from(self, origin: Origin) -> Self:
        """This tariff, once its loader has said where it came from."""
        vars(self)["origin"] = origin
        return self

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [definition for definition in self.definitions if isinstance(definition, kind)]

    def label(self, name: str, level: str | None = None) -> str:
        """What a reader sees for a name, or for one of its levels: its label, or else itself."""
        if level is None:
            return self.labelled.get(name, name)
        return self.labelled.get(f"{name}.{level}", level)

    def owner(self, name: str) -> Definition:
        """The definition that gives a value: the block `large` for `large.loading`."""
        return self.by_name.get(name) or self.by_name[name.partition(".")[0]]

    def needed(
        self, names: Iterable[str], scopes: Collection[Scope] = RATING_SCOPES
    ) -> list[Definition]:
        """All that the names depend on, themselves included, each after what it reads."""

        def reads(name: str) -> list[str]:
            definition = self.owner(name)
            if isinstance(definition, Block) and name != definition.name:
                definition = definition.giving(name.partition(".")[2])
            return definition.reads(scopes)

        key = tuple(names), tuple(scopes)
        if (found := self._needed.get(key)) is None:
            owners = {each.name: each for each in map(self.owner, in_order(key[0], reads))}
            found = self._needed.keep(key, tuple(owners.values()))
        return list(found)

    @cached_property
    def _needed(self) -> BoundedCache[object, tuple[Definition, ...]]:
        return BoundedCache(_MOST_CACHED)

    def formulas(self) -> Iterator[Expression]:
        """Every expression: those of the rules, of the definitions and of `experience`."""
        yield from (rule.condition for rule in self.rules)
        for definition in (*self.definitions, self.experience):
            yield from (expression for _, expression in definition.expressions())

    def replace(self, **changes: object) -> Self:
        """A copy with other fields. Unlike `model_copy`, it starts with empty caches."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return self.model_construct(None, **fields | changes)

    def __repr__(self) -> str:
        return f"<Tariff {self.name!r}, version {self.version}, effective {self.effective}>"

    __str__ = __repr__


def in_order(
    names: Sequence[str],
    reads: Callable[[str], Sequence[str]],
    known: Container[str] = (),
    most: float = inf,
) -> list[str]:
    """The names and all that they read, each after its sources, less those already `known`.

    It does not recurse, because a chain of steps can be thousands long.
    """
    ordered, seen = [], set()
    pending = [(name, False) for name in reversed(names)]
    while pending and len(ordered) < most:
        name, ready = pending.pop()
        if ready:
            ordered.append(name)
        elif name not in known and name not in seen:
            seen.add(name)
            pending.append((name, True))
            pending += [(each, False) for each in reversed(reads(name))]
    return ordered
