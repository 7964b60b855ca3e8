"""What a fit or a study is given: the tariff, the user's tables and the arguments."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ...base.diagnostics import DataError, TariffError
from ...base.types import Progress
from ...portfolio.reading import ReadOptions, open_table
from ...portfolio.records import opened
from ...portfolio.related import UserTables, is_none
from ...runtime.batch import Batch
from ...runtime.faults import needs_records
from ...runtime.model import ALL_SCOPES, Configured, Input, Tariff
from ...runtime.model.settings import Named
from ...runtime.records.table import RecordTable
from ...runtime.related import RelatedTable, inputs_needed, key_names, table_name
from .arguments import Arguments
from .joining import Join, Keys, join
from .rows import File, RecordFile, Rows

if TYPE_CHECKING:
    from ...portfolio.reading import Source

TABLES = ("policies", "claims", "history")
HOW_TO_GIVE = {
    "policies": "give the file of policies after the other arguments",
    "claims": "give it with --claims FILE (`claims=` in Python)",
    "history": "give it with --history FILE (`history=` in Python)",
}


class Data:
    """The tariff and the user's tables. The inputs behind `names` are read in one pass."""

    def __init__(
        self,
        tariff: Tariff,
        tables: UserTables,
        *,
        names: Iterable[str] = (),
        values: Mapping[str, object] | None = None,
        by: Iterable[str] = (),
        seed: int = 1,
        progress: Progress | None = None,
    ) -> None:
        self.tariff, self.seed, self.options = tariff, seed, tables.options or ReadOptions()
        self.progress: Progress = progress or (lambda _: None)
        self.arguments = Arguments(values or {}, tariff.all(Input))
        # The keys of `study --by`.
        self.by = list(dict.fromkeys(by))
        tables = opened(tables, tariff)
        given = dict(zip(TABLES, (tables.policies, tables.claims, tables.history), strict=True))
        # By role, or by kind of record.
        self.given: dict[str, Source | None] = {
            role: None if table is None or is_none(table) else open_table(table, self.options)
            for role, table in (
                given | dict.fromkeys(tariff.record_kinds) | dict(tables.each)
            ).items()
        }
        # The kind of record that the rows of "policies" are, where a block is fitted on those.
        self.each: str | None = None
        self.no_history = is_none(tables.history)
        names = [*names, *self.by]
        needed = tariff.needed([*names, *tariff.experience.reads(ALL_SCOPES)], ALL_SCOPES)
        self._expected = [each.name for each in needed if isinstance(each, Input)]
        # These do not depend on fitted numbers, so they outlive a change of tariff.
        self._files: dict[str, File] = {}
        self._keys: dict[str, Keys] = {}
        self._joins: dict[str, Join] = {}
        self._records: dict[str, RecordTable] = {}
        self._rows: dict[str, Rows] = {}

    def under(self, tariff: Tariff) -> Self:
        """The same tables, for the tariff once more of its numbers are fitted."""
        data = copy(self)
        data.tariff, data._rows = tariff, {}
        return data

    def of(self, kind: str | None) -> Self:
        """The same tables, with a row of "policies" for each record of this kind."""
        if kind == self.each:
            return self
        data = copy(self)
        data.each = kind
        return data

    def has(self, role: str) -> bool:
        return self.given[role] is not None

    @property
    def unread(self) -> list[str]:
        return [role for role in self.given if self.has(role) and role not in self._files]

    @property
    def paths(self) -> list[object]:
        return [source.path for source in self.given.values() if source is not None]

    def file(self, role: str) -> File:
        source = self.given[role]
        if source is None:
            if role not in TABLES:
                raise needs_records(role)
            raise DataError(f"this needs a table of {role}", HOW_TO_GIVE[role])
        if role not in self._files:
            tariff = self.tariff
            inputs = tariff.inputs_of(None) if role == "policies" else tariff.all(Input)
            if role not in TABLES:
                inputs = [
                    *tariff.inputs_of(role),
                    *inputs_needed(tariff, key_names(tariff, "policy")),
                ]
            self._files[role] = File(source, role, inputs, self._expected)
        return self._files[role]

    def rows(self, role: str) -> Rows:
        name = table_name(role, self.each)
        if name in self._rows:
            return self._rows[name]
        file = self.file(role)
        if role != "policies":
            batch = Batch(self.tariff, file, file.size, each=self.each)
        elif self.each is None:
            batch = Batch(self.tariff, file, file.size, _Related(self))
        else:
            own, records = self.file(self.each), self.of(None).rows(role).whole.records(self.each)
            assert isinstance(records.rows, Batch)
            file = RecordFile(own, file, records)
            batch = records.rows.over(file, np.arange(file.size))
        return self._rows.setdefault(name, Rows(batch, file))

    def keys(self, role: str) -> Keys:
        if (name := table_name(role, self.each)) not in self._keys:
            self._keys[name] = Keys(self.rows(role))
        return self._keys[name]

    def join(self, role: str) -> Join:
        if (name := table_name(role, self.each)) not in self._joins:
            self._joins[name] = join(self.keys(role), self.rows("claims"))
        return self._joins[name]

    def records(self, kind: str) -> RecordTable:
        """A kind's table. Refuses an orphan, and a policy whose records cannot be told apart."""
        if kind not in self._records:
            file, policies = self.file(kind), self.file("policies")
            batch = Batch(self.tariff, file, file.size, each=kind)
            table = RecordTable(batch, file.name, file.row_number, header=file.source.header)
            rows = Rows(Batch(self.tariff, policies, policies.size), policies)
            rows.check_whole(table.of(rows.whole).key_faults)
            if orphans := table.unmatched():
                raise DataError(orphans)
            self._records[kind] = table
        return self._records[kind]


