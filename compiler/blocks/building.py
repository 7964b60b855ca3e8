"""The blocks that hold an actuarial method: GLMs, loss ratios, and the kinds of blocks/."""

from collections.abc import Callable
from decimal import Decimal
from typing import assert_never, cast

from ...base.types import BlockKind, Span
from ...grammar import tree
from ...runtime import domains
from ...runtime.model import Glm, Interval, Slope, Table, Type
from ...runtime.model.blocks import MODELS
from .. import shapes, tables
from ..expressions import Typer
from ..names import Names, Unit
from . import automatic
from .reader import BlockReader, overrides

_SETTINGS_HINT = "a setting is written `key: value`"
_FACTOR_CLAUSES = (
    "fixed",
    "increasing",
    "decreasing",
    "interpolated",
    "from",
    "by",
    *automatic.WORDS,
)


def build_block(block: tree.Block, names: Names, unit: Unit) -> None:
    kind = cast(BlockKind, block.kind.text)
    shapes.check_header(names.log, block, f"{kind} {unit.name} {{ … }}", ["fixed"])
    entries = shapes.lines_of(names.log, block, tree.Entry, _SETTINGS_HINT, tree.Block)
    reader = BlockReader(names, block, entries)
    _builder(kind)(reader)
    inner = {"kind": kind, "tables": reader.tables, "lists": reader.lists, "parts": reader.steps}
    unit.definition, unit.types = MODELS[kind](**reader.finish() | inner), reader.types


def _builder(kind: BlockKind) -> Callable[[BlockReader], None]:
    """What reads a kind's settings. Each is imported when a tariff has one."""
    match kind:
        case "grave":
            from .grave import build
        case "law":
            from .law import build
        case "bonus_malus":
            from .bonus_malus import build
        case "credibility":
            from .credibility import build
        case "burning_cost":
            from .burning_cost import build
        case "losses":
            from .losses import build
        case "conservation":
            from .conservation import build
        case _:
            assert_never(kind)
    return build


def build_loss_ratio(block: tree.Block, names: Names, unit: Unit) -> None:
    log = names.log
    shapes.check_header(log, block, "loss_ratio name by a, b { … }", ["by", "fixed"])
    entries = shapes.lines_of(log, block, tree.Entry, _SETTINGS_HINT, tree.GridRow)
    reader = BlockReader(names, block, [entry for entry in entries if not _is_row(entry)])
    _loss_ratio_settings(reader)
    rows, fields = list(filter(_is_row, entries)), reader.finish()
    table = tables.read_table(
        names,
        block,
        block.by,
        rows,
        "draft",
        name=unit.name,
        kind="loss_ratio",
        settings=fields["settings"],
    )
    unit.definition, unit.types = table, {unit.name: tables.value_type(names, table)}


def _is_row(entry: tree.Entry) -> bool:
    """Whether a line is a row. It may bear a setting's name, as no setting is a number."""
    if len(entry.keys) > 1 or not isinstance(entry.keys[0], tree.Word):
        return True
    return all(isinstance(value, tree.Number) for value in entry.values)


def build_glm(block: tree.Block, names: Names, unit: Unit) -> None:
    log = names.log
    shapes.check_header(log, block, "glm name { base: … factor … }", ["fixed"])
    entries = shapes.lines_of(log, block, tree.Entry, _SETTINGS_HINT, tree.Block, tree.Slope)
    reader = BlockReader(names, block, entries)
    _glm_settings(reader)
    if "base" not in reader.settings and not any("base" in what for what in reader.missing):
        reader.lacks("its base")
    # Without these two settings nothing can be fitted, so what is left out is a mistake.
    draftable = reader.has("predicts") or reader.has("family")
    factors = _factors(names, block, draftable and not reader.fixed)
    slopes = _slopes(reader)
    reader.missing += [what for factor in factors for what in factor.missing]
    unit.definition = glm = Glm(**reader.finish("factor"), factors=factors, slopes=slopes)
    optional = any(tables.value_type(names, factor).optional for factor in factors)
    domain = (domains.NOT_NEGATIVE,) if (glm.base or 0) >= 0 else ()
    unit.types = {unit.name: Type(kind="number", domain=domain, optional=optional)}


