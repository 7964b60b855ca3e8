"""What is told of each kind of edit."""

import tomllib

import pytest
from versions import MOTOR, versions

from bareme import TariffError
from bareme.operations.diff import diff
from bareme.operations.load import loads
from support import HEADER, ROOT, TARIFFS

PRIVATE = (TARIFFS / "private_motor.tariff").read_text(encoding="utf-8")
FLEET = (TARIFFS / "fleet.tariff").read_text(encoding="utf-8")
BANDS = """
inputs {
  age:  integer [18, 100]
  town: text
  use:  text "private", "work"
}
table rate by age {
  [18, 26): 1.5
  [26, 61): 1
  >= 61:    1.2
}
table place by town {
  Paris:     1.3
  Lyon:      1.1
  otherwise: 1
}
segment risk {
  young:  when age < 25
  worker: when use == "work"
  plain:  otherwise
}
table load by risk {
  young:  1.4
  worker: 1.2
  plain:  1
}
premium = round(100 * rate * place * load, 0.01)
"""
FUEL = "Diesel:  1.2063\n    Regular: reference"
REBASED = [(FUEL, "Diesel:  reference\n    Regular: 0.8290"), ("0.07262", "0.0876")]


def told(text, *edits):
    return [each.description for each in diff(*versions(text, *edits)).changes]


@pytest.mark.parametrize(
    ("text", "before", "after", "expected"),
    [
        (MOTOR, "1.9695", "2.1", "frequency, age 18-20: 1.9695 to 2.1000 (+6.6%)"),
        (MOTOR, "1.9695", "1.96951", "frequency, age 18-20: 1.96950 to 1.96951 (+0.0005%)"),
        (MOTOR, "1_608.59", "1_700", "severity, base: 1,608.59 to 1,700.00 (+5.7%)"),
        (MOTOR, "0.091606", "0.1", "frequency, slope on ln(density): 0.091606 to 0.100000 (+9.2%)"),
        (MOTOR, "41.50", "39", "glass_rate, car recent, power high: 41.50 to 39.00 (-6.0%)"),
        (MOTOR, "= 19%", "= 0.2", "expenses: 19% to 20% (+5.3%)"),
        (MOTOR, "1.35776", "1.4", "large, loading: 1.35776 to 1.40000 (+3.1%)"),
        (MOTOR, "net + tax + levy", "net + tax",
         "glass.premium: was net + tax + levy; now net + tax"),
        (MOTOR, "<= 20 {", "<= 15 {", "cover glass, condition: was vehicle_age ≤ 20; "
         "now vehicle_age ≤ 15"),
        (MOTOR, '"R11"\n  south', '"R11", "R22"\n  south',
         "zone: region R22 moved from elsewhere to paris"),
        (MOTOR, "<= 5\n  medium: [6, 8]", "<= 6\n  medium: [7, 8]",
         "power: fiscal_power 6 moved from medium to low"),
        (MOTOR, "[50, 350]", "[50, 300]", "input crm_percent no longer takes 301 to 350"),
        (MOTOR, '"DrivAge"', '"Age"', "driver_age, column: DrivAge to Age"),
        (MOTOR, "  slope log(density): 0.091606\n", "",
         "frequency, slope on ln(density) removed: 0.091606"),
        (MOTOR, "  factor fuel {\n    " + FUEL + "\n  }\n", "",
         "frequency, factor fuel removed: fuel Diesel = 1.2063, fuel Regular = 1"),
        (MOTOR, "premium = liability", 'decline "Old" when driver_age > 95\npremium = liability',
         "decline rule “Old” added: driver_age > 95"),
        (BANDS, "Lyon:      1.1", "Lyon: 1.1\nNice: 1.2", "place, town Nice: 1.0 to 1.2 (+20.0%)"),
        (BANDS, "  Lyon:      1.1\n", "", "place, town Lyon: 1.1 to 1.0 (-9.1%)"),
        (BANDS, "Lyon:      1.1", "LYON: 1.21", "place, town LYON: 1.10 to 1.21 (+10.0%)"),
        (BANDS, "age < 25", "25 < age", "risk young: was age < 25; now 25 < age"),
        (MOTOR, "expenses - commission", "(expenses - commission)", "liability.gross: was pure / "
         "(1 − expenses − commission); now pure / (1 − (expenses − commission))"),
        (BANDS, "age < 25", "age < 23", "risk young: was age < 25; now age < 23"),
        (PRIVATE, "cap:           3.50", "cap: 3", "crm, cap: 3.50 to 3.00 (-14.3%)"),
        (PRIVATE, "  protect_after: 3\n", "", "crm, protect_after removed: 3"),
        (PRIVATE, "1: 50%", "1: 40%", "novice_share, levels 1: 50% to 40% (-20.0%)"),
        (PRIVATE, '"rounds" default "private"', '"rounds" default "business"',
         "use, default: “private” to “business”"),
        (FLEET, "tvar(50%)", "var(95%)", "kept, measure: tvar(50%) to var(95%)"),
    ],
    ids=lambda value: value[:30] if len(value) < 300 else "",
)  # fmt: skip
def test_one_edit_is_one_change(text, before, after, expected):
    (change,) = diff(*versions(text, (before, after))).changes
    assert change.description == expected
    assert change.affects_premiums


