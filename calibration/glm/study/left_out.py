"""`study --by` for a GLM: would a value that the model leaves out improve it?"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ....base.report import Item, Section
from ...experience.cells import cells_of
from ...experience.departures import Amounts, Departures, tables
from ..results import Results
from ..sample import Subset
from ..solution import Solution
from .balance import total_fields
from .significance import Test, add_one, tests_table

_MOST_LEVELS = 1_500


def left_out(results: Results, by: Sequence[str]) -> list[Item]:
    if not by:
        return []

    def amounts(part: Subset) -> Amounts:
        seen = part.observations
        return Amounts(seen.rows, seen.w, seen.actual, seen.w * results.mean_on(part))

    sample, solution = results.sample, results.solution
    found = Departures(
        amounts(sample.fitted),
        sample.held_out and amounts(sample.held_out),
        solution.variances,
        sample.policies,
        total_fields(results),
    )
    keys = {key: found.levels(key) for key in by}
    codes = {key: levels.codes[: len(solution.mean)] for key, levels in keys.items()}
    table = tests_table(results, _tests(solution, codes), adding=True)
    return [Section("Values that the model may lack", [table, *tables(found, keys)], key="by")]


def _tests(model: Solution, codes: dict[str, np.ndarray]) -> dict[str, Test]:
    def added(to: Solution | None, *keys: str) -> tuple[Solution | None, Test]:
        cells = cells_of([codes[key] for key in keys], len(model.mean))
        return add_one(to, cells.of_row) if to and cells.size <= _MOST_LEVELS else (None, Test())

    alone = {key: added(model, key) for key in codes}
    tests = {key: test for key, (_, test) in alone.items()}
    for first, second in combinations(codes, 2):
        both = added(alone[first][0], second)[0]
        tests[f"{first} × {second}"] = added(both, first, second)[1]
    return tests
