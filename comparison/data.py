"""A diff for programs. Its keys, kinds and names are the same in every language."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ..base.formats import json_value
from ..runtime.model import Tariff
from .analysis import Differences, Effects
from .bounds import Bound, Extreme
from .changes import Change
from .meaning import relative_change

if TYPE_CHECKING:
    from .impact.balance import RenewalCap
    from .impact.groups import GroupTotal


def diff_data(analysis: Differences, warnings: list[str]) -> dict[str, Any]:
    return _json(
        {
            "old": _identity(analysis.versions.as_written),
            "new": _identity(analysis.versions.new),
            "changes": list(map(_change, analysis.changes)),
            "bounds": list(map(_bound, analysis.bounds)),
            "impact": _impact(analysis.effects) if analysis.effects else None,
            "warnings": warnings,
        }
    )


def _json(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: _json(each) for key, each in value.items()}
    return list(map(_json, value)) if isinstance(value, list | tuple) else json_value(value)


def _identity(tariff: Tariff) -> dict[str, Any]:
    return {key: getattr(tariff, key) for key in ("name", "version", "effective", "fingerprint")}


def _change(change: Change) -> dict[str, Any]:
    keys = ("kind", "name", "description", "block", "old", "new", "affects_premiums")
    details = {key: value for key, value in change.details.items() if key != "largest"}
    return {key: getattr(change, key) for key in keys} | details


def _bound(bound: Bound) -> dict[str, Any]:
    def extreme(found: Extreme | None) -> dict[str, Any] | None:
        return vars(found) if found else None

    return vars(bound) | {"highest": extreme(bound.highest), "lowest": extreme(bound.lowest)}


def _amounts(old: Decimal, new: Decimal) -> dict[str, Any]:
    return {
        "old": old,
        "new": new,
        "change": new - old,
        "relative_change": relative_change(old, new),
    }


def _impact(effects: Effects) -> dict[str, Any]:
    impact, target = effects.impact, effects.target
    money = impact.money

    def totals(key: str, found: "dict[Any, GroupTotal]") -> list[dict[str, Any]]:
        return [
            {key: label, "policies": each.policies} | _amounts(money(each.old), money(each.new))
            for label, each in found.items()
        ]

    def capping(found: "RenewalCap | None") -> dict[str, Any] | None:
        return vars(found) if found else None

    crossings = [
        each._asdict() | {"policies": total.policies, "premium": money(total.old + total.new)}
        for each, total in impact.crossings.items()
    ]
    return {
        "policies": len(impact.before),
        **_amounts(impact.old, impact.new),
        "causes": [each._asdict() for each in impact.shares],
        "rows": len(impact.compared),
        **{
            outcome: sum(each["policies"] for each in crossings if each["outcome"] == outcome)
            for outcome in (
                "newly_declined",
                "newly_accepted",
                "newly_in_error",
                "no_longer_in_error",
                "newly_referred",
                "no_longer_referred",
            )
        },
        "acceptance": crossings,
        "covers": totals("name", impact.covers),
        "segments": {name: totals("level", each) for name, each in impact.levels.items()},
        "histogram": [x._asdict() | {"change": money(x.change)} for x in effects.histogram.bins],
        **{
            key: [each._asdict() | {"main_cause": each.main_cause.name} for each in policies]
            for key, policies in zip(("rises", "falls"), impact.movers, strict=True)
        },
        "target": vars(target) | {"capped": capping(target.capped)} if target else None,
        "cap": capping(effects.capping),
    }