def _factors(names: Names, glm: tree.Block, draftable: bool) -> tuple[Table, ...]:
    log, found = names.log, []
    seen: dict[frozenset[str], Span] = {}
    for block in (x for x in glm.body if isinstance(x, tree.Block) and x.kind.text == "factor"):
        shapes.check_header(log, block, "factor age, zone { … }", _FACTOR_CLAUSES)
        entries = shapes.lines_of(log, block, tree.Entry, "write `level: number`", tree.GridRow)
        role = "factor" if draftable else "given factor"
        coordinates = automatic.coordinates_of(names, block)
        factor = tables.read_table(names, block, block.titles, entries, role)
        if factor is None:
            continue
        factor = automatic.with_word(names, block, factor, coordinates)
        if (first := seen.setdefault(frozenset(factor.keys), block.span)) != block.span:
            log.error(
                block.span,
                f"{shapes.title(block)} is given twice",
                "keep one",
                (first, "it is first here"),
            )
        if {"increasing", "decreasing"} <= block.clauses.keys():
            log.error(block.span, "a factor cannot be both increasing and decreasing", "keep one")
        least = min((row.value for row in factor.rows if row.value is not None), default=1)
        if least < 0:
            hint = "a factor multiplies: a discount of 10% is 0.90"
            log.error(block.span, f"{shapes.title(block)} has the negative value {least}", hint)
        elif least == 0:
            log.warning(
                block.span,
                f"{shapes.title(block)} has a value of 0, which prices a risk at nothing",
            )
        found.append(factor)
    return tuple(found)


def _slopes(reader: BlockReader) -> tuple[Slope, ...]:
    log, found = reader.log, []
    for line in (line for line in reader.syntax.body if isinstance(line, tree.Slope)):
        typed, words = (
            Typer(reader.names).expect(line.variable, "number"),
            log.excerpt(line.variable.span),
        )
        if typed is None:
            continue
        if any(slope.variable == typed.node for slope in found):
            log.error(line.span, f"the slope of `{words}` is given twice", "keep one")
        if line.coefficient is None and line.fixed:
            log.error(line.span, "`fixed` needs a number before it")
        elif line.coefficient is None:
            reader.lacks(f"the slope of `{words}`")
        coefficient = line.coefficient and line.coefficient.value
        found.append(
            Slope(variable=typed.node, coefficient=coefficient, fixed=line.fixed, note=line.note)
        )
    return tuple(found)


_POSITIVE = Interval(Decimal(0))


_ANY_AMOUNT = ("tweedie", "least_squares", "marginal_totals", "quasi_poisson")


_COSTS = ("gamma", "inverse_gaussian", "lognormal")


_FAMILIES = {
    "frequency": ("poisson", "negative_binomial", *_ANY_AMOUNT),
    "severity": (*_COSTS, *_ANY_AMOUNT),
    "pure_premium": (*_ANY_AMOUNT, "poisson", *_COSTS),
}


def _glm_settings(block: BlockReader) -> None:
    predicts = block.word("predicts", tuple(_FAMILIES))
    family = block.word("family", ("poisson", "negative_binomial", *_COSTS, *_ANY_AMOUNT))
    if predicts and family and family not in _FAMILIES[predicts]:
        hint = f"its families are {', '.join(_FAMILIES[predicts])}"
        block.error("family", f"`{family}` cannot describe a {predicts.replace('_', ' ')}", hint)
    if block.literal("base", _POSITIVE) is None:
        block.lacks("its base")
    block.literal("power", Interval(Decimal(1), Decimal(2)))
    block.literal("shape", _POSITIVE)
    for key, owner in (("power", "tweedie"), ("shape", "negative_binomial")):
        if block.has(key) and family != owner and (family or not block.has("family")):
            block.error(key, f"`{key}` belongs to the family `{owner}`")
    block.literal("interactions", Interval(Decimal(0), Decimal(50), True, True), whole=True)
    block.literal("precision", Interval(Decimal(0), Decimal("0.5"), False, True))
    block.formula("offset", scope="fit")
    block.block("grave", ("grave",))
    _balance_settings(block, predicts)
    overrides(block)


def _balance_settings(block: BlockReader, predicts: str | None) -> None:
    if block.word("balance", ("total",)):
        if not block.has("predicts"):
            block.error("balance", "`balance` needs to know what the model `predicts`")
        elif "base" in block.settings and block.settings["base"].fixed:
            block.error("balance", "`balance` scales the base, which is `fixed`", "drop either")
    if frequency := block.block("frequency", ("glm",)):
        if predicts != "severity":
            block.error("frequency", "`frequency` belongs to a severity")
        elif isinstance(frequency, Glm) and frequency.predicts != "frequency":
            block.error("frequency", f"`{frequency.name}` does not predict a frequency")


def _loss_ratio_settings(block: BlockReader) -> None:
    block.keys("within")
    block.block("grave", ("grave",))
    overrides(block)
