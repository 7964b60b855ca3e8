"""What a grid is asked for, checked: its keys, the values held fixed, and what it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import prod

from ...base.diagnostics import TariffError, UsageError
from ...base.texts import fold
from ...base.types import GRID_CELLS
from ...portfolio.reading import ReadOptions
from ...runtime import faults
from ...runtime.columns import ABSENT, Scalar
from ...runtime.model import (
    Decline,
    Input,
    Number,
    RecordKind,
    Segment,
    Step,
    Tariff,
    Type,
    names_in,
)
from ...runtime.plan import refuse_drafts
from ...runtime.rating import is_priced, shown_names
from ...runtime.related import every_input, records_needed, roles_needed
from .cuts import cuts_of
from .keys import GridKey, checked, input_key, one_value, segment_key, subject_of, too_many


@dataclass
class GridRequest:
    # Each value that the grid sets is an input here, and only the rules that apply remain.
    tariff: Tariff
    show: list[str]
    keys: list[GridKey]
    # Segments held at one level: keys that are not laid out.
    held: list[GridKey]
    fixed: dict[str, Scalar | None]
    # All that is evaluated.
    names: list[str]
    # Computed values that the grid sets, each with the inputs that still act in another way.
    overridden: dict[str, list[str]]
    unapplied: list[Decline]
    # The kinds of record that are read, and whether each cell's policy has one, or none.
    records: dict[str, bool]


def ask(
    tariff: Tariff,
    by: Sequence[str],
    show: Sequence[str],
    values: Mapping[str, object],
    options: ReadOptions | None,
) -> GridRequest:
    if not by:
        segments = [each.name for each in tariff.all(Segment)]
        hint = f"name segments or inputs, such as --by {','.join(segments[:2]) or 'a,b'}"
        raise UsageError("a grid needs at least one key", hint)
    if not show and "premium" not in tariff.results:
        raise TariffError("this tariff has no `premium`", "name the value to lay out with --show")
    shown_names(tariff, show, *tariff.record_kinds)
    none = [kind for kind in tariff.record_kinds if kind in values]
    for kind in none:
        if values[kind] != [] and str(values[kind]).lower() not in ("", "none"):
            hint = f"set its inputs as `{kind}.NAME=…`, or write `{kind}=none`"
            raise UsageError(f"each cell of a grid has one {kind}, or none", hint)
    values = {name: value for name, value in values.items() if name not in none}
    show = list(show) or ["premium"]
    by, given = list(dict.fromkeys(_resolved(tariff, name) for name in by)), {}
    for name, value in values.items():
        if (name := _resolved(tariff, str(name))) in given:
            raise UsageError(f"`{name}` is given twice")
        given[name] = value
    for name in set(by).intersection(show):
        raise UsageError(f"`{name}` is both a key of the grid and the value shown")
    held = [name for name in given if name not in by and subject_of(tariff, name) != name]
    subjects = _subjects(tariff, [*by, *held])
    settled = list(dict.fromkeys([*subjects, *(n for n in given if n not in (*by, *held))]))
    working, unapplied = _with_rules(_unkeyed(_as_inputs(tariff, settled)), show, settled)
    names = [*show, *names_in(*(rule.condition for rule in working.rules))]
    refuse_drafts(working.needed(names))
    needed = working.needed(names, ["policy"])
    _refuse_other_outputs(tariff, settled, [*names, *(n for each in needed for n in each.reads())])

    def key(name: str) -> GridKey:
        subject, wanted = subject_of(tariff, name), given.get(name, ABSENT)
        cuts, definition = cuts_of(subject, needed, working.rules), working.by_name[name]
        if isinstance(definition, Segment):
            return segment_key(
                working, definition, cuts, wanted, given.get(subject, ABSENT), options
            )
        assert isinstance(definition, Input)
        if not cuts.readers:
            cuts = cuts_of(subject, working.definitions, ())
        return input_key(working, definition, cuts, wanted, options)

    keys, constants = list(map(key, by)), list(map(key, held))
    for each in constants:
        if len(each.levels) != 1:
            raise UsageError(f"`{each.name}` is given several levels", "add it to --by")
    if (cells := prod(len(each.levels) for each in keys) * len(show)) > GRID_CELLS:
        raise too_many(cells)
    fixed = {
        each.name: checked(working, each, [one_value(each, given[each.name], options)])[0]
        for each in working.all(Input)
        if each.name in given and each.name not in subjects
    }
    read = {each.name for each in needed}
    overridden = {
        name: [each.name for each in every_input(tariff, [name]) if each.name in read]
        for name in settled
        if not isinstance(tariff.owner(name), Input)
    }
    working = _without_other_premiums(working, names)
    records = {kind.name: kind.name not in none for kind in records_needed(working, names)}
    return GridRequest(working, show, keys, constants, fixed, names, overridden, unapplied, records)


def _resolved(tariff: Tariff, name: str) -> str:
    """The given values by input, which may also be named by its header, in any case."""
    if name not in tariff.types:
        inputs = tariff.all(Input)
        matches = [x.name for x in inputs if fold(name) in (fold(x.name), fold(x.header))]
        if len(matches) != 1:
            raise UsageError(faults.unknown_name(tariff, name))
        return matches[0]
    if tariff.types[name].kind == "law":
        raise UsageError(f"`{name}` is a law, which a grid cannot set")
    return name


def _subjects(tariff: Tariff, names: list[str]) -> dict[str, str]:
    """What is varied, and for which key. No value can be varied twice."""
    subjects: dict[str, str] = {}
    for name in names:
        subject = subject_of(tariff, name)
        if (other := subjects.setdefault(subject, name)) != name:
            message = (
                f"`{other}` and `{name}` both follow from `{subject}`, so they cannot be crossed"
            )
            raise UsageError(message, "keep one of them")
    return subjects


def _as_inputs(tariff: Tariff, names: list[str]) -> Tariff:
    inputs = {
        name: Input(name=name, type=tariff.types[name])
        for name in names
        if not isinstance(tariff.owner(name), Input)
    }
    kept = [each for each in tariff.definitions if each.name not in inputs]
    return tariff.replace(definitions=(*kept, *inputs.values())) if inputs else tariff


def _unkeyed(tariff: Tariff) -> Tariff:
    """A lone record needs no `by`, unless that finds its past."""
    joined = {
        tariff.each_for(x) for each in roles_needed(tariff.definitions).values() for x in each
    }
    definitions = (
        RecordKind(name=x.name) if isinstance(x, RecordKind) and x.name not in joined else x
        for x in tariff.definitions
    )
    return tariff.replace(definitions=tuple(definitions)) if tariff.record_kinds else tariff


def _refuse_other_outputs(tariff: Tariff, settled: list[str], read: list[str]) -> None:
    """Refuses to show `crm.level` where `crm` itself is set by hand."""
    for name in read:
        block = name.partition(".")[0]
        if name not in tariff.by_name and block in settled and name not in settled:
            raise UsageError(f"`{block}` is set, but `{name}` is needed too", f"add `{name}=…`")


def _with_rules(
    tariff: Tariff, show: list[str], settled: list[str]
) -> tuple[Tariff, list[Decline]]:
    """The tariff with the decline rules that apply: all for the premium, and none for a model."""

    def can_tell(rule: Decline) -> bool:
        inputs = every_input(tariff, names_in(rule.condition))
        return not lacking(inputs, settled) and not (
            roles_needed(tariff.needed(names_in(rule.condition))).keys() - roles.keys()
        )

    if not any(is_priced(tariff, name) for name in show):
        return tariff.replace(declines=(), referrals=()), []
    roles = roles_needed(tariff.needed(show))
    whole = any(each.name == "premium" for each in tariff.needed(show))
    rules = tuple(rule for rule in tariff.declines if whole or can_tell(rule))
    referrals = tuple(filter(can_tell, tariff.referrals))
    return tariff.replace(declines=rules, referrals=referrals), [
        x for x in tariff.declines if x not in rules
    ]


def _without_other_premiums(tariff: Tariff, names: list[str]) -> Tariff:
    """The tariff with the premiums that are not shown set to 0, so that they need no input."""
    unwanted = set(tariff.results) - {each.name for each in tariff.needed(names)}
    nothing = Number(value=Decimal(0))
    definitions = tuple(
        Step(name=each.name, formula=nothing) if each.name in unwanted else each
        for each in tariff.definitions
    )
    types = tariff.types | {name: Type(kind="number") for name in unwanted}
    return tariff.replace(definitions=definitions, types=types) if unwanted else tariff


def lacking(inputs: Sequence[Input], given: Sequence[str]) -> list[str]:
    return [x.name for x in inputs if x.name not in given and not (x.default or x.type.optional)]
