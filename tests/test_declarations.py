"""Every function and every kind of block is known everywhere. A failure names what is missing."""

import io
import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache
from types import SimpleNamespace
from typing import get_args

import duckdb
import openpyxl
import pandas as pd
import pytest
from functions import INPUTS, POLICY, call_of

import bareme
from bareme.base.types import METHOD_KINDS
from bareme.base.wording import Wording
from bareme.calibration.fitting import fitter
from bareme.calibration.studying import studier
from bareme.compiler import laws
from bareme.exports.sql.translator import Translator
from bareme.exports.workbook import workbook_bytes
from bareme.exports.workbook.formulas import Writer
from bareme.reports.note.blocks import place_of
from bareme.runtime.blocks import method
from bareme.runtime.functions import FUNCTIONS
from bareme.runtime.model import Block, Expression, walk
from bareme.runtime.model.blocks import MODELS
from bareme.runtime.model.settings import View
from support import HEADER, ROOT, tariff

DOCS = "\n".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
LANGUAGES = ("en", "fr")
# One tariff with a block of every kind.
EVERY_KIND = ROOT / "tests" / "examples" / "every_kind.tariff"
pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")


def says(lang, key):
    """Whether that language's own files have the phrase."""
    return Wording(lang).knows(key)


def refuse(places):
    """Fails with every place that is missing, so that one run gives the whole list."""
    missing = [place for place, is_there in places.items() if not is_there]
    assert not missing, "left to do:\n" + "\n".join(missing)


def wording_places(*keys):
    return {f"templates/wording, {x}: {key}": says(x, key) for x in LANGUAGES for key in keys}


@pytest.mark.parametrize("name", [*FUNCTIONS, *laws.functions()])
def test_a_function_is_known_everywhere(name):
    is_exported = name in FUNCTIONS
    refuse(
        {
            "FUNCTIONS in exports/sql/translator.py": (name in Translator.FUNCTIONS) == is_exported,
            "FUNCTIONS in exports/workbook/formulas.py": (name in Writer.FUNCTIONS) == is_exported,
            f"docs/: a line that shows `{name}`": re.search(f"`{name}[(`]", DOCS),
        }
        | wording_places(f"function.{name}")
    )


@pytest.mark.parametrize("name", sorted(Translator.FUNCTIONS.keys() & Writer.FUNCTIONS.keys()))
def test_a_function_gives_one_result_everywhere(name):
    """tests/workbook/test_recalculation.py has LibreOffice check the value of Excel's formula."""
    loaded = tariff(f"{INPUTS}result = {call_of(name)}\npremium = 1")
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


def test_sql_names_the_function_that_it_lacks():
    with pytest.raises(bareme.TariffError, match=r"`mean`|`poisson`"):
        bareme.export_sql(tariff("premium = mean(poisson(mean: 2))"), "duckdb")


def works(function, *arguments):
    """A `match` that has no case for the kind ends in an AssertionError."""
    try:
        return function(*arguments) or True
    except (AssertionError, bareme.BaremeError):
        return False


@cache
def every_kind():
    return works(bareme.load, EVERY_KIND) or tariff("premium = 1")


@cache
def note(lang):
    return works(lambda: bareme.document(every_kind(), lang=lang).text()) or ""


@pytest.mark.parametrize("kind", METHOD_KINDS)
def test_a_kind_of_block_is_known_everywhere(kind):
    loaded, stand_in = every_kind(), SimpleNamespace(kind=kind)
    blocks = [each for each in loaded.definitions if each.kind == kind]
    places = {
        "MethodBlock in runtime/model/blocks.py": kind in MODELS,
        f"compiler/blocks/{kind}.py": (ROOT / "compiler" / "blocks" / f"{kind}.py").exists(),
        "its case in runtime/blocks/__init__.py": works(method, stand_in),
        "its case in calibration/fitting.py": works(fitter, stand_in),
        "a study in calibration/studying.py": callable(works(studier, loaded, stand_in)),
        "its case in reports/note/blocks.py": works(place_of, kind),
        f"docs/: a `{kind}` block": re.search(f"^{kind} \\w+", DOCS, re.MULTILINE),
        f"tests/examples/{EVERY_KIND.name}: a `{kind}` block that compiles": blocks,
    } | wording_places(f"note.kind.{kind}", f"diff.block.{kind}")
    groups = [f"note.rules.{kind}.", *(f"note.rules.{kind}.{x.word('method')}." for x in blocks)]
    outputs = [x.partition(".")[2] for x in loaded.types if loaded.owner(x) in blocks]
    for lang in LANGUAGES:
        wording, where = Wording(lang), f"templates/wording, {lang}:"
        places[f"{where} note.rules.{kind}"] = any(map(wording.keys_under, groups))
        for key in filter(None, [*outputs, *(key for block in blocks for key in block.settings)]):
            names = [f"note.setting.{key}", f"note.setting_of.{kind}.{key}"]
            names += [f"note.output.{kind}.{key}"] * (key in outputs)
            places[f"{where} {' or '.join(names)}"] = any(map(wording.knows, names))
        if blocks and wording.knows(key := f"note.kind.{kind}"):
            start = wording.say(key, name="\0").partition("\0")[0].strip(" :\u00a0\u202f«")
            places[f"its section in reports/note/__init__.py, {lang}"] = start in note(lang)
    refuse(places)


@pytest.mark.parametrize("kind", METHOD_KINDS)
def test_sql_translates_a_kind_or_refuses_it_by_name(kind):
    loaded = every_kind()
    block = next((each for each in loaded.definitions if each.kind == kind), None)
    assert block, f"{EVERY_KIND.name} has no `{kind}` block"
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
    assert kind in MODELS, f"`MethodBlock` lacks `{kind}`"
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
