"""Gives a name another spelling everywhere, or refuses if the tariff would then mean otherwise."""

import unicodedata
from collections import Counter

from ..base.diagnostics import UsageError
from ..base.types import Span
from ..grammar import tree
from ..runtime.model import quoted
from .source import Mention, Source


def to_rename(source: Source, offset: int) -> Mention:
    mention = source.mention_at(offset)
    if mention is None or mention.name not in source.analysis.definitions:
        raise UsageError("only a name that this file defines can be renamed")
    line = source.line_of(source.analysis.definitions[mention.name].start)
    if mention.name.rpartition(".")[2] == "premium" or isinstance(line, tree.Entry):
        raise UsageError("this word has its own meaning in the language, and cannot be renamed")
    return mention


def rename(source: Source, offset: int, new: str) -> list[tuple[Span, str]]:
    """The edits that rename the name at `offset`."""
    name, new = to_rename(source, offset).name, unicodedata.normalize("NFC", new.strip())
    if not new.isidentifier():
        hint = "a name is made of letters, digits and `_`, and starts with a letter"
        raise UsageError(f"`{new}` cannot be a name", hint)
    scope, dot, old = name.rpartition(".")
    if new == old:
        return []
    if new == "premium" or scope + dot + new in source.analysis.definitions:
        raise UsageError(f"`{new}` is already a name", "choose another")
    places = source.references(name)
    edits = [(span, new) for span in places]
    line = source.line_of(source.analysis.definitions[name].start)
    if isinstance(line, tree.Input) and not line.column and (line.default or line.optional):
        # Users' files keep their column, and its absence would not stop a run.
        edits.append((Span(line.span.end, line.span.end), f" from {quoted(old)}"))
    _refuse_another_meaning(source, source.edited(edits), new)
    return edits


def _refuse_another_meaning(before: Source, after: Source, new: str) -> None:
    def errors(source: Source) -> Counter[str]:
        return Counter(x.code for x in source.analysis.diagnostics if x.severity == "error")

    if added := errors(after) - errors(before):
        first = next(x for x in after.analysis.diagnostics if x.code in added)
        raise UsageError(f"this would bring an error: {first.message.splitlines()[0]}", first.hint)
    if _bindings(before) != _bindings(after) and before.analysis.tariff:
        message = f"some formula would then read another value for `{new}`"
        raise UsageError(message, "choose another name")


def _bindings(source: Source) -> list[int]:
    """For each word that names something, the first word that names the same thing."""
    first: dict[str, int] = {}
    return [first.setdefault(each.name, at) for at, each in enumerate(source.mentions)]
