"""The request for a study of some tables, as far as it is known before the costs are given."""

from typing import Any

from pydantic_core import to_json

from opportune.errors import Notice
from service.learning.fields import fields_of
from service.tables.histories import HistoryTable

SYNTHETIC = Notice(code="synthetic_data", message="These histories are synthetic. No plant measured them.")


def study_request(table: HistoryTable, plant: dict[str, Any], *remarks: Notice) -> bytes:
    return to_json(
        {
            **fields_of(table),
            "table_warnings": (*remarks, *table.warnings),
            "plant": {"time_unit": table.time_unit, "conditions": table.conditions, **plant},
        }
    )
