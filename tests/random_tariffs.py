"""Seeded random tariffs and portfolios, rich in half-cent ties, band edges and faulty rows.

Each formula is also built as a Python function on fractions, which owes nothing to Barème.
"""

import math
import operator
import random
from datetime import date, timedelta
from fractions import Fraction

from support import HEADER

INPUTS = """
inputs {
  age:    integer [18, 90]
  count:  integer >= 0 default 0
  amount: number
  rate:   number [0, 3]
  extra:  number optional
  fuel:   text "Diesel", "Regular", "Électrique"
  region: text
  garage: boolean default false
  since:  date
}
"""
FUELS = ("Diesel", "Regular", "Électrique")
REGIONS = ("R11", "R24", "01000", "NA", "l'Aisne\"; --", "2A004")
_NUMBERS = ["0.5", "1.15", "0.95", "1.1", "3.3", "0.01", "2", "3", "7", "100", "0.1", "0.3"]
_NUMBERS += ["1.005", "35%", "12.5%", "33.1%", "19.99", "1"]
_STEPS = ("0.01", "0.01", "0.01", "1", "0.05", "0.5", "10")
_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.mul}
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"==": operator.eq, "!=": operator.ne}
_ROUNDINGS = {
    "round": lambda size: math.floor(size + Fraction(1, 2)),
    "round_down": math.floor,
    "round_up": math.ceil,
    "round_even": round,
}


class RowError(Exception):
    pass


class Missing(RowError):
    pass


def exact(text):
    return Fraction(text[:-1]) / 100 if text.endswith("%") else Fraction(text)


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def _named(name):
    return name, lambda value: value(name)


def _rounding(function, inner, step):
    def compute(value):
        x = inner[1](value)
        return (-1 if x < 0 else 1) * _ROUNDINGS[function](abs(x) / exact(step)) * exact(step)

    return f"{function}({inner[0]}, {step})", compute


def strict(function, *operands):
    """A function of several values, where a missing one hides no error of another."""

    def compute(value):
        found, lacks = [], False
        for operand in operands:
            try:
                found.append(operand(value))
            except Missing:
                lacks = True
        if lacks:
            raise Missing
        return function(*found)

    return compute


def _inverse(operand):
    return lambda value: 1 / Fraction(operand(value))


def _not(test):
    return lambda value: not test(value)


def _both(*tests):
    """One false test settles it, whatever is wrong with the other."""

    def compute(value):
        errors = []
        for test in tests:
            try:
                if not test(value):
                    return False
            except (RowError, ArithmeticError, ValueError) as error:
                errors.append(error)
        if errors:
            raise min(errors, key=lambda error: isinstance(error, Missing))
        return True

    return compute


