"""Fits a tariff's blocks in order, writing each one's numbers before the next reads them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, assert_never

from ..base.diagnostics import DataError, Diagnostic, TariffError, UsageError, listing, near_matches
from ..compiler.loading import reloaded
from ..grammar.rewriter import Edit, SetSetting, rewrite
from ..runtime.model import ALL_SCOPES, Configured, Definition, Glm, Tariff
from ..runtime.orders import broken_orders
from ..runtime.otherwise import Fallback
from .experience.data import Data, fitted_on
from .experience.fallbacks import fallbacks
from .results.fitted import Fitted
from .results.statistics import (
    BlockStatistics,
    DataSummary,
    Reconciliation,
    Statistics,
    plain,
    structure,
)


class Fitter(Protocol):
    def estimable(self, block: Any) -> bool:
        """Whether the block has numbers for `fit` to write."""
        ...

    def fit(self, block: Any, data: Data) -> Fitted: ...


def fitter(definition: Definition) -> Fitter | None:
    match definition.kind:
        case "glm":
            from .glm import fitting
        case "loss_ratio":
            from .loss_ratio import fitting
        case "grave":
            from .grave import fitting
        case "law":
            from .law import fitting
        case "bonus_malus":
            from .bonus_malus import fitting
        case "conservation":
            from .conservation import fitting
        case "input" | "each" | "step" | "cover" | "segment" | "table":
            return None
        case "credibility" | "burning_cost" | "losses":
            return None
        case _:
            assert_never(definition.kind)
    return fitting


def estimable(definition: Definition) -> bool:
    method = None if _is_fixed(definition) else fitter(definition)
    return method is not None and method.estimable(definition)


def _is_fixed(definition: Definition) -> bool:
    return isinstance(definition, Configured) and definition.fixed


def fitting_order(tariff: Tariff, names: Collection[str]) -> list[str]:
    """The blocks in the order to fit them: each after those that it or `experience` reads."""
    # A balanced severity is scaled on its frequency, which it need not name.
    balanced = {x.name for x in tariff.all(Glm) if x.balance and x.predicts == "severity"}
    first = [
        x.name
        for x in tariff.all(Glm)
        if x.predicts == "frequency" and x.name in names and balanced & set(names)
    ]
    needed = tariff.needed([*tariff.experience.reads(ALL_SCOPES), *first, *names], ALL_SCOPES)
    return [each.name for each in needed if each.name in names]


def to_fit(tariff: Tariff, only: Sequence[str] = ()) -> list[str]:
    possible = [each.name for each in tariff.definitions if estimable(each)]
    for name in only:
        if name not in possible:
            others = f"the blocks to fit are {listing(possible)}" if possible else None
            block = tariff.by_name.get(name)
            if block is None:
                hint = near_matches(name, possible) or others
                raise UsageError(f"the tariff has no block named `{name}`", hint)
            why = "is `fixed`" if _is_fixed(block) else "has no number to estimate"
            raise TariffError(f"`{name}` {why}", others)
    if not possible:
        hint = "`fit` estimates blocks such as `glm`, `loss_ratio` and `grave`, unless `fixed`"
        raise TariffError("the tariff has nothing to fit", hint)
    return fitting_order(tariff, only or possible)


@dataclass
class Outcome:
    """What a fit gives: the new text, each block's results and, in `data`, the fitted tariff."""

    data: Data
    text: str
    blocks: dict[str, Fitted] = field(default_factory=dict)
    reconciliation: Sequence[Reconciliation] = ()
    # Those of the reconciliation.
    warnings: Sequence[str] = ()

    def write(self, name: str, fitted: Fitted) -> None:
        """Puts a block's numbers into the text, and compiles it again."""
        self.blocks[name] = fitted
        self.edit(name, fitted.edits)

    def edit(self, name: str, edits: Sequence[Edit]) -> None:
        text = rewrite(self.text, edits)
        if text != self.text:
            self.text, self.data = text, self.data.under(_recompiled(self.data.tariff, text, name))

    def reconcile(self) -> None:
        """Holds the fitted models against their claims."""
        if self.data.tariff.all(Glm):
            from .reconciliation.reconciling import reconcile

            self.reconciliation, self.warnings = reconcile(self.data, self.blocks)

    @cached_property
    def fallbacks(self) -> list[Fallback]:
        """What takes `otherwise`, once every block is written."""
        return fallbacks(self.data, self.blocks)

    def statistics(self, earlier: Statistics | None = None) -> Statistics:
        """What `.fit.json` holds. `earlier` supplies the blocks that were not fitted this time."""
        tariff = self.data.tariff
        kept = {
            name: block
            for name, block in (earlier.blocks if earlier else {}).items()
            if name not in self.blocks and name in tariff.by_name
        }
        written = {name: block.written for name, block in kept.items()}
        for name, fitted in self.blocks.items():
            own = (edit for edit in fitted.edits if edit.block == name)
            keys = {edit.key for edit in own if isinstance(edit, SetSetting)}
            written[name] = tuple(sorted(keys.union(fitted.written)))
        blocks = kept | {
            name: BlockStatistics(
                kind=tariff.by_name[name].kind,
                structure=structure(tariff, name, written),
                written=written[name],
                data=self._hashed(fitted.data),
                warnings=tuple(fitted.warnings),
                results=plain(fitted.results),
            )
            for name, fitted in self.blocks.items()
        }
        untouched = (
            entry
            for entry in (earlier.reconciliation if earlier else ())
            if all(name in tariff.by_name and name not in self.blocks for name in entry.blocks)
        )
        entries = {entry.name: entry for entry in (*untouched, *self.reconciliation)}
        return Statistics(
            tariff=tariff.name,
            version=tariff.version,
            fingerprint=tariff.fingerprint,
            blocks={name: blocks[name] for name in tariff.by_name if name in blocks},
            reconciliation=tuple(entries[name] for name in tariff.by_name if name in entries),
        )

    def _hashed(self, summary: DataSummary) -> DataSummary:
        files = {
            role: file.model_copy(update={"sha256": self.data.file(role).sha256})
            for role, file in summary.files.items()
        }
        return summary.model_copy(update={"files": files})


