"""What differs from one database to another."""

import re

from ...base.diagnostics import UsageError, near_matches
from .syntax import case, text, when

_ISO_DATE = "^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])([ T]00:00:00)?$"
# The names of types, in the three databases.
_FLOATING_TYPES = "^(double( precision)?|float|real)$"
_DECIMAL_TYPES = "^(numeric|decimal[(][0-9, ]+[)])$"
REWRITTEN_TYPES = "^(bool|date|time|interval|blob|bytea|binary|money|struct|map|array)|]$"


class Dialect:
    name = title = ""
    string, double = "VARCHAR", "DOUBLE"
    # The digits that a decimal holds; None where there is no practical limit.
    digits: int | None = 38
    # Up to this many digits, decimals overflow instead of growing.
    short_digits = 0
    # Ends each step, so that the planner does not copy its formulas into the next ones.
    fence = ""
    # Marks some steps of a large query, if planning would otherwise grow with their square.
    kept = ""

    def quote_name(self, name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    def quote_text(self, value: str) -> str:
        raise NotImplementedError

    def as_text(self, sql: str) -> str:
        return f"CAST({sql} AS {self.string})"

    def type_of(self, column: str) -> str:
        """The name of the type in which a column is stored, in lower case."""
        return f"LOWER(TYPEOF({column}))"

    def code(self, column: str) -> str:
        """A column as a text. The numbers 75.0 and 7.5E7 are the codes "75" and "75000000"."""
        cell = self.as_text(column)
        digits = self.as_text(self.decimal(cell))
        short = self.replaced(self.replaced(digits, "0+$", ""), "[.]$", "")
        stored = self.type_of(column)
        floating = case([(f"LOWER({cell}) = 'nan'", "''")], f"COALESCE({short}, {cell})")
        branches = [
            (self.matches(stored, _FLOATING_TYPES), floating),
            (self.matches(stored, _DECIMAL_TYPES), self.replaced(cell, "[.]0$", "")),
        ]
        return case(branches, cell)

    def decimal(self, cell: str) -> str:
        """The text of a number as a decimal that is written with a point, or NULL."""
        return f"TRY_CAST({cell} AS DECIMAL(38, 18))"

    def replaced(self, sql: str, pattern: str, by: str) -> str:
        """Every match of a regular expression replaced."""
        return f"REGEXP_REPLACE({sql}, {text(pattern)}, {text(by)}, 'g')"

    def composed(self, sql: str) -> str:
        """Each accent joined to its letter, where the database can."""
        return sql

    def matches(self, sql: str, pattern: str) -> str:
        raise NotImplementedError

    def to_date(self, cell: str) -> str:
        return when(self.matches(cell, _ISO_DATE), f"TRY_CAST(LEFT({cell}, 10) AS DATE)")

    def days(self, start: str, end: str) -> str:
        return f"{end} - {start}"

    def add_months(self, day: str, count: str) -> str:
        return f"CAST({day} + {count} * INTERVAL '1 month' AS DATE)"

    def by_code_point(self, sql: str) -> str:
        """A text, to be sorted whatever the server's language."""
        return sql

    def listing(self, sql: str) -> tuple[str, str]:
        """The window function that gathers texts, and the pattern that lists what it gives."""
        return f"STRING_AGG({sql}, ', ')", "{}"

    def row(self, alias: str, results: list[str]) -> str:
        """All the table's columns as one, so that none can be mistaken for a step."""
        raise NotImplementedError

    def unpacked(self, row: str) -> str:
        return f"{row}.*"

    def loading(self, table: str, columns: str, file: str) -> str:
        """The statements that load a CSV file, whose first line names its columns."""
        raise NotImplementedError

    def advice(self, steps: int) -> str:
        """A comment on what the database needs to take a query of this many steps."""
        return ""


class DuckDB(Dialect):
    name, title, short_digits = "duckdb", "DuckDB", 18

    def quote_text(self, value: str) -> str:
        parts = [
            "'" + part.replace("'", "''") + "'" if part.isprintable() else f"CHR({ord(part)})"
            for part in re.split(f"({'|'.join(_unprintable(value)) or '$^.'})", value)
            if part or not value
        ]
        return parts[0] if len(parts) == 1 else f"CONCAT({', '.join(parts)})"

    def composed(self, sql: str) -> str:
        return f"NFC_NORMALIZE({sql})"

    def matches(self, sql: str, pattern: str) -> str:
        return f"REGEXP_MATCHES({sql}, {text(pattern)})"

    def row(self, alias: str, results: list[str]) -> str:
        # Of two columns named `premium`, DuckDB would silently read the old one.
        names = ", ".join(text(name.lower()) for name in results)
        return f"STRUCT_PACK(*COLUMNS(LAMBDA c: LOWER(c) NOT IN ({names})))"

    def loading(self, table: str, columns: str, file: str) -> str:
        options = "HEADER, AUTO_DETECT FALSE, ESCAPE '\"', ALLOW_QUOTED_NULLS FALSE"
        return (
            f"CREATE OR REPLACE TABLE {table} ({columns});\n"
            f"COPY {table} FROM {_path(file)} ({options});\n"
        )


class PostgreSQL(Dialect):
    name, title = "postgresql", "PostgreSQL"
    string, double, digits, fence = "TEXT", "DOUBLE PRECISION", None, " OFFSET 0"
    kept = "MATERIALIZED "

    def quote_text(self, value: str) -> str:
        value = value.replace("'", "''")
        if "\\" not in value and value.isprintable():
            return f"'{value}'"
        # An E string reads the same whatever `standard_conforming_strings` says.
        return "E'" + _escaped(value, "\\") + "'"

    def type_of(self, column: str) -> str:
        return self.as_text(f"PG_TYPEOF({column})")

    def decimal(self, cell: str) -> str:
        return f"ROUND(CAST({when(self.matches(cell, '^-?[0-9]'), cell)} AS NUMERIC), 18)"

    def composed(self, sql: str) -> str:
        return f"NORMALIZE({sql})"

    def matches(self, sql: str, pattern: str) -> str:
        return f"{sql} ~ {text(pattern)}"

    def to_date(self, cell: str) -> str:
        # There is no TRY_CAST: 30 February is found by counting from the first of the month.
        first = f"CAST(LEFT({cell}, 8) || '01' AS DATE)"
        day = f"{first} + (CAST(SUBSTRING({cell}, 9, 2) AS INTEGER) - 1)"
        real = when(f"TO_CHAR({day}, 'YYYY-MM-DD') = LEFT({cell}, 10)", day)
        return when(self.matches(cell, f"^(?!0000){_ISO_DATE[1:]}"), real)

    def by_code_point(self, sql: str) -> str:
        return f'{sql} COLLATE "C"'

    def row(self, alias: str, results: list[str]) -> str:
        return f"COALESCE({alias}.*)"

    def unpacked(self, row: str) -> str:
        return f"({row}).*"

    def loading(self, table: str, columns: str, file: str) -> str:
        # `\copy` is psql's own: it reads the file on the client, and needs no right on the server.
        return (
            f"DROP TABLE IF EXISTS {table};\nCREATE TABLE {table} ({columns});\n"
            f"\\copy {table} FROM {_path(file)} (FORMAT csv, HEADER, ENCODING 'UTF8')\n"
            f"ANALYZE {table};\n"
        )


class Spark(Dialect):
    name, title, string = "spark", "Spark", "STRING"

    def quote_name(self, name: str) -> str:
        if "${" in name:
            raise UsageError(f'Spark would take "${{" for a variable in the name "{name}"')
        return "`" + name.replace("`", "``") + "`"

    def quote_text(self, value: str) -> str:
        # Spark replaces ${name} even between quotes.
        return "'" + _escaped(value, "\\'").replace("${", "\\u0024{") + "'"

    def matches(self, sql: str, pattern: str) -> str:
        return f"{sql} RLIKE {text(pattern)}"

    def replaced(self, sql: str, pattern: str, by: str) -> str:
        return f"REGEXP_REPLACE({sql}, {text(pattern)}, {text(by)})"

    def days(self, start: str, end: str) -> str:
        return f"DATEDIFF({end}, {start})"

    def add_months(self, day: str, count: str) -> str:
        return f"ADD_MONTHS({day}, {count})"

    def listing(self, sql: str) -> tuple[str, str]:
        return f"COLLECT_LIST({sql})", "NULLIF(CONCAT_WS(', ', {}), '')"

    def row(self, alias: str, results: list[str]) -> str:
        return f"STRUCT({alias}.*)"

    def loading(self, table: str, columns: str, file: str) -> str:
        # By default an empty text would be read as NULL.
        options = "header true, multiLine true, escape '\"', nullValue '\\u0000'"
        return (
            f"CREATE OR REPLACE TEMPORARY VIEW {table} ({columns})\n"
            f"USING csv OPTIONS (path {self.quote_text(file)}, {options});\n"
        )

    def advice(self, steps: int) -> str:
        # The analyser takes two passes a step, and gives up after 100.
        setting = f"SET spark.sql.analyzer.maxIterations = {3 * steps}"
        return f"-- This query is long. First run: {setting}\n" if steps > 40 else ""


def _path(file: str) -> str:
    return "'" + file.replace("'", "''") + "'"


def _unprintable(value: str) -> list[str]:
    return sorted({letter for letter in value if not letter.isprintable()})


def _escaped(value: str, special: str) -> str:
    def escaped(letter: str) -> str:
        if letter.isprintable():
            return "\\" * (letter in special) + letter
        return f"\\u{ord(letter):04x}" if ord(letter) < 0x10000 else f"\\U{ord(letter):08x}"

    return "".join(map(escaped, value))


_DIALECTS = {each.name: each for each in (DuckDB(), PostgreSQL(), Spark())}


def dialect_named(name: str) -> Dialect:
    found = _DIALECTS.get({"postgres": "postgresql"}.get(name.lower(), name.lower()))
    if found is None:
        hint = near_matches(name, _DIALECTS) or "the dialects are " + ", ".join(_DIALECTS)
        raise UsageError(f'"{name}" is not a known SQL dialect', hint)
    return found
