"""A new name is one change, with no effect."""

import random
import re

import pandas as pd
import pytest

import bareme
from support import EXAMPLES, TARIFFS, tariff

COVERED = """inputs {
  v: number
}
k = 1
cover rc {
  premium = round(v * k, 0.01)
}
premium = rc.premium + 10
"""
POLICIES = pd.DataFrame({"v": [100, 200]})


def told(result):
    return [(x.kind, x.name, x.affects_premiums) for x in result.changes]


def causes(result):
    return {x["name"]: x["amount"] for x in result.to_dict()["impact"]["causes"]}


def test_a_renamed_cover_is_no_cause():
    old, new = (
        tariff(COVERED),
        tariff(COVERED.replace("rc", "liability").replace("= 1\n", "= 1.02\n")),
    )
    result = bareme.diff(old, new, POLICIES)
    assert told(result) == [("value", "k", True), ("renamed", "liability", False)]
    assert result.changes[1].description == "cover rc renamed liability"
    assert causes(result) == {"k": 6}
    data = result.to_dict()
    assert [(x["name"], x["old"], x["new"]) for x in data["impact"]["covers"]] == [
        ("liability", 300, 306)
    ]
    assert data["old"]["fingerprint"] == old.fingerprint
    assert "liability" in bareme.diff(old, new, lang="fr").changes[1].description


@pytest.mark.parametrize("path", [TARIFFS / "motor.tariff", EXAMPLES / "every_kind.tariff"])
@pytest.mark.parametrize("seed", [0, 3])
def test_any_set_of_new_names_is_told_as_such(path, seed):
    text = path.read_text("utf-8")
    old = bareme.loads(text)
    # Words that also name a setting, a kind of block or a level cannot be replaced blindly.
    names = [x.name for x in old.definitions if x.kind != "input" and "." not in x.name]
    random.Random(seed).shuffle(names)
    chosen = {}
    for name in names[: 4 + 4 * seed]:
        edited = re.sub(rf'(?<![\w."])(?<!predicts: ){name}(?![\w:"])', f"{name}_2", text)
        if name != "premium" and (found := bareme.analyse(edited).tariff):
            levels = [x.levels for x in found.types.values()]
            if len(found.types) == len(old.types) and levels == [
                x.levels for x in old.types.values()
            ]:
                text, chosen[name] = edited, f"{name}_2"
    changes = bareme.diff(old, bareme.loads(text)).changes
    # The same words stand in the reasons of rules.
    changes = [x for x in changes if (x.block, x.kind) != ("decline", "renamed")]
    assert chosen
    assert sorted((x.kind, x.old, x.new) for x in changes) == sorted(
        ("renamed", *x) for x in chosen.items()
    )
    assert not any(x.affects_premiums for x in changes)


def test_equal_values_are_told_apart_by_their_use():
    body = "inputs {{\n v: number\n}}\n{} = 2\n{} = 2\npremium = round(v * {} + {}, 0.01)"
    changes = bareme.diff(tariff(body.format(*"abab")), tariff(body.format(*"xyyx"))).changes
    assert {(x.old, x.new) for x in changes} == {("a", "y"), ("b", "x")}


def test_an_equal_value_that_is_used_elsewhere_is_no_renaming():
    old = tariff("a = 2\nnet = 5 * a\npremium = net")
    assert "renamed" not in {
        x.kind for x in bareme.diff(old, tariff("b = 2\nnet = 5\npremium = net * b")).changes
    }


def test_a_table_and_its_segment_can_be_renamed_and_changed():
    body = """inputs {{\n v: number\n}}
segment {0} of v {{\n low: < 150\n mid: [150, 500)\n high: >= 500\n}}
table {1} by {0} {{\n low: 10\n mid: {2}\n high: 30\n}}
premium = {1}"""
    old, new = tariff(body.format("size", "rate", 20)), tariff(body.format("band", "price", 25))
    result = bareme.diff(old, new, POLICIES, by="size")
    assert [x[:2] for x in told(result)] == [
        ("renamed", "band"),
        ("renamed", "price"),
        ("value", "price"),
    ]
    assert causes(result) == {"price": 5}
    assert list(result.to_dict()["impact"]["segments"]) == ["band"]


def test_a_step_of_a_renamed_cover_can_be_renamed_too():
    old = COVERED.replace("  premium = round(v * k", "  net = v * k\n  premium = round(net")
    result = bareme.diff(
        tariff(old), tariff(old.replace("rc", "tpl").replace("net", "pure")), POLICIES
    )
    assert [(x.old, x.new) for x in result.changes] == [("rc", "tpl"), ("rc.net", "tpl.pure")]
    assert causes(result) == {}


def test_a_cover_that_replaces_another_is_not_a_renaming():
    new = COVERED.replace("rc", "glass").replace("v * k", "30 * k")
    assert causes(bareme.diff(tariff(COVERED), tariff(new), POLICIES)) == {"glass": 60, "rc": -300}
