"""How a table's columns share the width of a page. Widths are counted in digits."""

from collections.abc import Sequence

from .layout import View, key_columns, panels

GAP = 3
# A table of more rows than this is laid out for its length.
LONG = 120
# A text wraps at the first width; in a table that is short of room, at the second.
_WRAPPED_WIDTH, _NARROW_WIDTH, _LONGEST_WORD = 20, 12, 34


def fit_columns(table: View, room: int, small_room: int) -> float:
    """Adds `panels`, into which a wide table is cut, and the `share` of the page that it takes.

    One that is too wide is first set in `small` type, of which a line holds `small_room` digits.
    Gives the width that the table would like to have.
    """
    least, wanted = _all_widths(table, room, _WRAPPED_WIDTH)
    if sum(least) > room:
        least, wanted = _all_widths(table, room, _NARROW_WIDTH)
    table["small"] = sum(least) > room and small_room > room
    usual, room = room, small_room if table["small"] else room
    kept = key_columns(table)
    if sum(least) > room and kept > 1 and sum(least[:kept]) > room / 2 and not table["across"]:
        _number_rows(table)
        return fit_columns(table, usual, small_room)
    table["panels"] = [
        {"positions": x, "shares": _shares([least[n] for n in x], [wanted[n] for n in x], room)}
        for x in panels(least, kept, room)
    ]
    share, worded = sum(wanted) / room, all(x["style"] != "number" for x in table["fields"])
    table["share"] = 1 if worded or share >= 0.55 else 0.45 if share < 0.33 else 0.7
    return sum(wanted)


def _number_rows(table: View) -> None:
    """Where the keys would fill each panel, a row's number comes again in their place."""
    width = len(str(len(table["rows"])))
    number = {"key": "row", "label": "#", "style": "text", "shaded": False, "width": width}
    table.update(
        fields=[number, *table["fields"]],
        rows=[(str(at), *row) for at, row in enumerate(table["rows"], 1)],
        total=table["total"] and ("", *table["total"]),
        shades=table["shades"] and [["", *row] for row in table["shades"]],
        key_columns=1,
    )


def _all_widths(table: View, room: int, wrapped: int) -> tuple[list[int], list[float]]:
    fields, rows = table["fields"], table["rows"]
    # A floor on widths lines the columns of neighbouring tables up.
    roomy = len(rows) <= LONG and len(fields) <= 8
    widths = [
        _widths(field, [row[n] for row in rows], roomy * (10 if n else 14), wrapped)
        for n, field in enumerate(fields)
    ]
    least, wanted = [low for low, _ in widths], [high for _, high in widths]
    worded = not any(field["style"] == "number" for field in fields)
    if worded and roomy and len(fields) == 2 and fields[0]["width"] <= 30:
        wanted = [max(least[0], 0.3 * room), max(least[1], 0.69 * room)]
    elif sum(wanted) > room:
        # A column of a few long notes gives way to one of many long formulas.
        means = [sum(len(row[n]) for row in rows) / (len(rows) or 1) for n in range(len(fields))]
        fullest = max(
            (x for x, field in zip(means, fields, strict=True) if field["wraps"]), default=0
        )
        wanted = [
            low + (high - low) * mean / fullest if field["wraps"] and fullest else high
            for low, high, mean, field in zip(least, wanted, means, fields, strict=True)
        ]
    return least, wanted


def _widths(field: View, cells: list[str], floor: int, wrapped: int) -> tuple[int, float]:
    """The least width that a column can do with, and the one that it wants."""
    field["wraps"] = field["style"] != "number" and field["width"] > wrapped
    texts = [field["label"], *(cells if field["wraps"] else ())]
    words = [min(len(word), _LONGEST_WORD) for text in texts for word in text.split()]
    # A heading is in bold, where a capital is as wide as one and a half digits.
    heads = (len(word) + sum(map(str.isupper, word[1:])) // 2 for word in field["label"].split())
    words += [min(each, _LONGEST_WORD) for each in heads]
    least = GAP + max([wrapped if field["wraps"] else field["width"], *words])
    width = field["width"]
    if field["wraps"] and len(cells) > LONG:
        # A few long texts take two lines, rather than widen thousands of rows.
        width = sorted(map(len, cells))[len(cells) * 4 // 5]
    label = min(len(field["label"]), _WRAPPED_WIDTH)
    return least, max(least, GAP + min(max(width, label, floor), 70))


def _shares(least: Sequence[int], wanted: Sequence[float], room: int) -> list[float]:
    """Each column gets its least width, and the same part of what more it wants."""
    part = min(1, max(0, room - sum(least)) / ((sum(wanted) - sum(least)) or 1))
    return [low + part * (high - low) for low, high in zip(least, wanted, strict=True)]