@pytest.mark.parametrize(
    ("text", "edits"),
    [
        (MOTOR, [("net * 35%", "net * 0.350"), ("30_000", "30000.0"), ("31.50", "31.5")]),
        (MOTOR, [("net * 35%", "35% * net"), ("expenses - commission", "commission - expenses")]),
        (MOTOR, [("[18, 21)", "[18, 20]"), (">= 71", "[71, 100]"), ("> 10", "[11, 30], > 30")]),
        (MOTOR, [('"R82", "R93"', '"R93", "R82"'), ('"Diesel", "Regular"', '"Regular", "Diesel"')]),
        (MOTOR, [("## Claims per", "# Claims for each"), ("1080.15", "1")]),
        (MOTOR, [(FUEL, "Regular: reference\nDiesel: 1.2063")]),
        (BANDS, [("[18, 26)", "< 26"), (">= 61", "[61, 101[")]),
        (MOTOR, [("expenses - commission", "(expenses + commission)")]),
        (MOTOR, [("frequency * severity", "(frequency * severity)")]),
        (MOTOR, [("vehicle_age <= 20", "20 >= vehicle_age"), ('"R11"\n  south', '"r11"\n  south')]),
        (BANDS, [("Paris:", "PARIS:"), ("Lyon:", "Lyôn:")]),
    ],
    ids=range(11),
)  # fmt: skip
def test_spelling_and_order_are_no_change(text, edits):
    result = diff(*versions(text, *edits))
    assert result.changes == []
    assert result.bounds == []
    assert "mean the same" in str(result)


def test_a_second_spelling_is_refused_unless_one_table_holds_both():
    with pytest.raises(TariffError, match='only one: "PARIS" / "Paris"'):
        versions(BANDS, ("premium =", 'capital = town == "PARIS"\npremium ='))
    _, meant = versions(
        BANDS, ("Lyon:", "PARIS:"), ("100 *", '(if town == "PARIS" then 1 else 2) *')
    )
    assert not meant.origin.warnings


def test_the_order_of_a_tables_keys_is_no_change():
    inputs = 'inputs {\n a: text "x", "y"\n b: boolean\n}\n'
    rows = [("x", "true", 1), ("x", "false", 2), ("y", "true", 3), ("y", "false", 4)]
    old, new = (
        loads(f"{HEADER}{inputs}table t by {keys} {{\n{''.join(line.format(*x) for x in rows)}}}")
        for keys, line in (("a, b", "{0}, {1}: {2}\n"), ("b, a", "{1}, {0}: {2}\n"))
    )
    assert diff(old, new).changes == []


