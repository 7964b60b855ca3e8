"""What a cause is, in a sentence."""

from decimal import Decimal

from ...runtime.model import Call, Number, level_label
from ...runtime.printer import cell_source, source
from .search import Suspicion

_ROUNDED = {
    "round": "rounded to the nearest",
    "round_down": "rounded down",
    "round_up": "rounded up",
    "round_even": "rounded with halves to even",
}


def _number(value: float) -> Decimal:
    return Decimal(f"{Decimal(f'{value:.6f}').normalize():f}")


def describe(suspicion: Suspicion) -> tuple[str, str]:
    """The kind of cause, for programs, and its description."""
    dial, turn = suspicion.dials[0], suspicion.turn or 0
    owner, node, value = f"`{dial.owner}`", dial.node, _number(suspicion.start + turn)
    if dial.table is not None:
        row = dial.table.rows[int(suspicion.at)]
        cell = ", ".join(
            f"{key} {level_label(x)}" for key, x in zip(dial.table.keys, row.levels, strict=True)
        )
        written = cell_source(row) if row.other else f"{row.value:f}"
        return "factor", f"{owner} for {cell} is {value}, not {written}"
    if dial.kind == "edge":
        at, side = _number(suspicion.at), "below" if turn < 0 else "above"
        return "edge", f"an edge of {owner} is off: {source(node)} {at} is in the band {side}"
    if dial.kind == "band":
        band = dial.levels[int(turn) - 1]
        return "band", f"{source(node)} {suspicion.value} is put in the band {band} of {owner}"
    if dial.kind == "term":
        return "left_out", f"{owner} is left out"
    if dial.kind == "flat":
        how = "added to" if turn > 0 else "taken from"
        return "flat_amount", f"a flat amount of {abs(value)} is {how} {owner}"
    if isinstance(node, Call):
        other = dial.others[int(turn) - 1]
        how = "not rounded" if other is None else _ROUNDED.get(str(other), f"rounded to {other}")
        what = "every rounded amount" if suspicion.dials[1:] else owner
        return "rounding", f"{what} is {how}"
    assert isinstance(node, Number)
    if not suspicion.solved and dial.kind == "number":
        return "left_out", f"{dial.role} of {source(node)} in {owner} is left out"
    written = f"{_number(float(value) * 100)}%" if node.percent else value
    what = f"{dial.role} {'of' if dial.role in ('the base', 'the slope') else 'in'} {owner}"
    kind = "edge" if dial.kind == "limit" else "number"
    return kind, f"{what if dial.role else f'a number in {owner}'} is {written}, not {source(node)}"
