"""The scorecard's query and answer."""

from typing import Annotated

from pydantic import Field

from opportune.schema import Input
from opportune.scorecard import Scorecard
from service.fleet.ids import LONGEST_ID
from service.fleet.labels import MOST_LABELS


class ScorecardQuery(Input):
    system: str = Field(max_length=LONGEST_ID, description="The system's id.")
    label: list[Annotated[str, Field(max_length=LONGEST_ID)]] = Field(
        default=[], max_length=MOST_LABELS, description="Only assets with this label. Repeat it to need several."
    )


class FleetScorecard(Scorecard):
    """How a system's assets have fared, against what its model expected."""

    system: str
    labels: list[str]
    assets_read: int = Field(
        description="The assets whose latest readings were checked for `channels`. In a large fleet they are a part, "
        "chosen at random but the same each time. The counts and the cost cover every asset."
    )
