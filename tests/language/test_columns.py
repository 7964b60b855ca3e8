"""Tables with several values, from braces and from files, and covers that share a block."""

from decimal import Decimal
from fractions import Fraction

import openpyxl
import pytest
from exported import CASES

import bareme
from bareme.compiler.stored import dumps
from bareme.grammar.formatter import format_text
from bareme.portfolio.reading.formats import workbook
from support import tariff

INPUTS = 'inputs {\n age: integer [18, 100]\n zone: text "A", "B", "C"\n code: text\n}\n'
RISK = """table risk by age gives factor, tier {
  < 25:     1.5,      high
  [25, 70): 1,        low
  >= 70:    115% / 3, "very high"
}
"""


def values(loaded, name, **columns):
    """The value on each row, on which both evaluators must agree."""
    rated = bareme.rate(loaded, columns, show=[name]).to_dict("list")[name]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    exact = [bareme.quote(loaded, row, show=[name]).exact[name] for row in rows]
    assert rated == [x if isinstance(x, str) else pytest.approx(float(x), 1e-14) for x in exact]
    return exact


def from_file(folder, content, body):
    (folder / "t.csv").write_text(content.replace(" | ", "\n"), "utf-8")
    return tariff(INPUTS + body.replace(";", "\n"), folder=folder)


def refusal(build, *arguments):
    with pytest.raises(bareme.TariffError) as raised:
        build(*arguments)
    return str(raised.value)


def test_a_row_gives_numbers_fractions_and_texts():
    loaded = tariff(INPUTS + RISK + "table by_tier by risk.tier {\n high: 2\n otherwise: 3\n}")
    ages = [18, 25, 70]
    assert values(loaded, "risk.factor", age=ages) == [Fraction(3, 2), 1, Fraction(115, 300)]
    assert values(loaded, "risk.tier", age=ages) == ["high", "low", "very high"]
    assert values(loaded, "by_tier", age=ages) == [2, 3, 3]
    assert bareme.loads(dumps(loaded)).by_name["risk.factor"] == loaded.by_name["risk.factor"]
    assert "the row age >= 70: 115% / 3" in str(bareme.quote(loaded, age=70, show=["risk.factor"]))
    assert format_text(RISK) == (RISK, [])


def test_a_fraction_is_exact_on_a_tie():
    loaded = tariff(INPUTS + RISK + "premium = round(risk.factor * 0.3, 0.01)")
    assert values(loaded, "premium", age=[70] * 2) == [Fraction(12, 100)] * 2


def test_or_means_the_same_as_a_row_for_each_level():
    joined = "table t by zone, age {\n A or B, < 21 or >= 80: 2\n otherwise: 1\n}"
    lines = [f"{zone}, {age}: 2\n" for zone in "AB" for age in ("< 21", ">= 80")]
    apart = "table t by zone, age {\n" + "".join(lines) + "otherwise: 1\n}"
    assert tariff(INPUTS + joined).fingerprint == tariff(INPUTS + apart).fingerprint


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("30: 1;40: 2;50: 5", [0, Fraction(3, 2), 8]),
        ("[30, 35]: 1;40: 2;>= 50: 5", [1, 1, 5]),
        ("30: 1 / 3;60: 1", [Fraction(1, 9), Fraction(4, 9), 1]),
    ],
)
def test_extended_slopes_go_on(rows, expected):
    body = "table t by age interpolated extended {;" + rows + ";}"
    assert values(tariff(INPUTS + body.replace(";", "\n")), "t", age=[20, 35, 60]) == expected


COVERS = """
table base gives bi, pd, glass { 300, 200, 40 }
table young by age gives bi, pd {
  < 25:  2, 1.5
  >= 25: 1, 1
}
cover bi, pd, glass when this != glass or zone == A {
  factor  = if this in bi, pd then young else 1
  premium = base * factor
}
premium = bi.premium + pd.premium + glass.premium
"""


