"""Any value of a tariff across the levels of its keys, and its tables in long form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ..base.diagnostics import Diagnostic, UsageError
from ..base.formats import json_value
from ..base.report import Caution, DataTable, Field, Item, Report
from ..base.texts import listed_names
from ..base.types import FilePath, Language, Progress, TableOrValue
from ..portfolio.reading import CsvStyle, ReadOptions
from ..portfolio.related import UserTables, open_related
from ..portfolio.writing import table_writer
from ..reports.grid.cells import Rater
from ..reports.grid.question import ask
from ..reports.grid.sheet import Sheet
from ..reports.render.result import Result, report_data
from ..reports.render.templates import Templates
from ..runtime.model import Table, Tariff, tables_of
from ..runtime.related import roles_needed
from .load import load

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_FOR_PROGRAMS = (".csv", ".tsv", ".parquet")


class Grid(Result):
    """Besides what every result has, `frame`: one row for each cell, as CSV and Parquet hold it."""

    suffixes: ClassVar[tuple[str, ...]] = (*_FOR_PROGRAMS, *Result.suffixes)
    printed_rows: ClassVar[int | None] = 1_000

    def __init__(
        self,
        report: Report,
        long: Callable[[], "pa.Table"],
        places: Mapping[str, int],
        sources: Iterable[object],
        templates: Templates,
        labelled_by: Sequence[Tariff] = (),
    ) -> None:
        super().__init__(report, sources=sources, templates=templates, labelled_by=labelled_by)
        self._long, self._places = long, places

    @cached_property
    def frame(self) -> "pd.DataFrame":
        return self._long().to_pandas()

    def to_dict(self) -> dict[str, Any]:
        cells = [{k: json_value(v) for k, v in row.items()} for row in self._long().to_pylist()]
        others = [item for item in self.report.items if not isinstance(item, DataTable)]
        found = report_data(replace(self.report, items=others))
        del found["tables"], found["totals"]
        return found | {"cells": cells}

    def save(
        self,
        path: FilePath,
        *,
        inputs: Iterable[object] = (),
        word_template: FilePath | None = None,
    ) -> None:
        if self.suffix_of(path, word_template) not in _FOR_PROGRAMS:
            return super().save(path, inputs=inputs, word_template=word_template)
        # A French Excel splits cells at semicolons, and reads a decimal comma.
        dialect = CsvStyle(";", ",") if self.report.lang == "fr" else CsvStyle()
        protected = [*self._sources, *inputs]
        with table_writer(
            Path(path), inputs=protected, places=self._places, dialect=dialect
        ) as out:
            out.write(self._long())

    def content(self, suffix: str) -> bytes:
        if suffix != ".xlsx":
            return super().content(suffix)
        from ..reports.render.excel import report_excel

        return report_excel(self.report, self._templates, tables_first=True)


def grid(
    tariff: Tariff | FilePath,
    by: str | Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    *,
    show: str | Iterable[str] = (),
    tables: bool = False,
    history: TableOrValue = None,
    claims: TableOrValue = None,
    lang: Language = "en",
    templates: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    **more: object,
) -> Grid:
    """The premium, or the values in `show`, for each combination of the levels of `by`.

    The other inputs are keywords, or a dict in `values`. For a key, a list gives the values to
    take. `history=[]` prices a policy with no past. With `tables=True`, the result is instead every
    table of the tariff in long form.

    >>> bareme.grid("motor.tariff", "age", show="frequency", vehicle_age=4, fiscal_power=6,
    ...     fuel="Diesel", region="R11", density=9, crm_percent=95).save("grid.xlsx")
    """
    wording, tariff = Templates(lang, templates), load(tariff)
    if values is not None and not hasattr(values, "keys"):
        raise UsageError("the inputs of a grid are keywords, or a dict")
    past = UserTables(None, history, claims, options).beside(tariff, more)
    by, show, given = (
        listed_names(by),
        listed_names(show),
        {**({} if values is None else values), **more},
    )
    sources = [*tariff.origin.files, *past.sources]
    if tables:
        if by or show or given:
            raise UsageError("--tables lists the tariff's tables: it takes no key and no value")
        return _tables(tariff, wording, sources)
    question = ask(tariff, by, show, given, options)
    notices: list[Diagnostic] = []
    # Past rows are read by the tariff as it is written, whatever the grid sets on the policy.
    readers = roles_needed(question.tariff.needed(question.names)).values()
    names = [block.name for blocks in readers for block in blocks]
    related = open_related(tariff, names, past, single=True, warnings=notices)
    related = {name: table for name, table in related.items() if name not in tariff.record_kinds}
    cells = Rater(question, related, progress or (lambda share: None)).cells()
    notices += filter(None, (table.unmatched() for table in related.values()))
    cells.warnings += [each.message for each in notices]
    sheet = Sheet(question, cells, wording)

    def long() -> "pa.Table":
        from ..reports.grid.long import cell_table

        return cell_table(question, cells)

    places = dict.fromkeys(set(question.show) & set(tariff.results), tariff.decimals)
    report = _report(tariff, wording, sheet.title(), sheet.items())
    return Grid(report, long, places, sources, wording, [tariff])


def _report(tariff: Tariff, templates: Templates, title: str, items: list[Item]) -> Report:
    identity = {key: getattr(tariff, key) for key in ("name", "version", "effective")}
    subtitle, lang = templates.say("grid.subtitle", **identity), templates.formats.lang
    footer, decimals = templates.footer(tariff), tariff.decimals
    return Report(title, items, subtitle=subtitle, lang=lang, footer=footer, decimals=decimals)


def _tables(tariff: Tariff, templates: Templates, sources: list[object]) -> Grid:
    from ..reports.grid.long import tariff_table

    long = tariff_table(tariff)
    fields = [
        Field(name, name, "exact" if name == "value" else "text") for name in long.column_names
    ]
    columns = [
        [("" if cell is None else cell) for cell in column.to_pylist()] for column in long.columns
    ]
    items: list[Item] = [DataTable("tables", "", fields, list(zip(*columns, strict=True)))]
    every: list[Table] = [
        each for definition in tariff.definitions for each in tables_of(definition)
    ]
    items += [
        Caution(templates.say("grid.interpolated", name=each.name, key=each.interpolated))
        for each in every
        if each.interpolated
    ]
    report = _report(tariff, templates, templates.say("grid.tables"), items)
    return Grid(report, lambda: long, {}, sources, templates)
