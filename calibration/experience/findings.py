"""What was found in the data, and the section of a report that says so."""

from typing import Protocol

import numpy as np

from ...base.report import Caution, Figure, Figures, Item, Paragraph, Section
from ..results.statistics import DataSummary, Finding


class Summarised(Protocol):
    def summary(self) -> DataSummary: ...


class FindingLog:
    """Keeps count of what is wrong with the data."""

    findings: list[Finding]

    def note(
        self,
        code: str,
        count: int | np.integer,
        message: str,
        left_out: bool = True,
        hint: str | None = None,
        *,
        warning: bool = True,
    ) -> None:
        """Records a finding, unless its count is 0. Without `warning`, it is only a remark."""
        if count:
            found = Finding(
                code=code,
                count=int(count),
                message=message,
                left_out=left_out,
                hint=hint,
                warning=warning,
            )
            # A new list, since rows taken from these share the old one.
            self.findings = [*self.findings, found]


def counted(count: float | np.integer, noun: str) -> str:
    """As in: 1 claim, 2,074 rows."""
    return f"{count:,.{0 if count == int(count) else 2}f} {noun}{'' if count == 1 else 's'}"


def worded(finding: Finding) -> str:
    return finding.message + (f" ({finding.hint})" if finding.hint else "")


def cost_basis(summary: DataSummary) -> str:
    """What a grave rule did to the costs: "capped", "attritional" if it removed claims, or ""."""
    rules = (each for each in summary.findings if each.code == "capped")
    return next(("attritional" if each.left_out else "capped" for each in rules), "")


def qualified(label: str, basis: str) -> str:
    """As in: Capped loss ratio."""
    if not basis:
        return label
    return (
        f"{basis.capitalize()} {label if label[1].isupper() or label[1] == '/' else label.lower()}"
    )


def totals(summary: DataSummary) -> Figures:
    figures = [
        Figure("rows", "Rows used", summary.rows, "integer"),
        Figure("held_out", "Rows held out", summary.held_out or None, "integer"),
        Figure("exposure", "Exposure", summary.exposure, "number", 1),
        Figure("claims", "Claims", summary.claims, "integer"),
        Figure("cost", qualified("Cost", cost_basis(summary)), summary.cost, "integer"),
        Figure("premium", "Premium", summary.premium, "integer"),
    ]
    return Figures([figure for figure in figures if figure.value is not None])


def data_section(data: Summarised | DataSummary) -> Section:
    summary = data if isinstance(data, DataSummary) else data.summary()
    items: list[Item] = [totals(summary)]
    for finding in summary.findings:
        items.append(Caution(worded(finding)) if finding.warning else Paragraph(worded(finding)))
    files = (
        f"{role.capitalize()}: {file.name or 'a table in memory'}, {counted(file.rows, 'row')}."
        for role, file in summary.files.items()
    )
    periods = summary.periods and " Periods: {} to {}.".format(*summary.periods)
    items.append(Paragraph(" ".join(files) + (periods or ""), "remark"))
    return Section("Data", items, key="data")
