"""From a tariff's text to its model."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from ..base.diagnostics import Diagnostic
from ..base.types import Span
from ..grammar import tree
from ..grammar.parser import parse
from ..runtime.model import Decline, Origin, Tariff, Type
from . import header, records, review
from .declarations import declare_all, declare_broken
from .examples import read_example
from .expressions import Typer
from .folders import Folder
from .header import experience
from .labels import read_labels
from .log import Log
from .names import Names

# Stands in for a header in error, so that the rest of the file is still checked.
_NO_HEADER = {"name": "", "version": "", "effective": date.min, "currency": ""}


@dataclass(frozen=True)
class Analysis:
    """What a text says, as far as it can be understood. Places are offsets into it."""

    # None where there is an error.
    tariff: Tariff | None
    diagnostics: tuple[Diagnostic, ...]
    # By full name, such as `glass.net`: where it is defined, and everywhere that it is read.
    definitions: dict[str, Span] = field(default_factory=dict)
    uses: dict[str, list[Span]] = field(default_factory=dict)
    # The type of each value that compiled, even where others did not.
    types: dict[str, Type] = field(default_factory=dict)


def compile_text(text: str, name: str, folder: Folder) -> Analysis:
    """Parse, declare every name, build each definition after those it reads, then review."""
    log, file = Log(text, name), parse(text)
    if file.problems and all(isinstance(line, tree.Broken) for line in file.lines):
        hint = f"a tariff starts with `{header.USAGE}`; in a command, it comes before the tables"
        return Analysis(
            None, (log.at(file.problems[0].span, "this file is not a tariff", hint, "syntax"),)
        )
    names = Names(log, folder)
    for problem in file.problems:
        log.error(problem.span, problem.message, problem.hint, code="syntax")
    for span in file.stray_notes:
        log.warning(span, "nothing follows this note", "a note stands above what it is about")

    single = declare_all(names, file)
    fields, protected, mark = dict(_NO_HEADER), {}, len(log.problems)
    if "tariff" not in single:
        log.error(Span(0, 0), "the file has no `tariff` block", f"start it with `{header.USAGE}`")
    elif not single["tariff"].broken:
        given, protected = header.read_header(names, single["tariff"])
        fields |= given
    if log.failed_since(mark) or single["tariff"].damaged:
        for key in {"effective", "expires"} - set(names.dates):
            declare_broken(names, tree.Word(Span(0, 0), key), "")
    names.build_all(records.settle_kind)

    blocks = [line for line in file.lines if isinstance(line, tree.Block) and not line.broken]
    log.subject = "example"
    examples = [read_example(names, block) for block in blocks if block.kind.text == "example"]
    log.subject = "labels"
    labels = read_labels(names, [block for block in blocks if block.kind.text == "labels"])
    log.subject = "tariff"
    units = [unit for unit in names.units.values() if unit.definition]
    tariff = Tariff.model_construct(
        **fields,
        experience=experience(names, single["experience"].note if "experience" in single else ""),
        definitions=tuple(unit.definition for unit in units),
        types={value: kind for unit in units for value, kind in unit.types.items()},
        declines=_rules(names, file, refers=False),
        referrals=_rules(names, file, refers=True),
        examples=tuple(example for example, _ in examples),
        labelled=labels,
    )
    review.check_protected(names, tariff, protected)
    if not log.failed:
        review.review(names, tariff)
    found, uses = tuple(log.in_order()), defaultdict(list)
    tariff.coming_from(
        Origin(name, text=text, warnings=found, example_spans=[x for _, x in examples])
    )
    for span, used in sorted(names.uses.items()):
        uses[used].append(span)
    places = {
        each: unit.span
        for each, unit in names.units.items()
        if unit.span.end and unit.kind != "experience"
    }
    return Analysis(None if log.failed else tariff, found, places, dict(uses), tariff.types)


def _rules(names: Names, file: tree.File, refers: bool) -> tuple[Decline, ...]:
    found = []
    for line in file.lines:
        if not isinstance(line, tree.Decline) or line.refers != refers:
            continue
        if not line.reason.text.strip():
            message = f"a {'referral' if refers else 'decline'} needs a reason"
            names.log.error(line.reason.span, message, "write it between the quotes")
        typed = Typer(names).expect(line.condition, "boolean")
        kinds = records.kinds_read(names, [typed.node]) if typed and names.has_records else {}
        if typed and records.one_kind(names, line.condition.span, "this rule", kinds):
            found.append(Decline(reason=line.reason.text, condition=typed.node, note=line.note))
    return tuple(found)
