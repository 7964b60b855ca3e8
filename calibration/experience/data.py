"""What a fit or a study is given: the tariff, the user's tables and the arguments."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import TYPE_CHECKING, Self

from ...base.diagnostics import DataError
from ...base.types import Progress
from ...portfolio.reading import ReadOptions, open_table
from ...portfolio.related import UserTables, is_none
from ...runtime.batch import Batch
from ...runtime.model import ALL_SCOPES, Input, Tariff
from ...runtime.related import RelatedTable
from .arguments import Arguments
from .joining import Join, Keys, join
from .rows import File, Rows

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
        self.given: dict[str, Source | None] = {
            role: None if table is None or is_none(table) else open_table(table, self.options)
            for role, table in zip(
                TABLES, (tables.policies, tables.claims, tables.history), strict=True
            )
        }
        self.no_history = is_none(tables.history)
        names = [*names, *self.by]
        needed = tariff.needed([*names, *tariff.experience.reads(ALL_SCOPES)], ALL_SCOPES)
        self._expected = [each.name for each in needed if isinstance(each, Input)]
        # These do not depend on fitted numbers, so they outlive a change of tariff.
        self._files: dict[str, File] = {}
        self._keys: dict[str, Keys] = {}
        self._joins: dict[str, Join] = {}
        self._rows: dict[str, Rows] = {}

    def under(self, tariff: Tariff) -> Self:
        """The same tables, for the tariff once more of its numbers are fitted."""
        data = copy(self)
        data.tariff, data._rows = tariff, {}
        return data

    def has(self, role: str) -> bool:
        return self.given[role] is not None

    @property
    def unread(self) -> list[str]:
        return [role for role in TABLES if self.has(role) and role not in self._files]

    @property
    def paths(self) -> list[object]:
        return [source.path for source in self.given.values() if source is not None]

    def file(self, role: str) -> File:
        source = self.given[role]
        if source is None:
            raise DataError(f"this needs a table of {role}", HOW_TO_GIVE[role])
        if role not in self._files:
            self._files[role] = File(source, role, self.tariff.all(Input), self._expected)
        return self._files[role]

    def rows(self, role: str) -> Rows:
        if role not in self._rows:
            file = self.file(role)
            tables = _Related(self) if role == "policies" else None
            self._rows[role] = Rows(Batch(self.tariff, file, file.size, tables), file)
        return self._rows[role]

    def keys(self, role: str) -> Keys:
        if role not in self._keys:
            self._keys[role] = Keys(self.rows(role))
        return self._keys[role]

    def join(self, role: str) -> Join:
        if role not in self._joins:
            self._joins[role] = join(self.keys(role), self.rows("claims"))
        return self._joins[role]


class _Related(Mapping[str, RelatedTable]):
    """History and claims as rating reads them, indexed only if a block asks for them."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._roles = [role for role in TABLES[1:] if data.has(role)]
        self._tables: dict[str, RelatedTable] = {}
        if data.no_history:
            self._roles.append("history")
            self._tables["history"] = RelatedTable(
                Batch(data.tariff, {}, 0), "history", "history", int
            )

    def __getitem__(self, role: str) -> RelatedTable:
        if role in self._roles and role not in self._tables:
            file, tariff = self._data.file(role), self._data.tariff
            batch, header = Batch(tariff, file, file.size), file.source.header
            self._tables[role] = RelatedTable(
                batch, role, file.name, file.row_number, header=header
            )
        return self._tables[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._roles)

    def __len__(self) -> int:
        return len(self._roles)
