"""What a sender is told about each row: an `AppliedRow`, built as plain data for speed."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from opportune.errors import Notice
from opportune.screen import Watch
from opportune.tracking import outlook, reasons
from opportune.tracking.alarms import HOLDING, settles
from opportune.tracking.intake import Moment, Outcome, RowStatus, Tracker
from opportune.tracking.merging import Merged
from opportune.tracking.meters import count_at
from opportune.tracking.plan import Plan
from opportune.tracking.reports import WORK, Event, EventType, Report
from opportune.tracking.state import Cause, Remark
from service.fleet.assets.views import call_for_work, carry_on, recommendation
from service.fleet.intake.admission import Admission, Receipt, older_than_window
from service.fleet.intake.times import DOUBTFUL_LEAP, spell
from service.fleet.storage.feed_entry import as_sent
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
    Remark.WENT_BACK: outlook.ASSUMED_RESET,
    Remark.BEFORE_INSTALLATION: Notice(
        code=Remark.BEFORE_INSTALLATION,
        message="The count is below the asset's `installed_at`, so the reading is kept but not weighed. If the meter "
        "was swapped, report 'meter_reset'.",
    ),
}
_PASSED_OVER = Notice(
    code=Remark.NOT_RUNNING,
    message="The machine stands still at this count of its meter, so the reading changes nothing, and is not kept.",
)
_BEFORE_WINDOW = Notice(
    code="older_than_window",
    message="Ages take this event into account, but readings that have left the window cannot be weighed again.",
)


def of_merged(
    rows: Admission, merged: Merged, outcome: Outcome, now: float, start: float, *, rebuilt: bool
) -> list[Receipt]:
    """`of`, for rows that were merged into a stretch from `start`, and with what only the merging knows."""
    receipts = of(rows, merged.reports, merged.statuses, outcome, now)
    for number, (report, status) in enumerate(zip(merged.reports, merged.statuses, strict=True)):
        index, result = receipts[place := len(rows.refused) + number]
        warnings = cast("list[Notice]", result["warnings"])
        if status is RowStatus.REJECTED:
            receipts[place] = index, older_than_window(rows.asset, start)
        elif (remark := merged.remarks.get(number)) is not None:
            notice = outlook.DOUBTED if remark is Remark.WENT_BACK else _PASSED_OVER
            result["warnings"] = [*(each for each in warnings if each.code != notice.code), notice]
        elif rebuilt and report.at < start:
            warnings.append(_BEFORE_WINDOW)
    return receipts


def of(
    rows: Admission, reports: Sequence[Report], statuses: Iterable[RowStatus], outcome: Outcome, now: float
) -> list[Receipt]:
    """The results of all of an asset's rows, those that were refused first. `reports` are the others, as placed."""
    asset, receipts = rows.asset, rows.refused.copy()
    plan, (tracker, _, _, moments, remarks) = asset.plan, outcome
    latest, standing = tracker.state.belief, recommendation(plan, tracker, tracker.state, now)
    for report, (index, missing), status in zip(reports, rows.origins, statuses, strict=False):
        belief, advice, warnings = latest, standing, []
        word = _WORDS[status]
        moment = moments.get(report.position) if moments and word != "duplicate" else None
        if moment is not None:
            belief, advice = moment.belief, _advice_then(asset, outcome, moment)
        if isinstance(report, Event):
            if _is_declined_opportunity(report, advice) and (moment is not None or report.at == tracker.state.at):
                advice = carry_on(reasons.of_no_opportunity(plan.strategy, belief, planned=report.planned))
            warnings += _still_open(plan, tracker, report)
        if missing:
            why = "; ".join(f"{channel} ({why})" for channel, why in missing.items())
            warnings.append(Notice(code="missing_channels", message=f"Taken as missing: {why}."))
        if remarks and (remark := remarks.get(report.position)):
            warnings += plan.strategy.screen.troubles(remark) if isinstance(remark, Watch) else [_REMARKS[remark]]
        if rows.notices and index in rows.notices:
            warnings.append(rows.notices[index])
        result: dict[str, object] = {
            "status": word,
            "asset": asset.id,
            "at": as_sent(plan, report),
            "posterior": belief.posterior,
            "recommendation": advice,
            "missing": list(missing),
            "warnings": warnings,
        }
        receipts.append((index, result))
    if reports:
        _warn_of_pace(rows, outcome, warnings)
    return receipts


def _still_open(plan: Plan, tracker: Tracker, event: Event) -> list[Notice]:
    """A warning if this is meant to answer the order that stands, and has not."""
    if (standing := tracker.standing) is None or event.type not in WORK:
        return []
    alarm, state = standing.alarm, tracker.state
    if event.type in HOLDING and alarm.cause is Cause.FAILURE:
        why = "a failure can be neither dismissed nor deferred. Report 'monitored_replaced'."
    elif event.position < alarm.raised and (event.type in HOLDING or settles(event, alarm)):
        own, raised = (spell(plan, count_at(state.meters, at)) for at in (event.at, alarm.raised[0]))
        why = f"this event, at {own}, comes before its alarm, at {raised}. If the work came after the alarm, delete"
        why += " this event, and send it again with its exact time or meter."
    else:
        return []
    return [Notice(code="order_still_open", message=f"The order {standing.id} is still open: {why}")]


def _advice_then(asset: Asset, outcome: Outcome, moment: Moment) -> dict[str, Any]:
    """An alarm that was raised and answered within one batch was never announced, and has no id."""
    if moment.alarm is None:
        return carry_on(reasons.of_calm(asset.plan.strategy, moment.belief))
    announced = (outcome.tracker.standing, asset.tracker.standing)
    known = next((each.id for each in announced if each and each.alarm.raised == moment.alarm.raised), None)
    return call_for_work(asset.plan, outcome.tracker.state, known, moment.alarm)


def _is_declined_opportunity(event: Event, advice: dict[str, Any]) -> bool:
    return (event.planned or event.type is EventType.SECONDARY_FAILED) and advice["action"] == "continue"


def _warn_of_pace(rows: Admission, outcome: Outcome, warnings: list[Notice]) -> None:
    """Add what concerns the asset's rows together to the warnings of the last."""
    plan, before, after = rows.asset.plan, rows.asset.tracker.state, outcome.tracker.state
    if not isinstance(rows.reports[0], Event) and (pace := outlook.pace_warning(plan.strategy, after)):
        warnings.append(pace)
    if (
        after.at - before.at > DOUBTFUL_LEAP * plan.strategy.mean_life * plan.scale * len(rows.reports)
        and not plan.calendar
    ):
        leap = (
            f"The meter has leapt by {after.at - before.at:.15g}, to {spell(plan, count_at(after.meters, after.at))}."
        )
        warnings.append(Notice(code="meter_leap", message=f"{leap} If that is a mistake, delete the report."))
