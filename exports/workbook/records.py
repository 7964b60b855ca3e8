"""A sheet for each kind of record, with two columns for each record, and the aggregates over them.

A record's cells are empty texts until one of its inputs is filled in. An aggregate reads whole
lines of that sheet, in which Excel passes over such texts.
"""

from collections.abc import Callable, Sequence
from datetime import date
from fractions import Fraction
from functools import partial
from typing import NamedTuple, assert_never

from xlsxwriter.utility import xl_range_abs
from xlsxwriter.worksheet import Worksheet

from ...runtime.columns import Scalar
from ...runtime.faults import Fault
from ...runtime.model import Aggregate, Expression, Name
from ...runtime.normalising import comparable
from ...runtime.plan import plan
from .book import ERROR, MISSING_VALUE, VALUE, WORKING, Book, Page, Stored, qualified, serial
from .folding import Folding
from .steps import Steps

# The records of each kind that a workbook has room for, unless its example has more.
MOST_RECORDS = 10
# Excel's order of texts ignores case and hyphens, so a text is sorted by its letters' places here.
_LETTERS = "".join(map(chr, [*range(32, 127), *range(161, 173), *range(174, 256)]))
_LONGEST_SORTED = 40
# Where the first record's inputs start; and how many columns past the last one must stay empty.
_FIRST_COLUMN, _TOP, _BEYOND = 2, 4, 50


class RecordPage(Page):
    """One record's two columns, after the names of the lines and what they hold."""

    def __init__(self, book: Book, sheet: Worksheet, title: str, at: int, filled: bool) -> None:
        own = _FIRST_COLUMN + 2 * at
        super().__init__(book, sheet, (0, own, 1, own + 1), (30, 14, 44, 14))
        self._title, self._filled = f"{title} {at + 1}", filled
        self._present = "TRUE"

    def expect(self, count: int) -> None:
        """The record is there once one of the next so many lines is filled in."""
        self._present = f"COUNTA({self.cell(self.line)}:{self.cell(self.line + count - 1)})"

    def heading(self, column: int, key: str) -> str:
        return self._title if column == VALUE else super().heading(column, key)

    def given(self, line: int, value: Scalar | None, format: str, *, entry: bool = False) -> str:
        return super().given(
            line, None if entry and not self._filled else value, format, entry=entry
        )

    def guarded(self, formula: str, value: Stored) -> tuple[str, Stored]:
        return f'IF({self._present},{formula},"")', value if self._filled else ""


class _Line(NamedTuple):
    """A working line: each record's cell and first value, and the range of them all."""

    cells: list[str]
    stored: list[Stored]
    range: str


# Gives a formula and its first value, for the record at this position.
Write = Callable[[Steps, int], tuple[str, Stored]]


