"""Tables: `table` blocks, and the tables that `fit` fills (factors, loss ratios, inner tables)."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..base.diagnostics import listing
from ..base.types import TABLE_CELLS
from ..grammar import tree
from ..runtime import domains
from ..runtime.lookup import pieces
from ..runtime.model import (
    Chain,
    Declined,
    Interval,
    Number,
    Row,
    Step,
    Table,
    Text,
    Type,
    level_source,
)
from ..runtime.model.rows import Rows
from . import shapes, table_files
from .coverage import CoveredKey, covering
from .file_rows import FileRows, table_rows
from .log import Place
from .names import Names, Unit
from .rows import Role, RowReader

USAGE = "table name by key { level: 1.25 … }"
_CLAUSES = ("by", "gives", "from", "interpolated", "extended", "fixed")


def declare_columns(names: Names, block: tree.Block) -> None:
    """Each name after `gives` is a value of its own, `table.name`."""
    if block.gives:
        names.gives[block.name] = [title.text for title in block.gives]
    for title in block.gives:
        name = f"{block.name}.{title.text}"
        names.declare(Unit(name, title.span, "column", _build_column, block.name))


def _build_column(names: Names, unit: Unit) -> None:
    if (table := names.built(unit.scope)) and unit.name in table.columns:
        unit.definition, unit.types = table.columns[unit.name], {unit.name: table.types[unit.name]}


def build_table(block: tree.Block, names: Names, unit: Unit) -> None:
    shapes.check_header(names.log, block, USAGE, _CLAUSES)
    lines = shapes.lines_of(names.log, block, tree.Entry, "write `level: number`", tree.GridRow)
    tables = _read_tables(names, block, block.by, lines, "table", name=unit.name)
    for table in tables:
        kind = value_type(names, table)
        unit.columns[table.name], unit.types[table.name] = (
            table if table.keys else _constant(table),
            kind,
        )
    if not block.gives:
        unit.definition = unit.columns.get(unit.name)
        unit.types = unit.types or {unit.name: Type(kind="number")}


def _constant(table: Table) -> Step:
    """A table with no key has one row, so each of its values is a step that reads nothing."""
    row = table.rows[0]
    formula = (
        row.other if isinstance(row.other, Chain | Text) else Number(value=row.value or Decimal(0))
    )
    return Step(name=table.name, note=table.note, formula=formula, table=table.title)


def value_type(names: Names, table: Table | None) -> Type:
    if table is None:
        return Type(kind="number")
    optional = any(
        type_of(names, key).optional and not any(str(level) == "missing" for level in column.items)
        for key, column in zip(table.keys, table.key_levels.columns, strict=True)
    )
    cells = table.cells.items
    if texts := [row.other.value for row in cells if isinstance(row.other, Text)]:
        return Type(kind="level", levels=tuple(dict.fromkeys(texts)), optional=optional)
    values = [row.value for row in cells if row.value is not None]
    has_fractions = any(isinstance(row.other, Chain) for row in cells)
    if table.missing or not values or table.kind != "table" or has_fractions:
        return Type(kind="number", optional=optional)
    if table.extended and table.interpolated:
        return _extended_type(table, type_of(names, table.interpolated), values, optional)
    if table.interpolated:
        domain = (Interval(min(values), max(values), True, True),)
        return Type(kind="number", domain=domain, optional=optional)
    whole = all(value.as_tuple().exponent == 0 for value in values)
    kind = "integer" if whole else "number"
    return Type(kind=kind, domain=domains.of_values(values), optional=optional)


def _extended_type(table: Table, key: Type, values: list[Decimal], optional: bool) -> Type:
    """The rows' values and those of the slopes beyond. Whole steps on whole numbers stay whole."""
    lines, reach = pieces(table), [Interval(min(values), max(values), True, True)]
    for line in (line for line in lines if line.extends and line.slope):
        over = line.levels[table.keys.index(table.interpolated or "")]
        if isinstance(over, Interval) and (domain := domains.within(over, key)):
            ends = (table.rows[at].value or Decimal(0) for at in line.rows)
            start, end = ((Interval.point(each),) for each in ends)
            domain = domains.operate("-", tuple(domain), (Interval.point(line.origin),))
            domain = domains.operate("*", domain, domains.operate("-", end, start))
            domain = domains.operate("/", domain, (Interval.point(line.run),))
            reach += domains.operate("+", domain, start) or [domains.ANYWHERE]
    numbers = (x for line in lines for x in (line.start, line.slope, line.origin))
    whole = key.kind == "integer" and all(x == int(x) for x in numbers)
    kind = "integer" if whole else "number"
    return Type(kind=kind, domain=domains.union(reach), optional=optional)


def type_of(names: Names, name: str) -> Type:
    """The type of a value that is already compiled."""
    return (names.units.get(name) or names.units[name.partition(".")[0]]).types[name]


def read_table(
    names: Names,
    block: tree.Block,
    titles: list[tree.Word | tree.Text],
    entries: list[tree.Entry],
    role: Role,
    **fields: Any,
) -> Table | None:
    """Compiles a table from `entries`, its rows. `fields` are more fields of the result."""
    return next(iter(_read_tables(names, block, titles, entries, role, **fields)), None)


