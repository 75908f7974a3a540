"""Which of an asset's rows make sense for it, now that its clock and its channels are known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from opportune.errors import InvalidInputError, Notice
from opportune.system import TimeUnit
from opportune.tracking.doubts import is_far_back
from opportune.tracking.meters import count_at, is_reset
from opportune.tracking.plan import ticks_per_unit
from opportune.tracking.reports import WORK, Event, Reading, Report, Stamp
from service.fleet.intake.channels import channel_values
from service.fleet.intake.events import DAY, on_its_clock
from service.fleet.intake.rows import Cells, RowBatch
from service.fleet.intake.times import LONGEST_LEAP, RefusalError, before_installation, is_bare_date, read_time, spell
from service.fleet.storage.records import Asset
from service.tables import CellOptions

Receipt = tuple[int, dict[str, object]]
"""A row's place in its batch, and its result."""

_NEW_METER = Notice(
    code="meter_went_back",
    message="The meter has gone far back. If it was swapped or has rolled over, report 'meter_reset'.",
)
_NOTHING_MISSING: Mapping[str, str] = {}


@dataclass(slots=True)
class Admission:
    """An asset's rows. `reports` and `origins` run side by side."""

    asset: Asset
    reports: list[Report]
    origins: list[tuple[int, Mapping[str, str]]]
    """Each report's place in its batch, and why each channel that it lacks is missing."""
    refused: list[Receipt]
    piecemeal: bool = False
    """Whether any row holds a single tag."""
    notices: dict[int, Notice] = field(default_factory=dict)
    """By place in the batch."""
    went_back: list[Report] = field(default_factory=list)
    """Refused reports whose counts suggest a new meter. They are remembered, in case one is reported."""


def older_than_window(asset: Asset, floor: float) -> dict[str, object]:
    start = spell(asset.plan, count_at(asset.tracker.state.meters, floor))
    message = f"The asset's window of readings starts at {start}, and older ones change nothing. Do not send it again."
    return RefusalError("older_than_window", "at", message).as_result(asset.id)


def admit(batch: RowBatch, asset: Asset, now: float) -> Admission:
    """A meter asset's reports still have their counts as `at`."""
    plan, setup, state, admission = asset.plan, asset.setup, asset.tracker.state, Admission(asset, [], [], [])
    latest, options, clocks = count_at(state.meters, state.at, latest=True), batch.options, batch.clocks
    farthest = math.inf if plan.calendar else latest + LONGEST_LEAP * plan.strategy.mean_life * plan.scale
    one_meter = len(state.meters) < 2
    for index, written, wall, content in batch.rows[asset.id]:
        try:
            if plan.calendar and wall is not None and clocks is not None and clocks.by_meter:
                written = wall
            at = read_time(written, setup.clock, setup.timezone, options, now)
            if clocks is not None and clocks.unit is not None and not plan.calendar:
                at = _in_own_unit(at, clocks.unit, asset)
            if at > farthest and one_meter:
                message = f"The meter would leap from {spell(plan, latest)} to {spell(plan, at)}."
                raise RefusalError("future_time", "at", f"{message} Is that a time of day, or in another unit?")
            missing = _NOTHING_MISSING
            if isinstance(content, Cells):
                values, missing = channel_values(plan.strategy, content, batch)
                report: Report = Reading(at, values)
                admission.piecemeal |= content.one_tag
            else:
                report = on_its_clock(content, asset, at, plan.calendar and is_bare_date(written), options)
            if wall is not None and not plan.calendar:
                report = _with_time(report, wall, admission, index, options, now)
            if at < plan.installed_at and one_meter and report.stamp is None:
                admission.refused.append((index, _too_early(admission, report)))
                continue
            one_meter = one_meter and not is_reset(report)
            admission.reports.append(report)
            admission.origins.append((index, missing))
        except RefusalError as refusal:
            admission.refused.append((index, refusal.as_result(asset.id)))
    return admission


def _in_own_unit(count: float, unit: TimeUnit, asset: Asset) -> float:
    """A count from a column whose header names its unit."""
    try:
        return count / ticks_per_unit(unit, asset.setup.meter_unit or asset.plan.strategy.system.time_unit)
    except InvalidInputError as error:
        raise RefusalError("invalid_time", "at", str(error)) from None


def _with_time(report: Report, wall: object, rows: Admission, index: int, options: CellOptions, now: float) -> Report:
    """Work with a bare date may have come after any reading of that day. Other events gain nothing from one."""
    try:
        time = read_time(wall, "calendar", rows.asset.setup.timezone, options, now, "time")
    except RefusalError as refusal:
        rows.notices[index] = Notice(code="time_ignored", message=f"The row counts by its meter alone. {refusal}")
        return report
    if isinstance(report, Event) and is_bare_date(wall):
        if report.type not in WORK:
            return report
        time += DAY - 1e-3
    return report._replace(stamp=Stamp(report.at, time))


def _too_early(rows: Admission, report: Report) -> dict[str, object]:
    plan, state = rows.asset.plan, rows.asset.tracker.state
    result = before_installation(plan, report.at).as_result(rows.asset.id)
    if not plan.calendar and state.samples and report.at >= 0 and is_far_back(plan, report.at, state.at):
        rows.went_back.append(report)
        result["warnings"] = [_NEW_METER]
    return result
