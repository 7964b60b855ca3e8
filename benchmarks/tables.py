"""Large tables: a file of 5 million cells, and the filed manual of tests/manual."""

import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv
from measure import BAREME, DATA, EXAMPLES, ROOT, Figure, process, race

import bareme

sys.path.append(str(ROOT / "tests"))
from manual.by_hand import Manual
from manual.households import households
from peers.manual_in_polars import Peer

LARGE = """tariff "Large" {
  version:   "1"
  effective: 2026-01-01
  currency:  EUR
}
inputs {
  zone: text
  age:  integer [18, 117]
}
table rate by zone, age from "large.csv"
premium = round(100 * rate, 0.01)
"""
MOTOR = "driver_age=30 vehicle_age=4 fiscal_power=6 fuel=Diesel region=R11 density=9 crm_percent=95"
HOUSEHOLDS = 30_000


def least(*commands, repeats=3):
    """The least seconds and peak bytes of each command. They take turns."""
    runs = [[process(command) for command in commands] for _ in range(repeats)]
    return np.min(runs, axis=0).tolist()


def compiling(folder):
    """50,000 zones by 100 ages, with factors of four decimals."""
    zones, ages = np.divmod(np.arange(5_000_000), 100)
    names = pa.array([f"Z{number:05}" for number in range(50_000)])
    rates = np.random.default_rng(1).integers(5_000, 30_000, len(zones)) / 10_000
    table = pa.table({"zone": names.take(zones), "age": ages + 18, "rate": rates})
    pyarrow.csv.write_csv(table, folder / "large.csv")
    (folder / "large.tariff").write_text(LARGE)
    os.environ["BAREME_CACHE"] = "off"
    ours, peer = least(
        [*BAREME, "compile", folder / "large.tariff", "-o", folder / "large.json"],
        [
            sys.executable,
            "-c",
            f"import pyarrow.csv as c; c.read_csv({str(folder / 'large.csv')!r})",
        ],
    )
    assert float(bareme.quote(folder / "large.json", zone="Z49999", age=117).premium) == round(
        100 * rates[-1], 2
    )
    name = "`compile` a table file of 5 million cells, whole process"
    yield Figure(name, ours[0], peer[0], "reading it with pyarrow", 10)
    yield Figure("its peak memory", ours[1], 1e9, "the budget", 1, "bytes")


def quoting(path, household):
    policy, drivers, vehicles = household
    values = [f"{name}={value}" for name, value in policy.items() if value is not None]
    for kind, records in (("driver", drivers), ("vehicle", vehicles)):
        values += [
            f"{kind}.{record['number']}.{name}={value}"
            for record in records
            for name, value in record.items()
            if value is not None and name != "id"
        ]
    os.environ["BAREME_CACHE"] = str(path.with_name("cache"))
    quote = [*BAREME, "quote", path, *values]
    first = process(quote)[0]
    ours, peer = least(
        quote, [*BAREME, "quote", EXAMPLES / "motor.tariff", *MOTOR.split()], repeats=5
    )
    yield Figure("`quote` on the filed manual, the first time", first, peer[0], "motor.tariff")
    yield Figure("`quote` on the filed manual, once opened", ours[0], peer[0], "motor.tariff", 2)


def rating(path, manual, drawn):
    policies = pl.DataFrame([policy for policy, *_ in drawn])
    drivers, vehicles = (pl.DataFrame([x for each in drawn for x in each[at]]) for at in (1, 2))
    drawn.clear()
    tariff, peer = bareme.load(path), Peer(manual)

    def ours():
        return bareme.rate(tariff, policies, each={"driver": drivers, "vehicle": vehicles})

    def theirs(peer=peer):
        return peer.rate(policies, drivers, vehicles)

    def misses(peer):
        found = policies.select("id").join(theirs(peer), on="id", maintain_order="left")["premium"]
        return int((np.abs(np.asarray(ours()["premium"], float) - found.to_numpy()) > 0.005).sum())

    # Floats may still rank two drivers who tie the other way.
    assert misses(Peer(manual, nudge=1e-10)) < HOUSEHOLDS / 2_000
    name = f"rate the filed manual in memory, {HOUSEHOLDS:,} households"
    yield Figure(name, *race(ours, theirs, 3), "Polars", 1.5)
    yield Figure(
        "its premiums on which Polars misses a cent", misses(peer), HOUSEHOLDS, "policies", unit=""
    )


def figures():
    warnings.simplefilter("ignore", bareme.BaremeWarning)
    with tempfile.TemporaryDirectory() as name:
        yield from compiling(Path(name))
        manual = Manual(shutil.copy(DATA / "nj06" / "NJ06.xlsx", name))
        path = Path(shutil.copy(ROOT / "tests" / "manual" / "nj06.tariff", name))
        drawn = list(households(manual, HOUSEHOLDS))
        yield from quoting(path, next(x for x in drawn if len(x[1]) == len(x[2]) == 2))
        yield from rating(path, manual, drawn)
