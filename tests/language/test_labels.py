"""The `labels` block."""

import pytest

import bareme
from bareme.compiler.stored import dumps
from bareme.grammar.formatter import format_text
from support import tariff

BODY = """
inputs {
  age:    integer [18, 100]
  region: text "Sud Ouest", "Nord"
}
segment band of age {
  young: < 25
  other: otherwise
}
cover glass {
  net     = if band == young and region == Nord then 20 else 10
  premium = net
}
premium = glass.premium
"""
LABELS = """labels {
  age:                "Âge"
  glass:              "Bris de glace"
  glass.net:          "Prime nette"
  band.young:         "Jeune"
  region."Sud Ouest": "Aquitaine"
}
"""


def test_labels_name_values_and_levels_outside_the_fingerprint():
    found = bareme.loads(dumps(tariff(BODY + LABELS)))
    assert [found.label(x) for x in ("age", "glass", "glass.net", "band")] == [
        "Âge",
        "Bris de glace",
        "Prime nette",
        "band",
    ]
    assert (found.label("band", "young"), found.label("band", "other")) == ("Jeune", "other")
    assert found.label("region", "Sud Ouest") == "Aquitaine"
    assert found.fingerprint == tariff(BODY).fingerprint
    assert format_text(LABELS) == (LABELS, [])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('agee: "x"', "`agee` is not defined"),
        ('band.old: "x"', "`old` is not a level of `band`"),
        ('glass.gross: "x"', "`glass.gross` is not defined"),
        ('age: "x"\nage: "y"', "`age` has two labels"),
        ('age: " "', "cannot be empty"),
        ("age: Age", "a label reads"),
    ],
)
def test_a_label_of_nothing_is_refused(lines, message):
    with pytest.raises(bareme.TariffError, match=message):
        tariff(f"{BODY}labels {{\n{lines}\n}}")


def test_labels_is_still_a_name():
    assert bareme.quote(tariff("labels = 2\npremium = labels * 3"), {}).premium == 6
