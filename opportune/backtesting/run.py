"""Runs a backtest, and sets the policy's cost beside the alternatives'."""

from collections.abc import Iterator, Sequence

import numpy as np

from opportune.backtesting import notices
from opportune.backtesting.accounts import Account, Tariff, resamples
from opportune.backtesting.alternatives import at_age, best_age, with_hindsight
from opportune.backtesting.channels import as_the_system_sees
from opportune.backtesting.findings import check_length
from opportune.backtesting.replay import Replay, count, replay_all
from opportune.backtesting.result import (
    Backtest,
    Range,
    ReplayedAlternative,
    ReplayedAlternatives,
    ReplayedHistory,
    ReplayedSaving,
)
from opportune.backtesting.starts import Start, at_entry, at_first_reading, once_settled
from opportune.backtesting.verdict import judge
from opportune.errors import Notice
from opportune.gauge import check_policy
from opportune.histories.frames import GivenHistories
from opportune.histories.records import Records
from opportune.policy import LimitsPolicy, Policy
from opportune.progress import Progress, portion, silent
from opportune.schema import Array
from opportune.system import System


def backtest(
    system: System,
    policy: Policy,
    histories: GivenHistories,
    *,
    channels: Sequence[str] | None = None,
    progress: Progress = silent,
) -> Backtest:
    """What the policy would have cost. `channels` names the histories' values, if they are not the system's own."""
    records, left_out = _checked(system, policy, histories, channels)
    order, records = records.ids, records.histories(records.fixed_order())
    replays = list(replay_all(system, policy, records, portion(progress, 0, 0.9), records.reading_interval))
    warnings = (*left_out, *notices.about_channels(system.monitored, records), *notices.about_pace(policy, records))
    starts = once_settled(
        policy, records, records.reading_interval, system.monitored.baseline_readings, system.lead_time
    )
    result = assess(system, records, replays, starts, order, warnings)
    progress(1.0)
    return result


def check_backtest(
    system: System, policy: Policy, histories: GivenHistories, *, channels: Sequence[str] | None = None
) -> None:
    """Raise at once whatever `backtest` would raise about its input."""
    _checked(system, policy, histories, channels)


def _checked(
    system: System, policy: Policy, histories: GivenHistories, channels: Sequence[str] | None
) -> tuple[Records, list[Notice]]:
    check_policy(system.monitored, policy)
    records, left_out = as_the_system_sees(system, histories, channels)
    check_length(system.monitored, records)
    return records, left_out


def assess(
    system: System,
    records: Records,
    replays: Sequence[Replay],
    starts: Sequence[Start],
    order: Sequence[str],
    warnings: Sequence[Notice],
) -> Backtest:
    """Price one replay for each history, and list them in the `order` of these ids."""
    tariff, limit = Tariff(system, float(records.end_ages.max())), system.monitored.age_limit
    blunt = Account(tariff, [replay.first_alarm or replay.median.course for replay in replays], starts)
    own, entries = Account.of(tariff, replays, starts), at_entry(records)
    to_failure = Account(tariff, at_age(records, None, limit), entries)
    age, lead = best_age(tariff, records), system.lead_time
    comparison = _Comparison(own, len(replays))
    alternatives = ReplayedAlternatives(
        run_to_failure=comparison.beside(to_failure, LimitsPolicy()),
        age_replacement=comparison.beside(
            Account(tariff, at_age(records, age, limit), entries), LimitsPolicy(replacement_age=age)
        ),
        hindsight=comparison.beside(
            Account(tariff, with_hindsight(records, limit, lead), at_first_reading(records, lead)), None
        ),
    )
    by_id = {history.id: history for history in _histories(tariff, records, replays)}
    histories = tuple(by_id[name] for name in order)
    counts = count(replays)
    verdict = judge(comparison.performance, alternatives, histories, counts, system.time_unit)
    return Backtest(
        verdict=verdict,
        performance=comparison.performance,
        cost_rate_interval=comparison.interval,
        cost_rate_if_every_alarm_replaces=blunt.performance().cost_rate,
        alternatives=alternatives,
        counts=counts,
        histories=histories,
        warnings=(
            *notices.about_verdict(verdict),
            *warnings,
            *notices.about_lead_time(system, replays),
            *notices.about_sensors(system.monitored, replays),
            *notices.about_findings(replays),
            *notices.about_suspensions(system, records),
            *notices.about_records(tariff, records, replays, to_failure),
            *notices.about_late_entries(records, own, to_failure),
        ),
    )


class _Comparison:
    """The policy's account against others, on the same resamples of the histories.

    Resampling cannot show a failure that happened not to occur. So the dear end of each interval allows for half a
    failure more, as Jeffreys' interval for a count does.
    """

    def __init__(self, own: Account, histories: int) -> None:
        random = np.random.default_rng(0)
        self._weights = resamples(histories, random)
        self._unseen = random.standard_gamma(0.5, len(self._weights))
        self._lucky, self._unlucky = own.resampled(self._weights, self._unseen)
        self.performance = own.performance()
        self.interval = interval_of(self._lucky, self.performance.cost_rate, self._unlucky)

    def beside(self, account: Account, policy: Policy | None) -> ReplayedAlternative:
        # Hindsight misses nothing by bad luck.
        lucky, unlucky = account.resampled(self._weights, self._unseen * (policy is not None))
        performance, saving = account.performance(), None
        if performance.cost_rate > 0:
            share = 1 - self.performance.cost_rate / performance.cost_rate
            saving = ReplayedSaving(
                share=share, interval=interval_of(1 - self._unlucky / lucky, share, 1 - self._lucky / unlucky)
            )
        interval = interval_of(lucky, performance.cost_rate, unlucky)
        return ReplayedAlternative(policy=policy, performance=performance, cost_rate_interval=interval, saving=saving)


def interval_of(lows: Array, estimate: float, highs: Array) -> Range:
    return Range(low=min(np.quantile(lows, 0.025), estimate), high=max(np.quantile(highs, 0.975), estimate))


def _histories(tariff: Tariff, records: Records, replays: Sequence[Replay]) -> Iterator[ReplayedHistory]:
    costs = Account(tariff, [replay.median.course for replay in replays], at_entry(records)).costs()
    lives = zip(records.ids, records.end_ages.tolist(), records.failed.tolist(), strict=True)
    for (name, end_age, failed), replay, cost in zip(lives, replays, costs.tolist(), strict=True):
        course, chance = replay.median
        called_at = course.alarm_age if failed and course.outcome == "replaced_on_alarm" else None
        yield ReplayedHistory(
            id=name,
            end_age=end_age,
            failed=failed,
            outcome=course.outcome,
            outcome_age=course.age,
            outcome_chance=chance,
            first_alarm_age=replay.first_alarm.alarm_age if replay.first_alarm else None,
            warning_time=None if called_at is None else end_age - called_at,
            samples=course.samples,
            inspections=course.false_alarms + course.confirmed,
            false_alarms=course.false_alarms,
            cost=cost,
        )
