"""The technical note. Each section appears only where the tariff or the data supports it."""

from collections.abc import Sequence

from ...base.report import Caution, Figure, Item, Report, Signatures
from ...runtime.model import Cover
from . import blocks, calculation, data, models, scope
from .context import Note, quotes


def note_report(note: Note, changes: Sequence[Item], sufficiency: Sequence[Item]) -> Report:
    tariff = note.tariff
    items = [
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
        *note.section("changes", changes),
        *note.section("sufficiency", sufficiency),
    ]
    return Report(
        tariff.name,
        items,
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
    tariff = note.tariff
    covers = [each.name for each in tariff.all(Cover)]
    found: list[Item] = [
        note.paragraph(
            "identity.purpose",
            name=tariff.name,
            version=tariff.version,
            effective=tariff.effective,
            expires=tariff.expires,
            currency=tariff.currency,
            count=len(covers),
            covers=note.names(covers),
        ),
        *quotes(tariff.note),
        note.paragraph("identity.fingerprint"),
        note.paragraph("identity.facts_only"),
    ]
    if note.stale:
        found.append(Caution(note.say("identity.stale", names=note.names(note.stale))))
    signers = [(note.say(f"label.{key}"), getattr(tariff, key)) for key in ("author", "approver")]
    blank = note.say("identity.signature")
    return [*found, Signatures([(role, name or "") for role, name in signers], blank)]
