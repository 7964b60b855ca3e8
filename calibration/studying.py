"""Finds the study that suits a block, and runs it once the drafts that it reads are fitted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, assert_never

from ..base.diagnostics import UsageError, listing, near_matches
from ..base.report import Paragraph, Report
from ..runtime.model import ALL_SCOPES, Definition, Glm, Step, Tariff
from .experience.data import Data, Rival, fitted_on
from .experience.rows import check_keys
from .fitting import drafts_among, fit_blocks, lacks_rows


def studier(
    tariff: Tariff, definition: Definition, rival: Rival | None = None
) -> Callable[[Any, Data], Report] | None:
    is_law = isinstance(definition, Step) and tariff.types[definition.name].kind == "law"
    kind = "law" if is_law else definition.kind
    match kind:
        case "glm":
            from .glm.study import study
            from .pure_premium import comparison
            from .rivals import against
            from .two_methods import beside_ratios

            others = (partial(against, rival=rival), comparison, beside_ratios)
            return partial(study, compare=lambda *x: [item for each in others for item in each(*x)])
        case "loss_ratio":
            from .loss_ratio.study import study
            from .two_methods import beside_models

            return partial(study, compare=beside_models)
        case "grave":
            from .grave.study import study
        case "law":
            from .law.study import study
        case "bonus_malus":
            from .bonus_malus.study import study
        case "conservation":
            from .conservation.study import study
        case "credibility":
            from .fleets.own_experience import credibility_study as study
        case "burning_cost":
            from .fleets.own_experience import burning_cost_study as study
        case "losses":
            from .fleets.losses import study
        case "input" | "each" | "step" | "cover" | "segment" | "table":
            return None
        case _:
            assert_never(kind)
    return study


def to_study(tariff: Tariff, name: str, by: Sequence[str] = ()) -> Definition:
    definition = tariff.by_name.get(name)
    if definition is not None and studier(tariff, definition):
        if by and definition.kind not in ("glm", "loss_ratio"):
            hint = "`bareme explore --by` shows the experience by any value"
            raise UsageError("`--by` belongs to the study of a `glm` or a `loss_ratio`", hint)
        check_keys(tariff, by)
        return definition
    possible = [each.name for each in tariff.definitions if studier(tariff, each)]
    hint = f"the blocks that have a study are {listing(possible, 20)}" if possible else None
    if definition is None:
        hint = near_matches(name, possible) or hint
        raise UsageError(f"the tariff has no block named `{name}`", hint)
    explore = "`bareme explore` shows the experience by any segment or input"
    raise UsageError(f"`{name}` has no study", f"{hint}; {explore}" if hint else explore)


def study_block(data: Data, name: str, rival: Rival | None = None) -> Report:
    tariff = data.tariff
    block = tariff.by_name[name]
    drafts = drafts_among(tariff, [*block.reads(ALL_SCOPES), *data.by])
    if not any(data.given.values()):
        # The study says which numbers it lacks, if it needs them at all.
        drafts = []
    drafts = [each for each in drafts if each != name]
    if isinstance(block, Glm) and block.missing and lacks_rows(block):
        drafts.append(name)
    if drafts:
        data = fit_blocks(data, drafts).data
    method = studier(tariff, block, rival)
    assert method is not None
    kinds = (tariff.types[key].each for key in data.by)
    data = data.of(fitted_on(tariff, block) or next(filter(None, kinds), None))
    report = method(data.tariff.by_name[name], data)
    data.arguments.refuse_unused(name)
    if drafts:
        names = listing(f"`{each}`" for each in drafts)
        remark = Paragraph(f"Drafts fitted on the same data for this study: {names}.", "remark")
        report = replace(report, items=[remark, *report.items])
    return report
