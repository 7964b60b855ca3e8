"""Dates as people, Excel and SAS write them."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from ....base.texts import fold
from ....runtime.model import EPOCH, Interval
from .ambiguity import Question, Readings, UnreadableError

ORDER = Question(
    {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"},
    "say which with --date-format dmy (day first) or --date-format mdy (month first)",
)
DAY_NUMBER = Question(
    {"excel": "Excel's day numbers", "sas": "SAS's day numbers"},
    "say which with --date-format excel or --date-format sas",
)

_ORIGINS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1)}
# As in Excel, two digits stand for a year from 1930 to 2029.
_FIRST_SHORT_YEAR = 1930
# A day number that SAS would put later than this can only be Excel's.
_LAST_SAS_DATE = date(2039, 12, 31)

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
)
_MONTHS = [(name, rank) for line in _MONTH_NAMES for rank, name in enumerate(line.split(), 1)]

_TIME = re.compile(
    r"(?P<day>.{6,}?)(?: a | at |[ t:-])(?:[01]?[0-9]|2[0-4])"
    r"(?:(?::[0-5][0-9]){1,2}(?:[.,:][0-9]+)?| ?h ?(?:[0-5][0-9])?|(?:\.[0-5][0-9]){2}\.[0-9]{6})"
    r" ?(?:[ap]m)? ?(?:z|utc|gmt|ces?t|[-+][0-9]{2}(?::?[0-9]{2})?)?"
)
_YEAR = r"(?P<y>[0-9]{4}|[0-9]{2})"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_DAY = r"(?P<d>[0-9]{1,2})(?:er|st|nd|rd|th)?"
_CERTAIN = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>[0-9]{4})([-/. ])(?P<m>[0-9]{1,2}|[a-z]{3,9})\2(?P<d>[0-9]{1,2})",
        r"(?P<y>(?:19|2[01])[0-9]{2})(?P<m>0[1-9]|1[0-2])(?P<d>[0-9]{2})(?:\.0+)?",
        rf"(?:[a-z]{{3,9}},? )?{_DAY}[-/. ]{{0,2}}{_NAME}[-/, ]{{0,2}}{_YEAR}",
        rf"(?:[a-z]{{3,9}},? )?{_NAME}[-/ ]{_DAY}[-/, ]{{1,2}}{_YEAR}",
        # A month with no day.
        r"(?P<y>(?:19|2[01])[0-9]{2})[-/m](?P<m>[0-9]{1,2})(?P<d>)",
        # In no order do these six digits make a day: 202603, but not 201203.
        r"(?P<y>19[3-9][0-9]|20(?:1[3-9]|[2-9][0-9]))(?P<m>0[1-9]|1[0-2])(?P<d>)",
        rf"{_NAME}-(?P<y>[0-9]{{2}})(?P<d>)",
        r"(?P<m>[0-9]{1,2})[-/](?P<y>(?:19|2[01])[0-9]{2})(?P<d>)",
        rf"{_NAME}[-/ ]?(?P<y>[0-9]{{4}})(?P<d>)",
    )
]
_FIGURES = re.compile(r"([0-9]{1,2})([-/. ])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")
_PACKED = re.compile(r"([0-9]{2})()([0-9]{2})((?:19|20)[0-9]{2}|[0-9]{2})")
# Excel counts the time of day in the decimals.
_COUNT = re.compile(r"(-?[0-9]{1,5})(?:[.,]0+|(?<=^[0-9]{5})[.,][0-9]+)?")


def read_date(
    text: str, style: str | None, domain: Sequence[Interval], from_1904: bool = False
) -> date | Readings:
    """The date in a text, or its readings where they depend on the column's style.

    A time of day is dropped, and a month with no day gives its first.
    """
    text = fold(text[:80])
    if timed := _TIME.fullmatch(text):
        text = timed["day"].rstrip(", ")
    if style == "ym" and re.fullmatch("[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:]}"
    for pattern in _CERTAIN:
        if match := pattern.fullmatch(text):
            if found := _date(match["y"], match["m"], match["d"] or "1", domain):
                return found
            raise UnreadableError("is not a date")
    if match := _COUNT.fullmatch(text):
        return _day_number(int(match[1]), style, from_1904)
    ordered = style if style in ORDER.meanings else None
    # Six bare digits could be in any order, or a year and a month.
    match = _FIGURES.fullmatch(text) or ((ordered or len(text) == 8) and _PACKED.fullmatch(text))
    if not match:
        packed = ", unless --date-format gives its order, such as DDMMYY or YYYYMM"
        raise UnreadableError("is not a date" + packed * bool(re.fullmatch("[0-9]{6}", text)))
    values = {}
    for order in [ordered] if ordered else ["dmy", "mdy"]:
        parts = dict(zip(order, match.group(1, 3, 4), strict=True))
        if found := _date(parts["y"], parts["m"], parts["d"], domain):
            values[order] = found
    if not values:
        how = f" with {ORDER.meanings[ordered]} (--date-format)" if ordered else ""
        raise UnreadableError("is not a date" + how)
    if ordered or values.get("dmy") == values.get("mdy"):
        return next(iter(values.values()))
    return Readings(ORDER, values)


def _date(year: str, month: str, day: str, domain: Sequence[Interval]) -> date | None:
    ranks = {rank for name, rank in _MONTHS if name.startswith(month)}
    if not month.isdigit() and len(ranks) != 1:
        return None
    years = [int(year)]
    if len(year) < 4:
        usual = _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
        years = [usual, usual - 100 if usual >= 2000 else usual + 100]
    try:
        dates = [date(years[0], ranks.pop() if ranks else int(month), int(day))]
    except ValueError:
        return None
    # The input's domain may rule out the usual century.
    if (dates[0].month, dates[0].day) != (2, 29):
        dates += [dates[0].replace(year=other) for other in years[1:]]
    allowed = (each for each in dates if any(span.holds((each - EPOCH).days) for span in domain))
    return next(allowed, dates[0])


def _day_number(count: int, style: str | None, from_1904: bool) -> date | Readings:
    origins = _ORIGINS | ({"excel": date(1904, 1, 1)} if from_1904 else {})
    values = {name: origin + timedelta(count) for name, origin in origins.items()}
    # Excel counts a 29 February 1900, so its first 60 numbers are a day out.
    if style == "sas" or (style == "excel" and count > 60):
        return values[style]
    # A smaller number is more likely a year or an age than a date before 1927.
    if not 10_000 <= count < 80_000:
        raise UnreadableError("is not a date")
    if values["sas"] > _LAST_SAS_DATE:
        del values["sas"]
    return Readings(DAY_NUMBER, values)
