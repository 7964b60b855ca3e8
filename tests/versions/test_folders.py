"""A folder of versions: which is in force, each row's own premium, and the timeline."""

import json
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bareme
from support import call

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
PLAIN = "inputs {\n x: number > 0\n}\npremium = round(x * %s, 0.01)"


def version(folder, label, effective, body, expires=None, currency="EUR"):
    folder.mkdir(exist_ok=True)
    end = f"expires: {expires}\n" * bool(expires)
    head = f'tariff "T" {{\nversion: "{label}"\neffective: {effective}\n'
    head += f"{end}currency: {currency}\n}}\n"
    (folder / f"{label}-{effective}.tariff").write_text(head + body, "utf-8")
    return folder


def history(folder, changes):
    """A version for each date, at the rates that the changes lead to."""
    level = Decimal(100)
    for at, (day, change) in enumerate(changes.items()):
        level *= 1 + Decimal(change)
        version(folder, f"v{at}", day, PLAIN % f"{level:f}")
    return folder


@pytest.fixture
def folder(tmp_path):
    """The second version has a cover and an input more. Nothing is in force in December 2025."""
    version(tmp_path / "v", "A", "2024-01-01", PLAIN % 100 + '\ndecline "Large" when x > 50')
    covers = """inputs {
      x: number > 0
      zone: text "N", "S"
    }
    cover glass when zone == S {
      premium = 7
    }
    premium = x * 110 + glass.premium"""
    version(tmp_path / "v", "B", "2025-01-01", covers, expires="2025-11-30")
    return version(tmp_path / "v", "C", "2026-01-01", PLAIN % 120)


def test_both_ends_are_included(folder):
    versions = bareme.load_versions(folder)
    days = ["2024-01-01", "2024-12-31", "2025-01-01", "2025-11-30", "2026-01-01", "2090-01-01"]
    assert "".join(versions.on(date.fromisoformat(day)).version for day in days) == "AABBCC"
    for day in (date(2023, 12, 31), date(2025, 12, 1), date(2025, 12, 31)):
        with pytest.raises(bareme.DataError, match=f"no version is in force on {day}"):
            versions.on(day)


def test_each_row_has_its_own_version_and_keeps_its_place(folder):
    policies = pd.DataFrame(
        {
            "day": [
                "2026-02-01",
                "2024-06-01",
                "2025-12-15",
                "2025-03-01",
                "2024-06-01",
                None,
                "2025-03-01",
            ],
            "x": [1, 2, 3, 4, 60, 1, 1],
            "zone": [None, None, "N", "S", None, "N", "W"],
        },
        index=list("abcdefg"),
    )
    rated = bareme.rate(folder, policies, on="day", show="zone", keep_going=True)
    assert list(rated) == ["glass.premium", "premium", "zone", "tariff_version", "status", "reason"]
    shown = rated.astype(object).where(rated.notna(), None)
    assert shown.iloc[:, :5].values.tolist() == [
        [0, 120, None, "C", "rated"],
        [0, 200, None, "A", "rated"],
        [None, None, None, None, "error"],
        [7, 447, "S", "B", "rated"],
        [None, None, None, "A", "declined"],
        [None, None, None, None, "error"],
        [None, None, None, "B", "error"],
    ]
    words = ["", "", "no version is in force on 2025-12-15", "", "Large", "is empty", '"W" is not']
    assert all(x in y and bool(x) == bool(y) for x, y in zip(words, rated.reason, strict=True))
    with pytest.raises(bareme.DataError, match="3 rows cannot be rated"):
        bareme.rate(folder, policies, on="day")


def test_a_column_is_only_needed_by_the_versions_that_are_used(folder):
    assert list(bareme.rate(folder, {"x": [1]}, on="2024-05-01").premium) == [100]
    with pytest.raises(bareme.DataError, match='no column "zone"'):
        bareme.rate(folder, {"x": [1]}, on=date(2025, 5, 1))


def test_many_rows_in_any_order_get_the_premium_of_their_version(tmp_path):
    days = [date(2016 + at, 1 + at, 1) for at in range(10)]
    versions = bareme.load_versions(history(tmp_path, dict.fromkeys(days, "0.03")))
    draw = np.random.default_rng(1)
    dates = np.datetime64("2016-01-01") + draw.integers(0, 4_000, 150_000)
    policies = pd.DataFrame({"day": dates, "x": draw.integers(1, 999, len(dates)) / 10})
    rated = bareme.rate(versions, policies, on="day")
    places = np.searchsorted(np.array(days, "datetime64[D]"), dates, "right") - 1
    for at, tariff in enumerate(versions.tariffs):
        own = rated[places == at]
        assert own.premium.equals(bareme.rate(tariff, policies[places == at]).premium)
        assert set(own.tariff_version) == {tariff.version}


