"""The first pass over a file, which declares its names; and inputs, steps and covers."""

from functools import partial
from typing import Any

from ..base.diagnostics import listing, near_matches
from ..grammar import tree
from ..grammar.parser import BLOCK_KINDS
from ..runtime import domains
from ..runtime.model import Boolean, Cover, Input, Interval, Special, Step, Text, Type
from . import literals, records, shapes
from .blocks import building
from .expressions import Typer
from .header import declare_experience
from .log import Log
from .names import Names, Unit
from .segments import build_segment
from .tables import build_table, declare_columns

COVER_USAGE = "cover glass when condition { premium = … }"


def build_step(formula: tree.Expression, note: str, names: Names, unit: Unit) -> None:
    """A step of the file, of a cover, or a setting of a part."""
    is_premium = unit.name.removeprefix(f"{unit.scope}.") == "premium"
    typed = Typer(names, unit.scope).expect(formula, "number" if is_premium else "any")
    cover = names.built(unit.scope) if unit.scope and unit.kind == "step" else None
    if typed is None:
        return
    kind = typed.type
    if isinstance(typed.node, Text):
        # A named text is a switch that users edit, so it may be compared with any other.
        kind = Type(kind="text")
    each = cover and cover.types and cover.types[cover.name].each
    spared = bool(each) and not is_premium and each not in records.kinds_read(names, [typed.node])
    condition = cover and isinstance(cover.definition, Cover) and cover.definition.condition
    if condition and not spared:
        domain = (
            domains.either([kind.domain, (Interval.point(0),)]) if kind.numeric else kind.domain
        )
        optional = kind.optional or kind.textual or kind.kind == "date"
        kind = Type(kind=kind.kind, domain=domain, levels=kind.levels, optional=optional)
    unit.definition = Step(
        name=unit.name,
        note=note,
        formula=typed.node,
        cover=cover and cover.name,
        unconditional=spared,
    )
    unit.types = {unit.name: kind}


def build_cover(block: tree.Block, names: Names, unit: Unit) -> None:
    shapes.check_header(names.log, block, COVER_USAGE, ["when"])
    if f"{unit.name}.premium" not in names.units and not block.damaged:
        message = f"the cover `{unit.name}` has no `premium`"
        names.log.error(block.span, message, "end it with a step `premium = …`")
    condition = block.when and Typer(names, cover=unit.name).expect(block.when, "boolean")
    if block.when is None or condition:
        node = condition.node if condition else None
        if isinstance(node, Boolean) and node.value and len(block.titles) > 1:
            node = None  # `this` has settled it.
        unit.definition = Cover(name=unit.name, note=block.note, condition=node)
        unit.types = {unit.name: Type(kind="boolean")}


_BUILDERS = {
    "each": records.build_kind,
    "segment": build_segment,
    "table": build_table,
    "glm": building.build_glm,
    "loss_ratio": building.build_loss_ratio,
}


def declare_all(names: Names, file: tree.File) -> dict[str, tree.Block]:
    """Declares every name of the file, and gives its `tariff` and `experience` blocks."""
    single: dict[str, tree.Block] = {}
    for line in file.lines:
        match line:
            case tree.Step():
                _step(names, line, "")
            case tree.Broken(name=tree.Word() as word):
                declare_broken(names, word, "")
            case tree.Block(kind=tree.Word(text="tariff" | "experience" as kind)):
                if single.setdefault(kind, line) is not line:
                    first = single[kind].span, "the first is here"
                    names.log.error(
                        line.span, f"a file has only one `{kind}` block", "merge them", first
                    )
                elif kind == "experience":
                    declare_experience(names, line)
            case tree.Block(kind=tree.Word(text="inputs")):
                _inputs(names, line)
            case tree.Block() if line.kind.text not in ("example", "labels"):
                _block(names, line)
    # A block that was never closed has swallowed the steps below it.
    for block in (x for x in file.lines if isinstance(x, tree.Block) and x.close is None):
        for step in (x for x in block.body if isinstance(x, tree.Step)):
            declare_broken(names, step.name, "")
    return single


def _nothing(names: Names, unit: Unit) -> None:
    """A placeholder for a definition that failed to compile, so that formulas which read it raise
    no second error.
    """


def declare_broken(names: Names, word: tree.Word | tree.Text, scope: str) -> None:
    name = f"{scope}.{word.text}" if scope else word.text
    names.units.setdefault(name, Unit(name, word.span, "broken", _nothing, scope))


def _step(names: Names, line: tree.Step, cover: str) -> None:
    name = f"{cover}.{line.name.text}" if cover else line.name.text
    build = partial(build_step, line.formula, line.note)
    names.declare(Unit(name, line.name.span, "step", build, cover))


def _inputs(names: Names, block: tree.Block) -> None:
    shapes.check_header(names.log, block, "inputs { name: type … }")
    if block.titles and not block.broken:
        names.log.error(block.titles[0].span, "`inputs` takes no name", "write `inputs {`")
    _input_lines(names, block, "")


def _input_lines(names: Names, block: tree.Block, kind: str) -> None:
    """The inputs of the policy, or those of a kind of record."""
    names.has_records |= bool(kind)
    for line in block.body:
        if isinstance(line, tree.Input):
            name = f"{kind}.{line.name.text}" if kind else line.name.text
            names.declare(Unit(name, line.name.span, "input", partial(build_input, line), kind))
        elif isinstance(line, tree.Broken) and line.name:
            declare_broken(names, line.name, kind)


