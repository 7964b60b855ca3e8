"""`fit` holds the models against the claims, and `balance: total` makes them equal."""

import json
from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bareme
from support import HEADER, call, shared, tariff

TEXT = """
inputs {{ ; id: text; amount: number; {inputs}; }}
experience {{ ; policy: id; cost: amount; {experience}; }}
{blocks}
premium = round({premium}, 0.01)
"""
FREQUENCY = "glm frequency { ; predicts: frequency; family: poisson; }\n"


def severity(more=""):
    return f"glm severity {{ ; predicts: severity; family: gamma; {more}; }}\n"


def text(blocks, premium="frequency * severity", experience="exposure: 1", inputs=""):
    return TEXT.format(**locals()).replace(";", "\n")


def tables(*amounts, policies=10):
    ids = [f"P{number}" for number in range(policies)]
    return pd.DataFrame({"id": ids}), pd.DataFrame({"id": ids[: len(amounts)], "amount": amounts})


def fitted(source, policies, claims, **options):
    return bareme.fit(tariff(source), policies, claims=claims, **options)


def walk(fit, at=0):
    """An entry as JSON has it, once its steps are seen to add up to the cent."""
    entry = json.loads(json.dumps(fit.to_dict()), parse_float=Decimal)["reconciliation"][at]
    assert sum(step["amount"] for step in entry["steps"]) == entry["modelled"] - entry["actual"]
    steps = {step["code"]: float(step["amount"]) for step in entry["steps"]}
    # No cause may hide in the last step.
    assert abs(steps.pop("rounding", 0)) <= 0.05 + 3e-5 * float(entry["modelled"])
    return float(entry["actual"]), float(entry["modelled"]), steps


def gap_warnings(fit):
    return [each for each in fit.warnings if " gives " in each]


OVERSTATED = tables(1000, 3000, 2000, 0, -400)


def test_zero_and_negative_amounts_overstate_the_cost():
    fit = fitted(text(FREQUENCY + severity()), *OVERSTATED)
    assert walk(fit) == (5600, 10_000, {"zero_and_negative": 4400})
    (warning,) = gap_warnings(fit)
    assert "+78.6%" in warning and "`balance: total` in `severity` closes the gap" in warning


def test_balance_closes_the_gap_whatever_the_order_of_the_blocks_and_only_once():
    fit = fitted(text(severity("balance: total") + FREQUENCY), *OVERSTATED)
    assert walk(fit) == (5600, 5600, {"zero_and_negative": 4400, "balance": -4400})
    assert fit.tariff.by_name["severity"].base == 1120 and not gap_warnings(fit)
    assert bareme.fit(fit.tariff, OVERSTATED[0], claims=OVERSTATED[1]).source == fit.source


@pytest.mark.parametrize(
    ("family", "total"), [("marginal_totals", 26_000), ("tweedie; power: 1.5", 32_000)]
)
def test_a_loading_is_net_of_the_recoveries_that_its_model_keeps(family, total):
    blocks = "grave g { ; method: amount; threshold: 10_000; }\n"
    blocks += f"glm pp {{ ; predicts: pure_premium; family: {family}; grave: g; }}"
    policies, claims = tables(1000, 1000, 30_000, -6000, policies=4)
    fit = fitted(text(blocks, "pp * g.loading"), policies, claims)
    assert bareme.rate(fit.tariff, policies).premium.sum() == pytest.approx(total, abs=0.05)
    assert walk(fit)[0] == 26_000


def test_each_cause_has_its_own_step():
    policies = pd.DataFrame({"id": list("ABCDE"), "e": [1, 1, 0, 1, 1], "n": [2, 2, 1, 1, 1]})
    claims = pd.DataFrame({"id": list("AABCDEZ"), "amount": [100, 0, 200, 300, 1000, 50, 70]})
    blocks = "grave g { ; method: amount; threshold: 600; loading: 1 fixed; }\n"
    blocks += FREQUENCY + severity("grave: g")
    experience = 'exposure: e; claims: n; holdout: id == "E"'
    source = text(blocks, experience=experience, inputs="e: number; n: integer")
    # The mean cost is 1,200 / 4, and the frequency 5 / 3, on 4 years.
    actual, modelled, steps = walk(fitted(source, policies, claims))
    assert (actual, modelled) == (1720, pytest.approx(2000, abs=0.01))
    assert steps == {
        "claims_without_policy": -70,
        "zero_and_negative": 300,
        "counts_disagree": 300,
        "zero_exposure": -300,
        "capping": -400,
        "held_out": 450,
    }


