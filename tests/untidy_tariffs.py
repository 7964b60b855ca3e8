"""Random tariffs for untidy data: missing values, texts in mixed spellings, and whole powers."""

import operator
import random
from fractions import Fraction
from itertools import product

from random_tariffs import (
    INPUTS,
    Missing,
    RandomTariff,
    RowError,
    exact,
    quoted,
    random_policies,
    strict,
)

# The same tariff, written in ways that must move no premium.
FORMS = ("swapped", "padded", "respelt")
# The spellings of one town are equal texts. No table has a row for the last two.
TOWNS = {
    "Saint Denis": ["SAINT DENIS", "saint  denis", " Saint\u00a0Denis"],
    "Nîmes": ["NIMES", "nimes ", "NÎMES"],
    "Lyon": ["LYON", "lyon"],
    "Évry": ["EVRY", "évry"],
    "Pau": ["PAU"],
}
_TOWN_OF = {each: town for town, others in TOWNS.items() for each in (town, *others)}
_INPUTS = """inputs {
  km:   integer >= 0 optional
  home: text optional
  town: text
}
"""
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_LISTED = {
    "km": {"< 10": lambda x: x < 10, "[10, 20)": lambda x: 10 <= x < 20},
    "extra": {"<= 0.2": lambda x: x <= exact("0.2"), "> 2": lambda x: x > 2},
    "fuel": {"Diesel": "Diesel".__eq__, "Regular": "Regular".__eq__},
    "home": {town: town.__eq__ for town in list(TOWNS)[:3]},
    "town": {town: town.__eq__ for town in list(TOWNS)[:3]},
}
_OPTIONAL = ("km", "extra", "home")


def _or_none(name):
    def compute(value):
        try:
            return value(name)
        except Missing:
            return None

    return compute


class UntidyTariff(RandomTariff):
    inputs = INPUTS + _INPUTS

    def __init__(self, seed, doubles=False, form=None):
        self._form = form
        super().__init__(seed, doubles)

    def _makers(self):
        self.numbers = ["km", "extra", *self.numbers]
        return [*super()._makers(), *[self._crossed] * 4, *[self._filled] * 4]

    def _infix(self, x, sign, y):
        if self._form == "swapped" and sign not in "-/":
            x, sign, y = y, _MIRRORED.get(sign, sign), x
        return super()._infix(x, sign, y)

    def _input(self, policy, name):
        if name in _OPTIONAL and policy[name] is None:
            raise Missing
        found = super()._input(policy, name)
        if name == "km" and found < 0:
            raise RowError
        return _TOWN_OF[found] if name in ("home", "town") else found

    def _town(self, town):
        return quoted(town.upper() if self._form == "respelt" else town)

    def _number(self, depth):
        pick = self._random
        if depth == 0 or pick.random() > 0.12:
            return super()._number(depth)
        base, exponent = pick.choice(["1.15", "0.7", "0.95", "rate"]), pick.choice([2, 3, -1, 0])
        first = (lambda v: v("rate")) if base == "rate" else lambda v: exact(base)
        if pick.random() < 0.5:
            return f"pow({base}, count)", strict(pow, first, lambda v: v("count"))
        (x, first) = super()._number(0)
        return f"pow({x}, {exponent})", lambda v: Fraction(first(v)) ** exponent

    def _condition(self, depth):
        pick = self._random
        if pick.random() > 0.3:
            return super()._condition(depth)
        sign, test = pick.choice([("==", operator.eq), ("!=", operator.ne)])
        town, name = pick.choice(list(TOWNS)), pick.choice(["home", "town"])
        both = strict(test, lambda v: v("home"), lambda v: v("town"))
        return pick.choice(
            [
                (self._infix("home", sign, "town"), both),
                (self._infix("home", sign, "town"), both),
                (self._infix(name, sign, self._town(town)), lambda v: test(v(name), town)),
                ("home is missing", lambda v: _or_none("home")(v) is None),
            ]
        )

    def _filled(self, name):
        """A step that goes on from a formula whose value may be missing."""
        (x, first), (y, second) = self._number(2), self._number(0)
        sign, function = self._random.choice([("*", operator.mul), ("+", operator.add)])
        optional, (fallback, other) = self._random.choice(["km", "extra"]), self._literal()
        formula = self._infix(f"({self._infix(optional, sign, x)})", "+", y)
        inner = strict(function, lambda v: v(optional), first)
        self._define(f"{name}_raw", f"{name}_raw = {formula}", strict(operator.add, inner, second))
        lines = f"{name} = if {name}_raw is missing then {fallback} else {name}_raw"
        raw = _or_none(f"{name}_raw")
        self._define(name, lines, lambda v: other(v) if raw(v) is None else raw(v))
        self.numbers.append(name)

    def _crossed(self, name):
        """A table on several keys, with `missing` and `otherwise` rows, and some rows left out."""
        pick = self._random
        keys = pick.sample(list(_LISTED), pick.choice([1, 2, 2, 3]))
        lacking = [key in _OPTIONAL and pick.random() < 0.8 for key in keys]
        axes = [
            [*_LISTED[key], "otherwise", *["missing"] * lacks]
            for key, lacks in zip(keys, lacking, strict=True)
        ]
        # Only rows that no two others can tie for are left out.
        rows = {
            levels: self._literal()[0]
            for levels in product(*axes)
            if levels.count("otherwise") == 0
            or "missing" not in levels
            or len(keys) > 2
            or pick.random() < 0.7
        }

        def written(key, level):
            return self._town(level) if level in TOWNS else level

        lines = [f"{', '.join(map(written, keys, it))}: {cell}" for it, cell in rows.items()]
        if self._form == "padded" and keys[0] in ("home", "town"):
            more = product(["Atlantis"], *axes[1:])
            lines += [f"{', '.join(map(written, keys, it))}: 9" for it in more]

        def level(key, cell):
            if cell is None:
                return "missing"
            return next((it for it, holds in _LISTED[key].items() if holds(cell)), "otherwise")

        def look_up(*cells):
            if (found := rows.get(tuple(map(level, keys, cells)))) is None:
                raise RowError
            return exact(found)

        has_missing = [any(it[at] == "missing" for it in rows) for at in range(len(keys))]
        operands = [
            _or_none(key) if lacks else lambda v, key=key: v(key)
            for key, lacks in zip(keys, has_missing, strict=True)
        ]
        text = f"table {name} by {', '.join(keys)} {{\n  " + "\n  ".join(lines) + "\n}"
        self._define(name, text, strict(look_up, *operands))
        self.numbers.append(name)


def untidy_policies(seed, size):
    pick, spellings = random.Random(-seed), list(_TOWN_OF)

    def more():
        town = pick.choice(spellings)
        twin = pick.choice([_TOWN_OF[town], *TOWNS[_TOWN_OF[town]]])
        return {
            "km": -1 if pick.random() < 0.03 else pick.choice([None, 0, 9, 10, 15, 20, 300]),
            "home": pick.choice([None, twin, twin, *pick.sample(spellings, 3)]),
            "town": None if pick.random() < 0.02 else town,
        }

    return [policy | more() for policy in random_policies(seed, size)]


def drawn(seed, size):
    """A tariff and policies for it: tidy for an even seed, untidy for an odd one."""
    kind, policies = (
        (UntidyTariff, untidy_policies) if seed % 2 else (RandomTariff, random_policies)
    )
    return kind(seed, doubles=seed % 3 == 0), policies(seed, size)