class RandomTariff:
    """`text` is the file. With `doubles`, it also uses log, exp, sqrt, pow and slopes."""

    inputs = INPUTS

    def __init__(self, seed, doubles=False):
        self._random, self._doubles = random.Random(seed), doubles
        self._lines, self._functions, self._rules = [], {}, []
        self.numbers = ["age", "count", "amount", "rate"]
        self._levels = {"fuel": FUELS}
        makers = self._makers()
        for number in range(self._random.randint(3, 9)):
            self._random.choice(makers)(f"v{number}")
        covers = [self._cover(f"c{number}") for number in range(self._random.randint(1, 2))]
        self._lines.append("premium = " + " + ".join(covers))
        self._functions["premium"] = lambda value: sum(map(value, covers))
        for number in range(self._random.randint(0, 2)):
            (first, one), (second, other) = self._condition(1), self._condition(0)
            self._lines.append(
                f'decline "Rule {number}" when {self._infix(f"({first})", "and", f"({second})")}'
            )
            self._rules.append((f"Rule {number}", _both(one, other)))
        self.text = HEADER + self.inputs + "\n".join(self._lines) + "\n"

    def _makers(self):
        makers = [self._step] * 3 + [self._segment, self._table, self._table, self._glm]
        return [*makers, self._conditional, self._curve, self._by_region]

    def _infix(self, x, sign, y):
        return f"{x}{sign if sign == ',' else ' ' + sign} {y}"

    def _input(self, policy, name):
        return _input(policy, name)

    def outcome(self, policy):
        """A row's status, and its premium or its reason."""
        known = {}

        def value(name):
            if name not in known:
                known[name] = (
                    self._functions[name](value)
                    if name in self._functions
                    else self._input(policy, name)
                )
            return known[name]

        def attempt(function):
            try:
                return function(value)
            except (RowError, ArithmeticError, ValueError):
                return None

        tests = [(reason, attempt(function)) for reason, function in self._rules]
        if any(holds for _, holds in tests):
            return "declined", "; ".join(reason for reason, holds in tests if holds)
        premium = attempt(self._functions["premium"])
        parts = [attempt(f) for name, f in self._functions.items() if name.endswith("premium")]
        if (
            None in parts
            or any(holds is None for _, holds in tests)
            or max(map(abs, parts)) >= 1e13
        ):
            return "error", None
        return "rated", premium

    def _define(self, name, lines, function):
        self._lines.append(lines)
        self._functions[name] = function

    def _literal(self):
        text = self._random.choice(_NUMBERS)
        return text, lambda value: exact(text)

    def _number(self, depth):
        pick = self._random
        if depth == 0 or pick.random() < 0.1:
            return _named(pick.choice(self.numbers)) if pick.random() < 0.7 else self._literal()
        kind = pick.choice(
            ["chain"] * 6 + ["round"] * 3 + ["if", "extreme", "other"] + ["double"] * self._doubles
        )
        (x, first), (y, second) = self._number(depth - 1), self._number(depth - 1)
        if kind == "chain":
            sign = pick.choice("+-***/")
            second = _inverse(second) if sign == "/" else second
            return f"({self._infix(x, sign, y)})", strict(_SIGNS[sign], first, second)
        if kind == "round":
            return _rounding(pick.choice(list(_ROUNDINGS)), (x, first), pick.choice(_STEPS))
        if kind == "if":
            test, holds = self._condition(depth - 1)
            return f"(if {test} then {x} else {y})", lambda v: first(v) if holds(v) else second(v)
        if kind == "extreme":
            function = pick.choice([min, max])
            return f"{function.__name__}({self._infix(x, ',', y)})", strict(function, first, second)
        if kind == "double":
            return pick.choice(
                [
                    (f"log({x})", lambda v: _double(math.log(first(v)))),
                    (f"sqrt({x})", lambda v: _double(math.sqrt(first(v)))),
                    ("exp(rate)", lambda v: _double(math.exp(v("rate")))),
                    ("pow(1.03, count)", lambda v: exact("1.03") ** v("count")),
                ]
            )
        return pick.choice(
            [
                (f"abs({x})", lambda v: abs(first(v))),
                (f"(-{x})", lambda v: -first(v)),
                (f"({x} - {y} * 2 + 1)", strict(lambda a, b: a - b * 2 + 1, first, second)),
                (
                    f"(if extra is missing then {x} else extra)",
                    lambda v: first(v) if _lacks(v) else v("extra"),
                ),
                ("days(since, 2026-01-01)", lambda v: (date(2026, 1, 1) - v("since")).days),
                (
                    "years(since, 2026-01-01)",
                    lambda v: 2026 - v("since").year - (v("since").timetuple()[1:3] > (1, 1)),
                ),
            ]
        )

    def _condition(self, depth):
        pick = self._random
        kind = pick.choice(["compare"] * 4 + ["level", "simple"] + ["logic"] * 2 * bool(depth))
        if kind == "compare":
            (x, first), (y, second) = self._number(depth), self._number(0)
            sign = pick.choice(list(_TESTS))
            return self._infix(x, sign, y), strict(_TESTS[sign], first, second)
        if kind == "level":
            name = pick.choice(list(self._levels))
            level = pick.choice(self._levels[name])
            return f"{name} == {quoted(level)}", lambda v: v(name) == level
        if kind == "logic":
            (x, first), (y, second) = self._condition(depth - 1), self._condition(depth - 1)
            return pick.choice(
                [
                    (self._infix(f"({x})", "and", f"({y})"), _both(first, second)),
                    (self._infix(f"({x})", "or", f"not ({y})"), _not(_both(_not(first), second))),
                ]
            )
        return pick.choice(
            [
                ("garage", lambda v: v("garage")),
                ("age in [21, 26)", lambda v: 21 <= v("age") < 26),
                ('region in "R11", "NA"', lambda v: v("region") in ("R11", "NA")),
                ('left(region, 2) != "2A"', lambda v: v("region")[:2] != "2A"),
                ("since < 2020-02-29", lambda v: v("since") < date(2020, 2, 29)),
            ]
        )

    def _step(self, name):
        text, function = self._number(3)
        self._define(name, f"{name} = {text}", function)
        self.numbers.append(name)

    def _bands(self):
        """Two edges, the three rows that they make, and the row of a value."""
        low, high = sorted(
            self._random.sample(["0", "0.3", "1", "1.1", "3", "21", "33.1"], 2), key=exact
        )
        rows = [f"< {low}", f"[{low}, {high}]", f"> {high}"]
        return rows, lambda x: (x >= exact(low)) + (x > exact(high))

    def _segment(self, name):
        (subject, function), (rows, position) = self._number(2), self._bands()
        labels = self._levels[name] = ("low", "mid", "high")
        body = "\n".join(f"  {label}: {row}" for label, row in zip(labels, rows, strict=True))
        self._define(
            name,
            f"segment {name} of {subject} {{\n{body}\n}}",
            lambda v: labels[position(function(v))],
        )

    def _conditional(self, name):
        (first, one), (second, other) = self._condition(1), self._condition(1)
        lines = f"segment {name} {{\n  a: when {first}\n  b: when {second}\n  c: otherwise\n}}"
        self._define(name, lines, lambda v: "a" if one(v) else "b" if other(v) else "c")
        self._levels[name] = ("a", "b", "c")

    def _rows(self):
        """A key, its rows, and the function that they make."""
        key = self._random.choice(list(self._levels))
        values = {level: self._random.choice(_NUMBERS) for level in self._levels[key]}
        body = "\n".join(f"  {quoted(level)}: {value}" for level, value in values.items())
        return key, body, lambda v: exact(values[v(key)])

    def _table(self, name):
        key, body, function = self._rows()
        if self._random.random() < 0.5:
            self._define(name, f"table {name} by {key} {{\n{body}\n}}", function)
        else:
            across, (bands, position) = self._random.choice(self.numbers), self._bands()
            cells = {level: self._random.choices(_NUMBERS, k=3) for level in self._levels[key]}
            grid = [["", *bands], *([quoted(level), *row] for level, row in cells.items())]
            body = "\n".join(f"  | {' | '.join(line)} |" for line in grid)
            lines = f"table {name} by {key}, {across} {{\n{body}\n}}"
            keys = _named(key)[1], _named(across)[1]
            self._define(name, lines, strict(lambda a, b: exact(cells[a][position(b)]), *keys))
        self.numbers.append(name)

    def _by_region(self, name):
        values = {region: self._random.choice(_NUMBERS) for region in REGIONS[:-1]}
        fallback = self._random.choice([None, "1.25"])
        body = "\n".join(f"  {quoted(region)}: {value}" for region, value in values.items())
        body += f"\n  otherwise: {fallback}" if fallback else ""

        def function(value):
            if (found := values.get(value("region"), fallback)) is None:
                raise RowError
            return exact(found)

        self._define(name, f"table {name} by region {{\n{body}\n}}", function)
        self.numbers.append(name)

    def _curve(self, name):
        first, last = self._random.choices(_NUMBERS, k=2)
        lines = f"table {name} by rate interpolated {{\n  <= 0.5: {first}\n  >= 2: {last}\n}}"

        def function(value):
            share = (min(max(value("rate"), Fraction(1, 2)), 2) - Fraction(1, 2)) / Fraction(3, 2)
            return exact(first) + share * (exact(last) - exact(first))

        self._define(name, lines, function)
        self.numbers.append(name)

    def _glm(self, name):
        factors = {key: rest for key, *rest in (self._rows() for _ in range(3))}
        body = "\n".join(f"  factor {key} {{\n{rows}\n  }}" for key, (rows, _) in factors.items())
        body += "\n  slope rate: 0.25" * self._doubles

        terms = [term for _, term in factors.values()]
        terms += [lambda v: _double(math.exp(v("rate") / 4))] * self._doubles
        function = strict(lambda *found: Fraction("120.5") * math.prod(found), *terms)
        self._define(name, f"glm {name} {{\n  base: 120.5\n{body}\n}}", function)
        self.numbers.append(name)

    def _cover(self, name):
        test, holds = self._condition(1) if self._random.random() < 0.5 else (None, lambda v: True)
        (x, first), (y, second) = _named(self.numbers[-1]), self._number(2)
        net, compute = _rounding("round", (f"{x} * {y}", lambda v: first(v) * second(v)), "0.01")
        tax, levy = _rounding("round", ("net * 35%", lambda v: compute(v) * exact("35%")), "0.01")
        lines = f"cover {name} when {test}" if test else f"cover {name}"
        lines += f" {{\n  net = {net}\n  premium = net + {tax}\n}}"
        self._define(f"{name}.premium", lines, lambda v: compute(v) + levy(v) if holds(v) else 0)
        return f"{name}.premium"


