"""`losses` and `conservation` as a tariff writes them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from bareme.runtime.aggregate.distribution import Part
from bareme.runtime.aggregate.total import total_of
from bareme.runtime.laws import family
from bareme.runtime.rating import batch_rows
from support import HEADER, TARIFFS, call, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

INPUTS = "inputs {\n claims: number default 2\n share: number default 0.5\n}\n"


def source(
    count="poisson(mean: claims)", cost="1_000", losses="", measure="measure: tvar(50%)", more=""
):
    return f"""{INPUTS}
losses annual {{
  {losses}
  part all {{
    count: {count}
    cost:  {cost}
  }}
}}
conservation kept {{
  losses:       annual
  pure_premium: 2_000
  share:        share
  break_even:   80%
  {measure}
}}
premium = round((2_000 - kept.amount) * (1 + kept.loading) / 80%, 0.01)
{more}
"""


def table(*rows, header="loadings by share interpolated"):
    return "measure: tvar(50%)\n" + "\n".join([header + " {", *rows, "}"])


def rate(text, *show, **columns):
    rows = pd.DataFrame({"claims": 2, "share": 0.5} | columns)
    return bareme.rate(tariff(text), rows, show=show, keep_going=True)


def test_what_is_left_unspent():
    rated = rate(source(), "kept.amount", "kept.unspent", "kept.chance_unspent", share=[0.5, 0.75])
    none, one = stats.poisson.pmf([0, 1], 2)
    assert list(rated["kept.amount"]) == [1000, 1500]
    # One claim of 1,000 uses up a conservation of 1,000.
    assert list(rated["kept.chance_unspent"]) == pytest.approx([none, none + one])
    assert list(rated["kept.unspent"]) == pytest.approx([1000 * none, 1500 * none + 500 * one])
    assert 2000 - 1000 + rated["kept.unspent"][0] == pytest.approx(1135.335, abs=0.001)


def test_sd_and_quantile_are_safety_loadings():
    cover = "cover own {\n premium = round(mean(annual) + 10% * sd(annual), 0.01)\n}\n"
    cover += "capital = quantile(annual, 99.5%)"
    rated = rate(source(more=cover), "capital", "annual.skewness", claims=[4, 100, 0])
    assert list(rated["own.premium"]) == [4200, 101_000, 0]
    assert list(rated.capital) == [*(1000 * stats.poisson.ppf(0.995, [4, 100])), 0]
    assert list(rated["annual.skewness"]) == pytest.approx([0.5, 0.1, 0])


def test_each_row_stands_alone():
    shares, claims = [0, 1, 0.5, -0.1, 0.5, 1.5], [-1, 2, -1, 2, 2, 2]
    rated = rate(source(), "kept.loading", share=shares, claims=claims)
    assert list(rated.status) == ["rated", "error", "error", "error", "rated", "error"]
    assert rated["kept.loading"][0] == 0
    assert "`share` of `kept` must be at least 0 and below 100%" in rated.reason[1]
    assert "poisson" in rated.reason[2]
    assert rated.premium[4] == rate(source(), share=[0.5]).premium[0]


def test_a_share_of_100_percent_has_no_amount_either():
    text = source().replace("premium = round(", "premium = kept.amount\nother = round(")
    assert list(rate(text, share=[1, 0.999]).status) == ["error", "rated"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cost": "pareto(minimum: 1_000, shape: share)"}, "`cost` of part `all` has no mean"),
        ({"cost": "mixture(share: 100, 40%: 200)"}, "must sum to 100%"),
        ({"cost": "normal(mean: 100, sd: claims)"}, "can be negative"),
        ({"count": "gamma(shape: 2, mean: claims)"}, "must take the values 0, 1, 2"),
        ({"count": "claims + share"}, "must take the values 0, 1, 2"),
        (
            {"cost": "pareto(minimum: 100, shape: 1.5)", "measure": "measure: sd"},
            "variance of this law is infinite",
        ),
        (
            {
                "cost": "pareto(minimum: 100, shape: 1.5)",
                "measure": "measure: sd",
                "losses": "method: monte_carlo",
            },
            "variance of this law is infinite",
        ),
        ({"measure": "measure: var(claims)"}, "at a level between 0 and 100%"),
    ],
)
def test_no_figure_where_there_is_none(settings, message):
    with pytest.raises(bareme.DataError, match=message):
        bareme.quote(tariff(source(**settings)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (source(measure=""), "needs a value for `measure`"),
        (source(measure="measure: tvar(95)"), "above 0 and below 100%"),
        (source(measure="measure: omega(0)"), "a loss ratio above 0"),
        (source(measure="measure: cte(95%)"), "not a known `measure`"),
        (source().replace("share:        share", "share: 100%"), "`share` must be at least 0"),
        (source(losses="draws: 5_000"), "belongs to the method `monte_carlo`"),
        (source(losses="method: monte_carlo\n draws: 10"), "`draws` must be in"),
        ("losses annual {\n}", "at least one part"),
        (source(cost="pareto(minimum: 1_000, shape: 0.9)"), "`cost` of part `all` has no mean"),
        (source(cost="mixture(50%: 100, 40%: 200)"), "must sum to 100%, not 90%"),
        (source(cost="normal(mean: 100, sd: 50)"), "can be negative"),
        (source(count="2.5"), "must take the values 0, 1, 2"),
        (source(measure=table("0: 1%", "50%: 9%")), "a share of 0 must have a loading of 0"),
        (source(measure=table("0: 0", "100%: 90%")), "goes beyond"),
        (source(measure=table("0: 0", ">= 50%: 9%")), "goes beyond"),
        (source(measure=table("0: 0", "50%: -9%")), "0 or more"),
        (source(measure=table("0: 0", header="loadings by claims interpolated")), "that `share`"),
        (source(measure=table("0: 0", "(0, 50%]: 9%", header="loadings by share")), "bands must"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_mistakes_in_the_tariff(text, message):
    with pytest.raises(bareme.TariffError, match=message):
        tariff(text)


def test_a_table_is_exact_and_never_extended():
    text = source(measure=table("0: 0", "30%: 10%", "60%: 30%"))
    rated = rate(text, "kept.unspent", share=[0, 0.1, 0.5, 0.61, 1])
    assert list(rated.premium[:3]) == [2500, 2325, 1541.67]
    assert list(rated.status[3:]) == ["error", "error"]
    assert rated["kept.unspent"][2] == pytest.approx(1000 * np.exp(-2))


@pytest.mark.parametrize(
    ("value", "slow"),
    [
        ("mean(annual) + sd(annual) + annual.skewness", False),
        ("mean(annual) + quantile(annual, 99%)", True),
        ("mean(min(annual, 5_000))", True),
    ],
)
def test_moments_alone_are_rated_in_large_chunks(value, slow):
    assert (batch_rows(tariff(source(more=f"x = {value}")), ["x"]) == 32) == slow


@pytest.mark.parametrize(("right", "wrong"), [("80%\n", "80\n"), ("tvar(50%)", "omega(80)")])
def test_a_loss_ratio_without_its_percent_sign_is_refused(right, wrong):
    with pytest.raises(bareme.TariffError, match="did you mean 80%"):
        tariff(source().replace(right, wrong))


def test_a_loading_without_its_percent_sign_is_refused():
    with pytest.raises(bareme.TariffError, match="did you mean 34%"):
        tariff(source(measure=table("0: 0", "50%: 34")))
    assert rate(source(measure=table("0: 0", "90%: 7.2")), share=[0.9]).premium[0] == 2050


def test_only_distributions_are_rated_in_small_chunks():
    tabled = tariff(source(measure=table("0: 0", "50%: 10%")))
    assert batch_rows(tabled, ["premium"]) > 1000
    assert batch_rows(tabled, ["kept.unspent"]) == batch_rows(tariff(source()), ["premium"]) == 32


def test_monte_carlo_is_seeded_and_quotes_its_error(tmp_path):
    def simulated(seed):
        settings = f"method: monte_carlo\n draws: 20_000\n seed: {seed}"
        more = "capital = quantile(annual, 99%)"
        return source(cost="gamma(shape: 2, mean: 1_000)", losses=settings, more=more)

    first, again, other = (rate(simulated(seed), share=[0.5]).premium[0] for seed in (1, 1, 2))
    exact = rate(source(cost="gamma(shape: 2, mean: 1_000)"), share=[0.5]).premium[0]
    assert first == again != other
    assert first == pytest.approx(exact, rel=0.01)
    path = tmp_path / "simulated.tariff"
    path.write_text(HEADER + simulated(1), encoding="utf-8")
    shown = " ".join(call("quote", path).stdout.split())
    assert "20,000 years drawn from seed 1" in shown
    assert "quantile at 99%" in shown
    assert shown.count("standard error") == 2


@pytest.mark.parametrize(
    ("method", "fewest"), [("normal", 16), ("normal_power", 1), ("wilson_hilferty", 0.25)]
)
def test_an_approximation_warns_outside_its_range(method, fewest, recwarn):
    text = source(losses=f"method: {method}")
    rate(text, claims=[fewest * 1.01, 500])
    # So many claims do cost more than this pure premium.
    assert all("below cost" in str(each.message) for each in recwarn)
    with pytest.warns(match="the skewness of `annual` is above"):
        rate(text, claims=[500, fewest * 0.99])


def example(vehicles, **values):
    text = (TARIFFS / "fleet.tariff").read_text(encoding="utf-8").replace("> 100\n", "> 0\n")
    text = text.replace("\ndecline", "\n# decline") + "\nq = quantile(annual, 90%)\n"
    names = ["q", "kept.loading", "kept.unspent", "modelled_premium"]
    quote = bareme.quote(bareme.loads(text), values, vehicles=vehicles, history=[], show=names)
    return {name: float(quote[name]) for name in names}


def plain_years(vehicles, years, random):
    """The example's model, simulated without any of our code. Gammas of one scale add up."""
    counts = random.negative_binomial(0.65425239 * vehicles, 0.887778987, years)
    injury, damage, flat = random.multinomial(counts, [0.10703409, 0.21662923, 0.67633668]).T
    total = random.gamma(0.84826913 * injury, 1 / 0.00021074) + 1204.0 * flat
    total += random.gamma(1.5 * damage, 1341.5 / 1.5)
    owner = np.repeat(np.arange(years), random.poisson(0.00232813 * 0.08270174 * vehicles, years))
    usual = random.lognormal(10.9750274, 1.91848535, len(owner))
    worst = 925_000 + random.lognormal(14.9489309, 0.177151, len(owner))
    grave = 75_000 + np.where(random.random(len(owner)) < 0.01293489, worst, usual)
    return total + np.bincount(owner, grave, years)


