"""Scales of levels, by moves or by a table of transitions."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from bonus_malus.histories import SCALE, SIX_LEVELS, coefficient, path, system, years

import bareme
from support import TARIFFS, tariff

TABLE = """transitions {
0: 0, 2, 4, 5
1: 0, 3, 5
2: 1, 4, 5
3: 2, 5
4: 3, 5
5: 4, 5
}"""


def test_moves_stop_at_both_ends():
    history = years(0, 0, 0, 0, 0, 0, 1, 3, 0)
    assert path(system(SCALE, SIX_LEVELS), history, "bm.level") == [4, 3, 2, 1, 0, 0, 2, 5, 4]


def test_the_first_claim_may_have_its_own_move():
    scale = system(SCALE, SIX_LEVELS, start=0, first_claim="+1")
    assert [coefficient(scale, years(n), "bm.level") for n in range(4)] == [0, 1, 3, 5]
    assert coefficient(scale, years(2)) == Decimal("0.8")


def test_a_table_of_transitions_gives_what_the_same_moves_give():
    random = np.random.default_rng(3)
    history = pd.DataFrame(
        {"id": np.arange(3_000) // 6, "year": np.arange(3_000), "full": random.poisson(0.4, 3_000)}
    )
    policies = pd.DataFrame({"id": range(500)})
    by_table = system(SCALE, f"{SIX_LEVELS}\n{TABLE}", claim_free=None, per_claim=None)
    levels = [5] * 500
    for policy, _, claims in history.itertuples(index=False):
        levels[policy] = min(max(levels[policy] + (2 * claims or -1), 0), 5)
    for scale in (by_table, system(SCALE, SIX_LEVELS)):
        assert bareme.rate(scale, policies, history=history)["premium"].tolist() == [
            250 + 50 * level for level in levels
        ]


def test_levels_may_be_negative_and_in_any_order():
    scale = system(SCALE, "levels {\n1: 120%\n-1: 80%\n0: 100%\n}", start=0)
    assert path(scale, years(0, 0, 1)) == [0.8, 0.8, 1.2]


def test_a_novice_pays_the_published_premiums():
    source = (TARIFFS / "private_motor.tariff").read_text(encoding="utf-8")
    body = source[source.index("inputs {") :] + "\npublished = 500 * (1 + surcharge) * crm\n"
    novice, paid = tariff(body), []
    for count in range(3):
        history = [{"year": year, "at_fault": 0} for year in range(count)]
        values = {"driver_age": 19, "zone": "town", "fiscal_power": 4, "formula": "third_party"}
        quote = bareme.quote(novice, values, novice="yes", show=["published"], history=history)
        paid.append(quote["published"])
    assert paid == [1_000, Decimal("712.50"), 450]


NAMED = """
levels {
  M: 245%
  0: 230%
  1: 155%
  "1 bis": 100%
}
transitions {
  M: 0, M
  0: 1, M
  1: "1 bis", M
  "1 bis": "1 bis", 0, M
}"""


def named(start, more=""):
    return tariff(
        "inputs {\n id: text\n year: integer\n full: integer\n first: text\n}\n"
        "experience {\n policy: id\n period: year\n claims: full\n}\n"
        f"bonus_malus bm {{\n method: scale\n start: {start}{NAMED}\n}}\n"
        f"premium = 100 * bm + (if bm.level == M then 5 else 0)\n{more}"
    )


def test_levels_may_have_names():
    scale = named("first")
    policies = pd.DataFrame({"id": list("abcd"), "first": ["m", "1", "1 bis", "2"]})
    history = pd.DataFrame({"id": list("aabc"), "year": [1, 2, 1, 1], "full": [0, 0, 0, 3]})
    rated = bareme.rate(scale, policies, history=history, show=["bm.level"], keep_going=True)
    assert rated["bm.level"].tolist()[:3] == ["1", "1 bis", "M"]
    assert rated["premium"].tolist()[:3] == [155, 100, 250]
    assert '`start` of `bm` is "2", and must be one of its levels' in rated["reason"][3]
    quote = bareme.quote(named(1), history=[{"year": 1, "full": 1}])
    assert (quote["bm.level"], quote.premium) == ("M", 250)
    assert "level 1 to M" in str(quote)


def test_a_study_names_the_levels():
    text = str(bareme.study(named("M"), "bm", values={"frequency": 0.1}))
    none, one = np.exp(-0.1), 0.1 * np.exp(-0.1)
    # Each level's share over that of the best, from the balance of what enters and leaves it.
    shares = [1, (1 - none) / none, (1 - none) / none**2]
    shares.append((shares[2] - one) / none)
    for level, share in zip(["1 bis", "1", "0", "M"], shares, strict=True):
        assert re.search(rf"\n{level} +[0-9.]+ +{share / sum(shares):.2%}", text)


@pytest.mark.parametrize(
    ("start", "message"), [("N", "`N` is not a level of `bm`"), ("year", "a text is needed")]
)
def test_a_named_scale_starts_at_one_of_its_levels(start, message):
    with pytest.raises(bareme.TariffError, match=message):
        named(start)