def test_a_band_that_is_split_with_its_rates():
    edits = [
        ('"71+":   >= 71', '"71-80": [71, 81)\n"81+": >= 81'),
        ('"71+":   0.8866', '"71-80": 0.8866\n"81+": 0.96'),
        ('"71+":   1.1610', '"71-80": 1.161\n"81+": 1.161'),
    ]
    split, rate = diff(*versions(MOTOR, *edits)).to_dict()["changes"]
    assert (split["kind"], split["old"], split["new"]) == ("split", ["71+"], ["71-80", "81+"])
    assert split["moves"][1] == {"from": "71+", "to": "81+", "values": ["[81, 100]"]}
    assert rate["description"] == "frequency, age 81+ (was 71+): 0.8866 to 0.9600 (+8.3%)"
    merged, _ = diff(*versions(MOTOR, *edits)[::-1]).changes
    assert merged.description.startswith("age: 71-80, 81+ merged into 71+")


def test_a_renamed_level_changes_no_rate():
    text = MOTOR.replace("elsewhere", "others")
    (change,) = diff(loads(MOTOR), loads(text)).changes
    assert change.description == "zone: level elsewhere renamed others"


def test_bands_written_in_a_table():
    assert told(BANDS, ("[18, 26)", "[18, 24)"), ("[26, 61)", "[24, 61)")) == [
        "rate: [18, 26), [26, 61) become [18, 24), [24, 61); "
        "24 ≤ age ≤ 25 moved from [18, 26) to [24, 61)",
        "rate, 24 ≤ age < 26: 1.5 to 1.0 (-33.3%)",
    ]
    split, rate = told(BANDS, ("[18, 26): 1.5", "[18, 21): 1.8\n[21, 26): 1.5"))
    assert split.startswith("rate: [18, 26) split into [18, 21), [21, 26)")
    assert rate == "rate, 18 ≤ age < 21: 1.5 to 1.8 (+20.0%)"


def test_the_order_of_conditions_counts():
    young = "  young:  when age < 25\n"
    assert told(BANDS, (young, ""), ("  plain:  otherwise", young + "  plain:  otherwise")) == [
        "risk, order of the conditions: was young > worker > plain; now worker > young > plain"
    ]


def test_a_key_added_to_a_table():
    rows = "Paris, work: 1.5\nParis, private: 1.3\nLyon, otherwise: 1.1\n"
    edits = ("by town", "by town, use"), ("  Paris:     1.3\n  Lyon:      1.1\n", rows)
    assert told(BANDS, *edits)[:2] == [
        "place, keys: town to town, use",
        "place, town Paris, use work: 1.3 to 1.5 (+15.4%)",
    ]


def test_an_exact_rebasing_has_no_effect():
    old = MOTOR.replace("1.2063", "1.25")
    edits = (
        (FUEL.replace("1.2063", "1.25"), "Diesel: reference\nRegular: 0.8"),
        ("0.07262", "0.090775"),
    )
    result = diff(*versions(old, *edits))
    (change,) = result.changes
    assert (change.kind, change.name, change.affects_premiums) == (
        "rebased",
        "frequency.fuel",
        False,
    )
    assert change.description.endswith("0.072620 to 0.090775: no effect")
    assert result.bounds == []


def test_a_rounded_rebasing_says_what_rounding_leaves():
    result = diff(*versions(MOTOR, *REBASED))
    (change,), (bound,) = result.changes, result.bounds
    assert "no effect beyond rounding" in change.description
    assert bound.lowest.change == pytest.approx(0.0876 / (0.07262 * 1.2063) - 1)
    assert max(bound.highest.change, -bound.lowest.change) <= change.details["residue"] < 1e-4


def test_a_rebasing_hides_no_real_change():
    rebased, rate = told(MOTOR, (FUEL, "Diesel: reference\nRegular: 0.8290"), ("0.07262", "0.09"))
    assert "does not compensate" in rebased
    assert rate == "frequency (on the old reference), base: 0.07262 to 0.07461 (+2.7%)"
    cars = "new:    0.8814\n    recent: reference\n    old:    0.8969"
    edits = (cars, "new: reference\nrecent: 1.13456\nold: 1.1"), ("0.07262", "0.064007")
    rebased, rate = told(MOTOR, *edits)
    assert "rebased from car recent to car new" in rebased
    assert rate == "frequency (on the old reference), car old: 0.89690 to 0.96954 (+8.1%)"


