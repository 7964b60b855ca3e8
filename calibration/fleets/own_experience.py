"""Studies of a fleet's own experience: its burning cost, and the weight that it deserves."""

from decimal import Decimal
from itertools import product

import numpy as np

from ...base.charts import Axis, Chart, Series
from ...base.report import DataTable, Field, Item, Paragraph, Report
from ...runtime.blocks.burning_cost import Burning, burning
from ...runtime.blocks.credibility import METHODS, partial_weight, scale_of
from ...runtime.model import BurningCostBlock, CredibilityBlock, Interval
from ...runtime.vector.settings import period_label
from ..experience.data import Data
from ..experience.findings import data_section
from .selection import Column, Fleets


def burning_cost_study(block: BurningCostBlock, data: Data) -> Report:
    threshold = data.arguments.number("grave_above", within=Interval(Decimal(0)))
    fleets = Fleets(data)
    value = {
        output: fleets.numbers(f"{block.name}.{output}")
        for output in ("premium", "capped", "provision", "per_vehicle", "exposure", "claims")
    }
    work, capped = burning(block, fleets.batch), "cap" in block.settings
    cost = "Capped cost" if capped else "Cost"
    columns: list[Column] = [
        ("exposure", "Vehicle-years", "integer", value["exposure"]),
        ("claims", "Claims", "integer", value["claims"]),
        ("per_vehicle", f"{cost} per vehicle-year", "money", value["per_vehicle"]),
        ("size", "Vehicles today", "integer", work.size),
        ("capped", "Capped premium" if capped else "Before provision", "money", value["capped"]),
        ("provision", "Provision", "money", value["provision"]),
        ("premium", "Pure premium", "money", value["premium"]),
    ]
    total = {key: np.nansum(values) for key, _, _, values in columns if key != "per_vehicle"}
    remark = "A dash marks a fleet with no history." * bool(np.isnan(value["premium"]).any())
    items: list[Item] = [
        *fleets.cautions(),
        fleets.table("fleets", "By fleet", columns, total=total, remark=remark),
        *_split(block, fleets, work, threshold),
        *_by_period(block, fleets, work),
        data_section(fleets.summary()),
    ]
    return Report(f"Burning cost: {block.name}", items, subtitle=fleets.subtitle)


def _split(
    block: BurningCostBlock, fleets: Fleets, work: Burning, threshold: float | None
) -> list[Item]:
    """Attritional and grave claims, and the provision beside the cost that it stands for."""
    capped = "cap" in block.settings
    if threshold is None and not capped:
        return [Paragraph("Add grave_above=AMOUNT to set the grave claims apart.", "remark")]
    fleet = fleets.batch.history.owner[work.row_of_claim]
    grave = work.claim_indexed > (work.cap[fleet] if threshold is None else threshold)

    def premium(amounts: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            cost = np.bincount(work.row_of_claim, amounts, len(work.kept))
            return work.per_vehicle(cost) * work.size

    counts = [np.bincount(fleet[each], minlength=fleets.size) for each in (~grave, grave)]
    columns: list[Column] = [
        ("attritional_claims", "Attritional claims", "integer", counts[0]),
        ("grave_claims", "Grave claims", "integer", counts[1]),
        ("attritional", "Attritional cost", "money", premium(work.claim_capped * ~grave)),
        (
            "grave",
            "Grave cost" + " under the cap" * capped,
            "money",
            premium(work.claim_capped * grave),
        ),
    ]
    remark = (
        "Costs are indexed, for one year of today's fleet. A claim is grave where its indexed cost "
        f"is above {'the cap' if threshold is None else f'{threshold:,.12g}'}."
    )
    if capped:
        pooled: list[Column] = [
            (
                "above_cap",
                "Cost above the cap",
                "money",
                premium(work.claim_indexed - work.claim_capped),
            ),
            ("provision", "Provision", "money", premium(work.claim_capped) * work.provision),
        ]
        columns += pooled
        remark += " The premium has the provision in place of the cost above the cap."
    total = {key: np.nansum(values) for key, _, _, values in columns}
    title = "Attritional and grave claims"
    return [fleets.table("split", title, columns, total=total, remark=remark)]


def _by_period(block: BurningCostBlock, fleets: Fleets, work: Burning) -> list[Item]:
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
        Field("cost", "Cost as given", "integer"),
        Field("indexed", "Indexed", "integer"),
        Field("capped", "Then capped", "integer"),
        Field("extrapolated", "Then on 12 months", "integer"),
        Field("per_vehicle", "Then per vehicle", "money"),
    ]
    rows = list(zip(labels, vehicles, claims, *costs, per_vehicle, strict=True))
    indexed, capped = costs[1].sum(), costs[2].sum()
    remark = ""
    if indexed > capped > 0:
        remark = f"The cost above the cap was {indexed / capped - 1:.1%} of the capped cost."
    chart = Chart(
        "Indexed" + " and capped" * ("cap" in block.settings) + " cost of a vehicle-year",
        [
            Series("Vehicles", labels, list(vehicles), "volume"),
            Series("Cost", labels, list(per_vehicle), "line"),
        ],
        Axis("Period"),
        Axis(fleets.tariff.currency, "integer"),
    )
    return [DataTable("periods", "By period", fields, rows, remark=remark), chart]


