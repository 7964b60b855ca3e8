"""Opens the tables that go with policies: history, claims and records."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from ..base.diagnostics import DataError, Diagnostic, UsageError, listing, warning
from ..base.types import ROLES, Role, TableOrValue
from ..runtime.batch import Batch
from ..runtime.columns import Column
from ..runtime.faults import needs_records, needs_table
from ..runtime.model import Example, Input, Tariff
from ..runtime.problems import absent_column
from ..runtime.records.table import RecordTable
from ..runtime.related import (
    Key,
    RelatedTable,
    by_of,
    inputs_needed,
    inputs_read,
    key_names,
    policy_keys,
    policy_label,
    records_needed,
    roles_needed,
    table_name,
)
from ..runtime.scalars import constant, exact_values, format_value
from ..runtime.vector.inputs import column_of
from .reading import ReadOptions, open_table, read_values
from .threads import ahead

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
    # By kind, the table of records. None says that the policies' table has a row for each.
    each: Mapping[str, Given] = field(default_factory=dict)
    # Once they are opened, the kind for which the policies' table has a row each.
    flat: str | None = None

    @classmethod
    def of_example(cls, example: Example | None) -> "UserTables":
        past = (example.history, example.claims) if example else ((), ())
        history, claims = ([exact_values(row) for row in rows] for rows in past)
        records = example.records.items() if example else ()
        each = {kind: list(map(exact_values, rows)) for kind, rows in records}
        return cls(None, history, claims, each=each)

    @property
    def related(self) -> dict[Role, Given]:
        return {"history": self.history, "claims": self.claims}

    @property
    def sources(self) -> list[object]:
        """The files and tables that were given, which no output may replace."""
        return [self.policies, *self.related.values(), *self.each.values()]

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
    names = list(names)
    roles, tables = roles_needed(tariff.needed(names)), dict[str, RelatedTable]()
    warnings = [] if warnings is None else warnings
    options = given.options
    for role, table in given.related.items():
        if role not in roles:
            if table is not None and not is_none(table):
                message = f"these results read no {role}, so that table is ignored"
                warnings.append(warning("unused-table", message))
        elif table is None:
            raise needs_table(role, roles[role][0].name)
        else:
            inputs = inputs_read(tariff, role, roles[role])
            rows = _read(tariff, role, table, inputs, options, single, warnings)
            for kind in dict.fromkeys(map(tariff.each_for, roles[role])):
                tables[table_name(role, kind)] = RelatedTable(
                    Batch(tariff, rows.columns, rows.size, each=kind),
                    role,
                    rows.name,
                    rows.row_number,
                    single=single,
                    in_order=single and isinstance(table, list | tuple),
                    header=tuple(rows.header or ()),
                )
    kinds = [kind.name for kind in records_needed(tariff, names)]
    opening = partial(_open_records, tariff, names, given, single)
    for batch, records, found in map(opening, kinds) if single else ahead(opening, kinds):
        tables[records.role] = records
        warnings += found
        for role in ROLES if not single else ():
            if past := tables.get(table_name(role, records.role)):
                past.serve(partial(_record_keys, batch))
    keys = cache(lambda: _all_keys(tariff, open_table(given.policies, options)))
    for name in [*ROLES, *tariff.record_kinds] if given.policies is not None else ():
        if name in tables:
            tables[name].serve(keys)
    return tables


def _open_records(
    tariff: Tariff, names: Sequence[str], given: UserTables, single: bool, kind: str
) -> tuple[Batch, RecordTable, list[Diagnostic]]:
    """A kind's rows, their table, and the warnings of reading it."""
    # One policy's records are typed by hand, and its caller has checked which are left out.
    table, warnings = given.each.get(kind, [] if single else None), list[Diagnostic]()
    if table is None:
        raise needs_records(kind)
    inputs = inputs_needed(tariff, [*names, kind], kind)
    joining = inputs_needed(tariff, key_names(tariff, "policy"))
    rows = _read(tariff, kind, table, [*inputs, *joining], given.options, single, warnings)
    if rows.header is not None:
        _refuse_absent(rows, inputs if single else [*inputs, *joining])
    batch = Batch(tariff, rows.columns, rows.size, each=kind)
    records = RecordTable(batch, rows.name, rows.row_number, single=single)
    split = records.split_policies() if kind == given.flat else None
    return (
        batch,
        records,
        [*warnings, *filter(None, [split, None if single else records.subtotals()])],
    )


