"""Checks that a block's header and lines have the shape that its kind calls for."""

from collections.abc import Collection, Iterable
from typing import TypeVar

from ..base.diagnostics import listing, near_matches
from ..base.types import Span
from ..grammar import tree
from .log import Log

Kind = TypeVar("Kind", bound=tree.Line)

_LINES = {
    tree.Step: "a step (`name = …`)",
    tree.Entry: "a setting or row (`key: value`)",
    tree.GridRow: "a line of a grid",
    tree.Slope: "a `slope`",
    tree.Expect: "an `expect` line",
    tree.Decline: "a rule",
    tree.Block: "this line",
}


def title(block: tree.Block) -> str:
    """`glm frequency`, for messages."""
    names = ", ".join(each.text for each in block.titles)
    return f"`{block.kind.text} {names}`" if names else f"`{block.kind.text}`"


def check_header(log: Log, block: tree.Block, usage: str, clauses: Collection[str] = ()) -> None:
    for keyword, span in block.clauses.items():
        if keyword not in clauses:
            log.error(
                span, f"`{keyword}` has no meaning after `{block.kind.text}`", f"write `{usage}`"
            )


def lines_of(log: Log, block: tree.Block, kind: type[Kind], hint: str, *others: type) -> list[Kind]:
    """The block's lines of one kind. Lines of no expected kind are errors."""
    # The lines of a block that was never closed may belong after it.
    for line in block.body if block.close else ():
        if not isinstance(line, (kind, tree.Broken, *others)) and not getattr(
            line, "broken", False
        ):
            what = _LINES.get(type(line), "this line")
            log.error(line.span, f"{what} has no place in {title(block)}", hint)
    return [line for line in block.body if isinstance(line, kind)]


def by_key(log: Log, entries: Iterable[tree.Entry]) -> dict[str, tree.Entry]:
    """Settings by name."""
    found: dict[str, tree.Entry] = {}
    for entry in entries:
        key = entry.keys[0] if len(entry.keys) == 1 else None
        if not isinstance(key, tree.Word):
            log.error(entry.span, "a setting starts with one name", "write `name: value`")
        elif key.text in found:
            first = found[key.text].keys[0].span, "it is first given here"
            log.error(key.span, f"`{key.text}` is given twice", "keep one", first)
        else:
            found[key.text] = entry
    return found


def only_value(log: Log, entry: tree.Entry) -> tree.Expression | None:
    """The value of a line that takes one. None where it is left empty, or in error."""
    if len(entry.values) > 1:
        span = Span(entry.values[0].span.start, entry.values[-1].span.end)
        numbers = all(isinstance(value, tree.Number) for value in entry.values)
        hint = "decimals follow a point, as in 1.25" if numbers else "keep one"
        log.error(span, f"one value is needed here, not {len(entry.values)}", hint)
    return entry.values[0] if len(entry.values) == 1 else None


def unknown_setting(log: Log, block: tree.Block, key: Span, known: Collection[str]) -> None:
    word = log.excerpt(key)
    hint = near_matches(word, known) or "its settings are " + listing(known, 30)
    log.error(key, f"{title(block)} has no setting `{word}`", hint)


def setting_kind(log: Log, key: str, value: tree.Expression, usual: str) -> str:
    """The type that a setting's value must have. `holdout` takes a share as well as a condition."""
    if key != "holdout" or not isinstance(value, tree.Number):
        return usual
    if not 0 < value.value < 1:
        message = f"a share to hold out is above 0% and below 100%, not {value.text}"
        log.error(value.span, message, "write `holdout: 20%`, or a condition")
    return "number"