def _read_tables(
    names: Names,
    block: tree.Block,
    titles: list[tree.Word | tree.Text],
    entries: list[tree.Entry],
    role: Role,
    **fields: Any,
) -> list[Table]:
    """One table for each value that the block gives."""
    is_keyless = role == "table" and not titles and _has_one_row(block, entries)
    log, keys = names.log, [] if is_keyless else _keys(names, block, titles)
    # Rows can be many, so they wait until nothing else has to be built first.
    if keys is None or names.wanted or block.broken:
        return []
    gives = [title.text for title in block.gives] if role == "table" else []
    name, filed = fields.pop("name", ", ".join(key.name for key in keys)), None
    rows = RowReader(log, keys, role, gives)
    if block.files:
        file = table_files.TableFile(names, block, list(filter(table_files.is_setting, entries)))
        filed = table_rows(file, keys, block.name, gives)
        rows.sound = file.sound
    _read_lines(block, entries, rows)
    columns, place = _with_file(filed, rows)
    names.table_cells += sum(map(len, columns))
    if names.table_cells > TABLE_CELLS:
        log.error(block.span, f"the tariff's tables pass the limit of {TABLE_CELLS:,} cells")
        return []
    fixed = "fixed" in block.clauses or bool(block.files)
    build = partial(
        Table.model_construct,
        **fields,
        note=block.note,
        keys=tuple(key.name for key in keys),
        fixed=fixed,
        interpolated=_interpolated(names, block, keys),
        extended="extended" in block.clauses,
        trend=next((x for x in ("increasing", "decreasing") if x in block.clauses), None),
        file=block.files[0].text if block.files else None,
    )
    tables = [
        build(name=f"{name}.{given}" if given else name, gives=given, rows=column)
        for given, column in zip(gives or [""], columns, strict=True)
    ]
    for table, cell in zip(tables, filed.texts if filed else (), strict=False):
        log.surprises |= {table.name: cell} if cell else {}
    rows.sound &= not block.damaged
    mark = len(log.problems)
    for table in tables:
        _check_cells(block, table, rows, place)
    if is_keyless:
        _check_one_row(block, tables, rows, place)
    if is_keyless or log.failed_since(mark):
        return tables if rows.sound else []
    role = "given factor" if fixed and role == "factor" else role
    missing = _check(block, tables[0], rows, place, role)
    if gives and not (rows.sound and tables[0].rows):
        # With a row in error a column's type is uncertain, and what uses it would mislead.
        return []
    return [tables[0].model_copy(update={"missing": missing})] if missing else tables


def _has_one_row(block: tree.Block, entries: list[tree.Entry]) -> bool:
    """Whether a table with no `by` was meant to have none, as its rows have no levels."""
    levels = [key for x in entries if not table_files.is_setting(x) for key in x.keys]
    is_grid = any(isinstance(line, tree.GridRow) for line in block.body)
    return not levels and not is_grid and block.of is None and bool(entries or block.files)


def _with_file(
    filed: FileRows | None, rows: RowReader
) -> tuple[list[Sequence[Row]], Callable[[int], Place]]:
    """The file's rows then those between the braces, for each value; and where each row stands."""
    if filed is None:
        return list(map(tuple, rows.columns)), rows.places.__getitem__
    written = [row.levels for row in rows.columns[0]]
    filed.settle(rows.keys, set(written))
    levels, count = filed.key_levels(written), len(filed)
    columns: list[Sequence[Row]] = [
        Rows(levels, cells.followed_by([row._replace(levels=()) for row in more]))
        for cells, more in zip(filed.cells, rows.columns, strict=True)
    ]
    return columns, lambda at: filed.place(at) if at < count else rows.places[at - count]


def _check_cells(
    block: tree.Block, table: Table, rows: RowReader, place: Callable[[int], Place]
) -> None:
    """Refuses cells that do not suit their column, or their kind of table."""
    cells = table.cells
    others = [(row, at) for row, at in zip(cells.items, cells.firsts(), strict=True) if row.other]
    text = next((at for row, at in others if isinstance(row.other, Text)), None)
    if others and block.kind.text != "table":
        hint = "only a `table` block has fractions and declines"
        rows.fail(place(others[0][1]), "a row's value must be a plain number", hint)
    elif text is not None and table.interpolated:
        message = f"`{table.name}` has texts, which cannot be interpolated"
        rows.fail(place(text), message, "give them a table of their own")
    elif text is not None:
        numbers = cells.spread([isinstance(row.cell, Decimal | Fraction) for row in cells.items])
        if numbers.any():
            message = f"`{table.name}` has a text on this row, and a number on another"
            hint = "formulas belong in steps; in a column of texts, put numbers in quotes"
            rows.log.error(place(text), message, hint, (place(int(numbers.argmax())), "it is here"))
            rows.sound = False