class _Rows(NamedTuple):
    """A table as it was read. It has no header if it was a list of dicts."""

    name: str
    columns: Mapping[str, Column]
    size: int
    row_number: Callable[[int], int]
    header: Sequence[str] | None = None


def _read(
    tariff: Tariff,
    role: str,
    table: Given,
    inputs: Sequence[Input],
    options: ReadOptions | None,
    single: bool,
    warnings: list[Diagnostic],
) -> _Rows:
    if isinstance(table, list | tuple):
        rows = _from_rows(tariff, role, table, options)
        # One policy's rows are typed by hand, and leave out on purpose what is usual.
        if table and not single:
            warnings += _defaults(role, inputs, rows.columns)
        return rows
    source = open_table(table, options)
    whole = source.read(inputs)
    warnings += defaults_used(source, inputs)
    if not whole.size:
        message = f"this table has no rows, so no policy has any {role}"
        code = f"no-{role if role in ROLES else 'records'}"
        warnings.append(warning(code, message, file=source.name))
    name = source.name if source.path or role in ROLES else role
    return _Rows(name, whole.columns, whole.size, whole.row_number, source.header)


def _refuse_absent(rows: _Rows, inputs: Iterable[Input]) -> None:
    needed = (each for each in inputs if each.default is None and not each.type.optional)
    if absent := [each.header for each in needed if each.name not in rows.columns]:
        raise DataError(absent_column(name, rows.name, rows.header or ()) for name in absent)


def _record_keys(records: Batch) -> Collection[Hashable]:
    return policy_keys(records, *by_of(records.tariff, records.each)).used()


def _all_keys(tariff: Tariff, policies: "Source") -> set[Hashable]:
    found: set[Hashable] = set()
    for chunk in policies.chunks(inputs_needed(tariff, key_names(tariff, "policy"))):
        found.update(policy_keys(Batch(tariff, chunk.columns, chunk.size)).used())
    return found


def repeated_policies(tariff: Tariff, policies: "Source") -> Diagnostic:
    """The warning for policies that are on several rows, and so have their records on each."""
    counts = Counter[Key]()
    for chunk in policies.chunks(inputs_needed(tariff, key_names(tariff, "policy"))):
        keys = policy_keys(Batch(tariff, chunk.columns, chunk.size))
        codes = keys.codes if keys.faults is None else keys.codes[keys.faults == 0]
        counts.update(map(list(keys.keys).__getitem__, codes.tolist()))
    repeated = listing((policy_label(key) for key, rows in counts.items() if rows > 1), 5)
    message = f"these policies are on several rows, and each row has all their records: {repeated}"
    hint = "keep one row for each, or add to `policy` what tells them apart, such as the year"
    return warning("repeated-policy", message, hint, policies.name)


def _from_rows(
    tariff: Tariff, role: str, rows: Sequence[Any], options: ReadOptions | None
) -> _Rows:
    if not all(isinstance(row, Mapping) for row in rows):
        raise UsageError(f"`{role}` is a table, a file's path, or a list of dicts")
    inputs, values = tariff.all(Input), []
    if role not in ROLES:
        keys = inputs_needed(tariff, key_names(tariff, "policy"))
        inputs = [*tariff.inputs_of(role), *keys]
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
    return _Rows(role, columns, len(rows), lambda row: row + 1)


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
