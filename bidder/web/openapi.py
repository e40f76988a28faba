"""The OpenAPI 3.1 document, generated from the message types."""

from collections.abc import Sequence
from typing import Any

import msgspec

from bidder.config.tables import MAX_NAME_LENGTH, CampaignTable
from bidder.messages import MAX_BATCH, Bid, Receipt
from bidder.messages.bids import Bids
from bidder.messages.event_schema import Schema, event_schema
from bidder.messages.imports import ImportList, Norms, UndoReceipt, Upload, UploadReceipt
from bidder.messages.status import CampaignList, CampaignStatus, Forecast
from bidder.web.answers import OPEN_PATHS, CampaignReceipt, Error, Liveness, PauseReceipt, Readiness
from bidder.web.inputs import Listing

_TYPES = (
    Bid,
    Bids,
    CampaignTable,
    CampaignReceipt,
    Receipt,
    CampaignList,
    CampaignStatus,
    Forecast,
    PauseReceipt,
    Upload,
    UploadReceipt,
    ImportList,
    UndoReceipt,
    Norms,
    Liveness,
    Readiness,
    Error,
)
_ERRORS = {
    400: "The query or the body can't be used. Nothing was changed.",
    401: "The token is missing or wrong.",
    403: "The read_token cannot change anything; or the request came from another site.",
    404: "There is no such campaign or import.",
    408: "The body stopped coming. Nothing was changed.",
    409: "The campaign is in the configuration file. Nothing was changed.",
    413: "The body is past a limit. Nothing was changed.",
    503: "The database is failing, too many posts wait, or the campaign has not bid. Try again.",
}
_WRITING = (400, 408, 413, 503)
_DEFINING = (*_WRITING, 409)
_IF_NONE_MATCH = {
    "name": "If-None-Match",
    "in": "header",
    "description": "The ETag of the last answer.",
    "schema": {"type": "string"},
}
_CAMPAIGN = {
    "name": "campaign",
    "in": "path",
    "required": True,
    "description": "The campaign's name, percent-encoded.",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_NAME_LENGTH},
    "example": "shoes",
}
_EXCLUDE = {
    "name": "exclude",
    "in": "query",
    "description": "Parts not to wait for: ticks, database or kafka.",
    "schema": {"type": "array", "items": {"type": "string"}},
}


def openapi() -> Schema:
    _, schemas = msgspec.json.schema_components(_TYPES, ref_template="#/components/schemas/{name}")
    paths: Schema = {}
    for route, operation in _operations().items():
        method, path = route.split()
        paths.setdefault(path, {})[method.lower()] = _completed(path, operation)
    campaign = schemas["CampaignTable"]  # Over HTTP, its name is in the path.
    campaign["required"].remove("name")
    del campaign["properties"]["name"]
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "gold-bidder",
            "version": "1",
            "description": "Bids out, events in. A token is needed only if the config has one.",
        },
        "security": [{"bearer": []}, {"basic": []}],
        "paths": paths,
        "components": {
            "schemas": {"Event": event_schema(), **schemas},
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "basic": {
                    "type": "http",
                    "scheme": "basic",
                    "description": "Any user name, with the token as the password.",
                },
            },
        },
    }


