"""Where a portfolio's records come from: their own tables, a workbook's sheets, or its own rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..base.diagnostics import DataError, UsageError, listing, near_matches
from ..base.texts import fold
from ..base.types import TableLike
from ..runtime.batch import Batch
from ..runtime.columns import Column
from ..runtime.model import Input, Tariff
from ..runtime.problems import Problems
from ..runtime.related import inputs_needed, key_names, policy_keys
from ..runtime.scalars import format_value
from ..runtime.vector.values import scalar
from .arrays import from_numpy
from .reading import ReadOptions, open_table
from .reading.cells.flaws import MERGED_DOWN
from .reading.formats.detect import names_a_sheet, sheets_of
from .reading.source import CellBatch, Chunk, Source
from .related import UserTables

# By kind, its table; or None, or the kind's name alone, where each row of the policies is one.
Each: TypeAlias = Mapping[str, TableLike | None] | str | None


def records_given(each: Each) -> dict[str, TableLike | None]:
    if isinstance(each, str):
        return {each: None}
    if each is not None and not isinstance(each, Mapping):
        raise UsageError("`each` is a dict of tables by kind", 'write `each={"driver": table}`')
    return dict(each or {})


def known_kind(tariffs: Sequence[Tariff], name: str) -> str:
    kinds = list({kind: None for tariff in tariffs for kind in tariff.record_kinds})
    if name not in kinds:
        hint = f"its kinds are {listing(kinds)}" if kinds else "it has no `each` block"
        message = f"the tariff has no kind of record `{name}`"
        raise UsageError(message, near_matches(name, kinds) or hint)
    return name


def opened(given: UserTables, *tariffs: Tariff) -> UserTables:
    """The same tables with the policies open, one row each, and every kind's table found."""
    each = {known_kind(tariffs, kind): table for kind, table in given.each.items()}
    if given.policies is None:
        return given
    options = given.options or ReadOptions()
    kinds = {kind: tariff for tariff in tariffs for kind in tariff.record_kinds}
    sheets = sheets_of(given.policies) if kinds else {}
    own = {kind: path for kind in kinds if (path := _sheet_of(kind, sheets))}
    others = [path for path in sheets.values() if path not in own.values()]
    for kind, table in each.items():
        if not names_a_sheet(table) and (path := _sheet_of(kind, sheets_of(table))):
            each[kind] = path
    if own and others and options.sheet is None and not names_a_sheet(given.policies):
        source = _policies_among(others, next(iter(kinds.values())), options)
    else:
        source = open_table(given.policies, options)
    each = own | each
    if own and not others and len(own) == 1:
        each |= {kind: None for kind in own if kind not in given.each}
    flat = [kind for kind, table in each.items() if table is None]
    if len(flat) > 1:
        message = f"the policies cannot have one row for each {' and for each '.join(flat)}"
        raise UsageError(message, f"give one of them its own file: --each {flat[0]}=FILE")
    for kind in flat:
        each[kind], source = source, FirstRows(source, kinds[kind], kind)
    return replace(given, policies=source, each=each, flat=next(iter(flat), given.flat))


def _sheet_of(kind: str, sheets: Mapping[str, str]) -> str | None:
    """The path of the sheet that is named after a kind of record."""
    names = fold(kind), f"{fold(kind)}s"
    return next((path for sheet, path in sheets.items() if fold(sheet) in names), None)


def _policies_among(sheets: Sequence[str], tariff: Tariff, options: ReadOptions) -> Source:
    """The first sheet that has the policy's key: a workbook often starts with a page of notes."""
    keys = inputs_needed(tariff, key_names(tariff, "policy"))
    for path in sheets:
        try:
            source = open_table(path, options)
        except DataError as error:
            # A fault with a row is in a table, which may well be the policies'.
            if any(each.row for each in error.diagnostics):
                raise
            continue
        if len(source.locate(keys)) == len(keys):
            return source
    return open_table(sheets[0], options)


