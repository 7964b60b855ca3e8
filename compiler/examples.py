"""Worked examples: read from the file, then quoted and compared."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from ..base.diagnostics import BaremeError, listing, near_matches
from ..base.types import ROLES, Span
from ..grammar import tree
from ..portfolio.related import UserTables, open_related
from ..runtime.model import Constant, Example, Input, Number, Tariff, Type
from ..runtime.plan import refuse_drafts
from ..runtime.quote import Quote
from ..runtime.rating import rating_names
from ..runtime.scalars import constant, exact_values, format_value, rounded
from . import literals, shapes
from .names import Names

USAGE = 'example "Name" { input: value … expect premium: 100 }'
_OUTCOME = {
    "status": Type(kind="level", levels=("rated", "declined", "referred")),
    "reason": Type(kind="text"),
}


def read_example(names: Names, block: tree.Block) -> tuple[Example, dict[str, Span]]:
    """The example, and where each expected value stands; "" is its header."""
    log = names.log
    shapes.check_header(log, block, USAGE)
    if len(block.titles) != 1:
        log.error(block.span, "an example has one name, in quotes", f"write `{USAGE}`")
    hint = "write `input: value` or `expect name: value`"
    entries = shapes.lines_of(log, block, tree.Entry, hint, tree.Expect, tree.Block)
    inputs: dict[str, Constant] = {}
    for entry in shapes.by_key(log, entries).values():
        inputs |= _given(names, entry.keys[0], shapes.only_value(log, entry))
    expected, places = {}, {"": block.span}
    for line in (line for line in block.body if isinstance(line, tree.Expect)):
        name = line.name.text
        if name in places:
            log.error(line.name.span, f"`{name}` is expected twice", "keep one")
        elif value := _expected(names, line):
            expected[name], places[name] = value, line.value.span
    past = {role: [] for role in ROLES}
    records: dict[str, tuple[dict[str, Constant], ...]] = {}
    for inner in (line for line in block.body if isinstance(line, tree.Block) and not line.broken):
        if (kind := inner.kind.text) in past:
            past[kind] += _grid_rows(names, inner)
        elif kind in names.units and names.units[kind].kind == "each":
            names.uses[inner.kind.span] = kind
            records[kind] = (*records.get(kind, ()), *_grid_rows(names, inner, kind))
        else:
            log.error(inner.span, "this line has no place in an example", hint)
    history, claims = map(tuple, past.values())
    example = Example(
        name=block.name,
        inputs=inputs,
        expected=expected,
        history=history,
        claims=claims,
        records=records,
        note=block.note,
    )
    return example, places


def _given(
    names: Names,
    key: tree.Level | tree.Expression,
    value: tree.Expression | tree.Level | None,
    kind: str | None = "",
) -> dict[str, Constant]:
    """One input's value. `kind` is that of the record; "" for the policy, None for a past row."""
    word = names.log.excerpt(key.span)
    text = getattr(key, "text", word)
    unit = names.units.get(f"{kind}.{text}" if kind else text)
    if unit is None and kind is None:
        inputs = (each for each in names.units.values() if each.kind == "input")
        unit = next((each for each in inputs if each.name.endswith(f".{text}")), None)
    if unit and unit.kind == "input" and unit.scope and kind == "":
        hint = f"write a grid: `{unit.scope} {{ | {text.partition('.')[2]} | … }}`"
        names.log.error(key.span, f"`{word}` is an input of each {unit.scope}", hint)
    elif kind and unit is None:
        own = [x.name.partition(".")[2] for x in names.units.values() if x.scope == kind]
        hint = near_matches(word, own) or f"its inputs are {listing(own)}"
        names.log.error(key.span, f"`{word}` is not an input of `{kind}`", hint)
    elif unit is None or unit.kind not in ("input", "broken"):
        inputs = [each.name for each in names.units.values() if each.kind == "input"]
        hint = (
            f"to test its value, write `expect {word}: …`" if unit else near_matches(word, inputs)
        )
        names.log.error(key.span, f"`{word}` is not an input", hint)
    elif isinstance(given := unit.definition, Input) and value is not None:
        names.uses[key.span] = given.name
        if isinstance(value, tree.Word) and value.text == "missing" and given.type.optional:
            return {}
        found = literals.constant(names.log, value, given.type, given.name)
        return {given.name: found} if found else {}
    return {}


