"""From a GLM and its data to the rows of its automatic factors."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from ....base.diagnostics import TariffError
from ....grammar.rewriter import Edit, FactorRow, RemoveFactor, SetFactor
from ....runtime.model import OTHERWISE, Glm, Interval, Level, Row, Segment, Table
from ...experience.data import Data
from ...experience.dealing import policy_hashes
from ...experience.tabulation import by
from ..interpolation import knots_of
from ..sample import GlmData, sample_of
from ..terms import terms_of
from . import terms
from .bins import Bins, Style, Volumes, bins_of
from .factors import Factor, pair_rows, trend_of
from .maps import Position, positions
from .places import Places
from .pooling import Pool
from .search import Answer, Keys, Question, Search
from .terms import Term, Variable

# A grouped factor with more levels is too large for the joint fit, and is shrunk beside it.
_MOST_JOINT = 150


class Choice(NamedTuple):
    edits: list[Edit]
    # For each factor that was tested, the chance that noise would give as much.
    chances: dict[Keys, float]
    warnings: list[str]


def volumes(sample: GlmData) -> Volumes:
    seen = sample.fitted.observations
    rows = seen.experience if seen.owner is None else seen.experience.take(seen.owner)
    claims = {"frequency": seen.actual, "severity": seen.w}.get(sample.predicts)
    return Volumes(rows, seen.w, (seen.actual != 0).astype(float) if claims is None else claims)


def choose(block: Glm, data: Data) -> Choice:
    return _Chooser(block, data).choice()


class _Chooser:
    def __init__(self, block: Glm, data: Data) -> None:
        self._block, self._progress = block, data.progress
        self._tables = {at: x for at, x in enumerate(block.factors) if block.chooses(x)}
        given = (x for x in block.factors if not block.chooses(x) and not x.lacks_knots)
        quiet = copy(data)
        quiet.progress = lambda _: None
        self._sample = sample_of(block.model_copy(update={"factors": tuple(given)}), quiet)
        self._seen = volumes(self._sample)
        self._maps: dict[str, dict[Level, Position]] = {}
        self._factors = {at: self._factor(x) for at, x in self._tables.items() if len(x.keys) == 1}
        self._pairs = {at: x for at, x in self._tables.items() if len(x.keys) > 1}
        for table in self._pairs.values():
            if any(row.mark == "fixed" for row in table.rows):
                message = (
                    f"`{block.name}`: the cells of {by(table)} are chosen, so none can be fixed"
                )
                raise TariffError(message, "delete `banded`, to keep these cells")
        self._crossed = {key: self._bins(key) for key in self._keys_to_cross()}
        alone = {table.keys[0] for table in block.factors if len(table.keys) == 1}
        # A key with no factor of its own has its effect in the first pair that names it.
        self._carriers = {
            x: table for table in self._asked[::-1] for x in table.keys if x not in alone
        }
        self._anchored = block.base is not None and block.settings["base"].fixed

    def _factor(self, table: Table) -> Factor:
        key, kept = table.keys[0], [row for row in table.rows if row.mark == "fixed"]
        assert table.automatic is not None
        if table.automatic == "zoned":
            self._maps[key] = positions(self._sample.experience.reading.considered, table)
            known = (x for x, where in self._maps[key].items() if not np.isnan(where).any())
            kept += [Row((place,), None) for place in known]
        return Factor(table, bins_of(self._seen, key, table.automatic, kept))

    def _keys_to_cross(self) -> list[str]:
        keys = [key for table in self._pairs.values() for key in table.keys]
        if self._block.interactions:
            keys = [key for table in self._block.factors for key in table.keys]
        tariff = self._seen.rows.tariff
        # The order of such a text is that of the rows in the file, which a pair could not keep.
        unplaced = {
            table.keys[0]
            for table in self._block.factors
            if table.trend and tariff.types[table.keys[0]].kind == "text"
            if not tariff.types[table.keys[0]].levels
        }
        asked = {key for table in self._asked for key in table.keys}
        return [x for x in dict.fromkeys(keys) if x in asked or x not in {*self._maps, *unplaced}]

    @property
    def _asked(self) -> list[Table]:
        """The pairs to fit in any case. Beside `interactions`, each must be found again."""
        return [x for x in self._pairs.values() if not self._block.interactions or x.trend]

    def _bins(self, key: str) -> Bins:
        for factor in self._factors.values():
            if factor.table.keys == (key,) and key not in self._maps:
                return factor.bins
        tariff = self._seen.rows.tariff
        kind, segment = tariff.types[key], tariff.by_name.get(key)
        has_bands = isinstance(segment, Segment) and any(
            isinstance(level, Interval) and not level.is_point
            for band in segment.bands
            for level in band.levels
        )
        is_ordered = kind.numeric or kind.kind == "date" or has_bands or self._trend(key)
        style: Style = "banded" if is_ordered and key not in self._maps else "grouped"
        return bins_of(self._seen, key, style)

    def _trend(self, key: str) -> int:
        return next((trend_of(x) for x in self._block.factors if x.keys[0] == key and x.trend), 0)

    def choice(self) -> Choice:
        answer = Search(self._question(), self._progress).answer()
        warnings = [
            f"{by(table)} is left out: `interactions` does not find it among the pairs that help"
            for table in self._pairs.values()
            if not table.rows and table not in self._asked and self._found(answer, table) is None
        ]
        return Choice(list(self._edits(answer)), answer.chances, warnings)

    def _question(self) -> Question:
        sample, part = self._sample, self._sample.fitted
        offset = np.zeros(len(part.classes)) if part.offset is None else part.offset.copy()
        ordinary = []
        for term in terms_of(sample).values():
            lines = term.factor.of_class[part.classes]
            offset += np.log(np.where(~term.free & (term.known > 0), term.known, 1))[lines]
            if (free := term.free & (term.weight > 0)).any():
                ordinary.append((term.keys, lines, free))
        for factor in self._factors.values():
            if not factor.free.all():
                offset += factor.known[factor.bins.codes]
        fixed = np.array([slope.fixed for slope in self._block.slopes], bool)
        known = [float(slope.coefficient or 0) for slope in self._block.slopes if slope.fixed]
        offset += np.array(known) @ part.slopes[fixed]
        offset += np.log(float(self._block.base or 1)) if self._anchored else 0
        slopes = [part.slopes[~fixed]]
        for table in self._block.factors:
            if table.lacks_knots:
                # Log-linear between the knots: near enough to choose the other factors beside.
                knots = knots_of(table, self._seen.rows, self._seen.weight)
                offset += np.log(knots.values) @ knots.shares
                slopes.append(knots.shares[knots.free])
        every = {
            id(x): x for x in (*(f.bins for f in self._factors.values()), *self._crossed.values())
        }
        codes = [*(bins.codes for bins in every.values()), *(lines for _, lines, _ in ordinary)]
        policies = policy_hashes(self._seen.rows)
        observations = part.observations
        pool = Pool(observations, sample.family, codes, offset, np.vstack(slopes), policies)

        def variable(bins: Bins, trend: int) -> Variable:
            cells = pool.codes(list(every).index(id(bins)))
            return Variable(bins.key, cells, bins.weight, bins.chain, trend * bool(bins.chain))

        found = [self._term(x, variable(x.bins, trend_of(x.table))) for x in self._factors.values()]
        for key in self._carriers:
            bins = self._crossed[key]
            own = Table(name=key, keys=(key,), automatic="banded" if bins.chain else "grouped")
            found.append(self._term(Factor(own, bins), variable(bins, self._trend(key))))
        for at, (keys, _, free) in enumerate(ordinary, len(every)):
            found.append(terms.plain(keys, pool.codes(at), free))
        asked = [table.keys for table in self._asked]
        searched = [table for table in self._pairs.values() if table not in self._asked]
        return Question(
            pool.pooled(has_base=not self._anchored),
            [each for each in found if isinstance(each, Term) and len(each.signs)],
            [each for each in found if isinstance(each, Places)],
            {key: variable(bins, self._trend(key)) for key, bins in self._crossed.items()},
            asked,
            [x.keys for x in self._block.factors if len(x.keys) > 1 and x not in searched],
            int(self._block.interactions),
            pool.dispersion,
        )

    def _term(self, factor: Factor, variable: Variable) -> Term | Places:
        bins, style, free = factor.bins, factor.table.automatic, factor.free.copy()
        if style == "banded":
            return terms.banded(variable, free, factor.centre)
        if style == "smooth":
            return terms.smooth(variable, free, factor.centre, bins.places)
        if style == "grouped" and bins.size <= _MOST_JOINT:
            free[factor.centre] &= factor.free.all()
            return terms.grouped(variable, free, (bins.levels.index(OTHERWISE),))
        free[-1] = False
        if style == "grouped":
            return Places(bins.key, variable.codes, free)
        where = [self._maps[bins.key].get(level, (np.nan, np.nan)) for level in bins.levels]
        return Places(bins.key, variable.codes, free, np.array(where))

    @staticmethod
    def _found(answer: Answer, table: Table) -> np.ndarray | None:
        turned = answer.values.get(table.keys[::-1])
        return answer.values.get(table.keys, None if turned is None else turned.T)

    def _carried(self, answer: Answer, table: Table, key: str) -> np.ndarray:
        none = np.zeros(self._crossed[key].size)
        return answer.values.get((key,), none) if self._carriers.get(key) is table else none

    def _edits(self, answer: Answer) -> Iterator[Edit]:
        block, step = self._block, self._block.precision
        for at, factor in self._factors.items():
            values = answer.values.get(factor.table.keys, np.zeros(factor.bins.size))
            yield SetFactor(block.name, at, factor.rows(values, step, self._anchored))
        for at, table in self._pairs.items():
            values = self._found(answer, table)
            if table in self._asked:
                a, b = (self._carried(answer, table, key) for key in table.keys)
                values = np.add.outer(a, b) + (0 if values is None else values)
            rows = None if values is None else self._cells(table.keys, values)
            if rows is None and table not in self._asked:
                yield RemoveFactor(block.name, at)
            else:
                yield SetFactor(block.name, at, rows or [FactorRow("otherwise", "1")])
        present = {frozenset(table.keys) for table in self._pairs.values()}
        for keys, values in answer.values.items():
            if len(keys) > 1 and frozenset(keys) not in present:
                rows, turned = self._cells(keys, values), self._cells(keys[::-1], values.T)
                if rows and turned:
                    if _width(turned) < _width(rows):
                        keys, rows = keys[::-1], turned
                    yield SetFactor(block.name, f"factor {', '.join(keys)} banded", rows)

    def _cells(self, keys: Keys, values: np.ndarray) -> list[FactorRow] | None:
        """None if rounding leaves nothing of the pair."""
        a, b = (self._crossed[key] for key in keys)
        rows = pair_rows(a, b, values, self._block.precision)
        return rows if len({row.value for row in rows}) > 1 else None


def _width(rows: list[FactorRow]) -> int:
    """Of the grid, in characters."""
    headings = {row.across for row in rows}
    return max(len(row.keys) for row in rows) + sum(max(len(x), 5) + 3 for x in headings)
