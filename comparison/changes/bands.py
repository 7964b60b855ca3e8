"""Bands that were split, merged, moved or renamed, and the values that change level."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...runtime.lookup import Lookup
from ...runtime.model.definitions import Segment
from ...runtime.model.expressions import Expression, Name
from ...runtime.model.levels import OTHERWISE, Interval, Level, Type, level_label
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan
from ..atoms import Atom, allowed, atoms, comparable, gathered, located, subject_type
from ..meaning import form
from .change import Change, Kind, Versions, in_both

Labels = Sequence[str | None]


def segment_changes(versions: Versions, old: Segment, new: Segment) -> Iterator[Change]:
    if old.subject is None and new.subject is None:
        yield from _condition_changes(versions, old, new)
        return
    types = subject_type(versions.old, old), subject_type(versions.new, new)
    if old.subject is None or new.subject is None or not comparable(*types):
        before, after = (segment_text(versions, each) for each in (old, new))
        text = versions.say("formula", what=new.name, old=before, new=after)
        yield Change("formula", new.name, text, before, after)
        return
    if form(old.subject) != form(new.subject):
        what = versions.say("subject", name=new.name)
        yield versions.formula(new.name, what, old.subject, new.subject)
    named = old.subject.name if isinstance(old.subject, Name) else ""
    spellings = versions.renamed_levels.get(named, {}) if form(new.subject) == named else {}
    levels = (x for each in (old, new) for band in each.bands for x in band.levels)
    pieces = atoms((spellings.get(level, level) for level in levels), types)
    as_before = {now: Atom(was, str(was)) for was, now in spellings.items()}
    before = _labels(versions.old, old, types[0], [as_before.get(x.level, x) for x in pieces])
    after = _labels(versions.new, new, types[1], pieces)
    pairs = dict.fromkeys(zip(before, after, strict=True))
    versions.overlaps[new.name] = [(a, b) for a, b in pairs if a is not None and b is not None]
    subject = versions.formulas.expression(new.subject)
    yield from band_changes(versions, new.name, new.name, subject, pieces, before, after)


def _labels(tariff: Tariff, segment: Segment, given: Type, pieces: Sequence[Atom]) -> Labels:
    lookup, owners = plan(tariff).bands(segment)
    return labels_of(lookup, [segment.bands[owner].label for owner in owners], given, pieces)


def labels_of(lookup: Lookup, labels: Sequence[str], given: Type, pieces: Sequence[Atom]) -> Labels:
    """The label of the row that holds each piece; None where the version refuses the value."""
    axis = lookup.axes[0]
    rows: list[int] = lookup.find([located(axis, (piece.example for piece in pieces))]).tolist()
    return [
        labels[row]
        if row >= 0 and possible and (axis.has_missing or x.example is not None)
        else None
        for row, x, possible in zip(rows, pieces, allowed(given, pieces), strict=True)
    ]


def band_changes(
    versions: Versions,
    name: str,
    what: str,
    subject: str,
    pieces: Sequence[Atom],
    before: Labels,
    after: Labels,
) -> Iterator[Change]:
    """One change for each set of levels that trade values among themselves."""
    held: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    for position, pair in enumerate(zip(before, after, strict=True)):
        held[pair].append(position)

    def values(levels: list[Level]) -> str:
        if any(isinstance(level, Interval) and not level.is_point for level in levels):
            return versions.listing(versions.level(subject, level) for level in levels)
        return f"{subject} {versions.listing(map(versions.label, levels))}"

    def moves(pairs: Sequence[tuple[str | None, str | None]]) -> dict[str, object]:
        found = [(*pair, gathered(pieces, held[pair])) for pair in pairs]
        return {
            "moves": [{"from": a, "to": b, "values": [*map(level_label, x)]} for a, b, x in found]
        }

    kept = set(before) & set(after)
    for pairs in _linked([(a, b) for a, b in held if a is not None and b is not None]):
        olds, news = (list(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
        moved = [pair for pair in pairs if pair[0] != pair[1]]
        if not moved:
            continue
        kind: Kind = "moved"
        if len(pairs) == 1 and kept.isdisjoint(pairs[0]):
            kind = "renamed"
        elif len(pairs) > 1 and 1 in (len(olds), len(news)):
            kind = "split" if len(olds) == 1 else "merged"
        # Bands named after their edges change name with them, which moves no value by itself.
        gone, come = ([x for x in side if x not in kept] for side in (olds, news))
        successors = set(zip(gone, come, strict=True)) if len(gone) == len(come) else set()
        if kind == "moved":
            moved = [pair for pair in moved if pair not in successors] or moved
        phrase = "move_into" if kind in ("split", "merged") else "move"
        texts = (
            versions.say(
                phrase, values=values(gathered(pieces, held[a, b])), old=a, new=b, kind=kind
            )
            for a, b in moved[:6]
        )
        text = versions.say(
            kind,
            what=what,
            old=versions.listing(olds),
            new=versions.listing(news),
            moves=list(texts),
            renamed=bool(successors),
            more=max(len(moved) - 6, 0),
        )
        yield Change(kind, name, text, olds, news, details=moves(moved))
    for (a, b), positions in held.items():
        if (a is None) != (b is None):
            kind = "added" if a is None else "removed"
            found = values(gathered(pieces, positions))
            text = versions.say(f"values_{kind}", what=what, values=found, level=a or b)
            yield Change(kind, name, text, a, b, details=moves([(a, b)]))


def _linked(pairs: list[tuple[str, str]]) -> list[list[tuple[str, str]]]:
    """The pairs, grouped so that no old or new label is in two groups."""
    leaders: dict[tuple[int, str], tuple[int, str]] = {}

    def leader(label: tuple[int, str]) -> tuple[int, str]:
        while (above := leaders.get(label, label)) != label:
            leaders[label] = leaders.get(above, above)
            label = above
        return label

    for old, new in pairs:
        leaders[leader((1, new))] = leader((0, old))
    groups = defaultdict(list)
    for pair in pairs:
        groups[leader((0, pair[0]))].append(pair)
    return list(groups.values())


def _condition_changes(versions: Versions, old: Segment, new: Segment) -> Iterator[Change]:
    before, after = _by_occurrence(old), _by_occurrence(new)
    for key in in_both(before, after):
        what = f"{new.name} {key[0]}"
        a, b = (x.bands[at[key]] if key in at else None for x, at in ((old, before), (new, after)))
        texts = [_band_text(versions, band.condition) for band in (a, b) if band]
        if a is None:
            yield versions.added(new.name, what, texts[0])
        elif b is None:
            yield versions.removed(new.name, what, texts[0])
        elif form(a.condition) != form(b.condition):
            text = versions.say("formula", what=what, old=texts[0], new=texts[1])
            yield Change("formula", new.name, text, texts[0], texts[1])
    orders = [[key[0] for key in x if key in before and key in after] for x in (before, after)]
    if orders[0] != orders[1]:
        what = versions.say("order", name=new.name)
        texts = [" > ".join(order) for order in orders]
        text = versions.say("formula", what=what, old=texts[0], new=texts[1])
        yield Change("moved", new.name, text, orders[0], orders[1])


def _by_occurrence(segment: Segment) -> dict[tuple[str, int], int]:
    """The bands by label and by rank of occurrence, since a label may stand on several rows."""
    seen: dict[str, int] = defaultdict(int)
    found = {}
    for position, band in enumerate(segment.bands):
        seen[band.label] += 1
        found[band.label, seen[band.label]] = position
    return found


def _band_text(versions: Versions, condition: Expression | None) -> str:
    return versions.formulas.expression(condition) if condition else versions.label(OTHERWISE)


def segment_text(versions: Versions, segment: Segment) -> str:
    if segment.subject is None:
        texts = (f"{x.label} ({_band_text(versions, x.condition)})" for x in segment.bands)
        return versions.listing(texts)
    subject = versions.formulas.expression(segment.subject)
    return versions.listing(
        f"{band.label} ({versions.listing(versions.level(subject, x) for x in band.levels)})"
        for band in segment.bands
    )
