"""What differs in meaning between two versions, told in actuarial terms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import assert_never

from ...base.texts import fold
from ...runtime.model import RecordKind
from ...runtime.model.blocks import Block, Definition
from ...runtime.model.definitions import Cover, Glm, Input, Segment, Step, Table
from ...runtime.model.expressions import Boolean, names_in
from ...runtime.model.tariff import Tariff
from ...runtime.plan import plan
from ...runtime.related import key_names, roles_needed
from ..meaning import form
from .bands import segment_changes, segment_text
from .cells import pair
from .change import Change, Versions, in_both
from .models import Models, line_up, model_changes
from .settings import (
    block_changes,
    header_changes,
    input_changes,
    rule_changes,
    setting_changes,
    setting_text,
)
from .tables import table_changes, table_details, table_text

__all__ = ["Change", "Comparison", "Versions", "compare"]


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    # The GLMs that both versions have.
    models: dict[str, Models]


def compare(versions: Versions) -> Comparison:
    old, new = versions.old.by_name, versions.new.by_name
    names = in_both(old, new)
    common = [(old[name], new[name]) for name in names if name in old and name in new]
    # First, since tables are paired through the bands of their keys.
    segments = {
        b.name: list(segment_changes(versions, a, b))
        for a, b in common
        if isinstance(a, Segment) and isinstance(b, Segment)
    }
    models = {
        b.name: line_up(versions, a, b)
        for a, b in common
        if isinstance(a, Glm) and isinstance(b, Glm)
    }
    rated = _rated(versions.old) | _rated(versions.new)
    if _twins(versions.old) != _twins(versions.new):
        # A second spelling, even in a step that nothing reads, changes which rows the data match.
        rated |= {*old, *new}
    changes = [replace(each, block="tariff") for each in header_changes(versions)]
    former = {now: was for was, now in versions.new_names.items()}
    for name in names:
        if name in former and (told := _renaming(versions, former[name], new[name])) not in changes:
            changes.append(told)
        a, b = old.get(name), new.get(name)
        if name in segments:
            found = segments[name]
        elif name in models:
            found = [*model_changes(versions, models[name])]
            found += setting_changes(versions, models[name].old, models[name].new, but="base")
        else:
            found = list(_definition_changes(versions, a, b))
        block = (b or old[name]).kind
        changes += [
            replace(each, block=block, affects_premiums=each.affects_premiums and name in rated)
            for each in found
        ]
    for block in ("decline", "refer"):
        changes += [replace(each, block=block) for each in rule_changes(versions, block)]
    joins = ("experience.policy", "experience.period") if "experience" in rated else ()
    changes += [
        replace(each, block="experience", affects_premiums=each.name in joins)
        for each in setting_changes(versions, versions.old.experience, versions.new.experience)
    ]
    return Comparison(changes, models)


def _renaming(versions: Versions, was: str, now: Definition) -> Change:
    """A table's columns are renamed with it, which is one change."""
    name, kind = now.name, now.kind
    (table, _, column), (new_table, _, new_column) = was.rpartition("."), name.rpartition(".")
    if column == new_column and (isinstance(now, Table) or getattr(now, "table", None)):
        was, name, kind = table, new_table, "table"
    text = versions.say("new_name", what=versions.say(f"block.{kind}", name=was), new=name)
    return Change("renamed", name, text, was, name, affects_premiums=False, block=kind)


def _rated(tariff: Tariff) -> set[str]:
    """The definitions that a premium or a rule depends on: all, in a file of models."""
    if "premium" not in tariff.types:
        return set(tariff.by_name)
    needed = tariff.needed([*tariff.results, *names_in(*(rule.condition for rule in tariff.rules))])
    names = {each.name for each in needed}
    if roles_needed(needed) or any(map(tariff.each_for, needed)):
        keys = tariff.needed(key_names(tariff, "policy", "period"))
        names |= {"experience", *(each.name for each in keys)}
    return names


