"""Warnings about formulas that are valid, but almost surely not what their author meant."""

from collections import defaultdict
from collections.abc import Sequence

from ..base.diagnostics import listing
from ..base.texts import fold
from ..base.types import Span
from ..grammar import tree
from ..runtime.comparisons import texts_compared
from ..runtime.model import Call, Cover, Expression, Name, Number, Step, Tariff, Typed, quoted, walk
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
    if named and first.levels and second.levels and not first.level_set & second.level_set:
        hint = "give the two the same levels, spelt alike"
        names.log.warning(node.span, "these two values have no level in common", hint)


def no_premium(names: Names, tariff: Tariff) -> None:
    covers = tariff.all(Cover)
    if covers and "premium" not in tariff.results:
        total = " + ".join(f"{cover.name}.premium" for cover in covers[:5])
        message = "the tariff has covers, but no `premium` of its own"
        names.log.warning(names.units[covers[-1].name].span, message, f"add `premium = {total}`")


def unmatched_starts(names: Names, tariff: Tariff) -> None:
    """Texts that a `left(…)` cannot give: their policies would fall to `otherwise`."""
    for subject, texts in texts_compared(tariff):
        owner, length = _start(tariff, subject)
        wrong = [x for x in sorted(texts) if len(x) > length or (len(x) < length and x.isdigit())]
        if length and wrong:
            span = names.units[owner].span if owner else _place_of(names, tariff, subject)
            message = (
                f"{f'`{owner}`' if owner else 'a `left(…)`'} has {length} "
                f"character{'s' * (length > 1)}, so it is never {listing(map(quoted, wrong))}"
            )
            hint = "write each code at that length, with its leading zeros"
            names.log.warning(span, message, hint)


def two_spellings(names: Names, tariff: Tariff) -> None:
    """Refuses a text that the tariff writes in two ways: the data would match only one."""
    found: dict[str, list[set[str]]] = defaultdict(list)
    for subject, texts in texts_compared(tariff):
        owner, length = _start(tariff, subject)
        name = owner if length or not isinstance(subject, Name) else owner or subject.name
        if texts and name and tariff.types[name].levels is None:
            found[name].append(texts)
    for name, lists in found.items():
        spellings: dict[str, set[str]] = defaultdict(set)
        for text in set().union(*lists) if len(lists) > 1 else ():
            spellings[fold(text)].add(text)
        # Those that one list holds side by side are meant to differ.
        twins = [x for x in spellings.values() if len(x) > 1 and not any(x <= y for y in lists)]
        if twins:
            pairs = sorted(" / ".join(map(quoted, sorted(each))) for each in twins)
            message = (
                f"`{name}` is matched with several spellings, and a policy matches only one: "
                + listing(pairs)
            )
            hint = "spell it alike everywhere; the data's own case and accents do not matter"
            names.log.error(names.units[tariff.owner(name).name].span, message, hint)


def _start(tariff: Tariff, subject: Expression) -> tuple[str, int]:
    """The step that takes the start of a text, if any, and the length: 0 for any other value."""
    owner = ""
    while isinstance(subject, Name) and isinstance(step := tariff.by_name.get(subject.name), Step):
        owner, subject = step.name, step.formula
    match subject:
        case Call(function="left", operands=(_, Number() as length)):
            return owner, int(length.value)
    return "", 0


def _place_of(names: Names, tariff: Tariff, subject: Expression) -> Span:
    for definition in tariff.definitions:
        if any(node is subject for _, top in definition.expressions() for node in walk(top)):
            return names.units[definition.name].span
    start = max(names.log.text.find("left("), 0)
    return Span(start, start + len("left"))
