"""The API's reference, made from its OpenAPI description."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from console.api.routes import api

_Schema = Mapping[str, Any]


class Word(NamedTuple):
    """A part of a type's description. If it names a schema, it links to that."""

    text: str
    is_schema: bool = False


def _type(schema: _Schema) -> Iterator[Word]:
    if "$ref" in schema:
        yield Word(schema["$ref"].rpartition("/")[2], True)
    elif parts := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        for number, part in enumerate(parts):
            yield from [Word("and" if "allOf" in schema else "or")] * bool(number)
            yield from _type(part)
    elif "enum" in schema:
        yield Word(" | ".join(map(json.dumps, schema["enum"])))
    elif isinstance(inner := schema.get("items") or schema.get("additionalProperties"), dict):
        yield Word("list of" if "items" in schema else "object of")
        yield from _type(inner)
    else:
        yield Word(schema.get("format") or schema.get("type", "any"))


def _field(name: str, schema: _Schema, is_required: bool, place: str = "") -> dict[str, Any]:
    return {
        "name": name,
        "place": place,
        "type": list(_type(schema)),
        "is_required": is_required,
        "default": json.dumps(schema["default"]) if "default" in schema else "",
        "description": schema.get("description", ""),
    }


def _fields(schema: _Schema, place: str = "") -> list[dict[str, Any]]:
    needed = schema.get("required", ())
    return [_field(n, x, n in needed, place) for n, x in schema.get("properties", {}).items()]


def _content(message: _Schema) -> _Schema:
    return next((x.get("schema", {}) for x in message.get("content", {}).values()), {})


def _operation(method: str, path: str, given: _Schema, schemas: _Schema) -> dict[str, Any]:
    body = _content(given.get("requestBody", {}))
    body = schemas[body["$ref"].rpartition("/")[2]] if "$ref" in body else body
    parameters = [
        _field(x["name"], {**x, **x.get("schema", {})}, x.get("required", False), x["in"])
        for x in given.get("parameters", ())
    ]
    return {
        **given,
        "method": method.upper(),
        "path": path,
        "fields": parameters + _fields(body, "body"),
        "answers": [
            (status, answer.get("description"), list(_type(x)) if (x := _content(answer)) else [])
            for status, answer in given["responses"].items()
        ],
    }


def docs(request: HttpRequest) -> HttpResponse:
    """Every operation by its subject, and then the schemas that they name."""
    prefix = reverse("api-docs").removesuffix("docs/")
    described = api.get_openapi_schema(path_prefix=prefix)
    schemas = described["components"]["schemas"]
    subjects: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for path, methods in described["paths"].items():
        subject = path.removeprefix(prefix).partition("/")[0]
        subjects[subject] += (_operation(m, path, x, schemas) for m, x in methods.items())
    context = {
        "info": described["info"],
        "prefix": prefix,
        "subjects": dict(subjects),
        "schemas": [
            (name, schema.get("description"), _fields(schema), list(_type(schema)))
            for name, schema in sorted(schemas.items())
        ],
    }
    return render(request, "api/docs.html", context)
