"""`bareme serve`."""

from typing import Annotated

import typer


def command(
    tariff: Annotated[
        str, typer.Argument(metavar="TARIFF", help="A tariff, or a folder of its versions.")
    ],
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. 0.0.0.0 is every network.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8000,
) -> None:
    """Quote over HTTP, with a form and an OpenAPI schema. A changed tariff is reloaded."""
    from ..web.service.reloading import Reloader
    from ..web.service.routes import service
    from ..web.serving import address_of, listen, run

    app = service(Reloader(tariff))
    with listen(host, port) as listener:
        print(f"Quoting at {address_of(listener)}/ (Ctrl+C stops)", flush=True)
        run(app, listener)
