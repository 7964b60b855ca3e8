"""What all definitions have, and the settings of those that are blocks.

A kind of block declares its settings as typed attributes, such as `level = number()`. Code reads
`block.level`, so pyright catches a misspelt name, and a default is written once.
"""

from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from typing import Generic, Literal, TypeVar

from pydantic import ConfigDict

from .expressions import Expression, Name, Number, Text, names_in
from .levels import Frozen

# Where a setting is evaluated: on the policy's row, on each of its history or claims rows, or only
# by `fit` and `study`.
Scope = Literal["policy", "history", "claims", "fit"]


RATING_SCOPES: tuple[Scope, ...] = ("policy", "history", "claims")


ALL_SCOPES: tuple[Scope, ...] = (*RATING_SCOPES, "fit")


class Setting(Frozen):
    """`key: value, value…`. A word such as `poisson` is a Text."""

    values: tuple[Expression, ...]
    scope: Scope = "policy"
    fixed: bool = False
    # The block's outputs that read it, where not all of them do.
    only: tuple[str, ...] = ()


class Named(Frozen):
    name: str
    note: str = ""
    # What `fit` has yet to write, in words. A definition with any is a draft.
    missing: tuple[str, ...] = ()

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        return iter(())

    def reads(self, scopes: Collection[Scope] = RATING_SCOPES) -> list[str]:
        """The names that it uses directly."""
        return names_in(*(each for scope, each in self.expressions() if scope in scopes))


Read = TypeVar("Read")


class View(Generic[Read]):
    """An attribute that reads the setting of its own name."""

    def __init__(self, read: "Callable[[Configured, str], Read]") -> None:
        self._read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = name

    def __get__(self, block: "Configured", owner: type) -> Read:
        return self._read(block, self._key)


class Configured(Named):
    """A definition with settings. The methods serve code that loops over several keys."""

    model_config = ConfigDict(ignored_types=(View,))

    settings: dict[str, Setting] = {}  # noqa: RUF012 (pydantic copies defaults)
    fixed: bool = False

    def expression(self, key: str) -> Expression | None:
        setting = self.settings.get(key)
        return setting.values[0] if setting and setting.values else None

    def values(self, key: str) -> tuple[Expression, ...]:
        return self.settings[key].values if key in self.settings else ()

    def word(self, key: str) -> str | None:
        value = self.expression(key)
        return value.value if isinstance(value, Text) else None

    def number(self, key: str) -> Decimal | None:
        value = self.expression(key)
        return value.value if isinstance(value, Number) else None

    def numbers(self, key: str) -> list[Decimal]:
        return [value.value for value in self.values(key) if isinstance(value, Number)]

    def names(self, key: str) -> list[str]:
        return [value.name for value in self.values(key) if isinstance(value, Name)]

    def expressions(self) -> Iterator[tuple[Scope, Expression]]:
        for setting in self.settings.values():
            for value in setting.values:
                yield setting.scope, value


def formula() -> View[Expression | None]:
    return View(Configured.expression)


def required() -> View[Expression]:
    """A formula that the compiler demands wherever this attribute is read."""
    return View(lambda block, key: block.settings[key].values[0])


def word(default: str = "") -> View[str]:
    return View(lambda block, key: block.word(key) or default)


def number() -> View[Decimal | None]:
    return View(Configured.number)


def number_or(default: str) -> View[Decimal]:
    return View(lambda block, key: Decimal(default) if (x := block.number(key)) is None else x)


def numbers() -> View[list[Decimal]]:
    return View(Configured.numbers)


def names() -> View[list[str]]:
    return View(Configured.names)


class ExperienceBlock(Configured):
    """Tells which values identify a policy and a period, and measure its experience."""

    # A key may have several values.
    policy = View(Configured.values)
    period = formula()
    claim_period = formula()
    until = formula()
    claim_id = formula()
    exposure = formula()
    where = formula()
