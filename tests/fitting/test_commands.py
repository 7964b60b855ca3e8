"""`fit`, `study` and `explore` on the command line, and the files that they write."""

import hashlib
import json
import random
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest
from drafts import INPUTS, draft, results
from pytest import approx

import bareme
from bareme.base.diagnostics import UsageError
from bareme.calibration.results.fitted import changed, format_estimate
from bareme.calibration.results.statistics import read_statistics
from support import HEADER, ROOT, call, program

BEFORE = """
experience {
  exposure: years
  claims:   n
}

# Fréquence   annuelle
glm model {
\tpredicts: frequency   # par année
\tfamily:   poisson

\t## La zone.
\tfactor zone {
\t\t# Le nord
\t\tnorth:   reference
\t\twest:    9.9  # à revoir
\t}
\tfactor size
\tslope x  # centré
}

glm other {
  predicts: frequency
  family:   poisson
}"""


@pytest.fixture
def folder(tmp_path, monkeypatch, policies):
    monkeypatch.chdir(tmp_path)
    policies.to_csv("policies.csv", index=False)
    (tmp_path / "a.tariff").write_text(HEADER + INPUTS + BEFORE, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n"), ("utf-16", "\n")],
)
def test_only_numbers_and_rows_are_written(folder, encoding, newline):
    before = (HEADER + INPUTS + BEFORE).replace("\n", newline)
    (folder / "a.tariff").write_bytes(before.encode(encoding))
    assert (
        call("fit", "a.tariff", "policies.csv", "-o", "b.tariff", "--only", "model").returncode == 0
    )
    model = bareme.load("b.tariff").by_name["model"]
    zone, size = ([row.value for row in factor.rows] for factor in model.factors)
    sizes = "".join(f"\t\t{n}: {'reference' if n == 1 else size[n - 1]}\n" for n in range(1, 5))
    changes = {
        "poisson\n\n": f"poisson\n\tbase:     {model.number('base')}\n\n",
        "\t\t# Le nord": f"\t\teast:    {zone[0]}\n\t\t# Le nord",
        "9.9": str(zone[2]),
        "factor size": f"factor size {{\n{sizes}\t}}",
        "slope x": f"slope x: {model.slopes[0].coefficient}",
    }
    after = HEADER + INPUTS + BEFORE
    for old, new in changes.items():
        after = after.replace(old, new)
    assert (folder / "b.tariff").read_bytes() == after.replace("\n", newline).encode(encoding)


def test_a_second_fit_changes_no_byte(folder):
    call("fit", "a.tariff", "policies.csv", "-o", "b.tariff")
    done = call("fit", "b.tariff", "policies.csv", "-o", "c.tariff")
    assert "No number has changed" in done.stdout
    for suffix in (".tariff", ".fit.json"):
        assert (folder / f"c{suffix}").read_bytes() == (folder / f"b{suffix}").read_bytes()


def test_statistics_name_the_data_and_outlive_a_partial_fit(folder):
    first = call("fit", "a.tariff", "policies.csv", "-o", "b.tariff", "--only", "model", "--json")
    assert "still a draft: `other`" in json.loads(first.stdout)["warnings"][0]
    assert "warning: the tariff is still a draft" in first.stderr
    call("fit", "b.tariff", "policies.csv", "-o", "c.tariff", "--only", "other")
    statistics, fitted = read_statistics("c.fit.json"), bareme.load("c.tariff")
    assert statistics.fingerprint == fitted.fingerprint
    assert all(statistics.is_current(fitted, name) for name in ("model", "other"))
    digest = hashlib.sha256((folder / "policies.csv").read_bytes()).hexdigest()
    stored = statistics.blocks["model"].data.files["policies"]
    assert (stored.name, stored.rows, stored.sha256) == ("policies.csv", 4000, digest)
    text = (folder / "c.tariff").read_text("utf-8")
    assert statistics.is_current(bareme.loads(text.replace("west:    0.", "west:    1.")), "model")
    assert not statistics.is_current(bareme.loads(text.replace(": years", ": 1")), "model")


