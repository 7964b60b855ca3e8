"""Seeded random tariffs with drivers and vehicles, each with its premium in plain Python.

A formula is its text, and a function of a policy and a record that owes nothing to Barème.
"""

import math
import operator
import random
from fractions import Fraction

from random_tariffs import Missing, RowError, exact, strict

from support import HEADER

INPUTS = """
inputs {
  id:   text
  rate: number [0, 3]
}
each driver by number {
  number: integer
  age:    integer [18, 90]
  weight: number
  holder: boolean
  car:    text optional
}
each vehicle by plate {
  plate: text
  value: number >= 0
  seats: integer optional
}
experience {
  policy: id
}
"""
KINDS = {"driver": "number", "vehicle": "plate"}
_NUMBERS = ("0.5", "1.15", "0.1", "0.3", "3", "7", "12.5%", "1.005", "0")
_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TESTS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq}
_REDUCED = {"sum": sum, "min": min, "max": max, "mean": lambda x: Fraction(sum(x), len(x))}
FAULTS = (RowError, ZeroDivisionError)


def _input(name):
    def read(at):
        value = at[name.partition(".")[0] if "." in name else "policy"][name.rpartition(".")[2]]
        if value is None:
            raise Missing
        return value

    return name, read


def _kept(at, kind, test, *operands):
    """Each record that passes the test, with its values. Any fault is the policy's error."""
    try:
        rows = (at | {kind: record} for record in at["policy"][kind])
        return [(row[kind], [each(row) for each in operands]) for row in rows if test(row)]
    except FAULTS:
        raise RowError from None


def _same_car(at):
    car = at["driver"]["car"]
    return car is not None and car.upper() == at["vehicle"]["plate"].upper()


class RandomRecords:
    """`text` is the file, and `outcome` gives a policy's status and premium."""

    def __init__(self, seed):
        self._random, self._lines = random.Random(seed), []
        own = {
            None: ["rate"],
            "driver": ["driver.age", "driver.weight"],
            "vehicle": ["vehicle.value", "vehicle.value", "vehicle.seats"],
        }
        self._values = {kind: list(map(_input, names)) for kind, names in own.items()}
        for number in range(self._random.randint(3, 7)):
            kind = self._random.choice([None, *KINDS])
            text, compute = self._number(kind, 2)
            text, compute = self._of_kind(kind, text, compute)
            self._lines.append(f"v{number} = {text}")
            self._values[kind] += [(f"v{number}", compute)] * 2
        self._cover()
        self._rules = []
        for word in self._random.sample(["decline", "refer"], self._random.randint(0, 2)):
            kind = self._random.choice(list(KINDS))
            text, test = self._test(kind)
            if word == "decline":
                text, test = f"count({kind} when {text}) > 2", self._over_two(kind, test)
                kind = None
            self._lines.append(f'{word} "Rule" when {text}')
            self._rules.append((word, kind, test))
        self.text = HEADER + INPUTS + "\n".join(self._lines) + "\n"

    def _over_two(self, kind, test):
        return lambda at: len(_kept(at, kind, test)) > 2

    def _of_kind(self, kind, text, compute):
        """A formula that surely reads a record of this kind."""
        if kind is None:
            return text, compute
        name, read = _input("driver.age" if kind == "driver" else "vehicle.value")
        if self._random.random() < 0.5:
            return f"({text}) + 0 * {name}", compute
        return f"({text}) * {name}", strict(operator.mul, compute, read)

    def _cover(self):
        (condition, applies), (text, net) = self._test("vehicle"), self._number("vehicle", 2)
        self._lines.append(f"cover own when {condition} {{\n  premium = round({text}, 0.01)\n}}")
        fee, extra = self._number(None, 2)
        self._lines.append(f"premium = sum(own.premium) + round({fee}, 0.01)")

        def own(at):
            return _cents(net(at)) if applies(at) else 0

        def total(at):
            return sum(values[0] for _, values in _kept(at, "vehicle", lambda _: True, own))

        self._premium = strict(lambda a, b: a + _cents(b), total, extra)

    def _number(self, kind, depth):
        choose = self._random.choice
        form = choose(["name", "sign", "sign", "aggregate", "aggregate"] if depth else ["name"])
        if form == "aggregate":
            return self._aggregate(kind, depth - 1)
        if form == "sign":
            sign, (a, first), (b, second) = (
                choose("++-**/"),
                *(self._number(kind, depth - 1) for _ in "ab"),
            )
            return f"({a} {sign} {b})", strict(
                lambda x, y: _SIGNS[sign](Fraction(x), y), first, second
            )
        if self._random.random() < 0.2:
            text = choose(_NUMBERS)
            return text, lambda at: exact(text)
        return choose(self._values[choose([kind, kind, None])])

    def _test(self, kind):
        if kind == "driver" and self._random.random() < 0.3:
            return _input("driver.holder")
        sign = self._random.choice(list(_TESTS))
        (a, first), (b, second) = self._of_kind(kind, *self._number(kind, 0)), self._number(kind, 1)
        return f"{a} {sign} {b}", strict(_TESTS[sign], first, second)

    def _aggregate(self, kind, depth):
        chance, over = self._random.random, self._random.choice(list(KINDS))
        function = self._random.choice([*_REDUCED, "count", "any", "all", "only", "rank"])
        over = kind or over if function == "rank" else over
        condition, test = self._test(over) if chance() < 0.5 else ("", lambda at: True)
        if function == "rank" and kind:
            return self._rank(kind, depth, condition, test)
        if kind and kind != over and chance() < 0.7:
            condition = " and ".join(filter(None, ["driver.car == vehicle.plate", condition]))
            test = (lambda own: lambda at: _same_car(at) and own(at))(test)
        when = f" when {condition}" * bool(condition)
        if function in ("count", "rank"):
            return f"count({over}{when})", lambda at: len(_kept(at, over, test))
        if function in ("any", "all"):
            text, value = self._test(over)
            reduce = any if function == "any" else all
            return (
                f"(if {function}({text}{when}) then 2 else 1)",
                lambda at: 1 + reduce([x for _, (x,) in _kept(at, over, test, value)]),
            )
        text, value = self._of_kind(over, *self._number(over, depth))

        def compute(at):
            values = [x for _, (x,) in _kept(at, over, test, value)]
            if not values and function != "sum":
                raise Missing
            if function == "only" and values[1:]:
                raise RowError
            return _REDUCED.get(function, min)(values)

        return self._guarded(f"{function}({text}{when})", compute)

    def _rank(self, kind, depth, condition, test):
        keys = [self._of_kind(kind, *self._number(kind, depth))]
        keys += [self._number(kind, 0)] * (self._random.random() < 0.3)

        def compute(at):
            kept = _kept(at, kind, test, *(value for _, value in keys))
            kept.sort(key=lambda each: (each[1], each[0][KINDS[kind]]))
            for place, (record, _) in enumerate(kept, 1):
                if record is at[kind]:
                    return place
            raise Missing

        arguments = ", ".join(text for text, _ in keys) + f" when {condition}" * bool(condition)
        return self._guarded(f"rank({arguments})", compute)

    def _guarded(self, text, compute):
        if self._random.random() < 0.15:
            return text, compute

        def or_one(at):
            try:
                return compute(at)
            except Missing:
                return 1

        return f"(if {text} is missing then 1 else {text})", or_one

    def outcome(self, policy):
        at, held, faulty = {"policy": policy}, set(), False
        for word, kind, test in self._rules:
            found = []
            for row in [at | {kind: record} for record in policy[kind]] if kind else [at]:
                try:
                    found.append(bool(test(row)))
                except FAULTS:
                    found.append(None)
            held |= {word} if True in found else set()
            faulty |= None in found and True not in found
        if "decline" in held:
            return "declined", None
        try:
            premium = self._premium(at)
        except FAULTS:
            return "error", None
        if faulty or abs(premium) >= 10**13:
            return "error", None
        return "referred" if held else "rated", premium


