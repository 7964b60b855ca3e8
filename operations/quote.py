"""`quote`: the premium of one policy, with its calculation."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from ..base.diagnostics import BaremeWarning, DataError, Diagnostic, UsageError, listing, warning
from ..base.types import TableOrValue
from ..portfolio.reading import ReadOptions, read_values
from ..portfolio.related import UserTables, open_related
from ..portfolio.typed_records import typed_records
from ..runtime.columns import Scalar
from ..runtime.model import Input, Tariff, Type
from ..runtime.plan import plan
from ..runtime.quote import Quote, Teller
from ..runtime.rating import rating_names, shown_names
from ..runtime.related import (
    RelatedTable,
    inputs_needed,
    inputs_read,
    key_names,
    roles_needed,
    table_name,
)
from ..runtime.scalars import constant, format_value
from ..runtime.versions import TariffVersions
from .load import load
from .versions import AnyTariff, is_folder, load_dated


class Flag(str):
    """The value of `--lang` or `--templates`, which is never taken for an input of that name."""


def quote(
    tariff: AnyTariff,
    values: Mapping[str, object] | None = None,
    /,
    *,
    show: str | Iterable[str] = (),
    on: object = None,
    history: TableOrValue = None,
    claims: TableOrValue = None,
    options: ReadOptions | None = None,
    lang: object = None,
    templates: object = None,
    **more: object,
) -> Quote:
    """One premium, with every step that led to it.

    Inputs are given by name, as keywords or in a dict. `history` and `claims` are tables, or lists
    of dicts; `history=[]` quotes a policy with no past. So are records, under the name of their
    kind: `driver=[{"age": 22}, {"age": 45}]`. For a folder of versions, `on` is the
    date, or the name of the input that holds it. `lang` is `"en"` or `"fr"`, and `templates` a
    folder of a company's own wording; where the tariff has an input of either name, the keyword is
    that input, unless the dict gives it.

    >>> car = {"vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "region": "R11"}
    >>> bareme.quote("motor.tariff", car, driver_age=22, density=9, crm_percent=95).status
    'rated'
    """
    if values is not None and not hasattr(values, "keys"):
        raise UsageError("the inputs of a quote are keywords, or a dict")
    if not isinstance(tariff, Tariff) or on is not None:
        tariff = _in_force(tariff, on, {} if values is None else values, more, options)
    teller = None
    if lang is not None or templates is not None:
        teller = _teller(tariff, lang, templates, {} if values is None else values, more)
    past = UserTables(None, history, claims, options).beside(tariff, more)
    shown, derived = shown_names(tariff, show, *tariff.record_kinds) if show else [], plan(tariff)
    names = derived.once(tariff, f"rating {shown}", lambda: rating_names(tariff, shown))
    inputs = derived.once(tariff, "inputs", lambda: tariff.inputs_of(None))
    written, tables, notes = {**({} if values is None else values), **more}, {}, []
    if tariff.record_kinds:
        past = replace(past, each=typed_records(tariff, names, written, notes))
    given = read_values(inputs, written, options)
    roles = derived.once(tariff, f"roles {shown}", lambda: roles_needed(tariff.needed(names)))
    if roles or tariff.record_kinds:
        tables = open_related(tariff, names, past, single=True, warnings=notes)
        notes += _not_inherited(tariff, names, given, tables)
        _refuse_two_policies(tariff, given, tables)
    found = Quote(tariff, given, [*tariff.results, *shown], tables, tariff.rules, notes, teller)
    for message in found.warnings:
        warnings.warn(message, BaremeWarning, stacklevel=2)
    return found


def _teller(
    tariff: Tariff, lang: Any, templates: Any, values: Mapping[str, object], more: dict[str, object]
) -> Teller | None:
    """None for plain English. A keyword that is an input of the tariff moves to `more`."""

    def is_input(key: str, value: object) -> bool:
        is_free = value is not None and not isinstance(value, Flag) and key not in values
        return is_free and isinstance(tariff.by_name.get(key), Input)

    if is_input("lang", lang):
        more["lang"], lang = lang, None
    if is_input("templates", templates):
        more["templates"], templates = templates, None
    if lang in (None, "en") and templates is None:
        return None
    # An English quote must not wait for these.
    from ..base.wording import Wording
    from ..reports.quote import Retelling
    from ..reports.translation import rewords

    wording = Wording(lang or "en", templates)
    return Retelling(wording, tariff) if rewords(wording) else None


def _in_force(
    given: AnyTariff,
    on: object,
    values: Mapping[str, object],
    more: dict[str, object],
    options: ReadOptions | None,
) -> Tariff:
    """The tariff to quote. With a single one, `on` can only be an input of that name."""
    if not isinstance(given, TariffVersions) and not is_folder(given):
        given = load(given)
        if on is not None and isinstance(given.by_name.get("on"), Input):
            more["on"], on = on, None
    if isinstance(found := load_dated(given, on), Tariff):
        return found
    written = {**values, **more}.get(on, on) if isinstance(on, str) else on
    day = read_values([Input(name="on", type=Type(kind="date"))], {"on": written}, options)["on"]
    if not isinstance(day, date):
        raise UsageError("`on` is empty", "give a date such as 2026-03-01")
    return found.on(day)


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
        table = tables[table_name(role, tariff.each_for(readers[0]))]
        columns = table.columns
        for each in inputs_read(tariff, role, readers) if table.size else ():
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
