"""`conservation name { … }`: an annual aggregate deductible, and its loading."""

from decimal import Decimal

from ...runtime.blocks.conservation import TABLE
from ...runtime.domains import ANYWHERE, common, within
from ...runtime.model import Interval, Name, Number, Table, Text, Type, Typed
from .reader import NOT_NEGATIVE, POSITIVE, BlockReader, plain_rate, ranged

_MEASURES = {"var": 1, "tvar": 1, "omega": 1, "sd": 0}
_SHARES = Interval(Decimal(0), Decimal(1), True, False), "at least 0 and below 100%"
_NO_SHARES = Interval(None, Decimal(0)), Interval(Decimal(1), None, True)


def build(block: BlockReader) -> None:
    table = block.table(TABLE)
    modelled = table is None or block.has("measure") or bool(table.missing) or not table.rows
    # With a table, a premium needs neither the losses nor the history behind them.
    only = ("unspent", "chance_unspent") if table else ()
    block.block("losses", ("losses",), scope="policy", required=modelled, only=only)
    ranged(block, "pure_premium", POSITIVE, required=True)
    if break_even := ranged(block, "break_even", POSITIVE, required=block.has("losses")):
        plain_rate(block, "break_even", break_even.node, "2")
    share = ranged(block, "share", _SHARES, required=True)
    block.word("measure", tuple(_MEASURES), required=modelled, operands=_MEASURES)
    _check_level(block)
    if table and share:
        _check_table(block, table, share)
    amounts = Type(kind="number", domain=(NOT_NEGATIVE[0],))
    block.gives("amount", "number")
    block.gives("loading", amounts)
    if block.has("losses"):
        block.gives("unspent", amounts)
        chances = Interval(Decimal(0), Decimal(1), True, True)
        block.gives("chance_unspent", Type(kind="number", domain=(chances,)))


def _check_level(block: BlockReader) -> None:
    match block.settings["measure"].values if "measure" in block.settings else ():
        case (Text(value="omega"), Number(value=level)) if level <= 0:
            block.error("measure", "the level of `omega` is a loss ratio above 0, such as 66%")
        case (Text(value="omega"), level):
            plain_rate(block, "measure", level, "5")
        case (Text(value="var" | "tvar" as name), Number(value=level)) if not 0 < level < 1:
            message = f"the level of `{name}` must be above 0 and below 100%"
            block.error("measure", message, f"write it as in `{name}(95%)`")


def _check_table(block: BlockReader, table: Table, share: Typed) -> None:
    key = share.node.name if isinstance(share.node, Name) else None
    if key is None or key not in table.keys:
        hint = f"write `{TABLE} by {key or 'share'} interpolated`"
        hint += "" if key else ", and `share: share` with a step or an input of that name"
        block.error(TABLE, "the loadings must be by the value that `share` names", hint)
        return
    if table.missing or not table.rows:
        block.lacks("its loadings")
    if table.interpolated != key and any(within(wrong, share.type) for wrong in _NO_SHARES):
        hint = f"declare `{key}: number [0, 50%]`, or make the table `interpolated` along it"
        block.error(TABLE, f"bands must cover every share, which must be {_SHARES[1]}", hint)
        return
    # Rating only looks the table up, so its rows must keep the rules of a conservation.
    for row in table.rows:
        level = row.levels[table.keys.index(key)]
        shares = within(level if isinstance(level, Interval) else ANYWHERE, share.type)
        if any(common(part, wrong) for part in shares for wrong in _NO_SHARES):
            hint = f"end the rows below 100%, or declare `{key}: number [0, 50%]`"
            block.error(TABLE, f"the row {level} goes beyond the shares {_SHARES[1]}", hint)
        elif row.value is not None and (row.value < 0 or row.mark == "reference"):
            block.error(TABLE, f"the loading of the row {level} must be a rate of 0 or more")
        elif row.value and any(part.holds(0) for part in shares):
            block.error(TABLE, "a share of 0 must have a loading of 0", "give it a row: `0: 0`")
        elif row.value and shares and all(_implausible(row.value, part) for part in shares):
            message = f"the loading of the row {level} is a rate, so {row.value} is far too high"
            block.error(TABLE, message, f"did you mean {row.value}%?")


def _implausible(loading: Decimal, shares: Interval) -> bool:
    """Whether a loading is over ten times share / (1 − share), the most that any measure asks."""
    return (
        shares.high is not None and loading > 1 and loading * (1 - shares.high) > 10 * shares.high
    )
