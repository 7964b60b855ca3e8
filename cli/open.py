"""`bareme open`."""

from pathlib import Path
from typing import Annotated

import typer

from ..base.diagnostics import DataError, Diagnostic, UsageError

# A browser keeps unsaved edits by port, so the same one is used whenever it is free.
_USUAL_PORT = 8642


def command(
    place: Annotated[
        Path, typer.Argument(metavar="[FOLDER or TARIFF]", help="By default, this folder.")
    ] = Path(),
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Open the workbench in the browser: edit, quote, fit, compare and publish, by clicks."""
    import threading
    import webbrowser
    from urllib.parse import urlencode

    from ..web.serving import address_of, listen, run
    from ..web.workbench.routes import workbench

    is_tariff = place.is_file() and place.suffix.lower() == ".tariff"
    if not (is_tariff or place.is_dir()):
        problem = Diagnostic("this is neither a folder nor a .tariff file", file=str(place))
        raise (UsageError if place.exists() else DataError)(problem)
    try:
        listener = listen("127.0.0.1", _USUAL_PORT if port is None else port)
    except DataError:
        if port is not None:
            raise
        listener = listen("127.0.0.1", 0)
    with listener:
        app = workbench(place.parent if is_tariff else place, listener.getsockname()[1])
        query = {"token": app.token} | ({"tariff": place.name} if is_tariff else {})
        address = f"{address_of(listener)}/?{urlencode(query)}"
        print(f"The workbench is at {address}\nLeave this window open. Ctrl+C stops.", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        run(app, listener)
