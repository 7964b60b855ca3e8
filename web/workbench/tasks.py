"""The long jobs. Each calls an operation, and leaves the files that the page shows or offers."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from ...base.diagnostics import Diagnostic, UsageError
from ...base.report import Report, Section
from ...base.types import ROLES, Language, Progress
from ...base.wording import Wording
from ...portfolio.reading import ReadOptions
from ...runtime.model import Tariff
from ...tariffs import example_files
from .files import TABLES, ConflictError, Workspace

if TYPE_CHECKING:
    from ...reports.render.result import Result

Kind = Literal["demo", "draft", "fit", "study", "impact", "premiums", "note", "workbook"]
# `pages` are shown, `files` are offered, and `tariff` is a new file to open.
Outcome = dict[str, Any]
_DEMO_POLICIES = 20_000


class Order(BaseModel):
    """A job as the page asks for it. Paths are from the folder's top."""

    kind: Kind
    lang: Language = "en"
    # The tariff, and its text as it stands on the page, saved or not.
    path: str = ""
    text: str = ""
    # By role: "policies", "claims", "history", or a kind of record, which has "" where the
    # file of policies has a row for each.
    tables: dict[str, str] = {}
    reading: dict[Literal["decimal", "date_format", "encoding", "sheet"], str] = {}
    # Those of this kind of job, such as the block to study.
    choices: dict[str, str] = {}
    # The tariff to write, and the stamp of the file that the user has agreed to replace.
    output: str = ""
    stamp: str | None = None


@dataclass(frozen=True)
class Task:
    workspace: Workspace
    order: Order
    results: Path
    progress: Progress

    @property
    def tariff(self) -> Tariff:
        return self.workspace.tariff(self.order.path, self.order.text)

    @property
    def has_edits(self) -> bool:
        return self.order.text != self.workspace.read(self.order.path).text

    @property
    def policies(self) -> str | None:
        return self._tables.get("policies")

    @property
    def related(self) -> dict[str, Any]:
        """The keywords for the tables that go with the policies, and for how to read them."""
        each = {role: x or None for role, x in self._tables.items() if role != "policies"}
        past = {role: each.pop(role) for role in ROLES if role in each}
        return (
            past | ({"each": each} if each else {}) | {"options": ReadOptions(**self.order.reading)}
        )

    @property
    def _tables(self) -> dict[str, str]:
        for name in filter(None, self.order.tables.values()):
            self.workspace.path(name, TABLES)
        return self.order.tables

    def need_policies(self) -> str:
        if self.policies is None:
            raise UsageError("this needs a file of policies")
        return self.policies

    def output(self) -> Path:
        """Where to write the new tariff. Asked before a long job, and again at its end."""
        name = self.order.output
        if self.workspace.read(name).stamp != self.order.stamp:
            raise ConflictError(Diagnostic("this file has changed on disk", file=name))
        return self.workspace.path_with_companions(name)

    def write(self, result: "Result", title: str, suffix: str = ".html") -> str:
        name = self.name(title, suffix)
        result.save(self.results / name)
        return name

    def split(self, result: "Result", *keys: str) -> list[str | None]:
        """A report as two pages: these sections, and the rest. None for one that is empty."""
        from ...reports.render.result import Result

        items = result.report.items
        chosen = [each for each in items if isinstance(each, Section) and each.key in keys]
        rest = [each for each in items if not any(each is section for section in chosen)]
        return [
            self.write(Result(replace(result.report, items=part)), title) if part else None
            for title, part in (("part", chosen), ("rest", rest))
        ]

    def name(self, title: str, suffix: str) -> str:
        return f"{Path(self.order.path).stem[:60]}-{title[:60]}{suffix}"


def _demo(task: Task) -> Outcome:
    from ...operations.sample import sample
    from ...portfolio.writing import write_output

    names = (f"demo-{number}" if number > 1 else "demo" for number in count(1))
    folder = next(x for name in names if not os.path.lexists(x := task.workspace.root / name))
    # Made aside, so that a cancelled job leaves no half of it.
    made = task.results / "demo"
    for name, content in example_files().items():
        (made / name).parent.mkdir(parents=True, exist_ok=True)
        write_output(made / name, content)
    sample(made / "motor.tariff", _DEMO_POLICIES).save(
        made / "policies.csv", claims=made / "claims.csv", progress=task.progress
    )
    made.rename(folder)
    return {"tariff": f"{folder.name}/motor.tariff"}


