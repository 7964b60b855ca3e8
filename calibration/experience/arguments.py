"""The `name=value` pairs given to a study."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal, InvalidOperation

from ...base.diagnostics import UsageError, listing, near_matches
from ...base.texts import fold
from ...runtime.model import Input, Interval


class Arguments:
    """A study's arguments. It notes which are read, so that one that is ignored can be refused."""

    def __init__(self, values: Mapping[str, object], inputs: Iterable[Input]) -> None:
        self._values, self._inputs = dict(values), list(inputs)
        self._asked: dict[str, None] = {}

    def _get(self, name: str) -> object:
        self._asked[name] = None
        return self._values.get(name)

    def text(self, name: str) -> str | None:
        value = self._get(name)
        return None if value is None else str(value).strip()

    def number(
        self, name: str, default: float | None = None, within: Interval | None = None
    ) -> float | None:
        value = self._get(name)
        return default if value is None else _number(name, value, within)

    def whole(
        self, name: str, default: int | None = None, within: Interval | None = None
    ) -> int | None:
        number = self.number(name, default, within)
        if number is not None and number != int(number):
            raise UsageError(f"`{name}` must be a whole number, not {number:g}")
        return None if number is None else int(number)

    def numbers(self, name: str, within: Interval | None = None) -> list[float]:
        """An argument's numbers, separated by semicolons or, where there is none, by commas."""
        value = self._get(name)
        if isinstance(value, str):
            value = value.split(";" if ";" in value else ",")
        elif not isinstance(value, Iterable):
            value = [] if value is None else [value]
        return [_number(name, each, within) for each in value]

    def inputs(self) -> dict[str, object]:
        """The pairs that name an input of the tariff, or its column."""
        names = {fold(word) for each in self._inputs for word in (each.name, each.header)}
        self._asked |= dict.fromkeys(each.name for each in self._inputs)
        return {name: self._get(name) for name in self._values if fold(name) in names}

    def refuse_unused(self, study: str) -> None:
        for name in self._values:
            if name not in self._asked:
                hint = near_matches(name, self._asked) or (
                    f"it takes {listing(self._asked, 20)}" if self._asked else "it takes none"
                )
                raise UsageError(f"the study of `{study}` has no argument `{name}`", hint)


def _number(name: str, value: object, within: Interval | None) -> float:
    text = re.sub(r"[\s_]", "", str(value))
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise UsageError(f'`{name}`: "{value}" can be read in two ways', "write it with no comma")
    try:
        number = Decimal(text.removesuffix("%").replace(",", "."))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or abs(number.adjusted()) > 300:
        raise UsageError(f'`{name}`: "{value}" is not a number')
    number = number / 100 if text.endswith("%") else number
    if within is not None and not within.holds(number):
        raise UsageError(f"`{name}`: {value} is outside its domain, {within}")
    return float(number)
