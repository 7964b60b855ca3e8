"""The calculator's lines for the rules that decline or refer a policy."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ...runtime.faults import Fault, decline_cells
from ...runtime.model import Decline, Expression, Name, in_order, names_in
from ...runtime.plan import plan
from ...runtime.rules import holders
from .book import DECLINED_TYPE, VALUE, WORKING, Book, Stored
from .records import Records


class _Test(NamedTuple):
    """A reason, with its condition in words and as a formula, and its first value."""

    reason: str
    words: str
    formula: str
    holds: Stored


class Section(NamedTuple):
    """Each rule's cell and first value; the cell that gathers the reasons, and its first text."""

    cells: list[str]
    values: list[Stored]
    gathered: str
    reasons: str


class Reader(NamedTuple):
    """A premium or a rule, with its cell and its first value."""

    node: Expression
    cell: str
    value: Stored


class Rules:
    def __init__(self, book: Book, records: Records) -> None:
        self._book, self._tariff, self._records = book, book.tariff, records
        self._steps = records.steps[None][0]

    def write(self, premiums: list[Reader]) -> tuple[Section, Section]:
        """The section of the declines, and that of the referrals."""
        tariff = self._tariff
        refers, declines = (list(map(self._test, it)) for it in (tariff.referrals, tariff.declines))
        referred = self._section("referrals", refers, [], [])
        cells, values = list(referred.cells), list(referred.values)

        def readers() -> Iterator[Reader]:
            conditions = (rule.condition for rule in (*tariff.referrals, *tariff.declines))
            yield from chain(premiums, map(Reader, conditions, cells, values))

        # The cells that decline come last, since they look at those of the rules.
        tests = chain(declines, self._declining_cells(readers()))
        return self._section("declines", tests, cells, values), referred

    def _test(self, rule: Decline) -> _Test:
        steps, node = self._steps, rule.condition
        self._records.write(node, rule.reason)
        steps.where, kind = rule.reason, self._tariff.each_of(node)
        formula = (
            self._records.rule(kind, rule.reason, node) if kind else steps.writer.formula(node)
        )
        try:
            holds = bool(holders(steps.scope.policy, rule)) if kind else steps.scope.value(node)
        except Fault as fault:
            holds = fault
        return _Test(rule.reason, self._book.words.expression(node), formula, holds)

    def _section(
        self, title: str, tests: Iterable[_Test], cells: list[str], values: list[Stored]
    ) -> Section:
        """Adds each test's cell and first value to the two lists."""
        page, gathered, reasons, start = self._steps.page, "", {}, len(cells)
        firsts: dict[str, list[str]] = {}
        for reason, words, formula, holds in tests:
            if not gathered:
                page.section(title, "holds", "condition", "reasons")
            line = page.add(reason, words)
            cells.append(page.formula(line, VALUE, formula, holds))
            values.append(holds)
            reasons |= {reason: None} if holds is True else {}
            # A reason that several rules give is only told once.
            twins = firsts.setdefault(reason, [])
            test = "".join(f"NOT(IFERROR({each},FALSE))*" for each in twins)
            twins.append(cells[-1])
            before = f'{gathered}&IF({gathered}="","","; ")&' if gathered else ""
            so_far = gathered or '""'
            text = f"IF({test}IFERROR({cells[-1]},FALSE),{before}A{line + 1},{so_far})"
            gathered = page.formula(line, WORKING, text, "; ".join(reasons), align="fill")
        return Section(cells[start:], values[start:], gathered, "; ".join(reasons))

    def _sources(self, node: Expression) -> set[str]:
        """What a premium or a rule reads. The total leaves each cover to tell its own."""
        others = set(self._tariff.results) - {"premium"} if node == Name(name="premium") else ()
        return set(in_order(names_in(node), plan(self._tariff).reads, others))

    def _declining_cells(self, every: Iterable[Reader]) -> Iterator[_Test]:
        """Whether a premium or a rule reads each cell that declines."""
        tariff, readers = self._tariff, list(every)
        reached = [self._sources(x.node) for x in readers] if decline_cells(tariff) else []
        for fault in decline_cells(tariff):
            name, reason = fault.group or "", fault.message
            own = [x for x, sources in zip(readers, reached, strict=True) if name in sources]
            if not own:
                continue
            if kind := tariff.each_of(Name(name=name)):
                met = self._records.meets(kind, name, reason)
            else:
                met = f"EXACT({self._steps.reasons[name]},{self._book.text(reason)})"
            read = "+".join(f"IFERROR(ERROR.TYPE({x.cell})={DECLINED_TYPE},0)" for x in own)
            met_first = (
                x.value for x in own if isinstance(x.value, Fault) and x.value.group == name
            )
            holds = any(
                x.message == reason or x.message.startswith(f"{reason} (") for x in met_first
            )
            words = self._book.say("declining_cell", name=name)
            yield _Test(reason, words, f"IFERROR(AND({met},{read}>0),FALSE)", holds)
