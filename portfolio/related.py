"""Opens the history and claims tables that a tariff's blocks read."""

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

from ..base.diagnostics import DataError, Diagnostic, UsageError, listing, warning
from ..base.types import Role, TableOrValue
from ..runtime.batch import Batch
from ..runtime.faults import needs_table
from ..runtime.model import Example, Input, Tariff
from ..runtime.related import (
    RelatedTable,
    inputs_needed,
    inputs_read,
    key_names,
    policy_keys,
    roles_needed,
)
from ..runtime.scalars import constant, exact_values, format_value
from ..runtime.vector.inputs import column_of
from .reading import ReadOptions, open_table, read_values

if TYPE_CHECKING:
    from .reading import Source


Given: TypeAlias = "TableOrValue | Source"


@dataclass(frozen=True)
class UserTables:
    """The policies and the tables that go with them, as they were given, and how to read them."""

    policies: Given = None
    history: Given = None
    claims: Given = None
    options: ReadOptions | None = None

    @classmethod
    def of_example(cls, example: Example | None) -> "UserTables":
        past = (example.history, example.claims) if example else ((), ())
        history, claims = ([exact_values(row) for row in rows] for rows in past)
        return cls(None, history, claims)

    @property
    def related(self) -> dict[Role, Given]:
        return {"history": self.history, "claims": self.claims}

    @property
    def sources(self) -> list[object]:
        """The files and tables that were given, which no output may replace."""
        return [self.policies, *self.related.values()]

    def beside(self, tariff: Tariff, values: dict[str, object]) -> "UserTables":
        """An input may itself be called `claims` or `history`: its number moves to `values`."""
        inputs = {
            role: each
            for role, each in self.related.items()
            if isinstance(each, int | float) and isinstance(tariff.by_name.get(role), Input)
        }
        values.update(inputs.items())
        return replace(self, **dict.fromkeys(inputs)) if inputs else self


def is_none(table: Given) -> bool:
    """An empty list says on purpose that there are no such rows."""
    return isinstance(table, list) and not table


def open_related(
    tariff: Tariff,
    names: Iterable[str],
    given: UserTables,
    *,
    single: bool = False,
    warnings: list[Diagnostic] | None = None,
) -> dict[str, RelatedTable]:
    """Read and index those that the named values need. `single` is for one policy's."""
    roles, tables = roles_needed(tariff.needed(names)), {}
    warnings = [] if warnings is None else warnings
    options = given.options
    for role, table in given.related.items():
        if role not in roles:
            if table is not None and not is_none(table):
                message = f"these results read no {role}, so that table is ignored"
                warnings.append(warning("unused-table", message))
        elif table is None:
            raise needs_table(role, roles[role][0].name)
        elif isinstance(table, list | tuple):
            tables[role] = _from_rows(tariff, role, table, options, single)
            # One policy's rows are typed by hand, and leave out on purpose what is usual.
            if table and not single:
                inputs = inputs_read(tariff, role, roles[role])
                warnings += _defaults(role, inputs, tables[role].columns)
        else:
            source, inputs = open_table(table, options), inputs_read(tariff, role, roles[role])
            rows = source.read(inputs)
            warnings += defaults_used(source, inputs)
            if not rows.size:
                message = f"this table has no rows, so no policy has any {role}"
                warnings.append(warning(f"no-{role}", message, file=source.name))
            tables[role] = RelatedTable(
                Batch(tariff, rows.columns, rows.size),
                role,
                source.name,
                rows.row_number,
                single=single,
                header=source.header,
            )
    if given.policies is not None:
        keys = cache(lambda: _all_keys(tariff, open_table(given.policies, options)))
        for each in tables.values():
            each.serve(keys)
    return tables


def _all_keys(tariff: Tariff, policies: "Source") -> set[Hashable]:
    found: set[Hashable] = set()
    for chunk in policies.chunks(inputs_needed(tariff, key_names(tariff, "policy"))):
        found.update(policy_keys(Batch(tariff, chunk.columns, chunk.size)).used())
    return found


def _from_rows(
    tariff: Tariff, role: Role, rows: Sequence[Any], options: ReadOptions | None, single: bool
) -> RelatedTable:
    if not all(isinstance(row, Mapping) for row in rows):
        raise UsageError(f"`{role}` is a table, a file's path, or a list of dicts")
    inputs, values = tariff.all(Input), []
    for number, row in enumerate(rows, 1):
        try:
            values.append(read_values(inputs, row, options))
        except DataError as error:
            raise DataError(
                Diagnostic(each.message, each.hint, file=role, row=number, code=each.code)
                for each in error.diagnostics
            ) from None
    columns = {
        each.name: column_of(each, [row.get(each.name) for row in values])
        for each in inputs
        if any(each.name in row for row in values)
    }
    return RelatedTable(
        Batch(tariff, columns, len(rows)),
        role,
        role,
        lambda row: row + 1,
        single=single,
        in_order=single,
    )


def defaults_used(source: "Source", inputs: Sequence[Input]) -> list[Diagnostic]:
    """Warns of absent columns that take their default, since a header may only be misspelt."""
    return _defaults(source.name, inputs, source.locate(inputs))


def _defaults(table: str, inputs: Sequence[Input], found: Container[str]) -> list[Diagnostic]:
    absent = [
        f'"{each.header}" ({format_value(each.default and constant(each.default))})'
        for each in inputs
        if each.name not in found and (each.default or each.type.optional)
    ]
    message = f"these columns are absent, so every row takes the default: {listing(absent, 20)}"
    return [warning("default-column", message, file=table)] if absent else []
