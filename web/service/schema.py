"""The service's OpenAPI schema, built from the tariff's own inputs."""

from collections.abc import Iterable
from typing import Any, get_args

from ...base.types import DIGITS, Language
from ...runtime.model import Interval, Tariff
from ...runtime.scalars import constant
from ..fields import LARGEST_NUMBER, Field, Form
from ..quoting import MOST_ROWS
from .reloading import Loaded

Schema = dict[str, Any]
MOST_POLICIES = 10_000
BODY_BYTES = 10 << 20

_TYPES = {"text": "string", "date": "string"}
_TEXT, _AMOUNT = {"type": "string"}, {"type": ["number", "null"]}
_TEXT_OR_NULL = {"type": ["string", "null"]}


def _object(properties: Schema, optional: Iterable[str] = ()) -> Schema:
    required = [name for name in properties if name not in optional]
    return {"type": "object", "properties": properties, "required": required}


def _list(items: Schema, **more: object) -> Schema:
    return {"type": "array", "items": items, **more}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _json(schema: Schema, description: str) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


_STEP = _object(
    dict.fromkeys(("name", "label", "kind", "text", "formula", "working", "note"), _TEXT)
    | {"value": {}, "details": _list(_TEXT), "record": _TEXT},
    ["record"],
)
_PROBLEM = _object({"field": _TEXT_OR_NULL, "code": _TEXT, "message": _TEXT, "hint": _TEXT_OR_NULL})
_ERROR = _object(
    {
        "status": {"const": "error"},
        "reason": _TEXT,
        "premium": {"type": "null"},
        "errors": _list(_PROBLEM),
    }
)
_IDENTITY = dict.fromkeys(("version", "fingerprint"), _TEXT)


def openapi(loaded: Loaded) -> Schema:
    forms, tariff = list(loaded.forms.values()), loaded.form(None).tariff
    policies = [_policy(form) for form in forms]
    policies = [each for at, each in enumerate(policies) if each not in policies[:at]]
    trace = {"name": "trace", "in": "query", "schema": {"type": "boolean", "default": False}}
    parameters = [trace | {"description": "Adds the steps of the calculation."}]
    lang = {"name": "lang", "in": "query", "description": "That of the steps and the warnings."}
    parameters += [
        lang | {"schema": {"type": "string", "enum": get_args(Language), "default": "en"}}
    ]
    day = {"name": "on", "in": "query", "schema": {"type": "string", "format": "date"}}
    day |= {"description": "The day that chooses the version.", "example": tariff.effective}
    parameters += [day | {"required": True}] if loaded.versions else []
    refusals = {
        "413": _json(_named("Error"), f"The body is larger than {BODY_BYTES >> 20} MB."),
        "422": _json(_named("Error"), "The request is at fault."),
    }

    def post(name: str, summary: str, body: Schema, result: Schema) -> Schema:
        return {
            "operationId": name,
            "summary": summary,
            "parameters": parameters,
            "requestBody": _json(body, "In UTF-8.") | {"required": True},
            "responses": {"200": _json(result, "The result."), **refusals},
        }

    def get(name: str, summary: str, result: Schema) -> Schema:
        return {
            "operationId": name,
            "summary": summary,
            "responses": {"200": _json(result, summary)},
        }

    other = {"description": "Anything else gets the status `error`, and spoils no other policy."}
    batch = _list({"anyOf": [_named("Policy"), other]}, maxItems=MOST_POLICIES)
    answers = _list({"oneOf": [_named("Quote"), _named("Error")]})
    identity = _object(_IDENTITY | {"name": _TEXT, "inputs": _list({"type": "object"})})
    described = get("tariff", "The tariff's identity and inputs.", identity)
    if loaded.versions:
        described["parameters"] = [day]
        described["responses"]["422"] = refusals["422"]
    health = _object(_IDENTITY | {"status": {"const": "ok"}, "stale": {"type": "boolean"}})
    return {
        "openapi": "3.1.0",
        "info": {
            "title": tariff.name,
            "version": tariff.version,
            "description": "Numbers are read as the decimals written, with at most "
            f"{DIGITS} digits. Amounts are exact.",
        },
        "paths": {
            "/quote": {"post": post("quote", "One premium.", _named("Policy"), _named("Quote"))},
            "/rate": {"post": post("rate", "The premiums of a list, in order.", batch, answers)},
            "/tariff": {"get": described},
            "/health": {"get": get("health", "Readiness.", health)},
        },
        "components": {
            "schemas": {
                "Policy": policies[0] if len(policies) == 1 else {"anyOf": policies},
                "Quote": _quote(forms),
                "Error": _ERROR,
            }
        },
    }


