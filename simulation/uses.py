"""What a tariff's bands, tables and conditions tell of the values that an input takes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..runtime.comparisons import DAYS_IN, Compared, comparisons, level_of, sources
from ..runtime.model import Call, Interval, Tariff, walk
from ..runtime.scalars import day_number


@dataclass
class Use:
    # The numbers, or days since 1970, at which the tariff changes its mind.
    edges: set[float] = field(default_factory=set)
    # The texts that it names, whole or as read by `left`.
    texts: dict[str, None] = field(default_factory=dict)
    starts: dict[str, None] = field(default_factory=dict)
    # The only texts that have a row everywhere, where some table or segment has no `otherwise`.
    only: set[str] | None = None
    # Whether the time since this date is measured.
    past: bool = False


def uses(tariff: Tariff) -> dict[str, Use]:
    """What the tariff says of each input's values, by the input's name."""
    found: dict[str, Use] = defaultdict(Use)
    for subject, levels, closed in _tests(tariff):
        for name, scale, route in sources(tariff, subject):
            use = found[name]
            texts = dict.fromkeys(level for level in levels if isinstance(level, str))
            (use.starts if route == "left" else use.texts).update(texts)
            if closed and texts and route == "same":
                use.only = set(texts) if use.only is None else use.only & set(texts)
            ends = {
                float(end) * scale
                for level in levels
                if isinstance(level, Interval)
                for end in (level.low, level.high)
                if end is not None
            }
            use.past |= route == "elapsed"
            today = day_number(tariff.effective)
            use.edges |= {today - end for end in ends} if route == "elapsed" else ends
    return found


def _tests(tariff: Tariff) -> Iterator[Compared]:
    """The comparisons, the bounds of `min` and `max`, and the dates that are counted from."""
    yield from comparisons(tariff)
    for node in (node for top in tariff.formulas() for node in walk(top)):
        if isinstance(node, Call) and node.function in DAYS_IN:
            yield Compared(node, ())
        elif isinstance(node, Call) and node.function in ("min", "max"):
            levels = [level for each in node.operands if (level := level_of(each)) is not None]
            yield from (Compared(operand, levels) for operand in node.operands if levels)
