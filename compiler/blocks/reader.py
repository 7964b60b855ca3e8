"""Reads a block's settings as its kind asks for them. What is never asked for is an error."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ...base.diagnostics import listing, near_matches
from ...base.types import Span
from ...grammar import tree
from ...runtime.domains import within
from ...runtime.model.blocks import Definition
from ...runtime.model.definitions import Table
from ...runtime.model.expressions import Expression, Name, Number, Text, Typed
from ...runtime.model.levels import Interval, Kind, Type
from ...runtime.model.settings import Scope, Setting
from .. import literals, shapes, tables
from ..expressions import Typer
from ..kinds import suits
from ..literals import Misfit
from ..names import Names

Where = str | Span | None


class BlockReader:
    """Reads one block's settings. Each method gives None for one that is absent, empty or wrong."""

    def __init__(self, names: Names, block: tree.Block, entries: list[tree.Entry]) -> None:
        self.names, self.log, self.syntax = names, names.log, block
        self.name, self.fixed = block.name, "fixed" in block.clauses
        self.entries = shapes.by_key(self.log, entries)
        self.settings: dict[str, Setting] = {}
        self.tables: dict[str, Table] = {}
        self.lists: dict[str, dict[str, Setting]] = {}
        self.steps: dict[str, tuple[str, ...]] = {}
        self.missing: list[str] = []
        self.types: dict[str, Type] = {}
        self._inner = [line for line in block.body if isinstance(line, tree.Block)]
        self._asked: dict[str, None] = {}
        self._spans = {key: entry.span for key, entry in self.entries.items()}
        # Which settings exist depends on words such as `method`, so a wrong one hides the rest.
        self._undecided = False

    def has(self, key: str) -> bool:
        """Whether the block gives a value, or an inner block, of that name."""
        given = key in self.entries and bool(self.entries[key].values)
        return given or any(inner.kind.text == key for inner in self._inner)

    def word(
        self,
        key: str,
        words: Collection[str],
        required: bool = False,
        operands: Mapping[str, int] | None = None,
    ) -> str | None:
        """One of the words. `operands` says which take numbers, as `tvar(50%)` does."""
        value = self._one(key, required, f"{key}: {next(iter(words))}")
        call = value if isinstance(value, tree.Call) and value.labels is not None else None
        word = call.function if call else str(getattr(value, "text", ""))
        if value is None or word not in words:
            self._undecided |= required or self.has(key)
            if value is not None:
                hint = near_matches(word, words) or f"it is one of {listing(words, 20)}"
                self.error(
                    value.span, f"`{self.log.excerpt(value.span)}` is not a known `{key}`", hint
                )
            return None
        written, count = call.operands if call else [], (operands or {}).get(word, 0)
        if len(written) != count:
            usage = f"{word}({', '.join('…' * count)})" if count else word
            self.error(value.span, f"`{word}` takes {count or 'no'} number", f"write `{usage}`")
            return None
        found = [self._typer.expect(operand, "number") for operand in written]
        self._keep(key, [Text(value=word), *(typed.node for typed in found if typed)])
        return word if all(found) else None

    def formula(
        self,
        key: str,
        kind: str = "number",
        scope: Scope = "policy",
        required: bool = False,
        inherit: bool = False,
        only: tuple[str, ...] = (),
    ) -> Typed | None:
        """An expression. With `inherit`, that of `experience` stands in for an absent one."""
        inherited = inherit and not self.has(key) and f"experience.{key}" in self.names.units
        value = self._one(key, required and not inherited)
        kind = shapes.setting_kind(self.log, key, value, kind) if value else kind
        typed = self.experience(key) if inherited else value and self._typer.expect(value, kind)
        if typed:
            self._keep(key, [typed.node], scope, only)
        return typed

    def experience(self, key: str) -> Typed | None:
        """A setting of the `experience` block."""
        name = f"experience.{key}"
        unit = self.names.built(name) if name in self.names.units else None
        return Typed(unit.setting.values[0], unit.types[name]) if unit and unit.setting else None

    def literal(
        self, key: str, within: Interval | None = None, whole: bool = False, required: bool = False
    ) -> Decimal | None:
        """A number written out."""
        value = self._one(key, required)
        found = self._numbers(key, [value], within, whole) if value else []
        return found[0] if found else None

    def literals(
        self, key: str, within: Interval | None = None, whole: bool = False
    ) -> list[Decimal]:
        values = self._all(key, False)
        return self._numbers(key, values, within, whole) if values else []

    def keys(self, key: str, scope: Scope = "fit", required: bool = False) -> list[str]:
        """The names of values that make classes."""
        values, found = self._all(key, required), []
        for value in values:
            if not isinstance(value, tree.Word):
                self.error(
                    value.span, f"`{key}` lists names", "give the expression a name, as a step"
                )
            elif known := self.names.value(value):
                if known[1].kind == "law" or known[0] in found:
                    self.error(value.span, f"`{value.text}` is a law, or is listed twice")
                else:
                    found.append(known[0])
        if not values or len(found) < len(values):
            return []
        self._keep(key, [Name(name=name) for name in found], scope)
        return found

    def block(
        self,
        key: str,
        kinds: Collection[str],
        scope: Scope = "fit",
        required: bool = False,
        only: tuple[str, ...] = (),
    ) -> Definition | None:
        """Another block, by its name."""
        value, kinds = self._one(key, required), [kinds] if isinstance(kinds, str) else kinds
        if value is None:
            return None
        word = value.text if isinstance(value, tree.Word) else self.log.excerpt(value.span)
        known = [unit.name for unit in self.names.units.values() if unit.kind in kinds]
        if word in self.names.units and self.names.units[word].kind == "broken":
            return None
        if word not in known:
            hint = near_matches(word, known) or (f"there is {listing(known)}" if known else None)
            self.error(value.span, f"`{word}` is not a `{'` or `'.join(kinds)}` block", hint)
            return None
        self.names.uses[value.span], unit = word, self.names.built(word)
        self._keep(key, [Name(name=word)], scope, only)
        return unit.definition if unit else None

    def table(self, name: str) -> Table | None:
        """An inner `name by a, b { rows }`, which may be a draft."""
        inner = self._inner_block(name)
        if inner is None:
            return None
        shapes.check_header(
            self.log, inner, f"{name} by key {{ … }}", ["by", "interpolated", "fixed", "from"]
        )
        entries = shapes.lines_of(
            self.log, inner, tree.Entry, "write `level: number`", tree.GridRow
        )
        table = tables.read_table(self.names, inner, inner.by, entries, "draft", name=name)
        if table and not table.fixed and any(row.joined for row in table.rows):
            hint = "group the levels in a `segment`, or write `fixed` in the table's header"
            self.error(inner.span, f"`fit` cannot estimate a row of `{name}` that has `or`", hint)
        if table:
            self.tables[name] = table
        return table

    def level(self, key: str, levels: Sequence[str]) -> None:
        """One of these levels, written out or given by a formula."""
        value = self._one(key, True, f"{key}: {levels[0]}")
        kind = Type(kind="level", levels=tuple(levels))
        if isinstance(value, tree.Word) and self.names.full_name(value.text, self.name):
            if value.text in levels:
                message = f"`{value.text}` is both a level and a name"
                self.error(value.span, message, f'write "{value.text}" for the level')
        elif isinstance(value, tree.Word | tree.Text | tree.Number):
            self._keep(
                key, list(filter(None, [literals.constant(self.log, value, kind, self.name)]))
            )
            return
        self.formula(key, "text")

    def has_names(self, name: str) -> bool:
        """Whether the rows of an inner block have some label that is no number."""
        lines = (line for inner in self._inner if inner.kind.text == name for line in inner.body)
        return any(
            isinstance(x, tree.Entry) and isinstance(x.keys[0], tree.Word | tree.Text)
            for x in lines
        )

    def rows(self, name: str, texts: bool = False) -> dict[str, list[Any]]:
        """An inner `name { label: numbers }`; with `texts`, the values are labels too."""
        inner, mark = self._inner_block(name), len(self.log.problems)
        if inner is None:
            return {}
        shapes.check_header(self.log, inner, f"{name} {{ … }}")
        found: dict[str, list[Any]] = {}
        for entry in shapes.lines_of(self.log, inner, tree.Entry, "write `level: number`"):
            try:
                label = literals.label(entry.keys[0])
            except Misfit:
                label = ""
            if len(entry.keys) > 1 or not label or not entry.values:
                self.error(entry.span, f"a row of `{name}` is one level and its numbers")
            elif label in found:
                first = self._spans[f"{name}.{label}"], "this is the other row"
                self.log.error(entry.span, f"`{name}` has two rows for {label}", "keep one", first)
            else:
                self._spans[f"{name}.{label}"] = entry.span
                if texts:
                    read = (
                        literals.constant(self.log, x, Type(kind="text"), name)
                        for x in entry.values
                    )
                    nodes = tuple(filter(None, read))
                else:
                    numbers = [x for x in entry.values if self._is_number(name, x, None, False)]
                    nodes = tuple(literals.number(x) for x in numbers if isinstance(x, tree.Number))
                found[label] = [node.value for node in nodes]
                self.lists.setdefault(name, {})[label] = Setting(values=nodes, fixed=entry.fixed)
        return {} if inner.damaged or self.log.failed_since(mark) else found

    def parts(self, kinds: Mapping[str, str]) -> list[str]:
        """Each inner `part name { … }`, which must give all these settings."""
        self._asked["part"] = None
        for part in (inner for inner in self._inner if inner.kind.text == "part" and inner.titles):
            self._spans[part.name] = part.span
            entries = {
                getattr(x.keys[0], "text", ""): x for x in part.body if isinstance(x, tree.Entry)
            }
            for key in entries.keys() - kinds.keys():
                shapes.unknown_setting(self.log, part, entries[key].keys[0].span, kinds)
            for key, kind in kinds.items():
                step = f"{self.name}.{part.name}.{key}"
                if step in self.names.units and key in entries and entries[key].values:
                    self._spans[f"{part.name}.{key}"] = entries[key].span
                    if (unit := self.names.built(step)) and unit.types:
                        typed = Typed(Name(name=step), unit.types[step])
                        suits(self.log, entries[key].values[0], typed, kind)
                elif not part.damaged:
                    self.error(
                        part.span, f"the part `{part.name}` has no `{key}`", f"add `{key}: …`"
                    )
            self.steps[part.name] = tuple(f"{self.name}.{part.name}.{key}" for key in kinds)
        return list(self.steps)

    def lacks(self, what: str) -> None:
        """Mark the block as a draft, for want of a number that `fit` writes."""
        self.missing.append(what)

    def gives(self, output: str, kind: Kind | Type = "number") -> None:
        """Declare the value `name.output`, or the block's own name for ""."""
        name = f"{self.name}.{output}" if output else self.name
        self.types[name] = kind if isinstance(kind, Type) else Type(kind=kind)

    def error(self, where: Where, message: str, hint: str | None = None) -> None:
        """A complaint about the whole block is dropped where a line of it failed to parse."""
        if where is not None or not self.syntax.damaged:
            self.log.error(self._span(where), message, hint)

    def warning(self, where: Where, message: str, hint: str | None = None) -> None:
        self.log.warning(self._span(where), message, hint)

    def finish(self, *inner_kinds: str) -> dict[str, Any]:
        """Refuse what nobody asked for, and give the fields that all such definitions have."""
        known = [*self._asked, *inner_kinds]
        unknown = [entry.keys[0].span for key, entry in self.entries.items() if key not in known]
        unknown += [x.kind.span for x in self._inner if x.kind.text not in known and not x.broken]
        for span in [] if self._undecided else unknown:
            shapes.unknown_setting(self.log, self.syntax, span, known)
        for inner in self._inner:
            if inner.kind.text in self._asked and inner.kind.text not in (*self._spans, "part"):
                self.error(inner.span, f"`{inner.kind.text}` is a setting", "write `key: value`")
        return {
            "name": self.name,
            "note": self.syntax.note,
            "settings": self.settings,
            "fixed": self.fixed,
            "missing": tuple(dict.fromkeys(self.missing)),
        }

    @property
    def _typer(self) -> Typer:
        return Typer(self.names, self.name)

    def _span(self, where: Where) -> Span:
        if isinstance(where, Span):
            return where
        return self._spans.get(where or "", self.syntax.span)

    def _all(self, key: str, required: bool, usage: str = "") -> list[tree.Expression]:
        self._asked[key] = None
        if required and not self.has(key):
            message = f"{shapes.title(self.syntax)} needs a value for `{key}`"
            self.error(
                key if key in self.entries else None, message, f"add `{usage or key + ': …'}`"
            )
        return self.entries[key].values if key in self.entries else []

    def _one(self, key: str, required: bool, usage: str = "") -> tree.Expression | None:
        given = self._all(key, required, usage)
        return shapes.only_value(self.log, self.entries[key]) if given else None

    def _keep(
        self,
        key: str,
        values: list[Expression],
        scope: Scope = "policy",
        only: tuple[str, ...] = (),
    ) -> None:
        fixed = key in self.entries and self.entries[key].fixed
        self.settings[key] = Setting(values=tuple(values), scope=scope, fixed=fixed, only=only)

    def _numbers(
        self, key: str, values: list[tree.Expression], within: Interval | None, whole: bool
    ) -> list[Decimal]:
        sound = [value for value in values if self._is_number(key, value, within, whole)]
        nodes = [literals.number(value) for value in sound if isinstance(value, tree.Number)]
        if len(nodes) < len(values):
            return []
        self._keep(key, list(nodes))
        return [node.value for node in nodes]

    def _is_number(
        self, key: str, value: tree.Expression, within: Interval | None, whole: bool
    ) -> bool:
        if not isinstance(value, tree.Number):
            self.error(value.span, f"`{key}` takes a plain number, not a name or a formula")
        elif whole and value.value != value.value.to_integral_value():
            self.error(value.span, f"`{key}` must be a whole number")
        elif within is not None and not within.holds(value.value):
            bounded = within.low is not None and within.high is not None
            self.error(value.span, f"`{key}` must be {'in ' * bounded}{within}, not {value.text}")
        else:
            return True
        return False

    def _inner_block(self, name: str) -> tree.Block | None:
        self._asked[name] = None
        found = [inner for inner in self._inner if inner.kind.text == name]
        if name in self.entries:
            self.error(name, f"`{name}` holds rows", f"write them between braces: `{name} {{ … }}`")
        for inner in found[1:]:
            self.log.error(
                inner.span,
                f"`{name}` is given twice",
                "keep one",
                (found[0].span, "it is first here"),
            )
        for inner in found[:1]:
            self._spans[name] = inner.span
            if inner.titles and not inner.broken:
                self.error(inner.titles[0].span, f"`{name}` takes no name", "keys follow `by`")
        return found[0] if found else None


