"""One reading of a portfolio, for two versions that may not read the same columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...base.diagnostics import DataError, Diagnostic
from ...portfolio.rating import pieces
from ...portfolio.reading import Chunk, open_table
from ...portfolio.reading.cells.values import cell_text
from ...portfolio.related import UserTables, defaults_used, open_related
from ...runtime.batch import Batch
from ...runtime.model import Input, Tariff
from ...runtime.problems import absent_column
from ...runtime.rating import batch_rows, rating_names
from ...runtime.related import RelatedTable, inputs_needed, key_names, roles_needed

# Each cause keeps its effect on each row of a chunk.
_MOST_EFFECTS = 1 << 21


class Portfolio:
    """The policies, read for both versions. `shown` names the other values wanted of each."""

    def __init__(
        self, tariffs: Sequence[Tariff], shown: Sequence[Sequence[str]], tables: UserTables
    ) -> None:
        self.tariffs, self.source = tariffs, open_table(tables.policies, tables.options)
        self.warnings: list[Diagnostic] = []
        names = [rating_names(*each) for each in zip(tariffs, shown, strict=True)]
        roles = [roles_needed(x.needed(own)) for x, own in zip(tariffs, names, strict=True)]
        self._rows = min(map(batch_rows, tariffs, names))
        self.tables: list[dict[str, RelatedTable]] = []
        self._columns: list[dict[str, str]] = []
        # A column is converted once, unless the versions give it different types.
        self._inputs: dict[tuple[str, str], Input] = {}
        for side, tariff in enumerate(tariffs):
            # A table is only said to be ignored if neither version reads it.
            given = replace(tables, **dict.fromkeys(roles[1 - side].keys() - roles[side].keys()))
            self.tables.append(open_related(tariff, names[side], given, warnings=self.warnings))
            self.warnings += defaults_used(self.source, inputs_needed(tariff, names[side]))
            keys = key_names(tariff, "policy", "period") if roles[side] else []
            self._columns.append(self._locate(inputs_needed(tariff, [*names[side], *keys])))
            lacking = [
                absent_column(each.header, self.source.name, self.source.header)
                for each in inputs_needed(tariff, shown[side])
                if not (each.name in self._columns[side] or each.default or each.type.optional)
            ]
            if lacking:
                raise DataError(lacking)

    def _locate(self, inputs: Sequence[Input]) -> dict[str, str]:
        """For each input that the table has, the name under which its column is read."""
        headers, found = self.source.locate(inputs), {}
        for each in inputs:
            if (header := headers.get(each.name)) is not None:
                fresh = each.model_copy(update={"name": str(len(self._inputs)), "column": header})
                found[each.name] = self._inputs.setdefault((header, each.type.kind), fresh).name
        return found

    def chunks(self, causes: int = 0) -> Iterator[Chunk]:
        rows = min(self._rows, max(_MOST_EFFECTS // (causes + 1), 256))
        return pieces(self.source.chunks(list(self._inputs.values())), rows)

    def batch(self, chunk: Chunk, side: int, tariff: Tariff | None = None) -> Batch:
        """A chunk as one version reads it. `tariff` can stand in for that version."""
        columns = {name: chunk.columns[read] for name, read in self._columns[side].items()}
        return Batch(tariff or self.tariffs[side], columns, chunk.size, self.tables[side])

    def cells(self, given: Input, rows: Sequence[int]) -> dict[int, str]:
        """One column on a few rows, as the table has it. Nothing if it lacks the column."""
        header = self.source.locate([given]).get(given.name)
        found, start = {}, 0
        for batch in self.source.batches([header], False) if header and rows else ():
            for row in (row for row in rows if start <= row < start + batch.size):
                cell = batch.cells[header or ""][row - start]
                found[row] = cell_text(cell.as_py() if hasattr(cell, "as_py") else cell)
            start += batch.size
        return found
