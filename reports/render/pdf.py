"""A report as a PDF. Typst gets its texts as JSON strings, so none is ever read as markup."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import wrap

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

from ...base.charts import Chart
from ...base.diagnostics import BaremeWarning, DataError, Diagnostic
from ...base.report import Report
from .columns import GAP, LONG, fit_columns
from .layout import Layout, View
from .templates import Templates

_FONTS = (".ttf", ".otf", ".ttc", ".otc")
# A line of the page holds about this many digits of a table; in small type, the second.
_PAGE_WIDTH, _SMALL_WIDTH = 106, 126
# Tags for screen readers take more memory than all the rest of a long table.
_MOST_TAGGED_CELLS = 10_000
# Typst needs about 20 kB for a cell, so a very long table stacks several rows in each.
_MOST_RULED_CELLS, _STACK = 5_000, 10


def report_pdf(report: Report, templates: Templates) -> bytes:
    files: dict[str, bytes] = {}

    def draw(chart: Chart) -> str:
        from .charts import chart_svg

        name = f"chart-{len(files)}.svg"
        font = "".join(letter for letter in templates.theme["pdf_font"] if letter not in "'\"<&")
        files[name] = chart_svg(chart, templates, name, f"'{font}'").encode()
        return name

    view = Layout(templates, draw).report(report)
    tables = list(_tables(view["parts"]))
    cells = sum(len(table["rows"]) * len(table["fields"]) for table in tables)
    for table in tables:
        _fit_to_page(table, _has_small_type(templates))
    logo = ""
    if templates.logo:
        logo = "logo" + templates.logo[0]
        files[logo] = templates.logo[1]
    content = json.dumps(view, ensure_ascii=False)
    _warn_of_missing_letters(content + templates.theme["company"], templates)
    files["report.json"] = content.encode()
    files["report.typ"] = templates.render("report.typ", report=view, logo=logo).encode()
    return _compile(files, templates, tagged=cells <= _MOST_TAGGED_CELLS)


def _font_folders(templates: Templates) -> list[Path]:
    """The bundled fonts, without the machine's own, so that all give the same pages."""
    built_in = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return [built_in, templates.folder] if templates.folder else [built_in]


def _warn_of_missing_letters(text: str, templates: Templates) -> None:
    """Warns of letters that the fonts lack, for which Typst would silently draw a box."""
    missing = {letter for letter in set(text) if letter.isprintable() and not letter.isascii()}
    for path in (path for folder in _font_folders(templates) for path in sorted(folder.rglob("*"))):
        # The last resort has a box for every character.
        if missing and path.suffix.lower() in _FONTS and "LastResort" not in path.name:
            with suppress(OSError, RuntimeError):
                missing -= set(map(chr, FT2Font(str(path)).get_charmap()))
    if missing:
        letters = " ".join(sorted(missing)[:10]) + " …" * (len(missing) > 10)
        message = (
            f"the PDF's fonts lack {letters}, which show as boxes: put a font that has them in a "
            "--templates folder, or write the report as HTML"
        )
        warnings.warn(message, BaremeWarning, stacklevel=2)


def _compile(files: dict[str, bytes], templates: Templates, tagged: bool) -> bytes:
    with TemporaryDirectory(prefix="bareme-") as root:
        for name, content in files.items():
            Path(root, name).write_bytes(content)
        try:
            return typst.compile(
                Path(root, "report.typ"),
                root=Path(root),
                font_paths=[*_font_folders(templates)],
                ignore_system_fonts=True,
                pdf_tags=tagged,
            )
        except typst.TypstError as error:
            if templates.folder is None:
                raise
            message = f"the PDF cannot be made with these templates: {error.message}"
            raise DataError(Diagnostic(message, file=str(templates.folder))) from None


def _tables(parts: list[View]) -> Iterator[View]:
    for part in parts:
        if part["kind"] == "table":
            yield part
        elif part["kind"] == "section":
            yield from _tables(part["parts"])


def _has_small_type(templates: Templates) -> bool:
    """A company's template that replaces ours whole may know only one size of table."""
    own = templates.folder and templates.folder / "report.typ"
    return not (own and own.is_file()) or b"default/report.typ" in own.read_bytes()


def _fit_to_page(table: View, small: bool) -> None:
    """A wide table goes on in further panels, and a long narrow one runs in several columns."""
    wanted, rows = fit_columns(table, _PAGE_WIDTH, _SMALL_WIDTH if small else 0), len(table["rows"])
    table["abreast"] = max(1, min(4, int(_PAGE_WIDTH / (wanted + 2)))) if rows > LONG else 1
    table["stacked"] = rows * len(table["fields"]) > _MOST_RULED_CELLS
    if table["stacked"]:
        _stack(table)


def _stack(table: View) -> None:
    """Several rows in each cell. Lines are broken here, so that a row's cells stay level."""
    widths = [0] * len(table["fields"])
    for panel in table["panels"]:
        for position, share in zip(panel["positions"], panel["shares"], strict=True):
            if table["fields"][position]["wraps"]:
                widths[position] = min(widths[position] or _PAGE_WIDTH, int(share) - GAP)
    stressed, stacks, bold = set(table["stressed"]), [], []
    for marked, run in groupby(enumerate(table["rows"]), lambda pair: pair[0] in stressed):
        lines = [_lines(row, widths) for _, row in run]
        for start in range(0, len(lines), _STACK):
            bold += [len(stacks)] * marked
            stack = [line for row in lines[start : start + _STACK] for line in row]
            stacks.append(["\n".join(column) for column in zip(*stack, strict=True)])
    table.update(rows=stacks, stressed=bold, shades=None)


def _lines(row: Sequence[str], widths: list[int]) -> list[tuple[str, ...]]:
    texts = (" ".join(cell.splitlines()) or "\u00a0" for cell in row)
    cells = [
        wrap(text, width, subsequent_indent="\u00a0" * 4) if 0 < width < len(text) else [text]
        for text, width in zip(texts, widths, strict=True)
    ]
    return list(zip_longest(*cells, fillvalue="\u00a0"))
