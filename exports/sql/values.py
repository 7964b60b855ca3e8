"""A value of the tariff in SQL, with the errors that leave a row without it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...runtime.faults import Fault
from .query import Query
from .syntax import COLUMN, FALSE, NULL, TRUE, among, case, coalesce, negation, text

# Starts the reason of a row that `rate` would rate.
BEYOND_SQL = "beyond SQL: "
# Starts the text of a check on a table's cell that declines. Its reason follows.
DECLINED = "declined: "
_MOST_CHECKS = 12


class Check(NamedTuple):
    """A text on the rows at fault, and NULL on the others."""

    sql: str
    # Those of its texts that only say that an optional input is missing.
    missing: tuple[str, ...] = ()
    only_missing: bool = False
    # A test that holds wherever it is not NULL.
    under: str = TRUE


Checks = tuple[Check, ...]


@dataclass(frozen=True)
class Value:
    """A Number, or the SQL of a text, a date or a test. It means nothing on a row at fault."""

    of: Any
    # In the order in which the engine would meet them.
    checks: Checks = ()


def merged(*groups: Iterable[Check]) -> Checks:
    return tuple(dict.fromkeys(check for group in groups for check in group))


def starts_with(sql: str, start: str) -> str:
    return f"LEFT({sql}, {len(start)}) = {text(start)}"


def beyond_sql(message: str, header: str | None = None) -> Fault:
    return Fault(BEYOND_SQL + message, header=header)


class Errors:
    def __init__(self, query: Query) -> None:
        self._query = query

    def blank(self, sql: str) -> str:
        """Stands in a fault's message for the value of this expression."""
        as_text = self._query.dialect.as_text
        # A message that came out NULL would pass for no error.
        return self._query.share(f"COALESCE({as_text(sql)}, {text('missing')})")

    def message(self, fault: Fault) -> str:
        parts = COLUMN.split(str(fault))
        pieces = (f"\0{part}\0" if at % 2 else text(part) for at, part in enumerate(parts) if part)
        return " || ".join(pieces)

    def check(self, *cases: tuple[str, Fault]) -> Checks:
        """The fault of the first test that holds."""
        possible = [(test, fault) for test, fault in cases if test != FALSE]
        if not possible:
            return ()
        sql = case((test, self.message(fault)) for test, fault in possible)
        missing = tuple(self.message(fault) for _, fault in possible if fault.kind == "missing")
        name = f"{self._query.label} error"
        sql = self._query.name(sql, name, keep=self._query.stage == "inputs")
        return (Check(sql, missing, len(missing) == len(possible)),)

    def first(self, checks: Checks) -> Check:
        missing = tuple(dict.fromkeys(each for check in checks for each in check.missing))
        sql = self._query.share(coalesce([check.sql for check in checks]), "error")
        return Check(sql, missing, all(check.only_missing for check in checks))

    def gathered(self, checks: Checks) -> Checks:
        return (self.first(checks),) if len(checks) > _MOST_CHECKS else checks

    def where(self, test: str, checks: Checks, known: Checks = ()) -> Checks:
        """The checks, only on the rows where the test holds. The `known` ones are done."""
        return () if test == FALSE else self.chosen([(test, checks), (TRUE, ())], known)

    def chosen(self, branches: Sequence[tuple[str, Checks]], known: Checks) -> Checks:
        """The checks after the first test that holds. The last test is TRUE."""
        fresh = [(test, tuple(it for it in checks if it not in known)) for test, checks in branches]
        if fresh[0][0] == TRUE or len({checks for _, checks in fresh}) == 1:
            return fresh[0][1]
        firsts = [(test, self.first(checks).sql) for test, checks in fresh]
        while firsts[-1][1] == NULL:
            firsts.pop()
        every = self.first(merged(*(checks for _, checks in fresh)))
        under = firsts[0][0] if len(firsts) == 1 else TRUE
        if under != TRUE and all(check.under == under for check in fresh[0][1]):
            return fresh[0][1]
        sql = self._query.name(case(firsts), f"{self._query.label} error", keep=False)
        return (every._replace(sql=sql, under=under),)

    def gravest(self, operands: Iterable[Checks]) -> Checks:
        """The checks of several operands, so that a missing value hides no error of a later one."""
        groups = list(dict.fromkeys(filter(None, operands)))
        start = next((at for at, it in enumerate(groups) if any(x.missing for x in it)), None)
        if start is None or all(x.only_missing for it in groups[start + 1 :] for x in it):
            return merged(*groups)
        return merged(*(self.split_missing(each)[1] for each in groups), *groups)

    def split_missing(self, checks: Checks) -> tuple[str, Checks]:
        """The test of the rows where an optional input is missing, and the other errors."""
        if not any(check.missing for check in checks):
            return FALSE, checks
        first, share = self.first(checks), self._query.share
        if first.only_missing:
            return share(f"{first.sql} IS NOT NULL"), ()
        missing = share(f"COALESCE({among(first.sql, first.missing)}, FALSE)")
        return missing, self.where(negation(missing), (Check(first.sql),))
