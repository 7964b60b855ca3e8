"""A call of each function of the language, on the inputs of one policy."""

from decimal import Decimal

from bareme.runtime.functions import FUNCTIONS

INPUTS = "inputs {\n x: number [0, 100]\n code: text\n day: date\n}\n"
POLICY = {"x": Decimal("2.25"), "code": "75011", "day": "2020-02-29"}
_ARGUMENTS = {
    "number": ("x", "2"),
    "ordered": ("x", "2"),
    "date": ("day", "2026-01-31"),
    "text": ("code", '"A"'),
    "step": ("0.1", "0.1"),
    "length": ("2", "2"),
    "integer": ("12", "12"),
}


def call_of(name):
    given = (_ARGUMENTS[kind][min(at, 1)] for at, kind in enumerate(FUNCTIONS[name].takes))
    return f"{name}({', '.join(given)})"
