"""`fit`, `study`, `explore` and `quote` in French, and in a company's own words."""

import ast
import json
import re

import pytest

import bareme
from bareme.base.charts import Chart
from bareme.base.report import Caution, DataTable, Figures, Paragraph, Section
from bareme.base.wording import Wording
from bareme.reports.translation import Translator
from bareme.runtime.quote import FRAMES
from support import ROOT, TARIFFS, call, tariff

ENGLISH, FRENCH = (Wording(lang).phrases("said.") for lang in ("en", "fr"))
SLOT = re.compile(r"\{\{ (\w+)(?: \| (\w+))? \}\}")
# Words that no French sentence has. This check owes nothing to the translator's own.
ENGLISH_WORD = re.compile(
    r"\b(the|of|and|is|are|by|with|for|from|to|in|its|it|each|not|at|when|claims?|rows?|mean"
    r"|cost|share|held|expected|actual|level|years?|otherwise|missing)\b",
    re.IGNORECASE,
)
MOTOR, FLEET, PRIVATE = (TARIFFS / f"{x}.tariff" for x in ("motor", "fleet", "private_motor"))
CAR = {"driver_age": 22, "vehicle_age": 4, "fiscal_power": 6, "fuel": "Diesel", "region": "R11"}
CAR |= {"density": 500, "crm_percent": 100}
FLEETS = {"policies": TARIFFS / "fleets.csv", "history": TARIFFS / "fleets_history.csv"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("french")
    policies, claims = folder / "contrats.csv", folder / "sinistres.csv"
    call("sample", MOTOR, "-n", "4000", "--seed", "1", "-o", policies, "--claims", claims)
    return {"policies": policies, "claims": claims}


def plain(text):
    return re.sub("[\u00a0\u202f]", " ", text)


def texts_of(report):
    yield from (report.title, report.subtitle)
    yield from (x.title for x in report.all(Section))
    yield from (x.text for kind in (Paragraph, Caution) for x in report.all(kind))
    yield from (y for group in report.all(Figures) for x in group.items for y in (x.label, x.value))
    for table in report.all(DataTable):
        yield from (table.title, table.remark, table.across, *(x.label for x in table.fields))
        yield from (cell for row in (*table.rows, table.total or ()) for cell in row)
    for chart in report.all(Chart):
        yield from (chart.title, chart.remark, chart.x.label, chart.y.label)
        yield from (x.label for x in (*chart.series, *chart.guides))
        yield from (x for series in chart.series for x in (*series.x[:50], *(series.names or ())))


def english_in(texts, loaded):
    """Code, quoted texts and the tariff's own names are the user's."""
    names = "|".join(map(re.escape, sorted({*loaded.types, *loaded.by_name}, key=len)[::-1]))
    own = re.compile(rf"`[^`]*`|«[^»]*»|\"[^\"]*\"|--\w+|\b(?:{names})\b")
    found = (x for x in texts if isinstance(x, str))
    left = ((x, own.sub("", x)) for x in found)
    return [x for x, rest in left if ENGLISH_WORD.search(rest) or re.search(r"\b0\.\d", rest)]


JOBS = {
    "fit": lambda files, **x: bareme.fit(MOTOR, **files, **x),
    "frequency": lambda files, **x: bareme.study(MOTOR, "frequency", **files, by="region", **x),
    "against": lambda files, **x: bareme.study(
        MOTOR, "severity", **files, against=TARIFFS / "motor_2027.tariff", **x
    ),
    "large": lambda files, **x: bareme.study(MOTOR, "large", **files, **x),
    "explore": lambda files, **x: bareme.explore(MOTOR, **files, by="age,zone", **x),
    "draft": lambda files, **x: bareme.explore(files["policies"], claims=files["claims"], **x),
    "index": lambda _, **x: bareme.study(FLEET, "index", **FLEETS, **x),
    "annual": lambda _, **x: bareme.study(FLEET, "annual", **FLEETS, values={"fleet": 5}, **x),
    "kept": lambda _, **x: bareme.study(FLEET, "kept", **FLEETS, values={"fleet": 5}, **x),
    "crm": lambda _, **x: bareme.study(PRIVATE, "crm", **x),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_french_report_holds_no_english(job, files):
    result = JOBS[job](files, lang="fr")
    translator = Translator(Wording("fr"), *result._labelled_by)
    translator.report(result._original)
    assert translator.unknown == []
    assert english_in(texts_of(result.report), result._labelled_by[0]) == []


def test_what_programs_read_is_the_same_in_french(files):
    english, french = (JOBS["explore"](files, lang=lang).to_dict() for lang in ("en", "fr"))
    assert french["title"] == "Sinistralité\u00a0: Private motor"
    assert all(english[key] == french[key] for key in ("figures", "tables", "totals"))
    english, french = (JOBS["fit"](files, lang=lang) for lang in ("en", "fr"))
    assert (english.source, english.statistics) == (french.source, french.statistics)
    assert len(english.warnings) == len(french.warnings) > 0
    assert set(english.warnings).isdisjoint(french.warnings)


def test_a_french_note_gives_the_warnings_of_the_fit(tmp_path):
    rows = {"kind": ["a", "b"], "years": [100, 100], "n": [40, 50]}
    bareme.fit(tariff(SMALL.replace('kind.Cost: "Tournées"', "")), rows).save(tmp_path / "a.tariff")
    assert "it only copies the data" in (tmp_path / "a.fit.json").read_text("utf-8")
    warnings = bareme.document(tmp_path / "a.tariff", lang="fr").warnings
    assert any("il ne fait que recopier les données" in each for each in warnings)
    assert not any("copies" in each for each in warnings)


def test_each_phrase_has_its_french_with_the_same_values():
    assert ENGLISH.keys() == FRENCH.keys()

    def values(text):
        return sorted(name for name, _ in SLOT.findall(text))

    assert [key for key in ENGLISH if values(ENGLISH[key]) != values(FRENCH[key])] == []
    bare = {
        key: re.sub(r"`[^`]*`|\{.*?\}+|--\w+|Burning cost", "", text)
        for key, text in FRENCH.items()
    }
    assert [key for key, text in bare.items() if ENGLISH_WORD.search(text)] == []
    frames = {key: SLOT.sub(r"{\1}", ENGLISH[f"said.frame.{key}"]) for key in FRAMES}
    assert frames == FRAMES


# The parts of errors that are put together far from where they are raised.
ERRORS = {"bring the slope's variable near 0", "which is the same model", "the cost of a claim"}


def pieces(folder):
    """Each text in the code, and whether it can only be in a report, as opposed to an error."""
    found = []

    def visit(node, is_told):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.append((node.value, is_told))
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            return
        if isinstance(node, ast.FunctionDef):
            names = (getattr(x, "id", getattr(x, "attr", "")) for x in ast.walk(node))
            is_told = not any(re.search("Error$|Diagnostic|refuse|Fault|_left$", x) for x in names)
        for child in ast.iter_child_nodes(node):
            visit(child, is_told)

    for path in (ROOT / folder).rglob("*.py"):
        if path.name not in ("drafting.py", "vocabulary.py"):
            visit(ast.parse(path.read_text("utf-8")), False)
    return found


def test_every_sentence_of_the_calibration_stands_in_the_wording():
    """If this fails, add the sentence to templates/wording/fitting.*.toml or studies.*.toml."""
    known = " ".join(ENGLISH.values()).lower()
    parts = (
        part.strip(' .,;:()`"')
        for text, is_told in pieces("calibration")
        if is_told or re.match(r" ?[A-Z][a-z]+ [a-z]", text)
        for part in re.split(r"\. |[:;,] |\{\w*\}| \(", text)
    )
    sentences = (x for x in parts if re.search(r"[A-Za-z]{2} \w+ [a-z]{2}|^[A-Z][a-z]+ [a-z]", x))
    missing = sorted({x for x in sentences if x.lower().removesuffix(" by") not in known} - ERRORS)
    assert not missing, "\n".join(missing)


@pytest.mark.parametrize(
    ("english", "french"),
    [
        (
            "`f`: 1,204 rows with zero exposure: left out (the first is row 12 of a, b.csv)",
            "`f` : 1 204 lignes d’exposition nulle : hors du calcul "
            "(à commencer par la ligne 12 de a, b.csv)",
        ),
        (
            "1 claim with no policy, costing 1,250.50: left out",
            "1 sinistre sans contrat, pour une charge de 1 250,50 : hors du calcul",
        ),
        (
            "`x` = [0.5, 18), Cost and more, otherwise: fewer than 30 claims, so the estimate is "
            "frail",
            "`x` = [0,5 ; 18[, Cost and more, tout autre cas : moins de 30 sinistres, "
            "l’estimation est donc fragile",
        ),
        ("a sentence of a later release, 1.5 to 2", "a sentence of a later release, 1.5 to 2"),
    ],
)
def test_a_stored_warning_is_said_in_french(english, french):
    translator = Translator(Wording("fr"))
    assert translator.knows(english) == (english != french)
    assert not translator.knows(english) or plain(translator.say(english)) == french


SMALL = """
inputs {
  kind: text
  years: number
  n: integer
}
experience {
  exposure: years
  claims: n
}
labels {
  f: "Claim frequency"
  kind: "Usage"
  kind.Cost: "Tournées"
}
glm f {
  predicts: frequency
  family: poisson
  factor kind
}
premium = f
"""
POINTS = """
inputs {
  x: number
  engine: text
}
table a by x interpolated {
  0.5: 1.25
  1.5: 2.5
}
table b by engine {
  "1.6": 2
  otherwise: 3
}
premium = a * b
"""
ROWS = {"kind": ["Cost", "Mean", "1.5"] * 2, "years": [100] * 6, "n": [40, 50, 60, 45, 52, 61]}


def test_a_level_is_never_translated_and_labels_are_printed():
    loaded = tariff(SMALL)
    study = bareme.study(loaded, "f", ROWS, lang="fr")
    for result in (study, bareme.explore(loaded, ROWS, by="kind", lang="fr")):
        words = str(result).split()
        assert {"Usage", "Tournées", "Mean", "1.5"} <= set(words)
        assert "Tournées" not in result.json()
        assert not {"kind", "Cost"} & set(words)
    english = bareme.fit(loaded, ROWS)
    assert "glm f\n" in str(english) and "glm claim frequency" in english.html()
    fit = bareme.fit(loaded, ROWS, lang="fr")
    assert "GLM : claim frequency" in plain(str(fit))


def test_a_company_rewords_a_report_and_a_quote(tmp_path):
    (tmp_path / "wording").mkdir()
    own = '[said]\nmeasure.exposure = "Earned years"\nframe.premium = "Pay {{ amount }}"'
    (tmp_path / "wording" / "en.toml").write_text(own)
    usual, reworded = (str(bareme.fit(tariff(SMALL), ROWS, templates=x)) for x in (None, tmp_path))
    assert reworded.split() == usual.replace("Exposure", "Earned years").split()
    usual, reworded = (str(bareme.quote(MOTOR, CAR, templates=x)) for x in (None, tmp_path))
    assert reworded == usual.replace("Premium: 819.15 EUR", "Pay 819.15")


def test_a_french_quote_has_the_same_digits_and_values():
    history = TARIFFS / "private_motor_history.csv"
    driver = {"policy": "A6", "driver_age": 73, "zone": "rural", "fiscal_power": 4}
    driver |= {"formula": "third_party", "initial_crm": 0.76}
    fleet = {"fleet": 5, "vehicles": 611, "pure_premium": 141190, "share": 0.5}
    for path, values, past in (
        (MOTOR, CAR, None),
        (PRIVATE, driver, history),
        (FLEET, fleet, FLEETS["history"]),
    ):
        english, french = (bareme.quote(path, values, history=past, lang=x) for x in ("en", "fr"))
        assert re.findall(r"\d", str(english)) == re.findall(r"\d", str(french))
        assert english.to_dict()["values"] == french.to_dict()["values"]
        assert english_in(str(french).splitlines(), french.tariff) == []
    assert "= arrondi(max(576,001344865 × 1 ; 90) ; 0,01)" in plain(
        str(bareme.quote(MOTOR, CAR, lang="fr"))
    )


def test_the_points_of_a_table_are_numbers_and_the_levels_of_a_text_are_not():
    loaded = tariff(POINTS)
    text = plain(str(bareme.quote(loaded, x=0.75, engine="1.6", lang="fr")))
    assert "interpolé entre x 0,5 (1,25) et x 1,5 (2,5)" in text
    assert "la ligne engine 1.6" in text


def test_the_keyword_lang_yields_to_an_input(tmp_path):
    loaded = tariff('inputs { lang: text }\npremium = if lang == "fr" then 1200.5 else 2')
    assert str(bareme.quote(loaded, lang="fr")).endswith("Premium: 1200.50 EUR")
    assert plain(str(bareme.quote(loaded, {"lang": "nl"}, lang="fr"))).endswith("Prime : 2,00 EUR")
    (path := tmp_path / "a.tariff").write_text(loaded.origin.text, "utf-8")
    assert json.loads(call("quote", path, "lang=fr", "--json").stdout)["premium"] == 1200.5
    assert "1 200,50 EUR" in plain(call("quote", path, "lang=fr", "--lang", "fr").stdout)
    assert "no value is given for `lang`" in call("quote", path, "--lang", "fr").stderr


def test_the_levels_of_one_row_are_joined_in_french_and_labelled():
    loaded = tariff(
        """
        inputs {
          home: text
          n: integer
        }
        experience {
          exposure: 1
          claims: n
        }
        glm frequency {
          predicts: frequency
          family: poisson
          factor home {
            A or B: reference
            "Rent or own":
          }
        }
        labels { home.B: "Péniche" }
        """
    )
    rows = {"home": ["A", "B", "Rent or own"] * 8, "n": [0, 1, 2, 1] * 6}
    study = bareme.study(loaded, "frequency", rows, lang="fr")
    text = plain(str(study))
    assert "A ou Péniche" in text and "Rent or own" in text and "A or" not in text
    assert "Étude de fréquence" in text
    assert "A or B" in study.json()
