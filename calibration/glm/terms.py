"""Decides, for each row of a factor, whether it is estimated, and refuses those that cannot be."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...base.diagnostics import Diagnostic, TariffError, listing
from ...runtime.model import OTHERWISE, Level, level_label, level_source
from ...runtime.orders import is_ranked
from ..experience.rows import Order
from ..experience.tabulation import Tabulation, by
from .sample import GlmData


@dataclass
class Term:
    """A factor's lines. Those with no mark are estimated; the others hold `known`."""

    factor: Tabulation
    marks: np.ndarray
    known: np.ndarray
    weight: np.ndarray
    actual: np.ndarray
    # What chooses a reference: exposure where it is known.
    volume: np.ndarray
    # Pairs of lines, the second being at least the first.
    rises: list[tuple[int, int]]
    reference: int | None
    # The number that the file had for the line which has just become the reference.
    former: float = 1

    @property
    def keys(self) -> tuple[str, ...]:
        return self.factor.table.keys

    @property
    def free(self) -> np.ndarray:
        return self.marks == ""

    @property
    def anchor(self) -> int:
        """The line that the others are relative to."""
        if self.reference is not None and self.weight[self.reference] > 0:
            return self.reference
        return int(np.argmax((self.marks == "fixed") * (self.weight > 0) * (self.volume + 1)))


def terms_of(sample: GlmData) -> dict[int, Term]:
    terms = {at: _term(sample, factor) for at, factor in sample.factors.items()}
    # Main effects first, since an interaction takes its reference from them.
    for term in sorted(terms.values(), key=lambda term: len(term.keys)):
        if term.free.any() and term.reference is None:
            _choose_reference(term, centrality(term, terms))
    return terms


def _term(sample: GlmData, factor: Tabulation) -> Term:
    lines, whole = factor.lines, sample.block.fixed
    marks = np.array([line.mark or "fixed" * whole for line in lines], "U9")
    if sample.block.chooses(factor.table):
        rows = factor.table.rows
        marks = np.array([rows[line.position].mark or "chosen" for line in lines], "U9")
    known = np.array([np.nan if line.value is None else float(line.value) for line in lines])
    weight, actual = factor.sum(sample.weight), factor.sum(sample.actual)
    if (wrong := (marks == "fixed") & ~(known > 0) & (weight > 0)).any():
        message = f"`{sample.block.name}`: {factor.named(wrong)} is fixed, but not above 0"
        raise TariffError(message, "give it a number, or leave its rows out with `where`")
    volume = weight if sample.exposure is None else factor.sum(sample.exposure)
    reference = next((at for at, line in enumerate(lines) if line.mark == "reference"), None)
    rises = list(_rises(sample, factor))
    return Term(factor, marks, known, weight, actual, volume, rises, reference)


def _choose_reference(term: Term, central: np.ndarray) -> None:
    best = np.lexsort((-term.volume, -central * (len(term.keys) > 1), term.weight == 0))[0]
    # Where that level is fixed, its number already anchors the others.
    if term.free[best]:
        if term.known[best] > 0:
            # A level with no data keeps its ratio to this one, not a number on the old scale.
            term.former = float(term.known[int(best)])
            term.known[term.free] /= term.former
        term.marks[best], term.known[best], term.reference = "reference", 1, int(best)


def centrality(term: Term, terms: dict[int, Term]) -> np.ndarray:
    """For each line of an interaction, how many of its levels are those of a main reference."""
    counts = np.zeros(len(term.marks))
    mains = {each.keys[0]: each for each in terms.values() if len(each.keys) == 1}
    if len(term.keys) == 1 or not any(
        set(each.keys) & set(term.keys) for each in terms.values() if each is not term
    ):
        return counts
    for position, key in enumerate(term.keys):
        levels = [line.levels[position] for line in term.factor.lines]
        if key in mains:
            centre = mains[key].factor.lines[mains[key].anchor].levels[0]
        else:
            volumes: dict[Level, float] = defaultdict(float)
            for level, volume in zip(levels, term.volume, strict=True):
                volumes[level] += volume
            centre = max(volumes, key=volumes.__getitem__)
        counts += [level == centre for level in levels]
    return counts


