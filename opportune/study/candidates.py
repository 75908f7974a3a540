"""The ways of running the units that a study can learn, from the simplest to the most elaborate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from opportune.policy import AlarmPolicy, LimitsPolicy, Policy, RiskPolicy
from opportune.progress import Progress, portion
from opportune.schema import Array
from opportune.screen import Screen, all_lives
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
            return Entry(LimitsPolicy(replacement_age=alternatives.best_age(self._tariff, self.records)))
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
        optimization = self.optimized(system, portion(progress, 0.4, 0.9))
        optimization = calibrate(optimization, system, fit, self.records, portion(progress, 0.9, 1))
        return Entry(optimization.policy, fit, optimization)

    def _two_state_unseen(self, progress: Progress) -> Entry:
        """Replace, with no inspection, at a limit on the chance of warning. The risk is linear in that chance."""
        fit, limits = self._two_states(progress), {}
        screen = Screen(fit.monitored)
        for interval in self._intervals:
            progress(1.0)
            taken = self.records.rows(taken_as_samples(self.records, interval, self.interval, np.inf))
            log_odds = filtered_log_odds(fit.monitored, taken.with_values(all_lives(screen, taken).values))
            limits[interval] = margins.best_limit(taken, log_odds, self._pricing(interval))
        interval, limit = _cheapest(limits)
        healthy, warning = Filter(fit.monitored).model.failure_chances(interval).tolist()
        if warning <= healthy:
            raise InvalidInputError("By the two-state fit, a warning makes a failure no likelier.")
        risk = healthy + (warning - healthy) * float(expit(limit.level - 1e-3))
        return Entry(RiskPolicy(sampling_interval=interval, replace_limit=risk), fit, missed=self._share(limit))

    def _stages(self, progress: Progress) -> Entry:
        staged, report = self._stages_of_index(portion(progress, 0, 0.5)), portion(progress, 0.5, 1)
        system, missed = self.brief.plant.system(staged.fit.monitored), self._share(staged.indicator.limit)
        if self._whole and (policy := _carried_over(self._whole.entry("stages", report), system)):
            return Entry(policy, staged.fit, missed=missed)
        optimization = self.optimized(system, report)
        return Entry(optimization.policy, staged.fit, optimization, missed)

    def _limit_on(self, staged: StagedFit) -> Entry:
        indicator, records, limits = staged.indicator, self._screened.records, {}
        screen = Screen(staged.fit.monitored)
        for interval in self._intervals:
            taken = taken_as_samples(records, interval, self.interval, np.inf)
            levels = indicator.levels[taken]
            if isinstance(indicator.index, ChannelIndex):  # A value that the screen withholds sets off no alarm.
                troubles = all_lives(screen, self.records.rows(taken)).troubles
                levels = np.where(troubles[:, screen.names.index(indicator.index.channel)], np.nan, levels)
            limits[interval] = margins.best_limit(records.rows(taken), levels, self._pricing(interval))
        interval, limit = _cheapest(limits)
        value = limit.level if indicator.scale is None else float(indicator.scale.values(np.array(limit.level)))
        falls = isinstance(indicator.index, ChannelIndex) and indicator.index.falls
        policy = AlarmPolicy(
            sampling_interval=interval,
            channel=staged.fit.monitored.signal_names[0],
            above=None if falls else value,
            below=value if falls else None,
        )
        return Entry(policy, staged.fit, missed=self._share(limit))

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
    def _tariff(self) -> Tariff:
        ages = self.records.end_ages
        return Tariff(self.brief.plant.stand_in(mean_life=float(ages.mean())), float(ages.max()))

    def _pricing(self, interval: float | None) -> Pricing:
        """The secondary unit's failures are left out, as a limit hardly moves them."""

        def cost_rate(replaced: Array, failed: Array, time: Array) -> Array:
            ledger, system = self._tariff.endings(replaced, failed), self._tariff.system
            ledger = replace(ledger, operating_time=time, samples=time / (interval or np.inf))
            return np.asarray(ledger.costs(system) / ledger.lengths(system))

        return cost_rate

    def _share(self, limit: Limit) -> float:
        return limit.missed / len(self.records.ids)


def _carried_over(final: Entry, system: System) -> RiskPolicy | None:
    """The final policy for a fold's model, as a search by simulation is too slow to repeat.

    Its limit stands to the fold's own look-ahead rule as the final limit does to the final model's.
    """
    policy = final.policy
    if not (isinstance(policy, RiskPolicy) and policy.replace_limit and final.fit):
        return None
    whole = system.model_copy(update={"monitored": final.fit.monitored})
    own, other = (look_ahead_policy(each, policy.sampling_interval).replace_limit for each in (system, whole))
    ratio = own / other if own and other else 1.0
    return policy.model_copy(update={"replace_limit": min(policy.replace_limit * ratio, 1.0)})


def _cheapest(limits: dict[float, Limit]) -> tuple[float, Limit]:
    interval = min(limits, key=lambda each: limits[each].cost_rate)
    if not np.isfinite(limits[interval].cost_rate):
        raise InvalidInputError("No sample before a failure differs from the others, so no limit can be set.")
    return interval, limits[interval]
