"""Small tariffs that go through each part of the language, for SQL and for the workbook."""

from datetime import date, datetime
from decimal import Decimal
from itertools import product
from typing import NamedTuple

import pyarrow as pa

AISNE = "l'Aisne\"; --"
ODD_TEXTS = [
    AISNE,
    "a\\",
    "\\'",
    "${x}",
    "%s",
    "`b`",
    "/* c",
    "=1+1",
    "a*",
    "?",
    "SORT(x)",
    "<r>a</r>",
]
LONG_KEYS = ("driver_age", "vehicle_age", "fiscal_power")


class Case(NamedTuple):
    body: str
    columns: dict
    show: tuple = ()


def crossed(**values):
    return dict(zip(values, map(list, zip(*product(*values.values()), strict=True)), strict=True))


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def rows(lines):
    return "{\n" + "\n".join(f"  {line}" for line in lines) + "\n}\n"


CASES = {
    "cells that decline": Case(
        """
        inputs {
          age:  integer [18, 100]
          zone: text "A", "B", "C"
        }
        table risk by zone gives bi, pd {
          A: 2,       3
          B: decline, 1 / 3
          C: 1,       decline "Not sold"
        }
        table curve by age interpolated {
          18:   2
          80:   1
          > 80: decline "Too old"
        }
        table shown by age {
          < 50:  1
          >= 50: decline
        }
        cover bi, pd when this == bi or age > 20 {
          premium = round(100 * risk * (if this == pd and zone == A then curve else 1), 0.01)
        }
        premium = bi.premium + pd.premium
        decline "Too old" when age > 95
        """,
        crossed(age=[18, 30, 60, 90, 100], zone=["A", "B", "C"]),
        ("shown", "curve"),
    ),
    "calendar": Case(
        """
        inputs {
          d:     date
          n:     integer
          plate: text
        }
        later   = add_months(d, n)
        shifted = add_days(d, n)
        ending  = right(plate, 2)
        table by_ending by ending {
          "75" or "2A": 2
          otherwise:    1
        }
        written = year(later) * 10_000 + month(later) * 100 + day(later)
        premium = written * by_ending + day(shifted)
        """,
        {
            "d": [date(2024, 1, 31), date(2024, 2, 29), date(2023, 3, 31), date(2023, 2, 28)] * 2,
            "n": [1, 12, -13, 1, 0, -1, 10**6, -(10**12)],
            "plate": ["AB 75", "12 2a ", "5", "75 A"] * 2,
        },
        ("later", "shifted"),
    ),
    "cells of every kind": Case(
        """
        inputs {
          age:  integer [18, 100]
          zone: text "A", "B", "C"
        }
        table risk by zone, age gives bi, pd, tier {
          A or B, < 25:  115% / 3, 2,      high
          A or B, >= 25: 1,        1 / 7,  low
          C, otherwise:  0.5,      -1 / 4, "very low"
        }
        table curve by age interpolated extended {
          30: 1 / 3
          40: 1
          70: 0.25
        }
        table base gives bi, pd { 300, 200 }
        cover bi, pd when this == bi or risk.tier != high {
          premium = round(base * risk * curve, 0.01)
        }
        premium = bi.premium + pd.premium
        """,
        crossed(age=[18, 30, 35, 100], zone=["A", "B", "C"]),
        ("risk.tier", "curve"),
    ),
    "ties": Case(
        """
        inputs {
          x: number
          y: number
        }
        nearest = round(x * y, 0.01)
        down    = round_down(x * y, 0.01)
        up      = round_up(x / y, 0.05)
        even    = round_even(x * y, 0.01)
        thirds  = round(x / 3 * 3 / y, 0.01)
        varying = round(x, y)
        segment ratio of x / y {
          under: < 3
          over:  >= 3
        }
        premium = round(max(x / y, 0.605) - min(x, y / 7), 0.01)
        """,
        crossed(x=[100.3, 0.6, 3.3, -2.675, 0.125, 0.0], y=[1.15, 0.95, 1.1, 1.0, 0.0, -0.5]),
        ("nearest", "down", "up", "even", "thirds", "varying", "ratio"),
    ),
    "long products": Case(
        "inputs {\n n: integer [0, 2]\n x: number >= 0\n}\nglm g {\n base: 100.3\n"
        + "factor n { \n0: 1.15\n1: 1.234567\n2: 0.987654\n}\n slope x: 0.123456\n}\n"
        + "".join(
            f"table t{at} by n " + rows(["0: 1", f"1: 1.0{at}2345", "2: 0.999999"])
            for at in range(9)
        )
        + "premium = round(g * t0 * t1 * t2 * t3 * t4 * t5 * t6 * t7 * t8, 0.01)",
        crossed(n=[0, 1, 2], x=[0.0, 1.0, 0.002732240437158469, 17.25]),
    ),
    "functions": Case(
        """
        inputs {
          x: number
          n: integer [0, 4]
        }
        floored = if max(exp(x / 99), 1.1) > exp(x / 99) then "yes" else "no"
        power   = if n == 2 then pow(x, 0.5) else if n == 3 then pow(x, -2) else exp(x)
        premium = round(if n == 0 then log(x) else if n == 1 then sqrt(x) else power, 0.01)
        """,
        crossed(x=[1.0, 6.25, 0.0, -1.0, 12.3456, 800.0, -800.0], n=range(5)),
        ("floored",),
    ),
    "laziness": Case(
        """
        inputs {
          a: integer [0, 9]
          b: number optional
          c: integer default 7
        }
        cover extra when a > 1 and 10 / (a - 5) < 0 {
          kind    = if b > 1 then "large" else "small"
          premium = b * c
        }
        premium = extra.premium + (if a == 0 or 1 / a > 0.4 then 1 else c)
        decline "Nine" when a == 9
        decline "Large" when not (b is missing) and b > 100
        decline "Nine" when c == 9
        """,
        crossed(a=[0, 2, 5, 9, 10, None], b=[None, 2.5, 200.0], c=[None, 9]),
        ("extra", "extra.kind", "b", "c"),
    ),
    "otherwise and missing": Case(
        """
        inputs {
          zone:   text optional
          age:    integer optional
          garage: boolean default false
        }
        table t by zone, age {
          otherwise, otherwise: 1
          "A", otherwise:       2
          "A", < 25:            3
          "B", >= 25:           4
          missing, otherwise:   5
          "A", missing:         6
          missing, missing:     7
        }
        table few by age {
          20:      10
          25:      20
          missing: 30
        }
        table parked by garage {
          true:  0.5
          false: 1
        }
        premium = (t + few) * parked
        """,
        crossed(zone=["A", "B", "C", None], age=[20, 25, 30, None], garage=[True, None]),
    ),
    "interpolation": Case(
        """
        inputs {
          x:    number optional
          kind: text "a", "b"
        }
        table curve by kind, x interpolated {
          a, <= 0:    1
          a, 3:       2
          a, [5, 10]: 2.5
          a, >= 17:   0.1
          a, missing: 9
          b, <= 1:    0
          b, >= 2:    100
          b, missing: 8
        }
        premium = round(curve * 100.35, 0.01)
        """,
        crossed(x=[-1.0, 0.0, 1.5, 3.0, 4.2, 7.0, 11.0, 30.0, None], kind=["a", "b"]),
        ("curve",),
    ),
    "dates": Case(
        """
        inputs {
          a: date
          b: date >= 2000-01-01
        }
        y = years(a, b)
        m = months(a, b)
        first = min(a, b, 2021-01-01)
        segment era of a {
          old: < 2020-02-29
          new: >= 2020-02-29
        }
        premium = days(a, b) + (if a > b then 0.5 else 0)
        """,
        crossed(
            a=[date(2020, 2, 29), date(2019, 1, 31), date(2024, 3, 1)],
            b=[date(2021, 2, 28), date(2021, 3, 1), date(2024, 2, 29), date(1999, 1, 1), None],
        ),
        ("y", "m", "first", "era"),
    ),
    "spelling": Case(
        """
        inputs {
          place: text
          fuel:  text "Électrique", "gas", "GAS"
        }
        table t by place {
          "Isère":   1
          "01":      2
          "Côte":    3
          "Coté":    4
          "Val-d'O": 5
          otherwise: 6
        }
        island  = if left(place, 2) == "2A" then 10 else 0
        premium = t + island + (if fuel == "GAS" then 100 else 0)
        """,
        {
            "place": [
                "ISERE",
                " isère ",
                "1",
                "01",
                "cote",
                "Coté",
                "val-d’o",
                "2a004",
                "Nîmes",
                " ",
            ]
            + ["01"] * 4,
            "fuel": ["gas"] * 10 + ["ELECTRIQUE", "GAS", "Gas", "steam"],
        },
        ("place", "fuel"),
    ),
    "lost zeros": Case(
        "inputs {\n code: text\n}\ntable premium by code "
        + rows(["1000: 1", "75001: 2", "otherwise: 9"]),
        {"code": ["01000", "1000", "75001", "02000"]},
    ),
    "odd texts": Case(
        "inputs {\n place: text\n}\ntable t by place "
        + rows(f"{quoted(text)}: {at}" for at, text in enumerate(ODD_TEXTS))
        + "segment s of place "
        + rows([*(f"{quoted(text)}: {quoted(text)}" for text in ODD_TEXTS), "rest: otherwise"])
        + 'premium = t + (if place == "SORT(x)" then 100 else 0)\n'
        + f"decline {quoted(AISNE)} when place == {quoted(AISNE)}",
        {"place": [*ODD_TEXTS, "ab", "b"]},
        ("s",),
    ),
    "large tables": Case(
        "inputs {\n code: text\n n: integer optional\n x: number >= 0\n}\ntable t by code, n "
        + rows(
            [f'"0{at:04}", {n}: {at}.{n}5' for at in range(1, 80) for n in (1, 2)]
            + [f'"0{at:04}", missing: {at}' for at in range(1, 80)]
            + ["otherwise, 1: 0.5"]
        )
        + "table u by x "
        + rows([*(f"[{at}, {at + 1}): {at}" for at in range(70)), ">= 70: -1"])
        + f"listed = n in {', '.join(map(str, range(2, 90, 2)))}\n"
        + "premium = t + u",
        crossed(code=["00001", "00079", "79", "Z"], n=[1, 2, 3, None], x=[0.0, 69.99, 70.0]),
        ("listed",),
    ),
    "long formulas": Case(
        "inputs {\n n: integer [0, 99]\n}\nsegment s "
        + rows([*(f"s{at}: when n * 2 < {at}" for at in range(70)), "last: otherwise"])
        + f"nested = {'abs(1 - ' * 45}n{')' * 45}\n"
        + f"largest = max({', '.join(f'n * {at % 7}' for at in range(41))})\n"
        + f"ratio = n{' / 2 * 3 / 1.5' * 15}\n"
        + "premium = n"
        + "".join(f" {'+--'[at % 3]} n * {at}.25" for at in range(1_000)),
        {"n": [0, 17, 99]},
        ("s", "nested", "largest", "ratio"),
    ),
    "equal texts": Case(
        """
        inputs {
          home:   text
          garage: text
          grade:  text "gas", "GAS", "Été"
        }
        table zone by home {
          "Saint Denis": 500
          otherwise:     100
        }
        start   = if left(garage, 7) == "saint d" then 10 else 0
        graded  = if grade == garage then 0.5 else 0
        premium = zone + start + graded + (if garage != home then 1 else 0)
        """,
        crossed(
            home=["Saint  Denis", "SAINT\u00a0DENIS", "saint\tdenis", "Nîmes", "01"],
            garage=["saint  denis", "NIMES", "1", "gas", "Gas", "ETE"],
            grade=["GAS", "été"],
        ),
    ),
    "missing beside an error": Case(
        """
        inputs {
          a: number optional
          b: number >= 0
        }
        table pair by a, b {
          otherwise, otherwise: 1
        }
        lacks   = if (a * b) is missing then 1 else 0
        ratio   = if (a / (b - 1)) is missing then 2 else 0
        either  = if (a > 1 or b > 2) is missing then 4 else 0
        both    = if (a > 1 and b > 2) is missing then 8 else 0
        looked  = if pair is missing then 16 else 0
        premium = lacks + ratio + either + both + looked + (if max(a, b) is missing then 32 else 0)
        """,
        crossed(a=[None, 0.5, 2.0], b=[None, -1.5, 1.0, 2.0, 3.0]),
    ),
    "referrals": Case(
        """
        inputs {
          n: integer >= 0
          m: integer >= 0 optional
        }
        premium = 10 * n
        decline "Too many" when n > 8
        refer "Many" when n > 5
        refer "Odd" when m > 2
        refer "Many" when n == 7
        """,
        crossed(n=[1, 6, 7, 9], m=[None, 0, 3]),
    ),
    "whole powers": Case(
        """
        inputs {
          x: number
          n: integer [-3, 40]
        }
        squared = round(310 * pow(x, 2), 0.01)
        bonus   = round_down(pow(0.7, n), 0.01)
        premium = round(310 * pow(1.15, n), 0.01) + round(pow(x, min(n, 3)), 0.01) + squared + bonus
        """,
        crossed(x=[1.15, -0.7, 0.0, 2.0], n=[-2, 0, 1, 2, 3, 40]),
    ),
    "many otherwise": Case(
        "inputs {\n"
        + "".join(f" {key}: integer [0, 100] optional\n" for key in LONG_KEYS)
        + f"}}\ntable coefficient_croise by {', '.join(LONG_KEYS)} "
        + rows(
            f"{', '.join(levels)}: {at}"
            for at, levels in enumerate(
                product(["< 5", "[5, 10)", "otherwise", "missing"], repeat=3)
            )
        )
        + "premium = coefficient_croise",
        crossed(**dict.fromkeys(LONG_KEYS, (1, 50, None))),
    ),
    "names": Case(
        """
        inputs {
          policy: number
          source: number
          âge:    integer
        }
        Select  = policy * 2
        select  = source * 3
        error   = âge + 1
        outcome = error * 2
        premium = Select + select + outcome + 9_999_999_999_000
        """,
        {"policy": [1.5, 600.0], "source": [2.0, 2.0], "âge": [3, 3]},
    ),
}

