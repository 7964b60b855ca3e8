"""The vector evaluator, the plain one and Python's own fractions must agree."""

import os
import random
import re
from fractions import Fraction

import pytest
from random_tariffs import RandomTariff, as_table, random_policies
from untidy_tariffs import FORMS, UntidyTariff, drawn, untidy_policies

import bareme
from bareme.compiler.stored import dumps
from bareme.grammar.formatter import format_text
from bareme.runtime.vector import folding

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")
SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "60")))
FEW_SEEDS = range(int(os.environ.get("BAREME_TEST_SEEDS", "6")))


def outcomes(frame):
    rows = zip(frame["status"], frame["premium"], frame["reason"], strict=True)
    return [
        (
            status,
            Fraction(repr(premium))
            if status == "rated"
            else reason
            if status == "declined"
            else None,
        )
        for status, premium, reason in rows
    ]


def quoted(tariff, policy):
    try:
        quote = bareme.quote(tariff, policy)
    except bareme.DataError:
        return "error", None
    assert str(quote)
    return quote.status, quote.reason or Fraction(quote.premium)


@pytest.mark.parametrize("seed", SEEDS)
def test_three_routes_agree(seed):
    made, policies = drawn(seed, 200)
    tariff = bareme.loads(made.text)
    expected = list(map(made.outcome, policies))
    assert outcomes(bareme.rate(tariff, as_table(policies), keep_going=True)) == expected
    assert [quoted(tariff, policy) for policy in policies[:40]] == expected[:40]


def premiums(tariff, table):
    return outcomes(bareme.rate(tariff, table, keep_going=True))


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_swapped_operands_unreachable_rows_and_spellings_change_nothing(seed):
    policies = untidy_policies(seed, 200)
    expected = list(map(UntidyTariff(seed).outcome, policies))
    for form in FORMS:
        tariff = bareme.loads(UntidyTariff(seed, form=form).text)
        assert premiums(tariff, as_table(policies)) == expected, form


EDITS = [("Nîmes", "NIMES"), ("Lyon", "Lille"), ("missing", "otherwise"), (" optional", "")]
EDITS += [("==", "!="), (" and ", " or "), ("home", "town"), ("< 10", "<= 9"), (" 1\n", " 1.0\n")]


@pytest.mark.parametrize("seed", FEW_SEEDS)
def test_an_empty_diff_means_equal_premiums(seed):
    text, pick = UntidyTariff(seed).text, random.Random(seed)
    old, table = bareme.loads(text), as_table(untidy_policies(seed, 200))
    edited = [UntidyTariff(seed, form=form).text for form in FORMS]
    for before, after in pick.sample(EDITS, 4):
        at = pick.choice([found.start() for found in re.finditer(before, text)] or [0])
        edited.append(text[:at] + text[at:].replace(before, after, pick.choice([1, 99])))
    for each in {*edited} - {text}:
        try:
            new = bareme.loads(each)
        except bareme.TariffError:
            continue
        assert bareme.diff(old, new).changes or premiums(new, table) == premiums(old, table)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_a_row_does_not_depend_on_its_batch(seed):
    made, policies = RandomTariff(seed, doubles=True), random_policies(seed, 120)
    tariff, table = bareme.loads(made.text), as_table(policies)
    whole = bareme.rate(tariff, table, show=made.numbers, keep_going=True)
    for start, size in [(0, 1), (7, 1), (10, 3), (50, 70)]:
        part = bareme.rate(tariff, table.slice(start, size), show=made.numbers, keep_going=True)
        assert part.to_csv(index=False) == whole[start : start + size].to_csv(index=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_folding_changes_no_result(seed, monkeypatch):
    made, policies = RandomTariff(seed, doubles=seed % 2), random_policies(seed, 150)
    sound = [row for row in policies if made.outcome(row)[0] != "error" and row["age"] > 17]
    tables = [
        as_table(policies),
        as_table([row for row in sound if row["fuel"] != "Steam"] or policies),
    ]

    def results():
        tariff, options = bareme.loads(made.text), {"show": made.numbers, "keep_going": True}
        return [bareme.rate(tariff, table, **options).to_csv() for table in tables]

    expected = results()
    monkeypatch.setattr(folding, "LEAST_ROWS", 0)
    monkeypatch.setattr(folding, "ROWS_PER_CELL", 0)
    assert results() == expected


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_formatting_and_compiling_keep_the_meaning(seed):
    text = RandomTariff(seed, doubles=True).text
    tariff, (aligned, problems) = bareme.loads(text), format_text(text)
    assert not problems
    assert format_text(aligned)[0] == aligned
    assert dumps(bareme.loads(aligned)) == dumps(tariff) == dumps(bareme.loads(dumps(tariff)))


@pytest.mark.parametrize("kind", [RandomTariff, UntidyTariff])
def test_the_random_rows_reach_every_status(kind):
    policies = untidy_policies(0, 50)
    made = map(kind, range(30))
    found = [each.outcome(policy)[0] for each in made for policy in policies]
    assert found.count("rated") > len(found) / 2
    assert min(found.count("declined"), found.count("error")) > len(found) / 50
