"""`bareme quote`."""

import warnings

from ..base.diagnostics import BaremeWarning
from ..portfolio.reading.options import ReadOptions
from . import flags
from .showing import print_json, recall_warnings, say, warn


@flags.reads_tables
def command(
    tariff: flags.TariffOrFolder,
    values: flags.Assignments = None,
    show: flags.Show = None,
    on: flags.On = None,
    history: flags.History = None,
    no_history: flags.NoHistory = False,
    claims: flags.Claims = None,
    lang: flags.Lang = "en",
    templates: flags.TemplatesFolder = None,
    as_json: flags.Json = False,
    options: ReadOptions | None = None,
) -> None:
    """Give one premium, with every step, level and table row that led to it."""
    from ..operations.quote import Flag, quote
    from ..operations.versions import load_dated

    given = flags.assignments(values)
    loaded = load_dated(tariff, on)
    with warnings.catch_warnings():
        # They are printed below, after the calculation.
        warnings.simplefilter("ignore", BaremeWarning)
        result = quote(
            loaded,
            given,
            on=on,
            show=flags.names(show),
            history=flags.past(history, no_history),
            claims=claims or flags.past(None, no_history),
            options=options,
            lang=Flag(lang),
            templates=templates and Flag(templates),
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
    recall_warnings(result.tariff)
    if lang == "en" and templates is None:
        warn(result.warnings)
    else:
        from ..base.wording import Wording

        wording = Wording(lang, templates)  # pyright: ignore[reportArgumentType]
        for text in result.warnings:
            say(wording.say("command.warning", text=text))
