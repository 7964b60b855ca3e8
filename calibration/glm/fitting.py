"""`fit` for a GLM."""

from collections.abc import Collection, Iterator

from ...base.diagnostics import DataError
from ...base.report import Figure, Figures
from ...grammar.rewriter import Edit, SetSetting, SetSlope
from ...runtime.model import Glm
from ..experience.data import Data
from ..experience.findings import cost_basis
from ..experience.tabulation import Line, by
from ..results.fitted import Fitted, changed, format_estimate, format_factor
from ..results.statistics import DataSummary, GlmResults, explained
from .estimation import LEAST_SQUARES_HINT, estimate
from .families import UnknownPower
from .precision import rounded
from .results import Results
from .sample import sample_of
from .solution import POISSON_SHAPE, POWERS

# The gap between the expected and the actual total that is worth a warning.
_BIASED = 0.02
# Past this gap, least squares has given up most policies to follow a few claims.
_ASTRAY = 0.25
_FEW_CLUSTERS = 30


def estimable(block: Glm) -> bool:
    """Whether there is anything to fit. A complete GLM with no `predicts` is only a product."""
    return bool(block.predicts or block.family or block.missing)


def fit(block: Glm, data: Data, settled: Collection[tuple[str, ...]] = ()) -> Fitted:
    """`settled` are the keys of the interpolated factors that this same fit has just estimated."""
    sample = sample_of(block, data)
    data.progress(0.6)
    results = Results(rounded(estimate(sample)))
    record, model = results.record, results.model
    bias = record.bias or 0
    if sample.family.power == 0 and model.base is None and abs(bias) > _ASTRAY:
        message = f"the total of `{block.name}` would differ from the actual one by {bias:+.1%}"
        raise DataError(message, LEAST_SQUARES_HINT)
    written = ["base"] * (model.base is None)
    written += ["shape"] * (record.shape is not None and not model.hold_shape)
    written += ["power"] * isinstance(sample.family, UnknownPower)
    edits, summary = list(_edits(block, results, written)), sample.summary()
    items = [key_figures(record, summary)]
    return Fitted(edits, record, summary, list(cautions(results, settled)), items, written)


def _edits(block: Glm, results: Results, written: list[str]) -> Iterator[Edit]:
    record, model = results.record, results.model
    for key in written:
        number = record.base.value if key == "base" else getattr(record, key)
        if changed(number, block.number(key)):
            yield SetSetting(block.name, key, format_estimate(number))
    for at, term in model.terms.items():
        values = results.estimate.values(at)
        # Of the cells of an interaction that are held at 1, only one can be its `reference`.
        texts = [
            _text(line, values[position], term.marks[position], position == term.reference, block)
            for position, line in enumerate(term.factor.lines)
        ]
        yield from term.factor.edits(block.name, at, texts)
    for at, (slope, found) in enumerate(zip(block.slopes, record.slopes, strict=True)):
        if not found.mark and changed(found.value, slope.coefficient):
            yield SetSlope(block.name, at, format_estimate(found.value))


def _text(line: Line, value: float, mark: str, is_reference: bool, block: Glm) -> str | None:
    if line.mark or mark in ("fixed", "chosen"):
        return None
    if is_reference:
        return "reference"
    step = None if mark else block.precision
    return format_factor(value, step) if changed(value, line.value) else None


def key_figures(record: GlmResults, summary: DataSummary) -> Figures:
    held, has_offset = record.holdout, record.constant_deviance is not None
    included = ", offset included" * has_offset
    beyond = explained(record.deviance, record.null_deviance) if has_offset else None
    basis = cost_basis(summary)
    against = "Expected against actual, on the " + (f"{basis} claims" if basis else "rows used")
    figures = [
        Figure("parameters", "Parameters", record.parameters, "integer"),
        Figure("base", "Base", record.base.value),
        Figure("balance", "Base scaled by `balance`", record.balance, "factor"),
        Figure("deviance", "Deviance", record.deviance, "number", 1),
        Figure("explained", f"Deviance explained{included}", record.explained, "percent", 2),
        Figure("explained_beyond_offset", "Explained beyond the offset", beyond, "percent", 2),
        Figure("aic", "AIC", record.aic, "number", 1),
        Figure("dispersion", "Pearson's dispersion", record.dispersion),
        Figure("power", "Tweedie's power", record.power),
        Figure("shape", "Shape a", record.shape),
        Figure("log_variance", "σ² of the logarithms", record.log_variance),
        Figure("clusters", "Policies, by which errors are clustered", record.clusters, "integer"),
        Figure("bias", against, round(record.bias or 0, 9), "change", 2),
        Figure("holdout_deviance", "Deviance held out", held and held.deviance, "number", 1),
        Figure("holdout_gini", f"Gini held out{included}", held and held.gini, "number", 4),
    ]
    return Figures([figure for figure in figures if figure.value is not None])


def cautions(results: Results, settled: Collection[tuple[str, ...]] = ()) -> Iterator[str]:
    record, block = results.record, results.sample.block
    yield from results.estimate.warnings
    for table in block.factors:
        is_known = table.fixed or block.fixed or table.automatic or table.keys in settled
        if (table.file or table.interpolated) and not is_known:
            why = f'read from "{table.file}"' if table.file else "interpolated"
            yield f"the factor {by(table)} is {why}, so its numbers are taken as `fixed`"
    if record.shape == POISSON_SHAPE:
        yield "the counts are not overdispersed: this negative binomial is a Poisson model"
    if isinstance(results.sample.family, UnknownPower) and record.power in POWERS:
        nearest = "quasi_poisson" if record.power == POWERS[0] else "gamma"
        yield (
            f"the likeliest power is {record.power}, where the search stops: the data are nearer "
            f"to the family `{nearest}`"
        )
    if record.clusters and record.clusters < _FEW_CLUSTERS:
        yield (
            f"errors are clustered on only {record.clusters} policies, so intervals and tests "
            "are too confident"
        )
    if abs(bias := record.bias or 0) > _BIASED:
        why = " (a lognormal does not keep the total; a gamma nearly does)"
        yield (
            f"the model's total differs from the actual one by {bias:+.1%}"
            + why * (record.family == "lognormal")
        )
    if results.solution.degrees <= 0:
        yield "the model has as many parameters as observations: it only copies the data"
