"""Nguyen's ten fleets: the figures that she publishes, and those of a separate FFT."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bareme
from bareme.runtime.aggregate import fourier
from support import EXAMPLES, TARIFFS, call, shared

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

FLEET = TARIFFS / "fleet.tariff"
FLEETS, HISTORY = TARIFFS / "fleets.csv", TARIFFS / "fleets_history.csv"
EXPECTED = pd.read_csv(Path(__file__).with_name("fleets_expected.csv"))
TEXT = FLEET.read_text(encoding="utf-8").partition("\nexample ")[0]


def rate(text, *show, fleets=FLEETS):
    """Without the rules, which decline the second fleet."""
    tariff = bareme.loads(text.replace("\ndecline", "\n# decline"))
    return bareme.rate(tariff, fleets, history=HISTORY, show=show)


@pytest.fixture(scope="module")
def rated():
    return rate(TEXT, "index", "modelled_premium", "kept.amount", "kept.loading", "budget")


@pytest.fixture(scope="module")
def study():
    values = {"var": "90%;94%;95%", "tvar": "95%", "omega": "66%"}
    return bareme.study(FLEET, "kept", FLEETS, history=HISTORY, values=values)


def test_the_designs_example_rates_unchanged(tmp_path):
    tariff, out = EXAMPLES / "fleet.tariff", tmp_path / "rated.csv"
    fleets, history = shared("data/fleets.csv"), shared("data/fleets_history.csv")
    assert call("check", tariff).returncode == 0
    assert call("rate", tariff, fleets, "--history", history, "-o", out).returncode == 0
    rated = pd.read_csv(out)
    assert list(rated.status) == ["rated", "declined"] + ["rated"] * 8
    plain = rated.pure_premium / 2 * (1 + EXPECTED.loading_tvar50) / 0.66 * 1.331
    assert list(rated.premium.drop(1)) == pytest.approx(list(plain.drop(1)), rel=2e-4)
    assert bareme.load(tariff).fingerprint == bareme.load(FLEET).fingerprint
    assert pd.read_csv(shared("data/fleets_expected.csv")).equals(EXPECTED)


def test_the_index(rated):
    published = [1.0503, 0.9376, 1.0897, 1.0027, 1.1196, 0.9746, 1.1364, 1.1741, 1.1709, 1.1292]
    assert list(rated["index"]) == pytest.approx(published, abs=0.002)
    assert list(rated["index"]) == pytest.approx(list(EXPECTED["index"]), abs=0.0001)


def test_the_modelled_premium(rated):
    published = [78675, 73730, 108953, 130841, 151407, 175407, 269615, 366510, 468307, 810227]
    assert list(rated.modelled_premium) == pytest.approx(published, rel=0.003)
    assert list(rated.modelled_premium) == pytest.approx(list(EXPECTED["mean"]), abs=1)


def test_the_tail_of_the_loss_ratio():
    steps = {"var95": "quantile(annual, 95%)", "tvar95": "tvar(annual, 95%)"}
    steps["tvar50"] = "tvar(annual, 50%)"
    lines = "".join(f"\n{name} = {x} / (pure_premium / break_even)" for name, x in steps.items())
    found = rate(TEXT + lines, *steps)
    for name in steps:
        assert list(found[name]) == pytest.approx(list(EXPECTED[name]), rel=0.001)
    published = [5.72, 6.46, 5.59, 5.62, 5.61, 5.62, 4.74, 4.16, 4.26, 3.92]
    assert list(found.tvar95) == pytest.approx(published, rel=0.02)


@pytest.mark.parametrize(
    ("measure", "column", "key"),
    [
        ("var(94%)", "loading_var94", "var_94"),
        ("var(90%)", "loading_var90", "var_90"),
        ("tvar(95%)", "loading_tvar95", "tvar_95"),
        ("tvar(50%)", "loading_tvar50", "tvar_50"),
        ("omega(break_even)", "loading_omega", "omega_66"),
    ],
)
def test_a_study_shows_each_loading_and_a_premium_floors_it(measure, column, key, study):
    shown = study.tables["loadings_by_measure"][key]
    assert list(shown) == pytest.approx(list(EXPECTED[column]), abs=0.003)
    charged = rate(TEXT.replace("tvar(50%)", measure), "kept.loading")["kept.loading"]
    assert list(charged) == list(np.maximum(shown, 0))


def test_the_mean_loadings(study):
    at_half = study.tables["loadings"].iloc[-1]
    assert (at_half.tvar_50, at_half.var_94) == pytest.approx((0.3421, 0.4044), abs=0.005)
    assert at_half.var_90 == pytest.approx(0.115, abs=0.001)


def test_the_largest_loading_that_saves_money(study):
    published = [0.0455, 0.1025, 0.1757, 0.2733, 0.4099]
    assert list(study.tables["loadings"].largest) == pytest.approx(published, abs=0.00005)


@pytest.mark.parametrize(
    ("share", "loading", "budget"),
    [(0, "0", 403_333), (0.5, "0", 320_666), (0.5, "40.44%", 402_220)],
)
def test_the_clients_budget(share, loading, budget):
    table = f"loadings by share interpolated {{\n 0: 0\n 50%: {loading}\n }}"
    tariff = bareme.loads(TEXT.replace("measure:      tvar(50%)", "measure: sd\n" + table))
    # A table of loadings needs neither the vehicles nor the history.
    quote = bareme.quote(tariff, pure_premium=200_000, share=share, show=["budget"])
    assert float(quote["budget"]) == pytest.approx(budget, abs=1)


@pytest.mark.parametrize(
    ("k", "p", "vehicles"), [(20, 80, 400), (20, 90, 660), (10, 80, 1600), (10, 90, 2640)]
)
def test_vehicles_for_full_credibility_on_three_years(k, p, vehicles):
    block = f"""
