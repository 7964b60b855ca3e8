"""The calculator's lines for steps, segments, tables and models."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import assert_never

from ...base.formats import places
from ...portfolio.writing.excel import number_format
from ...runtime.columns import Scalar
from ...runtime.comparisons import LEFT
from ...runtime.faults import Fault
from ...runtime.model import Aggregate, RecordKind
from ...runtime.model.blocks import Block, Definition, tables_of
from ...runtime.model.definitions import Cover, Glm, Input, Segment, Step, Table
from ...runtime.model.expressions import Boolean, Call, Chain, Expression, Name, Number, Text
from ...runtime.model.levels import Interval, Level
from ...runtime.model.rows import Declined
from ...runtime.plan import plan
from ...runtime.scalars import ROUNDINGS
from .book import DECLINED, MISSING_VALUE, VALUE, WORKING, Book, Page, qualified
from .entries import LevelList
from .formulas import Writer, errors_first, finest
from .scope import Scope
from .sheets import RowSheet, SheetColumn, piece_sheet, table_sheet


class Steps:
    """Those of the policy; or of one record, which reads the cells of `policy` too."""

    def __init__(self, book: Book, page: Page, scope: Scope, policy: "Steps | None" = None) -> None:
        self._policy = policy
        self._book, self.page, self.scope = book, page, scope
        self._tariff, self._plan = book.tariff, plan(book.tariff)
        self.writer = Writer(book, self)
        self.cells: dict[Expression, str] = {}
        # The value whose lines are being written.
        self.where = ""
        # The tests for a postcode that has lost its zero, each with the first policy's answer.
        self.lost_zeros: dict[str, bool] = {}
        # For each table with cells that decline, a formula for the reason: empty on other rows.
        self.reasons: dict[str, str] = {}
        self._decimals: dict[str, int | None] = policy._decimals if policy else {}
        # By the identity of a table or a segment, its sheet; and that of a table's straight lines.
        self._sheets: dict[int, RowSheet] = policy._sheets if policy else {}
        self._pieces: dict[int, RowSheet] = policy._pieces if policy else {}

    def add_tables(self) -> None:
        book = self._book
        for definition in self._tariff.definitions:
            if isinstance(definition, Segment) and definition.subject is not None:
                self._sheets[id(definition)] = self._segment_sheet(definition, definition.subject)
            inner = definition.tables if isinstance(definition, Block) else {}
            for table in tables_of(definition):
                own = next((key for key, it in inner.items() if it is table), None)
                name = (
                    definition.name if table is definition else _inner_name(definition, table, own)
                )
                self._sheets[id(table)] = table_sheet(
                    book, name, table, table.note or definition.note
                )

    def _segment_sheet(self, segment: Segment, subject: Expression) -> RowSheet:
        book, bands = self._book, [band for band in segment.bands for _ in band.levels]
        rows = [(level,) for band in segment.bands for level in band.levels]
        fields = [SheetColumn(segment.name, [band.label for band in bands])]
        if any(band.note for band in bands):
            fields.append(SheetColumn(book.say("note"), [band.note for band in bands]))
        keys = [book.words.expression(subject)]
        return RowSheet(book, segment.name, segment.note, keys, rows, fields)

    def cell(self, node: Expression) -> str | None:
        if not isinstance(node, Name | Call | Chain | Aggregate):
            return None
        if node not in self.cells and self._policy and (shared := self._policy.cell(node)):
            return qualified(self._policy.page.sheet, shared)
        return self.cells.get(node)

    def part(self, node: Expression, formula: str) -> str:
        label = self._book.say("part", name=self.where)
        line = self.page.add(label, self._book.words.expression(node), italic=True)
        self.cells[node] = self._put(line, formula, node)
        return self.cells[node]

    @cached_property
    def _starts(self) -> LevelList | None:
        normaliser = self._plan.normalisers[LEFT]
        return LevelList(self._book, "left()", normaliser) if normaliser.known else None

    def normalised(self, node: Call, cell: str) -> str:
        if self._starts is None:
            return f"TRIM({cell})"
        if node.function == "left":
            self._watch_zero(*node.operands)
        return self.part(node, f"IF(ISERROR({cell}),{cell},{self._starts.normalised(cell, False)})")

    def _watch_zero(self, code: Expression, length: Expression) -> None:
        assert isinstance(length, Number)
        normaliser, size = self._plan.normalisers[LEFT], int(length.value)
        if starts := normaliser.starts_without_zero(size):
            cell, first = self.writer.repeated(code), self.scope.value(code)
            listed = self._book.listed(self._book.say("padded", name="left()"), starts)
            known = f"SUMPRODUCT(1*EXACT({listed},LEFT({cell},{size - 1})))"
            test = f'IFERROR(EXACT(TEXT(1*{cell},"0"),{cell})*(LEN({cell})=4)*{known},0)'
            self.lost_zeros[test] = isinstance(first, str) and normaliser.may_lack_a_zero(
                first, size
            )

    def _put(self, line: int, formula: str, node: Expression) -> str:
        return self.page.formula(line, VALUE, formula, self.scope.value(node), self.format(node))

    def format(self, node: Expression) -> str:
        kind = self.writer.kind(node)
        if kind in ("number", "integer") and (decimals := self._places(node)) is not None:
            return number_format(decimals) if decimals else "0"
        return self._book.date_format if kind == "date" else "General"

    def _places(self, node: Expression) -> int | None:
        """The decimals of a rounded amount, or of a sum of such."""
        match node:
            case Name():
                return self._decimals.get(node.name)
            case Number():
                return places(node.value)
            case Call() if node.function in ROUNDINGS:
                return self._places(node.operands[1])
            case Aggregate(function="sum" | "min" | "max" | "only"):
                return self._places(node.operands[0])
            case Call(function="if"):
                found = list(map(self._places, node.branches))
            case Call(function="min" | "max") | Chain(is_sum=True):
                found = list(map(self._places, node.operands))
            case _:
                return None
        return None if None in found else max(each or 0 for each in found)

    def write(self, name: str) -> None:
        self.where, definition = name, self._tariff.owner(name)
        match definition:
            case Cover():
                self._formula(name, definition.condition or Boolean(value=True), bold=True)
            case Step():
                self._formula(name, definition.formula, cover=definition.subject_to)
            case Segment(subject=None):
                pairs = ((band.condition, Text(value=band.label)) for band in definition.bands)
                parts = tuple(each for pair in pairs for each in pair if each is not None)
                self._formula(name, Call(function="if", operands=parts) if parts[1:] else parts[0])
            case Segment():
                assert definition.subject is not None
                sheet = self._sheets[id(definition)]
                levels = [level for band in definition.bands for level in band.levels]
                key = self._key(definition.subject, levels)
                line, found = self._search(name, sheet, [key], self._band_row(definition, sheet))
                self.cells[Name(name=name)] = self._put(
                    line, sheet.field(0, found), Name(name=name)
                )
            case Table():
                self.cells[Name(name=name)] = self._looked_up(name, definition)
            case Glm():
                self._glm(definition)
            case Block():
                formula = self.scope.formula(definition, name)
                if isinstance(formula, Table):
                    self.cells[Name(name=name)] = self._looked_up(name, formula)
                elif formula is not None:
                    self._formula(name, formula)
            case RecordKind():
                self.cells[Name(name=name)] = "TRUE"
            case Input():
                pass
            case _:
                assert_never(definition)

    def _formula(
        self, name: str, node: Expression, cover: str | None = None, **style: bool
    ) -> None:
        own, words = Name(name=name), self._book.words
        self._decimals[name] = self._places(node)
        formula, about = self.writer.formula(node), words.expression(node)
        condition = cover and getattr(self._tariff.by_name[cover], "condition", None)
        if cover and condition:
            nothing = {"number": "0", "integer": "0", "boolean": "FALSE"}
            nothing = nothing.get(self._tariff.types[name].kind, MISSING_VALUE)
            formula = f"IF({self.cell(Name(name=cover))},{formula},{nothing})"
        if isinstance(self._tariff.owner(name), Cover):
            always = isinstance(node, Boolean) and node.value
            about = self._book.say("always" if always else "applies", condition=about)
        if isinstance(node, Number) and not condition:
            self.cells[own] = self._number(name, node, self._tariff.owner(name).note)
            return
        notes = filter(None, [about, self._tariff.owner(name).note])
        self.cells[own] = self._put(self.page.add(name, "\n".join(notes), **style), formula, own)

    def _number(self, label: str, number: Number, note: str = "") -> str:
        decimals = max(places(number.value) - 2 * number.percent, 0)
        format = number_format(decimals, number.percent)
        return self.page.given(self.page.add(label, note), Fraction(number.value), format)

    def _key(self, node: Expression, levels: Sequence[Level]) -> str:
        def cell(node: Expression) -> str:
            # Writing `left` gives it a line already.
            formula = self.writer.formula(node)
            return self.cell(node) or self.part(node, formula)

        bands = [level for level in levels if isinstance(level, Interval)]
        return self.writer.settled(node, cell, finest(set(bands)))

    def _search(
        self, name: str, sheet: RowSheet, keys: Sequence[str], row: int | Fault
    ) -> tuple[int, str]:
        """Starts a lookup's line. Gives it, and the cell of the row found: at first, `row`."""
        page, about = self.page, self._book.say("looked_up", sheet=sheet.sheet.name)

        def aside(formula: str, last: int) -> str:
            line = page.add(self._book.say("part", name=name), about, italic=True)
            so_far = row if isinstance(row, int) and row <= last else 0
            return page.formula(line, WORKING, formula, so_far)

        formula = sheet.search(keys, aside)
        line = page.add(name, about)
        return line, page.formula(line, WORKING, formula, row)

    def _band_row(self, segment: Segment, sheet: RowSheet) -> int | Fault:
        lookup, policy = self._plan.bands(segment)[0], self.scope.policy
        try:
            policy.band(segment)
        except Fault as fault:
            return fault
        assert segment.subject is not None
        key = policy.key(segment.subject, lookup.axes[0].has_missing)
        return sheet.row_number(lookup.find_one([key]))

    def _looked_up(self, name: str, table: Table) -> str:
        book, page, policy = self._book, self.page, self.scope.policy
        sheet = rows = self._sheets[id(table)]
        if table.interpolated:
            if id(table) not in self._pieces:
                lines = piece_sheet(book, name, table, self._plan.pieces(table), rows)
                self._pieces[id(table)] = lines
            sheet = self._pieces[id(table)]
        keys = [
            self._key(Name(name=key), column.items)
            for key, column in zip(table.keys, table.key_levels.columns, strict=True)
        ]
        row: int | Fault
        value: Scalar | Fault
        try:
            row = sheet.row_number(policy.row(table))
        except Fault as fault:
            row = fault
        try:
            value = policy.look_up(table)
        except Fault as fault:
            value = fault
        line, found = self._search(name, sheet, keys, row)
        formula, format = sheet.field(0, found), rows.formats[0]
        if table.interpolated:
            slope, along = sheet.field(1, found), self.cell(Name(name=table.interpolated))
            formula += f"+IF({slope}=0,0,{slope}*({along}-{sheet.field(2, found)}))"
            format = "General"
        if any(isinstance(cell.other, Declined) for cell in table.cells.items):
            self.reasons[name] = sheet.field(3 if table.interpolated else 1, found)
            formula = f'IF({self.reasons[name]}="",{formula},{DECLINED})'
        return page.formula(line, VALUE, formula, value, "General" if format == "@" else format)

    def _glm(self, glm: Glm) -> None:
        book, page, name = self._book, self.page, glm.name
        first = self._number(book.say("base", name=name), Number(value=glm.base or Decimal(0)))
        terms = [first, *(self._looked_up(_inner_name(glm, it), it) for it in glm.factors)]
        for slope in glm.slopes:
            term = self._plan.slope(slope)
            formula = self.writer.formula(term)
            line = page.add(book.say("slope_of", name=name), book.words.expression(term))
            terms.append(self._put(line, formula, term))
        product = "*".join(terms)
        if self.writer.hides_errors(Name(name=name)):
            product = errors_first(terms, product)
        line = page.add(name, "\n".join(filter(None, [book.say("product"), glm.note])))
        self.cells[Name(name=name)] = self._put(line, product, Name(name=name))


def _inner_name(owner: Definition, table: Table, own: str | None = None) -> str:
    return f"{owner.name}.{own or '.'.join(table.keys)}"
