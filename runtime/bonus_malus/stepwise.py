"""A clause or a scale, applied to the history of each policy of a batch."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.diagnostics import listing
from ..faults import TOO_LARGE, arithmetic
from ..model import BonusMalusBlock, Number
from ..scalars import format_value
from ..vector.evaluator import Evaluator
from ..vector.values import Vector, constants, first_faults
from .clause import ClausePeriod, ScalePeriod, Standing
from .past import Past, claims_in_words
from .replay import States, combinations, replay
from .settings import COUNT, POSITIVE, TERMS, WHOLE, levels_of, named_start, refuse, transitions_of

_LARGEST = Fraction(10**15)


def period_of(block: BonusMalusBlock, terms: Mapping[str, Any]) -> ClausePeriod | ScalePeriod:
    """The rule for one period, from the values that the block's settings take in it."""
    if block.method == "scale":
        levels = levels_of(block)
        moves, names = transitions_of(block), block.level_names
        return ScalePeriod(min(levels), max(levels), transitions=moves, names=names, **terms)
    return ClausePeriod(
        round_once=block.rounding == "once",
        shared_first=block.claim_order == "shared_first",
        protect_again=block.protection == "renewable",
        **terms,
    )


class Stepwise:
    def __init__(self, block: BonusMalusBlock, batch: Evaluator) -> None:
        self.block, self.batch = block, batch
        self.levels, self.names = levels_of(block), block.level_names
        self.past = past = Past(block, batch)
        self._read_periods()
        start = self._starting_levels() if self.levels else self._starting_standings()
        past.close()
        self.starts, self.start_of = self._distinct_starts(start)
        self.periods, self.period_of = self._distinct_periods()
        self.states, self.final = replay(
            past.panel,
            self.starts,
            self.start_of,
            self.periods,
            self.period_of,
            lambda state, period: period.step(state),
        )

    def _read_periods(self) -> None:
        block, past = self.block, self.past
        ranges = TERMS[block.method]
        past.read({key: ranges[key] for key in ranges if block.expression(key) is not None})
        if (node := block.earns_bonus) is not None:
            earns = past.rows.evaluate(node)
            past.reject(earns.faults)
            past.columns["earns_bonus"] = np.broadcast_to(earns.values, past.rows.size)
        if "floor" in past.columns and "cap" in past.columns:
            floor, cap = past.columns["floor"], past.columns["cap"]
            past.reject(refuse(past.rows, block, "cap", cap < floor, cap, "at least the floor"))
        past.reject_periods(
            past.among_counted(lambda panel: panel.repeated),
            f"comes twice for one policy, and `{block.name}` takes each period once",
            "keep one row for each policy and period, with all the claims of that period",
        )

    def _starting_levels(self) -> list[np.ndarray]:
        if self.names:
            start, faults = named_start(self.batch, self.block)
            self.past.faults = first_faults(self.past.faults, faults)
            return [start]
        start = self.past.of_policy("start", WHOLE)
        known = f"one of its levels: {listing(self.levels, 12)}"
        unknown = ~np.isin(start, list(self.levels))
        self._refuse_start(unknown, start, known)
        return [np.where(unknown, min(self.levels), start)]

    def _starting_standings(self) -> list[np.ndarray]:
        start = self.past.of_policy("start", POSITIVE)
        # Catches a coefficient written as 50 for 0.50. Bounds that vary have no value before the
        # first period.
        for key, outside in (("floor", np.less), ("cap", np.greater)):
            if isinstance(bound := self.block.expression(key), Number):
                words = f"at {'least' if key == 'floor' else 'most'} the {key}, {bound.value}"
                self._refuse_start(outside(start, float(bound.value)), start, words)
        counters = ("start_claim_free", "start_at_floor")
        return [start, *(self.past.of_policy(key, COUNT, default=0) for key in counters)]

    def _refuse_start(self, mask: np.ndarray, start: np.ndarray, should_be: str) -> None:
        wrong = refuse(self.batch, self.block, "start", mask, start, should_be)
        self.past.faults = first_faults(self.past.faults, wrong)

    def _distinct_starts(self, columns: list[np.ndarray]) -> tuple[list[Any], np.ndarray]:
        # A policy in error must not stand for those that are sound.
        faulty = [] if self.past.faults is None else [self.past.faults != 0]
        policies, start_of = combinations([*columns, *faulty], self.batch.size)
        if self.levels:
            return [int(level) for level in columns[0][policies]], start_of
        _, claim_free, at_floor = columns
        return [
            Standing(self.past.exact_start(each), int(claim_free[each]), int(at_floor[each]))
            for each in policies.tolist()
        ], start_of

    def _distinct_periods(self) -> tuple[list[Any], np.ndarray]:
        columns, ranges = self.past.columns, TERMS[self.block.method]
        rows, kind_of = combinations(list(columns.values()), len(self.past.panel.owner))
        known: dict[tuple[str, float], Fraction] = {}

        def term(key: str, row: int) -> Any:
            value = columns[key][row]
            if key not in ranges:
                return bool(value)
            if ranges[key].whole:
                return int(value)
            if (key, value) not in known:
                known[key, value] = self.past.exact(key, row)
            return known[key, value]

        terms = ({key: term(key, row) for key in columns} for row in rows.tolist())
        return [period_of(self.block, each) for each in terms], kind_of

    def _output(self, state: Any, output: str) -> Fraction:
        if self.levels:
            return Fraction(state if output else self.levels[state])
        return Fraction(getattr(state, output)) if output else state.coefficient

    def vector(self, output: str) -> Vector:
        if output and self.names:
            return Vector(np.take(self.states, self.final), self.past.faults, self.names)
        values = States[Fraction]()
        places = [values.number(self._output(state, output)) for state in self.states]
        vector = constants([min(value, _LARGEST) for value in values.all])
        picked = vector.values[places].take(self.final)
        huge = self.batch.fail(picked >= float(_LARGEST), arithmetic(TOO_LARGE, self.block.name))
        return vector.replace(values=picked, faults=first_faults(self.past.faults, huge))

    def exact(self, output: str, policy: int) -> Fraction | None:
        """None for a level's name, which the vector has as it is."""
        return (
            None if output and self.names else self._output(self.states[self.final[policy]], output)
        )

    def trace(self) -> list[str]:
        start = self.starts[self.start_of[0]]
        shown = f"level {self.names[start] if self.names else start}, " * bool(
            self.levels
        ) + self._formatted(start)
        return [f"start: {shown}", *self.past.lines(self._steps(start))]

    def _steps(self, state: Any) -> Iterator[str]:
        for kind in self.period_of:
            period = self.periods[kind]
            claims = claims_in_words(period.claims)
            if shared := getattr(period, "shared_claims", 0):
                claims = f"{claims} and " * bool(period.claims)
                claims += claims_in_words(shared, "shared claim")
            events, state = ", ".join(period.events(state)), period.step(state)
            yield f"{self._formatted(state)} after {claims} ({events})"

    def _formatted(self, state: Any) -> str:
        return format_value(self._output(state, ""), places=2)
