"""Laws in a tariff: what `check` finds, and what each row gets."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bareme
from support import HEADER, TARIFFS, tariff

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

INPUTS = "inputs {\n  x: number\n}\n"


def rated(formula, xs, before=""):
    loaded = tariff(f"{INPUTS}{before}\nvalue = {formula}\npremium = round(value, 0.01)\n")
    return bareme.rate(loaded, pd.DataFrame({"x": xs}), show=["value"], keep_going=True), loaded


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("mean(gamma(shape: x, rate: 0.5))", lambda x: 2 * x),
        ("sd(poisson(mean: x))", np.sqrt),
        (
            "quantile(lognormal(sigma: 1.2, mu: x), 99.5%)",
            lambda x: stats.lognorm(1.2, 0, np.exp(x)).ppf(0.995),
        ),
        ("quantile(normal(mean: 0, sd: 1), x / 10)", lambda x: stats.norm.ppf(x / 10)),
        ("tvar(exponential(mean: x), 95%)", lambda x: x * (1 + np.log(20))),
        ("mean(10 - x + 3 * exponential(mean: 4) / x - 1)", lambda x: 9 - x + 12 / x),
        ("mean(min(9, exponential(mean: 2), x))", lambda x: 2 - 2 * np.exp(-x / 2)),
        ("mean(max(exponential(mean: 2) - x, 0))", lambda x: 2 * np.exp(-x / 2)),
        ("mean(mixture(x / 10: 100, 1 - x / 10: poisson(mean: 5)))", lambda x: 5 + 9.5 * x),
        ("mean(binomial(n: x * 0.1 * 30, p: 50%))", lambda x: 1.5 * x),
        ("mean(mixture(1 - 90% - 10%: pareto(shape: x / 9, minimum: 1), 100%: x))", lambda x: x),
        (
            "quantile(if x < 2 then 7 else if x < 4 then poisson(mean: x) "
            "else exponential(mean: x), 90%)",
            lambda x: np.select([x < 2, x < 4], [7, stats.poisson(x).ppf(0.9)], x * np.log(10)),
        ),
    ],
)
def test_each_row_has_its_own_law_and_a_quote_agrees(formula, expected):
    xs = np.array([3.0, 1, 5, 3, 2])
    result, loaded = rated(formula, xs)
    assert result["value"].to_numpy(float) == pytest.approx(expected(xs), rel=1e-10)
    for x, value in zip(xs, result["value"], strict=True):
        assert float(bareme.quote(loaded, x=x, show=["value"])["value"]) == pytest.approx(
            value, rel=1e-13
        )


def test_a_count_keeps_whole_quantiles_beside_another_rows_cost():
    formula = (
        "round_down(quantile(if x > 0 then poisson(mean: 3) else exponential(mean: 1), 90%), 1)"
    )
    assert rated(formula, [1, 0])[0]["value"].tolist() == [5, 2]


def test_a_mixture_of_scaled_counts_has_whole_quantiles():
    law = "1000 * mixture(50%: poisson(mean: x), 50%: poisson(mean: 3))"
    assert rated(f"quantile({law}, 90%)", [2, 1])[0]["value"].tolist() == [5000, 4000]


def test_a_bad_row_spoils_no_other():
    result, _ = rated("mean(tail)", [3, 0, -1, 0.5, 1], "tail = pareto(shape: x, minimum: 6 / x)")
    assert result["status"].tolist() == ["rated", "error", "error", "error", "error"]
    assert result["value"][0] == 3
    assert "division by zero" in result["reason"][1]
    assert "in `tail`, `shape` of `pareto` must be above 0" in result["reason"][2]
    assert "the mean of this law is infinite: `pareto` needs a shape above 1" in result["reason"][3]


@pytest.mark.parametrize(
    "formula",
    [
        "if x > 1 then mean(pareto(shape: x, minimum: 1)) else 9",
        "if x > 1 then tvar(pareto(shape: x, minimum: 1), 75%) / 2 else 9",
        "mean(if x > 1 then pareto(shape: x, minimum: 1) else 9)",
    ],
)
@pytest.mark.parametrize("xs", [[-1, 2, 0.5, 2], [-1], [2]])
def test_a_branch_not_taken_raises_nothing(formula, xs):
    assert rated(formula, xs)[0]["premium"].tolist() == [2 if x > 1 else 9 for x in xs]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a = mixture(60%: 1, 30%: poisson(mean: x))", "must sum to 100%, not 90%"),
        ("w = 1 - 70%\na = mixture(w: 1, 80%: 2)", "must sum to 100%, not 110%"),
        ("a = mixture(110%: 1, -10%: 2)", "cannot be negative"),
        ("a = gamma(shape: 0, mean: x)", "`shape` of `gamma` must be above 0"),
        ("a = binomial(n: 2.5, p: x)", "whole number"),
        ("a = gamma(shape: 2)", "not the named parameters"),
        (
            "a = quantile(poisson(mean: x), 95)",
            "level of `quantile` must be above 0 and below 100%",
        ),
        (
            "b = 5 + pareto(shape: 1.5, minimum: 9)\nc = b\na = sd(c)",
            "variance of this law is infinite",
        ),
        ("a = tvar(generalised_pareto(shape: 1, scale: 2), x)", "needs a shape below 1"),
        ("a = poisson(mean: x) * -2", "negative number"),
        ("a = poisson(mean: x) / 0", "by zero"),
        ("a = 3 / poisson(mean: x)", "be a divisor"),
        ("a = poisson(mean: 1) + poisson(mean: 2)", "two laws"),
        ("a = mean(x)", "takes a law"),
        ("law a {\n family: gamma\n shape: -1\n}", "`shape` must be > 0"),
        ("law a {\n family: gamma\n mu: 1\n}", "mu"),
        ("law a {\n family: binomial\n}", "needs a value for `n`"),
        ("law a {\n family: poisson\n method: distance\n}", "cannot be fitted by `distance`"),
        ("law a {\n family: poisson\n flat: 3\n}", "belongs to a law of costs"),
        ("law a {\n family: gamma\n above: 5\n below: 5\n}", "must be more than `above`"),
        ("law a {\n family: gamma\n above: 5\n flat: 2\n}", "flat amount must be more than"),
        ("law a {\n family: gamma\n flat: 2, 2\n}", "twice"),
        ("law a {\n family: pareto\n above: 5\n minimum: 5\n}", "starts at `above`"),
        ("law a {\n family: lognormal_mixture\n below: 5\n}", "takes no `below`"),
        (
            "law a {\n family: exponential\n mean: 1\n flat: 2, 3\n flat_shares: 60%, 60%\n}",
            "more than 100%",
        ),
    ],
)
def test_check_finds_what_is_wrong_for_every_row(lines, message):
    with pytest.raises(bareme.TariffError) as caught:
        tariff(f"{INPUTS}{lines}\n")
    (problem,) = caught.value.diagnostics
    assert message in problem.message
    assert problem.line > HEADER.count("\n") + 3


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("min({0}, 1000) + 1", "limit of 5,000 terms"),
        ("mixture(50%: {0}, 50%: {0} * 2)", "limit of 5,000 terms"),
        ("mixture(50%: {0}, 50%: 1)", "limit of 50"),
    ],
)
def test_laws_that_grow_without_end_are_refused(step, message):
    steps = "".join(f"l{n + 1} = {step.format(f'l{n}')}\n" for n in range(200))
    result, _ = rated("mean(l200)", [1], "l0 = exponential(mean: x)\n" + steps)
    assert message in result["reason"][0]
    with pytest.raises(bareme.TariffError, match=message):
        tariff("l0 = exponential(mean: 1)\n" + steps)


def test_a_long_choice_of_laws_is_not_nesting():
    choice = "".join(f"if x == {n} then poisson(mean: {n}) else " for n in range(80))
    assert rated(f"mean({choice} 80)", range(81))[0]["value"].tolist() == list(range(81))


def test_a_law_block_gives_its_law_and_its_parameters():
    block = (
        "law c {\n family: exponential\n above: 100\n mean: 50\n flat: 200\n flat_shares: 25%\n}"
    )
    assert rated("mean(c) + c.mean", [1], block)[0]["value"][0] == 0.75 * 150 + 50 + 50


def test_a_draft_law_points_to_fit():
    with pytest.raises(bareme.TariffError, match="bareme fit"):
        rated("mean(c)", [1], "law c {\n family: gamma\n shape: 2\n}")


@pytest.mark.parametrize("name", ["motor.tariff", "fleet.tariff"])
def test_loading_an_example_does_not_import_scipy(name):
    code = "import sys, bareme; bareme.load(sys.argv[1]); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, TARIFFS / name], check=False).returncode == 0
