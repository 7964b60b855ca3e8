"""Writing a table of loadings, and the study of a conservation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from bareme.base.charts import Chart
from support import TARIFFS, call, tariff

FLEET = TARIFFS / "fleet.tariff"
FLEETS, HISTORY = TARIFFS / "fleets.csv", TARIFFS / "fleets_history.csv"
EXPECTED = pd.read_csv(Path(__file__).with_name("fleets_expected.csv"))
TEXT = FLEET.read_text(encoding="utf-8").partition("\nexample ")[0]


def fit(folder, table, measure="tvar(50%)", text=TEXT):
    old, new = folder / "draft.tariff", folder / "fitted.tariff"
    old.write_text(text.replace("tvar(50%)", f"{measure}\n{table}"), encoding="utf-8")
    result = call("fit", old, FLEETS, "--history", HISTORY, "-o", new)
    assert result.returncode == 0, result.stderr
    rows = bareme.load(new).by_name["kept"].tables["loadings"].rows
    return [float(row.value) for row in rows], result


def test_an_empty_table_gets_the_papers_loadings(tmp_path):
    loadings, _ = fit(tmp_path, "  loadings by share interpolated {\n  }")
    assert loadings == pytest.approx([0, 0.0380, 0.0855, 0.1466, 0.2281, 0.3421], abs=0.005)
    assert loadings[-1] == pytest.approx(EXPECTED.loading_tvar50.mean(), abs=0.0002)
    first, second = tmp_path / "fitted.tariff", tmp_path / "again.tariff"
    assert call("fit", first, FLEETS, "--history", HISTORY, "-o", second).returncode == 0
    assert second.read_bytes() == first.read_bytes()
    statistics = json.loads((tmp_path / "fitted.fit.json").read_text(encoding="utf-8"))
    assert statistics["blocks"]["kept"]["results"]["loadings"][-1]["fleets"] == 10
    rated = bareme.rate(bareme.load(first), FLEETS, show=["kept.loading"])
    assert rated["kept.loading"][0] == loadings[-1]


def test_loadings_by_size_of_fleet(tmp_path):
    size = '\nsegment size of vehicles {\n  small: <= 500\n  "large ones": > 500\n}\n'
    table = "  loadings by size, share interpolated {\n  }"
    loadings, _ = fit(tmp_path, table, "omega(66%)", TEXT + size)
    expected = EXPECTED.loading_omega[:3].mean(), EXPECTED.loading_omega[3:].mean()
    assert (loadings[5], loadings[11]) == pytest.approx(expected, abs=0.0005)


def test_a_band_takes_its_largest_share_and_a_fixed_row_stays(tmp_path):
    table = "  loadings by share {\n    0:\n    (0, 20%]: 7% fixed\n    (20%, 50%]:\n  }"
    loadings, _ = fit(tmp_path, table, text=TEXT.replace("[0, 1]", "[0, 50%]"))
    assert loadings == pytest.approx([0, 0.07, EXPECTED.loading_tvar50.mean()], abs=0.0002)


def test_a_negative_mean_is_written_as_0(tmp_path):
    loadings, result = fit(
        tmp_path, "  loadings by share interpolated {\n 0:\n 50%:\n }", "var(50%)"
    )
    assert loadings == [0, 0]
    assert "0 is written" in " ".join((result.stdout + result.stderr).split())


SIMPLE = """
inputs {
  claims: number
  share:  number [0, 1) default 0
}
losses annual {
  part all {
    count: poisson(mean: claims)
    cost:  exponential(mean: 1_000)
  }
}
pure = mean(annual)
conservation kept {
  losses:       annual
  pure_premium: pure
  share:        share
  break_even:   80%
  measure:      tvar(80%)
}
premium = round(pure * (1 - share) * (1 + kept.loading) / 80%, 0.01)
budget  = premium + kept.amount
"""


def test_the_portfolio_against_a_plain_simulation():
    fleets = pd.DataFrame({"claims": [3, 8, 20], "share": [0.8, 0, 0.5]})
    study = bareme.study(tariff(SIMPLE), "kept", fleets)
    random, pure = np.random.default_rng(3), 1000.0 * fleets.claims.to_numpy()
    years = random.gamma(random.poisson(fleets.claims, (400_000, 3)), 1000)
    kept, loadings = pure * fleets.share.to_numpy(), study.tables["conservations"].loading
    insured = np.maximum(years - kept, 0)
    ratios = {
        "without": years.sum(axis=1) / (pure.sum() / 0.8),
        "with": insured.sum(axis=1) / ((pure - kept).sum() / 0.8),
        "loaded": insured.sum(axis=1) / ((pure - kept) @ (1 + loadings) / 0.8),
    }
    charts = study.report.all(Chart)
    chart = next(each for each in charts if each.title == "S/P of the portfolio")
    for (key, ratio), series in zip(ratios.items(), chart.series, strict=True):
        expected = [ratio.mean(), *np.quantile(ratio, (0.5, 0.9, 0.95, 0.995))]
        assert list(study.tables["portfolio"][key]) == pytest.approx(expected, rel=0.006)
        assert series.y[50] == pytest.approx(np.mean(ratio > series.x[50]), abs=0.003)
    own = insured[:, 0] / ((pure - kept)[0] / 0.8)
    series = next(each for each in charts if "row 2" in each.title).series[1]
    assert series.y[::30] == pytest.approx([np.mean(own > x) for x in series.x[::30]], abs=0.003)
    assert study.tables["ratios"].var_with[0] == pytest.approx(np.quantile(own, 0.95), rel=0.01)


def test_the_budget_follows_the_tariffs_own_formula():
    study = bareme.study(tariff(SIMPLE), "kept", values={"claims": "40", "share": "30%"})
    quote = bareme.quote(tariff(SIMPLE), claims=40, share=0.3, show=["budget"])
    assert study.figures["budget"] == float(quote["budget"])
    assert study.figures["saving"] == pytest.approx(50_000 - float(quote["budget"]))
    # The client saves the 20% of expenses on what it keeps.
    shares = study.tables["loadings"].share
    expected = 0.2 * shares / (1 - shares)
    assert list(study.tables["loadings"].largest) == pytest.approx(list(expected), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (SIMPLE.replace("budget ", "cost "), "has no step `budget`"),
        (SIMPLE.replace("premium + kept.amount", "kept.amount"), "does not depend on both"),
        (SIMPLE.replace("share:        share", "share: share / 2"), "reads `share` instead"),
    ],
    ids=["absent", "unloaded", "stale"],
)
def test_a_budget_that_cannot_follow_the_share_is_left_out(text, why):
    study = bareme.study(tariff(text), "kept", values={"claims": 40, "share": 0.3})
    assert "budgets" not in study.tables
    assert any(why in warning for warning in study.warnings)


def test_a_measure_that_does_not_exist_is_a_dash():
    text = SIMPLE.replace("exponential(mean: 1_000)", "pareto(minimum: 500, shape: 1.8)")
    study = bareme.study(tariff(text), "kept", values={"claims": 10, "shares": "25%"})
    assert study.tables["loadings"].sd.isna().all()
    assert study.tables["loadings"].tvar_80.notna().all()
    assert any("variance of this law is infinite" in warning for warning in study.warnings)
    losses = bareme.study(tariff(text), "annual", values={"claims": 10, "draws": 5000})
    assert losses.tables["methods"].normal.isna().all()


def test_one_fleet_of_the_table_at_another_share():
    values = {"fleet": "2", "share": "30%"}
    study = bareme.study(FLEET, "kept", FLEETS, history=HISTORY, values=values)
    [row] = study.tables["premiums"].itertuples()
    assert (row.fleet, row.own, row.exposure) == ("2", 67_249, pytest.approx(1079 + 356 * 5 / 12))
    assert row.gap == pytest.approx(0.0964, abs=0.003)
    # The paper's 1,200 vehicle-years are for an index of 1.
    assert row.credibility == pytest.approx((row.exposure * 0.9366 / 1200) ** 0.5, abs=0.003)
    assert study.figures["conservation"] == pytest.approx(0.3 * 67_249)
    with pytest.raises(bareme.DataError, match='no fleet "11"'):
        bareme.study(FLEET, "kept", FLEETS, history=HISTORY, values={"fleet": "11"})


def test_a_share_of_100_percent_stops_the_study():
    with pytest.raises(bareme.DataError, match="below 100%"):
        bareme.study(FLEET, "kept", FLEETS, history=HISTORY, values={"share": "1"})


def test_the_study_of_the_losses():
    study = bareme.study(tariff(SIMPLE), "annual", values={"claims": 200, "draws": 2000})
    [row] = study.tables["moments"].itertuples()
    assert (row.mean, row.sd, row.skewness) == pytest.approx((200_000, 20_000, 0.15))
    methods = study.tables["methods"]
    assert methods.normal[1] == pytest.approx(stats.norm.ppf(0.95, 200_000, 20_000))
    assert list(methods.wilson_hilferty) == pytest.approx(list(methods.fft), rel=5e-4)
    assert not study.warnings


def test_the_command_writes_the_page(tmp_path):
    page = tmp_path / "kept.html"
    assert (
        call("study", FLEET, "kept", FLEETS, "fleet=5", "--history", HISTORY, "-o", page).returncode
        == 0
    )
    assert page.read_text(encoding="utf-8").count("<svg") == 2
