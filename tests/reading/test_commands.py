"""Tariffs, table files, claims, histories and arguments as users save them, end to end."""

import json
import re
import unicodedata

import openpyxl
import pytest
from tables import saved

import bareme
from bareme.base.texts import decode_text
from support import HEADER, call

DRAFT = (
    HEADER
    + """
inputs {
  région: text "Rhône", "Côte d'Or"
  n:      integer
}

experience {
  claims: n
}

## Fréquence annuelle.
glm fréquence {
  predicts: frequency
  family:   poisson

  factor région {
    Rhône: reference
  }
}

premium = round(fréquence * 1_000 * (1 - 10%), 0.01)
"""
)


def curly(text):
    parts = text.replace("'", "’").split('"')
    return "".join(part + "“”"[at % 2] for at, part in enumerate(parts))[:-1]


# Each form's text, encoding and line end.
TARIFF_FORMS = {
    **{name: (DRAFT, name, "\r\n") for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "LF": (DRAFT, "utf-8", "\n"),
    "CR": (DRAFT, "utf-8", "\r"),
    "tabs": (DRAFT.replace("  ", "\t"), "utf-8", "\n"),
    "non-breaking spaces": (re.sub("(?=[:%])|  ", "\xa0", DRAFT), "cp1252", "\r\n"),
    "narrow spaces": (DRAFT.replace(":", "\u202f:"), "utf-8", "\n"),
    "curly quotes": (curly(DRAFT).replace(" - ", " – "), "cp1252", "\r\n"),
    "guillemets": (curly(DRAFT).replace("“", "«\xa0").replace("”", "\xa0»"), "cp1252", "\r\n"),
    "decomposed accents": (unicodedata.normalize("NFD", DRAFT), "utf-8", "\n"),
}  # fmt: skip


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def works(*arguments):
    done = call(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def premiums(*arguments):
    works("rate", *arguments, "-o", "out.xlsx")
    header, *rows = openpyxl.load_workbook("out.xlsx").active.values
    return [row[header.index("premium")] for row in rows]


@pytest.mark.parametrize("form", TARIFF_FORMS)
def test_a_tariff_is_checked_formatted_and_fitted_in_its_own_form(tmp_path, form):
    text, encoding, end = TARIFF_FORMS[form]
    untidy = text.replace(" = ", "=").replace("\n", end).encode(encoding)
    path = saved(tmp_path, untidy, "t.tariff")
    saved(tmp_path, "région,n\nRhône,1\nRhône,3\nCôte d'Or,3\n")
    works("check", path)
    works("fmt", path)
    works("fmt", "--check", path)
    assert path.read_bytes() != untidy
    works("fit", path, "table.csv", "-o", "new.tariff")
    for name in ("t.tariff", "new.tariff"):
        written, found = decode_text((tmp_path / name).read_bytes())
        assert found == decode_text(untidy)[1]
        assert not {"\r", "\n"} & set(written.replace(end, ""))
    assert premiums("new.tariff", "table.csv") == [1800, 1800, 2700]


def test_a_fitted_level_that_the_code_page_lacks_is_not_lost(tmp_path):
    saved(tmp_path, DRAFT.replace(' "Rhône", "Côte d\'Or"', "").encode("cp1252"), "t.tariff")
    saved(tmp_path, "région,n\nRhône,1\nŁódź,3\n")
    works("fit", "t.tariff", "table.csv", "-o", "new.tariff")
    assert premiums("new.tariff", "table.csv") == [900, 2700]


ZONES = HEADER + """
inputs {
  code: text
}
table taux by code from "zones" {
  otherwise: 9
}
premium = round(taux * 100, 0.01)
"""  # fmt: skip
CODES = "code\n01000\n1000\n2A004\nNA\nisere\n"
RATES = [["01000", 1.25], ["1000", 1234.5], ["2A004", 0.35], ["NA", 2], ["Isère", 3]]
FRENCH_RATES = (
    "Code;Taux\r\n01000;1,25\r\n1000;1\xa0234,50\r\n2A004;35 %\r\nNA;2\r\nIsère;3\r\n;\r\n"
)


@pytest.mark.parametrize("form", ["cp1252", "utf-16", "xlsx"])
def test_table_files(tmp_path, form):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Zonier 2026"], [], ["code", "taux"], *RATES]:
            book.active.append(row)
        book.save(tmp_path / "zones")
    else:
        saved(tmp_path, ("Zonier 2026\r\n\r\n" + FRENCH_RATES).encode(form), "zones")
    saved(tmp_path, ZONES, "t.tariff")
    assert premiums("t.tariff", saved(tmp_path, CODES)) == [125, 123_450, 35, 200, 300]


def test_a_doubtful_table_file_names_the_setting_that_settles_it(tmp_path):
    saved(tmp_path, "code;taux\n01000;1,250\n", "zones")
    done = call("check", saved(tmp_path, ZONES, "t.tariff"))
    assert done.returncode == 1
    assert all(each in done.stderr for each in ("zones, row 2", '"1,250"', "`decimal: "))
    saved(tmp_path, ZONES.replace("otherwise: 9", "decimal: comma"), "t.tariff")
    assert bareme.quote(bareme.load("t.tariff"), code="01000").premium == 125


@pytest.mark.parametrize("code", ["1000", "1000.0", "IsÃ¨re", "Is\ufffdre", "Is?re", "'01000"])
def test_a_mangled_code_does_not_slip_into_otherwise(tmp_path, code):
    saved(tmp_path, "code,taux\n01000,1.25\nIsère,2\n", "zones")
    done = call("rate", saved(tmp_path, ZONES, "t.tariff"), saved(tmp_path, f"code\n{code}\n"))
    assert done.returncode == 1
    assert ('"Isère"' if "re" in code else '"01000"') in done.stderr


def test_a_postcode_that_lost_its_zero_before_its_start_is_read(tmp_path):
    saved(tmp_path, "area,taux\n01,1\n10,2\n", "zones")
    saved(tmp_path, ZONES.replace("by code", "by area") + "area = left(code, 2)", "t.tariff")
    for code, warned in (("01000", False), ("1000", True)):
        done = call("rate", "t.tariff", saved(tmp_path, f"code\n10000\n{code}\n"))
        assert ("leading zero" in done.stderr) == warned


def test_a_code_that_excel_stored_as_a_number(tmp_path):
    saved(tmp_path, "code,taux\n01000,1.25\n75001,2\n", "zones")
    book = openpyxl.Workbook()
    for row in [["code"], [75001], [1000]]:
        book.active.append(row)
    book.save("codes.xlsx")
    done = call("rate", saved(tmp_path, ZONES, "t.tariff"), "codes.xlsx")
    assert done.returncode == 1
    assert all(each in done.stderr for each in ("row 3", '"01000"', "leading zeros"))


QUOTED = HEADER + """
inputs {
  valeur: number
  effet:  date
  garage: boolean
  zone:   text "Rhône", "Ain"
}
extra   = if garage and zone == "Rhône" then 0 else 9
premium = round(valeur + days(2026-01-01, effet) + extra, 0.01)
"""  # fmt: skip


@pytest.mark.parametrize(
    "arguments",
    [
        ["valeur=1234.5", "effet=2026-04-03", "garage=true", "zone=Rhône"],
        ["Valeur=1 234,50 €", "effet=03APR2026", "garage=O", "zone= rhone"],
        ["valeur=1.234,5", "effet=03/04/26", "garage=vrai", "zone=RHÔNE", "--date-format", "dmy"],
    ],
)
def test_arguments_of_quote(tmp_path, arguments):
    found = works("quote", saved(tmp_path, QUOTED, "t.tariff"), *arguments, "--json")
    assert float(json.loads(found)["premium"]) == 1234.5 + 92


def test_doubtful_arguments_name_their_flags(tmp_path):
    path = saved(tmp_path, QUOTED, "t.tariff")
    done = call("quote", path, "valeur=1,234", "effet=03/04/2026", "garage=1", "zone=Ain")
    assert done.returncode == 1
    assert all(flag in done.stderr for flag in ("--decimal", "--date-format"))


PAST = HEADER + """
inputs {
  police: text
  année:  integer
  n:      integer
  coût:   number
}
experience {
  policy: police
  period: année
  cost:   coût
}
bonus_malus crm {
  method: coefficient
  claims: n
  bonus:  5%
  malus:  25%
}
glm moyen {
  predicts: severity
  family:   gamma
}
premium = round(moyen * crm, 0.01)
"""  # fmt: skip


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_theme_saved_by_notepad(tmp_path, encoding):
    saved(tmp_path, 'company = "Société Mutuelle"\r\n'.encode(encoding), "theme.toml")
    works("doc", saved(tmp_path, QUOTED, "t.tariff"), "--templates", ".", "-o", "note.html")
    assert "Société Mutuelle" in (tmp_path / "note.html").read_text("utf-8")


def test_claims_and_histories(tmp_path):
    saved(tmp_path, PAST, "t.tariff")
    saved(tmp_path, "police,année\n007,2026\n7,2026\n")
    claims = "Sinistres\r\n\r\nPOLICE;Cout\r\n007;1 500,00 €\r\n7;500\r\nTotal;2 000,00 €\r\n"
    saved(tmp_path, claims.encode("cp1252"), "claims.csv")
    saved(
        tmp_path, "Police\tAnnee\tN\r\n007\t2025\t1,0\r\n7\t2025\t0\r\n".encode("utf-16"), "h.txt"
    )
    works("fit", "t.tariff", "table.csv", "--claims", "claims.csv", "-o", "new.tariff")
    assert premiums("new.tariff", "table.csv", "--history", "h.txt") == [1250, 950]
