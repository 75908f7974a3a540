"""The ways of running the units that a study can learn, from the simplest to the most elaborate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import expit

from opportune.backtesting import alternatives
from opportune.backtesting.accounts import Tariff
from opportune.backtesting.replay import taken_as_samples
from opportune.errors import InvalidInputError
from opportune.filter import Filter
from opportune.fitting import margins
from opportune.fitting.index import IndexSearch
from opportune.fitting.margins import Limit, Pricing
from opportune.fitting.model import check_records, fit_two_states
from opportune.fitting.result import Fit
from opportune.fitting.run import ModelKind, filtered_log_odds
from opportune.fitting.sifting import Screened, sift
from opportune.fitting.staged import StagedFit, fit_levels, index_search
from opportune.histories.records import Records
from opportune.model.index import ChannelIndex
from opportune.optimization import Optimization, PolicyKind, look_ahead_policy, optimize
from opportune.optimization.landscape import Landscape
from opportune.optimization.look_ahead import horizon
from opportune.policy import AlarmPolicy, LimitsPolicy, Policy, RiskPolicy
from opportune.progress import Progress, portion, silent
from opportune.schema import Array
from opportune.screen import Screen, all_lives
from opportune.solver.lattice import two_states
from opportune.solver.sensor import tabulate
from opportune.study.calibration import calibrate
from opportune.study.plant import Plant
from opportune.study.result import CandidateName
from opportune.study.sampling import doublings, testable_intervals
from opportune.system import Staged, System

ENTRANTS: dict[ModelKind, tuple[CandidateName, ...]] = {
    "two_state": ("run_to_failure", "age_replacement", "two_state"),
    "stages": ("run_to_failure", "age_replacement", "stages"),
    "auto": (
        "run_to_failure",
        "age_replacement",
        "alarm_limit",
        "two_state",
        "two_state_unseen",
        "stages",
        "index_limit",
    ),
}

LimitFor = Callable[[float], Limit]
"""The best limit on some levels, given a lead time."""


@dataclass(frozen=True)
class Brief:
    """What the caller asks of a study."""

    plant: Plant
    model: ModelKind
    conditions: Sequence[str]
    baseline_readings: int
    sampling_intervals: Sequence[float | None] | None
    policy_kind: PolicyKind | None
    cost_surface: bool
    sensitivity: float | None

    @classmethod
    def of(cls, plant: Plant, model: ModelKind | None, conditions: Sequence[str] | None, *rest: Any) -> Self:
        """What the caller leaves out, the plant settles."""
        return cls(plant, model or plant.model, plant.conditions if conditions is None else conditions, *rest)


@dataclass(frozen=True)
class Entry:
    """One candidate, as learnt from some histories."""

    policy: Policy
    fit: Fit | None = None
    """None for a rival that needs no model."""
    optimization: Optimization | None = None
    missed: float | None = None
    """The share of units that its margin is expected to let fail."""
    for_lead_time: Callable[[float], Policy] | None = None
    """The same policy with its limit set for another lead time, where that is quickly done."""


class Learner:
    """Learns each candidate from one set of histories. `whole` is the learner of all, if these are a fold's part.

    `pulse` is called during the work that all candidates share, so that it can be cancelled.
    """

    def __init__(self, records: Records, brief: Brief, pulse: Progress, whole: "Learner | None" = None) -> None:
        self._pulse = pulse
        self.records, self.brief, self._whole = records, brief, whole
        self.interval: float = (
            whole.interval if whole else records.reading_interval or float(f"{records.end_ages.mean():.2g}")
        )
        self._entries: dict[CandidateName, Entry] = {}
        self._models: dict[str, StagedFit] = {}
        self._two_state_fit: Fit | None = None

    def entry(self, name: CandidateName, progress: Progress) -> Entry:
        if name not in self._entries:
            self._entries[name] = getattr(self, f"_{name}")(progress)
        return self._entries[name]

    def model(self, name: CandidateName, progress: Progress) -> Fit | None:
        """The candidate's model alone, without the work of finding its policy."""
        if name in ("two_state", "two_state_unseen"):
            return self._two_states(progress)
        if name in ("stages", "index_limit"):
            return self._stages_of_index(progress).fit
        return self._stages_of_channel(progress).fit if name == "alarm_limit" else None

    def optimized(self, system: System, progress: Progress) -> Optimization:
        """The model's own best policy. Only the final one comes with the extras."""
        brief, final, staged = self.brief, self._whole is None, isinstance(system.monitored, Staged)
        offered, kind = brief.sampling_intervals, None if staged else brief.policy_kind
        if staged and not offered:
            offered = [*self._intervals, None] if system.costs.sample else self._intervals
        offered = offered or testable_intervals(system, self.interval, kind, brief.sensitivity)
        return optimize(
            system,
            sampling_intervals=offered,
            policy_kind=kind,
            cost_surface=final and brief.cost_surface,
            sensitivity=brief.sensitivity if final else None,
            inspections=not staged,  # No inspection was ever seen to confirm a fitted stage's warning.
            progress=progress,
        )

    def _run_to_failure(self, _progress: Progress) -> Entry:
        return Entry(LimitsPolicy())

    def _age_replacement(self, _progress: Progress) -> Entry:
        """Beside two states alone it is only a yardstick. Where it may be handed over, it keeps a margin."""
        if self.brief.model == "two_state":
            return Entry(LimitsPolicy(replacement_age=alternatives.best_age(self.tariff, self.records)))
        best = margins.best_age(self.records, self._pricing(None))
        if best.level >= (self.brief.plant.age_limit or np.inf):
            return Entry(LimitsPolicy())
        return Entry(LimitsPolicy(replacement_age=float(f"{best.level:.4g}")), missed=self._share(best))

    def _alarm_limit(self, progress: Progress) -> Entry:
        return self._limit_on(self._stages_of_channel(progress))

    def _index_limit(self, progress: Progress) -> Entry:
        return self._limit_on(self._stages_of_index(progress))

    def _two_state(self, progress: Progress) -> Entry:
        fit = self._two_states(portion(progress, 0, 0.4))
        system = self.brief.plant.system(fit.monitored)
        best = self.optimized(system, portion(progress, 0.4, 0.9))
        optimization = calibrate(best, system, fit, self.records, portion(progress, 0.9, 1))
        policy = optimization.policy
        # Solving again is worth its time only to a plant that has a lead time. It would undo a raised limit.
        solves = system.lead_time and isinstance(policy, LimitsPolicy) and policy == best.policy
        return Entry(policy, fit, optimization, None, partial(_solved, system, policy) if solves else None)

    def _two_state_unseen(self, progress: Progress) -> Entry:
        """Replace, with no inspection, at a limit on the chance of warning. The risk is linear in that chance."""
        fit, levels = self._two_states(progress), {}
        screen, system = Screen(fit.monitored), self.brief.plant.system(fit.monitored)
        for interval in self._intervals:
            progress(1.0)
            taken = self.records.rows(taken_as_samples(self.records, interval, self.interval, np.inf))
            log_odds = filtered_log_odds(fit.monitored, taken.with_values(all_lives(screen, taken).values))
            levels[interval] = self._levels(taken, log_odds, interval)

        def policy(interval: float, lead_time: float, level: float) -> Policy:
            ahead = horizon(_with_lead_time(system, lead_time), interval)
            healthy, warning = Filter(fit.monitored).model.failure_chances(ahead or interval).tolist()
            risk = healthy + (warning - healthy) * float(expit(level - 1e-3))
            return RiskPolicy(sampling_interval=interval, horizon=ahead, replace_limit=min(risk, 1.0))

        entry = self._cheapest(fit, levels, policy)
        healthy, warning = Filter(fit.monitored).model.failure_chances(entry.policy.sampling_interval or 0).tolist()
        if warning <= healthy:
            raise InvalidInputError("By the two-state fit, a warning makes a failure no likelier.")
        return entry

    def _stages(self, progress: Progress) -> Entry:
        staged, report = self._stages_of_index(portion(progress, 0, 0.5)), portion(progress, 0.5, 1)
        system, limit = self.brief.plant.system(staged.fit.monitored), staged.indicator.limit
        if system.lead_time:
            limit = self._levels(self._screened.records, staged.indicator.levels, None)(system.lead_time)
        chosen: Policy
        if self._whole and (carried := _carried_over(self._whole.entry("stages", report), system)):
            chosen, optimization = carried, None
        else:
            optimization = self.optimized(system, report)
            chosen = optimization.policy

        def for_lead_time(lead_time: float) -> Policy:
            return _moved(chosen, system, _with_lead_time(system, lead_time)) or chosen

        return Entry(chosen, staged.fit, optimization, self._share(limit), for_lead_time)

    def _limit_on(self, staged: StagedFit) -> Entry:
        indicator, records, by_interval = staged.indicator, self._screened.records, {}
        screen, scale = Screen(staged.fit.monitored), indicator.scale
        for interval in self._intervals:
            taken = taken_as_samples(records, interval, self.interval, np.inf)
            levels = indicator.levels[taken]
            if isinstance(indicator.index, ChannelIndex):  # A value that the screen withholds sets off no alarm.
                troubles = all_lives(screen, self.records.rows(taken)).troubles
                levels = np.where(troubles[:, screen.names.index(indicator.index.channel)], np.nan, levels)
            by_interval[interval] = self._levels(records.rows(taken), levels, interval)
        falls = isinstance(indicator.index, ChannelIndex) and indicator.index.falls
        channel = staged.fit.monitored.signal_names[0]

        def policy(interval: float, _lead_time: float, level: float) -> Policy:
            value = level if scale is None else float(scale.values(np.array(level)))
            above, below = (None, value) if falls else (value, None)
            return AlarmPolicy(sampling_interval=interval, channel=channel, above=above, below=below)

        return self._cheapest(staged.fit, by_interval, policy)

    def _levels(self, records: Records, levels: Array, interval: float | None) -> LimitFor:
        """The study keeps what this returns, so it holds none of the readings' values."""
        return partial(margins.best_limit, records.columns([]), levels, self._pricing(interval))

    def _cheapest(
        self, fit: Fit, by_interval: dict[float, LimitFor], policy: Callable[[float, float, float], Policy]
    ) -> Entry:
        """The best interval and limit. `policy` takes an interval, a lead time and a level."""
        own = self.brief.plant.lead_time
        limits = {interval: limit_for(own) for interval, limit_for in by_interval.items()}
        interval = min(limits, key=lambda each: limits[each].cost_rate)
        limit, limit_for = limits[interval], by_interval[interval]
        if not np.isfinite(limit.cost_rate):
            in_time = " in time to act on" * bool(own)
            raise InvalidInputError(
                f"No reading{in_time} before a failure differs from the others, so no limit can be set."
            )

        def for_lead_time(lead_time: float) -> Policy:
            level = limit_for(lead_time).level
            return policy(interval, lead_time, level if np.isfinite(level) else limit.level)

        return Entry(policy(interval, own, limit.level), fit, None, self._share(limit), for_lead_time)

    def _two_states(self, progress: Progress) -> Fit:
        self._two_state_fit = self._two_state_fit or fit_two_states(self._screened, progress)
        return self._two_state_fit

    def _stages_of_channel(self, progress: Progress) -> StagedFit:
        if "channel" not in self._models:
            self._models["channel"] = fit_levels(self._screened, self._search.channel, progress)
        return self._models["channel"]

    def _stages_of_index(self, progress: Progress) -> StagedFit:
        if "index" not in self._models:
            best, rest = self._search.best(portion(progress, 0, 0.8)), portion(progress, 0.8, 1)
            same = best is self._search.channel
            self._models["index"] = self._stages_of_channel(rest) if same else fit_levels(self._screened, best, rest)
        return self._models["index"]

    @cached_property
    def _screened(self) -> Screened:
        check_records(self.records, self.brief.baseline_readings)
        return sift(self.records, self.brief.baseline_readings, self.brief.conditions, self._pulse)

    @cached_property
    def _search(self) -> IndexSearch:
        return index_search(self._screened, self._pricing(None))

    @cached_property
    def _intervals(self) -> list[float]:
        """Those at which a limit is tried."""
        if self.brief.sampling_intervals is None:
            life = float(self.records.end_ages[self.records.failed].mean())
            return doublings(self.interval, life / 4) if self.brief.plant.costs.sample else [self.interval]
        if offered := [interval for interval in self.brief.sampling_intervals if interval]:
            return offered
        raise InvalidInputError("No sampling interval is offered.", field=("sampling_intervals",))

    @cached_property
    def tariff(self) -> Tariff:
        ages = self.records.end_ages
        return Tariff(self.brief.plant.stand_in(mean_life=float(ages.mean())), float(ages.max()))

    def _pricing(self, interval: float | None) -> Pricing:
        """The secondary unit's failures are left out, as a limit hardly moves them."""
        tariff = self.tariff

        def cost_rate(replaced: Array, failed: Array, time: Array) -> Array:
            ledger, system = tariff.endings(replaced, failed), tariff.system
            ledger = replace(ledger, operating_time=time, samples=time / (interval or np.inf))
            return np.asarray(ledger.costs(system) / ledger.lengths(system))

        return cost_rate

    def _share(self, limit: Limit) -> float:
        return limit.missed / len(self.records.ids)


