"""`quote`: the premium of one policy, with its calculation."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..base.diagnostics import BaremeWarning, DataError, Diagnostic, UsageError, listing, warning
from ..base.types import FilePath, TableOrValue
from ..portfolio.reading import ReadOptions, read_values
from ..portfolio.related import UserTables, open_related
from ..runtime.columns import Scalar
from ..runtime.model import Input, Tariff
from ..runtime.plan import plan
from ..runtime.quote import Quote
from ..runtime.rating import rating_names, shown_names
from ..runtime.related import RelatedTable, inputs_needed, inputs_read, key_names, roles_needed
from ..runtime.scalars import constant, format_value
from .load import load


def quote(
    tariff: Tariff | FilePath,
    values: Mapping[str, object] | None = None,
    /,
    *,
    show: str | Iterable[str] = (),
    history: TableOrValue = None,
    claims: TableOrValue = None,
    options: ReadOptions | None = None,
    **more: object,
) -> Quote:
    """One premium, with every step that led to it.

    Inputs are given by name, as keywords or in a dict. `history` and `claims` are tables, or lists
    of dicts; `history=[]` quotes a policy with no past.

    >>> car = {"vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "region": "R11"}
    >>> bareme.quote("motor.tariff", car, driver_age=22, density=9, crm_percent=95).status
    'rated'
    """
    tariff = load(tariff)
    if values is not None and not hasattr(values, "keys"):
        raise UsageError("the inputs of a quote are keywords, or a dict")
    past = UserTables(None, history, claims, options).beside(tariff, more)
    shown, derived = shown_names(tariff, show) if show else [], plan(tariff)
    names = derived.once(tariff, f"rating {shown}", lambda: rating_names(tariff, shown))
    inputs = derived.once(tariff, "inputs", lambda: tariff.all(Input))
    given = read_values(inputs, {**({} if values is None else values), **more}, options)
    tables, notes = {}, []
    if derived.once(tariff, f"roles {shown}", lambda: roles_needed(tariff.needed(names))):
        tables = open_related(tariff, names, past, single=True, warnings=notes)
        notes += _not_inherited(tariff, names, given, tables)
        _refuse_two_policies(tariff, given, tables)
    found = Quote(tariff, given, [*tariff.results, *shown], tables, tariff.declines, notes)
    for message in found.warnings:
        warnings.warn(message, BaremeWarning, stacklevel=2)
    return found


def _refuse_two_policies(
    tariff: Tariff, given: Mapping[str, Scalar | None], tables: Mapping[str, RelatedTable]
) -> None:
    """Refuses a history and claims of two different policies, where no key says which is meant."""
    keys = {key for table in tables.values() if len(table.keys) == 1 for key in table.keys}
    wanted = [each.name for each in inputs_needed(tariff, key_names(tariff, "policy"))]
    if len(keys) > 1 and not given.keys() & wanted:
        message = f"the history and the claims are of two policies: {listing(sorted(keys))}"
        raise DataError(message, f"check both tables, or give {listing(wanted)}")


def _not_inherited(
    tariff: Tariff,
    names: Sequence[str],
    given: Mapping[str, Scalar | None],
    tables: Mapping[str, RelatedTable],
) -> Iterator[Diagnostic]:
    """Warns where past rows take an input's default, though the policy was given another value."""
    for role, readers in roles_needed(tariff.needed(names)).items():
        columns = tables[role].columns
        for each in inputs_read(tariff, role, readers) if tables[role].size else ():
            value = given.get(each.name)
            if each.name in columns or each.default is None or value is None:
                continue
            if value != (default := constant(each.default)):
                yield warning(
                    "default-column",
                    f"the {role} rows have no `{each.name}`, so they take its default "
                    f"({format_value(default)}) and not this policy's value "
                    f"({format_value(value)})",
                )
