"""Rating across ten versions, and an audit with three faults, against one rating of freMTPL2."""

import tempfile
from pathlib import Path

import measure
import numpy as np
import pandas as pd

import bareme

FAULTS = [
    ("1.1743", "1.1473"),
    ('26)\n  "26-30": [26', '25)\n  "26-30": [25'),
    (" + tax + levy", " + levy"),
]


def figures():
    text = (measure.TARIFFS / "motor.tariff").read_text(encoding="utf-8")
    tariff, policies = bareme.loads(text), pd.read_csv(measure.DATA / "freMTPL2freq.csv.gz")
    yield from dated(text, tariff, policies)
    yield audit(text, tariff, policies)


def dated(text, tariff, policies):
    """The rows' dates are in no order, which is the slowest case."""
    texts = [
        text.replace("2026", str(2016 + at)).replace("0.07262", f"0.07{at}") for at in range(10)
    ]
    ten = bareme.TariffVersions(map(bareme.loads, texts))
    one = bareme.TariffVersions(ten.tariffs[:1])
    days = np.random.default_rng(1).integers(0, 3_650, len(policies))
    policies = policies.assign(start=np.datetime64("2016-01-01") + days)

    def across():
        return bareme.rate(ten, policies, on="start")

    assert across().tariff_version.nunique() == 10
    times = measure.race(across, lambda: bareme.rate(one, policies, on="start"))
    yield measure.Figure("Ten versions, in memory", *times, "a folder of one", 1.5)
    times = measure.race(across, lambda: bareme.rate(tariff, policies))
    yield measure.Figure("Ten versions, in memory", *times, "one tariff, with no dates")
    yield from_files(texts, policies)


def from_files(texts, policies):
    with tempfile.TemporaryDirectory() as name:
        folder, given, out = (Path(name, each) for each in ("versions", "in.csv", "out.csv"))
        folder.mkdir()
        for at, text in enumerate(texts):
            (folder / f"{at}.tariff").write_text(text, encoding="utf-8")
        policies.to_csv(given, index=False)

        def rate(*tariff):
            return lambda: measure.process([*measure.BAREME, "rate", *tariff, given, "-o", out])

        times = measure.race(rate(folder, "--on", "start"), rate(folder / "0.tariff"))
    return measure.Figure("Ten versions, CSV to CSV", *times, "one tariff, with no dates", 1.5)


def audit(text, tariff, policies):
    for before, after in FAULTS:
        assert text.count(before) == 1
        text = text.replace(before, after)
    policies = policies.assign(paid=bareme.rate(bareme.loads(text), policies).premium)
    found = bareme.audit(tariff, policies, "paid").to_dict()
    assert (len(found["explanations"]), found["unexplained"]["policies"]) == (3, 0)
    times = measure.race(
        lambda: bareme.audit(tariff, policies, "paid"), lambda: bareme.rate(tariff, policies)
    )
    return measure.Figure("`audit`, with three faults", *times, "one rating", 20)
