"""What each factor and each slope adds, all the others being in the model."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ....base.report import DataTable, Field, Item, Section
from ..newton import NoConvergence
from ..results import Results
from ..solution import solve


def drop_one(results: Results) -> list[Item]:
    full = results.solution
    rows = []
    for name, parameters in _droppable(results):
        try:
            reduced = solve(full.problem.without(parameters), full.family, hold=True)
        except NoConvergence:
            rows.append((name, len(parameters), None, None, None, None))
            continue
        degrees = full.parameters - reduced.parameters
        rise = max(reduced.deviance - full.deviance, 0)
        with np.errstate(all="ignore"):
            scaled = np.float64(rise) / full.scale
            if full.family.counts:
                statistic, p_value = scaled, special.chdtrc(degrees, scaled)
            else:
                statistic = scaled / degrees
                p_value = special.fdtrc(degrees, full.degrees, statistic)
        aic = None if full.aic is None else scaled - 2 * degrees
        rows.append((name, degrees, rise, aic, statistic, p_value if degrees > 0 else None))
    fields = [
        Field("term", "Without"),
        Field("parameters", "Parameters", "integer"),
        Field("deviance", "Rise in deviance", "number", 2),
        Field("aic", "Rise in AIC", "number", 1),
        Field("statistic", "χ²" if full.family.counts else "F", "number", 2),
        Field("p_value", "p-value", "p_value"),
    ]
    remark = (
        "A term with a p-value above 0.05, or whose removal lowers the AIC, adds little. The shape "
        "or the dispersion is the whole model's. A factor that an interaction holds is not tested."
    )
    table = DataTable("drop_one", "Dropping one term", fields, rows, remark=remark)
    return [Section("Tests of the terms", [table], key="drop_one")] if rows else []


def _droppable(results: Results) -> Iterator[tuple[str, np.ndarray]]:
    model = results.model
    for at, term in model.terms.items():
        nested = any(set(term.keys) < set(other.keys) for other in model.terms.values())
        if term.free.any() and not nested:
            yield " × ".join(term.keys), model.columns[at][term.free]
    for at, column in model.slope_columns.items():
        yield results.record.slopes[at].variable, np.array([column])
