"""`analyse` serves an editor: it never raises, and knows where names are even beside errors."""

import re

import pytest
from fuzzing import rounds

import bareme
from bareme.compiler import driver
from support import HEADER, ROOT, TARIFFS

TEXT = f"""{HEADER}
inputs {{
  age: integer [18, 100]
}}

table base by age {{
  < 25:  600
  >= 25: 300
}}

cover glass {{
  net     = base * 0.1
  premium = round(net + age, 0.01)
}}

premium = glass.premium
"""


def words(text, spans):
    return [text[start:end] for start, end in spans]


def test_a_sound_text_gives_its_tariff_and_its_names():
    found = bareme.analyse(TEXT)
    assert (found.tariff.fingerprint, found.diagnostics) == (bareme.loads(TEXT).fingerprint, ())
    assert words(TEXT, found.definitions.values()) == [
        name.rpartition(".")[2] for name in found.definitions
    ]
    assert {name: words(TEXT, spans) for name, spans in found.uses.items()} == {
        "age": ["age", "age"],
        "base": ["base"],
        "glass.net": ["net"],
        "glass.premium": ["glass.premium"],
    }


def test_names_are_known_beside_errors():
    text = TEXT.replace("base * 0.1", "base * nothing").replace("< 25:  600", "< 25 600")
    found = bareme.analyse(text)
    assert found.tariff is None
    assert [each.code for each in found.diagnostics] == ["syntax", "unknown-name"]
    assert {"age", "base", "glass.net"} <= found.definitions.keys() & found.uses.keys()


def test_damaged_texts_give_coded_problems_and_no_fault_of_ours():
    texts = [path.read_text("utf-8") for path in sorted(TARIFFS.glob("*.tariff"))]
    for draw in rounds(60):
        text = draw.choice(texts)
        start = draw.randrange(len(text))
        damaged = text[:start] + draw.choice('{}("\0\ud800') + text[start + draw.randrange(300) :]
        found = bareme.analyse(damaged, folder=TARIFFS)
        assert (found.tariff is None) == any(x.severity == "error" for x in found.diagnostics)
        assert {each.code for each in found.diagnostics}.isdisjoint({"", "internal-error"})


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (None, ""),
        (TEXT.encode(), "decode"),
        (TARIFFS / "motor.tariff", "read_text"),
        ("C:\\Mes tarifs\\auto.tariff", "read_text"),
    ],
)
def test_what_is_not_a_text_is_a_wrong_call(text, hint):
    [problem] = bareme.analyse(text).diagnostics
    assert problem.code == "wrong-call"
    assert hint in (problem.hint or "")


def test_places_count_a_byte_order_mark():
    text = "\ufeff" + TEXT
    assert words(text, [bareme.analyse(text).definitions["base"]]) == ["base"]


def test_a_fault_of_ours_is_a_diagnostic_too(monkeypatch):
    monkeypatch.setattr(driver, "parse", lambda text: 1 / 0)
    assert [each.code for each in bareme.analyse(TEXT).diagnostics] == ["internal-error"]
    with pytest.raises(ZeroDivisionError):
        bareme.loads(TEXT)


def test_every_code_is_documented():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    sources = (path.read_text("utf-8") for path in ROOT.glob("[!t.]*/**/*.py"))
    pattern = r'(?:\bcode(?:: str)? ?= ?|(?<!\.)\bwarning\(\s*)"([a-z]+(?:-[a-z]+)*)"'
    codes = {code for text in sources for code in re.findall(pattern, text)}
    assert len(codes) > 20
    assert {code for code in codes if f"`{code}`" not in page} == set()
