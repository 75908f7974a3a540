"""How a page is sent, and how a page says that something went wrong."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from redis.exceptions import RedisError

from service.access import Role, role_of
from service.context import context_of
from service.pages import static_files
from service.pages.templating import link, render
from service.problems import REFUSALS, problem_of

REFRESH_SECONDS = 15
DEMO_REFRESH_SECONDS = 2

HEADERS = {
    # Should a user's text ever slip through as markup, it could still run nothing and reach no other site.
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'",
    "Cache-Control": "private, no-cache",
}


class PageRoute(APIRoute):
    """Answers a refusal with a page, where the API would answer with a problem document."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except (*REFUSALS, RequestValidationError, RedisError) as error:
                problem = problem_of(error)
                return page(request, "problem.html", status=problem.status, problem=problem)

        return handle_or_explain


def page(request: Request, template: str, *, status: int = 200, **values: object) -> Response:
    role = role_of(request)
    rights = {"may_write": role >= Role.WRITE, "may_store": role >= Role.ADMIN}
    html = render(template, **_frame(request), signed_in=bool(context_of(request).keys), **rights, **values)
    return HTMLResponse(html, status, HEADERS)


def see_other(path: str, **query: object) -> Response:
    """After a form has done its work, so that reloading does not repeat it."""
    return RedirectResponse(link(path, **query), 303)


def sign_in_page(request: Request, *, destination: str, error: str | None) -> str:
    return render("sign_in.html", **_frame(request), destination=destination, error=error)


def _frame(request: Request) -> dict[str, object]:
    demo = getattr(request.app.state, "demo", False)
    return {
        "static": static_files.address,
        "demo": demo,
        "refresh": DEMO_REFRESH_SECONDS if demo else REFRESH_SECONDS,
        "origin": str(request.base_url).rstrip("/"),
    }
