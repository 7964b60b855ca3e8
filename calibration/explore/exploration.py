"""`explore`: a first look at a portfolio, before any model."""

from decimal import Decimal
from itertools import combinations

import numpy as np

from ...base.diagnostics import UsageError, listing, near_matches
from ...base.report import Caution, DataTable, Field, Item, Paragraph, Report, Section
from ...base.types import Value
from ...runtime.model import ALL_SCOPES, Configured, Glm, Input, Name, Segment, Tariff, names_in
from ...runtime.problems import Problems
from ...runtime.related import row_inputs
from ...runtime.scalars import from_day_number
from ..experience.data import Data, fitted_on
from ..experience.findings import data_section
from ..experience.joining import reads_from
from ..experience.measures import Experience
from ..experience.rows import Levels, Rows, check_keys, grouped
from ..experience.selection import select
from ..grave.fitting import capping_of
from .maps import correspondence_map, principal_map
from .measures import MOST_LEVELS, Key, attributed, by_year, one_way, overall, two_way

_MEASURES = ("policy", "exposure", "claims", "cost", "premium", "holdout")


def exploration(data: Data, by: list[str], name: str | None) -> Report:
    tariff, block = data.tariff, _block(data.tariff, name)
    check_keys(tariff, by)
    asked = [fitted_on(tariff, block), *(tariff.types[key].each for key in by)]
    modelled = (fitted_on(tariff, each) for each in tariff.all(Glm))
    data = data.of(next(filter(None, [*asked, *(x for x in modelled if x and data.has(x))]), None))
    needs = _available(data, block)
    grave = capping_of(data.tariff, block) if "cost" in needs else None
    experience = select(data, block, *needs, capping=grave, exploring=True)
    data.progress(0.4)
    keys = [_asked(experience, key) for key in dict.fromkeys(by)] or _usual_keys(experience)
    items: list[Item] = [overall(experience)]
    if absent := [f"`{key}`" for key in ("claims", "cost", "premium") if key not in needs]:
        text = (
            f"Not shown, for want of a setting in `experience` or of its column: {listing(absent)}."
        )
        items.append(Paragraph(text, "remark"))
    items.append(data_section(experience))
    tables = [item for key in keys for item in one_way(experience, key)]
    items += [Section("One-way", tables, key="one_way")] * bool(tables)
    pairs = combinations(keys[: None if by else 2], 2)
    tables = [item for pair in pairs for item in two_way(experience, pair)]
    items += [Section("Two-way", tables, key="two_way")] * bool(tables)
    tables = list(by_year(experience, keys))
    items += [Section("From year to year", tables, key="years")] * bool(tables)
    data.progress(0.7)
    items.append(quality(data))
    items.append(principal_map(experience, _numeric_inputs(experience)))
    items.append(
        correspondence_map(
            _segments(experience, {x.name: x.levels for x in keys if not x.of_claims})
        )
    )
    subtitle = f"As `{name}` reads the data" if name else ""
    return Report(f"Experience under {tariff.name}", items, subtitle=subtitle)


def _block(tariff: Tariff, name: str | None) -> Configured:
    blocks = {each.name: each for each in tariff.all(Configured) if each.kind != "table"}  # pyright: ignore
    if name is not None and name not in blocks:
        hint = near_matches(name, blocks) or (f"there are {listing(blocks)}" if blocks else None)
        raise UsageError(f"the tariff has no block named `{name}` that reads experience", hint)
    return tariff.experience if name is None else blocks[name]


def _available(data: Data, block: Configured) -> list[str]:
    files = [
        data.rows(role) for role in ("policies", "claims") if role == "policies" or data.has(role)
    ]
    needs = ["exposure"]
    for key in ("claims", "cost", "premium"):
        node = block.expression(key) or data.tariff.experience.expression(key)
        if any(reads_from(rows, node) for rows in files) or (
            key == "claims" and data.has("claims")
        ):
            needs.append(key)
    return needs


def _measure_inputs(tariff: Tariff, *more: str) -> set[str]:
    """The inputs that measure or identify a row, and so do not describe its risk."""
    blocks = [tariff.experience, *tariff.all(Configured)]
    nodes = [x for block in blocks for key in (*_MEASURES, *more) for x in block.values(key)]
    return {
        each.name for each in tariff.needed(names_in(*nodes), ["policy"]) if isinstance(each, Input)
    }


def _is_ready(rows: Rows, name: str) -> bool:
    needed = rows.tariff.needed([name], ALL_SCOPES)
    if rows.tariff.types[name].each not in (None, rows.whole.each):
        return False
    node = Name(name=name)
    has_columns = bool(reads_from(rows, node))
    return has_columns and not any(each.missing for each in needed) and rows.can_read(node)


