"""A block's settings. One that has no wording appears under its own key."""

from collections.abc import Collection

from ...base.formats import Labelled
from ...base.report import DataTable
from ...runtime.model import Configured, Name, Number, Setting, Text, names_in
from .context import Note
from .selection import differs, setting_estimates

_AMOUNTS = {
    "grave": ("threshold",),
    "law": ("above", "below", "flat"),
    "burning_cost": ("cap",),
    "conservation": ("pure_premium",),
}


def label(note: Note, block: Configured, key: str) -> str:
    kind = getattr(block, "kind", "experience")
    return note.word(f"setting_of.{kind}.{key}", f"setting.{key}", otherwise=key)


def formatted(note: Note, block: Configured, worded: bool = False) -> dict[str, str]:
    """With `worded`, for a sentence: labels stand in place of the names."""
    return {key: _value(note, block, key, each, worded) for key, each in block.settings.items()}


def _value(note: Note, block: Configured, key: str, setting: Setting, worded: bool) -> str:
    formulas = note.worded if worded else note.formulas
    money = key in _AMOUNTS.get(getattr(block, "kind", ""), ())
    texts = [
        note.amount(value.value)
        if money and isinstance(value, Number)
        else formulas.expression(value)
        for value in setting.values
    ]
    if isinstance(word := block.expression(key), Text):
        keys = f"choice_of.{key}.{word.value}", f"choice.{word.value}"
        operands = note.formulas.separator.join(texts[1:])
        return note.word(*keys, otherwise=word.value) + f" ({operands})" * bool(operands)
    text, names = formulas.separator.join(texts), names_in(*setting.values)
    if not worded and all(isinstance(value, Name) for value in setting.values):
        return Labelled(text, formulas.separator.join(map(note.labels.title, names)))
    return text


def settings_table(
    note: Note, block: Configured, title: str = "", without: Collection[str] = ()
) -> DataTable:
    keys = [key for key, each in block.settings.items() if each.values and key not in without]
    texts, rows, stressed = formatted(note, block), [], []
    fitted = note.fitted.get(block.name)
    related = any(block.settings[key].scope in ("history", "claims") for key in keys)
    for position, key in enumerate(keys):
        setting, selected = block.settings[key], block.numbers(key)
        estimated = fitted and (key in fitted.written or setting.fixed)
        indicated = setting_estimates(note, block.name, key) if estimated else []
        if any(map(differs, selected, indicated)):
            stressed.append(position)
        varies = len(selected) < len(setting.values) and block.word(key) is None
        rows.append(
            (
                label(note, block, key),
                texts[key],
                note.formulas.separator.join(map(note.formats.format, indicated)),
                note.say(f"read_on.{setting.scope}") if related and varies else "",
            )
        )
    value = "selected" if any(row[2] for row in rows) else "value"
    fields = [note.field(key) for key in ("setting", value, "indicated", "read_on")]
    remark = note.say("fit.stressed") if stressed else ""
    key = f"settings.{block.name}"
    return note.table(key, title, fields, rows, stressed=stressed, remark=remark)
