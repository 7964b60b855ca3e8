"""The inputs on which the premium may not depend, checked again on the compiled tariff."""

from ...base.report import Item
from ...runtime.model import ALL_SCOPES
from .context import Note


def items(note: Note) -> list[Item]:
    tariff = note.tariff
    if not tariff.protected:
        return []
    fitting = tariff.needed(tariff.experience.reads(ALL_SCOPES), ALL_SCOPES)
    fitting += tariff.needed((name for d in note.priced for name in d.reads(["fit"])), ALL_SCOPES)
    readers = [{each.name for each in group} for group in (note.priced, note.screened, fitting)]
    rows = [(name, *(name in names for names in readers)) for name in tariff.protected]
    fields = [note.field(key) for key in ("input", "in_premium", "in_rules", "in_estimation")]
    names = note.names(tariff.protected)
    clear = note.priced and readers[0].isdisjoint(tariff.protected)
    return [
        note.paragraph("protected.about", names=names, count=len(rows), clear=clear),
        note.table("protected", "", fields, rows),
        note.remark("protected.proxies"),
    ]
