"""What the person who signs reads: the summary, labels, changes and actual experience."""

import json
import re
from pathlib import Path

import pytest
from pages import Page, pdf_pages
from python_calamine import CalamineWorkbook

import bareme
from bareme.base.wording import BUILT_IN, Wording
from support import TARIFFS, tariff

BODY = """
inputs {
  id:         text
  year:       integer
  driver_age: integer [18, 99]
  duration:   number
  amount:     number
}
experience {
  policy:   id
  period:   year
  exposure: duration
  cost:     amount
  holdout:  year == 2025
}
segment age_band of driver_age {
  under_30: < 30
  others:   >= 30
}
glm risk_cost {
  predicts: pure_premium
  base: 100
  factor age_band {
    under_30: 2
    others:   reference
  }
}
claims_trend = 1.1
cover third_party {
  premium = round(risk_cost * claims_trend / (1 - 45%), 0.01)
}
premium = third_party.premium + 10
decline "Too old" when driver_age > 90
example "Young" {
  driver_age: 20
  expect premium: 410
}
"""
LABELS = """
labels {
  driver_age:        "Âge du conducteur"
  age_band:          "Tranche d’âge"
  age_band.under_30: "Jeunes"
  risk_cost:         "Prime pure"
  third_party:       "RC"
}
"""
POLICIES = {
    "id": list("abcde"),
    "year": [2024, 2024, 2025, 2025, 2025],
    "driver_age": [20, 40, 25, 50, 95],
    "duration": [1, 0.5, 0.5, 1, 1],
}
CLAIMS = {"id": list("aacez"), "amount": [300, -50, 200, 70, 30]}


def document(body=BODY, **options):
    return bareme.document(tariff(body), policies=POLICIES, **options)


@pytest.fixture(scope="module")
def note():
    return document(claims=CLAIMS)


def records(note, key):
    return json.loads(note.json())["tables"][key]


def test_the_summary_has_the_premium_and_both_loss_ratios(note):
    # Premiums of 400, 200, 400 and 200 before the fee; earned, 400 + 100 + 200 + 200.
    assert note.figures["mean_premium"] == pytest.approx(310)
    assert note.figures["expected_ratio"] == pytest.approx(0.5)
    assert note.figures["actual_ratio"] == pytest.approx(450 / 900)
    assert records(note, "main_factors")[0]["spread"] == 2


def test_actual_against_expected_by_year_and_on_held_out_rows(note):
    keys = ("earned_premium", "actual_cost", "expected_cost")
    for table in ("by_year.risk_cost", "by_sample.risk_cost"):
        rows = [[row[key] for key in keys] for row in records(note, table)]
        assert rows == [[500, 250, 250], [400, 200, 200]]
    margin = 1.96 * ((250**2 + 200**2) * 200 / 450) ** 0.5 / 200
    assert records(note, "by_year.risk_cost")[1]["margin"] == pytest.approx(margin, rel=1e-4)
    text = Page(note.html()).text
    assert "not exposed or in error: €100" in text
    assert "rest on the models alone" not in text


def test_the_reconciliation_leads_from_all_the_claims_to_the_models(note):
    walk = note.report.tables["experience.reconciliation.risk_cost"]
    assert walk.rows[0][1] == 550
    assert walk.rows[1][:2] == ("Claims with no policy", -30)
    assert sum(row[1] for row in walk.rows) == pytest.approx(walk.total[1]) == 550


def test_trend_and_expenses_lead_to_the_combined_ratio(note):
    rows = records(note, "margins.third_party")
    assert [row["expected"] for row in rows] == pytest.approx([0.5, 0.55, 0.45, 1])


def test_a_trend_that_the_expected_cost_states_is_counted_once():
    stated = BODY.replace(
        "  premium = round", "  expected_cost = risk_cost * claims_trend\n  premium = round"
    )
    rows = records(document(stated, claims=CLAIMS), "margins.third_party")
    assert [(row["expected"], row["actual"]) for row in rows[:2]] == [
        pytest.approx((0.55, 0.5)),
        pytest.approx((0.55, 0.55)),
    ]


def test_without_claims_the_note_says_that_it_rests_on_the_models():
    text = Page(document().html()).text
    assert "these ratios rest on the models alone" in text
    assert "was not held against actual claims" in text


def test_a_tariff_with_no_model_is_held_against_its_claims():
    body = re.sub(r"glm risk_cost \{.*?\n\}", "risk_cost = 100", BODY, flags=re.DOTALL)
    note = document(body, claims={"id": ["a"], "amount": [900]})
    assert note.figures["actual_ratio"] == pytest.approx(900 / 600)
    assert "actual claims and loadings come to 150.0%" in Page(note.html()).text


def test_claims_that_cannot_be_read_stop_the_note():
    with pytest.raises(bareme.DataError):
        document(claims={"id": ["a"], "amount": ["much"]})