def test_stored_statistics_still_load():
    statistics = read_statistics(ROOT / "tests" / "formats" / "version_1.fit.json")
    fitted = bareme.load(ROOT / "tests" / "formats" / "version_1.fitted.tariff")
    assert [block.kind for block in statistics.blocks.values()] == ["grave", "loss_ratio", "glm"]
    assert all(statistics.is_current(fitted, name) for name in statistics.blocks)
    assert statistics.blocks["model"].results["factors"][0]["rows"][1]["mark"] == "reference"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a file of fit statistics"),
        ('{"format": "bareme-fit", "format_version": 2}', "upgrade"),
        ('{"format": "bareme-fit", "format_version": 1}', "damaged at `tariff`"),
    ],
)
def test_bad_statistics(tmp_path, content, message):
    (tmp_path / "a.fit.json").write_text(content)
    with pytest.raises(bareme.DataError, match=message):
        read_statistics(tmp_path / "a.fit.json")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit a.tariff policies.csv -o a.tariff", 1, "would overwrite an input"),
        ("fit a.tariff policies.csv -o b.csv", 2, "end its name with .tariff"),
        ("fit a.tariff policies.csv -o none/b.tariff", 1, "folder does not exist"),
        ("fit a.tariff -o b.tariff", 2, "no data"),
        ("fit a.tariff policies.csv -o b.tariff --only modle", 2, "did you mean `model`"),
        ("fit a.tariff policies.csv -o b.tariff --only zone", 1, "no number to estimate"),
        ("study a.tariff model", 1, "needs a table of policies"),
        ("study a.tariff zone policies.csv", 2, "has no study"),
        ("study a.tariff model policies.csv seed=2", 2, "has no argument `seed`"),
        ("study a.tariff model policies.csv policies.csv", 2, "second file"),
        ("study a.tariff model policies.csv -o b.odt", 2, "extension"),
        ("explore a.tariff policies.csv --by zones", 2, "did you mean `zone`"),
        ("explore a.tariff policies.csv --by amount", 1, 'no column "amount"'),
        ("explore a.tariff policies.csv --block none", 2, "no block named `none`"),
    ],
)
def test_a_refusal_writes_nothing(folder, line, status, message):
    done = call(*line.split())
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr
    assert sorted(each.name for each in folder.iterdir()) == ["a.tariff", "policies.csv"]


def test_a_compiled_tariff_can_be_studied_but_not_fitted(folder):
    call("fit", "a.tariff", "policies.csv", "-o", "b.tariff")
    call("compile", "b.tariff", "-o", "b.json")
    assert "no source text" in call("fit", "b.json", "policies.csv", "-o", "c.tariff").stderr
    done = call("study", "b.json", "model", "policies.csv", "--json")
    assert json.loads(done.stdout)["figures"]["parameters"] == 7


def test_a_table_file_must_follow_the_tariff(folder):
    text = HEADER + INPUTS + BEFORE + '\ntable rate by zone from "rates.csv"\n'
    (folder / "a.tariff").write_text(text, encoding="utf-8")
    (folder / "rates.csv").write_text("zone,rate\neast,1.5\n")
    (folder / "elsewhere").mkdir()
    assert call("fit", "a.tariff", "policies.csv", "-o", "b.tariff").returncode == 0
    assert "rates.csv" in call("fit", "a.tariff", "policies.csv", "-o", "elsewhere/b.tariff").stderr


def test_a_fit_says_which_examples_it_breaks(policies):
    example = 'premium = model; example "Any" {; expect premium: 0.5; }'
    model = draft("predicts: frequency; family: poisson; base: 0.5", "claims: n", example)
    assert 'the example "Any"' in bareme.fit(model, policies).warnings[0]


def test_explore_prints_and_saves(folder):
    assert "Experience by zone and size" in call("explore", "a.tariff", "policies.csv").stdout
    assert (
        call("explore", "a.tariff", "policies.csv", "--by", "zone", "-o", "a.html").returncode == 0
    )
    assert "<svg" in (folder / "a.html").read_text("utf-8")


def test_numbers_have_six_significant_digits():
    numbers = [1608.5912, 0.072620449, -0.5, 1234567.0, 0.9999996, 1.5e-9, 0.0]
    texts = ["1_608.59", "0.0726204", "-0.5", "1_234_570", "1", "0.0000000015", "0"]
    assert list(map(format_estimate, numbers)) == texts
    draw = random.Random(1)
    for number in (draw.lognormvariate(0, 8) for _ in range(500)):
        written = Decimal(format_estimate(number))
        assert not changed(number * (1 + 1e-12), written)
        assert changed(number * (1 + 2e-5), written)


def test_a_git_revision_is_fitted_with_its_own_tables(tmp_path, monkeypatch, policies):
    monkeypatch.chdir(tmp_path)
    model = "glm model {\n predicts: frequency\n family: poisson\n offset: known\n}\n"
    experience = "experience {\n exposure: years\n claims: n\n}\n"
    table = 'table known by zone from "known.csv"\n'
    Path("a.tariff").write_text(HEADER + INPUTS + experience + table + model, "utf-8")
    Path("known.csv").write_text("zone,known\neast,2\nnorth,2\nwest,2\n")
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "First"]):
        subprocess.run([program("git"), *identity, *arguments], check=True, capture_output=True)
    bareme.fit("HEAD:a.tariff", policies).save("same.tariff")
    Path("known.csv").write_text("zone,known\neast,1\nnorth,1\nwest,1\n")
    fit = bareme.fit("HEAD:a.tariff", policies)
    assert results(fit)["base"]["value"] == approx(policies.n.sum() / policies.years.sum() / 2)
    with pytest.raises(UsageError, match="other numbers in known"):
        fit.save("other.tariff")
