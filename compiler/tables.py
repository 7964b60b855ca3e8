"""Tables: `table` blocks, and the tables that `fit` fills (factors, loss ratios, inner tables)."""

from typing import Any, Literal

from ..base.diagnostics import listing
from ..base.types import TABLE_CELLS
from ..grammar import tree
from ..runtime import domains
from ..runtime.lookup import pieces
from ..runtime.model import Interval, Table, Type, level_source
from . import shapes, table_files
from .coverage import CoveredKey, covering
from .names import Names, Unit
from .rows import RowReader

USAGE = "table name by key { level: 1.25 … }"
# How far a table may be incomplete: not at all, or as a draft that `fit` completes.
Role = Literal["table", "draft", "factor", "given factor"]


def build_table(block: tree.Block, names: Names, unit: Unit) -> None:
    shapes.check_header(names.log, block, USAGE, ["by", "from", "interpolated", "fixed"])
    lines = shapes.lines_of(names.log, block, tree.Entry, "write `level: number`", tree.GridRow)
    table = read_table(names, block, block.by, lines, "table", name=unit.name)
    unit.definition, unit.types = table, {unit.name: value_type(names, table)}


def value_type(names: Names, table: Table | None) -> Type:
    if table is None:
        return Type(kind="number")
    optional = any(
        type_of(names, key).optional
        and not any(str(row.levels[at]) == "missing" for row in table.rows)
        for at, key in enumerate(table.keys)
    )
    values = [row.value for row in table.rows if row.value is not None]
    if table.missing or not values or table.kind != "table":
        return Type(kind="number", optional=optional)
    if table.interpolated:
        domain = (Interval(min(values), max(values), True, True),)
        return Type(kind="number", domain=domain, optional=optional)
    whole = all(value.as_tuple().exponent == 0 for value in values)
    kind = "integer" if whole else "number"
    return Type(kind=kind, domain=domains.of_values(values), optional=optional)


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
    log, keys = names.log, _keys(names, block, titles)
    # Rows can be many, so they wait until nothing else has to be built first.
    if keys is None or names.wanted or block.broken:
        return None
    rows = RowReader(log, keys, "factor" in role)
    if block.files:
        table_files.read_file(names, block, list(filter(table_files.is_setting, entries)), rows)
    from_file = len(rows.rows)
    _read_lines(block, entries, rows)
    table_files.read_stars(rows, from_file)
    names.table_cells += len(rows.rows)
    if names.table_cells > TABLE_CELLS:
        log.error(block.span, f"the tariff's tables pass the limit of {TABLE_CELLS:,} cells")
        return None
    fixed = "fixed" in block.clauses or bool(block.files)
    table = Table.model_construct(
        name=fields.pop("name", ", ".join(key.name for key in keys)),
        **fields,
        note=block.note,
        keys=tuple(key.name for key in keys),
        rows=tuple(rows.rows),
        fixed=fixed,
        interpolated=_interpolated(names, block, keys),
        trend=next((x for x in ("increasing", "decreasing") if x in block.clauses), None),
        file=block.files[0].text if block.files else None,
    )
    rows.sound &= not block.damaged
    missing = _check(block, table, rows, "given factor" if fixed and role == "factor" else role)
    return table.model_copy(update={"missing": missing}) if missing else table


def _keys(
    names: Names, block: tree.Block, titles: list[tree.Word | tree.Text]
) -> list[CoveredKey] | None:
    if not titles and not block.broken and block.of is None:
        usage = (
            "factor age" if block.kind.text == "factor" else f"{shapes.title(block)[1:-1]} by age"
        )
        names.log.error(block.span, f"{shapes.title(block)} has no key", f"write `{usage} {{ … }}`")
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
        return None
    numeric = [key for key in keys if key.type.numeric]
    if keys[-1].type.numeric or len(numeric) == 1:
        return numeric[-1].name
    hint = "put the number to interpolate along last among the keys"
    names.log.error(
        block.clauses["interpolated"], "this table has no key to interpolate along", hint
    )
    return None


def _check(block: tree.Block, table: Table, rows: RowReader, role: Role) -> tuple[str, ...]:
    """Report what is wrong, and give what a draft lacks."""
    log, what = rows.log, shapes.title(block) if "factor" in role else f"`{table.name}`"
    draftable, lenient = role in ("draft", "factor"), role != "table"
    if not table.rows:
        if rows.sound and not draftable:
            log.error(block.span, f"{what} has no rows", "give it rows: `level: number`")
        return (f"the rows of {what}",) * draftable
    empty = [at for at, row in enumerate(table.rows) if row.value is None]
    for at in [] if draftable else empty[:20]:
        log.error(rows.places[at], f"this row of {what} has no number", "fill it in")
    coverage = covering(log, block.span, rows.keys, [row.levels for row in table.rows], lenient)
    if not (coverage and coverage.check(log, what, rows.places.__getitem__) and rows.sound):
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