def _check_one_row(
    block: tree.Block, tables: list[Table], rows: RowReader, place: Callable[[int], Place]
) -> None:
    count = len(tables[0].rows)
    if count != 1 and rows.sound:
        message = f"`{block.name}` has no key, so it takes one row, not {count}"
        rows.fail(place(1) if count else block.span, message, "name its keys after `by`")
    elif count and any(isinstance(table.rows[0].other, Declined) for table in tables):
        rows.fail(place(0), "a table with no key would decline every policy", "write a rule")


def _keys(
    names: Names, block: tree.Block, titles: list[tree.Word | tree.Text]
) -> list[CoveredKey] | None:
    if not titles and not block.broken and block.of is None:
        usage = (
            "factor age" if block.kind.text == "factor" else f"{shapes.title(block)[1:-1]} by age"
        )
        hint = f"write `{usage} {{ … }}`"
        hint += ", or its one row as values alone: `{ 410, 2.4% }`" * bool(block.gives)
        names.log.error(block.span, f"{shapes.title(block)} has no key", hint)
    keys: list[CoveredKey] = []
    for title in titles:
        found = names.value(title)
        if found and found[1].kind == "law":
            names.log.error(title.span, f"`{title.text}` is a law, so it cannot be a key")
        elif found and any(key.name == found[0] for key in keys):
            names.log.error(title.span, f"the key `{title.text}` is given twice", "keep one")
        elif found:
            keys.append(CoveredKey(*found))
    return keys if keys and len(keys) == len(titles) else None


def _read_lines(block: tree.Block, entries: list[tree.Entry], rows: RowReader) -> None:
    """Reads the rows in the order of the source, which the rewriter counts on."""
    grid = [line for line in block.body if isinstance(line, tree.GridRow)]
    entries = [x for x in entries if not (block.files and table_files.is_setting(x))]
    start = grid[0].span.start if grid else 0
    for entry in entries:
        if entry.span.start < start:
            rows.add_entry(entry)
    # A line that did not parse may have been the one that names the columns.
    if grid and not any(isinstance(x, tree.Broken) and x.span.start < start for x in block.body):
        rows.add_grid(grid)
    for entry in entries:
        if grid and start < entry.span.start < grid[-1].span.start:
            rows.fail(entry.span, "this row stands inside a grid", "move it below the grid")
        elif entry.span.start > start:
            rows.add_entry(entry)


def _interpolated(names: Names, block: tree.Block, keys: list[CoveredKey]) -> str | None:
    if "interpolated" not in block.clauses:
        if "extended" in block.clauses and block.kind.text == "table":
            hint = "write `interpolated extended`"
            names.log.error(block.clauses["extended"], "only lines can be extended", hint)
        return None
    numeric = [key for key in keys if key.type.numeric]
    if len(numeric) == 1 or (numeric and keys[-1].type.numeric):
        return numeric[-1].name
    hint = "put the number to interpolate along last among the keys"
    names.log.error(
        block.clauses["interpolated"], "this table has no key to interpolate along", hint
    )
    return None


def _check(
    block: tree.Block, table: Table, rows: RowReader, place: Callable[[int], Place], role: Role
) -> tuple[str, ...]:
    """Report what is wrong, and give what a draft lacks."""
    log, what = rows.log, shapes.title(block) if "factor" in role else f"`{table.title}`"
    draftable, lenient = role in ("draft", "factor"), role != "table"
    if not table.rows:
        if rows.sound and not draftable:
            log.error(block.span, f"{what} has no rows", "give it rows: `level: number`")
        return (f"the rows of {what}",) * draftable
    cells = table.cells
    empty = np.flatnonzero(cells.spread([row.cell is None for row in cells.items])).tolist()
    for at in [] if draftable else empty[:20]:
        log.error(place(at), f"this row of {what} has no number", "fill it in")
    coverage = covering(log, block.span, rows.keys, table.key_levels, lenient)
    if not (coverage and coverage.check(log, what, place) and rows.sound):
        return ()
    if table.interpolated:
        knots = [piece.levels for piece in pieces(table)]
        coverage = covering(log, block.span, rows.keys, knots) or coverage
    if lacking := coverage.missing_gaps():
        hint = "such a policy is an error, since `otherwise` does not take a missing value"
        log.warning(block.span, f"{what} has no row for {listing(lacking, 6)}", hint)
    gaps, subject = coverage.gaps(), f"{table.keys[0]} " * (len(table.keys) == 1)
    message = f"{what} leaves a gap: no row holds {subject}{listing(gaps, 6)}"
    if gaps and (table.interpolated or sum(coverage.open) > 1):
        if role != "draft":
            hint = "such a policy is an error; a row such as `> 100: 1.5` extends the last value"
            log.warning(
                block.span, message, hint if table.interpolated else "such a policy is an error"
            )
        gaps = []
    elif gaps and not draftable:
        log.error(block.span, message, "add the rows, or an `otherwise` row")
    blanks = [", ".join(map(level_source, table.rows[at].levels)) for at in empty[:1000]]
    lacking = listing([*blanks, *gaps], 4)
    return (f"a number in {what} for {lacking}",) if draftable and lacking else ()
