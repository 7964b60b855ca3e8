"""The report of `audit`, its JSON, and the policies at fault."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..base.report import (
    Caution,
    DataTable,
    Field,
    Figure,
    Figures,
    Item,
    Paragraph,
    Report,
    Section,
)
from ..comparison.audit import Audit
from ..portfolio.arrays import from_numpy, from_texts
from ..portfolio.results import kept_names
from ..runtime.rating import ERROR

_MOST_LISTED = 20
UNEXPLAINED, DECLINED = "unexplained", "the tariff declines this policy"


def audit_data(found: Audit) -> dict[str, Any]:
    """The figures, under the keys that programs read."""
    decimals, gaps = found.tariffs[-1].decimals, found.total(found.charged - found.due)
    wrong = gaps[found.wrong]

    def amount(value: float) -> float:
        return round(float(value), decimals) + 0.0

    return {
        "currency": found.tariffs[-1].currency,
        "tolerance": found.tolerance,
        "policies": int(np.count_nonzero(found.status != ERROR)),
        "mismatches": len(wrong),
        "overcharged": amount(wrong[wrong > 0].sum()),
        "undercharged": amount(-wrong[wrong < 0].sum()),
        "overcharged_policies": int(np.count_nonzero(wrong > 0)),
        "undercharged_policies": int(np.count_nonzero(wrong < 0)),
        "declined": int(np.count_nonzero(found.declined)),
        "errors": int(np.count_nonzero(found.status == ERROR)),
        "explanations": [
            {
                "kind": each.kind,
                "description": each.description,
                "policies": len(each.rows),
                "amount": amount(each.amount),
                "alternatives": each.alternatives,
            }
            for each in found.explanations
        ],
        "unexplained": {
            "policies": int(np.count_nonzero(found.unexplained)),
            "amount": amount(gaps[found.unexplained].sum()),
        },
    }


def audit_report(found: Audit) -> Report:
    data, tariff = audit_data(found), found.tariffs[-1]
    figures = [
        Figure("policies", "Policies", data["policies"], "integer"),
        Figure("mismatches", "Charged otherwise", data["mismatches"], "integer"),
        Figure("overcharged", "Overcharged", data["overcharged"], "money"),
        Figure("undercharged", "Undercharged", data["undercharged"], "money"),
    ]
    items: list[Item] = [Figures(figures), *(Caution(each.unlabelled) for each in found.warnings)]
    if data["declined"]:
        count = f"{data['declined']:,} of the policies"
        items.append(Caution(f"{count} were charged, though the tariff declines them"))
    if data["mismatches"]:
        items += [_causes(data), *_unexplained(found)]
    else:
        items.append(Paragraph(f"Every premium is within {found.tolerance:g} of the tariff's."))
    versions = f"Version {tariff.version}"
    if len(found.tariffs) > 1:
        versions = f"Versions {found.tariffs[0].version} to {tariff.version}"
    subtitle = f"{versions} against {found.reading.source.name}, in {tariff.currency}"
    return Report(f"Audit of {tariff.name}", items, subtitle=subtitle, decimals=tariff.decimals)


def _causes(data: dict[str, Any]) -> Section:
    fields = [
        Field("description", "In the system that charged"),
        Field("policies", "Policies", "integer"),
        Field("amount", "Charged less due", "money"),
    ]
    causes, left = data["explanations"], data["unexplained"]
    rows = [(x["description"].replace("`", ""), x["policies"], x["amount"]) for x in causes]
    rows += [("Unexplained", left["policies"], left["amount"])] * bool(left["policies"])
    remark = (
        f"Policies that paid too much: {data['overcharged_policies']:,}. Too little: "
        f"{data['undercharged_policies']:,}. A policy with two causes counts under both."
    )
    items: list[Item] = [DataTable("explanations", "", fields, rows, remark=remark)]
    for each in (each for each in causes if each["alternatives"]):
        others = "; or ".join(each["alternatives"][:3])
        items.append(
            Paragraph(
                f"In place of “{each['description']}”, this fits as well: {others}.", "remark"
            )
        )
    return Section("Why", items, key="explanations")


def _unexplained(found: Audit) -> list[Item]:
    rows = np.flatnonzero(found.unexplained)
    charged, due = (found.total(amounts[:, rows]) for amounts in (found.charged, found.due))
    largest = np.argsort(-np.abs(charged - due), kind="stable")[:_MOST_LISTED].tolist()
    fields = [Field("row", "Row", "text")]
    fields += [Field(x.lower(), x, "money") for x in ("Charged", "Due", "Difference")]
    listed = zip(*(each[largest].tolist() for each in (rows, charged, due)), strict=True)
    lines = [(found.chunk.row_number(row), x, y, round(x - y, 6)) for row, x, y in listed]
    title = f"The {_MOST_LISTED} largest" if len(rows) > _MOST_LISTED else ""
    table = DataTable("unexplained", title, fields, lines)
    return [Section("What stays unexplained", [table], key="unexplained")] if lines else []


def mismatch_tables(found: Audit) -> Iterator[pa.Table]:
    """The policies at fault, a chunk at a time: their own columns, what was due, and why."""
    at_fault, start = found.wrong | found.declined, 0
    codes, texts = _explanations(found)
    added: dict[str, np.ndarray] = dict(zip(found.targets, np.round(found.due, 6), strict=True))
    added["difference"] = np.round(found.total(found.charged - found.due), 6)
    labels = from_texts([tariff.version for tariff in found.tariffs])
    for chunk in found.reading.source.chunks([], keep=True):
        assert chunk.original is not None
        own = np.flatnonzero(at_fault[start : start + chunk.size])
        rows, start = own + start, start + chunk.size
        empty = found.declined[rows]
        columns = {name: from_numpy(values[rows], empty) for name, values in added.items()}
        if len(found.tariffs) > 1:
            columns["tariff_version"] = labels.take(from_numpy(found.versions[rows]))
        columns["explanation"] = texts.take(from_numpy(codes[rows]))
        given = chunk.original.take(from_numpy(own))
        names = [*kept_names(given.column_names, list(columns)), *columns]
        yield pa.Table.from_arrays([*given.columns, *columns.values()], names)


def _explanations(found: Audit) -> tuple[np.ndarray, pa.Array]:
    """For each row, the position of its causes among the texts."""
    codes, texts = np.zeros(found.chunk.size, np.int64), ["", UNEXPLAINED, DECLINED]
    codes[found.unexplained], codes[found.declined] = 1, 2
    for each in found.explanations:
        earlier, places = np.unique(codes[each.rows], return_inverse=True)
        codes[each.rows] = len(texts) + places
        own = each.description.replace("`", "")
        texts += ["; ".join(filter(None, [texts[code], own])) for code in earlier.tolist()]
    return codes, from_texts(texts)
