"""Time zones by name or by offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from opportune.errors import InvalidInputError
from opportune.schema import printable

# A query string turns an unescaped "+" into a space.
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+ ])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)


@lru_cache(maxsize=1024)
def find_zone(name: str) -> tzinfo:
    """The zone called `Europe/Berlin`, `UTC` or `+01:00`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (offset := fixed_offset(name)) is not None:
        return offset
    if known := _zone_names().get(name.lower()):
        return ZoneInfo(known)
    nearest = get_close_matches(name[:80].lower(), _zone_names(), n=1, cutoff=0.5)
    example = _zone_names()[nearest[0]] if nearest else "Europe/Berlin"
    raise InvalidInputError(f"There is no time zone '{printable(name)}'. Give an IANA name, such as '{example}'.")


def fixed_offset(text: str) -> tzinfo | None:
    """The zone for `+01:00`, `-0500` or `UTC+1`. None for any other text."""
    match = _OFFSET.fullmatch(text)
    if match is None or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}
