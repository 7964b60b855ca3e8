"""Replaying the French clause on fremotor2freq9907b, against a loop over its policies."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, Decimal

import measure
import numpy as np
import pandas as pd

import bareme
from bareme.portfolio.reading import open_table
from bareme.portfolio.related import UserTables, open_related
from bareme.runtime.batch import Batch
from bareme.runtime.model import Input, Tariff

CENT, FLOOR, CAP, ONE = map(Decimal, ("0.01", "0.50", "3.50", "1"))
BONUS, MALUS = Decimal("0.95"), Decimal("1.25")
COLUMNS = {"IDpol": "id", "Year": "year", "NbClaim": "full", "Expo": "duration"}


def grouped(policies: list[str], rows: list[tuple[str, int, int, float]]) -> list[list[tuple]]:
    histories = defaultdict(list)
    for policy, year, claims, duration in rows:
        histories[policy].append((year, claims, duration))
    return [sorted(histories[policy]) for policy in policies]


def replay(histories: list[list[tuple[int, int, float]]]) -> list[Decimal]:
    found = []
    for history in histories:
        value, clean, low = ONE, 0, 0
        for _, claims, duration in history:
            if claims:
                for _ in range(claims - (low >= 3)):
                    value = min((value * MALUS).quantize(CENT, ROUND_DOWN), CAP)
                clean = low = 0
            elif duration >= 0.75:
                clean, low = clean + 1, low + 1 if value == FLOOR else 0
                value = max((value * BONUS).quantize(CENT, ROUND_DOWN), FLOOR)
                if clean >= 2:
                    value = min(value, ONE)
        found.append(value)
    return found


def joined(tariff: Tariff, policies: pd.DataFrame, history: pd.DataFrame) -> Callable[[], Batch]:
    """Makes batches whose history is read and joined to the policies, but not yet evaluated."""
    tables = open_related(tariff, ["crm"], UserTables(history=history))
    chunk = open_table(policies).read(tariff.all(Input))
    first = Batch(tariff, chunk.columns, chunk.size, tables).history
    columns = dict(first.rows.columns)

    def fresh() -> Batch:
        batch = Batch(tariff, chunk.columns, chunk.size, tables)
        rows = Batch(tariff, columns, first.rows.size)
        batch.memo["history"] = replace(first, rows=rows, policies=batch)
        return batch

    return fresh


def figures() -> Iterator[measure.Figure]:
    warnings.simplefilter("ignore", bareme.BaremeWarning)
    tariff = bareme.load(measure.EXAMPLES / "history.tariff")
    history = pd.read_csv(measure.DATA / "fremotor2freq9907b.csv.gz", usecols=list(COLUMNS))
    history = history.rename(columns=COLUMNS)[list(COLUMNS.values())]
    history["duration"] = history["duration"].clip(upper=1)
    policies = history[["id"]].drop_duplicates()
    keys, rows = policies["id"].tolist(), list(history.itertuples(index=False, name=None))
    histories = grouped(keys, rows)
    expected = np.array(replay(histories), float)

    fresh = joined(tariff, policies, history)
    assert (fresh().value("crm").values == expected).all()
    times = measure.race(lambda: fresh().value("crm"), lambda: replay(histories), repeats=15)
    yield measure.Figure(
        "Replay of the clause, rows already joined", *times, "a Python loop", 1 / 20
    )

    def whole(policies: pd.DataFrame, history: pd.DataFrame) -> np.ndarray:
        return bareme.rate(tariff, policies, history=history, show=["crm"])["crm"].to_numpy()

    assert (whole(policies, history) == expected).all()
    times = measure.race(lambda: whole(policies, history), lambda: replay(grouped(keys, rows)))
    yield measure.Figure("`rate` with a history, joining included", *times, "a Python loop")

    larger = [
        pd.concat([table.assign(id=table["id"] + f"-{n}") for n in range(10)], ignore_index=True)
        for table in (policies, history)
    ]
    assert (whole(*larger) == np.tile(expected, 10)).all()
    ten, one = measure.race(lambda: whole(*larger), lambda: whole(policies, history), repeats=3)
    yield measure.Figure("`rate` with ten times the history", ten, 10 * one, "ten single runs", 1.5)
