"""Why one row has no value. Both evaluators use these words."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from ..base.diagnostics import DataError, Diagnostic, UsageError, listing, near_matches
from .columns import Scalar
from .model import Declined, Input, Name, Segment, Table, Tariff, level_source, quoted
from .scalars import format_value


@dataclass(unsafe_hash=True)
class Fault(Exception):
    """The error of a row. It only counts if a result depends on it."""

    message: str
    hint: str | None = None
    # "missing" is an optional input left empty; "absent", a column that the table lacks;
    # "decline", a table's cell that declines, with its reason as the message.
    kind: Literal["error", "missing", "absent", "decline"] = "error"
    # The header and the cell at fault, where one input is.
    header: str | None = None
    value: str | None = None
    # The same for faults that differ only by their value.
    group: str | None = None
    # Set where the fault lies in a history or claims row, not in the policy's.
    file: str | None = None
    row: int | None = None
    code: str = "bad-row"
    # The columns of `file`, where it lacks the one needed.
    columns: tuple[str, ...] = ()
    # Set once it is known which record it is about, if any, so that no other is blamed for it.
    placed: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        place = Diagnostic("", file=self.file, row=self.row, header=self.header).place
        return f"{place}: {self.message}" if place else self.message


def absent(given: Input) -> Fault:
    return Fault(
        f"no value is given for `{given.name}`",
        kind="absent",
        header=given.header,
        code="no-column",
    )


def empty(given: Input) -> Fault:
    if given.type.optional:
        hint = "give the case a `missing` row, or test it with `is missing`"
        return Fault(
            f"`{given.name}` is missing", hint, "missing", given.header, "", code="missing-value"
        )
    hint = "fill it in, or declare the input with a `default` or as `optional`"
    return Fault(f"`{given.name}` is empty", hint, header=given.header, value="", code="empty-cell")


def unreadable(given: Input, why: str) -> Fault:
    return Fault(why, header=given.header, group=f"unreadable {given.name}", code="unreadable-cell")


def outside(given: Input, value: str) -> Fault:
    levels, hint = given.type.levels, None
    if levels is None:
        message = f"{value} is outside the domain of `{given.name}`, {listing(given.type.domain)}"
    else:
        message = f'"{value}" is not a level of `{given.name}`'
        hint = "its levels are " + listing(map(level_source, levels))
    return Fault(
        message,
        hint,
        header=given.header,
        value=value,
        group=f"outside {given.name}",
        code="outside-domain",
    )


def ambiguous_text(given: Input | None, value: str, why: str) -> Fault:
    header = given.header if given else None
    return Fault(
        f'"{value}" {why}',
        header=header,
        value=value,
        group=f"misspelt {header}",
        code="ambiguous-text",
    )


def no_row(tariff: Tariff, where: str, keys: tuple[str, ...], values: list[str]) -> Fault:
    """The fault of a policy for which a table or a segment has no row."""
    given = tariff.by_name.get(keys[0]) if len(keys) == 1 else None
    pairs = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
    return Fault(
        f"`{where}` has no row for {pairs}",
        "fill it in, or add a `missing` row"
        if "missing" in values
        else "correct the value, or add a row for it or an `otherwise` row",
        header=given.header if isinstance(given, Input) else None,
        value=", ".join(values),
        group=f"no row {where} {keys}",
        code="no-row",
    )


def declined(table: Table, cell: Declined) -> Fault:
    """What a value gives where it reads a cell that declines. Its `group` is the table's name."""
    reason = cell.reason or f"Not offered in the table {table.title}"
    return Fault(reason, kind="decline", group=table.name)


def decline_cells(tariff: Tariff) -> list[Fault]:
    """The faults of all the cells that decline, in the order in which their reasons are told."""
    cells = ((table, row.other) for table in tariff.all(Table) for row in table.cells.items)
    return list(dict.fromkeys(declined(x, cell) for x, cell in cells if isinstance(cell, Declined)))


def arithmetic(what: str, where: str) -> Fault:
    return Fault(f"{what} in `{where}`" if where else what, code="arithmetic")