def _quote(forms: list[Form]) -> Schema:
    covers = {
        cover: _AMOUNT | {"title": form.tariff.label(cover)}
        for form in forms
        for cover in form.covers.values()
    }
    properties = {
        "status": {"enum": ["rated", "referred", "declined"]},
        "reason": _TEXT,
        "premium": _AMOUNT,
        "covers": _object(covers, covers if len(forms) > 1 else ()),
        "currency": _TEXT,
        **_IDENTITY,
        "warnings": _list(_TEXT),
        "steps": _list(_STEP),
    }
    return _object(properties, ["steps"])


def _policy(form: Form) -> Schema:
    policy = _row(form.tariff, form.fields)
    for name, fields in form.tables.items():
        rows = _list(_row(form.tariff, fields), title=form.tariff.label(name))
        rows["description"] = f"At most {MOST_ROWS:,} rows."
        policy["properties"][name] = rows
        policy["required"] += [name] * (name not in policy["required"])
    examples = [example for _, example in form.examples()]
    return policy | ({"examples": examples} if examples else {})


def _row(tariff: Tariff, fields: dict[str, Field]) -> Schema:
    properties = {name: _field(tariff, field) for name, field in fields.items()}
    optional = [name for name, field in fields.items() if not field.required]
    return _object(properties, optional) | {"additionalProperties": False}


def _field(tariff: Tariff, field: Field) -> Schema:
    given, kind = field.input, field.input.type
    name, empty = _TYPES.get(kind.kind, kind.kind), [] if field.required else [None]
    schema: Schema = {"title": tariff.label(given.name), "type": [name, "null"] if empty else name}
    remarks = [given.note]
    if kind.levels is not None:
        schema["enum"] = [*kind.levels, *empty]
        labels = ((level, tariff.label(given.name, level)) for level in kind.levels)
        remarks += [f"`{level}`: {label}." for level, label in labels if label != level]
    elif kind.kind == "text" and field.required:
        schema["pattern"] = r"[^\s\x1c-\x1f\x85]"
    elif kind.kind == "date":
        schema["format"] = "date"
        remarks += [f"Within {' or '.join(map(str, kind.domain))}."] * bool(kind.domain)
    elif kind.domain and all(interval.is_point for interval in kind.domain):
        schema["enum"] = [*(interval.low for interval in kind.domain), *empty]
    elif kind.numeric:
        bounds = list(map(_bounds, kind.domain or [Interval()]))
        schema |= bounds[0] if len(bounds) == 1 else {"anyOf": bounds}
    if given.default is not None:
        schema["default"] = constant(given.default)
    elif not field.read:
        remarks.append("No premium reads it here.")
    elif not field.required and not kind.optional:
        remarks.append("Some policies need it.")
    description = " ".join(filter(None, remarks))
    return schema | ({"description": description} if description else {})


def _bounds(interval: Interval) -> Schema:
    low, high = {"minimum": -LARGEST_NUMBER}, {"maximum": LARGEST_NUMBER}
    if interval.low is not None:
        low = {"minimum" if interval.low_closed else "exclusiveMinimum": interval.low}
    if interval.high is not None:
        high = {"maximum" if interval.high_closed else "exclusiveMaximum": interval.high}
    return low | high
