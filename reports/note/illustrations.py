"""What a method does in typical cases, computed by the code that rates."""

from contextlib import suppress
from decimal import Decimal

from ...base.charts import Axis, Chart, Series
from ...base.diagnostics import DataError, TariffError
from ...base.report import Field, Item
from ...compiler.examples import quote_example
from ...runtime.bonus_malus.settings import STEPWISE
from ...runtime.model import Block, BonusMalusBlock, ConservationBlock, Input, Name, Number
from .context import Note

_FREQUENCIES = (0.0, 0.05, 0.1, 0.2)
_YEARS = (0, 1, 2, 3, 5, 10, 15, 20)
_SHARES = [Decimal(tenths) / 10 for tenths in range(6)]


def of(note: Note, block: Block) -> list[Item]:
    if isinstance(block, BonusMalusBlock) and block.method in STEPWISE:
        return _drift(note, block)
    return (
        _loadings(note, block) if isinstance(block, ConservationBlock) and not block.tables else []
    )


def _drift(note: Note, block: BonusMalusBlock) -> list[Item]:
    from ...calibration.bonus_malus.typical import chain_of

    try:
        chain, assumed = chain_of(note.tariff, block)
    except TariffError:
        return [note.remark("drift.unavailable", name=note.labels.title(block.name))]
    means = [chain.years(each, _YEARS[-1]) @ chain.coefficients for each in _FREQUENCIES]
    if all(mean.min() == mean.max() for mean in means):
        return []
    labels = [note.say("drift.frequency", frequency=each) for each in _FREQUENCIES]
    fields = [note.field("years", "integer")]
    fields += [Field(f"mean_{at}", label, "factor", 3) for at, label in enumerate(labels)]
    rows = [(year, *(mean[year] for mean in means)) for year in _YEARS]
    values = [
        f"{note.labels.inline(name)} = {_formatted(note, name, value)}"
        for name, value in assumed.items()
    ]
    title = note.say("drift.title", name=note.labels.title(block.name))
    series = [
        Series(label, range(len(mean)), mean.tolist(), "line")
        for label, mean in zip(labels, means, strict=True)
    ]
    return [
        note.paragraph("drift.about", assumed=note.listing(values)),
        note.table(f"drift.{block.name}", title, fields, rows),
        Chart(
            title, series, Axis(note.say("label.years"), "integer"), Axis(note.say("drift.mean"))
        ),
    ]


def _formatted(note: Note, name: str, value: object) -> str:
    return note.formats.format(
        note.labels.level_cell(name, value), "text" if isinstance(value, str) else "number"
    )


def _loadings(note: Note, block: ConservationBlock) -> list[Item]:
    """A conservation's loadings at each share, for the first example that can be rated."""
    tariff, share = note.tariff, block.share
    if not (isinstance(share, Name) and isinstance(tariff.owner(share.name), Input)):
        return []
    outputs = [f"{block.name}.{each}" for each in ("amount", "loading", "chance_unspent")]
    known = [name for name in outputs if name in tariff.types]
    for example in tariff.examples:
        rows = []
        for value in _SHARES:
            inputs = example.inputs | {share.name: Number(value=value)}
            with suppress(DataError):
                found = quote_example(
                    tariff, example.model_copy(update={"inputs": inputs}), known, whole=False
                )
                rows.append((value, *(found[name] if name in known else None for name in outputs)))
        if len(rows) > 1:
            fields = [
                note.field("share", "percent", 0),
                note.field("kept", "money"),
                note.field("loading", "percent", 2),
                note.field("chance_unspent", "percent"),
            ]
            title = note.say("loadings.title", name=example.name)
            series = Series("", [row[0] for row in rows], [row[2] for row in rows], "line")
            axes = (Axis(note.say(f"label.{key}"), "percent") for key in ("share", "loading"))
            return [
                note.table(f"loadings.{block.name}", title, fields, rows),
                Chart(title, [series], *axes),
            ]
    return []
