"""The causes that an audit reports. A fault found in several versions is told once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...base.diagnostics import listing


@dataclass
class Explanation:
    kind: str
    description: str
    # The policies that it concerns and that it helps to account for, and its amount on them.
    rows: np.ndarray
    amount: float
    # Other descriptions that fit the same premiums.
    alternatives: list[str] = field(default_factory=list)


def told_once(found: Iterable[tuple[int, Explanation]], names: list[str]) -> Iterator[Explanation]:
    """Each fault comes with the position of its version among `names`."""
    alike: dict[str, list[tuple[int, Explanation]]] = {}
    for at, each in found:
        alike.setdefault(each.description, []).append((at, each))
    for text, group in alike.items():
        versions, parts = sorted({at for at, _ in group}), [each for _, each in group]
        where = f"in version{'s' * (len(versions) > 1)} {listing(names[at] for at in versions)}, "
        yield Explanation(
            parts[0].kind,
            where * (len(names) > 1) + text,
            np.concatenate([each.rows for each in parts]),
            sum(each.amount for each in parts),
            [x for x in parts[0].alternatives if all(x in each.alternatives for each in parts)],
        )