def test_a_frequency_alone_is_held_against_the_number_of_claims():
    policies, claims = tables(1, 2, 3, 4)
    fit = fitted(text(FREQUENCY, "frequency"), policies[1:], claims)
    assert walk(fit) == (4, 3, {"claims_without_policy": -1})
    assert "mend their keys" in gap_warnings(fit)[0]


def test_a_frequency_in_doubt_must_be_named():
    two = FREQUENCY + FREQUENCY.replace("glm frequency", "glm other")
    premium = "(frequency + other) * severity"
    fit = fitted(text(two + severity(), premium), *OVERSTATED)
    assert any("any of `frequency`, `other`" in each for each in fit.warnings)
    with pytest.raises(bareme.TariffError, match="frequency: NAME"):
        fitted(text(two + severity("balance: total"), premium), *OVERSTATED)
    fit = fitted(text(two + severity("balance: total; frequency: other"), premium), *OVERSTATED)
    assert fit.statistics.reconciliation[-1].formula == "other × severity"


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ("glm given { base: 1; balance: total; }", "what the model `predicts`"),
        (FREQUENCY + severity("balance: total; base: 5 fixed"), "which is `fixed`"),
        (FREQUENCY + severity("frequency: nothing"), "is not a `glm` block"),
    ],
)
def test_wrong_settings_are_refused(blocks, message):
    with pytest.raises(bareme.TariffError, match=message):
        tariff(text(blocks))


def test_what_cannot_be_balanced_is_refused():
    source = text(FREQUENCY + severity("balance: total"))
    with pytest.raises(bareme.DataError, match=r"net cost is -200\.00"):
        fitted(source, *tables(100, 200, -500))
    with pytest.raises(bareme.TariffError, match="while `frequency` is a draft"):
        fitted(source, *OVERSTATED, only="severity")


def test_the_command_and_the_note_print_it(tmp_path):
    (tmp_path / "t.tariff").write_text(HEADER + text(FREQUENCY + severity()))
    for name, table in zip("pc", OVERSTATED, strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / name for name in ("t.tariff", "p.csv", "c.csv", "f.tariff")]
    done = call("fit", *files[:2], "--claims", files[2], "-o", files[3])
    assert "Zero and negative amounts" in done.stdout and "+78.6%" in done.stderr
    table = bareme.document(files[3], lang="fr").report.tables["reconciliation.severity"]
    assert table.rows[1][:2] == ("Montants nuls ou négatifs", 4400)
    files[3].write_text(files[3].read_text().replace("gamma", "lognormal"))
    assert "reconciliation.severity" not in bareme.document(files[3]).tables


def test_the_note_names_a_trend_that_its_expected_cost_lacks():
    blocks = FREQUENCY.replace("; }", "; base: 0.1; }") + severity("base: 1000") + "trend = 1.125\n"
    source = text(blocks + "pure = frequency * severity * trend", "pure / 70%")
    note = bareme.document(tariff(source), policies=OVERSTATED[0])
    assert any("leaves out" in each and "trend" in each for each in note.warnings)
    note = bareme.document(tariff(source + "expected_cost = pure\n"), policies=OVERSTATED[0])
    assert note.tables["sufficiency"].expected_ratio[0] == pytest.approx(0.7, abs=1e-4)
    assert not any("leaves out" in each for each in note.warnings)


GRAVES = [
    "method: amount; threshold: 6000",
    "method: quantile; level: 97%",
    "method: boxplot; whisker: 3; treatment: remove",
    "method: local; classes: zone",
]
POSITIVE = ["gamma", "inverse_gaussian", "lognormal"]
ANY = ["tweedie; power: 1.5", "least_squares", "marginal_totals"]
MODELS = [("severity", x) for x in POSITIVE + ANY] + [("pure_premium", x) for x in ANY]


def portfolio(seed, size=600):
    random = np.random.default_rng(seed)
    policies = pd.DataFrame(
        {
            "id": [f"P{number}" for number in random.integers(0, 2 * size, size)],
            "zone": random.choice(["east", "west"], size),
            "crm": random.choice([0.5, 1.25], size),
            "years": random.uniform(0.1, 1, size).round(2) * (random.random(size) > 0.03),
            "held": random.random(size) < 0.2,
        }
    )
    owners = np.repeat(policies.id, random.poisson(0.6 * policies.crm))
    kinds = random.choice([1, 0, -0.3, 8], len(owners), p=[0.8, 0.08, 0.1, 0.02])
    claims = pd.DataFrame({"id": owners, "amount": random.gamma(3, 400, len(owners)) * kinds})
    claims.iloc[::25, 0] = "nobody"
    return policies, claims.round(2)