def _block(names: Names, block: tree.Block) -> None:
    log, kind = names.log, block.kind.text
    if kind not in BLOCK_KINDS and not block.broken:
        hint = near_matches(kind, BLOCK_KINDS) or (
            f"a step is written `{kind} = …`; the blocks are {listing(BLOCK_KINDS, 20)}"
        )
        log.error(block.kind.span, f"`{kind}` is not a kind of block", hint)
    elif kind == "cover" and block.titles and not block.broken:
        _covers(names, block)
        return
    elif len(block.titles) != 1 and not block.broken:
        log.error(block.span, f"a `{kind}` block has one name", f"write `{kind} name {{ … }}`")
    elif not block.broken:
        build = partial(_BUILDERS.get(kind, building.build_block), block)
        unit = Unit(block.name, block.titles[0].span, kind, build)
        names.declare(unit)
        if names.units.get(block.name) is unit and kind == "each":
            _input_lines(names, block, block.name)
        elif names.units.get(block.name) is unit:
            (declare_columns if kind == "table" else _parts)(names, block)
        return
    if block.titles:
        declare_broken(names, block.titles[0], "")


def _covers(names: Names, block: tree.Block) -> None:
    """A block with several names is as many covers, each with all its steps."""
    for title in block.titles:
        unit = Unit(title.text, title.span, "cover", partial(build_cover, block))
        names.declare(unit)
        if names.units.get(title.text) is unit:
            names.covers[title.text] = [each.text for each in block.titles]
            _cover_steps(names, block, title.text)


def _cover_steps(names: Names, block: tree.Block, cover: str) -> None:
    for line in shapes.lines_of(names.log, block, tree.Step, "a cover holds steps: `name = …`"):
        _step(names, line, cover)
    for line in block.body:
        if isinstance(line, tree.Broken) and line.name:
            declare_broken(names, line.name, cover)
        elif isinstance(line, tree.Entry) and isinstance(line.keys[0], tree.Word):
            declare_broken(names, line.keys[0], cover)


def _parts(names: Names, block: tree.Block) -> None:
    """A part's settings are steps, so that one part can read another's."""
    log = names.log
    for part in (x for x in block.body if isinstance(x, tree.Block) and x.kind.text == "part"):
        shapes.check_header(log, part, "part name { … }")
        if len(part.titles) != 1 or not part.name.isidentifier():
            log.error(part.span, "a part has one name", "write `part ordinary { … }`")
            continue
        entries = shapes.by_key(log, shapes.lines_of(log, part, tree.Entry, "write `key: value`"))
        for key, entry in entries.items():
            value, name = shapes.only_value(log, entry), f"{block.name}.{part.name}.{key}"
            build = partial(build_step, value, entry.note) if value else _nothing
            names.declare(Unit(name, entry.keys[0].span, "part", build, block.name))


_KINDS = ("number", "integer", "text", "boolean", "date")


_SYNONYMS = {
    **dict.fromkeys(("float", "decimal", "real", "nombre", "amount"), "number"),
    **dict.fromkeys(("int", "entier"), "integer"),
    **dict.fromkeys(("string", "str", "level", "category"), "text"),
}


def build_input(line: tree.Input, names: Names, unit: Unit) -> None:
    log, kind = names.log, line.type.text
    if kind not in _KINDS:
        hint = near_matches(_SYNONYMS.get(kind.lower(), kind), _KINDS)
        log.error(line.type.span, f"`{kind}` is not a type", hint or f"use {', '.join(_KINDS)}")
        return
    declared = _type(log, line, kind)
    if declared is None:
        return
    declared = records.retyped(declared, unit.scope or None)
    default = line.default and literals.constant(log, line.default, declared, unit.name)
    if line.default and line.optional:
        hint = "keep `default` to fill empty cells, or `optional` to leave them missing"
        log.error(line.span, f"`{unit.name}` cannot be both optional and have a default", hint)
    column = line.column and literals.label(line.column)
    if line.column and not (column or "").strip():
        log.error(line.column.span, "a column's name cannot be empty")
    unit.definition = Input(
        name=unit.name, note=line.note, type=declared, column=column, default=default
    )
    unit.types = {unit.name: declared}


def _type(log: Log, line: tree.Input, kind: Any) -> Type | None:
    bare = Type(kind=kind, optional=line.optional)
    if not line.domain:
        return bare
    if kind == "boolean":
        log.error(line.domain[0].span, "a boolean has no domain: it is true or false")
        return None
    levels: dict[Any, None] = {}
    for written in line.domain:
        level = literals.read_level(log, written, bare, line.name.text)
        if isinstance(level, Special):
            hint = f'write `optional` to allow empty cells, or "{level}" for that very text'
            log.error(written.span, f"`{level}` cannot be part of a domain", hint)
        elif level in levels:
            log.error(written.span, f"`{log.excerpt(written.span)}` is listed twice", "keep one")
        elif isinstance(level, Interval) and not domains.within(level, bare):
            log.error(written.span, f"{level} holds no whole number", "use the type `number`")
        elif level is not None:
            levels[level] = None
    if len(levels) < len(line.domain):
        return None
    if not literals.check_alternatives(log, line.domain, list(levels)):
        return None
    if kind == "text":
        return Type(kind=kind, levels=tuple(levels), optional=line.optional)
    return Type(kind=kind, domain=tuple(levels), optional=line.optional)
