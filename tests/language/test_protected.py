"""No route leads from a protected input to a premium."""

import pytest
from pydantic import BaseModel

import bareme
from bareme.compiler.stored import dumps
from bareme.runtime.model import Block, Input, Name, Setting, Table
from bareme.runtime.protection import influences
from support import EXAMPLES, HEADER

PROTECTING = HEADER.replace("EUR\n", "EUR\n  protected: sex\n")
INPUTS = 'inputs {\n sex: text "F", "M"\n id: text\n year: integer\n cost: number\n e: number\n}\n'
CREDIBILITY = """bonus_malus past {
  method: buhlmann_straub
  claims: cost
  collective: 100
  variance_between: 50
  variance_within: 1000
}
"""
PREMIUM = "premium = round(400 * past, 0.01)\n"


def body(policy="id", period="year", exposure="e", more="", end=PREMIUM):
    experience = f"experience {{\n policy: {policy}\n period: {period}\n exposure: {exposure}\n"
    return INPUTS + experience + more + "}\n" + CREDIBILITY + end


@pytest.mark.parametrize(
    ("settings", "route"),
    [
        ({"policy": "sex"}, "past -> experience.policy -> sex"),
        (
            {"policy": "key", "end": PREMIUM + 'key = if sex == "F" then id else "x"\n'},
            "past -> experience.policy -> key -> sex",
        ),
        ({"period": 'if sex == "F" then year else 0 - year'}, "past -> experience.period -> sex"),
        ({"exposure": 'if sex == "F" then e else 2 * e'}, "past -> sex"),
        ({"more": ' where: sex == "F"\n'}, "past -> sex"),
    ],
)
def test_a_route_through_the_past_is_refused(settings, route):
    with pytest.raises(bareme.TariffError, match=f"protected input `sex`: premium -> {route}"):
        bareme.loads(PROTECTING + body(**settings))


def test_a_key_that_no_premium_uses_is_allowed_and_a_rule_on_it_is_disclosed():
    end = 'premium = 400\ndecline "Poor record" when past > 2\n'
    tariff = bareme.loads(PROTECTING + body("sex", end=end))
    assert any("experience.policy -> sex" in each.message for each in tariff.origin.warnings)
    row = bareme.document(tariff).tables["protected"].iloc[0]
    assert (row["in_premium"], row["in_rules"]) == (False, True)


@pytest.mark.parametrize(
    "inputs",
    [
        'sex: text from "Gender"\n other: text from "SEX"',
        'sex: text from "Other"\n other: text from "Absent"',
    ],
)
def test_an_input_that_can_fall_on_the_protected_column_is_refused(inputs):
    premium = 'premium = if other == "F" then 1 else 2\n'
    with pytest.raises(bareme.TariffError, match="protected input `sex`: premium -> other"):
        bareme.loads(f"{PROTECTING}inputs {{\n {inputs}\n}}\n{premium}")


def test_a_compiled_file_with_such_a_route_is_refused():
    leaking = bareme.loads(HEADER + body("sex")).replace(protected=("sex",))
    with pytest.raises(bareme.TariffError, match=r"experience\.policy -> sex"):
        bareme.loads(dumps(leaking))


def names_held(part):
    """The names in any field of a part of the model, whatever that part says that it reads."""
    if isinstance(part, Name):
        yield part.name
    elif isinstance(part, BaseModel) and not (isinstance(part, Setting) and part.scope == "fit"):
        yield from part.keys if isinstance(part, Table) else ()
        for field in type(part).model_fields:
            yield from names_held(getattr(part, field))
    elif isinstance(part, dict | tuple):
        for each in part.values() if isinstance(part, dict) else part:
            yield from names_held(each)


def test_every_name_that_any_kind_of_definition_holds_is_traced():
    tariff = bareme.load(EXAMPLES / "every_kind.tariff")
    for each in tariff.definitions:
        traced = set(influences(tariff, each.name))
        assert set(names_held(each)) <= traced, each.name
        assert bool(traced) <= (not isinstance(each, Input))
        assert ("experience.policy" in traced) == (isinstance(each, Block) and bool(each.needs))
