"""What becomes of each row: its status, its reason and the values shown."""

from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bareme
from support import ROOT, TARIFFS, tariff

RULES = """
inputs {
  age:   integer [18, 100]
  value: number
  zone:  text
  extra: number optional
  since: date   default 2020-01-01
}
table rate by zone {
  north: 1.15
  south: 1.25
}
segment band of age {
  young: < 25
  other: otherwise
}
cover damage when age < 80 {
  net     = round(value * rate + 1 / (age - 40) + log(value), 0.01)
  premium = net
}
premium = damage.premium
decline "Too young" when age < 20
decline "Too dear" when value > 1_000
"""
GOOD = {"age": 30, "value": 1.0, "zone": "north", "extra": None}


def rows(*changes):
    return pd.DataFrame([GOOD | change for change in changes])


pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"age": 40}, "division by zero in `damage.net`"),
        ({"value": 0.0}, "the log of zero or of a negative number in `damage.net`"),
        ({"zone": "east"}, '`rate` has no row for zone = "east"'),
        ({"value": None}, "`value` is empty"),
        ({"age": 101}, "101 is outside the domain of `age`, [18, 100]"),
        ({"age": 30.5}, "is not a whole number"),
    ],
)
def test_a_faulty_row_has_no_premium_and_spares_the_others(change, reason):
    result = bareme.rate(tariff(RULES), rows({}, change, {}), keep_going=True)
    assert list(result["status"]) == ["rated", "error", "rated"]
    assert reason in result["reason"][1]
    assert list(result["premium"].fillna(-1)) == [1.05, -1, 1.05]
    with pytest.raises(bareme.DataError) as caught:
        bareme.quote(tariff(RULES), GOOD | change)
    assert reason in str(caught.value)


def test_problems_are_grouped_by_cause():
    with pytest.raises(bareme.DataError) as caught:
        bareme.rate(tariff(RULES), rows({"zone": "east"}, {}, {"zone": "west"}, {"age": 40}))
    first, second, last = caught.value.diagnostics
    assert (first.header, first.value) == ("zone", '"east"')
    assert "2 rows in all" in first.message
    assert second.row == first.row + 3
    assert last.message == "3 rows cannot be rated"


def test_a_declined_row_has_every_reason_and_no_premium():
    policies = rows({"age": 19, "value": 2000.0, "zone": "east"}, {"value": 2000.0})
    result = bareme.rate(tariff(RULES), policies, show="band,damage.net")
    assert list(result["reason"]) == ["Too young; Too dear", "Too dear"]
    assert list(result["band"]) == ["young", "other"]
    assert result[["damage.premium", "premium", "damage.net"]].isna().all(axis=None)


def test_a_cover_that_does_not_apply_needs_no_inputs():
    result = bareme.rate(tariff(RULES), rows({"age": 85}).drop(columns="zone"))
    assert (result["damage.premium"][0], result["status"][0]) == (0, "rated")


def test_absent_columns_are_all_named_even_when_keeping_going():
    policies = rows({}).rename(columns={"zone": "zones", "age": "driver"})
    with pytest.raises(bareme.DataError) as caught:
        bareme.rate(tariff(RULES), policies, keep_going=True)
    assert 'no column "age"' in str(caught.value)
    assert "did you mean `zones`?" in str(caught.value)


def test_a_default_for_a_whole_column_is_not_silent():
    with pytest.warns(bareme.BaremeWarning, match=r'"since" \(2020-01-01\)'):
        bareme.rate(tariff(RULES), rows({}), show=["since"])


def test_a_negative_premium_is_not_silent():
    with pytest.warns(bareme.BaremeWarning, match="negative on 1 of the rows"):
        bareme.rate(tariff(RULES), rows({}, {"value": 0.01}))
    with pytest.warns(bareme.BaremeWarning, match="the premium is negative"):
        bareme.quote(tariff("premium = 1 - 2"))


