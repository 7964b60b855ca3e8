"""The file's examples, worked by the evaluator that quotes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ...base.diagnostics import DataError
from ...base.formats import shown
from ...base.report import Caution, Field, Figure, Figures, Item, Section
from ...base.types import Value
from ...compiler.examples import failures, quote_example, run_example
from ...runtime.model import BonusMalusBlock, Constant, Example, Name, Text
from ...runtime.quote import Quote
from .context import Note, quotes
from .trace import worked_lines

Given = Mapping[str, Constant]
_MOST_REPLAYED = 40


def items(note: Note) -> list[Item]:
    if not note.tariff.examples:
        return [note.paragraph("examples.none")] if note.priced else []
    worked = [
        Section(example.name, [*quotes(example.note), *_example(note, example)], key="example")
        for example in note.tariff.examples
    ]
    return [note.paragraph("examples.about"), *worked]


def _example(note: Note, example: Example) -> list[Item]:
    given = [
        Figure(name, note.labels.title(name), _formatted(note, name, each), "text")
        for name, each in example.inputs.items()
    ]
    found: list[Item] = [Figures(given, listed=True)] if given else []
    for kind, rows in example.records.items():
        found += _grid(note, f"records.{kind}", shown(note.each(kind)), rows, {})
    try:
        quote = run_example(note.tariff, example)
    except DataError as error:
        cause = note.translated(error.diagnostics[0].message)
        return [*found, _caution(note, example, note.say("examples.unrated", cause=cause))]
    found += _history(note, example, quote) + _past(note, "claims", example.claims, {})
    if lines := worked_lines(note, quote):
        fields = [*map(note.field, ("name", "record", "working")), note.field("result", "exact")]
        stressed = [at for at, line in enumerate(lines) if line[0] in note.tariff.results]
        found.append(
            note.table("example", note.say("label.working"), fields, lines, stressed=stressed)
        )
    if quote.status != "declined" and quote.premium is not None:
        found.append(note.paragraph("examples.premium", premium=note.amount(quote.premium)))
    if quote.reason:
        found.append(note.paragraph(f"examples.{quote.status}", reasons=_reasons(note, quote)))
    if failed := [name for name, *_ in failures(note.tariff, example)]:
        found.append(_caution(note, example, note.say("examples.failed", names=note.names(failed))))
    return found


def _caution(note: Note, example: Example, text: str) -> Caution:
    note.summed_up[text] = note.say("summary.example", name=example.name)
    return Caution(text)


def _reasons(note: Note, quote: Quote) -> str:
    """The quote's reasons, with the records named as the note names them."""
    reasons = quote.reason
    for label in sorted({step.record for step in quote.steps if step.record}, key=len)[::-1]:
        reasons = reasons.replace(label, shown(note.record(label)))
    return note.reason(reasons)


def _formatted(note: Note, name: str, value: Constant) -> str:
    if isinstance(value, Text):
        return note.labels.level_cell(name, value.value)
    return note.formulas.expression(value)


def _history(note: Note, example: Example, quote: Quote) -> list[Item]:
    """An example's history, with the coefficient after each period, quoted up to that period."""
    tariff, rows = note.tariff, list(example.history)
    period = tariff.experience.period
    dated = isinstance(period, Name) and all(period.name in row for row in rows)
    if dated and isinstance(period, Name):
        rows.sort(key=lambda row: row[period.name].value)
    after: dict[str, list[Value]] = {}
    for name in quote.values if (dated or period is None) and len(rows) <= _MOST_REPLAYED else ():
        if isinstance(tariff.by_name.get(name), BonusMalusBlock):
            stages = (
                example.model_copy(update={"history": rows[: at + 1]}) for at in range(len(rows))
            )
            with suppress(DataError):
                after[name] = [
                    quote_example(tariff, each, [name], whole=False)[name] for each in stages
                ]
    return _past(note, "history", rows, after)


def _past(
    note: Note, role: str, rows: Sequence[Given], after: Mapping[str, list[Value]]
) -> list[Item]:
    return _grid(note, role, note.say(f"examples.{role}"), rows, after)


def _grid(
    note: Note, key: str, title: str, rows: Sequence[Given], after: Mapping[str, list[Value]]
) -> list[Item]:
    names = list(dict.fromkeys(name for row in rows for name in row))
    types = note.tariff.types
    labels = note.labels
    fields = [Field(x, labels.part(x), "exact" if types[x].numeric else "text") for x in names]
    fields += [Field(x, note.say("examples.after", name=labels.title(x)), "number") for x in after]
    cells = [
        [_formatted(note, name, row[name]) if name in row else None for name in names]
        + [values[at] for values in after.values()]
        for at, row in enumerate(rows)
    ]
    return [note.table(key, title, fields, cells)] if rows else []
