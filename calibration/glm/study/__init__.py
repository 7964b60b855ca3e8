"""`study` for a GLM."""

from collections.abc import Callable

from ....base.report import Caution, Item, Report
from ....runtime.model import Glm
from ...experience.data import Data
from ...experience.findings import data_section
from ..estimation import estimate
from ..fitting import cautions, key_figures
from ..precision import rounded
from ..results import Results
from ..sample import sample_of
from .automatic import automatic
from .balance import actual_and_expected, validation
from .claim_counts import claim_counts
from .left_out import left_out
from .relativities import relativities
from .residuals import residuals
from .significance import drop_one


def study(block: Glm, data: Data, compare: Callable[[Results, Data], list[Item]]) -> Report:
    """`compare` gives the last section, which may have to fit other models."""
    data.arguments.refuse_unused(block.name)
    results = Results(rounded(estimate(sample_of(block, data))))
    record, summary = results.record, results.sample.summary()
    items: list[Item] = [key_figures(record, summary), *map(Caution, cautions(results))]
    items.append(data_section(summary))
    items += left_out(results, data.by)
    steps = (
        automatic,
        relativities,
        actual_and_expected,
        drop_one,
        residuals,
        validation,
        claim_counts,
    )
    for done, step in enumerate(steps):
        data.progress(0.5 + 0.5 * done / len(steps))
        items += step(results)
    items += compare(results, data)
    subtitle = f"{record.predicts.capitalize()}, family {record.family}".replace("_", " ")
    return Report(f"Study of {block.name}", items, subtitle=subtitle)
