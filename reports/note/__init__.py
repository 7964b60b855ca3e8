"""The technical note. Each section appears only where the tariff or the data supports it."""

from collections.abc import Sequence

from ...base.report import Item, Report
from . import blocks, calculation, data, identity, models, scope
from .context import Note


def note_report(note: Note, changes: Sequence[Item], sufficiency: Sequence[Item]) -> Report:
    tariff = note.tariff
    items = [
        *note.section("identity", identity.items(note)),
        *note.section("scope", scope.items(note)),
        *note.section("data", data.items(note)),
        *note.section("grave", blocks.sections(note, "grave")),
        *note.section("models", models.items(note)),
        *note.section("bonus_malus", blocks.sections(note, "bonus_malus")),
        *note.section("own_experience", blocks.sections(note, "own_experience")),
        *note.section("conservation", blocks.sections(note, "conservation")),
        *note.section("calculation", calculation.items(note)),
        *note.section("protected", scope.protected_items(note)),
        *note.section("changes", changes),
        *note.section("sufficiency", sufficiency),
    ]
    return Report(
        tariff.name,
        items,
        subtitle=note.say("subtitle"),
        lang=note.formats.lang,
        footer=note.templates.footer(tariff),
        cover=identity.cover(note),
    )
