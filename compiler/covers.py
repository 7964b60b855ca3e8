"""What `this`, and the bare name of a table with a column for each cover, mean inside a cover."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..base.diagnostics import listing, near_matches
from ..grammar import tree
from ..runtime.model.expressions import AGGREGATIONS, Expression, Name, Typed, for_each
from .names import Names
from .records import kinds_read

Typing = Callable[[tree.Expression], Typed | None]


class CoverScope:
    """One of the covers of a `cover` block, whose formulas are compiled once for each."""

    def __init__(self, names: Names, cover: str) -> None:
        self._names, self.cover, self.covers = names, cover, names.covers[cover]
        # A file may use the word as a name of its own.
        self._has_this = names.full_name("this", cover) is None
        # A branch that is ruled out may read a table that has no column for this cover.
        self._any_column = False

    def is_this(self, node: tree.Expression) -> bool:
        return self._has_this and isinstance(node, tree.Word) and node.text == "this"

    def column(self, word: tree.Word) -> tree.Word | None:
        """The word, or this cover's column if it names such a table. None if that lacks one."""
        names = self._names
        columns = names.gives.get(names.full_name(word.text, self.cover) or "")
        if columns is None or set(columns).isdisjoint(self.covers):
            return word
        if self.cover in columns:
            return tree.Word(word.span, f"{word.text}.{self.cover}")
        if self._any_column:
            other = next(cover for cover in self.covers if cover in columns)
            return tree.Word(word.span, f"{word.text}.{other}")
        hint = f"add one after `gives`, or write `if this == {self.cover} then … else {word.text}`"
        names.log.error(word.span, f"`{word.text}` has no column for `{self.cover}`", hint)
        return None

    def resolved(self, node: tree.Expression) -> tree.Expression:
        """The node without the tests of `this`, nor the branches that they rule out."""
        if (answer := self._test(node)) is not None:
            return tree.Word(node.span, str(answer).lower())
        if not isinstance(node, tree.Call) or node.labels is not None:
            return node
        if node.function == "if":
            *pairs, last = node.operands
            kept: list[tree.Expression] = []
            for test, value in zip(pairs[::2], pairs[1::2], strict=True):
                if (answer := self._settles(test)) is None:
                    kept += [test, value]
                elif answer:
                    last = value
                    break
            if len(kept) < len(pairs):
                return replace(node, operands=[*kept, last]) if kept else last
        if node.function in ("and", "or"):
            if (answer := self._settles(node)) is not None:
                return tree.Word(node.span, str(answer).lower())
            kept = [each for each in node.operands if self._settles(each) is None]
            if len(kept) < len(node.operands):
                return replace(node, operands=kept) if kept[1:] else kept[0]
        return node

    def for_same_records(self, written: tree.Expression, typed: Typed, typer: Typing) -> Typed:
        """What is left of a formula, with a value for each record if the written one has.

        Otherwise ruling out the only branch that reads a vehicle would charge a cover once for the
        policy, and not once for each vehicle.
        """
        names = self._names
        if not names.has_records or typed.type.kind == "law" or kinds_read(names, [typed.node]):
            return typed
        before, self._any_column = self._any_column, True
        with names.glancing():
            kinds = kinds_read(names, list(self._values_in(written, typer)))
        self._any_column = before
        if len(kinds) != 1:
            return typed
        return typed._replace(node=for_each(next(iter(kinds)), typed.node))

    def _values_in(self, node: tree.Expression, typer: Typing) -> Iterator[Expression]:
        """The named values and the aggregates that a formula holds, even in what is ruled out."""
        names = self._names
        if isinstance(node, tree.Word) and (name := names.full_name(node.text, self.cover)):
            name = f"{name}.{names.gives[name][0]}" if name in names.gives else name
            found = names.value(tree.Word(node.span, name)) if name not in names.covers else None
            yield from [Name(name=found[0])] if found else ()
        elif isinstance(node, tree.Call) and _may_aggregate(node):
            yield from [typed.node] if (typed := typer(node)) else ()
        elif isinstance(node, tree.Within):
            yield from self._values_in(node.subject, typer)
        elif isinstance(node, tree.Chain | tree.Call):
            for operand in node.operands:
                yield from self._values_in(operand, typer)

    def _test(self, node: tree.Expression) -> bool | None:
        """The answer of `this == bi`, `this != bi` or `this in bi, pd`. None for another node."""
        match node:
            case tree.Within() if self.is_this(node.subject):
                return self.cover in [self._cover(level) for level in node.levels]
            case tree.Call(function="==" | "!=", labels=None, operands=[first, second]):
                other = second if self.is_this(first) else first if self.is_this(second) else None
                if other is not None and self._is_written_out(other):
                    return (self._cover(other) == self.cover) == (node.function == "==")
        return None

    def _settles(self, node: tree.Expression) -> bool | None:
        """The answer of a condition, where `this` alone gives it."""
        match node:
            case tree.Call(function="not", labels=None, operands=[inner]):
                return None if (answer := self._settles(inner)) is None else not answer
            case tree.Call(function="and" | "or", labels=None):
                answers, deciding = set(map(self._settles, node.operands)), node.function == "or"
                return (
                    deciding if deciding in answers else None if None in answers else not deciding
                )
        return self._test(node)

    def _is_written_out(self, node: tree.Expression) -> bool:
        """Whether it is the name of a cover, rather than a value that may hold one."""
        if not isinstance(node, tree.Word):
            return isinstance(node, tree.Text)
        is_value = self._names.full_name(node.text, self.cover) is not None
        return node.text in self._names.covers or not is_value

    def _cover(self, node: tree.Level | tree.Expression) -> str:
        log = self._names.log
        text = getattr(node, "text", None) or log.excerpt(node.span)
        if text not in self.covers:
            hint = near_matches(text, self.covers) or f"its covers are {listing(self.covers, 20)}"
            log.error(node.span, f"`{text}` is not a cover of this block", hint)
        return text


def _may_aggregate(node: tree.Call) -> bool:
    """Told from its form, since what a branch that is ruled out reads may have no type yet."""
    compares = node.function in ("min", "max") and len(node.operands) > 1
    return node.labels is not None and node.function in AGGREGATIONS and not compares
