"""Finds the listed text that a value was probably meant to be.

Codes such as "R11" and "R12", or "Group A" and "Group B", differ on purpose: they are never near.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from .texts import fold

# In a shorter word, another letter usually makes another word.
_LEAST_FOR_A_SLIP = 5
_SHORTENED = {"st": "saint", "ste": "sainte"}
_LIGATURES = str.maketrans({"œ": "oe", "æ": "ae"})
Words = tuple[str, ...]


def _words(text: str) -> Words:
    words: list[str] = re.findall(r"[^\W_]+|[+<>]", fold(text).translate(_LIGATURES))
    return tuple(_SHORTENED.get(word, word) for word in words)


def _is_a_name(words: Words) -> bool:
    return sum(map(str.isalpha, "".join(words))) >= 3


def can_be_near(text: str) -> bool:
    """False for a bare code, which spares a look at the data."""
    return not text.isdigit() and _is_a_name(_words(text))


def same_letters(first: str, second: str) -> bool:
    """Whether two names differ by punctuation or ligatures alone: "Sacre Coeur", "Sacré-Cœur"."""
    words = _words(first)
    return _is_a_name(words) and "".join(words) == "".join(_words(second))


class NearTexts:
    """An index of listed texts, since a table may hold thousands."""

    def __init__(self, listed: Iterable[str]) -> None:
        self._index: dict[object, list[str]] = defaultdict(list)
        for text in listed:
            if _is_a_name(words := _words(text)):
                letters = "".join(words)
                starts = (("start", words[:end]) for end in range(1, len(words)))
                for key in (letters, ("whole", words), *starts, *_ends(letters, len(letters))):
                    self._index[key].append(text)

    def __call__(self, value: str) -> list[str]:
        """The listed texts near a value, the nearest first."""
        return [text for text in dict.fromkeys(self._near(value[:200])) if text != value]

    def _near(self, value: str) -> Iterator[str]:
        words, index = _words(value), self._index
        if not _is_a_name(words):
            return
        letters = "".join(words)
        yield from index.get(letters, ())
        for length in range(len(letters) - 1, len(letters) + 2):
            for key in _ends(letters, length):
                yield from (x for x in index.get(key, ()) if _is_a_slip(words, _words(x)))
        for end in range(len(words), 0, -1):
            for start in range(end):
                yield from index.get(("whole", words[start:end]), ())
        yield from index.get(("start", words), ())


def _ends(letters: str, length: int) -> list[object]:
    """One slip in a text of that length leaves one of these two ends as it is."""
    half = max((length - 1) // 2, 1)
    return [(length, letters[:half], ""), (length, "", letters[-half:])]


def _is_a_slip(first: Words, second: Words) -> bool:
    """One letter more, fewer or other, or two swapped, in a word that is long enough."""
    if len(first) == len(second):
        differing = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
        if len(differing) != 1:
            return False
        [(one, other)] = differing
    elif set(first) < set(second) or set(second) < set(first):
        return False
    else:
        one, other = "".join(first), "".join(second)
    longest = max(len(one), len(other))
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    if not (one + other).isalpha():
        return False
    if len(one) == 2 and one == other[::-1]:
        return longest >= _LEAST_FOR_A_SLIP - 1
    return max(len(one), len(other)) == 1 and longest >= _LEAST_FOR_A_SLIP
