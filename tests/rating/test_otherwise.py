"""What takes `otherwise` is counted, and a value that seems meant for a listed one is told."""

import json
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import bareme
from bareme.base.near_texts import NearTexts
from support import call

HEAD = 'tariff "T" {\nversion: "%s"\neffective: %s-01-01\ncurrency: EUR\n}\n'
MAKES = """inputs {
  make: text
  n: integer
}
experience {
  exposure: 1
  claims: n
}
segment marque of make {
  haut: "BMW", "MERCEDES"
  autre: otherwise
}
glm f {
  predicts: frequency
  family: poisson
  factor marque
}
premium = round(f * 1000, 0.01)
"""
ZONES = """inputs {
  zone: text
}
table premium by zone {
  "1-3": 100
  "Rhône": 100
  "Île-de-France": 100
  Centre: 100
  otherwise: 200
}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rated(body, policies, *flags):
    with open("t.tariff", "w", encoding="utf-8") as file:
        file.write(HEAD % (1, 2026) + body)
    pd.DataFrame(policies).to_csv("p.csv", index=False)
    done = call("rate", "t.tariff", "p.csv", "--json", *flags)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["otherwise"], done.stderr


def test_a_listed_make_that_matches_nothing_is_told_by_fit_and_by_rate():
    makes = ["MERCEDES BENZ"] * 2 + ["FIAT"] * 3 + ["BMW"] * 2
    policies = pd.DataFrame({"make": makes, "n": [1, 1, 0, 0, 1, 1, 0]})
    message = '"MERCEDES BENZ" takes `otherwise` in `marque` on 2 rows, but is near the listed '
    message += '"MERCEDES", which matches no row'
    expected = {
        "name": "marque",
        "key": "make",
        "rows": 5,
        "values": [{"value": "FIAT", "rows": 3}, {"value": "MERCEDES BENZ", "rows": 2}],
        "near": [{"value": "MERCEDES BENZ", "rows": 2, "listed": "MERCEDES"}],
    }
    fit = bareme.fit(bareme.loads(HEAD % (1, 2026) + MAKES), policies)
    assert fit.to_dict()["otherwise"] == [expected]
    assert sum(message in each for each in fit.warnings) == 1
    found, told = rated(fit.source.removeprefix(HEAD % (1, 2026)), policies)
    assert found == [expected]
    assert message in told
    assert '5 rows took `otherwise` for make in `marque`: "FIAT" (3), "MERCEDES BENZ" (2)' in told
    with pytest.warns(bareme.BaremeWarning, match="MERCEDES BENZ"):
        bareme.rate(fit.tariff, policies)
    # Once the listed spelling occurs too, the other may well be another make.
    with warnings.catch_warnings(action="error"):
        bareme.rate(fit.tariff, {"make": [*makes, "mercedes"]})


@pytest.mark.parametrize(
    ("value", "listed"),
    [
        ("Ile de France", "Île-de-France"),
        ("Centre.", "Centre"),
        ("Rh“ne", "Rhône"),
    ],
)
def test_altered_values(value, listed):
    [found], told = rated(ZONES, {"zone": [value, "Centre", "Bretagne"]})
    assert found["near"] == [{"value": value, "rows": 1, "listed": listed}]
    assert told.count("warning") == 1


@pytest.mark.parametrize(
    ("listed", "near", "far"),
    [
        ("Renault", ["Renaut", "Renualt", "Tenault", "Renaults", "Renault SA"], ["Renoir"]),
        ("Saint-Denis", ["St Denis", "SaintDenis", "Saint Dennis"], ["Saint-Malo"]),
        ("Land Rover", ["Landrover", "Landrovr", "Land"], ["Range Rover"]),
        ("Vandœuvre", ["VANDOEUVRE", "Vandoeuvres"], ["Vendôme"]),
        ("Laetitia", ["LÆTITIA"], []),
        ("Fiat", ["Fait"], ["Seat", "Flat"]),
        ("Group A", ["Group-A"], ["Group B", "Group AB"]),
        ("Class II", [], ["Class III"]),
        ("North East", [], ["North West"]),
        ("zone12", ["zone 12"], ["zone13", "zone21", "zone1"]),
        ("R11", [], ["R12", "R1", "R11 bis"]),
        ("1-3", [], ["1-4", "13"]),
    ],
)
def test_what_is_near(listed, near, far):
    find = NearTexts([listed])
    assert [value for value in near + far if find(value)] == near


def test_counts_on_several_keys_and_chunks_are_those_of_a_plain_count():
    body = """inputs {
      make: text optional
      seats: integer
      weight: number
    }
    table a by make, seats {
      BMW, 2: 1
      BMW, otherwise: 2
      otherwise, otherwise: 3
    }
    table b by weight {
      < 0.5: 1
      otherwise: 2
    }
    table unread by make {
      otherwise: 1
    }
    premium = a * b"""
    draw = np.random.default_rng(1)
    policies = pd.DataFrame(
        {
            "make": draw.choice(["BMW", "bmw", "Fiat", "Kia", ""], 60_000),
            "seats": draw.integers(1, 5, 60_000),
            "weight": draw.random(60_000),
        }
    )
    found, told = rated(body, policies, "--keep-going")
    known = policies[policies.make != ""]
    is_bmw = known.make.str.upper() == "BMW"
    counts = {
        (x["name"], x["key"]): (x["rows"], {y["value"]: y["rows"] for y in x["values"]})
        for x in found
    }
    seats = known.seats[~(is_bmw & (known.seats == 2))]
    assert counts == {
        ("a", "make"): ((~is_bmw).sum(), Counter(known.make[~is_bmw])),
        ("a", "seats"): (len(seats), Counter(seats)),
        ("b", "weight"): ((policies.weight >= 0.5).sum(), {}),
    }
    assert "is near" not in told


def test_declared_values_take_otherwise_as_meant():
    body = ZONES.replace("zone: text", 'zone: text "1-3", Rhône, "Île-de-France", Centre, Centres')
    [found], told = rated(body, {"zone": ["Centres"]})
    assert (found["rows"], found["near"], "warning" in told) == (1, [], False)


def test_a_value_that_one_version_has_matched_is_matched():
    versions = bareme.TariffVersions(bareme.loads(HEAD % (x, x) + ZONES) for x in (2025, 2026))
    policies = {"day": ["2025-06-01", "2026-06-01"], "zone": ["Centres", "Centres"]}
    with pytest.warns(bareme.BaremeWarning, match="on 2 rows"):
        bareme.rate(versions, policies, on="day")
    with warnings.catch_warnings(action="error"):
        bareme.rate(versions, policies | {"zone": ["Centre", "Centres"]}, on="day")