def _double(value):
    return Fraction(repr(value))


def _lacks(value):
    try:
        value("extra")
    except Missing:
        return True
    return False


def _input(policy, name):
    cell = policy[name]
    if cell is None:
        if name in ("count", "garage"):
            return 0
        raise Missing if name == "extra" else RowError
    value = _double(cell) if isinstance(cell, float) else cell
    if (name == "age" and not 18 <= value <= 90) or (name == "fuel" and value not in FUELS):
        raise RowError
    return value


def random_policies(seed, size):
    """Rows as dicts. About one in twenty has an empty cell, or a value outside its domain."""
    pick = random.Random(seed)

    def policy():
        row = {
            "age": pick.choice([18, 20, 21, 25, 26, 33, 90, pick.randint(18, 90)]),
            "count": pick.choice([None, 0, 1, 2, 3, 10]),
            "amount": pick.choice(
                [100.3, 0.6, 3.3, 1.1, 0.0, -2.675, pick.randint(-500, 200_000) / 100]
            ),
            "rate": pick.choice(
                [0.0, 0.1, 0.3, 0.5, 0.95, 1.1, 1.15, 2.0, 3.0, pick.randint(0, 3000) / 1000]
            ),
            "extra": pick.choice([None, 0.2, 1.005, 50.0]),
            "fuel": pick.choice(FUELS),
            "region": pick.choice(REGIONS),
            "garage": pick.choice([None, True, False]),
            "since": date(2020, 1, 1) + timedelta(pick.choice([0, 59, pick.randint(-4000, 2000)])),
        }
        if pick.random() < 0.05:
            row |= pick.choice([{"age": 17}, {"amount": None}, {"fuel": "Steam"}, {"region": None}])
        return row

    return [policy() for _ in range(size)]


def as_table(policies):
    import pyarrow as pa

    return pa.Table.from_pylist(policies)
