"""Changes to the header, to inputs, to underwriting rules and to blocks' settings."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ...runtime.model import Block, Configured, Decline, Input, Setting, Text, Type
from ..atoms import allowed, atoms, comparable, gathered
from ..meaning import form, setting_form
from .cells import pair
from .change import Change, Versions, in_both
from .tables import table_changes, table_details, table_text

_HEADER = ("name", "version", "effective", "expires", "currency", "author", "approver")


def header_changes(versions: Versions) -> Iterator[Change]:
    old, new = versions.old, versions.new
    values = {key: (getattr(old, key), getattr(new, key)) for key in _HEADER}
    values["protected"] = ", ".join(sorted(old.protected)), ", ".join(sorted(new.protected))
    for key, (a, b) in values.items():
        if a != b:
            texts = (versions.format(each, "text") if each else None for each in (a, b))
            what = versions.say(f"word.{key}")
            change = versions.setting(f"tariff.{key}", what, *texts, effect=key == "currency")
            yield replace(change, old=a or None, new=b or None)


def input_changes(versions: Versions, old: Input, new: Input) -> Iterator[Change]:
    name = new.name
    defaults = [versions.formulas.expression(x.default) if x.default else None for x in (old, new)]
    for word, differs, before, after in (
        ("type", old.type.kind != new.type.kind, old.type.kind, new.type.kind),
        ("column", old.header != new.header, old.header, new.header),
        ("default", form(old.default) != form(new.default), *defaults),
        (
            "optional",
            old.type.optional != new.type.optional,
            *map(versions.format, (old.type.optional, new.type.optional)),
        ),
    ):
        if differs:
            what = f"{name}, {versions.say(f'word.{word}')}"
            yield versions.setting(name, what, before, after, True)
    if comparable(old.type, new.type):
        yield from _domain_changes(versions, name, old.type, new.type)


def _domain_changes(versions: Versions, name: str, old: Type, new: Type) -> Iterator[Change]:
    pieces = [each for each in atoms((), (old, new)) if each.example is not None]
    inside = [allowed(each, pieces) for each in (old, new)]
    for side in (1, 0):
        kind = "added" if side else "removed"
        own = [at for at in range(len(pieces)) if inside[side][at] and not inside[1 - side][at]]
        if levels := gathered(pieces, own):
            values = versions.listing(map(versions.label, levels))
            text = versions.say(f"domain_{kind}", what=name, values=values)
            yield Change(kind, name, text, details={"values": [str(each) for each in levels]})


def rule_changes(versions: Versions, word: str) -> Iterator[Change]:
    """Those of the `decline` rules, or of the `refer` rules."""
    refers = word == "refer"
    old, new = (list(x.referrals if refers else x.declines) for x in (versions.old, versions.new))

    def matched(identity: Callable[[Decline], object]) -> list[tuple[Decline, Decline]]:
        found = []
        for rule in list(new):
            if twin := next((each for each in old if identity(each) == identity(rule)), None):
                old.remove(twin)
                new.remove(rule)
                found.append((twin, rule))
        return found

    def what(rule: Decline) -> str:
        return versions.say("referral" if refers else "rule", reason=rule.reason)

    matched(lambda rule: (rule.reason, form(rule.condition)))
    for a, b in matched(lambda rule: form(rule.condition)):
        text = versions.say("reworded", what=what(a), new=b.reason)
        yield Change("renamed", b.reason, text, a.reason, b.reason, affects_premiums=False)
    for a, b in matched(lambda rule: rule.reason):
        yield versions.formula(b.reason, what(b), a.condition, b.condition)
    for rules, tell, side in ((new, versions.added, "new"), (old, versions.removed, "old")):
        for rule in rules:
            condition = versions.formulas.expression(rule.condition)
            yield tell(rule.reason, what(rule), condition, **{side: condition})


def setting_changes(
    versions: Versions, old: Configured, new: Configured, *, but: str = ""
) -> Iterator[Change]:
    """The settings that differ. `but` names one that is compared elsewhere."""
    if old.fixed != new.fixed:
        yield versions.fixing(new.name, new.name, new.fixed)
    for change in _keyed_changes(
        versions, new.name, f"{new.name}, ", old.settings, new.settings, but
    ):
        # The settings of a GLM or a table only say how to fit it.
        yield change if isinstance(new, Block) else replace(change, affects_premiums=False)


def _keyed_changes(
    versions: Versions,
    owner: str,
    prefix: str,
    old: Mapping[str, Setting],
    new: Mapping[str, Setting],
    but: str = "",
) -> Iterator[Change]:
    for key in in_both(old, new):
        name, what, a, b = f"{owner}.{key}", prefix + key, old.get(key), new.get(key)
        if a and b and a.fixed != b.fixed:
            yield versions.fixing(name, what, b.fixed)
        if key == but or setting_form(a) == setting_form(b):
            continue
        before, after = (setting_text(versions, each) if each else None for each in (a, b))
        if a is None:
            change = versions.added(name, what, after or "", new=after)
        elif b is None:
            change = versions.removed(name, what, before or "", old=before)
        elif len(a.values) == len(b.values) == 1 and not isinstance(b.values[0], Text):
            change = versions.formula(name, what, a.values[0], b.values[0])
        else:
            change = versions.setting(name, what, before, after, True)
        rated = any(each and each.scope != "fit" for each in (a, b))
        yield replace(change, affects_premiums=rated)


def setting_text(versions: Versions, setting: Setting) -> str:
    first, *others = setting.values or [Text(value="")]
    if not isinstance(first, Text):
        return versions.expressions(setting.values)
    return f"{first.value}({versions.expressions(others)})" if others else first.value


def block_changes(versions: Versions, old: Block, new: Block) -> Iterator[Change]:
    """A part's settings are steps, and are compared as such."""
    yield from setting_changes(versions, old, new)
    for key in in_both(old.tables, new.tables):
        name, a, b = f"{new.name}.{key}", old.tables.get(key), new.tables.get(key)
        what = f"{new.name}, {key}"
        if a and b:
            yield from table_changes(versions, name, what, a, b, pair(versions, a, b), whole=what)
        elif table := a or b:
            tell = versions.added if b else versions.removed
            yield tell(name, what, table_text(versions, table), details=table_details(table, not a))
    for key in in_both(old.lists, new.lists):
        rows = old.lists.get(key, {}), new.lists.get(key, {})
        yield from _keyed_changes(versions, f"{new.name}.{key}", f"{new.name}, {key} ", *rows)