def test_changes_are_tables_by_factor_with_their_exposure():
    old = BODY.replace("under_30: 2", "under_30: 1.6").replace("= 1.1", "= 1.05")
    note = document(previous=tariff(old.replace("< 30", "< 22").replace(">= 30", ">= 22")))
    assert records(note, "change.risk_cost.age_band") == [
        {"age_band": "under_30", "old": 1.6, "new": 2, "change": 0.25, "exposure": 1.5},
        {"age_band": "others", "old": 1, "new": 1, "change": "", "exposure": 2.5},
    ]
    page = Page(note.html())
    assert page.tables["change.age_band"][1] == ["under 30", "driver_age < 22", "driver_age < 30"]
    assert page.tables["other_changes"][1] == ["Claims trend", "1.05", "1.10", "+4.8%"]
    assert "Since version 1, 3 changes bear on premiums." in page.text


def test_a_band_that_is_split_has_the_exposure_of_each_part():
    split = BODY.replace("others:   >= 30", "others: [30, 45)\n senior: >= 45")
    split = split.replace("others:   reference", "others: reference\n senior: 0.9")
    rows = records(document(split, previous=tariff(BODY)), "change.risk_cost.age_band")
    assert [(row["age_band"], row["exposure"]) for row in rows[1:]] == [
        ("others", 0.5),
        ("senior (was others)", 2),
    ]


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_no_identifier_stands_in_a_sentence_a_heading_or_a_chart(lang):
    old = tariff(BODY.replace("under_30: 2", "under_30: 1.6"))
    html = document(claims=CLAIMS, previous=old, lang=lang).html()
    prose = re.sub(r'<td.*?</td>|<p class="formula">.*?</p>', "", html, flags=re.DOTALL)
    assert re.findall(r"\w+_\w+", Page(prose).text) == []


def test_labels_are_printed_and_leave_the_data_as_they_are(note):
    labelled = document(BODY + LABELS, claims=CLAIMS)
    page = Page(labelled.html())
    assert page.tables["factor.risk_cost.age_band"][:2] == [
        ["Tranche d’âge", "Value", "Note"],
        ["Jeunes", "2", ""],
    ]
    assert ["driver_age", "Âge du conducteur", "Input"] in page.tables["glossary"]
    before, after = (json.loads(each.json())["tables"] for each in (note, labelled))
    assert [key for key in before if before[key] != after[key]] == ["glossary"]


def test_a_french_note_translates_the_stored_warnings_and_prints_no_english_one(tmp_path):
    body = BODY.replace(
        "glm risk_cost", "grave large {\n method: amount\n threshold: 900\n}\nglm risk_cost"
    )
    bareme.fit(tariff(body), POLICIES, claims=CLAIMS, only="large").save(tmp_path / "t.tariff")
    stored = json.loads((file := tmp_path / "t.fit.json").read_text("utf-8"))
    (known,) = stored["blocks"]["large"]["warnings"]
    stored["blocks"]["large"]["warnings"].append("words of a later release")
    file.write_text(json.dumps(stored))
    note = bareme.document(tmp_path / "t.tariff", lang="fr")
    text = Page(note.html()).text
    assert "threshold" in known
    assert "Avertissement émis lors de l’ajustement : aucun sinistre" in text
    assert "a donné lieu à 1 avertissement" in text
    assert "threshold" not in text
    assert "later release" not in text
    assert "words of a later release" in note.warnings


def test_a_saved_diff_prints_labels_and_the_terminal_names():
    found = bareme.diff(tariff(BODY.replace("under_30: 2", "under_30: 3")), tariff(BODY + LABELS))
    assert "Prime pure, tranche d’âge “Jeunes”: 3 to 2" in Page(found.html()).text
    assert "risk_cost, age_band under_30: 3 to 2" in str(found)


def test_the_summary_is_one_page(motor, portfolio):
    new, policies = TARIFFS / "motor_2027.tariff", portfolio.policies.head(300)
    pages = pdf_pages(bareme.document(new, previous=motor, policies=policies).content(".pdf"))
    assert all(each in pages[2] for each in ("Mean premium", "Main factors", "Date and signature"))
    assert "Purpose of this note" in pages[3]


def test_the_longest_table_that_is_printed_can_be_set(tmp_path):
    rows = "\n".join(f"{n}: 1.{n:020}1" for n in range(6))
    model = tariff(f"inputs {{ k: integer [0, 5] }}\ntable t by k {{\n{rows}\n}}\npremium = t")
    (tmp_path / "theme.toml").write_text('longest_table = "5"')
    note = bareme.document(model, templates=tmp_path)
    note.save(tmp_path / "note.docx")
    book = CalamineWorkbook.from_path(note.annex_path(tmp_path / "note.docx"))
    assert book.get_sheet_by_name("t").to_python()[-1] == ["5", f"1.{5:020}1"]
    assert len(note.tables["table.t"]) == 6
    assert bareme.document(model).annex_path("note.pdf") is None


def test_every_released_phrase_and_block_is_still_there():
    released = json.loads(Path(__file__).with_name("released_templates.json").read_text("utf-8"))
    for lang in ("en", "fr"):
        wording = Wording(lang)
        keys = (
            f"{group}.{key}" for group, own in released["wording"].items() for key in own.split()
        )
        assert [key for key in keys if not wording.knows(key)] == []
    for name, blocks in released["blocks"].items():
        assert set(blocks) <= set(
            re.findall(r"\{% block (\w+)", (BUILT_IN / name).read_text("utf-8"))
        )
