"""The operator's webhook endpoints and secrets. No message here quotes them, since either may be a credential."""

import base64
import hashlib
import re
from typing import NamedTuple
from urllib.parse import urlsplit

_SHORTEST_SECRET = 24
"""Bytes, as Standard Webhooks asks."""


class Endpoint(NamedTuple):
    """Its `id` ignores the URL's password and query, so that a token can change without losing what is pending."""

    id: str
    url: str
    origin: str
    """All that may be shown of the URL."""


def read_endpoints(listed: str) -> list[Endpoint]:
    endpoints = [_endpoint(url) for url in re.split(r"[,\s]+(?=\w+://)|\s+", listed.strip(" ,\n")) if url]
    if len({endpoint.id for endpoint in endpoints}) < len(endpoints):
        raise ValueError("Two URLs have the same host and path. Give each once.")
    return endpoints


def read_secrets(listed: str) -> list[bytes]:
    try:
        words = listed.replace(",", " ").split()
        secrets = [base64.b64decode(_padded(word.removeprefix("whsec_")), validate=True) for word in words]
    except ValueError:
        secrets = [b""]
    if any(len(secret) < _SHORTEST_SECRET for secret in secrets):
        raise ValueError(f"A secret is whsec_ and {_SHORTEST_SECRET} or more bytes in base64: openssl rand -base64 32.")
    return secrets


def secrets_of_each(listed: str, endpoints: int) -> list[list[bytes]]:
    """One list of secrets serves every endpoint. Several, separated by semicolons, go to the endpoints in order."""
    lists = [read_secrets(part) for part in listed.split(";")]
    if endpoints and not all(lists):
        raise ValueError("Webhooks must be signed. Give whsec_ and the output of: openssl rand -base64 32.")
    if len(lists) == 1 or not endpoints:
        return lists * endpoints
    if len(lists) != endpoints:
        raise ValueError(f"Semicolons part it into {len(lists)} lists. Give one for each URL, which makes {endpoints}.")
    return lists


def _endpoint(url: str) -> Endpoint:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable()
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("Give URLs such as https://HOST/PATH, separated by commas.")
    origin = f"{parts.scheme}://{parts.netloc.rpartition('@')[2].lower()}"
    return Endpoint(hashlib.sha256((origin + parts.path).encode()).hexdigest()[:12], url, origin)


def _padded(text: str) -> str:
    return text + "=" * (-len(text) % 4)
