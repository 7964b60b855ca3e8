"""`increasing` and `decreasing`: which order is meant, and whether the model's value keeps it."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from drafts import values

import bareme
from support import tariff


def model(inputs, terms, more=""):
    text = f"""inputs {{ ; {inputs}; e: number; n: integer; }}
    experience {{ ; exposure: e; claims: n; }}
    {more}
    glm model {{ ; predicts: frequency; family: poisson; {terms}; }}
    premium = round(1000 * model, 0.01)
    """
    return tariff(text.replace(";", "\n"))


AGES = pd.DataFrame(
    {"age": ["<25", "25-29", "30-35", ">35"], "e": [1000, 1000, 1000, 5000]}
    | {"n": [200, 150, 120, 450]}
)


@pytest.mark.parametrize("rows", ["", '{ ; "<25":; ">35":; }'])
def test_texts_have_no_order_until_it_is_stated(rows):
    with pytest.raises(bareme.TariffError, match=r'where "25-29", "30-35".* stand in the order'):
        bareme.fit(model("age: text", f"factor age decreasing {rows}"), AGES)


def test_rows_state_the_order_of_texts():
    terms = 'factor age decreasing { ; "<25":; "25-29":; "30-35":; ">35":; }'
    fit = bareme.fit(model("age: text", terms), AGES)
    assert values(fit)["<25"] == pytest.approx(0.2 / 0.09)


@pytest.mark.parametrize(
    "segment",
    [
        "segment band of power { ; low: < 9; high: >= 9; unknown: missing; }",
        "segment band { ; unknown: when power is missing; low: when power < 9; high: otherwise; }",
    ],
)
@pytest.mark.parametrize("unknown", [40, 200])
def test_the_level_of_a_missing_value_is_outside_the_order(segment, unknown):
    rows = pd.DataFrame({"power": [4, 9, None], "e": 1000, "n": [50, 120, unknown]})
    draft = model("power: integer [4, 12] optional", "factor band increasing", segment)
    fitted = bareme.fit(draft, rows).tariff
    assert bareme.rate(fitted, rows).premium.tolist() == [50, 120, unknown]
    assert not [x for x in fitted.origin.warnings if "not increasing" in x.message]


def test_an_interaction_s_cell_with_no_data_is_priced_by_the_main_effects():
    rows = pd.DataFrame({"a": list("PPQ"), "b": list("XYX"), "e": [1000, 500, 400]})
    draft = model("a: text; b: text", "factor a; factor b; factor a, b")
    fit = bareme.fit(draft, rows.assign(n=[100, 100, 60]))
    assert bareme.quote(fit.tariff, a="Q", b="Y").premium == 300


@pytest.mark.parametrize("seed", range(8))
def test_fit_and_check_say_when_an_interaction_breaks_an_order(seed):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(product([1, 2, 3], "XY", "UV"), columns=["a", "b", "c"]).assign(e=1000)
    rows["n"] = (100 * 1.3**rows.a * random.uniform(0.7, 1.3, len(rows))).round().astype(int)
    terms = "factor a increasing; factor b; factor c; factor a, b; factor c, a"
    fit = bareme.fit(model("a: integer [1, 3]; b: text; c: text", terms), rows)
    rated = bareme.rate(fit.tariff, rows).premium.groupby([rows.b, rows.c])
    falls = {
        (1 - after / before, cell)
        for cell, premiums in rated
        for before, after in pairwise(premiums)
        if after < before
    }
    said = [x for x in fit.warnings if "not increasing in `a`" in x]
    checked = [x.message for x in fit.tariff.origin.warnings if "not increasing" in x.message]
    assert said == checked
    assert len(said) == bool(falls)
    if falls:
        fall, (b, c) = max(falls)
        assert f"`b` = {b} and `c` = {c}" in said[0]
        assert float(said[0].split("by ")[1].split("%")[0]) == pytest.approx(100 * fall, abs=0.02)


def test_check_sees_an_order_that_an_edit_has_broken():
    terms = "base: 0.1; factor a decreasing { ; < 5: 1; [5, 9): 1.1; >= 9: 0.5; }"
    (warning,) = model("a: number", terms).origin.warnings
    assert "not decreasing in `a`: it rises by 10.00% from 4 to 5" in warning.message
