"""Fit statistics in the note: selected beside indicated, and never a stale one."""

import re

import pytest
from pages import Page

import bareme
from support import TARIFFS


@pytest.fixture(scope="module")
def fitted(tmp_path_factory, portfolio):
    path = tmp_path_factory.mktemp("fitted") / "motor.tariff"
    bareme.fit(TARIFFS / "motor.tariff", portfolio.policies, claims=portfolio.claims).save(path)
    path.write_text(path.read_text("utf-8").partition("example ")[0], "utf-8")
    return path


def edited(fitted, pattern, replacement, **options):
    text, count = re.subn(pattern, replacement, fitted.read_text("utf-8"), count=1)
    assert count == 1
    statistics = fitted.with_name("motor.fit.json")
    return bareme.document(bareme.loads(text), statistics=statistics, **options)


def test_the_statistics_beside_the_file_are_shown(fitted, portfolio):
    note = bareme.document(fitted)
    assert not [text for text in note.warnings if not text.startswith("The fit warned")]
    ages = note.tables["factor.frequency.age"]
    assert ages["selected"].tolist() == pytest.approx(ages["indicated"].tolist(), rel=1e-5)
    assert ages["claims"].sum() == len(portfolio.claims)
    assert ages["low"][0] < ages["indicated"][0] < ages["high"][0]
    assert note.tables["files"]["rows"].tolist() == [6_000, len(portfolio.claims)]
    assert not any(table.stressed for table in note.report.tables.values())


def test_an_edited_number_is_selected_beside_the_indicated_one(fitted, portfolio):
    before = bareme.document(fitted).tables["factor.frequency.age"]["indicated"][0]
    note = edited(fitted, r'"18-20": \d[\d.]*', '"18-20": 1.25', policies=portfolio.policies)
    young = note.tables["factor.frequency.age"].iloc[0]
    assert (young["selected"], young["indicated"]) == (1.25, before)
    assert young["gap"] == pytest.approx(1.25 / before - 1)
    assert note.report.tables["factor.frequency.age"].stressed == [0]
    assert any("“Frequency” were edited" in text for text in note.warnings)
    assert Page(note.html()).tables["factor.frequency.age"][0][1:3] == ["Selected", "Indicated"]
    # The premium moved with the number, and the claims did not.
    ratio = note.tables["sufficiency.age"]["ratio_liability"][0]
    assert ratio == pytest.approx(0.66 * before / 1.25, rel=0.01)


@pytest.mark.parametrize(
    ("pattern", "table"),
    [
        (r"(base: +)[\d.]+", "terms.frequency"),
        (r"(log\(density\): +)[-\d.]+", "terms.frequency"),
        (r"(loading: +)[\d.]+", "settings.large"),
    ],
)
def test_a_base_a_slope_and_a_loading_are_compared_too(fitted, pattern, table):
    note = edited(fitted, pattern, r"\g<1>1.777")
    assert [key for key, each in note.report.tables.items() if each.stressed] == [table]


@pytest.mark.parametrize(
    ("pattern", "replacement", "stale"),
    [
        (r"  slope log\(density\).*\n", "", ["frequency"]),
        (r'"R11"', '"R11", "R24"', ["frequency"]),
        (r"threshold: 30_000", "threshold: 50_000", ["large", "severity"]),
    ],
)
def test_statistics_of_a_changed_model_are_flagged_and_withheld(
    fitted, pattern, replacement, stale
):
    note = edited(fitted, pattern, replacement)
    flagged = [
        re.search("“(.*?)”", x)[1].lower()
        for x in note.warnings
        if x.startswith("Stale statistics")
    ]
    assert flagged == stale
    assert set(note.tables["volumes"]["model"]) == {"large", "frequency", "severity"} - set(stale)
    for model in ("frequency", "severity"):
        assert ("indicated" in note.tables[f"factor.{model}.age"]) == (model not in stale)
    assert "deviance_2" not in note.figures


def test_a_row_is_found_however_its_band_is_written(tmp_path):
    draft = (TARIFFS / "fleet.tariff").read_text("utf-8").partition("example ")[0]
    draft = re.sub(r"(measure: .*)", r"\1\nloadings by share interpolated {\n}", draft)
    fleets = {"fleet": ["a"], "vehicles": [600], "pure_premium": [140_000]}
    path = tmp_path / "fleet.tariff"
    bareme.fit(bareme.loads(draft), fleets, history=TARIFFS / "fleets_history.csv").save(path)
    path.write_text(re.sub(r"20%: +[\d.]+%", "0.200: 99%", path.read_text("utf-8")), "utf-8")
    table = bareme.document(path).report.tables["table.kept.loadings"]
    assert (table.keys[:3], table.stressed) == (["share", "selected", "indicated"], [2])


def test_damaged_statistics_are_refused_not_ignored(fitted, tmp_path):
    (tmp_path / "a.tariff").write_bytes(fitted.read_bytes())
    (tmp_path / "a.fit.json").write_text("{")
    with pytest.raises(bareme.DataError, match="not valid JSON"):
        bareme.document(tmp_path / "a.tariff")
