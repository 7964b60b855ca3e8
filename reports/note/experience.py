"""Sufficiency against actual claims: in all, by year, and on the rows held out of the fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.formats import Labelled
from ...base.report import Field, Item, Paragraph
from ...base.types import Value
from ...calibration.experience.data import Data
from ...calibration.results.statistics import NORMAL_95
from ...runtime.vector.settings import period_label
from .actual import Compared
from .context import Note, Part
from .data import walk_table

_MOST_PERIODS = 30
# A gap between actual and expected is pointed out past this share, and past what chance explains.
_NOTABLE = 0.05


def part(note: Note, data: Data, found: Sequence[Compared]) -> Part:
    items: list[Item] = [note.paragraph("experience.about")]
    points = []
    for each in found:
        name = title(note, each)
        items += note.section("experience_of", _items(note, data, each), name=name)
        for held, rows in ((False, np.ones(len(each.actual), bool)), (True, each.held_out)):
            *_, ratio, margin, _ = _row(each, rows)
            if ratio is not None and abs(ratio - 1) > max(_NOTABLE, margin):
                points.append(note.say("summary.gap", name=name, gap=ratio - 1, held_out=held))
        if each.actual.sum() > 0 and abs(share := each.left_out / each.actual.sum()) > _NOTABLE:
            points.append(note.say("summary.left_out", name=name, share=share))
    return Part(items, points=points)


def title(note: Note, found: Compared) -> str:
    if found.basis or not found.costing:
        return note.cover_title(found.basis and found.basis.cover)
    return " × ".join(note.labels.title(each.name) for each in found.costing.models)


def _row(found: Compared, rows: np.ndarray) -> tuple[Value, ...]:
    actual = found.actual[rows].sum()
    premium, expected = (
        None if x is None else x[rows].sum() for x in (found.premium, found.expected)
    )
    ratios = None, None
    if expected and found.expected is not None:
        # The variance of a compound Poisson total is the sum of the squares of its claims. It is
        # taken from all the rows, or a year that had no large claim would look certain.
        variance = np.square(found.actual).sum() * expected / found.expected.sum()
        ratios = actual / expected, NORMAL_95 * np.sqrt(variance) / expected
    volume = found.exposure[rows].sum() if premium is None else premium
    return volume, actual, expected, *ratios, actual / premium if premium else None


def _items(note: Note, data: Data, found: Compared) -> list[Item]:
    counted = bool(found.costing and not found.costing.cost)
    name = found.reconciliation.name if found.reconciliation else "all"
    unit = "claims" if counted else "cost"
    fields = [note.field("exposure" if found.premium is None else "earned_premium", "integer")]
    fields += [note.field(f"{key}_{unit}", "integer") for key in ("actual", "expected")]
    fields += [note.field("actual_expected", "percent"), note.field("margin", "percent")]
    fields.append(note.field("actual_ratio", "percent"))
    everything = (note.say("label.all"), *_row(found, np.ones(len(found.actual), bool)))

    def table(key: str, head: Field, groups: Sequence[tuple[str, np.ndarray]]) -> Item:
        rows = [(label, *_row(found, rows)) for label, rows in groups]
        caption = note.say(f"experience.{key}", currency="" if counted else note.tariff.currency)
        total = everything if rows else None
        return note.table(
            f"{key}.{name}", caption, [head, *fields], rows or [everything], total=total
        )

    items: list[Item] = []
    periods = [] if found.period is None else np.unique(found.period[np.isfinite(found.period)])
    if 1 < len(periods) <= _MOST_PERIODS:
        groups = [(period_label(note.tariff, each), found.period == each) for each in periods]
        items += [table("by_year", note.field("period"), groups), _chart(note, found, groups)]
    if found.held_out.any():
        groups = [("fitted", ~found.held_out), ("held_out", found.held_out)]
        named = [(Labelled(key, note.say(f"experience.{key}")), rows) for key, rows in groups]
        items.append(table("by_sample", note.field("rows"), named))
    items = items or [table("in_all", note.field("rows"), [])]
    remarks = {
        "margin": found.expected is not None,
        "no_years": not 1 < len(periods) <= _MOST_PERIODS,
        "same_data": _was_fitted_on(note, data, found),
        "no_holdout": bool(found.costing) and not found.held_out.any(),
        "whole": found.costing is None and found.basis is None,
        "left_out": round(found.left_out) != 0,
    }
    amount = note.formats.format(found.left_out, "integer")
    amount = amount if counted else note.formats.amount(found.left_out, note.tariff.currency, 0)
    said = [note.say(f"experience.{key}", amount=amount) for key, holds in remarks.items() if holds]
    items += [Paragraph(" ".join(said), "remark")] if said else []
    if found.reconciliation:
        walk = walk_table(note, found.reconciliation)
        caption = note.say("experience.reconciliation", formula=walk.title)
        items.append(replace(walk, key=f"experience.{walk.key}", title=caption))
    return items


def _was_fitted_on(note: Note, data: Data, found: Compared) -> bool:
    models = found.costing.models if found.costing else ()
    fitted = (note.fitted[each.name].data.files for each in models if each.name in note.fitted)
    hashes = {file.sha256 for files in fitted for file in files.values()}
    return bool(hashes) and data.file("policies").sha256 in hashes


def _chart(note: Note, found: Compared, groups: Sequence[tuple[str, np.ndarray]]) -> Chart:
    x = [label for label, _ in groups]
    base = found.exposure if found.premium is None else found.premium

    def heights(amounts: np.ndarray) -> list[float]:
        return [amounts[rows].sum() / base[rows].sum() for _, rows in groups]

    series = [Series(note.say("label.actual"), x, heights(found.actual), "points")]
    if found.expected is not None:
        series.append(Series(note.say("label.expected"), x, heights(found.expected), "line"))
    if found.premium is None:
        axis = Axis(note.say("experience.per_exposure"))
    else:
        axis = Axis(note.say("margins.loss_ratio"), "percent")
    return Chart(note.say("experience.chart"), series, Axis(note.say("label.period")), axis)
