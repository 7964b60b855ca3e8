"""A sample can be rated, looks like a portfolio, and has the claims that its tariff predicts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

import bareme
from bareme.runtime.model import Glm
from support import EXAMPLES, TARIFFS, call, tariff

MOTOR = TARIFFS / "motor.tariff"
AGES = [18, 21, 26, 31, 41, 51, 71, 200]


@pytest.fixture(scope="module")
def motor():
    return bareme.sample(MOTOR, 400_000)


@pytest.mark.parametrize("path", sorted(TARIFFS.glob("*.tariff")), ids=lambda path: path.stem)
def test_shipped_tariffs_rate_their_sample(path):
    text = path.read_text("utf-8")
    drawn = bareme.sample(path, 5 if "\nlosses" in text else 3000)
    past = {"history": drawn.history} if "period:" in text else {}
    past |= {"claims": drawn.claims} if "\nburning_cost" in text else {}
    status = bareme.rate(bareme.load(path), drawn.policies, each=drawn.each, **past)["status"]
    assert (status == "rated").mean() > 0.75
    assert drawn.policies.iloc[:, 0].is_unique


@pytest.mark.parametrize("name", ["glm1", "seniors"])
def test_a_draft_can_be_fitted_to_its_sample(tmp_path, name):
    draft, policies = EXAMPLES / f"{name}.tariff", tmp_path / "policies.csv"
    assert call("sample", draft, "-n", 20_000, "-o", policies).returncode == 0
    done = call("fit", draft, policies, "-o", tmp_path / "fitted.tariff")
    assert done.returncode == 0, done.stderr
    assert not any(each.missing for each in bareme.load(tmp_path / "fitted.tariff").definitions)


def test_motor_looks_like_the_french_market(motor):
    """The means of freMTPL2."""
    policies = motor.policies
    means = policies[["DrivAge", "VehAge", "VehPower", "BonusMalus"]].mean()
    assert means.tolist() == pytest.approx([45.5, 7.04, 6.45, 59.8], rel=0.05)
    assert policies["BonusMalus"].corr(policies["DrivAge"]) < -0.35
    assert policies["Exposure"].between(0.01, 1).all()
    assert {"R11", "R82", "R54"} < set(policies["Region"])
    assert policies["Region"].nunique() > 7


def test_statsmodels_finds_the_frequency_factors(motor):
    rows = motor.policies.assign(
        claims=motor.policies["IDpol"].map(motor.claims["IDpol"].value_counts()).fillna(0)
    )
    # The other factors, from the tariff file.
    zones = dict.fromkeys(["R82", "R93", "R94"], 1.1743) | dict.fromkeys(
        ["R52", "R53", "R54"], 1.0278
    )
    known = rows["Region"].map(zones | {"R11": 0.9505}).fillna(1) * rows["Density"] ** 0.091606
    known *= np.select([rows["VehAge"] == 0, rows["VehAge"] > 10], [0.8814, 0.8969], 1)
    known *= np.select([rows["VehPower"] <= 5, rows["VehPower"] >= 9], [0.9547, 1.1216], 1)
    rows["weight"] = known * rows["Exposure"] * rows["BonusMalus"] / 100
    rows["age"] = pd.cut(rows["DrivAge"], AGES, right=False, labels=False)
    cells = rows.groupby(["age", "VehGas"], as_index=False)[["claims", "weight"]].sum()
    formula = "claims ~ C(age, Treatment(4)) + C(VehGas, Treatment('Regular'))"
    found = smf.glm(formula, cells, family=Poisson(), exposure=cells["weight"]).fit()
    truth = np.log([0.07262, 1.9695, 1.1205, 0.8060, 0.8229, 0.9060, 0.8866, 1.2063])
    assert (np.abs(found.params - truth) < 3.5 * found.bse).all()
    assert found.bse.max() < 0.05


def test_costs_have_the_capped_mean_and_the_loading(motor):
    claims = motor.claims.merge(motor.policies)
    capped = claims["ClaimAmount"].clip(upper=30_000)
    assert capped[claims["DrivAge"].between(41, 50)].mean() == pytest.approx(1608.59, rel=0.05)
    assert claims["ClaimAmount"].sum() / capped.sum() == pytest.approx(1.35776, abs=0.12)


def test_fit_finds_the_factors_again(motor):
    fitted = bareme.fit(MOTOR, motor.policies, claims=motor.claims).tariff
    old, new = (each.all(Glm)[0] for each in (bareme.load(MOTOR), fitted))
    for before, after in zip(old.factors, new.factors, strict=True):
        values = [float(row.value) for row in before.rows]
        assert [float(row.value) for row in after.rows] == pytest.approx(values, rel=0.1)
    assert float(new.slopes[0].coefficient) == pytest.approx(0.091606, abs=0.012)


def test_each_cover_has_its_own_claims():
    drawn = bareme.sample(tariff("""
        inputs {
          id:     integer >= 1000
          cover:  text "glass", "theft"
          cents:  integer
        }
        experience {
          policy: id
          cost:   cents / 100
        }
        grave large {
          method:    amount
          treatment: remove
          threshold: 20_000
          loading:   1.5
        }
        glm breakage {
          predicts: frequency
          where:    cover == "glass"
          base:     0.3
        }
        glm thefts {
          predicts: frequency
          where:    cover == "theft"
          grave:    large
          base:     0.2
        }
        glm stolen {
          predicts: severity
          where:    cover == "theft"
          grave:    large
          base:     6000
        }
    """), 50_000)  # fmt: skip
    assert drawn.policies["id"].tolist() == list(range(1000, 51_000))
    assert list(drawn.policies) == ["id"]
    thefts = drawn.claims.query("cover == 'theft'")["cents"] / 100
    ordinary = thefts[thefts <= 20_000]
    found = [len(drawn.claims) - len(thefts), len(ordinary), ordinary.mean()]
    assert found == pytest.approx([15_000, 10_000, 6000], rel=0.03)
    assert thefts.sum() / ordinary.sum() == pytest.approx(1.5, abs=0.08)


def test_a_history_shows_the_lasting_risk_that_the_tariff_assumes():
    history = bareme.sample(EXAMPLES / "history.tariff", 100_000).history
    history["claims"] = history["full"] + history["shared"]
    history["prior"] = history["expected"] * history["duration"]
    claims, prior = history.groupby("id")[["claims", "prior"]].sum().to_numpy().T
    assert claims.sum() / prior.sum() == pytest.approx(1, abs=0.02)
    assert ((claims - prior) ** 2 - claims).sum() / (prior**2).sum() == pytest.approx(
        0.779, abs=0.1
    )
    assert sorted(set(history["year"])) == [2021, 2022, 2023, 2024, 2025]


def test_awkward_inputs_are_rated_and_reach_every_band():
    awkward = tariff("""
        inputs {
          birth_date: date
          start:      date [2026-01-01, 2026-12-31]
          postcode:   text
          make:       text
          model:      text
          power:      number (0, 1)
          score:      integer optional
          gap:        integer [-3, -1], [7, 9]
        }
        segment age of years(birth_date, start) {
          young: < 25
          other: >= 25
        }
        segment grade of score {
          low:     < 300
          exact:   300
          high:    > 300
          unknown: missing
        }
        department = left(postcode, 2)
        table zone by department {
          "01": 1
          "2A": 2
        }
        table car by make, model {
          Renault, Clio: 1
          Peugeot, "208": 2
          Fiat, Panda:   3
          otherwise:     4
        }
        premium = round(zone * car * log(1 / power) + sqrt(8 - gap), 0.01)
    """)
    policies = bareme.sample(awkward, 2000).policies
    rated = bareme.rate(awkward, policies, show=["age", "grade", "zone", "car"])
    assert rated[["age", "grade", "zone", "car"]].nunique().tolist() == [2, 4, 2, 4]
    assert set(policies["gap"]) == {-3, -2, -1, 7, 8}
    assert policies["postcode"].str.len().eq(5).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "declared",
    ["number [0.001, 0.002]", "number (0, 0.00001)", "number 2.345", "number <= -5", "integer < 0",
     "integer [0, 1e30]", "integer (0.5, 1.5)", "number > 1e9", "date >= 9999-12-01",
     "date < 0001-02-01", "date [0001-01-01, 9999-12-31]", 'text "a" optional', "number default 0"],
)  # fmt: skip
def test_any_domain_is_kept_to_whatever_the_name_suggests(declared):
    names = ["x", "driver_age", "birth_date", "year", "crm", "duration"]
    inputs = "".join(f"{name}: {declared}\n" for name in names)
    body = tariff(f"inputs {{\n{inputs}}}\npremium = 1")
    rated = bareme.rate(body, bareme.sample(body, 300).policies, show=names)
    assert (rated["status"] == "rated").all()


def test_the_seed_decides_the_files(tmp_path):
    first, again, other = (call("sample", MOTOR, "-n", 700, "--seed", x) for x in (3, 3, 4))
    assert first.stdout == again.stdout != other.stdout
    files = ["-o", tmp_path / "p.csv", "--claims", tmp_path / "c.parquet"]
    assert call("sample", MOTOR, "-n", 700, "--seed", 3, *files).returncode == 0
    assert (tmp_path / "p.csv").read_text() == first.stdout
    assert pd.read_parquet(tmp_path / "c.parquet").equals(bareme.sample(MOTOR, 700, seed=3).claims)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-n", 0], 2, "1 or more"),
        (["--seed", -1], 2, "0 or more"),
        (["--claims", "p.csv"], 2, "the same file"),
        (["--history", "h.csv"], 1, "needs the setting `period`"),
        (["--claims", "absent/c.csv"], 1, "folder does not exist"),
    ],
)
def test_a_wrong_call_writes_nothing(tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    done = call("sample", MOTOR, "-o", "p.csv", *arguments)
    assert (done.returncode, list(tmp_path.iterdir())) == (status, [])
    assert message in done.stderr


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("premium = 1", "no inputs"),
        ("inputs {\nx: integer >= 1e30\n}", "too large"),
        ("inputs {\nx: number\n}\npremium = 1 / (x - x)", "division by zero"),
        ("inputs {\nx: integer [1, 9]\n}\nexperience {\npolicy: x\n}", "10 different keys"),
    ],
)
def test_what_cannot_be_sampled(body, message):
    with pytest.raises(bareme.TariffError, match=message):
        _ = bareme.sample(tariff(body), 10).policies


def test_a_period_that_a_table_gives_from_a_text():
    loaded = tariff(
        'inputs {\n client: text\n id_year: text "Year 0", "Year 1"\n}\n'
        'table an by id_year {\n "Year 0": 2016\n "Year 1": 2017\n}\n'
        "experience {\n policy: client\n period: an\n}\npremium = 100"
    )
    policies = bareme.sample(loaded, 5).policies
    assert len(policies) == 5 and set(policies["id_year"]) <= {"Year 0", "Year 1"}
