"""A stored system, as it is sent and as it is shown."""

from typing import Any, Self

from pydantic import Field, model_validator

from opportune.policy import Policy
from opportune.schema import Input, Positive, Result
from opportune.system import System, TimeUnit
from opportune.tracking.plan import WITHDRAW_AFTER
from opportune.validity import KnownRanges, KnownRunning
from service.fleet.paging import NextCursor

BESIDE = ("valid_ranges", "running_when")


class SystemRequest(Input):
    """A system, and the policy that its assets follow."""

    system: System
    policy: Policy | None = Field(default=None, description="Jobs and scoring can do without one; assets cannot.")
    horizon: Positive | None = Field(
        default=None, description="The time within which an asset's risk counts. By default, the sampling interval."
    )
    withdraw_after: Positive | None = Field(
        default=None,
        description="For how much operating time the readings must be against an order before it is withdrawn. "
        f"By default, {WITHDRAW_AFTER} sampling intervals.",
    )
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None
    """These two belong to the system, and may stand in it or beside it."""

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        self.whole_system()
        return self

    def whole_system(self) -> System:
        beside = {name: rule for name in BESIDE if (rule := getattr(self, name)) is not None}
        return System(**dict(self.system) | beside) if beside else self.system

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
    withdraw_after: float | None
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None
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
