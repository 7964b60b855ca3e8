"""A table of 36,000 rows gives a short note and the workbooks, in under 1 GB."""

import hashlib
import subprocess
import sys

import pytest
from pages import Page
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from support import HEADER

WRITE = """
import bareme
note = bareme.document("zones.tariff")
for suffix in ("html", "pdf", "xlsx"):
    note.save(f"zones.{suffix}")
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
BODY = """
inputs { postcode: text }
table zone by postcode from "zones.csv"
premium = round(400 * zone, 0.01)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory that Linux records")
def test_the_note_sums_it_up_and_both_workbooks_hold_the_last_row(tmp_path):
    rows = "".join(f"{n:05},1.{n % 9973:04}\n" for n in range(1_000, 37_000))
    (tmp_path / "zones.csv").write_text("postcode,value\n" + rows)
    (tmp_path / "zones.tariff").write_text(HEADER + BODY)
    command = [sys.executable, "-c", WRITE]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert int(done.stdout) * 1024 < 1e9
    html = (tmp_path / "zones.html").read_text("utf-8")
    (annex,) = tmp_path.glob("test-tables-*.xlsx")
    assert annex.name in html
    assert hashlib.sha256(annex.read_bytes()).hexdigest() in html
    assert [row[1] for row in Page(html).tables["table.zone"][-2:]] == ["1.0000", "1.9972"]
    assert "All 36,000 rows are in the sheet “zone”" in html
    assert len(PdfReader(tmp_path / "zones.pdf").pages) < 10
    for path in (annex, tmp_path / "zones.xlsx"):
        book = CalamineWorkbook.from_path(path)
        rows = (
            row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()
        )
        assert any("36999" in row and 1.708 in row for row in rows)
