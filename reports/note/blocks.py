"""An actuarial method: its rules in words, its settings, its tables and what it gives."""

from typing import assert_never

from ...base.formats import Labelled
from ...base.report import Bullets, Field, Figure, Figures, Item, Paragraph, Section
from ...base.types import BlockKind
from ...runtime.model import Block, Step, names_in
from . import illustrations, laws
from .context import Note, cell, quotes
from .selection import inner_estimates, standing
from .settings import formatted, label, settings_table
from .tables import table_items


def place_of(kind: BlockKind) -> str:
    """The part of the note that describes such blocks."""
    match kind:
        case "burning_cost" | "credibility":
            return "own_experience"
        case "grave" | "law" | "losses" | "bonus_malus" | "conservation":
            return kind
        case _:
            assert_never(kind)


def sections(note: Note, place: str) -> list[Item]:
    return [
        Section(
            note.say(f"kind.{block.kind}", name=note.labels.title(block.name)),
            _items(note, block),
            key=block.kind,
        )
        for block in note.tariff.all(Block)
        if place_of(block.kind) == place
    ]


def _items(note: Note, block: Block) -> list[Item]:
    items: list[Item] = [*quotes(block.note), *_rules(note, block)]
    items += [*map(Paragraph, note.for_each(block)), *standing(note, block.name)]
    if block.settings:
        title = note.say("block.settings", name=note.labels.title(block.name))
        items.append(settings_table(note, block, title))
    items += _parts(note, block) + _lists(note, block)
    for name, table in block.tables.items():
        what = note.word(f"inner.{name}", otherwise=name)
        title = note.say("table.title", name=what, keys=note.keys(table.keys))
        estimates = inner_estimates(note, block, name)
        items += table_items(note, table, f"table.{block.name}.{name}", title, estimates)
    if block.kind == "law":
        items += laws.figures(note, block.name)
    return [*items, *_results(note, block), *_outputs(note, block), *illustrations.of(note, block)]


def _rules(note: Note, block: Block) -> list[Item]:
    """A block's rules in words: its kind's, then its method's, from templates/wording."""
    method = getattr(block, "method", "")
    values = {
        "name": note.labels.title(block.name),
        "given": formatted(note, block, worded=True),
        "chosen": {key: block.word(key) for key in block.settings},
        "has": {*block.tables, *block.lists},
    }
    groups = [f"note.rules.{block.kind}.", f"note.rules.{block.kind}.{method}."]
    keys = [key for group in groups for key in note.templates.keys_under(group)]
    texts = {key: note.templates.say(key, **values) for key in keys}
    about = " ".join(text for key, text in texts.items() if key.endswith(".about") and text)
    rules = [text for key, text in texts.items() if not key.endswith(".about") and text]
    return [*([Paragraph(about)] if about else []), *([Bullets(rules)] if rules else [])]


def _parts(note: Note, block: Block) -> list[Item]:
    rows = [
        (
            Labelled(part, note.labels.part(f"{block.name}.{part}")),
            note.word(f"setting_of.part.{key}", otherwise=key),
            note.formulas.expression(step.formula),
            cell(step.note),
        )
        for part, names in block.parts.items()
        for name in names
        if isinstance(step := note.tariff.by_name[name], Step)
        for key in [name.rpartition(".")[2]]
    ]
    fields = [note.field(key) for key in ("part", "quantity", "law", "note")]
    title = note.say("block.parts", name=note.labels.title(block.name))
    return [note.table(f"parts.{block.name}", title, fields, rows)] if rows else []


def _lists(note: Note, block: Block) -> list[Item]:
    found: list[Item] = []
    for name, lines in block.lists.items():
        width = max((len(line.values) for line in lines.values()), default=0)
        if name == "transitions":
            heads = [note.say("block.after", claims=n, more=n == width - 1) for n in range(width)]
        else:
            heads = [note.word(f"inner_value.{name}", otherwise=note.say("label.value"))] * width
        fields = [Field(f"value_{n}", head, "exact") for n, head in enumerate(heads)]
        rows = []
        for level, line in lines.items():
            texts = [note.formulas.expression(value) for value in line.values]
            # A transition's last level also stands for more claims.
            filler = texts[-1:] if name == "transitions" else [""]
            rows.append((level, *texts, *filler * (width - len(texts))))
        title = note.word(f"inner.{name}", otherwise=name)
        fields.insert(0, note.field("scale_level"))
        found += [note.table(f"list.{block.name}.{name}", title, fields, rows)] if rows else []
    return found


def _results(note: Note, block: Block) -> list[Item]:
    """What `fit` measured, besides the numbers that it wrote."""
    results = note.fitted[block.name].results if block.name in note.fitted else {}
    figures = [
        Figure(
            key,
            note.word(f"result.{key}", f"label.{key}", otherwise=note.labels.title(key)),
            value,
            "percent" if "share" in key else "number",
        )
        for key, value in results.items()
        if key not in block.settings and type(value) in (int, float)
    ]
    return [Figures(figures)] if figures else []


def _outputs(note: Note, block: Block) -> list[Item]:
    """The values of the block that the rest of the note names."""
    tariff = note.tariff
    read = {name for each in tariff.definitions for name in each.reads()}
    read.update(names_in(*(rule.condition for rule in tariff.rules)))
    lines = [
        note.say(
            "block.output",
            name=note.labels.title(name),
            meaning=note.word(f"output.{block.kind}.{output}", otherwise=meaning),
        )
        for name in tariff.types
        if name in read and name not in tariff.by_name and tariff.owner(name) is block
        for output in [name.partition(".")[2]]
        for meaning in [label(note, block, output)]
    ]
    return [Paragraph(" ".join(lines), "remark")] if lines else []
