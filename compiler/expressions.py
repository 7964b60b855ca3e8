"""Resolves the names of an expression and checks its types."""

from ..grammar import tree
from ..runtime import domains
from ..runtime.model.expressions import Boolean, Call, Chain, Date, Name, Text, Typed, Within, walk
from ..runtime.model.levels import Interval, Special, Type
from ..runtime.scalars import COMPARISONS, day_number
from . import functions, laws, lints, literals
from .aggregates import aggregate, is_aggregate
from .covers import CoverScope
from .kinds import all_suit, applied, common_kind, family, result, suits
from .literals import BOOLEANS, Misfit
from .names import Names


class Typer:
    """Compiles expressions. A method gives None after an error, so it is told only once."""

    def __init__(self, names: Names, scope: str = "", cover: str = "") -> None:
        """`cover` is for a cover's condition, which has `this` but none of its steps."""
        self.names, self.scope, self.log = names, scope, names.log
        self._cover = (
            CoverScope(names, cover or scope) if (cover or scope) in names.covers else None
        )
        # Whether the expression is the test of an `if`, which may compare a law.
        self._in_test = False

    def expect(self, node: tree.Expression, kind: str) -> Typed | None:
        typed = self.typed(node)
        return typed if typed and suits(self.log, node, typed, kind) else None

    def typed(self, node: tree.Expression) -> Typed | None:
        if self._cover and (kept := self._cover.resolved(node)) is not node:
            typed = self.typed(kept)
            return typed and self._cover.for_same_records(node, typed, self.typed)
        match node:
            case tree.Number():
                whole = not node.percent and node.value.as_tuple().exponent == 0
                domain = (Interval.point(node.value),)
                kind = Type(kind="integer" if whole else "number", domain=domain)
                return Typed(literals.number(node), kind)
            case tree.Text():
                return Typed(Text(value=node.text), Type(kind="text", levels=(node.text,)))
            case tree.Date():
                domain = (Interval.point(day_number(node.value), True),)
                return Typed(Date(value=node.value), Type(kind="date", domain=domain))
            case tree.Word():
                return self._word(node)
            case tree.Within():
                return self._within(node)
            case tree.Call(labels=list()) if is_aggregate(self.names, node, self.typed):
                return aggregate(self.names, node, self.typed)
            case tree.Call(labels=None) if node.function in COMPARISONS:
                return self._comparison(node)
        found = [self._operand(node, at) for at in range(len(node.operands))]
        if isinstance(node, tree.Call) and node.labels is not None:
            return functions.call(self.names, node, found, self.expect)
        operands = [operand for operand in found if operand]
        if len(operands) < len(found):
            return None
        if isinstance(node, tree.Chain):
            return self._chain(node, operands)
        if node.function == "if":
            return self._choice(node, operands)
        return self._operator(node, operands)

    def _operand(self, node: tree.Chain | tree.Call, at: int) -> Typed | None:
        function, outer = node.function if isinstance(node, tree.Call) else "", self._in_test
        is_test = function == "if" and at % 2 == 0 and at < len(node.operands) - 1
        self._in_test = is_test or (outer and function in ("and", "or", "not"))
        typed, self._in_test = self.typed(node.operands[at]), outer
        return typed

    def _word(self, word: tree.Word) -> Typed | None:
        if word.text in BOOLEANS:
            return Typed(Boolean(value=BOOLEANS[word.text]), Type(kind="boolean"))
        if word.text in self.names.dates and not self.names.full_name(word.text, self.scope):
            return self.typed(tree.Date(word.span, self.names.dates[word.text]))
        if self._cover and self._cover.is_this(word):
            kind = Type(kind="level", levels=tuple(self._cover.covers))
            return Typed(Text(value=self._cover.cover), kind)
        named = self._cover.column(word) if self._cover else word
        found = named and self.names.value(named, self.scope)
        return found and Typed(Name(name=found[0]), found[1])

    def _chain(self, node: tree.Chain, operands: list[Typed]) -> Typed | None:
        if any(operand.type.kind == "law" for operand in operands):
            return laws.chain(self.names, node, operands)
        if all(operand.type.kind == "date" for operand in operands):
            suits(self.log, node.operands[0], operands[0], "number")
            return None
        if not all_suit(self.log, node, operands, "number"):
            return None
        lints.percent_added(self.log, node, operands)
        domain = domains.reach(operands[0].type)
        for sign, operand in zip(node.operators, operands[1:], strict=True):
            domain = domains.operate(sign, domain, domains.reach(operand.type))
        whole = "/" not in node.operators and all(x.type.kind == "integer" for x in operands)
        chain = Chain(operators=node.operators, operands=tuple(x.node for x in operands))
        return Typed(chain, result("integer" if whole else "number", operands, domain))

    def _operator(self, node: tree.Call, operands: list[Typed]) -> Typed | None:
        first = operands[0].type
        if node.function == "missing":
            self._warn_if_never_missing(node, operands[0])
            kind = Type(kind="boolean")
        elif node.function == "negate" and first.kind == "law":
            return laws.operator(self.names, node, operands)
        elif any(map(laws.is_condition, operands)):
            sound = [self._is_test(*pair) for pair in zip(node.operands, operands, strict=True)]
            return laws.operator(self.names, node, operands) if all(sound) else None
        elif node.function == "negate":
            if not all_suit(self.log, node, operands, "number"):
                return None
            kind = result(first.kind, operands, domains.negated(first.domain))
        elif all_suit(self.log, node, operands, "boolean"):
            kind = result("boolean", operands)
        else:
            return None
        return Typed(applied(node, operands), kind)

    def _warn_if_never_missing(self, node: tree.Call, subject: Typed) -> None:
        unit = isinstance(subject.node, Name) and self.names.units.get(subject.node.name)
        if unit and unit.kind == "input" and not subject.type.optional:
            hint = "an empty cell is only `missing` for an `optional` input with no default"
            self.log.warning(node.span, f"`{unit.name}` is never missing", hint)

    def _is_test(self, node: tree.Expression, typed: Typed) -> bool:
        return laws.is_condition(typed) or suits(self.log, node, typed, "boolean")

    def _choice(self, node: tree.Call, operands: list[Typed]) -> Typed | None:
        pairs = list(zip(node.operands, operands, strict=True))
        tests, branches = pairs[:-1:2], [*pairs[1::2], pairs[-1]]
        sound = [self._is_test(*test) for test in tests]
        on_law = any(laws.is_condition(typed) for _, typed in tests)
        kinds = [typed.type for _, typed in branches]
        wanted = "law" if on_law or any(kind.kind == "law" for kind in kinds) else family(kinds[0])
        if not all(sound + [suits(self.log, *branch, wanted) for branch in branches]):
            return None
        if on_law:
            return laws.operator(self.names, node, operands)
        listed = wanted == "text" and all(kind.levels is not None for kind in kinds)
        guarded = any(
            isinstance(part, Call) and part.function == "missing"
            for _, test in tests
            for part in walk(test.node)
        )
        kind = Type(
            kind=common_kind(kinds),
            domain=domains.either(map(domains.reach, kinds)) if wanted != "law" else (),
            levels=tuple({x: 0 for kind in kinds for x in kind.levels or ()}) if listed else None,
            optional=not guarded and any(operand.type.optional for operand in operands),
        )
        return Typed(applied(node, operands), kind)

    def _comparison(self, node: tree.Call) -> Typed | None:
        sides = node.operands
        # The side that can only be a value comes first: it tells how to read a bare word.
        first = int(self._is_undefined(sides[0]) or isinstance(sides[0], tree.Text))
        known = self.typed(sides[first])
        if known is None and self._is_undefined(sides[1 - first]):
            return None
        other = self._compared(sides[1 - first], known, self.log.excerpt(sides[first].span))
        if known is None or other is None:
            return None
        operands = [other, known] if first else [known, other]
        kind = family(known.type)
        if self._in_test and "law" in (kind, other.type.kind):
            sound = all_suit(self.log, node, operands, "law")
            return laws.operator(self.names, node, operands) if sound else None
        if kind == "law" or (kind in ("text", "boolean") and node.function not in ("==", "!=")):
            suits(self.log, sides[first], known, "number")
        elif kind == "text" and isinstance(written := sides[1 - first], tree.Number):
            message = f"`{self.log.excerpt(sides[first].span)}` is a text, and this is a number"
            self.log.error(written.span, message, f'put it in quotes: "{written.text}"')
        elif kind == "boolean" and other.type.kind != "boolean":
            message = f"`{self.log.excerpt(sides[first].span)}` is true or false, and this is not"
            self.log.error(sides[1 - first].span, message, "write `true` or `false`")
        elif suits(self.log, sides[1 - first], other, kind):
            lints.foregone(self.names, node, operands)
            return Typed(applied(node, operands), result("boolean", operands))
        return None

    def _is_text(self, word: tree.Word) -> bool:
        typed = self.typed(word)
        return typed is not None and typed.type.textual

    def _is_undefined(self, node: tree.Expression) -> bool:
        if not isinstance(node, tree.Word) or node.text in (*BOOLEANS, *self.names.dates):
            return False
        is_this = self._cover is not None and self._cover.is_this(node)
        return not is_this and self.names.full_name(node.text, self.scope) is None

    def _compared(self, node: tree.Expression, known: Typed | None, subject: str) -> Typed | None:
        """The second side of a comparison, which may be a level of the first."""
        if known is None or not known.type.textual or not isinstance(node, tree.Word | tree.Text):
            return self.typed(node)
        if isinstance(node, tree.Word) and not self._is_undefined(node):
            if node.text not in known.type.level_set:
                return self.typed(node)
            unit = self.names.units.get(self.names.full_name(node.text, self.scope) or "")
            if unit and unit.kind in ("segment", "input", "step") and self._is_text(node):
                message = f"`{node.text}` is both a level of `{subject}` and a name"
                self.log.error(node.span, message, f'write "{node.text}" for the level')
                return None
        elif isinstance(node, tree.Word) and known.type.levels is None:
            self.names.unknown(
                node, self.scope, f'if it is a text, put it in quotes: "{node.text}"'
            )
            return None
        try:
            text = literals.text_level(node.text, known.type, subject)
        except Misfit as misfit:
            self.log.error(node.span, misfit.message, misfit.hint)
            return None
        return Typed(Text(value=text), Type(kind="text"))

    def _within(self, node: tree.Within) -> Typed | None:
        subject = self.typed(node.subject)
        if subject is None:
            return None
        name = self.log.excerpt(node.subject.span)
        levels = []
        for written in node.levels:
            level = literals.read_level(self.log, written, subject.type, name)
            if isinstance(level, Special):
                hint = "list values only; test an empty cell with `is missing`"
                self.log.error(written.span, f"`{level}` cannot follow `in`", hint)
            elif level is not None:
                levels.append(level)
        if len(levels) < len(node.levels):
            return None
        if not literals.check_alternatives(self.log, node.levels, levels):
            return None
        if subject.type.kind == "integer" and _looks_like_a_pair(node.levels):
            message = f"this is the interval {levels[0]}, which leaves out both its ends"
            hint = "for the two values, drop the brackets; for a range, write [first, last]"
            self.log.warning(node.levels[0].span, message, hint)
        test = Within(subject=subject.node, levels=tuple(dict.fromkeys(levels)))
        return Typed(test, result("boolean", [subject]))


def _looks_like_a_pair(levels: list[tree.Level]) -> bool:
    match levels:
        case [
            tree.Range(low=tree.Number(), high=tree.Number(), low_closed=False, high_closed=False)
        ]:
            return True
    return False
