"""A grid's edits change their own lines, and no other byte."""

from decimal import Decimal

import pytest
from fuzzing import rounds

import bareme
from bareme.editor.grids import grids, rewritten
from bareme.editor.source import Source
from support import HEADER, TARIFFS

TOP = HEADER + "inputs {\n  town: text\n  age: number\n}\n"
TABLE = """table rate by town {
  Paris:     1.50  # the capital
  ## Merged in 2025.
  "Le Mans": 1.10
  otherwise: 1
}
"""


def edited(body, cells, lang="en"):
    return rewritten(Source(TOP + body), 0, cells, lang).removeprefix(TOP)


@pytest.mark.parametrize("name", ["motor", "private_motor"])
def test_a_grid_given_back_changes_nothing(name):
    source = Source((TARIFFS / f"{name}.tariff").read_text("utf-8"))
    assert grids(source)
    for position, grid in enumerate(grids(source)):
        assert rewritten(source, position, grid.cells) == source.text


def test_one_cell_changes_one_line():
    cells = [["Paris", "1,625"], ["Le Mans", "1.10"], ["otherwise", "1"]]
    assert edited(TABLE, cells, "fr") == TABLE.replace("1.50", "1.625")


def test_rows_come_and_go_with_their_notes():
    cells = [["Aix #1", "2"], ["Paris", "1.50"], ["otherwise", "1"], ["", ""], ["18-20", "12,5 %"]]
    assert edited(TABLE, cells).splitlines() == [
        "table rate by town {",
        '  "Aix #1":  2',
        "  Paris:     1.50  # the capital",
        "  otherwise: 1",
        '  "18-20":   12.5%',
        "}",
    ]


def test_a_crossed_table_gains_a_column():
    body = "table t by town, age {\n  |   | < 25 |\n  |---|------|\n  | A | 1.5  |\n}\n"
    assert edited(body, [["", "< 25", ">= 25"], ["A", "2", "1 608,50 €"]]) == (
        "table t by town, age {\n  |   | < 25 | >= 25 |\n  |---|------|\n"
        "  | A | 2    | 1608.50 |\n}\n"
    )


@pytest.mark.parametrize(
    "body",
    [
        "glm g {\n  base: 1\n  factor town\n}\n",
        "glm g {\n  base: 1\n  factor town { }\n}\n",
        "glm g {\n  base: 1\n  factor town { B: 3 }\n}\n",
        "glm g {\r\n  base: 1\r\n  factor town {\r\n    B:\r\n  }\r\n}\r\n",
    ],
)
def test_any_layout_takes_rows(body):
    tariff = bareme.loads(TOP + edited(body, [["A", "2"], ["B", "3"], ["C", "4 fixed"]]))
    rows = tariff.by_name["g"].factors[0].rows
    assert [(*row.levels, row.value) for row in rows] == [("A", 2), ("B", 3), ("C", 4)]


@pytest.mark.parametrize(
    ("lang", "given", "read"),
    [
        ("fr", ["1,250", "2"], "1.250"),
        ("en", ["1,250", "0,5"], "1.250"),
        ("fr", ["1,250", "980.5"], "1250"),
        ("fr", ["1.250", "2"], "1.250"),
        ("en", ["1,250", "2"], None),
        ("fr", ["1.250", "0,5"], None),
    ],
)
def test_a_decimal_mark_is_never_guessed(lang, given, read):
    cells = [["A", given[0]], ["B", given[1]]]
    if read is None:
        with pytest.raises(bareme.UsageError, match="could be"):
            edited(TABLE, cells, lang)
    else:
        assert grids(Source(edited(TABLE, cells, lang)))[0].cells[0] == ["A", read]


@pytest.mark.parametrize("cell", ["abc", "#N/A", "1 }", "1 # x", "1, 2"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(bareme.UsageError, match="not a number"):
        edited(TABLE, [["Paris", cell]])


def test_a_pasted_table_rates_as_it_reads():
    towns = ["Paris", "Le Mans", 'a"b', "x: y", "}", "Nord, Est", "01000", "71+", "< 3", "é|#"]
    for draw in rounds(15):
        rows = {x: Decimal(draw.randrange(1, 9999)) / 100 for x in draw.sample(towns, 5)}
        cells = [[town, f"{value:.2f}".replace(".", ",")] for town, value in rows.items()]
        tariff = bareme.loads(TOP + edited(TABLE, cells) + "premium = rate\n")
        assert {town: bareme.quote(tariff, town=town).premium for town in rows} == rows
