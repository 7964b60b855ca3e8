"""The columns that a query computes, laid out as a chain of steps."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from ...base.diagnostics import TariffError
from .dialects import Dialect
from .syntax import COLUMN, IDENTIFIER, TEXT, bracketed, decoded, identifier, is_simple

# The user's table, and the column that carries its whole row.
SOURCE, ROW = "source", "policy"
# What the three databases all take. PostgreSQL stops at 1,664 columns.
MOST_STEPS, MOST_COLUMNS = 200, 1_600
_LONGEST_INLINE = 400
# The parts of a query, in order. Each has as many steps as it needs.
STAGES = ("inputs", "tariff", "result")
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


class Query:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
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

    def read(self, sql: str, name: str) -> str:
        """An expression on the columns of the user's table."""
        return self._add(_Column(sql, self.where, STAGES[0], name, kept=True, from_source=True))

    def join(self, names: Sequence[str], rows: Sequence[Sequence[str]], on: str) -> str:
        """The last column of the one row that matches. `on` calls the rows `this`."""
        alias = f"rows_{next(self._joins)}"
        values = ",\n  ".join(f"({', '.join(row)})" for row in rows)
        join = f"LEFT JOIN (VALUES\n  {values}\n) AS this({', '.join(names)}) ON {on}"
        join = re.sub(r"\bthis\b", alias, join)
        column = _Column(f"{alias}.{names[-1]}", self.where, self.stage, kept=True, join=join)
        return self._add(column)

    def _add(self, column: _Column) -> str:
        self._columns.append(column)
        return f"\x00{len(self._columns) - 1}\x00"

    def write(self, table: str, carried: str, selected: Sequence[str]) -> str:
        """The whole statement. `carried`, if any, is the row that `selected` reads as ROW."""
        steps, selected = self._lay_out(selected)
        names = self._names(steps)
        lines, source, items = [], f"{table} AS {SOURCE}", [f"{carried} AS {ROW}"] * bool(carried)
        for step, columns in steps.items():
            items += [f"{self._columns[at].sql} AS {names[at]}" for at in columns]
            joins = filter(None, (self._columns[at].join for at in columns))
            body = _select(items, "\n".join([source, *joins])) + self.dialect.fence
            lines.append(f"{step} AS (\n{_indented(body)}\n)")
            source, items = step, [f"{step}.*"]
        sql = (
            self.dialect.advice(len(steps))
            + "WITH "
            + ", ".join(lines)
            + "\n"
            + _select(selected, source)
        )
        sql = COLUMN.sub(lambda found: names[int(found[1])], sql)
        sql = IDENTIFIER.sub(lambda found: self.dialect.quote_name(decoded(found)), sql)
        return TEXT.sub(lambda found: self.dialect.quote_text(decoded(found)), sql) + "\n"

    def _lay_out(self, selected: Sequence[str]) -> tuple[dict[str, list[int]], list[str]]:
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

        # A step is a stage, and a rank within it.
        step_of: dict[int, tuple[int, int]] = {}
        steps: dict[tuple[int, int], list[int]] = defaultdict(list, {(0, 1): []})
        for at in sorted(uses):
            column = self._columns[at]
            column.sql, column.join = expanded(column.sql), expanded(column.join)
            if uses[at] == 1 and not column.kept and _length(column.sql) <= _LONGEST_INLINE:
                inlined[at] = column.sql
                continue
            earlier = [step_of[each] for each in _used(column.sql + column.join)]
            stage, rank = max((0, 1), (STAGES.index(column.stage), 0), *earlier)
            step_of[at] = (0, 1) if column.from_source else (stage, rank + 1)
            steps[step_of[at]].append(at)
            if len(steps) > MOST_STEPS or len(step_of) > MOST_COLUMNS:
                raise TariffError(
                    f"`{column.owner}` takes the query past {MOST_STEPS} steps in a row, "
                    f"or {MOST_COLUMNS:,} columns, which is more than databases accept",
                    "use `bareme rate`, or `bareme.spark.rate` on a cluster",
                )
        named = {f"{STAGES[stage]}_{rank}": steps[stage, rank] for stage, rank in sorted(steps)}
        return named, list(map(expanded, selected))

    def _names(self, steps: dict[str, list[int]]) -> dict[int, str]:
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


def _label(where: str) -> str:
    """A short name for the columns of a definition, since a decline's reason would be too long."""
    return where.partition(" ")[0]


def _used(sql: str) -> list[int]:
    return list(map(int, COLUMN.findall(sql)))


def _length(sql: str) -> int:
    """The rough length of an expression once it is written out."""
    return len(COLUMN.sub("_" * 14, TEXT.sub(decoded, sql)))


def _select(items: Sequence[str], source: str) -> str:
    return "SELECT\n" + _indented(",\n".join(items)) + f"\nFROM {source}"


def _indented(sql: str) -> str:
    return "  " + sql.replace("\n", "\n  ")
