"""A burning cost, fleet by fleet and year by year."""

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Item, Report
from ...runtime.blocks.burning_cost import Burning, burning
from ...runtime.model import BurningCostBlock
from ...runtime.vector.settings import period_label
from ..experience.data import Data
from ..experience.findings import data_section
from .selection import Column, Fleets


def study(block: BurningCostBlock, data: Data) -> Report:
    fleets = Fleets(data)
    value = {
        output: fleets.numbers(f"{block.name}.{output}")
        for output in ("premium", "capped", "provision", "per_vehicle", "exposure", "claims")
    }
    work = burning(block, fleets.batch)
    columns: list[Column] = [
        ("exposure", "Vehicle-years", "integer", value["exposure"]),
        ("claims", "Claims", "integer", value["claims"]),
        ("per_vehicle", "Per vehicle-year", "money", value["per_vehicle"]),
        ("size", "Vehicles today", "integer", work.size),
        ("capped", "Capped premium", "money", value["capped"]),
        ("provision", "Provision", "money", value["provision"]),
        ("premium", "Pure premium", "money", value["premium"]),
    ]
    total = {key: np.nansum(values) for key, _, _, values in columns if key != "per_vehicle"}
    remark = "A dash marks a fleet with no history." * bool(np.isnan(value["premium"]).any())
    items: list[Item] = [
        *fleets.cautions(),
        fleets.table("fleets", "By fleet", columns, total=total, remark=remark),
        *_by_period(fleets, work),
        data_section(fleets.summary()),
    ]
    return Report(f"Burning cost: {block.name}", items, subtitle=fleets.subtitle)


def _by_period(fleets: Fleets, work: Burning) -> list[Item]:
    periods, place = np.unique(fleets.batch.history.period[work.kept], return_inverse=True)
    if not len(periods):
        return []
    amounts = work.vehicles, work.claims, work.cost, work.indexed, work.capped, work.extrapolated
    vehicles, claims, *costs = (np.bincount(place, each[work.kept]) for each in amounts)
    per_vehicle = costs[-1] / np.where(vehicles > 0, vehicles, np.nan)
    labels = [period_label(fleets.tariff, period) for period in periods]
    fields = [
        Field("period", "Period"),
        Field("vehicles", "Vehicles", "integer"),
        Field("claims", "Claims", "integer"),
        Field("cost", "Cost", "integer"),
        Field("indexed", "Indexed", "integer"),
        Field("capped", "Capped", "integer"),
        Field("extrapolated", "On 12 months", "integer"),
        Field("per_vehicle", "Per vehicle-year", "money"),
    ]
    rows = list(zip(labels, vehicles, claims, *costs, per_vehicle, strict=True))
    indexed, capped = costs[1].sum(), costs[2].sum()
    remark = ""
    if indexed > capped > 0:
        remark = f"The cost above the cap was {indexed / capped - 1:.1%} of the capped cost."
    chart = Chart(
        "Indexed and capped cost of a vehicle-year",
        [
            Series("Vehicles", labels, list(vehicles), "volume"),
            Series("Cost", labels, list(per_vehicle), "line"),
        ],
        Axis("Period"),
        Axis(fleets.tariff.currency, "integer"),
    )
    return [DataTable("periods", "By period", fields, rows, remark=remark), chart]
