"""The pages."""

from html import escape

from fastapi import APIRouter, Request

router = APIRouter(include_in_schema=False)


def sign_in_page(request: Request, *, destination: str, error: str | None) -> str:
    return (
        f'<!doctype html><title>Sign in</title><form method="post" action="/sign-in"><p>{escape(error or "")}</p>'
        f'<input type="hidden" name="next" value="{escape(destination)}">'
        '<label>API key <input type="password" name="key"></label> <button>Sign in</button></form>'
    )