def _with_lead_time(system: System, lead_time: float) -> System:
    return system.model_copy(update={"lead_time": lead_time})


def _solved(system: System, policy: Policy, lead_time: float) -> Policy:
    """The best constant limits for another lead time, at the same interval."""
    if policy.sampling_interval is None:
        return policy
    sensor = tabulate(two_states(system).healthy, two_states(system).warning)
    return Landscape(_with_lead_time(system, lead_time), sensor, policy.sampling_interval, silent).best()


def _carried_over(final: Entry, system: System) -> RiskPolicy | None:
    """The final policy for a fold's model, as a search by simulation is too slow to repeat."""
    assert final.fit is not None
    return _moved(final.policy, system.model_copy(update={"monitored": final.fit.monitored}), system)


def _moved(policy: Policy, found_for: System, system: System) -> RiskPolicy | None:
    """A policy for another system. Its limit stands to that system's look-ahead rule as it did to the first's."""
    if not (isinstance(policy, RiskPolicy) and policy.replace_limit):
        return None
    own, other = (look_ahead_policy(each, policy.sampling_interval) for each in (system, found_for))
    ratio = own.replace_limit / other.replace_limit if own.replace_limit and other.replace_limit else 1.0
    moved = {"horizon": own.horizon, "replace_limit": min(policy.replace_limit * ratio, 1.0)}
    return policy.model_copy(update=moved)
