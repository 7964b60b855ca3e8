"""The `.fit.json` file: what each block was fitted on, and how well."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from ...base.diagnostics import DataError, Diagnostic
from ...base.types import FilePath, Format
from ...runtime.model import ALL_SCOPES, Block, Configured, Glm, Table, Tariff
from ...runtime.model.canonical import Canonical

FORMAT_VERSION = 1
# A 95% interval reaches this many standard errors on each side.
NORMAL_95 = 1.959963984540054


class Record(BaseModel):
    # A later release may add keys without a new format version.
    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)


class Finding(Record):
    """Something wrong with the data, and what was done about it."""

    code: str
    count: int
    message: str
    left_out: bool = True
    hint: str | None = None
    # False where it is only what the tariff asked for, such as `where`.
    warning: bool = True


class DataFile(Record):
    # None for a table in memory, whose hash is that of the columns read.
    name: str | None
    rows: int
    # Only the statistics file has it: a study does not spend the time.
    sha256: str = ""


class DataSummary(Record):
    """The totals are those of the rows that the block was fitted on."""

    # By role: policies, claims, history.
    files: dict[str, DataFile]
    rows: int
    held_out: int = 0
    exposure: float | None = None
    claims: float | None = None
    cost: float | None = None
    premium: float | None = None
    # The first and the last.
    periods: tuple[str, str] | None = None
    findings: tuple[Finding, ...] = ()


class BlockStatistics(Record):
    kind: str
    structure: str
    # The settings whose numbers were estimated, and so are no part of the structure.
    written: tuple[str, ...] = ()
    data: DataSummary
    warnings: tuple[str, ...] = ()
    # GlmResults, LossRatioResults, or what another kind's page documents.
    results: dict[str, Any]


class ReconciliationStep(Record):
    code: str
    label: str
    amount: float


class Reconciliation(Record):
    """The steps add up to `modelled` less `actual`."""

    # The severity or the pure premium; a frequency, where no severity uses it.
    name: str
    # The models and the grave rule that `formula` multiplies.
    blocks: tuple[str, ...]
    formula: str
    unit: Literal["cost", "claims"]
    actual: float
    modelled: float
    steps: tuple[ReconciliationStep, ...]

    @property
    def format(self) -> tuple[Format, int | None]:
        """How a report shows its amounts, and with how many decimals if not the currency's."""
        return ("money", None) if self.unit == "cost" else ("number", 2)


class Statistics(Record):
    format: Literal["bareme-fit"] = "bareme-fit"
    format_version: int = FORMAT_VERSION
    # Those of the tariff as `fit` wrote it.
    tariff: str
    version: str
    fingerprint: str
    blocks: dict[str, BlockStatistics]
    reconciliation: tuple[Reconciliation, ...] = ()

    def is_current(self, tariff: Tariff, name: str) -> bool:
        """Whether the block is still the model that was fitted, whatever its numbers are now."""
        if name not in self.blocks or name not in tariff.by_name:
            return False
        written = {each: block.written for each, block in self.blocks.items()}
        return self.blocks[name].structure == structure(tariff, name, written)

    def to_dict(self) -> dict[str, Any]:
        return plain(self)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), ensure_ascii=False, indent=1, allow_nan=False) + "\n"


class Coefficient(Record):
    """`value` is what the model uses. `indicated` is what the data say, within `low` and `high`.

    The two differ for a `fixed` number. The interval is at 95%.
    """

    value: float
    indicated: float | None = None
    low: float | None = None
    high: float | None = None
    # Of the logarithm, except for a slope.
    standard_error: float | None = None
    # "tied" shares its number with a neighbour; "kept" could not be estimated; "chosen" is a row
    # of an automatic factor, whose number is penalised and has no interval.
    mark: Literal["", "reference", "fixed", "tied", "kept", "chosen"] = ""


class RowResults(Coefficient):
    levels: tuple[str, ...]
    exposure: float | None = None
    claims: float | None = None
    # Claims for a frequency, costs otherwise.
    actual: float
    expected: float
    # The level's raw mean over the reference's.
    one_way: float | None = None


class FactorResults(Record):
    keys: tuple[str, ...]
    rows: tuple[RowResults, ...]


class SlopeResults(Coefficient):
    variable: str


class Validation(Record):
    rows: int
    deviance: float
    # That of the best constant times the offset, fitted on the same rows as the model.
    null_deviance: float
    # The same with no offset, where the model has one.
    constant_deviance: float | None = None
    actual: float
    expected: float
    # The offset counts in the ranking.
    gini: float | None = None

    @property
    def explained(self) -> float | None:
        return explained(self.deviance, self.constant_deviance or self.null_deviance)


def explained(deviance: float, baseline: float | None) -> float | None:
    """The share of a simpler model's deviance that a model takes away."""
    return 1 - deviance / baseline if baseline else None


