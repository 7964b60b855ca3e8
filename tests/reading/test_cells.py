"""Each way to write a number, a date or a boolean, in a column and as a single value."""

import random
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from tables import declared, read, saved

from bareme.base.diagnostics import DataError, UsageError
from bareme.portfolio.reading import ReadOptions, read_values
from bareme.runtime.model import Interval, Type

NUMBERS = {
    "0,435": "0.435", "0.435": "0.435", "1.234": "1.234", "1234,567": "1234.567", ",5": "0.5",
    "1 234,50": "1234.5", "1\xa0234,50": "1234.5", "1\u202f234,50": "1234.5",
    "1\u2009234,567": "1234.567", "1.234,50": "1234.5", "1,234.50": "1234.5", "1'234.50": "1234.5",
    "1,234,567": "1234567", "1.234.567": "1234567", "35 %": "0.35", "33,1%": "0.331",
    "2,5 ‰": "0.0025", "1 204 €": "1204", "€1,204.10": "1204.1", "-$12": "-12", "12 EUR": "12",
    "1e3": "1000", "1,5E+03": "1500", "1e-04": "0.0001", "+7": "7", " 007 ": "7", "−3,5": "-3.5",
    "(12.50)": "-12.5", "12,50-": "-12.5", "5.": "5", "9007199254740993": "9007199254740993",
    "0.1000000000000000000001": "0.1000000000000000000001",
}  # fmt: skip
NOT_NUMBERS = [
    "abc", "1,2,3", "12 34", "1.234.5", "1,23.4", "inf", "0x1F", "1_000", "-", "--1", "1/2", "%",
    "1e999", "1e-999", "1" * 41, "#DIV/0!", "12 ans", "$5%", "١٢", "1-2", "true",
]  # fmt: skip
DATES = [
    "2026-01-13", "2026/1/13", "20260113", "13/01/2026", "13.01.2026", "13-1-2026", "1/13/2026",
    "13/01/26", "01/13/26", "13012026", "13JAN2026", "13jan26", "13-Jan-26", "13-janv.-26",
    "13 janvier 2026", "mardi 13 janvier 2026", "Jan 13, 2026", "46035", "46035.0",
    "2026-01-13 00:00:00", "2026-01-13T00:00:00.000Z", "13/01/2026 00:00", "1/13/2026 12:00:00 AM",
    "13JAN2026:00:00:00", "2026-01-13 10:30", "1/13/2026 12:00 PM", "46035.5", "13JAN2026:14:30:00",
    "13/01/2026 à 14h30", "2026-01-13T23:59:59.999+01:00", "2026-01-13-14.30.00.000000",
]  # fmt: skip
NOT_DATES = ["2026-02-30", "31/04/2026", "13/13/2026", "2026", "260113", "soon", "1 jui 2026",
             "2026-01-13 25:30", "2026-13", "12.5", "0000-01-01"]  # fmt: skip


def single(cell, kind, **options):
    return read_values(declared(x=kind), {"x": cell}, ReadOptions(**options))["x"]


def column(folder, cells, kind, sep=",", **options):
    rows = [f'{row}{sep}"{cell}"\n' for row, cell in enumerate(cells)]
    return read(saved(folder, f"id{sep}x\n" + "".join(rows)), {"x": kind}, **options)["x"]


@pytest.mark.parametrize(("text", "value"), NUMBERS.items())
def test_numbers(tmp_path, text, value):
    assert single(text, "number") == Fraction(value)
    assert column(tmp_path, [text, "", "2"], "number") == [Fraction(value), None, 2]


@pytest.mark.parametrize("text", NOT_NUMBERS)
def test_what_is_not_a_number_is_an_error_of_its_row(tmp_path, text):
    with pytest.raises(DataError, match="`x`"):
        single(text, "number")
    first, bad = column(tmp_path, ["1", text], "number")
    assert first == 1
    assert str(bad).startswith(f'"{text}" ')


