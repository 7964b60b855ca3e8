"""Finds the changes to a tariff under which it gives the premiums that were charged.

Each round tries every suspicion on a few rows, checks the best on all the rows that it concerns,
and keeps it. The next round starts from the tariff so changed, and so finds faults that overlap.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...runtime.batch import Batch
from ...runtime.model import Call, Number
from .dials import Dial, Dialled, Rounding
from .pairs import LEAST_FITTED, best_pairs

# How many rows try each suspicion, and how many then tell the best ones apart.
_SAMPLE, _FINAL_SAMPLE, _FINALISTS = 48, 800, 6
# The rows of one table, or the values at its edges, that one round tries.
_MOST_GROUPS = 3
_MOST_ROUNDS, _MOST_CHECKS = 30, 4
# A cause is tried where this share of its rows is at fault, and kept if that share ends up right.
_LEAST_SHARE, _LEAST_EXPLAINED = 0.15, 0.5
# It may spoil this share of what it mends. Noise spoils about as much as it mends.
_MOST_SPOILT = 0.05
# One free number fits any one policy, so it takes several, with different premiums, to prove it.
_LEAST_PREMIUMS = 3
# Dials turn by millionths, which keeps the evaluator's quick test for a tie.
_DECIMALS = 6
_HAIR = 10.0**-_DECIMALS


@dataclass(frozen=True, eq=False)
class Suspicion:
    """Some dials turned by one amount, on some rows. A `turn` of None is still to be found."""

    dials: tuple[Dial, ...]
    turn: float | None
    # The value that the dial adds to, and the table's row or the subject's value concerned.
    start: float = 0
    at: float = 0
    # None for all.
    rows: np.ndarray | None = None
    solved: bool = False
    # The text that is put in another band.
    value: str = ""
    # It mends nothing alone, and stands only with the cause found after it.
    paired: bool = False

    @property
    def key(self) -> object:
        return self.dials, self.turn, self.at


@dataclass
class Cause:
    suspicion: Suspicion
    # The rows whose premium it changes, and by how much.
    rows: np.ndarray
    amounts: np.ndarray
    # Others that give the same premiums on the rows tried.
    alike: list[Suspicion] = field(default_factory=list)


class Search:
    """`charged` and `due` have a line for each target. Only the `compared` rows count.

    With `admits`, only the causes that it accepts are tried.
    """

    def __init__(
        self,
        batch: Batch,
        targets: Sequence[str],
        charged: np.ndarray,
        due: np.ndarray,
        compared: np.ndarray,
        tolerance: float,
        admits: Callable[[Suspicion], bool] | None = None,
    ) -> None:
        self._admits = admits
        self._batch, self._targets, self._charged = batch, targets, charged
        self._compared, self._tolerance = compared, tolerance
        self._dialled, self._random = Dialled(batch, targets), np.random.default_rng(0)
        self._quick = Dialled(batch, targets, roundings=False)
        self._due, self._found = due.copy(), list[Cause]()
        self._turns: dict[str, np.ndarray] = {}
        self._tried: set[object] = set()
        # For this round, by the identity of a suspicion's rows: those at fault, and the others.
        self._pools: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._totals: dict[Dial, np.ndarray] = {}
        self._members: dict[tuple[Dial, int], tuple[tuple[Dial], np.ndarray]] = {}
        self._wrong = compared & ~self._agree(due, slice(None))

    def _agree(
        self, due: np.ndarray, rows: np.ndarray | slice, within: float | None = None
    ) -> np.ndarray:
        return agree(self._charged[:, rows], due, self._tolerance if within is None else within)

    def causes(self) -> tuple[list[Cause], np.ndarray]:
        """The causes, in the order found, and the premiums once they are all allowed for."""
        first = self._due.copy(), self._wrong.copy()
        for _ in range(_MOST_ROUNDS):
            if not (self._wrong.any() and self._finds_more()):
                break
        sound = [
            each for each in self._found if (~self._wrong[each.rows]).mean() >= _LEAST_EXPLAINED
        ]
        if len(sound) < len(self._found):
            (self._due, self._wrong), self._found, self._turns = first, [], {}
            for each in sound:
                self._keeps(each.suspicion, each.alike)
        return self._found, self._due

    def _finds_more(self) -> bool:
        """Keeps one more cause, or a pair.

        Two faults on the same policies can pass for one on a few of them. So pairs come first,
        unless the best single fault mends a good part of what it should.
        """
        ranked, faulty = self._ranked(), np.count_nonzero(self._wrong)
        best = self._scores([ranked[0][0]], _FINAL_SAMPLE // 4) if ranked else []
        mended, moved = (best[0].mended, best[0].moved) if best else (0, faulty)
        most = 2 * faulty >= np.count_nonzero(self._compared)
        if most and mended < LEAST_FITTED * faulty and self._finds_two(everywhere=True):
            return True
        if mended < LEAST_FITTED * moved:
            return self._finds_two(everywhere=False) or self._keeps_one(ranked)
        return self._keeps_one(ranked)

    def _keeps_one(self, ranked: list[tuple[Suspicion, list[Suspicion]]]) -> bool:
        return any(self._keeps(each, alike) for each, alike in ranked[:_MOST_CHECKS])

    def _finds_two(self, everywhere: bool) -> bool:
        """Takes a likely fault on trust, and keeps it if a second one then mends many rows.

        With `everywhere`, it only looks at the faults that concern every policy.
        """
        faulty = np.count_nonzero(self._wrong)
        if faulty < _SAMPLE:
            return False
        for suspicion in sorted(filter(self._admits, self._halves(everywhere)), key=_digits)[
            :_MOST_CHECKS
        ]:
            turns = {name: each.copy() for name, each in self._turns.items()}
            before = self._due.copy(), self._wrong.copy(), [*self._found], turns, {*self._tried}
            self._keeps(suspicion, [])
            if self._keeps_one(self._ranked()) and np.count_nonzero(self._wrong) < 0.6 * faulty:
                return True
            self._due, self._wrong, self._found, self._turns, self._tried = before
        return False

    def _halves(self, everywhere: bool) -> Iterator[Suspicion]:
        """Of the pairs of faults that fit a sample, each fault whose number is plain to see."""
        self._pools = {}
        rows = self._samples(None, _FINAL_SAMPLE // 2)[0][0]
        tried = [x for x in self._turnings() if x.turn is None or x.dials[0].kind == "term"]
        tried = [x for x in (*tried, *self._roundings()) if x.rows is None or not everywhere]
        if len(tried) < 2:
            return
        turns = [round(x.turn or 0.2 * x.start or 1, _DECIMALS) for x in tried]
        inside = np.array([np.isin(rows, rows if x.rows is None else x.rows) for x in tried])
        due = self._rate([(x, rows) for x in tried], (inside.T * turns).T.ravel()).sum(axis=0)
        own = self._due[:, rows].sum(axis=0)
        effects, gaps = due.reshape(len(tried), -1) - own, self._charged[:, rows].sum(axis=0) - own
        within = self._tolerance + 5 * 10.0**-self._batch.tariff.decimals
        seen = set()
        for pair in best_pairs(effects, gaps, within, self._random):
            for at, multiple in pair.items():
                each, turn = tried[at], turns[at] * multiple
                values = (round(each.start + turn, n) - each.start for n in range(_DECIMALS + 1))
                turn = next((x for x in values if abs(x - turn) <= 0.001 * abs(turn)), 0)
                if each.turn is not None:
                    turn = each.turn * (abs(multiple - 1) < 0.05)
                half = replace(each, turn=round(turn, _DECIMALS), solved=not each.turn, paired=True)
                if half.turn and half.key not in seen:
                    seen.add(half.key)
                    yield half

    def _keeps(self, suspicion: Suspicion, alike: list[Suspicion]) -> bool:
        """Checks it on all its rows, and allows for it from now on if it holds."""
        self._tried.add(suspicion.key)
        rows = np.flatnonzero(self._compared) if suspicion.rows is None else suspicion.rows
        turns = {name: each[rows] for name, each in self._turns.items()}
        turns = {name: each for name, each in turns.items() if each.any()}
        for dial in suspicion.dials:
            turns[dial.name] = np.full(len(rows), suspicion.turn)
        due = Dialled(self._batch, self._targets, turns).rate(rows, turns)
        right, wrong = self._agree(due, rows), self._wrong[rows]
        mended, spoilt = right & wrong, ~right & ~wrong
        premiums = len(np.unique(due[0, mended][:1_000]))
        # Policies that all pay the same prove a number too, if they are many and all agree.
        proved = premiums >= _LEAST_PREMIUMS or (mended.sum() >= 10 and mended[wrong].mean() > 0.9)
        holds = mended.sum() >= 2 and spoilt.sum() <= _MOST_SPOILT * mended.sum()
        if not (suspicion.paired or (holds and (proved or not suspicion.solved))):
            return False
        due = np.where(np.isnan(due), self._due[:, rows], due)
        change = due - self._due[:, rows]
        moved = (np.abs(change) > _HAIR / 2).any(axis=0)
        self._found.append(Cause(suspicion, rows[moved], change[:, moved], alike))
        self._due[:, rows], self._wrong[rows] = due, ~right
        for dial in suspicion.dials:
            self._turns.setdefault(dial.name, np.zeros(self._batch.size))[rows] = suspicion.turn
        return True

    def _suspicions(self) -> Iterator[Suspicion]:
        yield from self._turnings()
        # Roundings are slow to try, and only explain small gaps.
        some = self._samples(None, _FINAL_SAMPLE)[0][0]
        gaps = np.abs(self._charged[:, some] - self._due[:, some]).max(axis=0)
        count = sum(dial.kind == "rounding" for dial in self._dialled.dials)
        widest = 2 * count * max(1, 10 ** (2 - self._batch.tariff.decimals))
        if np.count_nonzero(gaps <= widest) >= max(2, 0.05 * len(some)):
            yield from self._roundings()

    def _turnings(self) -> Iterator[Suspicion]:
        for dial in self._dialled.dials:
            one, start = (dial,), float(dial.node.value) if isinstance(dial.node, Number) else 0
            if dial.kind in ("row", "edge", "band"):
                yield from self._by_group(dial)
            elif dial.kind == "term":
                yield Suspicion(one, -1)
            elif dial.kind == "limit":
                yield from (Suspicion(one, turn, start) for turn in (-1, 1))
            elif dial.kind != "rounding":
                yield Suspicion(one, None, start)
                if start and dial.role.startswith("the m"):
                    yield Suspicion(one, -start if dial.role == "the minimum" else 1e7, start)

    def _roundings(self) -> Iterator[Suspicion]:
        roundings = tuple(dial for dial in self._dialled.dials if dial.kind == "rounding")
        for group in [roundings] * (len(roundings) > 1) + [(dial,) for dial in roundings]:
            for number, other in enumerate(group[0].others, 1):
                if not all(_is_own(dial, other) for dial in group):
                    yield Suspicion(group, number)

    def _by_group(self, dial: Dial) -> Iterator[Suspicion]:
        """The table's rows, the texts, or the values beside an edge, on which most is at fault."""
        codes, values, step = dial.groups(self._batch)
        owners = self._batch.records(dial.each).owner if dial.each else None

        def counted(rows: np.ndarray) -> np.ndarray:
            own = codes[rows] if owners is None else codes[np.isin(owners, rows)]
            return np.bincount(own, minlength=len(values) + 1)[:-1]

        if dial not in self._totals:
            self._totals[dial] = counted(np.flatnonzero(self._compared))
        # Whichever is the fewer, the rows at fault or the others, are counted.
        (faulty, sound), totals = self._pool(None), self._totals[dial]
        wrong = counted(faulty) if len(faulty) <= len(sound) else totals - counted(sound)
        shares = wrong / np.maximum(totals, 1)
        likely = np.flatnonzero((shares >= _LEAST_SHARE) & (wrong >= 2))
        order = likely[np.argsort(-wrong[likely] * shares[likely] ** 2, kind="stable")]
        for code in order[:_MOST_GROUPS].tolist():
            if (dial, code) not in self._members:
                rows = np.flatnonzero(codes == code)
                rows = rows if owners is None else np.unique(owners[rows])
                self._members[dial, code] = (dial.on(code),), rows[self._compared[rows]]
            one, rows = self._members[dial, code]
            if dial.table is not None:
                yield Suspicion(one, None, float(dial.table.rows[code].number), code, rows)
            elif dial.kind == "band":
                for number in range(1, len(dial.levels) + 1):
                    yield Suspicion(one, number, 0, code, rows, value=str(values[code]))
            else:
                yield from (Suspicion(one, x, 0, float(values[code]), rows) for x in (-step, step))

    def _pool(self, rows: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Among these rows, those that are at fault and the others."""
        if id(rows) not in self._pools:
            if rows is None:
                found = np.flatnonzero(self._wrong), np.flatnonzero(self._compared & ~self._wrong)
            else:
                found = rows[(wrong := self._wrong[rows])], rows[~wrong]
            self._pools[id(rows)] = found
        return self._pools[id(rows)]

    def _samples(self, rows: np.ndarray | None, size: int) -> list[tuple[np.ndarray, int]]:
        """Some of the rows at fault and some of the others, each with the number of them all."""
        return [
            (
                pool if len(pool) <= size else pool[self._random.integers(len(pool), size=size)],
                len(pool),
            )
            for pool in self._pool(rows)
        ]

    def _rate(
        self, trials: Sequence[tuple[Suspicion, np.ndarray]], turns: np.ndarray
    ) -> np.ndarray:
        """The premiums on each trial's rows, one trial after another, at a turn for each row."""
        rows = np.concatenate([rows for _, rows in trials])
        columns, start = {name: each[rows] for name, each in self._turns.items()}, 0
        for suspicion, own in trials:
            part = slice(start, start := start + len(own))
            for dial in suspicion.dials:
                if dial.name not in columns:
                    columns[dial.name] = np.zeros(len(rows))
                columns[dial.name][part] = turns[part]
        rounds = any(
            dial.kind == "rounding" and dial.name in columns for dial in self._dialled.dials
        )
        return (self._dialled if rounds else self._quick).rate(rows, columns)

    def _solved(self, trials: list[tuple[Suspicion, np.ndarray]]) -> Iterator[Suspicion]:
        """For each, the turn that most of its rows call for, by secants, at each precision."""
        rows = np.concatenate([rows for _, rows in trials])
        starts = np.concatenate([np.full(len(own), each.start) for each, own in trials])
        wanted = self._charged[:, rows].sum(axis=0)

        def gaps(turns: np.ndarray) -> np.ndarray:
            return self._rate(trials, turns).sum(axis=0) - wanted

        with np.errstate(all="ignore"):
            # Each secant runs from the tariff's own value, so that rounding cannot flatten it.
            first = self._due[:, rows].sum(axis=0) - wanted
            turns = np.round(np.where(starts == 0, 1, 0.2 * starts), _DECIMALS)
            usable = np.ones(len(rows), bool)
            for _ in range(3):
                turns = np.round(turns * first / (first - gaps(turns)), _DECIMALS)
                usable = np.abs(turns) < 1e7
                turns = np.where(usable, turns, np.round(-0.5 * starts, _DECIMALS))
        end = 0
        for suspicion, own in trials:
            part = slice(end, end := end + len(own))
            if len(found := np.sort(turns[part][usable[part]])) < 2:
                continue
            # The middle of the tightest quarter: other faults and noise scatter the rest.
            width = max(len(found) // 4, 1)
            low = int(np.argmin(found[width:] - found[:-width]))
            value = suspicion.start + float(np.median(found[low : low + width + 1]))
            options = (
                round(round(value, n) - suspicion.start, _DECIMALS) for n in range(_DECIMALS + 1)
            )
            near = (
                x
                for x in options
                if abs(suspicion.start + x - value) <= 0.01 * abs(value - suspicion.start) + 0.005
            )
            yield from (replace(suspicion, turn=x, solved=True) for x in dict.fromkeys(near) if x)

    def _ranked(self) -> list[tuple[Suspicion, list[Suspicion]]]:
        """The suspicions that hold on a sample, the best first, each with those that do as well."""
        self._pools = {}
        suspicions = list(self._suspicions())
        open_ = [(x, self._samples(x.rows, _SAMPLE)[0][0]) for x in suspicions if x.turn is None]
        known = [each for each in suspicions if each.turn is not None]
        known += self._solved(open_) if open_ else ()
        known = [each for each in filter(self._admits, known) if each.key not in self._tried]
        scores = self._scores(known, _SAMPLE)
        ranked = _best_first(scores, 0.7)
        finalists = [each for each, _ in ranked[:_FINALISTS]]
        if len(finalists) < 2:
            return ranked
        return _best_first(self._scores(finalists, _FINAL_SAMPLE), 0.998) or ranked[_FINALISTS:]

    def _scores(self, suspicions: list[Suspicion], size: int) -> list["_Score"]:
        samples = {id(each.rows): each.rows for each in suspicions}
        samples = {key: self._samples(rows, size) for key, rows in samples.items()}
        trials = [
            (x, np.concatenate([rows for rows, _ in samples[id(x.rows)]])) for x in suspicions
        ]
        if not trials:
            return []
        rows = np.concatenate([rows for _, rows in trials])
        due = self._rate(trials, np.concatenate([np.full(len(x), each.turn) for each, x in trials]))
        right, exact, scores, end = self._agree(due, rows), self._agree(due, rows, _HAIR), [], 0
        moves = ~agree(self._due[:, rows], due, _HAIR)
        for each, own in trials:
            (wrong, faulty), (_, sound) = samples[id(each.rows)]
            part = slice(end, end := end + len(own))
            mended, kept = np.split(right[part], [len(wrong)])
            gain, loss = faulty * mended.mean(), sound * (1 - kept.mean()) if len(kept) else 0
            if mended.sum() >= 2 and loss <= 2 * _MOST_SPOILT * gain:
                precise, moved = (faulty * x[part][: len(wrong)].mean() for x in (exact, moves))
                scores.append(_Score(gain - loss, precise, moved, each))
        return scores


class _Score(NamedTuple):
    """How many faulty rows a suspicion would mend, get right to the last digit, and move at all."""

    mended: float
    exact: float
    moved: float
    suspicion: Suspicion


def _best_first(scores: list[_Score], near: float) -> list[tuple[Suspicion, list[Suspicion]]]:
    """Of those that do at least `near` times as well as the best, the simplest comes first."""
    ranked, scores = [], [each for each in scores if not _is_overfitted(each, scores)]
    while scores:
        most = max(each.mended for each in scores)
        close = [each for each in scores if each.mended >= near * most]
        top = max(each.exact for each in close)
        close = [each for each in close if each.exact >= min(near, 0.9) * top]
        best = min(close, key=lambda x: (_digits(x.suspicion), -x.exact, -x.mended))
        own = best.suspicion
        rivals = [x for x in close if x.suspicion.dials != own.dials and x.exact >= best.exact]
        alike = [x.suspicion for x in rivals if _digits(x.suspicion) <= _digits(own)]
        ranked.append((own, alike))
        scores = [x for x in scores if (x.suspicion.dials, x.suspicion.at) != (own.dials, own.at)]
    return ranked


def _is_overfitted(score: _Score, scores: list[_Score]) -> bool:
    """Whether its last digits only make up for another fault, such as a rounding."""
    own = score.suspicion
    return score.exact < 0.9 * score.mended and any(
        (other.dials, other.at) == (own.dials, own.at)
        and mended >= 0.6 * score.mended
        and _digits(other) < _digits(own)
        for mended, _, _, other in scores
    )


def _digits(suspicion: Suspicion) -> int:
    """How many decimals it takes beyond those that the tariff writes. 0 if it needs no number."""
    if not suspicion.solved:
        return 0
    old, new = (
        Decimal(f"{x:.6f}").normalize()
        for x in (suspicion.start, suspicion.start + (suspicion.turn or 0))
    )
    return 1 + max(int(old.as_tuple().exponent) - int(new.as_tuple().exponent), 0)


def _is_own(dial: Dial, other: Rounding) -> bool:
    assert isinstance(dial.node, Call)
    step = dial.node.operands[1]
    return other == dial.node.function or (isinstance(step, Number) and other == step.value)


def agree(charged: np.ndarray, due: np.ndarray, tolerance: float) -> np.ndarray:
    """For each row, whether every amount is within the tolerance, binary noise aside."""
    return np.asarray((np.abs(charged - due) <= tolerance + _HAIR / 10).all(axis=0))