credibility trust {{
  count:       negative_binomial(r: 0.65425239, p: 0.887778987)
  cost:        ordinary_cost
  tolerance:   {k}%
  probability: {p}%
}}"""
    standard = rate(TEXT + block, "trust.standard")["trust.standard"]
    assert standard[0] / 3 == pytest.approx(vehicles, rel=0.005)


def test_a_fleet_with_no_history_has_an_index_of_1():
    fleet = pd.DataFrame({"fleet": ["new", "1"], "vehicles": 339, "pure_premium": 80_377})
    with pytest.warns(match="belong to no policy"):
        found = rate(TEXT, "index", "modelled_premium", "kept.loading", fleets=fleet)
    assert found["index"][0] == 1
    assert found.modelled_premium[0] == pytest.approx(74_904, rel=0.003)
    assert list(found["kept.loading"]) == [0, 0]


def test_fft_and_monte_carlo_agree_within_the_standard_error():
    values = {"fleet": "3", "levels": "50%;90%;95%"}
    study = bareme.study(FLEET, "annual", FLEETS, history=HISTORY, values=values)
    methods = study.tables["methods"]
    assert (abs(methods.monte_carlo - methods.fft) < 3 * methods.standard_error).all()
    assert methods.standard_error[0] < 0.002 * methods.fft[0]


def test_one_distribution_serves_every_share_and_measure():
    fourier.forget()
    fleet = pd.DataFrame({"fleet": "5", "vehicles": 611, "pure_premium": 141_190, "share": [0.1]})
    fleets = fleet.loc[[0] * 5].assign(share=[0.1, 0.2, 0.3, 0.4, 0.5])
    with pytest.warns(match="belong to no policy"):
        for measure in ("tvar(50%)", "tvar(95%)", "var(94%)", "omega(66%)", "sd"):
            rate(TEXT.replace("tvar(50%)", measure), "kept.unspent", fleets=fleets)
    assert fourier.computed() == 1