@pytest.mark.parametrize(("vehicles", "years"), [(5, 2_000_000), (100_000, 150_000)])
def test_the_smallest_and_the_largest_fleets(vehicles, years):
    pure = 250.0 * vehicles
    found = example(vehicles, pure_premium=pure, share=0.7)
    sample, kept = plain_years(vehicles, years, np.random.default_rng(5)), 0.7 * pure
    assert np.mean(sample < found["q"] - 1e-6) - 0.003 < 0.9 < np.mean(sample <= found["q"]) + 0.003
    unspent = np.maximum(kept - sample, 0)
    assert found["kept.unspent"] == pytest.approx(
        unspent.mean(), abs=4 * unspent.std() / years**0.5
    )
    # The tail is too heavy to simulate, so the upper half is the exact mean less the lower half.
    mean, lower = found["modelled_premium"], np.sort(sample)[: years // 2]
    before = 2 * mean - lower.mean()
    after = 2 * (mean - kept + unspent.mean()) - np.maximum(lower - kept, 0).mean()
    assert found["kept.loading"] == pytest.approx(after / 0.3 / before - 1, abs=0.004)


def test_a_curve_for_a_chart():
    law = total_of({"all": Part(family("binomial", n=1, p=0.5), family("exponential", mean=10))})
    amounts = np.linspace(0, 90, 31)
    assert law.curve(amounts) == pytest.approx(1 - np.exp(-amounts / 10) / 2, abs=1e-4)
