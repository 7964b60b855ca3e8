"""What takes `otherwise` in the data of a fit."""

from collections.abc import Iterable

from ...runtime.model import ALL_SCOPES, names_in
from ...runtime.otherwise import Fallback, OtherwiseTally, open_subjects
from ...runtime.related import roles_needed, row_inputs
from .data import TABLES, Data


def fallbacks(data: Data, blocks: Iterable[str]) -> list[Fallback]:
    """In these blocks and in what they read, each on the table that has most of its columns."""
    tariff, tally = data.tariff, OtherwiseTally(every_key=True)
    roles = [role for role in TABLES if data.has(role) and role not in data.unread]
    for definition in tariff.needed(blocks, ALL_SCOPES) if roles else ():
        names = names_in(*open_subjects(tariff, definition))
        behind, inputs = (
            tariff.needed(names),
            row_inputs(tariff, names, kind := tariff.each_for(definition)),
        )
        if not inputs or any(each.missing for each in (definition, *behind)):
            continue
        own = data.of(kind)
        role = max(roles, key=lambda role: sum(x.name in own.rows(role).file for x in inputs))
        batch = own.rows(role).batch
        if roles_needed(behind).keys() <= set(batch.tables):
            tally.add(batch, [definition])
    return tally.taken()
