"""The changes and their bounds as items of a report."""

from collections.abc import Iterator
from math import inf, isfinite

from ..base.report import Bullets, Caution, DataTable, Field, Item, Paragraph, Section
from ..comparison.analysis import Differences
from ..comparison.bounds import Bound
from ..comparison.changes import Change, Versions


def items(analysis: Differences) -> list[Item]:
    versions, say = analysis.versions, analysis.versions.say
    found: list[Item] = []
    if analysis.changes:
        changes = list(_changes(versions, analysis.changes))
        found.append(Section(say("changes.title"), changes, key="changes"))
    else:
        found.append(Paragraph(say("changes.none")))
    if analysis.bounds:
        bounds = list(_bounds(versions, analysis.bounds))
        found.append(Section(say("bounds.title"), bounds, key="bounds"))
    if analysis.effects:
        from .impact import impact_sections

        found += impact_sections(versions, analysis.effects)
    return found


def _changes(versions: Versions, changes: list[Change]) -> Iterator[Item]:
    say = versions.say
    if rated := [each.description for each in changes if each.affects_premiums]:
        yield Bullets(rated)
    for change in changes:
        if largest := change.details.get("largest"):
            fields = [
                Field("cell", say("field.cell")),
                Field("old", say("field.old"), "exact"),
                Field("new", say("field.new"), "exact"),
                Field("change", say("field.rate"), "change"),
            ]
            rows = [[each[key] for key in ("place", "old", "new", "change")] for each in largest]
            title = say("changes.largest", name=change.name)
            yield DataTable("largest_moves", title, fields, rows, remark=say("changes.all_cells"))
    if others := [each.description for each in changes if not each.affects_premiums]:
        yield Paragraph(say("changes.no_effect"))
        yield Bullets(others)


def _bounds(versions: Versions, bounds: list[Bound]) -> Iterator[Item]:
    say, rows = versions.say, []
    for bound in bounds:
        name = bound.name if bound.with_slopes else say("bounds.without_slopes", name=bound.name)
        if bound.highest and bound.lowest and bound.highest.change == bound.lowest.change < inf:
            rows.append([name, say("bounds.always"), bound.highest.change, say("everyone")])
            continue
        for word, extreme in (("highest", bound.highest), ("lowest", bound.lowest)):
            if extreme is not None:
                change = extreme.change if isfinite(extreme.change) else say("bounds.no_limit")
                mark = "" if bound.attained else " *"
                rows.append([name, say(f"bounds.{word}"), change, extreme.description + mark])
    fields = [
        Field("name", say("field.model")),
        Field("bound", ""),
        Field("change", say("field.rate"), "change"),
        Field("profile", say("field.profile")),
    ]
    remarks = ["remark"]
    remarks += ["slopes"] * any(not each.with_slopes for each in bounds)
    remarks += ["loose"] * any(not each.attained for each in bounds)
    if rows:
        remark = " ".join(say(f"bounds.{each}") for each in remarks)
        yield DataTable("bounds", "", fields, rows, remark=remark)
    for bound in bounds:
        if bound.highest is None and bound.with_slopes:
            yield Caution(say("bounds.unknown", name=bound.name))
