"""`fit` for a GLM."""

from collections.abc import Iterator

from ...base.diagnostics import DataError
from ...base.report import Figure, Figures
from ...grammar.rewriter import Edit, SetSetting, SetSlope
from ...runtime.model import Glm
from ..experience.data import Data
from ..experience.tabulation import Line, by
from ..results.fitted import Fitted, changed, format_estimate
from ..results.statistics import GlmResults
from .estimation import LEAST_SQUARES_HINT, estimate
from .results import Results
from .sample import sample_of
from .solution import POISSON_SHAPE

# The gap between the expected and the actual total that is worth a warning.
_BIASED = 0.02
# Past this gap, least squares has given up most policies to follow a few claims.
_ASTRAY = 0.25


def estimable(block: Glm) -> bool:
    """Whether there is anything to fit. A complete GLM with no `predicts` is only a product."""
    return bool(block.predicts or block.family or block.missing)


def fit(block: Glm, data: Data) -> Fitted:
    sample = sample_of(block, data)
    data.progress(0.6)
    results = Results(estimate(sample))
    record, model = results.record, results.model
    bias = record.bias or 0
    if sample.family.power == 0 and model.base is None and abs(bias) > _ASTRAY:
        message = f"the total of `{block.name}` would differ from the actual one by {bias:+.1%}"
        raise DataError(message, LEAST_SQUARES_HINT)
    written = ["base"] * (model.base is None)
    written += ["shape"] * (record.shape is not None and not model.hold_shape)
    edits = list(_edits(block, results, written))
    items = [key_figures(record)]
    return Fitted(edits, record, sample.summary(), list(cautions(results)), items, written)


def _edits(block: Glm, results: Results, written: list[str]) -> Iterator[Edit]:
    record, model = results.record, results.model
    for key in written:
        number = record.base.value if key == "base" else record.shape or 0
        if changed(number, block.number(key)):
            yield SetSetting(block.name, key, format_estimate(number))
    for at, term in model.terms.items():
        values = results.estimate.values(at)
        # Of the cells of an interaction that are held at 1, only one can be its `reference`.
        texts = [
            _text(line, values[position], term.marks[position], position == term.reference)
            for position, line in enumerate(term.factor.lines)
        ]
        yield from term.factor.edits(block.name, at, texts)
    for at, (slope, found) in enumerate(zip(block.slopes, record.slopes, strict=True)):
        if not found.mark and changed(found.value, slope.coefficient):
            yield SetSlope(block.name, at, format_estimate(found.value))


def _text(line: Line, value: float, mark: str, is_reference: bool) -> str | None:
    if line.mark or mark == "fixed":
        return None
    if is_reference:
        return "reference"
    return format_estimate(value) if changed(value, line.value) else None


def key_figures(record: GlmResults) -> Figures:
    held, null = record.holdout, record.null_deviance
    figures = [
        Figure("parameters", "Parameters", record.parameters, "integer"),
        Figure("base", "Base", record.base.value),
        Figure("deviance", "Deviance", record.deviance, "number", 1),
        Figure(
            "explained",
            "Deviance explained",
            1 - record.deviance / null if null else None,
            "percent",
            2,
        ),
        Figure("aic", "AIC", record.aic, "number", 1),
        Figure("dispersion", "Dispersion", record.dispersion),
        Figure("shape", "Shape a", record.shape),
        Figure("log_variance", "σ² of the logarithms", record.log_variance),
        Figure("bias", "Expected total against actual", round(record.bias or 0, 9), "change", 2),
        Figure("holdout_deviance", "Deviance held out", held and held.deviance, "number", 1),
        Figure("holdout_gini", "Gini held out", held and held.gini, "number", 4),
    ]
    return Figures([figure for figure in figures if figure.value is not None])


def cautions(results: Results) -> Iterator[str]:
    record, block = results.record, results.sample.block
    yield from results.estimate.warnings
    for table in block.factors:
        if (table.file or table.interpolated) and not (table.fixed or block.fixed):
            why = f'read from "{table.file}"' if table.file else "interpolated"
            yield f"the factor {by(table)} is {why}, so its numbers are taken as `fixed`"
    if record.shape == POISSON_SHAPE:
        yield "the counts are not overdispersed: this negative binomial is a Poisson model"
    if abs(bias := record.bias or 0) > _BIASED:
        why = " (a lognormal does not keep the total; a gamma nearly does)"
        yield (
            f"the model's total differs from the actual one by {bias:+.1%}"
            + why * (record.family == "lognormal")
        )
    if results.solution.degrees <= 0:
        yield "the model has as many parameters as observations: it only copies the data"
