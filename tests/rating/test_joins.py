"""A policy's key joins its past rows whatever its case, accents and spaces."""

import pandas as pd
import pytest

import bareme
from bareme.portfolio import rating
from support import HEADER, call, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

CLAUSE = """
inputs {
  id:     text
  year:   integer
  claims: integer default 0
}
experience {
  policy:   id
  period:   year
  exposure: 1
}
bonus_malus crm {
  method: coefficient
  claims: claims
  bonus:  5%
  malus:  25%
}
premium = round(100 * crm, 0.01)
"""
# The policies' keys, the keys with one claim last year, and the premiums: a claim costs 25% more.
JOINS = [
    (["ab1", "Zoé  B", "new"], ["AB1", "ZOE B"], [125, 125, 100]),
    (["ab1", "AB1"], ["AB1"], [100, 125]),
    (["ab1", "AB1"], ["Ab1"], [None, None]),
    (["Ab1", "ab1"], ["ab1", "AB1"], [None, 125]),
    (["007", "1e+05", "8.0", "9"], ["7", "100000", "8"], [None, None, None, 100]),
    (["007", "7"], ["7"], [100, 125]),
]


@pytest.mark.parametrize("rows", [1, 1000])
@pytest.mark.parametrize(("policies", "past", "premiums"), JOINS)
def test_a_history_joins_by_the_rule_of_equal_texts(policies, past, premiums, rows, monkeypatch):
    monkeypatch.setattr(rating, "batch_rows", lambda *_: rows)
    rated = bareme.rate(
        tariff(CLAUSE),
        pd.DataFrame({"id": policies, "year": 2026}),
        history=pd.DataFrame({"id": past, "year": 2025, "claims": 1}),
        keep_going=True,
    )
    assert [None if pd.isna(each) else each for each in rated["premium"]] == premiums


def fit(folder, policies, claims):
    (folder / "t.tariff").write_text(
        HEADER + "inputs {\n id: text\n amount: number\n}\n"
        "experience {\n policy: id\n exposure: 1\n cost: amount\n}\n"
        "glm pure {\n predicts: pure_premium\n family: marginal_totals\n}\n"
    )
    (folder / "p.csv").write_text("id,x\n" + "".join(f"{key},1\n" for key in policies))
    (folder / "c.csv").write_text("id,amount\n" + "".join(f"{key},100\n" for key in claims))
    files = [folder / name for name in ("t.tariff", "p.csv", "c.csv", "o.tariff")]
    return call("fit", *files[:2], "--claims", files[2], "-o", files[3])


def test_claims_join_keys_of_another_case(tmp_path):
    assert fit(tmp_path, ["ab1", "x", "y", "z"], ["AB1", "x"]).returncode == 0
    assert bareme.load(tmp_path / "o.tariff").by_name["pure"].base == 50


def test_a_fit_names_the_keys_that_were_stored_as_numbers(tmp_path):
    done = fit(tmp_path, ["99999", "1e+05", "007"], ["99999", "100000", "7"])
    assert done.returncode != 0
    assert '"100000" is not in the policies, but "1e+05" is' in done.stderr
    assert '"7" is not in the policies, but "007" is' in done.stderr