class FirstRows(Source):
    """The policies of a table that has a row for each record: the first row of each key.

    A cell that differs on another row of its policy is unreadable, and so an error of the policy.
    """

    def __init__(self, source: Source, tariff: Tariff, kind: str) -> None:
        self._source, self._tariff, self._kind = source, tariff, kind
        self._own = source.locate(tariff.inputs_of(None))
        theirs = source.locate(tariff.inputs_of(kind))
        for name, header in theirs.items():
            if twins := [each for each in self._own if self._own[each] == header]:
                message = f'the column "{header}" could be `{name}` or `{twins[0]}`'
                raise UsageError(message, 'let one of them read another column, with `from "…"`')
        header = [each for each in source.header if each not in theirs.values()]
        super().__init__(source.name, source.path, header, source.options)
        self.dialect, self.untyped, self.readers = source.dialect, source.untyped, source.readers

    def batches(self, headers: Sequence[str], keep: bool) -> Iterator[CellBatch]:
        raise AssertionError("its rows are read through `chunks`")

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each policy, in order; and each row's position among those."""
        keys = inputs_needed(self._tariff, key_names(self._tariff, "policy"))
        rows, problems = self._source.read(keys), Problems(self.name, self._source.header)
        batch = Batch(self._tariff, rows.columns, rows.size)
        found = policy_keys(batch)
        problems.add(batch, found.faults, rows.row_number)
        problems.raise_any()
        _, firsts, codes = np.unique(found.codes, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return firsts[order], np.argsort(order)[codes]

    @property
    def firsts(self) -> np.ndarray:
        return self._groups[0]

    def chunks(self, inputs: Sequence[Input], *, keep: bool = False) -> Iterator[Chunk]:
        headers, firsts = self.locate(inputs), self.firsts
        wanted = [
            x.model_copy(update={"column": headers[x.name]}) for x in inputs if x.name in headers
        ]
        rows = self._source.read(wanted, keep=keep)
        original = None
        if rows.original is not None:
            kept = [x for x in self.header if x in {*self._own.values(), *headers.values()}]
            original = rows.original.select(kept).take(from_numpy(firsts))
        batch = CellBatch(
            len(firsts), {}, lambda row: rows.row_number(int(firsts[row])), 1.0, original
        )
        yield Chunk(batch, lambda: {each.name: self._agreed(each, rows) for each in wanted})

    def _agreed(self, given: Input, rows: Chunk) -> Column:
        (firsts, policy), column = self._groups, rows.columns[given.name]
        first = firsts[policy]
        empty = np.zeros(rows.size, bool) if column.empty is None else column.empty
        differs = (empty != empty[first]) | (~empty & (column.values != column.values[first]))
        # An amount that is merged down the rows of one policy is that policy's.
        flawed = dict(column.unreadable)
        for row, why in column.unreadable.items():
            if why.endswith(MERGED_DOWN) and row and policy[row - 1] == policy[row]:
                differs[row] = False
                del flawed[row]

        def cell(row: int) -> str:
            value = (
                None if empty[row] else scalar(given.type.kind, column.values[row], column.levels)
            )
            return "empty" if value in (None, "") else format_value(value)

        unreadable = {}
        for row in np.flatnonzero(differs)[::-1].tolist():
            here, there = cell(int(first[row])), cell(row)
            if fold(here) != fold(there) or not given.type.textual:
                unreadable[int(policy[row])] = (
                    f"the rows of one policy disagree: `{given.name}` is {here} here, "
                    f"and {there} on row {rows.row_number(row)}"
                )
        for row, why in _latest_first(flawed):
            place = "" if row == first[row] else f"on row {rows.row_number(row)}, "
            unreadable[int(policy[row])] = place + why
        return replace(column.take(firsts), unreadable=unreadable)


def _latest_first(cells: Mapping[int, str]) -> Iterable[tuple[int, str]]:
    return sorted(cells.items(), reverse=True)
