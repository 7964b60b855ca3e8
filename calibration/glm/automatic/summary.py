"""What became of each automatic factor, for the reports of `fit` and `study`."""

from collections.abc import Mapping

from ....base.report import Field, Item, table_of
from ....runtime.model import Glm, Table, written_rows


def is_dropped(factor: Table) -> bool:
    return all(row.value == 1 for row in factor.rows)


def summary(block: Glm, chances: Mapping[tuple[str, ...], float]) -> list[Item]:
    """`chances` are those of the tests that chose the factors, where they are known."""
    factors = [factor for factor in block.factors if block.chooses(factor)]
    if not factors:
        return []
    values = [[float(row.value or 0) for row in factor.rows] for factor in factors]
    columns = {
        Field("factor", "Factor"): [" × ".join(factor.keys) for factor in factors],
        Field("method", "Method"): [factor.automatic for factor in factors],
        Field("rows", "Rows", "integer"): [len(list(written_rows(x.rows))) for x in factors],
        Field("lowest", "Lowest", "factor"): list(map(min, values)),
        Field("highest", "Highest", "factor"): list(map(max, values)),
        Field("p_value", "p-value", "p_value"): [
            chances.get(factor.keys, chances.get(factor.keys[::-1])) for factor in factors
        ],
        Field("note", "Note"): ["dropped" * is_dropped(factor) for factor in factors],
    }
    remark = "A factor that does no better than chance is dropped: it is 1 for every policy."
    is_any = any(map(is_dropped, factors))
    return [table_of("automatic", "Automatic factors", columns, remark=remark * is_any)]
