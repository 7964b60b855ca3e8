"""Lets in the user's own browser, and no other site or user of the machine."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..serving import PAGE_HEADERS

_REFUSAL = (
    "Open the address that `bareme open` printed, with its token.\n"
    "Ouvrez l’adresse affichée par `bareme open`, avec son jeton.\n"
)


class Guard:
    """Every request needs the token: in its address, or in the cookie that this then sets.

    The Host must be the loopback's, since another site can point its own name at it. The Origin
    must be the workbench's, since a browser sends the cookie from any port of the same host.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.token, self._app, self._cookie = secrets.token_urlsafe(24), app, f"bareme-{port}"
        self._hosts = {name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        host, given = request.headers.get("host", ""), request.query_params.get("token")
        is_own = request.headers.get("sec-fetch-site", "none") in ("same-origin", "none")
        token = given or (request.cookies.get(self._cookie, "") if is_own else "")
        if (
            host not in self._hosts
            or request.headers.get("origin", f"http://{host}") != f"http://{host}"
            or not secrets.compare_digest(token.encode(errors="replace"), self.token.encode())
        ):
            return await PlainTextResponse(_REFUSAL, 403)(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in PAGE_HEADERS.items():
                    headers.setdefault(name, value)
                if given:
                    cookie = f"{self._cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        await self._app(scope, receive, with_headers)
