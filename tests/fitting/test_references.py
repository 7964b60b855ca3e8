"""Published and separately computed values, and real portfolios as they come."""

import numpy as np
import pandas as pd
import pytest
from drafts import findings, results, rows, values
from pytest import approx

import bareme
from bareme.calibration.glm.counts import chi_square, explained
from support import EXAMPLES, shared, tariff


@pytest.fixture(scope="module")
def fremtpl2():
    return pd.read_csv(shared("data/freMTPL2freq.csv.gz"))


def test_glm1_of_noll_salzmann_and_wuthrich(fremtpl2):
    held = pd.read_csv(shared("data/freMTPL2_holdout_ids.csv")).IDpol
    policies = fremtpl2.assign(held_out=fremtpl2.IDpol.isin(held))
    path = EXAMPLES / "glm1.tariff"
    fit = bareme.fit(path, policies)
    found = results(fit, "frequency")
    assert found["parameters"] == 49
    assert found["deviance"] == approx(190_797.3, abs=0.05)
    assert found["holdout"]["deviance"] == approx(21_812.42, abs=0.005)
    assert found["aic"] == approx(253_062, abs=0.5)
    published = [
        (0, "5", 0.1994946, 0.0192540),
        (1, "new", 1.1679454, 0.0171983),
        (2, "[18, 21)", 0.0429243, 0.0455867),
    ]
    for factor, level, coefficient, error in published:
        row = rows(fit, factor, "frequency")[level]
        assert np.log(row["value"]) == approx(coefficient, abs=1e-7)
        assert row["standard_error"] == approx(error, abs=1e-6)
    without = bareme.loads(path.read_text("utf-8").replace("  slope area_rank\n", ""))
    rise = results(bareme.fit(without, policies), "frequency")["deviance"] - found["deviance"]
    assert rise == approx(0.2, abs=0.05)
    assert bareme.fit(fit.tariff, policies).source == fit.source


def numbers(block):
    yield block.number("base")
    yield from (row.value for factor in block.factors for row in factor.rows)
    yield from (slope.coefficient for slope in block.slopes)


def test_the_motor_example_refits_to_its_printed_digits(fremtpl2):
    before = bareme.load(EXAMPLES / "motor.tariff")
    fit = bareme.fit(before, fremtpl2, claims=shared("data/freMTPL2sev.csv"))
    for name in ("frequency", "severity"):
        found = results(fit, name)
        exact = [
            found["base"],
            *(x for each in found["factors"] for x in each["rows"]),
            *found["slopes"],
        ]
        for printed, estimate in zip(numbers(before.by_name[name]), exact, strict=True):
            assert round(estimate["value"], -printed.as_tuple().exponent) == float(printed)
    assert str(fit.tariff.by_name["large"].number("loading")) == "1.35776"
    assert fit.statistics.blocks["severity"].data.claims == 26_444
    assert findings(fit, "severity") == {"claims_without_policy": 195, "capped": 150}


def test_mopeds_of_ohlsson_and_johansson():
    factors = "factor premiekl\n factor moptva\n factor zon\n}\n"
    model = tariff(
        "inputs {\n premiekl: integer\n moptva: integer\n zon: integer [1, 7]\n dur: number\n"
        " antskad: integer\n medskad: number\n}\n"
        "experience {\n exposure: dur\n claims: antskad\n cost: medskad * antskad\n}\n"
        f"glm frequency {{\n predicts: frequency\n family: poisson\n{factors}"
        f"glm severity {{\n predicts: severity\n family: gamma\n{factors}"
    )
    fit = bareme.fit(model, shared("data/moped.csv"))
    published = {
        "frequency": [1, 0.78, 1.55, 1, 7.10, 4.17, 2.23, 1, 1.20, 0.79, 1.00],
        "severity": [1, 0.55, 1.79, 1, 1.21, 1.07, 1.07, 1, 1.21, 0.98, 1.20],
    }
    for name, expected in published.items():
        found = [value for factor in range(3) for value in values(fit, factor, name).values()]
        assert found == approx(expected, abs=0.005)


def test_negative_binomial_by_power():
    model = tariff(
        "inputs {\n NbClaim: integer\n Expo: number\n VehPower: text\n}\n"
        "experience {\n exposure: Expo\n claims: NbClaim\n}\n"
        "glm model {\n predicts: frequency\n family: negative_binomial\n"
        " factor VehPower {\n VehPower1: reference\n}\n}\n"
    )
    fit = bareme.fit(model, shared("data/fremotor2freq9907b.csv.gz"))
    assert results(fit)["shape"] == approx(0.84077, abs=5e-6)
    assert results(fit)["base"]["value"] == approx(0.031451, abs=5e-7)
    assert values(fit)["VehPower3"] == approx(10.1037, abs=5e-5)


def test_boulanger_tables_1_and_3():
    observed = np.array([648_785, 29_835, 1_266, 64])
    assert chi_square(observed, np.array([648_227, 30_898, 809, 15]), 1) == (
        approx(455.3, abs=0.05),
        2,
    )
    assert chi_square(observed, np.array([648_788, 29_823, 1_280, 59]), 2) == (
        approx(0.58, abs=0.005),
        1,
    )
    assert explained(0.76, 1.41) == approx(0.46, abs=0.005)


