"""Whether the premiums suffice: by the models, against actual claims, and after expenses."""

from dataclasses import replace

import numpy as np

from ...base.diagnostics import DataError, TariffError
from ...base.report import Caution, Item
from ...calibration.experience.data import Data
from ...portfolio.rating import Job
from ...portfolio.related import UserTables
from ...runtime.model.definitions import Glm
from ...runtime.model.expressions import names_in
from ...runtime.model.tariff import Tariff
from ...runtime.rating import RATED
from ...runtime.related import roles_needed
from . import experience
from .actual import Compared, comparisons, with_families
from .context import Note, Part
from .expected import Basis, bases
from .expected_ratios import expected_items, ratio
from .loadings import margins
from .selection import as_indicated
from .sums import rating_keys, sum_up, with_costs

# A combined ratio may pass 100% by roundings alone.
_SUFFICIENT = 1.005


def part(note: Note, tables: UserTables, keep_going: bool) -> Part:
    if not note.tariff.results:
        raise TariffError("this tariff has no `premium`", "leave out --policies, or add one")
    models = {each.name: as_indicated(note, each) for each in note.tariff.all(Glm)}
    indicated = {name: model for name, model in models.items() if model}
    covers = bases(note.tariff)
    tariff, shown = with_costs(note.tariff, covers, indicated)
    names = [name for each in shown for name in each if name]
    job = Job(tariff, for_rating(tables, note.tariff), show=names, keep_going=keep_going)
    totals = sum_up(job, tariff, shown, rating_keys(note))
    for each in job.warnings:
        note.notice(each.unlabelled)
    expected = expected_items(note, covers, totals, indicated)
    actual, compared = _actual(note, tables, covers, keep_going)
    _, premiums, costs = totals.overall[1:].reshape(-1, 3).T
    tables_of_margins, trends, points = [], [], list(actual.points)
    for cover, premium, cost in zip(covers, premiums, costs, strict=True):
        own = _actual_ratio([each for each in compared if each.basis is cover])
        found, combined, trended = margins(
            note, cover, ratio(cost, premium) if cover.cost else None, own
        )
        tables_of_margins += found
        if trended is not None:
            name = note.cover_title(cover.cover)
            trends.append(note.remark("summary.trended", name=name, ratio=trended))
        for key, value in zip(("expected", "actual"), combined, strict=True):
            if value is not None and value > _SUFFICIENT:
                name = note.cover_title(cover.cover)
                points.append(note.say(f"summary.short_{key}", name=name, ratio=value))
    if tables_of_margins:
        tables_of_margins.insert(0, note.paragraph("margins.about"))
    modelled = [at for at, cover in enumerate(covers) if cover.cost is not None]
    alone = [covers[at] for at in modelled if all(x.basis is not covers[at] for x in compared)]
    if alone:
        names = note.quoted(note.cover_title(each.cover) for each in alone)
        expected.insert(1, note.paragraph("sufficiency.model_alone", names=names))
        points.append(note.say("summary.model_alone", names=names))
    rated = int(totals.statuses[RATED])
    figures = [
        note.figure("rated_policies", rated, "integer"),
        note.figure("mean_premium", ratio(totals.premium, rated), "money"),
        note.figure(
            "expected_ratio", ratio(costs[modelled].sum(), premiums[modelled].sum()), "percent"
        ),
        note.figure("actual_ratio", _actual_ratio(compared), "percent"),
    ]
    if any(name in indicated for each in covers if each.cost for name in names_in(each.cost)):
        # The word "expected" would otherwise stand for two figures.
        figures[2] = replace(figures[2], label=note.say("label.indicated_ratio"))
        if compared:
            actual = actual._replace(items=[note.paragraph("experience.selected"), *actual.items])
    if not modelled and not compared:
        points.append(note.say("summary.no_ratio"))
    items = [
        *note.section("expected", expected),
        *note.section("experience", actual.items),
        *note.section("margins", tables_of_margins),
    ]
    basis = _basis(note, covers, [covers[at] for at in modelled], compared)
    return Part(
        items, [each for each in figures if each.value is not None], [basis, *trends[:2]], points
    )


def for_rating(tables: UserTables, *tariffs: Tariff) -> UserTables:
    """Without the claims, where no premium reads them: they are then for the experience alone."""
    needed = (
        each.needed([*each.results, *names_in(*(x.condition for x in each.rules))])
        for each in tariffs
    )
    return (
        tables if any("claims" in roles_needed(x) for x in needed) else replace(tables, claims=None)
    )


def _basis(
    note: Note, covers: list[Basis], modelled: list[Basis], compared: list[Compared]
) -> Item:
    """What the summary's figures are of."""

    def named(some: list[Basis]) -> str:
        return "" if len(some) == len(covers) else note.names(each.name for each in some)

    tested = [each.basis for each in compared if each.basis]
    net = any(each.premium.rpartition(".")[2] == "net" for each in (*modelled, *tested))
    values = {"expected": named(modelled), "actual": named(tested), "net": net}
    return note.remark("summary.basis", currency=note.tariff.currency, **values)


def _actual_ratio(compared: list[Compared]) -> float | None:
    sums = [(x.actual.sum(), x.premium.sum()) for x in compared if x.premium is not None]
    return ratio(*np.sum(sums, axis=0)) if sums else None


def _actual(
    note: Note, tables: UserTables, covers: list[Basis], keep_going: bool
) -> tuple[Part, list[Compared]]:
    """Claims that the premium itself reads are its past, and no test of it."""
    tariff, given = note.tariff, tables.claims is not None
    if "claims" in roles_needed(note.priced):
        return Part(), []
    data = Data(with_families(tariff), tables, names=tariff.results)
    try:
        compared = [each for each in comparisons(data, covers) if len(each.actual)]
    except (DataError, TariffError) as error:
        if given and not keep_going and isinstance(error, DataError):
            raise
        cause = note.translated(error.diagnostics[0].message)
        return Part([Caution(note.say("experience.unreadable", cause=cause))]), []
    if given and not compared:
        hint = "`experience` needs `policy` and `cost`, and the claims a column for each"
        note.notice(f"the claims are ignored: {hint}")
    return (experience.part(note, data, compared) if compared else Part()), compared
