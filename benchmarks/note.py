"""The technical note of the filed manual: its pages, and the memory that it takes."""

import shutil
import tempfile
from pathlib import Path

from measure import BAREME, DATA, Figure, process
from pypdf import PdfReader

MANUAL = Path(__file__).resolve().parents[1] / "tests" / "manual" / "nj06.tariff"


def figures():
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(DATA / "nj06" / "NJ06.xlsx", folder)
        tariff, note = shutil.copy(MANUAL, folder), Path(folder, "note.pdf")
        _, peak = process([*BAREME, "doc", tariff, "-o", note])
        pages = len(PdfReader(note).pages)
    yield Figure("The filed manual's note", pages, 150, "the budget", 1, unit="pages")
    yield Figure("Its peak memory", peak, 1e9, "the budget", 1, unit="bytes")