_METHOD_NAMES = dict(zip(METHODS, ("Square root", "Two-thirds power", "Whitney"), strict=True))
_YEARS = (3, 4, 5)


def credibility_study(block: CredibilityBlock, data: Data) -> Report:
    fleets = Fleets(data)
    exposure, standard, weight = (
        fleets.numbers(f"{block.name}.{output}") for output in ("exposure", "standard", "weight")
    )
    whitney = block.method == "whitney"
    columns: list[Column] = [
        ("exposure", "Exposure", "integer", exposure),
        (
            "standard",
            "Whitney's K" if whitney else "Exposure for full credibility",
            "integer",
            standard,
        ),
        ("weight", "Credibility", "percent", weight),
    ]
    total = {"exposure": exposure.sum()}
    if block.own:
        sides = [fleets.numbers(block.settings[key].values[0]) for key in ("own", "collective")]
        premium = fleets.numbers(f"{block.name}.premium")
        columns.append(("own", "Own premium", "money", sides[0]))
        columns.append(("collective", "Collective premium", "money", sides[1]))
        columns.append(("premium", "Credible premium", "money", premium))
        total |= {key: values.sum() for key, _, _, values in columns[3:]}
    items: list[Item] = [
        *fleets.cautions(),
        fleets.table("fleets", "By fleet", columns, total=total),
        *([_orders(block, fleets, standard)] if block.tolerance else []),
        _chart(block, exposure, standard, weight),
        data_section(fleets.summary()),
    ]
    return Report(f"Credibility: {block.name}", items, subtitle=fleets.subtitle)


def _orders(block: CredibilityBlock, fleets: Fleets, standard: np.ndarray) -> DataTable:
    own = [fleets.numbers(block.settings[key].values[0]) for key in ("tolerance", "probability")]
    units = standard / scale_of(*own)
    orders = {*product((0.2, 0.1, 0.05), (0.8, 0.9, 0.95)), (float(own[0][0]), float(own[1][0]))}
    ordered, rows = sorted(orders, key=lambda order: (-order[0], order[1])), []
    for order in ordered:
        needed = float(np.median(units) * scale_of(*order))
        rows.append((*order, needed, *(needed / years for years in _YEARS)))
    fields = [
        Field("tolerance", "Tolerance", "percent"),
        Field("probability", "Probability", "percent"),
        Field("exposure", "Exposure", "integer"),
        *(Field(f"years_{years}", f"Vehicles on {years} years", "integer") for years in _YEARS),
    ]
    remark = "For the median fleet." * (not np.allclose(units, units[0]))
    stressed = [ordered.index((own[0][0], own[1][0]))]
    title = "Full credibility at other orders"
    return DataTable("orders", title, fields, rows, remark=remark, stressed=stressed)


def _chart(
    block: CredibilityBlock, exposure: np.ndarray, standard: np.ndarray, weight: np.ndarray
) -> Chart:
    usual, own = float(np.median(standard)), block.method
    x = np.linspace(0, max(1.2 * usual, min(exposure.max(), 4 * usual)), 200)
    methods = ["whitney"] if own == "whitney" else [each for each in METHODS if each != "whitney"]
    shown = exposure <= x[-1]
    series = [
        Series(
            _METHOD_NAMES[each], list(x), partial_weight(each, x, usual), "line", dashed=each != own
        )
        for each in methods
    ]
    return Chart(
        "Credibility by exposure",
        [*series, Series("Fleets", list(exposure[shown]), list(weight[shown]), "points")],
        Axis("Exposure", "integer"),
        Axis("Credibility", "percent"),
        remark="" if shown.all() else f"Larger fleets, not shown: {np.sum(~shown):,}.",
    )
