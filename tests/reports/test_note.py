import json
import re
import tomllib
from pathlib import Path

import pytest
from pages import Page, pdf_pages

import bareme
from bareme.base.report import Section, flatten
from bareme.base.wording import BUILT_IN
from bareme.runtime.model import Block, Number, Setting
from support import HEADER, TARIFFS, call, run, tariff

MOTOR = TARIFFS / "motor.tariff"
METHODS = Path(__file__).with_name("methods.tariff")
TEXTS = ["<script>", "=1+1", '#include "x"', "{{ x }}", "$a$", "*b*"]


def page(*arguments, **options):
    return Page(bareme.document(*arguments, **options).html())


def sections(note):
    return [item.key for item in note.report.items if isinstance(item, Section)]


def test_sections_appear_only_where_the_tariff_supports_them(motor):
    assert sections(bareme.document(motor)) == [
        *("summary", "identity", "scope", "grave", "models", "calculation", "protected", "glossary")
    ]
    assert sections(bareme.document(tariff("premium = 100"))) == [
        *("summary", "identity", "calculation", "glossary")
    ]


def test_french_means_french(motor):
    french = page(motor, lang="fr")
    assert french.tables["terms.severity"][1] == ["base", "1\u202f608,59\u00a0€"]
    assert french.facts["effective"] == "1er janvier 2026"
    assert french.tables["cover.liability"][3] == [
        "Prime hors taxes",
        "net = arrondi(max(gross × crm\u00a0; 90)\u00a0; 0,01)",
    ]
    assert "La prime est de 1 080,15 €." in french.text


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_every_page_has_the_fingerprint_and_its_number(motor, lang):
    pages = pdf_pages(bareme.document(motor, lang=lang).content(".pdf"))
    assert len(pages) > 6
    for number, text in enumerate(pages, 1):
        assert motor.fingerprint in text
        assert f"{number} / {len(pages)}" in text
    assert {"en": "Contents", "fr": "Sommaire"}[lang] in pages[1]


