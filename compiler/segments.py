"""Segments: by the levels of a subject, or by conditions."""

from ..base.diagnostics import listing
from ..grammar import tree
from ..runtime.model import Band, Level, Segment, Type, level_label
from . import literals, shapes
from .coverage import CoveredKey, covering
from .expressions import Typer
from .file_rows import FileRows, segment_rows
from .literals import Misfit
from .log import Log, Place
from .names import Names, Unit
from .table_files import TableFile

USAGE = "segment age of driver_age { young: < 25 … }"


def build_segment(block: tree.Block, names: Names, unit: Unit) -> None:
    log, mark = names.log, len(names.log.problems)
    shapes.check_header(log, block, USAGE, ["of", "from"])
    lines = shapes.lines_of(
        log, block, tree.Band, "write `label: levels`", *[tree.Entry] * bool(block.files)
    )
    subject, optional = None, False
    if block.by:
        return
    if block.of is None and block.files:
        hint = 'write `segment zone of postcode from "zones.csv"`'
        log.error(block.span, "a segment from a file needs a subject", hint)
        return
    if block.of is None:
        bands = _by_condition(names, block, lines)
    elif typed := Typer(names).typed(block.of):
        subject, key = typed.node, CoveredKey(log.excerpt(block.of.span), typed.type)
        bands = _by_level(names, block, lines, key)
        optional = typed.type.optional and not any(literals.MISSING in x.levels for x in bands)
    else:
        return
    if not lines and not block.files and not block.damaged and not log.failed_since(mark):
        log.error(block.span, f"the segment `{unit.name}` has no rows", f"write `{USAGE}`")
    # With a row in error the levels are uncertain, and what uses them would mislead.
    if bands and (subject or len(bands) == len(lines)) and not block.damaged:
        file = block.files[0].text if block.files else None
        segment = Segment(
            name=unit.name, note=block.note, subject=subject, bands=tuple(bands), file=file
        )
        unit.definition = segment
        unit.types = {unit.name: Type(kind="level", levels=segment.labels, optional=optional)}


def _label(log: Log, written: tree.Level) -> str | None:
    try:
        return literals.text_level(literals.label(written), Type(kind="text"), "")
    except Misfit as misfit:
        log.error(written.span, misfit.message, misfit.hint)
        return None


def _by_level(
    names: Names, block: tree.Block, lines: list[tree.Band], key: CoveredKey
) -> list[Band]:
    """The file's rows, then those between the braces. None at all if one is in error."""
    log = names.log
    if key.type.kind == "law":
        log.error(block.span, "a law has no levels", "segment its `mean(…)`")
        return []
    bands, rows = [], []
    places: list[Place] = []
    for line in lines:
        if line.condition is not None:
            hint = "remove `of …` from the header, or give this row levels"
            log.error(line.span, "a segment of a value has levels, not conditions", hint)
            continue
        found = [literals.read_level(log, written, key.type, key.name) for written in line.levels]
        levels: list[Level] = [level for level in found if level is not None]
        label = _label(log, line.label) if line.label else ", ".join(map(level_label, levels))
        if label and len(levels) == len(found):
            bands.append(Band(label=label, levels=tuple(levels), note=line.note))
            rows += [(level,) for level in levels]
            places += [written.span for written in line.levels]
    sound = len(bands) == len(lines)
    if block.files and not names.wanted:
        file = TableFile(names, block, [x for x in block.body if isinstance(x, tree.Entry)])
        if filed := segment_rows(file, key, block.name):
            filed.settle([key], set(rows))
            names.table_cells += len(filed)
            bands = [*_bands(filed), *bands]
            rows = [*((level,) for level in filed.levels[0]), *rows]
            places = [*map(filed.place, range(len(filed))), *places]
        sound &= file.sound
    coverage = covering(log, block.span, [key], rows) if rows else None
    if coverage:
        coverage.check(log, f"`{block.name}`", places.__getitem__)
        if sound and not block.damaged and (gaps := coverage.gaps()):
            message = f"`{block.name}` leaves a gap: no row holds {key.name} {listing(gaps)}"
            hint = "widen a row, add one, or narrow the input's domain"
            log.error(block.span, message, hint)
    return bands if sound else []


def _bands(filed: FileRows) -> list[Band]:
    """One band for each label of a file, in the order in which they come."""
    levels: dict[str, list[Level]] = {}
    for level, cell in zip(filed.levels[0], filed.cells[0], strict=True):
        levels.setdefault(str(cell.cell), []).append(level)
    return [Band.model_construct(label=label, levels=tuple(x)) for label, x in levels.items()]


def _by_condition(names: Names, block: tree.Block, lines: list[tree.Band]) -> list[Band]:
    log, bands, fallback = names.log, [], None
    for line in lines:
        is_fallback = [getattr(x, "text", "") for x in line.levels] == ["otherwise"]
        if fallback:
            message = "this row comes after `otherwise`, so it could never apply"
            log.error(line.span, message, "put `otherwise` last", (fallback.span, "it is here"))
        elif line.condition is None and not is_fallback:
            hint = f"write `label: when condition`, or name a subject: `{USAGE}`"
            log.error(line.span, "this row has no condition", hint)
        else:
            fallback = line if is_fallback else None
            label = _label(log, line.label or line.levels[0])
            typed = line.condition and Typer(names).expect(line.condition, "boolean")
            if label and (typed or is_fallback):
                condition = typed.node if typed else None
                bands.append(Band(label=label, condition=condition, note=line.note))
    if not fallback and not block.damaged and any(line.condition for line in lines):
        message = f"`{block.name}` has no `otherwise` row, for when no condition holds"
        log.error(block.span, message, "end it with a row such as `standard: otherwise`")
    return bands
