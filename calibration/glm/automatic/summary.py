"""What became of each automatic factor, for the reports of `fit` and `study`."""

from collections.abc import Mapping

from ....base.report import Field, Item, table_of
from ....runtime.model import Glm, Table, written_rows


def is_flat(factor: Table) -> bool:
    return all(row.value == 1 for row in factor.rows)


def is_dropped(block: Glm, factor: Table) -> bool:
    """Whether it is flat, and no pair makes use of its key."""
    users = (each for each in block.factors if set(factor.keys) <= set(each.keys))
    return all(map(is_flat, users))


def summary(
    block: Glm, chances: Mapping[tuple[str, ...], float], title: str = "Automatic factors"
) -> list[Item]:
    """`chances` are those of the tests that chose the factors, where they are known."""
    factors = [factor for factor in block.factors if block.chooses(factor)]
    if not factors:
        return []
    values = [[float(row.value or 0) for row in factor.rows] for factor in factors]
    notes = ["dropped" if is_dropped(block, x) else "in a pair only" * is_flat(x) for x in factors]
    columns = {
        Field("factor", "Factor"): [" × ".join(factor.keys) for factor in factors],
        Field("method", "Method"): [factor.automatic for factor in factors],
        Field("rows", "Rows", "integer"): [len(list(written_rows(x.rows))) for x in factors],
        Field("lowest", "Lowest", "factor"): list(map(min, values)),
        Field("highest", "Highest", "factor"): list(map(max, values)),
        Field("p_value", "p-value", "p_value"): [
            chances.get(factor.keys, chances.get(factor.keys[::-1])) for factor in factors
        ],
        Field("note", "Note"): notes,
    }
    remark = "A factor that does no better than chance is dropped: it is 1 for every policy."
    is_any = "dropped" in notes
    return [table_of("automatic", title, columns, remark=remark * is_any)]
