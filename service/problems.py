"""Turns whatever goes wrong in a request into a problem document."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from opportune.errors import OpportuneError
from opportune.schema import printable
from service.errors import ConflictError, FleetError, NotFoundError, UnknownFormatError, UnknownReferenceError
from worker.connections.faults import Cause, cause_of
from worker.problem import Fault, FieldPath, Problem

__all__ = [
    "MEDIA_TYPE",
    "REFUSALS",
    "Fault",
    "Problem",
    "ProblemError",
    "faults_of",
    "invalid",
    "problem_of",
    "problem_response",
]

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS = 20
STATUS_OF: dict[type[FleetError], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    UnknownReferenceError: 422,
    UnknownFormatError: 503,  # A 4xx would tell a sender to drop its readings.
}

_OF_ABSENT_FIELDS = ("missing", "invalid", "unknown_field")
_PLAIN_WORDS = {
    "missing": "This field is required.",
    "finite_number": "Give a finite number.",
    "float_type": "Give a number.",
    "float_parsing": "Give a number.",
    "int_type": "Give a whole number.",
    "int_parsing": "Give a whole number.",
    "bool_type": "Give true or false.",
    "string_type": "Give text.",
    "list_type": "Give a list.",
    "tuple_type": "Give a list.",
    "dict_type": "Give an object.",
    "model_type": "Give an object.",
    "model_attributes_type": "Give an object.",
    "greater_than": "Give a number above {gt:.15g}.",
    "greater_than_equal": "Give a number of at least {ge:.15g}.",
    "less_than": "Give a number below {lt:.15g}.",
    "less_than_equal": "Give a number of at most {le:.15g}.",
    "too_short": "Too few entries: give at least {min_length:,}.",
    "too_long": "Too many entries: the limit is {max_length:,}.",
    "literal_error": "Give {expected}.",
    "enum": "Give {expected}.",
    "union_tag_invalid": "Its {discriminator} must be one of {expected_tags}.",
    "union_tag_not_found": "Give its {discriminator}.",
    "extra_forbidden": "Unknown field. Leave it out.",
    "value_error": "{error}",
}


class ProblemError(Exception):
    """Refuses a request. It can cross from a helper process."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        field: FieldPath = (),
        faults: Sequence[Fault] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(status, code, detail)
        self.faults = [Fault.at(field, detail)] if field else list(faults)
        self.problem = Problem.of(status, code, detail, self.faults)
        self.headers = dict(headers or {})

    def __str__(self) -> str:
        return self.problem.detail


REFUSALS = (ProblemError, FleetError, OpportuneError)
"""The errors that are raised on purpose, with a message for the caller."""


def faults_of(error: ValidationError, data: Any, *, under: FieldPath = ()) -> list[Fault]:
    """The first faults that validating `data` met, in plain words. `under` is the path to `data`."""
    details = error.errors(include_url=False, include_input=False)[:MAX_FAULTS]
    # A list whose entries are all wrong is also reported as too short, which would mislead.
    parents = {each["loc"][:length] for each in details for length in range(len(each["loc"]))}
    details = [each for each in details if not (each["type"] == "too_short" and each["loc"] in parents)]
    return [Fault.at((*under, *_path_in(data, each)), _in_plain_words(each)) for each in details]


def invalid(faults: Sequence[Fault]) -> ProblemError:
    more = f" ({len(faults) - 1} more under 'errors'.)" if len(faults) > 1 else ""
    return ProblemError(422, "invalid_input", f"{faults[0]}{more}", faults=faults)


def unknown_name(what: str, name: str, known: Sequence[str]) -> str:
    nearest = get_close_matches(printable(name), known, n=1, cutoff=0)
    return f"Unknown {what} '{printable(name)}'." + (f" The nearest known name is '{nearest[0]}'." if nearest else "")


def problem_of(error: BaseException) -> Problem:
    match error:
        case ProblemError():
            return error.problem
        case FleetError():
            faults = [Fault.at(error.field, str(error))] if error.field else []
            return Problem.of(STATUS_OF[type(error)], error.code, str(error), faults)
        case OpportuneError():
            return Problem.from_refusal(error)
        case RequestValidationError():
            faults = [Fault.at(each["loc"][1:], _in_plain_words(each)) for each in error.errors()[:MAX_FAULTS]]
            return invalid(faults).problem
        case HTTPException():
            return _from_routing(error)
        case ClientDisconnect():
            return Problem.of(400, "incomplete_body", "The connection closed before the whole body had arrived.")
        case RedisError():
            return _from_redis(cause_of(error))
    detail = "The request met a fault in Opportune. The log has the cause, under this answer's X-Request-ID."
    return Problem.of(500, "internal_error", detail)


def problem_response(error: BaseException) -> Response:
    problem = problem_of(error)
    headers = dict(error.headers or {}) if isinstance(error, ProblemError | HTTPException) else {}
    if problem.status in (429, 503):
        headers.setdefault("Retry-After", "2")
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def _from_redis(cause: Cause) -> Problem:
    detail = f"{cause.explanation} Send the request again shortly; repeating it is safe."
    problem = (
        Problem.of(503, "storage_full", detail)
        if cause is Cause.FULL
        else Problem.of(503, "storage_unavailable", detail)
    )
    return problem.model_copy(update={"cause": cause.value})


def _from_routing(error: HTTPException) -> Problem:
    if error.status_code == 404:
        return Problem.of(404, "not_found", "Nothing is at this path. /docs lists the routes.")
    if error.status_code == 405:
        return Problem.of(405, "method_not_allowed", "This path does not take this method. /docs lists the routes.")
    return Problem.of(error.status_code, "refused", error.detail)


def _in_plain_words(error: Mapping[str, Any]) -> str:
    try:
        return _PLAIN_WORDS[error["type"]].format(**error.get("ctx", {}))
    except (KeyError, TypeError, ValueError):
        return str(error["msg"]).removesuffix(".") + "."


def _path_in(data: Any, error: Mapping[str, Any]) -> list[str | int]:
    """An error's location, less the labels that pydantic puts in for the branches of a union."""
    path, steps = [], error["loc"]
    for position, step in enumerate(steps, 1):
        if _holds(data, step):
            data = data[step]
            path.append(step)
        elif position == len(steps) and isinstance(data, dict) and error["type"] in _OF_ABSENT_FIELDS:
            path.append(step)
    return path


def _holds(data: Any, step: str | int) -> bool:
    if isinstance(data, list | tuple):
        return isinstance(step, int) and step < len(data)
    return isinstance(data, dict) and step in data
