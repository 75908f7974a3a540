"""Tables as the input of the jobs that learn: `fit`, `fit-lifetime`, `backtest` and `study`."""

from fastapi import APIRouter

from service.learning.openapi import table_openapi
from service.learning.uploads import from_table

__all__ = ["from_table", "router", "table_openapi"]

router = APIRouter()