def test_shown_values_keep_their_types_and_the_frame_its_index():
    policies = rows({"extra": 0.5}, {}).set_axis(["x", "x"])
    result = bareme.rate(tariff(RULES), policies, show=["age", "extra", "since", "damage", "rate"])
    assert list(result.index) == ["x", "x"]
    assert list(result.iloc[0])[2:] == [30, 0.5, pd.Timestamp(2020, 1, 1), True, 1.15, "rated", ""]
    assert result["age"].dtype == "int64"
    assert pd.isna(result["extra"].iloc[1])


@pytest.mark.parametrize("convert", [pa.Table.from_pandas, pl.from_pandas, lambda frame: frame])
@pytest.mark.parametrize("size", [0, 1, 300_000])
def test_any_table_of_any_length(convert, size):
    policies = rows({}, {"age": 19}, {"zone": "south"}).iloc[[n % 3 for n in range(size)]]
    result = bareme.rate(tariff(RULES), convert(policies.reset_index(drop=True)), show="band")
    assert list(result["premium"].fillna(0)) == ([1.05, 0, 1.15] * (size // 3 + 1))[:size]
    assert list(result["band"][-1:]) == ["other"][:size]


def test_a_large_premium_keeps_its_cents():
    compiled = tariff(
        "inputs {\n a: number\n b: number\n}\npremium = round(a, 0.01) + round(b, 0.01)"
    )
    policies = pd.DataFrame({"a": [277_494_773_832.03, 1e13], "b": [97_123_170_841.21, 0.0]})
    result = bareme.rate(compiled, policies, keep_going=True)
    assert Decimal(repr(float(result["premium"][0]))) == Decimal("374617944673.24")
    assert "too large" in result["reason"][1]


def test_a_draft_is_refused_only_where_it_is_needed():
    compiled = tariff(
        RULES + "glm model {\n predicts: frequency\n family: poisson\n factor band\n}"
    )
    assert bareme.rate(compiled, rows({}))["premium"][0] == 1.05
    with pytest.raises(bareme.TariffError, match=r"(?s)`model` is a draft.*bareme fit"):
        bareme.rate(compiled, rows({}), show="model")


def test_a_postcode_that_may_have_lost_its_zero_is_not_silent():
    compiled = tariff(
        'inputs {\n code: text\n}\npremium = if left(code, 2) in "01", "02" then 100 else 200'
    )
    assert bareme.quote(compiled, code="10000").warnings == []
    with pytest.warns(bareme.BaremeWarning, match="leading zero"):
        bareme.quote(compiled, code="1000")
    with pytest.warns(bareme.BaremeWarning, match="leading zero"):
        bareme.rate(compiled, pd.DataFrame({"code": ["1000"]}))


def test_a_quote_refuses_the_history_of_one_policy_with_the_claims_of_another():
    sample = ROOT / "tests/formats/version_1/sample.tariff"
    history = [{"policy": "A", "year": 2025, "count": 1}]
    claims = [{"policy": "B", "year": 2025, "amount": 100}]
    with pytest.raises(bareme.DataError, match="two policies: A, B"):
        bareme.quote(sample, history=history, claims=claims)


def test_a_history_with_no_rows_is_not_silent():
    policies = pd.read_csv(TARIFFS / "private_motor_policies.csv")
    history = pd.read_csv(TARIFFS / "private_motor_history.csv")[:0]
    with pytest.warns(bareme.BaremeWarning, match="no policy has any history"):
        bareme.rate(TARIFFS / "private_motor.tariff", policies, history=history)


@pytest.mark.parametrize("third", ["0.3333333333333333333333", "3333333333333333333333 / 1e22"])
def test_a_number_with_many_decimals_keeps_them(third):
    compiled = tariff(f"inputs {{\n x: number\n}}\npremium = round_down(x * {third}, 0.01)")
    assert list(bareme.rate(compiled, pd.DataFrame({"x": [300, 10]}))["premium"]) == [99.99, 3.33]
