"""The numbers in the tariff ("selected") against those that `fit` found ("indicated")."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import product

from ...base.report import Caution, Item
from ...calibration.experience.findings import cost_basis
from ...calibration.results.statistics import Coefficient, GlmResults, LossRatioResults
from ...runtime.model import ALL_SCOPES, Block, Glm, Number, Row, Slope, Table, level_label
from ...runtime.printer import source
from .context import Note


class Estimates:
    """What `fit` found for the rows of one table."""

    def __init__(
        self, rows: Iterable[tuple[Sequence[str], Coefficient]] = (), basis: str = ""
    ) -> None:
        # What a grave rule did to the rows' costs, as `cost_basis` names it.
        self.basis = basis
        self.by_levels = {tuple(levels): estimate for levels, estimate in rows}
        # A row written with `or` has one estimate for all its levels.
        self._by_value = {
            _trimmed(single): each
            for levels, each in self.by_levels.items()
            for single in (levels, *product(*(level.split(" or ") for level in levels)))
        }

    def __bool__(self) -> bool:
        return bool(self.by_levels)

    def of(self, row: Row) -> Coefficient | None:
        """The estimate for a row. A band is the same whether it is written 10% or 0.1."""
        levels = tuple(map(level_label, row.levels))
        return self.by_levels.get(levels) or self._by_value.get(_trimmed(levels))


def _trimmed(levels: Sequence[str]) -> tuple[str, ...]:
    return tuple(re.sub(r"(\.\d*[1-9])0+\b|\.0+\b", r"\1", level) for level in levels)


def differs(selected: Decimal | None, fitted: float) -> bool:
    """Whether two numbers differ by more than the rounding to six digits that `fit` applies."""
    sixth = 10.0 ** (Decimal(repr(float(fitted))).adjusted() - 5) if fitted else 0.0
    return selected is not None and abs(float(selected) - fitted) > 0.51 * sixth


def indicated_of(estimate: Coefficient) -> float | None:
    return estimate.value if estimate.mark == "reference" else estimate.indicated


def departs(selected: Decimal | None, estimate: Coefficient) -> bool:
    """Whether the number was edited since the fit, or held `fixed` away from what the data say."""
    indicated = indicated_of(estimate)
    return differs(selected, estimate.value if indicated is None else indicated)


def glm_results(note: Note, model: Glm) -> GlmResults | None:
    fitted = note.fitted.get(model.name)
    return GlmResults.model_validate(fitted.results) if fitted else None


def factor_estimates(results: GlmResults | None, factor: Table) -> Estimates:
    factors = results.factors if results else ()
    rows = (row for each in factors if each.keys == factor.keys for row in each.rows)
    return Estimates((row.levels, row) for row in rows)


def slope_estimate(results: GlmResults | None, slope: Slope) -> Coefficient | None:
    """What `fit` found for the slope of the same variable, wherever it stands in the file."""
    slopes = results.slopes if results else ()
    return next((each for each in slopes if each.variable == source(slope.variable)), None)


def table_estimates(note: Note, table: Table) -> Estimates:
    fitted = note.fitted.get(table.name)
    rows = LossRatioResults.model_validate(fitted.results).rows if fitted else ()
    return Estimates(((row.levels, row) for row in rows), cost_basis(fitted.data) if fitted else "")


def inner_estimates(note: Note, block: Block, name: str) -> Estimates:
    rows = note.fitted[block.name].results.get(name) if block.name in note.fitted else None
    return Estimates(
        (list(map(str, row["levels"])), Coefficient(value=row["value"], indicated=row["value"]))
        for row in (rows if isinstance(rows, list) else ())
        if isinstance(row, dict) and "levels" in row and isinstance(row.get("value"), int | float)
    )


def setting_estimates(note: Note, name: str, key: str) -> list[float]:
    found = note.fitted[name].results.get(key) if name in note.fitted else None
    values = found if isinstance(found, list) else [found]
    return [each for each in values if isinstance(each, int | float)]


def as_indicated(note: Note, model: Glm) -> Glm | None:
    """The model with the indicated numbers in place of those that depart from them, if any do."""
    results = glm_results(note, model)
    if results is None:
        return None

    def number(selected: Decimal | None, estimate: Coefficient | None) -> Decimal | None:
        indicated = estimate and departs(selected, estimate) and indicated_of(estimate)
        return Decimal(repr(indicated)) if isinstance(indicated, float) else selected

    def factor(table: Table) -> Table:
        found = factor_estimates(results, table)
        rows = (x._replace(value=number(x.value, found.of(x))) for x in table.rows)
        return table.model_copy(update={"rows": tuple(rows)})

    def slope(term: Slope) -> Slope:
        coefficient = number(term.coefficient, slope_estimate(results, term))
        return term.model_copy(update={"coefficient": coefficient})

    base = Number(value=number(model.base, results.base) or Decimal(0))
    changes = {
        "settings": model.settings
        | {"base": model.settings["base"].model_copy(update={"values": (base,)})},
        "factors": tuple(map(factor, model.factors)),
        "slopes": tuple(map(slope, model.slopes)),
    }
    found = model.model_copy(update=changes)
    same = (found.base, found.factors, found.slopes)
    return None if same == (model.base, model.factors, model.slopes) else found


def is_edited(note: Note, name: str) -> bool:
    """Whether a number that `fit` wrote in this block has been changed since."""
    return name in note.fitted and any(differs(*pair) for pair in _pairs(note, name))


def _pairs(note: Note, name: str) -> Iterator[tuple[Decimal | None, float]]:
    block = note.tariff.by_name[name]
    tables: list[tuple[Table, Estimates]] = []
    if isinstance(block, Glm) and (results := glm_results(note, block)):
        yield block.base, results.base.value
        for slope in block.slopes:
            if estimate := slope_estimate(results, slope):
                yield slope.coefficient, estimate.value
        tables = [(factor, factor_estimates(results, factor)) for factor in block.factors]
    elif isinstance(block, Table):
        tables = [(block, table_estimates(note, block))]
    elif isinstance(block, Block):
        for key in note.fitted[name].written:
            yield from zip(block.numbers(key), setting_estimates(note, name, key), strict=False)
        tables = [(each, inner_estimates(note, block, key)) for key, each in block.tables.items()]
    for table, estimates in tables:
        for row in table.rows if estimates else ():
            if estimate := estimates.of(row):
                yield row.value, estimate.value


def standing(note: Note, name: str) -> list[Item]:
    """What a reader must know before trusting the block's statistics."""
    title = note.labels.title(name)
    if name in note.stale:
        text = note.say("fit.stale", name=title)
        note.summed_up[text] = ""
        return [Caution(text)]
    if name not in note.fitted:
        model = isinstance(note.tariff.by_name[name], Glm | Table)
        return [note.remark("fit.absent", name=title)] if model and note.statistics else []
    told = list(map(note.translated, note.fitted[name].warnings))
    texts = [note.say("fit.warning", text=text) for text in told if text]
    if count := told.count(""):
        texts.append(note.say("fit.warnings", name=title, count=count))
    note.summed_up |= dict.fromkeys(texts, note.say("summary.warned", names=note.names([name])))
    if is_edited(note, name):
        texts.append(note.say("fit.edited", name=title))
    above = [each.name for each in note.tariff.needed([name], ALL_SCOPES) if each.name != name]
    if edited := [each for each in above if is_edited(note, each)]:
        texts.append(note.say("fit.rests_on", name=title, names=note.names(edited)))
    return list(map(Caution, texts))