class Records:
    def __init__(self, book: Book, policy: Steps) -> None:
        self._book, self._tariff, self._plan = book, book.tariff, plan(book.tariff)
        self._folding, scope = Folding(book, self._plan.known_texts), policy.scope
        self.room = max([MOST_RECORDS, *map(len, scope.records.values())])
        # Under None, the policy. Under each kind, one for each record that there is room for.
        self.steps: dict[str | None, list[Steps]] = {None: [policy]}
        self._sound: dict[str, str] = {}
        for kind, records in scope.records.items():
            title = self._tariff.label(kind)
            sheet = book.sheet(title)
            book.title(sheet, title, book.say("records_note", count=self.room))
            sheet.freeze_panes(0, 1)
            sheet.set_landscape()
            self.steps[kind] = [
                Steps(
                    book,
                    RecordPage(book, sheet, title, at, at < len(records)),
                    scope.of_record(kind, at),
                    policy,
                )
                for at in range(self.room)
            ]

    def _line(
        self, kind: str, key: str, where: str, about: Expression | None, write: Write
    ) -> _Line:
        book, cells, stored, line = self._book, [], [], 0
        words = book.words.expression(about) if about else ""
        for at, steps in enumerate(self.steps[kind]):
            steps.where = where
            formula, value = write(steps, at)
            line = steps.page.add(book.say(key, name=where), words, italic=True)
            cells.append(steps.page.formula(line, VALUE, formula, value))
            stored.append(value)
        every = xl_range_abs(line, _FIRST_COLUMN, line, _FIRST_COLUMN + 2 * self.room - 2)
        return _Line(cells, stored, qualified(self.steps[kind][0].page.sheet, every))

    def _key(
        self, steps: Steps, node: Expression, apart: frozenset[str] | None
    ) -> tuple[str, Stored]:
        """What is the same for equal values. With `apart`, it is an error where that is unsure."""
        writer, value = steps.writer, steps.scope.value(node)
        if writer.kind(node) != "text":
            number = serial(value) if isinstance(value, date) else value
            stored = number if isinstance(number, Fault) else f"{float(number):.15g}"
            return f'(1*{writer.settled(node, writer.repeated)}&"")', stored
        cell = writer.repeated(node)
        key = self._folding.folded(cell)
        if apart:
            twins = self._book.listed(self._book.say("text"), sorted(apart))
            key = f'IF(SUMPRODUCT(1*EXACT({twins},{cell}))>0,"X"&{cell},{key})'
        if apart is not None:
            key = f"IF({self._folding.foreign(cell)}>0,{ERROR},{key})"
        if isinstance(value, str):
            value = comparable(value, apart or ()).replace("\0", "X")
        return key, value

    def _checked(self, kind: str, formula: str) -> str:
        """An error where the records of a kind cannot be told apart, or go past the last column."""
        if kind not in self._sound:
            self._sound[kind] = self._soundness(kind)
        return f"IF(ISERROR({self._sound[kind]}),{ERROR},{formula})"

    def _soundness(self, kind: str) -> str:
        """Gives the calculator a line for that, and gives its cell."""
        book, page, by = self._book, self.steps[None][0].page, self._tariff.record_kinds[kind].by
        first, last = _FIRST_COLUMN + 2 * self.room, _TOP + len(self._tariff.inputs_of(kind))
        beyond = xl_range_abs(_TOP, first, last, first + _BEYOND)
        # COUNTA is not used: LibreOffice gets it wrong past the last column in use.
        tests = [f"SUMPRODUCT(LEN({qualified(self.steps[kind][0].page.sheet, beyond)}))>0"]
        if by:
            node = Name(name=by)
            keys = self._line(kind, "key", by, node, lambda steps, _: self._key(steps, node, None))

            def once(_: Steps, at: int) -> tuple[str, Stored]:
                alike = f"SUMPRODUCT(1*EXACT({keys.range},{keys.cells[at]}))"
                return f"IF({alike}=1,1,{ERROR})", 1

            tests.append(f"ISERROR(SUM({self._line(kind, 'once', by, None, once).range}))")
        line = page.add(self._tariff.label(kind), book.say("sound", count=self.room), italic=True)
        cell = page.formula(line, VALUE, f"IF(OR({','.join(tests)}),{ERROR},TRUE)", True)
        return qualified(page.sheet, cell)

    def _kept(
        self, kind: str, where: str, test: Expression | None, operands: Sequence[Expression]
    ) -> _Line:
        """1 for a record that counts, 0 for one that is left out, or its error."""

        def kept(steps: Steps, _: int) -> tuple[str, Stored]:
            formula, stored = "1", 1
            for operand in reversed(operands):
                cell, value = steps.writer.repeated(operand), steps.scope.value(operand)
                formula = f"IF(ISNA({cell}),{ERROR},IF(ISERR({cell}),{cell},{formula}))"
                stored = _not_missing(value) if isinstance(value, Fault) else stored
            if test is None:
                return formula, stored
            cell, holds = steps.writer.repeated(test), steps.scope.value(test)
            stored = stored if holds is True else _not_missing(_number(holds))
            return f"IF(ISNA({cell}),{ERROR},IF({cell},{formula},0))", stored

        return self._line(kind, "counts", where, test, kept)

    def _values(
        self, kind: str, where: str, kept: _Line, node: Expression, to_sort: bool = False
    ) -> _Line:
        """An operand, on the records that count."""

        def value(steps: Steps, at: int) -> tuple[str, Stored]:
            writer, found = steps.writer, steps.scope.value(node)
            cell = writer.settled(node, writer.repeated) if to_sort else writer.repeated(node)
            if writer.kind(node) == "boolean":
                cell, found = f"1*{cell}", _number(found)
            elif writer.kind(node) == "text" and to_sort:
                cell, found = self._sortable(cell), _sortable(found)
            return f'IF(IFERROR({kept.cells[at]},0)=1,{cell},"")', found if kept.stored[
                at
            ] == 1 else ""

        return self._line(kind, "term", where, node, value)

    def _sortable(self, cell: str) -> str:
        letters, places = self._book.text(_LETTERS), range(1, _LONGEST_SORTED + 1)
        padded = f'{cell}&REPT(" ",{_LONGEST_SORTED})'
        code = "&".join(f'TEXT(FIND(MID({padded},{at},1),{letters}),"000")' for at in places)
        return f'IF(LEN({cell})>{_LONGEST_SORTED},{ERROR},"n"&{code})'

    def rule(self, kind: str, reason: str, condition: Expression) -> str:
        """The formula of a rule on records: it holds if it does for one of them."""
        holds = self._kept(kind, reason, condition, ()).range
        return self._checked(kind, f"IF(COUNTIF({holds},1)>0,TRUE,SUM({holds})>0)")

    def meets(self, kind: str, table: str, reason: str) -> str:
        """The test that a record's row in a table is one that declines for this reason."""

        def met(steps: Steps, _: int) -> tuple[str, Stored]:
            value = steps.scope.value(Name(name=table))
            test = f"IFERROR(1*EXACT({steps.reasons[table]},{self._book.text(reason)}),0)"
            return test, int(isinstance(value, Fault) and value.message == reason)

        return f"SUM({self._line(kind, 'counts', reason, None, met).range})>0"

    def lost_zeros(self) -> dict[str, bool]:
        """The tests for a postcode that has lost its zero, each with its first answer."""
        found = dict(self.steps[None][0].lost_zeros)

        def any_lost(steps: Steps, _: int) -> tuple[str, Stored]:
            return "+".join(steps.lost_zeros), sum(steps.lost_zeros.values())

        for kind, every in self.steps.items():
            if kind and every[0].lost_zeros:
                line = self._line(kind, "padded", "left()", None, any_lost)
                found[f"SUM({line.range})"] = any(line.stored[: len(every[0].scope.records[kind])])
        return found

    def write(self, node: Expression, where: str) -> None:
        """Gives each aggregate of a formula its lines, the inner ones first."""
        if node in self.steps[None][0].scope.entered:
            return
        for child in node.children:
            self.write(child, where)
        if isinstance(node, Aggregate) and node not in self.steps[node.each][0].cells:
            (self._rank if node.function == "rank" else self._aggregate)(node, where)

    def _put(
        self, steps: Steps, node: Aggregate, where: str, flags: str, write: Callable[[str], str]
    ) -> None:
        """The aggregate's own line. Beside its value stands the number of records that count."""
        book, page, value = self._book, steps.page, steps.scope.value(node)
        count = self._checked(node.over.name, f"SUM({flags})")
        line = page.add(book.say("part", name=where), book.words.expression(node), italic=True)
        each = None if node.function == "rank" else node.each
        counting = Aggregate(function="count", over=node.over, condition=node.condition, each=each)
        is_error = isinstance(value, Fault) and value.kind != "missing"
        size = value if is_error else steps.scope.value(counting)
        count = page.formula(line, WORKING, count, size, "0", array=True)
        steps.cells[node] = page.formula(
            line, VALUE, write(count), value, steps.format(node), array=True
        )

    def _aggregate(self, node: Aggregate, where: str) -> None:
        kind, parts = node.over.name, self._plan.conditions(node)
        kept = self._kept(kind, where, parts.own, node.operands)
        values = self._values(kind, where, kept, node.operands[0]).range if node.operands else ""
        masks = self._matches(node, where, kept.range) if parts.match else [kept.range]
        for steps, mask in zip(self.steps[node.each], masks, strict=True):
            is_test = bool(node.operands) and steps.writer.kind(node.operands[0]) == "boolean"
            own = f'IF({mask}=1,{values},"")' if parts.match else values
            one = f"INDEX({values},MATCH(1,{mask},0))" + "=1" * is_test
            self._put(steps, node, where, mask, partial(_reduced, node, own, one))

    def _matches(self, node: Aggregate, where: str, flags: str) -> list[str]:
        """For each record that asks, the flags of those that it matches, and 0 for the others."""
        parts = self._plan.conditions(node)
        assert parts.match and node.each
        own, other = parts.match.operands
        apart = self._plan.kept_apart(parts.match) or frozenset()

        def key(
            side: Expression, test: Expression | None, steps: Steps, _: int
        ) -> tuple[str, Stored]:
            formula, value = self._key(steps, side, apart)
            formula = f'IF(ISNA({steps.writer.repeated(side)}),"",{formula})'
            value = "" if isinstance(value, Fault) and value.kind == "missing" else value
            if test is None:
                return formula, value
            cell, holds = steps.writer.repeated(test), steps.scope.value(test)
            cell = f"IF(ISNA({cell}),{ERROR},{cell})" if side is other else f"IFERROR({cell},TRUE)"
            return f'IF({cell},{formula},"")', "" if holds is False else value

        keys = self._line(node.over.name, "key", where, own, partial(key, own, parts.own)).range
        wanted = self._line(node.each, "key", where, other, partial(key, other, parts.other)).cells
        return [f'IF({each}="",0,IF(EXACT({keys},{each}),{flags},0))' for each in wanted]

    def _rank(self, node: Aggregate, where: str) -> None:
        kind = node.over.name
        operands = (*node.operands, Name(name=self._tariff.record_kinds[kind].by or ""))
        kept = self._kept(kind, where, node.condition, node.operands)
        keys = [self._values(kind, where, kept, each, to_sort=True) for each in operands]
        for at, steps in enumerate(self.steps[kind]):
            before = "0"
            for key in reversed(keys):
                before = f"(({key.range}<{key.cells[at]})+({key.range}={key.cells[at]})*{before})"
            place = f"IF({kept.cells[at]}=1,1+SUM(({kept.range}=1)*{before}),{MISSING_VALUE})"
            self._put(steps, node, where, kept.range, partial(_reduced, node, "", place))


