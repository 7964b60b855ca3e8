"""The first sheet: the result, the cells to fill in, then every step between them."""

from ...portfolio.writing.excel import number_format
from ...runtime.faults import Fault
from ...runtime.model import Expression, Input, Name, names_in
from ...runtime.plan import plan
from ...runtime.rating import LARGEST_PREMIUM
from ...runtime.related import inputs_needed
from .book import ABOUT, ERROR, VALUE, WORKING, Book, Page, Stored
from .entries import entry
from .records import RecordPage, Records
from .rules import Reader, Rules, Section
from .scope import Scope
from .steps import Steps


class Calculator:
    def __init__(self, book: Book) -> None:
        self._book, self._tariff = book, book.tariff
        self._scope, self._page = Scope(book.tariff), Page(book, book.sheet(book.say("calculator")))
        self._steps = Steps(book, self._page, self._scope)
        self._records = Records(book, self._steps)
        self._steps.add_tables()

    def write(self) -> None:
        book, page, tariff, records = self._book, self._page, self._tariff, self._records
        subtitle = book.say(
            "subtitle",
            version=tariff.version,
            effective=book.templates.formats.date(tariff.effective),
        )
        if kinds := list(map(tariff.label, self._scope.records)):
            subtitle += " " + book.say("records", sheets=book.words.separator.join(kinds))
        book.title(page.sheet, tariff.name, subtitle)
        if tariff.results:
            page.section("result")
            book.heading(page.sheet, page.line - 1, VALUE, tariff.currency, "right")
        # These lines come first, but are written last, when the cells that they read are known.
        lines = [page.add(book.say("status"))] if tariff.results else []
        lines += [page.add(name, bold=name == "premium") for name in tariff.results]
        for kind, every in records.steps.items():
            for steps in every:
                self._entries(steps, kind)
        for name in self._scope.names:
            self._value(name)
        premiums = list(map(self._premium, tariff.results))
        declines, referrals = Rules(book, records).write(premiums)
        if lines:
            self._results(lines, premiums, declines, referrals)
        for every in records.steps.values():
            for steps in every:
                steps.page.finish()

    def _entries(self, steps: Steps, kind: str | None) -> None:
        """The cells to fill in, for the policy or for one record of a kind."""
        tariff, page, scope = self._tariff, steps.page, steps.scope
        # A record is there once one of its inputs is, so it has them all.
        inputs = [each for each in tariff.inputs_of(kind) if kind or each.name in scope.names]
        if inputs:
            page.section("inputs", "your_value", "allowed", "read_as")
        if isinstance(page, RecordPage):
            page.expect(len(inputs))
        for given in inputs:
            self._input(steps, given)
        entered = {node: at for node, at in scope.entered.items() if tariff.each_of(node) == kind}
        if entered:
            page.section("entered", "your_value", "entered_note")
        for node, where in entered.items():
            self._entered(steps, node, where)
        page.section("calculation", "value", "formula", "row")

    def _input(self, steps: Steps, given: Input) -> None:
        book, page, node = self._book, steps.page, Name(name=given.name)
        default = given.default and steps.writer.formula(given.default)
        normaliser = plan(self._tariff).normalisers.get(given.name)
        checked = entry(book, given, normaliser, page.cell(page.line), default)
        line = page.add(given.name, "\n".join(filter(None, [checked.allowed, given.note])))
        value = steps.scope.given[given.name]
        value = book.templates.formats.format(value) if isinstance(value, bool) else value
        page.given(line, value, "@" if given.type.textual else steps.format(node), entry=True)
        if checked.validation:
            page.validate(line, checked.validation)
        read = steps.scope.value(node)
        steps.cells[node] = page.formula(line, WORKING, checked.formula, read, steps.format(node))

    def _entered(self, steps: Steps, node: Expression, where: str) -> None:
        book, page, scope = self._book, steps.page, steps.scope
        label, value = book.words.expression(node), scope.value(node)
        inputs = inputs_needed(self._tariff, names_in(node))
        text_of = book.templates.formats.format
        profile = [f"{each.name} = {text_of(scope.given[each.name])}" for each in inputs]
        about = book.say("computed_for", profile=book.words.separator.join(profile), name=where)
        line = page.add(label, about)
        cell = page.given(line, None if isinstance(value, Fault) else value, "General", entry=True)
        checked = f"IF(ISNUMBER({cell}),{cell},{ERROR})"
        steps.cells[node] = page.formula(line, WORKING, checked, _as_error(value))

    def _value(self, name: str) -> None:
        for node in self._scope.formulas(name) if self._scope.records else ():
            self._records.write(node, name)
        for steps in self._records.steps[self._tariff.types[name].each]:
            steps.write(name)

    def _premium(self, name: str) -> Reader:
        """For the policy: a cover that is priced for each record gives their sum."""
        node = plan(self._tariff).total(name) if self._tariff.types[name].each else Name(name=name)
        self._records.write(node, name)
        return Reader(node, self._steps.cells[node], self._scope.value(node))

    def _results(
        self, lines: list[int], premiums: list[Reader], declines: Section, referrals: Section
    ) -> None:
        say, page, text = self._book.say, self._page, self._book.text
        amounts = [each.value for each in premiums]
        faulty = any(isinstance(it, Fault) or abs(it) >= LARGEST_PREMIUM for it in amounts)  # pyright: ignore[reportArgumentType]
        faulty |= any(isinstance(it, Fault) for it in (*declines.values, *referrals.values))
        status = "error" if faulty else "referred" if referrals.reasons else "rated"
        status = "declined" if declines.reasons else status
        rated, referred, declined, error = map(
            text, map(say, ("rated", "referred", "declined", "error"))
        )
        largest = f"MAX({','.join(f'ABS({each.cell})' for each in premiums)})"
        for cells in filter(None, (declines.cells, referrals.cells)):
            largest += f"+0*SUM({cells[0]}:{cells[-1]})"
        formula = f'IF({referrals.gathered}<>"",{referred},{rated})' if referrals.cells else rated
        formula = f"IF(IFERROR({largest}<{LARGEST_PREMIUM:.0f},FALSE),{formula},{error})"
        formula = f'IF({declines.gathered}<>"",{declined},{formula})' if declines.cells else formula
        outcome = page.formula(lines[0], VALUE, formula, say(status), bold=True)
        remark, caution = self._caution()
        if referrals.cells:
            remark = f'TRIM({referrals.gathered}&" "&{remark})'
            caution = f"{referrals.reasons} {caution}".strip()
        remark = f"IF({outcome}={error},{text(say('error_hint'))},{remark})"
        remark = (
            f"IF({outcome}={declined},{declines.gathered},{remark})" if declines.cells else remark
        )
        stored = {"declined": declines.reasons, "error": say("error_hint")}.get(status, caution)
        look = {"align": "left", "indent": 1, "font_color": "#c00000", "text_wrap": True}
        page.formula(lines[0], ABOUT, remark, stored, **look)
        page.sheet.set_row(lines[0], 30)
        priced = (
            f"OR({outcome}={rated},{outcome}={referred})"
            if referrals.cells
            else f"{outcome}={rated}"
        )
        format = number_format(self._tariff.decimals)
        for line, name, premium in zip(lines[1:], self._tariff.results, premiums, strict=True):
            stored = premium.value if status in ("rated", "referred") else ""
            shown = f'IF({priced},{premium.cell},"")'
            page.formula(line, VALUE, shown, stored, format, bold=name == "premium")

    def _caution(self) -> tuple[str, str]:
        """The formula of the warning beside a premium, and its first text."""
        say, text = self._book.say, self._book.text
        caution, zeros = say("caution") if self._scope.entered else "", self._records.lost_zeros()
        if not zeros:
            return text(caution), caution
        warning = f"{say('lost_zero')} {caution}".strip()
        formula = f"IF({'+'.join(zeros)}>0,{text(warning)},{text(caution)})"
        return formula, warning if any(zeros.values()) else caution


def _as_error(value: Stored) -> Stored:
    return Fault(value.message) if isinstance(value, Fault) else value
