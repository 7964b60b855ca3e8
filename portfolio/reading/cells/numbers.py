"""Numbers as people and spreadsheets write them."""

import re
from fractions import Fraction

from .ambiguity import Question, Readings, UnreadableError

DIGITS = 40
LARGEST_EXPONENT = 300

DECIMAL = Question(
    {",": "a decimal comma", ".": "a decimal point"},
    "say which with --decimal comma or --decimal point",
    may_differ=True,
)

_CURRENCY = r"(?:[€$£¥₹]|Rs\.?|INR|EUR|USD|GBP|CHF|CAD|JPY|MAD|TND|DZD|X[AOP]F|F ?CFA|(?i:euros?))"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<before>{_CURRENCY}) ?)?(?P<inner>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf"(?P<last>-?) ?(?:(?P<percent>[%‰])|(?P<after>{_CURRENCY}))?"
)
_GROUPED = r"[1-9][0-9]{{0,2}}(?P<group>[ '{other}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
# In India, 1,234,567 is written 12,34,567.
_INDIAN = {".": r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}", ",": ""}
# Excel's accounting formats show zero as a dash, and leave the currency outside the brackets.
_ZERO = re.compile(rf"{_CURRENCY} ?-|- ?{_CURRENCY}")
# With no currency, only Excel's own padding tells that dash from one that means "none given".
_PADDED_ZERO = re.compile(" - {3,6}")
_BRACKETS = re.compile(rf"((?:{_CURRENCY} ?)?)\((.*)\)( ?(?:{_CURRENCY}|%))?")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|{_GROUPED.format(other=other)}{_INDIAN[mark]})"
        rf"(?:[{mark}](?P<part>[0-9]*))?"
    )
    for mark, other in (",.", ".,")
}
_LOOKALIKES = str.maketrans("−–’－．，０１２３４５６７８９", "--'-.,0123456789")


def read_number(text: str, decimal: str | None = None) -> Fraction | Readings:
    """The exact value of a text, or its readings where they depend on the decimal mark."""
    padded, text = _PADDED_ZERO.fullmatch(text), " ".join(text.translate(_LOOKALIKES).split())
    if padded or _ZERO.fullmatch(text):
        return Fraction(0)
    bracketed = _BRACKETS.fullmatch(text)
    if bracketed:
        text = "".join(part.strip() for part in bracketed.groups(""))
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise UnreadableError("is not a number")
    signs = match["sign"] + match["inner"] + match["last"] + "-" * bool(bracketed)
    if len(signs) > 1 or (match["before"] and (match["percent"] or match["after"])):
        raise UnreadableError("is not a number")
    values = {
        mark: _value(digits, match, signs == "-")
        for mark, pattern in _DIGITS.items()
        if (digits := pattern.fullmatch(match["digits"]))
        and (digits["whole"] or digits["part"])
        and not (digits["group"] and match["exponent"])
    }
    if not values:
        raise UnreadableError("is not a number")
    if decimal is not None:
        if decimal not in values:
            raise UnreadableError(f"is not a number with {DECIMAL.meanings[decimal]} (--decimal)")
        return values[decimal]
    if len(values) == 2 and values["."] == values[","]:
        return values["."]
    return Readings(DECIMAL, values, "." if "." in match["digits"] else None)


def _value(digits: re.Match[str], number: re.Match[str], negative: bool) -> Fraction:
    whole, part = digits["whole"], digits["part"] or ""
    figures = re.sub("[^0-9]", "", whole) + part
    if len(figures.lstrip("0")) > DIGITS:
        raise UnreadableError(f"has more than {DIGITS} digits, the limit for a number")
    figures = figures.lstrip("0") or "0"
    power = int(number["exponent"] or 0) - len(part) - {"%": 2, "‰": 3}.get(number["percent"], 0)
    if abs(power + len(figures)) > LARGEST_EXPONENT:
        raise UnreadableError("is too large a number" if power > 0 else "is too small a number")
    size = -int(figures) if negative else int(figures)
    return Fraction(size * 10**power) if power >= 0 else Fraction(size, 10**-power)
