"""The identifiers that formulas hold, each with the words that the rest of the note has for it."""

from ...base.report import Item
from ...runtime.model import ALL_SCOPES, Step, Table, names_in
from .context import Note


def items(note: Note) -> list[Item]:
    tariff, labels = note.tariff, note.labels
    read = {*names_in(*tariff.formulas()), *tariff.experience.reads(ALL_SCOPES)}
    read.update(each.name for each in tariff.definitions if each.kind in ("step", "glm"))
    rows: dict[tuple[str, str], tuple[str, str, str]] = {}
    for name in (each for each in tariff.types if each in read):
        owner = tariff.owner(name)
        kind = note.word(f"glossary.{owner.kind}", otherwise=note.say("glossary.method"))
        if "." in name and (isinstance(owner, Table) or (isinstance(owner, Step) and owner.table)):
            # A table's columns are read as `table.column`, and have one line between them.
            table = name.partition(".")[0]
            name, label = f"{table}.…", labels.title(table)
            kind = note.say("glossary.columns")
        elif isinstance(owner, Step) and owner.cover:
            name, label = name.partition(".")[2], labels.part(name)
            kind = note.say("glossary.of_cover")
        else:
            label = labels.title(name)
        rows[name, label] = name, label, kind
    for key, label in tariff.labelled.items():
        name = next((x for x in read if key.startswith(f"{x}.") and tariff.types[x].textual), None)
        if name and key not in tariff.types:
            level = f"{name} = {note.quoted([key.removeprefix(f'{name}.')])}"
            rows[level, label] = level, label, note.say("label.level")
    fields = [note.field("identifier", "code"), note.field("meaning"), note.field("nature")]
    ordered = sorted(rows.values(), key=lambda row: (row[0].casefold(), row))
    about = note.paragraph("glossary.about")
    return [about, note.table("glossary", "", fields, ordered)] if rows else []