def _describes_claims(experience: Experience, name: str) -> bool:
    """Whether it reads a column that only the claims have."""
    filed, node = experience.filed, Name(name=name)
    return bool(filed and reads_from(filed.rows, node) - reads_from(experience, node))


def _asked(experience: Experience, name: str) -> Key:
    of_claims = _describes_claims(experience, name)
    rows = attributed(experience).rows if of_claims else experience
    # A key that was asked for must have its columns.
    if not rows.can_read(Name(name=name)):
        rows.levels(name)
    return Key(name, grouped(rows, name), of_claims)


def _usual_keys(experience: Experience) -> list[Key]:
    """The segments, the factors' keys, then the other inputs. Those of the claims come last."""
    tariff, filed = experience.tariff, experience.filed

    def is_ready(name: str) -> bool:
        return _is_ready(
            filed.rows if filed and _describes_claims(experience, name) else experience, name
        )

    names = [each.name for each in tariff.all(Segment)]
    names += [key for glm in tariff.all(Glm) for factor in glm.factors for key in factor.keys]
    names = list(filter(is_ready, dict.fromkeys(names)))
    shown = _measure_inputs(tariff, "claim_period", "claim_id")
    shown |= {each.name for each in row_inputs(tariff, names, experience.whole.each)}
    names += [
        each.name for each in tariff.all(Input) if each.name not in shown and is_ready(each.name)
    ]
    found = sorted((_asked(experience, name) for name in names), key=lambda key: key.of_claims)
    return [key for key in found if 1 < len(key.levels.labels) <= MOST_LEVELS]


def _numeric_inputs(experience: Experience) -> list[str]:
    others = _measure_inputs(experience.tariff, "period")
    inputs = (each for each in experience.tariff.all(Input) if each.type.numeric)
    return [
        each.name for each in inputs if each.name in experience.file and each.name not in others
    ]


def _segments(experience: Experience, keys: dict[str, Levels]) -> dict[str, Levels]:
    """The keys for the MCA: the segments, joined by the other keys where there are under two."""
    names = [
        each.name for each in experience.tariff.all(Segment) if _is_ready(experience, each.name)
    ]
    found = {name: keys.get(name) or grouped(experience, name) for name in names}
    found = found if len(found) > 1 else found | keys
    return {name: each for name, each in found.items() if 1 < len(each.labels) <= MOST_LEVELS}


_FIELDS = [
    Field("input", "Input", "code"),
    Field("empty", "Empty", "integer"),
    Field("invalid", "Invalid", "integer"),
    Field("distinct", "Distinct", "integer"),
    Field("lowest", "Lowest", "exact"),
    Field("median", "Median", "exact"),
    Field("highest", "Highest", "exact"),
]


def quality(data: Data) -> Section:
    items: list[Item] = []
    absent = [each.name for each in data.tariff.all(Input)]
    for role in filter(data.has, ("policies", "claims")):
        rows = data.rows(role)
        inputs = [each for each in data.tariff.all(Input) if each.name in rows.file]
        absent = [name for name in absent if name not in rows.file]
        lines = [_described(rows, each) for each in inputs]
        items.append(DataTable(f"quality_{role}", f"Columns of the {role}", _FIELDS, lines))
        problems = Problems(rows.file.name)
        for each in inputs:
            faults = rows.whole.split_missing(rows.whole.value(each.name).faults)[1]
            problems.add(rows.whole, faults, rows.row_number)
        items += [Caution(f"{each.place}: {each.message}") for each in problems.diagnostics()]
    if absent:
        items.append(Paragraph(f"Inputs with no column: {', '.join(absent)}.", "remark"))
    return Section("Data quality", items, key="quality")


def _described(rows: Rows, given: Input) -> tuple[Value, ...]:
    vector, column = rows.whole.value(given.name), rows.file[given.name]
    empty = np.zeros(rows.size, bool) if column.empty is None else column.empty
    if given.type.textual and column.levels:
        empty = empty | np.array([not level.strip() for level in column.levels])[column.values]
    invalid = ~empty & (False if vector.faults is None else vector.faults != 0)
    values = rows.own(vector.values)[~empty & ~invalid]
    distinct, spread = np.unique(values).tolist(), [None] * 3
    if vector.levels is not None:
        distinct = {vector.levels[code] for code in distinct}
    elif len(values) and given.type.kind != "boolean":
        spread = [distinct[0], float(np.median(values)), distinct[-1]]
        is_date = given.type.kind == "date"
        spread = [from_day_number(int(x)) if is_date else Decimal(f"{x:.9g}") for x in spread]
    return given.name, empty.sum(), invalid.sum(), len(distinct), *spread
