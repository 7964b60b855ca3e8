"""Tariffs with drivers and vehicles, and untidy households, for each back end to rate."""

import random
from datetime import date

import pyarrow as pa
from databases import plain
from pyarrow import csv

import bareme
from support import ROOT, TARIFFS, tariff

DECLARATIONS = """
inputs {
  policy: text
  base:   number [0, 1000]
}
each driver by number {
  number: integer [1, 99]
  age:    integer [16, 99]
  points: number [0, 12] optional
  holder: boolean default false
  car:    text optional
  since:  date
}
each vehicle by plate {
  plate: text
  value: number >= 0
  seats: integer [1, 9]
}
experience {
  policy: policy
}
table third by vehicle.seats {
  < 3:    100% / 3
  [3, 8]: 1.15
  9:      decline "No minibus"
}
"""
# Each is the rest of a tariff.
CASES = {
    "totals": """
        holders = count(driver when driver.holder)
        premium = round(sum(vehicle.value * 1.15) + mean(driver.age) + holders, 0.01)
        decline "Nobody" when count(driver) == 0
    """,
    "fractions": """
        cover damage when vehicle.value > 0 {
          premium = round(base * third / count(vehicle), 0.01)
        }
        share   = round(sum(third * 0.015), 0.01) + round_down(sum(base / vehicle.seats), 0.01)
        premium = sum(damage.premium) + share + round(sum(mean(driver.age) / vehicle.seats), 0.01)
    """,
    "fleet": """
        cover damage {
          premium = round(base * vehicle.value / sum(vehicle.value), 0.01)
        }
        premium = sum(damage.premium)
    """,
    "extremes": """
        oldest  = max(driver.since when driver.age > 20)
        least   = min(base / vehicle.seats)
        since   = if oldest is missing then 0 else year(oldest)
        premium = since + round(least + max(vehicle.value), 0.01)
    """,
    "conditions": """
        young   = any(driver.age < 25 when driver.points is not missing)
        careful = all(driver.points < 6 when driver.holder)
        premium = (if young then 1 else 0) + (if careful then 2 else 0)
        decline "Under 18" when driver.age < 18
        refer "Dear" when vehicle.value > 20_000
        refer "Many" when count(vehicle) > 2
    """,
    "only": """
        held    = only(driver.car when driver.holder)
        adult   = only(driver.age >= 18 when driver.holder)
        first   = if held is missing then 1 else if held == "A1" then 2 else 3
        premium = first + (if adult then 10 else 0)
    """,
    "matches": """
        main    = only(driver.age / 3 when driver.car == vehicle.plate and driver.age > 17)
        users   = count(driver when vehicle.plate == driver.car and vehicle.seats > 2)
        alike   = sum(vehicle.value when vehicle.seats == driver.number)
        filled  = if main is missing then 0.5 else main
        premium = round(sum(vehicle.seats * (users + filled)) + sum(alike), 0.01)
    """,
    "missing in a match": """
        worst   = max(driver.points when driver.car == vehicle.plate)
        premium = sum(if worst is missing then 100 else worst)
    """,
    "ranks": """
        place   = rank(-vehicle.value / vehicle.seats)
        second  = rank(if driver.holder then 0 else 1, driver.since when driver.age > 17)
        ranked  = sum(if second is missing then 0 else second * driver.age)
        premium = sum(place * place * vehicle.seats) + ranked
    """,
    "doubles": """
        risk    = exp(driver.age / 50) * 1.000001 * base
        premium = round(sum(risk * rank(risk)) + (if count(driver) > 0 then max(risk) else 0), 0.01)
    """,
}
_PLATES = ["A1", "a2", "B-1", "B1", "É9", "Z 3"]
FLAT = {"policy": ["A", "B", "A"], "base": [100.0, 50.0, 100.0], "plate": ["x", "x", "y"]}
FLAT |= {"value": [1.0, 5.0, 2.0]}


def household():
    """The example's tariff, its policies and its records."""
    each = {"driver": _household("drivers"), "vehicle": _household("vehicles")}
    return bareme.load(TARIFFS / "household.tariff"), _household("policies"), each


def _household(name):
    options = csv.ConvertOptions(column_types={"postcode": pa.string()})
    return csv.read_csv(TARIFFS / "household" / f"{name}.csv", convert_options=options)


def assert_household(found):
    """These results were computed apart from Barème."""
    expected = csv.read_csv(ROOT / "tests/records/household_expected.csv")
    found = found.sort_by("id").select(expected.column_names).to_pylist()
    assert [{key: plain(it) for key, it in row.items()} for row in found] == expected.to_pylist()


def case(name):
    return tariff(DECLARATIONS + CASES[name])


def households(seed, size):
    """The policies, and the records of each kind in any order. A few cells are bad."""
    pick, policies, drivers, vehicles = random.Random(seed), [], [], []

    def rarely(bad, good):
        return bad if pick.random() < 0.02 else good

    for at in range(size):
        key = f"Pé{at}"
        policies.append({"policy": key, "base": rarely(None, pick.choice([100.3, 0.03, 45.0]))})
        plates = pick.sample(_PLATES, pick.choice([0, 1, 1, 2, 2, 3, 4]))
        for plate in plates:
            row = {"policy": key, "plate": rarely(plates[0].swapcase(), plate)}
            row["value"] = rarely(-1.0, pick.choice([0.0, 100.3, 300.9, 9000.0, 27000.0]))
            vehicles.append(row | {"seats": rarely(9, pick.choice([1, 2, 3, 5, 6, 7]))})
        for number in pick.sample(range(1, 12), pick.choice([0, 1, 1, 2, 2, 3, 4])):
            car = pick.choice([None, "none", *plates, *map(str.upper, plates)])
            drivers.append(
                {
                    "policy": key.upper() if at % 5 == 0 else key,
                    "number": rarely(None, number),
                    "age": rarely(200, pick.choice([17, 18, 24, 24, 45, 45, 70])),
                    "points": pick.choice([None, 0.0, 2.5, 6.0, 6.0, 12.0]),
                    "holder": pick.choice([None, True, False]),
                    "car": car,
                    "since": date(pick.choice([1999, 2010, 2020]), 1, 1),
                }
            )
    records = {"driver": drivers, "vehicle": vehicles}
    shuffled = {kind: pick.sample(rows, len(rows)) for kind, rows in records.items()}
    tables = {kind: pa.Table.from_pylist(rows) for kind, rows in shuffled.items()}
    return pa.Table.from_pylist(policies), tables