def test_integers(tmp_path):
    assert column(tmp_path, ["50.0", "50", "5e1", "50,00"], "integer") == [50] * 4
    noisy = [repr(0.58 * 100), repr(0.55 * 100), "57,99999999999999"]
    assert column(tmp_path, noisy, "integer") == [58, 55, 58]
    assert read({"x": [0.58 * 100]}, {"x": "integer"}) == {"x": [single(0.58 * 100, "integer")]}
    assert single(0.58 * 100, "integer") == 58
    for text in ("50.5", "50.000000000001", "1000000000000000.5", "1e-20", "50 %"):
        assert "is not a whole number" in str(column(tmp_path, [text], "integer")[0])
        with pytest.raises(DataError, match="is not a whole number"):
            single(text, "integer")


@pytest.mark.parametrize("kind", ["number", "integer", "date", "boolean"])
def test_missing_is_never_zero(tmp_path, kind):
    cells = ["", " ", "NA", ".", "#N/A", "NULL", "nan"]
    assert column(tmp_path, cells, kind) == [None] * len(cells)
    assert [single(cell, kind) for cell in cells] == [None] * len(cells)


def test_codes_stay_text(tmp_path):
    cells = ["01000", "1000", "NA", ".", "1e3", "true"]
    assert column(tmp_path, [*cells, "", " "], "text") == [*cells, None, None]


@pytest.mark.usefixtures("blocks")
class TestWholeColumn:
    @pytest.mark.parametrize(
        ("cells", "values"),
        [
            (["1,234", "2", "0,5"], ["1.234", "2", "0.5"]),
            (["-1,234", "2", "0.5"], ["-1234", "2", "0.5"]),
            (["1,234", "2", "1,000,000"], ["1234", "2", "1000000"]),
            (["1.234", "2", "1.234,50"], ["1234", "2", "1234.5"]),
            (["12,5 €", "2", "1.234"], ["12.5", "2", "1234"]),
            (["0,5", "0.25"], ["0.5", "0.25"]),
        ],
    )
    def test_any_cell_settles_the_decimal_mark(self, tmp_path, cells, values):
        assert column(tmp_path, cells, "number") == list(map(Fraction, values))

    @pytest.mark.parametrize("separator", ",;")
    def test_an_unsettled_mark_is_named(self, tmp_path, separator):
        cells = ["7", "1,234", "12,500"]
        with pytest.raises(DataError, match=r"(?s)row 3, column \"x\".*1,234.*--decimal"):
            column(tmp_path, cells, "number", separator)
        assert column(tmp_path, cells, "number", separator, decimal="point") == [7, 1234, 12500]
        assert column(tmp_path, cells, "number", separator, decimal=",")[2] == 12.5

    def test_a_point_before_three_digits_is_doubted_only_in_a_french_file(self, tmp_path):
        with pytest.raises(DataError, match="--decimal"):
            column(tmp_path, ["1.250"], "number", ";")
        assert read(saved(tmp_path, "x;y\n1.250;0.5\n"), {"x": "number"}) == {"x": [1.25]}

    def test_both_marks_leave_a_doubtful_cell_unsettled(self, tmp_path):
        with pytest.raises(DataError, match="--decimal"):
            column(tmp_path, ["0.5", "1,234", "0,5"], "number")

    def test_a_cell_against_the_flag_is_an_error(self, tmp_path):
        assert "--decimal" in str(column(tmp_path, ["0.5"], "number", decimal=",")[0])

    def test_any_cell_settles_the_date_order(self, tmp_path):
        assert column(tmp_path, ["03/04/2026", "", "13/04/2026"], "date")[0] == date(2026, 4, 3)
        assert column(tmp_path, ["03/04/2026", "", "04/13/2026"], "date")[0] == date(2026, 3, 4)

    @pytest.mark.parametrize(
        "cells", [["01/01/2026", "03/04/2026"], ["13/04/2026", "04/13/2026"], ["24107"]]
    )
    def test_an_unsettled_date_is_named(self, tmp_path, cells):
        with pytest.raises(DataError, match="--date-format"):
            column(tmp_path, cells, "date")


