"""One page for the person who signs."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ...base.formats import Labelled
from ...base.report import Bullets, Caution, Field, Figures, Item, Paragraph, Signatures, flatten
from ...base.types import Value
from ...runtime.model import Chain, Cover, Glm, Name, Step, Table, walk
from .context import Note, Part

# These keep it to one page.
_MOST_COVERS, _MOST_FACTORS, _MOST_POINTS, _MOST_LETTERS = 8, 5, 6, 800


def items(note: Note, parts: Sequence[Part], body: Sequence[Item]) -> list[Item]:
    """`parts` are the sections that have something to say here, and `body` is all the others."""
    tariff = note.tariff
    covers = [each.name for each in tariff.all(Cover)]
    named = list(map(note.labels.quoted, covers))
    if len(named) > _MOST_COVERS:
        named[_MOST_COVERS - 1 :] = [
            note.say("summary.others", count=len(named[_MOST_COVERS - 1 :]))
        ]
    identity = {
        key: getattr(tariff, key) for key in ("version", "effective", "expires", "currency")
    }
    found: list[Item] = [
        note.paragraph(
            "identity.purpose",
            name=tariff.name,
            count=len(covers),
            covers=note.listing(named),
            **identity,
        )
    ]
    if figures := [figure for part in parts for figure in part.figures]:
        found.append(Figures(figures))
    found += [item for part in parts for item in part.summary]
    found += _factors(note)
    points = [*(point for part in parts for point in part.points), *_points(note, body)]
    found += _attention(note, list(dict.fromkeys(points)))
    signers = [(note.say(f"label.{key}"), getattr(tariff, key)) for key in ("author", "approver")]
    blank = note.say("identity.signature")
    return [*found, Signatures([(role, name or "") for role, name in signers], blank)]


def _multipliers(note: Note) -> Iterator[tuple[str, Table]]:
    """The models' factors, and the tables that a formula of the premium multiplies by."""
    products = (
        node
        for step in note.priced
        if isinstance(step, Step)
        for node in walk(step.formula)
        if isinstance(node, Chain) and not node.is_sum
    )
    multiplied = {
        each.name for node in products for each in node.operands if isinstance(each, Name)
    }
    for each in note.priced:
        if isinstance(each, Glm):
            yield from ((each.name, factor) for factor in each.factors)
        elif isinstance(each, Table) and each.name in multiplied:
            yield each.name, each


def _factors(note: Note) -> list[Item]:
    widest: dict[object, tuple[Value, ...]] = {}
    for name, table in _multipliers(note):
        values = [x.value for x in table.cells.items if x.value is not None and x.value > 0]
        low, high = min(values, default=Decimal(1)), max(values, default=Decimal(1))
        # Of a table with a column for each cover, the widest column stands for all.
        identity = table.title if table.gives else (name, table.keys)
        if high / low > widest.get(identity, (1,))[-1]:
            widest[identity] = _keys(note, table), note.labels.cell(name), low, high, high / low
    rows = sorted(widest.values(), key=lambda row: -row[-1])[:_MOST_FACTORS]
    fields: list[Field] = [note.field("factor"), note.field("factor_in")]
    fields += [note.field(key, "factor", 3) for key in ("lowest", "highest")]
    fields.append(note.field("spread", "factor", 2))
    return [note.table("main_factors", note.say("summary.factors"), fields, rows)] if rows else []


def _keys(note: Note, table: Table) -> str:
    shown = [note.labels.title(key) for key in table.keys[:2]] + ["…"] * (len(table.keys) > 2)
    return Labelled(" × ".join(table.keys), " × ".join(shown))


def _points(note: Note, body: Sequence[Item]) -> Iterator[str]:
    cautions = (item.text for item in flatten(body) if isinstance(item, Caution))
    yield from filter(None, (note.summed_up.get(text, text) for text in cautions))
    models = [each.name for each in note.priced if isinstance(each, Glm)]
    if unfitted := [name for name in models if name not in (*note.fitted, *note.stale)]:
        yield note.say("summary.unfitted", names=note.names(unfitted))
    fitted = ((name, note.fitted[name].data) for name in models if name in note.fitted)
    if untested := [name for name, data in fitted if not data.held_out]:
        yield note.say("summary.untested", names=note.names(untested))


def _attention(note: Note, points: list[str]) -> list[Item]:
    if not points:
        return [note.paragraph("summary.no_point")]
    shown, letters = [], 0
    for point in points[:_MOST_POINTS]:
        if (letters := letters + len(point)) > _MOST_LETTERS and shown:
            break
        shown.append(point)
    if more := len(points) - len(shown):
        shown.append(note.say("summary.more_points", count=more))
    return [Paragraph(note.say("summary.attention"), "lead"), Bullets(shown)]
