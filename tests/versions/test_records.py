"""`diff`, `audit`, `timeline` and folders of versions, on policies with drivers and vehicles."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bareme
from support import EXAMPLES, call

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
TEXT = (EXAMPLES / "household.tariff").read_text("utf-8").partition('example "')[0]
SUM = "liability.premium + damage.premium + young_driver.premium"
ASSISTANCE = "\ncover assistance when car_age < 10 {\n premium = 25\n}\npremium = sum("


def household(*edits, year=2026):
    text = TEXT.replace("2026", str(year))
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    return bareme.loads(text, folder=EXAMPLES)


@pytest.fixture(scope="module")
def book():
    """800 households, with their records in no order."""
    draw, size = np.random.default_rng(1), 800
    ids = np.array([f"H{at}" for at in range(size)])
    postcodes = draw.choice(["75011", "92100", "69003", "13001", "35000", "01000"], size)
    policies = pd.DataFrame({"id": ids, "start": "2026-06-01", "postcode": postcodes})

    def records():
        frame = pd.DataFrame({"id": np.repeat(ids, draw.integers(1, 4, size))})
        return frame, frame.groupby("id").cumcount(), len(frame)

    drivers, rank, count = records()
    born = np.datetime64("1945-01-01") + draw.integers(0, 23_000, count)
    drivers = drivers.assign(
        number=rank + 1, born=born, holder=rank == 0, main_of="V" + rank.astype(str)
    )
    drivers["claims"] = draw.poisson(0.4, count)
    vehicles, rank, count = records()
    vehicles = vehicles.assign(
        plate="V" + rank.astype(str),
        model_year=draw.integers(2010, 2027, count),
        value=draw.integers(2_000, 60_000, count),
        formula=draw.choice(["third_party", "comprehensive"], count),
    )
    each = {"driver": drivers, "vehicle": vehicles}
    return policies, {kind: table.sample(frac=1, random_state=1) for kind, table in each.items()}


def premiums(tariff, book):
    return bareme.rate(tariff, book[0], each=book[1]).premium


def cents(amounts):
    return Decimal(f"{amounts.sum():.2f}")


CHANGES = {
    "experience_factor.liability": [("1.85, 1.60", "1.95, 1.60")],
    "experience_factor.profile": [("1.15, 1.10, standard", "1.15, 1.10, young")],
    "base.damage": [("2.40%", "2.60%")],
    "surcharge": [("2: 45%", "2: 50%")],
    "wear": [("230% / 3", "220% / 3")],
    "discount": [("then 10%", "then 12%")],
    "rated": [("<= cars", "<= cars + 1")],
    "zone": [("country: otherwise", 'city: "35"\n country: otherwise')],
    "assistance": [("\npremium = sum(", ASSISTANCE), (SUM, SUM + " + assistance.premium")],
}


def test_each_change_is_a_cause_with_the_effect_of_rating_it_alone(book):
    old, new = household(), household(*(edit for edits in CHANGES.values() for edit in edits))
    found = bareme.diff(old, new, book[0], each=book[1])
    before, after = premiums(old, book), premiums(new, book)
    assert found.premiums.new_premium.equals(after)
    impact = found.to_dict()["impact"]
    alone = {name: premiums(household(*edits), book) - before for name, edits in CHANGES.items()}
    assert {x["name"]: x["alone"] for x in impact["causes"]} == pytest.approx(
        {name: each.sum() for name, each in alone.items()}, abs=0.005
    )
    assert sum(x["amount"] for x in impact["causes"]) == pytest.approx((after - before).sum())
    assert list(impact["segments"]) == ["zone"]
    assert {x["name"] for x in found.to_dict()["changes"]} == {*CHANGES, "premium"}
    assert {x.name: round(x.highest.change, 4) for x in found.bounds}[
        "experience_factor.liability"
    ] == round(1.95 / 1.85 - 1, 4)


def test_the_same_tariff_and_a_renamed_table(book):
    assert bareme.diff(household(), household()).changes == []
    found = bareme.diff(household(), household(("experience_factor", "xp")), book[0], each=book[1])
    assert [each.description for each in found.changes] == ["table experience_factor renamed xp"]
    assert found.to_dict()["impact"]["causes"] == []


def test_rules_and_cells_that_refer_or_decline(book):
    edits = [("> 100_000", "> 80_000"), ("age < 18", "age < 20"), ("[4, 15]", "[4, 14]")]
    old, new = household(), household(*edits, ("> 15:", "> 14:"))
    found = bareme.diff(old, new, book[0], each=book[1])
    assert [each.block for each in found.changes if each.name.startswith("Over")] == ["refer"]
    before, after = (bareme.rate(x, book[0], each=book[1]).status for x in (old, new))
    impact = found.to_dict()["impact"]
    assert impact["newly_referred"] == ((before == "rated") & (after == "referred")).sum() > 0
    assert impact["newly_declined"] == ((before != "declined") & (after == "declined")).sum() > 0
    assert "Driver under 18" in {each["reason"] for each in impact["acceptance"]}
    assert len(impact["acceptance"]) <= 4
    assert list(found.premiums.new_status) == list(after)


def test_a_factor_on_a_value_of_each_vehicle_gives_its_total(book):
    old = household()
    options = {"each": book[1], "target": "+4%", "through": "liability.reference"}
    target = bareme.diff(old, old, book[0], **options).to_dict()["impact"]["target"]
    written = household(("wear else base", f"wear else base * {target['factor']}"))
    assert target["reached"] == float(cents(premiums(written, book)))
    with pytest.raises(bareme.UsageError, match=r"`vehicle\.formula` has a value for each vehicle"):
        bareme.diff(old, old, book[0], each=book[1], by="vehicle.formula")


FAULTS = [
    ("1.85, 1.60", "1.58, 1.60", "`experience_factor.liability` for age < 25 is 1.58, not 1.85"),
    ("1.15, 1.10", "1.25, 1.10", "`experience_factor.liability` for age >= 70 is 1.25, not 1.15"),
    ("230% / 3", "0.7", "`wear` for car_age [4, 15] is 0.7, not 230% / 3"),
    ("3:    1\n  [4", "4: 1\n [5", "an edge of `wear` is off: car_age 4 is in the band below"),
    (" + young_driver.premium", "", "`young_driver.premium` is left out"),
    ("then 10%", "then 15%", "a number in `discount` is 15%, not 10%"),
    ("410,", "420,", "`base.liability` for zone capital is 420, not 410"),
]


@pytest.mark.parametrize("chosen", [(0, 1, 4), (2, 6), (3, 5)])
def test_audit_finds_faults_in_what_each_record_is_given(book, chosen):
    faults = [FAULTS[at] for at in chosen]
    paid = premiums(household(*(fault[:2] for fault in faults)), book)
    found = bareme.audit(household(), book[0].assign(paid=paid), "paid", each=book[1]).to_dict()
    assert {each["description"] for each in found["explanations"]} == {x[2] for x in faults}
    assert found["unexplained"]["policies"] == 0
    gaps = paid - premiums(household(), book)
    assert found["mismatches"] == (gaps.abs() > 0.011).sum()


def test_audit_compares_a_cover_with_its_sum_over_the_vehicles(book):
    rated = bareme.rate(household(FAULTS[2][:2]), book[0], each=book[1])
    policies = book[0].assign(paid=rated["damage.premium"])
    found = bareme.audit(household(), policies, {"damage.premium": "paid"}, each=book[1])
    assert [each["description"] for each in found.to_dict()["explanations"]] == [FAULTS[2][2]]
    with pytest.raises(bareme.UsageError, match=r"`discount`.* each vehicle"):
        bareme.audit(household(), policies, {"discount": "paid"}, each=book[1])


def test_a_folder_whose_first_version_has_no_records(book):
    plain = bareme.loads(TEXT.partition("inputs {")[0].replace("2026", "2024") + "premium = 500")
    tariffs = [plain, household(year=2025), household(FAULTS[6][:2])]
    versions, (policies, each) = bareme.TariffVersions(tariffs), book
    places = np.arange(len(policies)) % 3
    policies = policies.assign(day=[f"{2024 + at}-06-01" for at in places])
    own = [bareme.rate(plain, policies).premium, *(premiums(x, book) for x in tariffs[1:])]
    rated = bareme.rate(versions, policies, on="day", each=each)
    np.testing.assert_array_equal(rated.premium, np.choose(places, own))
    assert "referred" in set(rated.status)
    table = bareme.timeline(versions, policies, on="day", each=each).tables["versions"]
    assert table.change[2] == pytest.approx(own[2].sum() / own[1].sum() - 1)
    assert bareme.audit(
        versions, policies.assign(paid=rated.premium), "paid", on="day", each=each
    ).passed
    fewer = policies[1:].assign(paid=0)
    for run in (
        lambda: bareme.rate(versions, fewer, on="day", each=each),
        lambda: bareme.timeline(versions, fewer, each=each),
        lambda: bareme.audit(versions, fewer, "paid", on="day", each=each),
        lambda: bareme.diff(*tariffs[1:], fewer, each=each),
    ):
        with pytest.raises(bareme.DataError, match="belongs to no policy: there is no H0"):
            run()
    impact = bareme.diff(plain, tariffs[1], policies, each=each).to_dict()["impact"]
    assert impact["change"] == pytest.approx((own[1] - 500).sum())


def test_the_commands_on_a_file_with_a_row_for_each_vehicle(book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "v").mkdir()
    text = TEXT.replace(' from "household/zones.csv" {', ' {\n capital: "75"\n city: "69"')
    (tmp_path / "v/a.tariff").write_text(text.replace("2026", "2025"), "utf-8")
    (tmp_path / "v/b.tariff").write_text(text.replace(") + 15", ") + 20"), "utf-8")
    paid = premiums("v/a.tariff", book)
    book[0].assign(paid=paid).merge(book[1]["vehicle"]).to_csv("p.csv", index=False)
    book[1]["driver"].to_csv("d.csv", index=False)

    def run(*words):
        done = call(*words, "--each", "vehicle", "--each", "driver=d.csv", "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    found = run("diff", "v/a.tariff", "v/b.tariff", "--policies", "p.csv", "--premiums", "o.csv")
    assert (found["impact"]["change"], found["impact"]["rises"][0]["key"]) == (
        5 * paid.count(),
        "H0",
    )
    assert pd.read_csv("o.csv").old_premium.equals(paid)
    found = run(
        "audit", "v", "p.csv", "--on", "start", "--charged", "paid", "--mismatches", "m.csv"
    )
    assert [each["kind"] for each in found["explanations"]] == ["version"]
    assert list(pd.read_csv("m.csv").id) == list(book[0].id[paid.notna()])
    assert run("rate", "v", "p.csv", "--on", "start")["rows"] == len(paid)
    assert run("timeline", "v", "p.csv")["figures"]["policies"] == len(paid)


MODELS = """inputs {
  id: text
  year: integer optional
  n: integer default 0
}
each driver by number {
  number: integer
  claims: integer
}
experience {
  policy: id
  period: year
  claims: n
  exposure: 1
}
table fees gives policy, stamp {
  20, 5
}
glm risk {
  base: 100
  factor driver.claims {
    0: 1
    >= 1: 1.3
    otherwise: 1
  }
  slope driver.number: 0.1
}
glm size {
  base: 1
  slope count(driver): -0.05
}
bonus_malus crm {
  method: poisson_gamma
  prior: risk / 1000
  shape: 2
}
premium = round(sum(risk * crm) * size, 0.01) + fees.policy + fees.stamp
"""


@pytest.mark.parametrize(
    ("edit", "cause", "fault"),
    [
        (("1: 1.3", "1: 1.4"), "risk.driver.claims", None),
        (
            ("-0.05", "-0.04"),
            "size.slope(count(driver))",
            "the slope of `size` is -0.04, not -0.05",
        ),
        (("shape: 2", "shape: 3"), "crm", None),
        (("20, 5", "20, 0"), "fees.stamp", "`fees.stamp` is left out"),
    ],
)
def test_models_and_a_history_for_each_driver(book, edit, cause, fault):
    head, drivers = TEXT.partition("inputs {")[0], book[1]["driver"]
    old, new = (bareme.loads(head + text) for text in (MODELS, MODELS.replace(*edit)))
    given = {"each": {"driver": drivers}, "history": drivers.assign(year=2025, n=drivers.claims)}
    before, after = (bareme.rate(each, book[0], **given).premium for each in (old, new))
    [found] = bareme.diff(old, new, book[0], **given).to_dict()["impact"]["causes"]
    assert (found["name"], found["amount"]) == (cause, pytest.approx((after - before).sum()))
    if fault:
        found = bareme.audit(old, book[0].assign(paid=after), "paid", **given).to_dict()
        [told] = found["explanations"]
        assert fault in [told["description"], *told["alternatives"]]
