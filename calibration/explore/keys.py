"""Any value as a few levels."""

import numpy as np

from ...runtime.model import MISSING, Level
from ...runtime.scalars import from_day_number
from ..experience.cells import bands
from ..experience.rows import Levels, Rows

# A key with more levels is only shown when asked for.
MOST_LEVELS = 60
_MOST_NUMBERS = 30


def grouped(rows: Rows, name: str) -> Levels:
    """Many numbers are cut into bands. The rows that have no value come last."""
    kind, faults = rows.tariff.types[name].kind, rows.whole.value(name).faults
    missing, wrong = (
        np.zeros(rows.size, bool) if each is None else rows.own(each) != 0
        for each in rows.whole.split_missing(faults)
    )
    sound = ~missing & ~wrong
    known = rows if sound.all() else rows.take(sound)
    values = known.numbers(name) if kind in ("number", "integer", "date") else None
    if values is not None and len(np.unique(values)) > _MOST_NUMBERS:
        spell = (lambda day: str(from_day_number(int(day)))) if kind == "date" else None
        edges, labels = bands(values, None, spell)
        found = Levels(np.searchsorted(edges, values), labels, list[Level](labels))
    else:
        found = known.levels(name)
    codes = np.zeros(rows.size, np.intp)
    codes[sound] = found.codes
    for label, mask in (("missing", missing), ("(in error)", wrong)):
        if mask.any():
            codes[mask] = len(found.labels)
            found.labels.append(label)
            found.levels.append(MISSING)
    return found._replace(codes=codes)
