"""The rule of equal texts, as formulas."""

from collections.abc import Iterable

from ...runtime.normalising import letter_folds
from .book import Book

# Few enough for Excel's 64 levels. Past them, a letter is one that the formulas cannot fold.
_MOST_SUBSTITUTIONS = 44


def spaced(cell: str) -> str:
    """With a space for each tab and line end."""
    for code in (9, 10, 13):
        cell = f'SUBSTITUTE({cell},CHAR({code})," ")'
    return cell


class Folding:
    """For Western European letters, and those of the known texts."""

    def __init__(self, book: Book, known: Iterable[str]) -> None:
        letters = {x: plain for x, plain in letter_folds(known).items() if x == x.lower()}
        changed = [(x, plain) for x, plain in letters.items() if x != plain]
        self._book, self._changed = book, changed[:_MOST_SUBSTITUTIONS]
        handled = {x for x, plain in letters.items() if x == plain} | set(dict(self._changed))
        self._handled = sorted(handled | {chr(code).lower() for code in range(32, 127)})

    def folded(self, cell: str) -> str:
        formula = f"LOWER({spaced(cell)})"
        for letter, plain in self._changed:
            formula = f'SUBSTITUTE({formula},"{letter}","{plain}")'
        return f"TRIM({formula})"

    def foreign(self, cell: str) -> str:
        """How many of its characters `folded` may have got wrong."""
        letters = self._book.listed(self._book.say("letters"), self._handled)
        text = f"LOWER({spaced(cell)})"
        return f'(LEN({text})-SUMPRODUCT(LEN({text})-LEN(SUBSTITUTE({text},{letters},""))))'
