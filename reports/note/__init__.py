"""The technical note. Each section appears only where the tariff or the data supports it."""

from ...base.report import Caution, Figure, Item, Report, Section
from . import blocks, calculation, data, glossary, models, scope, summary
from .context import Note, Part, quotes


def note_report(note: Note, changes: Part | None, sufficiency: Part | None) -> Report:
    """`changes` is None with no previous version, and `sufficiency` with no portfolio."""
    tariff = note.tariff
    changes = changes or Part()
    sufficiency = sufficiency or Part(points=[note.say("summary.no_portfolio")] * bool(note.priced))
    body = [
        *note.section("identity", _identity(note)),
        *note.section("scope", scope.items(note)),
        *note.section("data", data.items(note)),
        *note.section("grave", blocks.sections(note, "grave")),
        *note.section("models", models.items(note)),
        *note.section("bonus_malus", blocks.sections(note, "bonus_malus")),
        *note.section("own_experience", blocks.sections(note, "own_experience")),
        *note.section("conservation", blocks.sections(note, "conservation")),
        *note.section("calculation", calculation.items(note)),
        *note.section("protected", scope.protected_items(note)),
        *note.section("changes", changes.items),
        *note.section("sufficiency", sufficiency.items),
        *note.section("glossary", glossary.items(note)),
    ]
    first = summary.items(note, [sufficiency, changes], body)
    return Report(
        tariff.name,
        [Section(note.say("summary.title"), first, key="summary", own_page=True), *body],
        subtitle=note.say("subtitle"),
        lang=note.formats.lang,
        footer=note.templates.footer(tariff),
        cover=_cover(note),
        decimals=tariff.decimals,
    )


def _cover(note: Note) -> list[Figure]:
    tariff = note.tariff
    keys = ("version", "effective", "expires", "currency", "author", "approver")
    figures = [note.figure(key, value) for key in keys if (value := getattr(tariff, key))]
    return [*figures, note.figure("fingerprint", tariff.fingerprint, "code")]


def _identity(note: Note) -> list[Item]:
    found: list[Item] = [
        *quotes(note.tariff.note),
        note.paragraph("identity.fingerprint"),
        note.paragraph("identity.facts_only"),
    ]
    if note.stale:
        found.append(Caution(note.say("identity.stale", names=note.names(note.stale))))
    return found
