"""A year's total: its moments and tail by fleet, and the other methods as cross-checks."""

from decimal import Decimal

import numpy as np

from ...base.charts import Axis, Chart, Guide, Series
from ...base.report import Caution, DataTable, Field, Item, Report, Section
from ...base.types import Value
from ...runtime.aggregate.distribution import SKEWNESS_RANGE, Reading
from ...runtime.aggregate.simulation import DRAWS, FEWEST_DRAWS, MOST_DRAWS
from ...runtime.aggregate.total import METHODS, Total, WithError
from ...runtime.blocks.losses import METHOD_NAMES, beyond_range, method_text
from ...runtime.model import Interval, LossesBlock
from ...runtime.vector.settings import percent
from ..experience.data import Data
from ..experience.findings import data_section
from .selection import Column, Fleets

LEVELS = Interval(Decimal(0), Decimal(1))
_DRAWS = Interval(Decimal(FEWEST_DRAWS), Decimal(MOST_DRAWS), True, True)
# Unless told otherwise, a cross-check simulates this many claims at most.
_CLAIMS = 30_000_000


def study(block: LossesBlock, data: Data) -> Report:
    levels = sorted(set(data.arguments.numbers("levels", LEVELS))) or [0.5, 0.95, 0.995]
    draws = data.arguments.whole("draws", within=_DRAWS)
    fleets = Fleets(data)
    totals = fleets.totals(block.name)
    by_fleet = _by_fleet(fleets, totals, levels)
    means = np.broadcast_to(totals.mean(), fleets.size)
    row = int(np.argsort(means, kind="stable")[(fleets.size - 1) // 2])
    total = totals.take(row)
    title = "In detail" if fleets.size == 1 else f"Fleet {fleets.labels[row]}, of median cost"
    details = [
        _parts(block, total),
        *_cross_check(fleets, row, total, levels, draws),
        *_chart(fleets, row, total),
    ]
    items = [
        *fleets.cautions(),
        *by_fleet,
        Section(title, details, key="details"),
        data_section(fleets.summary()),
    ]
    return Report(f"The year's total claims: {block.name}", items, subtitle=fleets.subtitle)


def key_of(name: str, level: float) -> str:
    """`var_99_5` for a VaR at 99.5%."""
    return f"{name}_{level * 100:.10g}".replace(".", "_")


def _readings(levels: list[float]) -> dict[tuple[str, str], Reading]:
    found: dict[tuple[str, str], Reading] = {}
    for p in levels:
        found[key_of("var", p), f"VaR {percent(p)}"] = lambda s, p=p: s.quantile(p)
    for p in levels:
        found[key_of("tvar", p), f"TVaR {percent(p)}"] = lambda s, p=p: s.tvar(p)
    return found


def _by_fleet(fleets: Fleets, totals: Total, levels: list[float]) -> list[DataTable]:
    readings, rows = _readings(levels), []
    for row in fleets.each():
        total = totals.take(row)
        moments = [fleets.attempt(row, each) for each in (total.mean, total.sd, total.skewness)]
        rows.append(moments + [fleets.attempt(row, total.read, each) for each in readings.values()])
    mean, sd, skewness, *tails = np.array(rows).T
    columns: list[Column] = [
        ("mean", "Mean", "integer", mean),
        ("sd", "Sd", "integer", sd),
        ("skewness", "Skewness", "number", skewness),
    ]
    tail: list[Column] = [(*names, "integer", x) for names, x in zip(readings, tails, strict=True)]
    spread = float(np.sqrt(np.sum(sd**2)))
    whole = {"mean": mean.sum(), "sd": spread}
    return [
        fleets.table("moments", "Exact moments", columns, total=whole),
        fleets.table("tail", "The tail", tail, remark=f"{method_text(totals.take(0))}."),
    ]


def _parts(block: LossesBlock, total: Total) -> DataTable:
    fields = [
        Field("part", "Part", "code"),
        Field("claims", "Expected claims", "number"),
        Field("cost", "Mean cost of a claim", "money"),
        Field("mean", "Expected total", "money"),
        Field("sd", "Sd of the total", "money"),
    ]
    rows = [
        (name, part.count.mean(), part.cost.mean(), part.cumulant(1), np.sqrt(part.cumulant(2)))
        for name, part in zip(block.parts, total.parts, strict=True)
    ]
    last = ["Total", sum(each[1] for each in rows), None, total.mean(), np.sqrt(total.cumulant(2))]
    return DataTable("parts", "Parts", fields, rows, total=last)


def _cross_check(
    fleets: Fleets, row: int, total: Total, levels: list[float], draws: int | None
) -> list[Item]:
    simulated = total.by("monte_carlo")
    if total.method != "monte_carlo":
        claims = max(sum(float(part.count.mean()) for part in total.parts), 1)
        affordable = int(np.clip(_CLAIMS // claims // 1_000 * 1_000, FEWEST_DRAWS, DRAWS))
        simulated = simulated.by("monte_carlo", draws=affordable, seed=fleets.data.seed)
    simulated = simulated.by("monte_carlo", draws=draws) if draws else simulated

    def estimate(method: str, reading: Reading) -> WithError:
        law = simulated if method == "monte_carlo" else total.by(method)
        found = fleets.attempt(row, law.estimate, reading)
        return found if isinstance(found, WithError) else WithError(np.nan, np.nan)

    rows: list[list[Value]] = []
    for (_, label), reading in _readings(levels).items():
        fft, drawn, *others = (estimate(method, reading) for method in METHODS)
        rows.append([label, fft.value, *drawn, *(each.value for each in others)])
    fields = [
        Field("figure", "Figure"),
        Field("fft", "FFT", "integer"),
        Field("monte_carlo", "Monte Carlo", "integer"),
        Field("standard_error", "Standard error", "integer"),
        Field("normal", "Normal", "integer"),
        Field("normal_power", "Normal Power", "integer"),
        Field("wilson_hilferty", "Wilson-Hilferty", "integer"),
    ]
    remark = f"{method_text(simulated)}."
    if not np.isfinite(total.cumulant(2)):
        remark += " The variance is infinite, so a TVaR has no standard error."
    items: list[Item] = [DataTable("methods", "The methods compared", fields, rows, remark=remark)]
    limits = [
        f"{METHOD_NAMES[method]} (up to {limit:g})"
        for method, limit in SKEWNESS_RANGE.items()
        if beyond_range(total.by(method))
    ]
    if limits:
        items.append(Caution(f"This total is too skewed for the {', the '.join(limits)}."))
    return items


def _chart(fleets: Fleets, row: int, total: Total) -> list[Chart]:
    mean = float(total.mean())
    low, high = (fleets.attempt(row, total.quantile, level) for level in (0.01, 0.97))
    if not high > low:
        return []
    edges = np.linspace(low, max(high, 1.1 * mean), 101)
    chances = fleets.attempt(row, total.curve, edges)
    if np.ndim(chances) == 0:
        return []
    return [
        Chart(
            "Distribution of the year's total",
            [Series("", edges, np.diff(chances), "histogram")],
            Axis(f"Total claims ({fleets.tariff.currency})", "integer"),
            Axis("Share of years", "percent"),
            guides=[Guide("x", mean, "Mean")],
            remark=f"Not shown: the lowest {chances[0]:.1%} and highest {1 - chances[-1]:.1%}.",
        )
    ]
