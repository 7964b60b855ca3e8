"""Which tariff this is, and who answers for it."""

from ...base.report import Caution, Figure, Item, Signatures
from ...runtime.model import Cover
from .context import Note, quotes


def cover(note: Note) -> list[Figure]:
    tariff = note.tariff
    keys = ("version", "effective", "expires", "currency", "author", "approver")
    figures = [note.figure(key, value) for key in keys if (value := getattr(tariff, key))]
    return [*figures, note.figure("fingerprint", tariff.fingerprint, "code")]


def items(note: Note) -> list[Item]:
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
