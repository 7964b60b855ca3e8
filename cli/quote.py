"""`bareme quote`."""

import warnings

from ..base.diagnostics import BaremeWarning
from ..portfolio.reading.options import ReadOptions
from .common import (
    Assignments,
    Claims,
    History,
    Json,
    NoHistory,
    Show,
    TariffArgument,
    assignments,
    names,
    past,
    reads_tables,
)
from .showing import print_json, recall_warnings, warn


@reads_tables
def command(
    tariff: TariffArgument,
    values: Assignments = None,
    show: Show = None,
    history: History = None,
    no_history: NoHistory = False,
    claims: Claims = None,
    as_json: Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Give one premium, with every step, level and table row that led to it."""
    from ..operations.load import load
    from ..operations.quote import quote

    given = assignments(values)
    with warnings.catch_warnings():
        # They are printed below, after the calculation.
        warnings.simplefilter("ignore", BaremeWarning)
        result = quote(
            load(tariff),
            given,
            show=names(show),
            history=past(history, no_history),
            claims=claims or past(None, no_history),
            options=options,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
    recall_warnings(result.tariff)
    warn(result.warnings)
