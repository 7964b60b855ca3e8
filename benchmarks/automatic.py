"""Automatic factors on freMTPL2, beside LightGBM, on the test set of Noll, Salzmann and Wüthrich.

Both start from a DataFrame, on one thread, and are timed by the processor's clock. Barème's time
is that of the whole `fit`, cross-validation included. LightGBM's is one training, with settings
already tuned, which stops early on a tenth of the training rows. Barème is then given ten copies of
each row, under new keys, with claims drawn afresh from its own fit.
"""

import os
import re
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import measure
import numpy as np
import pandas as pd
from scipy.special import xlogy

import bareme

DRAFT = (measure.EXAMPLES / "automatic.tariff").read_text(encoding="utf-8")
KEYS = re.findall(r"factor (\w+)", DRAFT)
SETTINGS = {
    "objective": "poisson",
    "learning_rate": 0.05,
    "num_leaves": 31,
    "min_data_in_leaf": 200,
    "feature_fraction": 0.8,
    "num_threads": 1,
    "seed": 1,
    "verbose": -1,
}


def portfolio():
    policies = pd.read_csv(measure.DATA / "freMTPL2freq.csv.gz")
    held = pd.read_csv(measure.DATA / "freMTPL2_holdout_ids.csv").IDpol
    texts = dict.fromkeys(["Area", "VehBrand", "VehGas", "Region"], "category")
    return policies.astype(texts).assign(held_out=policies.IDpol.isin(held))


def deviance(policies, frequency):
    claims, expected = policies.ClaimNb.clip(upper=4), frequency * policies.Exposure.clip(upper=1)
    return float(2 * (xlogy(claims, claims / expected) - claims + expected).sum())


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def frequencies(fit, policies):
    return bareme.rate(fit.tariff, policies, show=["frequency"])["frequency"].to_numpy(float)


def boosted(policies):
    import lightgbm

    def table(rows):
        years = rows.Exposure.clip(upper=1)
        return lightgbm.Dataset(rows[KEYS], rows.ClaimNb.clip(upper=4) / years, weight=years)

    training = policies[~policies.held_out]
    watched = np.random.default_rng(1).random(len(training)) < 0.1
    stop = [lightgbm.early_stopping(50, verbose=False)]
    parts = table(training[~watched]), table(training[watched])
    return lightgbm.train(SETTINGS, parts[0], 2_000, valid_sets=parts[1:], callbacks=stop)


def tenfold(policies, fit):
    """Keys are moved a little, or the copies would fall into the same cells and cost nothing."""
    random, frequency = np.random.default_rng(1), np.tile(frequencies(fit, policies), 10)
    large = pd.concat([policies] * 10, ignore_index=True)
    return large.assign(
        ClaimNb=random.poisson(frequency * large.Exposure.clip(upper=1)),
        Density=(large.Density * random.lognormal(0, 0.3, len(large))).round() + 1,
        DrivAge=(large.DrivAge + random.integers(-2, 3, len(large))).clip(lower=18),
    )


def figures():
    policies = portfolio()
    held = policies[policies.held_out]
    fit, ours = timed(bareme.fit, bareme.loads(DRAFT), policies)
    model, theirs = timed(boosted, policies)
    yield measure.Figure("automatic fit of freMTPL2", ours, theirs, "LightGBM", 1)
    reached, peer = (
        deviance(held, frequencies(fit, held)),
        deviance(held, model.predict(held[KEYS])),
    )
    yield measure.Figure("its held-out deviance", reached, peer, "LightGBM", 21_300 / peer, "")
    rows = sum(len(x["rows"]) for x in fit.statistics.blocks["frequency"].results["factors"])
    yield measure.Figure("its rows and cells", rows, 300, "the limit", 1, "")
    rising = bareme.loads(DRAFT.replace("BonusMalus banded", "BonusMalus banded increasing"))
    reached = deviance(held, frequencies(bareme.fit(rising, policies), held))
    yield measure.Figure(
        "with `BonusMalus` increasing", reached, peer, "LightGBM", 21_400 / peer, ""
    )
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for name, table in (("once", policies), ("tenfold", tenfold(policies, fit))):
            table.to_parquet(path := Path(folder, f"{name}.parquet"))
            fitting = ["fit", measure.EXAMPLES / "automatic.tariff", path]
            command = [*measure.BAREME, *fitting, "-o", path.with_suffix(".tariff")]
            before = os.times()
            peak = measure.process(command)[1]
            runs.append((sum(os.times()[2:4]) - sum(before[2:4]), peak))
    yield measure.Figure("`bareme fit` on ten times the rows", runs[1][0], runs[0][0], "once", 12)
    yield measure.Figure("its peak memory", runs[1][1], 4e9, "the limit", 1, "bytes")
