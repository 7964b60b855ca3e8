"""The texts that an input takes, and how often."""

import re
import zlib

import numpy as np

from ..runtime.model import Input, Text
from . import profiles
from .uses import Use

_DEFAULT_SHARE = 0.7
_INVENTED = 6
_POSTCODE_DIGITS = 5


def levels_and_shares(given: Input, use: Use) -> tuple[list[str], np.ndarray]:
    """A text input's levels and their shares, which are the same for every seed."""
    generator = np.random.default_rng(zlib.crc32(given.name.encode()))
    levels = list(given.type.levels or _met(given, use, generator))
    levels = [each for each in levels if use.only is None or each in use.only] or levels
    weights = generator.uniform(0.7, 1.3, len(levels))
    if isinstance(given.default, Text) and given.default.value in levels and len(levels) > 1:
        usual = levels.index(given.default.value)
        weights[usual] = (weights.sum() - weights[usual]) * _DEFAULT_SHARE / (1 - _DEFAULT_SHARE)
    return levels, weights / weights.sum()


def _met(given: Input, use: Use, generator: np.random.Generator) -> list[str]:
    """The texts that the tariff names, and a few like them that it leaves to `otherwise`."""
    named = [*use.texts, *filter(None, [isinstance(given.default, Text) and given.default.value])]
    named += [code for start in use.starts for code in _completed(start, generator)]
    others = profiles.usual_texts(given)
    if not named:
        return list(others or "ABCDEF")
    if not set(others) & set(named):
        numbered = [each for each in named if re.search("[0-9]", each)]
        models = generator.choice(numbered, _INVENTED).tolist() if numbered else []
        others = [_renumbered(each, generator) for each in models] or ["other"]
    return [each for each in dict.fromkeys([*named, *others]) if each.strip()]


def _completed(start: str, generator: np.random.Generator) -> list[str]:
    """Postcodes, for a tariff that reads their first digits."""
    lacking = _POSTCODE_DIGITS - len(start)
    if lacking < 1 or not start[:1].isdigit():
        return [start]
    return [f"{start}{end:0{lacking}}" for end in generator.integers(10**lacking, size=3)]


def _renumbered(text: str, generator: np.random.Generator) -> str:
    return re.sub("[0-9]", lambda _: str(generator.integers(1, 10)), text)
