"""Damaged tariffs give a tariff or a diagnostic, never another exception or a hang.

Set BAREME_FUZZ_SECONDS to go on for longer, and BAREME_FUZZ_SEED to take another path.
"""

import re
from contextlib import suppress

import pytest
from fuzzing import mutated, rounds

import bareme
from bareme.base.diagnostics import BaremeError, TariffError
from bareme.grammar.formatter import format_text
from bareme.runtime.related import roles_needed
from support import HEADER, TARIFFS

SMALL = """
inputs {
  age:   integer [18, 100]
  value: number > 0 optional
  code:  text from "Code"
  fuel:  text "Diesel", "Regular" default "Diesel"
  born:  date < 2008-01-01
  kept:  boolean default false
}
segment band of value {
  low:     (0, 10_000]
  high:    ]10_000, 50_000[
  unknown: missing
  rest:    otherwise
}
segment kind {
  young: when years(born, 2026-01-01) < 25 and not kept
  other: otherwise
}
area = left(code, 2)
table curve by age interpolated {
  18:  2.1
  40:  1
  100: 1.5
}
table mix by area, fuel {
  "75", Diesel: 1.2
  otherwise:    1
}
table rates by band, kind {
  |         | young | other |
  | low     | 1     | 2     |
  | high    | 3     | 4%    |
  | unknown | 5     | 6     |
  | rest    | 7     | 8     |
}
cover main when age in [20, 90) or value is missing {
  premium = round(max(curve * mix * rates, sqrt(age)) / 3 + pow(1.1, -2), 0.01)
}
premium = main.premium + round_up(if fuel in "Diesel" then mean(gamma(shape: 2, mean: 9)) else 0, 1)
decline "Too old" when age > 95
"""
PIECES = [
    *'{}()[]|,:=+-*/<>"#%\n\t\0\xa0“”«é',
    "##", "0", "-1", "1,25", "0.0000001", "1e400", "1e-400", "9" * 41, "9" * 39, "100%", '""',
    "2026-02-30", "0001-01-01", "9999-12-31", "[5, 1]", "(1, 1)", ">= 1e30", "true", "missing",
    "otherwise", "reference", "fixed", "optional", "default", "from", "interpolated", "premium",
    "text", "date", "boolean", "law", "a.b.c", "log(0)", "exp(1e9)", "pow(9, 1e9)",
    "poisson(mean: 1)",
]  # fmt: skip
WORD = re.compile(r'"[^"\n]*"|[\w.%]+|[ ]+|.|\n')


def originals():
    texts = [path.read_text("utf-8") for path in sorted(TARIFFS.glob("*.tariff"))]
    pages = (page.read_text("utf-8") for page in sorted(TARIFFS.parent.glob("docs/*.md")))
    texts += [
        x for page in pages for x in re.findall(r"(?s)```tariff(?: file\S+)?\n(.*?)```", page)
    ]
    texts += [SMALL] * (len(texts) // 3)
    return [re.sub(r"#.*", "", x if 'tariff "' in x else HEADER + x) for x in texts]


def damaged(draw, text):
    """Swapping a word for one of its kind gets past the parser, and so reaches the compiler."""
    lines, words = text.splitlines(keepends=True), WORD.findall(text)
    way = draw.random()
    if way < 0.2:
        return "".join(mutated(draw, lines, [[line] for line in lines]))
    if way < 0.4:
        return "".join(mutated(draw, words, [[piece] for piece in PIECES]))
    values = [at for at, word in enumerate(words) if word[0].isalnum() or word[0] == '"']
    for at in draw.sample(values, draw.choice([1, 1, 2])):
        alike = [words[x] for x in values if words[x][0].isdigit() == words[at][0].isdigit()]
        words[at] = draw.choice(draw.choice([alike, PIECES[-35:]]))
    return "".join(words)


def try_out(text):
    """Whether the text compiles. If so, it is also formatted, sampled and rated."""
    tidy, problems = format_text(text)
    assert problems or format_text(tidy) == (tidy, [])
    try:
        tariff = bareme.loads(text)
    except TariffError as error:
        assert str(error)
        return False
    assert bareme.loads(tidy).fingerprint == tariff.fingerprint
    with suppress(BaremeError):
        drawn = bareme.sample(tariff, 2)
        past = {role: getattr(drawn, role) for role in roles_needed(tariff.definitions)}
        bareme.rate(tariff, drawn.policies, keep_going=True, **past)
    return True


@pytest.mark.filterwarnings("ignore::bareme.BaremeWarning", "error::RuntimeWarning")
def test_damaged_tariffs():
    texts, compiled = originals(), 0
    for draw in rounds(150):
        text = damaged(draw, draw.choice(texts))
        try:
            compiled += try_out(text)
        except Exception as error:
            error.add_note(text)
            raise
    assert compiled > 10
