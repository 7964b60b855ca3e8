"""The choice itself, on arrays: which terms and pairs stay, how hard they are penalised.

1. A first fit, with a light penalty, gives residuals, the dispersion and the zones.
2. Pairs are added one at a time, while the best one is more than chance.
3. Terms that are no more than chance are dropped.
4. Cross-validation chooses the lasso's penalty, then that of a second pass, which merges rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....base.types import Progress
from .evidence import chance, likeliest_strength
from .pairs import Pair, best_grid
from .penalised import FOLDS, Penalised, Point, Pooled
from .places import Field, Places
from .terms import Term, Variable, sharpened, weighed

Keys = tuple[str, ...]

# The chance of keeping a factor of pure noise; and that of writing any pair where there is none.
_RISK = 0.01
# In log-likelihood: near enough to compare penalties, and to write six digits' worth of model.
_ROUGH, _FINE = 0.1, 1e-4
# What a row must gain in held-out log-likelihood, to be worth reading.
_ROW_PRICE = 1.0
_REFUSED_PAIRS = 3
# The penalties to try, until the folds do worse: in units of the noise, then of log-likelihood.
_FIRST_PATH, _SECOND_PATH = 0.5 ** np.arange(9), 0.5 * 2.0 ** np.arange(7)


@dataclass(frozen=True)
class Question:
    pooled: Pooled
    terms: Sequence[Term]
    places: Sequence[Places]
    # The keys that may be crossed, the pairs that the file asks for, and those that it rules out.
    variables: dict[str, Variable]
    asked: Sequence[Keys]
    taken: Sequence[Keys]
    interactions: int
    # Of the observations, given each cell's predictor and the number of parameters.
    dispersion: Callable[[np.ndarray, int], float]


@dataclass
class Answer:
    # The logarithms of each automatic factor, by bin. One that is left out is flat.
    values: dict[Keys, np.ndarray] = field(default_factory=dict)
    # For each factor that was tested, the chance that noise would give as much.
    chances: dict[Keys, float] = field(default_factory=dict)


class _Fit(NamedTuple):
    model: Penalised
    point: Point


class Search:
    def __init__(self, question: Question, progress: Progress) -> None:
        self._question, self._progress = question, progress
        self._pooled, self._answer = question.pooled, Answer()
        self._pairs: dict[Keys, Pair] = {}
        self._model = Penalised(self._pooled, question.terms)
        self._point = self._model.at(self._model.start())
        self._information = np.zeros(0)
        self._scale = 1.0

    def answer(self) -> Answer:
        question = self._question
        for _ in range(2):
            self._rescale()
            self._settle()
            self._tune()
        self._progress(0.1)
        fields = [Field(each, self._pooled, self._predictor) for each in question.places]
        self._zone(fields)
        if fields:
            self._settle()
        self._add_pairs()
        self._drop_noise()
        self._zone(fields)
        self._progress(0.35)
        self._cross_validate()
        for term, beta in zip(self._model.terms, self._coefficients[1:], strict=False):
            is_flat = term.kind == "grouped" and not beta[term.charges > 0].any()
            if term.kind != "plain" and beta.any() and not is_flat:
                values, pair = term.basis @ beta, self._pairs.get(term.keys)
                self._answer.values[term.keys] = pair.table(values) if pair else values
        return self._answer

    @property
    def _predictor(self) -> np.ndarray:
        return self._model.predictor(self._point.beta)

    @property
    def _coefficients(self) -> list[np.ndarray]:
        return self._model.split(self._point.beta)

    @property
    def _noise(self) -> float:
        """The spread of the score of a step that halves the portfolio, if it has no effect."""
        return float(np.sqrt(self._information[0, 0])) / 2

    @property
    def _active(self) -> np.ndarray:
        return (self._point.beta != 0) | (self._model.charges == 0)

    def _use(self, pooled: Pooled) -> None:
        self._pooled = pooled
        self._model = self._model.like(self._model.terms)
        self._model.pooled = pooled
        self._point = self._model.at(self._point.beta)

    def _rescale(self) -> None:
        """Puts the loss in units of log-likelihood, whatever the family and the currency."""
        scale = self._question.dispersion(self._predictor, int(np.count_nonzero(self._point.beta)))
        pooled, change, self._scale = self._pooled, self._scale / scale, scale
        self._use(replace(pooled, actual=pooled.actual * change, weight=pooled.weight * change))
        self._information = self._model.information(self._point.beta)

    def _settle(self) -> None:
        """The fit under a light penalty."""
        gram = self._model.gram(self._information)
        self._point = self._model.minimum(self._point, self._noise / 5, gram, _ROUGH)
        self._information = self._model.information(self._point.beta)

    def _with(self, terms: Sequence[Term]) -> _Fit:
        """The model with other terms, those that stay keeping their coefficients."""
        base, *own, slopes = self._coefficients
        known = {term.keys: beta for term, beta in zip(self._model.terms, own, strict=True)}
        own = [known.get(term.keys, np.zeros(len(term.signs))) for term in terms]
        model = Penalised(self._pooled, terms)
        return _Fit(model, model.at(np.concatenate([base, *own, slopes])))

    def _tune(self) -> None:
        """Sets each credibility and each smoothness."""
        model, terms = self._model, list(self._model.terms)
        gram = model.gram(self._information)
        for at, term in enumerate(terms):
            if term.roughness is not None and len(term.signs):
                found = model.evidence(self._point, gram, model.columns(at), self._active)
                terms[at] = replace(term, strength=likeliest_strength(*found, term.bending))
        self._model = model.like(terms)

    def _zone(self, fields: Sequence[Field]) -> None:
        """Cuts the zones on what the rest leaves, and makes them an offset of the rest."""
        for places, smoothing in zip(self._question.places, fields, strict=True):
            before = self._answer.values.get((places.name,), np.zeros(len(places.free)))
            after = smoothing.zones(self._pooled, self._predictor - before[places.codes])
            self._answer.values[places.name,] = after
            offset = self._pooled.offset + (after - before)[places.codes]
            self._use(replace(self._pooled, offset=offset))

    def _add_pairs(self) -> None:
        question = self._question
        for keys in question.asked:
            self._try(self._grids([keys])[0], _RISK)
        known = set(map(frozenset, [*question.asked, *question.taken]))
        left = [x for x in combinations(question.variables, 2) if frozenset(x) not in known]
        risk, found, refused = _RISK / max(len(left), 1), 0, 0
        ranked: list[Pair] = []
        while left and found < question.interactions and refused < _REFUSED_PAIRS:
            ranked = ranked or sorted(self._grids(left), key=lambda pair: -pair.promise)
            pair = ranked.pop(0)
            left.remove(pair.keys)  # pyright: ignore[reportArgumentType]
            if self._try(pair, risk):
                found, ranked = found + 1, []
            else:
                refused += 1
            self._progress(0.1 + 0.25 * found / question.interactions)

    def _grids(self, pairs: Sequence[Keys]) -> list[Pair]:
        has, expected = self._pooled.parts(self._predictor)
        variables, score = self._question.variables, has - expected
        return [best_grid(variables[a], variables[b], score, expected) for a, b in pairs]

    def _try(self, pair: Pair, risk: float) -> bool:
        """Adds the pair if it is more than chance, beside all that each key explains alone."""
        self._answer.chances[pair.keys] = pair.chance(pair.gain)
        if pair.chance(pair.gain) > risk:
            return False
        (tested, own), terms = pair.for_testing(), self._model.terms
        model, point = self._with([*terms, tested])
        information = model.information(point.beta)
        beside = (point.beta != 0) | (model.charges == 0)
        beside[model.columns(len(terms))] = ~own
        columns = np.arange(model.size)[model.columns(len(terms))][own]
        score, variance = model.evidence(point, model.gram(information), columns, beside)
        gain = score @ np.linalg.solve(variance + np.eye(len(score)), score)
        self._answer.chances[pair.keys] = odds = pair.chance(float(gain))
        if odds > risk:
            return False
        term, (*before, _, slopes) = pair.term(), model.split(point.beta)
        self._pairs[pair.keys], self._information = pair, information
        self._model = model.like([*terms, term])
        beta = np.concatenate([*before, np.zeros(len(term.signs)), slopes])
        self._point = point._replace(beta=beta)
        self._settle()
        return True

    def _drop_noise(self) -> None:
        """The weakest goes first, since of two keys that say the same, each looks useless."""
        crossed = {key for keys in self._pairs for key in keys}
        while True:
            model, chances = self._model, {}
            gram = model.gram(self._information)
            for at, term in enumerate(model.terms):
                if term.kind not in ("plain", "pair") and term.keys[0] not in crossed:
                    found = model.evidence(self._point, gram, model.columns(at), self._active)
                    chances[term.keys] = chance(*found)
            self._answer.chances |= chances
            weakest = max(chances, key=lambda keys: round(chances[keys], 9), default=None)
            if weakest is None or chances[weakest] <= _RISK:
                break
            # The term keeps its levels, so that the cross tables serve again.
            terms = [x.on(np.zeros(0, int)) if x.keys == weakest else x for x in model.terms]
            at = next(at for at, term in enumerate(model.terms) if term.keys == weakest)
            crossed.add(weakest[0])
            self._model = model.like(terms)
            point = self._model.at(np.delete(self._point.beta, model.columns(at)))
            gram = self._model.gram(self._information)
            self._point = self._model.minimum(point, self._noise / 5, gram, _ROUGH)
        self._model, self._point = self._with([x for x in self._model.terms if len(x.signs)])

    def _cross_validate(self) -> None:
        own = zip(self._model.terms, self._coefficients[1:], strict=False)
        model = self._model.like([weighed(term, beta) for term, beta in own])
        self._information = model.information(self._point.beta)
        if not any(term.kind != "plain" for term in model.terms):
            return
        # Each fold starts from nothing: from the whole fit, it would keep a trace of its own rows.
        folds = [_Fit(model, model.at(model.start(), fold)) for fold in range(FOLDS)]
        path = self._noise * _FIRST_PATH[: None if model.charges.any() else 1]
        first, folds = self._best(folds, path, _ROW_PRICE / 4, 0.35)
        whole = self._whole(_Fit(model, self._point), first)
        second, _ = self._best(list(map(_sharpened, folds)), _SECOND_PATH, _ROW_PRICE, 0.7)
        whole = self._whole(_sharpened(whole), second)
        self._model, self._point = self._whole(self._pruned(whole), second)

    def _pruned(self, fit: _Fit) -> _Fit:
        """Without the steps that are under half their standard error, and only add a row."""
        model, beta = fit.model, fit.point.beta
        kept = (beta != 0) | (model.charges == 0)
        at = np.flatnonzero(kept)
        curvature = model.gram(self._information) + model.stiffness
        spread, values = np.linalg.inv(curvature[np.ix_(at, at)]), beta[at]
        while (steps := np.flatnonzero(kept[at] & (model.charges[at] > 0))).size:
            squares = (values[steps] ** 2 / np.diag(spread)[steps]).round(6)
            if squares.min() >= 0.25:
                break
            weakest = steps[squares.argmin()]
            shares = spread[weakest] / spread[weakest, weakest]
            values = values - shares * values[weakest]
            spread, kept[at[weakest]] = spread - np.outer(shares, spread[weakest]), False
        terms = [term.on(kept[model.columns(rank)]) for rank, term in enumerate(model.terms)]
        model = model.like(terms)
        return _Fit(model, model.at(beta[kept]))

    def _whole(self, fit: _Fit, penalty: float) -> _Fit:
        model, point = fit
        return _Fit(model, model.minimum(point, penalty, model.gram(self._information), _FINE))

    def _best(
        self, folds: list[_Fit], penalties: np.ndarray, price: float, done: float
    ) -> tuple[float, list[_Fit]]:
        """The penalty whose fits do best on the folds that they leave out, and those fits."""
        share = (FOLDS - 1) / FOLDS
        grams = {id(x.model): x.model for x in folds}
        grams = {key: model.gram(share * self._information) for key, model in grams.items()}
        best, least, worse = (0.0, folds), np.inf, 0
        for at, penalty in enumerate(penalties.tolist()):
            folds = [
                _Fit(model, model.minimum(point, penalty, grams[id(model)], _ROUGH, fold))
                for fold, (model, point) in enumerate(folds)
            ]
            rows = np.mean([np.count_nonzero(x.point.beta * x.model.charges) for x in folds])
            loss = sum(x.point.held_out for x in folds) + price * rows
            worse = worse + 1 if loss > least + _ROUGH else 0
            if loss < least:
                best, least = (penalty, folds), loss
            self._progress(done + 0.3 * (at + 1) / len(penalties))
            if worse == 2 or loss > least + 2:
                break
        return best


def _sharpened(fit: _Fit) -> _Fit:
    model, point = fit
    base, *own, slopes = model.split(point.beta)
    found = [sharpened(term, beta) for term, beta in zip(model.terms, own, strict=True)]
    beta = np.concatenate([base, *(beta for _, beta in found), slopes])
    return _Fit(model.like([term for term, _ in found]), point._replace(beta=beta))
