"""Renaming keeps the meaning, and completion suits the place."""

import json
import re

import pytest
from fuzzing import rounds

import bareme
from bareme.editor.aligning import aligned
from bareme.editor.completion import complete
from bareme.editor.describing import describe, outline
from bareme.editor.renaming import rename
from bareme.editor.source import Source
from bareme.grammar.parser import BLOCK_KINDS
from bareme.grammar.tokens import scan
from support import HEADER, ROOT, TARIFFS

MOTOR = (TARIFFS / "motor.tariff").read_text("utf-8")


def renamed(text, at, new):
    source = Source(text)
    return source.edited(rename(source, text.index(at), new)).text


@pytest.mark.parametrize(
    ("at", "count"),
    [("sex:   ", 2), ("glass when", 3), ("large {", 3), ("zone of", 2), ("fuel:   ", 3)],
)
def test_a_renamed_tariff_passes_its_examples(at, count):
    text = renamed(MOTOR, at, "élan")
    assert (text.count("élan"), bareme.check(bareme.loads(text))) == (count, [])


def test_a_covers_step_is_not_its_neighbours():
    text = renamed(MOTOR + "x = glass.net + liability.net\n", "net     = round(glass", "ht")
    assert "x = glass.ht + liability.net" in text
    assert (text.count("round(ht * 18%"), text.count("round(net * 35%")) == (1, 1)


def test_a_cover_takes_its_columns_with_it():
    text = HEADER + (
        "table base gives rc, glass { 100, 20 }\n"
        "cover rc, glass {\n  net = base\n  premium = if this == rc then net + 1 else net\n}\n"
        "premium = rc.premium + glass.net\n"
    )
    assert renamed(text, "rc, glass {\n", "bi") == re.sub(r"\brc\b", "bi", text)
    assert renamed(text, "net = ", "ht") == text.replace("net", "ht")


def test_a_line_that_does_not_parse_is_renamed_too():
    assert "x = 2 * (bm +" in renamed(MOTOR + "x = 2 * (crm +\n", "crm = ", "bm")


def test_an_input_with_a_default_keeps_its_column():
    text = HEADER + "inputs {\n  excess: number default 150\n}\npremium = round(excess, 1)\n"
    tariff = bareme.loads(renamed(text, "excess", "franchise"))
    assert bareme.rate(tariff, {"excess": [300]})["premium"].tolist() == [300]


@pytest.mark.parametrize(
    ("at", "new", "why"),
    [
        ("expenses   =", "gross", "depends on itself"),
        ("levy    =", "crm", "another value"),
        ("crm = ", "2x", "cannot be a name"),
        ("crm = ", "missing", "word of the language"),
        ("premium = liab", "total", "own meaning"),
        ("Private", "x", "only a name"),
    ],
)
def test_a_rename_that_would_change_the_meaning_is_refused(at, new, why):
    with pytest.raises(bareme.UsageError, match=why):
        renamed(MOTOR, at, new)


@pytest.mark.parametrize(
    ("typed", "offered", "not_offered"),
    [
        ("x = gla¦", {"glass.net", "glass_rate", "round", "if"}, {"net", "cover"}),
        ("cover a {\n  own = 1\n  premium = ¦\n}", {"own", "glass.net"}, {"a.own"}),
        ("x = if zone == ¦", {"paris", "west"}, {"crm"}),
        ("table t by zone {\n  ¦\n}", {"paris", "otherwise"}, {"crm"}),
        ("glm g {\n  fa¦\n}", {"family", "factor"}, {"crm"}),
        ("inputs {\n  x: in¦\n}", {"integer"}, {"crm"}),
        ('example "B" {\n  fuel: ¦\n}', {"Diesel"}, {"crm"}),
        ("co¦", {"cover"}, {"crm"}),
        ("x = 1 # cr¦", set(), {"crm"}),
    ],
)
def test_completion(typed, offered, not_offered):
    text = MOTOR + typed + "\n"
    words = {each.text for each in complete(Source(text.replace("¦", "")), text.index("¦"))[1]}
    assert (offered - words, not_offered & words) == (set(), set())


def test_any_place_of_a_damaged_text_has_an_answer():
    def words(text):
        return [token.text.strip() for token in scan(text) if token.kind != "NEWLINE"]

    for draw in rounds(12):
        cut = draw.randrange(len(MOTOR))
        text = MOTOR[:cut] + draw.choice('{}("\n:') + MOTOR[cut + draw.randrange(80) :]
        source = Source(text)
        assert words(aligned(source)) == words(text)
        assert all(x.extent.start <= x.span.start <= x.extent.end for x in outline(source))
        assert all(text[slice(*x.span)] == x.name.rpartition(".")[2] for x in source.mentions)
        for offset in (0, cut, cut + 1, len(text)):
            assert complete(source, offset)[0].end == offset
            found = describe(source, offset)
            assert found is None or found.span.start <= offset <= found.span.end


def test_the_colours_know_every_kind_of_block():
    grammar = json.loads((ROOT / "editor/vscode/tariff.tmLanguage.json").read_text("utf-8"))
    [kinds] = [x["match"] for x in grammar["patterns"] if x["name"].startswith("storage")]
    assert set(BLOCK_KINDS) <= set(re.findall(r"\w+", kinds))
