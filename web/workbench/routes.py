"""The workbench's routes: its page, its files and its jobs."""

import asyncio
import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from ...base.diagnostics import Diagnostic
from ...portfolio.writing import output_file
from ..quoting import refusal
from ..serving import new_application, refused, reply, static
from .editing import editing_routes
from .files import TABLES, TARIFFS, ConflictError, Workspace
from .guard import Guard
from .jobs import Jobs
from .tasks import Order

# A report holds its own styles and pictures. It runs no script, and has no access to the page.
_REPORT_POLICY = (
    "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; "
    "frame-ancestors 'self'"
)


class Saving(BaseModel):
    path: str
    text: str
    # That of the file to replace. None for a new file.
    stamp: str | None


def workbench(folder: Path, port: int) -> Guard:
    workspace = Workspace(folder)
    jobs = Jobs(workspace.root)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        jobs.close()

    app = new_application(lifespan)
    app.include_router(editing_routes(workspace))
    app.get("/")(lambda: static("workbench.html"))

    @app.get("/api/colours")
    def colours() -> Response:
        grammar = files("bareme.editor") / "vscode" / "tariff.tmLanguage.json"
        return Response(grammar.read_bytes(), media_type="application/json")

    @app.get("/api/folder")
    def listing() -> Response:
        found = workspace.listing()
        return reply(
            {
                "path": str(workspace.root),
                "name": workspace.root.name,
                "revision": hashlib.sha256(repr(found).encode()).hexdigest(),
                "tariffs": [name for name in found if name.lower().endswith(TARIFFS)],
                "tables": [name for name in found if name.lower().endswith(TABLES)],
            }
        )

    @app.get("/api/file")
    def read(path: str) -> Response:
        file = workspace.read(path)
        return reply({"text": file.text, "stamp": file.stamp})

    @app.post("/api/file")
    def save(given: Saving) -> Response:
        file = workspace.save(given.path, given.text, given.stamp)
        return reply({"text": file.text, "stamp": file.stamp})

    @app.post("/api/upload")
    async def upload(request: Request, path: str, replace: bool = False) -> Response:
        target = workspace.path(path, TABLES)
        if target.exists() and not replace:
            raise ConflictError(Diagnostic("this file exists", file=path))
        with output_file(target) as file:
            async for part in request.stream():
                await asyncio.to_thread(file.write, part)
        return reply({"path": path})

    @app.post("/api/jobs")
    def start(order: Order) -> Response:
        return reply({"key": jobs.start(order.model_dump())})

    @app.get("/api/jobs/{key}")
    def state(key: str) -> Response:
        return reply(jobs.get(key).state)

    @app.post("/api/jobs/{key}/cancel")
    def cancel(key: str) -> Response:
        jobs.cancel(key)
        return state(key)

    @app.get("/results/{key}/{name}")
    def result(key: str, name: str) -> Response:
        path = next((each for each in jobs.get(key).folder.iterdir() if each.name == name), None)
        if path is None:
            raise HTTPException(404)
        return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})

    @app.exception_handler(ConflictError)
    def conflict(_: Request, error: ConflictError) -> Response:
        return reply(refusal([(None, error.diagnostics[0])]), 409)

    @app.exception_handler(RequestValidationError)
    def malformed(*_: object) -> Response:
        return refused("this request is not one that the workbench's page makes", 422)

    return Guard(app, port)
