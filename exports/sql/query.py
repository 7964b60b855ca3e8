"""The columns that a query computes, laid out as a chain of steps."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from ...base.diagnostics import TariffError
from .dialects import Dialect
from .listings import MOST_CELLS_INLINE, Files, Listing
from .syntax import COLUMN, IDENTIFIER, TEXT, bracketed, decoded, identifier, is_simple

# The user's table, and the column that carries its whole row.
SOURCE, ROW = "source", "policy"
# A column is computed on the policies, on a kind of record, or on the rows of all once joined.
POLICIES, JOINED = "", "*"
# What the three databases all take. PostgreSQL stops at 1,664 columns.
MOST_STEPS, MOST_COLUMNS = 200, 1_600
_LONGEST_INLINE, _LONGEST_NESTING = 400, 12
# The parts of a query, in order. Each has as many steps as it needs.
STAGES = ("inputs", "tariff", "result")
# Stands for a cell of a listing: the listing's number, the cell's column, and its row's number.
_FETCHED = re.compile("\x04([0-9]+)\x04(.*?)\x04(.*?)\x04")
ROW_NUMBER = identifier("[row]")
_BEFORE, _AFTER = re.compile(r"([^\s(),]*)\s*$"), re.compile(r"\s*([^\s(),]*)")


@dataclass
class _Column:
    sql: str
    # The definition that first needed it.
    owner: str
    stage: str
    name: str = ""
    # Otherwise it is written out in place, if only one formula uses it.
    kept: bool = False
    from_source: bool = False
    join: str = ""
    # Tells a reader what a column with no name is for.
    role: str = ""
    # The rows on which it is computed.
    table: str = POLICIES
    is_window: bool = False


class Join(NamedTuple):
    """How tables of records come together with the policies."""

    # By kind, the name of its table.
    tables: Mapping[str, str]
    # What follows FROM. It names each table by `rows_of`.
    source: str
    # The test of the rows that the query gives.
    given: str
    # The table whose whole row is carried.
    carrier: str


def rows_of(table: str) -> str:
    """Stands for the last step that is computed on one table alone."""
    return f"\x03{table}\x03"


class _Step(NamedTuple):
    table: str
    stage: int
    rank: int

    @property
    def name(self) -> str:
        name = f"{STAGES[self.stage]}_{self.rank}"
        if self.table == JOINED:
            return f"joined_{self.rank}"
        return identifier(f"{self.table[:24]} {name}") if self.table else name


class Query:
    """With `files`, long listings go there. A `large` query is less easy to read."""

    def __init__(self, dialect: Dialect, files: Files | None = None, large: bool = False) -> None:
        self.dialect, self._files, self.large = dialect, files, large
        self._listings: list[Listing] = []
        self.where, self.stage = "", STAGES[0]
        self._columns: list[_Column] = []
        self._by_sql: dict[str, str] = {}
        self._joins = count(1)

    def share(self, sql: str, role: str = "") -> str:
        """The expression as one word, which can be repeated and needs no brackets."""
        if is_simple(sql):
            return sql
        if sql not in self._by_sql:
            self._by_sql[sql] = self._add(_Column(sql, self.where, self.stage, role=role))
        return self._by_sql[sql]

    @property
    def label(self) -> str:
        return _label(self.where)

    def name(self, sql: str, name: str, keep: bool = True) -> str:
        sql = self.share(sql)
        if found := COLUMN.fullmatch(sql):
            column = self._columns[int(found[1])]
            if not column.name or (keep and not column.kept):
                column.name, column.kept = name, keep or column.kept
        return sql

    def read(self, sql: str, name: str, table: str = POLICIES) -> str:
        """An expression on the columns of one of the user's tables."""
        column = _Column(sql, self.where, STAGES[0], name, True, from_source=True, table=table)
        return self._add(column)

    def window(self, call: str, partition: Sequence[str], order: str = "", role: str = "") -> str:
        """A window function. It has a column of its own, since one cannot hold another."""
        over = f"PARTITION BY {', '.join(partition)}" + f" ORDER BY {order}" * bool(order)
        sql = f"{call} OVER ({over})"
        if sql not in self._by_sql:
            column = _Column(sql, self.where, self.stage, kept=True, role=role, is_window=True)
            self._by_sql[sql] = self._add(column)
        return self._by_sql[sql]

    def join(self, names: Sequence[str], rows: Sequence[Sequence[str]], on: str) -> str:
        """The last column of the one row that matches. `on` calls the rows `this`."""
        alias = f"rows_{next(self._joins)}"
        listing = Listing(self.label, dict(zip(names, zip(*rows, strict=True), strict=True)))
        table = self._in_a_file(listing)
        source = f"{table} AS {alias}" if table else listing.values(alias)
        join = f"LEFT JOIN {source} ON " + re.sub(r"\bthis\b", alias, on)
        column = _Column(f"{alias}.{names[-1]}", self.where, self.stage, kept=True, join=join)
        return self._add(column)

    def _in_a_file(self, listing: Listing) -> str | None:
        return (
            self._files.table(listing)
            if self._files and listing.cells > MOST_CELLS_INLINE
            else None
        )

    def fetched(self, listing: Listing, column: str, row: str) -> str:
        """A cell of the listing's row whose ROW_NUMBER is in the kept column `row`.

        It is joined in the step that reads it, so that no earlier one has to carry it.
        """
        at = next(
            (at for at, it in enumerate(self._listings) if it is listing), len(self._listings)
        )
        self._listings[at : at + 1] = [listing]
        return f"\x04{at}\x04{column}\x04{row}\x04"

    def _joining(self, items: Sequence[str], source: str, listed: dict[int, str]) -> str:
        """A SELECT, with the joins that its fetched cells need. `listed` gathers their sources."""
        joins: dict[str, None] = {}

        def cell(found: re.Match[str]) -> str:
            at, column, row = int(found[1]), found[2], found[3]
            listing, alias = self._listings[at], f"table_{at + 1}"
            if at not in listed:
                listed[at] = self._in_a_file(listing) or identifier(
                    f"{listing.title[:24]} cells {at + 1}"
                )
            joins[f"LEFT JOIN {listed[at]} AS {alias} ON {row} = {alias}.{ROW_NUMBER}"] = None
            return f"{alias}.{column}"

        items = [_FETCHED.sub(cell, item) for item in items]
        first, *others = _FETCHED.sub(cell, source).split("\x05")
        return _select(items, "\n".join([first, *joins, *others]))

    def _add(self, column: _Column) -> str:
        self._columns.append(column)
        return f"\x00{len(self._columns) - 1}\x00"

    def write(
        self, table: str, carried: str, selected: Sequence[str], join: Join | None = None
    ) -> str:
        """The whole statement. `carried`, if any, is the row that `selected` reads as ROW."""
        tables = {POLICIES: table, **(join.tables if join else {})}
        sources = {each: f"{name} AS {SOURCE}" for each, name in tables.items()}
        ends = [*selected, *((join.source, join.given) if join else ())]
        steps, ends = self._lay_out(ends, [*tables, *[JOINED] * bool(join)])
        names, lines, last = self._names(steps), [], dict[str, str]()
        passed, listed = self._passed_on(steps, ends), dict[int, str]()
        carrier = join.carrier if join else POLICIES
        for step, columns in steps.items():
            carries = [ROW] * (bool(carried) and step.table in (carrier, JOINED))
            if step.table in last:
                source, items = last[step.table], [f"{last[step.table]}.*"]
            elif step.table == JOINED:
                source = re.sub("\x03(.*?)\x03", lambda found: last[found[1]], ends[-2])
                items = [f"{each}.*" for each in last.values()]
            else:
                source, items = sources[step.table], [f"{carried} AS {ROW}" for _ in carries]
            if self.large and (step.table in last or step.table == JOINED):
                items = [*carries, *(names[at] for at in passed[step])]
            items += [f"{self._columns[at].sql} AS {names[at]}" for at in columns]
            joins = filter(None, (self._columns[at].join for at in columns))
            body = self._joining(items, "\x05".join([source, *joins]), listed) + self.dialect.fence
            kept = self.dialect.kept * (self.large and len(lines) % _LONGEST_NESTING == 0)
            lines.append(f"{step.name} AS {kept}(\n{_indented(body)}\n)")
            last[step.table] = step.name
        source = f"{last[JOINED]}\x05WHERE {ends[-1]}" if join else last[POLICIES]
        final = self._joining(ends[: len(selected)], source, listed)
        lines[:0] = (
            f"{name} AS (\n{_indented(self._listings[at].select())}\n)"
            for at, name in sorted(listed.items())
            if not self._files or self._listings[at].cells <= MOST_CELLS_INLINE
        )
        sql = f"{self.dialect.advice(len(steps))}WITH {', '.join(lines)}\n{final}"
        sql = COLUMN.sub(lambda found: names[int(found[1])], sql)
        sql = IDENTIFIER.sub(lambda found: self.dialect.quote_name(decoded(found)), sql)
        return TEXT.sub(lambda found: self.dialect.quote_text(decoded(found)), sql) + "\n"

    def _lay_out(
        self, selected: Sequence[str], tables: Sequence[str]
    ) -> tuple[dict[_Step, list[int]], list[str]]:
        """Drops unused columns, and puts each other one in the first step that can compute it."""
        uses = Counter(_used(" ".join(selected)))
        for at in reversed(range(len(self._columns))):
            if at in uses:
                uses.update(_used(self._columns[at].sql + self._columns[at].join))
        inlined: dict[int, str] = {}

        def expanded(sql: str) -> str:
            def replacement(found: re.Match[str]) -> str:
                if int(found[1]) not in inlined:
                    return found[0]
                start = found.start()
                before = _BEFORE.findall(sql[max(start - 12, 0) : start])[0]
                after = _AFTER.findall(sql[found.end() : found.end() + 12])[0]
                line = sql[sql.rfind("\n", 0, start) + 1 : start]
                margin = "\n" + " " * (len(line) - len(line.lstrip(" ")))
                return bracketed(inlined[int(found[1])], before, after).replace("\n", margin)

            return COLUMN.sub(replacement, sql)

        step_of: dict[int, _Step] = {}
        steps: dict[_Step, list[int]] = defaultdict(list, {_Step(it, 0, 1): [] for it in tables})
        for at in sorted(uses):
            column = self._columns[at]
            column.sql, column.join = expanded(column.sql), expanded(column.join)
            earlier = [step_of[each] for each in _used(column.sql + column.join)]
            # A constant may be needed on several tables.
            everywhere = len(tables) > 1 and not (earlier or column.from_source or column.join)
            short = uses[at] == 1 and not column.kept and _length(column.sql) <= _LONGEST_INLINE
            if short or everywhere:
                inlined[at] = column.sql
                continue
            read = {each.table for each in earlier} or {column.table}
            table = read.pop() if len(read) == 1 else JOINED
            after = (each[1:] for each in earlier if each.table == table)
            stage, rank = max((0, 1), (STAGES.index(column.stage), 0), *after)
            if table == JOINED:
                # Each step that has windows sorts the rows again, so a window waits for the others.
                stage, rank = max([(0, 1), *(each[1:] for each in earlier if each.table == JOINED)])
                rank += -(rank + 2) % MOST_STEPS if column.is_window else 0
            step_of[at] = _Step(table, *((0, 1) if column.from_source else (stage, rank + 1)))
            steps[step_of[at]].append(at)
            if len(steps) > MOST_STEPS or (len(step_of) > MOST_COLUMNS and not self.large):
                raise _too_long(column)
        order = sorted(steps, key=lambda step: (tables.index(step.table), step))
        ranks = count(1)
        named = (it._replace(rank=next(ranks)) if it.table == JOINED else it for it in order)
        return dict(zip(named, map(steps.__getitem__, order), strict=True)), list(
            map(expanded, selected)
        )

    def _passed_on(
        self, steps: dict[_Step, list[int]], ends: Sequence[str]
    ) -> dict[_Step, list[int]]:
        """For each step, the columns of earlier ones that later ones read."""
        homes = {at: step.table for step, columns in steps.items() for at in columns}
        needed, passed = (
            set(_used(" ".join([*ends[:-2], ends[-1]] if JOINED in homes.values() else ends))),
            {},
        )
        for step, columns in reversed(steps.items()):
            needed -= set(columns)
            passed[step] = sorted(at for at in needed if step.table in (homes[at], JOINED))
            if len(passed[step]) + len(columns) > MOST_COLUMNS:
                raise _too_long(self._columns[max([*columns, *passed[step]])])
            read = [self._columns[at].sql + self._columns[at].join for at in columns]
            read += ends[-2:-1] if step == _Step(JOINED, 0, 1) else ()
            needed.update(_used(" ".join(read)))
        return passed

    def _names(self, steps: dict[_Step, list[int]]) -> dict[int, str]:
        """Distinct whatever their case, and within PostgreSQL's 63 bytes."""
        names, taken, numbers = {}, {ROW}, Counter[str]()
        for at in sorted(at for step in steps.values() for at in step):
            column = self._columns[at]
            name = column.name
            while not name or name.casefold() in taken or len(name.encode()) > 63:
                stem = column.name or f"{_label(column.owner)} {column.role}".strip()
                stem = stem.encode()[:55].decode(errors="ignore")
                numbers[stem] += 1
                name = f"{stem} {numbers[stem]}"
            taken.add(name.casefold())
            names[at] = identifier(name)
        return names


def _too_long(column: _Column) -> TariffError:
    return TariffError(
        f"`{column.owner}` takes the query past {MOST_STEPS} steps in a row, "
        f"or {MOST_COLUMNS:,} columns, which is more than databases accept",
        "use `bareme rate`, or `bareme.spark.rate` on a cluster",
    )


def _label(where: str) -> str:
    """A short name for the columns of a definition, since a decline's reason would be too long."""
    return where.partition(" ")[0]


def _used(sql: str) -> list[int]:
    return list(map(int, COLUMN.findall(sql)))


def _length(sql: str) -> int:
    """The rough length of an expression once it is written out."""
    return len(COLUMN.sub("_" * 14, TEXT.sub(decoded, _FETCHED.sub("_" * 14, sql))))


def _select(items: Sequence[str], source: str) -> str:
    return "SELECT\n" + _indented(",\n".join(items)) + f"\nFROM {source}"


def _indented(sql: str) -> str:
    return "  " + sql.replace("\n", "\n  ")
