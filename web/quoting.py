"""From a policy in JSON to its answer: the premium, or the cause of each field at fault."""

from collections.abc import Iterator
from typing import Any

from ..base.diagnostics import BaremeError, Diagnostic, listing, near_matches
from ..base.texts import shown
from ..base.types import ROLES, Language
from ..operations.quote import Flag, quote
from ..runtime.quote import Quote
from .fields import Field, Form

# A field at fault, such as `driver.2.age`, or None where no single one is.
Problem = tuple[str | None, Diagnostic]
MOST_ROWS = 10_000
_MOST_PROBLEMS = 100


def answer(
    form: Form, policy: object, trace: bool = False, lang: Language = "en"
) -> dict[str, Any]:
    """A bad policy has the status "error", and its `errors`."""
    if not isinstance(policy, dict):
        problem = Diagnostic("a policy is a JSON object of its inputs", code="bad-request")
        return refusal([(None, problem)])
    problems: list[Problem] = []
    # Only a list is ever handed on as a table: a text would be taken for the path of a file.
    lists = {x: policy[x] for x in form.tables if isinstance(policy.get(x), list)}
    cells = {x: cell for x, cell in policy.items() if x not in lists} if lists else policy
    tables = {name: _rows(form, name, lists.get(name), problems) for name in form.tables}
    if tables:
        cells = {x: cell for x, cell in cells.items() if x not in tables or x in form.fields}
    values = _values(form.fields, cells, "", problems)
    if problems:
        return refusal(problems)
    past: dict[str, Any] = {role: tables.pop(role) for role in ROLES if role in tables}
    try:
        found = quote(
            form.tariff, values | tables, **past, lang=None if lang == "en" else Flag(lang)
        )
        return _rated(form, found) | ({"steps": _steps(found)} if trace else {})
    except BaremeError as error:
        # Beside another error, a quote also asks for inputs that this policy may never need.
        causes = [x for x in error.diagnostics if x.code != "no-value"] or error.diagnostics
        return refusal([each for cause in causes for each in _placed(form, cause)])


def refusal(problems: list[Problem]) -> dict[str, Any]:
    errors = [
        {"field": field, "code": each.code, "message": each.message, "hint": each.hint}
        for field, each in problems[:_MOST_PROBLEMS]
    ]
    reason = "; ".join(each["message"] for each in errors[:5])
    return {"status": "error", "reason": reason, "premium": None, "errors": errors}


def _rows(form: Form, name: str, rows: list | None, problems: list[Problem]) -> list[dict]:
    if rows is None or len(rows) > MOST_ROWS or not all(isinstance(x, dict) for x in rows):
        message = f"`{name}` must be a list of at most {MOST_ROWS:,} objects, one for each row"
        hint = "write [] where there is none"
        problems.append((name, Diagnostic(message, hint, code="no-table")))
        return []
    fields = form.tables[name]
    return [_values(fields, row, f"{name}.{at}.", problems) for at, row in enumerate(rows, 1)]


def _values(
    fields: dict[str, Field], cells: dict[str, object], prefix: str, problems: list[Problem]
) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, cell in cells.items():
        if len(problems) >= _MOST_PROBLEMS:
            return values
        field = fields.get(key) or next((x for x in fields.values() if x.input.header == key), None)
        if field is None:
            hint = near_matches(key, fields) or f"the inputs are {listing(fields, 20)}"
            message = f"{shown(key)} is not an input of the tariff"
            problems.append((prefix + key[:100], Diagnostic(message, hint, code="unknown-name")))
        elif field.input.name in values:
            message = f"`{field.name}` is given twice"
            problems.append((prefix + key, Diagnostic(message, code="bad-request")))
        else:
            try:
                values[field.input.name] = field.value(cell)
            except BaremeError as error:
                values[field.input.name] = None
                problems += [(prefix + key, each) for each in error.diagnostics]
    for name, field in fields.items():
        if field.required and field.input.name not in values:
            problems.append((prefix + name, _no_value(name)))
    return values


def _no_value(name: str) -> Diagnostic:
    return Diagnostic(f"no value is given for `{name}`", code="no-value")


def _placed(form: Form, problem: Diagnostic) -> Iterator[Problem]:
    """The fields behind a problem that only the calculation could find."""
    if problem.code == "no-value" and problem.inputs:
        yield from ((name, _no_value(name)) for name in problem.inputs)
    elif problem.inputs or problem.file not in form.tables:
        yield next(iter(problem.inputs), None), problem
    else:
        fields = form.tables[problem.file].values()
        names = [x.name for x in fields if x.input.header == problem.header]
        yield ".".join(map(str, filter(None, [problem.file, problem.row, *names[:1]]))), problem


def _rated(form: Form, found: Quote) -> dict[str, Any]:
    tariff = form.tariff
    return {
        "status": found.status,
        "reason": found.reason,
        "premium": found.premium,
        "covers": {cover: found[name] for name, cover in form.covers.items()},
        "currency": tariff.currency,
        "version": tariff.version,
        "fingerprint": tariff.fingerprint,
        "warnings": found.warnings,
    }


def _steps(found: Quote) -> list[dict[str, Any]]:
    """Those of `quote --json`, with exact values and their labels."""
    return [
        plain | {"value": step.value, "label": found.tariff.label(step.name)}
        for plain, step in zip(found.to_dict()["steps"], found.steps, strict=True)
    ]
