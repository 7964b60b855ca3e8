"""The part that each input plays (a key, an exposure, a trait), and the values that it can take."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..runtime.comparisons import DAYS_IN, Compared, comparisons, level_of, sources
from ..runtime.model.blocks import Block
from ..runtime.model.definitions import Glm, Input
from ..runtime.model.expressions import Call, Expression, names_in, walk
from ..runtime.model.levels import Interval
from ..runtime.model.settings import ALL_SCOPES, Configured
from ..runtime.model.tariff import Tariff
from ..runtime.related import every_input, roles_needed
from ..runtime.scalars import day_number
from . import profiles

_COUNT_SETTINGS = ("claims", "shared_claims")
_OUTCOME_SETTINGS = (*_COUNT_SETTINGS, "cost")
_USUAL = {
    **dict.fromkeys(("frequency", "poisson", "negative_binomial"), "frequency"),
    **dict.fromkeys(("severity", "gamma", "lognormal", "inverse_gaussian"), "severity"),
}


@dataclass(frozen=True)
class Peril:
    """One kind of claim: the models that it follows, and the settings that `fit` reads it by."""

    frequency: Glm | None
    severity: Glm | None
    exposure: Expression | None
    count: Expression | None
    cost: Expression | None
    where: Expression | None


class Roles:
    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff
        self._settings = [tariff.experience, *tariff.all(Configured)]
        self.readers = roles_needed(tariff.definitions)
        self.keys = self._inputs("policy")
        # A text that a table turns into a period cannot be counted back: it is drawn as any other.
        ordered = (x for x in self._inputs("period") if x.type.numeric or x.type.kind == "date")
        self.period = next(ordered, None)
        self.rated = rated = self._rated()
        self.labels = [
            each
            for each in tariff.inputs_of(None)
            if profiles.is_key(each) and each.name not in rated
        ]
        self.exposures = [
            x for x in self._inputs("exposure", "vehicles", "months") if x.type.numeric
        ]
        self.premiums = self._inputs("premium")
        self.holdouts = self._inputs("holdout")
        taken = rated | {each.name for each in (*self.keys, *self.exposures, *self.premiums)}
        taken |= {each.name for each in self._inputs("period")}
        free = {each.name for each in tariff.all(Input)} - taken
        outcomes = {each.name for each in tariff.all(Input) if each.type.numeric} & free
        self.counts = [each for each in self._inputs(*_COUNT_SETTINGS) if each.name in outcomes]
        self.costs = [
            each
            for each in self._inputs("cost")
            if each.name in outcomes and each not in self.counts
        ]
        self.perils = self._perils()
        # The kind of record that has claims and a past, if the policy itself does not.
        models = [x for peril in self.perils for x in (peril.frequency, peril.severity) if x]
        readers = [*models, *self.readers.get("history", ()), tariff.experience]
        read = (tariff.each_of(node) for each in readers for _, node in each.expressions())
        self.each = next(filter(None, read), None)
        by = tariff.record_kinds[self.each].by if self.each else None
        self.by = [each for each in tariff.all(Input) if each.name == by]
        # What tells one claim from another, such as its cover or its date.
        filters = [peril.where for peril in self.perils if peril.count is None]
        shared = self.read_by(tariff.experience.where)
        described = [*self.read_by(*filters), *self._inputs("cost", "claim_period")]
        described += every_input(
            tariff, [name for each in tariff.all(Block) for name in each.reads(["claims"])]
        )
        self.claim_traits = [
            each
            for each in tariff.all(Input)
            if each in described and each.name in free and self.keys
            if each not in (*shared, *self.counts, *self.costs)
        ]

    def read_by(self, *expressions: Expression | None) -> list[Input]:
        return every_input(self.tariff, names_in(*filter(None, expressions)))

    def history_inputs(self) -> list[Input]:
        """What rating, `fit` and `study` read in a history."""
        names = self.tariff.experience.reads(ALL_SCOPES)
        for block in self.readers.get("history", ()):
            names += block.reads(["history", "fit"])
        needed = every_input(self.tariff, names)
        return [each for each in self.tariff.all(Input) if each in needed]

    def setting(self, key: str, *blocks: Configured | None) -> Expression | None:
        """From the first of these blocks that has it, or else from `experience`."""
        found = (each.expression(key) for each in (*blocks, self.tariff.experience) if each)
        return next(filter(None, found), None)

    def _inputs(self, *keys: str) -> list[Input]:
        return self.read_by(
            *(x for each in self._settings for key in keys for x in each.values(key))
        )

    def _rated(self) -> set[str]:
        """The inputs that some value reads on the policy's own row."""
        names = names_in(*(decline.condition for decline in self.tariff.rules))
        outcomes = names_in(
            *filter(None, (x.expression(key) for x in self._settings for key in _OUTCOME_SETTINGS))
        )
        # A step such as `capped = min(amount, 50_000)` may serve `experience` alone.
        serving = {each.name for each in self.tariff.needed(outcomes, ["policy"])}
        names += [
            each.name
            for each in self.tariff.definitions
            if isinstance(each, Configured) or each.name == "premium"
            if each.name not in serving
        ]
        return {each.name for each in every_input(self.tariff, names)}

    def _perils(self) -> list[Peril]:
        """The kinds of claim to draw. Of several models of the same claims, the first is used."""
        models, readers = self.tariff.all(Glm), self.readers.get("history", ())
        kinds: dict[tuple[Expression | None, Expression | None], list[Glm]] = {}
        for glm in filter(predicted, models):
            kind = self.setting("claims", glm), self.setting("where", glm)
            kinds.setdefault(kind, []).append(glm)
        led = {kind: glms for kind, glms in kinds.items() if _first(glms, "frequency")}
        kinds = led or kinds or {(self.setting("claims", *readers), None): []}
        perils = []
        for (count, where), glms in kinds.items():
            severity = _first(glms if len(kinds) > 1 else models, "severity")
            frequency = _first(glms, "frequency") or _first(glms, "pure_premium")
            exposure = self.setting("exposure", frequency) or self.setting("vehicles", *readers)
            cost = self.setting("cost", severity, frequency, *self._settings)
            perils.append(Peril(frequency, severity, exposure, count, cost, where))
        return perils


