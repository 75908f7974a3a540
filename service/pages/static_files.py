"""The style sheet, the scripts and the icon. Their addresses change with their content, so browsers keep them."""

import hashlib
from functools import cache

from fastapi import APIRouter, HTTPException, Response

from service.pages.templating import STATIC

router = APIRouter()

_FILES = {
    "style.css": ("text/css", ("pages.css", "charts.css", "controls.css")),
    "live.js": ("text/javascript", ("live.js",)),
    "charts.js": ("text/javascript", ("charts.js",)),
    "icon.svg": ("image/svg+xml", ("icon.svg",)),
}


@cache
def address(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256(_content(name)).hexdigest()[:10]}"


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    return Response(_content(name), media_type=_FILES[name][0], headers={"Cache-Control": "max-age=31536000"})


@cache
def _content(name: str) -> bytes:
    return b"".join((STATIC / part).read_bytes() for part in _FILES[name][1])
