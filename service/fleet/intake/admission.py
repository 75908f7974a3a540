"""Which of an asset's rows make sense for it, now that its clock and its channels are known."""

from collections.abc import Mapping
from dataclasses import dataclass

from opportune.tracking.reports import EventType, Reading, Report
from service.fleet.intake.channels import channel_values
from service.fleet.intake.rows import Cells, RowBatch
from service.fleet.intake.times import LONGEST_LEAP, RefusalError, before_installation, read_time, spell
from service.fleet.storage.records import Asset

Receipt = tuple[int, dict[str, object]]
"""A row's place in its batch, and its result."""

_OF_SECONDARY = (EventType.SECONDARY_FAILED, EventType.SECONDARY_REPLACED)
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

    def refuse_readings_before(self, floor: float) -> None:
        message = f"The asset's window of readings starts at {spell(self.asset.plan, floor)}, and older ones"
        refusal = RefusalError("older_than_window", "at", f"{message} change nothing. Do not send it again.")
        rows, self.reports, self.origins = zip(self.reports, self.origins, strict=True), [], []
        for report, origin in rows:
            if report.at < floor and isinstance(report, Reading):
                self.refused.append((origin[0], refusal.as_result(self.asset.id)))
            else:
                self.reports.append(report)
                self.origins.append(origin)


def admit(batch: RowBatch, asset: Asset, now: float) -> Admission:
    plan, setup, admission = asset.plan, asset.setup, Admission(asset, [], [], [])
    farthest = asset.tracker.state.at + LONGEST_LEAP * plan.strategy.mean_life
    for index, written, content in batch.rows[asset.id]:
        try:
            at = read_time(written, setup.clock, setup.timezone, batch.options, now)
            if at < plan.installed_at:
                raise before_installation(plan, at)
            if at > farthest and not plan.calendar:
                message = f"The meter would leap from {spell(plan, asset.tracker.state.at)} to {spell(plan, at)}."
                raise RefusalError("future_time", "at", f"{message} Is that a time of day, or in another unit?")
            missing = _NOTHING_MISSING
            if isinstance(content, Cells):
                values, missing = channel_values(plan.strategy, content, batch.unknown_channels)
                admission.reports.append(Reading(at, values))
                admission.piecemeal |= content.one_tag
            elif content.type in _OF_SECONDARY and plan.strategy.system.secondary is None:
                raise RefusalError("invalid_event", "type", "This asset's system has no secondary unit.")
            else:
                admission.reports.append(content._replace(at=at))
            admission.origins.append((index, missing))
        except RefusalError as refusal:
            admission.refused.append((index, refusal.as_result(asset.id)))
    return admission
