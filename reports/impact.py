"""The impact on a portfolio as sections of a report."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal

import numpy as np

from ..base.charts import Axis, Chart, Guide, Series
from ..base.formats import places
from ..base.report import Caution, DataTable, Field, Figure, Figures, Item, Paragraph, Section
from ..base.types import Format, Value
from ..comparison.analysis import Effects
from ..comparison.changes import Versions
from ..comparison.impact import Impact, MovedPolicy
from ..comparison.impact.groups import GroupTotal, Histogram, Label
from ..comparison.meaning import relative_change
from ..runtime.model import MISSING

_MOST_BARS = 10
_MOST_ERRORS = 5
# A target that is missed by more than this share is said to be.
_MISSED = Decimal("0.001")


def impact_sections(versions: Versions, effects: Effects) -> list[Item]:
    layout, impact = _Layout(versions, effects.impact.money), effects.impact
    parts = {"impact": layout.summary(impact)}
    if impact.shares:
        parts["causes"] = layout.causes(impact)
    if (impact.before != impact.after).any():
        parts["spread"] = layout.spread(impact, effects.histogram)
        parts["breakdown"] = layout.breakdown(impact)
    parts["acceptance"] = layout.acceptance(impact)
    parts["balance"] = layout.balance(effects)
    return [
        Section(versions.say(f"{key}.title"), found, key=key)
        for key, each in parts.items()
        if (found := list(each))
    ]


def _amounts(old: Decimal, new: Decimal) -> list[Value]:
    return [old, new, new - old, relative_change(old, new)]


class _Layout:
    def __init__(self, versions: Versions, money: Callable[[float], Decimal]) -> None:
        self.versions, self.say, self.money = versions, versions.say, money

    def fields(self, **formats: Format) -> list[Field]:
        return [Field(key, self.say(f"field.{key}"), format) for key, format in formats.items()]

    def figure(self, key: str, value: Value, format: Format, digits: int | None = None) -> Figure:
        return Figure(key, self.say(f"figure.{key}"), value, format, digits)

    def summary(self, impact: Impact) -> Iterator[Item]:
        say, old, new = self.say, self.versions.old, self.versions.new
        if old.currency != new.currency:
            yield Caution(say("impact.currencies", old=old.currency, new=new.currency))
        for word, (count, problems) in zip(("old", "new", "both"), impact.errors, strict=True):
            texts = [f"{each.place}: {each.message}" for each in problems[:_MOST_ERRORS]]
            if count:
                yield Caution(say(f"impact.errors_{word}", count=count, problems="; ".join(texts)))
        yield from map(Caution, impact.warnings)
        yield Figures(
            [
                self.figure("policies", len(impact.before), "integer"),
                self.figure("old", impact.old, "money"),
                self.figure("new", impact.new, "money"),
                self.figure("change", impact.new - impact.old, "money"),
                self.figure(
                    "relative_change", relative_change(impact.old, impact.new), "change", 2
                ),
            ]
        )
        rises, falls = (
            int(np.count_nonzero(x(impact.after, impact.before))) for x in (np.greater, np.less)
        )
        same = len(impact.before) - rises - falls
        left_out = len(impact.compared) - len(impact.before)
        values = {"rises": rises, "falls": falls, "same": same, "left_out": left_out}
        yield Paragraph(say("impact.counts", currency=new.currency, **values))

    def causes(self, impact: Impact) -> Iterator[Item]:
        say, shares, change = self.say, impact.shares, impact.new - impact.old
        ranked = sorted(shares, key=lambda each: -abs(each.amount))
        kept = ranked if len(ranked) <= _MOST_BARS else ranked[: _MOST_BARS - 1]
        bars = {each.label: each.amount for each in shares if each in kept}
        if len(bars) < len(shares):
            bars[say("causes.others", count=len(shares) - len(bars))] = change - sum(bars.values())
        labels = [say("figure.old"), *bars, say("figure.new")]
        series = Series("", labels, [impact.old, *bars.values(), impact.new], "waterfall")
        yield Chart(say("causes.chart"), [series], y=Axis(self.versions.new.currency, "money"))

        def points(amount: Decimal) -> float | None:
            return relative_change(impact.old, impact.old + amount)

        fields = self.fields(cause="text", amount="money")
        fields.append(Field("relative_change", say("field.of_total"), "change", 2))
        fields += self.fields(alone="money", policies="integer")
        rows = [[x.label, x.amount, points(x.amount), x.alone, x.policies] for x in shares]
        total = [say("total"), change, points(change), None, None]
        yield DataTable("causes", "", fields, rows, total=total, remark=say("causes.method"))

    def spread(self, impact: Impact, histogram: Histogram) -> Iterator[Item]:
        say, step = self.say, histogram.step
        digits = places(Decimal(f"{step * 100:.6g}"))
        remark = say("spread.from_nothing", count=histogram.from_nothing) * bool(
            histogram.from_nothing
        )
        if moved := [each for each in histogram.bins if each.low < each.high]:
            start = moved[0].high - step if len(moved) > 1 else moved[0].low
            edges = [start + step * at for at in range(len(moved) + 1)]
            series = Series("", edges, [each.policies for each in moved], "histogram")
            axes = Axis(say("spread.axis"), "change"), Axis(say("field.policies"), "integer")
            note = say("spread.remark", low=moved[0].low, high=moved[-1].high)
            guides = [Guide("x")] * (edges[0] <= 0 <= edges[-1])
            yield Chart(say("spread.chart"), [series], *axes, guides=guides, remark=note)
        rows = []
        for low, high, count, change in histogram.bins:
            ends = [self.versions.format(each, "change", digits) for each in (low, high)]
            label = (
                say("spread.bin", low=ends[0], high=ends[1]) if low < high else say("spread.same")
            )
            rows.append([label, count, count / len(impact.before), self.money(change)])
        fields = self.fields(rate="text", policies="integer", share="percent", amount="money")
        yield DataTable("histogram", "", fields, rows, remark=remark)
        for key, policies in zip(("rises", "falls"), impact.movers, strict=True):
            if policies:
                yield self.movers(key, policies)

    def movers(self, key: str, policies: list[MovedPolicy]) -> DataTable:
        keyed = any(each.key for each in policies)
        fields = self.fields(policy="text") if keyed else self.fields(row="text")
        fields += self.fields(
            old="money", new="money", amount="money", rate="change", main_cause="text"
        )
        fields += self.fields(profile="text") * bool(policies[0].levels)
        rows = []
        for each in policies:
            amounts = _amounts(Decimal(f"{each.old:.6f}"), Decimal(f"{each.new:.6f}"))
            levels = ", ".join(f"{name} {self.label(x)}" for name, x in each.levels.items())
            rows.append(
                [each.key if keyed else each.row, *amounts, each.main_cause.label, levels][
                    : len(fields)
                ]
            )
        return DataTable(key, self.say(f"spread.{key}"), fields, rows)

    def label(self, level: Value) -> str:
        if level is None:
            return self.versions.label(MISSING)
        return self.versions.format(level, "number" if isinstance(level, float) else "text")

    def totals(self, key: str, title: str, totals: Mapping[Label, GroupTotal]) -> DataTable:
        fields = [Field("level", title)]
        fields += self.fields(
            policies="integer", old="money", new="money", amount="money", rate="change"
        )
        rows = [
            [
                self.label(label),
                each.policies,
                *_amounts(self.money(each.old), self.money(each.new)),
            ]
            for label, each in totals.items()
        ]
        return DataTable(key, "", fields, rows)

    def breakdown(self, impact: Impact) -> Iterator[Item]:
        covers = dict(impact.covers)
        outside = [
            float(total.sum()) - sum(each[side] for each in covers.values())
            for side, total in enumerate((impact.before, impact.after), 1)
        ]
        if covers and any(map(self.money, outside)):
            covers[self.say("breakdown.outside")] = GroupTotal(len(impact.before), *outside)
        if covers:
            yield self.totals("covers", self.say("field.cover"), covers)
        for name, totals in impact.levels.items():
            yield self.totals(f"by_{name}", name, totals)

    def acceptance(self, impact: Impact) -> Iterator[Item]:
        rows = [
            [
                self.say(f"acceptance.{each.outcome}"),
                each.reason or None,
                total.policies,
                self.money(total.old + total.new),
            ]
            for each, total in impact.crossings.items()
        ]
        if rows:
            fields = self.fields(outcome="text", reason="text", policies="integer", premium="money")
            remark = self.say("acceptance.remark")
            if any(each.outcome.endswith("referred") for each in impact.crossings):
                remark += " " + self.say("acceptance.referred_remark")
            yield DataTable("acceptance", "", fields, rows, remark=remark)

    def balance(self, effects: Effects) -> Iterator[Item]:
        say, target, capping, old = self.say, effects.target, effects.capping, effects.impact.old
        percentage = self.versions.wording.formats.percentage
        if target:
            rate = "+" * (target.rate > 0) + percentage(target.rate)
            yield Paragraph(say("balance.target", rate=rate, through=", ".join(target.through)))
            yield Figures(
                [
                    self.figure("off_balance", target.factor, "factor", 6),
                    self.figure("target_total", target.total, "money"),
                    self.figure("reached_total", target.reached, "money"),
                ]
            )
            yield from self.shortfall(
                target.factor, target.total, target.reached, target.lost, target.gained
            )
        if capping:
            yield Paragraph(say("balance.cap", rate=percentage(capping.rate)))
            yield Figures(
                [
                    self.figure("capped_policies", capping.policies, "integer"),
                    self.figure("cap_cost", capping.cost, "money"),
                    self.figure("capped_total", capping.total, "money"),
                    self.figure("capped_change", relative_change(old, capping.total), "change", 2),
                ]
            )
        if target and target.capped:
            yield Paragraph(say("balance.both"))
            yield Figures(
                [
                    self.figure("off_balance_under_cap", target.capped_factor, "factor", 6),
                    self.figure("capped_policies", target.capped.policies, "integer"),
                    self.figure("cap_cost", target.capped.cost, "money"),
                    self.figure("reached_total", target.capped.total, "money"),
                ]
            )
            yield from self.shortfall(
                target.capped_factor,
                target.total,
                target.capped.total,
                target.capped_lost,
                target.capped_gained,
            )
        elif target and capping:
            yield Caution(say("balance.out_of_reach"))

    def shortfall(
        self, factor: float | None, goal: Decimal, total: Decimal, lost: int, gained: int
    ) -> Iterator[Item]:
        """Why the total with a factor is not the target."""
        if lost or gained:
            yield Caution(self.say("balance.crossing", factor=factor, lost=lost, gained=gained))
        elif abs(total - goal) > goal * _MISSED:
            yield Caution(self.say("balance.missed", factor=factor, gap=total / goal - 1))
