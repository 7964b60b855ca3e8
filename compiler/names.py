"""The names that a file defines. Each is compiled after those that it reads, in any file order."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from ..base.diagnostics import listing, near_matches
from ..base.types import Span
from ..grammar import tree
from ..runtime.model import Definition, Setting, Type
from .folders import Folder
from .log import Log

RESERVED = ("true", "false", "if", "not", "otherwise", "missing", "experience")
_NOT_NAMES = {
    **dict.fromkeys(("true", "vrai", "oui", "yes"), "write `true`"),
    **dict.fromkeys(("false", "faux", "non", "no"), "write `false`"),
    **dict.fromkeys(("missing", "null", "vide"), "test an empty cell with `x is missing`"),
}


@dataclass
class Unit:
    """One thing to compile. `build` fills in the results; it leaves them empty after an error."""

    name: str
    span: Span
    kind: str
    build: Callable[["Names", "Unit"], None]
    # The cover or block whose own values it may name in short.
    scope: str = ""
    definition: Definition | None = None
    types: dict[str, Type] = field(default_factory=dict)
    # The result for a setting of `experience`.
    setting: Setting | None = None
    # The results for a table: one for each name after `gives`.
    columns: dict[str, Definition] = field(default_factory=dict)
    done: bool = False


class Names:
    def __init__(self, log: Log, folder: Folder) -> None:
        self.log, self.folder = log, folder
        self.units: dict[str, Unit] = {}
        # `effective` and `expires`.
        self.dates: dict[str, date] = {}
        self.table_cells = 0
        # For each table with `gives`, those names; for each cover, all those of its block.
        self.gives: dict[str, list[str]] = {}
        self.covers: dict[str, list[str]] = {}
        self.has_records = False
        # The name that stands at each place where one is read.
        self.uses: dict[Span, str] = {}
        # What the unit in hand has asked for too early. It is then compiled again.
        self.wanted: dict[str, None] = {}
        # Pairs of a unit and one that it only glances at; and those given up, as they make a cycle.
        self._glances: set[tuple[str, str]] = set()
        self._forgone: set[tuple[str, str]] = set()
        self._in_hand = ""

    def declare(self, unit: Unit) -> None:
        short = unit.name.removeprefix(f"{unit.scope}.")
        if earlier := self.units.get(unit.name):
            hint = "rename or remove one of them"
            if "input" in (earlier.kind, unit.kind) and earlier.kind != unit.kind:
                hint = f'an input can have another name: `given_{short}: … from "{short}"`'
            message = f"`{short}` is defined twice"
            self.log.error(
                unit.span,
                message,
                hint,
                (earlier.span, "it is first defined here"),
                code="defined-twice",
            )
        elif short in RESERVED:
            self.log.error(unit.span, f"`{short}` is a word of the language", "choose another name")
        elif not short.isidentifier() and unit.kind != "part":
            hint = "a name is made of letters, digits and `_`, and starts with a letter"
            self.log.error(unit.span, f"`{short}` cannot be a name", hint)
        else:
            self.units[unit.name] = unit

    def full_name(self, word: str, scope: str = "") -> str | None:
        """What a word stands for, if anything. A block's outputs are checked once it is built."""
        if scope and f"{scope}.{word}" in self.units:
            return f"{scope}.{word}"
        if word.startswith("experience."):
            return None
        head = self.units.get(word.partition(".")[0])
        known = word in self.units or (head and head.kind not in ("cover", "input", "step", "each"))
        return word if known else None

    def built(self, name: str) -> Unit | None:
        """The unit that gives a value, or None if its turn has not come."""
        unit = self.units.get(name) or self.units[name.partition(".")[0]]
        if not unit.done:
            self.wanted[unit.name] = None
        return unit if unit.done else None

    def value(self, word: tree.Word | tree.Text, scope: str = "") -> tuple[str, Type] | None:
        """A value's full name and its type."""
        name = self.full_name(word.text, scope)
        if name is None:
            cover = self.units.get(word.text.removesuffix(".premium"))
            # A cover with no `premium` has its own error.
            if not cover or cover.kind != "cover":
                self.unknown(word, scope)
            return None
        self.uses[word.span], unit = name, self.built(name)
        if unit is None or not unit.types:
            return None
        if unit.kind == "cover":
            hint = f"write `{name}.premium`, or another of its steps"
            self.log.error(word.span, f"`{name}` is a cover, not a value", hint)
        elif unit.kind == "each":
            hint = f"write `count({name})`, or one of its inputs, as `{name}.NAME`"
            self.log.error(word.span, f"`{name}` is a kind of record, not a value", hint)
        elif name not in unit.types:
            own = name == unit.name
            what = "no value of its own" if own else f"no `{name.partition('.')[2]}`"
            hint = "it gives " + listing(f"`{each}`" for each in unit.types)
            self.log.error(word.span, f"`{unit.name}` has {what}", hint)
        else:
            return name, unit.types[name]
        return None

    @contextmanager
    def glancing(self) -> Iterator[None]:
        """While the unit in hand looks at values that it does not read.

        Nothing is logged, and a value that itself depends on the unit stays unknown.
        """
        mark, uses, wanted = len(self.log.problems), self.uses, self.wanted
        self.uses, self.wanted = {}, {}
        yield
        del self.log.problems[mark:]
        pairs = [(self._in_hand, name) for name in self.wanted if name not in wanted]
        pairs = [pair for pair in pairs if pair not in self._forgone]
        self._glances.update(pairs)
        self.uses, self.wanted = uses, wanted | {name: None for _, name in pairs}

    def unknown(
        self, word: tree.Word | tree.Text, scope: str = "", hint: str | None = None
    ) -> None:
        # Looking for near names is slow, and a flood of errors is cut short anyway.
        names = self.units if len(self.log.problems) < 50 else ()
        visible = [n.removeprefix(f"{scope}.") for n in names if not n.startswith("experience.")]
        inside = [f"`{name}`" for name in visible if name.endswith(f".{word.text}")]
        near = f"did you mean {' or '.join(inside[:3])}?" if inside else None
        near = near or near_matches(word.text, visible)
        near = _NOT_NAMES.get(word.text.lower(), near)
        hint = near or hint or "declare it in `inputs`, or define it as a step"
        self.log.error(word.span, f"`{word.text}` is not defined", hint, code="unknown-name")

    def build_all(self, finish: Callable[["Names", Unit], None]) -> None:
        """Builds each unit after those that it reads, then gives it to `finish`."""
        for unit in self.units.values():
            # An explicit stack, because a chain of steps can be thousands long.
            path: dict[str, Iterator[str]] = {} if unit.done else {unit.name: iter(())}
            while path:
                current = next(reversed(path))
                needed = next((name for name in path[current] if not self.units[name].done), None)
                if self.units[current].done:
                    del path[current]
                elif needed is None:
                    path[current] = iter(self._attempt(self.units[current]))
                    if self.units[current].done and self.has_records:
                        finish(self, self.units[current])
                elif needed in path:
                    members = list(path)
                    members = members[members.index(needed) :]
                    links = zip(members, [*members[1:], needed], strict=True)
                    if glance := next(
                        filter((self._glances - self._forgone).__contains__, links), None
                    ):
                        self._forgone.add(glance)
                        while next(reversed(path)) != glance[0]:
                            path.popitem()
                        path[glance[0]] = iter(())
                    else:
                        self._cycle([self.units[name] for name in members])
                else:
                    path[needed] = iter(())

    def _attempt(self, unit: Unit) -> list[str]:
        mark, cells, self.wanted = len(self.log.problems), self.table_cells, {}
        self._in_hand = unit.name
        self.log.subject = unit.kind.replace("_", "-")
        unit.build(self, unit)
        self.log.subject = "tariff"
        if self.wanted:
            del self.log.problems[mark:]
            self.table_cells, unit.definition, unit.types, unit.setting = cells, None, {}, None
        unit.done = not self.wanted
        return list(self.wanted)

    def _cycle(self, members: list[Unit]) -> None:
        names = [unit.name for unit in members]
        shown = names if len(names) <= 12 else [*names[:8], "…", *names[-3:]]
        message = f"`{names[0]}` depends on itself: {' -> '.join([*shown, names[0]])}"
        others = [(unit.span, f"`{unit.name}` is part of the cycle") for unit in members[1:4]]
        hint = "a name has one value for good: give a new name to each step of the calculation"
        self.log.error(members[0].span, message, hint, *others, code="cycle")
        for unit in members:
            unit.done = True
