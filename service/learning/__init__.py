"""Histories as tables."""

from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter

router = APIRouter()


def from_table(kind: str, body: bytes, content_type: str, query: Mapping[str, str]) -> Any | None:
    """A job's request as JSON data, if the body is a table."""
    return None


def table_openapi(kind: str) -> dict[str, Any]:
    """The `content` and `parameters` with which a kind of job takes a table."""
    return {}
