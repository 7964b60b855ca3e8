"""Studies, against published tables and a simulated portfolio."""

import numpy as np
import pandas as pd
import pytest
from bonus_malus.histories import AGEING, CLAUSE, CONSTANT, SCALE, SIX_LEVELS, system, years

import bareme
from support import EXAMPLES, TARIFFS, call


@pytest.fixture(scope="module")
def example():
    return bareme.load(EXAMPLES / "history.tariff")


def test_the_brazilian_scale(example):
    study = bareme.study(example, "brazil", values={"frequency": "10%"})
    published = [0.8894, 0.0936, 0.0145, 0.0022, 0.0003, 0, 0]
    assert study.tables["levels"]["driver_share"].tolist() == pytest.approx(published, abs=1e-4)
    assert study.figures["mean_coefficient"] == pytest.approx(0.6565, abs=5e-5)
    assert study.figures["rsal"] == pytest.approx(0.018637, abs=5e-7)
    assert study.figures["efficiency"] == pytest.approx(0.012759, abs=5e-7)


def test_six_levels_and_their_optimal_relativities():
    scale = system(SCALE, SIX_LEVELS)
    poisson = bareme.study(scale, "bm", values={"frequency": 0.1, "variance": 0})
    published = [0.782901, 0.082338, 0.090998, 0.022278, 0.016387, 0.005097]
    assert poisson.tables["levels"]["share"].tolist() == pytest.approx(published, abs=1e-6)
    mixed = bareme.study(scale, "bm", values={"frequency": 0.1474, "shape": 0.889})
    levels = mixed.tables["levels"]
    norberg = [0.624, 1.302, 1.429, 2.077, 2.414, 3.091]
    assert levels["optimal_relativity"].tolist() == pytest.approx(norberg, abs=0.001)
    assert np.allclose(levels["loss_ratio"], levels["optimal_relativity"] / levels["relativity"])


def test_pinquet_s_tables_stand_in_the_study(example):
    tables = bareme.study(example, "ageing", values={"years": 6}).tables
    published = [5.65, 3.94, 3.71, 3.46, 2.68, 2.66]
    assert (100 * tables["ages"]["credibility"]).tolist() == pytest.approx(published, abs=0.015)
    response = tables["response"]
    assert list(response) == ["periods", "crm", "brazil", "constant", "ageing"]
    assert response["crm"].tolist() == [1, 1.25, 1.18, 1, 0.95, 0.90, 0.85]
    assert response["constant"][6] == pytest.approx(1.252, abs=0.001)
    assert response["ageing"][2] == pytest.approx(1.40, abs=0.001)


@pytest.mark.parametrize("settings", [CLAUSE, CONSTANT, AGEING])
def test_the_table_of_coefficients_is_what_rating_gives(settings):
    rated = system(settings)
    table = bareme.study(rated, "bm", values={"years": 4}).tables["coefficients"]
    quoted = bareme.quote(rated, history=years(0, 0, 2), show=["bm"])["bm"]
    assert table["claims_2"][2] == pytest.approx(float(quoted))


def test_an_input_picks_the_terms():
    study = bareme.study(system(CLAUSE), "bm", values={"rounds": "true", "years": 2})
    assert study.tables["coefficients"]["claims_0"].tolist() == [0.93, 0.86]
    assert "assumed, since nothing gives one" in str(study)


def test_the_drift_of_a_portfolio_agrees_with_its_simulated_future():
    random, size, past, future = np.random.default_rng(8), 20_000, 6, 8
    priors = random.choice([0.05, 0.2], size)
    owner, year = np.divmod(np.arange(size * (past + future)), past + future)
    full = random.poisson((priors * random.gamma(1.25, 0.8, size))[owner])
    history = pd.DataFrame({"id": owner, "year": year, "full": full, "expected": priors[owner]})
    rated = system(CLAUSE, prior="expected", variance=0.8)
    policies = pd.DataFrame({"id": range(size)})
    ends = bareme.rate(rated, policies, history=history, show=["bm"])["bm"].to_numpy()
    study = bareme.study(rated, "bm", history[history.year < past], values={"years": 14})
    error = 3 * ends.std() / np.sqrt(size)
    in_force, drift = study.tables["in_force"], study.tables["drift"]
    assert in_force["mean_coefficient"][future] == pytest.approx(ends.mean(), abs=error)
    assert drift["mean_coefficient"][past + future] == pytest.approx(ends.mean(), abs=error)
    income = np.average(ends, weights=priors)
    assert drift["income"][past + future] == pytest.approx(income - 1, abs=1.5 * error)
    deviance = study.tables["backtest"]["deviance"]
    assert deviance[1] < deviance[0]


def test_fleets_are_listed_with_their_indexes():
    study = bareme.study(TARIFFS / "fleet.tariff", "index", history=TARIFFS / "fleets_history.csv")
    assert study.tables["policies"]["coefficient"][0] == pytest.approx(1.049, abs=5e-4)
    assert study.tables["coefficients"]["ratio_100"].tolist() == pytest.approx([1] * 10)


def test_the_private_motor_example_from_the_command_line(tmp_path):
    files = [
        TARIFFS / f"private_motor{end}" for end in (".tariff", "_policies.csv", "_history.csv")
    ]
    assert call("check", files[0]).returncode == 0
    assert "--history" in call("rate", *files[:2]).stderr
    done = call(
        "rate", *files[:2], "--history", files[2], "--show", "crm", "-o", tmp_path / "out.csv"
    )
    assert done.returncode == 0, done.stderr
    rated = pd.read_csv(tmp_path / "out.csv")
    assert rated["crm"].tolist()[:7] == [1, 0.95, 1.06, 0.5, 0.97, 0.8, 1]
    assert rated["premium"].tolist()[:4] == [1_509.30, 1_075.38, 901.53, 575.91]
    assert rated["status"].iloc[-1] == "declined"
    page = tmp_path / "crm.html"
    done = call("study", files[0], "crm", files[1], "--history", files[2], "-o", page)
    assert done.returncode == 0, done.stderr
    assert page.read_text(encoding="utf-8").count("<svg") == 6
