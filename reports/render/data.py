"""A report for programs: values that JSON can hold, under the report's keys."""

from collections.abc import Sequence
from typing import Any

from ...base.formats import json_value
from ...base.report import DataTable, Paragraph, Report
from ...base.types import Value


def report_data(report: Report) -> dict[str, Any]:
    tables = report.tables
    return {
        "title": report.title,
        "subtitle": report.subtitle,
        "figures": {key: json_value(value) for key, value in report.figures.items()},
        "tables": {key: records(table) for key, table in tables.items()},
        "totals": {key: _record(x.keys, x.total) for key, x in tables.items() if x.total},
        "notes": [paragraph.text for paragraph in report.all(Paragraph)],
        "warnings": report.warnings,
    }


def records(table: DataTable) -> list[dict[str, object]]:
    keys = table.keys
    return [_record(keys, row) for row in table.rows]


def _record(keys: list[str], row: Sequence[Value]) -> dict[str, object]:
    return dict(zip(keys, map(json_value, row), strict=True))
