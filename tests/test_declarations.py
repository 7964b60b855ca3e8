"""Every function and every kind of block is known everywhere. A failure names what is missing."""

import io
import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import get_args

import duckdb
import openpyxl
import pandas as pd
import pytest

import bareme
from bareme.base.types import METHOD_KINDS
from bareme.base.wording import Wording
from bareme.calibration.studying import studier
from bareme.compiler import laws
from bareme.exports.sql.translator import Translator
from bareme.exports.workbook import workbook_bytes
from bareme.exports.workbook.formulas import Writer
from bareme.runtime.blocks import method
from bareme.runtime.functions import FUNCTIONS
from bareme.runtime.model import Block, Expression, walk
from bareme.runtime.model.blocks import MODELS
from bareme.runtime.model.settings import View
from support import HEADER, ROOT, tariff

DOCS = "\n".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
INPUTS = "inputs {\n x: number [0, 100]\n code: text\n day: date\n}\n"
POLICY = {"x": Decimal("2.25"), "code": "75011", "day": "2020-02-29"}
ARGUMENTS = {
    "number": ("x", "2"),
    "ordered": ("x", "2"),
    "date": ("day", "2026-01-31"),
    "text": ("code", '"A"'),
    "step": ("0.1", "0.1"),
    "length": ("2", "2"),
    "integer": ("12", "12"),
}
# One tariff with a block of every kind.
EVERY_KIND = ROOT / "tests" / "examples" / "every_kind.tariff"
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


def says(lang, key):
    """Whether that language's own files have the phrase."""
    return Wording(lang).knows(key)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_one_result_everywhere(name):
    assert name in Translator.FUNCTIONS, f"exports/sql/translator.py lacks `{name}`"
    assert name in Writer.FUNCTIONS, f"exports/workbook/formulas.py lacks `{name}`"
    given = (ARGUMENTS[kind][min(at, 1)] for at, kind in enumerate(FUNCTIONS[name].takes))
    loaded = tariff(f"{INPUTS}result = {name}({', '.join(given)})\npremium = 1")
    policies = pd.DataFrame([POLICY]).astype({"x": float})
    exact = bareme.quote(loaded, POLICY, show="result")["result"]
    rated = bareme.rate(loaded, policies, show="result")["result"][0]
    queried = duckdb.sql(bareme.export_sql(loaded, "duckdb", show="result")).df()["result"][0]
    expected = pytest.approx(float(exact), rel=1e-12) if isinstance(exact, Decimal) else exact
    if isinstance(exact, date):
        rated, queried = (pd.Timestamp(each).date() for each in (rated, queried))
    assert (rated, queried) == (expected, expected)
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes(loaded))).worksheets[0]
    [line] = (row for row in sheet.iter_rows(values_only=True) if row[0] == "result")
    assert any(str(cell).startswith("=") for cell in line)


@pytest.mark.parametrize("name", laws.functions())
def test_a_function_of_laws_is_refused_by_the_exports(name):
    assert name not in {*FUNCTIONS, *Translator.FUNCTIONS, *Writer.FUNCTIONS}


def test_sql_names_the_function_that_it_lacks():
    with pytest.raises(bareme.TariffError, match=r"`mean`|`poisson`"):
        bareme.export_sql(tariff("premium = mean(poisson(mean: 2))"), "duckdb")


@pytest.mark.parametrize("name", [*FUNCTIONS, *laws.functions()])
def test_a_function_is_documented_in_both_languages(name):
    assert re.search(f"`{name}[(`]", DOCS), f"docs/ never shows `{name}`"
    for lang in ("en", "fr"):
        assert says(lang, f"function.{name}"), f"templates/wording/{lang}.toml lacks `{name}`"


@pytest.mark.parametrize("kind", METHOD_KINDS)
def test_a_kind_of_block_is_known_everywhere(kind):
    assert kind in MODELS, f"`MethodBlock` in runtime/model/blocks.py lacks `{kind}`"
    loaded = bareme.load(EVERY_KIND)
    blocks = loaded.all(MODELS[kind])
    assert blocks, f"{EVERY_KIND.name} has no `{kind}` block"
    block = blocks[0]
    assert method(block).evaluate
    assert studier(loaded, block), f"calibration/studying.py has no study of `{kind}`"
    assert re.search(f"^{kind} \\w+", DOCS, re.MULTILINE), f"docs/ has no `{kind}` block"
    for lang in ("en", "fr"):
        for key in (f"note.kind.{kind}", f"diff.block.{kind}"):
            assert says(lang, key), f"the {lang} wording lacks {key}"
        title = Wording(lang).say(f"note.kind.{kind}", name=block.name)
        assert title in bareme.document(loaded, lang=lang).text(), f"the note leaves `{kind}` out"


@pytest.mark.parametrize("kind", METHOD_KINDS)
def test_sql_translates_a_kind_or_refuses_it_by_name(kind):
    loaded = bareme.load(EVERY_KIND)
    block = loaded.all(MODELS[kind])[0]
    outputs = [name for name in loaded.types if loaded.owner(name) is block]
    assert outputs
    for name in (name for name in outputs if loaded.types[name].kind != "law"):
        if block.formula(name.partition(".")[2]) is None:
            with pytest.raises(bareme.TariffError, match=f"`{kind}` block `{block.name}`"):
                bareme.export_sql(loaded, "duckdb", show=name)
        else:
            assert f'"{name}"' in bareme.export_sql(loaded, "duckdb", show=name)


@pytest.mark.parametrize("kind", METHOD_KINDS)
def test_typed_settings_are_settings_of_the_language(kind):
    declared = {key for key, each in vars(MODELS[kind]).items() if isinstance(each, View)}
    known = "".join(path.read_text("utf-8") for path in (ROOT / "compiler/blocks").glob("*.py"))
    known += (ROOT / "runtime/bonus_malus/settings.py").read_text("utf-8")
    assert issubclass(MODELS[kind], Block)
    assert {key for key in declared if f'"{key}"' not in known} == set()


@pytest.mark.parametrize("node", get_args(get_args(Expression)[0]))
def test_a_node_gives_every_expression_that_it_holds_as_a_child(node):
    text = "each car {\n value: number\n}\nexperience {\n policy: code\n}\n"
    text += 'premium = if code in A, B and day > 2020-01-01 or code == "C" or false then x + 1 '
    text += "else sum(car.value when car.value > 1)"
    formula = tariff(INPUTS + text).by_name["premium"].formula
    found = [each for each in walk(formula) if isinstance(each, node)]
    assert found, f"this test's formula has no {node.__name__}"
    for each in found:
        parts = (x for _, value in each for x in (value if type(value) is tuple else [value]))
        assert tuple(part for part in parts if hasattr(part, "node")) == each.children


def test_every_error_has_a_code():
    plain = bareme.Diagnostic("wrong")
    for error in (bareme.TariffError, bareme.DataError, bareme.UsageError):
        assert error(plain).diagnostics == (replace(plain, code=error.code),)
    assert bareme.analyse(HEADER + "premium = (").diagnostics[0].code == "syntax"
