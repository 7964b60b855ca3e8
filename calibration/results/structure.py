"""A hash of what a block's statistics rest on, leaving out the numbers that `fit` writes."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ...runtime.model import ALL_SCOPES, Block, Configured, Glm, Table, Tariff
from ...runtime.model.canonical import Canonical


class _Structure(Canonical):
    """As text, in which format 1 wrote out even the fields that were at their default."""

    # Neither notes, nor a switch to `fixed` once the numbers are approved, change the model.
    ignored = frozenset({"note", "missing", "fixed", "file", "percent"})
    always = """kind node settings values scope only column default cover condition levels subject
        rows interpolated trend coefficient factors slopes tables lists parts labels domain
        optional""".split()  # noqa: SIM905

    def mapping(self, forms: dict[str, Any]) -> str:
        pairs = (f"{key}={each}" for key, each in forms.items() if key not in self.ignored)
        return "{" + ",".join(sorted(pairs)) + "}"

    def sequence(self, parts: Sequence[object]) -> str:
        return "[" + ",".join(map(self.of, parts)) + "]"

    def leaf(self, value: object) -> str:
        return str(value.as_integer_ratio() if isinstance(value, Decimal) else repr(value))


_text = _Structure().of


def structure(tariff: Tariff, name: str, written: Mapping[str, Collection[str]]) -> str:
    """Covers the block, all that it reads, and `experience`.

    `written` gives each fitted block's estimated settings.
    """
    block = tariff.by_name[name]
    own = block.settings if isinstance(block, Configured) else {}
    shared = {key: each for key, each in tariff.experience.settings.items() if key not in own}
    experience = Configured(name="experience", settings=shared)
    parts = [_text(shared)]
    for definition in tariff.needed([name, *experience.reads(ALL_SCOPES)], ALL_SCOPES):
        fields = _Structure().fields(definition)
        if isinstance(definition, Configured) and definition.name in written:
            fields |= _blanked(definition, written[definition.name])
        parts.append(_text(fields))
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]


def _blanked(block: Configured, written: Collection[str]) -> dict[str, object]:
    settings = {key: each for key, each in block.settings.items() if key not in written}
    fields: dict[str, object] = {"settings": settings}
    if isinstance(block, Glm):
        fields["factors"] = sorted(
            _text((each.keys, each.trend, _levels(each))) for each in block.factors
        )
        fields["slopes"] = sorted(_text(slope.variable) for slope in block.slopes)
    elif isinstance(block, Table):
        fields["rows"] = _levels(block)
    elif isinstance(block, Block):
        fields["tables"] = {key: _levels(table) for key, table in block.tables.items()}
    return fields


def _levels(table: Table) -> list[str]:
    return sorted(_text(row.levels) for row in table.rows)