def _operations() -> dict[str, Schema]:
    text = {"text/plain": {"schema": {"type": "string"}}}
    document = {"application/json": {"schema": {"type": "object"}}}
    ready = _operation("getReadiness", "Whether every part works", _json(Readiness))
    ready["responses"]["503"] = {"description": "Not ready.", "content": _json(Readiness)}
    bids = _operation("getBids", "Every campaign's latest bid", _json(Bids), [503])
    bids["responses"]["200"]["headers"] = {"ETag": {"schema": {"type": "string"}}}
    bids["responses"]["304"] = {"description": "The bids are those of the ETag that was sent."}
    put = _operation("putCampaign", "Add or replace a campaign", _json(CampaignReceipt), _DEFINING)
    put["responses"]["201"] = {"description": "It is new.", "content": _json(CampaignReceipt)}
    keys = _json(CampaignTable)
    keys["application/json"]["example"] = {"max_bid": 2, "pricing": "reported"}
    return {
        "GET /v1/bids": bids | {"parameters": [_IF_NONE_MATCH]},
        "GET /v1/bids/{campaign}": _operation(
            "getBid", "The latest bid, even once it has expired", _json(Bid), [503]
        ),
        "POST /v1/events": _operation(
            "postEvents", "Store events, and answer after the commit", _json(Receipt), _WRITING
        )
        | {"requestBody": _events()},
        "GET /v1/campaigns": _operation(
            "listCampaigns", "Campaigns in the order of names", _json(CampaignList), [400, 503]
        )
        | {"parameters": _query(Listing)},
        "GET /v1/campaigns/{campaign}": _operation(
            "getCampaign", "A campaign's status", _json(CampaignStatus), [503]
        ),
        "PUT /v1/campaigns/{campaign}": put | {"requestBody": {"required": True, "content": keys}},
        "DELETE /v1/campaigns/{campaign}": _operation(
            "deleteCampaign", "Stop a campaign; its data stay", _json(CampaignReceipt), [409, 503]
        ),
        "GET /v1/campaigns/{campaign}/forecast": _operation(
            "getForecast", "What other bids would cost and earn in a day", _json(Forecast), [503]
        ),
        **_imports(),
        **_control("pause", "Bid zero from the next tick"),
        **_control("resume", "Bid again from the next tick"),
        "GET /metrics": _operation("getMetrics", "Prometheus metrics", text),
        "GET /openapi.json": _operation("getOpenApi", "This document", document),
        "GET /healthz": _operation("getLiveness", "Whether the process answers", _json(Liveness)),
        "GET /readyz": ready | {"parameters": [_EXCLUDE]},
    }


def _imports() -> dict[str, Schema]:
    upload = _operation("postImport", "Take in a file's records", _json(UploadReceipt), _WRITING)
    undo = _operation("undoImport", "Take an import back", _json(UndoReceipt), [404, 503])
    number = {"name": "id", "in": "path", "required": True}
    return {
        "GET /v1/imports": _operation("listImports", "The files sent", _json(ImportList), [503]),
        "POST /v1/imports": upload | {"requestBody": {"required": True, "content": _json(Upload)}},
        "POST /v1/imports/{id}/undo": undo
        | {"parameters": [number | {"schema": {"type": "integer", "minimum": 1}}]},
        "GET /v1/campaigns/{campaign}/norms": _operation(
            "getNorms", "What a file's amounts are checked against", _json(Norms), [503]
        ),
    }


def _control(verb: str, effect: str) -> dict[str, Schema]:
    answer = _json(PauseReceipt)
    return {
        f"POST /v1/campaigns/{{campaign}}/{verb}": _operation(
            f"{verb}Campaign", effect, answer, [503]
        ),
        f"POST /v1/{verb}": _operation(f"{verb}All", f"{effect}, in all", answer, _WRITING),
    }


def _operation(name: str, summary: str, content: Schema, errors: Sequence[int] = ()) -> Schema:
    responses = {"200": {"description": "Success.", "content": content}, **_errors(errors)}
    return {"operationId": name, "summary": summary, "responses": responses}


def _completed(path: str, operation: Schema) -> Schema:
    """Add what follows from the path alone: who may call, and the campaign."""
    if path in OPEN_PATHS:
        return operation | {"security": []}
    responses = operation["responses"] | _errors([401, 403])
    if "{campaign}" in path:
        operation, responses = operation | {"parameters": [_CAMPAIGN]}, responses | _errors([404])
    return operation | {"responses": dict(sorted(responses.items()))}


def _errors(codes: Sequence[int]) -> Schema:
    return {str(code): {"description": _ERRORS[code], "content": _json(Error)} for code in codes}


def _json(struct: type) -> Schema:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{struct.__name__}"}}}


def _query(struct: type) -> list[Schema]:
    fields: dict[str, Any] = msgspec.json.schema(struct)["$defs"][struct.__name__]["properties"]
    return [
        {"name": name, "in": "query", "description": form.pop("description"), "schema": form}
        for name, form in fields.items()
    ]


def _events() -> Schema:
    event = {"$ref": "#/components/schemas/Event"}
    body = {
        "schema": {"oneOf": [event, {"type": "array", "items": event, "maxItems": MAX_BATCH}]},
        "example": {"id": "order-81", "campaign": "shoes", "tick": 1, "value": 59.9},
    }
    return {
        "required": True,
        "description": "An item that is no valid event is listed under `rejected`, in a 200.",
        "content": {"application/json": body},
    }