def test_one_block_writes_several_covers():
    loaded = tariff(INPUTS + COVERS)
    assert values(loaded, "premium", age=[20, 30], zone=["A", "B"]) == [940, 500]
    assert loaded.results == ("bi.premium", "pd.premium", "glass.premium", "premium")


def test_the_new_words_are_still_names():
    body = "this = 2\ngives = 3\nextended = 4\ncover a { premium = this * gives * extended }\n"
    body += "table t by gives, extended { 3, 4: 5 }\npremium = a.premium + t"
    assert bareme.quote(tariff(body)).premium == 29


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (COVERS.replace("this in bi, pd", "age > 0"), "`young` has no column for `glass`"),
        (COVERS.replace("!= glass", "!= glas"), "`glas` is not a cover of this block"),
        (RISK + "x = risk", "`risk` has no value of its own"),
        (RISK + "x = risk.tiers", "`risk` has no `tiers`"),
        (RISK + "x = risk.tier == hgih", "`hgih` is not a level of `risk.tier`"),
        (RISK.replace("1,        low", "1"), "a row needs one value for each of factor, tier"),
        (RISK.replace("low", "2"), "has a text on this row, and a number on another"),
        (RISK.replace("/ 3", "/ 0"), "divides by zero"),
        (RISK.replace("age gives", "age interpolated gives"), "cannot be interpolated"),
        (RISK.replace("< 25", "< 24"), "`risk` leaves a gap"),
        ("table t by age extended { otherwise: 1 }", "only lines can be extended"),
        ("table t gives a {\n1\n2\n}", "takes one row, not 2"),
        ("table t by zone { A or otherwise: 1 }", "cannot stand beside `or`"),
        ("table t by zone {\nA or B: 1\nB or C: 2\n}", "two rows for B"),
    ],
)
def test_mistakes(body, message):
    assert message in refusal(tariff, INPUTS + body)


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("zone,age_from,age_to,bi,tier", ""),
        ("Zone,Age min,Age max,BI,Tier", ""),
        ("_zone,_age_left,_age_right,BI_,tier_", ""),
        ("Z,a,b,x,y", 'keys: "Z", between("a", "b");columns: "x", "y"'),
    ],
)
def test_a_file_names_its_keys_and_values(tmp_path, header, settings):
    rows = "A,18,24,1.5,01 | A,25,,1 / 3,02 | A,18,24,1.5,01 | *,*,*,2,X"
    body = f'table t by zone, age gives bi, tier from "t.csv" {{;{settings};C, 30: 7, "9";}}'
    loaded = from_file(tmp_path, f"{header} | {rows}", body)
    policies = {"zone": ["A", "A", "B", "C"], "age": [24, 25, 24, 30]}
    assert values(loaded, "t.bi", **policies) == [Fraction(3, 2), Fraction(1, 3), 2, 7]
    assert values(loaded, "t.tier", **policies) == ["01", "02", "X", "9"]
    assert bareme.loads(dumps(loaded)).fingerprint == loaded.fingerprint


def test_an_exact_header_comes_before_a_loose_one(tmp_path):
    loaded = from_file(tmp_path, "zone,my rate,value | *,1,2", 'table my_rate by zone from "t.csv"')
    assert values(loaded, "my_rate", zone=["A"]) == [2]