def _twins(tariff: Tariff) -> set[tuple[str, str]]:
    """The texts that the tariff spells in several ways, with their inputs."""
    normalisers = plan(tariff).normalisers
    counts = Counter((name, fold(text)) for name in normalisers for text in normalisers[name].known)
    return {text for text, count in counts.items() if count > 1}


def _definition_changes(
    versions: Versions, old: Definition | None, new: Definition | None
) -> Iterator[Change]:
    match old, new:
        case Input(), Input():
            yield from input_changes(versions, old, new)
        case RecordKind(), RecordKind():
            if old.by != new.by:
                what = f"{versions.say('block.each', name=new.name)}, by"
                yield versions.setting(new.name, what, old.by, new.by, True)
        case Step(), Step() if old.cover == new.cover:
            if form(old.formula) != form(new.formula):
                yield versions.formula(new.name, new.name, old.formula, new.formula, new.cover)
        case Cover(), Cover():
            before, after = (each.condition or Boolean(value=True) for each in (old, new))
            if form(before) != form(after):
                what = versions.say("condition", name=new.name)
                yield versions.formula(new.name, what, before, after)
        case Table(), Table() if old == new and not any(map(versions.renamed_levels.get, old.keys)):
            pass  # Most of a manual's tables, which are too large to pair for nothing.
        case Table(), Table():
            name, pairing = new.name, pair(versions, old, new)
            yield from table_changes(versions, name, name, old, new, pairing, whole=name)
            yield from setting_changes(versions, old, new)
        case Block(), Block() if old.kind == new.kind:
            yield from block_changes(versions, old, new)
        case _:
            if old is not None:
                yield from _whole(versions, old, added=False)
            if new is not None:
                yield from _whole(versions, new, added=True)


def _whole(versions: Versions, definition: Definition, added: bool) -> Iterator[Change]:
    """A definition that only one version has. A cover is told with its steps."""
    own, other = (versions.new, versions.old) if added else (versions.old, versions.new)
    cover = definition.cover if isinstance(definition, Step) else None
    if cover and not isinstance(other.by_name.get(cover), Cover):
        return
    content = _content(versions, own, definition)
    what = versions.say(f"block.{definition.kind}", name=definition.name)
    details = table_details(definition, added) if isinstance(definition, Table) else {}
    tell, side = (versions.added, "new") if added else (versions.removed, "old")
    yield tell(definition.name, what, content, details=details, **{side: content})


def _content(versions: Versions, tariff: Tariff, definition: Definition) -> str:
    text_of, separator = versions.formulas.expression, versions.say("separator") + " "
    match definition:
        case Input(type=given):
            values = versions.listing(map(versions.label, given.levels or given.domain))
            texts = [versions.say(f"type.{given.kind}"), values]
            if definition.default:
                texts.append(f"{versions.say('word.default')} {text_of(definition.default)}")
            return separator.join(filter(None, texts))
        case RecordKind():
            return definition.by or ""
        case Step():
            return text_of(definition.formula)
        case Cover():
            steps = [each for each in tariff.all(Step) if each.cover == definition.name]
            texts = [
                f"{each.name.partition('.')[2]} = {versions.inside(each.cover, each.formula)}"
                for each in steps
            ]
            if definition.condition:
                texts.insert(0, versions.say("when", condition=text_of(definition.condition)))
            return separator.join(texts)
        case Segment():
            return segment_text(versions, definition)
        case Table():
            return table_text(versions, definition)
        case Glm():
            texts = [f"base {versions.format(definition.base, 'exact')}"]
            texts += [" × ".join(factor.keys) for factor in definition.factors]
            return separator.join([*texts, *(text_of(each.variable) for each in definition.slopes)])
        case Block():
            settings = definition.settings.items()
            texts = [f"{key} = {setting_text(versions, each)}" for key, each in settings]
            return separator.join(
                [*texts, *definition.tables, *definition.lists, *definition.parts]
            )
        case _:
            assert_never(definition)
