"""Matches the texts found in data with those that the tariff writes."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Sequence
from contextlib import suppress
from functools import cached_property

from ..base.texts import fold, tidy
from .comparisons import CUTS, LEFT, kept_apart, sources, texts_compared
from .model import Call, Input, Number, Tariff, walk

# A code saved as a decimal or with Excel's apostrophe; accents that were misread or lost.
_MANGLED = re.compile(r"^'|^[0-9]+[.,]0+$|[ÃÂÅ?\ufffd]")

# Excel takes the band 1-3 for a date, which it saves as 2026-03-01, 01/03/2026, 01-mars or Jan-03.
_BAND = re.compile(r"([0-9]{1,2}) ?[-/] ?([0-9]{1,2})")
_DATES = [
    re.compile(r"[0-9]{2}(?P<y>[0-9]{2})-(?P<m>[0-9]{2})-(?P<d>[0-9]{2})"),
    re.compile(r"(?P<d>[0-9]{1,2})[/.](?P<m>[0-9]{1,2})[/.][0-9]{2}(?P<y>[0-9]{2})"),
    re.compile(r"(?P<d>[0-9]{1,2})-(?P<m>[a-z]{3,4})\.?"),
    re.compile(r"(?P<m>[a-z]{3,4})\.?-(?P<d>[0-9]{2})"),
]
_MONTHS = {
    name: rank
    for line in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "janv fevr mars avr mai juin juil aout sept oct nov dec",
    )
    for rank, name in enumerate(line.split(), 1)
}

# The last ones are accents that follow their letter, as in a text copied from a Mac.
_USUAL_LETTERS = "’\u00a0\u202fàáâãäåæçèéêëìíîïñòóôõöøœùúûüýÿß\u0300\u0301\u0302\u0308\u0327"


_VISIBLE = bytes(range(ord("!"), ord("~") + 1))


def letter_folds(known: Iterable[str] = ()) -> dict[str, str]:
    """What `fold` makes of each Western European letter, then of those of the known texts.

    SQL and the workbook cannot call `fold`. They apply this, and refuse to guess at other letters.
    """
    letters = _USUAL_LETTERS + "".join(sorted(set("".join(known))))
    every = letters + letters.lower() + letters.upper()
    return {each: fold(f"a{each}a")[1:-1] for each in every if not each.isascii()}


def comparable(text: str, apart: Container[str]) -> str:
    """The same for texts that are equal. Those `apart` only equal themselves."""
    return f"\0{text}" if text in apart else fold(text)


def cut(side: str, text: str, length: int) -> str:
    """The characters on the `left` or on the `right`, of which extra spaces are none."""
    text = text if text.isascii() and text.isalnum() else tidy(text)
    return text[:length] if side == "left" else text[-length:]


class Normaliser:
    """Maps a text of the data to the tariff's, so that "r11" is "R11" and not `otherwise`."""

    def __init__(self, known: Iterable[str], starts: Collection[int] = ()) -> None:
        """`starts` are the lengths that `left` takes, for the speller that they share."""
        self.known = set(known)
        self._by_fold: dict[str, list[str]] = defaultdict(list)
        self._padded: dict[str, str] = {}
        self._bare = {_bare(text): text for text in sorted(self.known) if not text.isascii()}
        for text in sorted(self.known):
            self._by_fold[fold(text)].append(text)
            short = text.lstrip("0") or "0"
            if text.isdigit() and text[0] == "0" and len(short) not in starts:
                self._padded[short] = text
        codes = [text for text in self.known if text.isdigit()]
        # With no leading zero anywhere, it may be the tariff's own table that lost them.
        if codes and not starts and not any(code.startswith("0") for code in codes if code != "0"):
            width = max(2, *map(len, codes))
            self._padded = {code.zfill(width): code for code in codes if len(code) < width}

    @property
    def doubtful_codes(self) -> set[str]:
        """Those that differ from a known code by leading zeros alone."""
        return set(self._padded) - self.known

    def leaves_alone(self, texts: Sequence[str]) -> bool:
        """A quick test, which spares a million policy numbers a look each."""
        if self.known:
            return self.known.issuperset(texts)
        joined = "".join(texts)
        return joined.isascii() and not joined.encode().translate(None, _VISIBLE)

    def may_lack_a_zero(self, code: str, length: int) -> bool:
        """The postcode 01000, once Excel has made it 1000, starts like those of another place."""
        short = len(code) == 4 and code.isdigit() and code[0] != "0"
        return short and f"0{code}"[:length] in self.known

    def starts_without_zero(self, length: int) -> list[str]:
        """How the codes of `may_lack_a_zero` start, for the exports that cannot call it."""
        rests = (text[1:] for text in self.known if text.startswith("0"))
        sized = (rest for rest in rests if len(rest) == min(length - 1, 4))
        return sorted(rest for rest in sized if self.may_lack_a_zero(rest.ljust(4, "1"), length))

    def __call__(self, text: str) -> tuple[str, str | None]:
        """The tariff's spelling, or the text trimmed; and why it cannot be trusted, if so."""
        if text in self.known:
            return text, None
        text = unicodedata.normalize("NFC", text.strip())
        if text in self.known or not self.known:
            return text, None
        matches = self._by_fold.get(fold(text), ())
        if len(matches) == 1:
            return matches[0], None
        if matches:
            return text, "could be " + " or ".join(f'"{match}"' for match in matches)
        if text in self._padded:
            column = "the column" if len(text) < len(self._padded[text]) else "the tariff's codes"
            return text, (
                f'is not in the tariff, but "{self._padded[text]}" is: a spreadsheet drops leading '
                f"zeros when it stores a code as a number, so format {column} as text"
            )
        if band := next(filter(None, map(self._bands.get, _bands_behind(text))), None):
            return text, (
                f'is not in the tariff, but "{band}" is: a spreadsheet takes such a band for a '
                "date, so format the column as text and fill it again"
            )
        if not _MANGLED.search(text):
            return text, None
        meant = self._meant(text)
        return text, meant and (
            f'is not in the tariff, but "{meant}" is: the program that saved the table seems to '
            "have altered it, so export the column again as text, in UTF-8"
        )

    @cached_property
    def _bands(self) -> dict[frozenset[int], str]:
        matches = filter(None, map(_BAND.fullmatch, sorted(self.known)))
        return {frozenset(map(int, match.groups())): match[0] for match in matches}

    def _meant(self, text: str) -> str | None:
        text = re.sub(r"^'|[.,]0+$", "", text)
        with suppress(UnicodeError):
            text = text.encode("cp1252").decode()
        same = self._by_fold.get(fold(text))
        lost = self._bare.get(_bare(text)) if "?" in text or "\ufffd" in text else None
        return same[0] if same else self._padded.get(text) or lost