def test_or_is_no_syntax_in_a_file(tmp_path):
    loaded = from_file(tmp_path, "code,t | a or b,1 | *,2", 'table t by code from "t.csv"')
    assert values(loaded, "t", code=["a or b", "a"]) == [1, 2]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("age_from,age_to,x | 18,30,1 | 30,100,2", "", "overlap on 30"),
        ("age_from,age_to,x | 100,18,1", "", "runs from 100 down to 18"),
        ("age_from,age_to,x | 18,old,1", "", '"old" is not a number'),
        ("age,x | *,1 | *,2", "", "has two rows for otherwise"),
        ("age,x | 18,1 | *,1O", "", 'since this row has "1O"'),
        ("age,x | 18,1 | *,", "", 'this row has nothing under "x"'),
        ("age,y | *,1", "", 'there is no column "x"'),
        ("age,x | *,1", 'keys: "a", "b"', "`keys` names one column for each key: age"),
        ("age,x | *,1", 'keys: between("age")', "`between` takes the names of two columns"),
        ("age,x | *,1", 'columns: "a", "b"', "`columns` takes one column for each value"),
    ],
)
def test_mistakes_in_a_file(tmp_path, content, settings, message):
    body = f'table t by age gives x from "t.csv" {{;{settings};}};premium = t.x'
    assert message in refusal(from_file, tmp_path, content, body)


@pytest.mark.parametrize(
    ("header", "settings"), [("dept,area", ""), ("D,Z", 'keys: "D";column: "Z"')]
)
def test_a_segment_reads_its_levels_from_a_file(tmp_path, header, settings):
    body = f'segment area of left(code, 2) from "t.csv" {{;{settings};country: otherwise;}}'
    loaded = from_file(tmp_path, f"{header} | 75,capital | 06,city | 92,capital | 06,city", body)
    found = values(loaded, "area", code=["75001", "06100", "92100", "33000"])
    assert found == ["capital", "city", "capital", "country"]
    written = (
        'segment area of left(code, 2) {\ncapital: "75", "92"\ncity: "06"\ncountry: otherwise\n}'
    )
    assert loaded.fingerprint == tariff(INPUTS + written).fingerprint


def test_a_segment_s_file_is_checked_for_gaps_and_overlaps(tmp_path):
    body = 'segment band of age from "t.csv"'
    assert "leaves a gap" in refusal(from_file, tmp_path, "age,band | < 25,a | > 25,b", body)
    assert "t.csv, row 3" in refusal(from_file, tmp_path, "age,band | <= 25,a | >= 25,b", body)


def test_a_workbook_is_opened_once_for_all_its_sheets(tmp_path, monkeypatch):
    book, opened, original = openpyxl.Workbook(), [], workbook._book
    for name, rows in {"base": [["BI_", "PD_"], [410, 0.024]], "tax": [["rate"], [0.33]]}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "m.xlsx")
    monkeypatch.setattr(workbook, "_book", lambda data: opened.append(1) or original(data))
    body = 'table base gives bi, pd from "m.xlsx" { sheet: "base" }\n'
    body += 'table tax from "m.xlsx" { sheet: "tax" }\npremium = base.bi * tax + base.pd'
    assert bareme.quote(tariff(body, folder=tmp_path)).premium == Decimal("135.324")
    assert opened == [1]


DECLINING = """
table rate by zone gives bi, glass {
  A: 100,     decline "No glass"
  B: decline, 20
  C: 300,     30
}
cover bi { premium = if age < 90 then rate else 500 }
cover glass when code == "yes" { premium = rate }
premium = bi.premium + glass.premium
decline "Too young" when age < 21
"""


@pytest.mark.parametrize(
    ("zone", "age", "code", "premium", "reason"),
    [
        ("A", 30, "yes", None, "No glass"),
        ("A", 30, "no", 100, ""),
        ("B", 30, "no", None, "Not offered in the table rate"),
        ("B", 90, "yes", 520, ""),
        ("A", 18, "yes", None, "Too young; No glass"),
    ],
)
def test_a_cell_declines_only_if_the_premium_reads_it(zone, age, code, premium, reason):
    loaded, policy = tariff(INPUTS + DECLINING), {"zone": zone, "age": age, "code": code}
    show, status = ["rate.bi", "rate.glass"], "declined" if reason else "rated"
    quote = bareme.quote(loaded, policy, show=show)
    assert (quote.premium, quote.status, quote.reason) == (premium, status, reason)
    columns = {name: [value] for name, value in policy.items()}
    (row,) = bareme.rate(loaded, columns, show=show).fillna({"premium": 0}).to_dict("records")
    assert (row["premium"], row["status"], row["reason"]) == (premium or 0, status, reason)
    if reason:
        assert f"the row zone {zone}: {reason.split('; ')[-1]}" in str(quote)
        assert str(quote).endswith(f"Declined: {reason}")