def _rises(sample: GlmData, factor: Tabulation) -> Iterator[tuple[int, int]]:
    """The pairs of lines that a trend orders: along the first key, for each level of the others."""
    table = factor.table
    if table.trend is None:
        return
    tariff, key = sample.experience.tariff, table.keys[0]
    kind, weight = tariff.types[key], factor.sum(sample.weight)
    chains: dict[tuple[Level, ...], list[int]] = defaultdict(list)
    for at, line in enumerate(factor.lines):
        if is_ranked(tariff, key, line.levels[0]) and (weight[at] or line.mark):
            chains[line.levels[1:]].append(at)
    levels = kind.levels
    if kind.textual and not levels:
        # A text with no declared levels has no order but that of the rows in the file.
        levels = list(dict.fromkeys(level_label(row.levels[0]) for row in table.rows))
        found = (factor.lines[at].levels[0] for chain in chains.values() for at in chain)
        if unplaced := list(dict.fromkeys(x for x in found if x not in levels)):
            raise TariffError(
                f"`{sample.block.name}`: {by(table)} is {table.trend}, but the file does not say "
                f"where {listing(map(level_source, unplaced))} stand in the order of `{key}`",
                "write the factor's rows in their order, as `level:` with no number; or list the "
                f"levels in their order, in the input `{key}` or in a `segment`",
            )
    order = Order(levels)
    for chain in chains.values():
        chain.sort(key=lambda at: order(factor.lines[at].levels[0]))
        yield from pairwise(chain if table.trend == "increasing" else chain[::-1])


def settle_empty(sample: GlmData, terms: dict[int, Term]) -> tuple[list[Diagnostic], list[str]]:
    """The errors and the warnings about levels that have no exposure, or no claim."""
    errors: list[Diagnostic] = []
    warnings: list[str] = []
    name = sample.block.name

    def refuse(term: Term, which: np.ndarray, what: str, more: str = "") -> None:
        if which.any():
            example = term.factor.source(int(which.argmax()))
            hint = f"merge it with another level in a `segment`, or fix it (`{example}: 1 fixed`)"
            more += "; or let `fit` merge levels, with `grouped` or `banded` after the factor's key"
            errors.append(Diagnostic(f"`{name}`: {term.factor.named(which)} {what}", hint + more))

    for term in terms.values():
        empty = term.free & (term.weight == 0)
        lacks = "claim" if sample.predicts == "severity" else "exposure"
        shares_a_key = any(set(x.keys) < set(term.keys) for x in terms.values())
        if shares_a_key:
            # With no data, an interaction adds nothing to its main effects.
            term.known[empty & np.isnan(term.known)] = 1
        kept = empty & ~np.isnan(term.known)
        term.marks[kept] = "kept"
        if kept.any():
            moved = ", only put on the new reference" * bool(term.former != 1)
            warnings.append(
                f"{term.factor.named(kept)} has no {lacks}: its number is not estimated{moved}"
            )
        if term.former != 1 and (fixed := term.marks == "fixed").any():
            warnings.append(
                f"{term.factor.named(term.marks == 'reference')} was {term.former:g} and becomes "
                f"the reference, so {term.factor.named(fixed)} is now `fixed` against it (to keep "
                "the scale, write `reference` on the level that is 1)"
            )
        # What `otherwise` catches is often too rare to have a claim, and it must have a number.
        is_open = np.array([OTHERWISE in line.levels for line in term.factor.lines], bool)
        if (spared := is_open & term.free & (term.actual <= 0) & (term.known > 0)).any():
            term.marks[spared] = "kept"
            warnings.append(
                f"{term.factor.named(spared)} has no claim: its number is not estimated"
            )
        refuse(term, empty & ~kept, f"has no {lacks}, so it cannot be estimated")
        if not term.free.any():
            continue
        reference = term.marks == "reference"
        anchored = ((term.marks == "fixed") | reference) & (term.weight > 0)
        other = "; or choose another `reference`"
        if not anchored.any():
            refuse(term, reference, f"is the reference, but has no {lacks}", other)
        barren = (term.weight > 0) & (term.actual <= 0) & ~_supported(term)
        what = (
            "claim"
            if sample.predicts == "frequency" or not term.actual[barren].any()
            else "net cost"
        )
        what = f"has exposure but no {'cost' if sample.predicts == 'severity' else what}"
        refuse(term, barren & term.free, f"{what}, so its factor would be 0")
        if not (anchored & ~barren).any():
            refuse(term, barren & reference, f"is the reference, and {what}", other)
        _check_trend(name, term)
    return errors, warnings


def _supported(term: Term) -> np.ndarray:
    """The lines that a trend keeps away from 0, by a lower one that has claims or is fixed."""
    supported = np.zeros(len(term.marks), bool)
    for low, high in term.rises:
        supported[high] = supported[low] or term.actual[low] > 0 or term.marks[low] == "fixed"
    return supported


def _check_trend(name: str, term: Term) -> None:
    least = np.where(term.free, 0, term.known)
    for low, high in term.rises:
        if not term.free[high] and least[high] < least[low]:
            label, table = term.factor.lines[high].label, term.factor.table
            message = (
                f"`{name}`: {by(table)} cannot be {table.trend} with the number kept for {label}"
            )
            raise TariffError(
                message, "change the numbers that are `fixed`, or drop the constraint"
            )
        least[high] = max(least[high], least[low])
