"""A stored system, as it is sent and as it is shown."""

from typing import Any

from pydantic import Field, model_validator

from opportune.policy import Policy
from opportune.schema import Input, Positive, Result
from opportune.system import System, TimeUnit
from service.fleet.paging import NextCursor


class SystemRequest(Input):
    """A system, and the policy that its assets follow."""

    system: System
    policy: Policy | None = Field(default=None, description="Jobs and scoring can do without one; assets cannot.")
    horizon: Positive | None = Field(
        default=None, description="The time within which an asset's risk counts. By default, the sampling interval."
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only(cls, data: Any) -> Any:
        """What GET gave may be edited and stored again."""
        if not isinstance(data, dict):
            return data
        return {name: value for name, value in data.items() if name not in ("id", "assets", "revision", "revised_at")}


class StoredSystem(Result):
    id: str
    system: System
    policy: Policy | None
    horizon: float | None
    assets: int = Field(description="How many assets use it.")


class SystemSummary(Result):
    id: str
    time_unit: TimeUnit
    channels: tuple[str, ...]
    model_kind: str = Field(description="`two_state` or `stages`.")
    policy_kind: str | None
    sampling_interval: float | None
    assets: int


class SystemPage(Result):
    items: list[SystemSummary]
    next_cursor: NextCursor
    total: int
