"""The cells that a user fills in: what they offer, and how their content is checked."""

from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

from ...base.texts import fold
from ...runtime.comparisons import comparisons, sources
from ...runtime.model import Input, Interval, Tariff
from ...runtime.normalising import Normaliser, letter_folds
from .book import ERROR, MISSING_VALUE, Book, serial
from .folding import Folding, spaced
from .formulas import among

# Excel counts a 29 February 1900, so its dates before that day are off by one.
_FIRST_DAY = serial(date(1900, 3, 1))


class InputCell(NamedTuple):
    # The value that the tariff reads, or an error.
    formula: str
    allowed: str
    validation: dict[str, Any] | None


class LevelList:
    """The texts that the tariff knows for an input, on the sheet of lists."""

    def __init__(
        self, book: Book, name: str, normaliser: Normaliser, order: tuple[str, ...] = ()
    ) -> None:
        self._book, self._known = book, normaliser.known
        known = list(order) or sorted(normaliser.known)
        self.levels = book.listed(name, known)
        folded = list(map(fold, known))
        self._folded = book.listed(book.say("folded", name=name), folded)
        padded = sorted(normaliser.doubtful_codes)
        self._padded = padded and book.listed(book.say("padded", name=name), padded)
        self._folding = Folding(book, known)

    def _level(self, matches: str) -> str:
        # MATCH fails on a list of one.
        return f"INDEX({self.levels},MAX({matches}*(ROW({self.levels})-1)))"

    def _doubtful(self, cell: str) -> str:
        """Above 0 for a text that a program seems to have altered: it is not for `otherwise`."""
        text = tidied(cell)
        marks = self._book.listed(self._book.say("altered"), _marks("".join(self._known)))
        tests = [f"SUM(1*ISNUMBER(FIND({marks},{cell})))", f"""(LEFT({text},1)="'")"""]
        tests.append(self._folding.foreign(cell))
        if self._padded:
            tests.append(f"SUM(1*EXACT({self._padded},{text}))")
        if any(map(str.isdigit, self._known)):
            last = f'RIGHT(SUBSTITUTE(SUBSTITUTE({text},",","."),"0",""),1)'
            tests.append(f'(RIGHT({text},1)="0")*({last}=".")')
        return "+".join(tests)

    def normalised(self, cell: str, closed: bool) -> str:
        """An array formula. With `closed`, a text that the tariff does not know is an error."""
        text = tidied(cell)
        matches = f"1*EXACT({self._folded},{self._folding.folded(cell)})"
        other = ERROR if closed else f"IF({self._doubtful(cell)}>0,{ERROR},{text})"
        found = self._level(matches)
        loosely = f"CHOOSE(1+MIN(SUM({matches}),2),{other},{found},{ERROR})"
        same = f"1*EXACT(TRIM({self.levels}),{text})"
        nearly = f"IF(SUM({same})=1,{self._level(same)},{loosely})"
        return f'IF(SUM(1*EXACT({self.levels},{cell}))>0,{cell}&"",{nearly})'


def tidied(cell: str) -> str:
    return f'TRIM(SUBSTITUTE({spaced(cell)},"\u00a0"," "))'


def _marks(known: str) -> list[str]:
    """What is left of an accent that was lost, or read in the wrong encoding."""
    marks = {'="', "\ufffd"} | (set() if known.isascii() else {"?"})
    for letter in letter_folds([known]):
        with suppress(UnicodeError):
            marks |= {letter.encode().decode("cp1252")}
    return sorted(marks)


