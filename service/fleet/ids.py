"""Ids are opaque text, kept exactly as sent."""

import re
import unicodedata
from typing import Annotated

from fastapi import Query

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.errors import NotFoundError

LONGEST_ID = 500

AssetId = Annotated[str, Query(description="The asset's id.")]

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_NOT_UTF8 = re.compile("[\ud800-\udfff\ufffd]")


def is_text(name: str) -> bool:
    """Whether something could be stored under this id."""
    return name.isascii() or not _NOT_UTF8.search(name)


def check_new_id(name: str) -> None:
    if not 0 < len(name) <= LONGEST_ID or _CONTROL.search(name):
        message = f"An id has 1 to {LONGEST_ID} characters, and no control characters."
        raise InvalidInputError(message, field=("id",))
    if not is_text(name):
        raise InvalidInputError(f"The id '{printable(name)}' is garbled. Percent-encode it as UTF-8.", field=("id",))


def no_such_asset(asset_id: str) -> str:
    unseen = ""
    if not unicodedata.is_normalized("NFC", asset_id):
        unseen = " Ids are compared exactly, and this one has its accents as separate characters."
    elif asset_id != " ".join(asset_id.split()):
        unseen = " Ids are compared exactly, and this one has extra or unusual spaces."
    return f"No asset has the id '{printable(asset_id)}'.{unseen} Register it with PUT /v1/assets/{{id}}."


def unknown_asset(asset_id: str) -> NotFoundError:
    return NotFoundError("unknown_asset", no_such_asset(asset_id))


def no_such_system(system_id: str) -> str:
    return f"No system has the id '{printable(system_id)}'. Store it with PUT /v1/systems/{{id}}."
