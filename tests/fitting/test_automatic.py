"""Automatic factors, on portfolios whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from portfolios import MAKE_FACTORS, MAKES, draft, policies, steps, with_claims
from scipy import optimize
from scipy.special import xlogy

import bareme
import support
from bareme.base.charts import Chart
from bareme.calibration.glm.automatic.edges import roundest
from bareme.calibration.glm.automatic.lasso import lasso
from bareme.calibration.glm.automatic.places import clustered
from bareme.grammar import line_parser
from bareme.grammar.parser import parse

EVERY_KEY = """interactions: 3
  precision: 0.01
  factor age banded
  factor power banded
  factor value banded
  factor make grouped
  factor colour grouped
  factor noise banded
  factor digit banded"""
NOISE = ["power", "colour", "noise", "digit"]


def factors(fit):
    found = fit.statistics.blocks["model"].results["factors"]
    return {
        ", ".join(each["keys"]): {", ".join(row["levels"]): row["value"] for row in each["rows"]}
        for each in found
    }


def predicted(tariff, table):
    rated = bareme.rate(tariff, table, show=["model"])
    assert (rated.status == "rated").all()
    return rated["model"].to_numpy(float)


def error(fit, table, truth):
    return np.sqrt(np.mean(np.log(predicted(fit.tariff, table) / truth) ** 2))


def by_age(fit, table, ages):
    """The factors of these ages, against that of 45."""
    *found, usual = predicted(fit.tariff, table.iloc[[0] * (len(ages) + 1)].assign(age=[*ages, 45]))
    return np.array(found) / usual


def interacting(table):
    return 0.3 * steps(table) * np.where((table.age < 30) & (table.power >= 8), 1.9, 1)


@pytest.fixture(scope="module")
def table():
    found = policies(30_000)
    return with_claims(found, 0.3 * steps(found))


@pytest.fixture(scope="module")
def small(table):
    return table[:6_000]


@pytest.fixture(scope="module")
def fitted(table):
    return bareme.fit(draft(EVERY_KEY), table)


@pytest.fixture(scope="module")
def crossed(table):
    table = with_claims(table, interacting(table))
    return table, bareme.fit(draft(EVERY_KEY, experience="policy: id\nholdout: 20%"), table)


def test_true_steps_and_groups_are_found(fitted, table):
    found = factors(fitted)
    assert found["age"] == pytest.approx({"< 25": 2, "[25, 60)": 1, ">= 60": 0.7}, rel=0.06)
    assert found["value"] == pytest.approx({"< 25000": 1, ">= 25000": 1.4}, rel=0.06)
    groups = [row.split(" or ") for row in found["make"] if row != "otherwise"]
    assert all(len({MAKE_FACTORS[make] for make in group}) == 1 for group in groups)
    assert len(groups) <= 4 and sorted(make for group in groups for make in group) == MAKES
    # Nearer than a GLM that is told the true bands, and estimates each make: it has 21 numbers.
    assert error(fitted, table, 0.3 * steps(table)) < np.sqrt(21 / table.n.sum())


def test_noise_is_flat_and_no_pair_is_written_where_there_is_none(fitted):
    found = factors(fitted)
    assert [found[key] for key in NOISE] == [{"otherwise": 1}] * 4
    assert len(found) == 7
    notes = fitted.tables["automatic"].set_index("factor").note
    assert list(notes[notes == "dropped"].index) == NOISE


def test_every_possible_value_has_a_row(fitted, table):
    unseen = table[:2].assign(age=[18, 140], value=[0.01, 1e9], make="new", digit=-5)
    assert (predicted(fitted.tariff, unseen) > 0).all()
    assert all("is not used" in each.message for each in bareme.check(fitted.tariff))


def test_precision_rounds_the_factors_and_keeps_the_total(fitted, table):
    numbers = [value for rows in factors(fitted).values() for value in rows.values()]
    assert numbers == pytest.approx(np.round(numbers, 2), abs=1e-9)
    assert predicted(fitted.tariff, table) @ table.years == pytest.approx(table.n.sum(), rel=1e-5)


def test_precision_rounds_ordinary_factors_too(small):
    fit = bareme.fit(draft("precision: 0.05\nfactor make"), small)
    rates = small.groupby("make").n.sum() / small.groupby("make").years.sum()
    rates /= rates[small.groupby("make").years.sum().idxmax()]
    assert factors(fit)["make"] == pytest.approx(((rates / 0.05).round() * 0.05).to_dict())
    assert predicted(fit.tariff, small) @ small.years == pytest.approx(small.n.sum(), rel=1e-5)


def test_a_true_pair_is_found(crossed):
    table, fit = crossed
    (pair,) = (keys for keys in factors(fit) if "," in keys)
    assert sorted(pair.split(", ")) == ["age", "power"]
    assert error(fit, table, interacting(table)) < 0.06


def test_a_pair_alone_carries_the_effects_of_its_keys(table):
    fit = bareme.fit(draft("factor age, make banded"), table)
    assert by_age(fit, table, [24, 25, 60]) == pytest.approx([2, 1, 0.7], rel=0.08)
    assert np.ptp(np.log(predicted(fit.tariff, {"age": [45] * 18, "make": MAKES}))) > 0.7


def test_the_same_data_give_the_same_file_in_any_order_and_again(crossed):
    table, fit = crossed
    again = bareme.fit(fit.tariff, table.sample(frac=1, random_state=1))
    assert again.source == fit.source


def test_rows_held_out_have_no_say(small):
    tariff = draft("factor age banded\nfactor make grouped", experience="holdout: digit < 3")
    other = small.assign(n=np.where(small.digit < 3, 3 * (small.age > 50), small.n))
    assert bareme.fit(tariff, other).source == bareme.fit(tariff, small).source


def test_a_pair_that_no_longer_helps_is_removed(crossed, small):
    assert len(factors(bareme.fit(crossed[1].tariff, small))) == 7


def test_deleting_the_word_freezes_the_rows(crossed):
    table, fit = crossed
    frozen = re.sub(r" banded| grouped|interactions: 3", "", fit.source)
    again = bareme.fit(bareme.loads(frozen), with_claims(table, 0.3, seed=5))
    assert {x: list(y) for x, y in factors(again).items()} == {
        x: list(y) for x, y in factors(fit).items()
    }
    assert list(factors(again)["value"].values()) == pytest.approx([1, 1], abs=0.1)


def test_a_frozen_otherwise_with_no_claim_keeps_its_number(small):
    table = small.assign(make=small.make.where((small.id > 5) | (small.n > 0), "rare"))
    first = bareme.fit(draft("factor make grouped"), table)
    again = bareme.fit(bareme.loads(first.source.replace(" grouped", "")), table)
    assert factors(again)["make"]["otherwise"] == factors(first)["make"]["otherwise"]
    assert "automatic rows" in bareme.diff(first.tariff, again.tariff).text()


def test_a_trend_holds_with_pairs_too(table):
    truth = 0.3 * steps(table) * np.where((table.age < 40) & (table.make < "M06"), 0.4, 1)
    model = "interactions: 1\nfactor age banded decreasing\nfactor make grouped"
    fit = bareme.fit(draft(model), with_claims(table, truth))
    grid = pd.DataFrame([(x, y) for y in MAKES for x in range(18, 90)], columns=["age", "make"])
    assert len(factors(fit)) == 3 and not fit.warnings
    assert (np.diff(predicted(fit.tariff, grid).reshape(len(MAKES), -1)) <= 1e-12).all()


@pytest.mark.parametrize("trend", ["", " increasing"])
def test_a_smooth_factor_follows_its_curve(table, trend):
    truth = 0.2 * np.exp(np.tanh((table.age - 45) / 15) * 0.6)
    fit = bareme.fit(draft("factor age smooth" + trend), with_claims(table, truth))
    values = list(factors(fit)["age"].values())
    assert len(values) == 62 and error(fit, table, truth) < 0.035
    assert np.abs(np.diff(np.log(values), 2)).max() < 0.01
    assert not trend or (np.diff(values) >= 0).all()


@pytest.mark.parametrize(
    ("predicts", "family"),
    [
        ("severity", "gamma"),
        ("severity", "lognormal"),
        ("pure_premium", "tweedie\npower: 1.3"),
        ("pure_premium", "marginal_totals"),
        ("frequency", "negative_binomial"),
    ],
)
def test_each_kind_of_model_finds_its_step(small, predicts, family):
    high = np.where(small.age >= 50, 1.8, 1)
    table = with_claims(small, 0.5 * high if predicts == "frequency" else 0.5, 1_000 * high)
    model = "factor age banded\nfactor colour grouped"
    found = factors(bareme.fit(draft(model, predicts=predicts, family=family), table))
    young, old = (list(found["age"].values())[at] for at in (0, -1))
    sums = table.groupby(table.age >= 50)[["years", "n", "cost"]].sum()
    raw = (
        sums["n" if predicts == "frequency" else "cost"]
        / sums["n" if predicts == "severity" else "years"]
    )
    assert old / young == pytest.approx(raw[True] / raw[False], rel=0.08) and len(found["age"]) <= 4
    assert found["colour"] == {"otherwise": 1}


def test_beside_fixed_rows_an_offset_a_slope_and_an_ordinary_factor(table):
    truth = 0.3 * steps(table) * (1 + table.digit / 10) * np.exp(0.2 * table.noise)
    table = with_claims(table, truth)
    model = """offset: 1 + digit / 10
  slope noise
  factor age banded {
    # Agreed with the board.
    < 21: 1.5 fixed  # Until 2028.
    [30, 40): reference
  }
  factor make grouped {
    M00 or M99: 0.9 fixed
  }
  factor dear"""
    fit = bareme.fit(draft(model, more="dear = value >= 25_000"), table)
    found = factors(fit)
    assert found["age"]["< 21"] == 1.5
    assert by_age(fit, table, [21, 24, 25, 59, 60]) == pytest.approx([2, 2, 1, 1, 0.7], rel=0.1)
    assert re.search(r"# Agreed with the board.\n +< 21: +1.5 fixed +# Until 2028.", fit.source)
    assert found["make"]["M00 or M99"] == 0.9
    assert found["dear"]["true"] == pytest.approx(1.4, rel=0.06)
    slope = fit.statistics.blocks["model"].results["slopes"][0]["value"]
    assert slope == pytest.approx(0.2, abs=0.03)
    assert bareme.fit(fit.tariff, table).source == fit.source


def test_a_level_with_no_claim_is_shrunk_and_a_rare_one_takes_otherwise(small):
    table = small.copy()
    table.loc[:59, ["make", "n"]] = "lucky", 0
    table.loc[60, "make"] = "rare"
    fit = bareme.fit(draft("factor make grouped"), table)
    lucky, rare, unseen = predicted(fit.tariff, {"make": ["lucky", "rare", "unseen"]})
    assert 0.2 * unseen < lucky < 0.7 * unseen and rare == unseen


def test_missing_values_dates_segments_and_codes(small):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(small.id % 1_461, "D")
    table = small.assign(
        day=days, km=small.value.where(small.digit > 1), hue=small.colour.where(small.power > 5)
    )
    truth = 0.3 * np.where(days >= "2022-01-01", 1.8, 1) * np.where(table.km.isna(), 2, 1)
    truth = truth * np.where(table.age < 40, 1.6, 1) * np.where(table.digit.isin([4, 7]), 0.4, 1)
    bands = "segment band of age {\n a: < 30\n b: [30, 40)\n c: [40, 60)\n d: >= 60\n}"
    model = "factor day banded\nfactor km banded\nfactor band banded\n"
    model += "factor digit grouped\nfactor hue grouped"
    inputs = "day: date\nkm: number optional\nhue: text optional"
    fit = bareme.fit(
        draft(model + "\ninteractions: 2", inputs=inputs, more=bands), with_claims(table, truth)
    )
    found = factors(fit)
    assert list(found["day"]) == ["< 2022-01-01", ">= 2022-01-01"]
    assert list(found["band"]) == ["a or b", "c or d"]
    assert "4 or 7" in found["digit"] and found["hue"] == {"missing": 1, "otherwise": 1}
    assert error(fit, table, truth) < 0.12


def test_cells_that_sum_policies_give_what_the_policies_give(table):
    cells = table.groupby("age", as_index=False)[["years", "n"]].sum()
    fit = bareme.fit(draft("factor age banded"), cells)
    assert by_age(fit, table, [24, 25, 59, 79]) == pytest.approx([2, 1, 1, 0.7], rel=0.08)


@pytest.mark.parametrize("rows", [1, 3, 40])
@pytest.mark.parametrize("predicts", ["frequency", "severity"])
def test_a_tiny_portfolio_gets_its_mean(table, rows, predicts):
    tiny = table[:rows].assign(n=1, cost=500.0, years=1.0)
    family = "poisson" if predicts == "frequency" else "gamma"
    model = EVERY_KEY.replace("age banded", "age smooth") + "\nfactor make, value banded"
    model = model.replace("interactions: 3", "") if rows == 3 else model
    fit = bareme.fit(draft(model, predicts=predicts, family=family), tiny)
    assert predicted(fit.tariff, tiny) == pytest.approx(1 if predicts == "frequency" else 500)


def test_zones_follow_the_map_and_go_to_a_file(table, tmp_path):
    random = np.random.default_rng(1)
    places = pd.DataFrame(random.uniform(0, 10, (400, 2)).round(2), columns=["x", "y"])
    places["town"] = [f"{number:05}" for number in range(400)]
    places.to_csv(tmp_path / "places.csv", index=False)
    truth, home = (
        0.3 * np.where(places.x + places.y > 10, 1.6, 0.8),
        random.integers(0, 360, len(table)),
    )
    table = with_claims(table.assign(town=places.town.to_numpy()[home]), truth[home])
    text = draft("factor town grouped", inputs="town: text").origin.text
    text += 'table place by town gives x, y from "places.csv"\n'
    zoned = text.replace("grouped", "zoned by place.x, place.y")
    fit, alone = (bareme.fit(bareme.loads(x, folder=tmp_path), table) for x in (zoned, text))
    assert len(set(factors(fit)["town"].values())) <= 11
    assert error(fit, places[:360], truth[:360]) < 0.8 * error(alone, places[:360], truth[:360])
    # No policy lives in these.
    assert error(fit, places[360:], truth[360:]) < 0.2

    fit.save(tmp_path / "new.tariff")
    saved = bareme.load(tmp_path / "new.tariff")
    assert len(pd.read_csv(tmp_path / "new.model.town.csv")) == 400
    assert saved.fingerprint == fit.tariff.fingerprint == fit.statistics.fingerprint
    assert fit.statistics.is_current(saved, "model")
    (tmp_path / "new.tariff").rename(tmp_path / "old.tariff")
    again = bareme.fit(tmp_path / "old.tariff", table)
    assert again.source == fit.source
    with pytest.raises(bareme.BaremeError, match=r"new\.model\.town\.csv"):
        again.save(tmp_path / "new.tariff")
    assert "Zones of town" in [x.title for x in charts(bareme.study(saved, "model", table))]


def charts(result):
    return result.report.all(Chart)


def test_interpolated_rows_are_the_maximum_of_the_likelihood(small):
    model = "factor age interpolated {\n18:\n30:\n50: 1\n80:\n}"
    fit = bareme.fit(draft(model), small)

    def curve(x):
        return np.exp(x[0]) * np.interp(small.age, [18, 30, 50, 80], [x[1], x[2], 1, x[3]])

    def loss(x):
        return (curve(x) * small.years - xlogy(small.n, curve(x))).sum()

    best = optimize.minimize(
        loss, [-1, 1, 1, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}
    )
    assert predicted(fit.tariff, small) == pytest.approx(curve(best.x), rel=1e-4)
    assert not fit.warnings


def test_interpolated_rows_keep_a_trend_beside_an_automatic_factor(small):
    model = "factor age interpolated increasing {\n18:\n30:\n80:\n}\nfactor make grouped"
    fit = bareme.fit(draft(model), small)
    assert [row.value for row in fit.tariff.by_name["model"].factors[0].rows] == [1, 1, 1]


def test_rows_that_a_changed_segment_made_stale_are_mended(small, tmp_path):
    bands = "segment band of age {\n young: < 25\n middle: [25, 60)\n old: >= 60\n}"
    first = bareme.fit(draft("factor band", more=bands), small).source
    path = tmp_path / "a.tariff"
    path.write_text(first.replace("middle: [25, 60)", "a: [25, 40)\nb: [40, 60)"))
    fit = bareme.fit(path, small)
    assert list(factors(fit)["band"]) == ["young", "a", "b", "old"]
    assert any("middle" in each and "no longer" in each for each in fit.warnings)
    path.write_text(
        re.sub(r"old: +0[.\d]+", "old: 0.7 fixed", first).replace("old: >=", "aged: >=")
    )
    with pytest.raises(bareme.TariffError, match="`old` is not a level of `band`"):
        bareme.fit(path, small)


@pytest.mark.parametrize("key", ["policy: client", ""])
def test_a_share_is_held_out_by_policy_whatever_the_order(small, key):
    table = small.assign(client=small.id // 3, years=1.0)
    tariff = draft("", inputs="client: integer", experience=f"{key}\nholdout: 20%")
    first, second = (
        bareme.fit(tariff, each).statistics.blocks["model"] for each in (table, table[::-1])
    )
    assert first.results == second.results
    assert first.data.held_out == pytest.approx(1_200, rel=0.12)
    assert not key or first.data.held_out % 3 == 0


def test_identical_rows_are_not_held_out_together():
    table = pd.DataFrame({"years": 1.0, "n": [0, 1] * 500})
    fit = bareme.fit(draft("", experience="holdout: 20%"), table)
    assert fit.statistics.blocks["model"].data.held_out == pytest.approx(200, rel=0.2)


def test_progress_only_goes_forward(small):
    shares = []
    bareme.fit(draft("factor age banded"), small, progress=shares.append)
    assert shares == sorted(shares) and len(set(shares)) > 8 and shares[-1] == 1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("factor make banded", "no order"),
        ("factor value grouped", "no levels"),
        ("factor make grouped increasing", "no order"),
        ("factor age banded smooth", "both"),
        ("factor age banded interpolated", "both"),
        ("factor age, make grouped", "one key"),
        ("factor make zoned by value", "two coordinates"),
        ("factor make zoned by value, colour", "not a number"),
        ("factor make by value", "no meaning"),
        ("interactions: 1.5", "whole number"),
        ("precision: 0", "must be"),
        ("holdout: 20", "below 100%"),
    ],
)
def test_misused_words_are_refused(model, message):
    with pytest.raises(bareme.TariffError, match=message):
        draft(model)


@pytest.mark.parametrize("line", ['"01000": 1.25', "Lyon: 12%", "slope: 1_000", "or: 2", "when: 1"])
def test_the_short_way_to_parse_a_row_gives_what_the_grammar_gives(line, monkeypatch):
    text = f"glm a {{\nfactor b {{\n{line}\n}}\n}}"
    quick = parse(text)
    monkeypatch.setattr(line_parser, "_plain_row", lambda *_: None)
    assert quick == parse(text) and not quick.problems


def test_the_new_words_still_serve_as_names():
    tariff = draft(
        "factor smooth, banded\nfactor zoned", inputs="smooth: text\nbanded: text\nzoned: text"
    )
    assert [x.automatic for x in tariff.by_name["model"].factors] == [None, None]


def test_a_study_shows_raw_points_steps_a_heat_map_and_what_was_dropped(crossed):
    table, fit = crossed
    study = bareme.study(fit.tariff, "model", table)
    assert "Dropped, as no better than chance: `colour`, `noise`, `digit`." in study.text()
    volume, chosen, raw = next(x for x in charts(study) if x.title == "make, grouped").series
    assert sum(volume.y) == pytest.approx(fit.statistics.blocks["model"].data.exposure)
    truth = np.array([MAKE_FACTORS[make] for make in raw.x])
    assert np.corrcoef(raw.y, truth)[0, 1] > 0.95 and len(set(np.round(chosen.y, 6))) <= 5
    assert any(x.heat for t in study.report.tables.values() if "power" in t.key for x in t.fields)


def test_against_gives_the_paired_gap_of_two_models(small):
    rival = "glm flat {\npredicts: frequency\nfamily: poisson\nfactor colour\n}"
    tariff = draft("factor age banded", more=rival, experience="holdout: digit < 3")
    fitted, held = bareme.fit(tariff, small).tariff, small[small.digit < 3]
    rated = bareme.rate(fitted, held, show=["model", "flat"])
    own, other = (
        2 * (xlogy(held.n, held.n / expected) - held.n + expected)
        for expected in (rated[x].to_numpy(float) * held.years for x in ("model", "flat"))
    )
    study = bareme.study(tariff, "model", small, against="flat")
    assert list(study.tables["against"].deviance) == pytest.approx([own.sum(), other.sum()])
    assert study.figures["deviance_gain"] == pytest.approx((other - own).sum())
    assert study.figures["deviance_gain_error"] == pytest.approx(
        (other - own).std() * len(held) ** 0.5
    )
    assert {"double_lift", "against_age", "against_colour"} <= set(study.tables)

    whole = bareme.study(fitted, "model", small, against=draft("factor age smooth"))
    assert any("does not hold these rows out" in each for each in whole.warnings)
    with pytest.raises(bareme.BaremeError, match="not another `glm`"):
        bareme.study(fitted, "model", small, against="flats")


@pytest.mark.parametrize("seed", range(5))
def test_the_lasso_reaches_the_minimum_of_a_general_solver(seed):
    random, size = np.random.default_rng(seed), 25
    columns = np.cumsum(random.normal(size=(60, size)), axis=1)
    gram, linear = columns.T @ columns, columns.T @ random.normal(size=60) * 3
    weights, signs = random.choice([0, 3.0, 8.0], size), random.choice([-1, 0, 0, 1], size)

    def loss(parts):
        x = parts[:size] - parts[size:]
        slope = gram @ x - linear
        value = x @ (slope - linear) / 2 + np.tile(weights, 2) @ parts
        return value, np.concatenate([weights + slope, weights - slope])

    bounds = [(0, 0 if sign == side else None) for side in (-1, 1) for sign in signs]
    options = {"ftol": 1e-15, "gtol": 1e-9}
    best = optimize.minimize(loss, np.zeros(2 * size), jac=True, bounds=bounds, options=options).x
    found = lasso(gram, linear, weights, signs, np.zeros(size))
    assert found == pytest.approx(best[:size] - best[size:], abs=1e-4)


@pytest.mark.parametrize(
    ("low", "high", "edge"),
    [
        (23_870.5, 26_100, "25000"),
        (0, 0.0137, "0.01"),
        (-3, 4, "0"),
        (17, 18, "18"),
        (-260, -140, "-200"),
    ],
)
def test_edges_are_round(low, high, edge):
    assert str(roundest(low, high)) == edge


def test_zones_are_the_means_of_clear_clusters():
    found = clustered(np.array([0, 1, 0.02, 0.5, 1.02]), np.array([100.0, 100, 100, 100, 300]))
    assert found == pytest.approx([0.01, 1.015, 0.01, 0.5, 1.015])


def test_automatic_factors_are_fitted_on_records():
    tariff = support.tariff("""inputs {
  id: integer
}
each car by plate {
  plate: integer
  age: integer
  years: number
  n: integer
}
experience {
  policy: id
  exposure: car.years
  claims: car.n
  holdout: 20%
}
glm model {
  predicts: frequency
  family: poisson
  factor car.age banded
}""")
    cars = policies(6_000).assign(plate=np.arange(6_000) % 2, id=np.arange(6_000) // 2)
    cars = with_claims(cars, np.where(cars.age < 40, 0.8, 0.3))
    fit = bareme.fit(tariff, {"id": np.arange(3_000)}, each={"car": cars})
    old, young = (x.n.sum() / x.years.sum() for _, x in cars.groupby(cars.age < 40))
    assert factors(fit)["car.age"] == pytest.approx({"< 40": young / old, ">= 40": 1}, rel=0.1)
