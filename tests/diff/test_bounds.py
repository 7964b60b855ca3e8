"""The largest rise and fall, against closed forms and against the whole grid."""

import math
import random
from datetime import date
from itertools import product

import pytest
from versions import MOTOR, versions

from bareme.operations.diff import diff
from bareme.operations.load import loads
from support import HEADER


def bounds(text, *edits):
    return diff(*versions(text, *edits)).bounds


def model(inputs, terms, more=""):
    return f"inputs {{\n{inputs}\n}}\n{more}\nglm g {{\nbase: 1\n{terms}\n}}\n"


def test_factors_on_different_inputs_multiply():
    edits = ("1.9695", "2.1"), ("1.1743", "1.1"), ("1.1216", "1.2"), ("0.8060", "0.8")
    (bound,) = bounds(MOTOR, *edits)
    assert bound.highest.change == pytest.approx(2.1 / 1.9695 * 1.2 / 1.1216 - 1)
    assert bound.highest.profile == {"driver_age": 18, "fiscal_power": 9, "region": "R11"}
    assert bound.lowest.change == pytest.approx(1.1 / 1.1743 * 0.8 / 0.806 - 1)
    assert bound.attained


def test_two_segments_of_one_input_cannot_be_chosen_freely():
    segments = (
        "segment a of age {\n young: < 30\n old: >= 30\n}\n"
        "segment b of age {\n active: < 65\n retired: >= 65\n}"
    )
    terms = "factor a {\n young: 1.00\n old: 1\n}\nfactor b {\n active: 1\n retired: 1.000\n}"
    text = model("age: integer [18, 99]", terms, segments)
    (bound,) = bounds(text, ("1.00\n", "1.2\n"), ("1.000\n", "1.5\n"))
    assert (bound.highest.change, bound.highest.profile) == (0.5, {"age": 65})


def test_a_changed_slope_on_an_open_domain_has_no_limit():
    result = diff(*versions(MOTOR, ("0.091606", "0.0917"), ("1.9695", "2.1")))
    whole, aside = result.bounds
    assert (whole.highest.change, whole.lowest.change) == (math.inf, -1)
    assert "density ever higher" in whole.highest.description
    assert "density just above 0" in whole.lowest.description
    assert aside.highest.change == pytest.approx(2.1 / 1.9695 - 1)
    assert result.to_dict()["bounds"][0]["highest"]["change"] is None
    assert "no limit" in str(result)


def test_a_slope_on_a_bounded_domain():
    text = MOTOR.replace("number > 0 ", "number [1, 27_000] ")
    (bound,) = bounds(text, ("0.091606", "0.1"))
    assert bound.highest.change == pytest.approx(27_000 ** (0.1 - 0.091606) - 1)
    assert (bound.highest.profile, bound.lowest.change) == ({"density": 27_000}, 0)


@pytest.mark.parametrize("domain", ["number [0, 100]", "number >= 0", "integer >= 0"])
def test_a_curve_that_peaks_inside_its_domain(domain):
    text = model(f"x: {domain}", "slope x: 0.0100\nslope x * x: -0.00010")
    bound = bounds(text, ("0.0100", "0.0174"), ("-0.00010", "-0.0002"))[0]
    assert bound.highest.change == pytest.approx(math.expm1(0.0074 * 37 - 0.0001 * 37**2), 1e-9)
    assert bound.highest.profile["x"] == pytest.approx(37, abs=1e-3)


def test_a_slope_and_a_band_of_one_number():
    text = model("x: number [0, 10]", "slope x: 0.10\nfactor x {\n < 4: 1.00\n >= 4: 1\n}")
    (bound,) = bounds(text, ("0.10", "0.11"), ("1.00", "1.5"))
    assert bound.highest.change == pytest.approx(1.5 * math.exp(0.04) - 1)
    assert bound.highest.description == "x just below 4"


def test_an_interpolated_table_with_another_knot():
    text = "inputs {\n x: number [0, 10]\n}\ntable t by x interpolated {\n 0: 1\n 10: 2\n}"
    (bound,) = bounds(text, (" 10: 2", " 2.5: 2\n 10: 2"))
    assert (bound.highest.change, bound.highest.profile) == (0.6, {"x": 2.5})


