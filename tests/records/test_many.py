"""Past ten thousand keys, joins and matches go by hashes. They must find the same rows."""

import numpy as np
import pandas as pd
import pytest

import bareme
from bareme.runtime import hashed_keys
from support import tariff

TARIFF = """
inputs {
  id: text
}
each driver {
  car:  text
  born: date
}
each vehicle by plate {
  plate: text
  value: integer
}
experience {
  policy: id
}
premium = sum(vehicle.value * sum(year(driver.born) when driver.car == vehicle.plate))
"""


def test_many_policies_give_what_pandas_joins():
    random, size = np.random.default_rng(1), 12_000
    ids = pd.Series(np.arange(size)).map("P{}".format)
    cars = pd.DataFrame({"id": [*ids[1:], *ids[:3000]], "value": random.integers(1, 99, 14_999)})
    cars["plate"] = [f"AB{each}" for each in range(len(cars))]
    drivers = cars.sample(30_000, replace=True, random_state=1)
    drivers["born"] = np.datetime64("1970-06-01") + random.integers(-900, 900, len(drivers))
    paid = (drivers.value * drivers.born.dt.year).groupby(drivers.id).sum()
    each = {
        "driver": drivers.assign(car=drivers.plate.str.lower())[["id", "car", "born"]],
        "vehicle": cars.sample(frac=1, random_state=2).replace({"P7": "p7"}),
    }
    rated = bareme.rate(tariff(TARIFF), {"id": ids}, each=each)
    assert list(rated.premium) == list(paid.reindex(ids, fill_value=0))
    with pytest.raises(bareme.DataError, match="there is no P9"):
        bareme.rate(tariff(TARIFF), {"id": ids.replace({"P9": "Q9"})}, each=each)


def test_texts_that_share_a_hash_are_not_joined(monkeypatch):
    monkeypatch.setattr(hashed_keys, "hash", len, raising=False)
    ours, theirs = hashed_keys.HashedKeys(["a", "bb", "ccc"]), hashed_keys.HashedKeys(["bb", "z"])
    assert list(ours.among(theirs)) == [-1, 0, -1]
    assert not hashed_keys.HashedKeys(["a", "b"]).are_distinct
