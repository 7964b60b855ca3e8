"""The `labels` block: what documents, forms and charts print for a name or a level."""

from collections.abc import Iterable

from ..base.types import Span
from ..grammar import tree
from ..runtime.model import level_label
from . import literals, shapes
from .names import Names

USAGE = 'labels { name: "Text" … }'


def read_labels(names: Names, blocks: Iterable[tree.Block]) -> dict[str, str]:
    """The labels, by name or by `name.level`."""
    log, found = names.log, {}
    places: dict[str, Span] = {}
    for block in blocks:
        shapes.check_header(log, block, USAGE)
        if block.titles:
            log.error(block.titles[0].span, "`labels` takes no name", "write `labels {`")
        for line in shapes.lines_of(log, block, tree.Label, 'write `name: "Text"`'):
            subject = _subject(names, line)
            if subject in places:
                first = places[subject], "the first is here"
                log.error(line.name.span, f"`{subject}` has two labels", "keep one", first)
            elif not line.text.text.strip():
                log.error(line.text.span, "a label cannot be empty", "write it between the quotes")
            elif subject:
                found[subject], places[subject] = line.text.text, line.name.span
    return found


def _subject(names: Names, line: tree.Label) -> str | None:
    """The name or the `name.level` that a line labels."""
    word, level = line.name, line.level
    if level is None:
        if _is_named(names, word.text):
            names.uses[word.span] = word.text
            return word.text
        head, _, last = word.text.rpartition(".")
        if _is_named(names, head) and head in _unit_types(names, head):
            middle = word.span.end - len(last)
            level = tree.Word(Span(middle, word.span.end), last)
            word = tree.Word(Span(word.span.start, middle - 1), head)
    value = names.value(word)
    if value is None or level is None:
        return None
    found = literals.read_level(names.log, level, value[1], value[0])
    return None if found is None else f"{value[0]}.{level_label(found)}"


def _is_named(names: Names, name: str) -> bool:
    return name in names.units or name in _unit_types(names, name)


def _unit_types(names: Names, name: str) -> Iterable[str]:
    """The values of the unit that would give this one. A cover itself has no levels to label."""
    unit = names.units.get(name) or names.units.get(name.partition(".")[0])
    return unit.types if unit and unit.kind != "cover" else ()
