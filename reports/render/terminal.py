"""A report as text. Only `Text` objects reach rich, so that nothing is read as markup."""

from collections.abc import Iterator
from io import StringIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from ...base.report import Report
from .layout import Layout, View, key_columns, panels
from .templates import Templates

_PROSE_WIDTH = 100
_WRAPPED_WIDTH = 28
_GAP = 3
_UNBOUNDED = 100_000


def report_text(
    report: Report, templates: Templates, most_rows: int | None, terminal: Console | None = None
) -> str:
    """Fitted to the terminal and in its colours where one is given, else plain and unbounded."""
    view = Layout(templates, most_rows=most_rows).report(report)
    room = terminal.width if terminal else _UNBOUNDED
    output = StringIO()
    console = Console(
        file=output,
        width=room,
        force_terminal=terminal is not None,
        force_jupyter=False,
        color_system=terminal.color_system if terminal else None,  # pyright: ignore[reportArgumentType]
        legacy_windows=False,
    )
    heading = Text(view["title"], "bold")
    if view["subtitle"]:
        heading.append("\n" + view["subtitle"], "not bold dim")
    cover = [{"kind": "facts", "figures": view["cover"]}] if view["cover"] else []
    for block in (heading, *_blocks(cover + view["parts"], templates, room)):
        console.print(block, width=min(room, _PROSE_WIDTH) if isinstance(block, Text) else None)
        console.print()
    return "\n".join(line.rstrip() for line in output.getvalue().rstrip().split("\n"))


def _blocks(parts: list[View], templates: Templates, room: int) -> Iterator[RenderableType]:
    for part in parts:
        match part["kind"]:
            case "section":
                inner = list(_blocks(part["parts"], templates, room))
                if inner:
                    rule = ("=" if part["depth"] == 1 else "-") * min(cell_len(part["title"]), 80)
                    yield Text(f"{part['title']}\n{rule}", "bold cyan")
                    yield from inner
            case "caution":
                yield Text(templates.say("report.warning", text=part["text"]), "yellow")
            case "bullets":
                yield _bullets(part["lines"], room)
            case "cards" | "facts":
                grid = Table.grid(padding=(0, 2))
                grid.add_column(overflow="fold")
                grid.add_column(
                    justify="right" if part["kind"] == "cards" else "left", overflow="fold"
                )
                for figure in part["figures"]:
                    grid.add_row(Text(figure["label"]), Text(figure["text"], "bold"))
                yield grid
            case "table":
                yield from _table(part, room)
            case kind:
                yield Text(part["text"], "dim" if kind == "remark" else "")


def _bullets(lines: list[str], room: int) -> Table:
    """A line wraps under its own text, and only on a terminal, so that it can be searched whole."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold", max_width=_PROSE_WIDTH if room < _UNBOUNDED else None)
    for line in lines:
        grid.add_row(Text("-"), Text(line))
    return grid


def _table(view: View, room: int) -> Iterator[RenderableType]:
    """A figure is never cut: a table that is too wide goes on below."""
    fields = view["fields"]
    if view["title"]:
        yield Text(view["title"], "bold")
    least = [
        max(
            field["width"] if field["style"] == "number" else min(field["width"], _WRAPPED_WIDTH),
            *map(cell_len, field["label"].split() or [""]),
        )
        for field in fields
    ]
    kept = key_columns(view)
    roomy = sum(max(field["width"], cell_len(field["label"])) + _GAP for field in fields) <= room
    for positions in panels([width + _GAP for width in least], kept, room):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for position in positions:
            field = fields[position]
            number = field["style"] == "number"
            label = field["label"]
            if view["across"] and field["shaded"]:
                label = f"{view['across'] * (position == positions[kept])}\n{label}"
            table.add_column(
                Text(label),
                justify="right" if number else "left",
                overflow="fold",
                width=least[position] if number and not roomy else None,
            )
        for line, row in enumerate(view["rows"]):
            style = "bold" if line in view["stressed"] else None
            table.add_row(*(Text(row[position]) for position in positions), style=style)
        if view["total"]:
            table.add_row(*(Text(view["total"][position]) for position in positions), style="bold")
        yield table
    if view["remark"]:
        yield Text(view["remark"], "dim")
