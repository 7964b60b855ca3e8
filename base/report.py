"""A report as plain data. Studies, diffs, grids and the note build one; reports/render shows it.

Cells and figures hold raw values (0.052, not "5.2%"), and each renderer writes them in the report's
language. Every text is literal: nothing here is read as markup. Keys are snake_case and reach JSON.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, TypeVar

from .charts import Axis, Chart
from .types import Format, Language, Value


@dataclass(frozen=True)
class Paragraph:
    text: str
    # "remark" is small print, "quote" a note from the tariff file, "code" a formula, and "lead"
    # the caption of a list.
    style: Literal["plain", "remark", "quote", "code", "lead"] = "plain"


@dataclass(frozen=True)
class Caution:
    """A warning that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Signatures:
    """Room to sign, in a document only. Each signer is a role and a name, which may be empty."""

    signers: Sequence[tuple[str, str]]
    prompt: str


@dataclass(frozen=True)
class Figure:
    key: str
    label: str
    value: Value
    format: Format = "number"
    digits: int | None = None


@dataclass(frozen=True)
class Figures:
    """Key figures: a row of cards, or with `listed` one line each."""

    items: Sequence[Figure]
    _: KW_ONLY
    listed: bool = False


@dataclass(frozen=True)
class Field:
    """A table's column."""

    key: str
    label: str
    format: Format = "text"
    digits: int | None = None
    _: KW_ONLY
    # Shaded columns share one scale: "scale" from low to high, or blue and red around a centre.
    heat: Literal["scale", "around_zero", "around_one"] | None = None


@dataclass(frozen=True)
class DataTable:
    key: str
    title: str
    fields: Sequence[Field]
    rows: Sequence[Sequence[Value]]
    _: KW_ONLY
    remark: str = ""
    # A last row in bold, such as ("Total", 12, None). JSON holds it apart from the rows.
    total: Sequence[Value] | None = None
    # Positions of the rows to stress, such as the chosen threshold.
    stressed: Sequence[int] = ()
    # A heading over the shaded columns of a cross table: the name of the key that they stand for.
    across: str = ""
    # How many columns name a row, and so come again in each panel of a wide table.
    key_columns: int = 1

    @property
    def keys(self) -> list[str]:
        """The fields' keys, made distinct: some are a user's own names."""
        return list(_by_key((field.key, None) for field in self.fields))


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence["Item"]
    _: KW_ONLY
    # Names the section for templates.
    key: str = ""
    # On paper, nothing follows it on its page.
    own_page: bool = False


Item = Paragraph | Caution | Bullets | Signatures | Figures | DataTable | Chart | Section
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Report:
    title: str
    items: Sequence[Item]
    _: KW_ONLY
    subtitle: str = ""
    # The language that the texts are written in; numbers and dates follow it.
    lang: Language = "en"
    # On every page, such as the tariff's name and fingerprint.
    footer: str = ""
    # A formal document's identity. With it come a cover page, contents and numbered sections.
    cover: Sequence[Figure] = ()
    # Those of the currency. They go to each "money" figure, field and axis that has no `digits`.
    decimals: int | None = None

    def __post_init__(self) -> None:
        if self.decimals is not None:
            object.__setattr__(self, "items", [_priced(x, self.decimals) for x in self.items])

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [item for item in flatten(self.items) if isinstance(item, kind)]

    @property
    def figures(self) -> dict[str, Value]:
        found = (*self.cover, *(each for group in self.all(Figures) for each in group.items))
        return _by_key((figure.key, figure.value) for figure in found)

    @property
    def tables(self) -> dict[str, DataTable]:
        return _by_key((table.key, table) for table in self.all(DataTable))

    @property
    def warnings(self) -> list[str]:
        return [caution.text for caution in self.all(Caution)]


Part = TypeVar("Part", Report, Section)


def _priced(part: Any, decimals: int) -> Any:
    match part:
        case Figure() | Field() | Axis() if part.format == "money" and part.digits is None:
            return replace(part, digits=decimals)
        case Section() | Figures():
            return replace(part, items=[_priced(each, decimals) for each in part.items])
        case DataTable():
            return replace(part, fields=[_priced(each, decimals) for each in part.fields])
        case Chart():
            return replace(part, y=_priced(part.y, decimals))
    return part


def flatten(items: Iterable[Item]) -> Iterator[Item]:
    """Every item, a section coming before what it holds."""
    for item in items:
        yield item
        if isinstance(item, Section):
            yield from flatten(item.items)


def without_cautions(part: Part) -> Part:
    """The report without its warnings."""
    items = (each for each in part.items if not isinstance(each, Caution))
    kept = [without_cautions(each) if isinstance(each, Section) else each for each in items]
    return replace(part, items=kept)


def _by_key(pairs: Iterable[tuple[str, Kind]]) -> dict[str, Kind]:
    """The items by key. A repeated key is numbered (`aic`, `aic_2`), so that nothing is lost."""
    found: dict[str, Kind] = {}
    for key, value in pairs:
        free, count = key, 1
        while free in found:
            count += 1
            free = f"{key}_{count}"
        found[free] = value
    return found


def table_of(key: str, title: str, columns: Mapping[Field, Any], **more: Any) -> DataTable:
    """A table from its columns, without those that are wholly empty."""
    kept = {field: cells for field, cells in columns.items() if any(x is not None for x in cells)}
    return DataTable(key, title, list(kept), list(zip(*kept.values(), strict=True)), **more)
