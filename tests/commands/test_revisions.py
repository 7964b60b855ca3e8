"""A tariff in a git revision reads the files of that revision and of its own folder."""

import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import bareme
from support import HEADER, program

FLEET = HEADER + 'inputs {\n dept: text\n}\ntable zone by dept from "zones.csv"\n'
FLEET += "premium = round(400 * zone, 0.01)\n"


def commit(**files):
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    git = [program("git"), "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for command in (["add", "-A"], ["commit", "-m", "Next"]):
        subprocess.run([*git, *command], check=True, capture_output=True)


def premium(address):
    return bareme.quote(address, dept="A").premium


@pytest.fixture(autouse=True)
def in_a_subfolder(tmp_path, monkeypatch):
    subprocess.run([program("git"), "init", tmp_path], check=True, capture_output=True)
    (tmp_path / "flotte é").mkdir()
    monkeypatch.chdir(tmp_path / "flotte é")
    tables = {"zones.csv": "dept,zone\nA,1.5\n", "../zones.csv": "dept,zone\nA,1\n"}
    commit(**{"fleet.tariff": FLEET}, **tables)


def test_each_spelling_reads_the_table_of_its_own_folder_and_revision():
    commit(**{"zones.csv": "dept,zone\nA,2\n"})
    for path in (
        "fleet.tariff",
        "./fleet.tariff",
        "flotte é/fleet.tariff",
        "flotte é\\fleet.tariff",
    ):
        assert (premium(f"HEAD~1:{path}"), premium(f"HEAD:{path}")) == (600, 800)


def test_a_table_that_its_folder_lacks_is_not_taken_from_another():
    os.remove("zones.csv")
    commit()
    with pytest.raises(bareme.TariffError, match=r"looked for at HEAD:flotte é/zones\.csv"):
        premium("HEAD:fleet.tariff")


def test_a_path_that_could_be_two_files_is_refused():
    commit(**{"../fleet.tariff": FLEET})
    with pytest.raises(bareme.TariffError, match=r"HEAD:\./fleet\.tariff .* HEAD:\.\./fleet"):
        premium("HEAD:fleet.tariff")
    assert (premium("HEAD:./fleet.tariff"), premium("HEAD:../fleet.tariff")) == (600, 400)


def test_an_unknown_revision_is_named():
    with pytest.raises(bareme.TariffError, match="has no revision v9"):
        premium("v9:fleet.tariff")


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_a_link_is_followed_within_the_revision():
    os.rename("zones.csv", "2026.csv")
    os.symlink("2026.csv", "zones.csv")
    commit()
    assert premium("HEAD:fleet.tariff") == 600


def test_the_note_has_the_statistics_of_the_revision():
    draft = "inputs {\n n: integer\n}\nexperience {\n exposure: 1\n claims: n\n}\n"
    draft += "glm f {\n predicts: frequency\n family: poisson\n}\npremium = round(f, 0.01)\n"
    bareme.fit(bareme.loads(HEADER + draft), pd.DataFrame({"n": [0, 1, 3]})).save("f.tariff")
    commit()
    figures = bareme.document("f.tariff").figures
    os.remove("f.fit.json")
    assert (
        bareme.document("HEAD:f.tariff").figures == figures != bareme.document("f.tariff").figures
    )
