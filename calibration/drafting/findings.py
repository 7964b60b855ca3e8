"""What `init` has made of each column so far, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ...base.diagnostics import DataError, UsageError, listing, near_matches
from ...base.report import DataTable, Field, Item
from ...base.texts import fold, shown
from ...compiler.importing import Namer
from .columns import Profile

Role = Literal[
    "key", "period", "exposure", "count", "cost", "factor", "coordinate", "protected", "left out"
]
# The names that the draft gives its own values.
OWN_NAMES = ("frequency", "severity", "large", "pure_premium")


class Use(NamedTuple):
    """What a column was taken for."""

    # "policies" or "claims".
    table: str
    column: str
    role: Role
    why: str


def uses_tables(uses: Sequence[Use]) -> list[Item]:
    fields = [Field("column", "Column"), Field("role", "Taken for"), Field("why", "Why")]
    rows = {x.table: [use[1:] for use in uses if use.table == x.table] for x in uses}
    return [DataTable(f"columns_{x}", f"Columns of the {x}", fields, rows[x]) for x in rows]


@dataclass(frozen=True)
class Given:
    """The columns that the user has named."""

    policy: Sequence[str] = ()
    exposure: str | None = None
    count: str | None = None
    cost: str | None = None
    mean_cost: str | None = None
    leave_out: Sequence[str] = ()
    # Those that must be inputs, even if the draft has no use for them.
    shown: Sequence[str] = ()


@dataclass
class Declared:
    name: str
    kind: str
    header: str
    # `optional`, or a default.
    option: str = ""


@dataclass
class Findings:
    policies: list[Profile]
    claims: list[Profile]
    uses: dict[Profile, Use] = field(default_factory=dict)
    inputs: dict[Profile, Declared] = field(default_factory=dict)
    # The settings of `experience`, and the conditions of its `where`.
    settings: dict[str, str] = field(default_factory=dict)
    where: list[str] = field(default_factory=list)
    # Steps by name; and what follows the word `factor`, for each one.
    steps: dict[str, str] = field(default_factory=dict)
    factors: list[str] = field(default_factory=list)
    protected: list[str] = field(default_factory=list)
    # What was assumed, and is not about one column.
    remarks: list[str] = field(default_factory=list)
    namer: Namer = field(default_factory=lambda: Namer(OWN_NAMES))

    @property
    def rows(self) -> int:
        return self.policies[0].size

    def take(self, column: Profile, role: Role, why: str) -> None:
        table = "policies" if column in self.policies else "claims"
        self.uses[column] = Use(table, column.header, role, why)

    def declare(self, column: Profile, option: str = "", kind: str | None = None) -> str:
        """Makes the column an input, and gives its name."""
        if column not in self.inputs:
            name = self.namer.new(column.header)
            option = option if column.empty.any() else ""
            self.inputs[column] = Declared(name, kind or column.kind, column.header, option)
        return self.inputs[column].name

    def left(self, columns: Sequence[Profile]) -> list[Profile]:
        """Those that have no use yet."""
        return [column for column in columns if column not in self.uses]

    def named(self, flag: str, header: str, among: Sequence[Profile]) -> Profile:
        for spelling in (str, fold):
            for column in among:
                if spelling(column.header) == spelling(header):
                    return column
        headers = [column.header for column in among]
        hint = near_matches(header, headers) or f"the columns are {listing(headers, 30)}"
        raise UsageError(f"{flag}: there is no column {shown(header)}", hint)

    def number(self, flag: str, header: str, among: Sequence[Profile]) -> Profile:
        column = self.named(flag, header, among)
        if not column.numeric:
            hint = "correct the cells that are not numbers, or give --decimal"
            raise DataError(f"{flag}: the column {shown(header)} does not hold numbers alone", hint)
        return column


def only(candidates: Sequence[Profile], what: str, flag: str) -> Profile | None:
    """The one candidate, if there is any. Between several, the user must choose."""
    if len(candidates) > 1:
        names = listing((shown(column.header) for column in candidates), 10)
        raise DataError(
            f"several columns could be {what}: {names}", f"name the right one with {flag}"
        )
    return candidates[0] if candidates else None