@pytest.mark.parametrize("grave", range(len(GRAVES)))
@pytest.mark.parametrize("model", range(len(MODELS)))
def test_a_balanced_tariff_gives_back_the_net_cost(model, grave):
    policies, claims = portfolio(10 * model + grave)
    predicts, family = MODELS[model]
    blocks = f"grave g {{ ; {GRAVES[grave]}; }}\n"
    blocks += f"glm m {{ ; predicts: {predicts}; family: {family}; grave: g; balance: total; "
    blocks += "factor zone; " + "offset: crm; " * (predicts != "severity") + "}\n"
    premium = "years * crm * m * g.loading"
    if predicts == "severity":
        counts = ["poisson", "negative_binomial; grave: g", "quasi_poisson"][(model + grave) % 3]
        blocks += f"glm f {{ ; predicts: frequency; family: {counts}; offset: crm; factor zone; }}"
        premium += " * f"
    inputs = "zone: text; crm: number; years: number; held: boolean"
    fit = fitted(text(blocks, premium, "exposure: years; holdout: held", inputs), policies, claims)
    actual, _, steps = walk(fit)
    owned = claims.amount[claims.id != "nobody"].sum()
    assert actual == pytest.approx(claims.amount.sum(), abs=0.005)
    assert steps["claims_without_policy"] == pytest.approx(owned - actual, abs=0.011)
    assert bareme.rate(fit.tariff, policies).premium.sum() == pytest.approx(owned, rel=1e-4)


REAL = """
inputs {{ ; {inputs}; }}
experience {{ ; cost: amount; {experience}; }}
grave g {{ ; method: quantile; level: 99%; }}
glm f {{ ; predicts: frequency; family: poisson; factor key; }}
glm s {{ ; predicts: severity; family: gamma; grave: g; balance: total; factor key; }}
premium = round(years * f * s * g.loading, 0.01)
"""


@pytest.mark.parametrize(
    ("files", "keys", "cost", "inputs", "experience"),
    [
        (
            ("freMTPL2freq.csv.gz", "freMTPL2sev.csv"),
            ["IDpol"],
            "ClaimAmount",
            'IDpol: text; years: number from "Exposure"; key: text from "Area"; ClaimNb: integer',
            "policy: IDpol; claims: ClaimNb",
        ),
        (
            ("fremotor1prem0304a.csv.gz", "fremotor1sev0304a.csv"),
            ["IDpol", "Year"],
            "Payment",
            'IDpol: text; years: number default 1; key: text from "VehGas"; Year: integer; '
            "OccurDate: date",
            "policy: IDpol; period: Year; claim_period: 2000 + years(2000-01-01, OccurDate)",
        ),
        (
            ("pg16trainpol.csv.gz", "pg16trainclaim.csv"),
            ["PolicyID", "LicNb", "Year"],
            "ClaimCharge",
            'PolicyID: integer; LicNb: integer; Year: integer; years: number from "Exposure"; '
            'key: text from "FleetMgt"; ClaimNb: integer',
            "policy: PolicyID * 100_000 + LicNb; period: Year; claims: ClaimNb",
        ),
    ],
    ids=["freMTPL2", "fremotor1", "pg16"],
)
def test_real_portfolios_add_up(files, keys, cost, inputs, experience):
    paths = [shared(f"data/{name}") for name in files]
    inputs += f'; amount: number from "{cost}"'
    source = REAL.format(inputs=inputs, experience=experience + "; exposure: years")
    fit = fitted(source.replace(";", "\n"), *paths)
    policies, claims = pd.read_csv(paths[0], usecols=keys), pd.read_csv(paths[1])
    if "OccurDate" in claims:
        claims["Year"] = claims.OccurDate.str[:4].astype(int)
    owned = claims.merge(policies.drop_duplicates(), on=keys)[cost].sum()
    assert walk(fit)[0] == pytest.approx(claims[cost].sum(), abs=0.006)
    with pytest.warns(bareme.BaremeWarning) if "default" in inputs else nullcontext():
        assert bareme.rate(fit.tariff, paths[0]).premium.sum() == pytest.approx(owned, rel=1e-4)
