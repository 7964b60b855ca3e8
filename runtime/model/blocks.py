"""The blocks that hold an actuarial method: each kind's settings, and what it needs to be rated."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, get_args

from pydantic import Field

from ...base.types import BlockKind, Role
from .definitions import Cover, Glm, Input, RecordKind, Segment, Step, Table
from .expressions import Call, Chain, Expression, Name, Text, walk
from .settings import (
    Configured,
    Named,
    Scope,
    Setting,
    formula,
    names,
    number,
    number_or,
    numbers,
    required,
    word,
)

# The model is frozen, so a kind may narrow its `kind`.
# pyright: reportIncompatibleVariableOverride=false


class Block(Configured):
    """An actuarial method, described by its settings. runtime/blocks evaluates each kind."""

    kind: BlockKind
    # Inner tables by name, such as a scale's `levels`. One with no keys is not looked up by policy.
    tables: dict[str, Table] = {}  # noqa: RUF012
    # Inner settings by name, for rows that hold more than one number: row label -> values.
    lists: dict[str, dict[str, Setting]] = {}  # noqa: RUF012
    # Part -> the Steps that hold its settings, such as `annual.ordinary.count`.
    parts: dict[str, tuple[str, ...]] = {}  # noqa: RUF012

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        yield from super().expressions()
        for table in self.tables.values():
            yield from table.expressions()
        for steps in self.parts.values():
            for step in steps:
                yield "policy", Name(name=step)

    def giving(self, output: str) -> "Block":
        """The block without the settings that this output does not read."""
        kept = {key: x for key, x in self.settings.items() if not x.only or output in x.only}
        return self.model_copy(update={"settings": kept})

    @property
    def needs(self) -> tuple[Role, ...]:
        """The tables that must come with the policies."""
        return ()

    def formula(self, output: str) -> Expression | Table | None:
        """The arithmetic or the lookup that an output stands for; "" is the block's own value.

        Such an output is exact, and can be exported. None where the method computes it.
        """
        return None

    def is_slow(self, readers: Iterable[Named] | None = None) -> bool:
        """Whether these definitions, or else any, ask for work that calls for small batches."""
        return False


class GraveBlock(Block):
    kind: Literal["grave"]
    method = word()
    treatment = word("cap")
    threshold = number()
    loading = number()
    level = number()
    whisker = number_or("1.5")
    risk = number_or("0.1")
    gap = number_or("2")
    precision = word("strict")
    classes = names()

    def formula(self, output: str) -> Expression | Table | None:
        if output == "threshold" and self.method == "local":
            table = self.tables.get("thresholds")
            return None if table is None or table.missing else table
        return self.expression(output)


class LawBlock(Block):
    kind: Literal["law"]
    family = word()
    method = word("likelihood")
    n = number()
    below = number()
    flat = numbers()
    flat_shares = numbers()
    censored = formula()

    def formula(self, output: str) -> Expression | None:
        return self.expression(output) if output else None


class BonusMalusBlock(Block):
    kind: Literal["bonus_malus"]
    method = word()
    estimator = word()
    rounding = word("each_claim")
    claim_order = word("full_first")
    protection = word("renewable")
    where = formula()
    coming_period = formula()
    earns_bonus = formula()
    shared_claims = formula()
    prior = formula()
    shape = formula()
    order = number()
    correlations = numbers()
    attrition = number_or("0")
    horizon = number_or("1")
    collective = number_or("1")
    variance_between = number_or("0")
    variance_within = number_or("0")

    @property
    def level_names(self) -> tuple[str, ...]:
        """A scale's levels from the cheapest, if they have names. Code numbers them from 0."""
        if not any(
            isinstance(x, Text)
            for row in self.lists.get("transitions", {}).values()
            for x in row.values
        ):
            return ()
        rows = self.lists["levels"]
        return tuple(
            sorted(rows, key=lambda name: (getattr(rows[name].values[0], "value", 0), name))
        )

    @property
    def needs(self) -> tuple[Role, ...]:
        return ("history",)


class CredibilityBlock(Block):
    kind: Literal["credibility"]
    method = word("square_root")
    volume = formula()
    count = formula()
    tolerance = formula()
    own = formula()

    @property
    def needs(self) -> tuple[Role, ...]:
        return () if self.volume else ("history",)


class BurningCostBlock(Block):
    kind: Literal["burning_cost"]
    weights = word()
    inflation = formula()
    claim_id = formula()

    @property
    def needs(self) -> tuple[Role, ...]:
        return "history", "claims"


class LossesBlock(Block):
    kind: Literal["losses"]
    method = word("fft")

    def is_slow(self, readers: Iterable[Named] | None = None) -> bool:
        """Moments are closed forms. Anything else takes each row's own distribution."""
        if readers is None:
            return True
        total = Name(name=self.name)
        nodes = [node for each in readers for _, top in each.expressions() for node in walk(top)]
        moments = (x for x in nodes if isinstance(x, Call) and x.function in ("mean", "sd"))
        return nodes.count(total) != sum(call.operands == (total,) for call in moments)


class ConservationBlock(Block):
    kind: Literal["conservation"]
    losses = names()
    measure = word()
    share = required()
    pure_premium = required()

    @property
    def amount(self) -> Expression:
        return Chain(operators="*", operands=(self.share, self.pure_premium))

    def formula(self, output: str) -> Expression | Table | None:
        """With a table of loadings, a premium is plain arithmetic."""
        table = self.tables.get("loadings")
        return table and {"amount": self.amount, "loading": table}.get(output)


MethodBlock = (
    GraveBlock
    | LawBlock
    | BonusMalusBlock
    | CredibilityBlock
    | BurningCostBlock
    | LossesBlock
    | ConservationBlock
)

MODELS = {get_args(each.model_fields["kind"].annotation)[0]: each for each in get_args(MethodBlock)}
Definition = Annotated[
    Input | RecordKind | Step | Cover | Segment | Table | Glm | MethodBlock,
    Field(discriminator="kind"),
]


def tables_of(definition: Named) -> Iterable[Table]:
    """The definition itself, a GLM's factors, or a block's inner tables."""
    if isinstance(definition, Glm):
        return definition.factors
    if isinstance(definition, Block):
        return definition.tables.values()
    return (definition,) if isinstance(definition, Table) else ()
