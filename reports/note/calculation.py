"""The order of calculation, with every rounding, then the tables and the worked examples."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from ...base.formats import Labelled
from ...base.report import DataTable, Field, Item, Section
from ...runtime.model import Call, Cover, Number, Step, Table, walk
from ...runtime.printer import Formulas
from ...runtime.scalars import ROUNDINGS
from . import examples
from .context import Note, cell, condition_of, quotes, stated
from .tables import column_items, table_items


def items(note: Note) -> list[Item]:
    return [
        *note.section("order", _order(note)),
        *note.section("tables", _tables(note)),
        *note.section("examples", examples.items(note)),
    ]


def _order(note: Note) -> list[Item]:
    tariff = note.tariff
    shown = {
        step.name
        for step in tariff.all(Step)
        # Laws, and the parts of a `losses` block, are shown among the models.
        if tariff.types[step.name].kind != "law" and (step.cover or "." not in step.name)
    }
    tables: list[DataTable] = []

    def add(key: str, title: str, names: Iterable[str], cover: str | None = None) -> None:
        """Those of the names, and of what they need, that are not shown yet."""
        needed = (each for each in tariff.needed(names) if each.name in shown)
        if steps := [each for each in needed if isinstance(each, Step) and each.cover == cover]:
            shown.difference_update(step.name for step in steps)
            tables.append(_steps(note, key, title, steps, cover or ""))

    def group(key: str, names: Iterable[str]) -> None:
        add(f"steps.{key}", note.say(f"order.{key}"), names)

    steps = tariff.all(Step)
    free = [step for step in steps if not step.cover and step.name != "premium"]
    group("constants", (step.name for step in free if isinstance(step.formula, Number)))
    used = [each.name for each in (*note.priced, *note.screened)] or [x.name for x in steps]
    group("common", _before_premiums(note, used))
    premiums = tariff.needed(name for name in tariff.results if name != "premium")
    covers = [
        tariff.owner(x.cover)
        for x in premiums
        if isinstance(x, Step) and x.cover and x.name in tariff.results
    ]
    for cover in (each for each in covers if isinstance(each, Cover)):
        own = [step.name for step in steps if step.cover == cover.name]
        group("between", own)
        condition = (when := condition_of(cover)) and note.worded.expression(when)
        title = note.say("order.cover", name=note.labels.title(cover.name), condition=condition)
        add(f"cover.{cover.name}", title, own, cover.name)
    group("total", tariff.results)
    group("other", (step.name for step in steps))
    about = note.paragraph("order.about", covers=len(covers))
    kept = any(step.unconditional for step in steps)
    return (
        [about, *[note.remark("records.unconditional")] * kept, *tables, *_roundings(note)]
        if tables
        else []
    )


def _before_premiums(note: Note, names: list[str]) -> list[str]:
    """The values that read no cover and no premium."""
    tariff, later, found = note.tariff, set(note.tariff.results), []
    for each in tariff.needed(names):
        reads = (tariff.owner(name).name for name in each.reads())
        if isinstance(each, Cover) or each.name in later or not later.isdisjoint(reads):
            later.add(each.name)
        elif isinstance(each, Step):
            found.append(each.name)
    return found


def _steps(note: Note, key: str, title: str, steps: Sequence[Step], cover: str = "") -> DataTable:
    tariff = note.tariff

    def short(name: str) -> str:
        """Inside its cover a step goes by its own name, unless that would hide another."""
        own = name.removeprefix(f"{cover}.")
        return own if own == "premium" or own not in tariff.types else name

    formulas = Formulas(note.templates, lambda name: name if name == "premium" else short(name))
    label = note.labels.part if cover else note.labels.title
    rows = [
        (
            Labelled(short(step.name), label(step.name)),
            "" if key == "steps.constants" else note.each(tariff.types[step.name].each),
            Labelled(text, f"{short(step.name)} = {text}"),
            cell(step.note),
        )
        for step in steps
        for text in [formulas.expression(stated(step.formula))]
    ]
    second = "value" if key == "steps.constants" else "formula"
    fields = [note.field(each) for each in ("name", "computed_for", second, "note")]
    return note.table(key, title, fields, rows)


def _roundings(note: Note) -> list[Item]:
    rows = dict.fromkeys(
        (definition.name, node.function, note.formulas.expression(node.operands[1]))
        for definition in note.tariff.needed(each.name for each in note.tariff.definitions)
        for _, expression in definition.expressions()
        for node in walk(expression)
        if isinstance(node, Call) and node.function in ROUNDINGS
    )
    places: dict[tuple[str, str], list[str]] = {}
    for name, function, step in rows:
        places.setdefault((function, step), []).append(name)
    lines = [
        (note.say(f"rounding.{function}", step=step), note.cells(names))
        for (function, step), names in places.items()
    ]
    fields = [note.field("rounding"), note.field("where")]
    title = note.say("order.roundings")
    return [note.table("roundings", title, fields, lines)] if lines else []


def _one_row(note: Note, key: str, steps: Sequence[Step]) -> DataTable:
    """A table with no key, whose columns the tariff holds as steps."""
    fields = [Field(step.name, note.labels.part(step.name), "exact") for step in steps]
    row = [
        cell.value
        if isinstance(cell, Number) and not cell.percent
        else note.formulas.expression(cell)
        for cell in (step.formula for step in steps)
    ]
    return DataTable(key, "", fields, [row], key_columns=0)


def _tables(note: Note) -> list[Item]:
    found: list[Item] = []
    for name, own in groupby(note.tariff.all(Step), lambda each: each.table):
        steps = list(own)
        if name and name != steps[0].name:
            parts = [*quotes(steps[0].note), _one_row(note, f"table.{name}", steps)]
            found.append(Section(note.labels.title(name), parts, key="table"))
    tables = (each for each in note.tariff.all(Table) if each.kind == "table")
    for name, group in groupby(tables, lambda each: each.title):
        table, *others = group
        title, key = (
            note.say("table.title", name=note.labels.title(name), keys=note.keys(table.keys)),
            f"table.{name}",
        )
        parts = (
            column_items(note, [table, *others], key)
            if table.gives
            else table_items(note, table, key, "")
        )
        found.append(Section(title, [*quotes(table.note), *parts], key="table"))
    return found