def test_the_commands(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("Effet;x;zone\n15/03/2025;1;S\n01/02/2026;2;N\n")
    done = call("rate", folder, "p.csv", "--on", "Effet")
    assert done.stdout.splitlines()[1:] == [
        "15/03/2025;1;S;7,00;117,00;B;rated;",
        "01/02/2026;2;N;0,00;240,00;C;rated;",
    ]
    assert "total premium 357.00 EUR" in done.stderr
    quoted = call("quote", folder, "x=2", "--on", "2024-02-29", "--json")
    assert [json.loads(quoted.stdout)[key] for key in ("version", "premium")] == ["A", 200]
    assert call("rate", folder, "p.csv").returncode == call("quote", folder, "x=2").returncode == 2
    assert call("rate", next(folder.iterdir()), "p.csv", "--on", "Effet").returncode == 2
    checked = call("check", folder)
    assert checked.returncode == 0
    assert "no version is in force from 2025-12-01 to 2025-12-31" in checked.stderr


def test_on_yields_to_an_input_of_that_name(tmp_path):
    version(tmp_path, "A", "2024-01-01", "inputs {\n on: number\n}\npremium = 2 * on")
    assert bareme.quote(next(tmp_path.iterdir()), on=4).premium == 8


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (("D", "2025-11-30"), "B .* and version D .* are both in force on 2025-11-30"),
        (("D", "2026-01-01"), "both in force on 2026-01-01"),
        (("A", "2027-01-01"), "the same `version`"),
    ],
)
def test_conflicts(folder, other, message):
    version(folder, *other, PLAIN % 1)
    with pytest.raises(bareme.TariffError, match=message):
        bareme.load_versions(folder)
    assert call("check", folder).returncode == 1


def test_compiled_files_count_once_and_other_json_is_left_alone(folder):
    call("compile", folder / "A-2024-01-01.tariff", "-o", folder / "a.json")
    call("compile", folder / "C-2026-01-01.tariff", "-o", folder / "c.json")
    (folder / "C-2026-01-01.tariff").unlink()
    (folder / "report.json").write_text("{}")
    assert [each.version for each in bareme.load_versions(folder).tariffs] == ["A", "B", "C"]


def test_audit_names_a_version_that_was_still_in_use(folder):
    days = pd.date_range("2024-12-01", "2025-02-28")
    policies = pd.DataFrame({"day": days, "x": 1 + np.arange(len(days)) / 10, "zone": "N"})
    paid = (policies.x * np.where(days < "2025-01-21", 100, 110)).round(2)
    result = bareme.audit(folder, policies.assign(paid=paid), "paid", on="day")
    [cause] = result.to_dict()["explanations"]
    assert (
        cause["description"]
        == "version A was still in use in place of B, from 2025-01-01 to 2025-01-20"
    )
    assert (cause["policies"], cause["amount"]) == (20, -round(10 * policies.x[31:51].sum(), 2))
    assert set(result.mismatches.tariff_version) == {"B"}


@pytest.mark.parametrize("spared", [0, 10])
def test_audit_finds_a_late_version_that_has_a_fault_too(tmp_path, spared):
    for label, day, rate in (("A", "2024-01-01", 100), ("B", "2025-01-01", 110)):
        version(tmp_path, label, day, PLAIN % rate + " + fee\nfee = 7")
    days = pd.date_range("2024-10-01", "2025-04-30")
    policies = pd.DataFrame({"day": days, "x": 1 + np.arange(len(days)) / 10})
    old = (days < "2025-01-31") & ~days.isin(pd.date_range("2025-01-05", periods=spared))
    paid = (policies.x * np.where(old, 100, 110)).round(2)
    found = bareme.audit(tmp_path, policies.assign(paid=paid), "paid", on="day").to_dict()
    late = "version A was still in use in place of B, from 2025-01-01 to 2025-01-30"
    late += ", though 10 of the policies of those days had B" * bool(spared)
    assert {x["description"]: (x["policies"], x["amount"]) for x in found["explanations"]} == {
        "in versions A, B, `fee` is left out": (len(days), -7 * len(days)),
        late: (30 - spared, -round(10 * policies.x[old & (days.year == 2025)].sum(), 2)),
    }
    noise = np.random.default_rng(0).normal(0, 40, len(days)).round(2) * old * (days.year == 2025)
    noisy = bareme.audit(tmp_path, policies.assign(paid=paid + noise), "paid", on="day").to_dict()
    assert [x["kind"] for x in noisy["explanations"]] == ["left_out"]
    assert noisy["unexplained"]["policies"] == 30 - spared


