"""What qualifies a backtest's figures."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtrc

from opportune.backtesting.accounts import Account, Tariff
from opportune.backtesting.channels import weighed_channels
from opportune.backtesting.findings import chances_of_warning
from opportune.backtesting.replay import SIMILAR_PACE, Replay
from opportune.backtesting.result import Verdict
from opportune.errors import Notice
from opportune.fitting.diagnostics import FEW_FAILURES
from opportune.histories.leakage import answer_given_away, find_leakage
from opportune.histories.records import Records, listed
from opportune.life_table import FEWEST_WATCHED
from opportune.policy import Policy
from opportune.screen import Trouble
from opportune.system import MonitoredUnit, System
from opportune.wording import duration

_MANY_UNFINISHED = 0.1
_MANY_LATE = 0.1
_MUCH_THIN = 0.1
_MANY_UNEXPLAINED = 0.01
_MUCH_DOUBT = 0.25
_SEVERAL = 3
_BEYOND_CHANCE = 1e-3
_WITHHELD = {
    "sensor_fault": (
        [Trouble.OUT_OF_RANGE, Trouble.IMPOSSIBLE, Trouble.LEAP, Trouble.NOT_WEAR],
        "had values that could not be true, or had only just leapt far out",
    ),
    "sensor_stuck": ([Trouble.STUCK], "froze at one value"),
}


def about_verdict(verdict: Verdict) -> Iterator[Notice]:
    if verdict.code == "age_replacement_wins":
        yield Notice(code=verdict.code, message="On these histories, plain age replacement is cheaper than the policy.")
    elif verdict.code == "run_to_failure_wins":
        yield Notice(code=verdict.code, message="On these histories, running to failure is cheaper than the policy.")


def about_channels(monitored: MonitoredUnit, records: Records) -> Iterator[Notice]:
    weighed = records.columns(weighed_channels(monitored))
    if empty := [weighed.channels[at] for at in np.flatnonzero(np.isnan(weighed.values).all(axis=0))]:
        message = f"The histories have no values for {listed(empty)}, so the policy is replayed on less than it needs."
        yield Notice(code="empty_channel", message=message)
    found, consequence = find_leakage(weighed), "Unless it is known at the time, this backtest flatters the policy."
    yield from answer_given_away(weighed, found.countdowns, consequence, sure=True)
    yield from answer_given_away(weighed, found.suspects, consequence, sure=False)


def about_pace(policy: Policy, records: Records) -> Iterator[Notice]:
    if not (interval := policy.sampling_interval):
        return
    recorded, due = records.reading_interval, np.floor(records.end_ages / interval)
    held = np.minimum(np.bincount(records.owner[~records.blank], minlength=len(due)), due)
    if recorded and recorded >= SIMILAR_PACE * interval:
        message = (
            f"The policy samples every {interval:.4g}, but the histories have a reading only every {recorded:.4g}. "
            "The backtest uses, and pays for, only those. Check that both are in the system's unit of time."
        )
        yield Notice(code="readings_sparser_than_policy", message=message)
    elif SIMILAR_PACE * held.sum() < due.sum():
        message = (
            f"The histories hold only {held.sum() / due.sum():.0%} of the readings that the policy would take. The "
            "backtest uses, and pays for, only those, so it is blind in the gaps."
        )
        yield Notice(code="gaps_in_readings", message=message)


def about_suspensions(system: System, records: Records) -> Iterator[Notice]:
    """A unit that is suspended for other reasons is in warning as often as any other that works."""
    lasts = records.starts[1:][~records.failed & (np.diff(records.starts) > 0)] - 1
    if len(lasts) < _SEVERAL:
        return
    warned = chances_of_warning(system, records) > 0.5
    ill, usual = int(warned[lasts].sum()), float(warned.mean())
    if ill >= max(_SEVERAL, 2 * usual * len(lasts)) and bdtrc(ill - 1, len(lasts), usual) < _BEYOND_CHANCE:
        message = (
            f"{ill:,} of {len(lasts):,} suspended units were in warning at their last reading, so they may have been "
            "removed because they looked ill. The backtest takes them for ordinary units, and so understates what "
            "running to failure and age replacement cost. Mark as failed any that were about to fail."
        )
        yield Notice(code="suspended_in_warning", message=message)


def about_lead_time(system: System, replays: Sequence[Replay]) -> Iterator[Notice]:
    branches = (branch for replay in replays for branch in replay.branches)
    late = round(sum(x.chance for x in branches if x.course.outcome == "failed" and x.course.alarm_age is not None))
    if late:
        message = (
            f"{late:,} unit{'s' * (late > 1)} failed after an alarm, within the lead time of "
            f"{duration(system.lead_time, system.time_unit)}. The backtest counts such a failure as not prevented."
        )
        yield Notice(code="alarms_too_late", message=message)


def about_sensors(monitored: MonitoredUnit, replays: Sequence[Replay]) -> Iterator[Notice]:
    """What the screen withheld, as it would have from live assets."""
    withheld = np.array([replay.withheld for replay in replays if replay.withheld is not None])
    for code, (troubles, what) in _WITHHELD.items() if len(withheld) else ():
        if (counts := withheld[:, troubles].sum(axis=1)).any():
            names = listed([monitored.channel_names[at] for at in np.flatnonzero(counts.any(axis=0))])
            message = (
                f"In {np.count_nonzero(counts.any(axis=1)):,} of the {len(replays):,} histories, {names} {what}. "
                f"As on a live asset, such values gave no evidence: {counts.sum():,} in all."
            )
            yield Notice(code=code, message=message)


def about_findings(replays: Sequence[Replay]) -> Iterator[Notice]:
    if sum(1 - replay.median.chance for replay in replays) > _MUCH_DOUBT * len(replays):
        message = (
            "The histories leave much doubt about what the inspections would have found. The costs count each finding "
            "by its chance, so they rest on the model as well as on the records. The outcomes listed take the likelier "
            "finding each time, and may look better."
        )
        yield Notice(code="findings_in_doubt", message=message)


def about_late_entries(records: Records, *accounts: Account) -> Iterator[Notice]:
    if (late := np.count_nonzero(records.entry_ages)) > _MANY_LATE * len(records.ids):
        message = (
            f"{late:,} of the {len(records.ids):,} units were first seen in mid-life. The cost rates allow for that: "
            "each counts only from then on, and the others stand for its earlier life. The counts of outcomes do not."
        )
        yield Notice(code="late_entries", message=message)
    if late and (thin := max(account.share_thin() for account in accounts)) > _MUCH_THIN:
        message = (
            f"Up to {thin:.0%} of the time or of the endings that are priced fall at ages at which fewer than "
            f"{FEWEST_WATCHED} units were under watch. Units that failed at those ages may be missing from the "
            "records, so the cost rates may be too low, and their intervals too narrow. Add lives recorded from new."
        )
        yield Notice(code="few_under_watch", message=message)


def about_records(tariff: Tariff, records: Records, replays: Sequence[Replay], to_failure: Account) -> Iterator[Notice]:
    failures = int(records.failed.sum())
    if failures == 0:
        message = "No history ends in a failure, so the backtest shows what the policy costs but not what it prevents."
        yield Notice(code="no_failures", message=message)
    elif failures < FEW_FAILURES:
        message = f"With {failures} failure{'s' * (failures > 1)}, the costs are rough and their intervals too narrow."
        yield Notice(code="few_failures", message=message)
    if failures and (unfinished := to_failure.share_unfinished()) > _MANY_UNFINISHED:
        message = (
            f"About {unfinished:.0%} of units outlive the oldest history, at age {records.end_ages.max():.6g}. "
            "The cost rates cover life up to that age only, which favours running to failure."
        )
        yield Notice(code="lives_unfinished", message=message)
    unexplained, samples = sum(r.unexplained for r in replays), sum(r.branches[-1].course.samples for r in replays)
    if unexplained > _MANY_UNEXPLAINED * samples:
        message = (
            f"No state explains {unexplained:,} of the {samples:,} readings, so the model may not suit these "
            "histories. Check the channels' order and units, and give `running_when` if the machine stands at times."
        )
        yield Notice(code="unexplained_samples", message=message)
    if tariff.system.secondary is not None:
        message = (
            "The backtest replays only the monitored unit. The secondary unit is charged the failures that its "
            "lifetime predicts, and they prompt no inspection, so what the opportunistic limit saves is not shown."
        )
        message += " Nor do they bring waiting work forward." * bool(tariff.system.lead_time)
        yield Notice(code="secondary_not_replayed", message=message)
    if tariff.replacement_is_free:
        message = (
            "By these costs a planned replacement is free unless the unit is inspected first. To keep the comparison "
            "fair, the backtest charges an inspection for every one. To say so yourself, put that cost in `setup`."
        )
        yield Notice(code="free_replacement", message=message)
