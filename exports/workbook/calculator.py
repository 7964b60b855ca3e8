"""The first sheet: the result, the cells to fill in, then every step between them."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from ...portfolio.writing.excel import number_format
from ...runtime.columns import Scalar
from ...runtime.faults import Fault, decline_cells
from ...runtime.model import Expression, Input, Name, names_in
from ...runtime.plan import plan
from ...runtime.rating import LARGEST_PREMIUM
from ...runtime.related import inputs_needed
from .book import ABOUT, DECLINED_TYPE, ERROR, VALUE, WORKING, Book, Page
from .entries import entry
from .scope import Scope
from .steps import Steps


class _Test(NamedTuple):
    """A reason to decline, with its condition in words and as a formula, and its first value."""

    reason: str
    words: str
    formula: str
    holds: Scalar | Fault


class Calculator:
    def __init__(self, book: Book) -> None:
        self._book, self._tariff = book, book.tariff
        self._scope, self._page = Scope(book.tariff), Page(book)
        self._steps = Steps(book, self._page, self._scope)

    def write(self) -> None:
        book, page, tariff, scope = self._book, self._page, self._tariff, self._scope
        subtitle = book.say(
            "subtitle",
            version=tariff.version,
            effective=book.templates.formats.date(tariff.effective),
        )
        book.title(page.sheet, tariff.name, subtitle)
        if tariff.results:
            page.section("result")
            book.heading(page.sheet, page.line - 1, VALUE, tariff.currency, "right")
        # These lines come first, but are written last, when the cells that they read are known.
        lines = [page.add(book.say("status"))] if tariff.results else []
        lines += [page.add(name, bold=name == "premium") for name in tariff.results]
        inputs = [each for each in tariff.all(Input) if each.name in scope.names]
        if inputs:
            page.section("inputs", "your_value", "allowed", "read_as")
        for given in inputs:
            self._input(given)
        if scope.entered:
            page.section("entered", "your_value", "entered_note")
        for node, where in scope.entered.items():
            self._entered(node, where)
        page.section("calculation", "value", "formula", "row")
        for name in scope.names:
            self._steps.write(name)
        declines = self._declines()
        if lines:
            self._results(lines, *declines)
        page.finish()

    def _input(self, given: Input) -> None:
        book, page, steps, node = self._book, self._page, self._steps, Name(name=given.name)
        default = given.default and steps.writer.formula(given.default)
        normaliser = plan(self._tariff).normalisers.get(given.name)
        checked = entry(book, given, normaliser, page.cell(page.line), default)
        line = page.add(given.name, "\n".join(filter(None, [checked.allowed, given.note])))
        value = self._scope.given[given.name]
        value = book.templates.formats.format(value) if isinstance(value, bool) else value
        page.given(line, value, "@" if given.type.textual else steps.format(node), entry=True)
        if checked.validation:
            page.sheet.data_validation(line, VALUE, line, VALUE, checked.validation)
        read = self._scope.value(node)
        steps.cells[node] = page.formula(line, WORKING, checked.formula, read, steps.format(node))

    def _entered(self, node: Expression, where: str) -> None:
        book, page, scope = self._book, self._page, self._scope
        label, value = book.words.expression(node), scope.value(node)
        inputs = inputs_needed(self._tariff, names_in(node))
        text_of = book.templates.formats.format
        profile = [f"{each.name} = {text_of(scope.given[each.name])}" for each in inputs]
        about = book.say("computed_for", profile=book.words.separator.join(profile), name=where)
        line = page.add(label, about)
        cell = page.given(line, None if isinstance(value, Fault) else value, "General", entry=True)
        checked = f"IF(ISNUMBER({cell}),{cell},{ERROR})"
        self._steps.cells[node] = page.formula(line, WORKING, checked, _as_error(value))

    def _declines(self) -> tuple[list[str], str, list[str]]:
        """Each rule's cell, the cell that gathers the reasons, and the first policy's reasons."""
        page, steps, rules = self._page, self._steps, self._tariff.declines
        tests: list[_Test] = []
        for rule in rules:
            steps.where, node = rule.reason, rule.condition
            words, formula = self._book.words.expression(node), steps.writer.formula(node)
            tests.append(_Test(rule.reason, words, formula, self._scope.value(node)))
        if rules or steps.reasons:
            page.section("declines", "holds", "condition", "reasons")
        cells, gathered, reasons = [], "", []
        firsts: dict[str, list[str]] = {}
        for reason, words, formula, holds in chain(tests, self._declining_cells(cells)):
            line = page.add(reason, words)
            cells.append(page.formula(line, VALUE, formula, holds))
            if holds is True and reason not in reasons:
                reasons.append(reason)
            # A reason that several rules give is only told once.
            twins = firsts.setdefault(reason, [])
            test = (
                "".join(f"NOT(IFERROR({each},FALSE))*" for each in twins)
                + f"IFERROR({cells[-1]},FALSE)"
            )
            twins.append(cells[-1])
            before = f'{gathered}&IF({gathered}="","","; ")&' if gathered else ""
            so_far = gathered or '""'
            text = f"IF({test},{before}A{line + 1},{so_far})"
            gathered = page.formula(line, WORKING, text, "; ".join(reasons), align="fill")
        return cells, gathered, reasons

    def _declining_cells(self, rule_cells: list[str]) -> Iterator["_Test"]:
        """Whether a premium or a rule reads each cell that declines, once the rules are written."""
        tariff, steps = self._tariff, self._steps
        readers: list[tuple[Expression, str]] = [
            (node, steps.cells[node]) for node in (Name(name=x) for x in tariff.results)
        ]
        readers += zip((rule.condition for rule in tariff.declines), rule_cells, strict=False)
        for fault in decline_cells(tariff):
            name = fault.group or ""
            own = [
                x for x in readers if any(it.name == name for it in tariff.needed(names_in(x[0])))
            ]
            if own and name in steps.reasons:
                read = "+".join(f"IFERROR(ERROR.TYPE({x})={DECLINED_TYPE},0)" for _, x in own)
                met = f"EXACT({steps.reasons[name]},{self._book.text(fault.message)})"
                holds = any(self._scope.value(node) == fault for node, _ in own)
                words = self._book.say("declining_cell", name=name)
                yield _Test(fault.message, words, f"IFERROR(AND({met},{read}>0),FALSE)", holds)

    def _results(
        self, lines: list[int], rules: list[str], gathered: str, reasons: list[str]
    ) -> None:
        say, page, tariff = self._book.say, self._page, self._tariff
        nodes = [Name(name=name) for name in tariff.results]
        cells, values = [self._steps.cells[it] for it in nodes], list(map(self._scope.value, nodes))
        faulty = any(isinstance(it, Fault) or abs(it) >= LARGEST_PREMIUM for it in values)  # pyright: ignore[reportArgumentType]
        faulty |= any(isinstance(self._scope.value(it.condition), Fault) for it in tariff.declines)
        status = "declined" if reasons else "error" if faulty else "rated"
        rated, declined, error = (self._book.text(say(it)) for it in ("rated", "declined", "error"))
        largest = f"MAX({','.join(f'ABS({cell})' for cell in cells)})"
        largest += f"+0*SUM({rules[0]}:{rules[-1]})" if rules else ""
        formula = f"IF(IFERROR({largest}<{LARGEST_PREMIUM:.0f},FALSE),{rated},{error})"
        formula = f'IF({gathered}<>"",{declined},{formula})' if rules else formula
        outcome = page.formula(lines[0], VALUE, formula, say(status), bold=True)
        caution = say("caution") if self._scope.entered else ""
        remark, zeros = self._book.text(caution), self._steps.lost_zeros
        if zeros:
            warning = f"{say('lost_zero')} {caution}".strip()
            remark = f"IF({'+'.join(zeros)}>0,{self._book.text(warning)},{remark})"
            caution = warning if any(zeros.values()) else caution
        remarks = {"declined": "; ".join(reasons), "error": say("error_hint"), "rated": caution}
        remark = f"IF({outcome}={error},{self._book.text(remarks['error'])},{remark})"
        remark = f"IF({outcome}={declined},{gathered},{remark})" if rules else remark
        look = {"align": "left", "indent": 1, "font_color": "#c00000", "text_wrap": True}
        page.formula(lines[0], ABOUT, remark, remarks[status], **look)
        page.sheet.set_row(lines[0], 30)
        for line, node, cell, value in zip(lines[1:], nodes, cells, values, strict=True):
            shown, stored = f'IF({outcome}={rated},{cell},"")', value if status == "rated" else ""
            page.formula(
                line,
                VALUE,
                shown,
                stored,
                number_format(tariff.decimals),
                bold=node.name == "premium",
            )


def _as_error(value: Scalar | Fault) -> Scalar | Fault:
    return Fault(value.message) if isinstance(value, Fault) else value