def _draft(task: Task) -> Outcome:
    from ...calibration.drafting.findings import uses_tables
    from ...operations.draft import draft
    from ...reports.render.result import Result
    from ...reports.translation import Translator

    task.output()
    choices: dict[str, Any] = task.order.choices
    found = draft(task.need_policies(), **task.related, **choices)
    task.workspace.save(task.order.output, found.source, task.order.stamp)
    wording = Wording(lang := task.order.lang)
    translator = Translator(wording, found.tariff)
    tables = translator.items(uses_tables(found.columns))
    page = task.write(
        Result(Report(wording.say("web.columns_taken"), tables, lang=lang)), "columns"
    )
    remarks = list(map(translator.say, found.remarks))
    return {"tariff": task.order.output, "pages": {"column_uses": page}, "warnings": remarks}


def _fit(task: Task) -> Outcome:
    from ...operations.fit import fit

    task.output()
    order = task.order
    # Given a file, `fit` also mends the rows that a changed segment has made stale.
    tariff = task.tariff if task.has_edits else order.path
    found = fit(tariff, task.policies, **task.related, lang=order.lang, progress=task.progress)
    walk, rest = task.split(found, "reconciliation")
    page = task.write(found, "fit")
    found.save(task.output())
    return {
        "tariff": task.order.output,
        "pages": {"reconciliation": walk, "estimates": rest},
        "files": [page],
        "warnings": found.warnings,
    }


def _study(task: Task) -> Outcome:
    from ...operations.study import explore, study

    choices = task.order.choices
    related: dict[str, Any] = task.related | {"by": choices.get("by", ()), "lang": task.order.lang}
    if name := choices.get("block"):
        pairs = (each.partition("=") for each in choices.get("values", "").split())
        values = {key: value for key, _, value in pairs}
        found = study(
            task.tariff, name, task.policies, **related, values=values, progress=task.progress
        )
    else:
        related.pop("history", None)
        found = explore(task.tariff, task.need_policies(), **related, progress=task.progress)
    page = task.write(found, name or "experience")
    return {
        "pages": {"study": page},
        "files": [page, task.write(found, name or "experience", ".xlsx")],
    }


def _impact(task: Task) -> Outcome:
    from ...operations.diff import diff

    order, edited = task.order, task.tariff
    if task.has_edits:
        name = f"{order.path}, {Wording(order.lang).say('web.edited')}"
        edited.coming_from(replace(edited.origin, name=name))
    found = diff(
        task.workspace.tariff(order.choices.get("against") or order.path),
        edited,
        task.policies,
        **task.related,
        keep_going="keep_going" in order.choices,
        lang=order.lang,
        progress=task.progress,
    )
    changes, impact = task.split(found, "changes", "bounds")
    return {"pages": {"impact": impact, "changes": changes}, "files": [task.write(found, "impact")]}


def _premiums(task: Task) -> Outcome:
    from ...portfolio.rating import Job, write_results
    from ...portfolio.related import UserTables

    tariff, choices = task.tariff, task.order.choices
    tables = UserTables(task.need_policies(), **task.related)
    job = Job(tariff, tables, keep_going="keep_going" in choices)
    name = task.name("premiums", ".csv" if choices.get("format") == "csv" else ".xlsx")
    totals = write_results(job, task.results / name, [], task.progress)
    total = totals.sums.get("premium")
    return {
        "files": [name],
        "counts": dict(totals.counts),
        "total": None if total is None else float(total),
        "warnings": [each.unlabelled for each in job.warnings],
    }


def _document(task: Task) -> Outcome:
    from ...operations.document import document

    found = document(task.tariff, lang=task.order.lang, policies=task.policies, **task.related)
    if task.order.kind == "workbook":
        return {"files": [task.write(found, "calculator", ".xlsx")]}
    suffix = f".{task.order.choices.get('format')}"
    name = task.write(found, "note", suffix if suffix in found.suffixes else ".pdf")
    # The longest tables may have gone to a workbook beside the note.
    beside = [each.name for each in task.results.iterdir() if each.name != name]
    return {"files": [name, *beside], "warnings": found.warnings}


TASKS: dict[Kind, Callable[[Task], Outcome]] = {
    "demo": _demo,
    "draft": _draft,
    "fit": _fit,
    "study": _study,
    "impact": _impact,
    "premiums": _premiums,
    "note": _document,
    "workbook": _document,
}
