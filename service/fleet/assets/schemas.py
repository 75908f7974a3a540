"""An asset as it is registered, listed and shown, and the data of its charts."""

from typing import Annotated, Any, Literal

from pydantic import Field

from opportune.errors import Notice
from opportune.policy import Action
from opportune.schema import Input, NonNegative, Result, is_absent
from opportune.system import TimeUnit
from opportune.tracking.outlook import RemainingLife
from opportune.tracking.plan import Clock
from opportune.tracking.reports import EventType, Finding
from opportune.tracking.state import Cause
from service.fleet.ids import LONGEST_ID
from service.fleet.labels import MOST_LABELS, CheckedLabels, Labels, Name
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor, Offset
from service.fleet.storage.feed_entry import DueAt, DueTime, Instant
from service.spreadsheets import Format
from service.tables import ZoneName

Written = Annotated[Any, Field(json_schema_extra={"type": ["number", "string"]})]
"""A meter reading or a time, which can be read only once the asset's clock is known."""


class AssetRequest(Input):
    """A machine, and the clock by which it ages."""

    system: str = Field(max_length=LONGEST_ID, description="The id of a stored system.")
    clock: Clock = Field(description="`meter`: every `at` is its cumulative meter. `calendar`: a timestamp.")
    installed_at: Written = Field(description="When the monitored unit was new, on that clock.")
    timezone: ZoneName | None = Field(default=None, description="The zone of times that name none.")
    secondary_installed_at: Annotated[Any, Field(json_schema_extra={"type": ["number", "string", "null"]})] = Field(
        default=None, description="When the secondary unit was new, if not at `installed_at`."
    )
    join_tolerance: NonNegative | None = Field(
        default=None, description="Values of different channels that lie this close make one reading; in `time_unit`."
    )
    meter_unit: TimeUnit | None = Field(default=None, description="What its meter counts, if not `time_unit`.")
    live_from: Annotated[Any, Field(json_schema_extra={"type": ["number", "string", "null"]})] = Field(
        default=None, description="On that clock: no alarm before it makes a recommendation. For a backfill."
    )
    name: Name | None = Field(default=None, description="What people call it.")
    labels: CheckedLabels | None = Field(default=None, description="To filter by: texts, or an object of key to text.")


class Naming(Input):
    """The part of a registration that has no bearing on the asset's state."""

    name: Name | None
    labels: CheckedLabels | None


DueIn = Annotated[
    float | None,
    Field(exclude_if=is_absent, description="The operating time until `due_at`; negative once it has passed."),
]
Overdue = Annotated[bool | None, Field(exclude_if=is_absent, description="Whether the machine has run past `due_at`.")]


class Recommendation(Result):
    """What to do, and why."""

    id: str | None = Field(description="The same from the alarm until an event settles it. Null for `continue`.")
    action: Action
    reason: str
    cause: Cause | None
    raised_at: Instant | None
    due_at: DueAt = None
    due_time: DueTime = None
    due_in: DueIn = None
    overdue: Overdue = None


class HeldRecommendation(Result):
    """Work that the policy calls for, and that a planner has dismissed or deferred."""

    action: Action
    reason: str
    until: Instant | None = Field(description="Null if it was dismissed.")
    note: str | None


class DueSample(Result):
    at: Instant | None = Field(description="Null while a calendar asset stands still.")
    due_in: float = Field(description="In operating time; negative once it has passed.")
    overdue: bool


class AssetView(Result):
    """A machine as of now. Ages and durations are operating time, in `time_unit`."""

    id: str
    name: str | None
    labels: Labels
    system: str
    clock: Clock
    timezone: str | None
    time_unit: TimeUnit
    installed_at: Instant
    secondary_installed_at: Instant | None
    join_tolerance: float
    meter_unit: TimeUnit | None
    live_from: Instant | None
    as_of: Instant = Field(description="The present on its clock: now, or the latest count of its meter.")
    state: Literal["running", "stopped", "failed"]
    posterior: float = Field(description="The chance that the monitored unit is in warning; 1 once it has failed.")
    stage: int | None = Field(description="With wear in stages: the likeliest, counted from 0.")
    monitored_age: float
    secondary_age: float | None
    horizon: float
    failure_probability: float = Field(description="The chance that the monitored unit fails within `horizon`.")
    remaining_life: RemainingLife
    time_to_final_age: float | None = Field(description="Until the age limit or replacement age, if there is one.")
    last_sample_at: Instant | None
    next_sample: DueSample | None
    recommendation: Recommendation
    held: HeldRecommendation | None
    warnings: list[Notice]


