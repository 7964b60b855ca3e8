"""Numbers, amounts and dates as English and French readers write them."""

import math
import re
from collections.abc import Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

from babel import dates, numbers

from .diagnostics import UsageError
from .types import Format, Json, Language, Value

_LOCALES = {"en": "en_GB", "fr": "fr_FR"}
_DECIMALS = {"integer": 0, "money": 2, "percent": 1, "change": 1, "factor": 4, "p_value": 3}
_SIGNIFICANT = 6
# Wide enough for any float, so that nothing is rounded but on purpose.
_WIDE = Context(prec=800, rounding=ROUND_HALF_UP)
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
NOTHING = "–"


class Labelled(str):
    """A name or a level, which programs read as it is, with what a reader sees in its place."""

    shown: str

    def __new__(cls, text: str, shown: str = "") -> "Labelled":
        found = super().__new__(cls, text)
        found.shown = shown
        return found


def shown(value: Value) -> Value:
    return value.shown if isinstance(value, Labelled) else value


def printable(text: str) -> str:
    """The text without control characters, which would drive a terminal and which XML refuses."""
    return _CONTROLS.sub("\ufffd", text)


def plain(value: Value) -> Value:
    """A numpy scalar as Python's own, and NaN as None."""
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and math.isnan(value) else value


def as_decimal(value: Value) -> Decimal | None:
    """A finite number as a Decimal, a float being taken as it prints. None for anything else."""
    value = plain(value)
    if isinstance(value, Fraction):
        return _WIDE.divide(Decimal(value.numerator), Decimal(value.denominator))
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return None
    number = Decimal(str(value))
    return number if number.is_finite() else None


def places(number: Decimal) -> int:
    return max(0, -int(number.as_tuple().exponent))


def rounded(number: Decimal, decimals: int) -> Decimal:
    return _WIDE.quantize(number, Decimal(1).scaleb(-decimals))


def trimmed(number: Decimal) -> Decimal:
    return _WIDE.normalize(number)


def default_decimals(format: Format) -> int | None:
    return _DECIMALS.get(format)


class Formats:
    def __init__(self, lang: Language = "en") -> None:
        if lang not in _LOCALES:
            raise UsageError(f"there is no language `{lang}`", "choose `en` or `fr`")
        self.lang: Language = lang
        self._locale = _LOCALES[lang]
        self._symbols = str.maketrans(
            {
                ",": numbers.get_group_symbol(self._locale),
                ".": numbers.get_decimal_symbol(self._locale),
            }
        )
        self._percent = "\u202f%" if lang == "fr" else "%"

    def format(self, value: Value, format: Format = "number", digits: int | None = None) -> str:
        """A value as the reader's language writes it. `digits` overrides the format's decimals."""
        if isinstance(value, str):
            return printable(shown(value))
        number = None if format in ("text", "code") else as_decimal(value)
        if number is None:
            return self._other(plain(value))
        digits = _DECIMALS.get(format) if digits is None else digits
        if format in ("percent", "change"):
            text = self._fixed(number.scaleb(2, _WIDE), digits or 0)
            rises = format == "change" and rounded(number, (digits or 0) + 2) > 0
            return "+" * rises + text + self._percent
        if format == "p_value" and number < (least := Decimal(1).scaleb(-(digits or 0))):
            return f"<\u00a0{self._fixed(least, digits or 0)}"
        if format == "exact":
            return self._fixed(number, max(places(number), digits or 0))
        return self._significant(number) if digits is None else self._fixed(number, digits)

    def column(self, values: Sequence[Value], format: Format, digits: int | None) -> list[str]:
        """Cells that stand above each other, with as many decimals each where that reads well."""
        if digits is None and format in ("number", "exact"):
            found = [number for number in map(as_decimal, values) if number]
            digits = _shared_decimals(found, format) if found else None
        return [self.format(value, format, digits) for value in values]

    def respelled(self, number: str) -> str:
        """A number that was written in English, such as `1,608.5%`, with the same digits."""
        if not re.fullmatch(r"[-+]?\d[\d,.]*(e[-+]?\d+)?%?", number):
            return number
        return number.translate(self._symbols).replace("%", self._percent)

    def amount(self, value: Value, currency: str, digits: int = 2) -> str:
        """`€1,608.59`, or `1 608,59 €`."""
        number = as_decimal(value)
        if number is None:
            return self.format(value)
        symbol = printable(numbers.get_currency_symbol(currency, self._locale))
        text = self._fixed(number, digits)
        if self.lang == "fr":
            return f"{text}\u00a0{symbol}"
        gap = "\u00a0" * symbol[-1:].isalpha()
        return "-" * text.startswith("-") + symbol + gap + text.lstrip("-")

    def percentage(self, value: Decimal) -> str:
        """A rate with every digit that it has: 33.1%."""
        return self.format(trimmed(value.scaleb(2, _WIDE)), "exact") + self._percent

    def date(self, day: date) -> str:
        text = dates.format_date(day, "long", self._locale)
        return "1er" + text[1:] if self.lang == "fr" and day.day == 1 else text

    def _other(self, value: Value) -> str:
        if value is None:
            return NOTHING
        if isinstance(value, bool):
            return (("no", "yes") if self.lang == "en" else ("non", "oui"))[value]
        if isinstance(value, date):
            return self.date(value)
        if isinstance(value, float) and math.isinf(value):
            return "∞" if value > 0 else "-∞"
        return printable(str(value))

    def _fixed(self, number: Decimal, decimals: int) -> str:
        number = rounded(number, decimals)
        return f"{number or number.copy_abs():,f}".translate(self._symbols)

    def _significant(self, number: Decimal) -> str:
        if number and not -7 <= number.adjusted() < 15:
            return f"{number:.3e}".translate(self._symbols)
        number = trimmed(rounded(number, max(0, _SIGNIFICANT - 1 - number.adjusted())))
        return self._fixed(number, places(number))


def _shared_decimals(found: list[Decimal], format: Format) -> int | None:
    if format == "exact":
        most = max(map(places, found))
        return most if most <= 8 else None
    sizes = [number.adjusted() for number in found]
    decimals = max(0, _SIGNIFICANT - 1 - max(sizes), 2 - min(sizes))
    if max(sizes) - min(sizes) > 5 or decimals > 8 or max(sizes) >= 15:
        return None
    return max(places(trimmed(rounded(number, decimals))) for number in found)


def native(value: Value) -> Value:
    """Exact numbers as floats, which is what pandas, Excel and JSON work with."""
    value = str(value) if isinstance(value, Labelled) else plain(value)
    return float(value) if isinstance(value, Decimal | Fraction) else value


def json_value(value: Value) -> Json:
    value = native(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, date):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int | float) else str(value)
