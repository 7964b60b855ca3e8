"""Writes a table of loadings: at each share, the mean of the fleets' own loadings."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import product

import numpy as np

from ...base.diagnostics import DataError, Diagnostic, TariffError
from ...base.report import DataTable, Field
from ...grammar.rewriter import AddRow, Edit, SetRow
from ...runtime.blocks.conservation import TABLE
from ...runtime.laws import LawError
from ...runtime.model.blocks import ConservationBlock
from ...runtime.model.definitions import Table
from ...runtime.model.levels import Interval, Level, level_label, level_source
from ...runtime.model.rows import Row
from ...runtime.vector.settings import percent
from ..experience.data import Data
from ..experience.findings import counted
from ..fleets.selection import Fleets
from ..results.fitted import Fitted, changed, format_estimate
from .contracts import SHARES, Contracts


def estimable(block: ConservationBlock) -> bool:
    table = block.tables.get(TABLE)
    if table is None or "measure" not in block.settings:
        return False
    return not table.rows or any(row.mark != "fixed" for row in table.rows)


def fit(block: ConservationBlock, data: Data) -> Fitted:
    data.rows("policies")
    fleets, table = Fleets(data), block.tables[TABLE]
    axis = table.keys.index(block.names("share")[0])
    rows = table.rows or _first_rows(fleets, table, axis)
    shares = [_share(block, row.levels[axis], fleets, table.keys[axis]) for row in rows]
    distinct = sorted(set(shares))
    loadings = _loadings(Contracts(block, fleets), distinct)
    members = _members(fleets, table, rows, axis)

    edits: list[Edit] = []
    results, warnings = [], fleets.warnings()
    for at, (row, share, chosen) in enumerate(zip(rows, shares, members, strict=True)):
        own = loadings[chosen, distinct.index(share)]
        labels = [
            _formatted(each) if n == axis else level_label(each)
            for n, each in enumerate(row.levels)
        ]
        if not len(own) and share > 0:
            message = f"no fleet falls in the row {', '.join(labels)} of `{block.name}`"
            if row.value is None:
                raise DataError(message, "merge it with another row, or write its loading")
            warnings.append(f"{message}: its loading is kept")
            continue
        mean, low, high = (float(f(own)) if len(own) else 0.0 for f in (np.mean, np.min, np.max))
        value = max(mean, 0.0)
        if mean < -1e-4 and row.mark != "fixed":
            warnings.append(f"the mean loading at {', '.join(labels)} is {mean:.2%}: 0 is written")
        # Four decimals are all that the fleets' loadings are checked to.
        value = round(value, 4)
        text = f"{format_estimate(100 * value)}%"
        if not table.rows:
            keys = [labels[n] if n == axis else level_source(x) for n, x in enumerate(row.levels)]
            edits.append(AddRow(block.name, TABLE, ", ".join(keys), text))
        elif row.mark != "fixed" and changed(value, row.value):
            edits.append(SetRow(block.name, TABLE, at, text))
        found = {"value": value, "mean": mean, "lowest": low, "highest": high, "fleets": len(own)}
        results.append({"levels": list(map(level_label, row.levels)), "row": labels} | found)
    report = _report(block, table, results, fleets.size)
    for each in results:
        del each["row"]
    return Fitted(edits, {TABLE: results}, fleets.summary(), warnings, [report])


def _first_rows(fleets: Fleets, table: Table, axis: int) -> tuple[Row, ...]:
    """For an empty table: the paper's shares, for each class of fleet."""
    if table.interpolated != table.keys[axis]:
        hint = "write `interpolated` after its keys, or give it rows with no numbers"
        raise TariffError("`fit` cannot choose the bands of an empty table of loadings", hint)
    shares: list[Level] = [Interval.point(Decimal(str(share))) for share in (0, *SHARES)]
    policies = fleets.data.rows("policies")
    others = [policies.levels(key).levels for n, key in enumerate(table.keys) if n != axis]
    return tuple(
        Row((*levels[:axis], share, *levels[axis:]), None)
        for levels in product(*others)
        for share in shares
    )


def _share(block: ConservationBlock, level: Level, fleets: Fleets, key: str) -> float:
    """The share at which a row is priced: the largest of its band, so that the loading suffices."""
    domain = fleets.tariff.types[key].domain
    ends = [
        level.high if isinstance(level, Interval) else None,
        domain[-1].high if domain else None,
    ]
    share = min((end for end in ends if end is not None), default=Decimal(1))
    if share >= 1:
        message = f"the row {level_label(level)} of `{block.name}` has no largest share below 100%"
        raise TariffError(message, "end it at the largest share that is offered")
    return float(share)


def _formatted(share: Level) -> str:
    if isinstance(share, Interval) and share.is_point:
        return percent(float(share.low or 0))
    return level_label(share)


def _loadings(contracts: Contracts, shares: list[float]) -> np.ndarray:
    fleets, measure = contracts.fleets, contracts.measure
    assert measure is not None
    found = np.zeros((fleets.size, len(shares)))
    for row in fleets.each():
        contract = contracts[row]
        try:
            found[row] = [contract.at(share).loading(measure.of(row)) for share in shares]
        except LawError as error:
            message = f"in `{contracts.block.name}`, {error}"
            place = {"file": fleets.data.file("policies").name, "row": fleets.row_number(row)}
            raise DataError(Diagnostic(message, **place)) from None
    return found


def _members(fleets: Fleets, table: Table, rows: Sequence[Row], axis: int) -> list[np.ndarray]:
    """For each row, the fleets that its other keys match."""
    if len(table.keys) == 1:
        return [np.ones(fleets.size, bool)] * len(rows)
    keys = table.keys[:axis] + table.keys[axis + 1 :]
    found = []
    for row in rows:
        # A table of one row for each class that shares this row's share, so `otherwise` is right.
        peers = [each for each in rows if each.levels[axis] == row.levels[axis]]
        others = [Row(each.levels[:axis] + each.levels[axis + 1 :], None) for each in peers]
        places, faults = fleets.batch.rows_of(Table(name=table.name, keys=keys, rows=tuple(others)))
        unmatched = [(fault.group or "").startswith("no row") for fault in fleets.batch.faults]
        matched = np.ones(fleets.size, bool)
        if faults is not None:
            matched = ~np.array(unmatched)[faults]
            fleets.check(faults * matched)
        found.append(matched & (places == peers.index(row)))
    return found


def _report(block: ConservationBlock, table: Table, results: list[dict], size: int) -> DataTable:
    fields = [
        Field("row", ", ".join(table.keys)),
        Field("fleets", "Fleets", "integer"),
        Field("value", "Loading", "percent", 2),
        Field("lowest", "Lowest", "percent", 2),
        Field("highest", "Highest", "percent", 2),
    ]
    rows = [[", ".join(each["row"]), *(each[f.key] for f in fields[1:])] for each in results]
    return DataTable(TABLE, f"Mean loadings over {counted(size, 'fleet')}", fields, rows)