def predicted(glm: Glm) -> str | None:
    """What a GLM predicts: its setting, or else a guess from its family or its name."""
    return glm.predicts or _USUAL.get(glm.family or glm.name)


def _first(glms: Iterable[Glm], what: str) -> Glm | None:
    return next((glm for glm in glms if predicted(glm) == what), None)


@dataclass
class Use:
    # The numbers, or days since 1970, at which the tariff changes its mind.
    edges: set[float] = field(default_factory=set)
    # The texts that it names, whole or as read by `left`.
    texts: dict[str, None] = field(default_factory=dict)
    starts: dict[str, None] = field(default_factory=dict)
    # The only texts that have a row everywhere, where some table or segment has no `otherwise`.
    only: set[str] | None = None
    # Whether the time since this date is measured.
    past: bool = False


def uses(tariff: Tariff) -> dict[str, Use]:
    """What the tariff says of each input's values, by the input's name."""
    found: dict[str, Use] = defaultdict(Use)
    for subject, levels, closed in _tests(tariff):
        for name, scale, route in sources(tariff, subject):
            use = found[name]
            texts = dict.fromkeys(level for level in levels if isinstance(level, str))
            (use.starts if route == "left" else use.texts).update(texts)
            if closed and texts and route == "same":
                use.only = set(texts) if use.only is None else use.only & set(texts)
            ends = {
                float(end) * scale
                for level in levels
                if isinstance(level, Interval)
                for end in (level.low, level.high)
                if end is not None
            }
            use.past |= route == "elapsed"
            today = day_number(tariff.effective)
            use.edges |= {today - end for end in ends} if route == "elapsed" else ends
    return found


def _tests(tariff: Tariff) -> Iterator[Compared]:
    """The comparisons, the bounds of `min` and `max`, and the dates that are counted from."""
    yield from comparisons(tariff)
    for node in (node for top in tariff.formulas() for node in walk(top)):
        if isinstance(node, Call) and node.function in DAYS_IN:
            yield Compared(node, ())
        elif isinstance(node, Call) and node.function in ("min", "max"):
            levels = [level for each in node.operands if (level := level_of(each)) is not None]
            yield from (Compared(operand, levels) for operand in node.operands if levels)
