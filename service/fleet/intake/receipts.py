"""What a sender is told about each row: an `AppliedRow`, built as plain data for speed."""

from collections.abc import Iterable
from typing import Any

from opportune.errors import Notice
from opportune.tracking import outlook, reasons
from opportune.tracking.intake import Moment, Outcome, RowStatus
from opportune.tracking.reports import Event, EventType
from opportune.tracking.state import Remark
from service.fleet.assets.views import call_for_work, carry_on, recommendation
from service.fleet.intake.admission import Admission, Receipt
from service.fleet.intake.times import DOUBTFUL_LEAP, spell
from service.fleet.storage.feed_entry import instant
from service.fleet.storage.records import Asset

_WORDS = {status: status.value for status in RowStatus}
_REMARKS = {
    Remark.UNEXPLAINED: outlook.UNEXPLAINED,
    Remark.UNFAMILIAR: outlook.UNFAMILIAR,
    Remark.NOT_RUNNING: Notice(
        code=Remark.NOT_RUNNING,
        message="The machine stood still then, so the reading is kept but not weighed. If it ran, report 'restarted'.",
    ),
    Remark.ASSUMED_RESTARTED: Notice(
        code=Remark.ASSUMED_RESTARTED,
        message="The meter has moved since the machine stopped, so it counts as running. Report 'restarted'.",
    ),
    Remark.ASSUMED_REPLACED: Notice(
        code=Remark.ASSUMED_REPLACED,
        message="The meter has moved since the monitored unit failed, so it counts as replaced at that failure.",
    ),
}
_BEFORE_WINDOW = Notice(
    code="older_than_window",
    message="Ages take this event into account, but readings that have left the window cannot be weighed again.",
)


def of(rows: Admission, statuses: Iterable[RowStatus], outcome: Outcome, floor: float | None = None) -> list[Receipt]:
    """The results of all of an asset's rows."""
    asset, receipts = rows.asset, rows.refused.copy()
    plan, (tracker, _, _, moments, remarks) = asset.plan, outcome
    latest = tracker.state.belief
    standing = recommendation(plan, tracker, latest)
    for report, (index, missing), status in zip(rows.reports, rows.origins, statuses, strict=False):
        at, belief, advice, warnings = report.at, latest, standing, []
        word = _WORDS[status]
        moment = moments.get(report.position) if moments and word != "duplicate" else None
        if moment is not None:
            belief, advice = moment.belief, _advice_then(asset, outcome, moment)
        if isinstance(report, Event):
            if _is_declined_opportunity(report, advice) and (moment is not None or at == tracker.state.at):
                advice = carry_on(reasons.of_no_opportunity(plan.strategy, belief))
            if floor is not None and at < floor:
                warnings.append(_BEFORE_WINDOW)
        if missing:
            why = "; ".join(f"{channel} ({why})" for channel, why in missing.items())
            warnings.append(Notice(code="missing_channels", message=f"Taken as missing: {why}."))
        if remarks and (remark := remarks.get(report.position)):
            warnings.append(_REMARKS[remark])
        result: dict[str, object] = {
            "status": word,
            "asset": asset.id,
            "at": instant(plan, at),
            "posterior": belief.posterior,
            "recommendation": advice,
            "missing": list(missing),
            "warnings": warnings,
        }
        receipts.append((index, result))
    if rows.reports:
        _warn_of_pace(rows, outcome, warnings)
    return receipts


def _advice_then(asset: Asset, outcome: Outcome, moment: Moment) -> dict[str, Any]:
    """An alarm that was raised and answered within one batch was never announced, and has no id."""
    if moment.alarm is None:
        return carry_on(reasons.of_calm(asset.plan.strategy, moment.belief))
    announced = (outcome.tracker.standing, asset.tracker.standing)
    known = next((each.id for each in announced if each and each.alarm.raised == moment.alarm.raised), None)
    return call_for_work(asset.plan, known, moment.alarm)


def _is_declined_opportunity(event: Event, advice: dict[str, Any]) -> bool:
    return event.type is EventType.SECONDARY_FAILED and advice["action"] == "continue"


def _warn_of_pace(rows: Admission, outcome: Outcome, warnings: list[Notice]) -> None:
    """Add what concerns the asset's rows together to the warnings of the last."""
    plan, before, after = rows.asset.plan, rows.asset.tracker.state, outcome.tracker.state
    if not isinstance(rows.reports[0], Event) and (pace := outlook.pace_warning(plan.strategy, after)):
        warnings.append(pace)
    if after.at - before.at > DOUBTFUL_LEAP * plan.strategy.mean_life * len(rows.reports) and not plan.calendar:
        leap = f"The meter has leapt from {spell(plan, before.at)} to {spell(plan, after.at)}."
        warnings.append(Notice(code="meter_leap", message=f"{leap} If that is a mistake, delete the report."))
