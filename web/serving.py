"""What both servers share: the socket, the limit on a body, the pages, and faults of our own."""

import logging
import os
import socket
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import get_args

import uvicorn
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ..base.diagnostics import BaremeError, BaremeWarning, DataError, Diagnostic
from ..base.types import Language
from ..base.wording import Wording
from . import exact_json
from .quoting import refusal

STATIC = Path(__file__).parent / "static"
log = logging.getLogger("bareme")

# Windows' registry may give another type for `.js`, which a browser then refuses to run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# A page loads nothing from elsewhere, and runs no script that stands in its text.
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def reply(content: object, status: int = 200) -> Response:
    return Response(exact_json.dumps(content), status, media_type="application/json")


def refused(message: str, status: int, code: str = "bad-request") -> Response:
    return reply(refusal([(None, Diagnostic(message, code=code))]), status)


def static(name: str) -> Response:
    path = next((each for each in STATIC.iterdir() if each.name == name), None)
    if path is None:
        raise HTTPException(404)
    return Response(path.read_bytes(), headers=PAGE_HEADERS, media_type=_MEDIA_TYPES[path.suffix])


async def read_body(request: Request, most: int) -> bytes:
    """Stops reading at the limit, whatever length the request claims."""
    parts, size = [], 0
    async for part in request.stream():
        parts.append(part)
        if (size := size + len(part)) > most:
            raise HTTPException(413, f"the body is larger than the limit of {most >> 20} MB")
    return b"".join(parts)


def new_application(lifespan: Callable | None = None) -> FastAPI:
    """One with the pages' files and wording, and every error in one form."""
    # FastAPI's own pages of documentation load their scripts from the network.
    app = FastAPI(openapi_url=None, lifespan=lifespan, redirect_slashes=False)
    app.get("/static/{name}")(static)

    @app.get("/wording")
    def wording() -> Response:
        phrases = {}
        for lang in get_args(Language):
            words = Wording(lang)
            phrases[lang] = {x.removeprefix("web."): words.say(x) for x in words.keys_under("web.")}
        return reply(phrases)

    @app.exception_handler(HTTPException)
    def http_error(_: Request, error: HTTPException) -> Response:
        response = refused(error.detail, error.status_code)
        response.headers.update(error.headers or {})
        return response

    @app.exception_handler(ClientDisconnect)
    def gone(*_: object) -> Response:
        return refused("the request was cut short", 422)

    @app.exception_handler(BaremeError)
    def users_error(_: Request, error: BaremeError) -> Response:
        return reply(refusal([(None, each) for each in error.diagnostics]), 422)

    @app.exception_handler(Exception)
    def own_fault(*_: object) -> Response:
        return refused("Barème failed, by a fault of its own", 500, "internal-error")

    return app


class _WithoutValues(logging.Formatter):
    def formatException(self, ei: tuple) -> str:
        """An exception's type and place. Its message could quote a policy."""
        return "".join(traceback.format_tb(ei[2])) + ei[0].__name__


def listen(host: str, port: int) -> socket.socket:
    """A socket on which requests can already wait. The port 0 takes any free one."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, proto=socket.IPPROTO_TCP)[0]
        # Unless it is told the protocol, asyncio leaves each small answer waiting for 40 ms.
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        # On Windows this option would let two programs share the port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            listener.bind(address)
            listener.listen(2048)
        except OSError:
            listener.close()
            raise
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or "that is not a host's name"
        raise DataError(f"cannot listen on {host}:{port}: {why}", "choose another --port") from None
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def server_of(app: Callable) -> uvicorn.Server:
    """It keeps no log of requests, since even a client's address is personal data."""
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def run(app: Callable, listener: socket.socket) -> None:
    """Serves until it is stopped."""
    handler = logging.StreamHandler()
    handler.setFormatter(_WithoutValues("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    log.setLevel(logging.INFO)
    # A quote's warnings can name a policy. They go in its answer, and never to the log.
    warnings.simplefilter("ignore", BaremeWarning)
    server_of(app).run([listener])