def test_bands_of_a_formula():
    segment = "segment a of years(born, 2026-01-01) {\n young: < 25\n old: >= 25\n}"
    text = model("born: date", "factor a {\n young: 2\n old: 1\n}", segment)
    (bound,) = bounds(text, ("< 25\n old: >= 25", "< 23\n old: >= 23"))
    assert (bound.highest.change, bound.lowest.change) == (0, -0.5)
    assert list(bound.lowest.profile.values()) == [23]
    assert bound.attained
    (bound,) = bounds(text, ("years(born, 2026-01-01)", "years(born, 2027-01-01)"))
    assert (bound.highest.change, bound.lowest.change, bound.attained) == (1, -0.5, False)


def test_conditions_dates_and_empty_cells():
    inputs = "x: number optional\nday: date\nuse: text"
    segment = """segment a {
      unknown: when x is missing
      late:    when day > 2020-06-30 and x >= 2.5 and use == "taxi"
      plain:   otherwise
    }"""
    text = model(inputs, "factor a {\n unknown: 2\n late: 4\n plain: 1\n}", segment)
    (bound,) = bounds(text, ("unknown: 2", "unknown: 1"), ("late: 4", "late: 5"))
    assert bound.highest.profile == {"day": date(2020, 7, 1), "use": "taxi", "x": 2.5}
    assert (bound.lowest.change, bound.lowest.profile["x"]) == (-0.5, None)


def test_a_table_that_leaves_zero_or_is_negative():
    text = "inputs {\n b: boolean\n}\ntable t by b {\n true: 0\n false: -10\n}"
    (bound,) = bounds(text, ("true: 0", "true: 5"), ("-10", "-12"))
    assert (bound.highest.change, bound.lowest.change) == (math.inf, -0.2)


def interacting(rng, inputs, pairs):
    """A GLM of random two-way factors on inputs of three levels, and its numbers."""
    cells = list(product(range(3), repeat=2))
    numbers = {pair: {cell: rng.randint(50, 200) / 100 for cell in cells} for pair in pairs}
    terms = [
        f"factor x{a}, x{b} {{\n" + "".join(f"{i}, {j}: {x}\n" for (i, j), x in rows.items()) + "}"
        for (a, b), rows in numbers.items()
    ]
    declared = "\n".join(f"x{n}: integer [0, 2]" for n in range(inputs))
    tariff = loads(HEADER + model(declared, "\n".join(terms)))
    return tariff, lambda at: math.prod(rows[at[a], at[b]] for (a, b), rows in numbers.items())


@pytest.mark.parametrize("seed", range(8))
def test_interactions_against_the_whole_grid(seed):
    rng = random.Random(seed)
    pairs = [(a, b) for a in range(6) for b in range(a)]
    (old, before), (new, after) = (interacting(rng, 6, rng.sample(pairs, 6)) for _ in range(2))
    changes = [after(at) / before(at) - 1 for at in product(range(3), repeat=6)]
    (bound,) = diff(old, new).bounds
    for extreme, expected in ((bound.highest, max(changes)), (bound.lowest, min(changes))):
        at = [extreme.profile.get(f"x{n}", 0) for n in range(6)]
        assert extreme.change == pytest.approx(expected)
        assert after(at) / before(at) - 1 == pytest.approx(expected)


def test_a_grid_too_large_to_enumerate():
    rng, chain = random.Random(1), [(n, n + 1) for n in range(39)]
    (old, before), (new, after) = (interacting(rng, 40, chain) for _ in range(2))
    (bound,) = diff(old, new).bounds
    best = [bound.highest.profile[f"x{n}"] for n in range(40)]
    assert after(best) / before(best) - 1 == pytest.approx(bound.highest.change)
    for n, level in product(range(40), range(3)):
        near = [*best[:n], level, *best[n + 1 :]]
        assert after(near) / before(near) <= after(best) / before(best)


def test_a_sparse_table_is_bounded_by_its_rows():
    rows = "".join(f"a{n}, b{n}: {n + 1}\n" for n in range(3500))
    text = f"inputs {{\n a: text\n b: text\n}}\ntable t by a, b {{\n{rows}otherwise: 5\n}}"
    (bound,) = bounds(text, ("b9: 10", "b9: 9"), ("a0, b0: 1\n", ""))
    assert (bound.highest.change, bound.highest.profile) == (4, {"a": "a0", "b": "b0"})
    assert (bound.lowest.change, bound.lowest.description) == (-0.1, "a a9, b b9")


def test_too_many_combinations_are_admitted():
    rng, pairs = random.Random(1), [(a, b) for a in range(16) for b in range(a)]
    result = diff(interacting(rng, 16, pairs)[0], interacting(rng, 16, pairs)[0])
    assert result.bounds[0].highest is None
    assert "No bounds are given for g" in result.warnings[0]
