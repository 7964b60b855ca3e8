"""Fitting GLM1 on freMTPL2, beside glum with no penalty.

Two things are timed against glum's `fit`. "Coefficients" is the same job: from a DataFrame whose
columns are already banded to the estimates. "Whole fit" is `bareme.fit` on the raw columns, which
also checks and bands them, computes standard errors and statistics, and rewrites and recompiles the
tariff. glum stops at the loosest tolerance that gives the six digits that a tariff holds.
"""

import re
import tempfile
from pathlib import Path

import measure
import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor

import bareme
from bareme.calibration.experience.data import Data
from bareme.calibration.glm.estimation import estimate
from bareme.calibration.glm.sample import sample_of
from bareme.portfolio.related import UserTables

DRAFT = (measure.EXAMPLES / "glm1.tariff").read_text(encoding="utf-8")
BRANDS = [f"B{number}" for number in (*range(1, 7), *range(10, 15))]
TEXTS = ["Area", "VehBrand", "VehGas", "Region"]


def banded(policies):
    ages = [18, 21, 26, 31, 41, 51, 71, 200]
    return pd.DataFrame(
        {
            "power": policies.VehPower.clip(upper=9).astype(str).astype("category"),
            "car": pd.cut(policies.VehAge, [-1, 0, 10, 200], labels=list("abc")),
            "age": pd.cut(policies.DrivAge, ages, right=False, labels=list("abcdefg")),
            "brand": policies.VehBrand.cat.reorder_categories(BRANDS),
            "fuel": policies.VehGas,
            "region": policies.Region,
            "bonus": policies.BonusMalus.clip(upper=150).astype(float),
            "density": np.log(policies.Density),
            "area": policies.Area.cat.codes + 1.0,
        }
    )


def on_banded(columns):
    """A draft whose terms are the columns as they are, with glum's references."""
    inputs, terms = [], []
    for name, column in columns.items():
        is_factor = column.dtype == "category"
        inputs.append(f"{name}: {'text' if is_factor else 'number'}")
        first = is_factor and f'factor {name} {{\n"{column.cat.categories[0]}": reference\n}}'
        terms.append(first or f"slope {name}")
    lines = [DRAFT[: DRAFT.index("inputs {")], "inputs {", "years: number", "claims: integer"]
    lines += [*inputs, "}", "experience {", "exposure: years", "claims: claims", "}"]
    lines += ["glm model {", "predicts: frequency", "family: poisson", *terms, "}"]
    return bareme.loads("\n".join(lines))


def rebased(fitted):
    """The written numbers as glum's coefficients, whose references are the first levels."""
    block = fitted.tariff.by_name["frequency"]
    logs = [np.log([float(row.value) for row in factor.rows]) for factor in block.factors]
    base = np.log(float(block.number("base"))) + sum(each[0] for each in logs)
    levels = [value for each in logs for value in each[1:] - each[0]]
    return [base, *levels, *(float(slope.coefficient) for slope in block.slopes)]


def races(name, text, columns, policies, at_most):
    years, claims = policies.Exposure.clip(upper=1), policies.ClaimNb.clip(upper=4)
    table, tariff, plain = (
        columns.assign(years=years, claims=claims),
        bareme.loads(text),
        on_banded(columns),
    )
    frequency, weights = (claims / years).to_numpy(), years.to_numpy()
    model = GeneralizedLinearRegressor(
        family="poisson", alpha=0, drop_first=True, gradient_tol=1e-5
    )

    def peer():
        model.fit(columns, frequency, sample_weight=weights)
        return [model.intercept_, *model.coef_]

    def coefficients():
        data = Data(plain, UserTables(table), names=["model"])
        return estimate(sample_of(plain.by_name["model"], data)).solution.beta

    def whole():
        return bareme.fit(tariff, policies)

    np.testing.assert_allclose(coefficients(), peer(), rtol=0, atol=1e-6)
    np.testing.assert_allclose(rebased(whole()), peer(), rtol=0, atol=2e-5)
    yield measure.Figure(
        f"{name}: coefficients", *measure.race(coefficients, peer), "glum", at_most
    )
    yield measure.Figure(f"{name}: whole fit", *measure.race(whole, peer), "glum")


def many_levels(policies):
    """The peak memory of the whole command."""
    text = DRAFT.replace("  Region: ", "  district: text\n  Region: ")
    text = text.replace("  factor Region", "  factor Region\n  factor district")
    districts = np.random.default_rng(1).integers(1000, size=len(policies))
    with tempfile.TemporaryDirectory() as name:
        draft, data, fitted = (Path(name, x) for x in ("a.tariff", "a.parquet", "b.tariff"))
        draft.write_text(text, encoding="utf-8")
        policies.assign(district=[f"D{each}" for each in districts]).to_parquet(data)
        _, peak = measure.process([*measure.BAREME, "fit", draft, data, "-o", fitted])
        assert len(bareme.load(fitted).by_name["frequency"].factors[-1].rows) == 1000
    return measure.Figure("GLM1 and a factor of 1,000 levels", peak / 1e6, 2000, "limit", 1, "MB")


def figures():
    path = measure.DATA / "freMTPL2freq.csv.gz"
    policies = pd.read_csv(path, dtype=dict.fromkeys(TEXTS, "category"))
    columns = banded(policies)
    yield from races("GLM1 on 678,013 policies", DRAFT, columns, policies, 1 / 4)
    factors_alone = re.sub(r"  slope .*\n", "", DRAFT)
    yield from races(
        "GLM1's six factors alone", factors_alone, columns.iloc[:, :6], policies, 1 / 10
    )
    yield many_levels(policies)
