"""household.tariff on a million households, with two million drivers and 1.5 million vehicles."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import BAREME, TARIFFS, Figure, process, race
from peers import households_in_polars

import bareme

TARIFF = TARIFFS / "household.tariff"
SIZE = 1_000_000


def households(size, first=0):
    """Policies, drivers and vehicles. Keys and plates are texts, and every plate is different."""
    random = np.random.default_rng(first)

    def named(prefix, numbers):
        return prefix + pl.Series(numbers).cast(pl.String).str.zfill(8)

    def owners(counts):
        starts = np.cumsum(counts) - counts
        owner = np.repeat(np.arange(size), counts)
        return owner, np.arange(len(owner)) - starts[owner], starts

    ids, cars = named("H", first + np.arange(size)), random.integers(1, 3, size)
    policies = pl.DataFrame(
        {
            "id": ids,
            "start": pl.Series(20_454 + random.integers(365, size=size)).cast(pl.Date),
            "postcode": pl.Series(random.integers(100, 960, size) * 100)
            .cast(pl.String)
            .str.zfill(5),
        }
    )
    owner, _, first_car = owners(cars)
    plates = named("AB", 2 * first + np.arange(len(owner)))
    vehicles = pl.DataFrame(
        {
            "id": ids[owner],
            "plate": plates,
            "model_year": 2026 - random.geometric(0.25, len(owner)).clip(0, 30),
            "value": (random.lognormal(9.6, 0.6, len(owner)) + 100).round(-2),
            "formula": pl.Series(["third_party", "comprehensive"])[
                random.integers(2, size=len(owner))
            ],
        }
    )
    owner, place, _ = owners(random.integers(1, 4, size))
    drives = pl.Series(place < cars[owner])
    own = plates[first_car[owner] + np.minimum(place, cars[owner] - 1)]
    drivers = pl.DataFrame(
        {
            "id": ids[owner],
            "number": place + 1,
            "born": pl.Series(random.integers(-9_000, 14_000, len(owner))).cast(pl.Date),
            "claims": random.poisson(0.2, len(owner)),
            "holder": place == 0,
            "main_of": pl.select(pl.when(drives).then(own)).to_series(),
        }
    )
    return policies, drivers, vehicles


def from_files(folder, times):
    paths = [folder / f"{name}.csv" for name in ("policies", "driver", "vehicle")]
    for part in range(times):
        for path, table in zip(paths, households(SIZE, part * SIZE), strict=True):
            with path.open("ab" if part else "wb") as file:
                table.write_csv(file, include_header=not part)
    each = [f"--each={path.stem}={path}" for path in paths[1:]]
    return process([*BAREME, "rate", TARIFF, paths[0], *each, "-o", folder / "rated.csv"])


def figures():
    tariff, (policies, drivers, vehicles) = bareme.load(TARIFF), households(SIZE)

    def ours():
        return bareme.rate(tariff, policies, each={"driver": drivers, "vehicle": vehicles})

    def theirs():
        return households_in_polars.rate(policies, drivers, vehicles).collect()

    exact, floats = ours(), theirs()
    assert list(exact.status) == floats["status"].to_list()
    assert np.nanmax(np.abs(exact.premium - floats["premium"].to_numpy())) < 0.045
    yield Figure("A million households in memory", *race(ours, theirs), "Polars", 1.5)
    with tempfile.TemporaryDirectory() as folder:
        (once, peak), (ten, most) = (from_files(Path(folder), times) for times in (1, 10))
    yield Figure("Ten million households, CSV to CSV", ten, once, "a million", 11)
    yield Figure("Its peak memory", most, peak, "a million", unit="bytes")
