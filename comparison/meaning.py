"""What parts of a tariff mean for rating, as values that are equal where the meanings are."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel

from ..runtime.model.blocks import Block, Definition
from ..runtime.model.canonical import Canonical
from ..runtime.model.definitions import Glm, Input, Segment, Slope, Table
from ..runtime.model.expressions import Call, Chain, Expression, Name, Within, names_in
from ..runtime.model.settings import Named, Setting
from ..runtime.model.tariff import Tariff
from ..runtime.printer import source

_MIRRORED = {">": "<", ">=": "<="}
_OPPOSITE = {"+": "-", "-": "+", "*": "/"}


def bag(items: Iterable[Hashable]) -> Hashable:
    """The items, whatever their order."""
    return frozenset(Counter(items).items())


class _Form(Canonical):
    """Arithmetic is exact, so the order of terms means nothing; nor does 35% beside 0.35.

    What only `fit` reads does not count. Any field that is not named here does.
    """

    ignored = frozenset(
        {"note", "missing", "file", "percent", "fixed", "scope", "only", "trend", "gives", "table"}
        | {"automatic", "coordinates"}
    )

    def mapping(self, forms: dict[str, Any]) -> Hashable:
        return frozenset(forms.items())

    def sequence(self, parts: Sequence[object]) -> Hashable:
        return tuple(map(self.of, parts))

    def leaf(self, value: object) -> Hashable:
        return value

    def model(self, part: BaseModel) -> Hashable:
        if isinstance(part, Name):
            return part.name
        return self.of(self.fields(part) | {"name": None} | self._unordered(part))

    def _unordered(self, part: BaseModel) -> dict[str, object]:
        """The fields that can be written in several ways, each in one."""
        match part:
            case Chain():
                terms = bag((sign, form(operand)) for sign, operand in _unbracketed(part))
                return {"operators": None, "operands": terms}
            case Within():
                return {"levels": frozenset(part.levels)}
            case Call(function="min" | "max" | "==" | "!="):
                return {"operands": bag(map(form, part.operands))}
            case Call() if part.function in _MIRRORED:
                return {"function": _MIRRORED[part.function], "operands": part.operands[::-1]}
            case Call() if part.labels:
                named = zip(part.labels, map(form, part.operands), strict=True)
                return {"labels": None, "operands": bag(named)}
            case Input(type=given):
                values = frozenset(given.domain), frozenset(given.levels or ()), given.optional
                return {"column": part.header, "type": (given.kind, values)}
            case Segment() if part.subject is not None:
                return {"bands": frozenset((x.label, it) for x in part.bands for it in x.levels)}
            case Table():
                order = sorted(range(len(part.keys)), key=part.keys.__getitem__)
                levels, cells = part.key_levels.columns, part.cells.mapped(lambda row: row.cell)
                rows = frozenset(zip(*(levels[at] for at in order), cells, strict=True))
                return {"kind": "table", "settings": None, "keys": sorted(part.keys), "rows": rows}
            case Glm():
                factors, slopes = bag(map(form, part.factors)), bag(map(form, part.slopes))
                return {"settings": part.base, "factors": factors, "slopes": slopes}
            case Block():
                rated = {key: each for key, each in part.settings.items() if each.scope != "fit"}
                return {
                    "settings": rated,
                    "parts": {k: frozenset(x) for k, x in part.parts.items()},
                }
        return {}


form: Callable[[object], Hashable] = _Form().of


def signed(chain: Chain) -> list[tuple[str, Expression]]:
    """Each operand with its operator, the first one included."""
    first = "+" if chain.is_sum else "*"
    return list(zip(first + chain.operators, chain.operands, strict=True))


def _unbracketed(chain: Chain) -> Iterator[tuple[str, Expression]]:
    """The terms of a sum, or of a product, once the brackets that change nothing are opened."""
    for sign, operand in signed(chain):
        if isinstance(operand, Chain) and (sign in "+-") == (operand.is_sum):
            inner = list(_unbracketed(operand))
            # a / (b / c) fails where c is 0, and a / b * c does not.
            if sign != "/" or all(each == "*" for each, _ in inner):
                yield from ((each if sign in "+*" else _OPPOSITE[each], x) for each, x in inner)
                continue
        yield sign, operand


def setting_form(setting: Setting | None) -> Hashable:
    return None if setting is None else tuple(map(form, setting.values))


class Meanings:
    """Gives each meaning a number, so that large tables are compared only once."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        # Keyed by identity. The objects are kept, so that no identity is reused.
        self._own: dict[int, tuple[Definition, int]] = {}
        self._whole: dict[int, tuple[Tariff, dict[str, int]]] = {}

    def number(self, meaning: Hashable) -> int:
        return self._numbers.setdefault(meaning, len(self._numbers))

    def own(self, definition: Definition) -> int:
        """The definition as written, whatever the values that it reads."""
        if id(definition) not in self._own:
            self._own[id(definition)] = definition, self.number(form(definition))
        return self._own[id(definition)][1]

    def whole(self, tariff: Tariff, part: Definition | Expression) -> int:
        """A part of the tariff, with everything that it depends on."""
        known = self._whole.setdefault(id(tariff), (tariff, {}))[1]

        def joined(own: Hashable, names: list[str]) -> int:
            reads = frozenset((name, known[tariff.owner(name).name]) for name in names)
            return self.number((own, reads))

        if isinstance(part, Named):
            own, names = self.own(part), part.reads()
        else:
            own, names = ("expression", form(part)), names_in(part)
        for each in tariff.needed(name for name in names if name not in known):
            if each.name not in known:
                known[each.name] = joined(self.own(each), each.reads())
        return joined(own, names)


def relative_change(old: Decimal | None, new: Decimal | None) -> float | None:
    """Positive for a rise, even of a negative number. None from zero."""
    return float((new - old) / abs(old)) if old and new is not None else None


Term = TypeVar("Term", Table, Slope)


class Match(NamedTuple, Generic[Term]):
    """A GLM's term in both versions. `name` depends on neither language nor order."""

    name: str
    old: Term | None
    new: Term | None

    @property
    def either(self) -> Term:
        found = self.new or self.old
        assert found is not None
        return found


def base_name(model: Glm) -> str:
    return f"{model.name}.base"


def factors(old: Glm, new: Glm) -> list[Match[Table]]:
    def name(factor: Table) -> str:
        keys = "*".join(sorted(factor.keys))
        return f"{new.name}.{'factor(base)' if keys == 'base' else keys}"

    return _matched(old.factors, new.factors, lambda factor: frozenset(factor.keys), name)


def slopes(old: Glm, new: Glm) -> list[Match[Slope]]:
    def name(slope: Slope) -> str:
        return f"{new.name}.slope({source(slope.variable)})"

    return _matched(old.slopes, new.slopes, lambda slope: form(slope.variable), name)


def _matched(
    old: Iterable[Term],
    new: Iterable[Term],
    identity: Callable[[Term], Hashable],
    name: Callable[[Term], str],
) -> list[Match[Term]]:
    sides: list[dict[tuple[Hashable, int], Term]] = [{}, {}]
    for side, terms in zip(sides, (old, new), strict=True):
        seen: Counter[Hashable] = Counter()
        for term in terms:
            seen[identity(term)] += 1
            side[identity(term), seen[identity(term)]] = term
    return [
        Match(
            min(name(side[key]) for side in sides if key in side) + f" {key[1]}" * (key[1] > 1),
            sides[0].get(key),
            sides[1].get(key),
        )
        for key in sides[1] | sides[0]
    ]
