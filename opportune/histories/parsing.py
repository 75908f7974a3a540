"""Parses JSON that holds many histories. Each is put into arrays as it ends, so only one is ever held as lists."""

import json
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from opportune.histories.history import History

_WORTH_IT = 1 << 20


def parse_large(raw: bytes) -> Any | None:
    """Plain data, but for valid histories' ages and observations. None leaves the text to the usual parser: it is
    small, holds no history, or is not JSON in UTF-8."""
    if len(raw) > _WORTH_IT and b'"end_age"' in raw:
        with suppress(ValueError, RecursionError):
            return json.loads(raw.decode(), object_hook=_compacted)
    return None


def _compacted(fields: dict[str, Any]) -> dict[str, Any]:
    if "observations" in fields and "end_age" in fields:
        with suppress(ValidationError):  # It is reported when the whole is validated, with its place.
            history = History.model_validate(fields)
            fields.update(ages=history.ages, observations=history.observations)
    return fields