def _bands_behind(text: str) -> list[frozenset[int]]:
    """The ends of each band that Excel could have turned into this date."""
    if not any(mark in text for mark in "-/."):
        return []
    match = next(filter(None, (pattern.fullmatch(fold(text)) for pattern in _DATES)), None)
    if match is None:
        return []
    day, month = (
        int(match["d"]),
        int(match["m"]) if match["m"].isdigit() else _MONTHS.get(match["m"]),
    )
    # 7-35 is no day of July, so Excel makes it the first of July 1935.
    year = match.groupdict().get("y") if day == 1 else None
    return [frozenset((month, end)) for end in (day, int(year or day))] if month else []


def _bare(text: str) -> str:
    """A text once each run of accented letters has been lost."""
    return re.sub(r"[^ ->@-~]+", "?", text.lower())


def normalisers(tariff: Tariff) -> dict[str, Normaliser]:
    """For each text input, the texts it is compared with; under "left()", for a text's start."""
    known: dict[str, set[str]] = defaultdict(set)
    calls = [x for top in tariff.formulas() for x in walk(top) if isinstance(x, Call)]
    twins = [(x, apart) for it in calls if (apart := kept_apart(tariff, it)) for x in it.operands]
    for subject, texts in [*texts_compared(tariff), *twins]:
        for source, _, route in sources(tariff, subject):
            known[source].update(texts if route not in CUTS else ())
    lengths = [call.operands[1] for call in calls if call.function in CUTS]
    starts = {int(length.value) for length in lengths if isinstance(length, Number)}
    found = {LEFT: Normaliser(known[LEFT], starts)}
    for given in tariff.all(Input):
        if given.type.textual:
            found[given.name] = Normaliser(given.type.levels or known[given.name])
    return found
