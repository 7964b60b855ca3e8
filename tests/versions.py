"""Pairs of tariffs to compare."""

from bareme.operations.load import loads
from support import HEADER, TARIFFS

MOTOR = (TARIFFS / "motor.tariff").read_text(encoding="utf-8")


def edited(text, *edits):
    """The text with each (before, after) replaced, at the one place where it stands."""
    for before, after in edits:
        assert text.count(before) == 1, before
        text = text.replace(before, after)
    return text


def versions(text, *edits):
    """A tariff, and the same with the edits. A header is added where there is none."""
    text = text if 'tariff "' in text else HEADER + text
    return loads(text), loads(edited(text, *edits))
