"""Piecewise linear functions of a law, against sums, integrals and closed forms."""

import math
import operator as op
import random

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bareme
from support import tariff

INPUTS = "inputs {\n d: number >= 0\n limit: number optional\n}\n"


def values(text, names, **columns):
    loaded = tariff(INPUTS + text + "\npremium = 1\n")
    rows = pd.DataFrame({"d": [500.0]} | columns)
    return bareme.rate(loaded, rows, show=names)[names].to_numpy(float)


FORMS = {
    "if x > 500 then x else 0": lambda x: x if x > 500 else 0,
    "x - max(10% * x, 250)": lambda x: x - max(0.1 * x, 250),
    "x - min(max(x - 1_000, 0), 3_000)": lambda x: x - min(max(x - 1000, 0), 3000),
    "max(2_500 - x, 0)": lambda x: max(2500 - x, 0),
    "if x > d and not x > 4_000 then 1 else 0": lambda x: 500 < x <= 4000,
}


@pytest.mark.parametrize("form", FORMS)
def test_moments_and_tails_are_the_integrals(form):
    text = f"x = gamma(shape: 1.5, scale: 1_400)\ny = {form}\n"
    text += "m = mean(y)\ns = sd(y)\nq = quantile(y, 90%)\nt = tvar(y, 90%)"
    ((mean, sd, quantile, tvar),) = values(text, list("msqt"))
    law, f = stats.gamma(1.5, scale=1400), FORMS[form]

    def expected(g):
        density = lambda x: x**0.5 * math.exp(-x / 1400) / math.gamma(1.5) / 1400**1.5  # noqa: E731
        points = [500, 1000, 2500, 4000]
        return integrate.quad(lambda x: g(f(x)) * density(x), 0, 1e5, points=points, limit=200)[0]

    assert mean == pytest.approx(expected(lambda y: y), rel=1e-7)
    assert sd**2 == pytest.approx(expected(lambda y: (y - mean) ** 2), rel=1e-7)
    grid = [f(x) for x in law.ppf((np.arange(20_000) + 0.5) / 20_000)]
    assert quantile == pytest.approx(np.quantile(np.array(grid, float), 0.9), rel=1e-3)
    assert tvar == pytest.approx(quantile + 10 * expected(lambda y: max(y - quantile, 0)), rel=1e-6)


TESTS = {"<": op.lt, "<=": op.le, "==": op.eq, "!=": op.ne, ">=": op.ge, ">": op.gt}
SHAPES = {
    "({} + {})": op.add,
    "({} - {})": op.sub,
    "min({}, {})": min,
    "max({}, 0.5 * {})": lambda a, b: max(a, b / 2),
}


def formula(draw, depth):
    """The same function of x and d, in the language and in Python."""
    if not depth:
        word = draw.choice(["x", "x", "x", "d", "500", "1204"])
        return word, lambda x, d: int({"x": x, "d": d}.get(word, word))
    (a, p), (b, q), (c, r), (e, s) = (formula(draw, draw.randrange(depth)) for _ in range(4))
    test, shape = draw.choice(list(TESTS)), draw.choice([*SHAPES, "if"])
    if shape == "if":
        text = f"(if {a} {test} {b} then {c} else {e})"
        return text, lambda *x: r(*x) if TESTS[test](p(*x), q(*x)) else s(*x)
    return shape.format(a, b), lambda *x: SHAPES[shape](p(*x), q(*x))


@pytest.mark.parametrize("seed", range(25))
def test_any_function_is_right_on_the_atoms_at_its_edges(seed):
    draw, amounts, deductibles = random.Random(seed), [0, 250, 500, 1000, 1204], [0, 250, 500, 602]
    (first, p), (second, q) = formula(draw, 3), formula(draw, 2)
    text = f"x = mixture({', '.join(f'20%: {each}' for each in amounts)})\n"
    text += f"step = x - {first}\ny = step + {second}\n"
    text += "m = mean(y)\ns = sd(y)\nq = quantile(y, 60%)\nt = tvar(y, 60%)"
    for d, found in zip(deductibles, values(text, list("msqt"), d=deductibles), strict=True):
        y = np.sort([x - p(x, d) + q(x, d) for x in amounts])
        assert found == pytest.approx([y.mean(), y.std(), y[2], y[3:].mean()], abs=1e-4)


def test_a_count_is_compared_on_its_whole_values():
    text = "n = poisson(mean: 2)\nm = mean(if n >= 2 then n else 0)"
    assert values(text, ["m"])[0, 0] == pytest.approx(2 - 2 * math.exp(-2), rel=1e-12)


def test_a_layer_of_a_law_with_no_mean_has_one():
    text = "x = pareto(shape: 0.5, minimum: 100)\nm = mean(min(x, 900) - min(x, 400))"
    assert values(text, ["m"])[0, 0] == pytest.approx(20 * (30 - 20))
    with pytest.raises(bareme.BaremeError, match="infinite"):
        values(text + "\nn = mean(x - min(x, 400))", ["n"])


def test_a_missing_value_only_counts_in_a_branch_that_is_taken():
    text = "x = exponential(mean: 1_000)\n"
    text += "m = mean(if not limit is missing and x > limit then limit else x)"
    found = values(text, ["m"], d=[0, 0], limit=[None, 1000])
    assert found[:, 0] == pytest.approx([1000, 1000 * (1 - math.exp(-1))])


def test_a_total_of_franchises_is_a_thinned_total():
    """Above a franchise, an exponential cost is the franchise plus the same exponential."""
    text = "x = exponential(mean: 1_000)\n"
    parts = {"a": ("5", "if x > d then x else 0"), "b": (f"{5 * math.exp(-0.5):.15f}", "d + x")}
    for name, (count, cost) in parts.items():
        text += (
            f"losses {name} {{\n part p {{\n count: poisson(mean: {count})\n cost: {cost}\n}}\n}}\n"
        )
        text += f"t{name} = tvar({name}, 95%)\ns{name} = sd({name})\n"
    (found,) = values(text, ["ta", "sa", "tb", "sb"])
    assert found[:2] == pytest.approx(found[2:], rel=1e-4)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("x - z", "two laws"),
        ("if x > 5 then z else 0", "two laws"),
        ("exponential(mean: 1) + exponential(mean: 1)", "two laws"),
        ("x * x", "multiplied by a law"),
        ("x > 5", "a number is needed"),
        ("if x then 1 else 0", "a condition is needed"),
        ('if x > 5 then "a" else "b"', "is a text"),
    ],
)
def test_what_is_no_linear_function_of_one_law_is_refused(form, message):
    with pytest.raises(bareme.TariffError, match=message):
        tariff(f"x = exponential(mean: 1)\nz = exponential(mean: 1)\ny = {form}\n")
