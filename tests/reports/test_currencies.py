"""Amounts have the decimals of the tariff's currency."""

import pytest

import bareme
from support import HEADER


def priced(currency, body):
    return bareme.loads(HEADER.replace("EUR", currency) + body)


@pytest.mark.parametrize(("currency", "decimals"), [("EUR", 2), ("TND", 3), ("JPY", 0), ("XOF", 0)])
def test_a_tariff_knows_the_decimals_of_its_currency(currency, decimals):
    assert priced(currency, "premium = 1").decimals == decimals