class AssetFilter(Input):
    """What every list of assets can be narrowed by."""

    search: str | None = Field(
        default=None, max_length=LONGEST_ID, description="Part of the id, the name or a label, in any case."
    )
    label: list[Annotated[str, Field(max_length=LONGEST_ID)]] = Field(
        default=[],
        max_length=MOST_LABELS,
        description="Only assets with this label: `critical`, `site=north` or `site:north`. Repeat it to need several.",
    )
    system: str | None = Field(default=None, max_length=LONGEST_ID, description="Only the assets of this system.")


class AssetQuery(AssetFilter):
    action: Action | None = Field(default=None, description="Only assets with this recommendation.")
    overdue: bool | None = Field(default=None, description="Only assets whose next reading is overdue, or is not.")
    trouble: bool | None = Field(
        default=None, description="Only assets with trouble in a sensor or the meter, or none."
    )
    offset: Offset = Field(default=0, description="So many are left out from the top, unless there is a `cursor`.")
    cursor: Cursor = None
    limit: Limit = PAGE
    format: Format = None


class FleetCounts(Result):
    """The whole fleet, whatever the filters."""

    assets: int
    by_action: dict[Action, int]
    overdue: int
    trouble: int = Field(description="Assets with trouble in a sensor or the meter.")


class AssetPage(Result):
    items: list[AssetView]
    next_cursor: NextCursor
    total: int = Field(description="How many assets pass the filters.")
    fleet: FleetCounts


class SampleHistory(Result):
    """Columns with one entry for each sample, oldest first."""

    at: list[Instant]
    place: list[float] = Field(description="To draw by: seconds since 1970, or the meter as if it were never reset.")
    monitored_age: list[float]
    posterior: list[float]
    level: list[float | None] = Field(description="What the policy judges by. The three limits are on it.")
    control_limit: list[float | None] = Field(description="For any work on the monitored unit. Null means never.")
    replace_limit: list[float | None] = Field(description="For replacing it unseen.")
    opportunistic_limit: list[float | None] = Field(description="For any work on it when the secondary unit fails.")
    mean_remaining_life: list[float]
    remaining_life_low: list[float] = Field(description="With the next, the ends of an 80% interval.")
    remaining_life_high: list[float]
    alarm: list[bool] = Field(description="Whether this reading raised a recommendation.")
    weighed: list[bool] = Field(description="False while the machine stood still.")


class ChannelHistory(Result):
    """One channel at each sample. The healthy range is the mean ± 2 standard deviations, once its level is known."""

    name: str
    is_condition: bool = Field(description="Whether it says how the machine is run. It then has no healthy range.")
    values: list[float | None]
    labels: list[str | None] | None = Field(description="Of a condition that is given as text, in place of `values`.")
    healthy_low: list[float | None]
    healthy_high: list[float | None]


class HistoryEvent(Result):
    at: Instant
    place: float
    type: EventType
    found: Finding | None
    posterior_before: float
    posterior: float
    level_before: float | None
    level: float | None


class AssetHistory(Result):
    asset: str
    clock: Clock
    time_unit: TimeUnit
    level_name: str = Field(description="In words: the chance of warning, a chance of failure, or an alarm's channel.")
    level: float | None = Field(description="As of now. An alarm's channel has a level only at a reading.")
    place: float = Field(description="That of the present, on the axis of the samples' `place`.")
    samples: SampleHistory
    channels: list[ChannelHistory]
    events: list[HistoryEvent]
    truncated: bool = Field(description="Whether the asset has had readings before these.")


class SurvivalCurve(Result):
    """The chance that the monitored unit still works after each operating time from now, if it is left alone."""

    asset: str
    time_unit: TimeUnit
    times: list[float]
    survival: list[float]
    survival_if_new: list[float]
    time_to_final_age: float | None