def _reduced(node: Aggregate, values: str, one: str, count: str) -> str:
    """`count` is the cell of the number of records that count, or of their error."""
    function = node.function
    match function:
        case "count":
            return count
        case "sum":
            return f"IF({count}=0,0,SUM({values}))"
        case "any":
            return f"IF({count}=0,FALSE,SUM({values})>0)"
        case "all":
            return f"IF({count}=0,TRUE,SUM({values})={count})"
        case "mean":
            some = f"SUM({values})/{count}"
        case "min" | "max":
            some = f"{function.upper()}({values})"
        case "only":
            some = f"IF({count}>1,{ERROR},{one})"
        case "rank":
            some = one
        case _:
            assert_never(function)
    return f"IF({count}=0,{MISSING_VALUE},{some})"


def _number(value: Stored) -> Stored:
    return Fraction(value) if isinstance(value, bool) else value


def _not_missing(value: Stored) -> Stored:
    return Fault(value.message) if isinstance(value, Fault) and value.kind == "missing" else value


def _sortable(value: Stored) -> Stored:
    if not isinstance(value, str):
        return value
    if len(value) > _LONGEST_SORTED or not set(value) <= set(_LETTERS):
        return Fault("it cannot be sorted")
    padded = value.ljust(_LONGEST_SORTED)
    return "n" + "".join(f"{_LETTERS.index(letter) + 1:03}" for letter in padded)
