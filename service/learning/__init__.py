"""Tables as the input of the jobs that learn: `fit`, `fit-lifetime`, `backtest` and `study`."""

from service.learning.openapi import table_openapi
from service.learning.uploads import SentTable, sent_table

__all__ = ["SentTable", "sent_table", "table_openapi"]
