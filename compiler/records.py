"""Kinds of record: `each` blocks, and which kind each value is for.

Nothing declares a value's kind. It is that of the records which its definition reads.
"""

from collections.abc import Iterable, Iterator, Mapping

from ..base.diagnostics import listing, near_matches
from ..base.types import ROLES, Span
from ..grammar import tree
from ..grammar.parser import BLOCK_KINDS
from ..runtime.model import (
    RATING_SCOPES,
    Aggregate,
    Expression,
    Input,
    Name,
    RecordKind,
    Type,
    records_read,
)
from ..runtime.printer import source
from . import shapes
from .names import Names, Unit

USAGE = "each vehicle by plate { plate: text … }"
_LONGEST_CHAIN = 12


class BuiltTypes(Mapping[str, Type]):
    """The types of the values that are compiled so far."""

    def __init__(self, names: Names) -> None:
        self._units = names.units

    def __getitem__(self, name: str) -> Type:
        unit = self._units.get(name) or self._units[name.partition(".")[0]]
        return unit.types.get(name) or Type(kind="number")

    def __iter__(self) -> Iterator[str]:
        return (name for unit in self._units.values() for name in unit.types)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def build_kind(block: tree.Block, names: Names, unit: Unit) -> None:
    log, name = names.log, unit.name
    shapes.check_header(log, block, USAGE, ["by"])
    if name in (*BLOCK_KINDS, *ROLES):
        hint = f"name it for one record, such as `each {'claim' if name == 'claims' else 'item'}`"
        log.error(unit.span, f"`{name}` cannot name a kind of record", hint)
    if "experience.policy" not in names.units:
        hint = "add `experience { policy: id }`, where `id` is the input that names a policy"
        log.error(block.span, f"nothing says which policy each {name} belongs to", hint)
    unit.definition = RecordKind(name=name, note=block.note, by=_by(block, names, name))
    unit.types = {name: Type(kind="boolean", each=name)}


def _by(block: tree.Block, names: Names, kind: str) -> str | None:
    if not block.by:
        return None
    log, word = names.log, block.by[0]
    name = f"{kind}.{word.text.removeprefix(f'{kind}.')}"
    if len(block.by) > 1:
        log.error(block.by[1].span, "`by` names one input", f"write `{USAGE}`")
    if name not in names.units:
        own = [line.name.text for line in block.body if isinstance(line, tree.Input)]
        hint = near_matches(word.text, own) or f"its inputs are {listing(own)}"
        log.error(word.span, f"`{word.text}` is not an input of `{kind}`", hint)
        return None
    names.uses[word.span], built = name, names.built(name)
    given = built and built.definition
    if isinstance(given, Input) and (given.type.optional or given.default is not None):
        hint = "remove its `optional` or its `default`"
        log.error(word.span, f"`{word.text}` tells records apart, so each must have one", hint)
    return name


def settle_kind(names: Names, unit: Unit) -> None:
    """Writes into a compiled unit's types the kind of record that it reads. Refuses two."""
    definition = unit.definition
    if isinstance(definition, Input | RecordKind):
        return
    if definition is None:
        read = list(unit.setting.values) if unit.setting else []
        every = read
    else:
        every = [node for _, node in definition.expressions()]
        read = [node for scope, node in definition.expressions() if scope in RATING_SCOPES]
    kinds = kinds_read(names, every)
    if not one_kind(names, unit.span, f"`{unit.name}`", kinds):
        unit.definition, unit.types, unit.setting = None, {}, None
        return
    each = next(iter(kinds_read(names, read)), None)
    if each and unit.name in ("premium", "experience.policy"):
        what = unit.name.rpartition(".")[2]
        message = f"`{what}` has one value for each policy, but this has one for each {each}"
        hint = "add them up, as in `premium = sum(…)`" if what == "premium" else None
        names.log.error(unit.span, f"{message}: {chain(names, kinds[each])}", hint, code="records")
    unit.types = {name: retyped(kind, each) for name, kind in unit.types.items()}


def retyped(kind: Type, each: str | None) -> Type:
    return kind if kind.each == each else kind.model_copy(update={"each": each})


def kinds_read(names: Names, nodes: Iterable[Expression]) -> dict[str, Name | Aggregate]:
    types, found = BuiltTypes(names), {}
    for node in nodes:
        found = records_read(node, types) | found
    return dict(sorted(found.items()))


def one_kind(names: Names, span: Span, what: str, kinds: Mapping[str, Name | Aggregate]) -> bool:
    """Whether there is at most one kind of record. If not, logs how each is reached."""
    if len(kinds) > 1:
        first, second = list(kinds)[:2]
        chains = "; ".join(chain(names, kinds[each]) for each in (first, second))
        message = f"{what} mixes values of each {first} with values of each {second}: {chains}"
        hint = (
            "make one side a value of the policy with `sum`, `max` or `mean`; or match the two, "
            f"as in `only({first}.x when {first}.y == {second}.z)`"
        )
        names.log.error(span, message, hint, code="records")
    return len(kinds) < 2


def chain(names: Names, node: Name | Aggregate) -> str:
    """How a value comes to read a record: `surcharge -> age -> driver.born`."""
    links: list[str] = []
    while isinstance(node, Name) and len(links) < _LONGEST_CHAIN:
        links.append(node.name)
        unit = names.units.get(node.name) or names.units[node.name.partition(".")[0]]
        formulas = unit.definition.expressions() if unit.definition else ()
        if not (read := kinds_read(names, (each for _, each in formulas))):
            return " -> ".join(links)
        node = next(iter(read.values()))
    return " -> ".join([*links, source(node) if isinstance(node, Aggregate) else "…"])
