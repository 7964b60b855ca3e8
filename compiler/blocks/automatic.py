"""The words after a factor's keys that leave its rows to `fit`: banded, smooth, grouped, zoned."""

from ...grammar import tree
from ...runtime.model import Table
from .. import tables
from ..names import Names

WORDS = ("banded", "smooth", "grouped", "zoned")
_ZONED = "write `factor postcode zoned by longitude, latitude`"


def coordinates_of(names: Names, block: tree.Block) -> tuple[str, ...]:
    """The two numbers after `zoned by`."""
    if "zoned" not in block.clauses:
        if "by" in block.clauses:
            names.log.error(
                block.clauses["by"],
                "`by` has no meaning after `factor`",
                "write `factor age, zone { … }`",
            )
        return ()
    if len({title.text for title in block.by}) != 2 or len(block.by) != 2:
        names.log.error(block.clauses["zoned"], "`zoned` needs two coordinates", _ZONED)
    found = [(title, names.value(title)) for title in block.by]
    for title, value in found:
        if value and not value[1].numeric:
            names.log.error(title.span, f"`{title.text}` is not a number, so it is no coordinate")
    return tuple(value[0] for _, value in found if value)


def with_word(
    names: Names, block: tree.Block, factor: Table, coordinates: tuple[str, ...]
) -> Table:
    """The factor, automatic if its header says so."""
    words = [word for word in block.clauses if word in WORDS]
    if len(words) > 1:
        message = f"a factor cannot be both `{words[0]}` and `{words[1]}`"
        names.log.error(block.clauses[words[1]], message, "keep one")
    elif words and (problem := _problem(names, factor, words[0])):
        names.log.error(block.clauses[words[0]], *problem)
    elif words:
        # Its file is one that `fit` wrote, and will write again.
        fields = {"automatic": words[0], "fixed": "fixed" in block.clauses}
        return factor.model_copy(update={**fields, "coordinates": coordinates})
    return factor


def _problem(names: Names, factor: Table, word: str) -> tuple[str, str] | None:
    key, kind = factor.keys[0], tables.type_of(names, factor.keys[0])
    if factor.interpolated:
        return f"a factor cannot be both `{word}` and `interpolated`", "keep one"
    if len(factor.keys) > 2 or (len(factor.keys) == 2 and word != "banded"):
        most = "two keys at most" if word == "banded" else "one key"
        return f"a `{word}` factor has {most}", "a pair is written `factor a, b banded`"
    if word in ("grouped", "zoned"):
        if kind.kind in ("number", "date"):
            hint = "write `banded` or `smooth`; or declare a code as an integer or a text"
            return f"`{key}` can take any value, so it has no levels to be {word}", hint
        if factor.trend:
            return f"{word} levels have no order to be {factor.trend} in", "write `banded`"
    elif kind.textual and not kind.levels and (len(factor.keys) == 1 or factor.trend):
        hint = f"write `grouped`; or list the levels in their order, in the input `{key}`"
        return f"`{key}` is a text with no order, so it cannot be {word}", hint
    return None
