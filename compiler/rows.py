"""The rows of a table, as a tariff file writes them: one a line, or as a grid."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import product
from typing import Literal

from ..base.diagnostics import listing
from ..grammar import tree
from ..runtime.model import OTHERWISE, Declined, Level, Row, Text, Type
from . import literals, shapes
from .coverage import CoveredKey
from .log import Log, Place

# How far a table may be incomplete: not at all, or as a draft that `fit` completes.
Role = Literal["table", "draft", "factor", "given factor"]


class RowReader:
    """Gathers a table's rows. `sound` becomes false once a row is left out for an error."""

    def __init__(
        self, log: Log, keys: Sequence[CoveredKey], role: Role, gives: Sequence[str] = ()
    ) -> None:
        self.log, self.keys, self._role, self._gives = log, keys, role, gives
        # The rows of each value that the table gives.
        self.columns: list[list[Row]] = [[] for _ in gives or [""]]
        self.places: list[Place] = []
        self.sound = True

    def fail(self, place: Place, message: str, hint: str | None = None) -> None:
        self.log.error(place, message, hint)
        self.sound = False

    def add_entry(self, entry: tree.Entry) -> None:
        written = entry.keys
        if (
            len(written) == 1
            and isinstance(written[0], tree.Word)
            and written[0].text == "otherwise"
        ):
            written = written * len(self.keys)
        if len(written) != len(self.keys):
            wanted = ", ".join(key.name for key in self.keys)
            hint = "to give several levels one number, write `or` between them"
            hint = hint if len(written) > len(self.keys) else "`otherwise` stands for any level"
            self.fail(entry.span, f"a row needs one level for each key: {wanted}", hint)
            return
        levels = [self._levels(node, at) for at, node in enumerate(written)]
        values, count = entry.values, len(self.columns)
        if len(values) == 1 and getattr(values[0], "function", _word(values[0])) == "decline":
            values = values * count
        if count > 1 and len(values) != count:
            message = f"a row needs one value for each of {listing(self._gives, 20)}"
            self.fail(entry.span, message, f"this one has {len(values)}; decimals follow a point")
        elif count == 1 and shapes.only_value(self.log, entry) is None and values:
            self.sound = False
        else:
            self._add(entry.span, levels, values or [None], entry.fixed, entry.note)

    def add_grid(self, lines: list[tree.GridRow]) -> None:
        top, *body = lines
        if len(self.columns) > 1:
            hint = "write one row a line: `level: value, value`"
            self.fail(top.span, "a grid has room for one value only", hint)
            return
        if len(self.keys) != 2:
            self.fail(top.span, "a grid needs two keys", "write one row a line: `level: number`")
            return
        if body and {len(line.cells) for line in body} == {len(top.cells) + 1}:
            self.fail(top.span, "this line lacks the grid's corner", "start it with an empty cell")
            return
        if body and self._fits(lines, 1, 0) and not self._fits(lines, 0, 1):
            down, along = (key.name for key in self.keys)
            message = f"this grid has `{down}` across and `{along}` down"
            self.fail(top.span, message, f"the first key goes down: write `by {along}, {down}`")
            return
        across = [self._heading(cell, 1) for cell in top.cells[1:]]
        for line in body:
            if len(line.cells) != len(top.cells) or not across:
                message = (
                    f"this line has {len(line.cells)} cells, but the first has {len(top.cells)}"
                )
                self.fail(line.span, message, "the first line is an empty corner, then the levels")
                continue
            down = self._heading(line.cells[0], 0)
            for position, (level, cell) in enumerate(zip(across, line.cells[1:], strict=True)):
                self._add(
                    cell.span, [down, level], [cell.content], cell.fixed, line.note * (not position)
                )

    def _fits(self, lines: list[tree.GridRow], down: int, across: int) -> bool:
        """Whether the headings are levels of these keys."""
        headings = [(cell, across) for cell in lines[0].cells[1:]]
        headings += [(cell, down) for line in lines[1:] for cell in line.cells[:1]]
        try:
            for cell, key in headings:
                if isinstance(cell.content, tree.Level):
                    for node in tree.alternatives(cell.content):
                        literals.level(node, self.keys[key].type, "")
        except literals.Misfit:
            return False
        return True

    def _heading(self, cell: tree.Cell, key: int) -> list[Level] | None:
        if not isinstance(cell.content, tree.Level):
            self.fail(cell.span, f"a level of `{self.keys[key].name}` is needed here")
            return None
        return self._levels(cell.content, key)

    def _levels(self, node: tree.Level, key: int) -> list[Level] | None:
        """The levels that a row gives a key: several, with `or`."""
        found = [self._level(each, key) for each in tree.alternatives(node)]
        if len(found) > 1 and OTHERWISE in found:
            self.log.error(node.span, "`otherwise` cannot stand beside `or`", "write it alone")
            return None
        return None if None in found else [level for level in found if level is not None]

    def _level(self, node: tree.Level, key: int) -> Level | None:
        name, kind = self.keys[key]
        level = literals.read_level(self.log, node, kind, name)
        # A segment's row with no label is named by its own text, even `missing`.
        return str(level) if level is literals.MISSING and "missing" in kind.level_set else level

    def _add(
        self,
        place: Place,
        found: list[list[Level] | None],
        written: Sequence[tree.Expression | tree.Level | None],
        fixed: bool,
        note: str,
    ) -> None:
        options = [levels for levels in found if levels is not None]
        cells = [cell for each in written if (cell := self._cell(each, fixed))]
        if written[0] is None and fixed:
            self.fail(place, "`fixed` needs a number before it")
        elif len(options) < len(found) or len(cells) < len(written):
            self.sound = False
        else:
            for at, levels in enumerate(product(*options)):
                for rows, cell in zip(self.columns, cells, strict=True):
                    rows.append(cell._replace(levels=levels, note=note, joined=at > 0))
                self.places.append(place)

    def _cell(self, written: tree.Expression | tree.Level | None, fixed: bool) -> Row | None:
        if written is None:
            return Row((), None)
        if isinstance(written, tree.Number):
            return Row((), written.value, "fixed" if fixed else "")
        is_reference = _word(written) == "reference"
        if is_reference and "factor" in self._role:
            return Row((), Decimal(1), "reference")
        try:
            other = literals.special_cell(written)
            if other is None and self._gives and isinstance(written, tree.Word | tree.Text):
                other = Text(value=literals.text_level(written.text, Type(kind="text"), ""))
        except literals.Misfit as misfit:
            self.fail(written.span, misfit.message, misfit.hint)
            return None
        if other is not None and self._role == "table":
            return Row((), None, other=other)
        hint = "write 1" if is_reference else "formulas belong in steps: `name = …`"
        if other is not None:
            what = "a rule" if isinstance(other, Declined) else "its decimals"
            hint = f"only a `table` block has such cells: write {what}"
        self.fail(written.span, "a row's value must be a plain number", hint)
        return None


def _word(node: tree.Expression | tree.Level) -> str | None:
    return node.text if isinstance(node, tree.Word) else None