class Rival(NamedTuple):
    """The other GLM of `study --against`, the data as its tariff reads them, and its title."""

    name: str
    data: Data
    label: str


def fitted_on(tariff: Tariff, block: Named) -> str | None:
    """The kind of record that a block reads, itself or through `experience`; None for policies."""
    own = block.settings if isinstance(block, Configured) else ()
    settings = {x: it for x, it in tariff.experience.settings.items() if x not in own}
    nodes = [*(node for _, node in block.expressions()), *(x.values[0] for x in settings.values())]
    kinds = list(dict.fromkeys(filter(None, map(tariff.each_of, nodes))))
    if len(kinds) > 1:
        message = f"`{block.name}` reads each {kinds[0]}, and `experience` each {kinds[1]}"
        raise TariffError(message, "give the block its own `exposure`, `claims` and `cost`")
    return next(iter(kinds), None)


class _Related(Mapping[str, RelatedTable]):
    """History, claims and records as rating reads them, indexed only if a value asks for them."""

    def __init__(self, data: Data) -> None:
        self._data, kinds = data, data.tariff.record_kinds
        roles = [role for role in TABLES[1:] if data.has(role)] + ["history"] * data.no_history
        self._past = {table_name(x, kind): (x, kind) for x in roles for kind in (None, *kinds)}
        self._names = [*self._past, *filter(data.has, kinds)]
        self._tables: dict[str, RelatedTable] = {}

    def __getitem__(self, name: str) -> RelatedTable:
        if name in self._names and name not in self._tables:
            past = self._past.get(name)
            self._tables[name] = self._opened(*past) if past else self._data.records(name)
        return self._tables[name]

    def _opened(self, role: str, kind: str | None) -> RelatedTable:
        tariff = self._data.tariff
        if not self._data.has(role):
            return RelatedTable(Batch(tariff, {}, 0, each=kind), role, role, int)
        file = self._data.file(role)
        batch = Batch(tariff, file, file.size, each=kind)
        return RelatedTable(batch, role, file.name, file.row_number, header=file.source.header)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
