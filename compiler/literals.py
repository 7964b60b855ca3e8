"""Written values and levels, read as what their place calls for."""

from collections.abc import Sequence
from decimal import Decimal

from ..base.diagnostics import listing, near_matches
from ..base.types import Span
from ..grammar import tree
from ..runtime import domains
from ..runtime.model.expressions import Boolean, Chain, Constant, Date, Number, Text
from ..runtime.model.levels import MISSING, OTHERWISE, Interval, Level, Type, level_source
from ..runtime.model.rows import Declined
from ..runtime.scalars import day_number
from .log import Log

SPECIALS = {"otherwise": OTHERWISE, "missing": MISSING}
BOOLEANS = {"true": True, "false": False}
_FOR_OTHERWISE = ("otherwise", "else", "sinon", "default", "autrement")
_NOUNS = {
    "number": "a number",
    "integer": "a whole number",
    "text": "a text",
    "level": "a level",
    "boolean": "true or false",
    "date": "a date",
    "law": "a law",
}
_SPELLINGS = {
    "number": "write a number, or an interval such as [18, 21) or >= 71",
    "integer": "write a whole number, or an interval such as [18, 21) or >= 71",
    "boolean": "write `true` or `false`",
    "date": "write a date such as 2026-01-31, or an interval of dates",
}


class Misfit(Exception):
    """A written value does not suit its place. The caller knows where that is."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        self.message, self.hint = message, hint


def noun(kind: str) -> str:
    return _NOUNS[kind]


def interval(node: tree.Range) -> Interval:
    ends = [end for end in (node.low, node.high) if end is not None]
    dates = isinstance(ends[0], tree.Date)
    if dates != isinstance(ends[-1], tree.Date):
        raise Misfit("this interval goes from a number to a date", "give two numbers or two dates")
    found = Interval(_end(node.low), _end(node.high), node.low_closed, node.high_closed, dates)
    if domains.common(found, found) is None:
        raise Misfit("this interval holds no value", "write its lower end first")
    return found


def _end(end: tree.Number | tree.Date | None) -> Decimal | None:
    if isinstance(end, tree.Date):
        return Decimal(day_number(end.value))
    return None if end is None else end.value


def label(node: tree.Level) -> str:
    """A level taken as a text: a code keeps its zeros, and an interval has one spelling."""
    if isinstance(node, tree.Either):
        raise Misfit("`or` has no place here", "it joins levels in the rows of a table")
    if isinstance(node, tree.Range):
        return str(interval(node))
    return str(node.value) if isinstance(node, tree.Date) else node.text


def level(node: tree.Level, kind: Type, subject: str) -> Level:
    """A level of the value that `subject` names."""
    if isinstance(node, tree.Word) and node.text in SPECIALS:
        return SPECIALS[node.text]
    match node:
        case tree.Range() if kind.textual and kind.levels is None:
            hint = "list its values with no brackets, or declare it as a number"
            raise Misfit(f"`{subject}` is a text, so it has no intervals", hint)
        case _ if kind.textual:
            return text_level(label(node), kind, subject)
        case tree.Word() if kind.kind == "boolean" and node.text in BOOLEANS:
            return BOOLEANS[node.text]
        case tree.Number() if kind.numeric:
            return Interval.point(node.value)
        case tree.Date() if kind.kind == "date":
            return Interval.point(day_number(node.value), True)
        case tree.Range() if kind.kind == "date" if interval(node).dates else kind.numeric:
            return interval(node)
    message = f"`{subject}` is {noun(kind.kind)}, so `{label(node)}` cannot be one of its levels"
    raise Misfit(message, _otherwise_hint(label(node)) or _SPELLINGS.get(kind.kind))


def _otherwise_hint(text: str) -> str | None:
    return "for any other value, write `otherwise`" if text.lower() in _FOR_OTHERWISE else None


def text_level(text: str, kind: Type, subject: str) -> str:
    if not text.strip():
        raise Misfit("a level cannot be an empty text", "an empty cell is `missing`")
    if kind.levels is not None and text not in kind.level_set:
        hint = near_matches(text, kind.levels[:1000]) or _otherwise_hint(text)
        hint = hint or "its levels are " + listing(map(level_source, kind.levels))
        raise Misfit(f"`{text}` is not a level of `{subject}`", hint)
    return text


def read_level(log: Log, node: tree.Level, kind: Type, subject: str) -> Level | None:
    try:
        found = level(node, kind, subject)
    except Misfit as misfit:
        log.error(node.span, misfit.message, misfit.hint)
        return None
    is_bare = isinstance(node, tree.Word) and isinstance(found, str) and kind.levels is None
    if is_bare and (hint := _otherwise_hint(label(node))):
        log.warning(node.span, f'this only matches the text "{found}"', f"{hint}; else quote it")
    return found


def check_alternatives(log: Log, nodes: Sequence[tree.Level], levels: Sequence[Level]) -> bool:
    """Refuse `>= 18, <= 100`: the comma means "or", so it would hold every value."""
    rays = [(node, x) for node, x in zip(nodes, levels, strict=True) if isinstance(x, Interval)]
    above = next((x for _, x in rays if x.high is None), None)
    below = next((x for _, x in rays if x.low is None), None)
    if above and below and (both := domains.common(above, below)):
        message = f'the comma means "or", so {above} with {below} holds every value'
        span = Span(nodes[0].span.start, nodes[-1].span.end)
        log.error(span, message, f"for the values between the two, write {both}")
        return False
    return True


def number(node: tree.Number) -> Number:
    return Number(value=node.value, percent=node.percent)


def special_cell(node: tree.Expression | tree.Level) -> Chain | Declined | None:
    """A table's cell, if it is a fraction or a decline."""
    match node:
        case tree.Word(text="decline"):
            return Declined()
        case tree.Call(function="decline", operands=[tree.Text(text=reason)]):
            if not reason.strip():
                raise Misfit("this reason is empty", "write it between the quotes, or remove them")
            return Declined(reason=reason)
        case tree.Chain(operators="/", operands=[tree.Number() as above, tree.Number() as below]):
            if not below.value:
                raise Misfit("this fraction divides by zero")
            return Chain(operators="/", operands=(number(above), number(below)))
    return None


def constant(
    log: Log, node: tree.Expression | tree.Level, kind: Type, name: str
) -> Constant | None:
    """One value of the type, such as a default or an example's input."""
    try:
        return _constant(node, kind, name)
    except Misfit as misfit:
        log.error(node.span, misfit.message, misfit.hint)
        return None


def _constant(node: tree.Expression | tree.Level, kind: Type, name: str) -> Constant:
    match node:
        case tree.Word() | tree.Text() | tree.Number() | tree.Date() | tree.Range() if kind.textual:
            return Text(value=text_level(label(node), kind, name))
        case tree.Word() if kind.kind == "boolean" and node.text in BOOLEANS:
            return Boolean(value=BOOLEANS[node.text])
        case tree.Date() if kind.kind == "date":
            found, position = Date(value=node.value), day_number(node.value)
        case tree.Number() if kind.numeric:
            if kind.kind == "integer" and node.value != node.value.to_integral_value():
                raise Misfit(f"`{name}` is a whole number, and {node.text} is not")
            found, position = number(node), node.value
        case _:
            hint = _SPELLINGS["boolean"] if kind.kind == "boolean" else "write one plain value"
            raise Misfit(f"`{name}` is {noun(kind.kind)}, and this is not", hint)
    if kind.domain and not any(part.holds(position) for part in kind.domain):
        raise Misfit(f"{label(node)} is outside the domain of `{name}`, {listing(kind.domain)}")
    return found