_NUMBERS = (
    "inputs {\n x: number >= 0\n n: integer default 1\n}\npremium = round(x * n * 1.15, 0.01)"
)
# Columns as databases store them.
STORED = {
    "single precision": Case(_NUMBERS, {"x": pa.array([100.3, 0.1], "float32"), "n": [1.0, 2.5]}),
    "not a number": Case(_NUMBERS, {"x": [float("nan"), 1.0, -0.0], "n": [1.0, float("nan"), 1e3]}),
    "decimals": Case(
        _NUMBERS, {"x": pa.array([Decimal("100.3"), None], pa.decimal128(20, 4)), "n": [1, 2]}
    ),
    "texts": Case(
        _NUMBERS,
        {"x": [" 100.30 ", "abc", "", "1e2", "-1", "2"], "n": ["1", "1", "1", "NA", "1", "x"]},
    ),
    "nearly whole": Case(_NUMBERS, {"x": [1.0] * 3, "n": [0.58 * 100, 57.9999999, 0.001]}),
    "twelfths": Case(
        "inputs {\n share: number [0, 1]\n n: integer [0, 9]\n}\n"
        "premium = round(share * 300.06, 0.01) + round(12.5 * pow(1.1, n), 0.01)",
        {"share": [month / 12 for month in range(13)], "n": [*range(10), 1, 2, 3]},
    ),
    "codes": Case(
        "inputs {\n a: text\n b: text\n}\n"
        'premium = (if a == "75" then 1 else 0) + (if left(b, 2) == "75" then 2 else 0)',
        {"a": [75.0, 75.5], "b": [75001, 13001]},
    ),
    "long codes": Case(
        "inputs {\n a: text\n b: text\n}\ntable t by a "
        + rows(['"751010101": 300', '"9999999": 200', '"70": 50', "otherwise: 100"])
        + 'premium = t + (if b == "70" then 1 else 0)',
        {
            "a": [751010101.0, 9999999.0, 70.0, 0.0],
            "b": pa.array([Decimal(70), Decimal(7), Decimal(0), Decimal(70)], pa.decimal128(12, 1)),
        },
    ),
    "truths and days": Case(
        "inputs {\n a: boolean\n b: boolean\n d: date\n t: date\n}\n"
        "premium = days(d, t) + (if a then 0.5 else 0) + (if b then 0.25 else 0)",
        {
            "a": ["Oui", "no", "perhaps"],
            "b": [1, 0, 1],
            "d": ["2024-02-29", "2020-01-01", "2020-01-01"],
            "t": [datetime(2025, 1, 1)] * 3,
        },
    ),
}

# A table with enough columns to be joined on its row's number, and enough cells to go to a file.
_MAKES = [*ODD_TEXTS, "Škoda", 'a "b", c', *(f"make {at}" for at in range(200))]
WIDE = Case(
    "inputs {\n make: text\n age: integer\n new: boolean\n day: date\n}\n"
    "table t by make, age, new, day gives a, b, c, same, group "
    + rows(
        [
            *(
                f"{quoted(make)}, {band}, {str(at % 2 == 0).lower()}, >= 2020-01-01: "
                f"{at}.25, {at} / 3, {'decline' if at == 2 else -at}, 1, g{at % 3}"
                for at, make in enumerate(_MAKES)
                for band in ("[0, 5)", "[5, 10)")
            ),
            "otherwise: 1, 2, 3, 1, other",
        ]
    )
    + "premium = round(t.a * t.b * t.same + t.c, 0.01)",
    crossed(
        make=[*_MAKES[: len(ODD_TEXTS) + 2], "MAKE 199", "none"],
        age=[0, 7, 12, 20],
        new=[True, False],
        day=[date(2021, 1, 1)],
    ),
    ("t.group",),
)
