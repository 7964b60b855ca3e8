"""What the page asks about a text while it is typed. Places count UTF-16 units, as JavaScript."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Response
from pydantic import BaseModel

from ...base.caches import BoundedCache
from ...base.diagnostics import BaremeError, Diagnostic, TariffError
from ...base.types import METHOD_KINDS, ROLES, Language
from ...compiler.loading import failed_examples
from ...editor.aligning import aligned
from ...editor.completion import complete
from ...editor.describing import describe, outline
from ...editor.grids import grids, rewritten
from ...editor.source import Source
from ...runtime.model import Block, Definition, Tariff
from .. import exact_json
from ..fields import Form
from ..quoting import answer
from ..serving import reply
from .files import TARIFFS, Workspace


class Text(BaseModel):
    path: str
    text: str
    # Changes when any file of the folder does, such as a table that the text reads.
    revision: str = ""


class Place(Text):
    offset: int


class GridEdit(Text):
    position: int
    cells: list[list[str]]
    lang: Language


class Policy(Text):
    # As JSON, so that its numbers keep their digits.
    policy: str
    lang: Language = "en"


def editing_routes(workspace: Workspace) -> APIRouter:
    router = APIRouter(prefix="/api")
    sources: BoundedCache[tuple[str, str, str], Source] = BoundedCache(8)

    def source_of(given: Text) -> Source:
        key, folder = (
            (given.path, given.text, given.revision),
            workspace.path(given.path, TARIFFS).parent,
        )
        return sources.get(key) or sources.keep(key, Source(given.text, folder, given.path))

    @router.post("/analysis")
    def analysis(given: Text) -> Response:
        source = source_of(given)
        headings = [
            {"name": x.name, "kind": x.kind, "start": _units(source, x.span.start)}
            for x in outline(source)
        ]
        problems = [_problem(source, each) for each in source.analysis.diagnostics]
        tariff = source.analysis.tariff
        return reply(
            {"problems": problems, "outline": headings, "tariff": tariff and _uses(tariff)}
        )

    @router.post("/examples")
    def examples(given: Text) -> Response:
        source = source_of(given)
        tariff = source.analysis.tariff
        is_ready = tariff and not any(each.missing for each in tariff.definitions)
        failed = failed_examples(tariff) if tariff and is_ready else []
        # A failed example stops `check`, but no quote and no job.
        return reply([_problem(source, each) | {"severity": "warning"} for each in failed])

    @router.post("/completion")
    def completion(given: Place) -> Response:
        source = source_of(given)
        span, found = complete(source, _offset(source, given.offset))
        return reply({"start": _units(source, span.start), "items": [x._asdict() for x in found]})

    @router.post("/hover")
    def hover(given: Place) -> Response:
        source = source_of(given)
        found = describe(source, _offset(source, given.offset))
        return reply(found and {"signature": found.signature, "note": found.note})

    @router.post("/alignment")
    def alignment(given: Text) -> Response:
        return reply({"text": aligned(source_of(given))})

    @router.post("/grids")
    def all_grids(given: Text) -> Response:
        return reply(
            [
                {
                    key: getattr(grid, key)
                    for key in ("title", "keys", "columns", "crossed", "cells")
                }
                | {"file": grid.block.files[0].text if grid.block.files else None}
                | {"note": grid.block.note}
                for grid in grids(source_of(given))
            ]
        )

    @router.post("/grid")
    def grid(given: GridEdit) -> Response:
        return reply({"text": rewritten(source_of(given), given.position, given.cells, given.lang)})

    @router.post("/quote")
    def quote(given: Policy) -> Response:
        policy = exact_json.loads(given.policy.encode(errors="replace"))
        found = answer(_form(source_of(given)), policy, trace=True, lang=given.lang)
        if (saved := workspace.read(given.path).text) != given.text:
            with suppress(BaremeError):
                before = answer(_form(source_of(given.model_copy(update={"text": saved}))), policy)
                found |= {"saved": before["premium"]} if before["status"] != "error" else {}
        return reply(found, 422 if found["status"] == "error" else 200)

    return router


def _form(source: Source) -> Form:
    if source.analysis.tariff is None:
        raise TariffError(source.analysis.diagnostics)
    return Form.of(source.analysis.tariff)


def _uses(tariff: Tariff) -> dict[str, Any]:
    """What can be done with a tariff, and the tables that it then needs."""
    try:
        form, obstacles = Form.of(tariff).describe(), []
    except BaremeError as error:
        form, obstacles = None, [{"message": each.message} for each in error.diagnostics]
    needs = {role for block in tariff.all(Block) for role in block.needs}
    return {
        "name": tariff.name,
        "version": tariff.version,
        "draft": any(each.missing for each in tariff.definitions),
        "form": form,
        "obstacles": obstacles,
        "needs": [*tariff.record_kinds, *(role for role in ROLES if role in needs)],
        "studies": [
            {"name": each.name, "kind": each.kind}
            for each in tariff.definitions
            if _has_a_study(tariff, each)
        ],
    }


def _has_a_study(tariff: Tariff, definition: Definition) -> bool:
    """Asking the studies themselves would import scipy, and hold up the first keystroke."""
    is_law = definition.kind == "step" and tariff.types[definition.name].kind == "law"
    return is_law or definition.kind in ("glm", "loss_ratio", *METHOD_KINDS)


def _problem(source: Source, problem: Diagnostic) -> dict[str, Any]:
    span = source.span_of(problem)
    return {
        "severity": problem.severity,
        "message": problem.message,
        "hint": problem.hint,
        "place": problem.place if problem.file not in (None, source.name) else None,
        "line": source.line_at(span.start) + 1,
        "start": _units(source, span.start),
        "end": _units(source, span.end),
    }


def _units(source: Source, offset: int) -> int:
    return len(source.text[:offset].encode("utf-16-le", "replace")) // 2


def _offset(source: Source, units: int) -> int:
    start = source.text.encode("utf-16-le", "replace")[: 2 * max(units, 0)]
    return len(start.decode("utf-16-le", "ignore"))