def _cents(amount):
    return Fraction((-1 if amount < 0 else 1) * math.floor(abs(amount) * 100 + Fraction(1, 2)), 100)


def policies(seed, size):
    """Few distinct values, so that ranks tie, and sums land on half cents."""
    draw, found = random.Random(seed), []
    for number in range(size):
        plates = draw.sample(["A", "B", "b2", "Z", "AA"], draw.choice([0, 1, 1, 2, 2, 3]))
        vehicles = [
            {
                "plate": plate,
                "value": exact(draw.choice(["0.3", "0.1", "12.25", "12.25", "3", "0"])),
                "seats": draw.choice([None, *[2, 5] * 6]),
            }
            for plate in plates
        ]
        drivers = [
            {
                "number": each,
                "age": draw.choice([18, 30, 30, 45, 90]),
                "weight": exact(draw.choice(["-0.1", "0.5", "0.3", "1.005", "0.2"])),
                "holder": draw.random() < 0.5,
                "car": draw.choice([None, "A", "a", "B", "B2", "X"]),
            }
            for each in draw.sample(range(1, 12), draw.choice([0, 1, 1, 2, 2, 3, 4]))
        ]
        rate = exact(draw.choice(["0.1", "1", "1.5", "0.15"]))
        found.append({"id": f"P{number}", "rate": rate, "driver": drivers, "vehicle": vehicles})
    return found


def tables(found, seed=0):
    """The policies' columns, and by kind those of their records, in a random order."""

    def columns(rows, names):
        cells = {name: [row[name] for row in rows] for name in names}
        return {x: [float(c) if type(c) is Fraction else c for c in cells[x]] for x in names}

    each = {}
    for kind, names in (
        ("driver", "number age weight holder car"),
        ("vehicle", "plate value seats"),
    ):
        rows = [{"id": policy["id"], **record} for policy in found for record in policy[kind]]
        random.Random(seed).shuffle(rows)
        each[kind] = columns(rows, ["id", *names.split()])
    return columns(found, ["id", "rate"]), each
