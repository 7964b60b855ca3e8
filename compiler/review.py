"""Checks on the tariff as a whole: protected inputs, and what deserves a warning."""

from collections.abc import Mapping

from ..base.diagnostics import listing
from ..base.texts import fold
from ..base.types import Span
from ..runtime.model import Aggregate
from ..runtime.model.blocks import Block, Definition, tables_of
from ..runtime.model.definitions import Cover, Glm, Input, Segment, Step, Table
from ..runtime.model.expressions import Call, Chain, Expression, Name, Number, names_in, walk
from ..runtime.model.levels import MISSING
from ..runtime.model.settings import ALL_SCOPES
from ..runtime.model.tariff import Tariff
from ..runtime.orders import broken_orders
from ..runtime.protection import routes
from ..runtime.related import inputs_needed, key_names
from ..runtime.scalars import ROUNDINGS
from . import lints
from .names import Names

_UNUSED_HINT = "use it or remove it; if it is only for --show, `expect` it in an example"


def check_protected(names: Names, tariff: Tariff, protected: Mapping[str, Span]) -> None:
    """Refuses any route from a protected input to a premium. It also runs on a file with errors."""
    told: set[str] = set()
    for route in routes(tariff, reversed(tariff.results)):
        *readers, given = route.chain
        if given not in told:
            told.add(given)
            last = (readers or route.chain)[-1]
            last = last if last.startswith("experience.") else tariff.owner(last).name
            also = protected[route.protected], "it is protected here"
            hint = f"remove `{given}` from `{last}`"
            names.log.error(names.units[last].span, route.message, hint, also)
    for decline in tariff.rules:
        for route in routes(tariff, names_in(decline.condition)):
            message = f'the rule "{decline.reason}" depends on this protected input: {route.arrows}'
            names.log.warning(protected[route.protected], message)


def review(names: Names, tariff: Tariff) -> None:
    """Logs the warnings that need the whole tariff, once it has compiled."""
    for definition in tariff.definitions:
        span = names.units[definition.name].span
        if definition.missing:
            message = f"`{definition.name}` is a draft: it lacks {listing(definition.missing, 3)}"
            names.log.warning(span, message, "`bareme fit` writes the missing numbers")
        short = definition.name.partition(".")[2]
        if (
            isinstance(definition, Step)
            and definition.cover
            and short in tariff.by_name
            and short != "premium"
        ):
            message = f"inside `{definition.cover}`, this step hides the other `{short}`"
            names.log.warning(span, message, "rename one", (names.units[short].span, "it is here"))
        if isinstance(definition, Table):
            lints.split_levels(names, definition)
            lints.slopes_below_zero(names, definition, tariff.types[definition.name])
        if isinstance(definition, Block):
            _check_past_scopes(names, tariff, definition)
        for broken in broken_orders(tariff, definition) if isinstance(definition, Glm) else ():
            hint = "edit or fix the numbers that break the order, or drop the interaction"
            names.log.warning(span, f"`{definition.name}`: {broken}", hint, code="doubtful-glm")
    _check_record_columns(names, tariff)
    _warn_of_unused(names, tariff)
    lints.no_premium(names, tariff)
    lints.unmatched_starts(names, tariff)
    lints.two_spellings(names, tariff)
    _warn_of_missing_values(names, tariff)
    for name in tariff.results[-1:] if "premium" in tariff.results else tariff.results:
        if not _is_rounded(tariff, name):
            hint = f"end its calculation with `round(…, {10**-tariff.decimals})`"
            names.log.warning(
                names.units[tariff.owner(name).name].span, f"`{name}` is not rounded", hint
            )


def _check_past_scopes(names: Names, tariff: Tariff, block: Block) -> None:
    for other in tariff.needed(block.reads(["history", "claims"])):
        if isinstance(other, Block) and other.needs:
            message = (
                f"`{block.name}` evaluates `{other.name}` on each past row, "
                "but a past row has no past of its own"
            )
            hint = "give the value that it had then as a column of that table"
            names.log.error(names.units[block.name].span, message, hint)