def lost_zero(where: str) -> str:
    return (
        f"`{where}` reads the start of a code of 4 digits: if that is a postcode which has lost "
        "its leading zero, the premium is wrong"
    )


def near_match(where: str, *sides: tuple[str, str]) -> str:
    """Each side is a kind of record, and the text that one of them has."""
    both = " and ".join(f'a {kind} has "{text}"' for kind, text in sorted(sides))
    return (
        f"in one policy, {both}, which `{where}` does not match: if they are one code written in "
        "two ways, the premium is wrong"
    )


def too_large(name: str) -> Fault:
    return Fault(f"`{name}` is too large to be given exactly", code="arithmetic")


def not_covered(step: str, cover: str) -> Fault:
    return Fault(f"`{step}` has no value, since the cover `{cover}` does not apply", kind="missing")


def no_record(kind: str, function: str, where: str) -> Fault:
    message = f"`{where}` takes `{function}(…)` of no {kind}, which is missing"
    hint = f"test it with `is missing`, or decline the policy when `count({kind}) == 0`"
    return Fault(message, hint, "missing", code="missing-value", placed=True)


def not_ranked(kind: str, where: str) -> Fault:
    message = f"in `{where}`, this {kind} has no rank, since the `when` leaves it out"
    return Fault(message, "test it with `is missing`", "missing", code="missing-value")


def several_records(kind: str, where: str) -> Fault:
    message = f"`{where}` takes `only` one {kind}, and this is a second one"
    return Fault(message, "correct the data, or use `max`, `min` or `rank`", code="records")


def gravest(found: Iterable[Fault]) -> Fault:
    """Of the faults of a policy's records, the one that counts, whatever their order."""
    return min(found, key=lambda fault: fault.kind != "decline")


def for_each_record(name: str, kind: str) -> UsageError:
    hint = f"`rate --per {kind}` gives it; for the policy, name its `sum(…)` or `max(…)` in a step"
    return UsageError(f"`{name}` has a value for each {kind}, not one for the policy", hint)


def needs_records(kind: str) -> DataError:
    hint = (
        f'give them with --each {kind}=FILE (`each={{"{kind}": table}}` in Python); '
        f"if the policies' file has one row for each {kind}, write --each {kind}"
    )
    return DataError(f"this needs the policies' records of `{kind}`", hint, code="no-table")


def unknown_name(tariff: Tariff, name: str) -> Diagnostic:
    hint = near_matches(name, tariff.types) or "the names are " + listing(tariff.types)
    return Diagnostic(f"the tariff has no value named `{name}`", hint, code="unknown-name")


DIVISION_BY_ZERO = "division by zero"
LOG_OF_NON_POSITIVE = "the log of zero or of a negative number"
ROOT_OF_NEGATIVE = "the square root of a negative number"
UNDEFINED_POWER = "an undefined power"
TOO_LARGE = "a number too large to compute"
DATE_OUT_OF_RANGE = "a date outside the years 1 to 9999"
STEP_NOT_POSITIVE = "a rounding step that is not positive"


def needs_table(role: str, block: str) -> DataError:
    hint = f"give it with --{role} FILE (`{role}=` in Python)"
    if role == "history":
        hint += "; to quote a policy that has none, use --no-history (`history=[]`)"
    return DataError(f"`{block}` needs the policies' {role}", hint, code="no-table")


def key_text(value: Scalar | None) -> str:
    return quoted(value) if isinstance(value, str) else format_value(value)


def subject_name(segment: Segment) -> tuple[str]:
    return (segment.subject.name if isinstance(segment.subject, Name) else "its subject",)


def or_missing(compute: Callable[..., Scalar], *arguments: object) -> Scalar | None:
    """The value, or None where an optional input is left empty."""
    try:
        return compute(*arguments)
    except Fault as fault:
        if fault.kind == "missing":
            return None
        raise


UNDEFINED = {"log": LOG_OF_NON_POSITIVE, "sqrt": ROOT_OF_NEGATIVE, "pow": UNDEFINED_POWER}
