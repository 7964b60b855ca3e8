"""Laws of claim counts and costs: how they are made, and their main figures."""

from collections.abc import Callable

from ...base.report import Figures, Item, Paragraph, Section
from ...base.types import Value
from ...runtime.batch import Batch
from ...runtime.model import Block, Call, Chain, Expression, Input, RecordKind, Step, walk
from ...runtime.related import roles_needed
from .context import Note, quotes


def law_steps(note: Note) -> list[Step]:
    """The steps that are laws, but for the parts of a `losses` block, which it shows itself."""
    tariff = note.tariff
    parts = {name for block in tariff.all(Block) for each in block.parts.values() for name in each}
    steps = (step for step in tariff.all(Step) if tariff.types[step.name].kind == "law")
    return [step for step in steps if step.name not in parts]


def sections(note: Note) -> list[Item]:
    return [
        Section(
            note.say("kind.law", name=note.labels.title(step.name)),
            [*quotes(step.note), *_formula(note, step), *figures(note, step.name)],
            key="law",
        )
        for step in law_steps(note)
    ]


def _formula(note: Note, step: Step) -> list[Item]:
    """A law's formula. A mixture is laid out as a table, which reads better than one line."""
    mixtures = [each for each in walk(step.formula) if _is_mixture(each)]
    terms = step.formula.operands if isinstance(step.formula, Chain) else (step.formula,)
    if len(mixtures) != 1 or not isinstance(mixture := mixtures[0], Call) or mixture not in terms:
        return [Paragraph(f"{step.name} = {note.formulas.expression(step.formula)}", "code")]
    text_of = note.formulas.expression
    text = text_of(step.formula).replace(text_of(mixture), note.say("law.mixture"))
    texts = [text_of(each) for each in mixture.operands]
    rows = list(zip(texts[1::2], texts[::2], strict=True))
    fields = [note.field("law"), note.field("weight", "exact")]
    return [
        Paragraph(f"{step.name} = {text}", "code"),
        note.table(f"mixture.{step.name}", "", fields, rows),
    ]


def _is_mixture(node: Expression) -> bool:
    return isinstance(node, Call) and node.function == "mixture"


def figures(note: Note, name: str) -> list[Item]:
    """A law's mean, spread and quantiles, if it is the same for every policy."""
    from ...runtime.laws import LawError

    tariff = note.tariff
    if any(isinstance(each, Input | RecordKind) for each in tariff.needed([name], ["policy"])):
        return []
    if roles_needed(tariff.needed([name])):
        return []
    vector = Batch(tariff, {}, 1).value(name)
    if vector.faults is not None and vector.faults.any():
        return []
    law = vector.law.take(0)

    def figure(key: str, read: Callable[[], Value]) -> Value:
        try:
            return note.figure(key, float(read()), "number")
        except LawError:
            return note.figure(key, note.say("law.undefined"))

    return [
        Figures(
            [
                figure("mean", law.mean),
                figure("sd", law.sd),
                figure("median", lambda: law.quantile(0.5)),
                figure("quantile_995", lambda: law.quantile(0.995)),
            ]
        )
    ]
