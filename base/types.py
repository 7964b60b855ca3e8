"""Types and limits that many folders share. docs/limits.md gives the limits to users."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias, get_args

if TYPE_CHECKING:
    import numpy as np

FilePath = str | os.PathLike[str]
# Called with the share of a long job that is done, from 0 to 1.
Progress = Callable[[float], object]
Json: TypeAlias = "str | float | bool | Sequence[Json] | Mapping[str, Json] | None"

# The kinds of block that hold an actuarial method. This is the one list of them: the grammar's
# keywords derive from it, and each layer's table of kinds is checked against it.
BlockKind = Literal[
    "grave", "law", "bonus_malus", "credibility", "burning_cost", "losses", "conservation"
]
METHOD_KINDS: tuple[BlockKind, ...] = get_args(BlockKind)

# The tables that go with the policies, joined on the `policy` of `experience`.
Role = Literal["history", "claims"]
ROLES: tuple[Role, ...] = get_args(Role)


class Frame(Protocol):
    """A pandas or Polars DataFrame, an Arrow table, a DuckDB relation."""

    @property
    def columns(self) -> object: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self) -> object: ...


# A file, a table in memory, a dict of columns, or a list of rows.
TableLike = FilePath | Frame | ArrowStream | Mapping[str, object] | Sequence[Mapping[str, object]]


class Span(NamedTuple):
    """Offsets into the text."""

    start: int
    end: int


# A table of past rows; or a number, for an input that is itself called `claims` or `history`.
TableOrValue = TableLike | float | None


# One value for each row, or a single one that holds for all of them.
PerRow: TypeAlias = "np.ndarray | np.generic | float"


Language = Literal["en", "fr"]


Format = Literal[
    "text",
    "code",  # a name or a formula, in a fixed-width font
    "integer",  # 12,345
    "number",  # six significant digits, unless `digits` gives the decimals
    "money",  # 1,608.59
    "percent",  # 0.052 is 5.2%
    "change",  # 0.052 is +5.2%
    "factor",  # 1.1205
    "p_value",  # 0.032, or < 0.001
    "exact",  # a Decimal, with every digit that it has
]


# None and NaN are shown as a dash, and are null in JSON. Dates, booleans and texts are written as
# such under any format. Numbers may be int, float, Decimal, Fraction or numpy scalars.
Value = Any


FILE_BYTES = 20 * 1024 * 1024


TABLE_CELLS = 5_000_000


GRID_CELLS = 1_000_000


GLM_PARAMETERS = 5_000


NESTING = 100


DIGITS = 40
