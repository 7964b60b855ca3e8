"""The routes by which a protected input reaches a value.

The compiler's refusal, that of a compiled file and the finding of the technical note all rest on
`routes`. Whatever can move a value must be in `influences`.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..base.texts import fold
from .model import RecordKind
from .model.blocks import Block
from .model.definitions import Input
from .model.expressions import names_in
from .model.tariff import Tariff

# The settings of `experience` that choose a policy's past rows, and put them in order.
_JOINS = ("experience.policy", "experience.period")


class Route(NamedTuple):
    protected: str
    # From the value down to the input that holds the protected column.
    chain: list[str]

    @property
    def arrows(self) -> str:
        chain = self.chain
        return " -> ".join(chain if len(chain) <= 20 else [*chain[:10], "…", *chain[-9:]])

    @property
    def message(self) -> str:
        start = self.chain[0]
        return f"`{start}` depends on the protected input `{self.protected}`: {self.arrows}"


def influences(tariff: Tariff, name: str) -> list[str]:
    """What a value reads directly, on any row, and what joins it to its past rows."""
    if name in _JOINS:
        return names_in(*tariff.experience.values(name.partition(".")[2]))
    # A file with errors may lack the definition.
    owner = tariff.by_name.get(name) or tariff.by_name.get(name.partition(".")[0])
    if owner is None:
        return []
    if kind := tariff.types[name].each if isinstance(owner, Input) else None:
        return [kind]
    if isinstance(owner, RecordKind):
        return [*owner.reads(), _JOINS[0]]
    return [*owner.reads(), *(_JOINS if isinstance(owner, Block) and owner.needs else ())]


def routes(tariff: Tariff, starts: Iterable[str]) -> Iterator[Route]:
    """For each of the values, a shortest route to each protected input that it depends on."""
    guarded = _guarded(tariff)
    for start in starts if guarded else ():
        readers: dict[str, str | None] = {start: None}
        pending = [start]
        for name in pending:  # The list grows while it is read.
            if name in guarded:
                chain = [name]
                while reader := readers[chain[-1]]:
                    chain.append(reader)
                yield Route(guarded[name], chain[::-1])
            for read in influences(tariff, name):
                if read not in readers:
                    readers[read] = name
                    pending.append(read)


def _guarded(tariff: Tariff) -> dict[str, str]:
    """Each input that can read a protected column, with the protected input of that column.

    An input is read from its header or, in a table that lacks it, from the column of its name.
    """
    spellings = {
        each.name: (fold(each.header), fold(each.short_name)) for each in tariff.all(Input)
    }
    protected = [name for name in tariff.protected if name in spellings]
    columns = {column: name for name in protected for column in spellings[name]}
    twins = {name: columns[x] for name, own in spellings.items() for x in own if x in columns}
    return twins | {name: name for name in protected}