def test_a_file_s_cells_decline_too(tmp_path):
    rows = 'zone,premium | A,10 | B,decline | C,"decline ""Not sold"""'
    loaded = from_file(tmp_path, rows, 'table premium by zone from "t.csv"')
    reasons = bareme.rate(loaded, {"zone": ["A", "B", "C"]})["reason"].tolist()
    assert reasons == ["", "Not offered in the table premium", "Not sold"]


@pytest.mark.parametrize(
    "block",
    [
        "cover a, b {\n premium = if this == a then car.value else 20\n}",
        "cover a, b when this == b or car.value > 0 {\n premium = if this == a then 1 else 20\n}",
        "cover a, b {\n x = if this == a then car.value else 20\n premium = max(x) + 0 * x\n}",
        "cover a, b {\n premium = if this == b then 20 else if this == a then car.value else own\n}"
        "\nown = a.premium + b.premium",
    ],
)
def test_a_cover_is_for_each_record_even_where_this_rules_out_the_branch_that_reads_one(block):
    head = "inputs { id: text }\nexperience { policy: id }\neach car { value: number }\n"
    loaded = tariff(f"{head}{block}\npremium = sum(a.premium + b.premium)")
    assert bareme.quote(loaded, car=[{"value": 1}] * 3).exact["b.premium"] == 60


def test_diff_tells_each_kind_of_cell_and_a_renamed_table():
    old = tariff(INPUTS + RISK + "premium = risk.factor * (if risk.tier == low then 1 else 2)")
    text = old.origin.text.replace("115%", "120%").replace("1.5,      high", "decline")
    changes = str(bareme.diff(old, bareme.loads(text)))
    assert "risk.factor, age ≥ 70: 115% / 3 to 120% / 3 (+4.3%)" in changes
    assert "risk.tier, age < 25: high to decline" in changes
    renamed = bareme.diff(old, bareme.loads(old.origin.text.replace("risk", "hazard")))
    assert str(renamed).endswith("- table risk renamed hazard")


def test_the_note_prints_columns_side_by_side():
    rows = 'A or B: 230% / 3, high\n C: decline "Not sold"'
    loaded = tariff(f"{INPUTS}table t by zone gives x, y {{\n{rows}\n}}\npremium = t.x")
    printed = bareme.document(loaded).tables["table.t"].values.tolist()
    assert printed == [["A or B", "230% / 3", "high"], ["C", "–", "–"]]


def test_a_sample_keeps_to_the_pairs_that_are_not_declined():
    rows = "\n".join(f"make{n}, model{n}: 1, 2" for n in range(30))
    body = "inputs {\n make: text\n model: text\n}\npremium = t.a + t.b\n"
    loaded = tariff(f"{body}table t by make, model gives a, b {{\n{rows}\notherwise: decline\n}}")
    assert set(bareme.rate(loaded, bareme.sample(loaded, 200).policies)["premium"]) == {3}


@pytest.mark.filterwarnings("ignore:the premium is negative")
@pytest.mark.parametrize("name", ["cells that decline", "cells of every kind"])
def test_a_batch_large_enough_to_be_folded_gives_each_quote(name):
    body, columns, show = CASES[name]
    loaded, count = tariff(body), len(columns["age"])
    rated = bareme.rate(loaded, {key: each * 600 for key, each in columns.items()}, show=show)
    for at, row in enumerate(rated.fillna({"premium": 0}).tail(count).to_dict("records")):
        quote = bareme.quote(loaded, age=columns["age"][at], zone=columns["zone"][at])
        expected = float(quote.premium or 0), quote.status, quote.reason
        assert (row["premium"], row["status"], row["reason"]) == expected
