"""`grave name { … }`: a large-claim rule."""

from decimal import Decimal

from ...runtime.domains import POSITIVE, within
from ...runtime.model import Interval, Type
from .reader import BlockReader, overrides

_CHANCE = Interval(Decimal(0), Decimal(1))
_AMOUNT = Type(kind="number", domain=(POSITIVE,))

# Settings that only some methods have.
_METHODS = {
    "level": ("quantile",),
    "whisker": ("boxplot", "local"),
    "risk": ("local",),
    "gap": ("local",),
    "precision": ("local",),
}


def build(block: BlockReader) -> None:
    method = block.word("method", ("amount", "quantile", "boxplot", "local"), required=True)
    block.word("treatment", ("cap", "remove"))
    block.literal("level", _CHANCE, required=method == "quantile")
    block.literal("whisker", POSITIVE)
    block.literal("risk", _CHANCE)
    block.literal("gap", Interval(Decimal(1), Decimal(2), True, True), whole=True)
    block.word("precision", ("strict", "loose", "interval"))
    for key, methods in _METHODS.items():
        if method and method not in methods and block.has(key):
            owners = " or ".join(f"`{each}`" for each in methods)
            block.error(key, f"`{key}` belongs to the method {owners}, not to `{method}`")
    _threshold(block, method, block.keys("classes"))
    if block.literal("loading", POSITIVE) is None:
        block.lacks("its loading")
    overrides(block)
    block.gives("threshold", "number" if method == "amount" else _AMOUNT)
    block.gives("loading", _AMOUNT)


def _threshold(block: BlockReader, method: str | None, classes: list[str]) -> None:
    if method == "amount":
        amount = block.formula("threshold", required=True)
        if amount and not within(POSITIVE, amount.type):
            block.error("threshold", "`threshold` must be above 0")
    elif block.literal("threshold", POSITIVE) is None and method != "local":
        block.lacks("its threshold")
    if method in ("local", None):
        _by_class(block, classes, required=method == "local")


def _by_class(block: BlockReader, classes: list[str], required: bool) -> None:
    if required and not block.has("classes"):
        hint = "name the segments whose levels make the classes: `classes: age, power`"
        block.error(None, "the method `local` needs `classes`", hint)
    table = block.table("thresholds")
    if table is None or table.missing or not table.rows:
        block.lacks("its threshold for each class")
    if table is None:
        return
    if classes and list(table.keys) != classes:
        message = f"the thresholds are by {', '.join(table.keys)}, which are not these classes"
        block.error("classes", message, "delete the `thresholds` table, and `fit` writes it again")
    if table.interpolated:
        block.error("thresholds", "each class has one threshold, so it cannot be `interpolated`")
    if any(
        row.value is not None and (row.value <= 0 or row.mark == "reference") for row in table.rows
    ):
        block.error("thresholds", "each threshold must be an amount above 0")