SENIORS = {
    "liability": (
        [1.01, 0.99, 0.95, 1.01, 0.90, 1.05, 1.05],
        [1.12, 0.92, 1.15, 1.20, 1.01, 1.08, 1.06],
    ),
    "theft": (
        [0.63, 0.86, 0.69, 0.68, 0.78, 0.59, 0.68],
        [0.49, 0.29, 0.51, 0.59, 0.34, 0.43, 0.61],
    ),
    "glass": (
        [0.99, 1.06, 1.11, 1.00, 1.09, 1.10, 1.04],
        [0.62, 0.71, 0.74, 0.58, 0.78, 0.83, 0.79],
    ),
}


@pytest.mark.parametrize("cover", SENIORS)
def test_seniors_tables_36_to_38(cover):
    text = (EXAMPLES / "seniors.tariff").read_text("utf-8").replace("liability", cover)
    fit = bareme.fit(bareme.loads(text), shared("data/seniors.csv"))
    written = [float(row.value) for row in fit.tariff.by_name["correction"].rows]
    assert written[7:] == approx([*SENIORS[cover][0], *SENIORS[cover][1]], abs=0.006)


def pair(name, factors, settings=""):
    terms = settings + "".join(f"\n factor {each}" for each in factors)
    return (
        f"glm {name}_frequency {{\n predicts: frequency\n family: poisson\n{terms}\n}}\n"
        f"glm {name}_severity {{\n predicts: severity\n family: gamma\n{terms}\n}}\n"
    )


def fits_once_and_for_all(model, policies, claims=None):
    fit = bareme.fit(model, policies, claims=claims)
    assert not any(each.missing for each in fit.tariff.definitions)
    assert bareme.fit(fit.tariff, policies, claims=claims).source == fit.source
    return fit


def test_swedish_motorcycles():
    model = tariff(
        "inputs {\n kon: text\n zon: integer\n mcklass: integer\n duration: number\n"
        " antskad: integer\n skadkost: number\n}\n"
        "experience {\n exposure: duration\n claims: antskad\n cost: skadkost\n}\n"
        + pair("own", ["kon", "zon", "mcklass"])
    )
    fit = fits_once_and_for_all(model, shared("data/dataOhlsson.csv.gz"))
    assert findings(fit, "own_frequency") == {"zero_exposure": 2074, "claims_on_zero_exposure": 4}
    assert results(fit, "own_frequency")["actual"] == 693
    assert fit.statistics.blocks["own_severity"].data.claims == 697


def test_company_vehicles_with_recoveries():
    model = tariff(
        "inputs {\n LicNb: text\n BeginDate: date\n Exposure: number\n ClaimNb: integer\n"
        " ClaimCharge: number\n Area: text\n VehiclAge: text\n}\n"
        "experience {\n policy: LicNb\n period: BeginDate\n exposure: Exposure\n"
        " claims: ClaimNb\n cost: ClaimCharge\n}\n" + pair("tpl", ["Area", "VehiclAge"])
    )
    files = shared("data/pg16trainpol.csv.gz"), shared("data/pg16trainclaim.csv")
    fit = fits_once_and_for_all(model, *files)
    assert results(fit, "tpl_frequency")["actual"] == 4568
    found = findings(fit, "tpl_severity")
    assert (found["negative_amounts"], found["zero_amounts"]) == (597, 2)
    assert "counts_disagree" not in found


def test_six_covers_in_one_file():
    covers = ["TPL", "Windscreen", "Damage", "Theft", "Fire", "Other"]
    blocks = (
        pair(x, ["DrivGender", "VehGas", "Region"], f'where: Guarantee == "{x}"') for x in covers
    )
    model = tariff(
        "inputs {\n IDpol: text\n Year: integer\n DrivGender: text\n VehGas: text\n Region: text\n"
        " OccurDate: date\n Payment: number\n Guarantee: text\n}\n"
        "experience {\n policy: IDpol\n period: Year\n"
        " claim_period: 2000 + years(2000-01-01, OccurDate)\n exposure: 1\n cost: Payment\n}\n"
        + "".join(blocks)
    )
    policies = pd.read_csv(shared("data/fremotor1prem0304a.csv.gz"))
    claims = pd.read_csv(shared("data/fremotor1sev0304a.csv"))
    fit = fits_once_and_for_all(model, policies, claims)
    claims["Year"] = claims.OccurDate.str[:4].astype(int)
    joined = claims.merge(policies[["IDpol", "Year"]].drop_duplicates())
    for cover in covers:
        found, count = findings(fit, f"{cover}_frequency"), (joined.Guarantee == cover).sum()
        assert results(fit, f"{cover}_frequency")["actual"] == count
        assert found["claims_without_policy"] == (claims.Guarantee == cover).sum() - count
        assert found["repeated_keys"] == 6
