"""The models of claims: GLMs, loss-ratio tables, laws and yearly totals."""

from decimal import Decimal

from ...base.formats import Labelled
from ...base.report import Figures, Item, Paragraph, Section
from ...calibration.experience.findings import cost_basis
from ...calibration.results.statistics import Coefficient, GlmResults
from ...runtime.model import OTHERWISE, Glm, Table
from . import blocks, laws, selection
from .context import Note, cell, quotes
from .settings import settings_table
from .tables import comparison, comparison_fields, table_items


def items(note: Note) -> list[Item]:
    tariff = note.tariff
    found: list[Item] = [_glm(note, model) for model in tariff.all(Glm)]
    found += [_loss_ratio(note, each) for each in tariff.all(Table) if each.kind == "loss_ratio"]
    if found:
        fitted = any(isinstance(tariff.by_name[name], Glm | Table) for name in note.fitted)
        if fitted or note.statistics is None:
            found.insert(0, note.paragraph("fit.about" if fitted else "fit.none"))
    return [
        *found,
        *blocks.sections(note, "law"),
        *laws.sections(note),
        *blocks.sections(note, "losses"),
    ]


def _is_flat(factor: Table) -> bool:
    """Whether `fit` has found no effect, and nobody has written one, or a note, since."""
    if not factor.automatic or len(factor.keys) > 1 or len(factor.rows) != 1:
        return False
    row = factor.rows[0]
    return row.levels == (OTHERWISE,) and row.value == 1 and not (row.note or factor.note)


def _glm(note: Note, model: Glm) -> Section:
    results = selection.glm_results(note, model)
    terms = [note.say("glm.base")]
    terms += [
        note.say("glm.factor", keys=note.formulas.separator.join(f.keys)) for f in model.factors
    ]
    terms += [
        f"exp({_slope_name(model, at)} × {note.formulas.operand(slope.variable)})"
        for at, slope in enumerate(model.slopes)
    ]
    offset, name = model.offset, note.labels.title(model.name)
    items: list[Item] = [
        *quotes(model.note),
        note.paragraph(
            "glm.about",
            predicts=model.predicts,
            offset=offset and note.worded.expression(offset),
            grave="".join(map(note.labels.title, model.grave)),
        ),
        *map(Paragraph, note.for_each(model)),
        Paragraph(f"{model.name} = {' × '.join(terms)}", "code"),
        *selection.standing(note, model.name),
    ]
    if model.settings.keys() - {"base"}:
        items.append(settings_table(note, model, without=["base"]))
    items.append(_terms(note, model, results))
    if flat := [each.keys[0] for each in model.factors if _is_flat(each)]:
        items.append(note.paragraph("glm.flat", names=note.names(flat)))
    for factor in (each for each in model.factors if not _is_flat(each)):
        title = note.say("glm.factor_title", name=name, keys=note.keys(factor.keys))
        key = f"factor.{model.name}.{'.'.join(factor.keys)}"
        estimates = selection.factor_estimates(results, factor)
        items += table_items(note, factor, key, title, estimates, charted=model.name)
    if results:
        items += note.section("validation", _validation(note, model, results))
    return Section(note.say("kind.glm", name=name), items, key="glm")


def _slope_name(model: Glm, position: int) -> str:
    return f"β{position + 1}" if len(model.slopes) > 1 else "β"


def _terms(note: Note, model: Glm, results: GlmResults | None) -> Item:
    """The base and the slopes. Their sizes are far apart, so each is formatted by itself."""
    base = model.base or Decimal(0)
    money = model.predicts in ("severity", "pure_premium")
    terms: list[tuple[str, Decimal, Coefficient | None, str]] = [
        (note.say("glm.base"), base, results and results.base, "")
    ]
    for at, slope in enumerate(model.slopes):
        variables = (each.expression(slope.variable) for each in (note.formulas, note.worded))
        name = Labelled(
            *(note.say("glm.slope", name=_slope_name(model, at), variable=x) for x in variables)
        )
        terms.append(
            (
                name,
                slope.coefficient or Decimal(0),
                selection.slope_estimate(results, slope),
                slope.note,
            )
        )
    fields = [note.field("term"), note.field("value", "exact"), note.field("note")]
    if results:
        fields[1:2] = comparison_fields(note, 0)
    rows, stressed = [], []
    for at, (name, value, estimate, remark) in enumerate(terms):
        text = note.amount(value) if money and not at else note.formats.format(value, "exact")
        cells = comparison(value, estimate) if results else []
        cells = [
            each if n == 1 else each and note.formats.format(each) for n, each in enumerate(cells)
        ]
        rows.append((name, text, *cells, cell(remark)))
        if estimate and selection.departs(value, estimate):
            stressed.append(at)
    title = note.say("glm.terms", name=note.labels.title(model.name), slopes=len(model.slopes))
    remark = note.say("fit.stressed") if stressed else ""
    return note.table(f"terms.{model.name}", title, fields, rows, stressed=stressed, remark=remark)


def _validation(note: Note, model: Glm, results: GlmResults) -> list[Item]:
    figures = [
        note.figure("observations", results.observations, "integer"),
        note.figure("parameters", results.parameters, "integer"),
        note.figure("deviance", results.deviance, "number"),
        note.figure("explained", results.explained, "percent", 2),
        note.figure("aic", results.aic, "number"),
        note.figure("dispersion", results.dispersion, "number"),
        note.figure("shape", results.shape, "number"),
        note.figure("log_variance", results.log_variance, "number"),
        note.figure("bias", results.bias, "change", 2),
        note.figure("balance", results.balance, "factor"),
    ]
    found: list[Item] = [Figures([each for each in figures if each.value is not None])]
    remarks = {
        "retained": bool(cost_basis(note.fitted[model.name].data)),
        "offset": results.constant_deviance is not None,
        # Statistics that were written with no constant to compare with.
        "beyond_offset": bool(model.offset) and results.constant_deviance is None,
        "clustered": bool(results.clusters),
    }
    found += [note.remark(f"validation.{key}") for key, holds in remarks.items() if holds]
    held = results.holdout
    if held is None:
        return [*found, note.remark("validation.no_holdout")]
    figures = [
        note.figure("held_out", held.rows, "integer"),
        note.figure("explained", held.explained, "percent", 2),
        note.figure("bias", held.expected / held.actual - 1 if held.actual else None, "change", 2),
        note.figure("gini", held.gini, "factor", 3),
    ]
    return [*found, note.paragraph("validation.holdout"), Figures(figures)]


def _loss_ratio(note: Note, table: Table) -> Section:
    items: list[Item] = [
        *quotes(table.note),
        note.paragraph("loss_ratio.about", within=note.keys(table.within)),
        *selection.standing(note, table.name),
    ]
    if table.settings:
        items.append(settings_table(note, table))
    name = note.labels.title(table.name)
    title = note.say("table.title", name=name, keys=note.keys(table.keys))
    estimates = selection.table_estimates(note, table)
    items += table_items(note, table, f"table.{table.name}", title, estimates, charted=table.name)
    return Section(note.say("kind.loss_ratio", name=name), items, key="loss_ratio")
