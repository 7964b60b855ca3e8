import io
import json
import re
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
from babel.numbers import format_currency, format_decimal
from pages import Page, pdf_pages
from rich.console import Console

import bareme
from bareme.base.charts import Axis, Chart, Guide, Series
from bareme.base.diagnostics import DataError, UsageError
from bareme.base.formats import Formats
from bareme.base.report import (
    Bullets,
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Paragraph,
    Report,
    Section,
)
from bareme.reports.render.layout import shades
from bareme.reports.render.result import Result

TEXTS = ["<script>", "=1+1", '#include "x"', "{{ x }}", "$a$", "*b*", "[red]c", "<r>d</r>", "_e"]


def report_of(texts):
    rows = [(text, 1.5) for text in texts]
    table = DataTable("levels", "Levels", [Field("level", "Level"), Field("x", "X", "money")], rows)
    chart = Chart("Chart", [Series(text, texts, range(len(texts)), "line") for text in texts])
    return Report("Title", [table, chart, Bullets(texts), *map(Paragraph, texts)], footer=texts[0])


@pytest.mark.parametrize(
    ("value", "format", "english", "french"),
    [
        (1608.585, "money", "1,608.59", "1 608,59"),
        (Fraction(-1, 1000), "money", "0.00", "0,00"),
        (np.int64(678013), "integer", "678,013", "678 013"),
        (0.052, "change", "+5.2%", "+5,2 %"),
        (0.0001, "change", "0.0%", "0,0 %"),
        (0.00004, "p_value", "< 0.001", "< 0,001"),
        (0.123456789, "number", "0.123457", "0,123457"),
        (Decimal("0." + "1" * 39), "exact", "0." + "1" * 39, "0," + "1" * 39),
        (2026, "text", "2026", "2026"),
        (float("nan"), "factor", "–", "–"),
        (np.True_, "text", "yes", "oui"),
        (date(2026, 1, 1), "text", "1 January 2026", "1er janvier 2026"),
    ],
)
def test_values_are_spelled_in_each_language(value, format, english, french):
    spelled = [re.sub(r"\s", " ", Formats(lang).format(value, format)) for lang in ("en", "fr")]
    assert spelled == [english, french]


@pytest.mark.parametrize(("lang", "locale"), [("en", "en_GB"), ("fr", "fr_FR")])
def test_numbers_and_amounts_agree_with_babel(lang, locale):
    formats = Formats(lang)
    for cents in np.random.default_rng(0).integers(-(10**11), 10**11, 100).tolist():
        number = Decimal(cents).scaleb(-2)
        assert formats.format(number, "money") == format_decimal(number, "#,##0.00", locale)
        assert formats.amount(number, "EUR") == format_currency(number, "EUR", locale=locale)


def test_users_text_stays_text_in_every_format():
    result = Result(report_of(TEXTS))
    page = Page(result.html())
    assert "script" not in page.tags
    assert [row[0] for row in page.tables["levels"][1:]] == TEXTS
    pdf = "\n".join(pdf_pages(result.content(".pdf")))
    for text in TEXTS:
        assert page.chart_texts.count(text) == 2  # on the axis and in the legend
        assert pdf.count(text) >= 5
        assert str(result).count(text) == 3
    sheet = openpyxl.load_workbook(io.BytesIO(result.content(".xlsx")))["levels"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(t, "s") for t in TEXTS]


def test_control_characters_reach_neither_terminal_nor_chart():
    result = Result(report_of(["a\x1b[2Jb", "\x00"]))
    assert not re.search("[\x00\x1b]", str(result) + result.html())
    assert result.content(".pdf").startswith(b"%PDF")


def test_json_holds_plain_values_under_stable_keys():
    fields = [Field("day", "Day"), Field("value", "Value", "number")]
    rows = [(date(2026, 1, 2), np.float64("nan")), (None, Fraction(1, 4))]
    figures = Figures([Figure("aic", "AIC", np.int32(3)), Figure("aic", "AIC", Decimal("1.5"))])
    table = DataTable("t", "T", fields, rows, total=("All", 1))
    result = Result(Report("R", [Section("S", [figures, table, Caution("Mind")])]))
    assert json.loads(result.json()) == {
        "title": "R",
        "subtitle": "",
        "figures": {"aic": 3, "aic_2": 1.5},
        "tables": {"t": [{"day": "2026-01-02", "value": None}, {"day": None, "value": 0.25}]},
        "totals": {"t": {"day": "All", "value": 1}},
        "notes": [],
        "warnings": ["Mind"],
    }
    assert result.tables["t"]["value"].sum() == 0.25