def factors(result, basis, column="parallelogram_factor"):
    return result.tables[basis].set_index("year")[column]


def test_the_textbook_parallelogram(tmp_path):
    result = bareme.timeline(history(tmp_path, {"2014-01-01": 0, "2016-07-01": "0.05"}), {"x": [1]})
    earned = factors(result, "earned")
    # One eighth of 2017 is earned at the old rates, and seven eighths of 2016.
    assert earned[2017] == pytest.approx(1.05 / (1.05 - 0.05 / 8), abs=2e-4)
    assert earned[2016] == pytest.approx(1.05 / (1 + 0.05 / 8), abs=2e-4)
    assert (earned[2015], earned[2018]) == (pytest.approx(1.05), 1)
    # 2016 has 182 days before July, and 366 in all.
    assert factors(result, "written")[2016] == pytest.approx(1.05 * 366 / (182 + 184 * 1.05))
    assert list(result.tables["versions"]["index"]) == pytest.approx([1, 1.05])


# Changes, term, and the written and earned factors of 2015 to 2018, as `parallelogram_olf` of
# chainladder-python 0.10.1 (Casualty Actuarial Society) gives them with `approximation_grain="D"`.
CHAINLADDER = [
    ({"2016-07-01": 0.05}, 12, [1.05, 1.024254, 1.0, 1.0], [1.05, 1.043407, 1.005889, 1.0]),
    (
        {"2015-03-31": 0.1, "2016-02-29": -0.04, "2016-10-15": 0.07},
        12,
        [1.050486, 1.047341, 1.0, 1.0],
        [1.098514, 1.043154, 1.020129, 1.0],
    ),
    (
        {"2015-04-01": 0.12, "2017-01-01": -0.08, "2017-09-10": 0.035},
        6,
        [0.978039, 0.9522, 1.023905, 1.0],
        [1.00563, 0.9522, 1.009713, 1.001213],
    ),
    (
        {"2015-07-01": 0.2, "2016-11-20": 0.06},
        24,
        [1.1555, 1.052752, 1.0, 1.0],
        [1.25604, 1.155683, 1.051255, 1.011206],
    ),
]


@pytest.mark.parametrize(("changes", "term", "written", "earned"), CHAINLADDER)
def test_the_parallelogram_agrees_with_chainladder(tmp_path, changes, term, written, earned):
    changes = {"2010-01-01": 0} | {day: str(change) for day, change in changes.items()}
    result = bareme.timeline(history(tmp_path, changes), {"x": [10_000]}, term=term)
    assert list(factors(result, "written").loc[2015:2018]) == pytest.approx(written, abs=1e-6)
    # Its policies start at midday, and last a fixed number of days.
    assert list(factors(result, "earned").loc[2015:2018]) == pytest.approx(earned, abs=2e-4)


@pytest.mark.parametrize("term", [1, 6, 12, 18, 36])
def test_rating_again_agrees_with_the_parallelogram_on_an_even_portfolio(tmp_path, term):
    changes = {"2010-01-01": 0, "2015-03-31": "0.1", "2016-02-29": "-0.04", "2016-10-15": "0.07"}
    days = [date(2010, 1, 1) + timedelta(n) for n in range(4_383)]
    result = bareme.timeline(
        history(tmp_path, changes), {"day": days, "x": [100] * len(days)}, on="day", term=term
    )
    for basis in ("written", "earned"):
        again, drawn = factors(result, basis, "factor"), factors(result, basis)
        assert list(again.loc[2014:2021]) == pytest.approx(list(drawn.loc[2014:2021]), rel=1e-9)
    totals = [result.tables[basis].on_level_premium.sum() for basis in ("written", "earned")]
    assert totals == pytest.approx([len(days) * 10_000 * 1.1 * 0.96 * 1.07] * 2, abs=0.2)


def test_a_policy_earns_by_the_day(tmp_path):
    folder = history(tmp_path, {"2015-01-01": 0, "2017-01-01": "0.5"})
    result = bareme.timeline(folder, {"day": ["2015-12-01"], "x": [366]}, on="day")
    assert list(factors(result, "earned", "premium").loc[2015:2016]) == [3_100, 33_500]


def test_a_change_is_measured_on_the_policies_that_both_versions_rate(folder):
    table = bareme.timeline(folder, {"x": [1, 60], "zone": ["N", "N"]}).tables["versions"]
    assert (list(table.policies), list(table.change[1:])) == (
        [1, 2, 2],
        pytest.approx([0.1, 1 / 11]),
    )
    with pytest.raises(bareme.DataError, match="cannot be rated by every version"):
        bareme.timeline(folder, {"x": [1, 2], "zone": ["N", "W"]})