def _check_record_columns(names: Names, tariff: Tariff) -> None:
    """A table of records has the policy's key too, and one column cannot hold both."""
    keys = {fold(each.header) for each in inputs_needed(tariff, key_names(tariff, "policy"))}
    for given in tariff.all(Input):
        if given.type.each and fold(given.header) in keys:
            message = (
                f'`{given.name}` reads the column "{given.header}", which also names the policy'
            )
            hint = f'give it another column, as in `from "{given.type.each}_{given.header}"`'
            names.log.error(names.units[given.name].span, message, hint, code="records")


def _warn_of_unused(names: Names, tariff: Tariff) -> None:
    read = {*tariff.protected, *names_in(*(rule.condition for rule in tariff.rules))}
    for definition in (*tariff.definitions, tariff.experience):
        read.update(definition.reads(ALL_SCOPES))
    has_premium = "premium" in tariff.results
    counted = {each.name for each in tariff.needed(["premium"])} if has_premium else set()
    read.update(name for example in tariff.examples for name in example.expected)
    used = {
        tariff.owner(name).name for name in read if name in tariff.types or name in tariff.by_name
    }
    # A step of a block with several covers may serve only some of them.
    used |= {
        f"{cover}.{name.partition('.')[2]}"
        for name in used
        for cover in names.covers.get(name.partition(".")[0], ())
    }
    for definition in tariff.definitions:
        name, span = definition.name, names.units[definition.name].span
        if isinstance(definition, Cover):
            if has_premium and f"{name}.premium" not in counted:
                hint = f"add `{name}.premium` to it"
                names.log.warning(span, f"the cover `{name}` is not part of `premium`", hint)
        # A file with no premium holds models for their own sake.
        elif (
            name not in tariff.results
            and name not in used
            and (has_premium or isinstance(definition, Input))
        ):
            names.log.warning(span, f"`{name}` is not used", _UNUSED_HINT)


def _warn_of_missing_values(names: Names, tariff: Tariff) -> None:
    nodes = [
        node for each in tariff.definitions for _, top in each.expressions() for node in walk(top)
    ]
    nodes += [node for rule in tariff.rules for node in walk(rule.condition)]
    tests = [node for node in nodes if isinstance(node, Call) and node.function == "missing"]
    tested = set(names_in(*tests))
    for definition in tariff.definitions:
        for key in _keys_without_missing(definition):
            given = tariff.by_name.get(key)
            if isinstance(given, Input) and given.type.optional and key not in tested:
                message = f"`{definition.name}` has no `missing` row, and `{key}` is optional"
                hint = "without one, a policy with no value is an error, even with `otherwise`"
                names.log.warning(names.units[definition.name].span, message, hint)


def _keys_without_missing(definition: Definition) -> list[str]:
    if isinstance(definition, Segment) and isinstance(definition.subject, Name):
        handled = any(MISSING in band.levels for band in definition.bands)
        return [] if handled else [definition.subject.name]
    return [
        key
        for table in tables_of(definition)
        for key, column in zip(table.keys, table.key_levels.columns, strict=True)
        if table.rows and MISSING not in column.items
    ]


def _is_rounded(tariff: Tariff, result: str) -> bool:
    known: set[str] = set()
    units = 10**tariff.decimals

    def is_whole(node: Expression) -> bool:
        if isinstance(node, Name):
            return tariff.types[node.name].kind == "integer"
        return isinstance(node, Number) and node.value.as_integer_ratio()[1] == 1

    def holds(node: Expression) -> bool:
        match node:
            case Number():
                return units % node.value.as_integer_ratio()[1] == 0
            case Name():
                return node.name in known or is_whole(node)
            case Chain() if node.is_sum:
                return all(map(holds, node.operands))
            case Chain():
                rest = [operand for operand in node.operands if not is_whole(operand)]
                return "/" not in node.operators and len(rest) < 2 and all(map(holds, rest))
            case Aggregate():
                whole = node.function in ("count", "rank")
                return whole or (node.function != "mean" and holds(node.operands[0]))
            case Call(function="if"):
                return all(map(holds, node.branches))
            case Call(function="min" | "max" | "abs" | "negate"):
                return all(map(holds, node.operands))
        return isinstance(node, Call) and node.function in ROUNDINGS

    for each in tariff.needed([result]):
        if isinstance(each, Step) and holds(each.formula):
            known.add(each.name)
        elif isinstance(each, Table) and not each.interpolated and not each.missing:
            values = {row.number for row in each.cells.items}
            if all(units % value.as_integer_ratio()[1] == 0 for value in values):
                known.add(each.name)
    return result in known