POSITIVE = Interval(Decimal(0)), "above 0"


NOT_NEGATIVE = Interval(Decimal(0), low_closed=True), "0 or more"


CHANCE = Interval(Decimal(0), Decimal(1)), "above 0 and below 100%"


def ranged(
    block: BlockReader,
    key: str,
    rule: tuple[Interval, str],
    *,
    scope: Scope = "policy",
    required: bool = False,
    inherit: bool = False,
) -> Typed | None:
    """Reads a formula, and refuses it if it is never in range. Rating checks each row."""
    typed = block.formula(key, scope=scope, required=required, inherit=inherit)
    if typed and not within(rule[0], typed.type):
        block.error(key, f"`{key}` must be {rule[1]}")
        return None
    return typed


def plain_rate(
    block: BlockReader, key: str, node: Expression | None, most: str, factor: int = 0
) -> None:
    """Refuses a rate above `most` that is written with no % sign.

    It is far likelier a percentage or, with `factor` as the sign of its effect, a multiplier.
    """
    if not isinstance(node, Number) or node.percent or node.value <= Decimal(most):
        return
    value = node.value
    meant = 100 * factor * (value - 1) if factor and value < 2 else value
    read, meant = (f"{each.normalize():f}%" for each in (100 * value, meant))
    hint = f"did you mean {meant}? If {read} is right, write it with its % sign"
    block.error(key, f"`{key}` is a rate, so {value} stands for {read}", hint)


_OVERRIDES = {
    "exposure": "number",
    "claims": "number",
    "cost": "number",
    "premium": "number",
    "where": "boolean",
    "holdout": "boolean",
}


def overrides(block: BlockReader) -> None:
    """The settings of `experience` that a block may have its own version of."""
    for key, kind in _OVERRIDES.items():
        if block.has(key):
            block.formula(key, kind=kind, scope="fit")
