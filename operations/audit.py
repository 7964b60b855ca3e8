"""`audit`: what another system charged, against the tariff."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import pyarrow as pa

from ..base.diagnostics import UsageError
from ..base.types import FilePath, Progress, TableLike
from ..comparison.audit import Audit, charged_columns
from ..portfolio.reading import ReadOptions
from ..portfolio.records import Each, records_given
from ..portfolio.related import UserTables
from ..portfolio.writing import table_writer
from ..reports.audit import audit_data, audit_report, mismatch_tables
from ..reports.render.result import Result
from ..reports.render.templates import Templates
from .versions import AnyTariff, load_dated

if TYPE_CHECKING:
    import pandas as pd

_TABLES = (".csv", ".tsv", ".parquet")


class AuditResult(Result):
    """Besides what every result has: the policies at fault, which CSV and Parquet files get."""

    suffixes: ClassVar[tuple[str, ...]] = (*Result.suffixes, *_TABLES)

    def __init__(self, found: Audit, sources: Iterable[object]) -> None:
        footer = Templates("en").footer(found.tariffs[-1])
        super().__init__(replace(audit_report(found), footer=footer), sources=sources)
        self._found = found

    @property
    def passed(self) -> bool:
        """Whether every row was audited, and was charged as the tariff says."""
        data = audit_data(self._found)
        return not (data["mismatches"] or data["declined"] or data["errors"])

    def to_dict(self) -> dict[str, Any]:
        return audit_data(self._found) | {"warnings": self.warnings}

    @cached_property
    def mismatches(self) -> "pd.DataFrame":
        """The policies at fault: their columns, what was due, `difference` and `explanation`."""
        return pa.concat_tables(mismatch_tables(self._found)).to_pandas()

    def save(
        self,
        path: FilePath,
        *,
        inputs: Iterable[object] = (),
        word_template: FilePath | None = None,
    ) -> None:
        if self.suffix_of(path, word_template) in _TABLES:
            return self.save_mismatches(path, inputs=inputs)
        super().save(path, inputs=inputs, word_template=word_template)

    def save_mismatches(self, path: FilePath, *, inputs: Iterable[object] = ()) -> None:
        """Write the policies at fault as CSV, Excel or Parquet."""
        found = self._found
        places = dict.fromkeys([*found.targets, "difference"], found.tariffs[-1].decimals)
        count, protected = int((found.wrong | found.declined).sum()), [*self._sources, *inputs]
        like = found.reading.source
        with table_writer(path, like=like, inputs=protected, rows=count, places=places) as writer:
            for table in mismatch_tables(found):
                writer.write(table)


def audit(
    tariff: AnyTariff,
    policies: TableLike,
    charged: str | Mapping[str, str] | Sequence[str],
    *,
    tolerance: float | Decimal | None = None,
    on: str | date | None = None,
    each: Each = None,
    history: TableLike | None = None,
    claims: TableLike | None = None,
    keep_going: bool = False,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> AuditResult:
    """How many policies were charged otherwise than the tariff says, for how much, and why.

    `charged` is the column of premiums, or a dict from values of the tariff to their columns. A gap
    of `tolerance` or less is none: by default 0.01, or the currency's smallest unit if that is
    less. With a folder of versions, `on` is the column of dates. `each` gives the records, as in
    `rate`.

    >>> policies = bareme.sample("motor.tariff", 500).policies
    >>> policies["Paid"] = bareme.rate("motor.tariff", policies).premium + 5
    >>> bareme.audit("motor.tariff", policies, "Paid").to_dict()["explanations"][0]["description"]
    'a flat amount of 5 is added to `premium`'
    """
    if tolerance is not None:
        if not isinstance(tolerance, Real | Decimal) or not 0 <= float(tolerance) < float("inf"):
            raise UsageError(f"the tolerance is an amount of 0 or more, not {tolerance!r}")
        tolerance = float(tolerance)
    given = load_dated(tariff, on)
    tables = UserTables(policies, history, claims, options, records_given(each))
    advance = progress or (lambda _: None)
    found = Audit(given, tables, charged_columns(charged), on, tolerance, keep_going, advance)
    files = [file for each in found.tariffs for file in each.origin.files]
    return AuditResult(found, [*files, *tables.sources])
