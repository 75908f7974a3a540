"""Tables as the input of the jobs that learn: `fit`, `fit-lifetime`, `backtest` and `study`."""

from service.learning.openapi import table_openapi
from service.learning.uploads import from_table

__all__ = ["from_table", "table_openapi"]