def fit_blocks(data: Data, names: Sequence[str]) -> Outcome:
    text = data.tariff.origin.text
    if text is None:
        hint = "give the .tariff file that it was compiled from"
        raise TariffError("a compiled tariff has no source text to write numbers into", hint)
    outcome, progress = Outcome(data, text), data.progress
    for done, name in enumerate(names):
        outcome.data = data = outcome.data.under(outcome.data.tariff) if done else outcome.data
        data.progress = lambda share, done=done: progress((done + share) / len(names))
        block = data.tariff.by_name[name]
        outcome.data = data = data.of(fitted_on(data.tariff, block))
        method = fitter(block)
        assert method is not None
        has_rows = not isinstance(block, Glm) or not lacks_rows(block)
        outcome.write(name, method.fit(block, data) if has_rows else _with_rows(outcome, name))
        if isinstance(block, Glm):
            _finish(outcome, block)
        data.progress(1)
    outcome.data.progress = progress
    return outcome


def lacks_rows(block: Glm) -> bool:
    """Whether some rows must be settled, and written, before the usual estimation can run."""
    is_searched = bool(block.interactions) and not block.fixed
    return is_searched or any(block.chooses(x) or x.lacks_knots for x in block.factors)


def _with_rows(outcome: Outcome, name: str) -> Fitted:
    """Writes a GLM's automatic and interpolated rows, then estimates the rest around them."""
    from .glm.automatic.choosing import choose
    from .glm.automatic.summary import summary
    from .glm.fitting import fit
    from .glm.interpolation import estimated_knots

    def current() -> Glm:
        block = outcome.data.tariff.by_name[name]
        assert isinstance(block, Glm)
        return block

    block, progress, chances, warnings = current(), outcome.data.progress, {}, []
    if block.interactions or any(map(block.chooses, block.factors)):
        outcome.data.progress = lambda share: progress(0.9 * share)
        edits, chances, warnings = choose(block, outcome.data)
        outcome.data.progress = lambda share: progress(0.9 + 0.1 * share)
        outcome.edit(name, edits)
    if curves := [table.keys for table in block.factors if table.lacks_knots]:
        outcome.edit(name, estimated_knots(current(), outcome.data))
    fitted = fit(current(), outcome.data, curves)
    items = [*fitted.items, *summary(current(), chances)]
    return replace(fitted, items=items, warnings=[*warnings, *fitted.warnings])


def _finish(outcome: Outcome, before: Glm) -> None:
    """What needs a GLM's written numbers: checking its orders, and balancing it."""
    name, tariff = before.name, outcome.data.tariff
    model, fitted = tariff.by_name[name], outcome.blocks[name]
    assert isinstance(model, Glm)
    fitted = replace(fitted, warnings=[*fitted.warnings, *broken_orders(tariff, model)])
    outcome.blocks[name] = fitted
    if model.balance:
        from .reconciliation.reconciling import balanced

        outcome.write(name, balanced(model, fitted, outcome.data, before.base))
        outcome.blocks[name] = replace(outcome.blocks[name], edits=fitted.edits)


def _recompiled(tariff: Tariff, text: str, name: str) -> Tariff:
    try:
        return reloaded(tariff, text)
    except TariffError as error:
        message = f"the numbers estimated for `{name}` do not make a valid tariff"
        raise DataError([Diagnostic(message), *error.diagnostics]) from None


def drafts_among(tariff: Tariff, names: Iterable[str]) -> list[str]:
    """The drafts that these values rest on, themselves included, in the order to fit them."""
    needed = tariff.needed(names, ALL_SCOPES)
    return fitting_order(tariff, [each.name for each in needed if each.missing and estimable(each)])
