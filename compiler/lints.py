"""Warnings about formulas that are valid, but almost surely not what their author meant."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..base.diagnostics import listing
from ..base.texts import fold
from ..base.types import Span
from ..grammar import tree
from ..runtime.comparisons import CUTS, LEFT, sources, texts_compared
from ..runtime.model import (
    OTHERWISE,
    Call,
    Cover,
    Expression,
    Input,
    Name,
    Number,
    Step,
    Table,
    Tariff,
    Text,
    Type,
    Typed,
    quoted,
    walk,
)
from .log import Log
from .names import Names

# Below this, a value may well be a rate or a coefficient.
_LEAST_AMOUNT = 10


def percent_added(log: Log, node: tree.Chain, operands: Sequence[Typed]) -> None:
    """Warns of `net + 10%`, which adds 0.10, where a pocket calculator would add a tenth."""
    domain, written = operands[0].type.domain, node.operands[1]
    lows = [part.low for part in domain if not (part.is_point and part.low == 0)]
    is_amount = lows and all(low is not None and low >= _LEAST_AMOUNT for low in lows)
    sign = node.operators[0]
    if is_amount and sign in "+-" and isinstance(written, tree.Number) and written.percent:
        amount, verb = log.excerpt(node.operands[0].span), "adds" if sign == "+" else "takes off"
        message = f"this {verb} {written.value:f}, not {written.text} of `{amount}`"
        log.warning(written.span, message, f"write `{amount} * (1 {sign} {written.text})`")


def foregone(names: Names, node: tree.Call, operands: Sequence[Typed]) -> None:
    """Warns of a comparison that is the same for every policy, such as `crm > 1.5` on a percent."""
    first, second = (operand.type for operand in operands)
    for subject, other in (operands, operands[::-1]):
        unit = isinstance(subject.node, Name) and names.units.get(subject.node.name)
        domain = subject.type.domain
        if not (unit and unit.kind == "input" and domain and isinstance(other.node, Number)):
            continue
        value = other.node.value
        below = all(part.low is not None and value < part.low for part in domain)
        above = all(part.high is not None and value > part.high for part in domain)
        # Zero is a common guard before a division, whatever the domain.
        if value and (below or above):
            message = f"this is the same for every policy, since `{unit.name}` is {listing(domain)}"
            hint = "check the number's unit, or widen the input's domain"
            names.log.warning(node.span, message, hint)
    named = all(isinstance(operand.node, Name) for operand in operands)
    if (
        named
        and first.levels
        and second.levels
        and set(map(fold, first.levels)).isdisjoint(map(fold, second.levels))
    ):
        hint = "give the two the same levels, spelt alike"
        names.log.warning(node.span, "these two values have no level in common", hint)


def no_premium(names: Names, tariff: Tariff) -> None:
    covers = tariff.all(Cover)
    if covers and "premium" not in tariff.results:
        total = " + ".join(f"{cover.name}.premium" for cover in covers[:5])
        message = "the tariff has covers, but no `premium` of its own"
        names.log.warning(names.units[covers[-1].name].span, message, f"add `premium = {total}`")


def unmatched_starts(names: Names, tariff: Tariff) -> None:
    """Texts that `left` or `right` cannot give: their policies would fall to `otherwise`."""
    for subject, texts in texts_compared(tariff):
        owner, length = _start(tariff, subject)
        wrong = [x for x in sorted(texts) if len(x) > length or (len(x) < length and x.isdigit())]
        if length and wrong:
            span = names.units[owner].span if owner else _place_of(names, tariff, subject)
            message = (
                f"{f'`{owner}`' if owner else 'a part of a text'} has {length} "
                f"character{'s' * (length > 1)}, so it is never {listing(map(quoted, wrong))}"
            )
            hint = "write each code at that length, with its leading zeros"
            names.log.warning(span, message, hint)


def two_spellings(names: Names, tariff: Tariff) -> None:
    """Refuses a text that the tariff writes in two ways: the data would match only one."""
    # By the input whose texts take the tariff's spelling, or by a value that holds written texts.
    found: dict[str | Expression, list[set[str]]] = defaultdict(list)
    subjects: dict[str | Expression, Expression] = {}
    for subject, texts in texts_compared(tariff):
        if isinstance(subject, Name) and tariff.types[subject.name].levels is not None:
            continue
        for source, _, route in sources(tariff, subject):
            if route not in CUTS and (source == LEFT or tariff.types[source].levels is None):
                found[source].append(texts)
                subjects[source] = subject if source == LEFT else Name(name=source)
        if written := _written(tariff, subject):
            key = subject.name if isinstance(subject, Name) else subject
            found[key] += [texts, *written]
            subjects[key] = subject
    for key, lists in found.items():
        spellings: dict[str, set[str]] = defaultdict(set)
        for text in set().union(*lists) if len(lists) > 1 else ():
            spellings[fold(text)].add(text)
        # Those that one list holds side by side are meant to differ.
        twins = [x for x in spellings.values() if len(x) > 1 and not any(x <= y for y in lists)]
        if twins:
            pairs = sorted(" / ".join(map(quoted, sorted(each))) for each in twins)
            subject = subjects[key]
            name = subject.name if isinstance(subject, Name) else ""
            message = (
                f"{f'`{name}`' if name else 'a text'} is matched with several spellings, "
                f"and a policy matches only one: {listing(pairs)}"
            )
            hint = "spell it alike everywhere; the data's own case and accents do not matter"
            unit = name and names.units[tariff.owner(name).name]
            names.log.error(unit.span if unit else _place_of(names, tariff, subject), message, hint)


def split_levels(names: Names, table: Table) -> None:
    """Warns of two spellings of a level that share out its rows, while `otherwise` hides the gaps.

    Two places that are spelt alike would both have a row for some level of the other keys.
    """
    columns = table.key_levels.columns
    if len(columns) < 2 or not any(OTHERWISE in column.items for column in columns):
        return
    for key, column in zip(table.keys, columns, strict=True):
        spellings: dict[str, list[int]] = defaultdict(list)
        for at, level in enumerate(column.items):
            if isinstance(level, str):
                spellings[fold(level)].append(at)
        for twins in (each for each in spellings.values() if each[1:]):
            rows = np.isin(column.codes, twins)
            rest = [other.codes[rows].tolist() for other in columns if other is not column]
            if len(set(zip(*rest, strict=True))) == len(rest[0]):
                both = " and ".join(quoted(str(column.items[at])) for at in twins)
                message = f"`{table.title}` takes {both} for different levels of `{key}`"
                hint = "if they are one, spell it alike: each lacks the other's rows"
                names.log.warning(names.units[table.title].span, message, hint)
                return


def slopes_below_zero(names: Names, table: Table, kind: Type) -> None:
    """Warns of a factor that `extended` carries below zero, as for a large enough fleet."""
    positive = table.extended and all(row.number > 0 for row in table.cells.items)
    if positive and any(part.low is None or part.low < 0 for part in kind.domain):
        message = f"`{table.name}` becomes negative far enough beyond its rows"
        hint = f"end it with a band such as `>= 50`, or narrow the domain of `{table.interpolated}`"
        names.log.warning(names.units[table.title].span, message, hint)


def _written(tariff: Tariff, subject: Expression) -> list[set[str]]:
    """The tariff's own texts that a value can hold: constants, defaults and listed levels."""
    found, pending, seen = [], [subject], set()
    while pending:
        node = pending.pop()
        if isinstance(node, Text):
            found.append({node.value})
        elif isinstance(node, Call) and node.function == "if":
            pending += node.branches
        elif isinstance(node, Name) and node.name not in seen:
            seen.add(node.name)
            definition = tariff.owner(node.name)
            if levels := tariff.types[node.name].levels:
                found.append(set(levels))
            elif isinstance(definition, Step):
                pending.append(definition.formula)
            elif isinstance(definition, Input) and definition.default:
                pending.append(definition.default)
    return found


def _start(tariff: Tariff, subject: Expression) -> tuple[str, int]:
    """The step that takes a part of a text, if any, and the length: 0 for any other value."""
    owner = ""
    while isinstance(subject, Name) and isinstance(step := tariff.by_name.get(subject.name), Step):
        owner, subject = step.name, step.formula
    match subject:
        case Call(function="left" | "right", operands=(_, Number() as length)):
            return owner, int(length.value)
    return "", 0


def _place_of(names: Names, tariff: Tariff, subject: Expression) -> Span:
    for definition in tariff.definitions:
        if any(node is subject for _, top in definition.expressions() for node in walk(top)):
            return names.units[definition.name].span
    start = max(names.log.text.find("left("), 0)
    return Span(start, start + len("left"))