def test_a_slight_edit_is_not_taken_for_a_rebasing():
    text = "inputs {\nb: boolean\n}\nglm g {\nbase: 120.5\nfactor b {\ntrue: 0.35\nfalse: 0.1\n}\n}"
    assert told(text, ("0.35", "0.35001")) == ["g, b yes: 0.35000 to 0.35001 (+0.003%)"]
    (scaled,) = told(text, ("0.35", "0.7"), ("0.1", "0.2"), ("120.5", "60.25"))
    assert (
        scaled == "g, b: rebased (all levels × 2), the base going from 120.50 to 60.25: no effect"
    )


def test_a_knot_that_moves_with_its_number():
    text = "inputs {\n x: number\n}\ntable t by x interpolated {\n <= 0: 1\n >= 2: 3\n}"
    assert told(text, (">= 2", ">= 1")) == ["t, x ≥ 1 added: 3", "t, x ≥ 2 removed: 3"]


def test_values_that_lose_their_row():
    changes = told(BANDS, ("otherwise: 1", "Nice: 1"))
    assert changes[0] == "place, town (any other) removed: 1"


def test_a_moved_reference_alone_is_not_a_rebasing():
    edit = ('"31-40": 0.8229\n    "41-50": reference', '"31-40": reference\n"41-50": 1.1')
    assert told(MOTOR, edit) == [
        "frequency, age 31-40: 0.8229 to 1.0000 (+21.5%)",
        "frequency, age 41-50: 1.0 to 1.1 (+10.0%)",
    ]


@pytest.mark.parametrize(
    ("text", "before", "after"),
    [
        (MOTOR, '"2026.1"', '"2026.2"'),
        (MOTOR, "family:   gamma", "family: inverse_gaussian"),
        (MOTOR, "1.9695", "1.9695 fixed"),
        (MOTOR, "min(duration, 1)", "duration"),
        (MOTOR, "Powerful car for", "Fast car for"),
        (FLEET, "14% + 5%", "15% + 5%"),
        (BANDS, "Lyon:      1.1", "Lyon: 1.1\nNice: 1"),
    ],
    ids=range(7),
)
def test_changes_that_move_no_premium(text, before, after):
    (change,) = diff(*versions(text, (before, after))).changes
    assert not change.affects_premiums


def test_a_draft_against_its_fitted_form():
    draft, fitted = versions(MOTOR, ("Diesel:  1.2063", "Diesel:"))[::-1]
    result = diff(draft, fitted)
    assert [each.description for each in result.changes] == ["frequency, fuel Diesel: – to 1.2063"]
    assert result.bounds == []


def test_a_large_table_is_summarised_and_whole_in_json():
    def tariff(towns, value):
        rows = "".join(f'"{town:05}": {value(town)}\n' for town in towns)
        return loads(
            f"{HEADER}inputs {{\n town: text\n}}\ntable t by town {{\n{rows}}}\npremium = t"
        )

    old = tariff(range(1000), lambda town: 200)
    result = diff(old, tariff(range(2, 1003), lambda town: 200 + (town - 300) * (town % 2) / 10))
    (change,) = result.to_dict()["changes"]
    assert change["description"] == (
        "t: 499 of 1,003 cells changed, by -14.9% to +35.0%; 3 added; 2 removed"
    )
    assert len(change["cells"]) == 504
    assert change["cells"][0] == {
        "old_row": {"town": "00003"},
        "new_row": {"town": "00003"},
        "old": 200,
        "new": 170.3,
        "change": -0.1485,
    }
    assert list(result.tables["largest_moves"].cell[[0, 9]]) == ["town 00999", "town 00003"]
    assert len(str(result).splitlines()) < 50


def test_french_has_every_phrase():
    def keys(table):
        return {key: keys(x) if isinstance(x, dict) else None for key, x in table.items()}

    english, french = (
        tomllib.loads((ROOT / f"templates/wording/diff.{lang}.toml").read_text(encoding="utf-8"))
        for lang in ("en", "fr")
    )
    assert keys(english) == keys(french)
    (change,) = diff(*versions(MOTOR, ("1.9695", "2.1")), lang="fr").changes
    assert change.description == "frequency, age 18-20\u00a0: de 1,9695 à 2,1000 (+6,6\u202f%)"