class GlmResults(Record):
    predicts: str
    family: str
    observations: int
    parameters: int
    deviance: float
    # As in `Validation`.
    null_deviance: float | None = None
    constant_deviance: float | None = None
    log_likelihood: float | None = None
    aic: float | None = None
    dispersion: float | None = None
    # The negative binomial's a; the lognormal's σ².
    shape: float | None = None
    log_variance: float | None = None
    # Tweedie's.
    power: float | None = None
    # The number of policies, where standard errors are clustered by policy.
    clusters: int | None = None
    actual: float
    expected: float
    # Expected over actual, less 1.
    bias: float | None = None
    # What `balance: total` multiplied the base by. Of the other figures, only `base` includes it.
    balance: float | None = None
    base: Coefficient
    factors: tuple[FactorResults, ...] = ()
    slopes: tuple[SlopeResults, ...] = ()
    holdout: Validation | None = None

    @property
    def explained(self) -> float | None:
        return explained(self.deviance, self.constant_deviance or self.null_deviance)


class LossRatioRow(Coefficient):
    levels: tuple[str, ...]
    premium: float
    cost: float
    loss_ratio: float | None = None
    # Under a grave rule, `cost` and `loss_ratio` are what it retains, and this is the whole.
    uncapped_loss_ratio: float | None = None
    # The loss ratio that the coefficient brings the row to.
    target: float | None = None


class LossRatioResults(Record):
    keys: tuple[str, ...]
    within: tuple[str, ...] = ()
    premium: float
    cost: float
    loss_ratio: float
    uncapped_loss_ratio: float | None = None
    rows: tuple[LossRatioRow, ...]


def plain(value: object) -> Any:
    """JSON's own types. Nine digits leave out the noise in which two machines would differ."""
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float | Decimal):
        # A total keeps its cents.
        digits = 9 if abs(value) < 1e7 else 12 if abs(value) < 1e10 else 15
        return float(f"{float(value):.{digits}g}") if math.isfinite(value) else None
    return value


def statistics_path(tariff: FilePath) -> Path:
    """`motor.fit.json` for `motor.tariff`."""
    path = Path(tariff)
    name = path.stem if path.suffix.lower() in (".tariff", ".json") else path.name
    return path.with_name(name + ".fit.json")


def read_statistics(path: FilePath) -> Statistics:
    def refusal(message: str, hint: str = "run `bareme fit` to write it again") -> DataError:
        return DataError(Diagnostic(message, hint, file=str(path)))

    try:
        content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise refusal(f"cannot read the statistics: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise refusal("the statistics are not valid JSON") from None
    if not isinstance(content, dict) or content.get("format") != "bareme-fit":
        raise refusal("this is not a file of fit statistics")
    if content.get("format_version") != FORMAT_VERSION:
        found = content.get("format_version")
        message = f"the statistics have format {found}, and this release reads {FORMAT_VERSION}"
        raise refusal(message, "upgrade Barème")
    try:
        statistics = Statistics.model_validate(content)
        for block in statistics.blocks.values():
            if model := {"glm": GlmResults, "loss_ratio": LossRatioResults}.get(block.kind):
                model.model_validate(block.results)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise refusal(f"the statistics are damaged at `{place}`: {first['msg']}") from None
    return statistics


class _Structure(Canonical):
    """As text, in which format 1 wrote out even the fields that were at their default."""

    # Neither notes, nor a switch to `fixed` once the numbers are approved, change the model.
    ignored = frozenset({"note", "missing", "fixed", "file", "percent"})
    always = """kind node settings values scope only column default cover condition levels subject
        rows interpolated trend coefficient factors slopes tables lists parts labels domain
        optional""".split()  # noqa: SIM905

    def mapping(self, forms: dict[str, Any]) -> str:
        pairs = (f"{key}={each}" for key, each in forms.items() if key not in self.ignored)
        return "{" + ",".join(sorted(pairs)) + "}"

    def sequence(self, parts: Sequence[object]) -> str:
        return "[" + ",".join(map(self.of, parts)) + "]"

    def leaf(self, value: object) -> str:
        return str(value.as_integer_ratio() if isinstance(value, Decimal) else repr(value))


_text = _Structure().of


def structure(tariff: Tariff, name: str, written: Mapping[str, Collection[str]]) -> str:
    """Covers the block, all that it reads, and `experience`.

    `written` gives each fitted block's estimated settings.
    """
    block = tariff.by_name[name]
    own = block.settings if isinstance(block, Configured) else {}
    shared = {key: each for key, each in tariff.experience.settings.items() if key not in own}
    experience = Configured(name="experience", settings=shared)
    parts = [_text(shared)]
    for definition in tariff.needed([name, *experience.reads(ALL_SCOPES)], ALL_SCOPES):
        fields = _Structure().fields(definition)
        if isinstance(definition, Configured) and definition.name in written:
            fields |= _blanked(definition, written[definition.name])
        parts.append(_text(fields))
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]


def _blanked(block: Configured, written: Collection[str]) -> dict[str, object]:
    settings = {key: each for key, each in block.settings.items() if key not in written}
    fields: dict[str, object] = {"settings": settings}
    if isinstance(block, Glm):
        fields["factors"] = sorted(
            _text((each.keys, each.trend, _levels(each))) for each in block.factors
        )
        fields["slopes"] = sorted(_text(slope.variable) for slope in block.slopes)
    elif isinstance(block, Table):
        fields["rows"] = _levels(block)
    elif isinstance(block, Block):
        fields["tables"] = {key: _levels(table) for key, table in block.tables.items()}
    return fields


def _levels(table: Table) -> list[str]:
    return sorted(_text(row.levels) for row in table.rows)
