"""Random tariffs with records: `rate` and `quote` against plain fractions."""

import os
from fractions import Fraction

import pytest
from random_records import RandomRecords, policies, tables

import bareme
from bareme.runtime.vector import folding

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "20")))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_evaluators_give_the_premium_of_plain_fractions(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(folding, "LEAST_ROWS", 1)
    drawn, found = RandomRecords(seed), policies(seed, 60)
    tariff, expected = bareme.loads(drawn.text), list(map(drawn.outcome, found))
    table, each = tables(found, seed)
    rated = bareme.rate(tariff, table, each=each, keep_going=True)
    assert list(rated.status) == [status for status, _ in expected], drawn.text
    for premium, (_, exact) in zip(rated.premium, expected, strict=True):
        if exact is not None and abs(exact) < 10**11:
            assert premium == float(exact), drawn.text

    table, each = tables(found, seed + 1)
    shuffled = bareme.rate(tariff, table, each=each, keep_going=True)
    sound = rated.status != "error"
    assert list(shuffled.reason[sound]) == list(rated.reason[sound])

    for policy, (status, exact), reason in list(zip(found, expected, rated.reason, strict=True))[
        :8
    ]:
        if status == "error":
            with pytest.raises(bareme.DataError):
                bareme.quote(tariff, policy)
            continue
        quote = bareme.quote(tariff, policy)
        assert (quote.status, quote.reason) == (status, reason), drawn.text
        assert exact is None or Fraction(quote.exact["premium"]) == exact
        assert status == "declined" or f"Premium: {quote.premium}" in str(quote)