def _expected(names: Names, line: tree.Expect) -> Constant | None:
    name = line.name.text
    found = (
        (name, _OUTCOME[name])
        if name in _OUTCOME and name not in names.units
        else names.value(line.name)
    )
    if found is None:
        return None
    if found[1].kind == "law":
        names.log.error(line.name.span, f"`{name}` is a law", "name its `mean(…)`, and expect that")
        return None
    if (
        found[1].each
        and name != f"{names.units[name].scope if name in names.units else ''}.premium"
    ):
        hint = "name its `sum(…)`, `max(…)` or `only(… when …)` in a step, and expect that"
        names.log.error(line.name.span, f"`{name}` has a value for each {found[1].each}", hint)
        return None
    kind = Type(kind="number" if found[1].numeric else found[1].kind, levels=found[1].levels)
    return literals.constant(names.log, line.value, kind, name)


def _grid_rows(
    names: Names, block: tree.Block, kind: str | None = None
) -> Iterator[dict[str, Constant]]:
    log, hint = names.log, "write a grid: `| year | claims |`, then one line for each row"
    shapes.check_header(log, block, f"{block.kind.text} {{ | input | … }}")
    lines = shapes.lines_of(log, block, tree.GridRow, hint)
    for line in lines[1:]:
        if len(line.cells) != len(lines[0].cells) or not all(x.content for x in lines[0].cells):
            log.error(line.span, "this line's cells do not match the names on the first", hint)
            continue
        row: dict[str, Constant] = {}
        for heading, cell in zip(lines[0].cells, line.cells, strict=True):
            row |= _given(names, heading.content, cell.content, kind) if heading.content else {}
        yield row


def run_example(tariff: Tariff, example: Example) -> Quote:
    show = [name for name in example.expected if name in tariff.types]
    # An example of models alone need not give what the premium would read.
    whole = len(show) < len(example.expected) or not show or any("premium" in x for x in show)
    return quote_example(tariff, example, show, whole)


def failures(tariff: Tariff, example: Example) -> Iterator[tuple[str, str, str | None]]:
    """For each expectation that fails: its name ("" for the example), a message and a hint."""
    try:
        quote = run_example(tariff, example)
    except BaremeError as error:
        for problem in error.diagnostics:
            hint = "add it to the example" if problem.code == "no-value" else problem.hint
            yield "", f'the example "{example.name}" cannot be rated: {problem.message}', hint
        return
    outcome = {"status": quote.status, "reason": quote.reason}
    for name, expected in example.expected.items():
        found = quote.exact[name] if name in tariff.types else outcome[name]
        if not _agrees(found, expected):
            declined = found is None and quote.status == "declined"
            places = -int(expected.value.as_tuple().exponent) if isinstance(expected, Number) else 0
            shown = f'declined ("{quote.reason}")' if declined else format_value(found, places)
            message = f'in the example "{example.name}", `{name}` is {shown}, not '
            hint = "if the tariff is right, correct the example; `bareme quote` shows each step"
            yield name, message + format_value(constant(expected), places), hint


def _agrees(found: object, expected: Constant) -> bool:
    """Whether a result is the one expected. A long one need only round to the decimals given."""
    wanted = constant(expected)
    if isinstance(expected, Number) and isinstance(found, Fraction) and 10**6 % found.denominator:
        step = Fraction(10) ** int(expected.value.as_tuple().exponent)
        return rounded("round", found, step) == wanted
    return found == wanted


def quote_example(tariff: Tariff, example: Example, show: Sequence[str], whole: bool) -> Quote:
    """An example's values. Unless `whole`, premiums and declines are left out."""
    names = rating_names(tariff, show) if whole else show
    refuse_drafts(tariff.needed(names))
    given = exact_values(example.inputs)
    tables = open_related(tariff, names, UserTables.of_example(example), single=True)
    if whole:
        return Quote(
            tariff, given, list(dict.fromkeys([*tariff.results, *show])), tables, tariff.rules
        )
    return Quote(tariff, given, show, tables, ())
