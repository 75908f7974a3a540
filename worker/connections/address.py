"""What a Redis URL says. No message here quotes it, since it may hold a password."""

from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from redis.connection import parse_url

_FORMS = (
    "Give redis://HOST:PORT/DB, rediss://HOST:PORT/DB, unix:///PATH or redis+sentinel://HOST:PORT,HOST:PORT/NAME/DB."
)
_SENTINEL_PORT = 26379
_IGNORED = ("connection_class", "retry_on_timeout", "retry_on_error", "decode_responses")
"""A URL that is shared with another program may have these. A retry could apply a write twice."""


class Sentinels(NamedTuple):
    places: list[tuple[str, int]]
    primary_name: str
    options: dict[str, Any]


class Address(NamedTuple):
    scheme: str
    """`redis`, `rediss` or `unix`."""
    options: dict[str, Any]
    """For a connection of redis-py to the data."""
    sentinels: Sentinels | None = None


def read_address(url: str) -> Address:
    try:
        scheme, _, rest = url.partition("://")
        if scheme in ("redis+sentinel", "rediss+sentinel"):
            return _through_sentinels(scheme.removesuffix("+sentinel"), rest)
        return Address(scheme.lower(), _options(url))
    except ValueError:
        raise ValueError(_FORMS) from None  # The parser's own message can quote a part of the password.


def _options(url: str) -> dict[str, Any]:
    options = parse_url(url)  # type: ignore[no-untyped-call]
    return {name: value for name, value in options.items() if name not in _IGNORED}


def _through_sentinels(scheme: str, rest: str) -> Address:
    location, _, query = rest.partition("?")
    authority, _, path = location.partition("/")
    login, at, hosts = authority.rpartition("@")
    name, _, database = path.rstrip("/").partition("/")
    listed = [urlsplit(f"//{host.strip()}") for host in hosts.split(",")]
    places = [(each.hostname or "", each.port or _SENTINEL_PORT) for each in listed]
    options = _options(f"{scheme}://{login}{at}primary/{int(database or 0)}?{query}")
    own = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    tls = options.pop("sentinel_tls", "true" if scheme == "rediss" else "false")
    misspelt = tls not in ("true", "false") or any(key.startswith("sentinel") for key in options)
    if misspelt or not name or not all(host for host, _ in places):
        raise ValueError
    if tls == "true":
        own |= {"ssl": True} | {key: value for key, value in options.items() if key.startswith("ssl_")}
    if scheme == "redis":
        options = {key: value for key, value in options.items() if not key.startswith("ssl_")}
    return Address(scheme, options, Sentinels(places, unquote(name), own))