def entry(
    book: Book, given: Input, normaliser: Normaliser | None, cell: str, default: str | None
) -> InputCell:
    """`default` is the formula of the input's default, if it has one."""
    kind, say = given.type, book.say
    if normaliser is not None:
        checked, allowed, validation = _text(book, given, normaliser, cell)
    elif kind.kind == "boolean":
        yes, no = (book.templates.formats.format(truth) for truth in (True, False))
        checked = (
            f'IF(ISLOGICAL({cell}),{cell},IF({cell}="{yes}",TRUE,IF({cell}="{no}",FALSE,{ERROR})))'
        )
        allowed, validation = f"{yes}, {no}", {"validate": "list", "source": [yes, no]}
    else:
        checked, allowed, validation = _ordered(book, given, cell)
    empty = default or (MISSING_VALUE if kind.optional else ERROR)
    if given.default is not None:
        allowed = say("default", allowed=allowed, value=book.words.expression(given.default))
    elif kind.optional:
        allowed = say("optional", allowed=allowed)
    if validation:
        validation |= {"error_title": say("refused"), "error_message": allowed[:255]}
    return InputCell(
        f'IF({tidied(cell) if normaliser else f"TRIM({cell})"}="",{empty},{checked})',
        allowed,
        validation,
    )


def _text(book: Book, given: Input, normaliser: Normaliser, cell: str) -> InputCell:
    levels = given.type.levels
    rated, starts = _rated_texts(book.tariff, given)
    allowed = book.say("starts", levels=_some(book, starts)) if starts else book.say("any_text")
    if not normaliser.known:
        return InputCell(tidied(cell), allowed, None)
    spellings = LevelList(book, given.name, normaliser, levels or ())
    validation = {"validate": "list", "source": f"={spellings.levels}", "show_error": bool(levels)}
    if levels or rated:
        allowed = _some(book, list(levels or rated))
    elif not starts:
        allowed = book.say("open_text", levels=_some(book, sorted(normaliser.known)))
    return InputCell(spellings.normalised(cell, closed=bool(levels)), allowed, validation)


def _some(book: Book, texts: list[str]) -> str:
    return book.words.separator.join(texts[:8] + ["…"] * (len(texts) > 8))


def _rated_texts(tariff: Tariff, given: Input) -> tuple[list[str], list[str]]:
    """The texts, then the starts of texts, that the tables with no `otherwise` have rows for."""
    found: dict[str, set[str]] = {"same": set(), "left": set()}
    for subject, levels, closed in comparisons(tariff, texts_only=True):
        for source, _, route in sources(tariff, subject) if closed else ():
            if source == given.name and route in found:
                found[route].update(level for level in levels if isinstance(level, str))
    return sorted(found["same"]), sorted(found["left"])


def _ordered(book: Book, given: Input, cell: str) -> InputCell:
    kind, domain = given.type.kind, given.type.domain
    # As in files, 57.99999999999999 is a spreadsheet's way of writing 58.
    value = f"ROUND({cell},0)" if kind == "integer" else cell
    tests = {
        "integer": [f"ABS({cell}-{value})<=MIN(ABS({value}),10^9)/10^15"],
        "date": [f"{cell}=INT({cell})", f"{cell}>={_FIRST_DAY}"],
    }.get(kind, [])
    tests += [among(book, value, domain)] if domain else []
    test = f"IF(ISNUMBER({cell}),AND({','.join(tests)}),FALSE)" if tests else f"ISNUMBER({cell})"
    allowed = book.say(f"kind.{kind}")
    if domain:
        allowed += ", " + f" {book.templates.say('formula.or')} ".join(
            map(book.words.level, domain)
        )
    validation = {"validate": "custom", "value": f"={test}"} if len(test) < 255 else None
    if choices := _choices(domain) if kind == "integer" else None:
        validation = {"validate": "list", "source": choices}
    return InputCell(f"IF({test},{value},{ERROR})", allowed, validation)


def _choices(domain: tuple[Interval, ...]) -> list[int]:
    """The whole numbers of a domain, where they are few enough for a drop-down list."""
    found = []
    for part in domain:
        if part.low is None or part.high is None or part.high - part.low > 20:
            return []
        found += filter(part.holds, range(int(part.low) - 1, int(part.high) + 2))
    return sorted(found) if len(",".join(map(str, found))) < 100 else []
