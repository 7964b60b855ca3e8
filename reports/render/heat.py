"""Heat shading. Every shade is light enough for black figures, on a screen or a grey printer."""

import math
from collections.abc import Sequence

from ...base.formats import as_decimal
from ...base.report import Field, Value

_STEPS = 24
_WHITE, _PALE = (255, 255, 255), (255, 250, 235)
_WARM, _COOL = (238, 148, 106), (133, 178, 220)


def _ramp(start: tuple[int, ...], end: tuple[int, ...]) -> list[str]:
    return [
        "#" + bytes(round(a + (b - a) * n / _STEPS) for a, b in zip(start, end, strict=True)).hex()
        for n in range(_STEPS + 1)
    ]


_SCALE, _ABOVE, _BELOW = _ramp(_PALE, _WARM), _ramp(_WHITE, _WARM), _ramp(_WHITE, _COOL)


def shades(fields: Sequence[Field], rows: Sequence[Sequence[Value]]) -> list[list[str]] | None:
    """A colour, or "", for each cell. None where no column is shaded."""
    if not any(field.heat for field in fields):
        return None
    colours = [[""] * len(fields) for _ in rows]
    for heat in ("scale", "around_zero", "around_one"):
        positions = [n for n, field in enumerate(fields) if field.heat == heat]
        cells = [
            (line, position, _height(float(number), heat))
            for line, row in zip(colours, rows, strict=True)
            for position in positions
            if (number := as_decimal(row[position])) is not None
        ]
        low = min((height for *_, height in cells), default=0)
        high = max((height for *_, height in cells), default=0)
        for line, position, height in cells:
            if heat == "scale":
                line[position] = _SCALE[round(_STEPS * (height - low) / ((high - low) or 1))]
            else:
                step = round(_STEPS * abs(height) / (max(high, -low) or 1))
                line[position] = (_ABOVE if height > 0 else _BELOW)[step]
    return colours


def _height(number: float, heat: str) -> float:
    # Half and double are as far from 1.
    return math.log(max(number, 0.01)) if heat == "around_one" else number
