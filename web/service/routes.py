"""The quoting service's routes."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, get_args

from fastapi import FastAPI, Request, Response

from ...base.diagnostics import DataError, Diagnostic
from ...base.types import Language
from .. import exact_json
from ..fields import Form, iso_date
from ..quoting import answer, refusal
from ..serving import log, new_application, read_body, reply, static
from .reloading import Loaded, Reloader
from .schema import BODY_BYTES, MOST_POLICIES, openapi

_SECONDS_BETWEEN_LOOKS = 0.25
# A larger body goes to a thread, so that other requests are answered meanwhile.
_SMALL_BYTES = 4096
_TRACE = {"true": True, "false": False}
_LANGUAGES: dict[str, Language] = {lang: lang for lang in get_args(Language)}
# From a policy to its answer, as one request wants it.
Answerer = Callable[[object], dict[str, Any]]


class _BadParameter(DataError):
    code = "bad-request"

    def __init__(self, name: str, problem: str | Diagnostic, hint: str | None = None) -> None:
        super().__init__(problem, hint)
        self.name = name


def service(reloader: Reloader) -> FastAPI:
    @asynccontextmanager
    async def watching(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(_watch(reloader))
        yield
        task.cancel()

    app = new_application(watching)

    async def respond(request: Request, job: Callable[[Answerer, Any], Response]) -> Response:
        body, loaded = await read_body(request, BODY_BYTES), reloader.loaded
        query = request.query_params if request.scope["query_string"] else {}
        if (trace := _TRACE.get(query.get("trace", "false").lower())) is None:
            raise _BadParameter("trace", "`trace` is true or false")
        if (lang := _LANGUAGES.get(query.get("lang", "en"))) is None:
            raise _BadParameter("lang", f"`lang` is {' or '.join(_LANGUAGES)}")
        form = _in_force(loaded, query.get("on"), required=True)

        def run() -> Response:
            return job(partial(answer, form, trace=trace, lang=lang), exact_json.loads(body))

        return run() if loaded.quick and len(body) < _SMALL_BYTES else await asyncio.to_thread(run)

    async def quote(request: Request) -> Response:
        return await respond(request, _quote)

    async def rate(request: Request) -> Response:
        return await respond(request, _rate)

    # The tariff's own fields check the body, so these routes skip FastAPI's checks.
    app.add_route("/quote", quote, ["POST"])
    app.add_route("/rate", rate, ["POST"])

    @app.get("/tariff")
    def tariff(on: str | None = None) -> Response:
        loaded = reloader.loaded
        described = _in_force(loaded, on, required=False).describe()
        if versions := loaded.versions:
            described["versions"] = [
                {"version": x.version, "from": x.effective, "to": to, "fingerprint": x.fingerprint}
                for x, to in zip(versions.tariffs, versions.last_days, strict=True)
            ]
        return reply(described)

    @app.get("/health")
    async def health() -> Response:
        found = reloader.loaded.form(None).tariff
        identity = {"version": found.version, "fingerprint": found.fingerprint}
        return reply({"status": "ok", **identity, "stale": bool(reloader.problems)})

    app.get("/openapi.json")(lambda: reply(openapi(reloader.loaded)))
    app.get("/")(lambda: static("form.html"))

    @app.exception_handler(_BadParameter)
    def bad_parameter(_: Request, error: _BadParameter) -> Response:
        return reply(refusal([(error.name, error.diagnostics[0])]), 422)

    return app


async def _watch(reloader: Reloader) -> None:
    await asyncio.to_thread(reloader.announce)
    while True:
        await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
        try:
            await asyncio.to_thread(reloader.look)
        except Exception:
            reloader.problems = (Diagnostic("the reload failed", code="internal-error"),)
            log.exception("Barème failed to reload the tariff, by a fault of its own")


def _in_force(loaded: Loaded, on: str | None, required: bool) -> Form:
    if on is None and not (loaded.versions and required):
        return loaded.form(None)
    if loaded.versions is None:
        raise _BadParameter("on", "`on` chooses among versions, and this is a single tariff")
    if (day := iso_date(on)) is None:
        raise _BadParameter("on", "a date must choose the version", "add ?on=2026-03-01")
    try:
        return loaded.form(day)
    except DataError as error:
        raise _BadParameter("on", error.diagnostics[0]) from None


def _quote(answerer: Answerer, policy: object) -> Response:
    found = answerer(policy)
    return reply(found, 422 if found["status"] == "error" else 200)


def _rate(answerer: Answerer, policies: object) -> Response:
    if not isinstance(policies, list) or len(policies) > MOST_POLICIES:
        message = f"the body must be a list of at most {MOST_POLICIES:,} policies"
        raise DataError(message, code="bad-request")
    # Each answer is written at once, since its steps would take far more memory than their text.
    answers = ",".join(exact_json.dumps(answerer(policy)) for policy in policies)
    return Response(f"[{answers}]", media_type="application/json")
