"""Joins the keys of two files, which may not spell them alike.

Keys are equal apart from case, accents and extra spaces. Two spellings that one file holds side by
side are two keys, each of which needs an exact match.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from typing import Any

from ..base.diagnostics import listing
from ..base.texts import fold, folded_alike
from .faults import Fault

# A number as a spreadsheet or R writes it: 007, 7.0, '7, 1e+05.
_NUMBER = re.compile(r"'?([0-9]{1,40}(?:[.,]0+|(?:[.,][0-9]+)?e\+?[0-9]{1,2})?)")
_NUMBER_IN_LINES = re.compile(r"\n(?:['0]|[0-9]+[.,E])")


def _each_text(change: Callable[[str], str], key: Hashable) -> Hashable:
    if isinstance(key, tuple):
        return tuple(_each_text(change, part) for part in key)
    return change(key) if isinstance(key, str) else key


def _rough_text(text: str) -> str:
    text = fold(text)
    number = _NUMBER.fullmatch(text)
    value = Decimal(number[1].replace(",", ".")) if number else None
    return str(int(value)) if value is not None and value == int(value) else text


def rough(key: Hashable) -> Hashable:
    """The same for keys that are equal, and for those that may be one number written twice."""
    return _each_text(_rough_text, key)


def bare(text: str) -> str:
    """The same for codes that a reader takes for one: `AB-123-CD` and `ab123cd`, `012` and `12`."""
    return _rough_text(re.sub(r"[\W_]", "", _rough_text(text))) or text


def _may_hold_twins(values: Collection[Any]) -> bool:
    """A quick test for two spellings of one value, with no loop where they are plain codes."""
    if not isinstance(next(iter(values), 0), str):
        return False
    starts = map(str.lstrip, folded_alike(list(values)), repeat("'0"))
    return len(set(map(str.removesuffix, starts, repeat(".0")))) < len(values)


def _shown(key: Hashable) -> str:
    return f"({', '.join(map(_shown, key))})" if isinstance(key, tuple) else f'"{key}"'


class Spellings:
    """The keys of one file. `name` is the file, for messages."""

    def __init__(self, keys: Collection[Hashable], name: str) -> None:
        self.keys, self.name = keys, name

    @cached_property
    def plain(self) -> bool:
        """Two such keys are only alike if they are the same, which spares a look at each."""
        first = next(iter(self.keys), 0)
        if isinstance(first, tuple):
            keys: Any = self.keys
            return all(Spellings(set(part), "").plain for part in zip(*keys, strict=True))
        if not isinstance(first, str):
            return True
        lines = "\n" + "\n".join(map(str, self.keys))
        simple = lines.isascii() and " " not in lines and "\t" not in lines
        return simple and lines == lines.upper() and not _NUMBER_IN_LINES.search(lines)

    @cached_property
    def _by_rough(self) -> dict[Hashable, list[Hashable]]:
        found = defaultdict(list)
        for key in self.keys:
            found[rough(key)].append(key)
        return found

    def twins(self) -> list[str]:
        """The keys that this file seems to write in several ways, each as `"007" and "7"`."""
        keys: Any = self.keys
        several = isinstance(next(iter(keys), 0), tuple)
        parts = map(set, zip(*keys, strict=True)) if several else [keys]
        groups = self._by_rough.values() if any(map(_may_hold_twins, parts)) else ()
        return [" and ".join(sorted(map(_shown, alike))) for alike in groups if alike[1:]]

    def like(self, key: Hashable) -> list[Hashable]:
        return self._by_rough.get(rough(key), [])

    def match(self, key: Hashable, own: "Callable[[], Spellings]") -> Hashable | Fault | None:
        """The key here for one that is not here as it is spelt. `own` gives its file's keys."""
        if not (alike := self.like(key)):
            return None
        folded, beside = _each_text(fold, key), {key, *own().like(key)}
        equal = [each for each in alike if _each_text(fold, each) == folded]
        twins = [each for each in beside if _each_text(fold, each) == folded]
        if len(equal) == len(twins) == 1:
            return equal[0]
        if len(equal) > 1:
            why = f"could be {' or '.join(map(_shown, equal))} of {self.name}"
        elif equal and equal[0] not in beside:
            both = " or ".join(sorted(map(_shown, twins)))
            why = f"is not in {self.name}, whose {_shown(equal[0])} could be {both}"
        elif free := [each for each in alike if each not in beside]:
            why = f"is not in {self.name}, but {listing(map(_shown, free))} is"
            why += ": a program seems to have stored one of them as a number"
        else:
            return None
        return Fault(
            f"the key {_shown(key)} {why}",
            "write the key in the same way in both files, as a text",
            group=f"misspelt key {self.name}",
            code="ambiguous-text",
        )
