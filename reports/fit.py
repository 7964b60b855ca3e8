"""The report of `fit`: for each block, its data, its warnings and its estimates."""

from collections import Counter
from collections.abc import Sequence

from ..base.diagnostics import listing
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
from ..calibration.experience.findings import totals, worded
from ..calibration.fitting import Outcome
from ..calibration.results.fitted import Fitted
from ..calibration.results.statistics import Reconciliation
from ..compiler.loading import failed_examples
from ..grammar.rewriter import SetSetting
from ..runtime.otherwise import Fallback, near_miss_warnings


def fit_report(outcome: Outcome, has_changed: bool) -> Report:
    tariff, blocks = outcome.data.tariff, outcome.blocks
    # What is wrong for several blocks is said once.
    shared = Counter(text for fitted in blocks.values() for text in set(_data_warnings(fitted)))
    texts = dict.fromkeys(text for fitted in blocks.values() for text in _data_warnings(fitted))
    items: list[Item] = [Caution(text) for text in texts if shared[text] > 1]
    items += [Caution(f"no block reads the table of {role}") for role in outcome.data.unread]
    for name, fitted in blocks.items():
        own = [text for text in _data_warnings(fitted) if shared[text] == 1]
        content: list[Item] = [totals(fitted.data)]
        content += [Paragraph(worded(each)) for each in fitted.data.findings if not each.warning]
        content += [Caution(f"`{name}`: {text}") for text in (*own, *fitted.warnings)]
        content += fitted.items or _settings(fitted)
        items.append(Section(f"{tariff.by_name[name].kind} {name}", content, key=name))
    if outcome.fallbacks:
        items.append(_fallbacks(outcome.fallbacks))
    if walks := [*map(_walk, outcome.reconciliation), *map(Caution, outcome.warnings)]:
        items.append(Section("Reconciliation", walks, key="reconciliation"))
    if drafts := [f"`{each.name}`" for each in tariff.definitions if each.missing]:
        items.append(Caution(f"the tariff is still a draft: {listing(drafts)} left to complete"))
    elif has_changed and (failed := failed_examples(tariff)):
        items.append(Caution(f"`check` will fail until the examples follow: {failed[0].message}"))
    if not has_changed:
        items.append(Paragraph("No number has changed."))
    return Report(f"Fit of {tariff.name}", items, decimals=tariff.decimals)


def _fallbacks(found: Sequence[Fallback]) -> Section:
    fields = [Field("name", "In"), Field("key", "Key"), Field("rows", "Rows", "integer")]
    fields.append(Field("values", "Commonest values"))
    rows = [(each.name, each.key, each.rows, each.commonest) for each in found]
    cautions = (Caution(each.unlabelled) for each in near_miss_warnings(found))
    table = DataTable("otherwise_rows", "", fields, rows)
    return Section("What takes otherwise", [table, *cautions], key="otherwise_rows")


def _walk(entry: Reconciliation) -> DataTable:
    """From the claims to the models' total. Each line is also a share of the first."""
    is_cost = entry.unit == "cost"
    lines = [("Net cost of the claims" if is_cost else "Number of claims", entry.actual)]
    lines += [(step.label, step.amount) for step in entry.steps]
    lines.append(("Modelled cost" if is_cost else "Modelled claims", entry.modelled))
    *rows, total = [(*x, x[1] / entry.actual if entry.actual else None) for x in lines]
    fields = [
        Field("step", "Step"),
        Field("amount", "Amount" if is_cost else "Claims", *entry.format),
        Field("share", "Share", "percent", 2),
    ]
    return DataTable(f"reconciliation_{entry.name}", entry.formula, fields, rows, total=total)


def _data_warnings(fitted: Fitted) -> list[str]:
    return [worded(finding) for finding in fitted.data.findings if finding.warning]


def _settings(fitted: Fitted) -> list[Item]:
    edits = [edit for edit in fitted.edits if isinstance(edit, SetSetting)]
    figures = [Figure(edit.key, edit.key, edit.value, "code") for edit in edits]
    return [Figures(figures, listed=True)] if figures else []
