"""The routes that take readings and events in."""

import asyncio
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response

from opportune.errors import InvalidInputError, Notice
from service.bodies import json_response, parse_json, read_body, validate
from service.direct import DirectRoute
from service.fleet.fleet import fleet_of
from service.fleet.intake import schemas
from service.fleet.intake.calls import NO_OPTIONS, take_event_table, take_in, take_lines, take_table
from service.fleet.intake.json_lines import JsonLines, read_json_lines
from service.fleet.intake.rows import events_of_json, ignored_fields, readings_of_json
from service.fleet.intake.schemas import BatchAnswer
from service.problems import ProblemError
from service.tables import CellOptions, EventTableOptions, ReadingOptions, looks_like_table
from service.tables.options import is_list

router = APIRouter(route_class=DirectRoute, tags=["Readings and events"])

Options = TypeVar("Options", bound=CellOptions)
_MANY_ROWS = 5000


@router.post("/v1/readings", response_model=BatchAnswer, name="send_readings", openapi_extra=schemas.READINGS)
async def _post_readings(request: Request) -> Response:
    """Send readings, as JSON, JSON Lines or a table (CSV or xlsx). Each row has its result, and may be sent again."""
    fleet, body = fleet_of(request), await read_body(request)
    if not body.startswith(b'{"') and looks_like_table(body, request.headers.get("content-type")):
        return json_response(await take_table(fleet, body, _options(request, ReadingOptions, {})))
    if isinstance(sent := await _parse(body, "readings"), JsonLines):
        return json_response(await take_lines(fleet, sent, "readings", _json_options(request, {})))
    rows, options, warnings = _unwrap(request, sent, "readings")
    if len(rows) < _MANY_ROWS:
        batch = readings_of_json(rows, options)
    else:
        batch = await asyncio.to_thread(readings_of_json, rows, options)
    batch.warnings += warnings
    return json_response(await take_in(fleet, batch, fleet.metrics.readings))


@router.post("/v1/events", response_model=BatchAnswer, name="send_events", openapi_extra=schemas.EVENTS)
async def _post_events(request: Request) -> Response:
    """Report inspections, failures, replacements and stops. `secondary_failed` is answered with what to do now."""
    fleet, body = fleet_of(request), await read_body(request)
    if not body.startswith(b'{"') and looks_like_table(body, request.headers.get("content-type")):
        return json_response(await take_event_table(fleet, body, _options(request, EventTableOptions, {})))
    if isinstance(sent := await _parse(body, "events"), JsonLines):
        return json_response(await take_lines(fleet, sent, "events", _json_options(request, {})))
    rows, options, warnings = _unwrap(request, sent, "events")
    batch = events_of_json(rows, options)
    batch.warnings += warnings
    return json_response(await take_in(fleet, batch, fleet.metrics.events))


async def _parse(body: bytes, name: str) -> Any:
    """A JSON document. Only a body that is none with rows under `name` is tried as JSON Lines."""
    try:
        sent = parse_json(body)
    except ProblemError:
        if (lines := await asyncio.to_thread(read_json_lines, body)) is None:
            raise
        return lines
    return sent if not isinstance(sent, dict) or name in sent else read_json_lines(body) or sent


def _unwrap(request: Request, body: Any, name: str) -> tuple[list[Any], CellOptions, list[Notice]]:
    """A JSON body's rows, and the options that stand beside them or in the query."""
    rows = body.get(name) if isinstance(body, dict) else None
    if not isinstance(rows, list):
        raise InvalidInputError(f'Send an object with a list of rows: {{"{name}": [...]}}.', field=(name,))
    if len(body) == 1 and not request.scope["query_string"]:
        return rows, NO_OPTIONS, []
    known = CellOptions.model_fields.keys()
    options = _json_options(request, {key: body[key] for key in known & body.keys()})
    unknown = body.keys() - known - {name}
    return rows, options, [ignored_fields(unknown, [name, *known])] if unknown else []


def _json_options(request: Request, in_body: dict[str, Any]) -> CellOptions:
    for_tables = {*ReadingOptions.model_fields, *EventTableOptions.model_fields} - CellOptions.model_fields.keys()
    if misplaced := for_tables & set(request.query_params):
        message = "This option is for a table. In JSON, each row has its own `asset` and `at`."
        raise InvalidInputError(message, field=(min(misplaced),))
    return _options(request, CellOptions, in_body)


def _options(request: Request, model: type[Options], in_body: dict[str, Any]) -> Options:
    query = request.query_params
    return validate(
        model,
        {key: query.getlist(key) if key in model.model_fields and is_list(model, key) else query[key] for key in query}
        | in_body,
    )
