"""A table of the tariff, with every digit that is charged."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache

from ...base.charts import Axis, Chart, Series
from ...base.formats import NOTHING, Labelled, places, shown
from ...base.report import DataTable, Field, Item
from ...base.types import Value
from ...calibration.results.statistics import Coefficient
from ...runtime.model import OTHERWISE, Chain, Declined, Interval, Level, Row, Table, written_rows
from ..labels import Labels
from .context import Note, cell, flowed
from .selection import Estimates, departs, indicated_of

_MOST_ACROSS = 12
_MOST_CHARTED = 40
# What is known of a row beside its estimate, where the method gives it.
_EVIDENCE = ("exposure", "claims", "premium", "cost", "loss_ratio", "uncapped_loss_ratio")


def table_items(
    note: Note,
    table: Table,
    key: str,
    title: str,
    estimates: Estimates | None = None,
    *,
    charted: str = "",
) -> list[Item]:
    """A table as items of the note. `charted` names its model, to have its relativities drawn."""
    remarks = _remarks(note, [table])
    table, labels = _as_written(note, table)
    listed = None if estimates else _crossed(note, table, labels, key, title, " ".join(remarks))
    found: list[Item] = [listed or _listed(note, table, labels, key, title, estimates, remarks)]
    if len(table.keys) == 1 and len(table.rows) <= _MOST_CHARTED:
        if table.interpolated and len(table.rows) > 2 and not any(x.other for x in table.rows):
            found.append(_curve(note, table))
        elif charted and len(table.rows) > 3:
            found.append(_relativities(note, table, labels, charted, estimates or Estimates()))
    return found


def column_items(note: Note, tables: Sequence[Table], key: str) -> list[Item]:
    """The columns of a table with `gives`, side by side as a manual prints them."""
    first, labels = _as_written(note, tables[0])
    starts = [each.positions[0] for each in written_rows(tables[0].rows)]
    notes, fields = [cell(row.note) for row in first.rows], [*map(note.key_field, first.keys)]
    # Columns of factors share their decimals, so that 1.00 stands beside 0.95.
    numbers = [x.value for table in tables for x in table.cells.items if x.value is not None]
    digits = max(map(places, numbers), default=0)
    digits = digits if digits <= 4 and all(abs(each) < 100 for each in numbers) else None
    for table in tables:
        is_text = note.tariff.types[table.name].textual
        fields.append(
            Field(table.name, note.labels.part(table.name), "text" if is_text else "exact", digits)
        )
    columns = [
        [note.labels.level_cell(table.name, cell_value(note, cells[at])) for at in starts]
        for table in tables
        for cells in [table.cells]
    ]
    rows = [(*levels, *rest) for levels, *rest in zip(labels, *columns, notes, strict=True)]
    options = {"remark": " ".join(_remarks(note, tables)), "key_columns": len(first.keys)}
    return [note.table(key, "", [*fields, note.field("note")], rows, **options)]


def _remarks(note: Note, tables: Sequence[Table]) -> list[str]:
    """What a reader must know to use a table, or columns of one."""
    table = tables[0]
    # A table that has a section of its own shows its note there.
    remarks = [] if note.tariff.by_name.get(table.name) is table else flowed(table.note)
    if note.tariff.by_name.get(table.name) is table:
        remarks += note.for_each(table)
    if table.automatic:
        remarks.append(note.say(f"table.{table.automatic}"))
    if table.trend:
        remarks.append(note.say(f"table.{table.trend}"))
    if table.interpolated:
        remarks.append(note.say("table.interpolated", key=note.labels.inline(table.interpolated)))
    if table.extended:
        remarks.append(note.say("table.extended"))
    if len(table.keys) > 1 and any(0 < x.count(OTHERWISE) < len(x) for x in table.key_levels):
        remarks.append(note.say("table.precedence"))
    declines = [
        x.other for each in tables for x in each.cells.items if isinstance(x.other, Declined)
    ]
    if declines:
        reasons = dict.fromkeys(each.reason for each in declines if each.reason)
        remarks.append(note.say("table.declined", reasons=note.quoted(reasons)))
    if table.file:
        remarks.append(note.say("table.file", file=table.file))
    return remarks


def _as_written(note: Note, table: Table) -> tuple[Table, Sequence[tuple[str, ...]]]:
    """The table with one row for each that is written, even with `or`; and their levels."""
    text_of = cache(lambda levels, key: level_text(note, key, levels, note.labels))
    written = list(written_rows(table.rows))
    labels = [tuple(map(text_of, each.options, table.keys)) for each in written]
    rows = tuple(table.rows[each.positions[0]] for each in written)
    return table.model_copy(update={"rows": rows}), labels


def level_text(note: Note, key: str, levels: Sequence[Level], labels: Labels) -> Labelled:
    """A row's levels for one key. Under the key's heading, a band needs no name."""
    joint, level = f" {note.templates.say('formula.or')} ", note.formulas.level
    return Labelled(
        joint.join(x if isinstance(x, str) else level(x, key) for x in levels),
        joint.join(labels.level(key, x) if isinstance(x, str) else level(x) for x in levels),
    )


def cell_value(note: Note, row: Row) -> Value:
    """A cell for a reader. One that declines is a dash."""
    if isinstance(row.other, Chain):
        return note.formulas.expression(row.other)
    return NOTHING if isinstance(row.other, Declined) else row.cell


def _crossed(
    note: Note, table: Table, labels: Sequence[tuple[str, ...]], key: str, title: str, remark: str
) -> DataTable | None:
    """The last key across the page, where that leaves no hole and hides no remark."""
    if len(table.keys) < 2 or any(row.note for row in table.rows):
        return None
    values = {levels: cell_value(note, row) for levels, row in zip(labels, table.rows, strict=True)}
    down = list(dict.fromkeys(levels[:-1] for levels in values))
    across = list(dict.fromkeys(levels[-1] for levels in values))
    if not 1 < len(across) <= _MOST_ACROSS or len(down) * len(across) != len(table.rows):
        return None
    fields = [note.key_field(name) for name in table.keys[:-1]]
    fields += [Field(str(label), shown(label), "exact", heat="scale") for label in across]
    rows = [(*levels, *(values[*levels, label] for label in across)) for levels in down]
    return DataTable(
        key, title, fields, rows, across=note.labels.title(table.keys[-1]), remark=remark
    )


def _listed(
    note: Note,
    table: Table,
    labels: Sequence[tuple[str, ...]],
    key: str,
    title: str,
    estimates: Estimates | None,
    remarks: list[str],
) -> DataTable:
    fields = [note.key_field(name) for name in table.keys]
    rows, stressed = [], []
    for position, (levels, row) in enumerate(zip(labels, table.rows, strict=True)):
        estimate = estimates.of(row) if estimates else None
        evidence = [getattr(estimate, name, None) for name in _EVIDENCE] if estimates else []
        compared = comparison(row.value, estimate) if estimates else []
        rows.append(
            (*levels, cell_value(note, row), *compared, *evidence, _remark(note, row, estimate))
        )
        if estimate and departs(row.value, estimate):
            stressed.append(position)
    if estimates:
        fields += comparison_fields(note, max(each.value for each in estimates.by_levels.values()))
        wording = {"uncapped_loss_ratio": "loss_ratio"}
        wording |= {x: f"{estimates.basis}_{x}" for x in ("cost", "loss_ratio") if estimates.basis}
        fields += [
            replace(
                note.field(wording.get(name, name), "percent" if "ratio" in name else "integer"),
                key=name,
            )
            for name in _EVIDENCE
        ]
    else:
        fields.append(note.field("value", "exact"))
    remark = " ".join([*remarks, *([note.say("fit.stressed")] if stressed else [])])
    fields.append(note.field("note"))
    return note.table(
        key, title, fields, rows, stressed=stressed, remark=remark, key_columns=len(table.keys)
    )


def comparison_fields(note: Note, largest: float) -> list[Field]:
    digits = 4 if largest < 100 else 2
    return [
        note.field("selected", "exact"),
        note.field("indicated", "number", digits),
        note.field("gap", "change"),
        note.field("low", "number", digits),
        note.field("high", "number", digits),
    ]


def comparison(selected: Decimal | None, estimate: Coefficient | None) -> list[Value]:
    """The cells that follow the selected number."""
    if estimate is None:
        return [None, "", None, None]
    indicated = indicated_of(estimate)
    apart = selected is not None and indicated and departs(selected, estimate)
    gap = float(selected or 0) / (indicated or 1) - 1 if apart else ""
    return [indicated, gap, estimate.low, estimate.high]


def _remark(note: Note, row: Row, estimate: Coefficient | None) -> str:
    mark = row.mark or (estimate.mark if estimate and estimate.mark in ("tied", "kept") else "")
    return ". ".join(filter(None, [mark and note.say(f"mark.{mark}"), cell(row.note)]))


def _curve(note: Note, table: Table) -> Chart:
    points = sorted(
        (end, row.value)
        for row in table.rows
        if isinstance(level := row.levels[0], Interval) and not level.dates
        for end in {level.low, level.high}
        if end is not None
    )
    series = Series("", [x for x, _ in points], [y for _, y in points], "line")
    title = note.say("table.curve", key=note.labels.inline(table.keys[0]))
    return Chart(
        title, [series], Axis(note.labels.title(table.keys[0])), Axis(note.say("label.value"))
    )


def _relativities(
    note: Note, table: Table, labels: Sequence[tuple[str, ...]], name: str, estimates: Estimates
) -> Chart:
    x = [levels[0] for levels in labels]
    selected = [row.value for row in table.rows]
    found = [estimates.of(row) for row in table.rows]

    def column(name: str) -> list[Value]:
        return [getattr(each, name, None) for each in found]

    if not estimates:
        series = [Series(note.say("label.value"), x, selected, "bars")]
    else:
        indicated = [each and indicated_of(each) for each in found]
        low, high = column("low"), column("high")
        label = note.say("fit.interval" if any(low) else "label.indicated")
        series = [Series(label, x, indicated, "points", low=low, high=high)]
        pairs = zip(selected, found, strict=True)
        apart = [value if each and departs(value, each) else None for value, each in pairs]
        if any(value is not None for value in apart):
            series.append(Series(note.say("label.selected"), x, apart, "points"))
        if volume := next((key for key in _EVIDENCE if any(column(key))), None):
            series.append(Series(note.say(f"label.{volume}"), x, column(volume), "volume"))
    title = note.say(
        "table.chart", name=note.labels.title(name), key=note.labels.inline(table.keys[0])
    )
    return Chart(
        title, series, Axis(note.labels.title(table.keys[0])), Axis(note.say("label.relativity"))
    )
