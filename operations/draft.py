"""`draft`: a first tariff from a user's own portfolio, or from a table of factors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path

from ..base.diagnostics import DataError, Diagnostic, TariffError, UsageError
from ..base.texts import listed_names
from ..base.types import FilePath, TableLike
from ..calibration.drafting.drafting import Header, drafted
from ..calibration.drafting.findings import Given, Use
from ..compiler.importing import import_tables
from ..portfolio.reading import ReadOptions, open_table
from ..portfolio.writing import write_output
from ..runtime.model import Tariff
from .load import loads


@dataclass(frozen=True)
class Draft:
    """`source` is the tariff's text, and `remarks` say what was assumed. Print it to read it."""

    source: str
    tariff: Tariff
    remarks: tuple[str, ...]
    # For a portfolio: each column's table, header and role, and why it was given that role.
    columns: tuple[Use, ...] = ()

    def save(self, path: FilePath) -> None:
        """Write the text. A file that exists is never replaced, since it may hold a user's work."""
        if Path(path).suffix.lower() != ".tariff":
            raise UsageError(f'"{path}" is not a tariff file', "end its name with .tariff")
        if Path(path).exists():
            raise DataError(Diagnostic("this file exists", "name a new one", file=str(path)))
        write_output(path, self.source)

    def __str__(self) -> str:
        return self.source


def draft(
    policies: TableLike | None = None,
    *,
    claims: TableLike | None = None,
    policy: str | Sequence[str] = (),
    exposure: str | None = None,
    count: str | None = None,
    cost: str | None = None,
    mean_cost: str | None = None,
    leave_out: str | Sequence[str] = (),
    loss_ratio: str | float | Decimal = "70%",
    tables: TableLike | None = None,
    currency: str = "EUR",
    effective: date | None = None,
    options: ReadOptions | None = None,
) -> Draft:
    """A draft that `fit` takes as it is, from policies and claims; or a tariff from `tables`.

    `policy`, `exposure`, `count`, `cost`, `mean_cost` and `leave_out` name columns, to settle or
    override a guess. `effective` is the tariff's first day; by default, 1 January of this year.

    >>> first = bareme.draft("policies.csv", claims="claims.csv")
    >>> fit = bareme.fit(first.tariff, "policies.csv", claims="claims.csv")

    `tables` is a long table of factors: that of `grid --tables`, or factor, level, relativity.

    >>> rates = {"factor": ["base", "age", "age"], "level": ["", "< 25", ">= 25"],
    ...          "relativity": [300, 1.8, 1]}
    >>> bareme.quote(bareme.draft(tables=rates).tariff, age=22).premium
    Decimal('540.00')
    """
    given = Given(listed_names(policy), exposure, count, cost, mean_cost, listed_names(leave_out))
    effective = effective or date(date.today().year, 1, 1)
    if policies is not None and tables is None:
        return of_portfolio(policies, claims, options, given, loss_ratio, currency, effective)
    if tables is None:
        raise UsageError("there is nothing to start from", "give a file of policies, or --tables")
    if policies is not None or claims is not None or any(vars(given).values()):
        raise UsageError("--tables cannot go with policies, claims or the names of their columns")
    source = open_table(tables, options)
    name = source.path.stem if source.path else "Imported"
    text, remarks = import_tables(source, name, currency, effective)
    return Draft(text, _compiled(text, source.name), tuple(remarks))


def of_portfolio(
    policies: TableLike,
    claims: TableLike | None,
    options: ReadOptions | None,
    given: Given,
    loss_ratio: str | float | Decimal = "70%",
    currency: str = "EUR",
    effective: date | None = None,
) -> Draft:
    share, source = _share(loss_ratio), open_table(policies, options)
    name = source.path.name.partition(".")[0] if source.path else ""
    header = Header(name or "Draft", currency, effective or date.today(), share)
    found = drafted(source, None if claims is None else open_table(claims, options), given, header)
    tariff = _compiled(found.text, source.name)
    return Draft(found.text, tariff, tuple(found.remarks), tuple(found.uses))


def _share(loss_ratio: str | float | Decimal) -> Decimal:
    text = str(loss_ratio).replace(",", ".").strip()
    with suppress(InvalidOperation):
        share = Decimal(text.removesuffix("%").strip()) / (100 if text.endswith("%") else 1)
        if Decimal("0.05") <= share <= 2:
            return share
    message = f'--loss-ratio: "{loss_ratio}" is not a loss ratio from 5% to 200%'
    raise UsageError(message, "write it as 70% or as 0.7")


def _compiled(text: str, file: str) -> Tariff:
    try:
        return loads(text, name="<draft>")
    except TariffError as error:
        problem = Diagnostic("these rows do not make a valid tariff", file=file)
        raise DataError([problem, *error.diagnostics]) from None
