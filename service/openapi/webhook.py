"""The request that workers send to a webhook's endpoint."""

from datetime import datetime

from pydantic import Field

from opportune.schema import Result
from opportune.tracking.recommendations import ChangeKind
from service.fleet.recommendations.schemas import FeedEntry
from service.openapi.bodies import Json, schema_of

OPERATION = "receive_recommendation"

_HEADERS = {
    "webhook-id": "The entry's `message_id`, the same in every attempt and for every endpoint.",
    "webhook-timestamp": "The time of this attempt, in seconds since 1970.",
    "webhook-signature": "For each secret, `v1,` and the base64 of an HMAC-SHA256 of `ID.TIMESTAMP.BODY`, separated by "
    "spaces. The key is the secret after `whsec_`, decoded from base64.",
}
_DESCRIPTION = """\
Workers POST each entry of the feed to each URL in `OPPORTUNE_WEBHOOK_URLS`, signed by the Standard Webhooks convention.

Verify the signature against the raw body, store the entry, and only then answer. It may come twice, so ignore an entry
whose `sequence` is no higher than the last for its `id`."""
_ANSWERS = {
    "2XX": "The entry is stored. The answer's body is not read.",
    "410": "The endpoint is disabled. Its deliveries wait until an admin resumes it.",
    "429": "Everything for this endpoint is slowed, for as long as `Retry-After` asks.",
    "default": "The entry is sent again after a pause, which `Retry-After` may lengthen.",
}


class WebhookMessage(Result):
    """What became of one recommendation."""

    type: str = Field(
        description="`recommendation.` and the entry's `status`.",
        json_schema_extra={"enum": [f"recommendation.{kind.value}" for kind in ChangeKind]},
    )
    timestamp: datetime = Field(description="When it was announced. A later attempt has the same.")
    data: FeedEntry


def describe_webhooks(example: Json) -> Json:
    """`example` has the `headers` and the `body` of a request that was really sent."""
    headers = [
        {"name": name, "in": "header", "required": True, "description": text, "schema": {"type": "string"}}
        | {"example": example["headers"].get(name)}
        for name, text in _HEADERS.items()
    ]
    media = {"schema": schema_of(WebhookMessage, "serialization"), "example": example["body"]}
    operation = {
        "operationId": OPERATION,
        "summary": "A recommendation is raised, changed, settled or withdrawn",
        "description": _DESCRIPTION,
        "parameters": headers,
        "requestBody": {"required": True, "content": {"application/json": media}},
        "responses": {status: {"description": text} for status, text in _ANSWERS.items()},
    }
    return {"recommendation": {"post": operation}}