def test_a_narrow_terminal_cuts_no_figure():
    fields = [Field("k", "Key"), *(Field(f"c{n}", f"Column {n}", "money") for n in range(20))]
    table = DataTable("t", "T", fields, [("row", *(1_000_000 + n for n in range(20)))])
    text = Result(Report("R", [table])).text(terminal=Console(width=50, color_system=None))
    assert max(map(len, text.splitlines())) <= 50
    assert all(f"{1_000_000 + n:,}.00" in text for n in range(20))


def test_a_long_table_is_shortened_on_a_terminal_and_whole_in_a_pdf():
    rows = [(f"k{n:05}", n) for n in range(2_600)]
    table = DataTable("t", "T", [Field("k", "Postcode"), Field("v", "Rate", "integer")], rows)
    result = Result(Report("R", [table], footer="Mark"))
    assert "The first 60 of 2,600 rows" in str(result)
    pages = pdf_pages(result.content(".pdf"))
    assert all("Postcode" in page and "Mark" in page for page in pages)
    assert re.findall(r"k\d{5}", "".join(pages)) == [key for key, _ in rows]


def test_a_long_table_of_long_texts_keeps_each_key_with_its_number():
    rows = [(f"k{n:04}" + " long" * (40 * (n % 500 == 0)), 10_000 + n) for n in range(2_600)]
    fields = [Field("k", "Town"), Field("v", "Rate", "text")]
    table = DataTable("t", "T", fields, rows, stressed=[3], total=("All", 1))
    pages = pdf_pages(Result(Report("R", [table])).content(".pdf"))
    for page in pages:
        keys, numbers = re.findall(r"k(\d{4})", page), re.findall(r"\b1(\d{4})", page)
        assert keys == numbers
    assert sum(page.count("long") for page in pages) == 40 * 6


@pytest.mark.parametrize(
    "kind", ["line", "steps", "points", "bars", "volume", "waterfall", "arrows"]
)
@pytest.mark.parametrize("y", [[1, 2, 3], [None, float("inf"), 0], []])
def test_each_kind_of_series_is_drawn_whatever_its_values(kind, y):
    series = Series("S", range(len(y)), y, kind, low=y, high=y, names=list("abc")[: len(y)])
    chart = Chart("C", [series], y=Axis("Height", "percent"), guides=[Guide("y", 1, "Goal")])
    assert "Height" in Page(Result(Report("R", [chart])).html()).chart_texts


def test_half_and_double_are_shaded_alike_in_opposite_colours():
    ((low, one, high, none),) = shades(
        [Field("v", "V", "factor", heat="around_one")] * 4, [(0.5, 1, 2, None)]
    )
    assert (low, one, high, none) == ("#85b2dc", "#ffffff", "#ee946a", "")


@pytest.mark.parametrize("suffix", Result.suffixes)
def test_saving_gives_the_same_bytes_and_spares_the_sources(tmp_path, suffix):
    first, second = (tmp_path / f"{name}{suffix}" for name in "ab")
    Result(report_of(["x", "y"])).save(first)
    Result(report_of(["x", "y"])).save(second)
    assert first.read_bytes() == second.read_bytes()
    with pytest.raises(DataError):
        Result(report_of(["z"]), sources=[first]).save(first)
    assert first.read_bytes() == second.read_bytes()


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(UsageError, match=r"end the name with \.html"):
        Result(report_of(["x"])).save(tmp_path / "report.odt")


def test_a_page_puts_the_names_of_a_message_in_quotes():
    items = [Caution('`age` has no level "a`b`"')]
    assert "“age” has no level &#34;a`b`&#34;" in Result(Report("R", items)).html()
    assert "«\u00a0age\u00a0»" in Result(Report("R", items, lang="fr")).html()
    assert "`age`" in str(Result(Report("R", items)))


def test_letters_that_the_pdf_cannot_draw_get_a_warning():
    with pytest.warns(bareme.BaremeWarning, match="fonts lack 京 東, which"):
        Result(Report("東京, Œuvre, Москва, β ≥ 1\u202f€", [])).content(".pdf")
