"""The check that every request passes before it is routed, so a new route is closed until it is opened here.

Without keys, only this machine is served. Its browser is the one way in for a stranger, so two more things are
checked: the Host header, against a foreign name that was pointed at loopback, and the site that a write comes from.
"""

import ipaddress
from functools import lru_cache
from urllib.parse import quote

from fastapi import Depends
from starlette.requests import Request, cookie_parser
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from service.access.keys import Keys, Role
from service.problems import ProblemError

COOKIE = "opportune_session"
PUBLIC_PATHS = frozenset(("/healthz", "/readyz", "/docs", "/openapi.json", "/sign-in", "/sign-out"))
PUBLIC_FOLDERS = ("/static/", "/docs/")

_READING_METHODS = frozenset(("GET", "HEAD", "OPTIONS"))
_READING_POSTS = frozenset(("/v1/posterior",))
_ROLE = "opportune.role"

Headers = dict[bytes, bytes]


class Guard:
    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app, self._keys = app, keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers, path = dict(scope["headers"]), scope["path"]
        reads, key = scope.get("method") in _READING_METHODS, _key_in(headers)
        role: Role | None
        if not self._keys:
            _check_local(scope, headers)
            role, key = Role.ADMIN, None
        elif key is not None:
            role = self._keys.role_of_key(key)
        else:
            role = self._keys.role_of_session(_session_in(headers))
        # A browser adds the cookie by itself, but a page that sends a key must have known it.
        if not reads and (key is None or role is None):
            _check_same_site(headers)
        scope[_ROLE] = role
        if path not in PUBLIC_PATHS and not path.startswith(PUBLIC_FOLDERS):
            if role is None and b"text/html" in headers.get(b"accept", b"") and not path.startswith("/v1/"):
                return await _to_sign_in(scope, reads)(scope, receive, send)
            _check_role(role, Role.READ if reads or path in _READING_POSTS else Role.WRITE)
        return await self._app(scope, receive, send)


def role_of(request: Request) -> Role:
    """The caller's role, on any route that is not public. With no keys set, it is `ADMIN`."""
    role: Role = request.scope[_ROLE]
    return role


async def _require_admin(request: Request) -> None:
    _check_role(role_of(request), Role.ADMIN)


ADMIN = Depends(_require_admin)


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    """For an address, or a name that is reserved for this machine."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host.lower().removesuffix('.')}".endswith(".localhost")
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _key_in(headers: Headers) -> bytes | None:
    scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
    return headers.get(b"x-api-key") or (token.strip() if scheme.lower() == b"bearer" else None)


def _session_in(headers: Headers) -> str:
    return cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")


def _check_local(scope: Scope, headers: Headers) -> None:
    if not (scope.get("client") and is_loopback(scope["client"][0])):
        detail = "With no API keys, Opportune serves only its own machine. Set OPPORTUNE_API_KEYS to serve others."
        raise ProblemError(403, "loopback_only", detail)
    host = headers.get(b"host", b"localhost").decode("latin-1")
    if not is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
        detail = "With no API keys, the Host must be localhost or a loopback address. Or set OPPORTUNE_API_KEYS."
        raise ProblemError(403, "host_not_allowed", detail)


def _check_same_site(headers: Headers) -> None:
    """Browsers say where a request comes from, and a page cannot forge that. Other senders say nothing."""
    site, origin = headers.get(b"sec-fetch-site"), headers.get(b"origin")
    if site is not None:
        allowed = site in (b"same-origin", b"none")
    else:
        allowed = origin is None or origin.partition(b"://")[2].lower() == headers.get(b"host", b"?").lower()
    if not allowed:
        detail = "A page on another site may not write to Opportune. Call it from a server, or send an API key."
        raise ProblemError(403, "cross_site", detail)


def _check_role(role: Role | None, needed: Role) -> None:
    if role is None:
        detail = "Send a valid API key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'."
        raise ProblemError(401, "key_required", detail, headers={"WWW-Authenticate": "Bearer"})
    if role < needed:
        detail = f"This needs a key with the {needed.name.lower()} role, and yours has {role.name.lower()}."
        raise ProblemError(403, "role_required", detail)


def _to_sign_in(scope: Scope, reads: bool) -> RedirectResponse:
    query = scope["query_string"]
    wanted = scope.get("raw_path", b"/") + (b"?" + query if query else b"") if reads else b"/"
    return RedirectResponse(f"/sign-in?next={quote(wanted, safe='')}", 303)