@pytest.mark.parametrize("text", DATES)
def test_dates(tmp_path, text):
    assert single(text, "date") == date(2026, 1, 13)
    assert column(tmp_path, [text], "date") == [date(2026, 1, 13)]


@pytest.mark.parametrize("text", NOT_DATES)
def test_what_is_not_a_date(tmp_path, text):
    assert str(column(tmp_path, [text], "date")[0]).startswith(f'"{text}" ')


@pytest.mark.parametrize(
    ("style", "text"),
    [("dmy", "03/04/26"), ("DD/MM/YYYY", "03/04/2026"), ("JJ/MM/AAAA", "030426"),
     ("%m/%d/%Y", "04/03/2026"), ("month-first", "4/3/26"), ("ymd", "26-04-03"),
     ("mdy", "2026-04-03"), ("sas", "24199"), ("excel", "46115")],
)  # fmt: skip
def test_date_formats(style, text):
    assert single(text, "date", date_format=style) == date(2026, 4, 3)


def test_two_digit_years_follow_excel_unless_the_domain_rules_that_out():
    assert [single(f"13/01/{year}", "date").year for year in (29, 30)] == [2029, 1930]
    before_2010 = Type(kind="date", domain=(Interval(high=Decimal(14_610), dates=True),))
    assert single("13/01/28", before_2010) == date(1928, 1, 13)


def test_booleans(tmp_path):
    pairs = ["true false", "Oui Non", "VRAI FAUX", "yes no", "O N", "Y N", "1 0"]
    cells = " ".join(pairs).split()
    assert column(tmp_path, cells, "boolean") == [True, False] * len(pairs)
    assert [single(cell, "boolean") for cell in cells] == [True, False] * len(pairs)
    assert isinstance(column(tmp_path, ["2"], "boolean")[0], ValueError)


def test_python_values():
    for given in (1.234, np.float32(1.234), Decimal("1.234"), Fraction(617, 500)):
        assert single(given, "number", decimal=",") == Fraction("1.234")
    assert single(1000.0, "text") == "1000"
    assert single(float("nan"), "text") is None
    assert single(datetime(2026, 1, 13), "date") == date(2026, 1, 13)
    assert single(np.datetime64("2026-01-13"), "date") == date(2026, 1, 13)
    for given in (True, float("inf"), [1], date(2026, 1, 13), 10**5000):
        with pytest.raises(DataError):
            single(given, "number")


def test_every_bad_argument_is_reported_at_once():
    inputs = declared(age="integer", value="number", start="date")
    with pytest.raises(DataError) as caught:
        read_values(inputs, {"aeg": "3", "value": "1,234", "start": "03/04/2026"})
    hints = [problem.hint for problem in caught.value.diagnostics]
    assert ["`age`" in hints[0], "--decimal" in hints[1], "--date-format" in hints[2]] == [True] * 3


@pytest.mark.parametrize(
    "option", [{"encoding": "klingon"}, {"encoding": "hex"}, {"separator": "ab"},
               {"decimal": ";"}, {"date_format": "soon"}],
)  # fmt: skip
def test_a_wrong_option_is_a_wrong_call(option):
    with pytest.raises(UsageError, match="--"):
        ReadOptions(**option)


def test_the_fast_path_agrees_with_exact_decimals(tmp_path):
    draw = random.Random(1)
    for _ in range(60):
        mark, longest = draw.choice(".,"), draw.choice([3, 4, 12])
        texts = ["0.5"] + [
            f"{Decimal(draw.randint(-(10**size), 10**size)).scaleb(-draw.randint(0, longest)):f}"
            for size in draw.choices(range(1, 2 * longest), k=30)
        ]
        draw.shuffle(texts)
        cells = [text.replace(".", mark) for text in texts]
        assert column(tmp_path, cells, "number", ";") == list(map(Fraction, texts))
