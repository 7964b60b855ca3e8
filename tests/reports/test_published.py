"""What is published is what is charged: premiums worked out again from the HTML note alone."""

import ast
import math
import operator
import re
from fractions import Fraction

import pytest
from pages import Page

import bareme
from support import TARIFFS

FRENCH = {"arrondi": "round", " et ": " and "}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}
FUNCTIONS = {
    "round": lambda value, step: math.floor(value / step + Fraction(1, 2)) * step,
    "max": max,
    "ln": lambda value: Fraction(math.log(value)),
}


class Reader:
    """Someone who has the page and a calculator, and knows nothing of the tariff file."""

    def __init__(self, html, lang):
        self.page, self.lang = Page(html), lang
        self.tables = {key: rows[1:] for key, rows in self.page.tables.items()}
        self.names = {meaning.lower(): name for name, meaning, _ in self.tables["glossary"]}
        self.formulas = {}
        for key, rows in self.tables.items():
            kind, _, cover = key.partition(".")
            if kind in ("steps", "cover"):
                prefix = f"{cover}." * (kind == "cover")
                self.formulas |= dict((prefix + row[1]).split(" = ", 1) for row in rows)

    def named(self, label):
        """The identifier that formulas have for a label, by the glossary."""
        return self.names[label.lower()]

    def premium(self, policy):
        self.policy = policy
        declined = any(self.evaluate(row[1]) for row in self.tables["declines"])
        return None if declined else self.value("premium")

    def value(self, name, cover=""):
        if f"{cover}.{name}" in self.formulas:
            name = f"{cover}.{name}"
        if name in self.policy:
            return self.policy[name]
        if name in self.formulas:
            cover = name.rpartition(".")[0]
            return self.evaluate(self.formulas[name], cover) if self.applies(cover) else 0
        if f"segment.{name}" in self.tables:
            return self.level(name)
        if f"terms.{name}" in self.tables:
            return self.model(name)
        if f"table.{name}" in self.tables:
            (_, across), (down, *columns), *rows = self.page.tables[f"table.{name}"]
            row = next(row for row in rows if row[0] == self.value(self.named(down)))
            return self.evaluate(row[1 + columns.index(self.value(self.named(across)))])
        block, output = name.split(".")
        label = {"loading": ("Loading", "Chargement")}[output]
        return self.evaluate(next(x[1] for x in self.tables[f"settings.{block}"] if x[0] in label))

    def applies(self, cover):
        text = next((row[1] for row in self.tables["covers"] if self.named(row[0]) == cover), None)
        return text in (None, "Every policy", "Tous les contrats") or self.evaluate(text)

    def level(self, name):
        subject = self.named(re.split(", from |, selon ", self.page.captions[f"segment.{name}"])[1])
        for label, definition in self.tables[f"segment.{name}"]:
            if subject in definition:
                if self.evaluate(definition):
                    return label
            elif self.value(subject) in re.split(r"\s?[,;] ", definition):
                return label
        assert definition in ("Any other", "Tout autre cas")
        return label

    def model(self, name):
        (_, base), *slopes = self.tables[f"terms.{name}"]
        total = self.evaluate(base.replace("€", "").strip())
        for key, rows in self.tables.items():
            if key.startswith(f"factor.{name}."):
                level = self.value(self.named(self.page.tables[key][0][0]))
                total *= self.evaluate(next(row[1] for row in rows if row[0] == level))
        for label, coefficient in slopes:
            exponent = self.evaluate(coefficient) * self.evaluate(label.split()[-1])
            total *= Fraction(math.exp(exponent))
        return total

    def evaluate(self, text, cover=""):
        if self.lang == "fr":
            text = text.replace("\u202f", "").replace(",", ".").replace("\u00a0;", ",")
            for french, english in FRENCH.items():
                text = text.replace(french, english)
        else:
            text = re.sub(r"(?<=\d),(?=\d{3})", "", text)
        text = re.sub(r"([\d.]+)%", r"(\1 / 100)", text).replace(" = ", " == ")
        text = text.translate(str.maketrans({"×": "*", "−": "-", "≤": "<=", "≥": ">="}))
        return self.compute(ast.parse(text, mode="eval").body, cover)

    def compute(self, node, cover):
        def of(part):
            return self.compute(part, cover)

        match node:
            case ast.Constant():
                return Fraction(str(node.value))
            case ast.BinOp():
                return OPERATORS[type(node.op)](of(node.left), of(node.right))
            case ast.Compare():
                sides = list(map(of, [node.left, *node.comparators]))
                return all(OPERATORS[type(op)](*sides[n : n + 2]) for n, op in enumerate(node.ops))
            case ast.BoolOp(op=ast.And()):
                return all(map(of, node.values))
            case ast.Call():
                return FUNCTIONS[node.func.id](*map(of, node.args))
        return self.value(ast.unparse(node), cover)


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_the_printed_tables_give_the_premiums_that_are_charged(motor, portfolio, lang):
    reader = Reader(bareme.document(TARIFFS / "motor.tariff", lang=lang).html(), lang)
    policies = portfolio.policies.head(250).copy()
    policies.loc[:3, ["DrivAge", "VehPower"]] = [[20, 12], [21, 12], [20, 11], [71, 5]]
    policies.loc[4:7, "VehAge"] = [0, 10, 20, 21]
    columns = {
        reader.named(row[0]): row[3] for row in reader.tables["inputs"] if row[3] in policies
    }
    charged = bareme.rate(motor, policies)["premium"].tolist()
    assert math.isnan(charged[0])
    for row, premium in zip(policies.to_dict("records"), charged, strict=True):
        policy = {name: row[column] for name, column in columns.items()}
        exact = {k: v if isinstance(v, str) else Fraction(str(v)) for k, v in policy.items()}
        assert reader.premium(exact) == (None if math.isnan(premium) else Fraction(str(premium)))
