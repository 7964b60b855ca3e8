"""`bareme lsp`."""

from typing import Annotated

import typer


def command(
    # Many editors add this flag themselves.
    stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True,
) -> None:
    """Run the language server for an editor, on standard input and output."""
    import logging

    from ..editor.server import server

    # A refused request is answered, and needs no traceback besides.
    logging.getLogger("pygls").setLevel(logging.CRITICAL)
    server.start_io()
