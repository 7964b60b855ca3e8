"""What must hold of any two versions: random tariffs, edited at random or wholly unrelated."""

import math
import random
import re
from decimal import Decimal
from functools import cache

import numpy as np
import pytest
from random_tariffs import RandomTariff, as_table, random_policies
from versions import MOTOR

from bareme.base.diagnostics import TariffError
from bareme.compiler.stored import dumps
from bareme.grammar.formatter import format_text
from bareme.operations.diff import diff
from bareme.operations.load import loads
from bareme.operations.rate import rate
from bareme.operations.sample import sample
from bareme.runtime.model import Glm, Table
from support import TARIFFS

pytestmark = pytest.mark.filterwarnings("ignore::bareme.BaremeWarning")

# The last three once found faults.
SEEDS = [*range(13), 33, 34, 129]
NUMBER = r'(?<![\w."-])\d[\d_]*(\.\d+)?(?![\w"-])'
SWAPS = [(" + ", " - "), (" * ", " + "), (" < ", " <= "), (" and ", " or "), ("max", "min")]
SWAPS += [("round(", "round_up("), ("R11", "R24"), ("default false", "default true")]
SWAPS += [("[", "("), (" optional", " default 2"), ("reference", "1.1"), ("Diesel", "Gazole")]


def mutated(text, rng):
    """One edit anywhere after the header, or the same edit on neighbouring lines."""
    start = text.index("inputs")
    head, body = text[:start], text[start:]
    way = rng.random()
    if way < 0.65:
        found = rng.choice(list(re.finditer(NUMBER, body)))
        number = Decimal(found[0]) + rng.choice([1, -1, Decimal("0.1"), Decimal("0.001")])
        pattern, after = rf"(?<![\w.]){re.escape(found[0])}(?![\w.])", str(number)
        at, times = found.start(), rng.choice([1, 1, 2])
        return head + body[:at] + re.sub(pattern, after, body[at:], count=times)
    if way < 0.9:
        before, after = rng.choice(SWAPS)
        at = rng.choice([each.start() for each in re.finditer(re.escape(before), body)] or [0])
        return head + body[:at] + body[at:].replace(before, after, rng.choice([1, 1, 99]))
    lines = body.splitlines(keepends=True)
    del lines[rng.randrange(len(lines))]
    return head + "".join(lines)


def revised(old, rng, edits):
    new = old
    while edits:
        try:
            found = loads(mutated(new.origin.text, rng))
        except TariffError:
            continue
        if "premium" in found.types and not any(each.missing for each in found.definitions):
            new, edits = found, edits - 1
    return new


@cache
def case(seed):
    rng = random.Random(seed)
    if seed % 4 == 0:
        old = loads(MOTOR)
        return old, revised(old, rng, 8), sample(old, 400, seed=seed).policies
    old = loads(RandomTariff(seed, doubles=seed % 2).text)
    new = loads(RandomTariff(-seed - 10**6).text) if seed % 8 == 1 else revised(old, rng, 6)
    return old, new, as_table(random_policies(seed, 200))


def shuffled(tariff, seed):
    text = tariff.origin.text
    blocks = re.findall(r"^[^\s#}].*?(?:\{\n(?:.*\n)*?\})?\n", text, re.MULTILINE)
    random.Random(seed).shuffle(blocks)
    return loads("".join(blocks))


@pytest.mark.parametrize("source", [*sorted(TARIFFS.glob("*.tariff")), *range(6)], ids=str)
def test_no_other_form_of_a_file_differs_from_it(source):
    text = RandomTariff(source, True).text if isinstance(source, int) else source.read_text("utf-8")
    tariff = loads(text, folder=TARIFFS)
    forms = [loads(each, folder=TARIFFS) for each in (text, format_text(text)[0], dumps(tariff))]
    for other in forms + ([shuffled(tariff, source)] if isinstance(source, int) else []):
        result = diff(tariff, other)
        assert (result.changes, result.bounds) == ([], [])


@pytest.mark.parametrize("seed", SEEDS)
def test_an_edit_that_changes_a_premium_is_told(seed):
    old, _, policies = case(seed)
    rng, before = random.Random(seed), rate(old, policies, keep_going=True)
    for _ in range(3):
        new = revised(old, rng, 1)
        changes, after = diff(old, new).changes, rate(new, policies, keep_going=True)
        same = before.premium.equals(after.premium) and before.status.equals(after.status)
        assert same or any(each.affects_premiums for each in changes)


@pytest.mark.parametrize("seed", SEEDS)
def test_causes_add_up_in_any_order_and_in_reverse(seed):
    old, new, policies = case(seed)

    def impact(a, b):
        found = diff(a, b, policies, keep_going=True).to_dict()["impact"]
        amounts = {each["name"]: Decimal(str(each["amount"])) for each in found["causes"]}
        return found, {name: amount for name, amount in amounts.items() if amount}

    found, causes = impact(old, new)
    before, after = (rate(each, policies, keep_going=True).premium for each in (old, new))
    both = before.notna() & after.notna()
    assert found["policies"] == both.sum()
    assert found["old"] == pytest.approx(before[both].sum(), abs=0.0051, rel=1e-13)
    assert found["new"] == pytest.approx(after[both].sum(), abs=0.0051, rel=1e-13)
    assert sum(causes.values()) == Decimal(str(found["new"])) - Decimal(str(found["old"]))
    assert "other" not in causes
    assert impact(shuffled(old, 1), shuffled(new, 2))[1] == causes
    back, reversed_causes = impact(new, old)
    assert (back["old"], back["new"]) == (found["new"], found["old"])
    assert reversed_causes == {name: -amount for name, amount in causes.items()}


def moves(old, new, name, policies):
    """Each policy's change in one value, whether or not the policy has a premium."""
    values = []
    for tariff in (old, new):
        needed = tuple(tariff.needed([name]))
        types = {key: each for key, each in tariff.types.items() if tariff.owner(key) in needed}
        alone = tariff.replace(definitions=needed, types=types, declines=())
        values.append(rate(alone, policies, show=[name], keep_going=True)[name].astype(float))
    return ((values[1] - values[0]) / values[0].abs()).dropna().to_numpy()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_policy_moves_beyond_the_bounds(seed):
    old, new, policies = case(seed)
    bounds = {each.name: each for each in diff(old, new).bounds if each.with_slopes}
    for model in new.all(Glm | Table):
        if type(old.by_name.get(model.name)) is not type(model):
            continue
        found, bound = moves(old, new, model.name, policies), bounds.get(model.name)
        if not len(found):
            continue
        low, high = (bound.lowest.change, bound.highest.change) if bound else (0, 0)
        assert found.max() <= high + 1e-8 * (1 + abs(high))
        assert found.min() >= low - 1e-8 * (1 + abs(low))
        for extreme in (bound.lowest, bound.highest) if bound and seed % 4 == 0 else ():
            if -1 < extreme.change < math.inf and set(extreme.profile) <= set(old.by_name):
                given = {
                    old.by_name[name].header: float(x) if hasattr(x, "denominator") else x
                    for name, x in extreme.profile.items()
                }
                attained = moves(old, new, model.name, policies.assign(**given))
                assert np.allclose(attained, extreme.change, atol=1e-9)
