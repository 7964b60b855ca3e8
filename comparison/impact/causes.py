"""Rewrites both versions, with the same premiums, so that each cause is a definition of its own."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from ...runtime.model.blocks import Definition
from ...runtime.model.definitions import Cover, Glm, Step
from ...runtime.model.expressions import Aggregate, Call, Chain, Expression, Name, Number
from ...runtime.model.levels import Type
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan
from .. import meaning as terms
from ..changes import Comparison, Versions
from ..changes.models import Models
from ..meaning import form, signed

_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1}


@dataclass(frozen=True)
class Cause:
    name: str
    label: str


@dataclass(frozen=True)
class Split:
    tariffs: tuple[Tariff, Tariff]
    # The cause that each definition belongs to, if it changed.
    causes: dict[str, Cause]


def split(versions: Versions, comparison: Comparison) -> Split:
    writer = _Writer(versions)
    for each in versions.new.definitions:
        label = (
            versions.say(f"block.{each.kind}", name=each.name) if each.kind != "step" else each.name
        )
        writer.causes[each.name] = Cause(each.name, label)
    for models in comparison.models.values():
        writer.model(models)
    for new in versions.new.all(Step):
        old = versions.old.by_name.get(new.name)
        if not isinstance(old, Step) or form(old.formula) == form(new.formula):
            continue
        if versions.old.types[new.name].each == versions.new.types[new.name].each:
            writer.step(old, new)
    return Split((writer.tariff(0), writer.tariff(1)), writer.causes)


def product(*operands: Expression) -> Expression:
    if len(operands) == 1:
        return operands[0]
    return Chain(operators="*" * (len(operands) - 1), operands=operands)


def _number(value: Decimal | int | None) -> Number:
    return Number(value=Decimal(value or 0))


class _Writer:
    def __init__(self, versions: Versions) -> None:
        self.versions, self.tariffs = versions, (versions.old, versions.new)
        self.definitions: list[dict[str, Definition]] = [dict(x.by_name) for x in self.tariffs]
        self.causes: dict[str, Cause] = {}
        # For each definition that is added, the kind of record that it is for, if any.
        self._kinds: list[dict[str, str | None]] = [{}, {}]

    def tariff(self, side: int) -> Tariff:
        tariff, definitions = self.tariffs[side], self.definitions[side]
        types = {
            name: Type(kind="number", each=self._kinds[side].get(name))
            for name in definitions
            if name not in tariff.by_name
        }
        return tariff.replace(definitions=tuple(definitions.values()), types=tariff.types | types)

    def define(self, side: int, name: str, formula: Expression) -> Name:
        self.definitions[side][name] = Step(name=name, formula=formula)
        return Name(name=name)

    def model(self, models: Models) -> None:
        """A GLM becomes the product of its terms. A term that one version lacks is 1 there."""
        say, model, base = self.versions.say, models.new.name, terms.base_name(models.new)
        labels = {base: say("base", name=model)}
        known = [set(each) for each in self.definitions]
        glms: tuple[Glm, Glm] = models.old, models.new
        # A rebased factor goes back on its old scale, or it and the base would be huge causes.
        scales = [_number(each.scale) for _, each in sorted(models.rebased.items())]
        self.define(0, base, _number(models.old.base))
        self.define(1, base, product(_number(models.new.base), *scales))
        for match in terms.factors(*glms):
            labels[match.name] = f"{model}, {' × '.join(match.either.keys)}"
            for side, factor in enumerate((match.old, match.new)):
                rebasing = models.rebased.get(match.name) if side else None
                name = f"{match.name} as written" if rebasing else match.name
                if factor is None:
                    self.define(side, name, _number(1))
                    continue
                self.definitions[side][name] = factor.model_copy(update={"name": name})
                if rebasing:
                    operands = Name(name=name), _number(rebasing.scale)
                    self.define(side, match.name, Chain(operators="/", operands=operands))
        for match in terms.slopes(*glms):
            variable = self.versions.formulas.expression(match.either.variable)
            labels[match.name] = say("slope", name=model, variable=variable)
            for side, slope in enumerate((match.old, match.new)):
                term = plan(self.tariffs[side]).slope(slope) if slope else _number(1)
                self.define(side, match.name, term)
        self._multiply(model, sorted(labels))
        for side, tariff in enumerate(self.tariffs):
            parts = self.definitions[side].keys() - known[side]
            self._kinds[side] |= dict.fromkeys(parts, tariff.types[model].each)
        self.causes |= {name: Cause(name, label) for name, label in labels.items()}
        only_rebased = [name for name, each in models.rebased.items() if not each.changes]
        rebasing = Cause(f"{model}.rebasing", say("rebasing", name=model))
        for name in only_rebased + [base] * (models.residue is not None):
            self.causes[name] = rebasing

    def _multiply(self, name: str, factors: list[str]) -> None:
        """Multiplies by halves, so that a change to one term leaves most products alone."""
        halves = [factors[: len(factors) // 2], factors[len(factors) // 2 :]]
        parts = {" × ".join(half): half for half in halves if half}
        for part, half in parts.items():
            if len(half) > 1:
                self._multiply(part, half)
        for side in (0, 1):
            self.define(side, name, product(*(Name(name=part) for part in parts)))

    def step(self, old: Step, new: Step) -> None:
        """Splits a step, so that a new cover or loading in it is a cause of its own."""
        formulas = self._merged(old.formula, new.formula)
        for side, step in enumerate((old, new)):
            self.definitions[side][step.name] = step.model_copy(update={"formula": formulas[side]})

    def _merged(self, old: Expression, new: Expression) -> tuple[Expression, Expression]:
        if form(old) == form(new):
            return old, new
        if isinstance(old, Aggregate) and isinstance(new, Aggregate):
            return self._aggregates(old, new)
        for chain in (old, new):
            if isinstance(chain, Chain) and (found := self._chains(old, new, chain)):
                return found
        alike = (
            isinstance(old, Call)
            and isinstance(new, Call)
            and (old.function, old.labels) == (new.function, new.labels)
        ) or (isinstance(old, Chain) and isinstance(new, Chain) and old.operators == new.operators)
        if not (isinstance(old, Call | Chain) and isinstance(new, Call | Chain) and alike):
            return old, new
        if len(old.operands) != len(new.operands):
            return old, new
        before, after = zip(*map(self._merged, old.operands, new.operands), strict=True)
        return old.model_copy(update={"operands": before}), new.model_copy(
            update={"operands": after}
        )

    def _aggregates(self, old: Aggregate, new: Aggregate) -> tuple[Expression, Expression]:
        """A cover that joins `sum(…)` is a cause of its own too."""
        bare = [form(each.model_copy(update={"operands": ()})) for each in (old, new)]
        if bare[0] != bare[1] or not len(old.operands) == len(new.operands) == 1:
            return old, new
        before, after = self._merged(old.operands[0], new.operands[0])
        return (
            old.model_copy(update={"operands": (before,)}),
            new.model_copy(update={"operands": (after,)}),
        )

    def _chains(
        self, old: Expression, new: Expression, like: Chain
    ) -> tuple[Expression, Expression] | None:
        """Both formulas with the terms that only one has, which are 0 or 1 in the other."""
        first = signed(like)[0][0]
        kept: list[list[tuple[str, Expression]]] = [[], []]
        own: dict[int, list[tuple[str, str]]] = defaultdict(list)
        for side, node in enumerate((old, new)):
            operands = signed(node) if isinstance(node, Chain) else []
            for sign, operand in (
                operands if operands and operands[0][0] == first else [(first, node)]
            ):
                if isinstance(operand, Name) and self._only_in(side, operand.name):
                    own[side].append((sign, operand.name))
                else:
                    kept[side].append((sign, operand))
        # A term that takes another's place is one change, not a removal and an addition.
        replaced = len(own) == 2 and not all(self._cover(*x) for x in _flat(own))
        if not own or replaced or any(len(kept[1 - x]) > len(kept[x]) for x in own):
            return None
        added = sorted(
            (sign, self._term(side, sign, name)) for side in own for sign, name in own[side]
        )
        extra = [(sign, Name(name=name)) for sign, name in added]
        before, after = (_chain(first, each) for each in kept)
        before, after = (_chain(first, [(first, x), *extra]) for x in self._merged(before, after))
        return before, after

    def _only_in(self, side: int, name: str) -> bool:
        return self.tariffs[side].types[name].numeric and name not in self.tariffs[1 - side].types

    def _cover(self, side: int, name: str) -> str | None:
        """The cover that a step belongs to, if the other version lacks it."""
        step = self.tariffs[side].owner(name)
        cover = step.cover if isinstance(step, Step) else None
        return None if isinstance(self.tariffs[1 - side].by_name.get(cover or ""), Cover) else cover

    def _term(self, side: int, sign: str, name: str) -> str:
        term, tariff = f"{name} or {_NEUTRAL[sign]}", self.tariffs[side]
        self.define(side, term, Name(name=name))
        self.define(1 - side, term, _number(_NEUTRAL[sign]))
        for kinds in self._kinds:
            kinds[term] = tariff.types[name].each
        source = tariff.owner(self._cover(side, name) or name)
        what = self.versions.say(f"block.{source.kind}", name=source.name)
        label = self.versions.say("added" if side else "removed", what=what, content="")
        self.causes[term] = Cause(source.name, label)
        return term


def _flat(own: dict[int, list[tuple[str, str]]]) -> list[tuple[int, str]]:
    return [(side, name) for side, found in own.items() for _, name in found]


def _chain(first: str, operands: list[tuple[str, Expression]]) -> Expression:
    if not operands or operands[0][0] != first:
        operands = [(first, _number(_NEUTRAL[first])), *operands]
    signs, nodes = zip(*operands, strict=True)
    return Chain(operators="".join(signs[1:]), operands=nodes) if signs[1:] else nodes[0]
