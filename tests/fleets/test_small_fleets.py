"""A fleet whose history is too thin for its index."""

import pandas as pd
import pytest
from scipy import stats

import bareme
from support import tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

INDEX = """
inputs {
  fleet:    text
  year:     integer
  vehicles: integer
  claims:   integer
}
experience {
  policy:   fleet
  period:   year
  exposure: vehicles
  claims:   claims
}
bonus_malus index {
  method: fleet
  prior:  0.08270174
  shape:  0.65425239
}
premium = round(100 * index, 0.01)
"""


def history(fleet, vehicles):
    return pd.DataFrame({"fleet": fleet, "year": [1, 2, 3], "vehicles": vehicles, "claims": 9})


@pytest.mark.parametrize("vehicles", [3, 186, 187, 400])
def test_the_warning_comes_under_full_credibility_for_the_count(vehicles):
    count = stats.nbinom(0.65425239 * 3 * vehicles, 0.887778987)
    is_small = stats.norm.ppf(0.9) * count.std() > 0.2 * count.mean()
    quote = bareme.quote(tariff(INDEX), history=history("A", vehicles))
    assert is_small == (vehicles <= 186) == ("too small for the index" in " ".join(quote.warnings))


def test_a_new_fleet_is_not_warned_of():
    quote = bareme.quote(tariff(INDEX), history=history("A", 3)[:0])
    assert "too small" not in " ".join(quote.warnings)


def test_the_study_names_the_small_fleets():
    rows = pd.concat([history("Petit", 50), history("Grand", 900)])
    told = " ".join(bareme.study(tariff(INDEX), "index", history=rows).warnings)
    assert "(559 vehicle-years in all)" in told
    assert told.endswith("This holds for 1: Petit")
