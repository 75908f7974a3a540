"""Lets a browser exchange an API key for a session cookie."""

import re

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from service import pages
from service.access.guard import COOKIE
from service.access.keys import SESSION_SECONDS
from service.context import context_of
from service.pages.forms import read_form
from service.pages.responses import HEADERS

router = APIRouter(include_in_schema=False)

_OWN_PATH = re.compile(r"/(?![/\\])[\x21-\x5b\x5d-\x7e]*")


@router.get("/sign-in")
async def show_form(request: Request) -> Response:
    destination = _destination(request.query_params.get("next", ""))
    if not context_of(request).keys:
        return RedirectResponse(destination, 303)
    return HTMLResponse(pages.sign_in_page(request, destination=destination, error=None), headers=HEADERS)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    form, keys = await read_form(request), context_of(request).keys
    key, destination = form.text("key").strip().encode(), _destination(form.text("next"))
    if keys.role_of_key(key) is None:
        page = pages.sign_in_page(request, destination=destination, error="That is not one of this service's keys.")
        return HTMLResponse(page, 401, {**HEADERS, "WWW-Authenticate": "Bearer"})
    response = RedirectResponse(destination, 303)
    secure = request.scope["scheme"] == "https"
    response.set_cookie(COOKIE, keys.open_session(key), SESSION_SECONDS, httponly=True, secure=secure, samesite="lax")
    return response


@router.post("/sign-out")
async def sign_out() -> Response:
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response


def _destination(wanted: str) -> str:
    """Only a path on this service, so a link cannot send someone elsewhere once they have signed in."""
    return wanted if _OWN_PATH.fullmatch(wanted) else "/"
