"""An open order, and the list of them."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from opportune.policy import Action
from opportune.schema import Result
from opportune.system import TimeUnit
from opportune.tracking.state import Cause
from service.fleet.assets.schemas import AssetFilter, DueIn, Overdue
from service.fleet.labels import Labels
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor
from service.fleet.storage.feed_entry import DueAt, DueTime, Instant
from service.spreadsheets import Format

OrderStatus = Literal["open", "deferred", "dismissed"]


class WorklistQuery(AssetFilter):
    status: OrderStatus = Field(default="open", description="Those that a planner has put off are listed apart.")
    action: Action | None = Field(default=None, description="Only orders for this work.")
    cursor: Cursor = None
    limit: Limit = PAGE
    format: Format = None


class Order(Result):
    """Work that the policy calls for, and that has not been done."""

    id: str | None = Field(description="The recommendation's id. Null unless it is open.")
    status: OrderStatus
    asset: str
    name: str | None
    labels: Labels
    system: str
    action: Action
    reason: str
    cause: Cause
    raised_at: Instant = Field(description="On the asset's clock.")
    opened_at: datetime | None = Field(description="When it was first announced. Null unless it is open.")
    days_open: float | None = Field(description="By the wall clock, since `opened_at`.")
    operating_time_open: float = Field(description="How long the machine has run since `raised_at`, in `time_unit`.")
    time_unit: TimeUnit
    timezone: str | None = Field(description="The asset's own.")
    state: Literal["running", "stopped", "failed"]
    failure_probability: float = Field(description="Within `horizon`.")
    horizon: float
    mean_remaining_life: float
    until: Instant | None = Field(description="The end of a deferral.")
    note: str | None = Field(description="Why it was deferred or dismissed.")
    due_at: DueAt = None
    due_time: DueTime = None
    due_in: DueIn = None
    overdue: Overdue = None


class Worklist(Result):
    items: list[Order] = Field(description="Riskiest first.")
    next_cursor: NextCursor
    total: int = Field(description="How many orders pass the filters.")
    by_status: dict[OrderStatus, int] = Field(description="How many would, with each `status`.")