def test_another_process_writes_the_same_bytes(tmp_path):
    source = TARIFFS / "private_motor.tariff"
    note = bareme.document(source, lang="fr")
    for suffix in (".html", ".pdf"):
        output = tmp_path / f"note{suffix}"
        environment = {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo"}
        assert run("doc", source, "--lang", "fr", "-o", output, env=environment).returncode == 0
        assert output.read_bytes() == note.content(suffix)


def test_a_compiled_file_gives_the_same_note(tmp_path, motor):
    assert call("compile", MOTOR, "-o", tmp_path / "motor.json").returncode == 0
    assert bareme.document(tmp_path / "motor.json").json() == bareme.document(motor).json()


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_every_block_is_documented_with_all_its_settings(lang):
    model = bareme.load(METHODS)
    note = bareme.document(model, lang=lang)
    assert note.warnings == []
    found = [each for each in flatten(note.report.items) if isinstance(each, Section)]
    for block in model.all(Block):
        section = next(
            x
            for x in found
            if x.key == block.kind and x.title.lower().endswith(block.name.replace("_", " "))
        )
        assert len(section.items[0].text) > 40
        rows = note.report.tables[f"settings.{block.name}"].rows if block.settings else []
        assert len(rows) == len(block.settings)
        assert not [
            row
            for row in rows
            if "_" in row[0] or row[0] in block.settings.keys() - {"n", "p", "r"}
        ]
    assert len({block.kind for block in model.all(Block)}) == 7
    assert note.content(".pdf").startswith(b"%PDF")


def test_a_setting_with_no_wording_still_appears(motor):
    block = motor.by_name["large"]
    novel = block.model_copy(
        update={"settings": block.settings | {"novel": Setting(values=(Number(value=7),))}}
    )
    definitions = tuple(novel if each is block else each for each in motor.definitions)
    assert ["novel", "7"] in page(motor.replace(definitions=definitions)).tables["settings.large"]


def test_both_languages_have_the_same_phrases_and_values():
    def phrases(table, prefix=""):
        for key, value in table.items():
            yield from (
                phrases(value, f"{prefix}{key}.")
                if isinstance(value, dict)
                else [(prefix + key, value)]
            )

    def names(text):
        return set(re.findall(r"\{\{ ([a-z_.]+)", text))

    for english in (BUILT_IN / "wording").glob("*en.toml"):
        french = english.with_name(english.name.replace("en.toml", "fr.toml"))
        first, second = (
            dict(phrases(tomllib.loads(x.read_text("utf-8")))) for x in (english, french)
        )
        assert first.keys() == second.keys(), english.name
        if english.name.startswith(("note", "methods", "grid")):
            assert [key for key in first if names(first[key]) != names(second[key])] == []


def test_the_clause_is_replayed_and_its_drift_follows_the_published_path():
    note = bareme.document(TARIFFS / "private_motor.tariff")
    drift = note.tables["drift.crm"].set_index("years")
    assert drift["mean_0"][[1, 2, 3, 5, 10, 15]].tolist() == [0.95, 0.9, 0.85, 0.76, 0.57, 0.5]
    assert note.tables["history"]["crm"].tolist() == [0.95]
    assert "After 2 claim-free periods in a row it is at most 1." in Page(note.html()).text


def test_a_fleet_note_gives_the_laws_and_the_loadings():
    note = bareme.document(TARIFFS / "fleet.tariff")
    assert note.figures["mean_2"] == pytest.approx(490_831, abs=1)  # Nguyen's grave claims
    loadings = note.tables["loadings.kept"]["loading"].tolist()
    assert loadings[0] == 0
    assert loadings == sorted(set(loadings))


def test_every_step_is_printed_once_and_after_what_it_reads():
    model = tariff("""
        inputs { x: number }
        spare = premium * 2
        cover b {
          premium = round(middle + 1, 1)
        }
        middle = a.premium / 2
        cover a {
          premium = round(x * rate, 1)
        }
        premium = a.premium + b.premium
        rate = 10%
    """)
    tables = page(model).tables
    steps = [
        (key, row[1].partition(" = ")[0])
        for key in tables
        if key.startswith(("steps", "cover."))
        for row in tables[key][1:]
    ]
    assert steps == [
        ("steps.constants", "rate"),
        ("cover.a", "premium"),
        ("steps.between", "middle"),
        ("cover.b", "premium"),
        ("steps.total", "premium"),
        ("steps.other", "spare"),
    ]


def test_every_note_of_the_file_is_printed():
    lines, notes = [], []
    for line in MOTOR.read_text("utf-8").splitlines():
        setting = re.match(r" *(\w+):|\| |expect |\}|inputs|labels|#|$", line.strip())
        if not setting or (setting[1] in ("driver_age", "low", "Diesel") and "22" not in line):
            notes.append(f"Remark {len(notes)}.")
            lines.append(f"## {notes[-1]}")
        lines.append(line)
    text = page(bareme.loads("\n".join(lines))).text
    assert len(notes) > 50
    assert [each for each in notes if each not in text] == []


def test_an_example_that_fails_is_not_passed_off_as_right():
    note = bareme.document(tariff('premium = 100\nexample "A" {\n expect premium: 99\n}'))
    assert note.warnings == ["The tariff does not give what this example expects for “Premium”."]
    assert "The premium is €100.00." in Page(note.html()).text


def test_a_protected_input_that_a_rule_reads_is_disclosed(motor):
    assert page(motor).tables["protected"][1] == ["Sex", "no", "no", "no"]
    text = MOTOR.read_text("utf-8") + 'decline "No" when sex == "M"\n'
    model = bareme.loads(text)
    assert page(model).tables["protected"][1] == ["Sex", "no", "yes", "no"]


def test_users_text_stays_text():
    def quoted(text):
        return '"' + text.replace('"', '""') + '"'

    rows = "\n".join(f"{quoted(text)}: {n + 1}" for n, text in enumerate(TEXTS))
    body = f"""
        inputs {{ k: text }}
        ## {" ".join(TEXTS)}
        glm m {{
          base: 1
          factor k {{
            {rows}
          }}
        }}
        premium = round(m, 1)
    """
    model = bareme.loads(HEADER.replace("Test", "<b>{{ y }}") + body)
    note = bareme.document(model)
    shown, pdf = Page(note.html()), "\n".join(pdf_pages(note.content(".pdf")))
    assert "script" not in shown.tags
    assert [row[0] for row in shown.tables["factor.m.k"][1:]] == TEXTS
    assert " ".join(TEXTS) in shown.text
    assert "“<b>{{ y }}”" in shown.text
    for text in TEXTS:
        assert text in shown.chart_texts
        assert pdf.count(text) == 3  # in the note, the table and the chart


def test_previous_adds_the_changes_and_policies_their_impact(motor, portfolio):
    new = TARIFFS / "motor_2027.tariff"
    note = bareme.document(new, previous=motor, policies=portfolio.policies, lang="fr")
    assert sections(note)[-3:-1] == ["changes", "sufficiency"]
    assert {"causes", "sufficiency"} <= note.tables.keys()
    assert not {"rises", "falls"} & note.tables.keys()


def test_expected_loss_ratios_count_the_offset_and_the_grave_loading(motor, portfolio):
    show = ["liability.net", "liability.pure", "crm", "age"]
    rated = bareme.rate(motor, portfolio.policies, show=show).query("status == 'rated'")
    rated["cost"] = rated["liability.pure"] * rated["crm"]
    sums = rated.groupby("age", observed=True)[["cost", "liability.net"]].sum()
    tables = bareme.document(motor, policies=portfolio.policies).tables
    by_age = tables["sufficiency.age"].set_index("level")["ratio_liability"]
    assert by_age.to_dict() == pytest.approx((sums["cost"] / sums["liability.net"]).to_dict())
    liability, glass = tables["sufficiency"].to_dict("records")
    assert liability["expected_cost"] == pytest.approx(rated["cost"].sum())
    assert liability["policies"] == len(rated) > glass["policies"]
    assert glass["expected_ratio"] != glass["expected_ratio"]  # no model, so no figure


def test_bad_policies_stop_the_note_unless_they_are_left_out_on_purpose(motor, portfolio):
    policies = portfolio.policies.head(20).copy()
    policies.loc[0, "DrivAge"] = 3
    with pytest.raises(bareme.DataError, match="keep-going"):
        bareme.document(motor, policies=policies)
    previous = TARIFFS / "motor_2027.tariff"
    note = bareme.document(motor, policies=policies, previous=previous, keep_going=True)
    assert "Policies left out because they cannot be rated: 1." in note.warnings
    assert note.tables["sufficiency"]["policies"][0] == 19


def test_a_cover_can_state_its_expected_cost():
    model = tariff("""
        inputs { x: number }
        cover a when x > 1 {
          expected_cost = x * 3
          premium = round(x * 4, 1)
        }
        premium = a.premium
    """)
    (row,) = (
        bareme.document(model, policies={"x": [1, 2, 3]}).tables["sufficiency"].to_dict("records")
    )
    assert (row["policies"], row["premium"], row["expected_ratio"]) == (2, 20, 0.75)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("-o note.odt", 2, "end the name with"),
        ("--lang de", 2, "no language"),
        ("--history h.csv", 2, "--policies"),
        ("--previous absent.tariff", 1, "no such file"),
        ("--statistics absent.json", 1, "cannot read the statistics"),
        ("--templates absent", 2, "no such folder"),
        ("-o note.xlsx --previous old.tariff", 2, "the workbook takes no"),
    ],
)
def test_a_wrong_call_writes_nothing(words, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = call("doc", MOTOR, *words.split())
    assert (result.returncode, message in result.stderr) == (status, True), result.stderr
    assert not list(tmp_path.iterdir())


def test_a_draft_is_refused():
    draft = MOTOR.read_text("utf-8").replace("base:     0.07262", "")
    with pytest.raises(bareme.TariffError, match="is a draft"):
        bareme.document(bareme.loads(draft))


def test_the_command_prints_json_and_writes_the_workbook(tmp_path, motor):
    result = call("doc", MOTOR, "--json", "-o", tmp_path / "motor.xlsx")
    assert json.loads(result.stdout)["figures"]["fingerprint"] == motor.fingerprint
    assert (tmp_path / "motor.xlsx").read_bytes().startswith(b"PK")
